"""The columns that hold Gaia's photometry, and what their names and descriptions can mean."""

import re

from binfrac.photometry.bands import Band
from binfrac.photometry.gaia import archive_column
from binfrac.photometry.system import GAIA
from binfrac.tables.headings import Candidate, Quantity
from binfrac.tables.stored import Heading

MAGNITUDES = G_KEY, BP_KEY, RP_KEY = tuple(map(archive_column, GAIA.bands))
PHOTOMETRY = (*MAGNITUDES, "bp_rp", "g_rp", "bp_g")
G_FLUX, G_CORRECTED, EXCESS = "phot_g_mean_flux", f"{G_KEY}_corrected", "phot_bp_rp_excess_factor"
ALIASES = {"colour": "bp_rp", "color": "bp_rp"}
# What is left of a name like GAIAmag or e_GAIAmag.
AFTER_GAIA = {"mag": "g", "emag": "eg"}
# Beside a band's name, these make another quantity of it.
ALTERING = "flux|excess|mag|phot|bp|rp|g"
DESCRIPTIONS = {
    r"bp\}?\s*-\s*(g_?\{?)?rp.*colou?r": "bp_rp",
    r"gaia.*(\b|_|g)bp\b.*mag": BP_KEY,
    r"gaia.*(\b|_|g)rp\b.*mag": RP_KEY,
    r"gaia.*\bg\b.*mag": G_KEY,
}
ADVICE = (
    "Gaia column names, such as phot_g_mean_mag or Gmag. Add one, or name your columns with "
    "--column g=NAME --column bp_rp=NAME (catalogue.columns). For other bands, give theirs, as in "
    "--column V=NAME --column I=NAME."
)
NOT_OBSERVED = re.compile(r"absolute (\S+ ){0,4}mag|de-?redden|intrinsic|extinction|colou?r excess")
_OTHER_SURVEY = re.compile(r"pan-?starrs|\bps1|sdss|sloan|skymapper|apass|decam|vphas|\bab mag")
_NAMES = "{0}mag {0} mag{0} g{0}mag g{0} phot{0}mag {0}meanmag {0}magnitude phot{0}"
_SPELLINGS = {
    "G": "gmag g magg photgmag gmeanmag gmagnitude photg | gmagcorr photgmeanmagcorrected",
    "BP": _NAMES.format("bp"),
    "RP": _NAMES.format("rp"),
}
_MAGNITUDE, _FLUX, _SMALL = (1e-3, 30.0), (1e-6, 1e11), (0.0, 0.5)


def _of_band(band: Band) -> list[Quantity]:
    key, name = band.key, archive_column(band, "flux")
    mag = Quantity(
        archive_column(band), _SPELLINGS[band.label], "", _MAGNITUDE, (2.5, 23.0), short=key
    )
    flux = Quantity(name, f"f{key} {key}flux flux{key}", limits=_FLUX, short=f"{key}_flux")
    names, short = f"rf{key} {key}fluxovererror", f"{key}_flux_over_error"
    precision = Quantity(f"{name}_over_error", names, limits=_FLUX, short=short)
    return [mag, flux, precision, mag.error((0.0, 9.0), typical=_SMALL), flux.error(_FLUX)]


_BP_RP = Quantity(
    "bp_rp",
    "bprpmag bminusr bpminusrp bpminrp gbpgrp gbprp bpmagrpmag bprpcolor bprpcolour colorbprp "
    "colourbprp photbprp",
    limits=(-8.0, 9.9),
    typical=(-0.7, 6.0),
    hides_fills=True,
)
_G_RP_NAMES = "grpcolor grpcolour gminusrp ggrp gmagrpmag"
QUANTITIES = [
    *(quantity for band in GAIA.bands for quantity in _of_band(band)),
    _BP_RP,
    _BP_RP.error((0.0, 9.0), typical=_SMALL),
    Quantity("g_rp", _G_RP_NAMES, "", (-8.0, 8.0), (-0.7, 2.3), hides_fills=True, ambiguous=True),
    Quantity("bp_g", "bpminusg gbpg bpmaggmag", limits=(-8.0, 8.0), hides_fills=True),
    Quantity(EXCESS, "bprpexcessfactor bprpexcess", limits=(1e-3, 900.0), typical=(1.0, 5.0)),
    Quantity(G_CORRECTED, "gmagcorr photgmeanmagcorr", limits=_MAGNITUDE),
]


def special_meaning(name: str) -> list[Candidate] | None:
    """For a name that looks like a colour's error, and is the flux excess or a reddening."""
    if re.fullmatch(r"e\(bp/rp\)|e_bp_rp_", name, re.IGNORECASE):
        return [Candidate(EXCESS, order=1, weak=True)]
    return [] if re.match(r"e\(|e_?bp.?rp_$", name, re.IGNORECASE) else None


def is_band_not_colour(found: Candidate, words: list[str]) -> bool:
    """G-RP is a colour and GRP a band; only the values tell what G_RP means."""
    return found.key == "g_rp" and words == ["grp"]


def is_mistaken(key: str, heading: Heading, headings: list[Heading]) -> bool:
    """Whether the table shows that a column is not the observed Gaia photometry that it seems."""
    # E_BP-RP is a reddening, unless the table writes its other errors with a capital too.
    capitals = (re.match("E_(?i:(?!bp.?rp))", other.name) for other in headings)
    if key == "bp_rp_error" and re.match("E_?BP", heading.name) and not any(capitals):
        return True
    text = heading.description.lower()
    foreign = NOT_OBSERVED.search(text) or (_OTHER_SURVEY.search(text) and "gaia" not in text)
    return bool(foreign) and key.removesuffix("_error") in PHOTOMETRY


def has_magnitude_and_colour(keys: set[str]) -> bool:
    return G_KEY in keys and bool(keys & {RP_KEY, "bp_rp"})
