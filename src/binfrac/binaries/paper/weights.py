"""From parameters to component weights, compiled. The CPU and CUDA backends share it."""

import math
from typing import NamedTuple

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.constraints import Constraints, allowed, constraints, shape_coefficients
from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.paper.acceptance import LOG2_H_NODES
from binfrac.binaries.paper.basis import POINTS_PER_GAUSSIAN, design_matrix, gaussian_weights
from binfrac.binaries.paper.model import PaperModel
from binfrac.binaries.paper.nnls import banded_gram, solve_nnls
from binfrac.binaries.priors import CURVATURE, F_B, F_O, GAMMA, H0, H1, LOG10_K, M0
from binfrac.storage import Array

# Points of the fine mass grid that one Gaussian reaches.
_REACH = 8 * POINTS_PER_GAUSSIAN


class Weighting(NamedTuple):
    """All that the weights need of a model. Shape 0 is the single star."""

    limits: Constraints
    fine: Array  # rows: the fine grid's mass, and its ln from the reference mass
    projection: Array  # each Gaussian on its stretch of that grid
    gram: Array
    coarse: Array  # rows: each Gaussian's mass offset, and its G from G0
    shape_weights: Array  # by shape and q
    q_gram: Array
    acceptance: Array  # by node in h, mass and shape


def weighting(model: PaperModel) -> Weighting:
    basis, window, n_q = model.basis, model.window, model.sample.n_q
    n_mass = len(basis.mass)
    fine_mass = cell_centres(POINTS_PER_GAUSSIAN * n_mass, *window.basis_range)
    margin = (_REACH - POINTS_PER_GAUSSIAN) // 2
    padded = np.pad(design_matrix(n_mass).T, ((0, 0), (margin, margin)))
    projection = [padded[i, POINTS_PER_GAUSSIAN * i :][:_REACH] for i in range(n_mass)]
    shape_weights = np.zeros((model.shapes.count + 1, n_q + 1))
    shape_weights[0, 0], shape_weights[1:, 1:] = 1.0, gaussian_weights(model.shapes, n_q)
    return Weighting(
        constraints(model),
        np.array([fine_mass, np.log(fine_mass / model.reference_mass)]),
        np.array(projection),
        banded_gram(n_mass),
        np.array([model.mass_offsets(basis.mass), basis.mean[:, 0, 1] - model.g0]),
        shape_weights,
        banded_gram(n_q),
        model.acceptance @ shape_weights.T if window.modelled else np.zeros((0, 0, 0)),
    )


@compiled(error_model="numpy", fastmath={"reassoc", "contract"})
def _mass_weights(w: Weighting, theta: Array) -> Array:
    points, margin = w.fine.shape[1], (_REACH - POINTS_PER_GAUSSIAN) // 2
    steepness = 10.0 ** theta[LOG10_K]
    # Rescaled, so that a logistic far above every mass does not underflow.
    lift = max(0.0, steepness * (theta[M0] - w.fine[0, -1]))
    floor = math.exp(-lift)
    target = np.zeros(points + 2 * margin)
    for k in range(points):
        x = w.fine[1, k]
        value = math.exp(-x * (theta[GAMMA] + theta[CURVATURE] * x))
        exponent = steepness * (theta[M0] - w.fine[0, k]) - lift
        if w.limits.counts_outliers and exponent > -25.0:
            value /= floor + math.exp(min(exponent, 100.0))
        target[margin + k] = value
    rhs = np.empty(len(w.projection))
    for i in range(len(rhs)):
        total = 0.0
        for k in range(_REACH):
            total += w.projection[i, k] * target[np.uint64(POINTS_PER_GAUSSIAN * i + k)]
        rhs[i] = total
    return solve_nnls(w.gram, rhs)


@compiled(error_model="numpy")
def _accepted(w: Weighting, theta: Array, weights: Array) -> float:
    total, last = 0.0, len(LOG2_H_NODES) - 1
    for i in range(len(weights)):
        h = max(theta[H0] + theta[H1] * w.coarse[1, i], 2.0 ** LOG2_H_NODES[0])
        position = min(math.log2(h) - LOG2_H_NODES[0], last)
        node = min(int(position), last - 1)
        for s in range(weights.shape[1]):
            low, high = w.acceptance[node, i, s], w.acceptance[node + 1, i, s]
            total += weights[i, s] * (low + (position - node) * (high - low))
    return total


@compiled(error_model="numpy")
def shape_weights(w: Weighting, theta: Array) -> Array:
    """The weight of each shape at each mass; no rows if the prior does not allow theta."""
    coefficients = shape_coefficients(w.limits, theta)
    if not allowed(w.limits, theta, coefficients):
        return np.empty((0, 0))
    mass = _mass_weights(w, theta)
    single = 1.0 - theta[F_B] - (theta[F_O] if w.limits.counts_outliers else 0.0)
    weights = np.empty((len(mass), len(w.shape_weights)))
    for i in range(len(mass)):
        weights[i, 0] = single * mass[i]
        for s in range(coefficients.shape[1]):
            coefficient = coefficients[0, s] + coefficients[1, s] * w.coarse[0, i]
            weights[i, s + 1] = theta[F_B] * mass[i] * coefficient
    if not w.limits.counts_outliers:
        scale = (1.0 - theta[F_O]) / _accepted(w, theta, weights)
    else:
        scale = 1.0 / mass.sum()
    for i in range(len(mass)):
        for s in range(weights.shape[1]):
            weights[i, s] *= scale
    return weights


@compiled(error_model="numpy")
def component_weights(w: Weighting, weights: Array) -> Array:
    """The weight of each Gaussian by mass and q, from those of the shapes."""
    out = np.zeros((len(weights), w.shape_weights.shape[1]))
    for i in range(len(weights)):
        for s in range(weights.shape[1]):
            for j in range(out.shape[1]):
                out[i, j] += weights[i, s] * w.shape_weights[s, j]
        linear, least = out[i, 1:], 0.0
        for value in linear:
            least = min(least, value)
        if least < 0:
            # The fit of P(q) is linear only until a weight is pinned at zero.
            rhs = np.empty(len(linear))
            for j in range(len(linear)):
                rhs[j] = w.q_gram[j, 0] * linear[j]
                for k in range(1, min(j + 1, w.q_gram.shape[1])):
                    rhs[j] += w.q_gram[j, k] * linear[j - k]
                    rhs[j - k] += w.q_gram[j, k] * linear[j]
            pinned = solve_nnls(w.q_gram, rhs)
            scale = linear.sum() / max(pinned.sum(), 1e-300)
            for j in range(len(linear)):
                linear[j] = scale * pinned[j]
    return out
