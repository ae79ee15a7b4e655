"""Every fitted star of a survey in one FITS table."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from binfrac.report.table_formats import Column, write_columns
from binfrac.survey.outcomes import Outcome

_NO_ID = -1
_UNITS = {"colour": "mag", "g": "mag", "extinction": "mag", "mass": "solMass"}
_OF_CLUSTERS = (
    Column("cluster", bytes, "As in survey.csv; other than ASCII is escaped"),
    Column("grade", bytes, "The cluster's. Trust no star of an unusable one"),
    Column("simulated", bool, "Whether the star is simulated"),
)
_ID = Column("source_id", int, "Gaia's, or null if the catalogue had none")


def _read(path: Path) -> pa.Table:
    options = csv.ConvertOptions(column_types={"source_id": pa.string()})
    return csv.read_csv(path, csv.ReadOptions(use_threads=False), convert_options=options)


def write_stars(path: Path, outcomes: list[Outcome]) -> None:
    """The clusters' folders lie beside `path`."""
    files = [(path.parent / each.folder / "stars.csv", each) for each in outcomes if each.summary]
    found = [(_read(file), each) for file, each in files if file.exists()]
    tables = [table for table, _ in found] or [pa.table({"source_id": pa.array([], pa.string())})]
    stars = pa.concat_tables(tables, promote_options="permissive")
    about = [(each.name.encode("unicode_escape"), each.grade, each.simulated) for _, each in found]
    columns: list[tuple[Column, Any]] = [
        (
            column,
            np.array([row[k] for row in about], column.kind).repeat([len(t) for t, _ in found]),
        )
        for k, column in enumerate(_OF_CLUSTERS)
    ]
    digits = stars["source_id"].to_pylist()
    ids = [int(text) if text.isdecimal() and int(text) < 2**63 else _NO_ID for text in digits]
    columns.append((_ID, np.ma.masked_equal(np.array(ids, np.int64), _NO_ID)))
    for name in stars.column_names:
        if name not in ("source_id", "simulated"):
            column = Column(name, float, unit=_UNITS.get(name.split("_")[0]))
            columns.append((column, stars[name].cast(pa.float64()).to_numpy()))
    write_columns(path, columns, EXTNAME="STARS")
