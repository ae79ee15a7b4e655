"""Text tables: CSV, TSV, ECSV, VizieR's exports and aligned columns, with a header or without.

General readers guess in silence at titles, unit rows, decimal commas and short rows. Here a row
that does not fit is an error.
"""

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from binfrac.messages import BinfracError
from binfrac.tables.angles import SIGN, join_cells
from binfrac.tables.cells import Frame, read_cells
from binfrac.tables.dolphot import columns_file, read_columns, resembles_dolphot
from binfrac.tables.header import (
    Body,
    below_header,
    described,
    find_body,
    first_rows,
    header_above,
    known_header,
    words_above,
)
from binfrac.tables.hugs import hugs_columns
from binfrac.tables.legend import Legend, listed_columns
from binfrac.tables.rows import FirstMisfit, fits, lines_of, names_in, offset_of, split
from binfrac.tables.stored import Heading, Search, Stored, numbered

_HEAD = 5000  # Lines within which a table must begin (judgement).
_COMMENT_MARKS = ("#", "%", "!", ";", "//")
_LISTED = 40  # Names that an error lists (judgement).


class NoHeader(BinfracError):
    """No line names the columns that are sought."""


def _listed(names: list[str]) -> str:
    return ", ".join(name[:40] for name in names[:_LISTED]) + ", ..." * (len(names) > _LISTED)


