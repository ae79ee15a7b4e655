"""The sample sheet: one row a cluster."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import yaml

from binfrac.messages import BinfracError
from binfrac.text import DELIMITERS, MISSING, decode, is_comment, read_bytes, read_text

# Short names, shared with the options of `binfrac fit`. Any dotted setting is a column too.
SHORT_NAMES = {
    "file": "catalogue.file",
    "photometry": "catalogue.photometry",
    "target": "catalogue.target",
    "cluster": "catalogue.cluster",
    "min_probability": "catalogue.min_probability",
    "release": "catalogue.release",
    "magnitudes": "catalogue.magnitudes",
    "ra": "catalogue.query.ra",
    "dec": "catalogue.query.dec",
    "radius": "catalogue.query.radius",
    "members": "membership.members_only",
    "isochrone": "isochrone.file",
    "log_age": "isochrone.log_age",
    "metallicity": "isochrone.metallicity",
    "colour": "cmd.colour",
    "bands": "cmd.bands",
    "coefficients": "cmd.extinction_coefficients",
    "distance_modulus": "cmd.distance_modulus",
    "extinction": "cmd.extinction",
    "g_range": "cmd.g_range",
    "mass_range": "cmd.mass_range",
}
_SECTIONS = ("catalogue.", "isochrone.", "cmd.", "membership.", "window.", "reddening.")
# The endings of the settings that hold the name of a file or a cluster.
_NAMES = (".file", ".photometry", ".target", ".cluster", "known_binaries", "artificial_stars")
_PHOTOMETRY = re.compile(r"mag|flux|phot|(^|[^a-z])(g|g?bp|g?rp|bprp)($|[^a-z])")
_LARGEST_SHEET = 5_000_000  # A file of more bytes than this is a table of stars (judgement).


def nest(flat: dict[str, Any]) -> dict[str, Any]:
    """Turn short and dotted names into nested settings."""
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        *parents, leaf = SHORT_NAMES.get(name, name).split(".")
        section = nested
        for parent in parents:
            section = section.setdefault(parent, {})
        section[leaf] = value
    return nested


def _heading(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip().lstrip("#").strip()).lower()


def _value(column: str, cell: str) -> Any:
    """Return a cell as its setting takes it: a name as it is, a list, or a number as plain text."""
    if SHORT_NAMES.get(column, column).endswith(_NAMES):
        return cell
    if cell.startswith("["):
        try:
            return yaml.load(cell, yaml.BaseLoader)
        except yaml.YAMLError:
            return cell
    cell = cell.replace("\u2212", "-")
    number = r"[+-]?\d+([.,]\d+)?([eE][+-]?\d+)?"
    if re.fullmatch(rf"{number}\s+{number}", cell):
        return cell.replace(",", ".").split()
    return cell.replace(",", ".") if re.fullmatch(number, cell) else cell


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """Return the index, delimiter and headings of the first line with `name` and other columns."""
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            cells = list(map(_heading, next(csv.reader([line], delimiter=delimiter))))
            if "name" in cells and len(cells) > 1:
                return index, delimiter, cells
    raise BinfracError(
        f"{path}: no header row with a 'name' column. Begin the sheet like 'name,file,log_age'."
    )


def is_sheet(path: Path) -> bool:
    """Return whether a file has a row for each cluster, and not for each star."""
    if path.is_file() and path.stat().st_size > _LARGEST_SHEET:
        return False
    content = read_bytes(path)[:20_000]
    try:
        *_, header = _find_header(decode(content, path).split("\n")[:50], path)
    except (BinfracError, csv.Error):
        return False
    ours = {cell for cell in header if cell in SHORT_NAMES or cell.startswith(_SECTIONS)}
    return bool(ours) and not any(map(_PHOTOMETRY.search, set(header) - ours))


def read_sheet(path: Path, known: list[str]) -> dict[str, dict[str, Any]]:
    """Return each cluster's nested settings by its name. `known` lists the dotted settings."""
    lines = read_text(path).split("\n")
    start, delimiter, _ = _find_header(lines, path)
    reader = csv.reader(
        io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=True
    )
    spelling = {name.lower(): name for name in ("name", "notes", "", *SHORT_NAMES, *known)}
    header = [_heading(cell) for cell in next(reader)]
    for column in header:
        if column not in spelling or (column and header.count(column) > 1):
            raise BinfracError(
                f"{path}: the column {column!r} is unknown or repeated. Use name, notes, "
                f"{', '.join(SHORT_NAMES)} or a dotted setting such as window.height, once each."
            )
    clusters: dict[str, dict[str, Any]] = {}
    for row in reader:
        cells = [cell.replace("\u00a0", " ").strip("\0").strip() for cell in row]
        if not any(cells) or is_comment(",".join(cells)):
            continue
        where = f"{path}, line {start + reader.line_num}"
        if any(cells[len(header) :]):
            raise BinfracError(f"{where}: more cells than columns. Quote any that holds a comma.")
        values = {spelling[column]: cell for column, cell in zip(header, cells, strict=False)}
        name = values.get("name")
        if not name or name in clusters:
            raise BinfracError(f"{where}: the name is empty or repeated. Give each row its own.")
        clusters[name] = nest(
            {
                column: _value(column, cell)
                for column, cell in values.items()
                if column not in ("name", "notes", "") and cell.lower() not in MISSING
            }
        )
    return clusters
