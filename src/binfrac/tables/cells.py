"""A text table's cells, once it is known where its rows begin and what its headings are."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from binfrac.messages import BinfracError
from binfrac.tables.fixed_width import find_spans, stops_within_a_number, under_names
from binfrac.tables.rows import (
    DELIMITER_NAMES,
    Cells,
    Layout,
    Misfit,
    cut_short,
    lines_of,
    offset_of,
    records,
    split_carefully,
    split_quickly,
)
from binfrac.tables.stored import Heading, Search, Stored

_TAIL = 50_000  # Bytes at a file's end that show how its rows end (judgement).
_ALIKE = 60  # So many rows do not end in the same number of decimals by chance (judgement).


@dataclass(frozen=True)
class Frame:
    """A frame is what stands above a table's rows, of which the line of index `first` is one.

    `header` is the line that holds the headings, if any does.
    """

    headings: list[Heading]
    first: int
    delimiter: str
    preamble: str
    header: str = ""


def _wanted(headings: list[Heading], search: Search) -> list[int]:
    """Return the positions of the columns to read.

    Two unnamed columns after one that is sought may be its minutes and seconds.
    """
    if not search.needs_header:
        return list(range(len(headings)))
    sought = search.positions(headings)
    unnamed = {at for at, heading in enumerate(headings) if heading.name == str(at + 1)}
    return sorted(
        {*sought, *(at + step for at in sought for step in (1, 2) if at + step in unnamed)}
    )


def _decimal_mark(columns: Iterable[Any]) -> str:
    """Return "," or ".", whichever more of the columns' first cells have as their decimal mark."""
    cells = (cell for column in columns for cell in column[:200].to_pylist())
    # Grouped digits, as in an identifier, show no mark.
    marks = [m[1] for c in cells if (m := re.fullmatch(r"[^a-zA-Z]*([.,])\d+([eE]\S+)?\s*", c))]
    return "," if marks.count(",") > marks.count(".") else "."


def _aligned(
    content: bytes, frame: Frame, source: str, search: Search
) -> tuple[list[Heading], Cells] | None:
    """Return the headings and cells of a table of fixed widths, or None if it is not one."""
    found = records(lines_of(content, offset_of(content, frame.first)), frame.first, " ")
    numbers, lines = zip(*found, strict=True)
    rows = [line.expandtabs().rstrip() for line in lines]
    if spans := find_spans(rows[:-1]):
        # Rows may leave their last cells blank, but then others do too, and the last line is ended.
        last, is_ended = len(rows[-1]), not content.endswith(lines[-1].encode())
        lacks_cells = last <= spans[-1][0] and not (is_ended and last >= min(map(len, rows[:-1])))
        if lacks_cells or stops_within_a_number(rows[-1], rows[:-1], spans):
            raise BinfracError(cut_short(f"{source}, line {numbers[-1]}", "stops short"))
    if not (spans := find_spans(rows)):
        return None
    lengths = Counter(map(len, rows))
    for row in (row for row in rows if lengths[len(row)] == 1):
        if stops_within_a_number(row, [other for other in rows if other is not row], spans):
            return None
    headings, header = frame.headings, frame.header.expandtabs().replace("#", " ", 1)
    columns = under_names(header, rows, spans)
    if columns and sum(name >= 0 for name, _ in columns) == len(headings):
        headings = [
            headings[n] if n >= 0 else Heading(str(at)) for at, (n, _) in enumerate(columns, 1)
        ]
        spans = [span for _, span in columns]
    elif len(spans) != len(headings):
        return None
    text = pa.array(rows, pa.large_string())
    cells = {
        at: pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(text, *spans[at])).cast(pa.string())
        for at in _wanted(headings, search)
    }
    return headings, (cells, numbers)


def _lacks_digits(content: bytes) -> bool:
    """Return whether a file stops short of the decimals that all its other rows end in."""
    *others, last = content[-_TAIL:].split(b"\n")[1:] or [b""]
    ends = (re.search(rb"\d\.(\d+) *$", row) for row in others)
    decimals = {len(end[1]) if end else 0 for end in ends}
    own = re.search(rb"\d(?:\.(\d*))?$", last)
    is_alike = len(others) >= _ALIKE and len(decimals) == 1 and not last.startswith(b"#")
    return bool(is_alike and own and len(own[1] or b"") < min(decimals))


def read_cells(content: bytes, frame: Frame, source: str, search: Search, quick: bool) -> Stored:
    """Return the table in a frame, split at its delimiter or else at fixed widths.

    Unless `quick`, the rows are never left to Arrow. If neither way fits them, raise Misfit.
    """
    headings, offset = frame.headings, offset_of(content, frame.first)
    names = [heading.name for heading in headings]
    layout = Layout(frame.delimiter, names, frame.first, _wanted(headings, search))
    is_ecsv = content.startswith(b"# %ECSV")
    kind = "ECSV" if is_ecsv else f"{DELIMITER_NAMES[frame.delimiter]}-separated text"
    try:
        cells = split_quickly(content, offset, layout) if quick else None
        columns, numbers = cells or split_carefully(content, offset, layout, source)
    except Misfit:
        may_be_aligned = frame.delimiter == " " and not is_ecsv
        if not (aligned := may_be_aligned and _aligned(content, frame, source, search)):
            raise
        (headings, (columns, numbers)), kind = aligned, "fixed-width text"
    if numbers and _lacks_digits(content):
        raise BinfracError(
            f"{source}, line {numbers[-1]}: the last number has fewer digits than those above it, "
            "so the file seems truncated. Download it again. If it is whole, add a line break at "
            "its end."
        )
    mark = _decimal_mark(columns.values())
    return Stored(source, kind, headings, columns.get, frame.preamble, mark, numbers)
