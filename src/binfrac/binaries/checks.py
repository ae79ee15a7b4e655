"""Posterior predictive checks: does the fitted model make diagrams like the observed one?"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from binfrac.binaries.model import Model
from binfrac.binaries.simulation import realise
from binfrac.cluster.stars import Stars
from binfrac.messages import Remarks
from binfrac.storage import Array

FAILING_P = 0.01
# With a third of the stars binaries, this quantile of the residuals is the single stars' middle.
_RIDGE_QUANTILE = 0.35
_NEIGHBOURS, _SHUFFLES = 5, 400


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
    """`sky_correlation` is that of neighbouring stars' residuals, and None without positions."""

    edges: Array
    colour_residual: Check
    luminosity_function: Check
    sky_correlation: float | None = None
    sky_p_value: float | None = None


def _statistics(model: Model, stars: Stars, edges: Array) -> Array:
    """A quantile of the residuals, and the count, in each bin."""
    residual, bins = model.window.residual(stars), np.digitize(stars.g, edges)
    counts = np.bincount(bins, minlength=len(edges) + 1)
    places = np.cumsum(counts) - counts + _RIDGE_QUANTILE * (counts - 1)
    ridge = np.interp(places, np.arange(len(stars)), residual[np.lexsort((residual, bins))])
    return np.array([np.where(counts > 2, ridge, np.nan), counts])[:, 1:-1]


def _sky_correlation(model: Model, rng: np.random.Generator) -> tuple[float | None, float | None]:
    """Between neighbours' ranks in colour, and how often shuffled stars give as much."""
    stars = model.stars[model.stars.has_position]
    if len(stars) < 4 * _NEIGHBOURS or not np.ptp(stars.sky, axis=0).any():
        return None, None
    pulls = model.window.residual(stars) / model.window.scatter_at(stars.g)
    ranks = np.argsort(np.argsort(pulls)) - (len(stars) - 1) / 2
    near = KDTree(stars.sky).query(stars.sky, 1 + _NEIGHBOURS)[1][:, 1:]
    orders = [ranks, *(rng.permutation(ranks) for _ in range(_SHUFFLES))]
    found = np.array([np.sum(order @ order[near]) for order in orders])
    return float(found[0] / (_NEIGHBOURS * ranks @ ranks)), float(np.mean(found >= found[0]))


def _compare(observed: Array, replicas: Array) -> Check:
    known = np.ma.masked_invalid(replicas)
    expected = known.mean(axis=0).filled(0)
    spread = np.maximum(known.std(axis=0).filled(1), 1e-9)
    observed = np.where(np.isnan(observed), expected, observed)
    misfit = np.nansum(((np.vstack([observed, replicas]) - expected) / spread) ** 2, axis=1)
    return Check(observed, expected, spread, float(np.mean(misfit >= misfit[0])))


def run_checks(model: Model, theta: Array, seed: int) -> Checks:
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

    return Checks(edges, residual, counts, *_sky_correlation(model, rng))


def warn_of_failures(checks: Checks, remarks: Remarks) -> None:
    residual, counts = checks.colour_residual, checks.luminosity_function
    middles = (checks.edges[1:] + checks.edges[:-1]) / 2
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
    correlation, p_value = checks.sky_correlation, checks.sky_p_value
    if p_value is not None and p_value < FAILING_P:
        remarks.warn(
            f"Neighbouring stars are alike in colour (correlation {correlation:.2f}, p = "
            f"{p_value:.3f}), so uneven reddening may pass for binaries. See reddening.method."
        )


def lowest_visible_q(model: Model) -> float:
    """The q below which a typical binary lies within the ridge's own scatter."""
    window, q = model.window, np.linspace(0, 1, 101)
    mass = window.sequence.mass_at(np.quantile(model.stars.g, np.linspace(0.05, 0.95, 19)))
    colour, g = window.sequence.locate(mass[:, None], q)
    offset = np.median((colour - window.sequence.colour_at(g)) / window.scatter_at(g), axis=0)
    return round(float(q[np.argmax(offset > 1)]), 2) if (offset > 1).any() else 1.0
