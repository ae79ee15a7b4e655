"""Write a project, keep what it had before, and run it."""

import shutil
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from binfrac.config.project import BUNDLE, CONFIG_FILE, set_aside
from binfrac.failures import recent_failures
from binfrac.messages import BinfracError, log
from binfrac.storage import write_text

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(BUNDLE / "workflow/Snakefile")]


def with_cores(arguments: list[str]) -> list[str]:
    """Snakemake's arguments, with every core unless they say otherwise."""
    sets_cores = ("-c", "-j", "--cores", "--jobs", "--profile", "--workflow-profile")
    said = any(argument.startswith(sets_cores) for argument in arguments)
    return arguments if said else [*arguments, "--cores", "all"]


def run_workflow(
    project: Path,
    cluster: str,
    cores: int | None,
    options: Sequence[str] = (),
    say: Callable[[str], object] | None = None,
) -> None:
    """Pass on what the jobs say. Snakemake's own lines matter only if no job explains a failure."""
    started, last_lines = time.time(), deque[str](maxlen=12)
    quiet = ["--quiet", "rules", "progress", "host"]
    with subprocess.Popen(
        [*SNAKEMAKE, *quiet, *with_cores([*options, *(["--cores", str(cores)] if cores else [])])],
        cwd=project,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            if line.startswith(f"[{cluster} "):
                (say or sys.stderr.write)(line)
            else:
                last_lines.append(line)
    if process.returncode:
        reasons = " ".join(recent_failures(project / "logs" / cluster, started))
        raise BinfracError(reasons or f"The workflow failed in {project}:\n{''.join(last_lines)}")


def holds_config(folder: Path, text: str) -> bool:
    return (folder / CONFIG_FILE).exists() and (folder / CONFIG_FILE).read_bytes() == text.encode()


def write_config(folder: Path, text: str) -> None:
    if not holds_config(folder, text):
        if (folder / CONFIG_FILE).exists():
            log.warning("The earlier config is kept as %s.", set_aside(folder / CONFIG_FILE))
        write_text(folder / CONFIG_FILE, text)


def keep_results(folder: Path, reused: Iterable[str] = ()) -> None:
    """Set a folder of results aside. What the next run can build on is copied back."""
    log.warning("The earlier results are kept in %s.", kept := set_aside(folder))
    for path in (path for pattern in reused for path in kept.glob(pattern)):
        folder.mkdir(exist_ok=True)
        (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)


def on_one_core() -> threadpool_limits:
    """A context. The matrices are small, so more BLAS threads would only spin."""
    import scipy.linalg  # noqa: F401  SciPy's own BLAS can be limited only once it is loaded.

    return threadpool_limits(1)
