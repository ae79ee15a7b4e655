"""How catalogues write each system's bands. This is all data, for `columns.py` and `reading.py`.

A spelling has no case or punctuation. Those of the ground's, HST's and JWST's bands are too many to
list, and follow the grammar in `names.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import pandas as pd

from binfrac.photometry.bands import Band
from binfrac.photometry.flags import State
from binfrac.photometry.gaia import BP, GAIA_BANDS, RP, G, archive_column
from binfrac.photometry.infrared import INFRARED, KS
from binfrac.photometry.infrared_check import colour_fault
from binfrac.storage import Array
from binfrac.tables.headings import Candidate, Quantity, squash


@dataclass(frozen=True)
class Conventions:
    """These facts set one system's columns apart from another's."""

    # Its magnitudes, colours, errors, fluxes and flags, each with its spellings and its limits.
    quantities: list[Quantity]
    # Patterns that are set apart from a heading, by the tag that they leave. "" leaves the match.
    tags: dict[str, str] = field(default_factory=dict)
    # A column whose description has this pattern is another survey's band of the same name.
    other_surveys: str = "$^"
    # Whether such a pattern counts in the column's name too.
    names_show_survey: bool = False
    # A prefix or suffix is the user's own if it stands on all the keys of one of these sets.
    families: list[set[str]] = field(default_factory=list)
    # Names whose meaning is not the one that the spellings and their errors' forms would give.
    special_names: dict[str, list[Candidate]] = field(default_factory=dict)
    # A band that is read unasked has this test, which says why a column is not that band. A column
    # that fails it, or cannot be read, then costs only its band.
    test: Callable[[Band, Array, pd.DataFrame], str] | None = None
    # What a magnitude is if its cell of the errors' column is empty.
    without_error: State = State.ABSENT
    # A column holds no errors if this quantile of it is over `largest_error`, in mag; judgement.
    error_quantile: float = 0.1
    largest_error: float = 0.5


# Gaia. Its keys are the archive's names, and `magnitudes.py` derives what a table lacks.

G_KEY = archive_column(G)
BP_KEY = archive_column(BP)
RP_KEY = archive_column(RP)
PHOTOMETRY = (G_KEY, BP_KEY, RP_KEY, "bp_rp", "g_rp", "bp_g")
G_FLUX = archive_column(G, "flux")
EXCESS = "phot_bp_rp_excess_factor"
# Other keys that --column takes.
GAIA_ALIASES = {"colour": "bp_rp", "color": "bp_rp"}
# What is left of a name like GAIAmag or e_GAIAmag.
AFTER_GAIA = {"mag": "g", "emag": "eg"}
# Beside a band's name, these make another quantity of it.
GAIA_ALTERING = "flux|excess|mag|phot|bp|rp|g"
# The key that a column's description points to, where its name says nothing.
GAIA_DESCRIPTIONS = {
    r"bp\}?\s*-\s*(g_?\{?)?rp.*colou?r": "bp_rp",
    r"gaia.*(\b|_|g)bp\b.*mag": BP_KEY,
    r"gaia.*(\b|_|g)rp\b.*mag": RP_KEY,
    r"gaia.*\bg\b.*mag": G_KEY,
}
GAIA_ADVICE = (
    "Gaia column names, such as phot_g_mean_mag or Gmag. Add one, or name your columns with "
    "--column g=NAME --column bp_rp=NAME (catalogue.columns). For other bands, give theirs, as in "
    "--column V=NAME --column I=NAME."
)
_G_NAMES = "gmag g magg photgmag gmeanmag gmagnitude photg | gmagcorr photgmeanmagcorrected"
_BP_OR_RP_NAMES = "{0}mag {0} mag{0} g{0}mag g{0} phot{0}mag {0}meanmag {0}magnitude phot{0}"
_G_RP_NAMES = "grpcolor grpcolour gminusrp ggrp gmagrpmag"
_BP_RP_NAMES = "bprpmag bminusr bpminusrp bpminrp gbpgrp gbprp bpmagrpmag bprpcolor bprpcolour "
_BP_RP_NAMES += "colorbprp colourbprp photbprp"
_MAGNITUDES = (1e-3, 30.0)  # The limits of a real one; judgement.
_FLUXES = (1e-6, 1e11)  # The limits of a real one, in electrons a second; judgement.
_ERRORS = (0.0, 9.0)  # The limits of a real one, in mag; judgement.
_TYPICAL_ERRORS = (0.0, 0.5)  # The limits of a column's median, in mag; judgement.
# Its limits and its typical values are in mag; judgement.
_BP_RP = Quantity("bp_rp", _BP_RP_NAMES, "", (-8.0, 9.9), (-0.7, 6.0), hides_fills=True)


def _gaia_quantities(band: Band) -> list[Quantity]:
    """Return a band's magnitude and flux, each with its error, and its flux over error."""
    key, flux_key = band.key, archive_column(band, "flux")
    names = _G_NAMES if band is G else _BP_OR_RP_NAMES.format(key)
    magnitude = Quantity(archive_column(band), names, "", _MAGNITUDES, (2.5, 23.0), short=key)
    flux = Quantity(flux_key, f"f{key} {key}flux flux{key}", limits=_FLUXES, short=f"{key}_flux")
    names, short = f"rf{key} {key}fluxovererror", f"{key}_flux_over_error"
    precision = Quantity(f"{flux_key}_over_error", names, limits=_FLUXES, short=short)
    errors = magnitude.error(_ERRORS, typical=_TYPICAL_ERRORS), flux.error(_FLUXES)
    return [magnitude, flux, precision, *errors]


