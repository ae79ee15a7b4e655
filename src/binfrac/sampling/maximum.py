"""The maximum of the posterior, by an evolution strategy and then Nelder-Mead."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from binfrac.sampling.posterior import Posterior
from binfrac.sampling.target import Likelihood
from binfrac.storage import Array

_TOLERANCE = 0.005


@dataclass(frozen=True)
class Maximum:
    """`ln_p` is ln L plus the ln of priors scaled to one at their peaks, so models compare."""

    parameters: dict[str, float]
    ln_p: float
    ln_likelihood: float


def _evolve(
    ln_p: Callable[[Array], Array], centre: Array, spread: Array, max_calls: int
) -> tuple[Array, Array]:
    """The best point, and the last generation's spread, by CMA-ES (Hansen 2016).

    Unlike a simplex, it takes its points in batches, and keeps moving along a wall of the prior.
    """
    rng, ndim = np.random.default_rng(0), len(centre)
    count = 16 + 2 * ndim
    weights = np.log(count // 3 + 0.5) - np.log(np.arange(count // 3) + 1)
    weights /= weights.sum()
    parents = 1 / (weights @ weights)
    path_rate = (parents + 2) / (ndim + parents + 5)
    shape_rate = min(0.5, 4 * parents / ((ndim + 2) ** 2 + parents))
    path, best, highest = np.zeros(ndim), centre, ln_p(centre[None])[0]
    for _ in range(max_calls // count):
        steps = rng.standard_normal((count, ndim))
        points = centre + steps @ spread.T
        values = ln_p(points)
        order = np.argsort(-values)[: len(weights)]
        if values[order[0]] > highest:
            best, highest = points[order[0]], values[order[0]]
        if highest - values[order[-1]] < _TOLERANCE:
            break
        if not np.isfinite(values[order[-1]]):
            centre, spread = (centre + best) / 2, 0.8 * spread
            continue
        centre, steps = weights @ points[order], steps[order]
        path *= 1 - path_rate
        path += np.sqrt(path_rate * (2 - path_rate) * parents) * (weights @ steps)
        shape = (1 - shape_rate) * np.eye(ndim) + shape_rate * (steps.T * weights) @ steps
        growth = np.exp(path_rate * (np.sqrt(path @ path / ndim) - 1))
        spread = growth * spread @ np.linalg.cholesky(shape)
    return best, spread


def find_maximum(likelihood: Likelihood, posterior: Posterior, max_calls: int = 20_000) -> Maximum:
    prior = likelihood.model.prior

    def ln_p(z: Array) -> Array:
        return likelihood(prior.transform(z)) + prior.ln_relative_density(z)

    best = posterior.z[np.argmax(posterior.ln_likelihood + prior.ln_relative_density(posterior.z))]
    # With a floor, since an unconverged fit may hold a single point.
    covariance = np.atleast_2d(np.cov(posterior.z.T)) + 1e-4 * np.eye(len(best))
    best, spread = _evolve(ln_p, best, 0.4 * np.linalg.cholesky(covariance), max_calls)
    options = {"initial_simplex": np.vstack([best, best + 2 * spread.T]), "adaptive": True}
    options |= {"maxfev": min(max_calls, 10 * len(best)), "fatol": _TOLERANCE / 5, "xatol": np.inf}
    with np.errstate(invalid="ignore"):
        result = minimize(lambda z: -ln_p(z[None])[0], best, method="Nelder-Mead", options=options)
    theta = prior.transform(result.x[None])
    parameters = dict(zip(prior.free_names, theta[0, prior.free].tolist(), strict=True))
    return Maximum(parameters, -float(result.fun), float(likelihood(theta)[0]))
