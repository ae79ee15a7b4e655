"""How far a prior holds a fitted fraction back from the truth, if the fit's errors are right.

With a Gaussian prior of width t and a posterior of width s, the fit moves by 1 - (s / t)^2 of any
change in the truth, however the truths were drawn. The prior of a fraction is far from Gaussian,
and its error grows with it, so the same is worked out here on a grid. The grid is even in the angle
arcsin(sqrt(f)), in which a count's likelihood is nearly a Gaussian of one width.
"""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares
from scipy.special import softmax

from binfrac.sampling.curve import RIGHT_ANGLE, angle
from binfrac.storage import Array

_EDGES = np.linspace(0, RIGHT_ANGLE, 2001)  # Of the grid's cells, in radians.
_ANGLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_SMOOTHING = 0.15  # The prior's draws are smoothed by this share of their width (judgement).
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


def expected_median(prior: Array, posterior: Array, truth: float) -> float:
    """Return the median that fits like this one would give on average, if the fraction is `truth`.

    `prior` and `posterior` are draws of the fraction. They give the likelihood's width, as that of
    the Gaussian which turns the one into the other. Its centre is not used, so a fit that responds
    too little cannot excuse itself.
    """
    prior, posterior = angle(prior), angle(posterior)
    counts = np.histogram(prior, _EDGES)[0].astype(float)
    ln_prior = np.log(gaussian_filter1d(counts, _SMOOTHING * prior.std() / _EDGES[1]) + 1e-9)
    x = (_ANGLES - posterior.mean()) / posterior.std()

    def density(pull: Any, precision: float) -> Array:
        """Return the posterior for a likelihood of this precision, about pull / precision."""
        return softmax(ln_prior + pull * x - precision * x**2 / 2, axis=-1)

    def misfit(likelihood: Array) -> Array:
        return np.array([x, x**2 - 1]) @ density(*likelihood)

    precision = least_squares(misfit, [0, 1], bounds=([-np.inf, 0], np.inf)).x[1]
    true_x = (angle(np.array(truth)) - posterior.mean()) / posterior.std()
    fits = density(precision * true_x + np.sqrt(precision) * _NODES[:, None], precision)
    medians = [np.interp(0.5, np.cumsum(fit), _EDGES[1:]) for fit in fits]
    return float(np.average(np.sin(medians) ** 2, weights=_NODE_WEIGHTS))


def slope(truth: Array, fitted: Array) -> tuple[float, float]:
    """Return the least-squares slope of `fitted` against `truth`, and its error.

    Larger fractions scatter more, so the error is MacKinnon & White's (1985) HC3.
    """
    x = truth - truth.mean()
    levers = x / (x @ x)
    residual = fitted - fitted.mean() - (levers @ fitted) * x
    left_out = residual / (1 - 1 / len(x) - levers * x)
    return float(levers @ fitted), float(np.linalg.norm(levers * left_out))
