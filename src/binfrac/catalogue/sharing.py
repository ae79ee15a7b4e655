"""Which of several tables holds each band, where each has magnitudes that do not say."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from binfrac.catalogue.columns import full_keys
from binfrac.catalogue.second_table import SECOND_COLUMNS, SecondTable
from binfrac.config.diagram import Placement
from binfrac.config.fields import each
from binfrac.config.sources import Catalogue
from binfrac.messages import Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.request import Request
from binfrac.tables.headings import locate


def joining_request(settings: Catalogue, cmd: Placement) -> Request:
    """Return what the user asked for, with the keys of a second table among its columns."""
    request = Request.of(cmd, settings.columns, settings.magnitudes)
    return replace(request, columns=request.columns | SECOND_COLUMNS.own(full_keys(request.rest)))


def open_seconds(
    source: Any, settings: Catalogue, cmd: Placement, remarks: Remarks
) -> list[SecondTable]:
    """Return the tables to join: `source`, which is one or a list, or else the settings' files."""
    files = [Path(file).expanduser() for file in each(settings.photometry)]
    request, tables = joining_request(settings, cmd), []
    named = full_keys(request.rest)
    # Files with no header, from one program, have their ids and positions in the same columns.
    alike = {"source_id": named.get("id", named.get("source_id", ""))} | {
        key: named.get(key, "") for key in ("ra", "dec")
    }
    numbered = {f"photometry.{key}": name for key, name in alike.items() if name.isdecimal()}
    for one in files if source is None else each(source):
        table = SecondTable(one, request, remarks)
        if numbered and not table.table.has_header:
            table = SecondTable(one, replace(request, columns=numbered | request.columns), remarks)
        tables.append(table)
    return tables


def shares(bands: list[Band], files: list[str]) -> list[Band]:
    """Return each file's band: as the files' names say, if all do, or else in the order given."""
    words = [re.findall(r"[a-z0-9]+", Path(file).name.lower().split(".")[0]) for file in files]
    named = [[band for band in bands if band.label.lower() in name] for name in words]
    said = [found[0] for found in named if len(found) == 1]
    return said if len(set(said)) == len(bands) else bands


def catalogues_request(request: Request, source: Any, seconds: list[SecondTable]) -> Request:
    """Return the request to the catalogue, which has one share if each table may hold one band."""
    anonymous = [second for second in seconds if second.is_anonymous]
    bands = [band for band in request.others if not any(s.names(band) for s in seconds)]
    if not seconds or len(bands) != len(anonymous) + 1:
        return request
    file = str(source) if isinstance(source, str | Path) else ""
    own, *others = shares(bands, [file, *(second.file for second in anonymous)])
    for band, second in zip(others, anonymous, strict=True):
        name = request.column_of(band)
        if name and not locate(name, second.table.headings):
            return request
    return request.for_only(own)


def second_requests(
    request: Request, read: list[Band], seconds: list[SecondTable]
) -> list[Request]:
    """Return the request to each second table, given the bands that were `read` from the first."""
    anonymous = [second for second in seconds if second.is_anonymous]
    unread = [band for band in request.others if band not in read]
    bands = [band for band in unread if not any(second.names(band) for second in seconds)]
    share = {}
    if len(bands) == len(anonymous):
        share = dict(zip(anonymous, shares(bands, [s.file for s in anonymous]), strict=True))
    rest = request.without_numbers(read)
    return [request.for_only(share[second]) if second in share else rest for second in seconds]
