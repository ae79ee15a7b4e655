"""One batch of a survey: the stages, in memory, for each of its clusters in turn."""

import multiprocessing
import os
import signal
import time
from pathlib import Path
from typing import Any

from binfrac.config.fields import each
from binfrac.config.project import check
from binfrac.config.settings import Analysis
from binfrac.keeping import has_only_copy, keep_results
from binfrac.messages import BinfracError, log
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.resources import Resources
from binfrac.pipeline.stages import Stages
from binfrac.survey import plan as survey_plan
from binfrac.survey.outcomes import sketch
from binfrac.survey.plan import PRODUCTS, RECORD, RESULTS, Entry, Plan, write_record
from binfrac.survey.source_store import load_sources

_SAVED = (("summary",), ("stars",))  # The keys of the products that each cluster keeps.


def stages_of(entry: Entry, resources: Resources) -> Stages:
    """Return the stages of a plan's entry, or raise the failure that was met in planning it."""
    if entry.failure:
        raise BinfracError(entry.failure)
    settings = check(Analysis, entry.settings, f"The settings of {entry.name}")
    catalogue, isochrone = (Path(f) if f else None for f in (entry.catalogue, entry.isochrone))
    files = {
        key: getattr(entry, key) for key in ("known_binaries", "artificial_stars", "cross_match")
    }
    tables: dict[str, Any] = {key: Path(file) for key, file in files.items() if file}
    tables["photometry"] = list(map(Path, each(entry.photometry)))
    stages = Stages(entry.name, settings, catalogue, isochrone, resources, tables=tables)
    if entry.position is not None:
        stages.known[("sources",)] = load_sources(survey_plan.SOURCES, entry.position)
    return stages


def sketch_of(stages: Stages | None) -> dict[str, Any] | None:
    """Return the page's sketch of the CMD, from whichever products the stages have made so far."""
    return sketch({key[0]: made.product for key, made in stages.known.items()}) if stages else None


def _clear(folder: Path) -> None:
    """Make way for a new outcome. An earlier result, or a report that would not belong, is kept."""
    present = {path.name for path in folder.glob("[!.]*")}
    if present - {RECORD, *PRODUCTS} or has_only_copy(folder):
        keep_results(folder)
    for name in (RECORD, *PRODUCTS):
        (folder / name).unlink(missing_ok=True)


def _measure(entry: Entry, resources: Resources) -> None:
    """Fit one cluster, and write its products and then its record, even if the fit fails."""
    folder, stages, started = Folder(RESULTS / entry.folder), None, time.process_time()
    _clear(folder.path)
    try:
        stages = stages_of(entry, resources)
        products = {key: stages.made(key) for key in _SAVED}
    except BinfracError as error:
        # A want of memory says nothing about the cluster, so the next run tries again.
        write_record(entry, sketch_of(stages), str(error), entry.fault or "memory_mb" in str(error))
        log.info("%s cannot be measured: %s", entry.name, error)
    except Exception as error:
        log.exception("%s met a fault in binfrac.", entry.name)
        reason = f"A fault in binfrac ({error!r}). Please report it, with logs/survey."
        write_record(entry, sketch_of(stages), reason, fault=True)
    else:
        for key, made in products.items():
            folder.save(key, made)
        write_record(entry, sketch_of(stages))
        seconds = time.process_time() - started
        log.info("%s is %s, in %.1f s.", entry.name, stages.summary()["grade"], seconds)


def _work(plan: Plan, batch: int, done: Any, resources: Resources, parent: int) -> None:
    """Measure a batch's unfinished clusters, in a child of the process whose id is `parent`.

    `done` is the shared count of the clusters dealt with, and so says where to start.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for index in plan.batches[batch][done.value :]:
        if os.getppid() != parent:  # The job was killed.
            return
        try:
            if not survey_plan.is_finished(plan.entries[index]):
                _measure(plan.entries[index], resources)
        except BinfracError as error:  # A file cannot be written.
            log.error("ERROR: %s", error)
            raise SystemExit(1) from None
        _advance(batch, index, done)


def _advance(batch: int, index: int, done: Any) -> None:
    """Count the entry `index` as dealt with, in the shared `done` and in the progress file."""
    done.value += 1
    with survey_plan.progress_file(batch).open("a") as progress:
        print(index, file=progress)


def run_batch(plan: Plan, batch: int, resources: Resources) -> None:
    """Measure the clusters of one batch, and raise BinfracError if any is left unfinished.

    The work is done in a child process, so that even a cluster which kills it spares the rest.
    """
    context, indices = multiprocessing.get_context("fork"), plan.batches[batch]
    done = context.RawValue("i", 0)
    while done.value < len(indices):
        child = context.Process(target=_work, args=(plan, batch, done, resources, os.getpid()))
        child.start()
        child.join()
        if child.exitcode in (-signal.SIGINT, -signal.SIGTERM):
            raise BinfracError("The batch was stopped. Run the same command to carry on.")
        if done.value < len(indices):
            reason = (
                f"Its process died with status {child.exitcode}, perhaps for want of memory. "
                "See logs/survey."
            )
            write_record(plan.entries[indices[done.value]], None, reason, fault=True)
            _advance(batch, indices[done.value], done)
    entries = [plan.entries[index] for index in indices]
    if faulty := [entry for entry in entries if not survey_plan.is_finished(entry)]:
        first = survey_plan.read_record(faulty[0])
        others = f" (and {len(faulty) - 1} more)" if len(faulty) > 1 else ""
        raise BinfracError(f"{faulty[0].name}{others} did not finish: {first and first.failure}")
