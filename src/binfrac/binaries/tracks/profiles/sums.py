"""The profiles' sums over states and classes, compiled, with the derivatives of equation 10.

They are tested against density.py. A *run* is a stretch of stars whose primaries would lie in one
bin if they were of one class, so the loops are fast if the stars are in order of mass.
"""

from typing import NamedTuple

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.tracks.density import LEAST_STRETCH, least_density
from binfrac.binaries.vector_math import FAST, fast_exp, inlined, single
from binfrac.storage import Array

_BLOCK = 1024  # Stars that are finished before the next begin, so as to stay in the cache.
_LEAST_LN_NOISE = float(np.log(least_density(single)))
# The rows of the table by star that `sum_classes` takes.
PHOTOMETRIC, SCALE, WIDTH, SHIFT, LEAN, TAILS, CORE_LIMIT, MERGED = range(8)
# The rows of its sums: the systems' weights, the systems' and the blends' densities, and the whole
# density's derivatives with the variance, the ln of its other part, the lean and the tails.
WEIGHT, SYSTEMS, BLENDS, BY_VARIANCE, BY_OTHER, BY_LEAN, BY_TAILS = range(7)
# The rows of the work space for one class.
_WEIGHT, _MISS, _VARIANCE, _PER_SIGMA, _PULL, _SHRINK, _NORMAL, _TERM, _BY_PULL = range(9)


class Tables(NamedTuple):
    """What the sums need and no parameter changes. The first four are as in `Terms`."""

    residual: Array
    extra_variance: Array
    ln_weight: Array
    other_variance: Array
    primaries: Array  # (class, star): relative to the single stars'
    blends: Array  # (class, star)
    runs: Array  # rows of the class, its kind, the bin, the first star and the one past the last


