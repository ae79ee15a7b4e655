"""The chance of each star's colours, given its magnitude and its radius, and the gradient of that.

The terms and the density are the headline's (equation 13 of docs/method.md). Here the classes'
weights belong to the bin of the primary's mass, so a pair is counted where its primary lies.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr

from binfrac.binaries.tracks.density import Density, Mixture, normal
from binfrac.binaries.tracks.profiles.layout import Layout, Parameters
from binfrac.binaries.tracks.profiles.mass_function import MassFunction
from binfrac.binaries.tracks.profiles.population import HEAVY, Population, Shares
from binfrac.binaries.tracks.profiles.whole_sequence import WholeSequence
from binfrac.storage import Array

_RANGES = ("triple_share", "tails", "field_centre", "field_width", "field_doubt", "chance_blends")
_MOST_LN_ODDS = 12.0  # Of f_O within its range, so that single precision keeps it below 1.


def single(values: ArrayLike) -> Array:
    """Return the values in single precision, which is enough and twice as fast."""
    return np.ascontiguousarray(values, np.float32)


class Evaluation(NamedTuple):
    """The stars' density at one z, with the steps on the way that its gradient needs."""

    density: Density
    mixture: Mixture
    shares: Shares
    odds: tuple[Array, Array, Array]  # the arguments of `Population.kinds`
    kinds: Array  # (kind, bin, star): the shares that `Population.kinds` gives
    photometric: Array  # (star,): the part of the mixture's variance that ln_h scales
    chance_blends: Array  # (class, star): the mixture's blends for each unit of that parameter
    field_slope: Array  # (bin,): the derivative of logit(f_O) with its parameter
    range_slopes: Array  # the derivative of each of `_RANGES` with its parameter


