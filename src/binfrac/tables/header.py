"""Where a text table's header and its first row are, and what its comments say of its columns.

A header is found by the known names in it. Failing that, the rows are found by their numbers, and
the header is any line of words above them that fits.
"""

import re
from collections import Counter
from functools import cache
from itertools import islice
from statistics import median_high
from typing import NamedTuple

import yaml

from binfrac.tables.fixed_width import TOUCHING, find_spans
from binfrac.tables.legend import ENTRY
from binfrac.tables.rows import (
    NEXT_VIZIER_TABLE,
    ends_in_quotes,
    is_blank,
    is_rule,
    names_in,
    records,
    split,
)
from binfrac.tables.stored import SEXAGESIMAL, Heading, Search
from binfrac.text import DELIMITERS, MISSING

_SAMPLE = 40  # Rows that show how a table is laid out (judgement).
_NUMBER = re.compile(r"[+\u2212-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?")
# A line that begins with three numbers, after an id at most, is a row and needs no closer look.
_PLAINLY_A_ROW = re.compile(r"\s*(\w+[\s,;|]+)?([+-]?\d[\d.eE+-]*[\s,;|]+){2}[+-]?\d")
_SENTENCE = re.compile(r" (and|of|the|for|from|with) (?![^(\[]*[)\]])", re.IGNORECASE)
_LONGEST_TITLE = 200  # In lines that are not comments (judgement).
# A cell that cannot be a column's name.
_NO_NAME = re.compile(r"^$|^(?!2mass)[0-9-]|[,;|]", re.IGNORECASE)
# A cell that cannot be a unit: a number, a Gaia designation or an angle such as 08h51m23s.
_NO_UNIT = re.compile(r"[+\u2212-]?[.,]?\d[^a-df-z]*$|(?i:gaia.?e?dr\d.?\d+$)|\d\d?h ?\d\d?m")


class Body(NamedTuple):
    """A table's rows begin at the line of index `first`, and most have `width` cells."""

    first: int
    delimiter: str
    width: int


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or SEXAGESIMAL.fullmatch(cell))


def _census(line: str, delimiter: str) -> tuple[int, int, int]:
    """Return how many cells a line has, and how many of them are numbers and words."""
    cells = names_in(line, delimiter)
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = sum(map(is_number, filled))
    return len(cells), numbers, len(filled) - numbers


def first_rows(lines: list[str], first: int, delimiter: str) -> list[list[str]]:
    """Return the cells of the first few rows, from the line of index `first` on."""
    rows = islice(records(lines[first:], first, delimiter), _SAMPLE)
    return [split(row, delimiter) for _, row in rows]


def _aligned_width(lines: list[str]) -> int:
    """Return the number of columns in rows that have blank or touching cells, or else 0."""
    rows = [line.expandtabs() for line in lines if not is_blank(line)]
    widths = {len(row.split()) for row in rows}
    count = len(find_spans(rows)) if len(widths) > 1 or TOUCHING.search(rows[0]) else 0
    return count if count >= max(widths) else 0


