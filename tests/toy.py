"""A likelihood whose posterior and evidence are known exactly, in any number of dimensions."""

import numpy as np
from scipy import stats

from binfrac.sampling.posterior import Posterior, Run


class Toy:
    """Its own model and prior, in which theta is z.

    The prior keeps z > `wall` on the first `walled` axes. On every axis the likelihood is a
    Gaussian about zero, so the posterior presses on those walls, and is skewed.
    """

    name = "toy"

    def __init__(self, ndim=20, walled=3, wall=0.0, width=0.3):
        self.model = self.prior = self
        self.watched = slice(None)
        self.free, self.free_names = np.arange(ndim), [f"x{k}" for k in range(ndim)]
        self.walls, self.width = np.where(self.free < walled, wall, -np.inf), width
        sigma = width / np.hypot(1, width)
        self.exact = stats.truncnorm(self.walls / sigma, np.inf, scale=sigma)
        kept = stats.norm.logsf(self.walls / sigma) - stats.norm.logsf(self.walls)
        self.ln_z = np.sum(np.log(sigma) + kept)

    def transform(self, z):
        return z

    def ln_relative_density(self, z):
        return -0.5 * np.vecdot(z, z)

    def allows(self, theta):
        return (theta > self.walls).all(axis=1)

    def sift_prior(self, tries, rng):
        z = rng.standard_normal((tries, len(self.free)))
        return z[self.allows(z)]

    def draw_prior(self, count, rng):
        return stats.truncnorm(self.walls, np.inf).rvs((count, len(self.free)), random_state=rng)

    def __call__(self, theta):
        return np.where(self.allows(theta), -0.5 * np.vecdot(theta, theta) / self.width**2, -np.inf)

    def posterior(self, z=None):
        z = self.exact.rvs((2000, len(self.free)), random_state=1) if z is None else z
        return Posterior(self.free_names, z, z, self(z), Run("exact", "toy", 0, 0, True, len(z)))
