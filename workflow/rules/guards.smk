import sys
import weakref
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from binfrac import __version__
from binfrac.config.project import DEMO
from binfrac.keeping import keep_copy, kept_copy
from binfrac.lock import lock_for_workflow
from binfrac.report.cut_files import set_aside_cut_files
from binfrac.running import WORKFLOWS_FOLDERS, only_looks
from binfrac.storage import read_json

# Where this run has kept earlier results, to be said again at its end.
KEPT = []


def tell(folder, text):
    """Print a line as a job would, since the commands pass on only those."""
    print(f"[{'survey' if IN_BATCHES else folder} start] {text}", file=sys.stderr, flush=True)


def ruled_folders():
    """The folders of the clusters that are fitted rule by rule."""
    names = [DEMO] if IN_BATCHES else dict.fromkeys([*PROJECT.clusters, DEMO])
    return [Path("results", name) for name in names if Path("results", name).exists()]


def final_files(name):
    """The files that the workflow writes for a user to read. A user may edit the earlier ones."""
    cluster = SimpleNamespace(cluster=name)
    studies = [f"results/{{cluster}}/{study}.json" for study in STUDIES]
    outputs = [*rules.summary.output, *rules.tables.output, *rules.page.output, *studies]
    paths = [*expand(outputs, cluster=name), *corner_plots(cluster), *optional_tables(cluster)]
    return map(Path, paths)


def outdate_damaged_files():
    for folder in ruled_folders():
        for path in set_aside_cut_files(folder, final_files(folder.name)):
            tell(folder.name, f"{path} was cut short, so it is made again.")
    for path in survey_plan.outdate_if_altered() if IS_SURVEY else ():
        tell("survey", f"A file of the survey was altered, so it is kept as {path} and made again.")


def keep(folder):
    try:
        line = f"The earlier results are kept in {kept_copy(folder) or keep_copy(folder)}."
    except OSError as error:
        raise WorkflowError(
            f"{folder}: no copy of the earlier result can be kept ({error}). Free some space or "
            "mend the permissions, then run again."
        ) from None
    if line not in KEPT:
        KEPT.append(line)
        tell(folder.name, line)


def keep_results_of_other_releases():
    """This needs no hook, which a workflow that uses this one as a module would not call."""
    for folder in ruled_folders():
        with suppress(BinfracError, KeyError):
            versions = read_json(folder / "summary.json")["provenance"]["versions"]
            if versions["binfrac"] != __version__:
                keep(folder)


def keep_earlier_results():
    """Copy each finished result of which this run is about to replace a stage."""
    outputs = {str(path) for job in workflow.dag.needrun_jobs() for path in job.output}
    for folder in () if workflow.touch else ruled_folders():
        replaced = outputs.intersection(files_of(folder.name, STAGES))
        if (folder / "summary.json").exists() and any(Path(path).exists() for path in replaced):
            keep(folder)


# This is done before Snakemake plans, so that it plans from files that nothing else is changing.
if workflow.is_main_process and not (workflow.output_settings.dryrun or only_looks(sys.argv[1:])):
    try:
        weakref.finalize(workflow, lock_for_workflow(WORKFLOWS_FOLDERS).close)
        keep_results_of_other_releases()
        outdate_damaged_files()
    except (BinfracError, OSError) as error:
        raise WorkflowError(str(error)) from None
