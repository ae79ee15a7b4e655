"""The maximum of the posterior, by Nelder-Mead from the best draws."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from binfrac.inference.posterior import Posterior
from binfrac.likelihood.interface import Likelihood
from binfrac.storage import Array


@dataclass(frozen=True)
class Maximum:
    """`ln_p` is ln L plus the ln of priors scaled to one at their peaks, so models compare."""

    parameters: dict[str, float]
    ln_p: float
    ln_likelihood: float


def find_maximum(likelihood: Likelihood, posterior: Posterior, max_calls: int = 6000) -> Maximum:
    prior = likelihood.model.prior

    def cost(z: Array) -> float:
        return -float(
            likelihood(prior.transform(z[None]))[0] + prior.ln_relative_density(z[None])[0]
        )

    best = posterior.z[np.argmax(posterior.ln_likelihood + prior.ln_relative_density(posterior.z))]
    edges, lowest = np.diag(posterior.z.std(axis=0) / 2 + 1e-6), np.inf
    # A simplex collapses before it arrives in a dozen dimensions, so it is rebuilt until it stays.
    for _ in range(8):
        options = {"initial_simplex": np.vstack([best, best + edges]), "adaptive": True}
        options |= {"maxfev": max_calls, "fatol": 1e-4, "xatol": np.inf}
        with np.errstate(invalid="ignore"):
            result = minimize(cost, best, method="Nelder-Mead", options=options)
        gain, best, lowest = lowest - result.fun, result.x, result.fun
        if gain < 0.002:
            break
    theta = prior.transform(best[None])
    parameters = dict(zip(prior.free_names, theta[0, prior.free].tolist(), strict=True))
    return Maximum(parameters, -float(lowest), float(likelihood(theta)[0]))
