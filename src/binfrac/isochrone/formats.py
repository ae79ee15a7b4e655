"""MIST, PARSEC, BaSTI, Dartmouth and Padova isochrones as downloaded, and plain tables of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from binfrac.isochrone.bands import FileBands, require_bands
from binfrac.isochrone.conversion import on_zero_points
from binfrac.isochrone.headers import MASSES, family_of, find_header, names_of, stated_extinction
from binfrac.isochrone.models import IsochroneSet
from binfrac.isochrone.rows import is_one_curve, read_rows
from binfrac.messages import BinfracError
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array, checksum
from binfrac.text import read_bytes, read_text

# The lower-case names of the columns of log10 of the age in years, of that age, and of [M/H].
_LOG_AGES = ("log10_isochrone_age_yr", "logage", "log_age", "log(age/yr)", "logageyr")
_AGES = ("isochrone_age_yr", "age")
_METALS = ("[fe/h]_init", "mh", "[m/h]")
_FEWEST_YEARS = 1e5  # A column of smaller ages is in some other unit (judgement).
# Some files give Z alone. This is the Sun's Z in the models, by whether they are PARSEC's.
_SOLAR_Z = {False: 0.019, True: 0.0152}
# A list of members may give each star's initial mass too, beside one of these.
_OF_CATALOGUES = {"source_id", "pmra", "parallax", "plx", "ra", "ra_icrs", "raj2000"}


def is_isochrone_file(path: Path) -> bool:
    """Return whether a file has an isochrone's header, and is no catalogue."""
    # Without its zero bytes, UTF-16 can be read as ASCII.
    lines = read_bytes(path)[:100_000].replace(b"\0", b"").decode("ascii", "ignore").splitlines()
    start = find_header(lines)
    return start is not None and not _OF_CATALOGUES & set(names_of(lines[start].lower())[0])


def _header(path: Path) -> tuple[list[str], int, FileBands]:
    """Return a file's lines, its header's index, and its bands."""
    lines = read_text(path).split("\n")
    if (start := find_header(lines)) is None:
        raise BinfracError(
            f"{path}: is not a MIST, PARSEC, BaSTI, Dartmouth or Padova isochrone: no header names "
            "the initial mass. Give an isochrone as it was downloaded, or a table whose header "
            "names Mini and each band."
        )
    return lines, start, FileBands.of(names_of(lines[start])[0], "\n".join(lines[:start]))


def file_bands(path: Path) -> FileBands:
    return _header(path)[2]


def _log_ages(columns: dict[str, Array], stated: Array) -> Array:
    """Return each row's log age, from its named `columns` or else as the comments `stated` it."""
    logs = [columns[name] for name in _LOG_AGES if name in columns]
    years = [columns[name] for name in _AGES if name in columns]
    logs += [np.log10(ages) for ages in years if not (ages < _FEWEST_YEARS).any()]
    return [*logs, stated][0].round(4)


def _metallicities(columns: dict[str, Array], stated: dict[str, Array], solar_z: float) -> Array:
    """Return each row's [M/H], from its named `columns` or else as the comments `stated` it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sources = [columns[name] for name in _METALS if name in columns]
        sources += [np.log10(columns[name] / solar_z) for name in ("zini", "z") if name in columns]
        sources += [stated["metallicity"], np.log10(stated["z"] / solar_z)]
    known = (values for values in sources if np.isfinite(values).any())
    return next(known, stated["metallicity"]).round(4)


def _check_curves(found: IsochroneSet) -> None:
    """Refuse a set in which the rows of one age and metallicity are several isochrones."""
    keys = np.nan_to_num(found.log_age) + 1j * np.nan_to_num(found.metallicity)
    order, magnitude = np.argsort(keys, kind="stable"), found.magnitudes[found.system.names[0]]
    for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if not is_one_curve(found.mass[rows], magnitude[rows]):
            raise BinfracError(
                f"{found.source}: holds several isochrones that cannot be told apart, since the "
                "masses start again with no new age or metallicity. Name the column of log10 of "
                "the age in years logAge, and that of [M/H] MH; or keep one isochrone's rows."
            )


def read_isochrones(path: Path, system: System = GAIA) -> IsochroneSet:
    """Return every isochrone in a file, on the zero points that the system states.

    They have those of the system's bands that the file has, and Gaia's too if it has them.
    """
    lines, start, in_file = _header(path)
    release, preamble = in_file.release_for(system.release), "\n".join(lines[:start])
    sought = {band.name: in_file.find(band, release) for band in (*system.bands, *GAIA.bands)}
    bands = {name: column for name, column in sought.items() if column}
    require_bands(system, list(bands), str(path), in_file.listed)

    names = [name.lower() for name in in_file.names]
    mass = next(name for name in MASSES if name in names)
    keys = [mass, *_LOG_AGES, *_AGES, *_METALS, "av", "zini"]
    keys += ["z"] * ("z" in names[: names.index(mass)])
    taken = {place for column in in_file.others.values() for place in column.signs}
    named = {key: names.index(key) for key in keys if key in names}
    named = {key: place for key, place in named.items() if key == "z" or place not in taken}
    places = [*named.values(), *{place for column in bands.values() for place in column.signs}]
    table, stated = read_rows(lines, start, places, path)
    placed = np.isfinite([table[place] for place in named.values()]).all(axis=0)
    if not placed.any():
        raise BinfracError(f"{path}: no row has all of {', '.join(named)}. Fill them in.")
    columns = {key: table[place][placed] for key, place in named.items()}
    stated = {key: values[placed] for key, values in stated.items()}

    dust = np.unique(columns["av"]) if "av" in columns else [stated_extinction(preamble, path)]
    if len(dust) > 1:
        raise BinfracError(f"{path}: holds several extinctions. Keep the rows of one.")
    family = family_of(names, preamble)
    solar_z = _SOLAR_Z[family == "PARSEC" or "parsec" in preamble.lower()]
    others = ((column.band.name, name) for name, column in bands.items())
    found = IsochroneSet(
        family,
        str(path),
        checksum(path),
        float(dust[0]),
        _log_ages(columns, stated["log_age"]),
        _metallicities(columns, stated, solar_z),
        columns[mass],
        {name: column.of(table)[placed] for name, column in bands.items()},
        replace(system, release=release),
        ", ".join(f"{other} for {name}" for other, name in others if other != name),
    )
    _check_curves(found)
    return on_zero_points(found, {name: column.zero_point for name, column in bands.items()})