# The colours' limits are in mag; judgement.
OF_GAIA = Conventions(
    [
        *(quantity for band in GAIA_BANDS for quantity in _gaia_quantities(band)),
        _BP_RP,
        _BP_RP.error(_ERRORS, typical=_TYPICAL_ERRORS),
        Quantity("g_rp", _G_RP_NAMES, "", (-8, 8), (-0.7, 2.3), hides_fills=True, ambiguous=True),
        Quantity("bp_g", "bpminusg gbpg bpmaggmag", limits=(-8.0, 8.0), hides_fills=True),
        Quantity(EXCESS, "bprpexcessfactor bprpexcess", limits=(1e-3, 900.0), typical=(1.0, 5.0)),
        Quantity(f"{G_KEY}_corrected", "gmagcorr photgmeanmagcorr", limits=_MAGNITUDES),
    ],
    tags={
        "gaia": r"gaia_?source(?:_?lite)?(?=_(?!id))|gaia|(?<![a-z])g(?=e?dr\d)",
        "": r"e?dr_?[1-9]",
    },
    other_surveys=r"pan-?starrs|\bps1|sdss|sloan|skymapper|apass|decam|vphas|\bab mag",
    families=[{G_KEY, RP_KEY}, {G_KEY, "bp_rp"}],
)

# 2MASS and WISE. Their keys are the columns of members.csv.

INFRARED_KEYS = tuple(band.column for band in INFRARED)
_LETTERS = {band: [band.key, "k"] if band is KS else [band.key] for band in INFRARED}
_INFRARED_NAMES = "{0}mpro {0}m {0}mag mag{0} {0}magnitude phot{0}mag {0}meanmag"
# The surveys' own names for an error, the whole error first.
_INFRARED_ERRORS = ("{}msigcom", "{}sigmpro", "{}msig", "{}cmsig", "{}sigm")
# Names of a column with one band's flag alone, as journals give it.
_BAND_FLAGS = "q{0}mag l{0}mag {0}qual {0}quality {0}phqual phqual{0} qflg{0} {0}qflg"
# Names of the flags that have a letter for each of a survey's bands.
SURVEY_FLAGS = {
    "2mass_quality": "qflg phqual qual quality",
    "2mass_contamination": "ccflg cflg ccflags ccflag",
    "wise_quality": "qph phqual qual quality",
    "wise_contamination": "ccflags ccf ccflg ccflag",
}


