"""How well each isochrone, behind each extinction, explains the members' diagram.

An isochrone becomes a smooth density in the diagram (a Hess diagram), with binaries and blue
stragglers. The stars are dereddened onto it, so each density is built once for any cluster.
Colours are on the scale of BP-RP, whatever the bands.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from binfrac.isochrone.empirical import colour_excess
from binfrac.isochrone.grid import KEPT_GRIDS, Grid, evenly_spaced, turn_off
from binfrac.isochrone.models import IsochroneSet
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array

_G = np.arange(-10, 12, 0.1)  # A density's rows, in absolute mag (judgement).
_X = np.arange(-0.8, 2.2, 0.025)  # A density's columns, in mag of squeezed colour (judgement).
_G_STEP = 0.1  # The step of _G, in mag.
_X_STEP = 0.025  # The step of _X, in mag.
_BLUR = (0.125, 0.03)  # The models' own errors in G and in colour, in mag (judgement).
_WIDE_SHARE = 0.2  # The share of the stars that are three times as far off (judgement).
_BINARY_SHARE = 0.35  # The share of the systems that are binaries (judgement).
_MASS_RATIOS = np.array([0.3, 0.55, 0.7, 0.82, 0.95])  # The q that binaries take (judgement).
_RATIO_SHARES = np.array([0.45, 0.175, 0.135, 0.125, 0.115])  # The share at each q (judgement).
_OUTLIER_SHARE = 0.05  # The share of the stars that follow no isochrone (judgement).
_OUTLIER_COLOURS = 2.0  # Outliers spread evenly over this many mag of colour (judgement).
# Stars of one magnitude share the models' error there, so more than this many per mag tell no more
# (judgement).
_MOST_PER_MAGNITUDE = 12
_KEPT_PER_MAGNITUDE = 30  # A rich list is thinned to this many stars per mag (judgement).
_FAINTEST_ABSOLUTE = 8.5  # Stars over this many mag past the modulus are not scored (judgement).
# Giants are redder than the first, and brighter than the second in absolute mag (judgement).
_GIANTS = (0.7, 2.5)
_FIELD_BLUR = (0.7, 0.25)  # The field's smoothing in G and in colour, in mag (judgement).
# Clusters lose their light stars, so the luminosity function may tilt by these, in ln per mag
# (judgement).
_TILTS = np.linspace(-0.6, 0.4, 11)
_TILT_SIGMA = 0.2  # The width of the tilt's prior, in ln per mag (judgement).
_LEVEL = int(np.argmin(np.abs(_TILTS)))  # The index of no tilt.

METAL_POOR = 0.5  # Open clusters lie within this many dex of solar [M/H] (judgement).
_AGE_STEP = 0.06  # The ages that are tried lie this many dex apart (judgement).
_YOUNGEST = 6.47  # The log ages that are tried lie above this (judgement).
_OLDEST = 10.15  # The log ages that are tried lie below this (judgement).
# The mean A0 that are tried, from 0 to 8 mag in growing steps (judgement).
EXTINCTIONS = np.round(np.sinh(np.linspace(0, np.arcsinh(8 / 1.2), 64)) * 1.2, 3)
_COLOURS = np.arange(-1, 6, 0.01)  # The observed colours of the dust's tables, in mag (judgement).


def _squeezed(colour: Array) -> Array:
    """Return BP-RP on a scale that shrinks toward the M dwarfs, which the models fit worst."""
    return np.where(colour < 1, colour, 1 + 0.6 * np.log1p(np.maximum(colour - 1, 0) / 0.6))


def _kernel(centres: Array, places: Array, sigma: Array | float) -> Array:
    """Return Gaussian weights of the shape (centre, place), with each row summing to one."""
    weight = np.exp(-(((places - centres[:, None]) / np.reshape(sigma, (-1, 1))) ** 2) / 2)
    # Denormal numbers would slow every product that follows.
    weight[weight < 1e-6] = 0
    return (weight / weight.sum(axis=1, keepdims=True)).astype(np.float32)


@cache
def _blurs(widening: float) -> tuple[Array, Array]:
    """Return the matrices that blur a density in G, from the left, and in colour, from the right.

    They stand for the models' errors times `widening`.
    """
    return _kernel(_G, _G, widening * _BLUR[0]), _kernel(_X, _X, widening * _BLUR[1]).T


def _cell(values: Array, axis: Array) -> Array:
    """Return the index of the nearest point of an evenly spaced `axis`, for each value."""
    return np.clip(np.rint((values - axis[0]) / (axis[1] - axis[0])), 0, len(axis) - 1).astype(int)


def density(curve: Array, log_age: float, isochrones: IsochroneSet) -> Array:
    """Return the relative number of stars in each cell, of shape (absolute G, squeezed colour).

    `curve` is that of `Grid.curve` for these isochrones at `log_age`.
    """
    points = evenly_spaced(curve, 700, isochrones)
    mass = points[:, 0]
    number = np.minimum(mass**-1.3, mass**-2.3) * np.gradient(mass)
    flux = 10 ** (-0.4 * points[:, 1:].T)
    light = np.array([np.interp(np.outer(_MASS_RATIOS, mass), mass, f, left=0) for f in flux])
    bands = -2.5 * np.log10(np.concatenate([flux[:, None], flux[:, None] + light], axis=1))
    colour = isochrones.system.temperature.of(dict(zip(isochrones.magnitudes, bands, strict=True)))
    g, colour = bands[0], isochrones.system.like_bp_rp(colour)
    if isochrones.family == "PARSEC" and isochrones.system.facts.is_built_in:
        colour = colour + colour_excess(colour[0], g[0])
    weight = np.outer(np.r_[1 - _BINARY_SHARE, _BINARY_SHARE * _RATIO_SHARES], number)
    cells = _cell(g, _G) * len(_X) + _cell(_squeezed(colour), _X)
    counts = np.bincount(cells.ravel(), (weight * (g < _G[-1])).ravel(), len(_G) * len(_X))
    counts = counts.reshape(len(_G), -1).astype(np.float32)

    # Blue stragglers lie above the turn-off and to its blue, and grow common at about 1 Gyr.
    top_g, top_colour = turn_off(points, isochrones)
    rows = (top_g - 2.5 < _G) & (top_g + 0.3 > _G)
    columns = (max(top_colour - 0.55, -0.4) < _X) & (top_colour > _X)
    if rows.any() and columns.any():
        share = np.interp(log_age, [8.3, 9.5], [0.01, 0.06])
        stragglers = share * number[g[0] < top_g + 0.5].sum()
        counts[np.ix_(rows, columns)] += stragglers / (rows.sum() * columns.sum())
    (g_core, x_core), (g_wide, x_wide) = _blurs(1), _blurs(3)
    return (1 - _WIDE_SHARE) * g_core @ counts @ x_core + _WIDE_SHARE * g_wide @ counts @ x_wide


@dataclass(frozen=True)
class Stack:
    """A stack holds many densities as `cells`, (G * colour, isochrone), to be scored at once.

    `luminosity` is their sum over colour, with the shape (G, isochrone).
    """

    cells: Array
    luminosity: Array

    @classmethod
    def of(cls, densities: list[Array]) -> Self:
        stacked = np.array(densities)
        return cls(stacked.reshape(len(stacked), -1).T.copy(), stacked.sum(axis=2).T)

    @cached_property
    def by_magnitude(self) -> Array:
        """Return `cells` with each magnitude's densities summing to one, or to none if empty."""
        totals = self.luminosity + 1e-6 * self.luminosity.sum(axis=0)
        return self.cells / np.repeat(totals, len(_X), axis=0)


