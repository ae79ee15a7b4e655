"""The likelihood in plain NumPy, as the equations of Albrow & Ulusele (2022) read."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import logsumexp

from binfrac.binaries.mass_ratio import Form, cell_centres
from binfrac.binaries.paper.acceptance import LOG2_H_NODES
from binfrac.binaries.paper.basis import POINTS_PER_GAUSSIAN, design_matrix, gaussian_weights
from binfrac.binaries.paper.model import PaperModel
from binfrac.binaries.priors import F_B, F_O
from binfrac.cluster.stars import Stars
from binfrac.storage import Array

_TERMS_AT_ONCE = 500_000


def _fitted_weights(target: Array) -> Array:
    weights = nnls(design_matrix(len(target) // POINTS_PER_GAUSSIAN), target)[0]
    return weights / weights.sum()


def component_weights(model: PaperModel, theta: Array) -> Array:
    """The weight of each Gaussian, by mass and q, with the single stars in the first column."""
    basis, shapes, n_q = model.basis, model.shapes, model.sample.n_q
    fine_mass = cell_centres(POINTS_PER_GAUSSIAN * len(basis.mass), *model.window.basis_range)
    a = _fitted_weights(model.mass_function(theta[None], fine_mass)[0])

    coefficients = model.q_coefficients(theta[None], basis.mass)[0]
    if shapes.form == Form.LEGENDRE:
        distinct, of_mass = np.unique(coefficients, axis=0, return_inverse=True)
        p_of_q = distinct @ shapes.cell_shares(POINTS_PER_GAUSSIAN * n_q)
        b = np.array([_fitted_weights(row) for row in p_of_q])[of_mass.ravel()]
    else:
        b = coefficients @ gaussian_weights(shapes, n_q)

    f_b, f_o = theta[F_B], theta[F_O]
    if not model.window.modelled:
        return np.column_stack([(1 - f_b - f_o) * a, f_b * a[:, None] * b])

    weights = np.column_stack([(1 - f_b) * a, f_b * a[:, None] * b])
    h = np.clip(model.error_scale(theta, basis.mean[:, 0, 1]), *2 ** LOG2_H_NODES[[0, -1]])
    blend = np.maximum(0, 1 - np.abs(np.log2(h) - LOG2_H_NODES[:, None]))
    accepted = np.einsum("hm,hmq,mq->", blend, model.acceptance, weights)
    return (1 - f_o) * weights / accepted


def ln_densities(model: PaperModel, theta: Array, stars: Stars | None = None) -> Array:
    """ln P(D_k | theta) for each star, by default the model's own."""
    stars = model.stars if stars is None else stars
    weights, basis = component_weights(model, theta).ravel(), model.basis
    mean, covariance = basis.mean.reshape(-1, 2), basis.covariance.reshape(-1, 3)
    ln_cluster, step = np.empty(len(stars)), 1 + _TERMS_AT_ONCE // len(weights)
    for first in range(0, len(stars), step):
        some = stars[first : first + step]
        own = some.total_covariance(model.error_scale(theta, some.g))
        cc, cg, gg = np.moveaxis(own[:, None] + covariance, -1, 0)
        dc, dg = some.colour[:, None] - mean[:, 0], some.g[:, None] - mean[:, 1]
        determinant = cc * gg - cg**2
        chi_squared = (gg * dc**2 - 2 * cg * dc * dg + cc * dg**2) / determinant
        ln_normal = -chi_squared / 2 - np.log(2 * np.pi * np.sqrt(determinant))
        ln_cluster[first : first + step] = logsumexp(ln_normal, b=weights, axis=1)
    with np.errstate(divide="ignore"):
        ln_outlier = np.log(theta[F_O] * model.outlier_density(stars.colour, stars.g))
    return np.logaddexp(ln_cluster, ln_outlier)
