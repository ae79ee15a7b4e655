"""What the flags of 2MASS and WISE say of each star's magnitude in one band."""

import re
import unicodedata
from enum import IntEnum

import numpy as np
import pandas as pd

from binfrac.photometry.bands import Band
from binfrac.photometry.infrared import INFRARED
from binfrac.storage import Array
from binfrac.tables.stored import Stored

# A flag has a letter for each of the survey's bands. Some WISE tables have only W1 and W2.
_WIDTHS = {"2mass": (3,), "wise": (2, 4)}


class State(IntEnum):
    """Where two flags disagree, the later of these holds."""

    ABSENT = 0
    MEASURED = 1
    FLAGGED = 2
    UPPER_LIMIT = 3


def _cells(table: Stored, position: int) -> tuple[Array, list[str]]:
    """Each row's index into the distinct cells. Bytes that pandas saved read like b'AAA'."""
    codes, cells = pd.factorize(table.text(position).to_pandas())
    plain = (unicodedata.normalize("NFKC", cell).removeprefix("b'") for cell in cells)
    return codes, [cell.strip("'\". ").upper() for cell in plain]


def _of_quality(letter: str) -> State:
    if letter in ("U", "<", ">"):
        return State.UPPER_LIMIT
    return State.MEASURED if letter in ("", "A", "B", "C") else State.FLAGGED


def _of_contamination(letter: str) -> State:
    return State.MEASURED if letter in ("", "0") else State.FLAGGED


def read_flags(table: Stored, position: int, key: str, band: Band) -> Array | None:
    """Each row's State, or None if the column does not look like this survey's flag."""
    codes, cells = _cells(table, position)
    meaning, widths = _of_quality, _WIDTHS[band.system]
    place = [other for other in INFRARED if other.system == band.system].index(band)
    if key.endswith("_flag"):
        widths, place = (1,), 0
    if key.endswith("_contamination"):
        # A spreadsheet makes a number of 000.
        meaning, cells = _of_contamination, ["" if cell in ("0", "0.0") else cell for cell in cells]
    given = np.array([cell != "" for cell in cells], dtype=bool)[codes]
    fits = np.array([len(c) in widths and not re.search("[1-9.]", c) for c in cells], dtype=bool)
    if fits[codes].sum() < 0.8 * given.sum():
        return None
    states = [
        meaning(cell[place : place + 1]) if fit or not cell else State.FLAGGED
        for cell, fit in zip(cells, fits, strict=True)
    ]
    return np.array(states, dtype=np.int8)[codes]
