"""The mixture of single stars, binaries and outliers for one sample, and what follows from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self

import numpy as np

from binfrac.binaries.mass_ratio import Shapes, cell_centres
from binfrac.binaries.priors import (
    CURVATURE,
    F_B,
    F_O,
    F_T,
    FIRST_SHAPE,
    GAMMA,
    H0,
    H1,
    Prior,
    Rows,
    build_prior,
)
from binfrac.binaries.window import AnyWindow, Sample
from binfrac.cluster.stars import Stars
from binfrac.config.models import ModelChoice, Priors
from binfrac.messages import BinfracError
from binfrac.storage import Array

# Where the constraints keep less of the prior than this, Gibbs sampling costs less; judgement.
_RAREST_BY_REJECTION = 0.003
_ROUGH_STRIDE = 12  # A rough test of P(q) takes one of this many points; judgement.


class Drawn(NamedTuple):
    """These are simulated stars, with each one's true mass and q, and whether it is in the window.

    A single star has a q of 0, and a field star NaN for its mass and q.
    """

    stars: Stars
    mass: Array
    q: Array
    inside: Array


@dataclass(frozen=True)
class Model(ABC, Generic[AnyWindow]):
    """A model is a sample with a form of P(q) and priors. Each method has its own subclass.

    Methods take `theta` as rows of parameters, unless they say otherwise. `blur_fault` says why a
    blurred sequence makes this method's result unusable, if it does.
    """

    sample: Sample[AnyWindow]
    choice: ModelChoice
    priors: Priors
    blur_fault: ClassVar[str | None] = None
    draws_many: ClassVar[bool] = False

    @property
    def stars(self) -> Stars:
        return self.sample.stars

    @property
    def window(self) -> AnyWindow:
        return self.sample.window

    def with_sample(self, **changes: Any) -> Self:
        """Return this model with these fields of its sample changed."""
        return replace(self, sample=replace(self.sample, **changes))

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes.of(self.choice)

    @cached_property
    def prior(self) -> Prior:
        return build_prior(self.priors, self.choice, self.window, self._own_priors())

    @property
    def counts_outliers(self) -> bool:
        """This says whether f_B is a share of all stars, and not only of the cluster's."""
        return False

    @abstractmethod
    def _own_priors(self) -> Rows:
        """Return the priors of the parameters that only this method frees."""

    @abstractmethod
    def field_chance(self, theta: Array) -> Array:
        """Return each star's chance of being of the field before it is measured, for one theta."""

    @abstractmethod
    def other_fields(self) -> dict[str, dict[str, Any]]:
        """Return other priors on the field stars, by name, for the systematic error."""

    @abstractmethod
    def draw(self, theta: Array, count: int, rng: np.random.Generator) -> Drawn:
        """Return simulated stars for one theta, of which about `count` or more lie in the window.

        A model that `draws_many` also takes rows of theta, and gives each an equal run of stars.
        """

    @property
    def g0(self) -> float:
        """The magnitude G0 of equation 9, at which the errors' scale is h0."""
        middle = (self.window.bright + self.window.faint) / 2
        return middle if self.priors.G0 is None else self.priors.G0

    @property
    def reference_mass(self) -> float:
        """The middle of the fitted primaries' range, in solar masses."""
        return sum(self.window.mass_range) / 2

    def pulls(self) -> Array:
        """Return each star's offset from the ridge, in units of the ridge's width."""
        return self.window.residual(self.stars) / self.window.scatter_at(self.stars.g)

    def photometric_scale(self, theta: Array, g: Array) -> Array:
        """Return the true errors over the stated ones at the magnitudes `g`, for one theta."""
        return np.maximum(self.error_scale(theta, np.clip(g, *self.window.g_limits)), 0.1)

    def blended(self, rng: np.random.Generator) -> dict[str, Array]:
        """Return draws of the share of blends, by instrument. One colour cannot show any."""
        return {}

    def blended_share(self, theta: Array, least_q: float = 0.0) -> float:
        """Return the share of stars that are chance blends above this q, for one theta."""
        return 0.0

    @property
    def chance_blends(self) -> tuple[float, float]:
        """The uniform range of the factor on the chance blends."""
        return 0.0, 0.0

    def crowding_measures(self, theta: Array) -> dict[str, float]:
        """Return for the grade the share of chance blends above q = 0.5, from rows of theta."""
        return {"chance_blends": 0.0}

    def other_crowdings(self) -> dict[str, tuple[Stars, float]]:
        """Return other models of crowding by name: the stars, and a factor on the chance blends."""
        return {}

    def error_scale(self, theta: Array, g: Array) -> Array:
        """Return the bracket of equation 9 at the magnitudes `g`, for one theta or rows of them."""
        return theta[..., H0, None] + theta[..., H1, None] * (g - self.g0)

    def _ln_mass_function(self, theta: Array, mass: Array) -> Array:
        """Return ln dN/dM of equation 6, up to a constant, with the shape (theta, mass)."""
        x = np.log(mass / self.reference_mass)
        return -theta[:, GAMMA, None] * x - theta[:, CURVATURE, None] * x**2

    def mass_function(self, theta: Array, mass: Array) -> Array:
        """Return the share of primaries at evenly spaced masses, with the shape (theta, mass)."""
        ln_density = self._ln_mass_function(theta, mass)
        density = np.exp(ln_density - ln_density.max(axis=1, keepdims=True))
        return density / density.sum(axis=1, keepdims=True)

    def mass_offsets(self, mass: Array) -> Array:
        """Return each mass less `reference_mass`, after clipping it to the window's masses.

        P(q) varies only across those, where the prior keeps it from being negative.
        """
        return np.clip(mass, *self.window.mass_range) - self.reference_mass

    def q_coefficients(self, theta: Array, mass: Array) -> Array:
        """Return the coefficients of P(q)'s shapes, with the shape (theta, mass, shape).

        `mass` is in solar masses, and may have a row for each theta.
        """
        values, slopes = np.split(theta[:, None, FIRST_SHAPE:], 2, axis=-1)
        return self.shapes.coefficients(values + slopes * self.mass_offsets(mass)[..., None])

    def mean_q_coefficients(self, theta: Array) -> Array:
        """Return P(q)'s coefficients, (theta, shape), averaged over the fitted mass function.

        They are linear in mass, so those at the mean mass are exact.
        """
        if not self.choice.mass_dependent:
            return self.q_coefficients(theta, np.array([self.reference_mass]))[:, 0]
        mass = cell_centres(200, *self.window.counted_masses)
        mean_mass = self.mass_function(theta, mass) @ self.mass_offsets(mass) + self.reference_mass
        return self.q_coefficients(theta, mean_mass[:, None])[:, 0]

    def binary_fraction(self, theta: Array, q: Array) -> Array:
        """Return f_B(q' > q) of equation 5, with the shape (theta, q).

        A triple counts once, by its heavier companion.
        """
        above = np.maximum(1 - self.mean_q_coefficients(theta) @ self.shapes.below(q), 0)
        return above * (theta[:, F_B, None] + theta[:, F_T, None] * (1 - above))

    def q_is_valid(self, shape: Array, stride: int = 1) -> Array:
        """Return whether P(q) is nowhere negative, for rows of its parameters and their slopes.

        Only every `stride`th of the usual points is tested.
        """
        (values, slopes), test = np.split(shape, 2, axis=1), self.shapes.sign_test[:, ::stride]
        ends = self.mass_offsets(np.array(self.window.mass_range)) if slopes.any() else [0.0]
        valid = np.ones(len(shape), bool)
        for offset in ends if test.size else []:
            coefficients = self.shapes.coefficients(values + slopes * offset)
            valid &= (test.T @ coefficients.T >= 0).all(axis=0)
        return valid

    def allows(self, theta: Array) -> Array:
        """Return whether each theta meets the constraints that tie the parameters together."""
        extremes = np.array([self.stars.g.min(), self.stars.g.max()])
        h_is_positive = (self.error_scale(theta, extremes) > 0).all(axis=1)
        shares_fit = (theta[:, F_B] + theta[:, F_O] <= 1) | (not self.counts_outliers)
        return self.q_is_valid(theta[:, FIRST_SHAPE:]) & h_is_positive & shares_fit

    def sift_prior(self, tries: int, rng: np.random.Generator) -> Array:
        """Return the rows of z that the constraints allow, of `tries` draws of a standard normal.

        Most draws fail a rough test of P(q), so the other parameters wait until after it.
        """
        of_q = Prior(self.prior.names[FIRST_SHAPE:], self.prior.table[FIRST_SHAPE:])
        shape = rng.standard_normal((tries, len(of_q.free)))
        shape = shape[self.q_is_valid(of_q.transform(shape), _ROUGH_STRIDE)]
        rest = rng.standard_normal((len(shape), len(self.prior.free) - len(of_q.free)))
        z = np.hstack([rest, shape])
        return z[self.allows(self.prior.transform(z))]

    def draw_prior(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` rows of z from the prior, with its constraints.

        They come by rejection, or by Gibbs sampling where that is too slow, as for a high-order
        P(q).
        """
        names = self.prior.free_names
        z = self.sift_prior(tries := 16 * count + 200, rng)
        while count > len(z) >= _RAREST_BY_REJECTION * tries:
            z = np.vstack([z, self.sift_prior(tries, rng)])
        if len(z) >= count:
            return z[:count]
        starts = np.zeros((33, len(names)))
        starts[:, np.isin(names, ("h1", "f_O"))] = -np.linspace(0, 8, 33)[:, None]
        starts = starts[self.allows(self.prior.transform(starts))]
        if len(starts) == 0:
            raise BinfracError(
                "The priors allow no model with positive errors and f_B + f_O <= 1. "
                "Widen priors.h1_range or priors.f_B."
            )
        z = np.tile(starts[0], (count, 1))
        for _ in range(20 + 2 * self.choice.order**2):
            for axis in range(len(names)):
                proposal = z.copy()
                proposal[:, axis] = rng.standard_normal(count)
                allowed = self.allows(self.prior.transform(proposal))
                z[allowed] = proposal[allowed]
        return z
