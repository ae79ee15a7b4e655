"""Every fitted star of a survey in one FITS table, written a cluster at a time."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from astropy.io import fits
from pyarrow import csv

from binfrac.storage import FORMAT, atomic
from binfrac.survey.outcomes import Outcome

_BLOCK, _NO_ID = 2880, -1
_OWN = ("cluster", "grade", "simulated", "source_id")
_UNITS = {"colour": "mag", "g": "mag", "extinction": "mag", "mass": "solMass"}
_COMMENTS = {
    "cluster": "As in survey.csv; other than ASCII is escaped",
    "grade": "The cluster's. Trust no star of an unusable one",
    "simulated": "Whether the star is simulated",
    "source_id": "Gaia's, or null if the catalogue had none",
}


def _ascii(name: str) -> bytes:
    return name.encode("unicode_escape")


def _header(names: list[str], name_width: int) -> fits.Header:
    columns = [
        fits.Column("cluster", f"{name_width}A"),
        fits.Column("grade", "8A"),
        fits.Column("simulated", "L"),
        fits.Column("source_id", "K", null=_NO_ID),
        *(fits.Column(name, "D", unit=_UNITS.get(name.split("_")[0])) for name in names),
    ]
    header = fits.BinTableHDU.from_columns(columns, nrows=0, name="STARS").header
    for number, name in enumerate(_OWN, 1):
        header[f"TCOMM{number}"] = _COMMENTS[name]
    header["FORMAT"] = FORMAT
    return header


def _rows(path: Path, outcome: Outcome, layout: np.dtype, names: list[str]) -> np.ndarray:
    kinds = {"source_id": pa.string()} | dict.fromkeys(names, pa.float64())
    stars = csv.read_csv(
        path,
        csv.ReadOptions(use_threads=False),
        convert_options=csv.ConvertOptions(column_types=kinds),
    )
    rows = np.zeros(len(stars), layout)
    rows["cluster"], rows["grade"] = _ascii(outcome.name), outcome.grade
    rows["simulated"] = "T" if outcome.simulated else "F"
    ids = (int(text) if text.isdecimal() else _NO_ID for text in stars["source_id"].to_pylist())
    rows["source_id"] = [number if number < 2**63 else _NO_ID for number in ids]
    for name in names:
        rows[name] = stars[name].to_numpy() if name in stars.column_names else np.nan
    return rows


def write_stars(path: Path, outcomes: list[Outcome]) -> None:
    """The clusters' folders lie beside `path`."""
    files = [(path.parent / o.folder / "stars.csv", o) for o in outcomes if o.summary]
    files, headings = [pair for pair in files if pair[0].exists()], dict[str, None]()
    for file, _ in files:
        with file.open(encoding="utf-8") as text:
            headings |= dict.fromkeys(text.readline().strip().split(","))
    names = [name for name in headings if name not in _OWN]
    width = max((len(_ascii(outcome.name)) for _, outcome in files), default=1)
    kinds = (f"S{width}", "S8", "S1", ">i8", *[">f8"] * len(names))
    layout, header = np.dtype(list(zip((*_OWN, *names), kinds, strict=True))), _header(names, width)
    with atomic(path) as scratch, scratch.open("wb") as stream:
        stream.write(fits.PrimaryHDU().header.tostring().encode())
        stream.write(header.tostring().encode())
        for file, outcome in files:
            stream.write((rows := _rows(file, outcome, layout, names)).tobytes())
            header["NAXIS2"] += len(rows)
        stream.write(bytes(-stream.tell() % _BLOCK))
        stream.seek(_BLOCK)
        stream.write(header.tostring().encode())
