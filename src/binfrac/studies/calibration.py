"""Are the error bars right? Simulate clusters like the user's, and analyse each as a real one."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from binfrac.binaries.fitted import Q_LIMITS
from binfrac.config.project import changed
from binfrac.config.settings import Analysis
from binfrac.messages import BinfracError, Remarks
from binfrac.pipeline.fitting import for_study, same_diagram
from binfrac.pipeline.stages import Stages
from binfrac.storage import Array
from binfrac.studies.field_stars import FieldStars, field_stars
from binfrac.studies.lookalike import Lookalike, Truth, simulate_like
from binfrac.studies.shrinkage import expected_median, slope

BIAS_TARGET = 0.01  # The bias of f_B(q > 0.5) that is always tolerated (judgement).
RANK_BINS = 10  # Bins in the histogram of the truths' ranks (judgement).
_PRIOR_DRAWS = 4000  # Draws that map the prior of the binary fraction (judgement).
_SLOPE_SIGMAS = 3.0  # The slope may differ from that expected by this many errors (judgement).
_FEWEST_FOR_SLOPE = 10  # Fewer trials cannot measure the slope's error (judgement).
_LEVELS = {"68": 0.68, "95": 0.95}  # The posterior's share in each central interval that is tested.
_PROBABILITIES = ("p_q_above_half", "p_binary", "p_outlier")
# The bins in which stars' probabilities are tested (judgement). The last one includes 1.
_PROBABILITY_EDGES = np.array([0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.001])


@dataclass(frozen=True)
class Trial:
    """A trial compares one simulated cluster's fit with its true f_B(q' > q).

    `truth`, `median`, `sigma` and `rank` have a value for each of Q_LIMITS, and `rank` is the share
    of the posterior below the truth. `stars` has the shape (kind of probability, 3, bin), and holds
    the number of stars, the sum of their probabilities, and the number that truly are of that kind.
    `expected` is the median that the prior and the fit's errors imply for this truth, at each q.
    """

    truth: Array
    median: Array
    sigma: Array
    rank: Array
    converged: bool
    stars: Array = dataclasses.field(
        default_factory=lambda: np.zeros((3, 3, len(_PROBABILITY_EDGES) - 1))
    )
    expected: Array | None = None


@dataclass(frozen=True)
class Batch:
    """A batch holds one job's trials, why any failed, and in words where the field came from."""

    trials: list[Trial]
    failures: list[str]
    field_stars: str = ""


def _tally(stars: pd.DataFrame, q: Array) -> Array:
    """Return `Trial.stars`, from the fitted stars' table and the true `q` of each source_id."""
    q = q[stars["source_id"].astype(int)]
    truths = {"p_q_above_half": q > 0.5, "p_binary": q > 0, "p_outlier": np.isnan(q)}
    return np.array(
        [
            [
                np.histogram(stars[name], _PROBABILITY_EDGES, weights=weights)[0]
                for weights in (np.ones(len(q)), stars[name], 1.0 * truths[name])
            ]
            for name in _PROBABILITIES
        ]
    )


def fit_lookalike(real: Stages, lookalike: Lookalike, seed: int) -> Stages:
    """Return the stages that analyse a simulated cluster, from its members on.

    The isochrone, the bands and the range of magnitudes stay the `real` cluster's.
    """
    cmd = same_diagram(real.diagram())
    settings = changed(for_study(real.settings), {"cmd": cmd, "seed": seed})
    kept = {"parameters": real.parameters(), "isochrone": real.isochrone()}
    # A lookalike has none of the crowding that artificial stars would impose on its fit.
    return real.branch(
        "members", settings, members=lookalike.members, artificial_stars=None, **kept
    )


