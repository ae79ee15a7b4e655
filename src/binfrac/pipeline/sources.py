"""The catalogue, in binfrac's own columns: from a table, a file, the archive or a simulation."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from binfrac import archive, cluster
from binfrac.archive.target import Target
from binfrac.cluster.added_bands import open_photometry, without_cross_match
from binfrac.cluster.sources import Origin, read_catalogue
from binfrac.config.archive import Archive
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.release import THIRD
from binfrac.photometry.system import System
from binfrac.pipeline.resources import Resources
from binfrac.text import read_text


@dataclass(frozen=True)
class Sources:
    table: pd.DataFrame
    origin: Origin

    @property
    def system(self) -> System:
        return self.origin.system


def find_target(settings: Catalogue, resources: Resources, remarks: Remarks) -> Target | None:
    if not settings.target:
        return None
    with resources.store() as store:
        return archive.names.resolve_target(settings.target, store, resources.archive, remarks)


def download(settings: Catalogue, target: Target | None, store: Path, service: Archive) -> Path:
    """The cone that the settings give, or else their target's. It is kept in `store`."""
    query = settings.query or (target.query if target else None)
    if query is None:
        raise BinfracError("There are no stars. Give a file, or a cluster's name with --target.")
    if settings.release in (None, *THIRD):
        adql = archive.cone.cone_adql(query, settings.release, target)
        return archive.cone.download_cone(adql, store, service)
    table = archive.cone.table_of(query, settings.release)
    columns = archive.schema.columns_to_ask(table, store, service)
    adql = archive.cone.cone_adql(query, settings.release, target, columns)
    return archive.cone.download_cone(adql, store, service, columns)


def download_cross_match(
    settings: Catalogue, target: Target | None, store: Path, service: Archive
) -> Path | None:
    """2MASS for a target's cone, or a text that says why there is none. None if it is unwanted."""
    if not (target and settings.cross_match):
        return None
    query = settings.query or target.query
    adql = archive.cross_match.cross_match_adql(query, settings.release, target)
    return archive.cross_match.download_cross_match(adql, store, service)


def is_answer(cross_match: Path) -> bool:
    """Answers are kept packed, and the reason for having none as text."""
    with suppress(OSError), cross_match.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"
    return False


def read_sources(
    source: Any,
    settings: Catalogue,
    cmd: Placement,
    resources: Resources,
    remarks: Remarks,
    photometry: Any = None,
    cross_match: Path | None = None,
) -> Sources:
    """`source` and `photometry` are each a path or a table, or None for what the settings name.

    `cross_match` comes with a `source` that was downloaded already.
    """
    target = find_target(settings, resources, remarks)
    file = settings.file and Path(settings.file).expanduser()
    with ExitStack() as stack:
        if source is None and settings.simulation:
            source = cluster.cone.simulate_cone(settings.simulation)
        elif source is None and file and (file.exists() or not (settings.query or target)):
            source = file
        elif source is None:
            # A bad file is met before the wait for the archive.
            open_photometry(photometry, settings, cmd, Remarks(quiet=True))
            store = stack.enter_context(resources.store())
            source = download(settings, target, store, resources.archive)
            cross_match = download_cross_match(settings, target, store, resources.archive)
        if cross_match and not is_answer(cross_match):
            remarks.warn(without_cross_match(read_text(cross_match)))
            cross_match = None
        table, origin = read_catalogue(source, settings, remarks, photometry, cross_match, cmd)
    return Sources(table, replace(origin, target=target))
