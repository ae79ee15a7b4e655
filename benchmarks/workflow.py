"""Time and memory of whole runs of the workflow, on two cores."""

import re
import resource
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from samples import HAS_M67, LABEL, M67_FILES

from binfrac.api import SNAKEMAKE
from binfrac.config.project import BUNDLE, CONFIG_FILE


def tree_mb(process: psutil.Process) -> float:
    with suppress(psutil.Error):
        family = [process, *process.children(recursive=True)]
        return sum(member.memory_info().rss for member in family) / 2**20
    return 0.0


def measure(label: str, folder: Path, *arguments: str | Path, env: dict | None = None) -> None:
    folder.mkdir(exist_ok=True)
    started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    peak, log = 0.0, folder / "snakemake.log"
    with log.open("w") as stream:
        command = [*SNAKEMAKE, "--cores", "2", *map(str, arguments)]
        run = psutil.Popen(command, cwd=folder, env=env, stdout=stream, stderr=subprocess.STDOUT)
        while run.poll() is None:
            peak = max(peak, tree_mb(run))
            time.sleep(0.25)
    if run.returncode:
        raise SystemExit(log.read_text())
    seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    minutes = (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / 60
    print(f"| {label} | {seconds:.0f} s | {minutes:.1f} | {peak:.0f} MB |", flush=True)


def print_rules(folder: Path) -> None:
    costs: dict[str, list[tuple[float, float]]] = {}
    for log in folder.glob("logs/*/*.log"):
        if found := re.search(r"([\d.]+) s of CPU and (\d+) MB", log.read_text()):
            parts = log.stem.split(".")
            rule = " ".join(parts[::2]) if parts[0] == "fit" else parts[0]
            costs.setdefault(rule, []).append((float(found[1]), float(found[2])))
    print("\n| rule | jobs | CPU seconds in all | most memory |\n|---|---|---|---|")
    for rule, jobs in sorted(costs.items(), key=lambda item: -sum(job[0] for job in item[1])):
        seconds, memory = zip(*jobs, strict=True)
        print(f"| {rule} | {len(jobs)} | {sum(seconds):.0f} | {max(memory):.0f} MB |")


def main(scratch: Path) -> None:
    four_models = ["--configfile", BUNDLE / CONFIG_FILE]
    whole = [*four_models, "--config", f"data_dir={M67_FILES}"]
    whole = whole if HAS_M67 else ["demo", *four_models]
    print("\n| run | wall time | core-minutes | peak memory |\n|---|---|---|---|")
    cache = psutil.Process().environ() | {"NUMBA_CACHE_DIR": str(scratch / "numba")}
    measure(f"{LABEL}, four models, first run (compiles)", scratch / "cold", *whole, env=cache)
    measure(f"{LABEL}, four models", scratch / "warm", *whole, env=cache)
    measure("one SIMULATED cluster with the defaults", scratch / "one", "demo", env=cache)

    sheet = scratch / "sheet.csv"
    rows = (f"Cluster {n},{n / 2},10,9" for n in range(500))
    sheet.write_text("\n".join(["name,ra,dec,log_age", *rows]))
    plan = ["--dry-run", "--quiet", "rules", "--config", f"sample_sheet={sheet}"]
    measure("planning 500 clusters", scratch / "plan", *plan)
    print_rules(scratch / "warm")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
