"""A table as its file holds it, whatever the format, before any column has a meaning."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from binfrac.messages import BinfracError
from binfrac.storage import Array
from binfrac.text import MISSING, parse_number

SEXAGESIMAL = re.compile(r"([+-]?)(\d{1,2})[ :hd°]+(\d\d?)[ :m']+(\d\d?(?:[.,]\d*)?)[s\"]?")
_LARGEST_COUNT = 1e9  # An unnamed index of smaller numbers only counts rows; judgement.


class Truncated(Exception):
    """A file's reader has seen that its end is missing."""


class NotNumbers(BinfracError):
    """A column holds something else throughout, so its name may have misled."""


@dataclass(frozen=True)
class Heading:
    name: str
    unit: str = ""
    ucd: str = ""
    description: str = ""


def numbered(width: int) -> list[Heading]:
    """Return the headings of a table that has no header."""
    return [Heading(str(number)) for number in range(1, width + 1)]


@dataclass(frozen=True)
class Search:
    """A search is what a reader looks for in a table.

    `find` gives the positions that each key's column could have. A table needs one of the
    `essential` keys, and `advice` ends the error if no header is found. The columns of the search
    `besides` are read too, but have no say in which table is meant. A line of text is a header only
    if it has `least_known` keys. Unless it `needs_header`, a table in which nothing is known is
    returned all the same, and every column of a text table is read.
    """

    find: Callable[[list[Heading]], dict[str, list[int]]]
    essential: tuple[str, ...]
    advice: str
    besides: "Search | None" = None
    least_known: int = 2
    needs_header: bool = True

    def score(self, headings: list[Heading]) -> tuple[bool, int]:
        """Return whether the headings have an essential key, and how many keys they have in all."""
        keys = self.find(headings)
        return any(key in keys for key in self.essential), len(keys)

    def positions(self, headings: list[Heading]) -> list[int]:
        """Return the positions of all the columns that are to be read, in order."""
        wanted = {position for of_key in self.find(headings).values() for position in of_key}
        return sorted(wanted.union(self.besides.positions(headings) if self.besides else ()))


