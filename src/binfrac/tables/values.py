"""A column's values made fit for use: in binfrac's units, and without placeholders."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from binfrac.storage import Array
from binfrac.tables.angles import with_unnamed_parts
from binfrac.tables.headings import Quantity, squash
from binfrac.tables.stored import NotNumbers, Stored

# The runs of nines that catalogues write for a missing value (judgement).
_NINES = (9.99, 9.999, 99.0, 99.9, 99.99, 99.999, 99.9999, 999.0, 999.9, 999.99, 999.999, 9999.0)
SHORTEST_GAIA_ID = 10  # In digits; judgement.
# What may stand around and among the digits of a source_id.
_DECORATION = r"(?i)^gaia[ _]?e?dr\d[ _-]*|[\s\pZ,'=\"]"
# The words that a flag may hold, and the number that each stands for.
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "m", "member"), 1.0) | {"": np.nan}
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "nm", "non-member", "nonmember", "field"), 0.0)


def _scale(quantity: Quantity, unit: str) -> float:
    """Return the factor from `unit` to the quantity's own, or 1 if the unit is not understood."""
    word, wanted = squash(unit), quantity.unit
    if not wanted:
        return 1e-3 if word == "mmag" else 1.0
    if word in ("", squash(wanted), "masyr1", "degree", "degrees"):
        return 1.0
    if quantity.key == "ra" and word in ("h", "hr", "hour", "hours"):
        return 15.0
    from astropy import units

    spelled = re.sub(r"(?<=[a-z])[_ ](per_?)?(yr|year)$", "/yr", unit.strip("[]() ").lower())
    for text in (unit, spelled):
        parsed = units.Unit(text, parse_strict="silent")
        if parsed.is_equivalent(wanted):
            return float(parsed.to(wanted))
    return 1.0


def _fills_within_range(values: Array) -> Array:
    """Return a mask of the zeros and runs of nines, unless as many other values lie about them."""
    fills = np.zeros(len(values), dtype=bool)
    suspects = np.flatnonzero((values == 0) | (np.abs(values) > 9.98))
    for fill in (0.0, *_NINES, *(-nines for nines in _NINES)):
        rows = suspects[np.abs(values[suspects] - fill) <= 2e-7 * abs(fill)]
        if len(rows) > (0 if abs(fill) > 50 else 2):
            near = np.abs(values - fill) <= max(0.11, 0.03 * abs(fill))
            fills[rows] = near.sum() < 2 * len(rows)
    return fills


def _flags(table: Stored, position: int) -> Array | None:
    """Return a column of words such as yes and no as 1 and 0, or None if it has any other word."""
    cells = pc.utf8_lower(table.text(position))
    index = pc.index_in(cells, pa.array(list(_FLAGS)))
    return None if index.null_count else np.array(list(_FLAGS.values()))[index.to_numpy()]


def read_numbers(table: Stored, quantity: Quantity, position: int, unit: str) -> tuple[Array, int]:
    """Return a column in the quantity's unit with NaN for placeholders, and the count of those.

    `unit` is the one in the column's name, which counts only if the file states none.
    """
    key, (low, high) = quantity.key, quantity.limits
    size = {"ra": 15.0, "dec": 1.0}.get(key)
    try:
        values = table.numbers(position, size)
    except NotNumbers:
        if not quantity.is_flag or (flags := _flags(table, position)) is None:
            raise
        return flags, 0
    if size and (angle := with_unnamed_parts(table, position, values, size)) is not None:
        return angle, 0
    unit = table.headings[position].unit or unit
    scale = _scale(quantity, unit)
    if scale == 15 and ":" in "".join(table.text(position)[:20].to_pylist()).replace(" ", ":"):
        scale = 1.0  # The hours were sexagesimal, and are degrees by now.
    fills = (values * scale < low) | (values * scale > high)
    if quantity.hides_fills:
        fills |= _fills_within_range(values)
    elif key == "probability":
        # Among fractions, neither 99.99 nor an odd value or two makes the column a percentage.
        above, fractions = values[(values > 1.001) & ~fills], ((values > 0) & (values <= 1)).sum()
        if (fractions and np.isin(above.round(4), _NINES).all()) or len(above) <= 2 < fractions:
            fills |= values > 1.001
    return np.where(fills, np.nan, values * scale), int(fills.sum())


def is_plausible(quantity: Quantity, values: Array, fills: int) -> bool:
    """Return whether `values`, of which `fills` were placeholders, could be of this quantity."""
    known, (low, high) = values[np.isfinite(values)], quantity.typical
    if not len(known) or (quantity.ambiguous and fills > len(known)):
        return False
    return bool(low <= np.median(known[:: len(known) // 5000 + 1]) <= high)


def exact_identifiers(cells: Any) -> Any:
    """Return each source_id's digits, or "" where a float or a spreadsheet has rounded them."""
    if not pc.all(pc.ascii_is_decimal(cells)).as_py():
        cells = pc.replace_substring_regex(cells, _DECORATION, "")
        grouped = pc.match_substring_regex(cells, r"^\d{1,3}(\.\d{3}){3,}$")
        cells = pc.if_else(grouped, pc.replace_substring(cells, ".", ""), cells)
    exact = pc.and_(pc.ascii_is_decimal(cells), pc.less_equal(pc.binary_length(cells), 19))
    long = pc.and_(exact, pc.greater(pc.binary_length(cells), 16))
    count = pc.sum(long).as_py() or 0
    if count >= 5 and pc.sum(pc.and_(long, pc.ends_with(cells, "00"))).as_py() > 0.9 * count:
        exact = pc.and_not(exact, long)
    return pc.if_else(exact, cells, "")


def is_rounded(cells: Any, exact: Any) -> Any:
    """Return a mask of the cells that are ids with lost digits. `exact` is `exact_identifiers`'."""
    if not pc.any(is_inexact := pc.equal(exact, "")).as_py():
        return is_inexact
    plain = pc.replace_substring_regex(cells, _DECORATION, "")
    as_float = r"^(\d\.\d+[eE]\+?(09|1\d)|\d+[eE]\+(09|1\d)|\d{16,19}(\.0*)?)$"
    return pc.and_(is_inexact, pc.match_substring_regex(plain, as_float))


def text_identifiers(cells: Any) -> Any:
    """Return the ids such as S9001, and "" for a number, which may only count the rows."""
    exact = exact_identifiers(cells)
    is_number = pc.or_(pc.not_equal(exact, ""), is_rounded(cells, exact))
    is_number = pc.or_(is_number, pc.match_substring_regex(cells, r"^[+-]?\d+(\.\d*)?$"))
    return pc.if_else(is_number, "", cells)


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a frame's column, or one of NaN if the frame lacks it."""
    return frame[name] if name in frame else pd.Series(np.nan, index=frame.index)


def positive(values: pd.Series) -> pd.Series:
    return values.where(values > 0)
