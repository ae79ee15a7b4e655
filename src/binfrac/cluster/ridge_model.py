"""The ridge as a Gaussian process, so that it bends only as far as the data can show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from binfrac.cluster.propagation import Kinds, Noise, Problem, Sites
from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import TWIN_HEIGHT, Sequence
from binfrac.isochrone.tracks import Tracks, build_tracks, ridge_slope
from binfrac.messages import BinfracError
from binfrac.storage import Array

# How far isochrones miss real ridges, in the usual colour: by a constant, by a slope per magnitude,
# by bends of this size and length, and by this much from knot to knot.
_LEVEL, _TILT, _BEND, _BEND_LENGTH, _KINK = 0.15, 0.01, 0.025, 1.6, 0.002
# The medians and ln widths of the priors on the error scale and on a scatter that all stars share.
_ERROR_SCALE, _FLOOR = (1.25, 0.4), (0.002, 1.0)
# Rotation spreads the stars above the fitted range by about this much more.
_ROTATION = 0.008
_STRAY_SIGMA = 0.3
N_Q = 10
FEWEST_STARS = 10


def too_few_stars(count: int, bright: float, faint: float) -> BinfracError:
    return BinfracError(
        f"Too few stars: {count} lie near the isochrone between {bright:.1f} and {faint:.1f} mag. "
        "Check the age, the distance and the extinction, or widen --g-range (cmd.g_range)."
    )


@dataclass(frozen=True)
class RidgeModel:
    """A correction to `sequence` from the stars within `span`, of which the fit needs `g_range`."""

    sequence: Sequence
    span: tuple[float, float]
    g_range: tuple[float, float]
    knot_spacing: float = 0.5

    @cached_property
    def knots(self) -> Array:
        # The faintest twins are pairs of stars that may lie past the end of the data.
        first, last = self.span[0], max(self.span[1], self.g_range[1] + TWIN_HEIGHT)
        return np.linspace(first, last, 1 + max(2, round((last - first) / self.knot_spacing)))

    @cached_property
    def prior_root(self) -> Array:
        """The shift at each knot (row) for each standard normal weight."""
        g = self.knots - np.mean(self.g_range)
        bends = np.exp(-0.5 * (np.subtract.outer(g, g) / _BEND_LENGTH) ** 2)
        covariance = _LEVEL**2 + _TILT**2 * np.outer(g, g) + _BEND**2 * bends
        return self.sequence.colour.unit * np.linalg.cholesky(
            covariance + _KINK**2 * np.eye(len(g))
        )

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.knots, self.prior_root, bc_type="natural")

    @cached_property
    def _tracks(self) -> Tracks:
        return build_tracks(self.sequence, *self.span, N_Q)

    def design(self, g: Array) -> Array:
        return self._spline(np.clip(g, self.knots[0], self.knots[-1]))

    def _correction(self, weights: Array, g: Array) -> Array:
        return np.interp(g, self.knots, self.prior_root @ weights)

    def slope(self, weights: Array, g: Array) -> Array:
        rise = self._correction(weights, g + 0.25) - self._correction(weights, g - 0.25)
        return ridge_slope(self.sequence, g) + rise / 0.5

    def rotation(self, g: Array) -> Array:
        """The variance that it adds to the colour."""
        return (_ROTATION * self.sequence.colour.unit) ** 2 * (g < self.g_range[0])

    def used(self, stars: Stars) -> Array:
        used = (stars.g > self.span[0]) & (stars.g < self.span[1])
        if used.sum() < FEWEST_STARS:
            raise too_few_stars(used.sum(), *self.span)
        return used

    def problem(self, stars: Stars, weights: Array, used: Array) -> Problem:
        """About the ridge that `weights` give."""
        g, unit, slope = stars.g, self.sequence.colour.unit, self.slope(weights, stars.g)
        tracks = self._tracks.at(g)
        offset = tracks.offset + self._correction(weights, tracks.primary_g)
        offset -= offset[0]
        field = np.maximum(offset[-1], 0.04 * unit)
        kinds = Kinds(
            np.vstack([offset, 0.3 * field, np.zeros(len(g))]),
            np.vstack([tracks.variance, field**2, np.full(len(g), (_STRAY_SIGMA * unit) ** 2)]),
        )
        photometric, fixed = stars.across(slope)
        noise = Noise(
            fixed + self.rotation(g),
            np.array([photometric, np.full(len(g), unit**2)]),
            *np.transpose([_ERROR_SCALE, _FLOOR]),
        )
        return Problem(
            stars.colour - self.sequence.colour_at(g), self.design(g), kinds, noise, used
        )

    def first_sites(self, stars: Stars, used: Array) -> Sites:
        """Broad ones, on a running quantile of the residuals that binaries do not drag red."""
        residual = stars.colour - self.sequence.colour_at(stars.g)
        rows = np.flatnonzero(used)[np.argsort(stars.g[used])]
        groups = np.array_split(rows, np.clip(len(rows) // 20, 1, 2 * len(self.knots)))
        middles = [np.median(stars.g[group]) for group in groups]
        level = np.interp(stars.g, middles, [np.quantile(residual[g], 0.35) for g in groups])
        width = max(1.5 * np.median(np.abs(residual - level)[used]), 0.01)
        precision = used * (np.abs(residual - level) < 4 * width) / (2 * width) ** 2
        floor = width / self.sequence.colour.unit
        return Sites(precision, precision * level, np.array([_ERROR_SCALE[0], floor]))