def _to_arrow(values: Any) -> Any:
    """Return a column as an Arrow array, or None if it is not one number or text to a row."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, pd.Series | pd.Index):
        if not isinstance(values.dtype, np.dtype):
            return pa.array(values.array)
        values = values.to_numpy()
    mask = getattr(values, "mask", False)
    values = np.asarray(getattr(values, "unmasked", values))
    if values.ndim != 1 or values.dtype.kind not in "biufSUTO":
        return None
    mask = np.broadcast_to(np.asarray(mask), values.shape).copy()
    if values.dtype.kind in "biuf":
        return pa.array(values.astype(values.dtype.newbyteorder("="), copy=False), mask=mask)
    cells = (c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in values)
    return pa.array(list(cells), pa.string(), mask=mask)


@dataclass(frozen=True)
class Stored:
    """This is a table as its file holds it, whose name is `source` and whose format is `kind`.

    `fetch` gives the column at a position, or None if it cannot be had without unpickling.
    `preamble` is what the file says before its table, and `lines` has each row's line number.
    Unless it `has_header`, its headings are the columns' numbers, counted from 1. A `note` says
    where the headings came from, if the file does not show it.
    """

    source: str
    kind: str
    headings: list[Heading]
    fetch: Callable[[int], Any]
    preamble: str = ""
    decimal_mark: str = "."
    lines: Sequence[int] | None = None
    has_header: bool = True
    note: str = ""

    def cells(self, position: int) -> Any:
        """Return a column as an Arrow array, just as it is stored."""
        values = self.fetch(position)
        values = None if values is None else _to_arrow(values)
        if values is None or pa.types.is_nested(values.type):
            raise NotNumbers(
                f"{self.source}: the column {self.headings[position].name} is pickled, or is not "
                "one value to a row. Save the table as Parquet, or name another with --column."
            )
        return values

    def text(self, position: int) -> Any:
        """Return a column as an Arrow array of trimmed strings, empty where a value is missing."""
        cells = pc.utf8_trim_whitespace(self.cells(position).cast(pa.string())).fill_null("")
        return pc.if_else(pc.is_in(pc.utf8_lower(cells), pa.array(MISSING)), "", cells)

    def numbers(self, position: int, sexagesimal: float | None = None) -> Array:
        """Return a column as floats, with NaN where a value is missing.

        `sexagesimal` is the size in degrees of the first field of a cell like 08:51:23.
        """
        values = self.cells(position)
        is_text = not (pa.types.is_primitive(values.type) or pa.types.is_decimal(values.type))
        if pa.types.is_temporal(values.type):
            return self._parse(position, None)
        if is_text and self.decimal_mark != ".":
            return self._parse(position, sexagesimal)
        try:
            return _floats(values)
        except pa.ArrowException:
            cells = self.text(position)
        try:
            return _floats(pc.if_else(pc.equal(cells, ""), None, cells))
        except pa.ArrowInvalid:
            return self._parse(position, sexagesimal)

    def _parse(self, position: int, sexagesimal: float | None) -> Array:
        """Return a column as floats, read cell by cell, or raise an error that names a bad cell.

        `sexagesimal` is the size in degrees of the first field of a cell like 08:51:23.
        """
        cells = self.text(position).to_pylist()
        values, faults = np.full(len(cells), np.nan), []
        for row, cell in enumerate(cells):
            if sexagesimal and (angle := SEXAGESIMAL.fullmatch(cell.replace("\u2212", "-"))):
                seconds = float(angle[4].replace(",", "."))
                size = int(angle[2]) + int(angle[3]) / 60 + seconds / 3600
                values[row] = sexagesimal * (-size if angle[1] == "-" else size)
                continue
            try:
                values[row] = parse_number(cell, self.decimal_mark)
            except ValueError:
                faults.append(row)
                if len(faults) > 100:
                    break
        if not faults:
            return values
        row, name = faults[0], self.headings[position].name
        where = f"line {self.lines[row]}" if self.lines else f"row {row + 1}"
        is_words = np.isnan(values).all() and any(map(str.isalpha, cells[row]))
        raise (NotNumbers if is_words else BinfracError)(
            f"{self.source}, {where}: {name} is {cells[row][:40]!r}, which is not a plain number "
            f"with {self.decimal_mark!r} as its decimal mark. Mend or empty that cell, or name "
            "another column with --column KEY=NAME."
        )


def _floats(values: Any) -> Array:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def from_columns(source: str, kind: str, columns: Sequence[tuple[Any, Any]]) -> Stored:
    headings = [Heading(str(name).strip()) for name, _ in columns]
    return Stored(source, kind, headings, lambda position: columns[position][1])


def from_astropy(source: str, kind: str, table: Any, preamble: str = "") -> Stored:
    headings = []
    for name, values in table.columns.items():
        info = values.info
        ucd = (info.meta or {}).get("ucd", "")
        headings.append(Heading(name, str(info.unit or ""), str(ucd), info.description or ""))
    return Stored(source, kind, headings, lambda position: table.columns[position], preamble)


def counts_rows(index: Any) -> bool:
    """Return whether an index without a name holds pandas's own numbers, and not stars' ids."""
    labels = pd.to_numeric(np.asarray(index[:200]), errors="coerce")
    return bool((np.abs(labels) < _LARGEST_COUNT).all())


def from_pandas(source: str, kind: str, frame: pd.DataFrame) -> Stored:
    columns = [
        ("_".join(map(str, name)) if isinstance(name, tuple) else name, frame.iloc[:, position])
        for position, name in enumerate(frame.columns)
    ]
    headings = from_columns(source, kind, columns).headings
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is not None and not str(name).startswith("Unnamed:"):
            # The UCD makes it an id, if its name means nothing else.
            ucd = "" if index.equals(pd.RangeIndex(len(index))) else "meta.id"
            headings.append(Heading(str(name).strip(), ucd=ucd))
        elif counts_rows(index):
            continue
        else:
            headings.append(Heading("id"))
        columns.append((name, index))
    return Stored(source, kind, headings, lambda position: columns[position][1])


@dataclass(frozen=True)
class RawTable:
    """A raw table holds a file's known columns under the archive's names, and their headings."""

    source: str
    kind: str
    frame: pd.DataFrame
    header: list[str]
    preamble: str
    chosen: dict[str, Heading]
    tags: dict[str, frozenset[str]]
    passed_over: dict[str, list[str]]
