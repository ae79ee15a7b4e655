"""Text tables: CSV, TSV, space-separated, ECSV and VizieR exports, with a header or without.

General readers guess in silence at titles, unit rows, decimal commas and short rows. Here a row
that does not fit is an error.
"""

import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

from binfrac.messages import BinfracError
from binfrac.tables.header import (
    Body,
    below_header,
    described,
    find_body,
    header_above,
    known_header,
)
from binfrac.tables.rows import Layout, lines_of, names_in, split, split_carefully, split_quickly
from binfrac.tables.stored import Heading, Search, Stored, numbered

_DELIMITER_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_HEAD = 5000  # Lines within which a table must begin (judgement).
_LISTED = 40  # Names that an error lists (judgement).


class NoHeader(BinfracError):
    """No line names the columns that are sought."""


def _decimal_mark(columns: Iterable[Any]) -> str:
    """Return "," or ".", whichever more of the columns' first cells have as their decimal mark."""
    cells = (cell for column in columns for cell in column[:200].to_pylist())
    # Grouped digits, as in an identifier, show no mark.
    marks = [m[1] for c in cells if (m := re.fullmatch(r"[^a-zA-Z]*([.,])\d+([eE]\S+)?\s*", c))]
    return "," if marks.count(",") > marks.count(".") else "."


def _unknown(source: str, names: list[str], search: Search) -> NoHeader:
    """Return the error for a header with too few known names."""
    listed = ", ".join(name[:40] for name in names[:_LISTED]) + ", ..." * (len(names) > _LISTED)
    lacks_band = "band" in search.advice and not search.score(list(map(Heading, names)))[0]
    fault = "none is a known band" if lacks_band else "too few of these are known"
    return NoHeader(f"{source}: its columns are {listed}, and {fault}. It needs {search.advice}")


def _unnamed(source: str, width: int, search: Search) -> NoHeader:
    """Return the error for a table of `width` columns that neither it nor the user names."""
    key = ["KEY", *re.findall(r"--column (\S+)=NAME", search.advice)][-1]
    return NoHeader(
        f"{source}: has {width} column{'s' * (width > 1)}, and no header row with {search.advice} "
        f"Here each NAME is a column's number, counted from 1, as in --column {key}={width}."
    )


def _by_shape(lines: list[str], source: str, search: Search) -> tuple[int, Body]:
    """Return the index of a header of unknown names, or -1 for none, and the rows below it.

    Unless the user gave the columns by number, or the search needs no header, that is an error.
    """
    if (body := find_body(lines)) is None:
        raise NoHeader(f"{source}: has no rows of numbers, and no header row with {search.advice}")
    start = header_above(lines, body)
    is_enough, given = search.score(numbered(body.width))
    if search.needs_header and not is_enough:
        if start < 0:
            raise _unnamed(source, body.width, search)
        names = names_in(lines[start], body.delimiter)
        if not (given and search.score(list(map(Heading, names)))[0]):
            raise _unknown(source, names, search)
    return start, body


def read_delimited(content: bytes, source: str, search: Search, quick: bool = True) -> Stored:
    """Return the table in `content`, which is UTF-8 with Unix line ends.

    Errors call it `source`. Only the columns that `search` finds are read, or all if it needs no
    header. Unless `quick`, the rows are never left to Arrow.
    """
    lines = list(islice(lines_of(content), _HEAD))
    start, delimiter = known_header(lines, search)
    if start >= 0:
        first = below_header(lines, start, delimiter)[0]
        widths = {len(split(line, delimiter)) for line in lines[first : first + 1]}
        if widths - {len(names_in(lines[start], delimiter))} and (
            not search.needs_header or search.score(numbered(max(widths)))[0]
        ):
            start = -1  # It is a title, and the columns go by number.
    if start < 0:
        start, (first, delimiter, width) = _by_shape(lines, source, search)
    # A VizieR export lists every catalogue that was asked for; only this table's name counts.
    preamble = "\n".join(lines[: first if start < 0 else start]).rsplit("#Table", 1)[-1]
    if start < 0:
        headings = numbered(width)
    else:
        first, units = below_header(lines, start, delimiter)
        headings = described(names_in(lines[start], delimiter), units, preamble)
    wanted = search.positions(headings) if search.needs_header else range(len(headings))
    layout = Layout(delimiter, [heading.name for heading in headings], first, list(wanted))
    offset = min(sum(len(line.encode()) + 1 for line in lines[:first]), len(content))
    cells = split_quickly(content, offset, layout) if quick else None
    columns, numbers = cells or split_carefully(content, offset, layout, source)
    is_ecsv = content.startswith(b"# %ECSV")
    kind = "ECSV" if is_ecsv else f"{_DELIMITER_NAMES[delimiter]}-separated text"
    mark = _decimal_mark(columns.values())
    return Stored(source, kind, headings, columns.get, preamble, mark, numbers, start >= 0)
