"""A Gaussian in place of a posterior that is nearly one, from the likelihood's gradient.

The climb to the peak is followed by variational steps, which move the Gaussian to where the mean
gradient vanishes and give it the mean curvature. A skewed posterior is then met near its mean.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from binfrac.storage import Array

# For one z, whose prior is a standard normal: each datum's ln L, and its gradient as a column.
Terms = Callable[[Array], tuple[Array, Array]]
_MOST_STEPS, _LONGEST_STEP, _CLOSE_ENOUGH = 40, 1.5, 0.02
_MOST_ROUNDS, _SETTLED_SIGMAS = 5, 0.7
# No direction is left wider than this many times the prior.
_WIDEST = 1.2
_FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Gaussian:
    """`root` times standard normal numbers gives the errors."""

    mean: Array
    root: Array
    converged: bool = False

    def even_draws(self, rng: np.random.Generator) -> Array:
        """Two for each axis, whose mean and covariance are exactly this Gaussian's."""
        steps = _rotation(len(self.mean), rng) * np.sqrt(len(self.mean))
        return self.mean + np.vstack([steps, -steps]) @ self.root.T

    def draws_for(self, axes: int, rng: np.random.Generator) -> Array:
        """Fewer, which are as exact for what each of the first `axes` expects, given the others."""
        size, whitening = len(self.mean), np.linalg.inv(self.root)[:, :axes]
        expected = self.root[:axes].T - whitening / np.sum(whitening**2, axis=0)
        basis = np.linalg.qr(np.hstack([expected, rng.standard_normal((size, size))]))[0]
        pairs = min(max(axes, _FEWEST_PAIRS), size)
        even, rest = _rotation(pairs, rng) * np.sqrt(pairs), (pairs, size - pairs)
        steps = np.hstack([even, rng.standard_normal(rest)]) @ basis.T
        return self.mean + np.vstack([steps, -steps]) @ self.root.T


def _rotation(size: int, rng: np.random.Generator) -> Array:
    return np.linalg.qr(rng.standard_normal((size, size)))[0]


def _root_of_inverse(precision: Array) -> Array:
    values, vectors = np.linalg.eigh(precision)
    return vectors / np.sqrt(np.maximum(values, _WIDEST**-2))


def _peak(terms: Terms, weights: Array, size: int) -> Gaussian:
    """The data's own gradients stand for the curvature (Berndt et al. 1974)."""
    z = np.zeros(size)
    ln_l, scores = terms(z)
    for _ in range(_MOST_STEPS):
        root = _root_of_inverse(scores * weights @ scores.T + np.eye(size))
        gradient, height = scores @ weights - z, ln_l @ weights - z @ z / 2
        step = root @ (gradient @ root)
        if step @ gradient < _CLOSE_ENOUGH:
            break
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        for trial in z + step * 0.4 ** np.arange(5)[:, None]:
            ln_l, scores = terms(trial)
            if ln_l @ weights - trial @ trial / 2 > height:
                break
        z = trial
    return Gaussian(z, root)


def fit_gaussian(terms: Terms, weights: Array, size: int, rng: np.random.Generator) -> Gaussian:
    """`weights` say how many times each datum counts."""
    found = _peak(terms, weights, size)
    for _ in range(_MOST_ROUNDS):
        z = found.even_draws(rng)
        gradients = np.array([terms(row)[1] @ weights for row in z]) - z
        whitening = np.linalg.inv(found.root)
        curvature = -(gradients @ found.root).T @ ((z - found.mean) @ whitening.T) / len(z)
        # So few draws give a noisy curvature, which only halfway replaces the last.
        values, vectors = np.linalg.eigh(curvature + curvature.T)
        turned = vectors.T @ whitening
        root = _root_of_inverse(turned.T * (0.5 + np.maximum(values, 0) / 4) @ turned)
        sigmas = gradients.mean(axis=0) @ root
        step = root @ sigmas
        moved = np.abs(step / np.linalg.norm(root, axis=1)).max()
        found = Gaussian(found.mean + step / max(1, moved), root, bool(moved < _SETTLED_SIGMAS))
        if found.converged:
            break
    return found
