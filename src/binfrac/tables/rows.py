"""The rows of a text table, split into cells at a delimiter.

Rows with nothing unusual among them are split by Arrow, and all others line by line.
"""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from binfrac.messages import BinfracError
from binfrac.text import is_comment

NEXT_VIZIER_TABLE = ("#Table", "#RESOURCE")
DELIMITER_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_BATCH = 50_000  # Rows that are split at a time, which bounds the memory (judgement).

# The wanted columns as Arrow strings by their positions, and each row's line number.
Cells = tuple[dict[int, Any], Sequence[int]]


class Misfit(BinfracError):
    """A row has more or fewer cells than the table has columns."""


class FirstMisfit(Misfit):
    """The first row does not fit, so the fault may be in the header."""


@dataclass(frozen=True)
class Layout:
    """A layout says how a text table is split, and the positions of the columns that are `wanted`.

    `first` is the index of the first line below the header, its units and its rule.
    """

    delimiter: str
    header: list[str]
    first: int
    wanted: list[int]


def lines_of(content: bytes, offset: int = 0) -> Iterator[str]:
    stream = io.BytesIO(content)
    stream.seek(offset)
    return (line.decode().removesuffix("\n") for line in stream)


def offset_of(content: bytes, index: int) -> int:
    """Return the byte at which the line of this index begins."""
    return sum(map(len, islice(io.BytesIO(content), index)))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def ends_in_quotes(line: str, delimiter: str) -> bool:
    """Return whether a line ends inside a quoted cell.

    Only a quote that begins a cell opens one. Elsewhere it may mean arcseconds.
    """
    if '"' not in line:
        return False
    before = " \t" if delimiter == " " else delimiter
    return "" in re.findall(f'(?<![^{before}]) *"(?:[^"]+|"")*+("?)', line)


def names_in(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in split(line.lstrip("#"), delimiter)]


def is_rule(line: str) -> bool:
    return "---" in line and not line.strip("-=+|:;, \t")


def is_blank(line: str) -> bool:
    return is_comment(line) or not line.strip(',;|\t "') or is_rule(line)


def records(lines: Iterable[str], first: int, delimiter: str) -> Iterator[tuple[int, str]]:
    """Yield each row's line number and text. `first` lines of the file come before `lines`."""
    pending: list[str] = []
    number = first
    for number, line in enumerate(lines, first + 1):
        if line.startswith(NEXT_VIZIER_TABLE):
            break
        if not pending and is_blank(line):
            continue
        # A quoted cell may hold a line break.
        goes_on = ends_in_quotes('"' + line if pending else line, delimiter)
        pending.append(line)
        if not goes_on:
            yield number, "\n".join(pending)
            pending = []
    if pending:
        yield number, "\n".join(pending)


def fits(row: list[str], header: list[str]) -> bool:
    """Return whether a row has a cell for each name, and nothing beyond them."""
    return len(row) == len(header) or not (
        any(header[len(row) :]) or any(cell.strip() for cell in row[len(header) :])
    )


def cut_short(where: str, how: str) -> str:
    """Return the message for a last row that is short, as `how` says."""
    return (
        f"{where}: the last row {how}, so the file seems truncated. Download it again. If it is "
        "whole, write nan in that row's empty cells."
    )


def _misfit(
    where: str, row: list[str], model: list[str], layout: Layout, is_last: bool
) -> BinfracError:
    """Return the error for a row that does not fit. `model` is one that does, or is empty."""
    text, kind = layout.delimiter.join(row), Misfit if model else FirstMisfit
    is_wordy = re.match(r"\s*[^\s\d+.-]", text) and len(re.findall(r"\d\.\d", text)) < 2
    if is_wordy and model and re.match(r"\s*[+-]?\d", model[0]):
        return BinfracError(
            f"{where}: {text[:40]!r} is not a row of the table. Begin that line with #."
        )
    counts = (
        f"{len(row)} cell{'s' * (len(row) > 1)} where the table has {len(layout.header)} columns"
    )
    if len(row) > len(layout.header):
        mend = f"Put double quotes around any cell that holds a {DELIMITER_NAMES[layout.delimiter]}"
    elif is_last:
        return kind(cut_short(where, f"has {counts}"))
    else:
        mend = "Write nan in each empty cell"
        mend += ", and a space between any that touch" * (layout.delimiter == " ")
    return kind(f"{where}: {counts}. {mend}, or begin the line with # to leave it out.")


