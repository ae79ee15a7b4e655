"""The likelihood with the ridge sampled, compiled. Its loops over stars are float32 vectors."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from binfrac.binaries import priors as at
from binfrac.binaries.compiling import compiled
from binfrac.binaries.constraints import Constraints, allowed, constraints, shape_coefficients
from binfrac.binaries.tracks.geometry import LEAST_STRETCH, MOST_ASYMMETRY
from binfrac.binaries.tracks.model import TracksModel
from binfrac.binaries.tracks.thinning import thinned
from binfrac.binaries.vector_math import FAST, fast_exp, inlined, single
from binfrac.isochrone.tracks import TRIPLE_PAIRS
from binfrac.storage import Array

# Arrays are padded to whole vectors, since a scalar remainder costs as much as many of them.
_LANES = 16
# Rows of `Tables.tracks`, and of `Tables.stars`.
RESIDUAL, VARIANCE, LN_MASS, MASS_OFFSET, LN_DENSITY, BLENDS, FIXED = range(7)
G_FROM_G0, PHOTOMETRIC, WIDTH, ASYMMETRY, DEPTH, RADIUS_RANK, PLACE, HALF_WIDTH = range(8)
REACH, FAINTNESS, FIELD_WEIGHT, NEIGHBOURS, DENSITY = range(8, 13)


class Tables(NamedTuple):
    tracks: Array  # by track (once for each part of the noise), row and star
    stars: Array
    levels: Array  # as tracks, by level
    level_depth: Array
    level_faintness: Array
    q_cells: Array
    unseen_thirds: Array
    triple_cells: Array
    n_stars: int
    tilt_per_ln_mass: float
    g_span: float


def pack(model: TracksModel, rows: Array) -> Tables:
    geometry, count = model.geometry, len(rows)
    stars, levels, seen = geometry.stars, geometry.levels, geometry.seen

    rows = np.pad(rows, (0, -count % _LANES), "edge")

    def padded(values: Array) -> Array:
        return values.take(rows, axis=-1).astype(single)

    masses, rest = (
        (stars.ln_mass, stars.mass_offset),
        (geometry.neighbours * stars.blends, geometry.fixed),
    )
    tracks = [
        np.stack(
            [padded(own) for own in (miss, extra, *masses, stars.ln_density + ln_weight, *rest)],
            axis=1,
        )
        for miss, extra, ln_weight in zip(*(table[:, :-1] for table in seen[:3]), strict=True)
    ]
    own = [geometry.g_from_g0, seen.photometric, geometry.scatter, geometry.asymmetry]
    own += [
        stars.depth,
        geometry.radius_rank,
        geometry.residual / geometry.half_width,
        geometry.half_width,
    ]
    own += [
        geometry.reach,
        stars.faintness,
        np.exp(seen.ln_weight[:, -1]).sum(axis=0),
        geometry.neighbours,
        geometry.density,
    ]
    return Tables(
        np.concatenate(tracks),
        padded(np.array(own)),
        np.ascontiguousarray(np.stack(levels[:6], axis=1), single),
        levels.depth.astype(single),
        levels.faintness.astype(single),
        np.ascontiguousarray(model.q_cells),
        np.ascontiguousarray(model.unseen_thirds),
        np.ascontiguousarray(model.triple_cells),
        count,
        geometry.tilt_per_ln_mass,
        geometry.g_span,
    )


@inlined
def _normal_cdf(x: Any) -> Any:
    """Good to 1e-5 (Abramowitz & Stegun 26.2.16), and it vectorises."""
    t = single(1) / (single(1) + single(0.33267) * abs(x))
    series = t * (single(0.4361836) + t * (single(-0.1201676) + t * single(0.937298)))
    tail = series * single(1 / math.sqrt(2 * math.pi)) * fast_exp(single(-0.5) * x * x)
    return single(1) - tail if x > 0 else tail


@inlined
def _mixed(coefficients: Array, shapes: Array, cell: int) -> tuple[float, float]:
    """A cell's share at the reference mass, and its change with mass."""
    share, change = 0.0, 0.0
    for s in range(len(shapes)):
        share += coefficients[0, s] * shapes[s, cell]
        change += coefficients[1, s] * shapes[s, cell]
    return share, change


