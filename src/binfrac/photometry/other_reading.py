"""A table's magnitudes from the ground, HST or JWST, and how well each star was fitted."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError
from binfrac.photometry.bands import Band
from binfrac.photometry.infrared_flags import State
from binfrac.photometry.infrared_reading import Reading
from binfrac.photometry.known import are_alike
from binfrac.photometry.other_columns import (
    Column,
    band_columns,
    error_column,
    pixel_columns,
    quality_columns,
)
from binfrac.photometry.request import OPTION, Request
from binfrac.storage import Array
from binfrac.tables.headings import Quantity, is_switched_off, locate
from binfrac.tables.stored import NotNumbers, Stored
from binfrac.tables.values import read_numbers

_MAGNITUDE = Quantity("magnitude", limits=(-30.0, 40.0), hides_fills=True)
_COLOUR = Quantity("colour", limits=(-8.0, 9.5), hides_fills=True)
_ERROR = Quantity("error", limits=(0.0, 9.0))
_QUALITY, _PIXEL = Quantity("quality", limits=(-90.0, 90.0)), Quantity("pixel", limits=(-1e7, 1e7))
# No cluster's typical star is brighter, and two bands of the same stars correlate at least so well.
_BRIGHTEST, _LEAST_CORRELATION = 3.0, 0.5
_LARGEST_TYPICAL_ERROR = 0.5


@dataclass(frozen=True)
class OtherPhotometry:
    """`found` has every band that the table could give, and `extras` its qualities and pixels."""

    readings: list[Reading] = field(default_factory=list)
    found: list[Band] = field(default_factory=list)
    extras: dict[str, Array] = field(default_factory=dict)
    positions: frozenset[int] = frozenset()


def _values(table: Stored, columns: list[Column]) -> dict[Column, Array]:
    """Without those that hold words, or that do not vary with the others as magnitudes do."""
    values = {}
    for column in columns:
        try:
            quantity = _MAGNITUDE if len(column.bands) == 1 else _COLOUR
            own = read_numbers(table, quantity, column.position, "")[0]
        except NotNumbers:
            if column.by_hand:
                raise
            continue
        if np.isfinite(own).any():
            values[column] = own
    single = [column for column in values if len(column.bands) == 1]
    step = max((len(own) for own in values.values()), default=0) // 5000 + 1
    sample = pd.DataFrame({n: values[column][::step] for n, column in enumerate(single)})
    agreement = sample.corr("spearman", 10).mask(np.eye(len(single), dtype=bool)).max()
    bare = [c for c in single if len(table.headings[c.position].name) == 1 and not c.by_hand]
    outliers = [c for c in bare if agreement[single.index(c)] < _LEAST_CORRELATION]
    # With two columns at odds there is no telling which is wrong, and a later test names both.
    return {c: own for c, own in values.items() if c not in outliers or len(single) < 3}


def _errors(table: Stored, column: Column, request: Request) -> tuple[str, Array] | None:
    if (position := error_column(table.headings, column, request)) is None:
        return None
    name, errors = table.headings[position].name, read_numbers(table, _ERROR, position, "")[0]
    if not (errors > 0).any():
        return None
    if np.nanquantile(errors, 0.1) > _LARGEST_TYPICAL_ERROR:
        key = "-".join(band.label for band in column.bands)
        raise BinfracError(
            f"{table.source}: {name} does not hold errors in magnitudes. Name the column that does "
            f"with --column {key}_error=NAME, or give --column {key}_error=none."
        )
    # A table with few decimals rounds its smallest errors to zero.
    return name, np.where(errors == 0, errors[errors > 0].min() / 2, errors)


def _reading(band: Band, headings: dict[str, str], magnitude: Array, error: Array) -> Reading:
    stated = band.error_column in headings
    measured = np.isfinite(magnitude + (error if stated else 0))
    state = np.where(measured, State.MEASURED, State.ABSENT).astype(np.int8)
    magnitude, error = (np.where(measured, values, np.nan) for values in (magnitude, error))
    return Reading(band, headings, magnitude, error, state)


def _from_magnitudes(table: Stored, column: Column, values: Array, request: Request) -> Reading:
    band, name = column.bands[0], table.headings[column.position].name
    if (median := np.nanmedian(values)) < _BRIGHTEST:
        raise BinfracError(
            f"{table.source}: {name} has a median of {median:.1f}, so it holds instrumental or "
            "absolute magnitudes. Add the zero point that makes them apparent ones, or name "
            f"another column with --column {band.label}=NAME."
        )
    headings, errors = {band.column: name}, np.full(len(values), np.nan)
    if stated := _errors(table, column, request):
        headings[band.error_column], errors = stated
    return _reading(band, headings, values, errors)


def _from_colour(
    table: Stored, column: Column, values: Array, known: Reading, request: Request
) -> Reading:
    """The colour's other band. It has what the known one leaves of the variance, or half."""
    blue, red = column.bands
    band, sign = (red, -1) if are_alike(known.band, blue) else (blue, 1)
    headings = {band.column: f"{known.name} and {table.headings[column.position].name}"}
    errors = np.full(len(values), np.nan)
    if stated := _errors(table, column, request):
        headings[band.error_column], variance = stated[0], stated[1] ** 2
        errors = np.sqrt(np.fmax(variance - known.error**2, variance / 2))
    return _reading(band, headings, known.magnitude + sign * values, errors)


