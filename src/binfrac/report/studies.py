"""The files and figures of the calibration, the systematics and the recovery."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binom

from binfrac.messages import log
from binfrac.report import labels
from binfrac.report.finished_studies import result_fingerprint
from binfrac.report.page_tables import star_check_table
from binfrac.report.privacy import without_folders
from binfrac.report.result_tables import calibration_table, systematics_table
from binfrac.report.style import (
    BLUE,
    FRACTION_LABEL,
    GREY,
    HEADLINE_LABEL,
    RED,
    new_figure,
    save_figure,
    stamp_unusable,
    styled,
)
from binfrac.report.table_formats import decimals_for, write_table
from binfrac.storage import write_json

_KINDS = {"p_q_above_half": "$q$ > 0.5", "p_binary": "a binary", "p_outlier": "an outlier"}


def _draw_star_check(axes: Any, name: str, bins: dict[str, Any]) -> None:
    """Draw the true share of stars against their fitted probability `name`, for each of `bins`.

    The bars are the binomial scatter that a right probability would show.
    """
    predicted = np.clip(bins["predicted"], 0, 1)
    errors = np.sqrt(predicted * (1 - predicted) / bins["stars"])
    axes.errorbar(predicted, bins["true"], errors, fmt="o", color=BLUE, ms=4)
    axes.axline((0, 0), slope=1, color=RED, lw=1)
    axes.set(xlim=(-0.05, 1.05), ylim=(-0.05, 1.05))
    axes.set(xlabel=f"fitted probability of {_KINDS[name]}", ylabel="true fraction")


@styled()
def calibration_figure(title: str, calibration: dict[str, Any]) -> Figure:
    """Draw the calibration's slope, bias, coverage, ranks of the truth and test of the classes."""
    count, rows = calibration["clusters"], calibration["binary_fraction"]
    title = f"{count} SIMULATED clusters like {title}"
    figure, (top, bottom, per_star) = new_figure(title, (10, 9), 3, 3)
    half, q = rows["0.5"], np.array(list(rows), dtype=float)
    top[0].errorbar(half["truth"], half["median"], half["sigma"], fmt=".", color=BLUE, lw=0.4, ms=3)
    top[0].axline((0, 0), slope=1, color=RED, lw=1)
    if half.get("expected_slope") is not None:
        centre = np.mean(half["truth"]), np.mean(half["median"])
        fitted = f"slope {half['slope']:.2f} ± {half['slope_error']:.2f}"
        implied = f"the errors imply {half['expected_slope']:.2f}"
        top[0].axline(centre, slope=half["slope"], color=BLUE, lw=1, label=fitted)
        top[0].axline(centre, slope=half["expected_slope"], color="k", lw=1, ls="--", label=implied)
        top[0].legend(fontsize=8, loc="upper left")
    top[0].set(xlabel=f"true {HEADLINE_LABEL}", ylabel=f"fitted {HEADLINE_LABEL}")
    for axes, key, target, colour in (
        (top[1], "bias", 0, BLUE),
        (top[2], "coverage_68", 0.68, BLUE),
        (top[2], "coverage_95", 0.95, RED),
    ):
        values, errors = ([row[name] for row in rows.values()] for name in (key, f"{key}_error"))
        axes.errorbar(q, values, errors, fmt="o", color=colour, ms=4)
        axes.axhline(target, color=colour, lw=1, ls="--")
    top[1].set(xlabel="mass ratio $q$", ylabel=f"bias of {FRACTION_LABEL}")
    top[2].set(xlabel="mass ratio $q$", ylabel="coverage of 68% and 95% intervals")
    for axes, key in zip(bottom, ("0.3", "0.5", "0.8"), strict=True):
        ranks = rows[key]["ranks"]
        axes.axhspan(*binom.interval(0.95, count, 1 / len(ranks)), color=GREY, alpha=0.4, lw=0)
        axes.stairs(ranks, np.linspace(0, 1, len(ranks) + 1), color=BLUE, lw=1.5)
        axes.set(
            xlabel=f"rank of the true ${labels.fraction_above(key).latex}$",
            ylabel="number of clusters",
        )
    for axes, (name, bins) in zip(per_star, calibration["stars"].items(), strict=True):
        _draw_star_check(axes, name, bins)
    return figure