class Library:
    """A library holds the densities of one set of isochrones, each built when first needed."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.density = lru_cache(400)(self._density)
        self.stack = lru_cache(6)(self._stack)

    def _density(self, log_age: float, metallicity: float) -> Array:
        return density(self.grid.curve(log_age, metallicity)[0], log_age, self.grid.isochrones)

    def _stack(self, ages: tuple[float, ...], metals: tuple[float, ...]) -> Stack:
        """Return the stack of every pair of log age and [M/H], with [M/H] varying fastest."""
        return Stack.of([self.density(*pair) for pair in product(ages, metals)])

    def ages(self) -> Array:
        """Return the log ages to try: even steps, or the grid's own if it is coarse or short."""
        nodes = self.grid.ages
        steps = np.arange(nodes[0], nodes[-1] + 0.01, _AGE_STEP).round(4)
        if np.median(np.diff(nodes)) > 0.5 or len(steps) < 3:
            return nodes
        usual = steps[(steps > _YOUNGEST) & (steps < _OLDEST)]
        return usual if len(usual) > 2 else steps

    def metallicities(self) -> Array:
        """Return the [M/H] to try: a few of the grid's near solar, or all if none is near."""
        nodes = self.grid.metallicities
        near = nodes[np.abs(nodes) < METAL_POOR]
        return near[:: 1 + len(near) // 6] if len(near) else nodes


library_of = lru_cache(KEPT_GRIDS)(Library)


@dataclass(frozen=True)
class _Dust:
    """These tables take the dust off a star, for each of its possible A0 and observed colours.

    `column`, `dimming` and `jacobian` are those of `_dereddening`, with the shape (star's A0,
    colour). `mix` is the share of the stars at each A0, with the shape (mean A0, star's A0).
    `dwarf_dimming` is the mag that a dwarf loses, with the shape (mean A0, absolute G).
    """

    column: Array
    dimming: Array
    jacobian: Array
    mix: Array
    dwarf_dimming: Array


@cache
def _dereddening(a0: float, system: System) -> tuple[Array, Array, Array]:
    """Return three arrays over the observed `_COLOURS`, for stars behind `a0` mag of dust.

    They hold the star's column in a density, the mag that it loses in G, and the derivative of its
    squeezed intrinsic colour by the observed one.
    """
    intrinsic = np.arange(-6, 7, 0.05)
    lost = {name: np.sign(a0) * a for name, a in system.extinction(intrinsic, abs(a0)).items()}
    a_g, scale = lost[system.names[0]], GAIA.temperature.unit / system.temperature.unit
    blue, red = (scale * lost[name] for name in system.pair)
    observed = np.maximum.accumulate(intrinsic + blue - red)
    x = _squeezed(np.interp(_COLOURS, observed, intrinsic))
    return _cell(x, _X), np.interp(_COLOURS, observed, a_g), np.gradient(x, _COLOURS)


@lru_cache(16)
def _dust(extinction: float | None, system: System) -> _Dust:
    """Return the dust's tables for a cluster of this mean A0, in mag, or of each of EXTINCTIONS."""
    extinctions = EXTINCTIONS if extinction is None else np.array([extinction])
    # Dust is patchy: within a cluster it varies by about a tenth of its mean.
    spread = np.hypot(0.03, 0.1 * extinctions)
    a0s = np.sinh(np.arange(-4, 95) * 0.03) * 1.5
    a0s = a0s[(a0s > (extinctions - 3 * spread).min()) & (a0s < (extinctions + 3 * spread).max())]
    mix = _kernel(extinctions, a0s, spread) * np.hypot(a0s, 1.5).astype(np.float32)
    dwarfs = np.interp(_G, [1, 5, 8, 11], [0.0, 0.85, 1.85, 2.8])
    column, dimming, jacobian = map(
        np.array, zip(*(_dereddening(a0, system) for a0 in a0s), strict=True)
    )
    return _Dust(
        column,
        dimming,
        jacobian,
        mix / mix.sum(axis=1, keepdims=True),
        np.array([system.extinction(dwarfs, a0)[system.names[0]] for a0 in extinctions]),
    )


class Points(NamedTuple):
    """These are the members' magnitudes and colours, `with_field` unless astrometry chose them."""

    g: Array
    colour: Array
    with_field: bool


class Misfit(NamedTuple):
    """A misfit says how an isochrone fails the stars.

    `unexplained` is the share of them that lie off it, and `missing` the number that it puts above
    them all. `evolved` is the number of the scored stars that it explains as past the turn-off, and
    `evolved_share` is their share of those that it predicts up to the brightest of them.
    """

    unexplained: float
    missing: float
    evolved: int
    evolved_share: float


def _is_evolved(absolute: Array, x: Array, bend: tuple[float, float]) -> Array:
    """Return whether stars of this absolute G and squeezed colour are past the turn-off.

    No dwarf's twin lies so far above the isochrone's `bend`, and no blue straggler to its red.
    """
    is_above = (absolute < bend[0] - TWIN_HEIGHT) & (x > bend[1])
    return np.asarray(is_above | ((x > _GIANTS[0]) & (absolute < _GIANTS[1])))


class Scorer:
    """A scorer holds one cluster's `stars`, ready to be set against densities.

    `extinction` is the A0 to add, or None to try each of `EXTINCTIONS`. `modulus` only sets the
    faintest star that is used.

    Unless the list is taken for `whole`, nothing is inferred from the lack of brighter stars. A
    list `with_field` is scored by its colours at each magnitude, since its counts are not the
    cluster's. Its own diagram, smoothed, is the background, from which a sequence must stand out.
    """

    def __init__(
        self, stars: Points, modulus: float, extinction: float | None, whole: bool, system: System
    ) -> None:
        self.dust = _dust(extinction, system)
        g, colour = stars.g, system.like_bp_rp(stars.colour)
        order = np.lexsort((colour, g))
        g, colour = g[order], colour[order]
        self.faint = max(min(np.quantile(g, 0.95), modulus + _FAINTEST_ABSOLUTE), g[:10][-1])
        g, colour = g[g <= self.faint], colour[g <= self.faint]
        self.top = -np.inf
        if not whole:
            # A list that was cut at some colour or mass ends in binaries alone.
            self.top = min(g[0] + TWIN_HEIGHT, g[len(g) // 5] - 0.01)
            g, colour = g[g > self.top], colour[g > self.top]
        self.bright = g[0]

        self.levels = np.arange(self.bright - 2, self.faint + 0.1, 0.1)
        near = np.exp(-2 * (self.levels[:, None] - g) ** 2).sum(axis=1) / 1.2533
        self.worth = 1 / np.hypot(1, near / _MOST_PER_MAGNITUDE)
        chance = np.interp(g, self.levels, 1 / np.maximum(1, near / _KEPT_PER_MAGNITUDE))
        kept = np.diff(np.floor(np.cumsum(np.r_[0.5, chance]))) > 0
        self.g, self.colour = g[kept], _cell(colour[kept], _COLOURS)
        self.star_worth = np.interp(self.g, self.levels, self.worth)
        self.weight = self.star_worth / chance[kept]
        even = _OUTLIER_SHARE / (_OUTLIER_COLOURS * max(self.faint - self.bright, 3))
        self.outlier = np.full(len(self.g), even)
        self.with_field = stars.with_field
        if self.with_field:
            points = np.column_stack([self.g, colour[kept]]) / _FIELD_BLUR
            alike, level = (
                np.exp(-cdist(coordinates, coordinates, "sqeuclidean") / 2) @ self.weight
                for coordinates in (points, points[:, :1])
            )
            self.outlier = alike / (level * np.sqrt(2 * np.pi) * _FIELD_BLUR[1])

    def _densities(self, stack: Stack, modulus: float) -> Array:
        """Return the density at each star before normalising, as (extinction, star, isochrone)."""
        dust = self.dust
        rows = _cell(self.g - modulus - dust.dimming[:, self.colour], _G)
        cells = stack.by_magnitude if self.with_field else stack.cells
        at_stars = cells.take(rows * len(_X) + dust.column[:, self.colour], axis=0)
        scale = (
            dust.jacobian[:, self.colour]
            * (_G_STEP if self.with_field else self.star_worth)
            / (_G_STEP * _X_STEP)
        )
        at_stars *= scale.astype(np.float32)[..., None]
        return (dust.mix @ at_stars.reshape(len(at_stars), -1)).reshape(-1, *at_stars.shape[1:])

    def _totals(self, stack: Stack, modulus: float, bright: float) -> Array:
        """Return the relative number of stars expected between `bright` and the faint limit.

        The shape is (tilt, extinction, isochrone).
        """
        g = _G + modulus + self.dust.dwarf_dimming
        seen = np.clip(np.minimum(g - bright, self.faint - g) / _G_STEP + 0.5, 0, 1)
        seen *= np.interp(g, self.levels, self.worth)
        from_middle = np.clip(g - np.average(self.g, weights=self.weight), -8, 8)
        return (seen * np.exp(_TILTS[:, None, None] * from_middle)) @ stack.luminosity + 1e-12

    def score(self, stack: Stack, modulus: float) -> Array:
        """Return ln L at this distance modulus, with the shape (extinction, isochrone)."""
        if self.with_field:
            by_star = self._densities(stack, modulus) + self.outlier.astype(np.float32)[:, None]
            return self.weight.astype(np.float32) @ np.log(by_star, out=by_star)
        totals, count = self._totals(stack, modulus, self.top), self.weight.sum()
        tilted = count * np.log(totals[_LEVEL] / totals)
        tilted -= (_TILTS[:, None, None] / _TILT_SIGMA) ** 2 / 2
        by_star = self._densities(stack, modulus)
        by_star *= (1 / totals[_LEVEL]).astype(np.float32)[:, None]
        by_star += self.outlier.astype(np.float32)[:, None]
        fit = self.weight.astype(np.float32) @ np.log(by_star, out=by_star)
        # Only the stars that the isochrone explains follow its luminosity function.
        explained = np.clip(
            fit / count - np.average(np.log(self.outlier), weights=self.weight), 0, 1
        )
        return fit + explained * tilted.max(axis=0)

    def misfit(
        self, best: Array, bend: tuple[float, float], modulus: float, extinction: int
    ) -> Misfit:
        """Return how the density `best` fails the stars, at this modulus and row of A0.

        `bend` is its isochrone's `first_bend`.
        """

        def total(cells: Array, bright: float) -> float:
            return float(self._totals(Stack.of([cells]), modulus, bright)[_LEVEL, extinction, 0])

        below = total(best, self.bright - _G_STEP / 2)
        model = self._densities(Stack.of([best]), modulus)[extinction, :, 0]
        off = self.outlier / (model / (1 if self.with_field else below) + self.outlier)
        row = int(self.dust.mix[extinction].argmax())
        absolute = self.g - modulus - self.dust.dimming[row, self.colour]
        is_evolved = _is_evolved(absolute, _X[self.dust.column[row, self.colour]], bend)
        is_evolved &= off < 0.5
        brightest = self.g[is_evolved].min(initial=self.faint) - _G_STEP / 2
        expected = total(best * _is_evolved(_G[:, None], _X, bend), brightest) / below
        return Misfit(
            float(np.average(off, weights=self.weight)),
            float(self.weight.sum() * (total(best, -np.inf) / below - 1)),
            int(is_evolved.sum()),
            float(self.weight[is_evolved].sum() / (self.weight @ (1 - off) * expected + 1e-9)),
        )
