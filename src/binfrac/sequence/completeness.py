"""The share of the stars that a list holds, from the artificial stars that were found again."""

import numpy as np
from scipy.special import expit

from binfrac.sampling.newton import Local, climb
from binfrac.storage import Array

# Every number below is a judgement.
_KNOT_SPACING = 0.5  # In mag.
_BENDING = 0.3  # The prior's sigma on the second difference of the ln odds, from knot to knot.
_WIDEST = 6.0  # The prior's sigma on the ln odds at a knot, and on their change with ln density.
_NEAR = 0.3  # The listed stars within about this many mag give the densities at a magnitude.
_LEAST = 0.05  # No listed star stands for more stars than one that is this complete.


def fit_completeness(
    g: Array, tested: tuple[Array, Array], is_found: Array, listed: tuple[Array, Array]
) -> Array:
    """Return the completeness at each of the rising magnitudes `g`.

    `tested` holds the artificial stars' magnitudes and the ln of the density about them, and
    `listed` the same of the real stars. Each of those stands for the ones that were lost beside it.
    """
    knots = np.linspace(g[0], g[-1], 3 + int((g[-1] - g[0]) / _KNOT_SPACING))

    def terms(level: Array, ln_density: Array) -> Array:
        hats = np.array([np.interp(level, knots, row) for row in np.eye(len(knots))])
        depth = np.interp(level, knots[[0, -1]], (-1, 1))
        return np.vstack([hats, ln_density, ln_density * depth])

    design = terms(*tested)
    bends = np.diff(np.eye(len(knots), len(design)), 2, axis=0) / _BENDING
    precision = bends.T @ bends + np.eye(len(design)) / _WIDEST**2

    def local(weights: Array) -> Local:
        chance = expit(weights @ design)
        curvature = (design * chance * (1 - chance)) @ design.T + precision
        return Local(design @ (is_found - chance) - precision @ weights, curvature)

    weights = climb(local, np.zeros(len(design)), 2.0, 20, 1e-3)[0]
    completeness = []
    for level in g:
        distance = np.abs(listed[0] - level)
        near = listed[1][distance <= distance.min() + _NEAR]
        chance = expit(weights @ terms(np.full(len(near), level), near))
        completeness.append(1 / np.mean(1 / np.maximum(chance, _LEAST)))
    return np.array(completeness)
