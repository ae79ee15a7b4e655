"""A column's values made fit for use: in binfrac's units, and without placeholders."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from binfrac.cluster.columns import BANDS, squash
from binfrac.storage import Array
from binfrac.tables.stored import NotNumbers, Stored

_UNITS = {
    **dict.fromkeys(("ra", "dec", "l", "b"), "deg"),
    **dict.fromkeys(("parallax", "parallax_error"), "mas"),
    **dict.fromkeys(("pmra", "pmdec", "pmra_error", "pmdec_error"), "mas/yr"),
}
# No Gaia source lies outside these, so what does is a placeholder such as 1e20, 99.99 or -999.
_RANGES = {
    "ra": (-180.0, 360.0),
    "dec": (-90.0, 90.0),
    "l": (-180.0, 360.0),
    "b": (-90.0, 90.0),
    "parallax": (-98.0, 800.0),
    "pmra": (-9000.0, 9000.0),
    "pmdec": (-9000.0, 11000.0),
    **dict.fromkeys(("parallax_error", "pmra_error", "pmdec_error"), (0.0, 9.9)),
    "parallax_over_error": (-900.0, 1e5),
    "ruwe": (1e-3, 900.0),
    "astrometric_params_solved": (3.0, 95.0),
    **dict.fromkeys(("nu_eff_used_in_astrometry", "pseudocolour"), (1e-3, 5.0)),
    "phot_bp_rp_excess_factor": (1e-3, 900.0),
    "phot_g_mean_mag_corrected": (1e-3, 30.0),
    "bp_rp": (-8.0, 9.9),
    **dict.fromkeys(("g_rp", "bp_g"), (-8.0, 8.0)),
    "bp_rp_error": (0.0, 9.0),
    "probability": (0.0, 100.0),
    "extinction": (-1.0, 50.0),
}
for _band in BANDS:
    _RANGES[f"phot_{_band}_mean_mag"] = (1e-3, 30.0)
    _RANGES[f"phot_{_band}_mean_mag_error"] = (0.0, 9.0)
    for _end in ("", "_error", "_over_error"):
        _RANGES[f"phot_{_band}_mean_flux{_end}"] = (1e-6, 1e11)
# Where the median lies if the column is what its name suggests.
_TYPICAL = {
    **{f"phot_{band}_mean_mag": (2.5, 23.0) for band in BANDS},
    **{f"phot_{band}_mean_mag_error": (0.0, 0.5) for band in BANDS},
    "bp_rp": (-0.7, 6.0),
    "bp_rp_error": (0.0, 0.5),
    "g_rp": (-0.7, 2.3),
    "phot_bp_rp_excess_factor": (1.0, 5.0),
}
_NINES = (9.99, 9.999, 99.0, 99.9, 99.99, 99.999, 99.9999, 999.0, 999.9, 999.99, 999.999, 9999.0)
_COULD_HIDE_A_FILL = ("parallax", "pmra", "pmdec", "ruwe", "bp_rp", "g_rp", "bp_g")
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "m", "member"), 1.0) | {"": np.nan}
_FLAGS |= dict.fromkeys(("false", "f", "no", "n", "nm", "non-member", "nonmember", "field"), 0.0)


def _scale(key: str, unit: str) -> float:
    word, wanted = squash(unit), _UNITS.get(key)
    if wanted is None:
        return 1e-3 if word == "mmag" else 1.0
    if word in ("", squash(wanted), "masyr1", "degree", "degrees"):
        return 1.0
    if key == "ra" and word in ("h", "hr", "hour", "hours"):
        return 15.0
    from astropy import units

    spelled = re.sub(r"(?<=[a-z])[_ ](per_?)?(yr|year)$", "/yr", unit.strip("[]() ").lower())
    for text in (unit, spelled):
        found = units.Unit(text, parse_strict="silent")
        if found.is_equivalent(wanted):
            return float(found.to(wanted))
    return 1.0


def _fills_within_range(values: Array) -> Array:
    """Zeros and runs of nines, unless as many other values lie about them."""
    fills = np.zeros(len(values), dtype=bool)
    suspects = np.flatnonzero((values == 0) | (np.abs(values) > 9.98))
    for fill in (0.0, *_NINES, *(-nines for nines in _NINES)):
        rows = suspects[np.abs(values[suspects] - fill) <= 2e-7 * abs(fill)]
        if len(rows) > (0 if abs(fill) > 50 else 2):
            near = np.abs(values - fill) <= max(0.11, 0.03 * abs(fill))
            fills[rows] = near.sum() < 2 * len(rows)
    return fills


def _flags(table: Stored, position: int) -> Array | None:
    cells = pc.utf8_lower(table.text(position))
    index = pc.index_in(cells, pa.array(list(_FLAGS)))
    return None if index.null_count else np.array(list(_FLAGS.values()))[index.to_numpy()]


def read_numbers(table: Stored, key: str, position: int, unit: str) -> tuple[Array, int]:
    """The values, with NaN for placeholders, and how many of those there were."""
    try:
        values = table.numbers(position, {"ra": 15.0, "dec": 1.0}.get(key))
    except NotNumbers:
        if key != "probability" or (flags := _flags(table, position)) is None:
            raise
        return flags, 0
    unit = table.headings[position].unit or unit
    scale = _scale(key, unit)
    if scale == 15 and ":" in "".join(table.text(position)[:20].to_pylist()).replace(" ", ":"):
        scale = 1.0  # The hours were sexagesimal, and are degrees by now.
    low, high = _RANGES.get(key, (-1e19, 1e19))
    fills = (values * scale < low) | (values * scale > high)
    if key in _COULD_HIDE_A_FILL:
        fills |= _fills_within_range(values)
    elif key == "probability":
        # Among fractions, neither 99.99 nor a stray value or two makes the column a percentage.
        above, fractions = values[(values > 1.001) & ~fills], ((values > 0) & (values <= 1)).sum()
        if (fractions and np.isin(above.round(4), _NINES).all()) or len(above) <= 2 < fractions:
            fills |= values > 1.001
    return np.where(fills, np.nan, values * scale), int(fills.sum())


def is_plausible(key: str, values: Array, fills: int) -> bool:
    """Whether a column could be what its name suggests."""
    known = values[np.isfinite(values)]
    low, high = _TYPICAL.get(key, (-np.inf, np.inf))
    if not len(known):
        return False
    if key in ("l", "b", "g_rp") and fills > len(known):
        return False
    return bool(low <= np.median(known[:: len(known) // 5000 + 1]) <= high)


def exact_identifiers(cells: Any) -> Any:
    """The digits of each source_id, or nothing where a float or a spreadsheet has rounded them."""
    if not pc.all(pc.ascii_is_decimal(cells)).as_py():
        cells = pc.replace_substring_regex(cells, r"(?i)^gaia[ _]?e?dr\d[ _-]*|[\s\pZ,'=\"]", "")
        grouped = pc.match_substring_regex(cells, r"^\d{1,3}(\.\d{3}){3,}$")
        cells = pc.if_else(grouped, pc.replace_substring(cells, ".", ""), cells)
    exact = pc.and_(pc.ascii_is_decimal(cells), pc.less_equal(pc.binary_length(cells), 19))
    long = pc.and_(exact, pc.greater(pc.binary_length(cells), 16))
    count = pc.sum(long).as_py() or 0
    if count >= 5 and pc.sum(pc.and_(long, pc.ends_with(cells, "00"))).as_py() > 0.9 * count:
        exact = pc.and_not(exact, long)
    return pc.if_else(exact, cells, "")
