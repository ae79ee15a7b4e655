"""The bands that the user asked for, by --bands, --colour and --column."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from binfrac.config.diagram import Placement
from binfrac.messages import BinfracError
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import infrared_key, key_of
from binfrac.photometry.fluxes import as_magnitude_name
from binfrac.photometry.gaia import GAIA_BANDS, RP, G
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import BANDS, band_of
from binfrac.photometry.names import Name, in_company, parse_band, parse_colour
from binfrac.photometry.other_columns import extra_key
from binfrac.photometry.surveys import survey_of
from binfrac.tables.stored import Heading

OPTION = "--bands (cmd.bands)"
ARTIFICIAL = "artificial."  # How the keys of --column begin that are for the artificial stars.
_OF_GAIA = {word.lower(): band for band in GAIA_BANDS for word in (band.label, band.name)}


def _is_gaias(typed: str, company: Sequence[str]) -> bool:
    """Return whether a typed band is Gaia's, among the others in its `company`.

    A bare g is Gaia's beside BP or RP, and a bare G unless it is beside R, I or Z alone.
    """
    others = {other.lower() for other in company} - {"g"}
    if typed.lower() != "g":
        return typed.lower() in _OF_GAIA
    if {"G", "g"} <= set(company) or G.name.lower() in others:
        return typed == "G"
    sloan = bool(others & {"r", "i", "z"}) and not others & {"b", "v"}
    return bool(others & _OF_GAIA.keys()) or (typed == "G" and not sloan)


def bands_named(typed: Sequence[str]) -> list[Band]:
    """Return the band that each typed word means beside the others."""
    names = {word: parse_band(word) for word in typed if not _is_gaias(word, typed)}
    company, bands = [name for name in names.values() if name], []
    for word in typed:
        name = names.get(word)
        band = _OF_GAIA[word.lower()] if word not in names else name and in_company(name, company)
        system = word.partition(".")[0].lower() if "." in word else ""
        labels = ", ".join(b.label for b in BANDS.values() if b.system == system)
        if not band and labels:
            raise BinfracError(f"{OPTION}: {system} has no band {word!r}, only {labels}.")
        if not band and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.+-]*", word):
            raise BinfracError(
                f"{OPTION}: {word!r} is no band's name. Use one like johnson.V, sdss.g or "
                "acs.F606W, or that of a column of your isochrone."
            )
        bands.append(band or band_of(word))
    return bands


def _halves(colour: str, bands: Sequence[str]) -> list[str]:
    """Return the blue and red words of a colour. One of the typed `bands` may hold a hyphen."""
    pairs = [[blue, red] for blue in bands for red in bands if f"{blue}-{red}" == colour]
    halves = pairs[0] if pairs else [half.strip() for half in colour.split("-")]
    if len(set(halves)) != 2 or not all(halves):
        raise BinfracError(
            f"--colour (cmd.colour): {colour!r} is not two bands with a hyphen, like BP-RP or V-I."
        )
    return halves


def _band_of_column(key: str, name: str, names: list[str]) -> Band | None:
    """Return the band of a bare `key` of --column, if its column's `name` shows the system.

    `names` are all those that the user gave.
    """
    typed, parsed = parse_band(key), parse_band(as_magnitude_name(Heading(name)))
    if not (typed and parsed) or typed.system or typed.label.lower() != parsed.label.lower():
        return None
    survey = survey_of(name, names)
    system = parsed.system or (survey.system if survey else "")
    return in_company(Name(system, typed.label), []) if system else None


def _band_words(key: str, typed: Sequence[str], keys: Iterable[str]) -> list[str]:
    """Return the band, or the two of a colour, that a key of --column is of. Gaia's have none.

    `typed` are the words of --bands and --colour, and `keys` all those of --column.
    """
    if key == "y" and "x" in keys:
        return []
    if key in typed:
        return [] if _is_gaias(key, typed) else [key]
    if key.lower().startswith("phot_"):  # The Gaia archive's own names.
        return []
    lower = {other.lower() for other in (*keys, *typed)}
    if key.lower() == "b" and "l" in lower:  # The Galactic latitude.
        return []
    if key.lower() in ("g", "g_mag"):
        beside_sloan = lower & {"r", "i", "z", "sdss.g"} and not lower & {"bp", "rp", "bp_rp"}
        return [key] if beside_sloan and not _is_gaias(key, [*typed, key, "i"]) else []
    if key == "b" and not lower & {"v", "johnson.b"}:
        return []
    if parse_band(key) and key.lower() != "y":
        return [key]
    return key.split("-") if key.count("-") == 1 and parse_colour(key) else []


@dataclass(frozen=True)
class Request:
    """A request's `bands` are empty where they are left to the table.

    `loose` has those typed with no system. `columns` holds the headings that were settled for any
    band but Gaia's, by the keys of BAND_COLUMNS. `rest` holds all other keys, as they were typed.
    `magnitudes` is "ab" or "vega", if the user stated which. Where each of several tables
    holds one band, a table's `share` is the one that its bare magnitudes are taken for.
    """

    bands: tuple[Band, ...] = ()
    loose: frozenset[Band] = frozenset()
    colour: tuple[Band, ...] = ()
    coefficients: dict[Band, float] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    rest: dict[str, str] = field(default_factory=dict)
    magnitudes: str = ""
    share: Band | None = None

    @classmethod
    def of(cls, cmd: Placement, column_map: dict[str, str], magnitudes: str | None = None) -> Self:
        """Return the request that the diagram's settings and the keys of --column make."""
        column_map = {k: n for k, n in column_map.items() if not k.lower().startswith(ARTIFICIAL)}
        listed = cmd.bands or []
        halves = _halves(cmd.colour, listed) if cmd.colour else []
        typed = list(dict.fromkeys([*listed, *halves]))
        stems = {key: re.sub(r"(?i)_error$", "", key.strip()) for key in column_map}
        words = {key: _band_words(stem, typed, stems.values()) for key, stem in stems.items()}
        names = list(column_map.values())
        shown = {
            key: band for key, n in column_map.items() if (band := _band_of_column(key, n, names))
        }
        words |= {key: [stem] for key, stem in stems.items() if stem in shown}
        every = [*typed, *(word for parts in words.values() for word in parts)]
        every = list(dict.fromkeys([*every, *cmd.extinction_coefficients]))
        meant = dict(zip(every, bands_named(every), strict=True))
        meant |= shown
        for word in every[len(typed) :]:  # A bare key means the band that was asked for in full.
            label = (parse_band(word) or Name("?", "")).label if "." not in word else word
            meant[word] = next((meant[t] for t in typed if meant[t].label == label), meant[word])
        keyed = {key: tuple(meant[word] for word in parts) for key, parts in words.items()}
        keyed = {key: parts for key, parts in keyed.items() if not set(parts) <= set(INFRARED)}
        by_hand = [b for key in keyed if column_map[key].lower() != "none" for b in keyed[key]]
        bands = tuple(dict.fromkeys([meant[word] for word in typed] or by_hand))
        if listed and len(bands) < 2:
            raise BinfracError(f"{OPTION}: needs two bands or more, as in --bands V I.")
        # A band that only the isochrone knows has a column of its own name.
        columns = {key_of([band]): band.label for band in bands if not band.system}
        rest = {}
        for key, name in column_map.items():
            if key in keyed:
                columns[key_of(keyed[key]) + "_error" * (stems[key] != key.strip())] = name
            elif infrared := infrared_key(key):
                columns[infrared] = name
            elif extra := extra_key(key):
                columns[extra] = name
            else:
                rest[key] = name
        return cls(
            bands,
            frozenset(meant[word] for word in every if not (parse_band(word) or Name("?", ""))[0]),
            tuple(meant[word] for word in halves),
            {meant[word]: value for word, value in cmd.extinction_coefficients.items()},
            columns,
            rest,
            magnitudes or "",
        )

    def beside(self, bands: Iterable[Band]) -> Self:
        """Return the request without the named columns of `bands`, which other tables hold."""
        keys = [key_of([band]) for band in bands]
        columns = {k: n for k, n in self.columns.items() if k.removesuffix("_error") not in keys}
        return replace(self, columns=columns)

    def without_numbers(self, bands: Iterable[Band]) -> Self:
        """Return the request without the `bands`' numbered columns, which any table would have."""
        return self.beside(band for band in bands if self.column_of(band).isdecimal())

    def for_only(self, band: Band) -> Self:
        """Return the request to a table whose share of the bands is this one.

        It keeps no other band's column that could be in any table: a number, or a name given twice.
        """
        names = {other: self.column_of(other).lower() for other in self.others}
        in_any = [b for b, n in names.items() if n.isdecimal() or [*names.values()].count(n) > 1]
        return replace(self.beside(b for b in in_any if names[b] and b != band), share=band)

    def column_of(self, band: Band) -> str:
        """Return the column that the user named for a band, or an empty string."""
        return self.columns.get(key_of([band]), "").strip()

    @property
    def others(self) -> list[Band]:
        """Return the bands that are neither Gaia's nor infrared."""
        return [band for band in self.bands if band not in (*GAIA_BANDS, *INFRARED)]

    @property
    def leads_with_gaia(self) -> bool:
        """Return whether the diagram is Gaia's own, if the table has its bands."""
        if self.colour:
            return self.colour[1] == RP and self.colour[0] in GAIA_BANDS
        return not self.bands or (self.bands[0] == G and RP in self.bands)
