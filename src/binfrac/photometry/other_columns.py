"""The columns that go with a telescope's bands: how well each star was fitted, and its pixels."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError
from binfrac.photometry.filters import FILTER
from binfrac.photometry.options import Candidates, Option, read_options
from binfrac.storage import Array
from binfrac.tables.headings import Candidate, Quantity, squash
from binfrac.tables.stored import Heading, Stored

# What DAOPHOT, DOLPHOT and the HST surveys say of each star's fit. Each is worse the larger it is.
QUALITIES = {
    "quality_fit": "qfit",
    "quality_neighbours": r"crowd|crowding|oth(?!er)",
    "quality_chi": r"chi|chi2|chisq",
    "quality_shape": r"sharp|sharpness|shp|radxs",
    "quality_position": r"xsig|ysig",
}
# DOLPHOT's higher types are elongated, too sharp or extended, and its higher flags are saturated at
# the centre, or worse (its documentation, by the JWST Resolved Stellar Populations team).
LAST_STELLAR_TYPE = 2
LAST_USABLE_FLAG = 3
_BAND = rf"(?:(?:acs|wfc3|wfpc2|nircam)?{FILTER.lower()}|[a-z]|\d)?"
_PIXELS = r"(?:win|psf)?(?:pix(?:els?)?|px|pos|image|ccd|c|cent(?:er|re|roid)|fit)?"
_NAMES = {key: f"{_BAND}(?:{words}){_BAND}" for key, words in QUALITIES.items()}
_NAMES |= {axis: f"{axis}{_PIXELS}(?:deg|degrees?|arcmin|arcsec)?" for axis in "xy"}
_OF_DOLPHOT = {"object_type": r"obj(?:ect)?type", "flag": f"(?=.*f\\d){_BAND}flag"}
_SIGN_OF_DOLPHOT = f"{_BAND}crowd(?:ing)?"
# Beyond their limits lie placeholders; judgement.
EXTRAS = {
    key: Quantity(key, limits=(-90.0, 90.0), short=words.partition("|")[0])
    for key, words in QUALITIES.items()
}
EXTRAS |= {key: Quantity(key, limits=(-1e7, 1e7)) for key in ("x", "y", *_OF_DOLPHOT)}


class Pixels(NamedTuple):
    """Each row has an `x` and a `y`, whose `unit` is as their heading states it, if it does."""

    x: Array
    y: Array
    unit: str


def extra_key(typed: str) -> str | None:
    """Return the key that a word of --column such as x, sharp or object_type stands for, if any."""
    word = typed.strip().lower()
    return next((k for k in EXTRAS if re.fullmatch(f"{k}|{QUALITIES.get(k, k)}", word)), None)


def find_extras(headings: list[Heading]) -> Candidates:
    """Return the columns of each key of EXTRAS that the table has."""
    names = [squash(heading.name) for heading in headings]
    # Other programs' flags mean other things.
    is_dolphots = any(re.fullmatch(_SIGN_OF_DOLPHOT, name) for name in names)
    candidates: Candidates = {}
    for position, name in enumerate(names):
        for key, pattern in (_NAMES | _OF_DOLPHOT if is_dolphots else _NAMES).items():
            if re.fullmatch(pattern, name):
                candidates.setdefault(key, []).append(Candidate(key, position))
    return candidates


def read_qualities(
    table: Stored, candidates: Candidates, measured: dict[str, Array]
) -> dict[str, Array]:
    """Return for each row the mean size of each quality over its columns.

    `measured` marks the rows that have each band, by its label. A filter's own column counts only
    for those, since it holds a placeholder in the rest.
    """

    def own_values(option: Option) -> Array:
        label = re.search(FILTER, option.name.upper())
        if not label or option.candidate.by_hand:
            return option.values
        return np.where(measured.get(label[0], False), option.values, np.nan)

    qualities = {}
    for key in QUALITIES:
        options = read_options(table, EXTRAS[key], candidates.get(key, []))
        if options and not any(option.fault for option in options):
            if np.isnan(sizes := np.abs(list(map(own_values, options)))).all():
                continue
            # In some catalogues a perfect fit is 1.
            if key == "quality_fit" and np.nanmedian(sizes) > 0.7 and np.nanmax(sizes) <= 1:
                sizes = 1 - sizes
            qualities[key] = pd.DataFrame(sizes).mean().to_numpy()
    return qualities


def read_pixels(table: Stored, candidates: Candidates) -> Pixels | None:
    """Return the table's x and y, or None if it lacks either."""
    found = [columns[0] for axis in "xy" if (columns := candidates.get(axis))]
    if len(found) == 1 and found[0].by_hand:
        raise BinfracError(
            f"{table.source}: --column names {found[0].key}, and no column is known for the other "
            "axis. Give both --column x=NAME and --column y=NAME."
        )
    options = read_options(table, EXTRAS["x"], found)
    if len(options) < 2 or any(option.fault for option in options):
        return None
    heading = table.headings[found[0].position]
    unit = re.search("deg|arcmin|arcsec|pix", f"{heading.unit} {heading.name}".lower())
    return Pixels(options[0].values, options[1].values, unit[0] if unit else "")


def rejections(
    table: Stored, candidates: Candidates, label: str
) -> Iterator[tuple[str, str, int, Array]]:
    """Yield for each of DOLPHOT's verdicts on a band its key, heading, limit and rejected rows.

    `label` is the band's.
    """
    for key, limit in (("object_type", LAST_STELLAR_TYPE), ("flag", LAST_USABLE_FLAG)):
        for option in read_options(table, EXTRAS[key], candidates.get(key, [])):
            is_own = f"{label.lower()}flag" in squash(option.name) or option.candidate.by_hand
            if (is_own or key == "object_type") and not option.fault:
                yield key, option.name, limit, option.values > limit
