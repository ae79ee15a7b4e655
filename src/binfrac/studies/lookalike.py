"""SIMULATED members like a real cluster's: its stars' errors, its dust, its depth and its field.

Systems are drawn one by one and reddened by a log-normal screen. Neither the basis, the tracks nor
the map's kernel is used, so a fit of these members tests them all.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from binfrac.binaries import priors
from binfrac.binaries.model import Model
from binfrac.binaries.simulation import draw_rows, draw_systems, lenders
from binfrac.cluster.diagram import Reddening
from binfrac.cluster.distance import HALO_WIDTH, Distance
from binfrac.cluster.stars import Stars
from binfrac.config.diagram import WindowChoice
from binfrac.photometry.bands import Colour
from binfrac.photometry.gaia import GAIA, faintness
from binfrac.pipeline.chain import Chain
from binfrac.pipeline.fitted import Q_LIMITS
from binfrac.pipeline.members import Members
from binfrac.storage import Array

_WAVES = 400


@dataclass(frozen=True)
class Lookalike:
    """`q` is the true one by source_id, 0 if it is single and NaN if it is of the field."""

    members: Members
    q: Array
    binary_fraction: Array


def random_field(sky: Array, length: float, rng: np.random.Generator) -> Array:
    """With an exponential correlation of this length, and scaled to zero mean and unit variance."""
    waves = rng.standard_normal((2, _WAVES)) / np.abs(length * rng.standard_normal(_WAVES))
    values = np.cos(sky @ waves + rng.uniform(0, 2 * np.pi, _WAVES)).sum(axis=1)
    return (values - values.mean()) / values.std()


def log_normal(mean: float, spread: float, normal: Array) -> Array:
    sigma = np.sqrt(np.log1p((spread / mean) ** 2))
    return mean * np.exp(sigma * normal - sigma**2 / 2)


def _dust(reddening: Reddening, sky: Array, rng: np.random.Generator) -> Array:
    """Each star's extinction over the mean."""
    mapped = reddening.mapped if reddening.scale else np.std(reddening.excess)
    spread = float(np.hypot(mapped, reddening.unmapped))
    if spread == 0:
        return np.zeros(len(sky))
    values = np.hypot(0 if reddening.scale else mapped, reddening.unmapped)
    values = values * rng.standard_normal(len(sky))
    if reddening.scale:
        values += mapped * random_field(np.nan_to_num(sky), reddening.scale, rng)
    mean = max(reddening.mean, 3 * spread)
    return log_normal(mean, spread, values / spread) - mean


