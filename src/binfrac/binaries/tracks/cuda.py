"""The likelihood with the ridge sampled, on a GPU: a thread for each star and parameter vector."""

import math

import numpy as np
from numba import cuda

from binfrac.binaries.model import Model
from binfrac.binaries.paper.weights import allowed, constraints, shape_coefficients
from binfrac.binaries.priors import (
    CURVATURE,
    F_B,
    F_O,
    FAINT_LOSS,
    FIELD_CENTRE,
    FIELD_DOUBT,
    FIELD_SLOPE,
    FIELD_WIDTH,
    FIRST_SHAPE,
    GAMMA,
    H0,
    H1,
    RIDGE_SHIFT,
    RIDGE_TILT,
    SCATTER,
    SKEW,
    TAILS,
)
from binfrac.binaries.tracks.cpu import (
    ASYMMETRY,
    DEPTH,
    DOUBT,
    FAINTNESS,
    FIXED,
    G_FROM_G0,
    HALF_WIDTH,
    LN_DENSITY,
    LN_MASS,
    MASS_OFFSET,
    PHOTOMETRIC,
    PLACE,
    RESIDUAL,
    VARIANCE,
    WIDTH,
    field_odds,
    pack,
    track_weights,
)
from binfrac.binaries.tracks.strip import LEAST_STRETCH, MOST_ASYMMETRY
from binfrac.storage import Array

single = np.float32
_THREADS, _BATCH = 128, 256
# A row holds theta up to its shapes, and then each track's share and its change with mass. The
# shares carry f_B, so the field's normalisation takes its place, and the field's odds f_O's.
_FIELD_NORM, _FIELD_ODDS = F_B, F_O


def strip_kernel(tracks: Array, stars: Array, rows: Array, out: Array) -> None:
    """out[row, k] = ln P(D_k | theta[row]), up to a constant."""
    k, row = cuda.blockIdx.x * cuda.blockDim.x + cuda.threadIdx.x, cuda.blockIdx.y
    if k >= out.shape[1]:
        return
    theta, one, half, n_tracks = rows[row], single(1), single(0.5), len(tracks)
    h = theta[H0] + theta[H1] * stars[G_FROM_G0, k]
    own = h * h * stars[PHOTOMETRIC, k] + theta[SCATTER] * theta[SCATTER] * stars[FIXED, k]
    asymmetry = theta[SKEW] * stars[ASYMMETRY, k]
    if abs(asymmetry) > single(MOST_ASYMMETRY):
        asymmetry *= single(MOST_ASYMMETRY) / abs(asymmetry)
    tails = theta[TAILS] * stars[ASYMMETRY, k]
    if tails > single(MOST_ASYMMETRY):
        tails = single(MOST_ASYMMETRY)
    depth, total = stars[DEPTH, k], single(0)
    for j in range(n_tracks):
        x, change = tracks[j, LN_MASS, k], theta[FIRST_SHAPE + n_tracks + j]
        weight = theta[FIRST_SHAPE + j] + change * tracks[j, MASS_OFFSET, k]
        if weight > 0:
            sigma = math.sqrt(own + tracks[j, VARIANCE, k])
            shift = stars[WIDTH, k] * (theta[RIDGE_SHIFT] + theta[RIDGE_TILT] * x)
            pull = (tracks[j, RESIDUAL, k] - shift) / sigma + asymmetry
            stretch = one + asymmetry * pull + tails * abs(pull)
            if stretch < single(LEAST_STRETCH):
                continue
            pull, sigma = pull / stretch, sigma * stretch * stretch
            ln_count = tracks[j, LN_DENSITY, k] - x * (theta[GAMMA] + theta[CURVATURE] * x)
            total += weight / sigma * math.exp(ln_count - half * pull * pull)
    total *= math.exp(-theta[FAINT_LOSS] * stars[FAINTNESS, k])
    pull = stars[PLACE, k] / theta[FIELD_WIDTH] - theta[FIELD_CENTRE]
    field = math.exp(theta[FIELD_SLOPE] * depth - half * pull * pull) / stars[HALF_WIDTH, k]
    odds = theta[_FIELD_ODDS] * math.exp(theta[FIELD_DOUBT] * stars[DOUBT, k])
    density = (total + odds * theta[_FIELD_NORM] * field) / (one + odds)
    out[row, k] = math.log(density + single(1e-37))


_launch = cuda.jit(strip_kernel)


class StripCuda:
    name = "cuda"

    def __init__(self, model: Model) -> None:
        self.model, self._limits, self._tables = model, constraints(model), pack(model)
        tables = self._tables
        self._tracks, self._stars = cuda.to_device(tables.tracks), cuda.to_device(tables.stars)
        self._rows = cuda.device_array((_BATCH, FIRST_SHAPE + 2 * len(tables.tracks)), single)
        self._out = cuda.device_array((_BATCH, tables.n_stars), single)

    def _row(self, theta: Array) -> Array | None:
        coefficients = shape_coefficients(self._limits, theta)
        if not allowed(self._limits, theta, coefficients):
            return None
        row = np.r_[theta[:FIRST_SHAPE], track_weights(self._tables, theta, coefficients).ravel()]
        row[[_FIELD_ODDS, _FIELD_NORM]] = field_odds(self._tables, theta)
        row[RIDGE_TILT] *= self._tables.tilt_per_ln_mass
        return row

    def __call__(self, theta: Array) -> Array:
        out, n_stars = np.full(len(theta), -np.inf), self._tables.n_stars
        rows = {n: row for n, row in enumerate(map(self._row, theta)) if row is not None}
        for first in range(0, len(rows), _BATCH):
            some = list(rows)[first : first + _BATCH]
            self._rows[: len(some)].copy_to_device(np.array([rows[n] for n in some], single))
            _launch[(-(-n_stars // _THREADS), len(some)), _THREADS](
                self._tracks, self._stars, self._rows, self._out
            )
            out[some] = self._out[: len(some)].copy_to_host().sum(axis=1, dtype=float)
        return out - n_stars * np.log(np.sqrt(2 * np.pi) * self._tables.g_span)
