"""Recognise a table's format by its content, and open it.

astropy's readers are imported where they are used, since they would add 0.4 s to most jobs.
"""

import io
import json
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError, Remarks
from binfrac.tables import daophot
from binfrac.tables.angles import seeing_whole_angles, with_whole_angles
from binfrac.tables.binary import Reader, binary_reader
from binfrac.tables.delimited import read_delimited
from binfrac.tables.stored import (
    Heading,
    Search,
    Stored,
    Truncated,
    from_astropy,
    from_columns,
    from_pandas,
)
from binfrac.text import as_utf8, read_bytes

IN_MEMORY = "the table"
_FITS_BLOCK = 2880  # A FITS file is made of blocks of this many bytes.


class Overflow(BinfracError):
    """The service cut its answer short."""


def _unreadable(source: str | Path, kind: str, error: Exception, is_cut: bool) -> BinfracError:
    """Return the error for a file that its parser refused."""
    cause = " ".join(str(error).split())[:200]
    if is_cut:
        return BinfracError(f"{source}: the {kind} file is truncated ({cause}). Download it again.")
    return BinfracError(
        f"{source}: cannot be read as a table in the {kind} format ({cause}). Save the table as "
        "CSV with the program that wrote it, or download it again."
    )


def _is_cut(content: bytes, error: Exception) -> bool:
    """Return whether a file that its parser refused shows that its end is missing."""
    if isinstance(error, json.JSONDecodeError):
        return error.pos >= len(error.doc.rstrip()) - 20 or "Unterminated" in error.msg
    # Parquet and Feather end as they begin.
    marks = [mark for mark in (b"PAR1", b"ARROW1") if content.startswith(mark)]
    is_said = re.search(r"truncated file|\bEOF\b|read all data", str(error))
    return isinstance(error, Truncated) or bool(is_said) or not all(map(content.endswith, marks))


def parse_votable(text: str, source: str | Path) -> tuple[list[Any], str]:
    """Return a VOTable's astropy tables and its header's text.

    A failed or cut query is an error.
    """
    from astropy.io import votable

    statuses = [
        (match[1].upper(), body.strip())
        for tag, body in re.findall(r"(<(?:\w+:)?INFO\b[^>]*QUERY_STATUS[^>]*>)([^<]*)", text)
        if (match := re.search(r"value\s*=\s*[\"'](\w+)", tag))
    ]
    for status, body in statuses:
        if status == "OVERFLOW":
            raise Overflow(
                f"{source}: the archive truncated this answer at its row limit (overflow). "
                "Query a smaller cone, or only brighter stars."
            )
        if status == "ERROR":
            raise BinfracError(f"{source}: the query failed ({body}). Mend it and run it again.")
    # The text is decoded already, whatever its declaration says.
    content = re.sub(r"^\s*<\?xml[^>]*\?>", '<?xml version="1.0"?>', text).encode()
    try:
        parsed = votable.parse(io.BytesIO(content), verify="ignore")
        tables = [table.to_table(use_names_over_ids=True) for table in parsed.iter_tables()]
    except Exception as error:  # The parser raises many kinds.
        is_cut = not re.search(r"</(\w+:)?VOTABLE\s*>", text[-10_000:])
        raise _unreadable(source, "VOTable", error, is_cut) from error
    return tables, text[:200_000].split("<FIELD", 1)[0]


def _votable(content: bytes, source: str, search: Search) -> list[Stored]:
    tables, preamble = parse_votable(content.decode(), source)
    return [from_astropy(source, "VOTable", table, preamble) for table in tables]


def _by_aperture(table: Stored) -> Stored:
    """Return the table with a column for each of SExtractor's apertures, as its text files have.

    The first is MAG_APER, and the others follow the table's own as MAG_APER_1 and so on.
    """
    headings, parts = list(table.headings), {}
    for position, heading in enumerate(table.headings):
        if re.match(r"(MAG|FLUX)(ERR)?_APER", heading.name):
            for index, values in enumerate(np.atleast_2d(table.fetch(position).T)):
                parts[len(headings) if index else position] = values
                headings += [replace(heading, name=f"{heading.name}_{index}")] if index else []
    return replace(
        table, headings=headings, fetch=lambda at: parts[at] if at in parts else table.fetch(at)
    )


