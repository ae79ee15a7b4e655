"""Parquet, Feather, HDF5, NumPy and spreadsheets. Nothing in them is ever unpickled."""

import csv
import io
import pickletools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineWorkbook

from binfrac.messages import BinfracError
from binfrac.tables.delimited import NoHeader, read_delimited
from binfrac.tables.stored import Heading, Search, Stored, counts_rows, from_columns, numbered
from binfrac.text import ZIP, check_size

# A reader takes a file's bytes, its name for messages and the search, and returns its tables.
Reader = Callable[[bytes, str, Search], list[Stored]]


def _parquet(content: bytes, source: str, search: Search) -> list[Stored]:
    file = parquet.ParquetFile(pa.BufferReader(content))
    headings = [Heading(name) for name in file.schema_arrow.names]
    names = [headings[position].name for position in search.positions(headings)]
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    check_size(sum(group.total_byte_size for group in groups), source, len(content))
    check_size(8 * file.metadata.num_rows * len(names), source, len(content))
    table = file.read(names, use_threads=False)
    preamble = (file.metadata.metadata or {}).get(b"binfrac", b"").decode(errors="replace")
    return [Stored(source, "Parquet", headings, lambda at: table[headings[at].name], preamble)]


def _feather(content: bytes, source: str, search: Search) -> list[Stored]:
    file, batches = pa.ipc.open_file(content), []
    for index in range(file.num_record_batches):
        batches.append(file.get_batch(index))
        check_size(sum(batch.nbytes for batch in batches), source, len(content))
    table = pa.Table.from_batches(batches, file.schema)
    return [
        from_columns(source, "Feather", list(zip(table.column_names, table.columns, strict=True)))
    ]


def _fields(records: Any) -> list[tuple[str, Any]]:
    return [(name, records[name]) for name in records.dtype.names]


def _pickled_names(pickled: bytes) -> list[str]:
    """Return the strings in a pickle, found by listing its instructions and running none."""
    return [str(text) for code, text, _ in pickletools.genops(pickled) if "UNICODE" in code.name]


def _hdf5_records(dataset: Any) -> list[tuple[str, Any]]:
    """Return the name and values of each column in an HDF5 dataset of records."""
    columns: list[tuple[str, Any]] = []
    for name, values in _fields(dataset[()]):
        # The table format of pandas packs columns of one type together.
        if values.ndim == 2 and f"{name}_kind" in dataset.attrs:
            columns += zip(
                _pickled_names(bytes(dataset.attrs[f"{name}_kind"])), values.T, strict=True
            )
        else:
            columns.append((name, values))
    return columns


def _hdf5_blocks(group: Any) -> list[tuple[str, Any]]:
    """Return the name and values of each column in an HDF5 group of pandas's fixed format.

    That format pickles its columns of text, whose values are therefore None.
    """
    index = group["axis1"][()] if "axis1" in group else []
    columns: list[tuple[str, Any]] = [] if counts_rows(index) else [("id", index)]
    for block in range(group.attrs["nblocks"]):
        values = group[f"block{block}_values"]
        rows = values[()].T if values.ndim == 2 else None
        for index, name in enumerate(group[f"block{block}_items"]):
            columns.append((name.decode(), None if rows is None else rows[index]))
    return columns


def _hdf5(content: bytes, source: str, search: Search) -> list[Stored]:
    """Return every table in an HDF5 file: as records, as pandas's blocks, or a dataset a column."""
    import h5py  # It is slow to load, and few files need it.

    with h5py.File(io.BytesIO(content)) as file:
        items: list[Any] = [file]
        file.visititems(lambda _, item: items.append(item))
        datasets = [item for item in items if isinstance(item, h5py.Dataset)]
        check_size(sum(dataset.nbytes for dataset in datasets), source, len(content))
        if any(dataset.external or dataset.is_virtual for dataset in datasets):
            raise BinfracError(f"{source}: keeps its data in other files. Save it as one file.")
        tables = [_hdf5_records(d) for d in datasets if d.dtype.names and d.ndim == 1]
        tables += [_hdf5_blocks(item) for item in items if "nblocks" in item.attrs]
        # Otherwise each column is a dataset, which vaex puts in a group of its own.
        groups: dict[tuple[str, int], list[tuple[str, Any]]] = {}
        for dataset in datasets:
            if dataset.ndim == 1 and not dataset.dtype.names:
                group, _, name = dataset.name.removesuffix("/data").rpartition("/")
                groups.setdefault((group, len(dataset)), []).append((name, dataset[()]))
    return [from_columns(source, "HDF5", columns) for columns in (*tables, *groups.values())]


def _numpy(content: bytes, source: str, search: Search) -> list[Stored]:
    """Return the tables of a NumPy file: structured arrays, or named arrays of one length."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False, max_header_size=1_000_000)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise BinfracError(
            f"{source}: holds pickled objects, which can run code and are never opened. Save the "
            "table as Parquet or CSV."
        ) from None
    tables = [_fields(array) for array in arrays.values() if array.dtype.names]
    plain = [(n, a) for n, a in arrays.items() if n and a.ndim == 1 and not a.dtype.names]
    tables += [[c for c in plain if len(c[1]) == size] for size in {len(a) for _, a in plain}]
    for grid in (array for array in arrays.values() if array.ndim == 2 and not tables):
        headings = numbered(grid.shape[1])
        if not search.needs_header or search.score(headings)[0]:
            return [Stored(source, "NumPy", headings, grid.T.__getitem__, has_header=False)]
    if not tables:
        raise BinfracError(
            f"{source}: the array has no column names. Save a structured array, or if it has a row "
            "for each star, give the columns' numbers, as in --column V=3 --column I=5."
        )
    return [from_columns(source, "NumPy", columns) for columns in tables]


def _cell(value: Any) -> Any:
    # A spreadsheet holds whole numbers as floats, which are exact only while they are small.
    return (
        int(value) if isinstance(value, float) and value % 1 == 0 and abs(value) < 1e15 else value
    )


def _spreadsheet(content: bytes, source: str, search: Search) -> list[Stored]:
    book, tables = CalamineWorkbook.from_filelike(io.BytesIO(content)), []
    refusals = []
    for name in book.sheet_names:
        # As text, a sheet's titles, units and blank rows are met like any others.
        text = io.StringIO()
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
        try:
            table = read_delimited(text.getvalue().encode(), f"{source}, sheet {name}", search)
            tables.append(replace(table, kind="spreadsheet"))
        except NoHeader as refusal:
            refusals.append((len(rows), refusal))
    if refusals and not tables:
        raise max(refusals, key=lambda sheet: sheet[0])[1]
    return tables


def binary_reader(content: bytes) -> tuple[str, Reader] | None:
    """Return a format's name and its reader by the file's first bytes, or None for any other."""
    if content.startswith(b"\x93NUMPY") or (content.startswith(ZIP) and b".npy" in content[-300:]):
        return "NumPy", _numpy
    marks: dict[bytes, tuple[str, Reader]] = {
        b"PAR1": ("Parquet", _parquet),
        b"ARROW1": ("Feather", _feather),
        b"\x89HDF": ("HDF5", _hdf5),
        ZIP: ("spreadsheet", _spreadsheet),
        b"\xd0\xcf\x11\xe0": ("spreadsheet", _spreadsheet),
    }
    return next((reader for mark, reader in marks.items() if content.startswith(mark)), None)
