"""The evidence by importance sampling, from a proposal fitted to the posterior's draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from binfrac.sampling.posterior import Posterior
from binfrac.sampling.student import Student
from binfrac.sampling.target import Constrained, Likelihood
from binfrac.storage import Array

# In quadrature, these make an error of 0.05.
INTEGRAL_ERROR, _PRIOR_ERROR = 0.04, 0.03
_BATCH = 2000
# Draws from each proposal before a better one is fitted.
_BUDGETS = (16_000, 48_000, 160_000)
# Past this, an average of weights converges too slowly to trust (Vehtari et al. 2024).
_HEAVIEST_TAIL = 0.7
_MOST_MISSED = 0.02
_RAREST_BY_REJECTION = 0.02


@dataclass(frozen=True)
class Evidence:
    """ln Z against the constrained prior. If it is not `reliable`, neither is its error."""

    ln_z: float
    ln_z_error: float
    effective_samples: float
    pareto_k: float
    reliable: bool


def _pareto_k(weights: Array) -> float:
    """The shape of the weights' upper tail, by the estimator of Zhang & Stephens (2009)."""
    count = int(3 * math.sqrt(len(weights)))
    largest = np.sort(np.partition(weights, -count - 1)[-count - 1 :])
    excess = largest[1:] - largest[0]
    if (quartile := excess[count // 4]) < 1e-100:  # A handful of draws hold all the weight.
        return 10.0
    rates = 1 / excess[-1] + (1 - np.sqrt(50 / (np.arange(50) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    profile = count * (np.log(-rates / shapes) - shapes)
    rate = np.average(rates, weights=np.exp(profile - profile.max()))
    return float(np.log1p(-rate * excess).mean())


def judge_weights(
    ln_weights: Array, goal: float, ln_known_weights: Array | None = None
) -> Evidence:
    peak = ln_weights.max()
    if not np.isfinite(peak):
        return Evidence(-math.inf, math.inf, 0.0, math.inf, False)
    weights = np.exp(ln_weights - peak)
    effective = float(weights.sum() ** 2 / (weights @ weights))
    error, k = math.sqrt(max(1 / effective - 1 / len(weights), 0)), _pareto_k(weights)
    # The weights cannot speak for a region that no draw reached, but the target's own draws can.
    missed = 0.0 if ln_known_weights is None else float(np.mean(ln_known_weights > peak))
    reliable = k < _HEAVIEST_TAIL and missed < _MOST_MISSED and error < 2 * goal
    return Evidence(float(peak + np.log(weights.mean())), error, effective, k, reliable)


def _prior_mean(
    ln_f: Callable[[Array], Array],
    known: Array,
    ln_f_known: Array,
    goal: float,
    rng: np.random.Generator,
) -> Evidence:
    """The mean of f under a standard normal. `known` are draws from their product.

    Draws that shape a proposal never enter its estimate, which they would bias low.
    """

    def ln_ratio(z: Array) -> Array:
        ln_normal = -(np.vecdot(z, z) + z.shape[1] * math.log(2 * math.pi)) / 2
        return ln_normal - proposal.ln_density(z)

    proposal = Student.covering(known, ln_f_known - np.vecdot(known, known) / 2)
    for budget in _BUDGETS:
        ln_known_weights, batches, ln_weights = ln_f_known + ln_ratio(known), [], np.zeros(0)
        while len(ln_weights) < budget:
            batches.append(z := proposal.draw(_BATCH, rng))
            ln_weights = np.append(ln_weights, ln_f(z) + ln_ratio(z))
            estimate = judge_weights(ln_weights, goal, ln_known_weights)
            if estimate.reliable and estimate.ln_z_error <= goal:
                return estimate
        if not estimate.effective_samples:
            break
        # Clipped, and pooled with the known draws, so that a few cannot collapse the proposal.
        weights = np.exp(np.minimum(ln_weights - estimate.ln_z, math.log(budget) / 2))
        weights *= estimate.effective_samples / weights.sum()
        trust = np.full(len(known), 10 * known.shape[1] / len(known))
        proposal = Student.fit(np.vstack([known, *batches]), np.r_[trust, weights])
    return estimate


def _allowed_share(model: Constrained, rng: np.random.Generator) -> tuple[float, float, bool]:
    """ln of the prior's share that the constraints keep, its error, and whether to trust it."""

    def allows(z: Array) -> Array:
        return model.allows(model.prior.transform(z))

    kept = tried = 0
    while kept >= _RAREST_BY_REJECTION * tried:
        kept += len(model.sift_prior(2 * _BATCH, rng))
        tried += 2 * _BATCH
        if kept and (error := math.sqrt(1 / kept - 1 / tried)) <= _PRIOR_ERROR:
            return math.log(kept / tried), error, True
    known = model.draw_prior(20 * len(model.prior.free), rng)
    share = _prior_mean(
        lambda z: np.where(allows(z), 0.0, -np.inf), known, np.zeros(len(known)), _PRIOR_ERROR, rng
    )
    return share.ln_z, share.ln_z_error, share.reliable


def against_constraints(whole: Evidence, model: Constrained, rng: np.random.Generator) -> Evidence:
    """From the mean of L over the whole prior to its mean over the part that is allowed."""
    ln_share, share_error, share_is_reliable = _allowed_share(model, rng)
    return Evidence(
        whole.ln_z - ln_share,
        math.hypot(whole.ln_z_error, share_error),
        whole.effective_samples,
        whole.pareto_k,
        whole.reliable and share_is_reliable,
    )


def importance_evidence(likelihood: Likelihood, posterior: Posterior, seed: int) -> Evidence:
    """Draws until the error is 0.05, up to a cap. A mode that the sampler missed stays missed."""
    run = posterior.run
    if run.pareto_k is not None and run.ln_z is not None and run.ln_z_error is not None:
        return Evidence(run.ln_z, run.ln_z_error, run.effective_samples, run.pareto_k, True)
    model, rng = likelihood.model, np.random.default_rng([seed, 1])  # Not the sampler's stream.
    whole = _prior_mean(
        lambda z: likelihood(model.prior.transform(z)),
        posterior.z,
        posterior.ln_likelihood,
        INTEGRAL_ERROR,
        rng,
    )
    return against_constraints(whole, model, rng)
