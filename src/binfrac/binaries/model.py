"""The mixture of single stars, binaries and outliers for one sample, and what follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.mass_ratio import Shapes
from binfrac.binaries.paper.acceptance import acceptance_table
from binfrac.binaries.paper.basis import Basis, build_basis, cell_centres
from binfrac.binaries.priors import (
    CURVATURE,
    F_B,
    F_O,
    F_T,
    FIRST_SHAPE,
    GAMMA,
    H0,
    H1,
    LOG10_K,
    M0,
    Prior,
    build_prior,
)
from binfrac.binaries.tracks.strip import Strip, build_strip, dust_skewness
from binfrac.binaries.window import Sample, Window
from binfrac.cluster.stars import Stars
from binfrac.config.models import ModelChoice, Priors
from binfrac.isochrone.tracks import TRIPLE_CELLS, q_ranges
from binfrac.messages import BinfracError
from binfrac.storage import Array


@dataclass(frozen=True)
class Model:
    """Methods take `theta` as rows of parameters, unless they say otherwise."""

    sample: Sample
    choice: ModelChoice
    priors: Priors

    @property
    def stars(self) -> Stars:
        return self.sample.stars

    @property
    def window(self) -> Window:
        return self.sample.window

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes.of(self.choice)

    @cached_property
    def prior(self) -> Prior:
        skew = float(np.median(dust_skewness(self.stars)))
        return build_prior(self.priors, self.choice, self.window, skew)

    @cached_property
    def strip(self) -> Strip:
        return build_strip(self.sample, self.g0, self.choice.triples)

    @cached_property
    def q_cells(self) -> Array:
        return self.shapes.cell_shares(self.sample.n_q)

    @cached_property
    def triple_cells(self) -> Array:
        return self.shapes.cell_shares(TRIPLE_CELLS)

    @cached_property
    def q_ranges(self) -> Array:
        return q_ranges(self.sample.n_q, self.choice.triples)

    @cached_property
    def basis(self) -> Basis:
        window, sample = self.window, self.sample
        return build_basis(window.sequence, window.basis_range, sample.n_mass, sample.n_q)

    @cached_property
    def acceptance(self) -> Array:
        return acceptance_table(self.sample, self.basis)

    @property
    def g0(self) -> float:
        middle = (self.window.bright + self.window.faint) / 2
        return middle if self.priors.G0 is None else self.priors.G0

    @property
    def reference_mass(self) -> float:
        return sum(self.window.mass_range) / 2

    @cached_property
    def outlier_gaussian(self) -> tuple[Array, Array]:
        """Its centre and widths. The defaults give about the paper's values for M67."""
        ends = np.array([self.window.bright, self.window.faint])
        spans = np.array([self.window.sequence.colour_at(ends), ends])
        widths = np.maximum(np.ptp(spans, axis=1) * (1.5, 0.9), (0.3, 1.0))
        return (
            np.array(self.priors.outlier_centre or spans.mean(axis=1)),
            np.array(self.priors.outlier_sigma or widths),
        )

    def outlier_density(self, colour: Array, g: Array) -> Array:
        centre, sigma = self.outlier_gaussian

        def along(axis: int, x: Array) -> Array:
            offset = (x - centre[axis]) / sigma[axis]
            return np.exp(-0.5 * offset**2) / (np.sqrt(2 * np.pi) * sigma[axis])

        density = along(0, colour) * along(1, g)
        if not self.window.modelled:
            return density
        levels, blue, red = self.window.outline
        across = ndtr((red - centre[0]) / sigma[0]) - ndtr((blue - centre[0]) / sigma[0])
        return density / np.trapezoid(np.maximum(across, 0) * along(1, levels), levels)

    def error_scale(self, theta: Array, g: Array) -> Array:
        """h, for one theta or for rows of them."""
        return theta[..., H0, None] + theta[..., H1, None] * (g - self.g0)

    def mass_function(self, theta: Array, mass: Array) -> Array:
        """The share of primaries at each of these evenly spaced masses."""
        x = np.log(mass / self.reference_mass)
        ln_density = -theta[:, GAMMA, None] * x - theta[:, CURVATURE, None] * x**2
        if not self.window.modelled:
            steepness = 10 ** theta[:, LOG10_K, None]
            ln_density -= np.logaddexp(0, -steepness * (mass - theta[:, M0, None]))
        density = np.exp(ln_density - ln_density.max(axis=1, keepdims=True))
        return density / density.sum(axis=1, keepdims=True)

    def mass_offsets(self, mass: Array) -> Array:
        """P(q) varies only across the window's masses, where the prior keeps it non-negative."""
        return np.clip(mass, *self.window.mass_range) - self.reference_mass

    def q_coefficients(self, theta: Array, mass: Array) -> Array:
        """Indexed by row of theta, mass and shape. `mass` may have a row for each theta."""
        values, slopes = np.split(theta[:, None, FIRST_SHAPE:], 2, axis=-1)
        return self.shapes.coefficients(values + slopes * self.mass_offsets(mass)[..., None])

    def mean_q_coefficients(self, theta: Array) -> Array:
        """Averaged over the fitted mass function. They are linear in mass, so this is exact."""
        if not self.choice.mass_dependent:
            return self.q_coefficients(theta, np.array([self.reference_mass]))[:, 0]
        span = self.window.mass_range if self.window.modelled else self.window.basis_range
        mass = cell_centres(200, *span)
        mean_mass = self.mass_function(theta, mass) @ self.mass_offsets(mass) + self.reference_mass
        return self.q_coefficients(theta, mean_mass[:, None])[:, 0]

    def binary_fraction(self, theta: Array, q: Array) -> Array:
        """f_B(q' > q), with a column for each q. A triple counts once, by its heavier companion."""
        above = np.maximum(1 - self.mean_q_coefficients(theta) @ self.shapes.below(q), 0)
        return above * (theta[:, F_B, None] + theta[:, F_T, None] * (1 - above))

    def q_is_valid(self, theta: Array) -> Array:
        ends = self.q_coefficients(theta, np.array(self.window.mass_range))
        values = ends.reshape(-1, ends.shape[-1]) @ self.shapes.sign_test
        return values.reshape(len(theta), -1).min(axis=1, initial=0) >= 0

    def allows(self, theta: Array) -> Array:
        """The part of the prior that is not separable."""
        extremes = np.array([self.stars.g.min(), self.stars.g.max()])
        h_is_positive = (self.error_scale(theta, extremes) > 0).all(axis=1)
        shares_fit = self.window.modelled | (theta[:, F_B] + theta[:, F_O] <= 1)
        return self.q_is_valid(theta) & h_is_positive & shares_fit

    def draw_prior(self, count: int, rng: np.random.Generator) -> Array:
        """Rows of z from the prior, its constraints included.

        By rejection, or by Gibbs sampling where that is too slow, as for a high-order P(q) >= 0.
        """
        names = self.prior.free_names
        z = rng.standard_normal((20 * count + 200, len(names)))
        if len(z := z[self.allows(self.prior.transform(z))]) >= count:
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
