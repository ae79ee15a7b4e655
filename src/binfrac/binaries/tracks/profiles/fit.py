"""The posterior of the profiles, and draws of f_B(q > 0.5) in each bin and ring."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logit, ndtri, softmax

from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.tracks.profiles.layout import Parameters
from binfrac.binaries.tracks.profiles.likelihood import ProfileLikelihood, single
from binfrac.binaries.tracks.profiles.mass_function import MassFunction, fit_mass_function, ramps
from binfrac.binaries.tracks.profiles.population import HEAVY, Population
from binfrac.binaries.tracks.profiles.whole_sequence import WholeSequence
from binfrac.sampling.coreset import choose_rows
from binfrac.sampling.gaussian import Gaussian, find_peak, settle
from binfrac.storage import Array

DRAWS = 4000  # Of each fraction; judgement.
_GRID = 25  # Points over which a bin's own odds are summed; judgement.
_GRID_SIGMAS = 5.5  # How far they reach on either side of the mean; judgement.
_TELLING_STARS = 1500  # Those of a long list that take part in the variational steps; judgement.
_POINTS_PER_RING = 4  # Radii over which a ring's fraction is averaged; judgement.


@dataclass(frozen=True)
class ProfileFit:
    """The fit of the stars that count in ln L. The first numbers of z are the bins' own odds."""

    whole: WholeSequence
    masses: MassFunction
    likelihood: ProfileLikelihood
    posterior: Gaussian
    seed: int

    @classmethod
    def of(cls, whole: WholeSequence, seed: int) -> Self:
        masses = fit_mass_function(whole)
        rows, rng = np.flatnonzero(whole.terms.n_counted), np.random.default_rng([seed, 3])
        rows = rows[np.argsort(whole.mass[0, rows])]
        likelihood = few = ProfileLikelihood(whole, masses, rows)
        counts, correction = likelihood.terms.n_counted, np.zeros(len(likelihood.layout.prior[0]))
        peak = find_peak(likelihood.scores, counts, len(correction))
        if len(rows) > 2 * _TELLING_STARS:
            # The most telling stars give the gradient's change from its true value at the peak.
            scores = likelihood.scores(peak.mean)[1] * counts
            sizes = np.linalg.norm(peak.root.T @ scores, axis=0)
            kept, chances = choose_rows(sizes, _TELLING_STARS, rng)
            few, counts = ProfileLikelihood(whole, masses, rows[kept]), counts[kept] / chances
            correction = scores.sum(axis=1) - few.gradient(peak.mean, counts)
        posterior = settle(peak, lambda z: few.gradient(z, counts) + correction, rng)
        return cls(whole, masses, likelihood, posterior, seed)

    @property
    def population(self) -> Population:
        return self.likelihood.population

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, 3, stream])

    def parameters(self, z: Array) -> Parameters:
        """Return the parameters at one z, or with a last axis for rows of z."""
        return self.likelihood.layout.unpack(self.likelihood.layout.theta(z).T)

    @cached_property
    def mean(self) -> Parameters:
        return self.parameters(self.posterior.mean)

    @property
    def widths(self) -> Array:
        """The fitted width of the sequence at each star, in the diagram's colour."""
        terms, p = self.whole.terms, self.mean
        variance = np.exp(2 * p.ln_h) * terms.photometric_variance + terms.other_variance[0]
        return np.sqrt(variance) * np.exp(p.ln_width[self.whole.bins[0]])

    def _conditionals(self, z: Array, grids: Array) -> tuple[Array, Array]:
        """Return ln P and the bin's fraction, as each bin's z runs along its row of `grids`.

        All else stays as it is in `z`. Both results have the shape of `grids`, (bin, point).
        """
        likelihood, step = self.likelihood, self.likelihood.weights(z)
        summed, radial = likelihood.summed(step), step.odds[1]
        zero = np.zeros_like(summed.scale)
        densities = likelihood.by_kind(summed.by_class, summed.scale, zero)[:-1]
        weights = likelihood.by_kind(summed.by_class, zero, summed.per_weight)[:-1]
        moves = (grids - z[: len(grids), None]) * likelihood.layout.prior[1][0, 0]
        ln_p, fractions = -(grids**2) / 2, np.empty(grids.shape)
        for k, inside in enumerate(likelihood.inside):
            rows = np.flatnonzero(inside.any(axis=0))
            ln_odds = single(step.p.ln_odds[k] + moves[k, :, None])
            shares = self.population.kinds(ln_odds, radial[rows], step.shares.ratio[k])
            change = shares / step.kinds[:, k : k + 1, rows] - 1
            gained, added = (
                np.sum(change * table[:, k : k + 1, rows], axis=0) for table in (densities, weights)
            )
            field, counts = summed.field[rows], likelihood.terms.n_counted[rows]
            cluster = np.maximum(summed.total[rows] - field + gained, 0)
            ln_p[k] += np.log(cluster / np.maximum(1 + added, 1e-6) + field) @ counts
            fractions[k] = shares[HEAVY] @ counts / max(counts.sum(), 1e-9)
        return ln_p, fractions

    def _mass_function_errors(self) -> Array:
        """Return the error that the mass function's slopes leave in each bin's ln odds.

        A steeper one would put more of the same pairs on each primary.
        """
        whole, heavy = self.whole, self.population.kind == HEAVY
        of_pairs = ramps(whole.edges, whole.mass[heavy]).mean(axis=1)
        drops = of_pairs - ramps(whole.edges, whole.mass[0])
        in_bin = whole.bins[0] == np.arange(whole.n_bins)[:, None]
        drops = in_bin @ drops.T / np.maximum(in_bin.sum(axis=1, keepdims=True), 1)
        return np.sqrt(np.vecdot(drops @ self.masses.covariance, drops))

    @cached_property
    def by_mass(self) -> Array:
        """Draws of each bin's fraction, with the shape (bin, draw).

        A few pairs give a skewed posterior, so each bin's own odds are summed on a grid, for each
        of the Gaussian's draws of everything else.
        """
        count, rng, posterior = self.whole.n_bins, self.rng(1), self.posterior
        sigmas = np.linalg.norm(posterior.root[:count], axis=1, keepdims=True)
        grids = posterior.mean[:count, None] + sigmas * np.linspace(-1, 1, _GRID) * _GRID_SIGMAS
        points, draws = posterior.draws_for(count, rng), []
        for z in points:
            ln_p, fractions = self._conditionals(z, grids)
            shares = softmax(ln_p, axis=1) + 1e-12
            levels = (np.arange(size := DRAWS // len(points)) + rng.random((count, 1))) / size
            below = np.cumsum(shares, axis=1) - shares / 2
            draws.append(list(map(np.interp, levels, below, fractions)))
        ln_odds = logit(np.clip(np.hstack(draws) / self.population.most, 1e-6, 1 - 1e-6))
        errors = self._mass_function_errors()[:, None] * rng.standard_normal(ln_odds.shape)
        return self.population.heavy_share(ln_odds + errors)

    @cached_property
    def prior_fractions(self) -> Array:
        """Even quantiles of the prior of a bin's fraction."""
        mean, root = self.likelihood.layout.prior
        return self.population.heavy_share(mean[0] + root[0, 0] * ndtri(cell_centres(5 * DRAWS)))

    @cached_property
    def centrality(self) -> Array:
        """Even points from the centre out, a few in each ring, as ranks from 1/2 to -1/2."""
        return cell_centres(self.whole.n_rings * _POINTS_PER_RING, 0.5, -0.5)

    def radial_odds(self, z: Array) -> Array:
        """Return what the radius adds to the ln odds, by point of `centrality` and row of z."""
        p = self.parameters(z)
        rings = np.repeat(p.rings - p.rings.mean(axis=0), _POINTS_PER_RING, axis=0)
        return rings + np.outer(self.centrality, p.inward)

    @cached_property
    def draws(self) -> Array:
        """These rows of z are from the Gaussian. The second half mirrors the first."""
        normal = self.rng(2).standard_normal((DRAWS // 2, len(self.posterior.mean)))
        return self.posterior.mean + np.vstack([normal, -normal]) @ self.posterior.root.T

    def by_radius(self, mix: Array) -> Array:
        """Return the fraction by point and draw, for primaries shared among the bins as `mix`."""
        ln_odds = self.parameters(self.draws).ln_odds[:, None] + self.radial_odds(self.draws)
        return np.tensordot(mix / mix.sum(), self.population.heavy_share(ln_odds), 1)

    def inward_change(self, values: Array) -> Array:
        """Return the rise from the edge to the centre of the best line through rows by point."""
        return self.centrality @ values / (self.centrality @ self.centrality)

    @property
    def radial_gain(self) -> float:
        """The share of the prior's variance in the change with radius that the data take away."""
        axes = np.eye(len(self.posterior.mean))
        before, after = (self.inward_change(self.radial_odds(z)) for z in (axes, self.draws))
        return float(1 - after.var() / (before @ before))
