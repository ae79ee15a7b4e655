"""What real dwarfs add to an isochrone: infrared bands, and a second mass-luminosity relation."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.polynomial import Polynomial

from binfrac.isochrone.grid import Grid
from binfrac.isochrone.models import Isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.isochrone.sequence import Sequence
from binfrac.photometry.dwarfs import dwarf_masses, infrared_colours
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import band_of
from binfrac.photometry.system import GAIA
from binfrac.storage import Array

Curve = TypeVar("Curve", Isochrone, Sequence)
# Real dwarfs are compared with the models between these solar masses (judgement).
_COMPARED_MASSES = (0.1, 2.0)
# Field dwarfs have about this log age, or a third of their lifetime if that is less (judgement).
_FIELD_LOG_AGE = 9.6
# BP-RP, and real stars' excess over PARSEC's there, in mag. It is the mean of Praesepe, the
# Pleiades and M67, at their spectroscopic metallicities and Taylor's reddenings
# (`benchmarks/ages.py colours`). Rotation reddens A stars, and the models have none. The two ends
# are where the excess is taken to vanish.
_COLOUR_EXCESS = (
    (-0.3, 0.15, 0.35, 0.55, 0.75, 0.95, 1.15, 1.35, 1.55, 1.75, 2.0),
    (0.0, 0.035, 0.025, 0.008, -0.019, -0.033, -0.025, -0.005, -0.011, -0.006, 0.0),
)


def colour_excess(colour: Array, absolute_g: Array) -> Array:
    """Return how much redder real stars are than PARSEC's of this BP-RP, in mag.

    It is 0 for cool giants, which `absolute_g` tells apart.
    """
    cool_giant = (colour > 0.65) & (absolute_g < 3.8)
    return np.interp(colour, *_COLOUR_EXCESS) * ~cool_giant


def with_bands(isochrone: Isochrone, bands: Iterable[str]) -> Isochrone:
    """Return the isochrone with those infrared `bands` added that it lacks, if it has Gaia's.

    Such a band follows BP-RP as among real dwarfs, and the fit of the ridge mends it.
    """
    present = isochrone.magnitudes
    lacking = [name for name in bands if name not in present and band_of(name) in INFRARED]
    if not (lacking and GAIA.magnitude.name in present):
        return isochrone
    colours, g = infrared_colours(GAIA.temperature.of(present)), present[GAIA.magnitude.name]
    added = {
        band.name: g + colours[band.name] + band.is_ab * band.ab_offset
        for band in map(isochrone.system.band, lacking)
    }
    return replace(isochrone, magnitudes=present | added)


@cache
def _ln_mass_excess() -> Polynomial:
    """Return ln(a real dwarf's mass / a model's), as a polynomial in the ln of the model's mass.

    The model is PARSEC's of solar metallicity that is as bright in G.
    """
    grid, (mass, g) = Grid(parsec_grid()), dwarf_masses()
    kept = (mass >= _COMPARED_MASSES[0]) & (mass <= _COMPARED_MASSES[1])
    modelled = []
    for real, absolute in zip(mass[kept], g[kept], strict=True):
        log_age = min(_FIELD_LOG_AGE, 9.5 - 2.9 * np.log10(real))
        curve = grid.curve(log_age, 0.0, blend=False)[0]
        curve = curve[curve[:, 0] < 1.3 * real + 0.1]
        modelled.append(np.interp(-absolute, -np.minimum.accumulate(curve[:, 1]), curve[:, 0]))
    return Polynomial.fit(np.log(modelled), np.log(mass[kept] / modelled), 4)


def ln_mass_excess(mass: Array) -> Array:
    """Return ln(a real dwarf's mass / `mass`), for one as bright as PARSEC's model of `mass`.

    Masses are in solar masses, and the result is constant beyond those compared.
    """
    return _ln_mass_excess()(np.log(np.clip(mass, *_COMPARED_MASSES)))


def with_empirical_masses(stars: Curve) -> Curve:
    """Return the curve with its masses changed by as much as real dwarfs' differ from PARSEC's.

    Their own relation would not do, since they have neither the cluster's age nor its metals.
    """
    return replace(stars, mass=stars.mass * np.exp(ln_mass_excess(stars.mass)))