@styled()
def systematics_figure(title: str, systematics: dict[str, Any]) -> Figure:
    """Draw the shifts of f_B(q' > q) against q, in a panel for each source and one for all."""
    sources = list(dict.fromkeys(row["source"] for row in systematics["shifts"]))
    rows = len(sources) // 3 + 1
    figure, grid = new_figure(title, (10, 2.7 * rows + 0.4), rows, 3, sharey=True)
    q = np.array(list(systematics["statistical_error"]), dtype=float)
    statistical = np.array(list(systematics["statistical_error"].values()))
    systematic = np.array(list(systematics["systematic_error"].values()))
    for axes, source in zip(grid.flat, [*sources, "all sources"], strict=False):
        axes.fill_between(q, -statistical, statistical, color=GREY, alpha=0.4, lw=0)
        axes.set(xlabel="mass ratio $q$")
        axes.set_title(source, fontsize=10)
        shifts = [row for row in systematics["shifts"] if row["source"] == source]
        for row in shifts:
            many = {"color": BLUE, "lw": 0.7} if len(shifts) > 5 else {"label": row["change"]}
            axes.plot(q, list(row["shift"].values()), "-" if row["counted"] else ":", **many)
        if not shifts:
            axes.plot(q, systematic, color=RED, label="systematic error")
            axes.plot(q, -systematic, color=RED)
            axes.collections[0].set_label("statistical error")
        if len(shifts) <= 5:
            axes.legend(fontsize=8)
    for axes in grid.flat[len(sources) + 1 :]:
        axes.set_visible(False)
    for axes in grid.flat[::3]:
        axes.set(ylabel=f"shift of {FRACTION_LABEL}")
    return figure


def _write(summary: dict[str, Any], path: Path, content: dict[str, Any], figure: Figure) -> None:
    """Write a study's figure, and then its `content` as JSON at `path`.

    The JSON comes last, since the page takes it for a sign that the study is whole.
    """
    save_figure(figure, *(path.parent / f"figures/{path.stem}.{kind}" for kind in ("png", "pdf")))
    write_json(path, content | {"result_fingerprint": result_fingerprint(summary)})


def write_calibration(folder: Path, study: dict[str, Any], summary: dict[str, Any]) -> None:
    name = labels.graded_title(summary)
    write_table(folder / "tables/calibration", calibration_table(study), name, simulated=True)
    write_table(folder / "tables/calibration_stars", star_check_table(study), name, simulated=True)
    _write(summary, folder / "calibration.json", study, calibration_figure(name, study))


def write_systematics(folder: Path, study: dict[str, Any], summary: dict[str, Any]) -> None:
    title = labels.graded_title(summary)
    write_table(folder / "tables/systematics", systematics_table(study), title, study["simulated"])
    figure = systematics_figure(title, without_folders(study, summary["provenance"]))
    if labels.is_unusable(summary):
        stamp_unusable(figure)
    _write(summary, folder / "systematics.json", study, figure)
    decimals = decimals_for(study["statistical_error"]["0.5"])
    log.info(
        f"{title}: f_B(q > 0.5) = {study['binary_fraction']['0.5']:.{decimals}f} +- "
        f"{study['statistical_error']['0.5']:.{decimals}f} (statistical) +- "
        f"{study['systematic_error']['0.5']:.{decimals}f} (systematic). The data stop "
        f"constraining it below q = {study['lowest_visible_q']:.2f}."
    )


def write_recovery(folder: Path, study: dict[str, Any], summary: dict[str, Any]) -> None:
    write_json(
        folder / "recovery.json", study | {"result_fingerprint": result_fingerprint(summary)}
    )
    found = study["recovery"]
    log.info(
        f"{labels.graded_title(summary)}: the recovery of SIMULATED companions is "
        f"{found['median']:.2f} +- {found['upper'] - found['median']:.2f}, and the quoted error "
        f"allows {study['allowed']:.2f}."
    )


WRITERS = {
    "systematics": write_systematics,
    "calibration": write_calibration,
    "recovery": write_recovery,
}
