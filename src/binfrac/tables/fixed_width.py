"""Text tables whose columns are told by their places in the line, as cells may be blank or touch.

The places are found from the shapes of all the rows, in which every digit is a 9 and every letter
an a. Rows that are not aligned give none.
"""

import re
import string
from collections import Counter
from itertools import pairwise

# The first place of a column in the line, and the one after its last.
Span = tuple[int, int]

_SHAPE = str.maketrans(
    string.digits + string.ascii_letters + ",+\u2212", "9" * 10 + "a" * 52 + ".--"
)
_NUMBER = re.compile(r" *-?(9+\.?9*|\.9+)(a-?9+)? *")
# Where a number ends and another follows it.
_END = re.compile(r"(?<=9)(?= +\S|-9*\.)")
# Two decimal numbers with no space between them.
TOUCHING = re.compile(r"(?<!\S)[+-]?\d*\.\d+[+-]?\d*\.\d")


def _shapes(rows: list[str]) -> Counter[str]:
    return Counter(row.translate(_SHAPE).rstrip() for row in rows)


def _cut(shapes: Counter[str], start: int, end: int) -> list[Span]:
    """Return the columns between two gaps, which are several if numbers touch in some rows."""
    pieces = {shape[start:end].ljust(end - start) for shape in shapes}
    cuts = sorted({match.start() for piece in pieces for match in _END.finditer(piece)})
    spans = list(pairwise([0, *cuts, end - start]))
    for piece in pieces:
        for left, right in spans:
            cell = piece[left:right]
            is_flush = right not in cuts or not cell.endswith(" ")
            if cell.strip() and not (is_flush and (_NUMBER.fullmatch(cell) or "9" not in cell)):
                return [(start, end)]
    return [(start + left, start + right) for left, right in spans]


def find_spans(rows: list[str]) -> list[Span]:
    """Return the places of the columns, or none if the rows are not aligned."""
    shapes = _shapes(rows)
    # Without padding, a cell that is left out moves all the later ones.
    if not any("  " in shape or TOUCHING.search(shape) for shape in shapes):
        return []
    used = {place for shape in shapes for place, mark in enumerate(shape) if mark != " "}
    outline = "".join("x" if place in used else " " for place in range(max(used) + 1))
    spans = [span for run in re.finditer("x+", outline) for span in _cut(shapes, *run.span())]
    for start, end in spans:
        cells = {shape[start:end] for shape in shapes}
        # Several numbers in one column show that some row is out of line.
        if any(re.search(r"\.9+[ -]+9*\.9|\.9*\.", cell) and "a" not in cell for cell in cells):
            return []
    return spans


def stops_within_a_number(row: str, others: list[str], spans: list[Span]) -> bool:
    """Return whether a row ends inside a column that all the others fill to its edge."""
    return not row[-1].isalpha() and any(
        start < len(row) < end
        and all(other[end - 1 : end].strip() or not other[start:end].strip() for other in others)
        for start, end in spans
    )


def under_names(header: str, rows: list[str], spans: list[Span]) -> list[tuple[int, Span]] | None:
    """Return the columns below an aligned header, or None if it is not aligned.

    Each is its name's index in the header, or -1 if it has no name, and its place. The words of a
    text are one column, and a name above nothing has an empty one.
    """
    names = [match.span() for match in re.finditer(r"\S+( [(\[]\S*[)\]])?", header)]
    above = [[n for n, (a, b) in enumerate(names) if a < end and start < b] for start, end in spans]
    if "  " not in header.strip() or any(len(owners) > 1 for owners in above):
        return None
    shapes = _shapes(rows)
    columns: list[tuple[int, Span]] = []
    was_text = had_decimals = False
    for (start, end), owners in zip(spans, above, strict=True):
        marks = "".join({shape[start:end] for shape in shapes})
        owner, has_decimals = owners[0] if owners else -1, "." in marks and "a" not in marks
        before, (left, right) = columns[-1] if columns else (-1, (0, 0))
        is_next_word = (
            was_text and start - right == 1 and not has_decimals and -1 in (owner, before)
        )
        if owner == before >= 0 and had_decimals:
            return None
        if owner == before >= 0 or is_next_word:
            columns[-1] = max(owner, before), (left, end)
        else:
            columns.append((owner, (start, end)))
            was_text = "a" in marks and "." not in marks
        had_decimals = has_decimals
    owned = [owner for owner, _ in columns]
    empty = [(n, (start, start)) for n, (start, _) in enumerate(names) if n not in owned]
    # A name that is above nothing may belong to a column that is below nothing.
    return None if empty and -1 in owned else sorted(columns + empty, key=lambda c: c[1])
