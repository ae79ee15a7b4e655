"""The paper's mixture: Gaussians in mass and q, and one broad Gaussian of outliers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.model import Drawn, Model
from binfrac.binaries.paper.acceptance import acceptance_table
from binfrac.binaries.paper.basis import Basis, build_basis
from binfrac.binaries.paper.window import FixedRidgeWindow
from binfrac.binaries.priors import F_O, LOG10_K, M0, Kind, Rows
from binfrac.binaries.simulation import draw_rows, draw_systems, lenders
from binfrac.storage import Array


@dataclass(frozen=True)
class PaperModel(Model[FixedRidgeWindow]):
    blur_fault: ClassVar[str] = "The ridge is fixed, so at such a scatter the error is too small."

    @property
    def counts_outliers(self) -> bool:
        return not self.window.modelled

    def _own_priors(self) -> Rows:
        priors, (lightest, heaviest) = self.priors, self.window.mass_range
        rows: Rows = {
            "gamma": (Kind.NORMAL, *(priors.gamma or (0.0, 1.0))),
            "f_O": (Kind.UNIFORM, *(priors.f_O or (0.0, 0.2))),
        }
        if self.window.modelled:
            return rows | {"curvature": (Kind.NORMAL, *(priors.curvature or (0.0, 1.0)))}
        # The paper's logistic stands in for the window's faint end, which needs none if modelled.
        quarter = (heaviest - lightest) / 4
        centre = priors.M0 or (lightest + quarter, quarter)
        return rows | {"log10_k": (Kind.NORMAL, *priors.log10_k), "M0": (Kind.NORMAL, *centre)}

    def _ln_mass_function(self, theta: Array, mass: Array) -> Array:
        ln_density = super()._ln_mass_function(theta, mass)
        if self.window.modelled:
            return ln_density
        steepness = 10 ** theta[:, LOG10_K, None]
        return ln_density - np.logaddexp(0, -steepness * (mass - theta[:, M0, None]))

    @cached_property
    def basis(self) -> Basis:
        window, sample = self.window, self.sample
        return build_basis(window.sequence, window.basis_range, sample.n_mass, sample.n_q)

    @cached_property
    def acceptance(self) -> Array:
        return acceptance_table(self.sample, self.basis)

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

    def field_chance(self, theta: Array) -> Array:
        return np.full(len(self.stars), theta[F_O])

    def other_fields(self) -> dict[str, dict[str, Any]]:
        least, most = self.prior.table[F_O, 1:3].tolist()
        return {
            "outliers twice as wide": {"outlier_sigma": tuple(2 * self.outlier_gaussian[1])},
            "up to twice as many outliers": {"f_O": (least, min(2 * most, 1.0))},
        }

    def _outliers(self, count: int, rng: np.random.Generator) -> Array:
        """Colours and magnitudes, as two rows."""
        if not self.window.modelled:
            return rng.normal(*self.outlier_gaussian, (count, 2)).T
        levels, blue, red = self.window.outline
        width = np.maximum(red - blue, 0)
        level = draw_rows(width * self.outlier_density((blue + red) / 2, levels), count, rng)
        return np.array([blue[level] + width[level] * rng.random(count), levels[level]])

    def draw(self, theta: Array, count: int, rng: np.random.Generator) -> Drawn:
        """Star by star, without the Gaussian basis."""
        window, size = self.window, 3 * count + 50
        mass, q, seen = draw_systems(self, theta, size, window.basis_range, rng)
        colour, g = window.sequence.colour.of(seen), next(iter(seen.values()))
        real = self.stars[lenders(self.stars.g, g, rng)]
        cc, cg, gg = real.total_covariance(self.error_scale(theta, real.g)).T
        first, second = rng.standard_normal((2, size))
        colour = colour + cg / np.sqrt(gg) * first + np.sqrt(cc - cg**2 / gg) * second
        g = g + np.sqrt(gg) * first
        outlier = rng.random(size) < theta[F_O]
        if window.modelled:
            outlier &= window.contains(colour, g)
        colour[outlier], g[outlier] = self._outliers(outlier.sum(), rng)
        mass[outlier] = q[outlier] = np.nan
        return Drawn(real.simulated(colour, g), mass, q, window.contains(colour, g))