def _routes(columns: Iterable[Column]) -> dict[Band, list[Column]]:
    """For each band: its own columns, or else a colour that leads to it from another band."""
    routes: dict[Band, list[Column]] = {}
    for column in columns:
        if len(column.bands) == 1:
            routes.setdefault(column.bands[0], []).append(column)
    for _ in range(4):
        for column in columns:
            lacking = [b for b in column.bands if not any(are_alike(b, own) for own in routes)]
            if len(column.bands) == 2 and len(lacking) == 1:
                routes[lacking[0]] = [column]
    return routes


def _meant(table: Stored, band: Band, routes: dict[Band, list[Column]], loose: bool) -> Band | None:
    """The table's band that is the one asked for. Either may have left its system unsaid."""
    alike = [own for own in routes if are_alike(own, band) and (loose or not routes[own][0].sure)]
    if band in routes and (routes[band][0].by_hand or not loose):
        return band
    if len(alike) > 1:
        raise BinfracError(
            f"{table.source}: {band.label} could be {' or '.join(own.name for own in alike)}. "
            f"Give its system in {OPTION}."
        )
    return next(iter(alike), None)


def _extras(table: Stored) -> dict[str, Array]:
    extras = {}
    for key, positions in quality_columns(table.headings).items():
        with suppress(NotNumbers):
            rows = np.abs([read_numbers(table, _QUALITY, place, "")[0] for place in positions])
            # In some catalogues a perfect fit is 1.
            if key == "quality_fit" and np.nanmedian(rows) > 0.7 and np.nanmax(rows) <= 1:
                rows = 1 - rows
            extras[key] = pd.DataFrame(rows).mean().to_numpy()
    with suppress(NotNumbers):
        pixels = [
            read_numbers(table, _PIXEL, place, "")[0] for place in pixel_columns(table.headings)
        ]
        extras |= dict(zip(("x", "y"), pixels, strict=False))
    return extras


def _require_named(table: Stored, request: Request, columns: Iterable[Column]) -> None:
    """A band whose own column is here must have its named error here too."""
    for column in columns:
        name = request.columns.get((column.bands, True), "")
        if not (is_switched_off(name) or locate(name, table.headings)):
            key = "-".join(band.label for band in column.bands)
            raise BinfracError(
                f"{table.source}: has no column {name!r}. Mend --column {key}_error=NAME "
                "(catalogue.columns)."
            )


def read_others(
    table: Stored, request: Request, taken: set[int], wanted: list[Band] | None = None
) -> OtherPhotometry:
    """Those of `wanted` that the table has; by default, of the bands that were asked for."""
    values = _values(table, band_columns(table.headings, request, taken))
    routes = _routes(values)

    def read(band: Band) -> Reading:
        column, *rivals = routes[band]
        if not column.by_hand and (rivals := [c for c in rivals if c.sure >= column.sure]):
            names = " and ".join(table.headings[c.position].name for c in (column, *rivals))
            raise BinfracError(
                f"{table.source}: {names} could each be {band.name}. Choose with "
                f"--column {band.name}=NAME (catalogue.columns)."
            )
        _require_named(table, request, [column])
        if len(column.bands) == 1:
            return _from_magnitudes(table, column, values[column], request)
        other = next(b for b in column.bands if b != band)
        known = read(next(own for own in routes if are_alike(own, other)))
        return _from_colour(table, column, values[column], known, request)

    readings = []
    for band in request.others if wanted is None else wanted:
        loose = band in request.loose
        if own := band if wanted else _meant(table, band, routes, loose):
            readings.append(read(own) if loose else read(own).renamed(band))
    positions = frozenset(column.position for column in values)
    return OtherPhotometry(readings, list(routes), _extras(table) if readings else {}, positions)
