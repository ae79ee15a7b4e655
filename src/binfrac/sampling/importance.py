"""The posterior and the evidence at once, by adaptive importance sampling.

A Student-t is led from the prior to the posterior by tempered weights. That needs no mode and no
curvature, which say little where the posterior is skewed and presses on the prior's walls.
"""

import math
import time

import numpy as np
from scipy.special import softmax

from binfrac.sampling.evidence import INTEGRAL_ERROR, against_constraints, judge_weights
from binfrac.sampling.posterior import Posterior, Run
from binfrac.sampling.student import Student
from binfrac.sampling.target import Likelihood
from binfrac.storage import Array

# Draws for each parameter: in a round of the approach, and in a batch that is kept.
_ROUND, _BATCH = 26, 75
_MOST_ROUNDS, _MOST_BATCHES = 40, 24
# The weights are tempered until this share of the draws count, in the approach and after it.
_APPROACH_SHARE, _REFIT_SHARE = 0.25, 0.1
# The approach ends once the weights need no power lower than this.
_ARRIVED = 0.5
# A median is then good to 0.05 sigma, and ln Z to its usual error.
_ENOUGH = INTEGRAL_ERROR**-2
# A draw with this share of a typical weight adds nothing to a proposal but its cost.
_NEGLIGIBLE = 0.003
_DRAWS = 4000
_GOLDEN = (math.sqrt(5) - 1) / 2


def _tempered(ln_weights: Array, share: float) -> tuple[Array, float]:
    """The weights at the highest power that leaves this share of them effective, and that power."""
    power = 1.0
    while (weights := softmax(power * ln_weights)) @ weights * share * len(weights) > 1:
        power *= 0.8
    return weights, power


def _weighted(
    likelihood: Likelihood, proposal: Student, count: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draws, their ln L, and the ln of their weights, whose mean is the prior's mean of L."""
    z = proposal.draw(count, rng)
    ln_l = likelihood(likelihood.model.prior.transform(z))
    ln_prior = -(np.vecdot(z, z) + z.shape[1] * math.log(2 * math.pi)) / 2
    return z, ln_l, ln_l + ln_prior - proposal.ln_density(z)


def _refitted(z: Array, ln_weights: Array, share: float) -> tuple[Student | None, float]:
    """None if the prior allows too few of the draws to shape a proposal."""
    allowed = np.isfinite(ln_weights)
    if allowed.sum() * share < z.shape[1]:
        return None, 0.0
    weights, power = _tempered(ln_weights[allowed], share)
    counts = weights > _NEGLIGIBLE * (weights @ weights)
    return Student.cautious(z[allowed][counts], weights[counts] / weights[counts].sum()), power


def _approach(
    likelihood: Likelihood, rng: np.random.Generator, guesses: Array | None
) -> tuple[Student | None, int]:
    """A proposal that is near the posterior, if one is found, and the calls that it took."""
    model = likelihood.model
    calls = count = _ROUND * max(len(model.prior.free), 10)
    if guesses is None:
        z = model.draw_prior(count, rng)
        ln_weights = likelihood(model.prior.transform(z))
    else:
        z, _, ln_weights = _weighted(likelihood, Student.fit(guesses), count, rng)
    for _ in range(_MOST_ROUNDS):
        proposal, power = _refitted(z, ln_weights, _APPROACH_SHARE)
        if proposal is None or power > _ARRIVED:
            return proposal, calls
        z, _, ln_weights = _weighted(likelihood, proposal, count, rng)
        calls += count
    return None, calls


def resampled(weights: Array, count: int) -> Array:
    """Rows in proportion to their weights, such that any first few repeat as little as they can."""
    levels = (0.5 + _GOLDEN * np.arange(count)) % 1
    return np.searchsorted(np.cumsum(weights), levels * weights.sum(), side="right")


def run_importance(
    likelihood: Likelihood, seed: int, guesses: Array | None = None
) -> Posterior | None:
    """None unless the weights are enough, and pass the check of their tail.

    A batch is weighted only by the proposal that it came from, which earlier batches alone have
    shaped. So the evidence is not biased. `guesses` are rows of z to start from.
    """
    started, rng, prior = time.perf_counter(), np.random.default_rng(seed), likelihood.model.prior
    (proposal, calls), count = (
        _approach(likelihood, rng, guesses),
        _BATCH * max(len(prior.free), 10),
    )
    batches: list[tuple[Array, Array, Array]] = []
    while proposal and len(batches) < _MOST_BATCHES:
        batches.append(_weighted(likelihood, proposal, count, rng))
        z, ln_l, ln_weights = map(np.concatenate, zip(*batches, strict=True))
        first = len(batches) // 3 * count  # The earliest proposals were the worst.
        found = judge_weights(ln_weights[first:], INTEGRAL_ERROR)
        if found.reliable and found.effective_samples >= _ENOUGH:
            evidence = against_constraints(found, likelihood.model, rng)
            run = Run(
                "emcee",
                likelihood.name,
                calls + len(z),
                time.perf_counter() - started,
                True,
                found.effective_samples,
                ln_z=evidence.ln_z if evidence.reliable else None,
                ln_z_error=evidence.ln_z_error if evidence.reliable else None,
                importance_sampled=True,
                pareto_k=found.pareto_k,
            )
            rows = first + resampled(softmax(ln_weights[first:]), _DRAWS)
            samples = prior.transform(z[rows])[:, prior.free]
            return Posterior(prior.free_names, samples, z[rows], ln_l[rows], run)
        proposal, _ = _refitted(z, ln_weights, _REFIT_SHARE)
    return None