class ProfileLikelihood:
    """The likelihood of the stars at `rows` of the whole sequence. Methods take a single z."""

    def __init__(self, whole: WholeSequence, masses: MassFunction, rows: Array) -> None:
        self.population, priors = Population(whole.headline), whole.headline.priors
        self.layout = Layout(whole, self.population.n_terms)
        self.terms, self._skew = whole.terms.take(rows, np.float32), single(whole.dust_skew[rows])
        self._ranges = single(
            [*(getattr(priors, name) for name in _RANGES[:-1]), whole.headline.chance_blends]
        ).T
        # The faintest bins may be mostly field stars, so only a range that was asked for binds.
        self._field_range = priors.f_O or (0.0, 1.0)
        self._bins, self._inner = whole.bins[:, rows], single(whole.centrality[rows])
        self.inside = self._bins == np.arange(whole.n_bins)[:, None, None]
        self._rings = single(whole.in_ring - whole.is_placed / max(whole.n_rings, 1))[:, rows]
        ln_counts = self.terms.ln_density + masses.ln_counts(whole.mass[:, rows], self._inner)
        self._primaries = single(np.exp(ln_counts - ln_counts[0]))
        self._blends = self._primaries * self.terms.blends * self.terms.neighbours
        # A heavy pair with a neighbour is still a heavy pair. Only the others make chance blends.
        odds = np.mean(whole.headline.chance_blends) * self._blends.sum(axis=0)
        self._primaries[self.population.kind == HEAVY] *= single(1 + odds)
        # Flat indices into a table by bin and class, and into one by kind, bin and star.
        kind = self.population.kind[:, None]
        self._class_cell = self._bins * len(kind) + np.arange(len(kind))[:, None]
        self._kind_cell = (kind * whole.n_bins + self._bins) * len(rows) + np.arange(len(rows))

    def radial(self, p: Parameters) -> Array:
        """Return what its radius adds to each star's ln odds of a companion."""
        return p.inward * self._inner + p.rings @ self._rings

    def _heavy_share(self, kinds: Array) -> Array:
        """Return each star's share of heavy pairs, from the `kinds` by kind, bin and star."""
        return np.sum(kinds[HEAVY] * self.inside[:, 0], axis=0)

    def evaluate(self, z: Array) -> Evaluation:
        """Return the density of each star's colours."""
        p, terms = self.layout.unpack(single(self.layout.theta(z))), self.terms
        places, (least, most) = single([getattr(p, name) for name in _RANGES]), self._ranges
        triples, tails, centre, width, doubt, merged = least + (most - least) * ndtr(places)
        shares = self.population.shares(p.shape, triples)
        odds = p.ln_odds[:, None], self.radial(p), shares.ratio[:, None]
        kinds = self.population.kinds(*odds)
        systems = shares.within.take(self._class_cell) * kinds.take(self._kind_cell)
        systems *= self._primaries
        blends = self._blends * (1 - self._heavy_share(kinds))
        total = systems.sum(axis=0) + merged * blends.sum(axis=0)
        chance_blends = blends / total

        star_bin, (low, high) = self._bins[0], self._field_range
        place = expit(np.clip(p.field, -_MOST_LN_ODDS, _MOST_LN_ODDS))
        f_o = low + (high - low) * place
        scale = np.exp(2 * (p.ln_width[star_bin] + p.ln_width_inward * self._inner))
        photometric = scale * np.exp(2 * p.ln_h) * terms.photometric_variance
        mixture = Mixture(
            systems=systems / total,
            blends=merged * chance_blends,
            variance=photometric + scale * terms.other_variance,
            shift=terms.ridge_width * (p.shift[self._bins] + p.shift_inward * self._inner),
            skew=self._skew + p.skew,
            tails=tails,
            field_chance=expit(logit(f_o)[star_bin] + doubt * terms.radius_rank),
            field=1.0,
            field_centre=centre,
            field_width=width,
        )
        field_slope = (high - low) * place * (1 - place) / (f_o * (1 - f_o))
        steps = photometric, chance_blends, field_slope, (most - least) * normal(places)
        return Evaluation(Density(terms, mixture), mixture, shares, odds, kinds, *steps)

    def scores(self, z: Array) -> tuple[Array, Array]:
        """Return each star's ln density, and its gradient with z, by parameter and star."""
        step = self.evaluate(z)
        density, mixture, shares, terms = step.density, step.mixture, step.shares, self.terms
        slopes, in_field = density.slopes(), density.field / density.total
        # The derivative with the ln of each class's weight, by bin, class and star.
        excess = self.inside * (density.systems / density.total - (1 - in_field) * mixture.systems)
        by_kind = (self.population.is_of_kind @ excess).swapaxes(0, 1) / step.kinds
        # What a class's weight of one would add to a star's density, less its share of Z.
        by_weight = density.by_class / density.total - (1 - in_field)
        of_blends = np.sum(mixture.blends * by_weight, axis=0) / (1 - self._heavy_share(step.kinds))
        by_kind[HEAVY] -= self.inside[:, 0] * of_blends
        by_radial, by_ratio = self.population.slopes(*step.odds, by_kind)
        by_shape = shares.within_slopes @ excess
        by_shape += shares.ratio_slopes[..., None] * by_ratio[:, None]
        by_radius, by_shift = by_radial.sum(axis=0), terms.ridge_width * slopes.shift
        by_width = 2 * np.sum(slopes.variance * mixture.variance, axis=0)
        by_field, is_in_bin = in_field - mixture.field_chance, self.inside[:, 0]
        by_range = [
            by_shape[:, -1].sum(axis=0),
            slopes.tails,
            slopes.field_centre,
            slopes.field_width,
            by_field * terms.radius_rank,
            np.sum(step.chance_blends * by_weight, axis=0),
        ]
        rows = Parameters(
            by_radial + by_ratio,
            by_shape[:, :-1].swapaxes(0, 1).reshape(-1, len(by_radius)),
            np.sum(self.inside * by_shift, axis=1),
            is_in_bin * by_width,
            is_in_bin * by_field * step.field_slope[:, None],
            self._rings * by_radius,
            self._inner * by_radius,
            self._inner * by_shift.sum(axis=0),
            self._inner * by_width,
            2 * slopes.variance.sum(axis=0) * step.photometric,
            slopes.skew,
            *(step.range_slopes[:, None] * by_range),
        )
        return np.log(density.total), single(self.layout.prior[1].T) @ np.vstack(rows)
