"""Which headings of a table could hold each band, its error and its flags, going by their names.

Every system's columns are found as candidates by key. Its spellings are in `conventions.py`.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from binfrac.photometry import conventions
from binfrac.photometry.bands import Band
from binfrac.photometry.conventions import OF_INFRARED, SURVEY_FLAGS, Conventions
from binfrac.photometry.errors import errors_by_name
from binfrac.photometry.fluxes import as_magnitude_name, is_flux
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import band_of
from binfrac.photometry.names import Name, in_company, parse_band, parse_colour, stated_system
from binfrac.photometry.options import Candidates
from binfrac.photometry.other_columns import EXTRAS, find_extras
from binfrac.photometry.surveys import measure_rank, survey_of
from binfrac.photometry.unusable import fault_of_heading
from binfrac.tables.headings import NOT_THE_VALUE, Candidate, Quantity, Vocabulary, locate, squash
from binfrac.tables.stored import Heading

BARE = "magnitude"  # The key of the columns that hold magnitudes, and do not say of which band.
UNUSABLE = "unusable"  # The keys that start so are of columns whose headings rule them out.
STATED = "stated"  # The tag of a column whose heading states its system.
OF_SURVEY = "of a survey"  # The tag of a column that is named as one survey names it.
_FLUX_RANK = 10  # Any column of magnitudes comes before one of fluxes.
_NOT_OBSERVED = r"absolute (\S+ ){0,4}mag|de-?redden|intrinsic|extinction|colou?r excess"


def key_of(bands: Iterable[Band]) -> str:
    """Return the key of a band of the ground, HST or JWST, or of a colour's blue and red bands."""
    return " ".join(["band", *(band.name for band in bands)])


def bands_of(key: str) -> tuple[Band, ...]:
    """Return the bands that `key_of` made a key from, or none for any other key."""
    is_of_bands = key.startswith("band ") and not key.endswith("_error")
    return tuple(map(band_of, key.split()[1:])) if is_of_bands else ()


class SystemColumns(Vocabulary):
    """The vocabulary finds the columns of `quantities`, as a system's conventions spell them."""

    setting = "catalogue.columns"

    def __init__(self, system: Conventions, quantities: Iterable[Quantity]) -> None:
        super().__init__(quantities)
        self.system = system
        self._words |= system.special_names

    def split(self, name: str) -> tuple[list[str], set[str]]:
        """Return a name's words, and apart from them its tags, such as a survey or a release."""
        name, tags = "_".join(super().split(name)[0]), set[str]()
        for tag, pattern in self.system.tags.items():
            tags |= {tag or squash(text) for text in re.findall(pattern, name)}
            name = re.sub(pattern, "_", name)
        return re.findall(r"[^_]+", name), tags

    def meanings(self, heading: Heading) -> list[Candidate]:
        """Return what a heading could mean, whatever stands beside it."""
        return self.by_name(heading.name)

    def guess_unknown(self, headings: list[Heading], names: dict[int, str]) -> Iterator[Candidate]:
        """Yield the meanings of those `names`, by position, that share an affix of the user's."""
        for family in self.families(names):
            members = [c for c in family if not self.is_mistaken(c, headings)]
            if any(keys <= {member.key for member in members} for keys in self.system.families):
                yield from members

    def is_mistaken(self, candidate: Candidate, headings: list[Heading]) -> bool:
        """Return whether a column is said to be another survey's, or not to be as observed."""
        heading, system = headings[candidate.position], self.system
        text = f"{heading.name * system.names_show_survey} {heading.description}".lower()
        if re.search(_NOT_OBSERVED, text):
            return True
        names_another = re.search(system.other_surveys, text)
        return bool(names_another) and self.split(text)[1].isdisjoint(system.tags)

    def guess(self, headings: list[Heading]) -> Iterator[Candidate]:
        """Yield every key that each heading could mean."""
        unknown = {}
        for position, heading in enumerate(headings):
            if not (meanings := [replace(c, position=position) for c in self.meanings(heading)]):
                unknown[position] = heading.name
            yield from (c for c in meanings if not self.is_mistaken(c, headings))
        yield from self.guess_unknown(headings, unknown)