def split_carefully(content: bytes, offset: int, layout: Layout, source: str) -> Cells:
    """Return the cells from byte `offset` on, line by line, and refuse a row that does not fit."""
    header, delimiter = layout.header, layout.delimiter
    needed = max(index for index, name in enumerate(header) if name) + 1
    chunks: dict[int, list[Any]] = {position: [] for position in layout.wanted}
    numbers, model = array("q"), list[str]()
    remaining = records(lines_of(content, offset), layout.first, delimiter)
    while batch := list(islice(remaining, _BATCH)):
        rows = []
        for number, line in batch:
            if header[needed - 1] in line and names_in(line, delimiter) == header:
                continue
            row = split(line, delimiter)
            if not fits(row, header):
                is_last = number == batch[-1][0] and next(remaining, None) is None
                raise _misfit(f"{source}, line {number}", row, model, layout, is_last)
            model = row
            numbers.append(number)
            rows.append([row[position] for position in layout.wanted])
        for position, cells in zip(layout.wanted, zip(*rows, strict=True), strict=False):
            chunks[position].append(pa.array(cells, pa.string()))
    return {p: pa.chunked_array(parts, pa.string()) for p, parts in chunks.items()}, numbers


def _single_spaced(rows: bytes) -> bytes:
    """Return a line break and the rows, without the padding that aligns their cells."""
    rows = b"\n" + rows
    if b'"' in rows:  # Within quotes, spaces count.
        return rows
    rows = rows.replace(b"\t", b" ")
    while b"  " in rows:
        rows = rows.replace(b"  ", b" ")
    return rows.replace(b"\n ", b"\n").replace(b" \n", b"\n").removesuffix(b" ")


def split_quickly(content: bytes, offset: int, layout: Layout) -> Cells | None:
    """Return the cells from byte `offset` on, split by Arrow, or None if a line may need care."""
    end = comment if (comment := content.find(b"\n#", offset)) >= 0 else len(content)
    while end > offset and content[end - 1] == ord("\n"):
        end -= 1
    if next(records(lines_of(content, end), 0, layout.delimiter), None):
        return None
    delimiter = layout.delimiter.encode()
    if delimiter == b" ":
        content, offset = _single_spaced(content[offset:end]), 1
        end = len(content)
    unusual = [b"\n\n", b"\n---", b"\n|--", b"\n|:-", b"\n+--"]
    unusual += [b"  ", b"\t", b"\n ", b" \n"] if delimiter == b" " else [b' "']
    if any(content.find(mark, offset - 1, end) >= 0 for mark in unusual):
        return None
    if delimiter == b" " and content.endswith(b" ", 0, end):  # The marks miss the last row's end.
        return None
    wanted = list(map(str, layout.wanted))
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(content).slice(offset, end - offset),
            arrow_csv.ReadOptions(
                use_threads=False, column_names=list(map(str, range(len(layout.header))))
            ),
            arrow_csv.ParseOptions(delimiter=layout.delimiter),
            arrow_csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != content.count(b"\n", offset, end) + 1:
        return None
    # A row with no number in it may be blank, a rule or the header again.
    wordy = table
    for name in sorted(wanted, key=lambda name: not re.search(r"\d\.", table[name][0].as_py())):
        wordy = wordy.filter(pc.invert(pc.match_substring_regex(wordy[name], r"^\s*[+-]?\d")))
    if len(wordy):
        return None
    lines = range(layout.first + 1, layout.first + 1 + len(table))
    return dict(zip(layout.wanted, table.columns, strict=True)), lines
