"""The catalogue, in binfrac's own columns: from a table, a file or the archive."""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from binfrac.archive.target import Target, resolve_target
from binfrac.cluster.sources import Origin, read_catalogue
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks

if TYPE_CHECKING:
    from binfrac.config.archive import Archive
    from binfrac.pipeline.chain import Resources


@dataclass(frozen=True)
class Sources:
    table: pd.DataFrame
    origin: Origin


def _target(settings: Catalogue, store: Path, archive: Archive, remarks: Remarks) -> Target | None:
    return resolve_target(settings.target, store, archive, remarks) if settings.target else None


def download(settings: Catalogue, store: Path, archive: Archive) -> Path:
    """The cone that the settings give, or else their target's. It is kept in `store`."""
    from binfrac.archive.cone import cone_adql, download_cone

    target = _target(settings, store, archive, Remarks(quiet=True))
    query = settings.query or (target.query if target else None)
    if query is None:
        raise BinfracError("There are no stars. Give a file, or a cluster's name with --target.")
    return download_cone(cone_adql(query, settings.release, target), store, archive)


def read_sources(
    source: Any, settings: Catalogue, resources: Resources, remarks: Remarks
) -> Sources:
    """`source` is a path or a table, or None for what the settings name."""
    if resources.downloads is None and (settings.target or (source is None and settings.query)):
        with tempfile.TemporaryDirectory() as scratch:
            return read_sources(
                source, settings, replace(resources, downloads=Path(scratch)), remarks
            )
    store = resources.downloads or Path()
    target = _target(settings, store, resources.archive, remarks)
    if source is None and settings.file:
        source = Path(settings.file).expanduser()
    elif source is None:
        source = download(settings, store, resources.archive)
    table, origin = read_catalogue(source, settings, remarks)
    return Sources(table, replace(origin, target=target))