def judge(stages: Stages, lookalike: Lookalike) -> Trial:
    """Fit the headline model in a lookalike's `stages`, and compare the result with its truth."""
    fitted, truth = stages.fitted(stages.headline), lookalike.binary_fraction
    draws, model = fitted.binary_fractions(), fitted.model
    z = model.draw_prior(_PRIOR_DRAWS, np.random.default_rng(stages.settings.seed))
    prior = model.binary_fraction(model.prior.transform(z), Q_LIMITS)
    return Trial(
        truth,
        np.median(draws, axis=0),
        draws.std(axis=0),
        (draws < truth).mean(axis=0),
        fitted.posterior.run.converged,
        _tally(stages.headline_stars().table, lookalike.q),
        np.array(list(map(expected_median, prior.T, draws.T, truth))),
    )


def draw_truth(real: Stages, rng: np.random.Generator) -> Truth:
    """Draw a simulated cluster's true shares, uniformly within the ranges of the settings."""
    plan = real.settings.calibration
    ranges = plan.binary_fraction, plan.triple_share, plan.blended, plan.field_share
    return Truth(*(rng.uniform(*ends) for ends in ranges))


def run_trial(real: Stages, field: FieldStars, index: int, count: int | None = None) -> Trial:
    """Simulate, fit and judge the cluster numbered `index`, which also seeds it.

    It has `count` stars in the range, or as many as the real window holds.
    """
    rng = np.random.default_rng([real.settings.seed, index])
    lookalike = simulate_like(real, draw_truth(real, rng), field, rng, count)
    return judge(fit_lookalike(real, lookalike, int(rng.integers(2**31))), lookalike)


def run_batch(real: Stages, number: int, cone: Path | None = None) -> Batch:
    """Run the trials of batch `number`, counted from 0, with field stars from any file `cone`."""
    field = field_stars(real, cone)
    plan, batch = real.settings.calibration, Batch([], [], field.origin)
    for index in range(plan.clusters)[number * plan.batch :][: plan.batch]:
        try:
            batch.trials.append(run_trial(real, field, index))
        except BinfracError as error:
            batch.failures.append(str(error))
    return batch


def _statistics(error: Array, sigma: Array, rank: Array) -> dict[str, Any]:
    """Return the bias, rms pull, histogram of ranks and coverages of f_B(q' > q) at one q.

    Each array has a value for each trial: the median minus the truth, the posterior's standard
    deviation, and the share of the posterior below the truth.
    """
    count = len(error)
    row: dict[str, Any] = {
        "bias": error.mean(),
        "bias_error": error.std(ddof=1) / np.sqrt(count),
        "rms_pull": np.sqrt(np.mean((error / sigma) ** 2)),
        "ranks": np.histogram(rank, RANK_BINS, (0, 1))[0],
    }
    for name, level in _LEVELS.items():
        row[f"coverage_{name}"] = np.mean(np.abs(rank - 0.5) < level / 2)
        row[f"coverage_{name}_error"] = np.sqrt(level * (1 - level) / count)
    return row


def _response(trials: list[Trial], k: int) -> dict[str, float | None]:
    """Return the slope of the fitted fraction against the true one, and the slope expected.

    The fraction is that above the `k`th of Q_LIMITS. What the trials cannot tell is None.
    """
    row: dict[str, float | None] = dict.fromkeys(("slope", "slope_error", "expected_slope"))
    truth, median = np.array([(trial.truth[k], trial.median[k]) for trial in trials]).T
    if len(trials) >= _FEWEST_FOR_SLOPE and np.ptp(truth) > 0:
        row["slope"], row["slope_error"] = slope(truth, median)
        expected = [trial.expected[k] for trial in trials if trial.expected is not None]
        if len(expected) == len(trials):
            row["expected_slope"] = slope(truth, np.array(expected))[0]
    return row


def _stars(trials: list[Trial]) -> dict[str, Any]:
    """Return the number, mean probability and true share of the stars in each bin of probability.

    The trials are summed, each kind of probability has its own entry, and empty bins are dropped.
    """
    totals = np.sum([trial.stars for trial in trials], axis=0)
    return {
        name: {
            "stars": counts[counts > 0].astype(int),
            "predicted": predicted[counts > 0] / counts[counts > 0],
            "true": true[counts > 0] / counts[counts > 0],
        }
        for name, (counts, predicted, true) in zip(_PROBABILITIES, totals, strict=True)
    }


