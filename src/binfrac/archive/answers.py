"""An archive's answer is checked and parsed once. It is kept as it came, and as a Parquet table."""

import gzip
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from binfrac.archive.download import LastingError, ServiceError, TooLarge
from binfrac.config.archive import Archive
from binfrac.messages import BinfracError, log
from binfrac.storage import FORMAT, atomic
from binfrac.tables.formats import Overflow, parse_votable
from binfrac.text import decode, unpack

SUFFIX = ".vot.gz"


class Answer(NamedTuple):
    content: bytes
    table: Any


def parse_answer(sent: bytes, url: str) -> Answer:
    try:
        content = unpack(sent, "the answer")
        tables, _ = parse_votable(decode(content, "the answer"), "the answer")
    except Overflow:
        raise TooLarge(url, "the answer was cut short at the limit of rows (overflow)") from None
    except BinfracError as error:
        raise ServiceError(str(error)) from error
    if not tables:
        raise ServiceError("the answer holds no table")
    return Answer(content, tables[0])


def checked_answer(sent: bytes, url: str, columns: tuple[str, ...], settings: Archive) -> Answer:
    answer = parse_answer(sent, url)
    if not set(columns) <= {name.lower() for name in answer.table.colnames}:
        raise LastingError("the answer lacks columns that were asked for")
    if len(answer.table) >= settings.max_rows:
        raise TooLarge(url, "the answer reached archive.max_rows, so it may be partial")
    if len(answer.table) == 0:
        raise LastingError("the answer is empty; check ra, dec and radius, which are in degrees")
    log.info("%s gave %d rows.", url, len(answer.table))
    return answer


def _table_path(kept: Path) -> Path:
    return kept.with_name(kept.name.removesuffix(SUFFIX) + ".parquet")


def _write_table(table: Any, path: Path) -> None:
    from pyarrow import parquet

    columns = {
        name: pa.array(np.asarray(own), mask=np.ma.getmaskarray(own)) for name, own in table.items()
    }
    with atomic(path) as scratch:
        parquet.write_table(pa.table(columns, metadata={"format": str(FORMAT)}), scratch)


def keep(answer: Answer, path: Path) -> None:
    _write_table(answer.table, _table_path(path))
    with atomic(path) as scratch:
        scratch.write_bytes(gzip.compress(answer.content, compresslevel=3, mtime=0))


def parsed(kept: Path) -> Path:
    """The table of an answer that was kept. Earlier releases kept none, so it may be made now."""
    if not (path := _table_path(kept)).exists():
        tables, _ = parse_votable(decode(unpack(kept.read_bytes(), kept), kept), kept)
        _write_table(tables[0], path)
    return path
