"""The plan of a survey: its clusters, which of them are finished, and the batches for the rest.

Paths are from the project's folder. The Snakefile imports this, so it needs no heavy library.
"""

import heapq
import math
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from binfrac import storage
from binfrac.config.fields import each
from binfrac.config.project import Project, stamp
from binfrac.keeping import keep_copy, set_aside
from binfrac.messages import BinfracError, log

RESULTS = Path("results")
# No cluster's folder has a dot in its name.
BATCHES = RESULTS / "survey.batches"
PLAN = BATCHES / "plan.json"
SOURCES = BATCHES / "sources.arrow"
RECORD = "outcome.json"  # It lies in each cluster's folder, beside the PRODUCTS.
PRODUCTS = ("summary.json", "stars.csv")
GATHERED = [f"survey.{kind}" for kind in ("csv", "ecsv", "md", "tex", "png", "pdf", "html")]
GATHERED += ["survey_stars.fits", "survey_profiles.csv", "population.json"]
# It holds the checksums of the GATHERED files. Without it, the next run gathers the survey again.
SURVEY_IS_WHOLE = RESULTS / ".survey_is_whole"

_PACKAGE = Path(__file__).parents[1]
_SCIENCE: tuple[str, ...] = ("config", "tables", "photometry", "isochrone", "archive")
_SCIENCE += ("sky.py", "sampling", "catalogue", "members", "cluster", "sequence", "binaries")
_SCIENCE += ("multiplicity", "masses", "simulation", "population", "pipeline")
_LIBRARIES = ("binfrac", "numpy", "scipy", "numba", "emcee", "dynesty")
# Fewer seconds of work than this do not repay a job's start (judgement).
_LEAST_BATCH_SECONDS = 4.0


@dataclass(frozen=True)
class Entry:
    """An entry is one cluster of a plan, with about `stars` stars.

    They are at `position` in SOURCES, in the file `catalogue`, or simulated. `fingerprint` covers
    all that the result depends on. `failure` was met in planning, and if it is a `fault` the next
    run tries again.
    """

    name: str
    folder: str
    settings: dict[str, Any] = field(default_factory=dict)
    stars: int = 0
    position: int | None = None
    catalogue: str | None = None
    isochrone: str | None = None
    failure: str | None = None
    fault: bool = False
    fingerprint: str = ""
    photometry: str | list[str] | None = None
    cross_match: str | None = None
    known_binaries: str | None = None
    artificial_stars: str | None = None

    @property
    def cost(self) -> float:
        """Return roughly how many seconds the cluster takes to fit."""
        return 0.01 if self.failure else 1 + 0.003 * self.stars


@dataclass(frozen=True)
class Plan:
    """A plan lists a survey's clusters, and shares out the unfinished ones among `batches`.

    A batch holds indices into `entries`. `token` begins with the digest of the project.
    """

    token: str
    entries: list[Entry]
    batches: list[list[int]]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Record:
    """A record says how a cluster ended, and is written last.

    After a `fault`, it is tried again.
    """

    fingerprint: str
    checksums: list[str | None]
    failure: str | None
    fault: bool
    sketch: dict[str, Any] | None


def checksum_if_any(path: str | Path | None) -> str | None:
    with suppress(OSError):
        return storage.checksum(path) if path else None
    return None


def _checksums(entry: Entry) -> list[str | None]:
    return [checksum_if_any(RESULTS / entry.folder / name) for name in PRODUCTS]


def write_record(
    entry: Entry, sketch: dict[str, Any] | None, failure: str | None = None, fault: bool = False
) -> None:
    record = Record(entry.fingerprint, _checksums(entry), failure, fault, sketch)
    storage.save(RESULTS / entry.folder / RECORD, record)


def read_record(entry: Entry) -> Record | None:
    """Return an entry's record, or None unless its folder holds that very outcome, untouched."""
    # storage.load would build a validator for each of thousands.
    with suppress(BinfracError, KeyError, TypeError):
        record = Record(**storage.read_json(RESULTS / entry.folder / RECORD)["data"])
        if (record.fingerprint, record.checksums) == (entry.fingerprint, _checksums(entry)):
            return record
    return None


def is_finished(entry: Entry) -> bool:
    record = read_record(entry)
    return record is not None and not record.fault


def keep_survey(results: Path) -> None:
    """Keep a copy of a survey's results, without the files of its batches."""
    kept = keep_copy(results, leaving_out=BATCHES.name)
    log.warning("The earlier results are kept in %s.", kept)


