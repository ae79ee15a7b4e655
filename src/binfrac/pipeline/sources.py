"""The catalogue, in binfrac's own columns: from a table, a file, the archive or a simulation."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from binfrac import archive, cluster
from binfrac.archive.target import Target
from binfrac.cluster.sources import Origin, read_catalogue
from binfrac.config.archive import Archive
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks
from binfrac.pipeline.resources import Resources


@dataclass(frozen=True)
class Sources:
    table: pd.DataFrame
    origin: Origin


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
    adql = archive.cone.cone_adql(query, settings.release, target)
    return archive.cone.download_cone(adql, store, service)


def read_sources(
    source: Any, settings: Catalogue, resources: Resources, remarks: Remarks
) -> Sources:
    """`source` is a path or a table, or None for what the settings name."""
    target = find_target(settings, resources, remarks)
    file = settings.file and Path(settings.file).expanduser()
    with ExitStack() as stack:
        if source is None and settings.simulation:
            source = cluster.cone.simulate_cone(settings.simulation)
        elif source is None and file and (file.exists() or not (settings.query or target)):
            source = file
        elif source is None:
            store = stack.enter_context(resources.store())
            source = download(settings, target, store, resources.archive)
        table, origin = read_catalogue(source, settings, remarks)
    return Sources(table, replace(origin, target=target))
