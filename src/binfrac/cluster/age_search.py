"""The posterior on the grid of distances, extinctions, ages and metallicities, and its peaks."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from binfrac.cluster.absolute import ABSOLUTE_MODULUS
from binfrac.cluster.hess import METAL_POOR, Library, Scorer, Stack
from binfrac.storage import Array

_METALLICITY_SIGMA = 0.12  # The prior's width about solar [M/H], in dex (judgement).
_GLOBULAR_SHARE = 0.03  # The share of all clusters that are globular (judgement).
_GLOBULAR_LOG_AGE = 9.95  # No globular cluster has a smaller log age (judgement).
_GLOBULAR_MODULUS = 11.0  # No globular cluster has a smaller distance modulus, in mag (judgement).
RIVAL_LOG_AGE = 0.5  # A rival solution lies over this many dex from the best age (judgement).
_RIVAL_LN_P = 3.0  # A rival solution comes within this much ln P of the best (judgement).
# The moduli, extinctions, log ages and metallicities that are tried.
Axes = tuple[Array, Array, Array, Array]


def _ln_posterior(library: Library, scorer: Scorer, axes: Axes, ln_prior: Array) -> Array:
    """Return ln L + `ln_prior`, with the shape (modulus, extinction, age, metallicity).

    Every second age is scored first, and those between only where they could matter.
    """
    moduli, extinctions, ages, metals = axes

    def scores(stack: Stack, chosen: Array) -> Array:
        ln_l = np.array([scorer.score(stack, modulus) for modulus in moduli])
        shape = len(moduli), len(extinctions), len(chosen), len(metals)
        return ln_l.reshape(shape) + ln_prior[:, :, chosen]

    every = np.arange(len(ages))
    coarse = scores(library.stack(tuple(ages[::2]), tuple(metals)), every[::2])
    before, after = every // 2, np.minimum((every + 1) // 2, coarse.shape[2] - 1)
    ln_p = (coarse[:, :, before] + coarse[:, :, after]) / 2
    if len(ages) > 1:
        promise = ln_p[:, :, 1::2].max(axis=(0, 1, 3))
        second = every[1::2][np.argsort(-promise, kind="stable")[:3]]
        between = [library.density(*pair) for pair in product(ages[second], metals)]
        ln_p[:, :, second] = scores(Stack.of(between), second)
    return ln_p


def _ln_prior(ln_modulus: Array, extinctions: Array, ages: Array, metals: Array) -> Array:
    """Return the normalised ln prior, with the shape (modulus, extinction, age, metallicity)."""
    # Clusters form steadily and dissolve, so each dex of age holds more of them, up to 1 Gyr.
    ln_age = 0.4 * np.log(10) * np.minimum(ages, 9.0)
    ln_width = np.log(np.gradient(extinctions)) if len(extinctions) > 1 else np.zeros(1)
    ln_metals = -((metals / _METALLICITY_SIGMA) ** 2) / 2 * (metals.max() > -METAL_POOR)
    ln_prior = sum(np.ix_(ln_modulus, ln_width, ln_age, ln_metals), np.zeros(1))
    return ln_prior - logsumexp(ln_prior)


def families(library: Library, axes: Axes) -> list[tuple[Axes, float]]:
    """Return the axes and the ln prior odds of each family that the cluster may be of.

    Open clusters come first, and globular ones follow if it could be one.
    """
    moduli, extinctions, ages, metals = axes
    poor, old = library.grid.metallicities, ages[ages > _GLOBULAR_LOG_AGE]
    poor = poor[poor < min(-METAL_POOR, metals.min())]
    is_near = ABSOLUTE_MODULUS < moduli.max() < _GLOBULAR_MODULUS
    if len(metals) == 1 or not (len(poor) and len(old)) or is_near:
        return [(axes, 0.0)]
    share = _GLOBULAR_SHARE if len(ages) > 1 else 1.0
    return [(axes, 0.0), ((moduli, extinctions, old, poor), np.log(share))]


class Search(NamedTuple):
    """A search holds one family's ln posterior: (modulus, extinction, age, metallicity)."""

    axes: Axes
    ln_p: Array

    def best(self, rows: Array | slice = slice(None)) -> list[float]:
        """Return the modulus, A0, log age and [M/H] of the peak among the ages in `rows`."""
        axes = (*self.axes[:2], self.axes[2][rows], self.axes[3])
        peak = np.unravel_index(np.argmax(ln_p := self.ln_p[:, :, rows]), ln_p.shape)
        return [float(axis[index]) for axis, index in zip(axes, peak, strict=True)]


def search_grid(library: Library, scorer: Scorer, axes: Axes, ln_modulus: Array) -> list[Search]:
    """Return the posterior of each family of clusters, the likeliest first.

    `ln_modulus` is the ln prior of each modulus of `axes`.
    """
    searches = [
        Search(grid, _ln_posterior(library, scorer, grid, _ln_prior(ln_modulus, *grid[1:]) + share))
        for grid, share in families(library, axes)
    ]
    return sorted(searches, key=lambda search: -logsumexp(search.ln_p))


def rival_of(searches: list[Search], log_age: float) -> list[float] | None:
    """Return the modulus, extinction, log age and [M/H] of a rival solution, or None.

    A rival is a peak of its own, far from `log_age`, that comes near the best in height.
    """
    best = logsumexp(searches[0].ln_p, axis=(0, 1, 3)).max()
    rival, height = None, best - _RIVAL_LN_P
    for search in searches:
        by_age = logsumexp(search.ln_p, axis=(0, 1, 3))
        near = np.abs(np.subtract.outer(search.axes[2], search.axes[2])) < RIVAL_LOG_AGE / 2
        peaks = by_age >= np.where(near, by_age, -np.inf).max(axis=1)
        peaks &= (np.abs(search.axes[2] - log_age) > RIVAL_LOG_AGE) & (by_age > height)
        if peaks.any():
            rival, height = search.best(peaks), by_age[peaks].max()
    return rival
