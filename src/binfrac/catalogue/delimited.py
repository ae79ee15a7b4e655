"""Text tables: CSV, TSV, space-separated, ECSV and VizieR exports.

General readers guess in silence at titles, unit rows, decimal commas and short rows. Here the
header is found by the Gaia names in it, and a row that does not fit is an error.
"""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from binfrac.catalogue.columns import TEXT_COLUMNS, match_columns
from binfrac.messages import BinfracError
from binfrac.text import DELIMITERS, parse_number

_DELIMITER_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_NEXT_VIZIER_TABLE = ("#Table", "#RESOURCE")


@dataclass(frozen=True)
class RawTable:
    """The known columns of a file, under the archive's names."""

    kind: str
    frame: pd.DataFrame
    header: list[str]
    preamble: str


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _find_header(lines: list[str], column_map: dict[str, str]) -> tuple[int, str, list[str]]:
    """The line and delimiter that give the most known names, with a magnitude among them."""
    best: tuple[int, str, list[str]] = (-1, "", [])
    most = (False, 0)
    for index, line in enumerate(lines[:5000]):
        # VizieR and ECSV describe their columns, and a query lists them, in comments.
        if re.match(r"#(Column|INFO|-| - |\s*select\b)", line, re.IGNORECASE) or len(line) > 1e5:
            continue
        if most[0] and not line.startswith("#") and index > best[0] + 5:
            break
        for delimiter in (*DELIMITERS, " "):
            cells = _split(line.lstrip("#"), delimiter)
            found = match_columns(cells, column_map)
            score = ("phot_g_mean_mag" in found or "phot_g_mean_flux" in found, len(found))
            if len(found) > 1 and score >= most and (score > most or index > best[0]):
                best, most = (index, delimiter, cells), score
    return best


def _is_rule(line: str) -> bool:
    return "---" in line and not line.strip("-=+|;, \t")


def _records(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    """The rows below the header, each with its line number."""
    rule = next((i for i in range(start + 1, len(lines))[:2] if _is_rule(lines[i])), start)
    pending = ""
    for number, line in enumerate(lines[rule + 1 :], rule + 2):
        if line.startswith(_NEXT_VIZIER_TABLE):
            break
        if not pending and (line.startswith("#") or not line.strip(',;|\t "') or _is_rule(line)):
            continue
        pending += line
        # A quoted cell may hold a line break.
        if pending.count('"') % 2 == 0 or number == len(lines):
            yield number, pending
            pending = ""
    if pending:
        yield len(lines), pending


def _decimal_mark(columns: list[list[str]]) -> str:
    last_marks = [re.sub(r"[^.,]", "", cell)[-1:] for cells in columns for cell in cells[:200]]
    return "," if last_marks.count(",") > last_marks.count(".") else "."


def _numbers(cells: list[str], mark: str, name: str, lines: list[int], path: Path) -> np.ndarray:
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array([cell.strip() or "nan" for cell in cells], dtype=float)
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = parse_number(cell, mark)
        except ValueError:
            raise BinfracError(
                f"{path}, line {lines[row]}: {name} is {cell.strip()!r}, which is not a plain "
                f"number with {mark!r} as its decimal mark. Mend or empty that cell; angles must "
                "be in decimal degrees."
            ) from None
    return values


def read_delimited(text: str, path: Path, column_map: dict[str, str]) -> RawTable:
    lines = text.split("\n")
    start, delimiter, header = _find_header(lines, column_map)
    if start < 0:
        raise BinfracError(
            f"{path}: no header row with Gaia column names, such as phot_g_mean_mag or Gmag. "
            "Add one, or name your columns under catalogue.columns in the config."
        )
    found = match_columns(header, column_map)
    needed = max(index for index, name in enumerate(header) if name.strip()) + 1
    cells: dict[str, list[str]] = {column: [] for column in found}
    line_numbers: list[int] = []
    for number, line in _records(lines, start):
        row = _split(line, delimiter)
        is_unit_row = not line_numbers and not re.search(r"\d\d", line)
        if is_unit_row or line.lstrip("#") == lines[start].lstrip("#"):
            continue
        if len(row) < needed or any(cell.strip() for cell in row[len(header) :]):
            raise BinfracError(
                f"{path}, line {number}: {len(row)} cells where the header has {len(header)}. "
                "The file is truncated or the row is damaged: download it again, or mend the row."
            )
        line_numbers.append(number)
        for column, position in found.items():
            cells[column].append(row[position])

    numeric = [column for column in found if column not in TEXT_COLUMNS]
    mark = _decimal_mark([cells[column] for column in numeric])
    frame = pd.DataFrame(
        {c: _numbers(cells[c], mark, header[found[c]].strip(), line_numbers, path) for c in numeric}
        | {c: [cell.strip() for cell in cells[c]] for c in found if c in TEXT_COLUMNS}
    )
    kind = "ECSV" if text.startswith("# %ECSV") else f"{_DELIMITER_NAMES[delimiter]}-separated text"
    # A VizieR export lists every catalogue that was asked for; only this table's name counts.
    preamble = "\n".join(lines[:start]).rsplit("#Table", 1)[-1]
    return RawTable(kind, frame, header, preamble)
