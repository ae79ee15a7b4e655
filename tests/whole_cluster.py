"""A SIMULATED cluster from 0.12 solar masses up. It shares only its isochrones with the fit."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from binfrac.config.project import changed
from binfrac.config.samplers import QUICK
from binfrac.config.settings import Analysis
from binfrac.isochrone.grid import Grid
from binfrac.isochrone.offline import parsec_grid
from binfrac.pipeline.stages import Stages

MODULUS = 6.5
_MASSES = np.geomspace(0.09, 6, 400)


@dataclass(frozen=True)
class Recipe:
    """`fraction` gives f_B(q > 0.5) from the primary's mass and a centrality of -1/2 to 1/2.

    With `sunk`, heavy stars lie nearer the centre. With `crowded`, blends and unstated errors grow
    toward it. `age_spread` is in Myr, and brings spots and discs with it.
    """

    fraction: object = lambda mass, inner: 0.2 + 0 * mass
    count: int = 700
    log_age: float = 8.5
    sunk: bool = False
    crowded: bool = False
    field: float = 0.0
    age_spread: float = 0.0


@cache
def _grid():
    return Grid(parsec_grid())


@cache
def _magnitudes(log_age):
    table = _grid().curve(log_age, 0.0)[0]
    return np.array([np.interp(_MASSES, table[:, 0], band, right=np.nan) for band in table.T[1:]])


def _fluxes(mass, log_ages):
    found = np.empty((3, len(mass)))
    for age in np.unique(log_ages):
        own = log_ages == age
        found[:, own] = [np.interp(mass[own], _MASSES, band) for band in _magnitudes(age)]
    return 10 ** (-0.4 * found) * np.minimum(mass / _MASSES[0], 1) ** 5


def _youth(recipe, mass, rng):
    """What spots, a disc's dust and its accretion add to G, BP and RP."""
    myr, count = 10 ** (recipe.log_age - 6), len(mass)
    # A spotted star is cooler and larger. This gives M dwarfs the scatter that they have at 40 Myr.
    spots = (
        (rng.gamma(4, 0.25, count) - 1)
        * 0.12
        * min(1.5, (myr / 40) ** -0.3)
        * np.clip(1.3 - mass, 0, 1)
    )
    disc = rng.random(count) < np.exp(-myr / 5)
    dust, accretion = rng.exponential([[0.5], [0.25]], (2, count)) * disc
    directions = [[0.2, 1.0, 0.0], [0.75, 1.05, 0.6], [-0.3, -1.0, -0.15]]
    return np.transpose(directions) @ [spots, dust, accretion]


def whole_cluster(recipe, seed):
    rng, count = np.random.default_rng(seed), recipe.count
    living = _MASSES[np.isfinite(_magnitudes(recipe.log_age)[0]) & (_MASSES > 0.12)]
    below = np.cumsum(np.minimum((living / 0.5) ** -0.2, (living / 0.5) ** -1.3))
    mass = np.interp(rng.random(count), below / below[-1], living)
    radius = 20 * np.sqrt(1 / rng.uniform(0.05, 1, count) - 1) * mass ** (-0.45 * recipe.sunk)
    inner = 0.5 - rankdata(radius) / count
    f, draw = recipe.fraction(mass, inner), rng.random(count)
    q = np.where(draw < f, 0.5 + rng.random(count) / 2, rng.random(count) / 2 * (draw < 1.8 * f))
    third = q * rng.random(count) * (rng.random(count) < 0.2)
    ages = np.full(count, recipe.log_age)
    if recipe.age_spread:
        myr = np.maximum(10 ** (recipe.log_age - 6) + rng.normal(0, recipe.age_spread, count), 1)
        ages = np.round((np.log10(myr) + 6) / 0.02) * 0.02
    seen = MODULUS - 2.5 * np.log10(sum(_fluxes(mass * ratio, ages) for ratio in (1, q, third)))
    if recipe.age_spread:
        seen += _youth(recipe, mass, rng)
    # Real M dwarfs are redder than the models, and spread in colour.
    cool = np.clip((0.65 - mass) / 0.4, 0, 1)
    seen += np.outer([0, 0.8, -0.2], cool * (0.08 + 0.04 * rng.standard_normal(count)))
    in_field = rng.random(count) < recipe.field * 3 * (0.5 - inner) ** 2
    seen += in_field * rng.normal(-0.2, 0.5, count)
    dense = recipe.crowded * (0.5 + inner) ** 3
    light = rng.exponential(0.06, count) * (rng.random(count) < 0.03 + 0.5 * dense)
    seen[1:] -= 2.5 * np.log10(1 + light * rng.lognormal(0, 0.2, (2, count)))
    stated = np.hypot(0.001, np.array([[0.001], [0.015], [0.005]]) * 10 ** (0.32 * (seen[0] - 18)))
    seen += np.hypot(stated, 0.002) * (1 + 2 * dense) * rng.standard_t(8, seen.shape)
    angle = rng.uniform(0, 2 * np.pi, count)
    table = pd.DataFrame(
        {"ra": 100 + radius * np.cos(angle) / 60, "dec": radius * np.sin(angle) / 60}
    )
    for band, values, error in zip(("g", "bp", "rp"), seen, stated, strict=True):
        table[f"phot_{band}_mean_mag"] = values
        table[f"phot_{band}_mean_flux_over_error"] = 1.0857 / error
    table = table.assign(source_id=np.arange(count), true_mass=mass, true_q=q, simulated=True)
    return table.assign(true_member=~in_field)[seen[0] < 19]


def whole_stages(recipe, seed, **cmd):
    given = {"isochrone": {"log_age": recipe.log_age, "metallicity": 0.0}}
    given["cmd"] = {"distance_modulus": MODULUS, "extinction": 0.0} | cmd
    settings = Analysis(**given, membership={"members_only": True})
    return Stages("test", changed(settings, QUICK), whole_cluster(recipe, seed))
