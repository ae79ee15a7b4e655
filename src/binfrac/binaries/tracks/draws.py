"""Simulated stars from the headline's model, by the very tables that its likelihood reads.

Each takes its errors and its surroundings from a donor, a real star of about its magnitude.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from binfrac.binaries import priors as at
from binfrac.binaries.model import Drawn
from binfrac.binaries.simulation import lenders
from binfrac.binaries.tracks.density import LEAST_STRETCH, asymmetries
from binfrac.storage import Array

if TYPE_CHECKING:
    from binfrac.binaries.tracks.model import TracksModel

_SINGLE, _MULTIPLE, _BLEND, _FIELD = range(4)


def _draw_classes(
    model: TracksModel, theta: Array, size: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    """Return, for `size` stars: whether each is of the field, and its class, level, G and donor.

    The magnitude comes first, and then the class as equation 13 has it where the donor lies.
    """
    systems, blends = model.counts(theta, model.levels)
    n_classes, n_levels = systems.shape
    counts = np.zeros((4, n_levels, n_classes))
    counts[_SINGLE, :, 0], counts[_MULTIPLE, :, 1:] = systems[0], systems[1:].T
    counts[_BLEND], counts[_FIELD, :, 0] = blends.T, model.field_counts(theta, model.levels)
    field, totals = model.field_chance(theta), counts.sum(axis=2)
    factors = np.vstack([(1 - field) * model.local_factors(theta, systems, blends), field])

    by_level, uniform = factors.sum(axis=1) @ totals, rng.random((3, size))
    level = np.repeat(np.arange(n_levels), rng.multinomial(size, by_level / by_level.sum()))
    # Searches and interpolation are several times faster in order.
    g = model.window.bright + model.window.length * np.sort(level + uniform[0]) / n_levels
    donor = lenders(model.stars.g, g, rng)
    odds = np.cumsum(factors.take(donor, axis=1) * totals.take(level, axis=1), axis=0)
    kind = np.sum(uniform[1] * odds[-1] > odds[:-1], axis=0)
    cumulative, cell = np.cumsum(counts), kind * n_levels + level
    within = cumulative[(cell + 1) * n_classes - 1] - uniform[2] * totals.take(cell)
    return kind == _FIELD, np.searchsorted(cumulative, within) % n_classes, level, g, donor


def draw_stars(model: TracksModel, rows: Array, count: int, rng: np.random.Generator) -> Drawn:
    """Return an equal run of stars for each row of theta, with about `count` in the window."""
    terms, levels, window = model.terms, model.levels, model.window
    size = count + count // 8 + 12
    runs = zip(*(_draw_classes(model, row, size, rng) for row in rows), strict=True)
    in_field, kind, level, g, donor = map(np.concatenate, runs)
    theta, ln_mass = rows.T[: at.FIRST_SHAPE].repeat(size, axis=1), levels.ln_mass[kind, level]

    # Equation 10, solved for z.
    lean, tails = asymmetries(terms.asymmetry[donor], theta[at.SKEW], theta[at.TAILS])
    normal = rng.standard_normal(len(g))
    limit, bend = terms.core_limit[donor], lean + tails * np.sign(normal)
    core = np.clip(normal / np.maximum(1 - bend * normal, LEAST_STRETCH), -limit, limit)
    stretch = 1 + bend * core
    pull = core + (normal * stretch - core) * stretch - lean
    sigma = np.sqrt(model.variance(theta, kind, donor) + levels.variance[kind, level])
    residual = levels.offset[kind, level] + pull * sigma
    residual += terms.ridge_width[donor] * model.ridge_shift(theta, ln_mass)

    # Equation 12, within each star's own window.
    lent, ridge = model.stars[donor], window.sequence.colour_at(g)
    edge, centre = window.reach(lent.simulated(ridge, g)), theta[at.FIELD_CENTRE, in_field]
    width = theta[at.FIELD_WIDTH, in_field] * window.half_width(g[in_field])
    blue, red = ndtr(np.outer((-1, 1), edge[in_field] / width) - centre)
    residual[in_field] = (ndtri(rng.uniform(blue, red)) + centre) * width

    noise, others = model.noise_states.draw(donor, rng), {}
    if window.noise is None:
        residual += noise[0] * ~in_field
    else:
        space, colours = window.space, levels.colours[:, kind, level] * ~in_field
        colours += space.locus(g) * (residual - space.main @ colours) + noise
        residual = space.main @ colours
        others = dict(zip(space.bands, g + space.ridge(g) + colours, strict=True))
    stars = lent.simulated(ridge + residual, g, others)
    q = rng.uniform(model.q_ranges[0, kind], model.q_ranges[1, kind])
    mass, q = np.where(in_field, np.nan, [model.reference_mass * np.exp(ln_mass), q])
    mixed = rng.permuted(np.arange(len(g)).reshape(-1, size), axis=1).ravel()
    return Drawn(stars[mixed], mass[mixed], q[mixed], (np.abs(residual) <= edge)[mixed])
