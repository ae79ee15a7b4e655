"""The dense sum on a GPU: a block per star and parameter vector, threads over basis functions."""

import math

import numpy as np
from numba import cuda, float64

from binfrac.likelihood.direct import (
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
from binfrac.likelihood.weights import component_weights, shape_weights, weighting
from binfrac.model.mixture import Model
from binfrac.model.priors import F_O, H0, H1
from binfrac.storage import Array

MAX_THREADS = 128
_TERMS_PER_THREAD = 16
# Stands for ln 0 with no infinity, whose differences would be NaN.
_LN_ZERO = -1e300
_MAX_BATCH, _MAX_BATCH_BYTES = 65535, 2**27


def density_kernel(
    stars: Array, components: Array, theta: Array, weights: Array, out: Array
) -> None:
    """out[row, k] = ln P(D_k | theta[row]). The block's size must be a power of two."""
    peaks = cuda.shared.array(MAX_THREADS, float64)
    sums = cuda.shared.array(MAX_THREADS, float64)
    k, row, thread = cuda.blockIdx.x, cuda.blockIdx.y, cuda.threadIdx.x
    h = theta[row, H0] + theta[row, H1] * stars[k, G_FROM_G0]

    # Each thread keeps its share of the sum as total * exp(peak). The first takes the outliers.
    peak, total = _LN_ZERO, 0.0
    outlier = theta[row, F_O] * stars[k, OUTLIER]
    if thread == 0 and outlier > 0:
        peak, total = math.log(outlier), 1.0
    for n in range(thread, components.shape[1], cuda.blockDim.x):
        if weights[row, n] > 0:
            cc = h * h * stars[k, CC] + stars[k, FIXED_CC] + components[CC, n]
            cg = h * h * stars[k, CG] + stars[k, FIXED_CG] + components[CG, n]
            gg = h * h * stars[k, GG] + stars[k, FIXED_GG] + components[GG, n]
            dc, dg = stars[k, COLOUR] - components[COLOUR, n], stars[k, G] - components[G, n]
            determinant = cc * gg - cg * cg
            chi_squared = (gg * dc * dc - 2.0 * cg * dc * dg + cc * dg * dg) / determinant
            height = weights[row, n] / (2.0 * math.pi * math.sqrt(determinant))
            term = math.log(height) - 0.5 * chi_squared
            if term > peak:
                peak, total = term, total * math.exp(peak - term) + 1.0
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
        out[row, k] = peaks[0] + math.log(sums[0]) if sums[0] > 0 else -math.inf


_launch = cuda.jit(density_kernel)


class CudaLikelihood:
    name = "cuda"

    def __init__(self, model: Model, threads: int | None = None) -> None:
        self.model, self._weighting = model, weighting(model)
        stars, components, _ = geometry(model)
        # One row per column, so that neighbouring threads read neighbouring numbers.
        components = np.ascontiguousarray(components.reshape(-1, components.shape[-1]).T)
        self._stars, self._components = cuda.to_device(stars), cuda.to_device(components)
        count = components.shape[1]
        self._threads = threads or min(MAX_THREADS, 2 ** (count // _TERMS_PER_THREAD).bit_length())
        self._batch = int(np.clip(_MAX_BATCH_BYTES // (8 * (count + len(stars))), 1, _MAX_BATCH))

    def _launch(self, theta: Array, weights: Array) -> Array:
        n_stars = len(self.model.stars)
        out = cuda.device_array((len(theta), n_stars))
        _launch[(n_stars, len(theta)), self._threads](
            self._stars, self._components, cuda.to_device(theta), cuda.to_device(weights), out
        )
        return out.copy_to_host().sum(axis=1)

    def __call__(self, theta: Array) -> Array:
        out = np.full(len(theta), -np.inf)
        by_shape = [shape_weights(self._weighting, row) for row in theta]
        allowed = [row for row, weights in enumerate(by_shape) if len(weights)]
        for first in range(0, len(allowed), self._batch):
            rows = allowed[first : first + self._batch]
            weights = [component_weights(self._weighting, by_shape[row]).ravel() for row in rows]
            out[rows] = self._launch(theta[rows], np.array(weights))
        return out
