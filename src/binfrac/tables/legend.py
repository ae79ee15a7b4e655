"""Headings from comments that list the columns by number, as SExtractor's and many surveys' do."""

import re
from typing import NamedTuple

from binfrac.tables.stored import Heading, numbered

# As in "#  3 MAG_AUTO  Kron magnitude", "# (3) V", "# Col. 3: V magnitude" and "Column 3 = V".
ENTRY = re.compile(
    r"(?:#+\s*|(?=col\D*\s))(?P<word>col(?:umn)?(?:\.?\s+|\.|(?=\d+\s*[:=])))?"
    r"[(\[]?(?P<number>\d{1,4})(?:\s*[:=)\]]+|\.(?!\d)|\s+-+(?=\s)|(?=\s))\s*(?P<text>[^\d\s.+-].*)",
    re.IGNORECASE,
)
# A name that is set apart from any description after it.
_NAMED = re.compile(r"([^\s:]+)(?:$|\s\s|\t|\s?:|\s[-=]+\s|\s[(\[])")
_SEXTRACTORS = re.compile(r"([A-Z][A-Z0-9]*_\w+|NUMBER|FLAGS)(\s|$)")
# SExtractor gives one number to all the columns of these.
_VECTOR = re.compile(r"APER|VIGNET|VECTOR|RADIUS|vector")
# Words of a description that do not change which quantity it is.
_FILLER = re.compile(
    r"the|of|in|on|for|stars?|stellar|photometric|calibrated|apparent|band|filter|coordinate",
    re.IGNORECASE,
)
_SHORTER = {"position": "pos", "identification": "ID", "identifier": "ID"}


class Legend(NamedTuple):
    """A legend has the `headings` of a table without a header row, and a `note` for the user.

    `blanks` has by position the pattern of a cell that stands for no value, and could pass for one.
    """

    headings: list[Heading]
    note: str = ""
    blanks: dict[int, str] | None = None


def entries(lines: list[str]) -> dict[int, str]:
    """Return by column number, counted from 1, the texts of the longest list among the lines."""
    lists: list[dict[int, str]] = []
    for match in filter(None, (ENTRY.match(line.strip()) for line in lines)):
        number = int(match["number"])
        if number <= 1 and not (number == 1 and lists and list(lists[-1]) == [0]):
            lists.append({})
        if lists and number > max(lists[-1], default=-1):
            lists[-1][number] = match["text"].strip()
    longest = max(lists, key=len, default={})
    return {number + (0 in longest): text for number, text in longest.items()}


def name_from(text: str) -> str:
    """Return a description as a name, such as error_V for "Error in the V band"."""
    parts = re.match(r"(.[^,;(\[]*)(\([^)]*\))?", text.strip() or "?")
    assert parts
    words = [_SHORTER.get(w.lower(), w) for w in parts[1].split() if not _FILLER.fullmatch(w)]
    return ("_".join(words) or parts[1]) + (f" {parts[2]}" if parts[2] else "")


def _heading(text: str, begins_with_name: bool) -> Heading:
    unit = match[1] if (match := re.search(r"\[([^\]]*)\]$", text)) else ""
    if not begins_with_name:
        return Heading(name_from(text), unit, description=text)
    name, *description = re.split(r"[\s:]+", text, maxsplit=1)
    return Heading(name, unit, description="".join(description))


def listed_columns(lines: list[str], width: int) -> Legend | None:
    """Return the legend in the `lines` above rows of `width` cells, or None if there is none.

    It has more headings than that if the list does.
    """
    texts = entries(lines)
    is_sextractors = sum(bool(_SEXTRACTORS.match(t)) for t in texts.values()) > len(texts) / 2
    says_column = any(match["word"] for match in map(ENTRY.match, lines) if match)
    # Any other list that does not end with the last column is one of notes.
    if len(texts) < 2 or not (is_sextractors or says_column or max(texts) == width):
        return None
    names = {match[1] for match in map(_NAMED.match, texts.values()) if match}
    first_words = {text.split()[0] for text in texts.values()}
    has_names = len(names) == len(texts) or (is_sextractors and len(first_words) == len(texts))
    headings, last = numbered(max(width, *texts)), 1
    for number in range(1, len(headings) + 1):
        if number in texts:
            headings[number - 1], last = _heading(texts[number], has_names), number
        elif is_sextractors and _VECTOR.search(texts[last]):
            vector = headings[last - 1]
            headings[number - 1] = Heading(f"{vector.name}_{number - last}", vector.unit)
    return Legend(headings)
