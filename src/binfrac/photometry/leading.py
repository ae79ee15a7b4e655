"""Which of a table's bands lead: the system that is evident, its magnitude and its colour."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from binfrac.messages import BinfracError
from binfrac.photometry.bands import Band
from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.request import OPTION, Request
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array

# The bands that are preferred for the diagram's magnitude, the most usual first.
_USUAL_MAGNITUDES = ("V", "g", "F606W", "F555W", "F475W", "r", "F090W", "J")
# Bluer than this A / A0, a band follows metals and activity as much as temperature; judgement.
_ULTRAVIOLET = 1.4
# The diagram's colour must reach this share of the stars that the best-covered one does; judgement.
_COVERAGE = 0.8
# On the scale of BP-RP, no cluster's typical star is bluer or redder, in mag; judgement.
_COLOURS = (-0.6, 6.0)


def choices(bands: Sequence[Band]) -> list[list[Band]]:
    """Return the bands in groups by instrument, each with its usual magnitude first."""
    groups: dict[str, list[Band]] = {}
    for band in bands:
        groups.setdefault(band.instrument, []).append(band)
    ranks = {label: rank for rank, label in enumerate(_USUAL_MAGNITUDES)}
    return [
        sorted(group, key=lambda b: (ranks.get(b.label, 99), b.extinction > _ULTRAVIOLET))
        for group in groups.values()
    ]


def as_options(groups: Sequence[Sequence[Band]]) -> str:
    """Return the --bands option that chooses each group, for a message."""
    return ", or ".join(f"--bands {' '.join(band.name for band in group)}" for group in groups)


def evident_bands(bands: Sequence[Band], source: str) -> list[Band]:
    """Return the bands of the one instrument that has two or more, or none. Several raise."""
    groups = [group for group in choices(bands) if len(group) > 1]
    if len(groups) > 1:
        raise BinfracError(
            f"{source}: has bands of several systems. Choose with {as_options(groups)}, or any "
            "two or more of those, the diagram's magnitude first (cmd.bands)."
        )
    return groups[0] if groups else []


def _pair(bands: Sequence[Band], magnitudes: dict[str, Array]) -> tuple[Band, ...]:
    """Return the blue and red bands of the widest optical colour that most stars have.

    `magnitudes` has an array of shape (star,) under each band's name.
    """
    has = {band: np.isfinite(magnitudes[band.name] + magnitudes[bands[0].name]) for band in bands}
    pairs = list(combinations(sorted(bands, key=lambda band: -band.extinction), 2))

    def awkwardness(pair: tuple[Band, ...]) -> tuple[int, int]:
        return sum(b.extinction > _ULTRAVIOLET for b in pair), sum(b in INFRARED for b in pair)

    counts = {pair: int((has[pair[0]] & has[pair[1]]).sum()) for pair in pairs}
    least = min(awkwardness(pair) for pair in pairs if counts[pair] >= max(counts.values()) / 4)
    pairs = [pair for pair in pairs if awkwardness(pair) == least]
    pairs = [
        pair for pair in pairs if counts[pair] >= _COVERAGE * max(map(counts.__getitem__, pairs))
    ]
    return max(pairs, key=lambda pair: pair[0].extinction - pair[1].extinction)


def _check_colour(system: System, magnitudes: dict[str, Array], source: str) -> None:
    """Refuse a temperature colour that is reversed, that no star has, or that no cluster has."""
    colour = system.temperature
    if colour.unit <= 0:
        raise BinfracError(
            f"{colour.blue.name} is not bluer than {colour.red.name}, by their extinctions. Put "
            f"the bluer band first in --colour, or mend --coefficient or {OPTION}."
        )
    values = colour.of(magnitudes) + 0 * magnitudes[system.names[0]]
    if not np.isfinite(values).any():
        raise BinfracError(
            f"{source}: no star has {system.names[0]} and {colour.name}. Choose other {OPTION}."
        )
    if np.nanmax(np.abs(values)) == 0:
        raise BinfracError(
            f"{source}: {colour.name} is 0 for every star, so both bands are one column. Mend "
            "--column, or join the other band's file with --photometry."
        )
    if not _COLOURS[0] < system.like_bp_rp(median := np.nanmedian(values)) < _COLOURS[1]:
        raise BinfracError(
            f"{source}: {colour.name} has a median of {median:.2f}, which no cluster has. The "
            "magnitudes may be instrumental, or the bands swapped. Calibrate them, or mend "
            "--column or the order of --bands. If they are calibrated, state their system with "
            "--magnitudes ab or vega."
        )


def build_system(
    bands: Sequence[Band],
    request: Request,
    magnitudes: dict[str, Array],
    zero_points: dict[str, str],
    source: str,
) -> System:
    """Return the system of an analysis, with the colour that was asked for or else the best one.

    `bands` are as the table has them, in the order of those that were asked for, if any.
    `magnitudes` has an array of shape (star,) under each one's name, unless Gaia's lead.
    `zero_points` has "ab" or "vega" under the names of those for which it is stated.
    """
    as_read = dict(zip(request.bands, bands, strict=False))
    coefficients = tuple((as_read.get(b, b).name, a) for b, a in request.coefficients.items())
    stated = tuple((b.name, zero_points[b.name]) for b in bands if b.name in zero_points)
    system = replace(GAIA, coefficients=coefficients, zero_points=stated)
    bands = [system.band(band.name) for band in bands]
    if unknown := [band.name for band in bands if math.isnan(band.extinction)]:
        raise BinfracError(
            f"The extinction in {unknown[0]} is not known. Give its A / A0 with --coefficient "
            f"{unknown[0]}=VALUE (cmd.extinction_coefficients), or name a band that is, like "
            f"sdss.g or johnson.V, and give its column with --column."
        )
    if request.leads_with_gaia and bands[0] in GAIA_BANDS:
        more = [band.name for band in bands if band not in (*GAIA_BANDS, *INFRARED)]
        return replace(system, names=(*GAIA.names, *more))
    blue, red = [as_read[band] for band in request.colour] or _pair(bands, magnitudes)
    system = replace(system, names=tuple(band.name for band in bands), pair=(blue.name, red.name))
    _check_colour(system, magnitudes, source)
    return system
