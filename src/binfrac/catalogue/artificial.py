"""A table of artificial stars: each one's magnitudes as put into the images, and as found again."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from binfrac.catalogue.artificial_columns import (
    Pair,
    found_magnitudes,
    holds_differences,
    is_pair,
    pairs_by_name,
    pairs_by_value,
    position_columns,
    stands_for,
)
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.system import System
from binfrac.storage import Array, checksum
from binfrac.tables.formats import open_table
from binfrac.tables.headings import is_switched_off, locate
from binfrac.tables.stored import Search, Stored

PREFIX = "artificial."  # Of the keys of --column that are this table's.
_OPTION = "--artificial-stars (artificial_stars)"
_AXES = (("ra", "dec"), ("x", "y"))
_SAMPLE = 5000  # Rows by which the columns of a table with no header are told apart; judgement.
_FAR = 0.2  # A change of this many mag is a blend, among the brighter stars; judgement.
_EVERY_COLUMN = Search(
    lambda headings: {"": list(range(len(headings)))}, (), "", least_known=1, needs_header=False
)


@dataclass(frozen=True)
class ArtificialStars:
    """These are the stars of a `file`, with the magnitudes `put_in` and `found` by band's name.

    A star that was lost has NaN. `positions` has the same columns of position as the members.
    """

    file: str
    sha256: str
    put_in: dict[str, Array]
    found: dict[str, Array]
    positions: pd.DataFrame | None


def _named(table: Stored, settings: Catalogue, bands: list[Band]) -> dict[str, int | None]:
    """Return the position of each column that the user named, by its key in lower case."""
    keys = [f"{band.label}_{role}" for band in bands for role in ("in", "out")]
    keys += [axis for axes in _AXES for axis in axes]
    named: dict[str, int | None] = {}
    for typed, name in settings.columns.items():
        if (key := typed.strip().lower().removeprefix(PREFIX)) == typed.strip().lower():
            continue
        if key not in map(str.lower, keys):
            raise BinfracError(
                f"--column (catalogue.columns): binfrac does not read {typed!r}. Use "
                f"{', '.join(PREFIX + known for known in keys)}."
            )
        if not (is_switched_off(name) or locate(name, table.headings)):
            raise BinfracError(f"{table.source}: has no column {name!r}. {_listing(table)}")
        named[key] = next(iter(locate(name, table.headings)), None)
    return named


def _listing(table: Stored) -> str:
    if not table.has_header:
        return f"Its columns have no names, and are numbered from 1 to {len(table.headings)}."
    return f"Its columns are: {', '.join(heading.name for heading in table.headings[:40])}."


def _pairs(table: Stored, bands: list[Band]) -> dict[Band, Pair]:
    """Return the columns of each of the catalogue's `bands` that the table has, in that order."""
    if table.has_header:
        by_label = pairs_by_name([heading.name for heading in table.headings])
        pairs = list(by_label.values()) if stands_for(list(by_label), bands) else []
        if named := {b: by_label[b.label.upper()] for b in bands if b.label.upper() in by_label}:
            return named
    else:
        step = 1 + len(table.fetch(0)) // _SAMPLE
        pairs = pairs_by_value([table.numbers(p)[::step] for p in range(len(table.headings))])
    return dict(zip(bands, pairs, strict=True)) if len(pairs) == len(bands) else {}


def _found(table: Stored, pair: Pair, remarks: Remarks) -> tuple[Array, Array]:
    """Return one band's magnitudes as put in and as found, or refuse two unrelated columns."""
    put_in, values = map(table.numbers, pair)
    names = [table.headings[position].name for position in pair]
    if not is_pair(put_in, values):
        raise BinfracError(
            f"{table.source}: the columns {names[0]} and {names[1]} are not the same stars' "
            "apparent magnitudes, as put in and as found. Put both on the catalogue's zero point, "
            f"or name others with --column {PREFIX}BAND_in=NAME and {PREFIX}BAND_out=NAME."
        )
    found = found_magnitudes(put_in, values)
    change = (found - put_in)[put_in < np.nanmedian(put_in)]
    brighter, fainter = np.sum(change < -_FAR), np.sum(change > _FAR)
    if holds_differences(values) and fainter - brighter > 4 * np.sqrt(fainter + brighter):
        remarks.warn(
            f"{table.source}: the column {names[1]} is read as the magnitude put in less the one "
            "found, since blends would otherwise be fainter than their stars."
        )
        found = 2 * put_in - found
    return put_in, found


def _positions(
    table: Stored,
    named: dict[str, int | None],
    members: pd.DataFrame,
    system: System,
    settings: Catalogue,
) -> pd.DataFrame | None:
    columns = position_columns([heading.name for heading in table.headings]) | named
    values = {
        axis: table.numbers(p) for axis, p in columns.items() if axis in "xy" and p is not None
    }
    if len(values) == 2 and "x_arcsec" in members:
        scale = settings.pixel_arcsec or (0.05 if system.magnitude.resolution else 0.5)
        return pd.DataFrame({f"{a}_arcsec": scale * values[a] for a in "xy"})
    return None


def read_artificial_stars(
    source: Any, members: pd.DataFrame, system: System, settings: Catalogue, remarks: Remarks
) -> ArtificialStars:
    """Return the artificial stars of a path, a DataFrame or an astropy Table.

    Of the system's bands, they must have the diagram's magnitude and the bands of its colour.
    """
    if not system.facts.may_be_crowded:
        raise BinfracError(
            f"{_OPTION}: Gaia's photometry has no artificial stars. Leave the option out, or "
            "choose the bands that they were measured in with --bands."
        )
    table = open_table(source, _EVERY_COLUMN, remarks)
    bands = sorted(system.bands, key=lambda band: -band.extinction)
    named, pairs = _named(table, settings, bands), _pairs(table, bands)
    for band in bands:
        guessed = pairs.pop(band, (None, None))
        put_in, found = (
            named.get(f"{band.label}_{role}".lower(), position)
            for role, position in zip(("in", "out"), guessed, strict=True)
        )
        if put_in is not None and found is not None:
            pairs[band] = Pair(put_in, found)
        elif band.name in (system.names[0], *system.pair):
            raise BinfracError(
                f"{table.source}: the artificial stars' {band.label} was not recognised. Name the "
                f"magnitude put in with --column {PREFIX}{band.label}_in=NAME, and the one found, "
                f"or its change, with {PREFIX}{band.label}_out=NAME. {_listing(table)}"
            )
    read = {band.name: _found(table, pair, remarks) for band, pair in pairs.items()}
    put_in_by_band, found_by_band = ({name: x[k] for name, x in read.items()} for k in (0, 1))
    positions = _positions(table, named, members, system, settings)
    names = [heading.name for heading in table.headings]
    columns = (f"{b.label} from {names[p.put_in]} and {names[p.found]}" for b, p in pairs.items())
    remarks.note(
        f"Artificial stars: {len(put_in_by_band[system.names[0]])} rows, with {', '.join(columns)}"
        f"{', and their positions' * (positions is not None)} (--column {PREFIX}KEY=NAME)."
    )
    sha256 = checksum(source) if isinstance(source, str | Path) else ""
    return ArtificialStars(table.source, sha256, put_in_by_band, found_by_band, positions)
