"""The columns that hold 2MASS's and WISE's photometry and flags, going by their names."""

import re
from collections.abc import Iterator
from dataclasses import replace

from binfrac.photometry.bands import Band
from binfrac.photometry.columns import NOT_OBSERVED
from binfrac.photometry.infrared import INFRARED, KS
from binfrac.tables.headings import NOT_THE_VALUE, Candidate, Quantity, Vocabulary, squash
from binfrac.tables.stored import Heading

SURVEY_NAMES = re.compile(
    r"(?:2|two|t)_?mass|(?<![a-z\d])(?:2m|tm)(?![a-z\d])|(?:all|cat|un)?_?wise(?:2020)?",
    re.IGNORECASE,
)
MAGNITUDES = tuple(band.column for band in INFRARED)
_SYSTEMS = ("2mass", "wise")
_OTHER_SURVEY = re.compile(r"ukidss|ukirt|vista|vvv|vhs|viking|denis|\bmko\b|\bab mag")
_NAMES = "{0}mpro {0}m {0}mag mag{0} {0}magnitude phot{0}mag {0}meanmag"
# The surveys' own names for an error, the whole error first.
_ERRORS = ("{}msigcom", "{}sigmpro", "{}msig", "{}cmsig", "{}sigm")
_BAND_FLAGS = "q{0}mag l{0}mag {0}qual {0}quality {0}phqual phqual{0} qflg{0} {0}qflg"
_SYSTEM_FLAGS = {
    "2mass_quality": "qflg phqual qual quality",
    "2mass_contamination": "ccflg cflg ccflags ccflag",
    "wise_quality": "qph phqual qual quality",
    "wise_contamination": "ccflags ccf ccflg ccflag",
}


def flag_key(band: Band) -> str:
    """Of a column with this band's flag alone, as journals give it."""
    return f"{band.key}_flag"


def _letters(band: Band) -> list[str]:
    return [band.key, "k"] if band is KS else [band.key]


def _of_band(band: Band) -> list[Quantity]:
    letters = _letters(band)
    names = " ".join([*map(_NAMES.format, letters), "|", *letters])
    magnitude = Quantity(band.column, names, "", (1e-3, 25.0), hides_fills=True, short=band.label)
    flags = " ".join(map(_BAND_FLAGS.format, letters))
    return [
        magnitude,
        magnitude.error((1e-5, 1.0), typical=(0.0, 0.3)),
        Quantity(flag_key(band), flags, short=f"{band.label}_flag"),
    ]


class InfraredColumns(Vocabulary):
    altering = re.compile(
        f"{NOT_THE_VALUE}|[a-z0]|ab|abs.*|de?red.*|corr?.*|int.*|ext.*|true|model|iso.*|pred.*|"
        "fit|flux|snr|lim.*|res.*|syn.*|cl|cluster|mean|median"
    )
    essential = MAGNITUDES
    advice = (
        "names of 2MASS's or WISE's bands, such as Jmag, j_m or w1mpro, beside a Gaia id or a "
        "position. Name your columns with --column J=NAME, and likewise H, Ks, W1 and W2."
    )
    setting = "catalogue.columns"

    def __init__(self, *others: Quantity) -> None:
        flags = (Quantity(key, names) for key, names in _SYSTEM_FLAGS.items())
        super().__init__([*(q for band in INFRARED for q in _of_band(band)), *flags, *others])
        del self._words["he"]  # Helium, and not H's error.
        for band in INFRARED:
            for letter in _letters(band):
                for order, form in enumerate(_ERRORS, -len(_ERRORS)):
                    self._words[form.format(letter)] = [Candidate(band.error_column, order=order)]

    def split(self, name: str) -> tuple[list[str], set[str]]:
        """A survey's name is a tag."""
        tags = {"wise" if "wise" in tag.lower() else "2mass" for tag in SURVEY_NAMES.findall(name)}
        return super().split(SURVEY_NAMES.sub("_", name))[0], tags

    def _by_shared_affix(self, names: dict[int, str]) -> Iterator[Candidate]:
        """Names with a prefix or suffix of the user's own, which shows by being on two bands."""
        for family in self.families(names):
            if len({found.key for found in family} & set(MAGNITUDES)) > 1:
                yield from family

    def guess(self, headings: list[Heading]) -> Iterator[Candidate]:
        known, unknown = list[Candidate](), {}
        for position, heading in enumerate(headings):
            text = f"{heading.name} {heading.description}".lower()
            foreign = _OTHER_SURVEY.search(text) and not SURVEY_NAMES.search(text)
            if not (foreign or NOT_OBSERVED.search(text)):
                known += (replace(c, position=position) for c in self.by_name(heading.name))
                if not self.by_name(heading.name):
                    unknown[position] = heading.name
        for found in (*known, *self._by_shared_affix(unknown)):
            surveys = found.tags.intersection(_SYSTEMS)
            if found.key not in _SYSTEM_FLAGS:
                yield found
            elif surveys:
                yield from [found] if found.key.startswith(tuple(surveys)) else []
            elif not headings[found.position].name.lower().startswith("qual"):
                yield found


INFRARED_COLUMNS = InfraredColumns()


def infrared_key(typed: str) -> str | None:
    """The key that J, 2mass.Ks, K_error, j_mag or wise_quality stands for."""
    word = squash(typed)
    if word not in map(squash, _SYSTEM_FLAGS):
        word = re.sub("^k(?!s)", "ks", re.sub("^(2mass|wise)|mag", "", word))
    keys = INFRARED_COLUMNS.quantities
    return next((key for key in keys if squash(INFRARED_COLUMNS.short_key(key)) == word), None)
