"""Why a column that looks like a band's cannot be fitted, going by its heading."""

import re

from binfrac.photometry.filters import FILTER
from binfrac.photometry.names import parse_band
from binfrac.tables.stored import Heading

ABSOLUTE_ADVICE = (
    "Add the distance modulus and the extinction, since binfrac needs apparent magnitudes"
)
# The filters for which HST's catalogues write Johnson's letters.
FILTER_OF_LETTER = {"B": "F435W", "V": "F606W", "I": "F814W"}
_BAND = rf"([UBVRIJHKGZY]|Ks|BP|RP|{FILTER})"
_ABSOLUTE = rf"(?-i:M_|M(?![a-uw-z])){_BAND}(?:mag)?|abs_?(?:mag)?_?{_BAND}(?:_?mag)?"
_ABSOLUTE += rf"|{_BAND}_?(?:mag)?_?abs\w*"
_DEREDDENED = rf"(?![yz]_?0){_BAND}(?:_?mag)?_?(?:0|dered\w*)|dered_?{_BAND}|\w+_{_BAND}_dered"


def _label(heading: Heading, named: str, described: str = "$^") -> str:
    """Return the band of a column whose name or description has these patterns, or else ""."""
    if match := re.fullmatch(named, heading.name.strip(), re.IGNORECASE):
        return match[match.lastindex or 0]
    is_described = re.search(rf"(?:{described})\w* (\S+ ){{0,4}}mag", heading.description.lower())
    return name.label if is_described and (name := parse_band(heading.name)) else ""


def is_named_absolute(heading: Heading) -> bool:
    return bool(_label(heading, _ABSOLUTE, "absolute"))


def fault_of_heading(heading: Heading) -> tuple[str, str] | None:
    """Return the label of the band that a column is named like, and why it is not read as that."""
    name = heading.name.strip()
    if label := _label(heading, _ABSOLUTE, "absolute"):
        return label, f"{name} holds absolute magnitudes, by its heading. {ABSOLUTE_ADVICE}"
    if label := _label(heading, _DEREDDENED, "de-?redden|intrinsic"):
        return label, (
            f"{name} holds dereddened magnitudes, by its heading. To fit them all the same, give "
            f"--column {label}={name}"
        )
    return filter_of_letter(heading)


def filter_of_letter(heading: Heading) -> tuple[str, str] | None:
    """Return the filter that a name such as Vvega usually stands for, and how to say so."""
    if not (label := FILTER_OF_LETTER.get(_label(heading, "([BVI])vega").upper())):
        return None
    return label, (
        f"{heading.name} does not say which filter it is. If it is {label}, as in the ACS Survey, "
        f"give --column {label}={heading.name}"
    )
