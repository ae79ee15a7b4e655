"""Whether the prior allows a theta, compiled. The fast backends of both methods share it."""

from typing import NamedTuple

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.mass_ratio import POWER_LAW_INDICES, Form
from binfrac.binaries.model import Model
from binfrac.binaries.priors import F_B, F_O, FIRST_SHAPE, H0, H1
from binfrac.storage import Array


class Constraints(NamedTuple):
    """What decides whether the prior allows a theta."""

    form: int
    counts_outliers: bool
    half_mass_range: float
    g_extremes: tuple[float, float]  # of the stars, from G0
    sign_test: Array


def constraints(model: Model) -> Constraints:
    return Constraints(
        int(model.shapes.form),
        model.counts_outliers,
        model.window.mass_range[1] - model.reference_mass,
        (float(model.stars.g.min() - model.g0), float(model.stars.g.max() - model.g0)),
        np.ascontiguousarray(model.shapes.sign_test),
    )


@compiled(error_model="numpy")
def shape_coefficients(w: Constraints, theta: Array) -> Array:
    """Two rows: each shape's coefficient at the reference mass, and its derivative with mass."""
    count, given = len(w.sign_test), (len(theta) - FIRST_SHAPE) // 2
    out = np.zeros((2, count))
    if w.form == Form.LEGENDRE:
        out[0, 0] = 1.0
        for k in range(given):
            out[0, k + 1], out[1, k + 1] = theta[FIRST_SHAPE + k], theta[FIRST_SHAPE + given + k]
    elif w.form == Form.HISTOGRAM:
        for k in range(given):
            out[0, k] = theta[FIRST_SHAPE + k]
        out[0, given] = 1.0 - out[0].sum()
    else:
        step = POWER_LAW_INDICES[1] - POWER_LAW_INDICES[0]
        for k in range(count):
            out[0, k] = max(0.0, 1.0 - abs(theta[FIRST_SHAPE] - POWER_LAW_INDICES[k]) / step)
    return out


@compiled(error_model="numpy")
def allowed(w: Constraints, theta: Array, coefficients: Array) -> bool:
    for g in w.g_extremes:
        if not theta[H0] + theta[H1] * g > 0:
            return False
    if w.counts_outliers and theta[F_B] + theta[F_O] > 1:
        return False
    for point in range(w.sign_test.shape[1]):
        value, slope = 0.0, 0.0
        for s in range(len(w.sign_test)):
            value += coefficients[0, s] * w.sign_test[s, point]
            slope += coefficients[1, s] * w.sign_test[s, point]
        if not value >= abs(slope) * w.half_mass_range:
            return False
    return True