def find_body(lines: list[str]) -> Body | None:
    """Return where the rows begin and how they are split, or None if no lines hold numbers."""
    filled = [index for index, line in enumerate(lines) if not is_blank(line)]
    # The later half is clear of any title.
    sample = [lines[index] for index in filled[len(filled) // 2 :][:_SAMPLE]]
    counts = {d: [_census(line, d) for line in sample] for d in (*DELIMITERS, " ")}

    def merit(delimiter: str) -> tuple[float, bool, int]:
        widths, numbers, words = zip(*counts[delimiter], strict=True)
        return sum(numbers) / max(sum(numbers) + sum(words), 1), max(widths) > 1, -len(set(widths))

    if not sample or not merit(delimiter := max(counts, key=merit))[0]:
        return None
    width = Counter(cells for cells, _, _ in counts[delimiter]).most_common(1)[0][0]
    _, usual_numbers, usual_words = map(median_high, zip(*counts[delimiter], strict=True))
    for index in filled:
        cells, numbers, words = _census(lines[index], delimiter)
        is_alike = numbers >= (1 if cells == width else 2) and words <= usual_words
        # pandas heads the columns that have no names with 0, 1, 2 and so on.
        counts_columns = [*filter(None, names_in(lines[index], delimiter))] == [
            str(n) for n in range(max(numbers, 2))
        ]
        if (is_alike or numbers > max(usual_numbers / 2, words - usual_words)) and not (
            counts_columns
        ):
            aligned = _aligned_width(lines[index:]) if delimiter == " " else 0
            return Body(index, delimiter, aligned or width)
    return None


def _is_prose(line: str) -> bool:
    """Return whether a line is a sentence, or an entry in a list of the columns."""
    is_sentence = _SENTENCE.search(line) and not re.search(r'[;\t|"]|,\S', line)
    return bool(is_sentence or ENTRY.match(line))


def words_above(lines: list[str], body: Body) -> int:
    """Return the index of the line just above the rows if it could be a header, or else -1."""
    for index in range(body.first)[::-1]:
        if lines[index].strip("# \t") and not is_rule(lines[index]):
            return -1 if _is_prose(lines[index]) or _census(lines[index], " ")[1] else index
    return -1


def header_above(lines: list[str], body: Body) -> int:
    """Return the index of the line above the rows that has a name for each cell, or -1.

    Of two such lines, the lower holds the units.
    """
    above = [i for i in range(body.first) if lines[i].strip("# \t") and not is_rule(lines[i])]
    start = -1
    plain = [index for index in above if not lines[index].startswith("#")]
    for index in sorted({*above[-2:], *plain[-2:]}, reverse=True):
        cells, numbers, words = _census(lines[index], body.delimiter)
        is_comment = lines[index].startswith("#")
        is_title = _is_prose(lines[index]) or (is_comment and (numbers or start >= 0))
        # A spreadsheet pads its title with empty cells.
        if cells == body.width and numbers + words > cells // 3 and not is_title:
            start = index
    return start


def known_header(lines: list[str], search: Search) -> tuple[int, str]:
    """Return the header's index and its delimiter, or an index of -1 if no line is one.

    They are those that give the most known names, and fit the row below.
    """

    @cache
    def by_number(width: int) -> set[str]:
        """Return the keys that the user gave by number, which any line would seem to have."""
        return set(search.find([Heading("")] * width))

    best, most = (-1, ""), (False, False, False, False, 0)
    for index, line in enumerate(lines):
        # VizieR and ECSV describe their columns, and a query lists them, in comments.
        if re.match(r"#(Column|INFO|-| - |\s*select\b)", line, re.IGNORECASE) or len(line) > 1e5:
            continue
        if re.search(r"(?<![\w.])\d{16,19}\b", line):  # In a row, "Gaia DR3 ..." is no name.
            continue
        reach = 5 if most[1] else _LONGEST_TITLE
        if most[0] and not line.startswith("#") and index > best[0] + reach:
            break
        if ("." in line and _PLAINLY_A_ROW.match(line)) or ENTRY.match(line):
            continue
        for delimiter in (*DELIMITERS, " "):
            if delimiter == " " and _is_prose(line):
                continue
            names = names_in(line, delimiter)
            words = [n for n in names if not _NO_NAME.search(n)]
            keys = search.find(list(map(Heading, words))).keys() - by_number(len(words))
            essential, known = not keys.isdisjoint(search.essential), len(keys)
            if known < search.least_known:
                continue
            rows = (row for row in islice(lines, index + 1, None) if not is_blank(row))
            below = list(islice(rows, 3)) or [""]
            is_fit = len(split(below[0], delimiter)) == len(names)
            if known == 1 and not is_fit:  # A title may well have one known word.
                continue
            counts = (_census(row, delimiter) for row in below)
            heads_numbers = any(numbers > words / 2 for _, numbers, words in counts)
            score = (essential, is_fit and heads_numbers, heads_numbers, is_fit, known)
            if score >= most and (score > most or index > best[0]):
                best, most = (index, delimiter), score
    return best


def below_header(lines: list[str], start: int, delimiter: str) -> tuple[int, list[str]]:
    """Return the index of the first row below the header at `start`, and any units between them."""
    rule = next((i for i in range(start + 1, len(lines))[:2] if is_rule(lines[i])), start)
    units: list[str] = []
    for index in range(start + 1, len(lines)):
        line = lines[index]
        if line.startswith(NEXT_VIZIER_TABLE):
            return index, units
        if not is_blank(line):
            cells = names_in(line, delimiter)
            has_number = any(map(_NO_UNIT.match, cells))
            if index > rule and (has_number or ends_in_quotes(line, delimiter)):
                return index, units
            units = units or cells
    return len(lines), units


def described(names: list[str], units: list[str], preamble: str) -> list[Heading]:
    """Return the headings, with what a row of units or the comments of VizieR and ECSV say."""
    said: dict[str, tuple[str, str, str]] = {}
    for name, text in re.findall(r"(?m)^#Column\t([^\t]+)\t[^\t]*\t(.*)$", preamble):
        description, _, ucd = text.partition("[ucd=")
        said[name] = ("", ucd.strip("] \t"), description)
    if block := re.search(r"(?m)^# datatype:\n((?:# [- ] .*\n)+)", preamble + "\n"):
        try:
            for entry in yaml.load(re.sub(r"(?m)^# ", "", block[1]), yaml.BaseLoader):
                ucd = re.search(r"'ucd': '([^']*)", str(entry.get("meta")))
                details = entry.get("unit", ""), ucd[1] if ucd else "", entry.get("description", "")
                said[entry["name"]] = details
        except (yaml.YAMLError, AttributeError, KeyError):
            said = {}
    headings = []
    for position, name in enumerate(names):
        unit, ucd, description = said.get(name, ("", "", ""))
        unit = units[position] if len(units) == len(names) else unit
        headings.append(Heading(name, unit, ucd, description))
    return headings
