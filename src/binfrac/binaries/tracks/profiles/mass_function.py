"""The primaries' mass function over the whole sequence, from the counts alone.

A pair's primary is lighter than a single star as bright, so the odds of a pair at a given magnitude
depend on the local slope. Counts fall toward a list's limit for pairs and single stars alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from binfrac.binaries.tracks.model import CURVATURE_PRIOR, FAINT_LOSS_PRIOR, GAMMA_PRIOR
from binfrac.binaries.tracks.profiles.whole_sequence import WholeSequence, joined
from binfrac.binaries.tracks.window import faintness
from binfrac.sampling.newton import Local, climb
from binfrac.storage import Array

_PIVOT = 0.8  # The solar masses at which the default prior of gamma is the slope's; judgement.
_SLOPES = (0.0, 2.35)  # Limits of the slope's default mean: flat, and Salpeter's.
_SHARED_SIGMA = 1.2  # The default sigma of what all bins' slopes share; judgement.
_OWN_SIGMA = 0.7  # The default sigma of each bin's own slope; judgement.
_STEPS = 8  # Newton steps; judgement.
_LONGEST_STEP = 2.0  # In a slope, or in the loss at the list's limit; judgement.


@dataclass(frozen=True)
class MassFunction:
    """A power law, dN/dM = M^-slope, in each bin of mass."""

    edges: Array  # in solar masses
    slopes: Array  # by bin
    covariance: Array  # of the slopes
    inward: float  # how much flatter they are at the centre than at the edge

    def ln_counts(self, mass: Array, centrality: Array) -> Array:
        """Return ln dN/dM, up to a constant, at masses by class and star."""
        steps = np.tensordot(self.slopes, ramps(self.edges, mass), 1)
        return self.inward * centrality * np.log(mass) - steps


def ramps(edges: Array, mass: Array) -> Array:
    """Return ln M clipped to each bin, along a new first axis. The end bins have no outer edge."""
    limits = np.r_[-np.inf, np.log(edges[1:-1]), np.inf]
    return np.array([np.clip(np.log(mass), *limits[k : k + 2]) for k in range(len(edges) - 1)])


def _prior(whole: WholeSequence) -> tuple[Array, Array]:
    """Return the mean and covariance of each bin's slope, and last of lambda of equation 6."""
    priors, middles = whole.headline.priors, np.sqrt(whole.edges[1:] * whole.edges[:-1])
    gamma, sigma = priors.gamma or (GAMMA_PRIOR[0], _SHARED_SIGMA)
    kappa, kappa_sigma = priors.curvature or CURVATURE_PRIOR
    pivot = whole.headline.reference_mass if priors.gamma else _PIVOT
    slopes = gamma + 2 * kappa * np.log(middles / pivot)
    slopes = np.clip(slopes, min(gamma, _SLOPES[0]), max(gamma, _SLOPES[1]))
    own_sigma = _OWN_SIGMA * kappa_sigma / CURVATURE_PRIOR[1]
    covariance = sigma**2 + own_sigma**2 * np.eye(whole.n_bins)
    return np.r_[slopes, FAINT_LOSS_PRIOR[0]], block_diag(covariance, FAINT_LOSS_PRIOR[1] ** 2)


def fit_mass_function(whole: WholeSequence) -> MassFunction:
    """Return the likeliest mass function of the stars, with every one taken for a single star."""
    edges, parts, (mean, covariance) = whole.edges, whole.parts, _prior(whole)
    limit = max(max(part.window.faint, part.window.faint_limit) for part in parts)

    def features(mass: Array, g: Array) -> Array:
        is_guessed = whole.headline.window.artificial is None
        return -np.vstack([ramps(edges, mass), is_guessed * faintness(g, limit)])

    grid = features(
        joined([part.reference_mass * np.exp(part.levels.ln_mass[0]) for part in parts]),
        joined([part.window.bright + part.window.length * part.levels.depth for part in parts]),
    )
    ln_flat = joined([part.levels.ln_density[0] + np.log(part.window.length) for part in parts])
    observed, count = features(whole.mass[0], whole.g).sum(axis=1), len(whole.g)
    precision = np.linalg.inv(covariance)

    def local(point: Array) -> Local:
        shares = softmax(ln_flat + point @ grid)
        gradient = observed - count * grid @ shares - precision @ (point - mean)
        return Local(gradient, count * np.cov(grid, aweights=shares, ddof=0) + precision)

    best, peak = climb(local, mean, _LONGEST_STEP, _STEPS)
    x, inner = np.log(whole.mass[0]) - np.log(whole.mass[0]).mean(), whole.centrality
    inward = (x @ inner) / (x.var() * (inner @ inner) + _SHARED_SIGMA**-2)
    return MassFunction(edges, best[:-1], np.linalg.inv(peak.curvature)[:-1, :-1], float(inward))
