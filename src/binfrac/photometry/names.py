"""Which band a name means, whether it heads a column or was typed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.filters import FILTER, cameras_with
from binfrac.photometry.known import BANDS, SLOAN_LIKE, band_of

# The words by which a name or a description states each system.
_SYSTEMS = {
    "johnson": r"johnson|bessell?|cousins|landolt|jkc",
    "sdss": r"sdss|sloan",
    "decam": r"decam|decals|(?<![a-z])des(?![a-z])",
    "ps1": r"pan.?starrs.?1?|ps1|(?<![a-z])ps(?![a-z])|(?<=^[grizy])p1",
    "skymapper": r"sky.?mapper|smss",
    "lsst": r"lsst|rubin",
    "acs": r"(?<![a-z])acs(?:.?(?:wfc|hrc))?",
    "wfc3": r"wfc3(?:.?(?:uvis\d?|ir))?|uvis\d?",
    "wfpc2": r"wfpc2",
    "nircam": r"nircam|jwst",
    "2mass": r"(?:2|two|t).?mass",
    "wise": r"(?:all)?wise",
}
_LETTER = r"[ubvrigzyjhk]|[ri]c|ks|w[12]|ux"
# Words beside a band that leave it the same band.
_FILLER = r"mag|magnitude|psf|mean|c?model|auto|aper\d*|phot|cal|kron|petro|apmag|wavg|sof|free"
# ACS's catalogues call F606W Vvega, so a zero point's name may follow a letter only after a gap.
_ZERO_POINT = (
    r"(?:(?<=\d[wmnx])|(?<=lp|w2)|(?<=mag)|[\W_])(?:vega|ab)(?:mag)?(?![a-z])|^(?:vega|ab)_?mag"
)
_SAME_LETTER = {"rc": "R", "ic": "I", "ux": "U", "k": "Ks"}


class Name(NamedTuple):
    """A name's `system` is empty unless it states one, and its `label` keeps its letter case."""

    system: str
    label: str


def stated_system(text: str) -> str:
    """Return the system that a text names, or an empty string if it names none or several."""
    named = [system for system, words in _SYSTEMS.items() if re.search(words, text, re.IGNORECASE)]
    return named[0] if len(named) == 1 else ""


def _stripped(name: str) -> tuple[str, str]:
    """Return a name's system, and the name without that, a zero point, a unit or punctuation."""
    system = stated_system(name)
    noise = "|".join([_SYSTEMS.get(system, "$^"), "hst", _ZERO_POINT, r"\[.*\]$|\s\(.*\)$"])
    return system, re.sub(r"[\W_]", "", re.sub(noise, "", name.strip(), flags=re.IGNORECASE))


def parse_band(name: str) -> Name | None:
    """Return the band in a name such as Vmag, psfMag_g or acs_F606W, or None."""
    system, core = _stripped(name)
    pattern = rf"(?:{_FILLER}|m(?=f))*({FILTER}|{_LETTER})(?:{_FILLER})*"
    match = re.fullmatch(pattern, core, re.IGNORECASE)
    return Name(system, match[1]) if match else None


def parse_colour(name: str) -> tuple[Name, Name] | None:
    """Return the two bands in a name such as V-I, VI, (V-I), VmI or F606W_F814W, or None."""
    system, core = _stripped(name)
    band = rf"(?:m(?=f))?({FILTER}|{_LETTER})(?:mag)?"
    match = re.fullmatch(rf"(?:colou?r)?{band}(?:m|minus)?{band}(?:colou?r)?", core, re.IGNORECASE)
    return (Name(system, match[1]), Name(system, match[2])) if match else None


def _system_of(label: str, company: set[str], stated: str) -> str:
    """Return the system of a bare letter, by the letters in its `company` and a `stated` system.

    U, R and I are Johnson's beside B or V, and Sloan's beside g or z. Else their case tells.
    """
    letter, letters = label.lower(), {other.lower() for other in company}
    if letter in ("j", "h", "k", "ks", "w1", "w2"):
        return "wise" if letter[0] == "w" else "2mass"
    if stated == "skymapper" and letter != "b":
        return stated
    johnson, sloan = bool(letters & {"b", "v"}), bool(letters & {"g", "z"})
    if letter in ("b", "v", "g", "z", "y", *_SAME_LETTER):
        johnson = letter not in ("g", "z", "y")
    elif johnson == sloan or label.swapcase() in company:
        johnson = label.isupper() and stated not in SLOAN_LIKE
    if johnson:
        return "johnson"
    if stated in SLOAN_LIKE:
        return stated
    return "sdss" if "y" not in letters else "ps1" if "u" not in letters else "decam"


def in_company(name: Name, others: Sequence[Name], stated: str = "") -> Band | None:
    """Return the band that a name means among these others, or None.

    `stated` is the system that the file's header names.
    """
    if re.fullmatch(FILTER, label := name.label.upper()):
        # F410M is WFC3's blue filter, except beside others of NIRCam's.
        is_jwst = any(cameras_with(other.label.upper()) == ["nircam"] for other in others)
        usual = sorted(cameras_with(label), key=lambda camera: is_jwst and camera != "nircam")
        cameras = (name.system, stated, *usual)
        return band_of(f"{next(c for c in cameras if c in CAMERAS)}.{label}")
    company = {other.label for other in others if not other.system}
    system = name.system or _system_of(name.label, company, stated)
    wanted = f"{system}.{_SAME_LETTER.get(name.label.lower(), name.label)}".lower()
    return next((band for known, band in BANDS.items() if known.lower() == wanted), None)