def _covers(row: dict[str, Any], sigmas: float) -> bool:
    """Return whether both coverages in a row of `_statistics` are right, to `sigmas` errors."""
    return all(
        abs(row[f"coverage_{name}"] - level) <= sigmas * row[f"coverage_{name}_error"]
        for name, level in _LEVELS.items()
    )


def advice(settings: Analysis) -> str:
    """Return what to do about the first setting that is known to spoil the intervals."""
    if settings.window.method == "paper":
        return "Use window.method: modelled, which allows for the window's edges and the ridge."
    if settings.correction.fainter_than is not None:
        return "Unset correction.fainter_than, so that the ridge's error is in the intervals."
    if settings.correction.sampled is False:
        return "Unset correction.sampled, so that the ridge's error is in the intervals."
    if settings.cmd.colour:
        return "Unset cmd.colour, so that blends are told from binaries."
    if settings.reddening.method == "off":
        return "Unset reddening.method, so that the dust's error is in the intervals."
    if settings.cmd.g_range:
        return "Unset cmd.g_range, or keep it clear of the turn-off and of the data's limits."
    return (
        "The settings are not the cause. Allow for this bias and coverage when you quote the "
        "result, or raise calibration.clusters to see whether chance is."
    )


def summarise(batches: list[Batch], settings: Analysis, remarks: Remarks) -> dict[str, Any]:
    """Return the calibration's statistics over all batches, and note or warn whether it passed."""
    trials = [trial for batch in batches for trial in batch.trials]
    failures = [failure for batch in batches for failure in batch.failures]
    if len(trials) < 2:
        raise BinfracError(f"The simulated clusters could not be fitted: {failures[0]}")
    if failures:
        remarks.warn(f"{len(failures)} simulated clusters failed, the first with: {failures[0]}")
    if unconverged := sum(not trial.converged for trial in trials):
        remarks.warn(
            f"{unconverged} simulated fits had not converged. They are counted all the same."
        )
    truth, median, sigma, rank = (
        np.array([getattr(trial, name) for trial in trials]).T
        for name in ("truth", "median", "sigma", "rank")
    )
    rows = {
        f"{q:.1f}": _statistics(median[k] - truth[k], sigma[k], rank[k])
        | _response(trials, k)
        | {"truth": truth[k], "median": median[k], "sigma": sigma[k]}
        for k, q in enumerate(Q_LIMITS)
    }
    half = rows["0.5"]
    finding = (
        f"f_B(q > 0.5) on {len(trials)} SIMULATED clusters: bias {half['bias']:+.4f} +- "
        f"{half['bias_error']:.4f}; the 68% and 95% intervals cover {half['coverage_68']:.0%} and "
        f"{half['coverage_95']:.0%}."
    )
    # Twelve more tests at two sigma would mostly fail by chance.
    missed = [
        q for q, row in rows.items() if q >= "0.3" and not _covers(row, 2 if q == "0.5" else 3)
    ]
    # A wide interval's median leans toward the prior's, which is no fault while it covers.
    tolerated = max(BIAS_TARGET, np.median(half["sigma"]) / 4)
    faults = [f"the bias is over {tolerated:.2f}"] if abs(half["bias"]) >= tolerated else []
    faults += [f"the coverage is off at q = {', '.join(missed)}"] if missed else []
    if half["expected_slope"] is not None:
        finding += (
            f" The fits rise with the truth at a slope of {half['slope']:.2f} +- "
            f"{half['slope_error']:.2f}, and their errors imply {half['expected_slope']:.2f}."
        )
        if abs(half["slope"] - half["expected_slope"]) > _SLOPE_SIGMAS * half["slope_error"]:
            faults.append("the slope is off")
    passed = not faults
    if passed:
        remarks.announce(finding)
    else:
        remarks.warn(f"{finding} That fails: {' and '.join(faults)}. {advice(settings)}")
    return {
        "clusters": len(trials),
        "failed": len(failures),
        "passed": passed,
        "field_stars": batches[0].field_stars,
        "binary_fraction": rows,
        "stars": _stars(trials),
    }
