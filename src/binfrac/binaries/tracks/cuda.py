"""The headline's ln L on a GPU: equation 13 of docs/method.md, tested against density.py.

The host tests the prior's constraints, and sends the parameters that pass. A block of threads
derives the classes' weights and Z for one set of them, and then sums a run of stars, with a thread
for each star. So a batch takes one launch, and only a number for each block comes back.
"""

import math
from typing import Any

import numpy as np
from numba import cuda

from binfrac.binaries import priors as at
from binfrac.binaries.compiling import compiled
from binfrac.binaries.constraints import Constraints, allowed, constraints, shape_coefficients
from binfrac.binaries.launching import configured, inlined_in_kernel
from binfrac.binaries.tracks import packing as row
from binfrac.binaries.tracks.density import LEAST_STRETCH, MOST_ASYMMETRY
from binfrac.binaries.tracks.model import TracksModel
from binfrac.binaries.vector_math import single
from binfrac.storage import Array

_THREADS = 128  # The most in a block; judgement, since no device was at hand.
_BATCH = 1024  # The most sets of parameters in a launch; judgement.
_MOST_CLASSES = 411  # The single stars, the 400 cells that basis.q allows, and ten of triples.
# Plain Python numbers would turn the kernel's sums into double precision.
_ROOT_HALF = single(math.sqrt(0.5))
_ZERO = single(0)
_HALF = single(0.5)
_ONE = single(1)
# A block's table by class has the rows of its weights, and then these two of its part of Z.
_SYSTEMS, _BLENDS = range(2, 4)
_weigh_classes = inlined_in_kernel(row.weigh_classes)


@inlined_in_kernel
def _positive(x: Any) -> Any:
    """Return max(x, 0), which numba compiles only for a device that is present."""
    return x if x > _ZERO else _ZERO


@inlined_in_kernel
def _capped(x: Any, most: Any) -> Any:
    return most if x > most else -most if x < -most else x


@inlined_in_kernel
def _cluster_density(
    k: int, theta: Array, classes: Array, stars: Array, table: Array, n_classes: int, tilt: Any
) -> Any:
    """Return star `k`'s sum over states and classes in equation 13, over Z."""
    h = theta[at.H0] + theta[at.H1] * stars[row.G_FROM_G0, k]
    photometric, scatter = h * h * stars[row.PHOTOMETRIC, k], theta[at.SCATTER] * theta[at.SCATTER]
    lean = _capped(theta[at.SKEW] * stars[row.ASYMMETRY, k], single(MOST_ASYMMETRY))
    tails = _capped(theta[at.TAILS] * stars[row.ASYMMETRY, k], single(MOST_ASYMMETRY))
    multiples = _positive(_ONE + theta[at.GRADIENT] * stars[row.DENSITY_SCORE, k])
    singles = _positive(_ONE + theta[at.F_B] / (_ONE - theta[at.F_B]) * (_ONE - multiples))
    total = z = _ZERO
    for kind in range(n_classes):
        factor = multiples if kind else singles
        z += factor * table[_SYSTEMS, kind] + stars[row.NEIGHBOURS, k] * table[_BLENDS, kind]
        x, mass_offset = classes[kind, row.LN_MASS, k], classes[kind, row.MASS_OFFSET, k]
        weight = table[row.SHARE, kind] + table[row.CHANGE, kind] * mass_offset
        weight = _positive(weight) * factor + theta[at.CHANCE] * classes[kind, row.BLENDS, k]
        shift = stars[row.WIDTH, k] * (theta[at.RIDGE_SHIFT] + theta[at.RIDGE_TILT] * tilt * x)
        clean = photometric + scatter * classes[kind, row.OTHER, k]
        fall = x * (theta[at.GAMMA] + theta[at.CURVATURE] * x)
        for j in range(kind, len(classes), n_classes):
            sigma = math.sqrt(clean + classes[j, row.EXTRA, k])
            pull = (classes[j, row.RESIDUAL, k] - shift) / sigma + lean  # y of equation 10
            core = _capped(pull, stars[row.CORE_LIMIT, k])  # c of equation 10
            stretch = _ONE + lean * core + tails * abs(core)  # D of equation 10
            if stretch > single(LEAST_STRETCH):
                pull = (core + (pull - core) / stretch) / stretch
                ln_term = classes[j, row.LN_DENSITY, k] - fall - _HALF * pull * pull
                total += weight / (sigma * stretch * stretch) * math.exp(ln_term)
    return total * math.exp(-theta[at.FAINT_LOSS] * stars[row.FAINTNESS, k]) / z


