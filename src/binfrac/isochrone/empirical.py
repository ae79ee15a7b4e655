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
_COMPARED_MASSES = (0.1, 2.0)
# Field dwarfs are about this old, or a third of the way through their lives if that is less.
_FIELD_LOG_AGE = 9.6
# By BP-RP: the mean of Praesepe, the Pleiades and M67, at their spectroscopic metallicities and
# Taylor's reddenings (`benchmarks/ages.py colours`). Rotation reddens A stars, and the models have
# none. The two ends are where the excess is taken to vanish.
_COLOUR_EXCESS = (
    (-0.3, 0.15, 0.35, 0.55, 0.75, 0.95, 1.15, 1.35, 1.55, 1.75, 2.0),
    (0.0, 0.035, 0.025, 0.008, -0.019, -0.033, -0.025, -0.005, -0.011, -0.006, 0.0),
)


def colour_excess(colour: Array, absolute_g: Array) -> Array:
    """How much redder real stars are than PARSEC's of this colour. Cool giants are left alone."""
    cool_giant = (colour > 0.65) & (absolute_g < 3.8)
    return np.interp(colour, *_COLOUR_EXCESS) * ~cool_giant


def with_bands(isochrone: Isochrone, bands: Iterable[str]) -> Isochrone:
    """An infrared band that it lacks follows BP-RP as among real dwarfs, and the ridge mends it."""
    own = isochrone.magnitudes
    lacking = [name for name in bands if name not in own and band_of(name) in INFRARED]
    if not (lacking and GAIA.magnitude.name in own):
        return isochrone
    colours, g = infrared_colours(GAIA.temperature.of(own)), own[GAIA.magnitude.name]
    return replace(isochrone, magnitudes=own | {name: g + colours[name] for name in lacking})


@cache
def _ln_mass_excess() -> Polynomial:
    """Of a real dwarf over a solar PARSEC model that is as bright, by the ln of the model's."""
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
    return _ln_mass_excess()(np.log(np.clip(mass, *_COMPARED_MASSES)))


def with_empirical_masses(stars: Curve) -> Curve:
    """The same curve, with its masses changed by as much as real dwarfs' differ from PARSEC's.

    Their own relation would not do, since they have neither the cluster's age nor its metals.
    """
    return replace(stars, mass=stars.mass * np.exp(ln_mass_excess(stars.mass)))
