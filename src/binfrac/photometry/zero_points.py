"""Whether a column holds AB or Vega magnitudes, as its heading or the user states."""

import re

from binfrac.tables.stored import Heading

OPTION = "--magnitudes (catalogue.magnitudes)"
IN_WORDS = {"ab": "AB", "vega": "Vega"}
_AB = r"(?:(?<![a-z])|(?<=mag)|(?<=\d[wmnx]|lp))ab(?:mag\w*)?(?![a-z])"
_PATTERNS = {"ab": _AB, "vega": "vega"}


def stated_zero_point(heading: Heading) -> str:
    """Return "ab" or "vega" if a column's name, unit or description states just one, or else ""."""
    for text in (heading.name, heading.unit, heading.description):
        kinds = [kind for kind, words in _PATTERNS.items() if re.search(words, text, re.IGNORECASE)]
        if len(kinds) == 1:
            return kinds[0]
    return ""