@inlined
def track_weights(
    t: Tables, theta: Array, coefficients: Array
) -> tuple[Array, float, float, float]:
    """Each track's share and its change with mass, as two rows, normalised over the window.

    Then a chance blend's weight on that scale, what each hidden neighbour adds to the total, and
    the single stars' part of it.
    """
    weights, f_t = np.zeros((2, len(t.levels)), single), theta[at.F_T]
    weights[0, 0], first_triple = 1 - theta[at.F_B], 1 + t.q_cells.shape[1]
    for j in range(first_triple - 1):
        cell, cell_change = _mixed(coefficients, t.q_cells, j)
        third, third_change = _mixed(coefficients, t.unseen_thirds, j)
        pairs = theta[at.F_B] - f_t + f_t * third
        weights[0, j + 1] = cell * pairs
        weights[1, j + 1] = cell_change * pairs + cell * f_t * third_change
    for n in range(len(t.levels) - first_triple):
        first, first_change = _mixed(coefficients, t.triple_cells, TRIPLE_PAIRS[0, n])
        second, second_change = _mixed(coefficients, t.triple_cells, TRIPLE_PAIRS[1, n])
        share = f_t * (1 if TRIPLE_PAIRS[0, n] == TRIPLE_PAIRS[1, n] else 2)
        weights[0, first_triple + n] = share * first * second
        weights[1, first_triple + n] = share * (first_change * second + first * second_change)
    gamma, curvature, total = single(theta[at.GAMMA]), single(theta[at.CURVATURE]), single(0)
    blends = singles = single(0)
    for j in range(len(t.levels)):
        level, share, change = t.levels[j], weights[0, j], weights[1, j]
        for k in range(len(t.level_depth)):
            x = level[LN_MASS, k]
            ln_count = level[LN_DENSITY, k] - x * (gamma + curvature * x)
            weight = max(share + change * level[MASS_OFFSET, k], single(0))
            count = fast_exp(ln_count - single(theta[at.FAINT_LOSS]) * t.level_faintness[k])
            total, blends = total + weight * count, blends + level[BLENDS, k] * count
        if j == 0:
            singles = total
    for j in range(len(t.levels)):
        for row in range(2):
            weights[row, j] *= single(len(t.level_depth) / total)
    chance = theta[at.CHANCE] / total
    return weights, chance * len(t.level_depth), chance * blends, float(singles / total)


@inlined
def field_odds(t: Tables, theta: Array) -> tuple[float, float]:
    """A field star's odds at the median radius, and the factor on its density that all share."""
    along = single(0)
    for depth in t.level_depth:
        along += fast_exp(single(theta[at.FIELD_SLOPE]) * depth)
    return theta[at.F_O] / (1 - theta[at.F_O]), len(t.level_depth) / (along * theta[at.FIELD_WIDTH])


@inlined
def _add_track(
    track: Array,
    theta: Array,
    t: Tables,
    weights: Array,
    blend: float,
    scale: Array,
    work: Array,
    total: Array,
) -> None:
    shift, tilt = single(theta[at.RIDGE_SHIFT]), single(theta[at.RIDGE_TILT] * t.tilt_per_ln_mass)
    gamma, share, change, widths = single(theta[at.GAMMA]), weights[0], weights[1], t.stars[WIDTH]
    curvature, scatter = single(theta[at.CURVATURE]), single(theta[at.SCATTER] ** 2)
    for k in range(len(total)):
        x = track[LN_MASS, k]
        # In magnitudes, not in sigmas, which leaves one division.
        sigma = np.sqrt(work[0, k] + scatter * track[FIXED, k] + track[VARIANCE, k])
        miss = track[RESIDUAL, k] - widths[k] * (shift + tilt * x) + work[1, k] * sigma
        stretched = sigma + work[1, k] * miss + work[2, k] * abs(miss)
        shrink = single(1) / max(stretched, single(LEAST_STRETCH) * sigma)
        pull, inverse = miss * shrink, sigma * shrink * shrink
        weight = max(share + change * track[MASS_OFFSET, k], single(0))
        weight = (weight * scale[k] + single(blend) * track[BLENDS, k]) * inverse
        ln_count = track[LN_DENSITY, k] - x * (gamma + curvature * x)
        total[k] += weight * fast_exp(ln_count - single(0.5) * pull * pull)


