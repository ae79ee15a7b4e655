"""How far crowding moves an artificial star from the ridge, as a mixture like the real stars'.

Every artificial star is single and a member. So what lies to the red of the ridge is a chance
blend, where among real stars it could be a binary.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from binfrac.isochrone.sequence import Sequence
from binfrac.sequence.crowding import LEAST_BLENDED_Q, LEAST_SECOND_Q, TAIL_ODDS, TAIL_WIDTH
from binfrac.storage import Array

_EDGES = np.linspace(LEAST_BLENDED_Q, 1, 8)  # Of the cells of q that a neighbour can mimic.
BLEND_CELLS = np.array([_EDGES[:-1], _EDGES[1:]])
# The pairs of cells that two neighbours may lie in, as two rows. A lighter second one hardly shows.
_TWO = np.array(np.tril_indices(len(_EDGES) - 1))
_TWO = _TWO[:, _EDGES[_TWO[1]] >= LEAST_SECOND_Q - 1e-9]
# How many neighbours each kind of star has in each cell: none, one, or two.
_ONE = np.eye(len(_EDGES) - 1)
_NEIGHBOURS = np.vstack([0 * _ONE[0], _ONE, _ONE[_TWO].sum(axis=0)])
# Each of these is a prior's mean and sigma, and a judgement.
_BLEND_RATE = (-4.0, 2.5)  # In the ln of the odds of a blend, for each unit of q.
_BLEND_POWER = (1.0, 0.3)  # Of the density. Neighbours that fall at random have a power of 1.
_WILD = 1e-3  # Stars per magnitude of colour that follow no part of the mixture; judgement.


class Places(NamedTuple):
    """Stars are placed by `depth`, from -1 at the bright end to 1 at the faint one, and density.

    `ln_density` is that of the list about the star, over its mean among the list's own stars.
    """

    depth: Array
    ln_density: Array

    @property
    def for_errors(self) -> Array:
        """The terms of the ln of the errors, by term and star."""
        depth, dense = self
        return np.array([np.ones(len(depth)), depth, depth**2, dense, dense * depth, dense**2 / 4])

    @property
    def for_bias(self) -> Array:
        """The terms of a bias, which is in units of the errors."""
        depth, dense = self.depth, np.expm1(self.ln_density)
        return np.array([np.ones(len(depth)), depth, depth**2, dense, dense * depth])

    @property
    def for_tails(self) -> Array:
        """The terms of the ln odds of the tail."""
        return np.array([np.ones(len(self.depth)), *self])


@dataclass(frozen=True)
class BlendLaw:
    """The law gives the odds that a neighbour makes a single star look like a pair.

    Its `weights` multiply the `terms`, which are constant outside `mass_range`, in solar masses.
    """

    weights: Array
    mass_range: tuple[float, float]

    def terms(self, primary: Array, q: Array) -> Array:
        """Return the terms of the ln odds for each unit of q, along a new first axis."""
        heaviness = np.interp(np.log(primary), np.log(self.mass_range), (-1, 1))
        x, y = np.broadcast_arrays(np.interp(q, _EDGES[[0, -1]], (-1, 1)), heaviness)
        return np.array([np.ones(x.shape), x, x**2, x**3, y, x * y / 2, y**2 / 2])

    def shares(self, primary: Array, q_ranges: Array) -> Array:
        """Return the odds for each class at the list's mean density, by class and point.

        `primary` is in solar masses, by class and point, and `q_ranges` has the least and the
        greatest q of each class as two rows.
        """
        low, high = np.maximum(q_ranges, LEAST_BLENDED_Q)[..., None]
        ln_odds = np.tensordot(self.weights, self.terms(primary, (low + high) / 2), 1)
        return (high - low) * np.exp(ln_odds)


class Weights(NamedTuple):
    """The mixture's parameters multiply the terms of `Places` and of a `BlendLaw`."""

    errors: Array
    bias: Array
    tails: Array
    ln_tail_width: Array
    blends: Array
    blend_power: Array


_MEANS = Weights(
    np.zeros(6),
    np.zeros(5),
    np.r_[TAIL_ODDS[0], 0, 0],
    np.r_[TAIL_WIDTH[0]],
    np.r_[_BLEND_RATE[0], np.zeros(6)],
    np.r_[_BLEND_POWER[0]],
)
_SIGMAS = Weights(
    np.full(6, 0.5),
    np.full(5, 0.5),
    np.r_[2 * TAIL_ODDS[1], 1, 1],
    np.r_[TAIL_WIDTH[1]],
    np.r_[_BLEND_RATE[1], np.full(6, 1.0)],
    np.r_[_BLEND_POWER[1]],
)