def _fits(content: bytes, source: str, search: Search) -> list[Stored]:
    """Return each table in a FITS file, with the UCDs and descriptions from its header."""
    from astropy.io import fits
    from astropy.table import Table

    tables = []
    if len(content) < _FITS_BLOCK:
        raise Truncated("it stops within its header")
    with fits.open(io.BytesIO(content), lazy_load_hdus=False) as units:
        for unit in units:
            if unit.fileinfo()["datLoc"] + unit.size > len(content):
                raise Truncated("it stops within its data")
            # SExtractor keeps the image's header as a table.
            if isinstance(unit, fits.BinTableHDU | fits.TableHDU) and unit.name != "LDAC_IMHEAD":
                header = unit.header
                names = " ".join(str(header.get(key, "")) for key in ("EXTNAME", "CDS-CAT"))
                table = from_astropy(source, "FITS", Table.read(unit, unit_parse_strict="silent"))
                headings = [
                    replace(
                        heading,
                        ucd=str(header.get(f"TUCD{n}", "")),
                        description=str(header.get(f"TCOMM{n}") or header.comments[f"TTYPE{n}"]),
                    )
                    for n, heading in enumerate(table.headings, 1)
                ]
                tables.append(_by_aperture(replace(table, headings=headings, preamble=names)))
    if not tables and len(content) % _FITS_BLOCK:
        raise Truncated("it stops within a header")
    return tables


def _journal(content: bytes, source: str, search: Search) -> list[Stored]:
    """Read a journal's machine-readable table, which has a byte-by-byte description."""
    from astropy.io import ascii

    lines = content.decode().rstrip().split("\n")
    if re.match(r"=+$|\s*\(End\)", lines[-1]) or lines[-1].startswith("------"):
        raise BinfracError(
            f"{source}: describes a table, but has no rows. If it is a ReadMe, download the table "
            "from VizieR as FITS, a VOTable or tab-separated values."
        )
    rule = max(i for i, line in enumerate(lines) if line.startswith(("------", "======")))
    spans = re.findall(r"(?m)^ *(\d+)(?:- *(\d+))? +([AIFE])\d", "\n".join(lines[:rule]))
    # Numbers end at their field's last byte, so a row that stops within one was cut.
    if any(form != "A" and int(a) <= len(lines[-1]) < int(b or a) for a, b, form in spans):
        raise Truncated("its last row stops within a number")
    shortest = min((len(line.rstrip()) for line in lines[rule + 1 : -1]), default=0)
    if len(lines[-1]) < shortest and not content.endswith(b"\n"):
        raise Truncated("its last row is short")
    table = ascii.read(lines, format="mrt", guess=False)
    return [from_astropy(source, "machine-readable table", table)]


def _ipac(content: bytes, source: str, search: Search) -> list[Stored]:
    from astropy.io import ascii

    lines = [line for line in content.decode().split("\n") if line.strip()]
    header = next(line for line in lines if line.startswith("|")).rstrip()
    if len(lines[-1]) <= header.rindex("|", 0, -1):
        raise Truncated("its last row is short")
    table = ascii.read(lines, format="ipac", guess=False)
    return [from_astropy(source, "IPAC table", table, content[:20_000].decode(errors="ignore"))]


