"""Users' files as bytes, text and numbers, however they were saved."""

import codecs
import gzip
import math
import re
import zlib
from pathlib import Path

from binfrac.messages import BinfracError, log

DELIMITERS = (",", ";", "\t", "|")
MISSING = {"", "nan", "null", "none", "na", "n/a", "#n/a", "<na>", "-", "--", "\\n", "masked"}

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def read_bytes(path: str | Path) -> bytes:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise BinfracError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    return unpack(content, path)


def unpack(content: bytes, source: str | Path) -> bytes:
    """Undo gzip, and refuse what cannot be a table."""
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise BinfracError(
                f"{source}: the gzip file is truncated or damaged. Download it again."
            ) from error
    if not content.strip():
        raise BinfracError(f"{source}: the file is empty. Download or save it again.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF", b"PAR1")):
        raise BinfracError(
            f"{source}: is a zip, spreadsheet, HDF5 or Parquet file. Unpack it, or save it as CSV."
        )
    return content


def decode(content: bytes, source: str | Path) -> str:
    """Text with Unix line ends."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        even, odd = content[0:400:2], content[1:400:2]
        if odd.count(0) > len(odd) / 2:
            encoding = "utf-16-le"
        elif even.count(0) > len(even) / 2:
            encoding = "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise BinfracError(
                f"{source}: is truncated or damaged {encoding} text. Save it again as UTF-8."
            ) from error
        log.warning("WARNING: %s is not UTF-8, so it is read as Windows-1252.", source)
        text = content.decode("cp1252", errors="replace")
    if re.match(r"\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body|h1)", text, re.IGNORECASE):
        raise BinfracError(
            f"{source}: is an HTML page, probably an error or maintenance notice, and not data. "
            "Download it again."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def read_text(path: str | Path) -> str:
    return decode(read_bytes(path), path)


def parse_number(cell: str, decimal_mark: str = ".") -> float:
    """NaN for an empty cell, and ValueError for one that is not plainly a number."""
    cell = cell.translate(_TYPOGRAPHY).strip()
    if cell.lower() in MISSING or cell.lower().lstrip("+-") in ("inf", "infinity"):
        return math.nan
    other_mark = "," if decimal_mark == "." else "."
    # A lone "1,234" among decimal points could mean either, so it is refused below.
    if _GROUPED[decimal_mark].fullmatch(cell) and (
        decimal_mark in cell or cell.count(other_mark) != 1
    ):
        cell = re.sub(f"[ '{other_mark}]", "", cell)
    if other_mark in cell or not _PLAIN_NUMBER.fullmatch(cell := cell.replace(",", ".")):
        raise ValueError(cell)
    return float(cell)
