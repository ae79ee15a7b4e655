"""The columns that hold ground-based and space telescopes' photometry, going by their names."""

import re
from typing import NamedTuple

from binfrac.photometry.bands import Band
from binfrac.photometry.columns import NOT_OBSERVED
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.names import Name, in_company, parse_band, parse_colour, stated_system
from binfrac.photometry.request import Request
from binfrac.tables.headings import locate, squash
from binfrac.tables.stored import Heading

_ERROR = r"error|err|sigma|sig|uncertainty|unc|rms|std|e"
_ERROR_FORMS = (
    rf"(?:{_ERROR}|s|d|u(?=_))[\W_]?(.+)()",
    rf"(.+?)[\W_]?(?:{_ERROR})()",
    r"(.*mag)[\W_]?err(?:or)?(.+)",
)
_BARE_ERROR = rf"(?:mag)?(?:{_ERROR})(?:mag)?\d*"
_REDDENING = r"[eE]\(.*|ebv|EBV|E_?B[-_]V"
# What DAOPHOT, DOLPHOT and the HST surveys say of each star's fit. Each is worse the larger it is.
QUALITIES = {
    "quality_fit": "qfit",
    "quality_neighbours": r"oth(?!er)|crowd(?:ing)?",
    "quality_chi": r"chi(?:2|sq)?",
    "quality_shape": r"sharp(?:ness)?|shp|radxs",
    "quality_position": r"[xy]sig",
}
_PIXELS = r"{}(?:pix(?:els?)?|pos|image|ccd|cent(?:er|re|roid)|fit)?"


class Column(NamedTuple):
    """`bands` is one, or the blue and red of a colour. It is `sure` if it states its system."""

    bands: tuple[Band, ...]
    position: int
    sure: bool = False
    by_hand: bool = False


def _names(heading: Heading) -> tuple[Name, ...]:
    if NOT_OBSERVED.search(heading.description.lower()):
        return ()
    band = parse_band(heading.name)
    names = (band,) if band else parse_colour(heading.name) or ()
    described = stated_system(heading.description)
    return tuple(Name(name.system or described, name.label) for name in names)


def _guessed(headings: list[Heading], taken: set[int]) -> list[Column]:
    plain = {squash(heading.name) for heading in headings}
    # Beside l and x, b and y are coordinates.
    coordinates = {own for own, other in ("bl", "yx") if other in plain}
    names = {
        position: own
        for position, heading in enumerate(headings)
        if position not in taken and squash(heading.name) not in coordinates
        if (own := _names(heading))
    }
    company = [own[0] for own in names.values() if len(own) == 1]
    columns = []
    for position, own in names.items():
        bands = tuple(filter(None, (in_company(name, [*company, *own]) for name in own)))
        # R-V is no colour, and RV a radial velocity.
        in_order = len(bands) < 2 or bands[0].extinction > bands[1].extinction
        if len(bands) == len(own) and in_order and not set(bands) <= set(INFRARED):
            columns.append(Column(bands, position, bool(own[0].system)))
    return columns


def band_columns(headings: list[Heading], request: Request, taken: set[int]) -> list[Column]:
    """Those that the user settled come first. The positions `taken` are Gaia's."""
    settled = {bands: name for (bands, error), name in request.columns.items() if not error}
    settled = {(band,): band.label for band in request.others if not band.system} | settled
    by_hand = [
        Column(bands, position, True, True)
        for bands, name in settled.items()
        for position in locate(name, headings)[:1] or locate(f"{name}mag", headings)[:1]
    ]
    guessed = _guessed(headings, taken | {column.position for column in by_hand})
    return by_hand + [column for column in guessed if column.bands not in settled]


def _measured(name: str) -> list[str]:
    """The names of which this one could be the error."""
    forms = (re.fullmatch(form, name.strip(), re.IGNORECASE) for form in _ERROR_FORMS)
    return [] if re.fullmatch(_REDDENING, name) else [f[1] + f[2] for f in forms if f]


def error_column(headings: list[Heading], column: Column, request: Request) -> int | None:
    """As settled; or named after the column; or else the next one, if it is only called `err`."""
    if named := request.columns.get((column.bands, True)):
        return next(iter(locate(named, headings)), None)

    def spellings(name: str) -> list[object]:
        return [re.sub(r"[\W_]", "", name), parse_band(name) or parse_colour(name), squash(name)]

    own, names = spellings(headings[column.position].name), [h.name for h in headings]
    # Letter case counts wherever it is all that tells two columns apart.
    folded = [squash(name) for name in names].count(squash(names[column.position])) == 1
    for kind in (0, 1, 2)[: 2 + folded]:
        found = [
            position
            for position, name in enumerate(names)
            if not parse_band(name)
            if own[kind] and own[kind] in [spellings(other)[kind] for other in _measured(name)]
        ]
        if found:
            return min(found, key=lambda position: (position - column.position) % len(names))
    after = column.position + 1
    return after if after < len(names) and re.fullmatch(_BARE_ERROR, squash(names[after])) else None


def quality_columns(headings: list[Heading]) -> dict[str, list[int]]:
    band = r"(?:f\d{3}[a-z]+|[a-z]|\d)?"
    found = {
        key: [
            position
            for position, heading in enumerate(headings)
            if re.fullmatch(rf"{band}(?:{words}){band}", squash(heading.name))
        ]
        for key, words in QUALITIES.items()
    }
    return {key: positions for key, positions in found.items() if positions}


def pixel_columns(headings: list[Heading]) -> list[int]:
    """Of x and y, or none."""
    names = [squash(heading.name) for heading in headings]
    found = [
        [n for n, name in enumerate(names) if re.fullmatch(_PIXELS.format(a), name)] for a in "xy"
    ]
    return [own[0] for own in found] if all(found) else []


def find_positions(headings: list[Heading], request: Request) -> dict[str, list[int]]:
    """Every column that may be wanted, for the search of a file."""
    columns = band_columns(headings, request, set())
    found = {f"band {column.position}": [column.position] for column in columns}
    if not found:
        return {}
    errors = [error_column(headings, column, request) for column in columns]
    rest = [*(p for p in errors if p is not None), *pixel_columns(headings)]
    return found | {"band": [columns[0].position, *rest]} | quality_columns(headings)