def _weights(z: Array) -> Weights:
    """Return the weights that lie `z` sigmas from their priors' means."""
    values = np.concatenate(_MEANS) + np.concatenate(_SIGMAS) * z
    return Weights(*np.split(values, np.cumsum(list(map(len, _MEANS)))[:-1]))


@dataclass(frozen=True)
class _Mixture:
    """The stars' `residual` in colour, in mag, with a `rough` error and the terms for each.

    `offset` and `variance` are by kind and star, and the first kind has no neighbour.
    """

    residual: Array
    rough: Array
    ln_density: Array
    terms: tuple[Array, Array, Array, Array]
    offset: Array
    variance: Array

    def evaluate(self, z: Array) -> tuple[float, Array, Array]:
        """Return minus the ln posterior, its gradient, and the chances by state, kind and star."""
        weights, (of_errors, of_bias, of_tails, of_blends) = _weights(z), self.terms
        widening = np.exp(2 * np.r_[0, weights.ln_tail_width])[:, None, None]
        noise = widening * (self.rough * np.exp(weights.errors @ of_errors)) ** 2
        tail = expit(weights.tails @ of_tails)
        ln_rate = np.tensordot(weights.blends, of_blends, 1) + weights.blend_power * self.ln_density
        odds = np.exp(_NEIGHBOURS @ (ln_rate + np.log(np.diff(_EDGES))[:, None]))
        odds /= np.maximum(_NEIGHBOURS.max(axis=1), 1)[:, None]  # The n! of Poisson's law.
        shares, variance = odds / odds.sum(axis=0), noise + self.variance
        pull = (self.residual - self.rough * (weights.bias @ of_bias) - self.offset) / variance
        chance = np.exp(-(pull**2) * variance / 2) / np.sqrt(2 * np.pi * variance)
        chance *= np.array([1 - tail, tail])[:, None] * shares
        chance /= (total := chance.sum(axis=(0, 1)) + _WILD)

        by_state, by_kind = chance.sum(axis=1), chance.sum(axis=0)
        by_width = np.sum(chance * (pull**2 - 1 / variance) * noise, axis=1)
        by_rate = _NEIGHBOURS.T @ (by_kind - shares * by_kind.sum(axis=0))
        gradient = Weights(
            of_errors @ by_width.sum(axis=0),
            of_bias @ (self.rough * np.sum(chance * pull, axis=(0, 1))),
            of_tails @ (by_state[1] - tail * by_state.sum(axis=0)),
            np.r_[by_width[1].sum()],
            np.tensordot(of_blends, by_rate, 2),
            np.r_[by_rate.sum(axis=0) @ self.ln_density],
        )
        slopes = z - np.concatenate(gradient) * np.concatenate(_SIGMAS)
        return float(z @ z / 2 - np.log(total).sum()), slopes, chance


def fit_noise(
    sequence: Sequence, g: Array, places: Places, residual: Array, rough: Array
) -> tuple[Weights, BlendLaw, Array]:
    """Return the likeliest weights, their law of blends, and the chances by state, kind and star.

    The states are the core and the tail. `g` is each artificial star's true magnitude, `residual`
    how far to the red of the ridge it was moved, and `rough` about its error, all in mag.
    """
    mass = sequence.mass_at(g)

    def moved(*ratios: Array) -> Array:
        colour, brighter = sequence.locate(mass, *(q[:, None] for q in ratios))
        return colour - sequence.colour_at(brighter)

    edges, middles = moved(_EDGES), BLEND_CELLS.mean(axis=0)
    offset = np.vstack([(edges[1:] + edges[:-1]) / 2, moved(*middles[_TWO])])
    variance = _NEIGHBOURS[1:] @ np.diff(edges, axis=0) ** 2 / 12
    law = BlendLaw(_MEANS.blends, (mass.min(), mass.max()))
    of_blends = law.terms(mass, middles[:, None])
    terms = places.for_errors, places.for_bias, places.for_tails, of_blends
    kinds = (np.pad(table, ((1, 0), (0, 0))) for table in (offset, variance))
    mixture = _Mixture(residual, rough, places.ln_density, terms, *kinds)
    start = np.zeros(sum(map(len, _MEANS)))
    best = minimize(
        lambda z: mixture.evaluate(z)[:2],
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-6, 6)] * len(start),
        options={"ftol": 1e-7, "maxcor": 30},
    ).x
    weights = _weights(best)
    return weights, replace(law, weights=weights.blends), mixture.evaluate(best)[2]
