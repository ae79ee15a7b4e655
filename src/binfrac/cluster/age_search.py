"""The posterior on the grid of distances, extinctions, ages and metallicities, and its peaks."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from binfrac.cluster.hess import METAL_POOR, Library, Scorer, Stack
from binfrac.storage import Array

_METALLICITY_SIGMA = 0.12
# Globular clusters are this share of all, and none is younger than this or nearer than that.
_GLOBULAR_SHARE, _GLOBULAR_LOG_AGE, _GLOBULAR_MODULUS = 0.03, 9.95, 11.0
# Another solution competes if it is this far off in log age, and within this of the best's ln P.
RIVAL_LOG_AGE, _RIVAL_LN_P = 0.5, 3.0
# The moduli, extinctions, log ages and metallicities that are tried.
Axes = tuple[Array, Array, Array, Array]


def _ln_posterior(library: Library, scorer: Scorer, axes: Axes, ln_prior: Array) -> Array:
    """Every other age is scored first, and those between only where they could matter."""
    moduli, extinctions, ages, metals = axes

    def scores(stack: Stack, chosen: Array) -> Array:
        found = np.array([scorer.score(stack, modulus) for modulus in moduli])
        shape = len(moduli), len(extinctions), len(chosen), len(metals)
        return found.reshape(shape) + ln_prior[:, :, chosen]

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
    # Clusters form steadily and dissolve, so each dex of age holds more of them, up to 1 Gyr.
    ln_age = 0.4 * np.log(10) * np.minimum(ages, 9.0)
    ln_width = np.log(np.gradient(extinctions)) if len(extinctions) > 1 else np.zeros(1)
    ln_metals = -((metals / _METALLICITY_SIGMA) ** 2) / 2 * (metals.max() > -METAL_POOR)
    ln_prior = sum(np.ix_(ln_modulus, ln_width, ln_age, ln_metals), np.zeros(1))
    return ln_prior - logsumexp(ln_prior)


def families(library: Library, axes: Axes) -> list[tuple[Axes, float]]:
    """Open clusters and, where the cluster could be one, globular ones. Each has its ln prior."""
    moduli, extinctions, ages, metals = axes
    poor, old = library.grid.metallicities, ages[ages > _GLOBULAR_LOG_AGE]
    poor = poor[poor < min(-METAL_POOR, metals.min())]
    if len(metals) == 1 or not (len(poor) and len(old)) or moduli.max() < _GLOBULAR_MODULUS:
        return [(axes, 0.0)]
    share = _GLOBULAR_SHARE if len(ages) > 1 else 1.0
    return [(axes, 0.0), ((moduli, extinctions, old, poor), np.log(share))]


class Search(NamedTuple):
    axes: Axes
    ln_p: Array

    def best(self, rows: Array | slice = slice(None)) -> list[float]:
        """The modulus, extinction, log age and metallicity of the peak among these ages."""
        axes = (*self.axes[:2], self.axes[2][rows], self.axes[3])
        peak = np.unravel_index(np.argmax(ln_p := self.ln_p[:, :, rows]), ln_p.shape)
        return [float(axis[index]) for axis, index in zip(axes, peak, strict=True)]


def search_grid(library: Library, scorer: Scorer, axes: Axes, ln_modulus: Array) -> list[Search]:
    """The likeliest family comes first."""
    found = [
        Search(own, _ln_posterior(library, scorer, own, _ln_prior(ln_modulus, *own[1:]) + share))
        for own, share in families(library, axes)
    ]
    return sorted(found, key=lambda search: -logsumexp(search.ln_p))


def rival_of(searches: list[Search], log_age: float) -> list[float] | None:
    """A peak of its own at quite another age, if one comes near the best."""
    best = logsumexp(searches[0].ln_p, axis=(0, 1, 3)).max()
    found, height = None, best - _RIVAL_LN_P
    for search in searches:
        by_age = logsumexp(search.ln_p, axis=(0, 1, 3))
        near = np.abs(np.subtract.outer(search.axes[2], search.axes[2])) < RIVAL_LOG_AGE / 2
        peaks = by_age >= np.where(near, by_age, -np.inf).max(axis=1)
        peaks &= (np.abs(search.axes[2] - log_age) > RIVAL_LOG_AGE) & (by_age > height)
        if peaks.any():
            found, height = search.best(peaks), by_age[peaks].max()
    return found
