"""What each star is, by the chance of each track."""

import numpy as np

from binfrac.binaries import priors as at
from binfrac.binaries.interface import Classes
from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.tracks.model import TracksModel
from binfrac.binaries.tracks.reference import parts
from binfrac.storage import Array

_DRAWS, _POSTERIOR_DRAWS = 100, 30


def _chances(model: TracksModel, theta: Array) -> tuple[Array, Array, Array]:
    """Each star's: of each track and then the field; of being a triple; and of being blended."""
    # The chances hang mostly on f_B, so draws that are even in its rank do for many.
    ranks = (cell_centres(_POSTERIOR_DRAWS) * len(theta)).astype(int)
    geometry, rows = model.geometry, theta[np.argsort(theta[:, at.F_B])[ranks]]
    chance, triple, merged = np.zeros(1), np.zeros(1), np.zeros(1)
    for row in rows:
        density = parts(model, row) + 1e-300
        density /= density.sum(axis=(0, 1)) * len(rows)
        if row[at.CHANCE] > 0:  # A chance blend is a single star, with a neighbour's light.
            systems, blends = model.by_star(row)
            moved = density[:, :-1] * blends / (blends + systems + 1e-300)
            density[:, :-1] -= moved
            density[:, 0] += moved.sum(axis=1)
            merged = merged + moved.sum(axis=(0, 1))
        coefficients = model.q_coefficients(row[None], np.array([model.reference_mass]))[0, 0]
        shares, triples = model.track_shares(row, coefficients)
        chance = chance + density
        triple = triple + triples / np.maximum(shares, 1e-300) @ density[:, :-1].sum(axis=0)
    blend = np.sum(chance * geometry.seen.blended, axis=(0, 1))
    return chance.sum(axis=0), triple, blend + merged * (1 - blend)


def _quantiles(cumulative: Array) -> Array:
    """Evenly spread ones of each column's distribution, as fractional numbers of its rows."""
    levels, numbers = cell_centres(_DRAWS), np.arange(len(cumulative))
    return np.column_stack([np.interp(levels, own / own[-1], numbers) for own in cumulative.T])


def classes_from(
    model: TracksModel, chance: Array, triple: Array, blend: Array, rng: np.random.Generator
) -> Classes:
    points = model.geometry.stars
    low, high = model.q_ranges[:, 1:]
    below = np.clip((np.linspace(0, 1, 41)[:, None] - low) / (high - low), 0, 1) @ chance[1:-1]
    shares = [chance[0], below[-1], below[-1] - below[20], chance[-1]]

    track = _quantiles(np.pad(np.cumsum(chance[:-1], axis=0), ((1, 0), (0, 0)))).astype(int)
    g_error = np.sqrt(model.stars.total_covariance(np.ones(len(model.stars)))[:, 2])
    mass = model.reference_mass * np.exp(np.take_along_axis(points.ln_mass, track, axis=0))
    mass += np.exp(points.ln_density[0]) * g_error * rng.standard_normal(mass.shape)
    has_blends = model.window.noise or model.geometry.neighbours.any()
    optional = triple if model.choice.triples else None, blend if has_blends else None
    return Classes(np.transpose(shares), mass, _quantiles(below) / 40, *optional)


def classify(model: TracksModel, theta: Array, rng: np.random.Generator) -> Classes:
    return classes_from(model, *_chances(model, theta), rng)
