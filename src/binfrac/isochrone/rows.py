"""The rows of an isochrone file as numbers, and whether each age and metallicity is one curve."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from binfrac.isochrone.headers import cells_of, names_of, stated_values
from binfrac.isochrone.models import is_magnitude
from binfrac.messages import BinfracError
from binfrac.storage import Array
from binfrac.text import is_comment, parse_number

_STATED = ("log_age", "metallicity", "z")
_RESTART = 1.25  # A mass that falls by this factor, to near the least, starts anew (judgement).
_IN_ORDER = 0.8  # Rows are in order if this share of their masses go one way (judgement).
_ZIGZAG = 0.1  # One curve seldom goes to and fro by this many mag from row to row (judgement).
_MOST_ZIGZAGS = 10  # It does so no more than this many times below its giants (judgement).


def _number(cell: str) -> float:
    """Return a cell's number, or NaN where Fortran wrote stars for one too wide."""
    return np.nan if set(cell) == {"*"} else parse_number(cell, "," if "," in cell else ".")


def _without_label(cells: list[str], names: list[str], line: str) -> list[str]:
    """Return a row's cells with a blank for Padova's last, the stage, which has 0 to 2 words.

    The older files give it no name.
    """
    last = names[-1].lower()
    if last == "stage" or (line.endswith("\t") and len(cells) < len(names)):
        return [*cells[: len(names) - 1], ""]
    is_label = any(re.fullmatch(r"\d?[A-Za-z].*", cell) for cell in cells[len(names) :])
    return cells[: len(names)] if is_label and last in ("flum", "int_imf") else cells


def read_rows(
    lines: list[str], start: int, places: Sequence[int], path: Path
) -> tuple[dict[int, Array], dict[str, Array]]:
    """Return the columns at `places` of the rows below the header `lines[start]`, by position.

    Also return, by their keys in `stated_values`, what the comments above each row last stated. The
    first of `places` is the mass's.
    """
    names, delimiter = names_of(lines[start])
    rows: list[list[float]] = []
    comments, shift, stated = lines[:start], None, dict.fromkeys(_STATED, np.nan)
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = cells_of(line, delimiter)
        if names[0] and cells[:1] == [""]:  # Padova indents its rows with a tab.
            del cells[0]
        is_header = names[places[0]].lower() in line.lower()
        others = names_of(line)[0] if is_header else names
        if others != names and others[places[0] :][:1] == [names[places[0]]]:
            raise BinfracError(
                f"{path}, line {number}: names other columns than line {start + 1} does. Keep "
                "the isochrones of one photometric system in the file."
            )
        if is_header or not any(cells) or is_comment(",".join(cells)):
            comments.append(line)
            continue
        if comments:
            stated, comments = stated | stated_values("\n".join(comments)), []
        if shift is None:  # A row number may stand before the named columns, with no name.
            shift = len(cells) == len(names) + 1 and cells[0].isdigit() and bool(cells[-1])
        cells = _without_label(cells[shift:], names, line)
        if len(cells) < len(names) or any(cells[len(names) :]):
            is_cut = rows and len(cells) < len(names) and not "".join(lines[number:]).strip()
            fix = "Give each column one name without spaces, and each row a value in every column."
            raise BinfracError(
                f"{path}, line {number}: has {len(cells)} values, but the header names "
                f"{len(names)} columns. "
                + ("The file is truncated: download it again." if is_cut else fix)
            )
        try:
            rows.append([*(_number(cells[place]) for place in places), *stated.values()])
        except ValueError as error:
            raise BinfracError(
                f"{path}, line {number}: {str(error)!r} is not a number. Mend it, or begin the "
                "line with # if it is a comment."
            ) from None
    if not rows:
        raise BinfracError(f"{path}: has no rows. The file is truncated: download it again.")
    columns = np.array(rows).T
    by_place = dict(zip(places, columns, strict=False))
    return by_place, dict(zip(_STATED, columns[len(places) :], strict=True))


def is_one_curve(mass: Array, magnitude: Array) -> bool:
    """Return whether rows of these masses and magnitudes, in any order, are a single isochrone."""
    points = np.column_stack([mass, magnitude])[(mass > 0) & is_magnitude(magnitude)]
    distinct, copies = np.unique(points, axis=0, return_counts=True)
    if len(distinct) < 3:
        return True
    if copies.min() > 1:  # Copies of one isochrone do no harm.
        points = distinct
    for masses in (points[:, 0], points[::-1, 0]):
        restarts = (masses[:-1] > _RESTART * masses[1:]) & (masses[1:] < _RESTART * masses.min())
        if np.mean(np.diff(masses) >= 0) > _IN_ORDER and restarts.any():
            return False
    steps = np.diff(distinct[distinct[:, 0] < 0.9 * distinct[-1, 0], 1])
    turns = np.diff(np.sign(steps[np.abs(steps) > _ZIGZAG]))
    return bool(np.count_nonzero(turns) <= _MOST_ZIGZAGS)
