"""Users' files as bytes, text and numbers, however they were saved."""

import bz2
import codecs
import gzip
import io
import lzma
import math
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

from binfrac.messages import BinfracError, log

DELIMITERS = (",", ";", "\t", "|")
# What a cell may hold, in lower case, for a missing value.
MISSING = {"", "nan", "null", "none", "na", "n/a", "#n/a", "<na>", "-", "--", "\\n", "masked"}
MISSING |= {"---", "...", "\u2026", "\u2013", "\u2014", "\\nodata", "indef"}
ZIP = b"PK\x03\x04"  # A zip's first bytes.
LARGEST_FILE = 2_000_000_000  # In bytes, unpacked (judgement).

_ALWAYS_UNPACKED = 100_000_000  # Up to this many bytes, any compression is accepted (judgement).
_LARGEST_RATIO = 200  # No table unpacks to more than this many times its size (judgement).
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SPREADSHEET_ERROR = re.compile(
    r"#((?i:n/a)|NV|N/[BD]|(VALUE|DIV/0|REF|NUM|NULL|SPILL|CALC|ERROR)!|NAME\?)([,;|\s]|$)"
)
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def check_size(size: int, source: str | Path, packed: int | None = None) -> None:
    """Refuse `size` bytes if they are too many to hold, or for a table `packed` in that many."""
    if size > LARGEST_FILE:
        raise BinfracError(
            f"{source}: is over the limit of {LARGEST_FILE / 1e9:g} GB, unpacked. Save only the "
            "columns that binfrac reads, or split the table by cluster."
        )
    if packed is not None and size > max(_ALWAYS_UNPACKED, _LARGEST_RATIO * packed):
        raise BinfracError(
            f"{source}: unpacks to over {_LARGEST_RATIO} times its size, which no table of stars "
            "does. Check the file, and if it is right, save it without compression."
        )


def _drain(stream: IO[bytes] | io.BufferedIOBase, source: str | Path, packed: int | None) -> bytes:
    """Return a stream's bytes, read in blocks so that one which is too large is refused early."""
    content = io.BytesIO()
    while block := stream.read(1 << 22):
        content.write(block)
        check_size(content.tell(), source, packed)
    return content.getvalue()


def read_bytes(path: str | Path) -> bytes:
    try:
        check_size(Path(path).stat().st_size, path)
        with Path(path).open("rb") as stream:
            content = _drain(stream, path, None)
    except OSError as error:
        raise BinfracError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    return unpack(content, path)


def _unzip(content: bytes, source: str | Path, packed: int) -> bytes:
    """Return the one file in a zip. A spreadsheet or a NumPy archive stays as it is."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), source, packed)
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if {"[Content_Types].xml", "mimetype"} & set(names) or (
            names and all(name.endswith(".npy") for name in names)
        ):
            return content
        if len(names) != 1:
            raise BinfracError(
                f"{source}: is a zip of {len(names)} files. Unpack it, and give one."
            )
        with archive.open(names[0]) as stream:
            return _drain(stream, source, packed)


def unpack(content: bytes, source: str | Path) -> bytes:
    """Undo gzip, bzip2, xz and zip, and refuse what cannot be a table."""
    packed = len(content)
    try:
        for _ in range(3):  # A server may compress a compressed file.
            if content.startswith(ZIP):
                content = _unzip(content, source, packed)
            for mark, opener in _COMPRESSIONS.items():
                if re.match(mark, content):
                    with opener(io.BytesIO(content)) as stream:
                        content = _drain(stream, source, packed)
                    break
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise BinfracError(
            f"{source}: the compressed file is truncated, damaged or locked. Download it again."
        ) from e
    if not content or content.isspace():
        raise BinfracError(f"{source}: the file is empty. Download or save it again.")
    if re.match(rb"\x80[\x02-\x05]", content):
        raise BinfracError(
            f"{source}: is a pickle, which can run code and is never opened. Save it as Parquet."
        )
    if content[257:262] == b"ustar" or content.startswith((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")):
        raise BinfracError(f"{source}: is a tar, Zstandard or 7-Zip archive. Unpack it first.")
    return content


def _decode(content: bytes, source: str | Path) -> str:
    """Return the text in UTF-8, -16 or -32, or else with a warning in Windows-1252."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        even, odd = content[0:400:2], content[1:400:2]
        if odd.count(0) > len(odd) / 2:
            encoding = "utf-16-le"
        elif even.count(0) > len(even) / 2:
            encoding = "utf-16-be"
    if encoding is None and b"\0" in content[:400].rstrip(b"\0"):
        raise BinfracError(f"{source}: is not text, nor a format that is read. Save it as CSV.")
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise BinfracError(
                f"{source}: is truncated or damaged {encoding} text. Save it again as UTF-8."
            ) from error
        log.warning("WARNING: %s is not UTF-8, so it is read as Windows-1252.", source)
        return content.decode("cp1252", errors="replace")


def as_utf8(content: bytes, source: str | Path) -> bytes:
    """Return the text as UTF-8 with Unix line ends.

    A large file that is so already is not copied.
    """
    if not content.isascii() or b"\0" in content[:400]:
        content = _decode(content, source).replace("\ufeff", "").encode()
    if re.match(rb"\s*(<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body|h1)", content, re.I):
        raise BinfracError(
            f"{source}: is an HTML page, probably an error or maintenance notice, and not data. "
            "Download it again."
        )
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n").rstrip(b"\x1a\0")


def decode(content: bytes, source: str | Path) -> str:
    return as_utf8(content, source).decode()


def read_text(path: str | Path) -> str:
    return decode(read_bytes(path), path)


def is_comment(line: str) -> bool:
    """Return whether a line is a comment.

    A spreadsheet's #N/A begins a row like any other, unless that row holds nothing else.
    """
    if not line.startswith("#"):
        return False
    return not (_SPREADSHEET_ERROR.match(line) and _SPREADSHEET_ERROR.sub("", line).strip(",;|\t "))


def parse_number(cell: str, decimal_mark: str = ".") -> float:
    """Return a cell's number, or NaN if it is empty. Raise ValueError if it is not plainly one."""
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
