"""The mixture over tracks: what one theta says of the stars, and stars drawn from that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from binfrac.binaries import priors as at
from binfrac.binaries.model import Drawn, Model
from binfrac.binaries.priors import Kind, Rows
from binfrac.binaries.simulation import draw_rows, lenders
from binfrac.binaries.tracks.strip import (
    LEAST_STRETCH,
    MOST_ASYMMETRY,
    Points,
    Strip,
    build_strip,
    dust_skewness,
)
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.isochrone.tracks import TRIPLE_CELLS, TRIPLE_PAIRS, q_ranges
from binfrac.storage import Array


@dataclass(frozen=True)
class TracksModel(Model[TracksWindow]):
    """Its own methods take one theta."""

    def _own_priors(self) -> Rows:
        priors, dust_skew = self.priors, float(np.median(dust_skewness(self.stars)))
        return {
            "gamma": (Kind.NORMAL, *(priors.gamma or (1.5, 1.5))),
            "curvature": (Kind.NORMAL, *(priors.curvature or (0.5, 1.5))),
            # Member lists thin out toward Gaia's limit, which takes single stars and pairs alike.
            "faint_loss": (Kind.NORMAL, 0.7, 1.0),
            # Most lists are nearly clean, and a uniform prior would give the field binaries.
            "f_O": (Kind.SMALL, *(priors.f_O or (0.0, 0.6))),
            "ridge_shift": (Kind.NORMAL, 0.0, priors.ridge_sigma),
            "ridge_tilt": (Kind.NORMAL, 0.0, priors.ridge_sigma / 2),
            "scatter": (Kind.LOG_NORMAL, 0.0, priors.log10_scatter_sigma),
            "skew": (Kind.NORMAL, dust_skew, priors.skew_sigma),
            "tails": (Kind.UNIFORM, *priors.tails),
            # The field is wide, has a third of its stars on the blue side, and does not gather in
            # the core. These are hard limits: past them it takes real binaries and triples.
            "field_centre": (Kind.UNIFORM, -0.2, 0.45),
            "field_width": (Kind.UNIFORM, 0.35, 1.2),
            "field_slope": (Kind.NORMAL, 1.5, 2.0),
            "field_doubt": (Kind.UNIFORM, 0.0, 2.0),
        }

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

    def systems(self, theta: Array, points: Points) -> Array:
        """Systems per magnitude, by track and point, up to a constant."""
        values, slopes = np.split(theta[at.FIRST_SHAPE :], 2)
        shapes = self.shapes
        here, heavier = (shapes.coefficients(v) @ self.q_cells for v in (values, values + slopes))
        shares = here[:, None] + (heavier - here)[:, None] * points.mass_offset[1 : 1 + len(here)]
        ones = np.ones(len(points.depth))
        weights = np.vstack([(1 - theta[at.F_B]) * ones, (theta[at.F_B] - theta[at.F_T]) * shares])
        if self.choice.triples:  # Each companion is drawn from P(q).
            first, second = (shapes.coefficients(values) @ self.triple_cells)[TRIPLE_PAIRS]
            pairs = first * second * np.where(TRIPLE_PAIRS[0] == TRIPLE_PAIRS[1], 1, 2)
            weights = np.vstack([weights, theta[at.F_T] * np.outer(pairs, ones)])
        x = points.ln_mass
        ln_counts = points.ln_density - x * (theta[at.GAMMA] + theta[at.CURVATURE] * x)
        return np.maximum(weights, 0) * np.exp(ln_counts - theta[at.FAINT_LOSS] * points.faintness)

    def ridge_shift(self, theta: Array, ln_mass: Array) -> Array:
        """In units of the ridge's typical width."""
        return theta[at.RIDGE_SHIFT] + theta[at.RIDGE_TILT] * self.strip.tilt_per_ln_mass * ln_mass

    def noise(self, theta: Array) -> tuple[Array, Array, Array]:
        """Each star's variance, its asymmetry and the weight of its tails."""
        strip = self.strip
        h = theta[at.H0] + theta[at.H1] * strip.g_from_g0
        return (
            h**2 * strip.photometric + theta[at.SCATTER] ** 2 * strip.fixed,
            np.clip(theta[at.SKEW] * strip.asymmetry, -MOST_ASYMMETRY, MOST_ASYMMETRY),
            np.minimum(theta[at.TAILS] * strip.asymmetry, MOST_ASYMMETRY),
        )

    def field_chance(self, theta: Array) -> Array:
        return expit(logit(theta[at.F_O]) + theta[at.FIELD_DOUBT] * self.strip.doubt)

    def field_weight(self, theta: Array, depth: Array, place: Array, reach: Array) -> Array:
        pull = place / theta[at.FIELD_WIDTH] - theta[at.FIELD_CENTRE]
        return np.exp(theta[at.FIELD_SLOPE] * depth - 0.5 * pull**2)

    def draw(self, theta: Array, count: int, rng: np.random.Generator) -> Drawn:
        """From the very tables and noise that the likelihood uses."""
        strip, window = self.strip, self.window
        levels, size = strip.levels, count + count // 4 + 20
        n_levels = len(levels.depth)
        in_field = rng.random(size) < self.field_chance(theta).mean()
        track, level = np.divmod(
            draw_rows(self.systems(theta, levels).ravel(), size, rng), n_levels
        )
        level[in_field] = draw_rows(
            np.exp(theta[at.FIELD_SLOPE] * levels.depth), in_field.sum(), rng
        )
        g = window.bright + strip.g_span * (level + rng.random(size)) / n_levels
        donor = lenders(self.stars.g, g, rng)

        own, asymmetry, tails = (values[donor] for values in self.noise(theta))
        normal = rng.standard_normal(size)
        stretch = 1 - asymmetry * normal - tails * np.abs(normal)
        pull = normal / np.maximum(stretch, LEAST_STRETCH) - asymmetry
        ln_mass = levels.ln_mass[track, level]
        residual = levels.offset[track, level] + pull * np.sqrt(own + levels.variance[track, level])
        residual += strip.scatter[donor] * self.ridge_shift(theta, ln_mass)
        width, centre, edge = theta[at.FIELD_WIDTH], theta[at.FIELD_CENTRE], window.half_width(g)
        across = ndtri(rng.uniform(ndtr(-1 / width - centre), ndtr(1 / width - centre), size))
        residual = np.where(in_field, (across + centre) * width * edge, residual)

        stars = self.stars[donor].simulated(window.sequence.colour_at(g) + residual, g)
        q = rng.uniform(self.q_ranges[0, track], self.q_ranges[1, track])
        mass, q = np.where(in_field, np.nan, [self.reference_mass * np.exp(ln_mass), q])
        return Drawn(stars, mass, q, np.abs(residual) <= edge)
