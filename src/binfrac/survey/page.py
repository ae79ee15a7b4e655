"""survey.html: one page that needs no other file."""

from typing import Any

from binfrac.report.html import render
from binfrac.report.labels import is_unusable, quotable_profiles
from binfrac.report.page_tables import mass_bin_row
from binfrac.report.privacy import without_folders
from binfrac.report.table_formats import cell_text
from binfrac.survey.figure import AXES, COLOURS, plotted, tally, title
from binfrac.survey.outcomes import Outcome
from binfrac.survey.plan import Plan


def _systematic(summary: dict[str, Any]) -> float | None:
    """Return the systematic error of f_B(q > 0.5), or None if it is missing or unusable."""
    has_one = "systematic_error" in summary and not is_unusable(summary)
    return round(summary["systematic_error"]["total"], 3) if has_one else None


def _profiles(summary: dict[str, Any]) -> list[list[str]]:
    """Return a row for each bin of mass and for the segregation: its label, value and grade."""
    profiles = quotable_profiles(summary)
    rows = [
        [f"{masses} solar masses", cell_text(value), grade]
        for masses, _, value, grade, _ in map(mass_bin_row, profiles["by_mass"])
    ]
    if profiles["segregation"]:
        rows.append(["centre minus edge", cell_text(profiles["segregation"]), ""])
    return rows


def _cluster(outcome: Outcome, of_all: list[str]) -> dict[str, Any]:
    """Return what the page's script needs of one cluster, less the survey's warnings, `of_all`."""
    summary = outcome.summary or {}
    said = [outcome.failure, *summary.get("grade_reasons", []), *summary.get("warnings", [])]
    return plotted(outcome) | {
        "name": outcome.name,
        "folder": outcome.folder,
        "grade": outcome.grade,
        "simulated": outcome.simulated,
        "systematic": _systematic(summary),
        "stars": summary.get("n_fitted"),
        "profiles": _profiles(summary),
        "masses": [round(mass, 2) for mass in summary.get("mass_range", [])],
        "reasons": without_folders([text for text in said if text and text not in of_all], {}),
        "sketch": outcome.sketch,
    }


def render_survey(outcomes: list[Outcome], plan: Plan | None, population: str = "") -> str:
    """Return survey.html, with the HTML of `population` as a section.

    Without a plan, each cluster has a report of its own to link to.
    """
    clusters = [_cluster(outcome, plan.warnings if plan else []) for outcome in outcomes]
    return render(
        "survey",
        "survey.html.jinja",
        title=title(outcomes),
        tally=tally(outcomes),
        simulated=any(outcome.simulated for outcome in outcomes),
        resolved=any("resolved" in cluster for cluster in clusters),
        cut=any(cluster.get("cut") for cluster in clusters),
        said=plan and without_folders({"notes": plan.notes, "warnings": plan.warnings}, {}),
        population=population,
        data={"clusters": clusters, "colours": COLOURS, "axes": AXES, "batched": bool(plan)},
    )
