"""Gaussian basis functions in primary mass and mass ratio, carried into the CMD."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import nnls

from binfrac.binaries.mass_ratio import Form, Shapes, cell_centres
from binfrac.isochrone.sequence import Sequence
from binfrac.storage import Array

# Sigma over spacing. At 0.5 a flat sum of Gaussians ripples by 1.4%; at 0.6, by 0.16%.
WIDTH = 0.6
POINTS_PER_GAUSSIAN = 4


@cache
def design_matrix(count: int) -> Array:
    """Each Gaussian (column) on the fine grid (row) on which distributions are fitted.

    The tails are folded back at both ends, so that a fit keeps its total and does not ring there.
    """
    points = cell_centres(POINTS_PER_GAUSSIAN * count, 0, count)[:, None]
    centres = cell_centres(count, 0, count)
    images = (centres, -centres, 2 * count - centres)
    matrix = np.sum([np.exp(-0.5 * ((points - image) / WIDTH) ** 2) for image in images], axis=0)
    return matrix / matrix.sum(axis=0)


def gaussian_weights(shapes: Shapes, n_q: int) -> Array:
    """Each shape (row) as a sum of the basis functions in q."""
    design, targets = design_matrix(n_q), shapes.cell_shares(POINTS_PER_GAUSSIAN * n_q)
    if shapes.form == Form.LEGENDRE:
        weights = np.linalg.lstsq(design, targets.T, rcond=None)[0].T
        return weights / weights[0].sum()
    weights = np.array([nnls(design, target)[0] for target in targets])
    return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Basis:
    """Arrays are indexed by mass, then q. The first q is zero, and stands for single stars.

    `jacobian[..., k, l]` is the change of (colour, G)[k] over one sigma of (mass, q)[l].
    """

    mass: Array
    q: Array
    sigma_mass: float
    sigma_q: float
    mean: Array
    jacobian: Array
    covariance: Array


def build_basis(
    sequence: Sequence, mass_range: tuple[float, float], n_mass: int, n_q: int
) -> Basis:
    mass, q = cell_centres(n_mass, *mass_range), np.r_[0.0, cell_centres(n_q)]
    sigma_mass, sigma_q = WIDTH * (mass_range[1] - mass_range[0]) / n_mass, WIDTH / n_q

    def at(mass_step: float, q_step: float) -> Array:
        ratios = np.where(q > 0, np.abs(q + q_step), 0)
        return np.stack(sequence.locate(mass[:, None] + mass_step, ratios), axis=-1)

    # Secants across each Gaussian, since the isochrone has kinks finer than one.
    by_mass = (at(sigma_mass, 0) - at(-sigma_mass, 0)) / 2
    by_q = (at(0, sigma_q) - at(0, -sigma_q)) / 2
    jacobian = np.stack([by_mass, by_q], axis=-1)
    covariance = by_mass[..., [0, 0, 1]] * by_mass[..., [0, 1, 1]]
    covariance += by_q[..., [0, 0, 1]] * by_q[..., [0, 1, 1]]
    return Basis(mass, q, sigma_mass, sigma_q, at(0, 0), jacobian, covariance)
