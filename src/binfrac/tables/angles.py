"""Sexagesimal positions whose hours or degrees, minutes and seconds are in cells of their own."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from binfrac.messages import BinfracError
from binfrac.storage import Array
from binfrac.tables.stored import Heading, Search, Stored

_EQUINOX = r"[\W_]*(j?2000(\.0)?|icrs)?[\W_]*"
_RA = rf"_?(r\.?a\.?|alpha){_EQUINOX}"
_DEC = rf"_?(de|decl?\.?|delta){_EQUINOX}"
_WHOLE_ANGLE = re.compile(rf"({_RA}|{_DEC})(deg|[hd]\W?m\W?s|b?1950)?\W*", re.IGNORECASE)
SIGN = re.compile(r"dec?_?(-|sign|sgn)", re.IGNORECASE)
# The headings of each angle's three parts, and the size in degrees of the first.
_PARTS = {
    "RA": (re.compile(rf"{_RA}(h|hr|hours?)\W*", re.IGNORECASE), 15.0),
    "Dec": (re.compile(rf"{_DEC}(d|deg)\W*", re.IGNORECASE), 1.0),
}
_MINUTES = re.compile(rf"({_RA}|{_DEC})?(m|min|arcmin)\W*", re.IGNORECASE)
_SECONDS = re.compile(rf"({_RA}|{_DEC})?(s|sec|arcsec)\W*", re.IGNORECASE)
_THREE_CELLS = rb"((?:[+-] ?)?\d\d?[ \t]+[0-5]?\d[ \t]+[0-6]?\d(?:[.,]\d*)?)(?!\S)"


def _with_colons(row: re.Match[bytes]) -> bytes:
    return row[1] + re.sub(rb"[ \t]", b":", re.sub(rb"(?<=[+-]) ", b"0", row[2]))


def join_cells(rows: bytes, names: list[str]) -> bytes:
    """Return space-separated rows in which three cells under one angle's name have become one.

    Colons take the place of the spaces, so that the columns stay aligned.
    """
    for position, name in enumerate(names):
        if _WHOLE_ANGLE.fullmatch(name) and not SIGN.fullmatch(name):
            before = rb"(?m)^([ \t]*(?:[^\s#]\S*[ \t]+){%d})" % position
            joined, count = re.subn(before + _THREE_CELLS, _with_colons, rows)
            rows = joined if count > len(re.findall(rb"(?m)^ *[^\s#]", rows)) / 2 else rows
    return rows


def _split_angles(headings: list[Heading]) -> dict[str, list[int]]:
    """Return the positions of the parts of RA and Dec, with any column of the sign last.

    There are none if the table has a whole angle too, or if the parts are of another equinox.
    """
    names = [heading.name for heading in headings]
    parts: dict[str, list[int]] = {}
    for angle, (first, _) in _PARTS.items():
        for at in (at for at, name in enumerate(names[:-2]) if first.fullmatch(name)):
            is_split = _MINUTES.fullmatch(names[at + 1]) and _SECONDS.fullmatch(names[at + 2])
            if is_split and not re.search(r"\b[BJ]?19\d\d", headings[at].description):
                sign = [at - 1] if at and SIGN.fullmatch(names[at - 1]) else []
                parts.setdefault(angle, [at, at + 1, at + 2, *sign])
    if len(parts) < len(_PARTS):
        return {}
    others = (name for at, name in enumerate(names) if all(at not in p for p in parts.values()))
    return {} if any(map(_WHOLE_ANGLE.fullmatch, others)) else parts


def _with_whole(headings: list[Heading], parts: dict[str, list[int]]) -> list[Heading]:
    """Return the headings, with the whole angles after them and no part that could pass for one."""
    taken = {position for positions in parts.values() for position in positions}
    plain = [
        Heading(f"{h.name}_part" if _WHOLE_ANGLE.fullmatch(h.name) else h.name)
        if at in taken
        else h
        for at, h in enumerate(headings)
    ]
    return [*plain, *map(Heading, parts)]


def _degrees(table: Stored, positions: list[int], size: float) -> Array:
    """Return an angle from its parts. The sign is read as text, which keeps that of -00."""
    is_negative: Any = False
    for position in positions:
        cells = table.cells(position).cast(pa.string()).fill_null("")
        is_negative |= np.asarray(pc.match_substring_regex(cells, "^\\s*[-\u2212]"))
    whole, minutes, seconds = (np.abs(table.numbers(position)) for position in positions[:3])
    return np.where(is_negative, -size, size) * (whole + minutes / 60 + seconds / 3600)


def seeing_whole_angles(search: Search) -> Search:
    """Return a search that finds the parts of an angle wherever it would find the whole."""

    def find(headings: list[Heading]) -> dict[str, list[int]]:
        if not (parts := _split_angles(headings)):
            return search.find(headings)
        within = dict(enumerate(parts.values(), len(headings)))
        return {
            key: [part for position in positions for part in within.get(position, [position])]
            for key, positions in search.find(_with_whole(headings, parts)).items()
        }

    return replace(search, find=find)


def with_whole_angles(table: Stored) -> Stored:
    """Return the table with the columns RA and Dec, if it has only RAh, RAm, RAs and the like."""
    if not (parts := _split_angles(table.headings)):
        return table
    added = dict(enumerate(parts, len(table.headings)))

    def fetch(position: int) -> Any:
        if (angle := added.get(position)) is None:
            return table.fetch(position)
        is_read = all(table.fetch(part) is not None for part in parts[angle])
        return _degrees(table, parts[angle], _PARTS[angle][1]) if is_read else None

    return replace(table, headings=_with_whole(table.headings, parts), fetch=fetch)


def with_unnamed_parts(table: Stored, position: int, values: Array, size: float) -> Array | None:
    """Return an angle in degrees if its whole `values` are followed by minutes and seconds.

    Those two columns must have no names. `size` is that of the first part, in degrees.
    """
    after = [position + 1, position + 2]
    unnamed = [heading.name for heading in table.headings[position + 1 : position + 3]]
    if unnamed != [str(at + 1) for at in after] or (values % 1 > 0).any():
        return None
    try:
        minutes, seconds = map(table.numbers, after)
    except BinfracError:
        return None
    if (minutes % 1 > 0).any() or (np.abs([minutes, seconds]) > 60).any():
        return None
    return _degrees(table, [position, *after], size)