def _gathered_checksums() -> dict[str, str | None]:
    return {name: checksum_if_any(RESULTS / name) for name in GATHERED}


def mark_whole() -> None:
    storage.write_json(SURVEY_IS_WHOLE, {"checksums": _gathered_checksums()})


def outdate_if_altered() -> list[Path]:
    """Have the survey gathered again unless its tables and pages are just as they were written.

    An altered file may hold a user's edits, so it is set aside. Returns those files' new paths.
    """
    try:
        written = storage.read_json(SURVEY_IS_WHOLE)["checksums"]
    except BinfracError:  # The file is missing, or is empty and so has no checksums.
        SURVEY_IS_WHOLE.unlink(missing_ok=True)
        return []
    now = _gathered_checksums()
    if altered := [name for name in GATHERED if now[name] != written.get(name)]:
        SURVEY_IS_WHOLE.unlink()
    return [set_aside(RESULTS / name) for name in altered if now[name]]


def progress_file(batch: int) -> Path:
    """Return the file to which a batch adds each entry's index, once that is dealt with."""
    return BATCHES / f"{batch}.progress"


def even_batches(costs: dict[int, float], most_seconds: float, cores: int) -> list[list[int]]:
    """Share out the entries, whose `costs` are seconds by index, and return each batch's indices.

    The dearest goes first, each into the lightest batch. There are as many batches for every core,
    and enough of them to average at most `most_seconds`.
    """
    total = sum(costs.values())
    cores = max(1, min(cores, int(total / _LEAST_BATCH_SECONDS)))
    count = min(len(costs), cores * math.ceil(total / most_seconds / cores))
    batches, loads = [list[int]() for _ in range(count)], [(0.0, n) for n in range(count)]
    for index in sorted(costs, key=lambda index: -costs[index]):
        load, lightest = loads[0]
        batches[lightest].append(index)
        heapq.heapreplace(loads, (load + costs[index], lightest))
    # Large and small are mixed again, so that the pace so far tells the time left.
    return [sorted(batch) for batch in batches]


@cache
def code_digest(parts: tuple[str, ...] = _SCIENCE) -> str:
    """Return a hash of the libraries' versions, and of the source in these `parts` of binfrac.

    The source counts as well as the versions, since a checkout changes between releases.
    """
    files = sorted(p for p in _PACKAGE.rglob("*.*") if p.relative_to(_PACKAGE).parts[0] in parts)
    return storage.fingerprint(
        [version(name) for name in _LIBRARIES],
        [storage.checksum(path) for path in files if path.suffix in (".py", ".jinja", ".js")],
    )


def input_files(project: Project) -> list[Path]:
    """Return the user's files that the plan rests on, whether or not they exist."""
    config, survey = project.config, project.config.survey
    names = [survey.file, survey.parameters, config.isochrone.file]
    names += each(config.catalogue.photometry)
    names += [config.known_binaries, config.artificial_stars]
    for cluster in (*project.clusters.values(), *project.amended):
        catalogue = cluster.settings.catalogue
        names += [catalogue.file, *each(catalogue.photometry), cluster.settings.isochrone.file]
        names += [cluster.settings.known_binaries, cluster.settings.artificial_stars]
    return [project.locate(name) for name in dict.fromkeys(names) if name]


def project_digest(project: Project) -> str:
    """Return a hash that changes with a project's settings, its input files or binfrac's code."""
    return storage.fingerprint(
        project.config.model_dump(mode="json", exclude={"memory_mb", "checkpoint_seconds"}),
        [(cluster.name, cluster.own) for cluster in project.clusters.values()],
        project.rejected,
        [stamp(path) for path in input_files(project)],
        code_digest((*_SCIENCE, "report", "survey")),
    )


def load_plan() -> Plan:
    return storage.load(PLAN, Plan)


def current_plan(project: Project) -> Plan | None:
    """Return the stored plan if it is of these settings, files and code, and otherwise None."""
    with suppress(BinfracError):
        if (plan := load_plan()).token.startswith(project_digest(project)):
            return plan
    return None


def plan_token(project: Project) -> str:
    """Return the token whose change makes the workflow plan the survey afresh.

    It stays the same only while the stored plan is current and nothing is left to do.
    """
    plan = current_plan(project)
    if plan and SOURCES.exists() and all(map(is_finished, plan.entries)):
        return plan.token
    return f"{project_digest(project)}-{time.time_ns()}"
