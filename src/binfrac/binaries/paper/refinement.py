"""Basis sizes that are fine enough, shown by doubling them."""

from dataclasses import replace

import numpy as np

from binfrac.binaries.paper.direct import geometry, ln_densities
from binfrac.binaries.paper.model import PaperModel
from binfrac.binaries.paper.ridge import mass_basis_size
from binfrac.binaries.paper.weights import component_weights, shape_weights, weighting
from binfrac.binaries.paper.window import FixedRidgeWindow
from binfrac.binaries.priors import F_B
from binfrac.binaries.window import Sample
from binfrac.cluster.stars import Stars
from binfrac.config.models import BasisChoice, ModelChoice, Priors
from binfrac.messages import Remarks
from binfrac.storage import Array

_TOLERATED_SIGMAS = 0.1
_TOLERATED_RMS = 0.05
_MOST_STARS = 3000


def _densities_and_scores(sample: Sample) -> tuple[Array, Array]:
    """Each star's ln density, and its derivative with f_B, for a typical flat P(q)."""
    model = PaperModel(sample, ModelChoice(order=0, error_slope=False), Priors())
    window, stars = sample.window, sample.stars
    h = np.median(window.scatter_at(stars.g) / np.sqrt(stars.covariance[:, 0]))
    typical = {"log10_k": 2.0, "M0": window.mass_range[0], "f_B": 0.4, "f_O": 0.01, "h0": h}
    theta = np.array([typical.get(name, 0.0) for name in model.prior.names])
    w, shape = weighting(model), geometry(model)
    values = []
    for step in (0.0, 1e-4):
        theta[F_B] += step
        values.append(ln_densities(shape, theta, component_weights(w, shape_weights(w, theta))))
    return values[0], (values[1] - values[0]) / 1e-4


def refinement_error(sample: Sample) -> tuple[float, float]:
    """What doubling the basis changes: f_B in sigmas, and each star's ln density (rms)."""
    sample = replace(sample, stars=sample.stars[:: 1 + len(sample.stars) // _MOST_STARS])
    coarse, coarse_scores = _densities_and_scores(sample)
    fine, scores = _densities_and_scores(
        replace(sample, n_mass=2 * sample.n_mass, n_q=2 * sample.n_q)
    )
    shift = (scores.sum() - coarse_scores.sum()) / np.sqrt(np.sum(scores**2))
    return abs(float(shift)), float(np.sqrt(np.mean((fine - coarse) ** 2)))


def size_sample(
    stars: Stars, window: FixedRidgeWindow, choice: BasisChoice, remarks: Remarks
) -> Sample:
    sample = Sample(stars, window, choice.mass or mass_basis_size(window, 0.14), choice.q or 40)
    for rounds_left in (2, 1, 0):
        shift, rms = refinement_error(sample)
        fine_enough = shift < _TOLERATED_SIGMAS and rms < _TOLERATED_RMS
        if fine_enough or not rounds_left or (choice.mass and choice.q):
            break
        sample = Sample(
            stars, window, choice.mass or sample.n_mass * 3 // 2, choice.q or sample.n_q * 3 // 2
        )
    finding = (
        f"Basis: {sample.n_mass} masses by {sample.n_q} mass ratios (basis). Doubling both moves "
        f"f_B by {shift:.2f} sigma, and a star's ln density by {rms:.3f} rms."
    )
    if shift < 2.5 * _TOLERATED_SIGMAS and rms < 2.5 * _TOLERATED_RMS:
        remarks.note(finding)
    else:
        remarks.warn(f"{finding} That is too coarse: raise basis.mass and basis.q.")
    return sample