def runs_of(bins: Array, kinds: Array) -> Array:
    """Return `Tables.runs`, from the bins by class and star, and each class's kind."""
    starts = (np.diff(bins, prepend=-1) != 0) | (np.arange(bins.shape[1]) % _BLOCK == 0)
    classes, first = np.nonzero(starts)
    last = np.where(np.diff(classes, append=-1), bins.shape[1], np.roll(first, -1))
    runs = np.column_stack([classes, kinds[classes], bins[classes, first], first, last])
    return runs[np.argsort(first // _BLOCK, kind="stable")].astype(np.uint64)


@inlined
def _fill_state(t: Tables, state: int, j: int, run: range, stars: Array, work: Array) -> None:
    """Fill `work` with y, 1 / D and u of equation 10, and with the term of a weight of one."""
    limits = stars[CORE_LIMIT]
    for k in run:
        work[_PER_SIGMA, k] = single(1) / np.sqrt(
            work[_VARIANCE, k] + t.extra_variance[state, j, k]
        )
    for k in run:
        miss = t.residual[state, j, k] - work[_MISS, k]
        work[_PULL, k] = miss * work[_PER_SIGMA, k] + stars[LEAN, k]
    for k in run:
        pull = work[_PULL, k]
        core = min(max(pull, -limits[k]), limits[k])
        stretch = single(1) + stars[LEAN, k] * core + stars[TAILS, k] * abs(core)
        work[_SHRINK, k] = shrink = single(1) / max(stretch, single(LEAST_STRETCH))
        work[_NORMAL, k] = (core + (pull - core) * shrink) * shrink
    for k in run:
        ln_noise = t.ln_weight[state, j, k] - single(0.5) * work[_NORMAL, k] * work[_NORMAL, k]
        noise = fast_exp(max(ln_noise, single(_LEAST_LN_NOISE)))
        work[_TERM, k] = noise * work[_SHRINK, k] * work[_SHRINK, k] * work[_PER_SIGMA, k]


@inlined
def _add_slopes(
    run: range, stars: Array, other: Array, work: Array, sums: Array, by_shift: Array
) -> None:
    """Add one state's derivatives to `sums`, and those with the ridge's shift to `by_shift`."""
    limits = stars[CORE_LIMIT]
    for k in run:
        work[_TERM, k] *= work[_WEIGHT, k]
    for k in run:
        pull, shrink = work[_PULL, k], work[_SHRINK, k]
        bend = stars[LEAN, k] + (stars[TAILS, k] if pull > 0 else -stars[TAILS, k])
        bend = single(2) * bend if abs(pull) <= limits[k] else single(0)
        work[_BY_PULL, k] = -work[_TERM, k] * shrink * (work[_NORMAL, k] * shrink + bend)
    for k in run:
        core, normal = min(max(work[_PULL, k], -limits[k]), limits[k]), work[_NORMAL, k]
        by_stretch = normal * (single(2) * normal - core * work[_SHRINK, k]) - single(2)
        by_stretch *= work[_TERM, k] * work[_SHRINK, k]
        sums[BY_LEAN, k] += work[_BY_PULL, k] + by_stretch * core
        sums[BY_TAILS, k] += by_stretch * abs(core)
    for k in run:
        by_variance = work[_BY_PULL, k] * (work[_PULL, k] - stars[LEAN, k]) + work[_TERM, k]
        by_variance *= single(-0.5) * work[_PER_SIGMA, k] * work[_PER_SIGMA, k]
        sums[BY_VARIANCE, k] += by_variance
        sums[BY_OTHER, k] += by_variance * stars[SCALE, k] * other[k]
    for k in run:
        by_shift[k] -= work[_BY_PULL, k] * work[_PER_SIGMA, k] * stars[WIDTH, k]


@compiled(fastmath=FAST, error_model="numpy")
def sum_classes(
    t: Tables, stars: Array, within: Array, kinds: Array, shifts: Array
) -> tuple[Array, Array]:
    """Return each star's sums, which lack the factors that all its classes share, and `by_class`.

    `within` is by bin and class, `kinds` by kind, bin and star, and `shifts` by bin. `by_class`
    holds three tables by class and star: the systems' weights, the density for a weight of one, and
    the whole density's derivative with the shift.
    """
    by_class = np.empty((3, *t.primaries.shape), single)
    count, (systems, densities, by_shift) = stars.shape[1], (by_class[0], by_class[1], by_class[2])
    sums, work = np.zeros((7, count), single), np.empty((9, count), single)
    for row in t.runs:
        j, kind, of_bin, run = row[0], row[1], row[2], range(row[3], row[4])
        share, shift = within[of_bin, j], shifts[of_bin]
        for k in run:
            systems[j, k] = share * kinds[kind, of_bin, k] * t.primaries[j, k]
            work[_WEIGHT, k] = systems[j, k] + stars[MERGED, k] * t.blends[j, k]
        for k in run:
            work[_MISS, k] = stars[WIDTH, k] * (shift + stars[SHIFT, k])
            work[_VARIANCE, k] = stars[PHOTOMETRIC, k] + stars[SCALE, k] * t.other_variance[j, k]
        for k in run:
            densities[j, k] = by_shift[j, k] = 0
        for state in range(len(t.residual)):
            _fill_state(t, state, j, run, stars, work)
            for k in run:
                densities[j, k] += work[_TERM, k]
            _add_slopes(run, stars, t.other_variance[j], work, sums, by_shift[j])
        for k in run:
            sums[WEIGHT, k] += systems[j, k]
            sums[SYSTEMS, k] += systems[j, k] * densities[j, k]
            sums[BLENDS, k] += t.blends[j, k] * densities[j, k]
    return sums, by_class


@compiled(fastmath=FAST, error_model="numpy")
def sum_by_bin(runs: Array, by_class: Array, factors: Array, slopes: Array) -> Array:
    """Return sums over each bin's classes, by row of `slopes`, bin and star.

    `by_class` is as `sum_classes` gave it. A class adds its density and its weight, times the two
    rows of `factors`, times its entry in `slopes`, which is by bin, row and class. A last row of
    the result is the derivative with the ridge's shift.
    """
    n_slopes, count = slopes.shape[1], factors.shape[1]
    out, excess = np.zeros((n_slopes + 1, len(slopes), count), single), np.empty(count, single)
    for run in range(len(runs)):
        j, of_bin, first, last = runs[run, 0], runs[run, 2], runs[run, 3], runs[run, 4]
        for k in range(first, last):
            excess[k] = by_class[0, j, k] * (by_class[1, j, k] * factors[0, k] + factors[1, k])
            out[n_slopes, of_bin, k] += by_class[2, j, k] * factors[0, k]
        for row in range(n_slopes):
            slope = slopes[of_bin, row, j]
            if slope != 0:
                for k in range(first, last):
                    out[row, of_bin, k] += slope * excess[k]
    return out
