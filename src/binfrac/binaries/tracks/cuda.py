"""The likelihood with the ridge sampled, on a GPU: a thread for each star and parameter vector."""

import math

import numpy as np
from numba import cuda

from binfrac.binaries import priors as at
from binfrac.binaries.constraints import allowed, constraints, shape_coefficients
from binfrac.binaries.launching import configured
from binfrac.binaries.tracks import cpu
from binfrac.binaries.tracks.geometry import LEAST_STRETCH, MOST_ASYMMETRY
from binfrac.binaries.tracks.model import TracksModel
from binfrac.storage import Array

single = np.float32
_THREADS, _BATCH = 128, 256
_ROOT_HALF = single(math.sqrt(0.5))
# A row holds theta up to its shapes, and then each track's share and its change with mass. The
# shares carry f_B, so the field's normalisation takes its place, and the field's odds f_O's.
_FIELD_NORM, _FIELD_ODDS = at.F_B, at.F_O
# What normalises a crowded star takes the places of parameters that the kernel has no use for.
_BLENDS, _SINGLES, _BINARY_ODDS = at.F_T, at.M0, at.LOG10_K


def tracks_kernel(tracks: Array, stars: Array, rows: Array, out: Array) -> None:
    """out[row, k] = ln P(D_k | theta[row]), up to a constant."""
    k, row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x, cuda.blockIdx.y
    if k >= out.shape[1]:
        return
    theta, one, half = rows[row], single(1), single(0.5)
    n_shares = (len(theta) - at.FIRST_SHAPE) // 2
    h = theta[at.H0] + theta[at.H1] * stars[cpu.G_FROM_G0, k]
    own, scatter = h * h * stars[cpu.PHOTOMETRIC, k], theta[at.SCATTER] * theta[at.SCATTER]
    asymmetry = theta[at.SKEW] * stars[cpu.ASYMMETRY, k]
    if abs(asymmetry) > single(MOST_ASYMMETRY):
        asymmetry *= single(MOST_ASYMMETRY) / abs(asymmetry)
    tails = theta[at.TAILS] * stars[cpu.ASYMMETRY, k]
    if tails > single(MOST_ASYMMETRY):
        tails = single(MOST_ASYMMETRY)
    depth, total = stars[cpu.DEPTH, k], single(0)
    # Each is kept above zero without max(), which numba compiles only for a device that is present.
    pairs = one + theta[at.GRADIENT] * stars[cpu.DENSITY, k]
    pairs = half * (pairs + abs(pairs))
    singles = one + theta[_BINARY_ODDS] * (one - pairs)
    singles = half * (singles + abs(singles))
    for j in range(len(tracks)):
        x, share = tracks[j, cpu.LN_MASS, k], at.FIRST_SHAPE + j % n_shares
        weight = theta[share] + theta[share + n_shares] * tracks[j, cpu.MASS_OFFSET, k]
        weight = half * (weight + abs(weight)) * (pairs if j % n_shares else singles)
        weight += theta[at.CHANCE] * tracks[j, cpu.BLENDS, k]
        if weight > 0:
            sigma = math.sqrt(own + scatter * tracks[j, cpu.FIXED, k] + tracks[j, cpu.VARIANCE, k])
            shift = stars[cpu.WIDTH, k] * (theta[at.RIDGE_SHIFT] + theta[at.RIDGE_TILT] * x)
            pull = (tracks[j, cpu.RESIDUAL, k] - shift) / sigma + asymmetry
            stretch = one + asymmetry * pull + tails * abs(pull)
            if stretch < single(LEAST_STRETCH):
                continue
            pull, sigma = pull / stretch, sigma * stretch * stretch
            ln_count = tracks[j, cpu.LN_DENSITY, k] - x * (
                theta[at.GAMMA] + theta[at.CURVATURE] * x
            )
            total += weight / sigma * math.exp(ln_count - half * pull * pull)
    total *= math.exp(-theta[at.FAINT_LOSS] * stars[cpu.FAINTNESS, k])
    total /= pairs + theta[_SINGLES] * (singles - pairs) + theta[_BLENDS] * stars[cpu.NEIGHBOURS, k]
    pull = stars[cpu.PLACE, k] / theta[at.FIELD_WIDTH] - theta[at.FIELD_CENTRE]
    field = math.exp(theta[at.FIELD_SLOPE] * depth - half * pull * pull) / stars[cpu.HALF_WIDTH, k]
    edge, centre = stars[cpu.REACH, k] / theta[at.FIELD_WIDTH], theta[at.FIELD_CENTRE]
    inside = math.erf((edge - centre) * _ROOT_HALF) + math.erf((edge + centre) * _ROOT_HALF)
    field *= stars[cpu.FIELD_WEIGHT, k] / (half * inside)
    odds = theta[_FIELD_ODDS] * math.exp(theta[at.FIELD_RADIAL] * stars[cpu.RADIUS_RANK, k])
    density = (total + odds * theta[_FIELD_NORM] * field) / (one + odds)
    out[row, k] = math.log(density + single(1e-37))


_launch = cuda.jit(tracks_kernel)


class CudaLikelihood:
    name = "cuda"

    def __init__(self, model: TracksModel) -> None:
        self.model, self._limits = model, constraints(model)
        self._tables = cpu.pack(model, np.arange(len(model.stars)))
        tables = self._tables
        self._tracks, self._stars = cuda.to_device(tables.tracks), cuda.to_device(tables.stars)
        self._rows = cuda.device_array((_BATCH, at.FIRST_SHAPE + 2 * len(tables.levels)), single)
        self._out = cuda.device_array((_BATCH, tables.n_stars), single)

    def _row(self, theta: Array) -> Array | None:
        coefficients = shape_coefficients(self._limits, theta)
        if not allowed(self._limits, theta, coefficients):
            return None
        weights, *crowding = cpu.track_weights(self._tables, theta, coefficients)
        row = np.r_[theta[: at.FIRST_SHAPE], weights.ravel()]
        row[[at.CHANCE, _BLENDS, _SINGLES]] = crowding
        row[_BINARY_ODDS] = theta[at.F_B] / (1 - theta[at.F_B])
        row[[_FIELD_ODDS, _FIELD_NORM]] = cpu.field_odds(self._tables, theta)
        row[at.RIDGE_TILT] *= self._tables.tilt_per_ln_mass
        return row

    def __call__(self, theta: Array) -> Array:
        out, n_stars = np.full(len(theta), -np.inf), self._tables.n_stars
        rows = {n: row for n, row in enumerate(map(self._row, theta)) if row is not None}
        for first in range(0, len(rows), _BATCH):
            some = list(rows)[first : first + _BATCH]
            self._rows[: len(some)].copy_to_device(np.array([rows[n] for n in some], single))
            configured(_launch, (-(-n_stars // _THREADS), len(some)), _THREADS)(
                self._tracks, self._stars, self._rows, self._out
            )
            out[some] = self._out[: len(some)].copy_to_host().sum(axis=1, dtype=float)
        return out - n_stars * np.log(np.sqrt(2 * np.pi) * self._tables.g_span)
