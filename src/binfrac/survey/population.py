"""results/population.json: what the clusters of a survey say together."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from binfrac import storage
from binfrac.sampling.curve import evaluate
from binfrac.sampling.posterior import PERCENTILES, interval
from binfrac.storage import Array
from binfrac.survey.covariates import CHECKS, TRENDS, UNITS, Covariates
from binfrac.survey.hierarchy import ANGLES, Draws, fit_hierarchy
from binfrac.survey.shared_error import Shifts
from binfrac.survey.stack import stack_mass_ratios

Summary = dict[str, Any]
FEWEST_CLUSTERS = 10
_LEVELS = np.array(list(PERCENTILES.values())) / 100


def _likelihood(curves: list[dict[str, Any]], own_errors: Array) -> Array:
    """Each one is smoothed by the systematic error that is its cluster's own."""
    ln_l = evaluate(curves, ANGLES)
    rows = np.exp(np.maximum(ln_l - ln_l.max(axis=1, keepdims=True), -200))
    rate = np.maximum(np.sin(2 * np.mean([curve["angles"] for curve in curves], axis=1)), 0.2)
    cells = np.maximum(own_errors / rate / (ANGLES[1] - ANGLES[0]), 1e-3)
    return np.array([gaussian_filter1d(*pair) for pair in zip(rows, cells, strict=True)])


class _Fraction:
    """The population of one fraction. `factors` are the laws' own, which all clusters share."""

    def __init__(
        self,
        curves: list[dict[str, Any]],
        shifts: Shifts,
        rng: np.random.Generator,
        factors: Array | None = None,
    ) -> None:
        self._likelihood, self._shifts = _likelihood(curves, shifts.own), shifts
        self._rng, self._factors = rng, factors
        self._plain = fit_hierarchy(self._likelihood, np.empty((len(curves), 0)), rng)

    def _under_laws(self, draws: Draws) -> Draws:
        return draws if self._factors is None else draws.rescaled(self._factors)

    def moments(self) -> tuple[Array, Array]:
        return self._under_laws(self._plain).moments()

    def shrunken(self) -> list[dict[str, float]]:
        quantiles = self._plain.shrunken(self._likelihood, _LEVELS)
        if self._factors is not None:
            median, law = quantiles[:, :1], self._factors.std(axis=1, keepdims=True)
            reach = np.sign(_LEVELS - 0.5) * np.hypot(quantiles - median, median * law)
            quantiles = np.clip(median + reach, 0, 1)
        return [dict(zip(PERCENTILES, row, strict=True)) for row in quantiles.round(4)]

    def _slopes(self, covariates: Covariates) -> tuple[dict[str, dict[str, Any]], Array]:
        """Each covariate's trend with the others held, and draws of the scatter that is left."""
        if not covariates.names:
            return {}, self.moments()[1]
        columns, noisy = covariates.calibrated()
        draws = self._under_laws(fit_hierarchy(self._likelihood, columns, self._rng))
        slopes = (draws.slopes() / covariates.spread).T
        errors = self._shifts.shared(columns * covariates.spread)[1:]
        trends = {
            name: {"slope": interval(slope), "sigmas": np.mean(slope) / max(np.std(slope), 1e-12)}
            | {"systematic_error": error and error["total"]}
            | ({"note": "its errors are as large as its spread"} if too_noisy else {})
            for name, slope, error, too_noisy in zip(
                covariates.names, slopes, errors, noisy, strict=True
            )
        }
        return trends, draws.moments()[1]

    def described(self, covariates: Covariates) -> dict[str, Any]:
        usable = [name for name in UNITS if not covariates.obstacle(name)]
        fitted, left = self._slopes(covariates.only(usable))
        trends = {
            name: dict.fromkeys(("slope", "sigmas", "systematic_error"))
            | {"per": unit, "note": covariates.obstacle(name)}
            | {"n_known": len(covariates.known(name))}
            | fitted.get(name, {})
            for name, unit in UNITS.items()
        }
        for name in CHECKS:
            alone = self._slopes(covariates.only([name]))[0][name] if name in usable else {}
            trends[name]["slope_alone"] = alone.get("slope")
        mean, scatter = self.moments()
        return {
            "mean": interval(mean),
            "systematic_error": self._shifts.shared(np.empty((len(self._likelihood), 0)))[0],
            "scatter": interval(scatter),
            "scatter_about_trends": interval(left),
            "trends": {name: trends[name] for name in TRENDS},
            "checks": {name: trends[name] for name in CHECKS},
        }


def _close_pairs(summaries: list[Summary]) -> dict[str, Any] | None:
    """Summed. The predictions' errors are mostly the law's, so they add linearly."""
    counts = [summary["close_pairs"] for summary in summaries if summary.get("close_pairs")]
    if not counts:
        return None
    return {key: sum(count[key] for count in counts) for key in ("found", "chance", "excess")} | {
        "n_clusters": len(counts),
        "excess_error": np.linalg.norm([count["excess_error"] for count in counts]),
        "predicted": {key: sum(count["predicted"][key] for count in counts) for key in PERCENTILES},
    }


def _has_curves(summary: Summary) -> bool:
    record = summary.get("population_record")  # Release 1.0 kept none.
    return bool(record and record["measured"])


def fit_population(summaries: list[Summary], seed: int) -> dict[str, Any] | None:
    """In plain types, just as the file reads back. None with too few usable clusters."""
    usable = [summary for summary in summaries if summary.get("grade") != "unusable"]
    used = sorted(filter(_has_curves, usable), key=lambda summary: summary["cluster"])
    if len(used) < FEWEST_CLUSTERS:
        return None
    rng, covariates = np.random.default_rng(seed), Covariates.of(used)
    records = [summary["population_record"] for summary in used]
    curves = {key: [record[key] for record in records] for key in ("measured", "with_resolved")}
    measured, resolved = (
        _Fraction(curves["measured"], Shifts.of(used, "binary_fraction"), rng),
        None,
    )
    if all(curves["with_resolved"]):  # Ground-based photometry has no set resolution.
        factors = np.array([record["law_factors"] for record in records])
        resolved = _Fraction(
            curves["with_resolved"], Shifts.of(used, "with_resolved"), rng, factors
        )
    clusters = [
        {
            "cluster": summary["cluster"],
            "simulated": summary["simulated"],
            "measured": summary["models"][summary["headline_model"]]["binary_fraction"]["0.5"],
            "shrunken": shrunken,
            "shrunken_with_resolved": corrected,
            "covariates": {
                name: round(x, 4) if np.isfinite(x) else None
                for name, x in zip(covariates.names, values, strict=True)
            },
        }
        for summary, shrunken, corrected, values in zip(
            used,
            measured.shrunken(),
            resolved.shrunken() if resolved else [None] * len(used),
            covariates.values,
            strict=True,
        )
    ]
    n_simulated = sum(summary["simulated"] for summary in used)
    return storage.as_stored(
        {
            "simulated": n_simulated > 0,
            "n_clusters": len(used),
            "n_simulated": n_simulated,
            "n_unusable": len(summaries) - len(usable),
            "n_without_record": len(usable) - len(used),
            "seed": seed,
            **measured.described(covariates),
            "with_resolved": resolved
            and {"model_dependent": True} | resolved.described(covariates),
            "mass_ratios": stack_mass_ratios([record["q_shares"] for record in records], rng),
            "close_pairs": _close_pairs(used),
            "clusters": clusters,
        }
    )
