"""The systematic error of the headline value, by reweighting its posterior under other choices."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from binfrac.binaries.backends import choose_backend
from binfrac.binaries.fitted import Fitted
from binfrac.binaries.grade import blur
from binfrac.binaries.variants import OtherSample, variants
from binfrac.binaries.window import Sample
from binfrac.messages import Progress, Remarks
from binfrac.sampling.reweighting import reweighted_shift
from binfrac.sampling.rough import rough_posterior

_DRAWS = (600, 1000)  # The fewest and the most draws that are reweighted (judgement).
_QUICK_DRAWS = 300  # Those of a quick fit, as in a survey (judgement).
# These sources withhold data, and so widen the posterior as they move it.
_WIDENING = ("colour", "reddening")
# Reweighting cannot follow those further than this many sigmas, so they are fitted (judgement).
_FARTHEST = 0.5
_HALF = np.array([0.5])  # The headline counts the binaries above this q.
# Planted binaries come back less often than the statistical error allows, by this share for each
# unit of blur (docs/trust.md). It widens the error, and never moves the result.
_LOST_PER_BLUR = 0.4
# This share of the field stars that pass for members pass for pairs above q = 0.5 (docs/trust.md).
_FIELD_PAIRS = 0.5
Shift = dict[str, Any]


def lost_binaries(fraction: Any, sample: Sample) -> Shift:
    """Return the rise in a `fraction`, if the sample loses its own binaries as planted ones."""
    shift = np.round(_LOST_PER_BLUR * blur(sample) * fraction, 5)
    return {"source": "recovery", "change": "binaries lost as planted ones are", "shift": shift}


def hidden_field(fraction: Any, headline: float, share: float) -> Shift:
    """Return the fall in a `fraction`, if this `share` of the members are really field stars.

    Any fraction falls in the same proportion as the `headline`, which is f_B(q > 0.5).
    """
    without = np.clip((headline - share * _FIELD_PAIRS) / (1 - share), 0, 1)
    shift = np.round(fraction * (without / max(headline, 1e-9) - 1), 5)
    return {"source": "hidden_field", "change": "field stars that pass for members", "shift": shift}


def reweighted_shifts(
    fitted: Fitted, samples: list[OtherSample], seed: int, memory_mb: float, remarks: Remarks
) -> list[Shift]:
    """Return how far f_B(q > 0.5) moves under each variant of the model, and with other `samples`.

    A row holds the `source` of error, the `change` in words and the `shift`.
    """
    posterior, shifts, progress = fitted.posterior, [], Progress()
    # More draws than are independent would add nothing.
    count = int(np.clip(posterior.run.effective_samples, *_DRAWS))
    count = _QUICK_DRAWS if posterior.run.is_quick else count
    theta, z = fitted.theta[:count], posterior.z[:count]
    before = fitted.model.binary_fraction(theta, _HALF)[:, 0]
    rng = np.random.default_rng([seed, 2])  # Not the sampler's stream, nor the evidence's.
    for source, change, model, moved in variants(fitted.model, theta, z, samples, rng):
        progress.show("Systematic error: trying %s.", change)
        likelihood = choose_backend(model, "cpu", memory_mb)
        ln_ratio = likelihood(moved) - posterior.ln_likelihood[:count]
        reweighted = reweighted_shift(before, model.binary_fraction(moved, _HALF)[:, 0], ln_ratio)
        if reweighted is None:
            remarks.note(f"Left out of the systematic error, since it fits no draw: {change}.")
            continue
        shift = reweighted[0]
        is_far = source in _WIDENING and abs(shift) > _FARTHEST * before.std()
        if is_far and (rough := rough_posterior(likelihood, z, posterior.run.coreset, rng)):
            rows, weights = rough
            after = model.binary_fraction(rows, _HALF)[:, 0]
            # A wide posterior is skewed, and it is the median that is quoted.
            median = np.quantile(after, 0.5, weights=weights, method="inverted_cdf")
            shift = float(median - fitted.headline()["median"])
        shifts.append({"source": source, "change": change, "shift": round(shift, 5)})
    return shifts


def in_quadrature(shifts: Iterable[Shift]) -> dict[str, Any]:
    """Return the systematic error of f_B(q > 0.5), as its `total` and by its `sources`.

    Each source's error is the rms of its shifts, and the sources add in quadrature.
    """
    by_source = defaultdict(list)
    for row in shifts:
        by_source[row["source"]].append(row["shift"])
    sources = {name: float(np.sqrt(np.mean(np.square(moves)))) for name, moves in by_source.items()}
    return {"total": float(np.linalg.norm(list(sources.values()))), "sources": sources}
