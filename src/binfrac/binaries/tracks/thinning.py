"""For a very large sample, a few thousand stars that stand for the rest in the likelihood.

The stars on the ridge are many and alike, so most of them can go. They are sorted by all that
matters to the likelihood and taken at even steps, which keeps far more than a random choice would.
"""

import numpy as np

from binfrac.binaries.tracks.geometry import Geometry
from binfrac.storage import Array

# Smaller samples are used whole.
MOST_STARS = 10_000
_ON_THE_RIDGE, _NEAR_SIGMAS = 4000, 2.0
_MAGNITUDE_BINS, _DENSITY_BINS, _WIDTH_BINS = 12, 3, 2


def _bins(values: Array, count: int) -> Array:
    return np.searchsorted(np.sort(values), values) * count // len(values)


def thinned(geometry: Geometry) -> list[tuple[Array, float]]:
    """Groups of rows, each with the number of stars that one of them stands for."""
    everyone = np.arange(len(geometry.residual))
    if len(everyone) <= MOST_STARS:
        return [(everyone, 1.0)]
    seen, best = geometry.seen, geometry.seen.ln_weight[:, 0].argmax(axis=0)
    miss, extra = (table[best, 0, everyone] for table in seen[:2])
    sigma = np.sqrt(seen.photometric + geometry.fixed[0] + extra)
    near = np.abs(miss / sigma) < _NEAR_SIGMAS
    level = _bins(geometry.stars.depth, _MAGNITUDE_BINS)
    kinds = _bins(sigma / geometry.scatter, _WIDTH_BINS), _bins(geometry.density, _DENSITY_BINS)
    groups = []
    for rows, most, order in (
        (everyone[near], _ON_THE_RIDGE, np.lexsort((miss / sigma, *kinds, level))),
        (everyone[~near], MOST_STARS, np.lexsort((miss, *kinds, level))),
    ):
        if count := min(len(rows), most):
            step, order = len(rows) / count, order[np.isin(order, rows)]
            groups.append((order[(step * (np.arange(count) + 0.5)).astype(int)], step))
    return groups
