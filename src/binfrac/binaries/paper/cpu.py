"""The fast likelihood: one short dot product per star.

The parameters enter only through the weight of each shape at each mass, and through one h per
star. So each star's sum over q is made once, per nearby mass and shape, as a cubic in h over a
narrow interval. These blocks are filled on first use and kept in a pool of bounded size. A block
does not depend on when it was filled, so neither does the result.
"""

import math
from typing import NamedTuple

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.paper.direct import (
    FAINTEST_DENSITY,
    FAINTEST_TERM,
    G_FROM_G0,
    NEGLIGIBLE,
    OUTLIER,
    ROW_LANES,
    Geometry,
    by_column,
    geometry,
    row_densities,
    star_density,
    within_reach,
)
from binfrac.binaries.paper.model import PaperModel
from binfrac.binaries.paper.simd import CHUNK, LANES, TERMS, cubic_dot
from binfrac.binaries.paper.weights import Weighting, component_weights, shape_weights, weighting
from binfrac.binaries.priors import F_O, H0, H1
from binfrac.messages import BinfracError
from binfrac.storage import Array

# The exponent and the top mantissa bits of a float32 h number its interval, from 1/16 to 64, with
# no logarithm to take. The other bits give its place in the interval.
_MANTISSA_BITS, _EXPONENT_BIAS, _LOWEST_OCTAVE, _OCTAVES = 23, 127, -4, 10
# With more stars, an octave has 8 intervals and not 16, so the prior's span of h fits the pool.
_MANY_STARS = 15_000
_NODES = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2
_NODES_TO_CUBIC = np.ascontiguousarray(np.linalg.inv(np.vander(_NODES, increasing=True)))
_SMALLEST_ENTRY = 1e-6
# The interpreter with numba, the samplers and their chains.
_OVERHEAD_MB = 450
# Blocks are linear in P(q). A weight this far below zero, in units of the mean weight, is pinned
# by the true fit and changes ln L, unless q is too small for the star to move.
_PINNED, _VISIBLE_Q = -0.01, 0.25


class Blocks(NamedTuple):
    places: Array  # by interval and star: chunk in the pool (0 if unfilled), first weight, chunks
    pool: Array
    used: Array  # one number: the pool's next free chunk
    interval_bits: int
    columns: Array  # of the components
    shapes: Array  # the weights by shape and q, as long as a row of those
    values: Array  # scratch, by mass and shape, and by node
    density: Array  # scratch, by node and q