def special_meaning(name: str) -> list[Candidate] | None:
    """Return the meaning of a name that only looks like BP-RP's error, or None for other names.

    It is the flux excess, or else a reddening, which has no key.
    """
    if re.fullmatch(r"e\(bp/rp\)|e_bp_rp_", name, re.IGNORECASE):
        return [Candidate(conventions.EXCESS, order=1, weak=True)]
    return [] if re.match(r"e\(|e_?bp.?rp_$", name, re.IGNORECASE) else None


def is_band_not_colour(candidate: Candidate, words: list[str]) -> bool:
    """Return whether the name is GRP, a band, and not G-RP. Only values tell what G_RP means."""
    return candidate.key == "g_rp" and words == ["grp"]


def is_reddening(candidate: Candidate, headings: list[Heading]) -> bool:
    """Return whether a column is E_BP-RP, in a table that writes no other error with a capital."""
    capitals = (re.match("E_(?i:(?!bp.?rp))", heading.name) for heading in headings)
    name = headings[candidate.position].name
    return candidate.key == "bp_rp_error" and bool(re.match("E_?BP", name)) and not any(capitals)


class _InfraredColumns(SystemColumns):
    """The vocabulary finds the columns of 2MASS and WISE, and those of any `others`."""

    altering = re.compile(
        f"{NOT_THE_VALUE}|[a-z0]|ab|abs.*|de?red.*|corr?.*|int.*|ext.*|true|model|iso.*|pred.*|"
        "fit|flux|snr|lim.*|res.*|syn.*|cl|cluster|mean|median"
    )
    essential = conventions.INFRARED_KEYS
    advice = (
        "names of 2MASS's or WISE's bands, such as Jmag, j_m or w1mpro, beside a Gaia id or a "
        "position. Name your columns with --column J=NAME, and likewise H, Ks, W1 and W2."
    )

    def __init__(self, *others: Quantity) -> None:
        super().__init__(OF_INFRARED, [*OF_INFRARED.quantities, *others])

    def is_mistaken(self, candidate: Candidate, headings: list[Heading]) -> bool:
        """Return whether a column is another survey's band or flag, or is only called `quality`."""
        if super().is_mistaken(candidate, headings):
            return True
        if surveys := tuple(candidate.tags.intersection(self.system.tags)):
            return candidate.key in SURVEY_FLAGS and not candidate.key.startswith(surveys)
        name = headings[candidate.position].name
        return candidate.key in SURVEY_FLAGS and name.lower().startswith("qual")


def _parsed(heading: Heading) -> tuple[Name, ...]:
    """Return the band, or the two of a colour, that a heading names, or nothing."""
    band = parse_band(as_magnitude_name(heading))
    names = (band,) if band else parse_colour(heading.name) or ()
    if not names or re.search(_NOT_OBSERVED, heading.description.lower()):
        return ()
    return tuple(Name(n.system or stated_system(heading.description), n.label) for n in names)


def _by_grammar(headings: list[Heading], taken: Collection[int]) -> Iterator[Candidate]:
    """Yield the bands and colours of the ground, HST and JWST, outside the positions `taken`.

    A candidate is tagged STATED or OF_SURVEY unless its system is a guess.
    """
    written = [heading.name for heading in headings]
    plain = list(map(squash, written))
    # Beside l and x, b and y are coordinates.
    coordinates = {letter for letter, partner in ("bl", "yx") if partner in plain}
    free = (p for p, name in enumerate(plain) if p not in taken and name not in coordinates)
    parsed = {position: names for position in free if (names := _parsed(headings[position]))}
    tags = {position: {STATED} if names[0].system else set() for position, names in parsed.items()}
    for position, (name, *_) in parsed.items():
        if not name.system and (survey := survey_of(written[position], written)):
            parsed[position], tags[position] = (Name(survey.system, name.label),), {OF_SURVEY}
    company = [names[0] for names in parsed.values() if len(names) == 1]
    for position, names in parsed.items():
        bands = tuple(filter(None, (in_company(name, [*company, *names]) for name in names)))
        # R-V is no colour, and RV a radial velocity.
        in_order = len(bands) < 2 or bands[0].extinction > bands[1].extinction
        if len(bands) == len(names) and in_order and not set(bands) <= set(INFRARED):
            rank = measure_rank(written[position]) + _FLUX_RANK * is_flux(headings[position])
            yield Candidate(key_of(bands), position, rank, tags=frozenset(tags[position]))


