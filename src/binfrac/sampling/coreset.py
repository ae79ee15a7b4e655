"""A quick fit of many data through a coreset: a fraction of them, weighted to stand for all.

Near the posterior, the data's terms of ln L vary in only so many ways. Weights that match their sum
at some draws therefore match it between those draws too (Campbell & Broderick 2019). All the data
then test the fit at fresh draws of its posterior, and reweight the draws if the two disagree.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from binfrac.sampling.importance import approach, resampled
from binfrac.sampling.posterior import Posterior
from binfrac.sampling.student import Student
from binfrac.sampling.target import Likelihood, Separable
from binfrac.storage import Array

_SAVING = 5  # A coreset holds one datum in so many; judgement.
_FEWEST = 800  # It holds no fewer than this; judgement.
_DRAWS = 300  # Those at which a coreset is matched, and those at which it is tested; judgement.
# If it misses ln L by this rms, then to first order no mean is off by more than as many sigmas.
_HARMLESS_MISS = 0.1
_LEAST_SHARE = 0.6  # Of the draws, that must stay effective when they are reweighted; judgement.
_EVEN_SHARE = 0.2  # Of the mean chance of being chosen, which every datum gets besides; judgement.
_DAMPING = 1e-7  # Relative to the variance of ln L, it keeps the weights moderate; judgement.
_STEPS = 10  # Of Newton's method for the weights; judgement.


def choose_rows(sizes: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return about `count` rows, chosen in proportion to their `sizes`, and each one's chance."""
    chances = sizes + _EVEN_SHARE * sizes.mean()
    for _ in range(20):  # What the certain rows cannot take goes to the others.
        chances = np.minimum(chances * count / chances.sum(), 1)
    rows = np.flatnonzero(np.diff(np.floor(np.r_[0, np.cumsum(chances)] + rng.random())))
    return rows, chances[rows]


def coreset_of(likelihood: Separable, z: Array, size: int, rng: np.random.Generator) -> Likelihood:
    """Return a likelihood of about `size` weighted data that matches the whole near rows of z."""
    theta = likelihood.model.prior.transform(z)
    terms = likelihood.by_datum(theta[likelihood.model.allows(theta)][:_DRAWS])
    typical = terms.mean(axis=0)
    terms -= typical
    rows, chances = choose_rows(np.linalg.norm(terms, axis=0), size, rng)
    weights, chosen, whole = 1 / chances, terms[:, rows], terms.sum(axis=1)
    for _ in range(_STEPS):  # The steps are in ln weight, so that no weight turns negative.
        weighted = chosen * weights
        products = weighted @ weighted.T
        products += _DAMPING * products.trace() * np.eye(len(products))
        step = np.linalg.solve(products, whole - chosen @ weights) @ weighted
        weights = weights * np.exp(step / max(1, np.abs(step).max()))
    return likelihood.weighted(rows, weights, typical.sum() - typical[rows] @ weights)


def approach_by_coreset(
    likelihood: Separable, guesses: Array, size: int, rng: np.random.Generator
) -> tuple[Student | None, Likelihood]:
    """Return a proposal near the posterior, or None, and a coreset of `size` that holds there.

    It starts from `guesses`, which are rows of z.
    """
    first = coreset_of(likelihood, guesses, size // 2, rng)
    if not (nearer := approach(first, rng, guesses)[0]):
        return None, first
    # The proposal's far tails would take up the weights' freedom, so only its better half is used.
    z = nearer.draw(2 * _DRAWS, rng)
    z = z[np.argsort(-first(likelihood.model.prior.transform(z)))[:_DRAWS]]
    return nearer, coreset_of(likelihood, z, size, rng)


def _corrected(likelihood: Likelihood, posterior: Posterior) -> Posterior | None:
    """Return a coreset's posterior as all the data have it, or None if the two are too unlike."""
    theta, run = likelihood.model.prior.transform(posterior.z), posterior.run
    misses = likelihood(theta[:_DRAWS]) - posterior.ln_likelihood[:_DRAWS]
    rows, ln_l = np.arange(len(theta)), posterior.ln_likelihood + misses.mean()
    if misses.std() > _HARMLESS_MISS:
        distinct, which = np.unique(theta, axis=0, return_inverse=True)
        ln_l = likelihood(distinct)[which]
        weights = softmax(misses := ln_l - posterior.ln_likelihood)
        if (share := 1 / (weights @ weights * len(weights))) < _LEAST_SHARE:
            return None
        rows = resampled(weights, len(weights))
        run = replace(run, effective_samples=float(share * run.effective_samples))
    if run.ln_z is not None:
        run = replace(run, ln_z=float(run.ln_z + logsumexp(misses) - np.log(len(misses))))
    return Posterior(posterior.names, posterior.samples[rows], posterior.z[rows], ln_l[rows], run)


def fit_by_coreset(
    likelihood: Likelihood, sampler: Callable[[Likelihood], Posterior], guesses: Array, seed: int
) -> Posterior | None:
    """Return the posterior that `sampler` finds from a coreset, or None if that will not do.

    `guesses` are rows of z that spread well beyond the posterior.
    """
    if not isinstance(likelihood, Separable):
        return None
    size, rng = max(_FEWEST, likelihood.n_data // _SAVING), np.random.default_rng([seed, 4])
    nearer, coreset = approach_by_coreset(likelihood, guesses, size, rng)
    if not nearer:
        return None
    posterior = sampler(coreset)
    return _corrected(likelihood, replace(posterior, run=replace(posterior.run, coreset=size)))


def as_sampled(likelihood: Likelihood, posterior: Posterior) -> Likelihood:
    """Return a coreset about the posterior if one stood in for its data, or else the likelihood."""
    if posterior.run.coreset and isinstance(likelihood, Separable):
        return coreset_of(likelihood, posterior.z, posterior.run.coreset, np.random.default_rng(0))
    return likelihood