def _infrared_quantities(band: Band) -> list[Quantity]:
    """Return a band's magnitude, its error and its own flag."""
    key, letters = band.column, _LETTERS[band]
    words = " ".join([*map(_INFRARED_NAMES.format, letters), "|", *letters]).split()
    names = " ".join(word for word in words if word != squash(key))  # A key is a name already.
    magnitude = Quantity(key, names, "", (1e-3, 25.0), hides_fills=True, short=band.label)
    flags = " ".join(map(_BAND_FLAGS.format, letters))
    flag = Quantity(f"{band.key}_flag", flags, short=f"{band.label}_flag")
    return [magnitude, magnitude.error((1e-5, 1.0)), flag]


# Both surveys give an upper limit as a magnitude with no error.
OF_INFRARED = Conventions(
    [quantity for band in INFRARED for quantity in _infrared_quantities(band)]
    + [Quantity(key, names) for key, names in SURVEY_FLAGS.items()],
    tags={
        "2mass": r"(?:2|two|t)_?mass|(?<![a-z\d])(?:2m|tm)(?![a-z\d])",
        "wise": r"(?:all|cat|un)?_?wise(?:2020)?",
        "": r"(?:(?<![a-z])|(?<=mag))(?:ab|vega)(?![a-z])",
    },
    other_surveys=r"ukidss|ukirt|vista|vvv|vhs|viking|denis|\bmko\b",
    names_show_survey=True,
    families=list(map(set, combinations(INFRARED_KEYS, 2))),
    special_names={"he": []}  # Helium, and not H's error.
    | {
        form.format(letter): [Candidate(band.error_column, order=order)]
        for band in INFRARED
        for letter in _LETTERS[band]
        for order, form in enumerate(_INFRARED_ERRORS, -len(_INFRARED_ERRORS))
    },
    test=colour_fault,
    without_error=State.UPPER_LIMIT,
    error_quantile=0.5,
    largest_error=0.3,
)

# The ground, HST and JWST. `columns.key_of` makes their keys.

_ERROR_WORDS = r"error|err|sigma|sig|uncertainty|unc|rms|std|e"
# The names of an error. The two groups together are the name of what it is the error of.
ERROR_FORMS = (
    rf"(?:{_ERROR_WORDS}|s|d|u(?=_))[\W_]?(.+)()",
    rf"(.+?)[\W_]?(?:{_ERROR_WORDS})()",
    r"(.*(?:mag|flux))[\W_]?(?:err(?:or)?|ivar|rms)(.+)",
)
# Scatters serve in this order, for want of an error. DOLPHOT's STD is even a magnitude.
SCATTER_WORDS = ("rms", "std")
# A name that says only that the column is an error.
BARE_ERROR = rf"(?:mag|m)?(?:{_ERROR_WORDS})(?:mag)?\d*"
# A name that may be of a magnitude's error, though it does not say whose.
LIKE_AN_ERROR = rf"{BARE_ERROR}|(?:err(?:or)?|sig(?:ma)?)(?:[a-w]|\d)|d?mag\d?(?:err|sig)\w*"
# A name that says only that the column is a magnitude, as in a file of one band.
BARE_MAGNITUDE = r"(?:psf|cal)?mag(?:nitude)?(?:auto|psf|best|aper|fit|cal)?"
# Names that look like a colour's error, and are a reddening.
REDDENING = r"[eE]\(.*|ebv|EBV|E_?B[-_]V"
# These serve every such band, by how many bands a key names. The limits are in mag; judgement.
OF_OTHERS = Conventions(
    [
        Quantity("error", limits=_ERRORS),
        Quantity("magnitude", limits=(-30.0, 40.0), hides_fills=True),
        Quantity("colour", limits=(-8.0, 9.5), hides_fills=True),
    ]
)


def conventions_of(band: Band) -> Conventions:
    """Return the conventions of any band but Gaia's."""
    return OF_INFRARED if band in INFRARED else OF_OTHERS
