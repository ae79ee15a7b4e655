"""Are true binaries lost? Plant companions on the real stars, and see how many come back."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from binfrac.config.project import changed
from binfrac.config.settings import Analysis
from binfrac.messages import BinfracError, Progress, Remarks
from binfrac.pipeline.fitting import for_study, same_diagram
from binfrac.pipeline.stages import Stages
from binfrac.sampling.posterior import PERCENTILES, sigma
from binfrac.simulation.planting import planted_ratios, with_companions
from binfrac.storage import Array

# The range ends this many mag above the list's limit, so that pairs can rise into it (judgement).
_HEADROOM = 1.4
_SHORTEST_RANGE = 1.0  # In mag, as for the headline (judgement).
# A recovery is low if chance would leave it so far short this rarely, which is two sigma
# (judgement).
_SIGNIFICANCE = 0.023


@dataclass(frozen=True)
class Planting:
    """A planting holds how far f_B(q > 0.5) should rise, and how far its median rose."""

    expected: float
    rise: float


def _with_members(real: Stages, table: pd.DataFrame, settings: Analysis, **products: Any) -> Stages:
    """Return an analysis of this table of members, with the `real` cluster's isochrone."""
    kept = {"parameters": real.parameters(), "isochrone": real.isochrone()} | products
    return real.branch("members", settings, members=replace(real.members(), table=table), **kept)


def _primaries(real: Stages) -> tuple[Array, Array]:
    """Return each member's primary mass, in solar masses, and the q of any clear companion.

    A star that was not fitted is taken to be single. A list may have no ids, so a member's row of
    stars.csv is found by its place in the diagram.
    """
    table, diagram, place = real.members().table, real.diagram(), ["colour", "g"]
    numbered = table.assign(source_id=np.arange(len(table)).astype(str))
    placed = _with_members(real, numbered, real.settings, reddening=real.reddening())
    stars = placed.dereddened().stars
    rows = pd.DataFrame({"colour": stars.colour, "g": stars.g}, stars.source_id.astype(int))
    fitted = real.stars().table.drop_duplicates(place).set_index(place)
    rows = rows.round(6).join(fitted, on=place).reindex(range(len(table)))
    is_pair = rows["p_q_above_half"].to_numpy() > 0.5
    single = diagram.sequence.mass_at(table[diagram.system.magnitude.column].to_numpy(float))
    return np.where(is_pair, rows["mass_median"], single), np.where(is_pair, rows["q_median"], 0)


def unplanted(real: Stages) -> Stages:
    """Return a quick analysis of the real stars, over a range that new pairs can rise into.

    The age, the extinction and the bands stay the `real` cluster's.
    """
    diagram = real.diagram()
    bright, faint = diagram.g_range
    faint = round(min(faint, float(diagram.stars.g.max()) - _HEADROOM), 2)
    if faint - bright < _SHORTEST_RANGE:
        raise BinfracError(
            f"The list is too shallow for planted binaries. It must reach {_HEADROOM} mag past a "
            f"range of {_SHORTEST_RANGE:g} mag, so that pairs can rise into that. Use deeper data."
        )
    cmd = same_diagram(diagram) | {"g_range": (bright, faint)}
    settings = changed(for_study(real.settings), {"cmd": cmd})
    return _with_members(real, real.members().table, settings)


def planted(real: Stages, before: Stages, index: int) -> tuple[Stages, float]:
    """Return the analysis `before` with companions planted, and the share planted above q = 0.5.

    That share is of the primaries in the range. `index` numbers the planting, and seeds it.
    """
    members, (mass, old_q) = real.members(), _primaries(real)
    new_q = planted_ratios(mass, np.random.default_rng([real.settings.seed, index]))
    table = with_companions(members.table, real.diagram().sequence, mass, old_q, new_q)
    after = _with_members(before, table, before.settings)
    lightest, heaviest = before.sample().window.mass_range
    return after, float(np.mean(new_q[(mass > lightest) & (mass < heaviest)] > 0.5))


def run_planting(real: Stages, before: Stages, index: int) -> Planting:
    """Plant companions and fit again. `before` is the `unplanted` analysis of the `real` one.

    With a share s planted above q = 0.5, the fraction f should rise by s (1 - f).
    """
    after, share = planted(real, before, index)
    old, new = (stages.fitted(stages.headline).headline()["median"] for stages in (before, after))
    return Planting(share * (1 - old), new - old)


def pooled(plantings: list[Planting], shared_error: float = 0.0) -> Any:
    """Return the recovery of all the plantings together, as a frozen Student's t of SciPy.

    That is the sum of their rises over the sum of those expected. Its error comes from their
    scatter, and from the `shared_error` of the value that they all rose from.
    """
    expected, rise = np.array([(each.expected, each.rise) for each in plantings]).T
    recovery = rise.sum() / expected.sum()
    error = np.hypot(stats.sem(rise - recovery * expected), shared_error) / expected.mean()
    return stats.t(len(rise) - 1, recovery, error)


def _plantings(real: Stages, before: Stages, count: int, remarks: Remarks) -> list[Planting]:
    """Return those of `count` plantings that could be fitted, and refuse if most could not."""
    plantings, failures, progress = [], [], Progress()
    for index in range(count):
        try:
            plantings.append(run_planting(real, before, index))
        except BinfracError as error:
            failures.append(str(error))
        progress.show("%d of %d plantings are done.", index + 1, count)
    if len(failures) > count / 2:
        raise BinfracError(f"The stars could not be fitted with planted binaries. {failures[0]}")
    if failures:
        remarks.warn(f"{len(failures)} plantings failed, the first with: {failures[0]}")
    return plantings


def measure_recovery(real: Stages, count: int, remarks: Remarks) -> dict[str, Any]:
    """Return the content of recovery.json, from `count` plantings, and warn if binaries are lost.

    A prior holds a fit back, so that even a right model recovers only 1 - prior_share^2. That is
    `allowed` for the quoted fit, and `allowed_in_range` for the test's, which may have fewer stars.
    """
    summary, before = real.summary(), unplanted(real)
    try:
        fitted = before.fitted(before.headline)
    except BinfracError as error:
        raise BinfracError(
            f"Planted binaries need a range that ends {_HEADROOM} mag above the list's limit, and "
            f"that range cannot be fitted. {error}"
        ) from error
    plantings = _plantings(real, before, count, remarks)
    # This is the Monte Carlo error of a Gaussian's median.
    noise = sigma(fitted.headline()) * np.sqrt(np.pi / 2 / fitted.posterior.run.effective_samples)
    recovery, tested = pooled(plantings, noise), before.grade().measures
    allowed, in_range = (
        max(1 - measures["prior_share"] ** 2, 0.0)
        for measures in (summary.get("grade_measures", tested), tested)
    )
    if is_low := bool(recovery.sf(min(allowed, in_range)) < _SIGNIFICANCE):
        remarks.warn(
            f"Only {recovery.median():.0%} of the SIMULATED companions that were planted on these "
            f"stars came back, where the quoted error allows {allowed:.0%}. So the fit loses "
            "binaries: its value may be too low, and its statistical error is too small."
        )
    return {
        "cluster": summary["cluster"],
        "simulated": True,
        "warnings": remarks.warnings,
        "recovery": {key: float(recovery.ppf(level / 100)) for key, level in PERCENTILES.items()},
        "allowed": allowed,
        "allowed_in_range": in_range,
        "is_low": is_low,
        "g_range": before.diagram().g_range,
        "n_fitted": len(fitted.model.stars),
        "plantings": [asdict(planting) for planting in plantings],
        "failed": count - len(plantings),
    }
