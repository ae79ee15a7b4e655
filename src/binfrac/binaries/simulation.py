"""Stars drawn one by one from the generative model. Nothing here uses the Gaussian basis."""

from dataclasses import replace

import numpy as np

from binfrac.binaries.model import Model
from binfrac.binaries.paper.basis import cell_centres
from binfrac.binaries.priors import F_B, F_O
from binfrac.binaries.tracks.model import realise_strip
from binfrac.cluster.stars import Stars
from binfrac.storage import Array

_MASS_CELLS, _Q_CELLS = 2000, 400


def draw_mass_ratios(model: Model, theta: Array, mass: Array, rng: np.random.Generator) -> Array:
    """By bisecting the cumulative P(q) of each primary."""
    count = len(mass)
    coefficients = model.q_coefficients(theta[None], mass)[0]
    table = model.shapes.below(np.linspace(0, 1, _Q_CELLS + 1)).T
    target, low, high = rng.random(count), np.zeros(count, int), np.full(count, _Q_CELLS)
    for _ in range(_Q_CELLS.bit_length()):
        middle = (low + high) // 2
        above = np.einsum("ns,ns->n", coefficients, table[middle]) < target
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return (low + rng.random(count)) / _Q_CELLS


def draw_systems(
    model: Model,
    theta: Array,
    count: int,
    mass_range: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Primary masses and mass ratios for one theta. A single star has q = 0."""
    cells = cell_centres(_MASS_CELLS, *mass_range)
    mass = rng.choice(cells, count, p=model.mass_function(theta[None], cells)[0])
    mass += (cells[1] - cells[0]) * rng.uniform(-0.5, 0.5, count)

    q = draw_mass_ratios(model, theta, mass, rng)
    share = theta[F_B] if model.window.modelled else theta[F_B] / (1 - theta[F_O])
    return mass, np.where(rng.random(count) < share, q, 0.0)


def observe(model: Model, theta: Array, colour: Array, g: Array, rng: np.random.Generator) -> Stars:
    """Give each point the errors of a real star of about its magnitude, and scatter it by them."""
    real = model.stars[np.argsort(model.stars.g)]
    rank = np.searchsorted(real.g, g) + rng.integers(-4, 4, len(g))
    twins = real[np.clip(rank, 0, len(real) - 1)]
    cc, cg, gg = twins.total_covariance(model.error_scale(theta, twins.g)).T
    first, second = rng.standard_normal((2, len(g)))
    return replace(
        twins,
        source_id=np.full(len(g), ""),
        colour=colour + cg / np.sqrt(gg) * first + np.sqrt(cc - cg**2 / gg) * second,
        g=g + np.sqrt(gg) * first,
    )


def _outliers_in_window(model: Model, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    levels, blue, red = model.window.outline
    width = np.maximum(red - blue, 0)
    chance = width * model.outlier_density((blue + red) / 2, levels)
    level = rng.choice(len(levels), count, p=chance / chance.sum())
    return blue[level] + width[level] * rng.random(count), levels[level]


def realise(
    model: Model,
    theta: Array,
    count: int,
    rng: np.random.Generator,
    mass_range: tuple[float, float] | None = None,
) -> tuple[Stars, Array, Array]:
    """Stars, true masses and true q, drawn until `count` of them lie in the window.

    Those outside it are returned too. An outlier has NaN for its mass and q.
    """
    if model.window.sampled:
        return realise_strip(model, theta, count, rng)
    window, size = model.window, 3 * count + 50
    while True:
        mass, q = draw_systems(model, theta, size, mass_range or window.basis_range, rng)
        stars = observe(model, theta, *window.sequence.locate(mass, q), rng)
        outlier = rng.random(size) < theta[F_O]
        if window.modelled:
            outlier &= window.contains(stars.colour, stars.g)
            strays = _outliers_in_window(model, outlier.sum(), rng)
        else:
            strays = tuple(rng.normal(*model.outlier_gaussian, (outlier.sum(), 2)).T)
        stars.colour[outlier], stars.g[outlier] = strays
        mass[outlier] = q[outlier] = np.nan
        inside = np.flatnonzero(window.contains(stars.colour, stars.g))
        if len(inside) >= count:
            drawn = slice(inside[count - 1] + 1)
            return stars[drawn], mass[drawn], q[drawn]
        size *= 3
