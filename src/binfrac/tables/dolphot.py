"""DOLPHOT's raw output, whose columns are described in a file beside it, NAME.columns.

The headings are those of the usual FITS tables made from it, such as ACS_F555W_VEGA, ACS_F555W_ERR
and F555W_SHARP. Those of a single image's photometry begin with IMAGE and its number.
"""

import re
from collections import Counter
from pathlib import Path

from binfrac.messages import BinfracError
from binfrac.tables.legend import name_from
from binfrac.tables.stored import Heading
from binfrac.text import read_text

_COMPRESSED = (".gz", ".bz2", ".xz", ".zip")
# The name of each column of the whole object, by how its description begins.
_OF_OBJECT = {
    "extension": "EXTENSION",
    "chip": "DETECTOR",
    "object x": "X",
    "object y": "Y",
    "chi": "OBJECT_CHI",
    "signal-to-noise": "OBJECT_SNR",
    "object sharpness": "OBJECT_SHARP",
    "object roundness": "OBJECT_ROUND",
    "direction": "MAJOR_AXIS",
    "crowding": "OBJECT_CROWD",
    "object type": "OBJECT_TYPE",
    "pass": "PASS",
}
# Likewise for each column of a filter or an image.
_OF_BLOCK = {
    "(total|measured) counts": "COUNTS",
    "(total|measured) sky": "SKY",
    "normalized count rate unc": "RATERR",
    "normalized count rate": "RATE",
    "instrumental vega": "VEGA",
    "instrumental ab": "AB",
    "instrumental mag": "MAG",
    "transformed": "UBVRI",
    "magnitude unc": "ERR",
    "chi": "CHI",
    "signal-to-noise": "SNR",
    "sharpness": "SHARP",
    "roundness": "ROUND",
    "crowding": "CROWD",
    "photometry quality": "FLAG",
}
_MAGNITUDES = ("VEGA", "AB", "MAG")
_FILTER = r"(?:([A-Z][A-Z0-9]*)_)?(F\d{3,4}[A-Z0-9]*)"
BLOCK = 13  # The columns of each filter or image, in DOLPHOT 2.
TYPE = 10  # The position of the object's type, in DOLPHOT 2.


def columns_file(path: str | Path) -> Path | None:
    """Return the .columns file beside a table, or None. Either may be compressed."""
    for table in (Path(path), Path(path).resolve()):
        name = table.stem if table.suffix.lower() in _COMPRESSED else table.name
        for stem in (table.name, name, Path(name).stem):
            for suffix in ("", ".txt", *_COMPRESSED):
                if (beside := table.parent / f"{stem}.columns{suffix}").is_file():
                    return beside
    return None


def _descriptions(path: str | Path) -> list[str]:
    lines = [line for line in read_text(path).split("\n") if line.strip()]
    texts = []
    for number, line in enumerate(lines, 1):
        if not (match := re.fullmatch(rf"\s*{number}\.\s+(.+?)\s*", line)):
            raise BinfracError(
                f"{path}: {line[:40]!r} does not describe column {number}, as a line of DOLPHOT's "
                ".columns file would. Put the file that DOLPHOT wrote in its place."
            )
        texts.append(match[1])
    return texts


def _short(text: str, names: dict[str, str]) -> str:
    known = (name for start, name in names.items() if re.match(start, text, re.IGNORECASE))
    return next(known, name_from(text))


def _band(block: str) -> tuple[str, str] | None:
    """Return the camera and filter of a block such as "ACS_F555W" or "a.chip1 (F555W, 9 sec)"."""
    match = re.fullmatch(_FILTER, block) or re.search(rf"\({_FILTER}[,)]", block)
    # DOLPHOT 2.0 names every camera but WFC3.
    return (match[1] or "WFC3", match[2]) if match else None


def read_columns(path: str | Path) -> list[Heading]:
    """Return the headings in a .columns file, each with its line's text as its description.

    DOLPHOT combines nothing for a filter that has just one image, so that image stands for it.
    """
    texts = _descriptions(path)
    parts = [
        match.groups() if (match := re.fullmatch(r"([^,(]+), *(.+)", text)) else (text, "")
        for text in texts
    ]
    bands = {block: _band(block) for _, block in parts if block}
    blocks_of = Counter(bands.values())
    whole = {
        block: band
        for block, band in bands.items()
        if band and (re.fullmatch(_FILTER, block) or blocks_of[band] == 1)
    }
    cameras_of = Counter(label for _, label in whole.values())
    images = {block: n for n, block in enumerate((b for b in bands if b not in whole), 1)}

    def name(quantity: str, block: str) -> str:
        if not block:
            return _short(quantity, _OF_OBJECT)
        short = _short(quantity, _OF_BLOCK)
        if block in images:
            short = "MAG" if short in _MAGNITUDES else "MAG_ERR" if short == "ERR" else short
            return f"IMAGE{images[block]}_{short}"
        camera, label = whole[block]
        needs_camera = short in (*_MAGNITUDES, "ERR", "UBVRI") or cameras_of[label] > 1
        return f"{camera}_" * needs_camera + f"{label}_{short}"

    return [Heading(name(*part), description=text) for part, text in zip(parts, texts, strict=True)]


def resembles_dolphot(rows: list[list[str]]) -> bool:
    """Return whether rows begin with an extension and a chip, and go on as DOLPHOT's do."""
    return all(
        len(row) > TYPE + BLOCK
        and (len(row) - TYPE) % BLOCK in (1, 2)
        and re.fullmatch(r"\d\d? \d [1-5]", f"{row[0]} {row[1]} {row[TYPE]}")
        for row in rows
    )
