"""Which column of an isochrone file holds each band."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from binfrac.messages import BinfracError
from binfrac.photometry.bands import Band
from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.known import are_alike
from binfrac.photometry.names import Name, in_company, parse_band, parse_colour, stated_system
from binfrac.photometry.release import THIRD, same_photometry
from binfrac.photometry.system import System
from binfrac.photometry.zero_points import stated_zero_point
from binfrac.storage import Array
from binfrac.tables.stored import Heading

# Before the last of these, a lone letter is an abundance or a mass.
_BEFORE_THE_BANDS = ("mbolmag", "mbol", "logte", "log_teff", "logteff")
# This finds the words of a header that describe the photometric system.
_ABOUT = r"(?i)(?:photometric system|transformations).*|(?:(?<![a-z])ab|vega) ?mag"
# The endings of MIST's names for Gaia's bands, by release.
_IN_MIST = {"DR3": ("edr3", "dr3"), "DR2": ("dr2rev", "dr2"), "DR4": ("dr4",)}
# The patterns of the other families' names for G, BP and RP.
_IN_OTHERS = (r"(gaia_)?g(mag)?", r"g(aia)?_bp(ft)?(mag)?", r"g(aia)?_rp(mag)?")
# Spellings that only isochrones have, and the usual ones: BaSTI's g_p1, its Mv, and Dartmouth's
# uvf600l and uvf606w.
_SPELLINGS = {
    r"([grizy])_p1": r"ps1_\1",
    r"m_?([ubvrigzyjhk]|ks)": r"\1",
    r"uv_?(f\d{3}l)": r"wfc3_\1p",
    r"(?:uv|ir)_?(f\d{3}\w+)": r"wfc3_\1",
}


class Column(NamedTuple):
    """A file's `band` is the sum of its columns at the positions in `signs`, each with its sign.

    `zero_point` is "ab" or "vega", or empty if the file does not state it.
    """

    band: Band
    signs: dict[int, int]
    zero_point: str

    def of(self, table: Mapping[int, Array]) -> Array:
        return np.sum([sign * table[place] for place, sign in self.signs.items()], axis=0)


def _zero_point(name: str, about: str) -> str:
    return stated_zero_point(Heading(name, description=about))


def _respelled(name: str, lower: list[str], about: str) -> str:
    """Return a column's name as a catalogue would spell it, or an empty one for no known band.

    `lower` holds all the names in lower case, and `about` the header's words on their system.
    """
    is_stromgren = re.fullmatch("[uvby]", name) and re.search(r"(?i)str.{1,6}mgren|uvby", about)
    if is_stromgren or (name.lower() == "mh" and not {"mj", "mk"} & set(lower)):
        return ""
    for pattern, usual in _SPELLINGS.items():
        if match := re.fullmatch(pattern, name, re.IGNORECASE):
            return match.expand(usual)
    return name


def _other_columns(names: dict[int, str], about: str) -> dict[Band, Column]:
    """Return the known bands among columns with these `names` by position, and those of colours.

    `about` is what the file's header says of its photometric system.
    """
    plain = {place: lone for place, name in names.items() if (lone := parse_band(name))}
    colours = {
        place: pair
        for place, name in names.items()
        if "-" in name and (pair := parse_colour(name.strip("()")))
    }
    company = [*plain.values(), *(name for pair in colours.values() for name in pair)]

    def band_named(name: Name) -> Band | None:
        return in_company(name, company, stated_system(about))

    found: dict[Band, Column] = {}
    for place, name in plain.items():
        if band := band_named(name):
            found.setdefault(band, Column(band, {place: 1}, _zero_point(names[place], about)))
    # A colour may need one that follows it, as U-B needs B-V.
    for place, pair in [*colours.items()] * len(colours):
        blue, red = map(band_named, pair)
        for new, known, sign in ((blue, red, 1), (red, blue, -1)):
            if new and new not in found and known and known in found:
                signs = found[known].signs | {place: sign}
                found[new] = found[known]._replace(band=new, signs=signs)
    return found


def _gaia_columns(names: list[str], about: str) -> dict[str, list[int]]:
    """Return the positions of G, BP and RP among the lower-case column `names`, by release.

    `about` is what the file's header says of its photometric system.
    """
    stated = re.search(r"gaia.{0,10}?(dr\d)\b", about, re.IGNORECASE)
    patterns = {stated[1].upper() if stated else "DR3": _IN_OTHERS}
    mist = {
        release: tuple(rf"gaia_{band.key}_({'|'.join(tags)})" for band in GAIA_BANDS)
        for release, tags in _IN_MIST.items()
    }
    by_release = {}
    for release, wanted in (*patterns.items(), *mist.items()):
        places = [[n for n, name in enumerate(names) if re.fullmatch(p, name)] for p in wanted]
        if all(places):
            by_release[release] = [matches[0] for matches in places]
    return by_release


@dataclass(frozen=True)
class FileBands:
    """This holds the `names` of a file's columns, and the positions of its bands among them.

    `gaia` has those of G, BP and RP by release, and `others` the other bands that are known by
    name. Bands are sought from the position `first` on, and `about` describes their system.
    """

    names: list[str]
    gaia: dict[str, list[int]]
    others: dict[Band, Column]
    first: int
    about: str

    @classmethod
    def of(cls, names: Sequence[str], preamble: str) -> Self:
        """Find the bands among a file's column `names`, with the help of the text above them."""
        lower = [name.lower() for name in names]
        about = " ".join(re.findall(_ABOUT, preamble))
        gaia = _gaia_columns(lower, about)
        first = 1 + max(
            (n for n, name in enumerate(lower) if name in _BEFORE_THE_BANDS), default=-1
        )
        taken = {place for places in gaia.values() for place in places}
        rest = {
            place: _respelled(name, lower, about)
            for place, name in enumerate(names)
            if place >= first and place not in taken
        }
        return cls(list(names), gaia, _other_columns(rest, about), first, about)

    @property
    def listed(self) -> str:
        """Return the file's bands in words, for a message."""
        gaia = [f"Gaia {release}'s" for release in self.gaia]
        others = [band.name for band in self.others]
        return ", ".join([*gaia, *others] or self.names[self.first :]) or "none"

    def release_for(self, release: str | None) -> str | None:
        """Return the release of the file's Gaia bands that suits stars of `release`, or None.

        The third release's stars need its own bands. Any other's make do with the nearest.
        """
        same = [known for known in self.gaia if same_photometry(known, release or "DR3")]
        nearest = [] if release in THIRD else sorted(self.gaia, key=lambda known: known != "DR3")
        return next(iter(same or nearest), None)

    def find(self, band: Band, release: str | None) -> Column | None:
        """Return the band's column, or a like filter's, or None.

        Gaia's bands are taken from the file's `release`.
        """
        if band in GAIA_BANDS:
            place = self.gaia[release][GAIA_BANDS.index(band)] if release else None
        elif band.system:
            alike = (column for other, column in self.others.items() if are_alike(other, band))
            return self.others.get(band, next(alike, None))
        else:
            spellings = band.label, f"{band.label}mag"
            folded = [spelling.lower() for spelling in spellings]
            places = [n for n, name in enumerate(self.names) if name.lower() in folded]
            # Letter case only chooses among several.
            place = min(places, key=lambda n: self.names[n] not in spellings, default=None)
        return None if place is None else Column(band, {place: 1}, _zero_point("", self.about))


def require_bands(system: System, in_file: Sequence[str], source: str, listed: str) -> None:
    """Refuse a `source` of isochrones that lacks the diagram's magnitude or a band of its colour.

    Any other band can be left out. `in_file` names the bands that it has, and `listed` says them in
    words.
    """
    if lacking := [
        name for name in dict.fromkeys((system.names[0], *system.pair)) if name not in in_file
    ]:
        fault = f"has no {' or '.join(lacking)}"
        naming = (
            " If the stars' columns hold other filters than were read, name those, as in --column "
            "F606W=v --column F814W=i."
        ) * any(system.band(name).system == "johnson" for name in lacking)
        if system.facts.is_built_in:
            third = system.release in THIRD
            fault = "is not in the Gaia EDR3/DR3 bands (DR2's differ)" if third else "lacks Gaia's"
        raise BinfracError(
            f"{source}: {fault}. Its bands are: {listed}. Download an isochrone in the "
            "bands of the stars, from MIST, PARSEC, BaSTI or Dartmouth, and give it with "
            "--isochrone (isochrone.file); or choose other --bands." + naming
        )
