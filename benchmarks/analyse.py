"""CPU for one cluster, imports included, against release 1.2: `analyse.py [usual] [rich]`."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from baseline import ROOT, measure, unpack_baseline
from samples import M67_FILES

from binfrac import simulate
from binfrac.config.sources import Simulation
from binfrac.sampling.posterior import sigma
from binfrac.simulation.cone import simulate_cone
from binfrac.storage import write_csv

DATA = M67_FILES.parent
M48 = DATA / "catalogues/m48_edr3_field.csv"
COMMAND = [sys.executable, "-c", "import sys; from binfrac.cli import main; sys.exit(main())"]
ANALYSE = """
import json, pathlib, resource, sys, binfrac
summary = binfrac.analyse(sys.argv[1], seed=int(sys.argv[4]), **json.loads(sys.argv[2])).summary
summary["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
pathlib.Path("summary.json").write_text(json.dumps(summary))
"""
SEEDS = (1, 2, 3)  # The cost of a posterior with long tails varies severalfold with the seed.


def in_memory(catalogue: Path, **options: object) -> list:
    return [sys.executable, "-c", ANALYSE, catalogue, json.dumps(options, default=str)]


def usual(scratch: Path) -> dict[str, list]:
    catalogue, label = M48, "M48"
    if not M48.exists():
        catalogue, label = scratch / "cone.csv", "SIMULATED"
        write_csv(catalogue, simulate_cone(Simulation(log_age=8.6, extinction=0.15, systems=500)))
    fit = [*COMMAND, "fit", catalogue, "--log-age", "8.6", "--extinction", "0.15", "--out", "."]
    return {
        f"{label}, `binfrac.analyse`": in_memory(catalogue, log_age=8.6, extinction=0.15),
        f"{label}, `binfrac fit --quick`": [*fit, "--quick"],
        f"{label}, `binfrac fit --samplers emcee`": [*fit, "--samplers", "emcee"],
    }


def rich(scratch: Path) -> dict[str, list]:
    write_csv(largest := scratch / "largest.csv", simulate(stars=17000, parsecs=300, log_age=8.7))
    known = {"log_age": 8.66, "extinction": 0.246, "distance_modulus": 6.505}
    return {
        "SIMULATED at 200 pc": in_memory(DATA / "truth/gog_upk53_200pc.csv", members=True, **known),
        "SIMULATED at 300 pc": in_memory(largest),
        "NGC 4147": in_memory(
            DATA / "bands/ngc4147_acs.dat.gz",
            columns={"F606W": "Vvega", "F814W": "Ivega"},
            isochrone=DATA / "bands/padova_acs_z0004.dat.gz",
        ),
    }


def main(scratch: Path, parts: list[str]) -> None:
    trees = {"1.2": unpack_baseline(scratch / "baseline"), "today": ROOT}
    for name, tree in trees.items():  # Each compiles its kernels once, which no later fit pays for.
        measure([*next(iter(usual(scratch).values())), "--seed", "1"], tree, scratch / name)
    runs = [run for part in parts for run in {"usual": usual, "rich": rich}[part](scratch).items()]
    print("\n| fit | stars | core-seconds in 1.2 | today | times less | MB | f_B(q > 0.5) |")
    for number, (label, command) in enumerate(runs):
        seconds: dict[str, list[float]] = {name: [] for name in trees}
        for seed in SEEDS:  # In turns, since a shared machine's speed drifts.
            for name, tree in trees.items():
                folder = scratch / f"{number}.{name}.{seed}"
                seconds[name].append(measure([*command, "--seed", str(seed)], tree, folder).cpu)
        summary = json.loads(next(folder.rglob("summary.json")).read_text())
        found, (old, new) = summary["models"]["A"]["binary_fraction"]["0.5"], seconds.values()
        costs = (f"{np.mean(each):.1f} ({min(each):.0f} to {max(each):.0f})" for each in (old, new))
        print(
            f"| {label} | {summary['n_fitted']} | {' | '.join(costs)} | "
            f"{sum(old) / sum(new):.1f} | "
            f"{summary.get('megabytes', '')} | {found['median']:.3f} ± {sigma(found):.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1:] or ["usual", "rich"][: 1 + M48.exists()])
