"""Which band a name means, whether it heads a column or was typed."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.known import BANDS, FILTER, SLOAN_LIKE, band_of, usual_camera

_SYSTEMS = {
    "johnson": r"johnson|bessell?|cousins|landolt|jkc",
    "sdss": r"sdss|sloan",
    "decam": r"decam|decals|(?<![a-z])des(?![a-z])",
    "ps1": r"pan.?starrs.?1?|ps1|(?<![a-z])ps(?![a-z])|(?<=^[grizy])p1",
    "acs": r"(?<![a-z])acs(?:.?(?:wfc|hrc))?",
    "wfc3": r"wfc3(?:.?(?:uvis\d?|ir))?|uvis\d?",
    "wfpc2": r"wfpc2",
    "nircam": r"nircam|jwst",
    "2mass": r"(?:2|two|t).?mass",
    "wise": r"(?:all)?wise",
}
_LETTER = r"[ubvrigzyjhk]|[ri]c|ks|w[12]|ux"
_FILLER = r"mag|magnitude|psf|mean|model|auto|aper\d*|phot|cal"
# ACS's catalogues call F606W Vvega, so a zero point's name may follow a letter only after a gap.
_ZERO_POINT = (
    r"(?:(?<=\d[wmnx])|(?<=lp)|(?<=mag)|[\W_])(?:vega|ab)(?:mag)?(?![a-z])|^(?:vega|ab)_?mag"
)
_SAME_LETTER = {"rc": "R", "ic": "I", "ux": "U", "k": "Ks"}


class Name(NamedTuple):
    """`system` is empty unless the name states it, and `label` keeps its letter case."""

    system: str
    label: str


def stated_system(text: str) -> str:
    found = [system for system, words in _SYSTEMS.items() if re.search(words, text, re.IGNORECASE)]
    return found[0] if len(found) == 1 else ""


def _stripped(name: str) -> tuple[str, str]:
    system = stated_system(name)
    noise = "|".join([_SYSTEMS.get(system, "$^"), "hst", _ZERO_POINT, r"\[.*\]$|\s\(.*\)$"])
    return system, re.sub(r"[\W_]", "", re.sub(noise, "", name.strip(), flags=re.IGNORECASE))


def parse_band(name: str) -> Name | None:
    system, core = _stripped(name)
    pattern = rf"(?:{_FILLER}|m(?=f))*({FILTER}|{_LETTER})(?:{_FILLER})*"
    found = re.fullmatch(pattern, core, re.IGNORECASE)
    return Name(system, found[1]) if found else None


def parse_colour(name: str) -> tuple[Name, Name] | None:
    """V-I, VI, (V-I), VmI, Vmag-Imag, F606W_F814W and their like."""
    system, core = _stripped(name)
    band = rf"(?:m(?=f))?({FILTER}|{_LETTER})(?:mag)?"
    found = re.fullmatch(rf"(?:colou?r)?{band}(?:m|minus)?{band}(?:colou?r)?", core, re.IGNORECASE)
    return (Name(system, found[1]), Name(system, found[2])) if found else None


def _system_of(label: str, company: set[str], stated: str) -> str:
    """U, R and I are Johnson's beside B or V, and Sloan's beside g or z. Else their case tells."""
    letter, letters = label.lower(), {other.lower() for other in company}
    if letter in ("j", "h", "k", "ks", "w1", "w2"):
        return "wise" if letter[0] == "w" else "2mass"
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
    """The band that a name means among these others. `stated` is the system of a file's header."""
    if re.fullmatch(FILTER, label := name.label.upper()):
        cameras = (name.system, stated, usual_camera(label))
        return band_of(f"{next(c for c in cameras if c in CAMERAS)}.{label}")
    company = {other.label for other in others if not other.system}
    system = name.system or _system_of(name.label, company, stated)
    wanted = f"{system}.{_SAME_LETTER.get(name.label.lower(), name.label)}".lower()
    return next((band for known, band in BANDS.items() if known.lower() == wanted), None)
