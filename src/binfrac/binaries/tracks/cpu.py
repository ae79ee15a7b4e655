"""The headline's ln L, compiled. Its loops over stars are vectors of single precision.

It is equation 13 of docs/method.md, and is tested against density.py.
"""

import math
from copy import copy
from typing import Any, Self

import numpy as np

from binfrac.binaries import priors as at
from binfrac.binaries.compiling import compiled
from binfrac.binaries.constraints import Constraints, allowed, constraints, shape_coefficients
from binfrac.binaries.tracks import packing as row
from binfrac.binaries.tracks.density import LEAST_STRETCH, MOST_ASYMMETRY
from binfrac.binaries.tracks.model import TracksModel
from binfrac.binaries.tracks.packing import Packed, pack, padded
from binfrac.binaries.vector_math import FAST, fast_exp, inlined, single
from binfrac.storage import Array

# The rows of the work space, which holds what each star's classes share, and then two of one class.
_PHOTOMETRIC, _LEAN, _TAILS, _ON_SINGLES, _ON_MULTIPLES, _PULL, _INVERSE = range(7)
_PRODUCT = 8  # Densities whose product double precision can hold, so that one logarithm serves.
_weigh_classes = inlined(row.weigh_classes)


@inlined
def _normal_cdf(x: Any) -> Any:
    """Return the normal distribution to 1e-5 (Abramowitz & Stegun 26.2.16). It vectorises."""
    t = single(1) / (single(1) + single(0.33267) * abs(x))
    series = t * (single(0.4361836) + t * (single(-0.1201676) + t * single(0.937298)))
    tail = series * single(1 / math.sqrt(2 * math.pi)) * fast_exp(single(-0.5) * x * x)
    return single(1) - tail if x > 0 else tail


@inlined
def _fill_work(stars: Array, theta: Array, work: Array) -> None:
    """Fill `work` with each star's photometric variance, asymmetries and factors on its classes."""
    h0, h1, skew = single(theta[at.H0]), single(theta[at.H1]), single(theta[at.SKEW])
    tails, most = single(theta[at.TAILS]), single(MOST_ASYMMETRY)
    for k in range(stars.shape[1]):
        h = h0 + h1 * stars[row.G_FROM_G0, k]
        work[_PHOTOMETRIC, k] = h * h * stars[row.PHOTOMETRIC, k]
    for k in range(stars.shape[1]):
        work[_LEAN, k] = min(max(skew * stars[row.ASYMMETRY, k], -most), most)
        work[_TAILS, k] = min(tails * stars[row.ASYMMETRY, k], most)
    gradient, odds = single(theta[at.GRADIENT]), single(theta[at.F_B] / (1 - theta[at.F_B]))
    for k in range(stars.shape[1]):
        multiples = max(single(1) + gradient * stars[row.DENSITY_SCORE, k], single(0))
        work[_ON_MULTIPLES, k] = multiples
        work[_ON_SINGLES, k] = max(single(1) + odds * (single(1) - multiples), single(0))


@inlined
def _add_class(t: Packed, j: int, theta: Array, weights: Array, work: Array, total: Array) -> None:
    """Add to each star's `total` the term of one state and class, at row `j` of the classes."""
    terms, kind, widths = t.classes[j], j % len(t.levels), t.stars[row.WIDTH]
    share, change = weights[row.SHARE, kind], weights[row.CHANGE, kind]
    factors, limits = work[_ON_SINGLES + (kind > 0)], t.stars[row.CORE_LIMIT]
    shift, tilt = single(theta[at.RIDGE_SHIFT]), single(theta[at.RIDGE_TILT] * t.tilt_per_ln_mass)
    gamma, curvature = single(theta[at.GAMMA]), single(theta[at.CURVATURE])
    scatter, chance = single(theta[at.SCATTER] ** 2), single(theta[at.CHANCE])
    for k in range(len(total)):
        x = terms[row.LN_MASS, k]
        # y, c and D of equation 10 are multiplied by sigma here, which leaves one division.
        sigma = np.sqrt(work[_PHOTOMETRIC, k] + scatter * terms[row.OTHER, k] + terms[row.EXTRA, k])
        miss = terms[row.RESIDUAL, k] - widths[k] * (shift + tilt * x) + work[_LEAN, k] * sigma
        limit = limits[k] * sigma
        core = min(max(miss, -limit), limit)
        stretched = sigma + work[_LEAN, k] * core + work[_TAILS, k] * abs(core)
        shrink = single(1) / max(stretched, single(LEAST_STRETCH) * sigma)
        work[_INVERSE, k] = inverse = sigma * shrink * shrink
        work[_PULL, k] = core * shrink + (miss - core) * inverse
    for k in range(len(total)):  # A processor overlaps the steps of two short loops better.
        x, pull = terms[row.LN_MASS, k], work[_PULL, k]
        weight = max(share + change * terms[row.MASS_OFFSET, k], single(0))
        weight = (weight * factors[k] + chance * terms[row.BLENDS, k]) * work[_INVERSE, k]
        ln_count = terms[row.LN_DENSITY, k] - x * (gamma + curvature * x)
        total[k] += weight * fast_exp(ln_count - single(0.5) * pull * pull)


