"""What one theta says of the stars in a strip, and stars drawn from that."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from binfrac.binaries.model import Model
from binfrac.binaries.priors import (
    CURVATURE,
    F_B,
    F_O,
    F_T,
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
from binfrac.binaries.tracks.strip import LEAST_STRETCH, MOST_ASYMMETRY, Points
from binfrac.cluster.stars import Stars
from binfrac.isochrone.tracks import TRIPLE_PAIRS
from binfrac.storage import Array


def systems(model: Model, theta: Array, points: Points) -> Array:
    """Systems per magnitude, by track and point, up to a constant."""
    values, slopes = np.split(theta[FIRST_SHAPE:], 2)
    shapes = model.shapes
    here, heavier = (shapes.coefficients(v) @ model.q_cells for v in (values, values + slopes))
    shares = here[:, None] + (heavier - here)[:, None] * points.mass_offset[1 : 1 + len(here)]
    ones = np.ones(len(points.depth))
    weights = np.vstack([(1 - theta[F_B]) * ones, (theta[F_B] - theta[F_T]) * shares])
    if model.choice.triples:  # Each companion is drawn from P(q).
        first, second = (shapes.coefficients(values) @ model.triple_cells)[TRIPLE_PAIRS]
        pairs = first * second * np.where(TRIPLE_PAIRS[0] == TRIPLE_PAIRS[1], 1, 2)
        weights = np.vstack([weights, theta[F_T] * np.outer(pairs, ones)])
    x = points.ln_mass
    ln_counts = points.ln_density - x * (theta[GAMMA] + theta[CURVATURE] * x)
    return np.maximum(weights, 0) * np.exp(ln_counts - theta[FAINT_LOSS] * points.faintness)


def ridge_shift(model: Model, theta: Array, ln_mass: Array) -> Array:
    """In units of the ridge's typical width."""
    return theta[RIDGE_SHIFT] + theta[RIDGE_TILT] * model.strip.tilt_per_ln_mass * ln_mass


def noise(model: Model, theta: Array) -> tuple[Array, Array, Array]:
    """Each star's variance, its asymmetry and the weight of its tails."""
    strip = model.strip
    h = theta[H0] + theta[H1] * strip.g_from_g0
    return (
        h**2 * strip.photometric + theta[SCATTER] ** 2 * strip.fixed,
        np.clip(theta[SKEW] * strip.asymmetry, -MOST_ASYMMETRY, MOST_ASYMMETRY),
        np.minimum(theta[TAILS] * strip.asymmetry, MOST_ASYMMETRY),
    )


def field_chance(model: Model, theta: Array) -> Array:
    """That a star is of the field, before its photometry is seen."""
    return expit(logit(theta[F_O]) + theta[FIELD_DOUBT] * model.strip.doubt)


def field_share(model: Model, theta: Array) -> float:
    """Of all stars. f_O is the chance for one of middling doubt."""
    return float(field_chance(model, theta).mean() if model.window.sampled else theta[F_O])


def _draw(weights: Array, count: int, rng: np.random.Generator) -> Array:
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, cumulative[-1] * rng.random(count))


def realise_strip(
    model: Model, theta: Array, count: int, rng: np.random.Generator
) -> tuple[Stars, Array, Array]:
    """Stars in the window, each with the errors of a real one, and their true masses and q."""
    strip, window = model.strip, model.window
    levels, size = strip.levels, count + count // 4 + 20
    n_levels, order = len(levels.depth), np.argsort(model.stars.g)
    in_field = rng.random(size) < field_share(model, theta)
    track, level = np.divmod(_draw(systems(model, theta, levels).ravel(), size, rng), n_levels)
    level[in_field] = _draw(np.exp(theta[FIELD_SLOPE] * levels.depth), in_field.sum(), rng)
    g = window.bright + strip.g_span * (level + rng.random(size)) / n_levels
    rank = np.searchsorted(model.stars.g[order], g) + rng.integers(-4, 4, size)
    donor = order[np.clip(rank, 0, len(order) - 1)]

    own, asymmetry, tails = (values[donor] for values in noise(model, theta))
    normal = rng.standard_normal(size)
    stretch = 1 - asymmetry * normal - tails * np.abs(normal)
    pull = normal / np.maximum(stretch, LEAST_STRETCH) - asymmetry
    ln_mass = levels.ln_mass[track, level]
    residual = levels.offset[track, level] + pull * np.sqrt(own + levels.variance[track, level])
    residual += strip.scatter[donor] * ridge_shift(model, theta, ln_mass)
    width, centre, edge = theta[FIELD_WIDTH], theta[FIELD_CENTRE], window.half_width(g)
    across = ndtri(rng.uniform(ndtr(-1 / width - centre), ndtr(1 / width - centre), size))
    residual = np.where(in_field, (across + centre) * width * edge, residual)

    kept = np.flatnonzero(np.abs(residual) <= edge)[:count]
    stars = replace(
        model.stars[donor[kept]],
        source_id=np.full(len(kept), ""),
        colour=(window.sequence.colour_at(g) + residual)[kept],
        g=g[kept],
        ridge_offset=np.zeros(len(kept)),
    )
    q = rng.uniform(model.q_ranges[0, track], model.q_ranges[1, track])
    truth = np.where(in_field, np.nan, [model.reference_mass * np.exp(ln_mass), q])
    return stars, truth[0, kept], truth[1, kept]
