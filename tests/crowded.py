"""A SIMULATED globular cluster as HST would list it. It shares only its isochrone with the fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from binfrac.binaries.methods import model_of
from binfrac.config.project import changed
from binfrac.config.samplers import QUICK
from binfrac.config.settings import Analysis
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.photometry.system import System
from binfrac.pipeline.stages import Stages

V_I = System(("johnson.V", "johnson.I"), ("johnson.V", "johnson.I"), release=None)
B_V_I = replace(V_I, names=(*V_I.names, "johnson.B"))
KNOWN = {"log_age": 10.08, "metallicity": -1.45, "distance_modulus": 15.0, "extinction": 0.0}


@cache
def _isochrone(system):
    return select_isochrone(parsec_grid(system), KNOWN["log_age"], KNOWN["metallicity"])


def _fluxes(mass, system):
    own = _isochrone(system)
    magnitudes = np.array(
        [np.interp(mass, own.mass, own.magnitudes[n], left=40) for n in system.names]
    )
    return 10 ** (-0.4 * (magnitudes + KNOWN["distance_modulus"]))


def crowded_cluster(count, f_b=0.0, seed=1, sunk=0.0, hidden=0.05, qualities=False, system=V_I):
    """Stars within 0.1 arcsec are listed as one; `hidden` is the mean number of such neighbours.

    P(q) is flat. With `sunk` of 1, binaries are three times as common at the centre as at the edge.
    Errors grow toward the centre and have a tail there, though the stated ones do not show it.
    """
    rng = np.random.default_rng(seed)
    mass, inner = rng.uniform(0.2, 0.80, count), rng.random(count)
    core = 0.1 * np.sqrt(count / hidden / 3)  # Of a Plummer sphere.
    radius, angle = core * np.sqrt(inner / (1 - inner)), rng.uniform(0, 2 * np.pi, count)
    place = (radius * np.array([np.cos(angle), np.sin(angle)])).T
    q = rng.random(count) * (rng.random(count) < f_b * (1 + sunk * (0.5 - inner)))
    pairs = KDTree(place).query_pairs(0.1, output_type="ndarray")
    labels = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count, count)))[1]
    own = _fluxes(mass, system) + _fluxes(q * mass, system)
    flux = np.array([np.bincount(labels, band) for band in own])
    x, y, dense = (np.bincount(labels, own[0] * v) / flux[0] for v in (*place.T, (1 - inner) ** 2))
    magnitudes = -2.5 * np.log10(flux)
    stated = np.hypot(0.004, 0.012 * 10 ** (0.25 * (magnitudes[0] - 22)))
    spoiled = rng.random(len(x)) < 0.01 + 0.12 * dense
    noise = stated * (1 + 0.7 * dense) * np.where(spoiled, rng.uniform(2, 5, len(x)), 1)
    magnitudes += noise * rng.standard_normal(magnitudes.shape)
    table = pd.DataFrame({"x": 2 * x, "y": 2 * y})
    labels_of_bands = [band.label for band in system.bands]
    table[labels_of_bands] = magnitudes.T
    table = table.assign(**{f"e_{label}": stated for label in labels_of_bands}, simulated=True)
    if qualities:
        merged = np.bincount(labels) > 1
        table["qfit"] = 3 * noise * np.exp(rng.normal(0.7 * merged, 0.4))
    return table


def stages(table, **settings):
    given = {"isochrone": {key: KNOWN[key] for key in ("log_age", "metallicity")}}
    given["cmd"] = {key: KNOWN[key] for key in ("distance_modulus", "extinction")}
    return Stages("test", changed(changed(Analysis(**given), settings), QUICK), table)


def crowded_model(count):
    sample, settings = (
        stages(crowded_cluster(1500, hidden=0.1, qualities=True)).sample(),
        Analysis(),
    )
    few = replace(sample, stars=sample.stars[:count], n_mass=16, n_q=10)
    return model_of(few, settings.model("A"), settings.priors)


def with_crowding(model, tail=0.1, variance=1e-3, neighbours=0.1):
    """Any model, with a tail, hidden neighbours, and a density that runs from -1 to 1."""
    density = np.random.default_rng(0).permutation(np.linspace(-1, 1, len(model.stars)))
    rows = np.column_stack(np.broadcast_arrays(tail, variance, neighbours, density))
    window = replace(model.window, neighbour_masses=np.linspace(0.2, 1.0, 101))
    stars = replace(model.stars, crowding=rows)
    return replace(model, sample=replace(model.sample, stars=stars, window=window))
