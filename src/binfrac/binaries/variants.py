"""A fit's draws carried over to other models: other masses, forms of P(q), fields and ranges."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from binfrac.binaries import priors as at
from binfrac.binaries.mass_ratio import POWER_LAW_INDICES, Form
from binfrac.binaries.model import Model
from binfrac.binaries.window import Sample, Window
from binfrac.config.models import other_forms
from binfrac.isochrone.empirical import with_empirical_masses
from binfrac.storage import Array

_CELLS = 40  # Of q, in which two forms of P(q) are matched; judgement.
_FEWEST_STARS = 10  # A variant with fewer stars is not tried; judgement.
_LEAST_SEEN_Q = 0.3  # A power law is matched only above this q; judgement.
# Mass ratios are blurred, so the binaries tell as much of P(q) as this share of exact ones would;
# judgement.
_TELLING = 0.25
# With P(q) kept positive, the prior leaves a Legendre coefficient about this wide; judgement.
WIDEST_COEFFICIENT = 0.6


class Variant(NamedTuple):
    """A variant is another model with a theta for each draw, and in words what was changed."""

    source: str
    change: str
    model: Model
    theta: Array


class OtherSample(NamedTuple):
    """This holds the sample that another choice before the fit gives, and that choice in words."""

    source: str
    change: str
    sample: Sample


def narrower_ranges(bright: float, faint: float) -> dict[str, tuple[float, float]]:
    """Return the range of magnitudes with each of its ends moved in, by a name for the change."""
    step = round(min(0.5, (faint - bright) / 5), 1)
    return {
        f"bright end {step:g} mag fainter": (bright + step, faint),
        f"faint end {step:g} mag brighter": (bright, faint - step),
    }


def _in_window(model: Model, theta: Array, window: Window) -> tuple[Model, Array]:
    """Return the model in another window, and its rows of theta for the same mass function."""
    sample = replace(model.sample, window=window, stars=window.select(model.stars))
    other = replace(model, sample=sample, priors=model.priors.model_copy(update={"G0": model.g0}))
    theta = theta.copy()
    theta[:, at.M0] += window.mass_range[0] - model.window.mass_range[0]
    theta[:, at.GAMMA] += (
        2 * theta[:, at.CURVATURE] * np.log(other.reference_mass / model.reference_mass)
    )
    return other, theta


def _nearest_power_law(model: Model, coefficients: Array, other: Model, core: Array) -> Array:
    """Return the index of `other`'s power law that best fits each draw's visible pairs.

    `coefficients` are those of the `model`'s P(q), by draw and shape. f_B and f_T are changed in
    `core`, the rows of theta before P(q), so that those pairs keep their number.
    """
    shapes, most_f_b = other.shapes, other.prior.ceiling(at.F_B)
    edges = np.linspace(_LEAST_SEEN_Q, 1, 8)
    indices = np.linspace(POWER_LAW_INDICES[0], POWER_LAW_INDICES[-1], 81)
    seen = np.maximum(coefficients @ np.diff(model.shapes.below(edges)), 1e-9)
    shares = shapes.coefficients(indices[:, None]) @ np.diff(shapes.below(edges))
    scales = seen.sum(axis=1)[:, None] / shares.sum(axis=1)
    fits = scales * core[:, [at.F_B]] <= most_f_b
    best = np.argmax(seen @ np.log(shares.T / shares.sum(axis=1)) - 1e3 * ~fits, axis=1)
    scale = np.minimum(scales[np.arange(len(best)), best], most_f_b / core[:, at.F_B])
    core[:, [at.F_B, at.F_T]] *= scale[:, None]
    return indices[best, None]


def _in_form(model: Model, theta: Array, other: Model, rng: np.random.Generator) -> Array:
    """Return rows of theta for `other`, with the P(q) of its form that is nearest each draw's.

    Each is then moved at random in the ways that only that form has.
    """
    shapes, core = other.shapes, theta[:, : at.FIRST_SHAPE].copy()
    coefficients = model.mean_q_coefficients(theta)
    pairs = _TELLING * len(model.stars) * np.median(theta[:, at.F_B])
    if shapes.form == Form.POWER_LAW:
        values = _nearest_power_law(model, coefficients, other, core)
    elif shapes.form == Form.HISTOGRAM:
        shares = np.maximum(coefficients @ model.shapes.cell_shares(shapes.count), 1e-4)
        counts = 1 + pairs * shares
        shares = shares * rng.gamma(counts) / counts
        values = (shares / shares.sum(axis=1, keepdims=True))[:, :-1]
    else:
        cells = coefficients @ model.shapes.cell_shares(_CELLS)
        values = (cells @ np.linalg.pinv(shapes.cell_shares(_CELLS)))[:, 1:]
        orders = np.arange(1, shapes.count)
        new = orders >= model.shapes.count * (model.shapes.form == Form.LEGENDRE)
        sigma = np.minimum(np.sqrt((2 * orders + 1) / pairs), WIDEST_COEFFICIENT)
        values = values + new * sigma * rng.standard_normal(values.shape)
    return np.hstack([core, values, np.zeros(values.shape)])


def variants(
    model: Model, theta: Array, z: Array, samples: list[OtherSample], rng: np.random.Generator
) -> Iterator[Variant]:
    """Yield each variant for the systematic error, from a posterior's rows of theta and of z.

    The last are the same model of the other `samples`.
    """
    window = model.window
    empirical = replace(window, sequence=with_empirical_masses(window.sequence))
    other, moved = _in_window(model, theta, empirical)
    other = other.with_sample(stars=model.stars)
    yield Variant("mass_luminosity", "masses of real dwarfs", other, moved)
    if plain := window.in_one_colour():
        other = model.with_sample(window=plain)
        yield Variant("colour", "the diagram's colour alone", other, theta)
    for change, form in other_forms(model.choice).items():
        other = replace(model, choice=form)
        yield Variant("q_form", change, other, _in_form(model, theta, other, rng))
    for change, update in model.other_fields().items():
        other = replace(model, priors=model.priors.model_copy(update=update))
        yield Variant("field", change, other, other.prior.transform(z))
    for change, (stars, factor) in model.other_crowdings().items():
        moved = theta * np.where(np.arange(theta.shape[1]) == at.CHANCE, factor, 1)
        yield Variant("crowding", change, model.with_sample(stars=stars), moved)
    for change, (bright, faint) in narrower_ranges(window.bright, window.faint).items():
        other, moved = _in_window(model, theta, replace(window, bright=bright, faint=faint))
        if len(other.stars) >= _FEWEST_STARS:
            yield Variant("range", change, other, moved)
    for source, change, sample in samples:
        if len(sample.stars) >= _FEWEST_STARS:
            other = replace(model, sample=sample)
            yield Variant(source, change, other, other.prior.transform(z))
