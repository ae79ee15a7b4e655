"""What each star is, marginalised over the posterior."""

import numpy as np
import pandas as pd
from numba import njit

from binfrac.binaries.model import Model
from binfrac.binaries.paper.basis import cell_centres
from binfrac.binaries.paper.direct import (
    G_FROM_G0,
    NEGLIGIBLE,
    OUTLIER,
    Geometry,
    geometry,
    normal_density,
    within_reach,
)
from binfrac.binaries.paper.weights import component_weights, shape_weights, weighting
from binfrac.binaries.priors import F_O, H0, H1
from binfrac.binaries.tracks.reference import densities
from binfrac.sampling.posterior import PERCENTILES
from binfrac.storage import Array

CLASSES = ("p_single", "p_binary", "p_q_above_half", "p_outlier")
_STRIP_DRAWS = 100


@njit(cache=True, fastmath=True, error_model="numpy")
def _classify(
    shape: Geometry, theta: Array, weights: Array, above_half: Array, chance: Array
) -> tuple[Array, Array]:
    """Each star's class probabilities, and two components drawn for it: any, and a binary one."""
    stars, components, reach = shape
    shares, picks = np.zeros((len(stars), 4)), np.full((len(stars), 2), -1)
    n_q = weights.shape[1]
    places, running = np.empty(weights.size, np.int64), np.empty((2, weights.size))
    for k in range(len(stars)):
        h = theta[H0] + theta[H1] * stars[k, G_FROM_G0]
        count = 0
        for i in range(len(weights)):
            if not within_reach(stars, k, reach, i, h, NEGLIGIBLE):
                continue
            for j in range(n_q):
                term = weights[i, j] * normal_density(stars, k, components, i, j, h, NEGLIGIBLE)
                if term > 0:
                    shares[k, min(j, 1)] += term
                    shares[k, 2] += term * above_half[j]
                    places[count] = i * n_q + j
                    running[0, count], running[1, count] = shares[k, 0] + shares[k, 1], shares[k, 1]
                    count += 1
        for kind in range(2):
            if count and running[kind, count - 1] > 0:
                target = chance[k, kind] * running[kind, count - 1]
                picks[k, kind] = places[np.searchsorted(running[kind, :count], target)]
        shares[k, 3] = max(theta[F_O] * stars[k, OUTLIER], 1e-300)
        shares[k] /= shares[k, 0] + shares[k, 1] + shares[k, 3]
    return shares, picks


def _within_component(model: Model, theta: Array, picks: Array, rng: np.random.Generator) -> Array:
    """Mass and q, drawn from the picked Gaussian given the star. NaN where none was picked."""
    basis, stars = model.basis, model.stars
    i, j = np.divmod(picks, len(basis.q))
    jacobian = basis.jacobian[i, j]
    noise = stars.total_covariance(model.error_scale(theta, stars.g))[:, [[0, 1], [1, 2]]]
    # A draw from the component, moved by the part of the residual that it should explain.
    drawn, error = rng.standard_normal((2, len(stars), 2, 1))
    residual = (np.column_stack([stars.colour, stars.g]) - basis.mean[i, j])[..., None]
    residual = residual - jacobian @ drawn - np.linalg.cholesky(noise) @ error
    drawn = drawn + jacobian.mT @ np.linalg.solve(jacobian @ jacobian.mT + noise, residual)
    mass = basis.mass[i] + basis.sigma_mass * drawn[:, 0, 0]
    q = 1 - np.abs(1 - np.abs(basis.q[j] + basis.sigma_q * drawn[:, 1, 0]))
    return np.where(picks >= 0, [mass, q], np.nan)


def _in_basis(model: Model, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Class probabilities by star, and draws of the mass and of q by draw and star."""
    stars = model.stars
    w, shape = weighting(model), geometry(model)
    above_half = np.clip((model.basis.q - 0.5) * model.sample.n_q + 0.5, 0, 1)
    shares = np.zeros((len(stars), len(CLASSES)))
    draws = np.empty((2, len(theta), len(stars)), np.float32)
    for n, row in enumerate(theta):
        weights = component_weights(w, shape_weights(w, row))
        share, picks = _classify(shape, row, weights, above_half, 1 - rng.random((len(stars), 2)))
        shares += share / len(theta)
        for kind in range(2):
            draws[kind, n] = _within_component(model, row, picks[:, kind], rng)[kind]
    return shares, draws


def _track_chances(model: Model, theta: Array) -> Array:
    """By track and then the field, and by star."""
    each = (densities(model, row) + 1e-300 for row in theta[:_STRIP_DRAWS])
    total = sum((density / density.sum(axis=0) for density in each), np.zeros(1))
    return total / total.sum(axis=0)


def _quantiles(cumulative: Array) -> Array:
    """Evenly spread ones of each column's distribution, as fractional numbers of its rows."""
    levels, numbers = cell_centres(_STRIP_DRAWS), np.arange(len(cumulative))
    return np.column_stack([np.interp(levels, own / own[-1], numbers) for own in cumulative.T])


def _in_strip(model: Model, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    points, chance = model.strip.stars, _track_chances(model, theta)
    low, high = model.q_ranges[:, 1:]
    below = np.clip((np.linspace(0, 1, 41)[:, None] - low) / (high - low), 0, 1) @ chance[1:-1]
    shares = [chance[0], below[-1], below[-1] - below[20], chance[-1]]

    track = _quantiles(np.pad(np.cumsum(chance[:-1], axis=0), ((1, 0), (0, 0)))).astype(int)
    g_error = np.sqrt(model.stars.total_covariance(np.ones(len(model.stars)))[:, 2])
    mass = model.reference_mass * np.exp(np.take_along_axis(points.ln_mass, track, axis=0))
    mass += np.exp(points.ln_density[0]) * g_error * rng.standard_normal(mass.shape)
    return np.transpose(shares), np.array([mass, _quantiles(below) / 40])


def triple_chances(model: Model, theta: Array) -> Array:
    return _track_chances(model, theta)[1 + model.sample.n_q : -1].sum(axis=0)


def describe_stars(model: Model, theta: Array, seed: int) -> pd.DataFrame:
    """Class probabilities, the primary's mass, and q given that the star is a binary."""
    classify = _in_strip if model.window.sampled else _in_basis
    stars, (shares, draws) = model.stars, classify(model, theta, np.random.default_rng(seed))
    table = pd.DataFrame({"source_id": stars.source_id, "colour": stars.colour, "g": stars.g})
    table[list(CLASSES)] = shares
    for name, values in zip(("mass", "q"), draws, strict=True):
        levels = pd.DataFrame(values).quantile([level / 100 for level in PERCENTILES.values()])
        table[[f"{name}_{label}" for label in PERCENTILES]] = levels.to_numpy().T
    table["extinction"] = np.maximum(stars.extinction, 0)
    table["extinction_error"] = stars.extinction_error
    return table
