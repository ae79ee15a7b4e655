"""The window about a ridge that is sampled."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from binfrac.binaries.window import RED_SIGMAS, Window
from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.isochrone.tracks import ridge_slope, twin_offset
from binfrac.photometry.system import GAIA
from binfrac.sequence.artificial_effects import ArtificialTest
from binfrac.sequence.band_noise import BandNoise, Scatter
from binfrac.sequence.colour_space import ColourSpace
from binfrac.sequence.crowding import blend_shares
from binfrac.sequence.noise_states import NoiseStates
from binfrac.storage import Array

_TAIL_SIGMAS = 8.0  # How far a star's window reaches past the twins, in its errors; judgement.
_THINNING_OUT = 3.0  # The magnitudes before its limit over which a list loses stars; judgement.
_TYPICAL_STARS = 60  # A longer list is thinned to fewer for the typical separation; judgement.


def faintness(g: Array, limit: float) -> Array:
    """Return the cube of u of equation 6, from 0 where a list is complete to 1 at its `limit`."""
    return np.maximum((g - (limit - _THINNING_OUT)) / _THINNING_OUT, 0) ** 3


@dataclass(frozen=True)
class TracksWindow(Window):
    """A window between two magnitudes, with the ridge running down its middle."""

    ridge_covariance: Array  # of the ridge's colour, by two knots
    noise: BandNoise | None = None  # where several colours are fitted
    blur: Array | None = None  # the ridge's width at `scatter_g`, as several colours measure it
    dust_share: float = 1.0  # the unmapped dust's share of the variance that is not photometric
    # Set by the migration of older samples, whose fits gave every class the ridge's slope and
    # every star the same reach.
    as_in_1_1: bool = False
    core_limit: float = 1e4  # the bound on c of equation 10; samples stored by 1.2 had none
    faint_limit: float = GAIA.magnitude.limits[1]  # the magnitude at which the list ends
    neighbour_masses: Array | None = None  # even quantiles in solar masses, in a crowded list
    second_neighbours: float = 0.0  # as `Crowding` has it; samples stored by 1.2 had none
    artificial: ArtificialTest | None = None  # which gives the completeness and the blends
    method: Literal["tracks"] = "tracks"
    fewest_stars: ClassVar[int] = 10

    @cached_property
    def space(self) -> ColourSpace:
        return ColourSpace(self.sequence, self.noise.bands if self.noise else [])

    @property
    def length(self) -> float:
        """The magnitudes from the bright end to the faint one."""
        return float(self.faint - self.bright)

    @property
    def tilt_per_ln_mass(self) -> float:
        """The factor on the ridge's tilt and on x in equation 8."""
        return float(2 / np.log(self.mass_range[1] / self.mass_range[0]))

    def noise_states(self, stars: Stars) -> NoiseStates:
        """Return the states of these stars' noise, in the colours that are fitted."""
        if self.noise is None:
            return NoiseStates.in_one_colour(stars, ridge_slope(self.sequence, stars.g))
        return Scatter(self.space, stars, self.noise).states()

    def faintness(self, g: Array) -> Array:
        return np.zeros_like(g) if self.artificial else faintness(g, self.faint_limit)

    def completeness(self, g: Array) -> Array | float:
        """Return the share of the stars that are listed, as far as artificial stars show it."""
        return self.artificial.completeness_at(g) if self.artificial else 1.0

    def blend_shares(self, primary: Array, q_ranges: Array) -> Array:
        """Return the chance blends per neighbour, by class and point like the `primary`'s mass."""
        if self.artificial:
            return self.artificial.blends.shares(primary, q_ranges)
        if self.neighbour_masses is None:
            return np.zeros(primary.shape)
        return blend_shares(self.neighbour_masses, primary, q_ranges)

    def blur_at(self, g: Array) -> Array:
        return np.interp(g, self.scatter_g, self.scatter if self.blur is None else self.blur)

    def in_one_colour(self) -> Self | None:
        return replace(self, noise=None) if self.noise else None

    def transverse(self, stars: Stars) -> Array:
        return self.space.transverse(stars) if self.noise else super().transverse(stars)

    def separation(self, stars: Stars, q: Array) -> Array:
        if self.noise is None:
            return super().separation(stars, q)
        stars = stars[np.argsort(stars.g)[:: 1 + len(stars) // _TYPICAL_STARS]]
        pairs = self.sequence.observe(self.sequence.mass_at(stars.g)[:, None], q)
        g, precision = next(iter(pairs.values())), self.noise_states(stars).clean_precision
        offset = np.array([pairs[name] - g for name in self.space.bands]) - self.space.ridge(g)
        return np.sqrt(np.einsum("anq,nab,bnq->nq", offset, precision, offset))

    def half_width(self, g: Array) -> Array:
        """Return how far the window reaches from the ridge in colour, on either side, at each G."""
        ridge, scatter = self.sequence.colour_at, self.scatter_at(g)
        twins = ridge(g + TWIN_HEIGHT) - ridge(g) + RED_SIGMAS * scatter
        highest = ridge(g + self.choice.height) - ridge(g)
        return np.maximum(np.maximum(highest, twins), self.choice.blue_sigmas * scatter)

    def reach(self, stars: Stars) -> Array:
        """Return each star's own half-width in colour, which holds the whole tail of its noise.

        A window that cut the tails would make the fit prefer a narrow ridge and more binaries.
        """
        if self.as_in_1_1:
            return self.half_width(stars.g)
        sigma = np.sqrt(np.sum(stars.across(ridge_slope(self.sequence, stars.g)), axis=0))
        past_twins = twin_offset(self.sequence, stars.g) + _TAIL_SIGMAS * sigma
        return np.maximum(self.half_width(stars.g), past_twins)

    def select(self, stars: Stars) -> Stars:
        level = stars[(stars.g >= self.bright) & (stars.g <= self.faint)]
        return level[np.abs(self.residual(level)) <= self.reach(level)]

    def colour_limits(self, g: Array) -> tuple[Array, Array]:
        ridge, reach = self.sequence.colour_at(g), self.half_width(g)
        return ridge - reach, ridge + reach
