"""The tables with a row for each bin: of mass, of radius or of mass ratio.

Every run writes them all, so one has no rows if the summary lacks its numbers.
"""

from itertools import pairwise
from typing import Any

from binfrac.report import labels
from binfrac.report.table_formats import Column, Table

_FRACTION = Column(labels.fraction_above("0.5"), dict)
_MASSES = ["lowest mass", "highest mass"]


def by_mass(summary: dict[str, Any]) -> Table:
    rows = [
        [*map(float, row["mass_range"]), row["n"], row["binary_fraction"], row["grade"]]
        for row in labels.quotable_profiles(summary)["by_mass"]
    ]
    caption = (
        "The bins are of the primary's mass, in solar masses. The intervals include the "
        "isochrone's error, and an unusable bin has no value."
    )
    return Table(caption, [*_MASSES, "stars", _FRACTION, "grade"], rows, decimals=2)


def parsecs(row: dict[str, Any]) -> list[float | None]:
    """Return a ring's two radii in parsecs, which a bin of mass or a stored summary lacks."""
    return row.get("radius_range_pc") or [None, None]


def by_radius(summary: dict[str, Any]) -> Table:
    rows = [
        [*ring["radius_range"], *parsecs(ring), ring["n"], ring["binary_fraction"]]
        for ring in labels.quotable_profiles(summary)["by_radius"]
    ]
    radii = [f"{end} ({unit})" for unit in ("arcmin", "pc") for end in ("from", "to")]
    caption = "The annuli are in projected radius, and each is weighted to the same primary masses."
    return Table(caption, [*radii, "stars", _FRACTION], rows, decimals=2)


def mass_ratios(summary: dict[str, Any]) -> Table:
    rows = [
        [
            *map(float, (*part["mass_range"], low, high)),
            share,
            "yes" if is_measured else "no",
            part["twin_excess"] if high == 1 else None,
        ]
        for part in labels.q_distributions(summary)
        for (low, high), share, is_measured in zip(
            pairwise(part["edges"]), part["fraction"], part["measured"], strict=True
        )
    ]
    caption = (
        "Each row gives the share of all systems in a bin of mass ratio, for a range of primaries "
        "(in solar masses). The main fit's rows come first. Where a bin is not measured, its share "
        "follows from the assumed form of P(q). The twin excess is the mean of P(q) above 0.9 over "
        "that from 0.5 to 0.9, less one."
    )
    header = [*_MASSES, "lowest q", "highest q", Column("share", dict), "measured"]
    return Table(caption, [*header, Column("twin excess", dict)], rows, decimals=2)


def mass_function(summary: dict[str, Any]) -> Table:
    rows = []
    if found := summary.get("mass_function"):
        columns = pairwise(found["edges"]), found["systems"], found["stars"], found["complete"]
        rows = [
            [*map(float, masses), systems, stars, "yes" if is_complete else "no"]
            for masses, systems, stars, is_complete in zip(*columns, strict=True)
        ]
    are = "are" if summary.get("artificial_stars") else "are not"
    caption = (
        "The bins are in solar masses. A system is counted at its primary's mass, and the stars "
        f"include the companions. The counts {are} corrected for incompleteness."
    )
    header = [*_MASSES, Column("systems", dict), Column("stars", dict), "complete"]
    return Table(caption, header, rows)
