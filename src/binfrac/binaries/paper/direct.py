"""The sum over basis functions for one star at a time, compiled, with no table."""

import math
from typing import NamedTuple

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.paper.basis import Basis
from binfrac.binaries.paper.model import PaperModel
from binfrac.binaries.priors import F_O, H0, H1
from binfrac.binaries.vector_math import fast_exp, inlined, single
from binfrac.storage import Array

# Columns of the star and component arrays. Stars have all; components have the first five.
COLOUR, G, CC, CG, GG, FIXED_CC, FIXED_CG, FIXED_GG, G_FROM_G0, OUTLIER = range(10)
# A term beyond this chi-squared is under 1e-10 of its peak.
NEGLIGIBLE = 46.0
# Below this density the neglected terms could matter, so every one is summed.
FAINTEST_DENSITY = 1e-6
_UNDERFLOW = 1400.0
ROW_LANES = 16
# About what a Gaussian gives at the chi-squared `NEGLIGIBLE`.
FAINTEST_TERM = 1e-8


class Geometry(NamedTuple):
    stars: Array
    components: Array  # by mass, q and column
    reach: Array  # by mass: least G, greatest G, greatest variance in G


def pack_components(basis: Basis) -> tuple[Array, Array]:
    g, variance = basis.mean[..., 1], basis.covariance[..., 2]
    reach = np.column_stack([g.min(axis=1), g.max(axis=1), variance.max(axis=1)])
    return np.ascontiguousarray(np.concatenate([basis.mean, basis.covariance], axis=-1)), reach


def geometry(model: PaperModel) -> Geometry:
    stars = model.stars
    columns = [stars.colour, stars.g, stars.covariance, stars.fixed_covariance, stars.g - model.g0]
    packed = np.column_stack([*columns, model.outlier_density(stars.colour, stars.g)])
    return Geometry(np.ascontiguousarray(packed), *pack_components(model.basis))


@compiled(inline="always")
def within_reach(stars: Array, k: int, reach: Array, i: int, h: float, cutoff: float) -> bool:
    gap = max(reach[i, 0] - stars[k, G], stars[k, G] - reach[i, 1], 0.0)
    return gap * gap < cutoff * (reach[i, 2] + h * h * stars[k, GG] + stars[k, FIXED_GG])


@compiled(inline="always")
def normal_density(
    stars: Array, k: int, components: Array, i: int, j: int, h: float, cutoff: float
) -> float:
    """Star k under component (i, j), or zero beyond a chi-squared of `cutoff`."""
    cc = h * h * stars[k, CC] + stars[k, FIXED_CC] + components[i, j, CC]
    cg = h * h * stars[k, CG] + stars[k, FIXED_CG] + components[i, j, CG]
    gg = h * h * stars[k, GG] + stars[k, FIXED_GG] + components[i, j, GG]
    dc, dg = stars[k, COLOUR] - components[i, j, COLOUR], stars[k, G] - components[i, j, G]
    determinant = cc * gg - cg * cg
    scaled = gg * dc * dc - 2.0 * cg * dc * dg + cc * dg * dg
    if not scaled < cutoff * determinant:
        return 0.0
    return math.exp(-0.5 * scaled / determinant) / (2.0 * math.pi * math.sqrt(determinant))


def by_column(shape: Geometry) -> Array:
    """The components by mass, column and q, for `row_densities`. Each row fills whole vectors."""
    padding = ((0, 0), (0, -shape.components.shape[1] % ROW_LANES), (0, 0))
    return np.ascontiguousarray(np.pad(shape.components, padding, "edge").swapaxes(1, 2))


@inlined
def row_densities(
    stars: Array, k: int, columns: Array, i: int, h: float, out: Array, low: int, high: int
) -> None:
    """As `normal_density`, for these q at once and with no cutoff, to single precision."""
    colour, g = stars[k, COLOUR], stars[k, G]
    own_cc = h * h * stars[k, CC] + stars[k, FIXED_CC]
    own_cg = h * h * stars[k, CG] + stars[k, FIXED_CG]
    own_gg = h * h * stars[k, GG] + stars[k, FIXED_GG]
    for j in range(np.uint64(low), np.uint64(high)):
        cc, cg = own_cc + columns[i, CC, j], own_cg + columns[i, CG, j]
        gg, dc, dg = (
            own_gg + columns[i, GG, j],
            colour - columns[i, COLOUR, j],
            g - columns[i, G, j],
        )
        inverse = single(1) / np.sqrt(single(cc * gg - cg * cg))
        scaled = single(gg * dc * dc - 2.0 * cg * dc * dg + cc * dg * dg)
        out[j] = (
            fast_exp(single(-0.5) * scaled * inverse * inverse) * inverse * single(0.5 / math.pi)
        )


@compiled(fastmath=True, error_model="numpy")
def star_density(shape: Geometry, k: int, theta: Array, weights: Array) -> float:
    stars, components, reach = shape
    h = theta[H0] + theta[H1] * stars[k, G_FROM_G0]
    total = 0.0
    for cutoff in (NEGLIGIBLE, _UNDERFLOW):
        total = theta[F_O] * stars[k, OUTLIER]
        for i in range(len(weights)):
            if within_reach(stars, k, reach, i, h, cutoff):
                for j in range(weights.shape[1]):
                    total += weights[i, j] * normal_density(stars, k, components, i, j, h, cutoff)
        if total > FAINTEST_DENSITY:
            break
    return max(total, 1e-300)


@compiled()
def ln_densities(shape: Geometry, theta: Array, weights: Array) -> Array:
    """ln P(D_k | theta) for each star, given the weight of each Gaussian."""
    out = np.empty(len(shape.stars))
    for k in range(len(out)):
        out[k] = math.log(star_density(shape, k, theta, weights))
    return out