def _without_band(headings: list[Heading], taken: Collection[int]) -> Iterator[Candidate]:
    """Yield the magnitudes that name no band, and those that are UNUSABLE, outside `taken`."""
    for position, heading in enumerate(headings):
        # A row of units says mag many times.
        if position in taken or sum(other.name == heading.name for other in headings) > 1:
            continue
        if re.fullmatch(conventions.BARE_MAGNITUDE, squash(heading.name)):
            yield Candidate(BARE, position, measure_rank(heading.name))
        elif fault_of_heading(heading):
            yield Candidate(f"{UNUSABLE} {position}", position)


class BandColumns(_InfraredColumns):
    """The vocabulary finds the columns of every band but Gaia's, and those that go with them."""

    essential = (*conventions.INFRARED_KEYS, "band", BARE)

    def __init__(self, *others: Quantity) -> None:
        super().__init__(*others)
        self.quantities |= EXTRAS  # `find_extras` knows their spellings.

    def candidates(
        self, headings: list[Heading], named: dict[str, str], taken: Collection[int] = ()
    ) -> Candidates:
        """Return the headings that could mean each key, given those that the user `named`.

        The positions `taken` are Gaia's. The key `band`, which has no candidates, says that the
        table has magnitudes of the ground, HST or JWST, if only UNUSABLE ones.
        """
        lacking = [key for key in named if bands_of(key) and not locate(named[key], headings)]
        suffixed = {key: f"{named[key]}mag" for key in lacking}
        candidates = super().candidates(headings, named | suffixed)
        by_hand = {c.position for key in named for c in candidates.get(key, [])}
        for guess in _by_grammar(headings, by_hand.union(taken)):
            if guess.key not in named:
                candidates.setdefault(guess.key, []).append(guess)
        columns = [c for key in filter(bands_of, candidates) for c in candidates[key]]
        others = list(_without_band(headings, by_hand.union(taken, (c.position for c in columns))))
        for other in others:
            candidates.setdefault(other.key, []).append(other)
        if columns or sum(other.key != BARE for other in others) > 1:
            candidates["band"] = []
        if columns or others:
            columns += candidates.get(BARE, [])
            unsettled = [column for column in columns if f"{column.key}_error" not in named]
            errors = errors_by_name([heading.name for heading in headings], unsettled)
            extras = {
                key: found for key, found in find_extras(headings).items() if key not in named
            }
            candidates |= errors | extras
        return candidates

    def short_key(self, key: str) -> str:
        """Return what to type after --column for a key, such as J_flag, V or V-I_error."""
        stem = key.removesuffix("_error")
        labels = "-".join(band.label for band in bands_of(stem))
        return key.replace(stem, labels) if labels else super().short_key(key)


INFRARED_COLUMNS = _InfraredColumns()
BAND_COLUMNS = BandColumns()


def infrared_key(typed: str) -> str | None:
    """Return the key that J, 2mass.Ks, K_error, j_mag or wise_quality stands for, or None."""
    word = squash(typed)
    if word not in map(squash, SURVEY_FLAGS):
        word = re.sub("^k(?!s)", "ks", re.sub("^(2mass|wise)|mag", "", word))
    keys = INFRARED_COLUMNS.quantities
    return next((key for key in keys if squash(INFRARED_COLUMNS.short_key(key)) == word), None)