def _json(content: bytes, source: str, search: Search) -> list[Stored]:
    """Read a JSON table in the archive's layout, or in one of those that pandas writes."""
    if re.match(rb"\s*\{.*\}[ \t]*\n\s*\{", content):
        document = [json.loads(line) for line in content.splitlines() if line.strip()]
    else:
        document = json.loads(content)
    described: list[Any] = []
    if isinstance(document, dict) and "data" in document:
        parts = (document.get(key) for key in ("metadata", "columns", "fields"))
        described = next((part for part in parts if isinstance(part, list)), [])
        document = document["data"]
    # As objects, identifiers beside a null stay exact.
    frame = pd.DataFrame(document, dtype=object)
    table = from_columns(source, "JSON", list(frame.items()))
    if described and not (len(frame) and isinstance(document[0], dict)):
        fields = [entry if isinstance(entry, dict) else {"name": entry} for entry in described]
        keys = ("name", "unit", "ucd", "description")
        headings = [Heading(*(str(field.get(key) or "") for key in keys)) for field in fields]
        if any(len(row) != len(headings) for row in document):
            raise ValueError("a row does not fit the list of columns")
        columns = frame.reindex(columns=range(len(headings)))
        table = Stored(source, "JSON", headings, lambda position: columns[position])
    return [table]


def _text_reader(start: bytes) -> tuple[str, Reader] | None:
    """Return a text format's name and reader by the file's `start`, or None for delimited text."""
    if re.search(rb"<(\w+:)?VOTABLE", start[:5000]):
        return "VOTable", _votable
    if re.match(rb'\s*(\{\s*"|\[\s*\{)', start):
        return "JSON", _json
    if re.search(rb"(?mi)^ *Byte-by-byte Description", start):
        return "machine-readable", _journal
    if daophot.IRAF_START.match(start):
        return "DAOPHOT", daophot.read_iraf
    if daophot.STAND_ALONE_START.match(start):
        return "DAOPHOT", daophot.read_stand_alone
    # Unlike other tables with bars in their header, IPAC's has none in its rows.
    if re.match(rb"(\\.*\n|[ \t]*\n)*\|.*\n(\|.*\n|[ \t]*\n){0,6} +[^|\s][^|\n]*\n", start):
        return "IPAC", _ipac
    return None


def _open_file(source: str, search: Search) -> list[Stored]:
    """Return every table in the file at `source`, whatever its format and compression."""
    content = read_bytes(source)
    recognised = ("FITS", _fits) if content.startswith(b"SIMPLE  =") else binary_reader(content)
    if recognised is None:
        content = as_utf8(content, source)
        recognised = _text_reader(content[:200_000])
    if recognised is None:
        return [read_delimited(content, source, search)]
    kind, reader = recognised
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Gaia's units are not all standard.
            tables = reader(content, source, search)
    except BinfracError:
        raise
    except Exception as error:  # The parsers raise many kinds.
        raise _unreadable(source, kind, error, _is_cut(content, error)) from error
    if not tables:
        raise BinfracError(
            f"{source}: this {kind} file holds no table. Give a catalogue, and not an image."
        )
    return tables


def _best_table(source: Any, search: Search, remarks: Remarks) -> Stored:
    if isinstance(source, pd.DataFrame):
        return from_pandas(IN_MEMORY, "a table in memory", source)
    if not isinstance(source, str | Path):
        from astropy.table import Table

        if not isinstance(source, Table | np.ndarray):
            raise BinfracError(
                f"A {type(source).__name__} is not a catalogue. Give a file's path, a pandas "
                "DataFrame or an astropy Table."
            )
        table = source if isinstance(source, Table) else Table(source)
        return from_astropy(IN_MEMORY, "a table in memory", table, str(table.meta.get("name", "")))
    tables = _open_file(str(source), search)
    scores = [search.score(table.headings) for table in tables]
    best = scores.index(max(scores))
    if (usable := sum(essential for essential, _ in scores)) > 1:
        remarks.warn(
            f"{source} holds {usable} tables that could be meant, and only number {best + 1} is "
            "read. To use another, save it as a file of its own."
        )
    return tables[best]


def open_table(source: Any, search: Search, remarks: Remarks) -> Stored:
    """Return the table in a file that best fits the search, or a table in memory as it is."""
    table = _best_table(source, seeing_whole_angles(search), remarks)
    if table.note:
        remarks.note(f"{Path(table.source).name}: {table.note}")
    return with_whole_angles(table)