@compiled(fastmath=True, error_model="numpy")
def _fill(blocks: Blocks, shape: Geometry, k: int, interval: int) -> None:
    stars, reach, columns, shapes = shape.stars, shape.reach, blocks.columns, blocks.shapes
    per_octave = 1 << blocks.interval_bits
    octave, step = divmod(interval, per_octave)
    unit, n_shapes = 2.0 ** (octave + _LOWEST_OCTAVE), len(shapes)
    values, density = blocks.values, blocks.density
    first, last, width = len(values), -1, density.shape[1]
    values[:] = 0
    for i in range(len(columns)):
        if not within_reach(stars, k, reach, i, unit * (1 + (step + 1) / per_octave), NEGLIGIBLE):
            continue
        # The widest errors come first, and show which mass ratios the star reaches at all.
        low, high = 0, width
        for node in range(TERMS - 1, -1, -1):
            h = unit * (1.0 + (step + _NODES[node]) / per_octave)
            end = min(low + (high - low + ROW_LANES - 1) // ROW_LANES * ROW_LANES, width)
            row_densities(stars, k, columns, i, h, density[node], low, end)
            while node == TERMS - 1 and high > 0 and density[node, high - 1] < FAINTEST_TERM:
                high -= 1
            while node == TERMS - 1 and low < high and density[node, low] < FAINTEST_TERM:
                low += 1
        for s in range(n_shapes):
            a = b = c = d = np.float32(0)
            for j in range(np.uint64(low), np.uint64(high)):
                a, b = a + shapes[s, j] * density[0, j], b + shapes[s, j] * density[1, j]
                c, d = c + shapes[s, j] * density[2, j], d + shapes[s, j] * density[3, j]
            n = i * n_shapes + s
            values[n, 0], values[n, 1], values[n, 2], values[n, 3] = a, b, c, d
        for n in range(i * n_shapes, (i + 1) * n_shapes):
            if abs(values[n, -1]) > _SMALLEST_ENTRY:
                first, last = min(first, n), n

    first = min(first, last + 1)
    chunks = (last + LANES - first) // LANES
    if (blocks.used[0] + chunks) * CHUNK > len(blocks.pool):
        blocks.places[:] = 0
        blocks.used[0] = 1
    start = blocks.used[0]
    for n in range(chunks * LANES):
        for power in range(TERMS):
            term = 0.0
            for node in range(TERMS):
                term += _NODES_TO_CUBIC[power, node] * values[first + n, node]
            # Subnormal numbers would slow every later product.
            position = (start + n // LANES) * CHUNK + power * LANES + n % LANES
            blocks.pool[position] = term if abs(term) > 1e-15 else 0.0
    entry = blocks.places[interval, k]
    entry[0], entry[1], entry[2] = start, first, chunks
    blocks.used[0] += chunks


@compiled(fastmath=True)
def _is_pinned(shapes: Array, weights: Array) -> bool:
    """Whether P(q) at either end of the mass range needs its true, non-linear fit."""
    n_q = shapes.shape[1] - 1
    first, last = len(weights), -1
    for i in range(len(weights)):
        if weights[i, 1] != 0:
            first, last = min(first, i), i
    if last < 0:
        return False
    for i in (first, last):
        for j in range(1 + int(_VISIBLE_Q * n_q), n_q + 1):
            weight = 0.0
            for s in range(1, len(shapes)):
                weight += weights[i, s] * shapes[s, j]
            if weight * n_q < _PINNED * weights[i, 1] and weight < 0:
                return True
    return False


@compiled(fastmath=True, error_model="numpy")
def _tabulated(blocks: Blocks, shape: Geometry, theta: Array, weights: Array) -> Array:
    """Each star's density, or zero where the blocks cannot give it."""
    stars, places, pool = shape.stars, blocks.places, blocks.pool
    flat = np.zeros(weights.size + LANES, np.float32)
    for n, weight in enumerate(weights.ravel()):
        flat[n] = weight if abs(weight) > 1e-15 else 0.0
    h = np.empty(len(stars), np.float32)
    for k in range(len(stars)):
        h[k] = theta[H0] + theta[H1] * stars[k, G_FROM_G0]
    bits, densities, f_o = h.view(np.int32), np.zeros(len(stars)), theta[F_O]
    place_bits = _MANTISSA_BITS - blocks.interval_bits
    lowest = (_EXPONENT_BIAS + _LOWEST_OCTAVE) << blocks.interval_bits
    mask, unit = (1 << place_bits) - 1, np.float32(2.0**-place_bits)
    for k in range(len(stars)):
        interval = np.uint64((bits[k] >> place_bits) - lowest)
        if interval >= np.uint64(len(places)):
            continue
        if places[interval, k, 0] == 0:
            _fill(blocks, shape, k, int(interval))
        place = np.float32(bits[k] & mask) * unit
        start, first, chunks = (
            places[interval, k, 0],
            places[interval, k, 1],
            places[interval, k, 2],
        )
        cluster = cubic_dot(pool, np.int64(start) * CHUNK, flat, first, chunks, place)
        densities[k] = cluster + f_o * stars[k, OUTLIER]
    return densities


@compiled(error_model="numpy")
def _ln_likelihoods(w: Weighting, shape: Geometry, blocks: Blocks, thetas: Array) -> Array:
    out = np.empty(len(thetas))
    for row in range(len(thetas)):
        theta, out[row] = thetas[row], -np.inf
        weights = shape_weights(w, theta)
        if len(weights) == 0:
            continue
        if _is_pinned(w.shape_weights, weights):
            densities = np.zeros(len(shape.stars))
        else:
            densities = _tabulated(blocks, shape, theta, weights)
        total, product, dense = 0.0, 1.0, weights[:0]
        for k in range(len(densities)):
            if densities[k] > FAINTEST_DENSITY:
                product *= densities[k]
            else:
                if len(dense) == 0:
                    dense = component_weights(w, weights)
                total += math.log(star_density(shape, k, theta, dense))
            if k % 32 == 31:
                total, product = total + math.log(product), 1.0
        out[row] = total + math.log(product)
    return out


def _allocate(model: PaperModel, w: Weighting, shape: Geometry, memory_mb: float) -> Blocks:
    n_stars, n_mass = len(model.stars), model.sample.n_mass
    whole_block = -(-n_mass * (model.shapes.count + 1) // LANES) + 1
    interval_bits = 3 if n_stars > _MANY_STARS else 4
    intervals = _OCTAVES << interval_bits
    index_bytes, chunk_bytes = 12 * intervals * n_stars, 4 * CHUNK
    # A pool that cannot hold a few intervals of every star would be refilled at each call.
    least = index_bytes + chunk_bytes * whole_block * n_stars
    if (available := (memory_mb - _OVERHEAD_MB) * 2**20) < least:
        raise BinfracError(
            f"{n_stars} stars need {_OVERHEAD_MB + least / 2**20 + 1:.0f} MB, and only "
            f"{memory_mb:.0f} MB are allowed or free. Raise memory_mb (and mem_mb on SLURM), or "
            "narrow cmd.g_range."
        )
    chunks = min(int(available - index_bytes) // chunk_bytes, whole_block * n_stars * intervals)
    # Neither array takes memory until it is written to.
    pool = np.empty(CHUNK * (chunks + 2), np.float32)
    aligned = pool[-pool.ctypes.data % 64 // 4 :]
    places = np.zeros((intervals, n_stars, 3), np.uint32)
    columns = by_column(shape)
    shapes = np.zeros((len(w.shape_weights), columns.shape[2]), np.float32)
    shapes[:, : w.shape_weights.shape[1]] = w.shape_weights
    values = np.zeros((n_mass * len(shapes) + LANES, TERMS))
    density = np.zeros((TERMS, columns.shape[2]), np.float32)
    used = np.ones(1, np.int64)
    return Blocks(places, aligned, used, interval_bits, columns, shapes, values, density)


class CpuLikelihood:
    name = "cpu"

    def __init__(self, model: PaperModel, memory_mb: float = 3000) -> None:
        self.model, w, shape = model, weighting(model), geometry(model)
        self._tables = (w, shape, _allocate(model, w, shape, memory_mb))

    def __call__(self, theta: Array) -> Array:
        return _ln_likelihoods(*self._tables, theta)
