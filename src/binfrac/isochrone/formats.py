"""MIST, PARSEC and BaSTI isochrones, as they were downloaded."""

import csv
import re
from pathlib import Path

import numpy as np

from binfrac.isochrone.models import IsochroneSet
from binfrac.messages import BinfracError
from binfrac.photometry.gaia import GAIA
from binfrac.storage import Array, checksum
from binfrac.text import parse_number, read_text

# Lower-case names of the initial mass, and then of each band.
_FAMILIES = {
    family: (mass, *(band.in_isochrones[family] for band in GAIA.bands))
    for family, mass in (("MIST", "initial_mass"), ("PARSEC", "mini"), ("BaSTI", "m/mo(ini)"))
}
_AGES_AND_METALS = ("isochrone_age_yr", "log10_isochrone_age_yr", "logage", "[fe/h]_init", "mh")
_NUMBER = r"([+-]?\d*[.,]?\d+(?:e[+-]?\d+)?)"


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.replace('"', " ").split()
    return [cell.strip() for cell in next(csv.reader([line[:100_000]], delimiter=delimiter), [])]


def _names(line: str) -> tuple[list[str], str | None]:
    """A header's names, as PARSEC 1.2 and MIST 1.2 spell them, and its delimiter."""
    marks = ";,|" if re.search(r"\w +\w+ +\w", line) else ";,|\t"
    delimiter = next((mark for mark in marks if mark in line), None)
    line = line.lower().replace("_fsbmag", "mag").replace("_dr3", "_edr3").strip(" ")
    # pandas takes the header's comment mark for a name, and every name is then one place late.
    line = re.sub(r'^([,;\t]?)"?#"?[,;\t]', r"\1", line)
    return [name.strip("# ") for name in _cells(line.lstrip("#"), delimiter)], delimiter


def _find_header(lines: list[str], path: Path) -> tuple[int, str]:
    for index, line in enumerate(lines[:500]):
        names, _ = _names(line)
        for family, wanted in _FAMILIES.items():
            if wanted[0] not in names:
                continue
            preamble = " ".join(lines[:index])
            if not set(wanted) <= set(names) or re.search(
                r"(photometric system|transformations).{0,30}gaia.{0,10}dr[12]\b", preamble, re.I
            ):
                raise BinfracError(
                    f"{path}: this {family} isochrone is not in the Gaia EDR3/DR3 bands (DR2's "
                    f"differ). Download it with the columns {', '.join(wanted[1:])} in those bands."
                )
            return index, family
    raise BinfracError(
        f"{path}: is not a MIST, PARSEC or BaSTI isochrone: no header names initial_mass, Mini or "
        "M/Mo(ini). Give the file as it was downloaded."
    )


def _stated(pattern: str, preamble: str) -> float:
    found = re.search(pattern + r"\s*=\s*" + _NUMBER, preamble, re.IGNORECASE)
    return float(found[1].replace(",", ".")) if found else np.nan


def _extinction(preamble: str, path: Path) -> float:
    """The A_V in a header: "Av = 0.5", or one of a list such as "Av, Rv = 0.5 3.1"."""
    for line in preamble.lower().split("\n"):
        if not re.search(r"\ba_?v\b", line):
            continue
        for names, values in re.findall(r"((?:\w+ *, *)*\w+)\W*?[=:]([\d\s.,;e+-]+)", line):
            keys, numbers = (
                re.findall(r"[a-z]\w*", names.replace("_", "")),
                re.findall(_NUMBER, values),
            )
            if "av" in keys and numbers and (len(keys) == 1 or len(keys) == len(numbers)):
                return float(numbers[keys.index("av")].replace(",", "."))
        if "extinction" in line and re.search(r"\d", line):
            raise BinfracError(
                f"{path}: the extinction in {line.strip()!r} cannot be read. Write that line as "
                "'# extinction: Av = 0.5', with the file's own value."
            )
    return 0.0


def _read_columns(lines: list[str], start: int, family: str, path: Path) -> dict[str, Array]:
    names, delimiter = _names(lines[start])
    wanted = [name for name in (*_FAMILIES[family], *_AGES_AND_METALS, "av") if name in names]
    places, rows, width = [names.index(name) for name in wanted], [], 0
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        if not any(cells) or cells[0].startswith("#") or wanted[0] in line.lower():
            continue
        # A row number may stand before the named columns, with no name of its own.
        width = width or len(names) + (
            len(cells) == len(names) + 1 and cells[0].isdigit() and bool(cells[-1])
        )
        try:
            if len(cells) < width or any(cells[width:]):
                raise ValueError
            picked = (cells[place + width - len(names)] for place in places)
            rows.append([parse_number(cell, "," if "," in cell else ".") for cell in picked])
        except ValueError:
            raise BinfracError(
                f"{path}, line {number}: is not {len(names)} numbers, as the header promises. "
                "The file is truncated or damaged: download it again."
            ) from None
    rows = [row for row in rows if np.isfinite(row[0])]
    if not rows:
        raise BinfracError(f"{path}: has no rows. The file is truncated: download it again.")
    return dict(zip(wanted, np.array(rows).T, strict=True))


def read_isochrones(path: Path) -> IsochroneSet:
    lines = read_text(path).split("\n")
    start, family = _find_header(lines, path)
    table = _read_columns(lines, start, family, path)
    preamble, size = "\n".join(lines[:start]), len(table[_FAMILIES[family][0]])
    extinctions = np.unique(table["av"]) if "av" in table else [_extinction(preamble, path)]
    if len(extinctions) > 1:
        raise BinfracError(f"{path}: holds several extinctions. Keep the rows of one.")

    log_age = np.full(size, np.log10(1e6 * _stated(r"Age \(Myr\)", preamble)))
    if "isochrone_age_yr" in table:
        log_age = np.log10(table["isochrone_age_yr"])
    log_age = table.get("log10_isochrone_age_yr", table.get("logage", log_age))
    metallicity = np.full(size, _stated(r"\[M/H\]", preamble))
    metallicity = table.get("[fe/h]_init", table.get("mh", metallicity))
    mass, *bands = (table[name] for name in _FAMILIES[family])
    about = family, str(path), checksum(path), float(extinctions[0])
    magnitudes = dict(zip(GAIA.names, bands, strict=True))
    return IsochroneSet(*about, log_age.round(4), metallicity.round(4), mass, magnitudes)
