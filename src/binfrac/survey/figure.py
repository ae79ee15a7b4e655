"""A survey on one figure, whatever its size."""

from collections import Counter
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from binfrac.report.labels import is_lower_limit
from binfrac.report.style import BLUE, GREY, HEADLINE_LABEL, ORANGE, RED, new_figure, styled
from binfrac.survey.outcomes import Outcome

COLOURS = {"good": BLUE, "fair": ORANGE, "ungraded": "#555555", "unusable": RED, "failed": GREY}
AXES = {"age": "log10 age (years)", "parsecs": "distance (pc)", "extinction": "extinction A0 (mag)"}


def plotted(outcome: Outcome) -> dict[str, Any]:
    """Return the rounded values that the figure and the page show of one cluster.

    `fraction` and `resolved` are f_B(q > 0.5) as [median, lower, upper]. An unusable cluster has
    neither, and one that failed has no values at all. They are lower limits if it is `cut`.
    """
    if (summary := outcome.summary) is None:
        return {}
    parameters = summary.get("cluster_parameters", {})
    age, is_limit = parameters.get("log_age"), bool(parameters.get("age_is_limit"))
    values = {
        "age": age and round(age["upper" if is_limit else "median"], 2),
        "limit": is_limit,
        "cut": is_lower_limit(summary),
        "parsecs": round(10 ** (summary["distance_modulus"] / 5 + 1)),
        "extinction": round(summary["extinction"], 2),
    }
    model = summary["models"][summary["headline_model"]]
    for name, key in (("fraction", "binary_fraction"), ("resolved", "with_resolved")):
        if outcome.grade != "unusable" and model.get(key):
            values[name] = [round(model[key]["0.5"][p], 3) for p in ("median", "lower", "upper")]
    return values


def title(outcomes: list[Outcome]) -> str:
    count, simulated = len(outcomes), sum(outcome.simulated for outcome in outcomes)
    label = f" ({'' if simulated == count else f'{simulated} '}SIMULATED)" if simulated else ""
    return f"Survey of {count:,} cluster{'s' * (count != 1)}{label}"


def tally(outcomes: list[Outcome]) -> dict[str, int]:
    """Return the number of clusters of each grade, with "ungraded" only if there are some."""
    counts = Counter(outcome.grade for outcome in outcomes)
    return {grade: counts[grade] for grade in COLOURS if counts[grade] or grade != "ungraded"}


def _marker(point: dict[str, Any], key: str) -> str:
    """Return a triangle that points up for a cut list, or left for an age that is a limit."""
    return "^" if point["cut"] else "<" if key == "age" and point["limit"] else "o"


def _trend(axes: Any, points: list[tuple[str, dict[str, Any]]], key: str) -> None:
    """Plot f_B(q > 0.5) against `key`, one of AXES, from each cluster's grade and `plotted`."""
    crowded = len(points) > 100
    for grade in ("ungraded", "fair", "good"):
        of_grade = [p for g, p in points if g == grade and p[key] is not None]
        for marker in "o<^":
            some = [p for p in of_grade if _marker(p, key) == marker]
            x, median, lower, upper = np.reshape(
                [[p[key], *p["fraction"]] for p in some], (-1, 4)
            ).T
            axes.vlines(x, lower, upper, COLOURS[grade], lw=0.8, alpha=0.15 if crowded else 0.6)
            axes.plot(x, median, marker, color=COLOURS[grade], ms=2.8 if crowded else 5, mew=0)
    axes.set(xlabel=AXES[key], ylabel=HEADLINE_LABEL, ylim=(0, None))
    if key == "parsecs" and points and np.ptp(np.log10([p[key] for _, p in points])) > 0.8:
        axes.set_xscale("log")
        axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())
    if key == "age" and any(_marker(p, key) == "<" for _, p in points):
        axes.set_xlabel(f"{AXES[key]}; a triangle to the left is an upper limit")
    if any(p["cut"] for _, p in points):
        axes.set_ylabel(f"{HEADLINE_LABEL}; $\\blacktriangle$ means at least")


@styled()
def survey_figure(outcomes: list[Outcome]) -> Figure:
    """Draw the counts of the grades, and f_B(q > 0.5) against age, distance and extinction."""
    figure, panels = new_figure(title(outcomes), (9, 6.6), 2, 2)
    counts, (grades, *trends) = tally(outcomes), panels.ravel()
    bars = grades.barh(list(counts), list(counts.values()), color=[COLOURS[g] for g in counts])
    grades.bar_label(bars, padding=3)
    grades.set(xlabel="number of clusters (other panels omit unusable and failed)", xmargin=0.12)
    grades.xaxis.get_major_locator().set_params(integer=True)
    grades.invert_yaxis()
    points = [(o.grade, values) for o in outcomes if "fraction" in (values := plotted(o))]
    for axes, key in zip(trends, AXES, strict=True):
        _trend(axes, points, key)
    return figure