@inlined_in_kernel
def _field_density(k: int, theta: Array, stars: Array, depths: Array) -> Any:
    """Return equation 12 for star `k`, times its W."""
    centre, width, along = theta[at.FIELD_CENTRE], theta[at.FIELD_WIDTH], _ZERO
    for level in range(depths.shape[1]):
        along += math.exp(theta[at.FIELD_SLOPE] * (depths[row.DEPTH, level] - stars[row.DEPTH, k]))
    pull, edge = stars[row.PLACE, k] / width - centre, stars[row.REACH, k] / width
    inside = math.erf((edge - centre) * _ROOT_HALF) + math.erf((edge + centre) * _ROOT_HALF)
    across = math.exp(-_HALF * pull * pull) / (width * stars[row.HALF_WIDTH, k] * _HALF * inside)
    return stars[row.FIELD_WEIGHT, k] * across * single(depths.shape[1]) / along


def tracks_kernel(
    classes: Array,
    stars: Array,
    n_counted: Array,
    levels: Array,
    depths: Array,
    companions: Array,
    n_q: int,
    tilt: Any,
    thetas: Array,
    out: Array,
) -> None:
    """Set out[n, block] to the part of ln L at thetas[n] that is from one block's stars.

    The first arguments are those of `Packed`. A row of `thetas` is as `_allowed_rows` gives it.
    """
    thread, threads, theta = cuda.threadIdx.x, cuda.blockDim.x, thetas[cuda.blockIdx.y]
    table = cuda.shared.array((4, _MOST_CLASSES), single)
    ln_densities = cuda.shared.array(_THREADS, single)
    shape, grid = theta[at.FIRST_SHAPE :], (levels, depths, companions, n_q)
    for j in range(thread, len(levels), threads):
        z_parts = _weigh_classes(range(j, j + 1), theta, shape, grid, table, math.exp)
        table[_SYSTEMS, j], table[_BLENDS, j] = z_parts[0] + z_parts[1], z_parts[2]
    cuda.syncthreads()
    k, ln_densities[thread] = cuda.blockIdx.x * threads + thread, _ZERO
    if k < len(n_counted):
        odds = theta[at.F_O] / (_ONE - theta[at.F_O])
        odds *= math.exp(theta[at.FIELD_RADIAL] * stars[row.RADIUS_RANK, k])
        density = _cluster_density(k, theta, classes, stars, table, len(levels), tilt)
        density += odds * _field_density(k, theta, stars, depths)
        ln_densities[thread] = n_counted[k] * math.log(density / (_ONE + odds) + single(1e-37))
    cuda.syncthreads()
    if thread == 0:
        total = _ZERO
        for other in range(threads):
            total += ln_densities[other]
        out[cuda.blockIdx.y, cuda.blockIdx.x] = total


_launch = cuda.jit(tracks_kernel)


@compiled(error_model="numpy")
def _allowed_rows(limits: Constraints, thetas: Array, rows: Array) -> Array:
    """Return which thetas the prior allows, and write those to the top of `rows`.

    In `rows`, P(q)'s parameters give way to its shapes' coefficients and their changes with mass.
    The test is in double precision, so that every backend allows the same parameters.
    """
    is_allowed, count = np.zeros(len(thetas), np.bool_), 0
    for n in range(len(thetas)):
        coefficients = shape_coefficients(limits, thetas[n])
        if allowed(limits, thetas[n], coefficients):
            for i in range(at.FIRST_SHAPE):
                rows[count, i] = thetas[n, i]
            for i in range(coefficients.size):
                rows[count, at.FIRST_SHAPE + i] = coefficients.flat[i]
            is_allowed[n], count = True, count + 1
    return is_allowed


class CudaLikelihood:
    """A model's ln L for rows of theta, which is minus infinity where the prior forbids a row."""

    name = "cuda"

    def __init__(self, model: TracksModel, threads: int = _THREADS, batch: int = _BATCH) -> None:
        self.model, self._limits, tables = model, constraints(model), row.pack(model)
        arrays = (cuda.to_device(np.asarray(table, single)) for table in tables[:6])
        self._tables = (*arrays, tables.n_q, single(tables.tilt_per_ln_mass))
        self._threads, self._ln_constant = threads, tables.ln_constant
        self._rows = np.empty((batch, at.FIRST_SHAPE + 2 * model.shapes.count), single)
        self._on_device = cuda.device_array(self._rows.shape, single)
        self._sums = cuda.device_array((batch, -(-len(tables.n_counted) // threads)), single)

    def _of_batch(self, theta: Array) -> Array:
        out, kept = np.full(len(theta), -np.inf), _allowed_rows(self._limits, theta, self._rows)
        if count := int(kept.sum()):
            self._on_device[:count].copy_to_device(self._rows[:count])
            launch = configured(_launch, (self._sums.shape[1], count), self._threads)
            launch(*self._tables, self._on_device, self._sums)
            sums = self._sums[:count].copy_to_host()
            out[kept] = sums.sum(axis=1, dtype=float) + self._ln_constant
        return out

    def __call__(self, theta: Array) -> Array:
        batches = np.split(theta, np.arange(0, len(theta), len(self._rows))[1:])
        return np.concatenate([self._of_batch(batch) for batch in batches])
