import sys
import time
from pathlib import Path
from types import SimpleNamespace
from binfrac.config.project import DEMO
from binfrac.failures import recent_failures
from binfrac.storage import read_json

STARTED = time.time()


def outcome(folder):
    """A summary counts only if it is newer than all that it was made from."""
    from binfrac.survey.outcomes import failed_outcome, ruled_outcome

    summary = Path("results", folder, "summary.json")
    written = summary.stat().st_mtime if summary.exists() else 0
    inputs = map(Path, summary_inputs(folder))
    if all(path.exists() and path.stat().st_mtime <= written for path in inputs):
        return ruled_outcome(folder)
    reasons = recent_failures(Path("logs", folder), written)
    reasons.append(f"It did not finish; see logs/{folder}.")
    catalogue, *_ = source_file("catalogue")(SimpleNamespace(cluster=folder)) or [None]
    return failed_outcome(PROJECT[folder], folder, reasons[0], catalogue)


def gather_new_studies():
    """A study leaves summary.json's time as it was, so no rule would bring it into the survey."""
    whole = Path(SURVEY_IS_WHOLE)
    shown = [Path("results", f, f"stages/{s}.shown") for f in PROJECT.clusters for s in STUDIES]
    if not IN_BATCHES and whole.exists():
        if any(path.exists() and path.stat().st_mtime > whole.stat().st_mtime for path in shown):
            gather_what_there_is()
            survey_plan.mark_whole()


def announce_results():
    for line in KEPT:
        print(line)
    if IS_SURVEY:
        gather_new_studies()
        if Path("results/survey.csv").exists():
            print("The survey table is results/survey.csv, and its page results/survey.html.")
        return
    for folder in PROJECT.clusters:
        page = Path("results", folder, "report.html")
        if page.exists() and page.stat().st_mtime > STARTED:
            from binfrac.report.page import closing_lines

            print("\n".join(closing_lines(read_json(page.with_name("summary.json")), page.parent)))


def gather_what_there_is():
    """No rule can run on failed inputs, so the survey of a run with failures is written here."""
    from binfrac.survey.gather import write_batched_survey, write_survey
    from binfrac.survey.outcomes import Outcome

    Path(SURVEY_IS_WHOLE).unlink(missing_ok=True)
    if not IN_BATCHES:
        rejected = [Outcome(name, at, failure=why) for at, (name, why) in PROJECT.rejected.items()]
        write_survey([*map(outcome, PROJECT.clusters), *rejected], PROJECT.config.seed)
    elif plan := survey_plan.current_plan(PROJECT):
        write_batched_survey(plan, PROJECT.config.seed)
    else:
        return
    print("results/survey.csv lists every cluster, and why any failed.", file=sys.stderr)


def announce_failures():
    if IS_SURVEY:
        gather_what_there_is()
    for reason in recent_failures(Path("logs/survey"), STARTED):
        print(f"The survey failed: {reason}", file=sys.stderr)
    for folder in dict.fromkeys([*PROJECT.clusters, DEMO]):
        for reason in recent_failures(Path("logs", folder), STARTED):
            print(f"{PROJECT[folder].name} failed: {reason}", file=sys.stderr)
