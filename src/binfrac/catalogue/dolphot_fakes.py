"""DOLPHOT's output for artificial stars, which has no header and no .columns file of its own.

A row has the extension, chip, x and y at which a star was put in, and its counts and magnitude in
each image. The columns of the usual photometry follow.
"""

from dataclasses import replace

import numpy as np

from binfrac.catalogue.artificial_columns import apart, is_pair
from binfrac.photometry.names import parse_band
from binfrac.storage import Array
from binfrac.tables.dolphot import BLOCK, TYPE, columns_file, read_columns
from binfrac.tables.stored import Heading, Stored

_PLACE = 4  # The columns before those of the images.
_MAGNITUDE = 4  # The position of the magnitude in a filter's block.


def _start(columns: list[Array]) -> int:
    """Return where the usual photometry begins, or 0 if the table is not laid out as DOLPHOT's."""

    def is_whole(position: int, most: int) -> bool:
        return bool(np.isin(columns[position], np.arange(most + 1)).all())

    for start in range(_PLACE + 2, len(columns) - TYPE - BLOCK, 2):
        has_blocks = (len(columns) - start - TYPE) % BLOCK in (1, 2)
        if has_blocks and all(is_whole(at, 99) for at in (0, 1, start, start + 1, start + TYPE)):
            return start
    return 0


def _usual_headings(width: int, files: list[str]) -> list[Heading]:
    """Return the headings of the usual photometry, from a .columns file beside one of the `files`.

    Without one that fits, each block's magnitude is only numbered.
    """
    for path in filter(None, map(columns_file, files)):
        if len(headings := read_columns(path)) == width:
            return headings
    names = {TYPE - 1: "CROWD", TYPE: "OBJECT_TYPE"}
    first = TYPE + (width - TYPE) % BLOCK + _MAGNITUDE
    names |= {at: f"MAG{n}" for n, at in enumerate(range(first, width, BLOCK), 1)}
    return [Heading(names.get(at, "")) for at in range(width)]


def as_dolphot_fakes(table: Stored, columns: list[Array], catalogue: str) -> Stored:
    """Return a table with no header under headings such as F555W_IN, if it is DOLPHOT's.

    `columns` are some of its rows, and `catalogue` is the path of the real stars' photometry.
    """
    if not (start := _start(columns)):
        return table
    usual = _usual_headings(len(columns) - start, [table.source, catalogue])
    headings = [
        *table.headings[:2],
        Heading("X_IN"),
        Heading("Y_IN"),
        *table.headings[_PLACE:start],
    ]
    images, taken = range(_PLACE + 1, start, 2), list[Array]()
    for position, heading in enumerate(usual, start):
        band = parse_band(heading.name)
        if heading.name.startswith("MAG") or (band and not heading.name.startswith("IMAGE")):
            # Each image has its filter's magnitude, and the combined photometry comes first.
            image = min(images, key=lambda at: apart(columns[at], columns[position]))
            is_new = not any(np.allclose(columns[image], other, atol=0.01) for other in taken)
            if is_new and is_pair(columns[image], columns[position]):
                taken.append(columns[image])
                headings[image] = Heading(f"{band.label if band else heading.name}_IN")
    headings += [h if h.name else own for h, own in zip(usual, table.headings[start:], strict=True)]
    return replace(table, headings=headings, has_header=True)