def _places(
    stars: Stars, field: Array, member: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A real star for each new one, and a place about as near to it as its neighbours are."""
    rows = np.where(member, *(draw_rows(p, len(member), rng) for p in (1 - field, field)))
    known, gaps = stars.has_position, np.zeros(len(stars))
    if known.sum() > 3:
        gaps[known] = KDTree(stars.sky[known]).query(stars.sky[known], [3])[0][:, 0]
    return rows, stars.sky[rows] + gaps[rows, None] * rng.standard_normal((len(rows), 2))


def _field(model: Model, theta: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Colour and G. The fit knows only the part within the window, so these lie there too."""
    levels, blue, red = model.window.outline
    place = rng.uniform(-1, 1, (2, 30 * count + 100))
    level = (len(levels) * (place[0] + 1) / 2).astype(int)
    middle, half = (red + blue)[level] / 2, np.maximum(red - blue, 0)[level] / 2
    colour, g = middle + half * place[1], levels[level]
    weight = model.field_weight(theta, (place[0] + 1) / 2, place[1], half)
    rows = rng.choice(len(g), count, replace=False, p=weight / weight.sum())
    return colour[rows], g[rows]


def _true_parallaxes(distance: Distance, count: int, rng: np.random.Generator) -> Array:
    widths = np.where(rng.random(count) < distance.halo_share, HALO_WIDTH, 1)
    parallax = distance.parallax + distance.depth * widths * rng.standard_normal(count)
    return np.maximum(parallax, distance.parallax / 3)


def _population(
    real: Chain, f_b: float, triple_share: float | None, rng: np.random.Generator
) -> tuple[Model, Array]:
    """On another ridge that the data allow, with P(q) from the prior and the rest as fitted."""
    fitted = real.fitted(real.headline)
    model = fitted.model
    theta = model.prior.transform(model.draw_prior(1, rng))[0]
    theta[: priors.FIRST_SHAPE] = rng.choice(fitted.theta)[: priors.FIRST_SHAPE]
    theta[priors.F_T] *= f_b / theta[priors.F_B]
    theta[priors.F_B] = f_b
    if triple_share is not None:
        theta[priors.F_T] = triple_share * f_b
    choice = WindowChoice(height=model.window.choice.height)
    window = replace(model.window, sequence=real.ridge().draw_sequence(rng), choice=choice)
    return replace(model, sample=replace(model.sample, window=window)), theta


def _observe(
    table: pd.DataFrame, colour: Array, g: Array, h: Array, kind: Colour, rng: np.random.Generator
) -> None:
    """Only the magnitude and the colour that are fitted are simulated."""
    errors = table[[band.error_column for band in GAIA.bands]].fillna(0).to_numpy().T
    noise = dict(zip(GAIA.names, h * errors * rng.standard_normal(errors.shape), strict=True))
    table[[*(band.column for band in GAIA.bands), GAIA.temperature.column]] = np.nan
    table[GAIA.magnitude.column] = g + noise[GAIA.magnitude.name]
    table[kind.column] = colour + kind.of(noise)


def simulate_like(
    real: Chain,
    f_b: float,
    rng: np.random.Generator,
    count: int | None = None,
    triple_share: float | None = None,
) -> Lookalike:
    """With `count` stars in the range, or as many as the real window holds, and f_T / f_B as fitted
    unless `triple_share` is given.

    The systems run from below the range to past its top, so that they scatter across both ends.
    """
    diagram, members = real.diagram(), real.members()
    model, theta = _population(real, f_b, triple_share, rng)
    window, count = model.window, count or len(model.stars)
    top, bottom = min(diagram.dust_top, window.bright - 1.5), diagram.ridge_range[1] + 0.9
    lightest, heaviest = window.sequence.mass_at([bottom, top])
    _, q, colour, g = draw_systems(
        model, theta, 40 * count, (lightest, heaviest), rng, triples=True
    )
    inside = (g > window.bright) & (g < window.faint)
    loss = theta[priors.FAINT_LOSS] * faintness(np.minimum(g, window.faint + 0.3))
    kept = rng.random(len(g)) < np.exp(loss.min() - loss)
    field = real.fitted(real.headline).model.field_chance(theta)
    in_field = rng.binomial(count, field.mean())
    kept &= np.cumsum(kept & inside) <= count - in_field
    # The fitted mass function is no guide far outside the range, so the stars there are capped.
    kept &= inside | (np.cumsum(kept & ~inside) < 2 * count)
    colour, g = np.hstack([[colour[kept], g[kept]], _field(model, theta, in_field, rng)])
    q = np.r_[q[kept], np.full(in_field, np.nan)]

    rows, sky = _places(model.stars, field, np.isfinite(q), rng)
    reddened = diagram.reddening_law(g) * _dust(real.reddening(), sky, rng)[:, None]
    colour = colour + reddened[:, 0] + real.ridge().floor * rng.standard_normal(len(g))
    g = g + reddened[:, 1]

    rows_lent = lenders(members.table[GAIA.magnitude.column].to_numpy(), g, rng)
    table, distance = members.table.iloc[rows_lent].reset_index(drop=True), real.distance()
    if distance and diagram.stars.fixed_covariance.any():
        parallax = _true_parallaxes(distance, len(g), rng)
        g = g + 5 * np.log10(distance.parallax / parallax)
        error = distance.error_scale * table["parallax_error"] * rng.standard_normal(len(g))
        table["parallax"] = parallax + error + (distance.zero_point or 0.0)
        table["ruwe"], table["parallax_zero_point"] = 1.0, np.nan if distance.zero_point else 0.0
    h = np.maximum(model.error_scale(theta, np.clip(g, *window.g_limits)), 0.1)
    _observe(table, colour, g, h, GAIA.colours[diagram.colour], rng)
    table["l"], table["b"] = (sky / 60 + (180, 0)).T
    table["radius_arcmin"] = np.hypot(*sky.T)
    table["probability"], table["given_extinction"] = model.stars.probability[rows], np.nan
    table["source_id"] = np.arange(len(g)).astype(str)

    seen = table[GAIA.magnitude.column].to_numpy() <= members.table[GAIA.magnitude.column].max()
    truth = model.binary_fraction(theta[None], Q_LIMITS)[0]
    return Lookalike(replace(members, table=table[seen].reset_index(drop=True)), q, truth)
