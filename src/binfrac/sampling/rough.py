"""A rough posterior, by importance sampling that starts from the draws of a narrower one."""

import numpy as np
from scipy.special import softmax

from binfrac.sampling.coreset import approach_by_coreset
from binfrac.sampling.evidence import adapt
from binfrac.sampling.importance import approach, resampled
from binfrac.sampling.student import Student
from binfrac.sampling.target import Likelihood, Separable
from binfrac.storage import Array

_WIDER = 1.25  # The first proposal is this many times as wide as the narrower posterior; judgement.
_BATCH = 30  # Draws for each parameter in a batch; judgement.
_MOST_BATCHES = 8  # Judgement.
_ENOUGH = 40  # Effective draws that give a median to a fifth of a sigma; judgement.
_FEWEST = 10  # The fewest that will do, which give it to two fifths; judgement.
_REWEIGHTED = 300  # The draws from a coreset that all the data reweight; judgement.


def _weighted_draws(
    likelihood: Likelihood, proposal: Student, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """Return the rows of theta and the weights of the best batches, or None if too few count."""
    transform, best, most = likelihood.model.prior.transform, None, float(_FEWEST)
    sizes = [_BATCH * len(proposal.mean)] * _MOST_BATCHES
    for estimate, z, _, ln_weights in adapt(
        lambda z: likelihood(transform(z)), proposal, sizes, 1, rng
    ):
        if estimate.effective_samples > most:
            best, most = (transform(z), softmax(ln_weights)), estimate.effective_samples
        if most >= _ENOUGH:
            break
    return best


def rough_posterior(
    likelihood: Likelihood, guesses: Array, coreset: int | None, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """Return rows of theta with weights that sum to one, or None if too few of them count.

    `guesses` are the narrower posterior's rows of z, with the shape (draw, parameter). The two may
    lie many sigmas apart. Given the size of a `coreset`, all the data only reweight its draws.
    """
    wider = guesses + (_WIDER - 1) * (guesses - guesses.mean(axis=0))
    if coreset and isinstance(likelihood, Separable):
        proposal, few = approach_by_coreset(likelihood, wider, coreset, rng)
        if proposal and (found := _weighted_draws(few, proposal, rng)):
            rows, counts = np.unique(resampled(found[1], _REWEIGHTED), return_counts=True)
            theta = found[0][rows]
            weights = softmax(np.log(counts) + likelihood(theta) - few(theta))
            if 1 / (weights @ weights) > _FEWEST:
                return theta, weights
    else:
        proposal = approach(likelihood, rng, wider)[0]
    return _weighted_draws(likelihood, proposal, rng) if proposal else None
