"""The ridge as a Gaussian process, so that it bends only as far as the data can show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from binfrac.cluster.stars import Stars
from binfrac.isochrone.contraction import is_too_young
from binfrac.isochrone.sequence import TWIN_HEIGHT, Sequence
from binfrac.isochrone.tracks import Tracks, build_tracks, ridge_slope
from binfrac.messages import BinfracError
from binfrac.sequence.propagation import N_Q, Kinds, Noise, Problem, Sites
from binfrac.storage import Array

# The prior on how far isochrones miss real ridges. Colours are in mag of G-RP.
_LEVEL = 0.15  # The sigma of a constant miss in colour (judgement).
_TILT = 0.01  # The sigma of its slope, in colour per mag (judgement).
_BEND = 0.025  # The sigma of its smooth bends, in colour (judgement).
_BEND_LENGTH = 1.6  # The length of a bend, in mag (judgement).
_KINK = 0.002  # The sigma from knot to knot, in colour (judgement).

_ERROR_SCALE = (1.25, 0.4)  # The median and ln width of the error scale's prior (judgement).
# The median, in mag of G-RP, and ln width of the prior on a scatter that all stars share. They are
# those of the 18 sharpest of 40 good clusters in Gaia. A wider prior lets it take in binaries.
_FLOOR = (0.003, 0.5)
# That ln width for M dwarfs, fast rotators and other telescopes (judgement).
_LITTLE_KNOWN = 1.0
# Rotation adds this spread to the stars above the fitted range, in mag of G-RP (judgement).
ROTATION = 0.008
# Spots and ages spread M dwarfs and contracting stars by about this many mag of G (judgement).
_COOL_SPREAD = 0.05
_COOL_MISS = 3.0  # Isochrones miss the shape of such stars' ridge by this factor more (judgement).
_SPREAD_MASSES = (0.25, 0.6)  # The cool stars' spread fades between these solar masses (judgement).
_SPREAD_SHARES = (1.0, 0.25)  # The share of the spread that is left at those masses (judgement).
_OUTLIER_SIGMA = 0.3  # The outliers' scatter about the ridge, in mag of G-RP (judgement).
FEWEST_STARS = 10  # No ridge is fitted to fewer stars (judgement).
M_DWARF = 0.45  # In solar masses. Lighter stars show their companions poorly (judgement).
ROTATOR = 1.6  # In solar masses. Heavier stars rotate fast, which hides companions (judgement).


def spottiness(mass: Array) -> Array:
    """Return the sequence's intrinsic width at each `mass`, in solar masses, over that at one.

    Below the Sun's mass it grows as the inverse square, which predicts the stars of clusters within
    500 pc far better than one width does. Spots are the likely cause.
    """
    return np.clip(mass, M_DWARF, 1.0) ** -2


def too_young(finding: str, log_age: float | None) -> BinfracError:
    """Return the error for a cluster that is too young to fit, with `finding` as the evidence."""
    return BinfracError(
        f"The cluster is too young: at log age {log_age:.2f}, {finding} The fainter stars are "
        "still contracting, and their ages, spots and discs spread them as binaries do, so a wider "
        "range will not help. If that age is wrong, give --log-age."
    )


def too_few_stars(count: int, bright: float, faint: float, sequence: Sequence) -> BinfracError:
    """Return the error for only `count` stars between two magnitudes, which may blame youth."""
    between = f"between {sequence.system.magnitude.label} = {bright:.1f} and {faint:.1f}"
    if ends_at_contraction(sequence, faint):
        return too_young(f"only {count} stars lie near the isochrone {between}.", sequence.log_age)
    return BinfracError(
        f"Too few stars: {count} lie near the isochrone {between}. "
        "Check the age, the distance and the extinction, or widen --g-range (cmd.g_range)."
    )


def ends_at_contraction(sequence: Sequence, faint: float) -> bool:
    """Return whether the stars just past the magnitude `faint` are too young to fit."""
    return is_too_young(sequence.log_age) and bool(sequence.is_contracting(faint + 1))


@dataclass(frozen=True)
class RidgeModel:
    """This models rho of equation 1, the correction to the colour of `sequence`.

    It is fitted to the stars between the magnitudes `span`, and the binaries' fit needs it over
    `g_range`. Its parameters are standard normal `weights`, one for each knot. `knot_spacing` is in
    mag.
    """

    sequence: Sequence
    span: tuple[float, float]
    g_range: tuple[float, float]
    knot_spacing: float = 0.5

    @cached_property
    def knots(self) -> Array:
        """Return the evenly spaced magnitudes at which the correction is defined."""
        # The faintest twins are pairs of stars that may lie past the end of the data.
        first, last = self.span[0], max(self.span[1], self.g_range[1] + TWIN_HEIGHT)
        return np.linspace(first, last, 1 + max(2, round((last - first) / self.knot_spacing)))

    @cached_property
    def prior_root(self) -> Array:
        """Return the shift in colour per unit weight, in mag, with the shape (knot, weight)."""
        g = self.knots - np.mean(self.g_range)
        bends = np.exp(-0.5 * (np.subtract.outer(g, g) / _BEND_LENGTH) ** 2)
        shape = _TILT**2 * np.outer(g, g) + _BEND**2 * bends + _KINK**2 * np.eye(len(g))
        covariance = _LEVEL**2 + shape * (_COOL_MISS**2 if self._is_cool else 1)
        return self.sequence.colour.unit * np.linalg.cholesky(covariance)

    @cached_property
    def _is_cool(self) -> bool:
        """Return whether the middle of the range holds M dwarfs or contracting stars."""
        middle = np.mean(self.g_range)
        return bool(self.sequence.mass_at(middle) < M_DWARF or self.sequence.is_contracting(middle))

    @cached_property
    def _floor(self) -> tuple[float, float]:
        """Return the median and the ln width of the prior on the sequence's intrinsic scatter.

        The median is in mag of G-RP, and suits the kind of star that the range holds.
        """
        middle = np.array(np.mean(self.g_range))
        if self._is_cool:
            slope = ridge_slope(self.sequence, middle) / self.sequence.colour.unit
            return max(_COOL_SPREAD * float(slope), _FLOOR[0]), _LITTLE_KNOWN
        if self.sequence.mass_at(middle) > ROTATOR:
            return ROTATION, _LITTLE_KNOWN
        is_known = self.sequence.system.facts.has_fixed_zero_points
        return _FLOOR if is_known else (_FLOOR[0], _LITTLE_KNOWN)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.knots, self.prior_root, bc_type="natural")

    @cached_property
    def _tracks(self) -> Tracks:
        return build_tracks(self.sequence, *self.span, N_Q, triples=True)

    def design(self, g: Array) -> Array:
        """Return the shift in colour per unit weight at each `g`, with the shape (star, weight)."""
        return self._spline(np.clip(g, self.knots[0], self.knots[-1]))

    def _correction(self, weights: Array, g: Array) -> Array:
        """Return the shift in colour that `weights` give at each `g`, in mag."""
        return np.interp(g, self.knots, self.prior_root @ weights)

    def slope(self, weights: Array, g: Array) -> Array:
        """Return the slope of the corrected ridge at each `g`, in colour per magnitude."""
        rise = self._correction(weights, g + 0.25) - self._correction(weights, g - 0.25)
        return ridge_slope(self.sequence, g) + rise / 0.5

    def width(self, g: Array) -> Array:
        """Return the intrinsic scatter in colour at each `g`, per unit of the fitted floor."""
        mass, unit = self.sequence.mass_at(g), self.sequence.colour.unit
        if self._is_cool:
            return unit * np.interp(mass, _SPREAD_MASSES, _SPREAD_SHARES)
        return unit * spottiness(mass)

    def rotation(self, g: Array) -> Array:
        """Return the variance that rotation adds to the colour at each `g`, in mag^2."""
        return (ROTATION * self.sequence.colour.unit) ** 2 * (g < self.g_range[0])

    def used(self, stars: Stars) -> Array:
        """Return a mask of the stars within `span`, or refuse if they are too few."""
        used = (stars.g > self.span[0]) & (stars.g < self.span[1])
        if used.sum() < FEWEST_STARS:
            raise too_few_stars(used.sum(), *self.span, self.sequence)
        return used

    def problem(self, stars: Stars, weights: Array, used: Array) -> Problem:
        """Return equation 1 without its dust, linearised about the ridge that `weights` give.

        Only the stars in the mask `used` inform the fit.
        """
        g, unit, slope = stars.g, self.sequence.colour.unit, self.slope(weights, stars.g)
        tracks = self._tracks.at(g)
        offset = tracks.offset + self._correction(weights, tracks.primary_g)
        offset -= offset[0]
        field = np.maximum(offset[N_Q], 0.04 * unit)
        kinds = Kinds(
            np.vstack([offset, 0.3 * field, np.zeros(len(g))]),
            np.vstack([tracks.variance, field**2, np.full(len(g), (_OUTLIER_SIGMA * unit) ** 2)]),
        )
        photometric, fixed = stars.across(slope)
        noise = Noise(
            fixed + self.rotation(g),
            np.array([photometric, self.width(g) ** 2]),
            *np.transpose([_ERROR_SCALE, self._floor]),
        )
        return Problem(
            stars.colour - self.sequence.colour_at(g), self.design(g), kinds, noise, used
        )

    def first_sites(self, stars: Stars, used: Array) -> Sites:
        """Return broad sites from which to start the expectation propagation.

        They lie on a running quantile of the `used` stars' residuals, which binaries do not drag
        red.
        """
        residual = stars.colour - self.sequence.colour_at(stars.g)
        rows = np.flatnonzero(used)[np.argsort(stars.g[used])]
        groups = np.array_split(rows, np.clip(len(rows) // 20, 1, 2 * len(self.knots)))
        middles = [np.median(stars.g[group]) for group in groups]
        level = np.interp(stars.g, middles, [np.quantile(residual[g], 0.35) for g in groups])
        width = max(1.5 * np.median(np.abs(residual - level)[used]), 0.01)
        precision = used * (np.abs(residual - level) < 4 * width) / (2 * width) ** 2
        floor = width / self.sequence.colour.unit
        return Sites(precision, precision * level, np.array([_ERROR_SCALE[0], floor]))
