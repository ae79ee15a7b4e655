"""Write a project's config, and run Snakemake there."""

import logging
import os
import re
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from binfrac.config.project import BUNDLE, CONFIG_FILE
from binfrac.failures import recent_failures
from binfrac.keeping import set_aside
from binfrac.lock import kill_with_jobs
from binfrac.messages import VERBOSE, BinfracError, log
from binfrac.storage import write_text

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(BUNDLE / "workflow/Snakefile")]
WORKFLOWS_FOLDERS = ("results", "logs")
# Snakemake's options that describe a workflow and run no job. -n may be joined to other letters.
_LOOKING = re.compile(
    r"-[pkF]*n[pkF]*|-[SDl]|--(dry-?run|dag|d3dag|(rule|file)graph|(detailed-)?summary|lint|"
    r"list(-[\w-]+)?|report|print-compilation|version)(=.*)?"
)
# How many seconds Snakemake may take to cancel its jobs after Ctrl-C (judgement).
_SECONDS_TO_STOP = 60.0


def only_looks(arguments: Iterable[str]) -> bool:
    """Return whether Snakemake, given these arguments, changes no result and so needs no lock."""
    arguments = list(arguments)
    return any(map(_LOOKING.fullmatch, arguments)) and "--report-after-run" not in arguments


@contextmanager
def started_snakemake(
    project: Path, arguments: list[str], **streams: Any
) -> Iterator[subprocess.Popen[str]]:
    """Yield Snakemake's process, running in the project. It has ended when the context does.

    Its jobs show every note if this process does.
    """
    env = os.environ | ({VERBOSE: "1"} if log.isEnabledFor(logging.DEBUG) else {})
    command = [*SNAKEMAKE, *arguments]
    with subprocess.Popen(command, cwd=project, env=env, text=True, **streams) as process:
        try:
            yield process
            process.wait()
        except KeyboardInterrupt:  # Snakemake has had the signal too.
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_SECONDS_TO_STOP)
            raise
        finally:
            if process.poll() is None:
                kill_with_jobs(process.pid)


def with_cores(arguments: list[str]) -> list[str]:
    """Return Snakemake's arguments, with every core unless they say otherwise."""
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
    """Run Snakemake in the project, and raise BinfracError with the jobs' reasons if it fails.

    The lines that the jobs of the folder `cluster` log go to `say`, or else to stderr. Snakemake's
    own lines matter only if no job explains a failure.
    """
    started, last_lines = time.time(), deque[str](maxlen=12)
    quiet = ["--quiet", "rules", "progress", "host"]
    with started_snakemake(
        project,
        [*quiet, *with_cores([*options, *(["--cores", str(cores)] if cores else [])])],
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
    """Write `text` as the project's config, after setting aside one that differs."""
    if not holds_config(folder, text):
        if (folder / CONFIG_FILE).exists():
            log.warning("The earlier config is kept as %s.", set_aside(folder / CONFIG_FILE))
        write_text(folder / CONFIG_FILE, text)


def on_one_core() -> threadpool_limits:
    """Return a context with one BLAS thread. The matrices are small, so more would only spin."""
    import scipy.linalg  # noqa: F401  SciPy's own BLAS can be limited only once it is loaded.

    return threadpool_limits(1)
