"""The chance of each star's colours, given its magnitude and its radius, and the gradient of that.

The terms and the density are the headline's (equation 13 of docs/method.md). Here the classes'
weights belong to the bin of the primary's mass, so a pair is counted where its primary lies.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtr

from binfrac.binaries.tracks.density import (
    MOST_ASYMMETRY,
    ROOT_TWO_PI,
    Density,
    FieldForm,
    Mixture,
    asymmetries,
    least_density,
    normal,
)
from binfrac.binaries.tracks.profiles import sums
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


class Weights(NamedTuple):
    """What one z gives each bin and each star, before the classes are summed."""

    p: Parameters
    shares: Shares
    odds: tuple[Array, Array, Array]  # the arguments of `Population.kinds`
    kinds: Array  # (kind, bin, star): the shares that `Population.kinds` gives
    not_heavy: Array  # (star,): the share of the systems that a neighbour can make a chance blend
    scale: Array  # (star,): of the whole variance
    photometric: Array  # (star,): the part of the variance that ln_h scales
    field_chance: Array  # (star,)
    field_slope: Array  # (bin,): the derivative of logit(f_O) with its parameter
    ranged: Array  # the value of each of `_RANGES`
    range_slopes: Array  # the derivative of each with its parameter


class Summed(NamedTuple):
    """Each star's density, `total`, with the steps on the way that its derivatives need."""

    total: Array
    field: Array  # the field's part of it
    form: FieldForm
    scale: Array  # turns a density in `rows` into a part of `total`
    per_weight: Array  # turns a weight in `rows` into a share of the cluster's stars
    stars: Array  # what `sums.sum_classes` took by star
    rows: Array  # what it returned by star
    by_class: Array  # and by class and star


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
        terms = self.terms
        noise = terms.residual, terms.extra_variance, terms.ln_weight, terms.other_variance
        runs = sums.runs_of(self._bins, self.population.kind)
        self._tables = sums.Tables(*noise, self._primaries, self._blends, runs)
        self._all_blends = self._blends.sum(axis=0)

    def radial(self, p: Parameters) -> Array:
        """Return what its radius adds to each star's ln odds of a companion."""
        return p.inward * self._inner + p.rings @ self._rings

    def weights(self, z: Array) -> Weights:
        p, terms = self.layout.unpack(single(self.layout.theta(z))), self.terms
        places, (least, most) = single([getattr(p, name) for name in _RANGES]), self._ranges
        triples, *_, doubt, _ = ranged = least + (most - least) * ndtr(places)
        shares = self.population.shares(p.shape, triples)
        odds = p.ln_odds[:, None], self.radial(p), shares.ratio[:, None]
        kinds = self.population.kinds(*odds)
        star_bin, (low, high) = self._bins[0], self._field_range
        place = expit(np.clip(p.field, -_MOST_LN_ODDS, _MOST_LN_ODDS))
        f_o = low + (high - low) * place
        scale = np.exp(2 * (p.ln_width[star_bin] + p.ln_width_inward * self._inner))
        return Weights(
            *(p, shares, odds, kinds),
            not_heavy=1 - np.sum(kinds[HEAVY] * self.inside[:, 0], axis=0),
            scale=scale,
            photometric=scale * np.exp(2 * p.ln_h) * terms.photometric_variance,
            field_chance=expit(logit(f_o)[star_bin] + doubt * terms.radius_rank),
            field_slope=(high - low) * place * (1 - place) / (f_o * (1 - f_o)),
            ranged=ranged,
            range_slopes=(most - least) * normal(places),
        )

    def density(self, step: Weights) -> Density:
        """Return the density of each star's colours, in plain NumPy."""
        p, terms, bins, kind = step.p, self.terms, self._bins, self.population.kind[:, None]
        _, tails, centre, width, _, merged = step.ranged
        systems = self._primaries * np.take_along_axis(step.shares.within.T, bins, axis=1)
        systems *= np.take_along_axis(
            np.concatenate(step.kinds), kind * len(p.shift) + bins, axis=0
        )
        blends = self._blends * (merged * step.not_heavy)
        total = systems.sum(axis=0) + blends.sum(axis=0)
        mixture = Mixture(
            systems=systems / total,
            blends=blends / total,
            variance=step.photometric + step.scale * terms.other_variance,
            shift=terms.ridge_width * (p.shift[bins] + p.shift_inward * self._inner),
            skew=self._skew + p.skew,
            tails=tails,
            field_chance=step.field_chance,
            field=1.0,
            field_centre=centre,
            field_width=width,
        )
        return Density(terms, mixture)

    def summed(self, step: Weights) -> Summed:
        """Return the density of each star's colours, from the compiled sums."""
        p, terms, (_, tails, centre, width, _, merged) = step.p, self.terms, step.ranged
        lean, tails = asymmetries(terms.asymmetry, self._skew + p.skew, tails)
        ridge = terms.ridge_width, p.shift_inward * self._inner, lean, tails, terms.core_limit
        stars = single([step.photometric, step.scale, *ridge, merged * step.not_heavy])
        given = map(single, (step.shares.within, step.kinds, p.shift))
        rows, by_class = sums.sum_classes(self._tables, stars, *given)
        per_weight = 1 / (rows[sums.WEIGHT] + stars[sums.MERGED] * self._all_blends)
        scale = per_weight * (1 - step.field_chance) / ROOT_TWO_PI
        form = FieldForm(terms, centre, width)
        field = step.field_chance * form.density + least_density(np.float32)
        total = field + scale * (rows[sums.SYSTEMS] + stars[sums.MERGED] * rows[sums.BLENDS])
        return Summed(total, field, form, scale, per_weight, stars, rows, by_class)

    def by_kind(
        self, by_class: Array, on_density: Array, on_weight: Array, *slopes: Array
    ) -> Array:
        """Return `sums.sum_by_bin` for a `Summed.by_class`, with the kinds as its first rows."""
        of_kinds = np.tile(self.population.is_of_kind, (len(self.inside), 1, 1))
        tables = single([on_density, on_weight]), single(np.hstack([of_kinds, *slopes]))
        return sums.sum_by_bin(self._tables.runs, by_class, *tables)

    def scores(self, z: Array) -> tuple[Array, Array]:
        """Return each star's ln density, and its gradient with z, by parameter and star."""
        total, rows = self._slopes(z)
        return np.log(total), single(self.layout.prior[1].T) @ np.vstack(rows)

    def gradient(self, z: Array, counts: Array) -> Array:
        """Return the gradient with z of ln L, where each star `counts` so many times."""
        by_theta = np.hstack([rows @ single(counts) for rows in self._slopes(z)[1]])
        return by_theta @ self.layout.prior[1]

    def _slopes(self, z: Array) -> tuple[Array, Parameters]:
        """Return each star's density, and the derivatives of its ln, with the star as last axis."""
        step, terms, is_in_bin = self.weights(z), self.terms, self.inside[:, 0]
        total, field, form, scale, per_weight, stars, summed, by_class = self.summed(step)
        shares, merged, lean, tails = (
            step.shares,
            step.ranged[-1],
            stars[sums.LEAN],
            stars[sums.TAILS],
        )
        in_field, summed = field / total, summed * (scale / total)
        on_weight = per_weight * (1 - in_field)
        by_bin = self.by_kind(by_class, scale / total, -on_weight, shares.within_slopes)
        by_kind, by_shape, by_shift = by_bin[:3] / step.kinds, by_bin[3:-1], by_bin[-1]
        by_blends = summed[sums.BLENDS] - on_weight * self._all_blends
        by_kind[HEAVY] -= is_in_bin * (merged * by_blends)
        by_radial, by_ratio = self.population.slopes(*step.odds, by_kind)
        by_shape += shares.ratio_slopes.T[..., None] * by_ratio
        by_radius, by_field = by_radial.sum(axis=0), in_field - step.field_chance
        by_photometric = 2 * summed[sums.BY_VARIANCE] * step.photometric
        by_width = by_photometric + 2 * summed[sums.BY_OTHER]
        by_range = [
            by_shape[-1].sum(axis=0),
            summed[sums.BY_TAILS] * terms.asymmetry * (tails < MOST_ASYMMETRY),
            *(in_field * slope for slope in form.slopes()),
            by_field * terms.radius_rank,
            by_blends * step.not_heavy,
        ]
        return total, Parameters(
            by_radial + by_ratio,
            by_shape[:-1].reshape(-1, len(by_radius)),
            by_shift,
            is_in_bin * by_width,
            is_in_bin * by_field * step.field_slope[:, None],
            self._rings * by_radius,
            self._inner * by_radius,
            self._inner * by_shift.sum(axis=0),
            self._inner * by_width,
            by_photometric,
            summed[sums.BY_LEAN] * terms.asymmetry * (np.abs(lean) < MOST_ASYMMETRY),
            *(step.range_slopes[:, None] * by_range),
        )
