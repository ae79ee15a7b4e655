"""Which columns of a table of artificial stars hold what was put in, and what was found."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.names import parse_band
from binfrac.storage import Array
from binfrac.tables.headings import squash

_PUT_IN = r"input|inp|in|injected|inj|inserted|added|true|truth|fake|sim"
_FOUND = r"output|out|recovered|rec|observed|obs|measured|meas|found|diff|delta|offset|^d"
_AXES = {"x": "x(?:pix|pos)?", "y": "y(?:pix|pos)?", "ra": "ra(?:j2000)?", "dec": "dec?(?:j2000)?"}
# Every number below is a judgement.
_MAGNITUDES = (3.0, 40.0)  # Apparent magnitudes lie between these.
_LEAST_SPAN = 1.0  # A column of magnitudes spans this many, which a declination does not.
_SAME_STAR = 0.3  # Half of the stars that are found lie within this many mag of what was put in.
_NINES = (9.99, 9.999, 9.9999)  # In a column of differences, these mark a star that was lost.


class Pair(NamedTuple):
    """A pair holds the positions of one band's magnitudes as put in, and as found or changed."""

    put_in: int
    found: int


def _without(role: str, name: str) -> list[str]:
    """Return each way to take one of the words of `role` out of a heading."""
    matches = re.finditer(f"(?=({role}))", name, re.IGNORECASE)
    return [name[: match.start()] + name[match.end(1) :] for match in matches]


def _label(stem: str) -> str:
    """Return the band in what is left of a heading, or its number as in MAG1, or nothing."""
    if numbered := re.fullmatch(r"m(?:ag)?(\d)", squash(stem)):
        return numbered[1]
    return name.label if (name := parse_band(stem.strip("_. "))) else ""


def position_columns(names: Sequence[str]) -> dict[str, int]:
    """Return the columns of x, y, ra and dec, as each star was put in or else as it was found."""
    columns = {}
    for axis, pattern in _AXES.items():
        of_input = (
            p
            for p, name in enumerate(names)
            for stem in _without(_PUT_IN, name)
            if re.fullmatch(pattern, squash(stem))
        )
        plain = (p for p, name in enumerate(names) if re.fullmatch(pattern, squash(name)))
        if (position := next(of_input, next(plain, None))) is not None:
            columns[axis] = position
    return columns if "x" in columns else {k: p for k, p in columns.items() if k != "y"}


def _labelled(names: Sequence[str]) -> dict[str, Pair]:
    """Return the pair of each band that the headings name, by its label in capitals.

    A band's plain name, such as F555W_VEGA, stands for whichever of the two has no other.
    """
    put_in, found, plain = dict[str, int](), dict[str, int](), dict[str, int]()
    has_pixels = "x" in position_columns(names)
    for position, name in enumerate(names):
        stems = _without(_PUT_IN, name), _without(_FOUND, name), [name]
        for columns, left in zip((put_in, found, plain), stems, strict=True):
            label = next(filter(None, map(_label, left)), "")
            if label and not (has_pixels and label.lower() == "y"):
                columns.setdefault(label.upper(), position)
                break
    put_in, found = plain | put_in, plain | found
    pairs = {label: Pair(put_in[label], found[label]) for label in put_in.keys() & found.keys()}
    return {label: pair for label, pair in pairs.items() if pair.put_in != pair.found}


def pairs_by_name(names: Sequence[str], bands: Sequence[Band]) -> dict[Band, Pair]:
    """Return the pair of each of the `bands` that the headings name.

    Headings such as MAG1 number the bands, and a camera's filters may go by Johnson's letters.
    """
    pairs = _labelled(names)
    if named := {band: pairs[band.label.upper()] for band in bands if band.label.upper() in pairs}:
        return named
    if len(pairs) != len(bands):
        return {}
    if all(map(str.isdecimal, pairs)):
        return {band: pairs[number] for band, number in zip(bands, sorted(pairs), strict=True)}
    letters = [letter for letter in "UBVRI" if letter in pairs]
    filters = sorted((b for b in bands if b.system in CAMERAS), key=lambda b: -b.extinction)
    are_all = len(letters) == len(filters) == len(bands)
    return dict(zip(filters, map(pairs.__getitem__, letters), strict=True)) if are_all else {}


def _recovered(values: Array) -> Array:
    """Return a column's values without those that mark a star as lost, such as 99.999."""
    return values[np.isfinite(values) & (np.abs(values) < 90) & ~np.isin(np.abs(values), _NINES)]


def holds_differences(values: Array) -> bool:
    """Return whether a column holds changes of magnitude, which are small and of either sign."""
    known = _recovered(values)
    return bool(len(known) and np.median(np.abs(known)) < _SAME_STAR and known.min() < 0)


def _holds_magnitudes(values: Array) -> bool:
    known = _recovered(values)
    known, others = known[known != 0], np.unique(values[np.abs(values) >= 90])
    inside = (known > _MAGNITUDES[0]) & (known < _MAGNITUDES[1])
    return bool(
        len(known) and inside.mean() > 0.9 and np.ptp(known) > _LEAST_SPAN and len(others) < 4
    )


def found_magnitudes(put_in: Array, values: Array) -> Array:
    """Return the magnitudes that were found, or NaN for a lost star, from a pair's two columns."""
    if holds_differences(values):
        return put_in + np.where(np.isin(values, _recovered(values)), values, np.nan)
    return np.where((values > _MAGNITUDES[0]) & (values < _MAGNITUDES[1]), values, np.nan)


def apart(put_in: Array, values: Array) -> float:
    """Return the typical change of the brighter stars' magnitudes, from a pair's two columns."""
    change = np.abs(found_magnitudes(put_in, values) - put_in)[put_in <= np.nanmedian(put_in)]
    return float(np.nanmedian(change)) if np.isfinite(change).any() else np.inf


def is_pair(put_in: Array, values: Array) -> bool:
    """Return whether two columns hold the same stars' magnitudes, as put in and as found."""
    return _holds_magnitudes(put_in) and apart(put_in, values) < _SAME_STAR


def pairs_by_value(columns: Sequence[Array]) -> list[Pair]:
    """Return the pairs of a table with no header, in their order.

    Each magnitude comes with a difference, as in MATCH's files, or with a later column like it.
    """
    magnitudes = [p for p, values in enumerate(columns) if _holds_magnitudes(values)]
    differences = [p for p, values in enumerate(columns) if holds_differences(values)]
    if len(magnitudes) == len(differences):
        return list(map(Pair, magnitudes, differences))
    pairs = []
    while len(magnitudes) > 1:
        first = magnitudes.pop(0)
        other = min(magnitudes, key=lambda p: apart(columns[first], columns[p]))
        magnitudes.remove(other)
        # Only the column of what was found can lack stars.
        lost = [np.isnan(found_magnitudes(columns[p], columns[p])).sum() for p in (first, other)]
        pairs.append(Pair(other, first) if lost[0] > lost[1] else Pair(first, other))
    return [] if magnitudes else pairs
