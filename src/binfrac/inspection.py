"""What binfrac understands of a catalogue or an isochrone."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from binfrac.catalogue.columns import STAR_COLUMNS
from binfrac.catalogue.reading import Clusters
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.isochrone.bands import FileBands
from binfrac.isochrone.formats import file_bands, is_isochrone_file, read_isochrones
from binfrac.isochrone.grid import select_isochrone
from binfrac.messages import Remarks
from binfrac.photometry.known import band_of
from binfrac.photometry.system import GAIA, System
from binfrac.photometry.zero_points import IN_WORDS
from binfrac.storage import Array


def _span(values: Array) -> str:
    """Return in words how many different values there are, and their range."""
    nodes = np.unique(values[np.isfinite(values)])
    if len(nodes) < 2:
        return f"{nodes[0]:.2f}" if len(nodes) else "not given"
    return f"{len(nodes)} values from {nodes[0]:.2f} to {nodes[-1]:.2f}"


def _zero_points(in_file: FileBands) -> str:
    """Return in words the zero points that a file states for its bands."""
    columns = [*in_file.others.values(), in_file.find(GAIA.magnitude, in_file.release_for(None))]
    stated = {IN_WORDS[column.zero_point] for column in columns if column and column.zero_point}
    return " and ".join(sorted(stated)) or "not given"


def _describe_isochrones(path: Path) -> list[str]:
    """Return lines about a file's bands, ages and metallicities, and its youngest isochrone."""
    in_file = file_bands(path)
    names = tuple(band.name for band in sorted(in_file.others, key=lambda band: -band.extinction))
    system = replace(GAIA, release=next(iter(in_file.gaia), None))
    if not in_file.gaia:
        names = names if len(names) > 1 else tuple(in_file.names[in_file.first :][-2:])
        assumed = tuple(
            (name, 1 / (1 + n)) for n, name in enumerate(names) if not band_of(name).system
        )
        system = System(names, (names[0], names[-1]), assumed, None)
    isochrones = read_isochrones(path, system)
    first = select_isochrone(
        isochrones, np.nan_to_num(isochrones.log_age).min() or None, nearest=True
    )
    g = first.magnitudes[system.names[0]]
    return [
        f"A {isochrones.family} file of {len(isochrones.log_age)} rows.",
        f"Bands: {in_file.listed}",
        f"Zero points: {_zero_points(in_file)}",
        f"log age: {_span(isochrones.log_age)}",
        f"[M/H]: {_span(isochrones.metallicity)}",
        f"Extinction included: A_V = {isochrones.extinction:g}",
        f"Masses of {first.label}: {first.mass[0]:.3f} to {first.mass[-1]:.3f}",
        f"Its absolute {system.magnitude.label}: {g.min():.3f} to {g.max():.3f}",
    ]


def _describe_catalogue(path: Path, settings: Catalogue, cmd: Placement) -> list[str]:
    """Return lines with the remarks, the columns read, and the clusters or the values' ranges."""
    clusters = Clusters(path, settings, cmd=cmd)
    lines = ["Columns read (change any with --column KEY=NAME):"]
    for key, name in clusters.headings.items():
        others = ", ".join(clusters.passed_over.get(key, []))
        lines.append(
            f"  {STAR_COLUMNS.short_key(key)} = {name}" + (f" (not {others})" if others else "")
        )
    lines += [f"  {key} = {name}" for key, name in clusters.added.headings().items()]
    if len(clusters) > 1 and settings.cluster is None:
        remarks = clusters.remarks
        clusters.added.describe(np.concatenate(list(map(clusters.rows_of, clusters))), remarks)
        remarks.warnings += filter(None, [clusters.merged_names()])
        lines.append(
            f"{len(clusters)} clusters (choose with --cluster NAME): {clusters.listing()}."
        )
    else:
        remarks = Remarks(quiet=True)
        sources, _ = clusters.read(settings.cluster, remarks, settings.min_probability)
        numbers = sources.select_dtypes("number").dropna(axis=1, how="all")
        numbers = numbers.agg(["count", "min", "median", "max"]).T.astype({"count": int})
        lines.append(f"First source_id: {sources['source_id'].iloc[0] or 'none'}")
        lines.append(numbers.to_string(float_format="{:.4f}".format))
    return [*remarks.notes, *(f"WARNING: {warning}" for warning in remarks.warnings), *lines]


def describe_file(
    path: Path, settings: Catalogue | None = None, cmd: Placement | None = None
) -> list[str]:
    """Return the lines that `binfrac inspect` prints of a catalogue or a file of isochrones.

    `settings` and `cmd` say how to read a catalogue, as they do for a fit.
    """
    if is_isochrone_file(path):
        return _describe_isochrones(path)
    return _describe_catalogue(path, settings or Catalogue(), cmd or Placement())