class _Text:
    """This is a text table's `content`, with its first lines, while its headings are sought."""

    def __init__(self, content: bytes, source: str, search: Search, quick: bool) -> None:
        self.content, self.source, self.search, self.quick = content, source, search, quick
        self.lines = list(islice(lines_of(content), _HEAD))

    def _read(self, frame: Frame, content: bytes | None = None) -> Stored:
        return read_cells(content or self.content, frame, self.source, self.search, self.quick)

    def _frame(self, start: int, delimiter: str, names: list[str]) -> Frame:
        """Return the frame of the table whose header, with these `names`, is the line `start`."""
        first, units = below_header(self.lines, start, delimiter)
        # A VizieR export lists every catalogue that was asked for; only this table's name counts.
        preamble = "\n".join(self.lines[:start]).rsplit("#Table", 1)[-1]
        headings = described(names, units, preamble)
        return Frame(headings, first, delimiter, preamble, self.lines[start])

    def under_fitting_header(self, start: int, delimiter: str) -> Stored | None:
        """Return the table below the line `start`, or None unless that has a name for each cell."""
        frame = self._frame(start, delimiter, names := names_in(self.lines[start], delimiter))
        fitting = [fits(row, names) for row in first_rows(self.lines, frame.first, delimiter)]
        is_fit = len(fitting) < 2 or fitting[0] or sum(fitting) > len(fitting) / 2
        return self._read(frame) if is_fit else None

    def _lacks_index(self, start: int, names: list[str], rows: list[list[str]]) -> bool:
        """Return whether the rows begin with numbers of their own, which R leaves without a name.

        The header must be in R's quotes, or begin with what a whole number cannot be.
        """
        if any(len(row) != len(names) + 1 or not row[0].strip().isdecimal() for row in rows):
            return False
        first = below_header(self.lines, start, " ")[0]
        if all(self.lines[index].startswith('"') for index in (start, first)):
            return True
        found = self.search.find(list(map(Heading, names))).items()
        keys = [key for key, positions in found if 0 in positions]
        return any(re.match(r"band |phot_|(.*\.)?(ra|x)$", key) for key in keys)

    def under_loose_header(self, start: int, delimiter: str) -> Stored:
        """Return the table below a header that has more or fewer names than the rows have cells.

        Raise FirstMisfit unless it is plain which cells each name stands for.
        """
        names, content = names_in(self.lines[start], delimiter), self.content
        first = below_header(self.lines, start, delimiter)[0]
        if delimiter == " ":
            # A unit or an equinox in brackets belongs to the name before it.
            names = re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(names))
            offset = offset_of(content, first)
            content = content[:offset] + join_cells(content[offset:], names)
        rows = first_rows(list(islice(lines_of(content), _HEAD)), first, delimiter)
        rows = rows[:-1] or rows  # The last may have been cut.
        # A sign may touch its degrees, and a mark may make the header a comment.
        needed = [name for name in names if not (SIGN.fullmatch(name) or name in _COMMENT_MARKS)]
        if all(len(row) == len(needed) for row in rows):
            names = needed
        elif self._lacks_index(start, names, rows):
            names = ["", *names]
        return self._read(self._frame(start, delimiter, names), content)

    def _goes_by_number(self, width: int) -> bool:
        return not self.search.needs_header or self.search.score(numbered(width))[0]

    def _by_number(self, width: int) -> str:
        """Return the advice on how to name the columns of a table that has `width` of them."""
        key = ["KEY", *re.findall(r"--column (\S+)=NAME", self.search.advice)][-1]
        return f"a column's number, counted from 1, as in --column {key}={min(width, 4)}."

    def legend(self, body: Body) -> Legend | None:
        """Return the headings that a .columns file, a known layout or the comments give."""
        above, rows = self.lines[: body.first], first_rows(self.lines, body.first, body.delimiter)
        legend = hugs_columns(above, rows) or listed_columns(above, body.width)
        where, mend = "the list above its rows", "Mend that list"
        if (
            not legend
            and header_above(self.lines, body) < 0
            and (path := columns_file(self.source))
        ):
            legend = Legend(read_columns(path), f"Its columns are named by {path.name}.")
            where, mend = path.name, "Put the .columns file of the same DOLPHOT run beside it"
        if not legend or len(legend.headings) == body.width:
            return legend
        if self._goes_by_number(body.width):
            return None
        raise BinfracError(
            f"{self.source}: its rows have {body.width} cells, but {where} describes "
            f"{len(legend.headings)} columns. {mend}, or name each column that is needed by "
            + self._by_number(body.width)
        )

    def under_legend(self, legend: Legend, body: Body, has_header: bool = True) -> Stored:
        preamble = "\n".join(self.lines[: body.first])
        frame = Frame(legend.headings, body.first, body.delimiter, preamble)
        table = self._read(frame)

        def fetch(position: int) -> Any:
            cells, blank = table.fetch(position), (legend.blanks or {}).get(position)
            return pc.replace_substring_regex(cells, blank, "") if blank and cells else cells

        return replace(table, fetch=fetch, has_header=has_header, note=legend.note)

    def _unknown(self, names: list[str]) -> NoHeader:
        """Return the error for a header with too few known names."""
        search = self.search
        lacks_band = "band" in search.advice and not search.score(list(map(Heading, names)))[0]
        fault = "none is a known band" if lacks_band else "too few of these are known"
        return NoHeader(
            f"{self.source}: its columns are {_listed(names)}, and {fault}. "
            f"It needs {search.advice}"
        )

    def _unnamed(self, body: Body, suspect: int) -> NoHeader:
        """Return the error for rows that no line fits. The line `suspect` may be their header."""
        width = f"{body.width} column{'s' * (body.width > 1)}"
        if suspect >= 0:
            names = names_in(self.lines[suspect], body.delimiter)
            if len(names) == body.width:
                return self._unknown(names)
            return NoHeader(
                f"{self.source}: has {width}, but line {suspect + 1} has {len(names)} "
                f"name{'s' * (len(names) > 1)} ({_listed(names)}). If that is its header, give it "
                "one name for each column, separated as the cells are. Or name each column that is "
                f"needed by {self._by_number(body.width)}"
            )
        if resembles_dolphot(first_rows(self.lines, body.first, body.delimiter)[:5]):
            name = re.sub(r"\.(gz|bz2|xz|zip)$", "", Path(self.source).name)
            return NoHeader(
                f"{self.source}: has {width} like DOLPHOT's, but {name}.columns, which names them, "
                "is not beside it. Put it there, or name each column that is needed by "
                + self._by_number(body.width)
            )
        return NoHeader(
            f"{self.source}: has {width}, and no header row with {self.search.advice} Here each "
            f"NAME is {self._by_number(body.width)}"
        )

    def by_shape(self, body: Body | None, suspect: int) -> Stored:
        """Return a table in which no header is known, if the user gave its columns by number.

        The line `suspect` has known names but does not fit the rows, unless it is -1.
        """
        if body is None:
            if len(filled := [line for line in self.lines if line.strip("# \t")]) > 1:
                for delimiter in ",;\t| ":
                    names = names_in(filled[0], delimiter)
                    if {len(split(line, delimiter)) for line in filled[1:]} == {len(names)} - {1}:
                        raise self._unknown(names)
            raise NoHeader(
                f"{self.source}: has no rows of numbers, and no line with {self.search.advice}"
            )
        start = header_above(self.lines, body)
        if start < 0 and self._goes_by_number(body.width):
            return self.under_legend(Legend(numbered(body.width)), body, has_header=False)
        if start < 0:
            raise self._unnamed(body, max(suspect, words_above(self.lines, body)))
        names = names_in(self.lines[start], body.delimiter)
        has_numbers = self.search.score(numbered(body.width))[1] > 0
        if self._goes_by_number(body.width) or (
            has_numbers and self.search.score(list(map(Heading, names)))[0]
        ):
            return self._read(self._frame(start, body.delimiter, names))
        raise self._unknown(names)


def read_delimited(
    content: bytes, source: str, search: Search, quick: bool = True, legend: Legend | None = None
) -> Stored:
    """Return the table in `content`, which is UTF-8 with Unix line ends.

    Errors call it `source`. Only the columns that `search` finds are read, or all if it needs no
    header. Unless `quick`, the rows are never left to Arrow. With a `legend`, the table is one of
    spaces and has no header.
    """
    if (beside := re.fullmatch(r"(.+)\.columns(\.\w+)?", source)) and content.startswith(b"1. "):
        raise BinfracError(
            f"{source}: only describes the columns of DOLPHOT's photometry. Give {beside[1]}, and "
            "keep this file beside it."
        )
    text = _Text(content, source, search, quick)
    if legend:
        return text.under_legend(legend, Body(0, " ", len(legend.headings)))
    start, delimiter = known_header(text.lines, search)
    if start >= 0 and (table := text.under_fitting_header(start, delimiter)):
        return table
    body = find_body(text.lines)
    if body and (legend := text.legend(body)):
        return text.under_legend(legend, body)
    if start >= 0:
        with suppress(FirstMisfit):
            return text.under_loose_header(start, delimiter)
    return text.by_shape(body, start)
