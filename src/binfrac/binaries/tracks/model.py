"""The headline's model: the priors of its parameters, and the mixture that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from binfrac.binaries import priors as at
from binfrac.binaries.mass_ratio import Form
from binfrac.binaries.model import Drawn, Model
from binfrac.binaries.priors import Kind, Rows
from binfrac.binaries.tracks.companions import Companions
from binfrac.binaries.tracks.density import Density, Mixture
from binfrac.binaries.tracks.draws import draw_stars
from binfrac.binaries.tracks.terms import Levels, Terms, build_terms, dust_skewness
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.cluster.stars import Stars
from binfrac.isochrone.tracks import q_ranges, ridge_slope
from binfrac.sequence.band_noise import Scatter
from binfrac.sequence.crowding import NEIGHBOURS, TAIL_SHARE
from binfrac.sequence.noise_states import NoiseStates
from binfrac.storage import Array

GAMMA_PRIOR = (1.5, 1.5)  # The default mean and sigma of gamma in equation 6; judgement.
CURVATURE_PRIOR = (0.5, 1.5)  # The default mean and sigma of kappa in equation 6; judgement.
# The mean and sigma of lambda in equation 6. Lists thin out toward their limit; judgement.
FAINT_LOSS_PRIOR = (0.7, 1.0)
_FIELD_SLOPE_PRIOR = (1.5, 2.0)  # The mean and sigma of nu in equation 12; judgement.
_FIELD_SHARES = (0.0, 0.6)  # The default range of f_O; judgement.
_CHANCE_BLENDS = (0.0, 1.25)  # The default share of the missing close pairs that merged; judgement.
# The scale of each coefficient of P(q). Of 0.06, 0.12 and 0.25, it gave 37 good clusters the
# greatest evidence.
_SHAPE_SCALE = 0.12
_BLEND_STARS = 1000  # A longer list is thinned to fewer for the share of blends; judgement.
_TOO_BLUE_MAG = 0.2  # A star is an outlier if it is bluer than the ridge by this much,
_TOO_BLUE_SIGMAS = 4.0  # and by this many of its errors; both are judgements.
_ALL = slice(None)


@dataclass(frozen=True)
class TracksModel(Model[TracksWindow]):
    """The model with a sampled ridge. The methods that it adds to `Model` take a single theta."""

    draws_many: ClassVar[bool] = True

    @property
    def dust_skew(self) -> float:
        """The expected skewness of the scatter. Only its dust is skewed, and its depth is not."""
        return float(np.median(dust_skewness(self.stars))) * self.window.dust_share**1.5

    @property
    def chance_blends(self) -> tuple[float, float]:
        tested = self.window.artificial
        reach = np.sqrt(3) * tested.blend_error if tested else 0.0
        return self.priors.chance_blends or ((1 - reach, 1 + reach) if tested else _CHANCE_BLENDS)

    def _own_priors(self) -> Rows:
        priors, tested = self.priors, self.window.artificial
        rows: Rows = {}
        if self.stars.crowding is not None and self.stars.crowding[:, NEIGHBOURS].any():
            # Real binaries sink to the centre too, and must not pass for chance blends there.
            ranges = {
                "chance_blends": self.chance_blends,
                "binary_gradient": priors.binary_gradient,
            }
            for name, (low, high) in ranges.items():
                rows[name] = (Kind.UNIFORM if low != high else Kind.FIXED, low, high)
        if self.shapes.form == Form.LEGENDRE and priors.a_sigma is None:
            rows |= dict.fromkeys(self.shapes.parameter_names, (Kind.LONG_TAILED, _SHAPE_SCALE))
        return rows | {
            # A uniform prior would hold the headline back from both ends of its range.
            "f_B": (Kind.JEFFREYS, *priors.f_B),
            "gamma": (Kind.NORMAL, *(priors.gamma or GAMMA_PRIOR)),
            "curvature": (Kind.NORMAL, *(priors.curvature or CURVATURE_PRIOR)),
            "faint_loss": (Kind.FIXED, 0.0) if tested else (Kind.NORMAL, *FAINT_LOSS_PRIOR),
            # Most lists are nearly clean, and a uniform prior would give the field binaries.
            "f_O": (Kind.POWER, *(priors.f_O or _FIELD_SHARES), 3),
            "ridge_shift": (Kind.NORMAL, 0.0, priors.ridge_sigma),
            "ridge_tilt": (Kind.NORMAL, 0.0, priors.ridge_sigma / 2),
            "scatter": (Kind.LOG_NORMAL, 0.0, priors.log10_scatter_sigma),
            "skew": (Kind.NORMAL, self.dust_skew, priors.skew_sigma),
            "tails": (Kind.UNIFORM, *priors.tails),
            "field_centre": (Kind.UNIFORM, *priors.field_centre),
            "field_width": (Kind.UNIFORM, *priors.field_width),
            "field_slope": (Kind.NORMAL, *_FIELD_SLOPE_PRIOR),
            "field_doubt": (Kind.UNIFORM, *priors.field_doubt),
        }

    @cached_property
    def _tables(self) -> tuple[Terms, Levels]:
        """The sample keeps them, for all the models that differ only in their priors or P(q)."""
        key, known = (self.g0, bool(self.choice.triples)), self.sample.derived
        if key not in known:
            known[key] = build_terms(self.sample, *key)
        return known[key]

    @property
    def terms(self) -> Terms:
        return self._tables[0]

    @property
    def levels(self) -> Levels:
        return self._tables[1]

    @cached_property
    def companions(self) -> Companions:
        return Companions.of(self.shapes, self.sample.n_q, bool(self.choice.triples))

    @cached_property
    def q_ranges(self) -> Array:
        """The least and the greatest q of each class, as two rows."""
        return q_ranges(self.sample.n_q, bool(self.choice.triples))

    @cached_property
    def noise_states(self) -> NoiseStates:
        return self.window.noise_states(self.stars)

    def class_shares(self, theta: Array, mass_offset: float = 0.0) -> tuple[Array, Array]:
        """Return each class's share of the systems (equation 4), and its part that is triples.

        The primaries are `mass_offset` solar masses heavier than the middle of the window.
        """
        shape = theta[at.FIRST_SHAPE :].reshape(2, -1)
        coefficients = self.shapes.coefficients(shape[0] + mass_offset * shape[1])
        return self.companions.shares(coefficients, theta[at.F_B], theta[at.F_T])

    def counts(self, theta: Array, points: Terms | Levels) -> tuple[Array, Array]:
        """Return the systems per magnitude (equation 6), and the chance blends per neighbour.

        Both have the shape (class, point), and lack the same constant factor.
        """
        x, shares = points.ln_mass, self.class_shares(theta)[0][:, None]
        ln_primaries = points.ln_density - x * (theta[at.GAMMA] + theta[at.CURVATURE] * x)
        primaries = np.exp(ln_primaries - theta[at.FAINT_LOSS] * points.faintness)
        if self.choice.mass_dependent:
            lighter, heavier = (self.class_shares(theta, side)[0] for side in (-1, 1))
            shares = shares + (heavier - lighter)[:, None] / 2 * points.mass_offset
        return np.maximum(shares, 0) * primaries, theta[at.CHANCE] * points.blends * primaries

    def local_factors(self, theta: Array, systems: Array, blends: Array) -> Array:
        """Return the factors on single stars, multiples and chance blends, as three rows by star.

        They follow the list's density around the star, and hold 1 / Z of equation 13. `systems`
        and `blends` are the `counts` at the levels.
        """
        f_b, terms = theta[at.F_B], self.terms
        multiples = np.maximum(1 + theta[at.GRADIENT] * terms.density_score, 0)
        singles = np.maximum(1 - f_b * multiples, 0) / (1 - f_b)
        factors = np.array([singles, multiples, terms.neighbours])
        totals = np.array([systems[0].sum(), systems[1:].sum(), blends.sum()]) / systems.shape[1]
        return factors / (totals @ factors * self.window.length)

    def field_chance(self, theta: Array) -> Array:
        return expit(logit(theta[at.F_O]) + theta[at.FIELD_RADIAL] * self.terms.radius_rank)

    def field_counts(self, theta: Array, points: Terms | Levels) -> Array:
        """Return the share of the field stars per magnitude at each point (equation 12)."""
        total = np.exp(theta[at.FIELD_SLOPE] * self.levels.depth).mean() * self.window.length
        return np.exp(theta[at.FIELD_SLOPE] * points.depth) / total

    def variance(self, theta: Array, classes: Any = _ALL, stars: Any = _ALL) -> Array:
        """Return the first two terms of equation 9, by class and star or at these indices.

        With indices, theta may have a column for each.
        """
        terms = self.terms
        h = theta[at.H0] + theta[at.H1] * terms.g_from_g0[stars]
        other = theta[at.SCATTER] ** 2 * terms.other_variance[classes, stars]
        return h**2 * terms.photometric_variance[stars] + other

    def ridge_shift(self, theta: Array, ln_mass: Array) -> Array:
        """Return the bracket of equation 8, which is in widths of the ridge, at these x."""
        return theta[at.RIDGE_SHIFT] + theta[at.RIDGE_TILT] * self.window.tilt_per_ln_mass * ln_mass

    def density(self, theta: Array) -> Density:
        """Return each star's density in its colours and its magnitude (equation 13)."""
        terms = self.terms
        singles, multiples, neighbours = self.local_factors(theta, *self.counts(theta, self.levels))
        systems, blends = self.counts(theta, terms)
        mixture = Mixture(
            systems=np.vstack([systems[0] * singles, systems[1:] * multiples]),
            blends=blends * neighbours,
            variance=self.variance(theta),
            shift=terms.ridge_width * self.ridge_shift(theta, terms.ln_mass),
            skew=theta[at.SKEW],
            tails=theta[at.TAILS],
            field_chance=self.field_chance(theta),
            field=self.field_counts(theta, terms),
            field_centre=theta[at.FIELD_CENTRE],
            field_width=theta[at.FIELD_WIDTH],
        )
        return Density(terms, mixture)

    def ln_densities(self, theta: Array) -> Array:
        """Return each star's term of ln L: its ln density, times the stars that it stands for."""
        return self.terms.n_counted * np.log(self.density(theta).total)

    def draw(self, theta: Array, count: int, rng: np.random.Generator) -> Drawn:
        return draw_stars(self, np.atleast_2d(theta), count, rng)

    def blended_share(self, theta: Array, least_q: float = 0.0) -> float:
        systems, blends = self.counts(theta, self.levels)
        by_class, neighbours = blends.sum(axis=1) / systems.sum(), self.terms.neighbours
        counted = by_class[self.q_ranges[0] >= least_q].sum()
        return float(np.mean(neighbours * counted / (1 + neighbours * by_class.sum())))

    def crowding_measures(self, theta: Array) -> dict[str, float]:
        if self.window.artificial is None and self.priors.chance_blends is None:
            # The fit may take blends for binaries, so the list's missing pairs count in full.
            theta = np.where(np.arange(theta.shape[1]) == at.CHANCE, np.maximum(theta, 1), theta)
        share = float(np.median([self.blended_share(row, 0.5) for row in theta]))
        return {self.blends_measure: share}

    @property
    def blends_measure(self) -> str:
        """The grade's measure of chance blends, which allows more of those that were tested."""
        return "tested_blends" if self.window.artificial else "chance_blends"

    def pulls(self) -> Array:
        return self.terms.of_single_stars(self.terms.residual) / self.terms.ridge_width

    @cached_property
    def is_too_blue(self) -> Array:
        """Whether each star is far bluer than the ridge, as one with a white dwarf may be.

        The likelihood lets a neighbour's light explain that, but such a star's class is not known.
        """
        stars, window = self.stars, self.window
        sigma = np.sqrt(np.sum(stars.across(ridge_slope(window.sequence, stars.g)), axis=0))
        return np.asarray(
            -window.residual(stars) > np.maximum(_TOO_BLUE_MAG, _TOO_BLUE_SIGMAS * sigma)
        )

    @cached_property
    def _scatter(self) -> Scatter | None:
        noise = self.window.noise
        return Scatter(self.window.space, self.stars, noise) if noise else None

    def photometric_scale(self, theta: Array, g: Array) -> Array:
        if self._scatter is None:
            return super().photometric_scale(theta, g)
        # Along the locus h trades with the other scatter, and across it h is measured.
        return np.full(len(g), self._scatter.error_scale)

    def blended(self, rng: np.random.Generator) -> dict[str, Array]:
        if self._scatter is None:
            return {}
        some = self.stars[:: 1 + len(self.stars) // _BLEND_STARS]
        return replace(self._scatter, stars=some).blended_shares(rng)

    def other_fields(self) -> dict[str, dict[str, Any]]:
        (bluest, reddest), (least, most) = self.priors.field_centre, self.priors.field_width
        wider = {"field_centre": (bluest - 0.5, reddest + 1), "field_width": (0.75 * least, most)}
        return {"wider limits": wider, "no odds by radius": {"field_doubt": (0.0, 1e-6)}}

    def other_crowdings(self) -> dict[str, tuple[Stars, float]]:
        if (crowding := self.stars.crowding) is None:
            return {}
        # The blue side holds half of the stars in the tail, and counts them only so well.
        error = min(1 / np.sqrt(crowding[:, TAIL_SHARE].sum() / 2), 1.0)
        more = crowding.copy()
        more[:, TAIL_SHARE] = expit(logit(crowding[:, TAIL_SHARE]) + error)
        blends = {"half as many chance blends": (self.stars, 0.5)}
        if self.window.artificial:  # Their PSF is perfect, so they tend to understate the crowding.
            blends = {"a fifth more chance blends": (self.stars, 1.2)}
        return blends | {"more stars in the tails": (replace(self.stars, crowding=more), 1.0)}