@inlined
def _star_noise(stars: Array, theta: Array, work: Array) -> None:
    """Rows: the photometric variance, the asymmetry, the weight of the tails, and the factors on
    the single stars' share and on the others'.
    """
    h0, h1, skew = single(theta[at.H0]), single(theta[at.H1]), single(theta[at.SKEW])
    tails, most = single(theta[at.TAILS]), single(MOST_ASYMMETRY)
    for k in range(stars.shape[1]):
        h = h0 + h1 * stars[G_FROM_G0, k]
        work[0, k] = h * h * stars[PHOTOMETRIC, k]
    for k in range(stars.shape[1]):
        work[1, k] = min(max(skew * stars[ASYMMETRY, k], -most), most)
        work[2, k] = min(tails * stars[ASYMMETRY, k], most)
    gradient, odds = single(theta[at.GRADIENT]), single(theta[at.F_B] / (1 - theta[at.F_B]))
    for k in range(stars.shape[1]):
        work[4, k] = max(single(1) + gradient * stars[DENSITY, k], single(0))
        work[3, k] = max(single(1) + odds * (single(1) - work[4, k]), single(0))


@inlined
def _add_field(
    t: Tables, theta: Array, blends: float, singles: float, work: Array, total: Array
) -> None:
    stars, (odds, norm) = t.stars, field_odds(t, theta)
    centre, per_width = single(theta[at.FIELD_CENTRE]), single(1 / theta[at.FIELD_WIDTH])
    slope, loss = single(theta[at.FIELD_SLOPE]), single(theta[at.FAINT_LOSS])
    radial, base, scale = single(theta[at.FIELD_RADIAL]), single(odds), single(norm)
    for k in range(len(total)):
        depth, pull = stars[DEPTH, k], stars[PLACE, k] * per_width - centre
        own_odds = base * fast_exp(radial * stars[RADIUS_RANK, k])
        field = scale / stars[HALF_WIDTH, k] * fast_exp(slope * depth - single(0.5) * pull * pull)
        edge = stars[REACH, k] * per_width
        field *= stars[FIELD_WEIGHT, k] / (_normal_cdf(edge - centre) - _normal_cdf(-edge - centre))
        cluster = total[k] * fast_exp(-loss * stars[FAINTNESS, k])
        cluster /= (
            work[4, k]
            + single(singles) * (work[3, k] - work[4, k])
            + single(blends) * stars[NEIGHBOURS, k]
        )
        total[k] = (cluster + own_odds * field) / (single(1) + own_odds)


@compiled(fastmath=FAST, error_model="numpy")
def _ln_likelihoods(limits: Constraints, t: Tables, thetas: Array) -> Array:
    out = np.empty(len(thetas))
    work, total = np.empty((5, t.stars.shape[1]), single), np.empty(t.stars.shape[1], single)
    for row in range(len(thetas)):
        theta, out[row] = thetas[row], -np.inf
        coefficients = shape_coefficients(limits, theta)
        if not allowed(limits, theta, coefficients):
            continue
        weights, blend, blends, singles = track_weights(t, theta, coefficients)
        _star_noise(t.stars, theta, work)
        total[:] = 0
        for j in range(len(t.tracks)):
            kind = j % len(t.levels)
            scale = work[4 if kind else 3]
            _add_track(t.tracks[j], theta, t, weights[:, kind], blend, scale, work, total)
        _add_field(t, theta, blends, singles, work, total)
        ln_l, product = -t.n_stars * math.log(math.sqrt(2 * math.pi) * t.g_span), 1.0
        for k in range(t.n_stars):
            product *= total[k]
            if k % 8 == 7:
                ln_l, product = ln_l + math.log(product), 1.0
        out[row] = ln_l + math.log(product)
    return out


class CpuLikelihood:
    name = "cpu"

    def __init__(self, model: TracksModel) -> None:
        self.model, self._limits = model, constraints(model)
        self._groups = [(pack(model, rows), weight) for rows, weight in thinned(model.geometry)]

    def __call__(self, theta: Array) -> Array:
        parts = (weight * _ln_likelihoods(self._limits, own, theta) for own, weight in self._groups)
        return reduce(np.add, parts)
