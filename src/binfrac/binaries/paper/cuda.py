"""The dense sum on a GPU: a block per star and parameter vector, threads over basis functions."""

import math

import numpy as np
from numba import cuda, float32

from binfrac.binaries.launching import configured
from binfrac.binaries.paper.direct import (
    CC,
    CG,
    COLOUR,
    FIXED_CC,
    FIXED_CG,
    FIXED_GG,
    G_FROM_G0,
    GG,
    OUTLIER,
    G,
    geometry,
)
from binfrac.binaries.paper.model import PaperModel
from binfrac.binaries.paper.weights import component_weights, shape_weights, weighting
from binfrac.binaries.priors import F_O, H0, H1
from binfrac.storage import Array

MAX_THREADS = 128
_TERMS_PER_THREAD = 16
# Stands for ln 0 with no infinity, whose differences would be NaN.
_LN_ZERO = np.float32(-1e30)
# A bare Python number would turn the kernel's arithmetic to float64, which most GPUs do slowly.
_ZERO, _HALF, _ONE, _TWO_PI = (np.float32(value) for value in (0, 0.5, 1, 2 * math.pi))
_MAX_BATCH, _MAX_BATCH_BYTES = 512, 2**27


def density_kernel(
    stars: Array, components: Array, theta: Array, weights: Array, out: Array
) -> None:
    """out[row, k] = ln P(D_k | theta[row]), all in float32.

    The block's size must be a power of two, and the stars' outlier densities logarithms.
    """
    peaks = cuda.shared.array(MAX_THREADS, float32)
    sums = cuda.shared.array(MAX_THREADS, float32)
    k, row, thread = cuda.blockIdx.x, cuda.blockIdx.y, cuda.threadIdx.x
    h = theta[row, H0] + theta[row, H1] * stars[k, G_FROM_G0]

    # Each thread keeps its share of the sum as total * exp(peak). The first takes the outliers.
    peak, total = _LN_ZERO, _ZERO
    if thread == 0 and theta[row, F_O] > _ZERO and stars[k, OUTLIER] > _LN_ZERO:
        peak, total = math.log(theta[row, F_O]) + stars[k, OUTLIER], _ONE
    for n in range(thread, components.shape[1], cuda.blockDim.x):
        if weights[row, n] > _ZERO:
            cc = h * h * stars[k, CC] + stars[k, FIXED_CC] + components[CC, n]
            cg = h * h * stars[k, CG] + stars[k, FIXED_CG] + components[CG, n]
            gg = h * h * stars[k, GG] + stars[k, FIXED_GG] + components[GG, n]
            dc, dg = stars[k, COLOUR] - components[COLOUR, n], stars[k, G] - components[G, n]
            determinant = cc * gg - cg * cg
            chi_squared = (gg * dc * dc - (cg + cg) * dc * dg + cc * dg * dg) / determinant
            height = weights[row, n] / (_TWO_PI * math.sqrt(determinant))
            term = math.log(height) - _HALF * chi_squared
            if term > peak:
                peak, total = term, total * math.exp(peak - term) + _ONE
            else:
                total += math.exp(term - peak)
    peaks[thread], sums[thread] = peak, total
    cuda.syncthreads()

    half = cuda.blockDim.x // 2
    while half > 0:
        if thread < half:
            other = thread + half
            peak = peaks[other] if peaks[other] > peaks[thread] else peaks[thread]
            sums[thread] *= math.exp(peaks[thread] - peak)
            sums[thread] += sums[other] * math.exp(peaks[other] - peak)
            peaks[thread] = peak
        cuda.syncthreads()
        half //= 2
    if thread == 0:
        out[row, k] = peaks[0] + math.log(sums[0]) if sums[0] > _ZERO else float32(-math.inf)


_launch = cuda.jit(density_kernel)


class CudaLikelihood:
    name = "cuda"

    def __init__(self, model: PaperModel, threads: int | None = None) -> None:
        self.model, self._weighting = model, weighting(model)
        stars, components, _ = geometry(model)
        # Centred, so that float32 keeps the small differences between stars and components.
        stars, components = stars.copy(), components.reshape(-1, components.shape[-1]).copy()
        centre = np.median(stars[:, [COLOUR, G]], axis=0)
        stars[:, [COLOUR, G]] -= centre
        components[:, [COLOUR, G]] -= centre
        with np.errstate(divide="ignore"):
            stars[:, OUTLIER] = np.log(stars[:, OUTLIER])
        # One row per column, so that neighbouring threads read neighbouring numbers.
        components = np.ascontiguousarray(components.T, np.float32)
        self._stars = cuda.to_device(stars.astype(np.float32))
        self._components = cuda.to_device(components)
        count = components.shape[1]
        self._threads = threads or min(MAX_THREADS, 2 ** (count // _TERMS_PER_THREAD).bit_length())
        self._batch = int(np.clip(_MAX_BATCH_BYTES // (4 * (count + len(stars))), 1, _MAX_BATCH))
        self._buffers = [
            cuda.device_array((self._batch, width), np.float32)
            for width in (len(model.prior.names), count, len(stars))
        ]

    def _launch(self, theta: Array, weights: Array) -> Array:
        device_theta, device_weights, out = (buffer[: len(theta)] for buffer in self._buffers)
        device_theta.copy_to_device(theta.astype(np.float32))
        device_weights.copy_to_device(weights.astype(np.float32))
        configured(_launch, (len(self.model.stars), len(theta)), self._threads)(
            self._stars, self._components, device_theta, device_weights, out
        )
        return out.copy_to_host().sum(axis=1, dtype=np.float64)

    def __call__(self, theta: Array) -> Array:
        out = np.full(len(theta), -np.inf)
        by_shape = [shape_weights(self._weighting, row) for row in theta]
        allowed = [row for row, weights in enumerate(by_shape) if len(weights)]
        for first in range(0, len(allowed), self._batch):
            rows = allowed[first : first + self._batch]
            weights = [component_weights(self._weighting, by_shape[row]).ravel() for row in rows]
            out[rows] = self._launch(theta[rows], np.array(weights))
        return out
