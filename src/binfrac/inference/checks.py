"""Posterior predictive checks: does the fitted model make diagrams like the observed one?"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from binfrac.messages import Remarks
from binfrac.model.mixture import Model
from binfrac.model.simulation import realise
from binfrac.model.stars import Stars
from binfrac.storage import Array

FAILING_P = 0.01
# With a third of the stars binaries, this quantile of the residuals is the single stars' middle.
_RIDGE_QUANTILE = 0.35


@dataclass(frozen=True)
class Check:
    """One statistic by magnitude bin, in the data and (mean and sigma) in replicas of them."""

    observed: Array
    expected: Array
    spread: Array
    p_value: float

    @property
    def sigmas(self) -> Array:
        return (self.observed - self.expected) / self.spread


@dataclass(frozen=True)
class Checks:
    edges: Array
    colour_residual: Check
    luminosity_function: Check


def _statistics(model: Model, stars: Stars, edges: Array) -> Array:
    residual = stars.colour - model.window.sequence.colour_at(stars.g)
    bins = [residual[(stars.g >= a) & (stars.g < b)] for a, b in pairwise(edges)]
    ridge = [np.quantile(values, _RIDGE_QUANTILE) if len(values) > 2 else np.nan for values in bins]
    return np.array([ridge, [len(values) for values in bins]])


def _compare(observed: Array, replicas: Array) -> Check:
    known = np.ma.masked_invalid(replicas)
    expected = known.mean(axis=0).filled(0)
    spread = np.maximum(known.std(axis=0).filled(1), 1e-9)
    observed = np.where(np.isnan(observed), expected, observed)
    misfit = np.nansum(((np.vstack([observed, replicas]) - expected) / spread) ** 2, axis=1)
    return Check(observed, expected, spread, float(np.mean(misfit >= misfit[0])))


def run_checks(model: Model, theta: Array, seed: int, remarks: Remarks) -> Checks:
    """Replicate the sample once for each row of theta."""
    rng, window, stars = np.random.default_rng(seed), model.window, model.stars
    count = int(np.clip(min((window.faint - window.bright) / 0.5, len(stars) / 25), 2, 20))
    edges = np.linspace(window.bright, window.faint, count + 1)
    replicas = np.array(
        [
            _statistics(model, window.select(realise(model, row, len(stars), rng)[0]), edges)
            for row in theta
        ]
    )
    observed = _statistics(model, stars, edges)
    residual, counts = (_compare(observed[k], replicas[:, k]) for k in range(2))

    middles = (edges[1:] + edges[:-1]) / 2
    if residual.p_value < FAILING_P:
        excess = 1000 * (residual.observed - residual.expected)
        worst = np.abs(residual.sigmas) >= min(2.5, np.abs(residual.sigmas).max())
        places = ", ".join(
            f"{shift:+.0f} mmag at G = {g:.2f}"
            for shift, g in zip(excess[worst], middles[worst], strict=True)
        )
        remarks.warn(
            f"The model misses the ridge's colour (p = {residual.p_value:.3f}): {places}. This "
            "matters most below q = 0.5. Unset correction.fainter_than, lower "
            "correction.knot_spacing, or narrow cmd.g_range."
        )
    if counts.p_value < FAILING_P:
        remarks.warn(
            f"The model misses the luminosity function (p = {counts.p_value:.3f}), most at G = "
            f"{middles[np.argmax(np.abs(counts.sigmas))]:.2f}. The sample may be incomplete "
            "there: narrow cmd.g_range."
        )
    return Checks(edges, residual, counts)


def lowest_visible_q(model: Model) -> float:
    """The q below which a typical binary lies within the ridge's own scatter."""
    window, q = model.window, np.linspace(0, 1, 101)
    mass = window.sequence.mass_at(np.quantile(model.stars.g, np.linspace(0.05, 0.95, 19)))
    colour, g = window.sequence.locate(mass[:, None], q)
    offset = np.median((colour - window.sequence.colour_at(g)) / window.scatter_at(g), axis=0)
    return round(float(q[np.argmax(offset > 1)]), 2) if (offset > 1).any() else 1.0
