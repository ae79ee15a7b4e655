"""How far a posterior's mean would move under another likelihood, from the draws that it has."""

import numpy as np
from scipy.special import softmax

from binfrac.storage import Array

_LEAST_EFFECTIVE_SHARE, _FEWEST_DRAWS = 0.5, 50


def reweighted_shift(before: Array, after: Array, ln_ratio: Array) -> tuple[float, float] | None:
    """Each draw gives the quantity `before`, and `after` in the other model. None if too few of
    them are allowed there.

    Where a few draws would hold all the weight, only part of the way is gone, and the shift is
    scaled up. That is exact for a Gaussian that moves. The part is returned with the shift.
    """
    allowed = np.isfinite(ln_ratio)
    if allowed.sum() < _FEWEST_DRAWS:
        return None
    after, ln_ratio, part = after[allowed], ln_ratio[allowed], 1.0
    while (
        np.sum((weights := softmax(part * ln_ratio)) ** 2) * len(after) * _LEAST_EFFECTIVE_SHARE > 1
    ):
        part *= 0.8
    return float(after.mean() - before.mean() + (weights @ after - after.mean()) / part), part