@inlined
def _add_field(t: Packed, theta: Array, z_parts: tuple, work: Array, total: Array) -> None:
    """Turn each star's `total` over the classes into its density, with Z and the field."""
    stars, (singles, multiples, blends) = t.stars, z_parts
    centre, per_width = single(theta[at.FIELD_CENTRE]), single(1 / theta[at.FIELD_WIDTH])
    slope, loss = single(theta[at.FIELD_SLOPE]), single(theta[at.FAINT_LOSS])
    radial, usual_odds = single(theta[at.FIELD_RADIAL]), single(theta[at.F_O] / (1 - theta[at.F_O]))
    along = single(0)
    for depth in t.depths[row.DEPTH]:
        along += fast_exp(slope * depth)
    scale = single(t.depths.shape[1]) * per_width / along
    for k in range(len(total)):
        pull, edge = stars[row.PLACE, k] * per_width - centre, stars[row.REACH, k] * per_width
        inside = _normal_cdf(edge - centre) - _normal_cdf(-edge - centre)
        field = scale * stars[row.FIELD_WEIGHT, k] / (stars[row.HALF_WIDTH, k] * inside)
        field *= fast_exp(slope * stars[row.DEPTH, k] - single(0.5) * pull * pull)
        odds = usual_odds * fast_exp(radial * stars[row.RADIUS_RANK, k])
        z = singles * work[_ON_SINGLES, k] + multiples * work[_ON_MULTIPLES, k]
        z += blends * stars[row.NEIGHBOURS, k]
        cluster = total[k] * fast_exp(-loss * stars[row.FAINTNESS, k]) / z
        total[k] = (cluster + odds * field) / (single(1) + odds)


@inlined
def _sum_of_logarithms(densities: Array, counts: Array) -> float:
    """Return the sum of the counts times the ln densities. Equal counts lie together."""
    total, product, last = 0.0, 1.0, len(counts) - 1
    for k in range(len(counts)):
        product *= densities[k]
        if k % _PRODUCT == _PRODUCT - 1 or k == last or counts[k + 1] != counts[k]:
            total, product = total + counts[k] * math.log(product), 1.0
    return total


@compiled(fastmath=FAST, error_model="numpy")
def _ln_likelihoods(limits: Constraints, t: Packed, thetas: Array, densities: Array) -> Array:
    """Return ln L for rows of theta. Each leaves the `densities` in its own row, or the last."""
    out, weights = np.empty(len(thetas)), np.empty((2, len(t.levels)), single)
    work = np.empty((_INVERSE + 1, t.stars.shape[1]), single)
    classes, grid = range(len(t.levels)), (t.levels, t.depths, t.companions, t.n_q)
    for n in range(len(thetas)):
        theta, total, out[n] = thetas[n], densities[min(n, len(densities) - 1)], -np.inf
        coefficients = shape_coefficients(limits, theta)
        if not allowed(limits, theta, coefficients):
            continue
        z_parts = _weigh_classes(classes, theta, coefficients.ravel(), grid, weights, fast_exp)
        _fill_work(t.stars, theta, work)
        total[:] = 0
        for j in range(len(t.classes)):
            _add_class(t, j, theta, weights, work, total)
        _add_field(t, theta, z_parts, work, total)
        out[n] = t.ln_constant + _sum_of_logarithms(total, t.n_counted)
    return out


class CpuLikelihood:
    """A model's ln L for rows of theta, which is minus infinity where the prior forbids a row."""

    name = "cpu"

    def __init__(self, model: TracksModel) -> None:
        self.model, self._limits, self._tables = model, constraints(model), pack(model)
        self.n_data = len(self._tables.n_counted)

    def _evaluate(self, theta: Array, n_kept: int) -> tuple[Array, Array]:
        densities = np.empty((n_kept, self._tables.stars.shape[1]), single)
        return _ln_likelihoods(self._limits, self._tables, theta, densities), densities

    def __call__(self, theta: Array) -> Array:
        return self._evaluate(theta, 1)[0]

    def by_datum(self, theta: Array) -> Array:
        densities = self._evaluate(theta, len(theta))[1][:, : self.n_data]
        return self._tables.n_counted * np.log(densities, dtype=float)

    def weighted(self, rows: Array, weights: Array, constant: float) -> Self:
        other, whole = copy(self), self._tables
        other.n_data = len(rows)
        other._tables = whole._replace(
            classes=whole.classes.take(padded(rows), axis=-1),
            stars=whole.stars.take(padded(rows), axis=-1),
            n_counted=whole.n_counted[rows] * weights,
            ln_constant=whole.ln_constant + constant,
        )
        return other
