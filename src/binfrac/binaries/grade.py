"""How far a result can be trusted. Nothing here depends on whether it is high or low.

docs/trust.md gives the simulations behind the thresholds.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from binfrac.binaries.checks import FAILING_P, Checks, lowest_visible_q
from binfrac.binaries.fitted import Fitted
from binfrac.binaries.model import Model
from binfrac.binaries.priors import F_O, F_T, H0, RIDGE_SHIFT, SCATTER
from binfrac.binaries.window import Sample
from binfrac.isochrone.contraction import NARROW_LOG_AGE, YOUNGEST_LOG_AGE
from binfrac.isochrone.sequence import Sequence
from binfrac.isochrone.tracks import twin_offset
from binfrac.sampling.posterior import sigma
from binfrac.sequence.ridge_model import ROTATOR
from binfrac.storage import Array

GRADES = ("good", "fair", "unusable")
_JOIN = "A Gaia table, with this one as --photometry, gives it members."
_MOSTLY_FIELD = "About {:.0%} of the list's stars in the range are field stars. " + _JOIN
_OLD = 10.0  # A log age at which no star is contracting, and so passes that test (judgement).
_FIXED_RIDGE_BLUR = 0.3  # A fixed ridge is unusable past this blur (judgement).
_IN_WORDS = {
    RIDGE_SHIFT: "The ridge's shift (ridge_shift)",
    SCATTER: "The scatter about the ridge (scatter)",
    H0: "The scale of the photometric errors (h0)",
}
_BLENDS = "Chance blends that look like binaries are {:.1%} of the stars."
_HALF = np.array([0.5])  # The headline counts the binaries above this q.
# For each measure: the values past which a result is only fair and is unusable, and the reason.
# docs/trust.md says which limits come from simulations. The others are judgements.
LIMITS = {
    "list_field_share": (0.25, 0.5, _MOSTLY_FIELD),
    "blur": (0.22, 0.5, "Single stars scatter about the ridge by {:.2f} of a twin's offset."),
    "prior_share": (
        0.28,
        0.53,
        "The data say little: the interval is {:.0%} of the prior's width.",
    ),
    "sky_correlation": (0.1, 0.3, "Neighbouring stars are still alike in colour (r = {:.2f})."),
    "error_scale": (2.5, 4.0, "The photometric errors are wrong by a factor of {:.1f} or more."),
    "field_share": (0.2, 0.45, "About {:.0%} of the fitted stars are field stars or outliers."),
    "chance_blends": (0.01, 0.08, f"{_BLENDS} Measure them with --artificial-stars."),
    "tested_blends": (0.05, 0.25, _BLENDS),
    "prior_edge": (1.0, np.inf, "{name} lies at the edge of its prior."),
    "stars": (60, 20, "Only {:.0f} stars are fitted."),
    "mass_ratio": (1.25, 1.1, "The heaviest primary is only {:.2f} times the lightest."),
    "lowest_visible_q": (0.5, 0.7, "Binaries below q = {:.2f} cannot be told from single stars."),
    "blue_drift": (
        0.4,
        0.7,
        "Field stars may have drawn the ridge to the blue, by {:.1f} of a twin's offset.",
    ),
    "contracting_log_age": (
        NARROW_LOG_AGE,
        YOUNGEST_LOG_AGE,
        "At log age {:.2f}, contracting stars' ages, spots and discs can pass for binaries.",
    ),
    "rotators": (
        0.2,
        np.inf,
        f"About {{:.0%}} of the stars are above {ROTATOR} solar masses, where rotation can pass "
        "for a companion.",
    ),
    "unseen_share": (0.3, 0.6, "About {:.0%} of the companions above q = 0.2 would not show."),
    "lowest_measured_q": (0.25, 0.75, "Few companions below q = {:.1f} would show."),
    "colour_shift": (1.5, 4.0, "This colour alone lies {:.1f} sigma from the fit of every band."),
}


@dataclass(frozen=True)
class Grade:
    """This holds one of `GRADES`, its `reasons` with the gravest first, and the `measures`.

    The measures have the keys of `LIMITS`.
    """

    grade: str
    reasons: list[str]
    measures: dict[str, float]


def stellar_measures(sequence: Sequence, g: Array) -> dict[str, float]:
    """Return the measures of the kinds of star at `g` whose own scatter can pass for binaries.

    `contracting_log_age` is the cluster's if over a tenth of them are contracting. Otherwise, or if
    the age is not known, it is that of an old cluster.
    """
    are_contracting = np.mean(sequence.is_contracting(g)) > 0.1
    return {
        "contracting_log_age": (sequence.log_age or _OLD) if are_contracting else _OLD,
        "rotators": float(np.mean(sequence.mass_at(g) > ROTATOR)),
    }


def graded(measures: dict[str, float], faults: list[tuple[int, str]], name: str = "") -> Grade:
    """Return the grade that the worst of the `measures` and the `faults` earns.

    A fault has no measure, and is an index into `GRADES` with a reason. `name` is the parameter
    nearest the edge of its prior.
    """
    for key, (fair, unusable, reason) in LIMITS.items():
        worse = np.sign(unusable - fair)
        if key in measures and (
            level := sum(worse * (measures[key] - limit) > 0 for limit in (fair, unusable))
        ):
            faults = [*faults, (int(level), reason.format(measures[key], name=name))]
    faults = sorted(faults, key=lambda fault: -fault[0])
    return Grade(
        GRADES[faults[0][0] if faults else 0],
        [reason for _, reason in faults],
        {key: round(float(value), 4) for key, value in measures.items()},
    )


def blur(sample: Sample) -> float:
    """Return the scatter of a typical single star about the ridge, over a twin's offset from it."""
    window, g = sample.window, sample.stars.g
    return float(np.median(window.blur_at(g) / np.maximum(twin_offset(window.sequence, g), 1e-4)))


def steady_width(fractions: Array) -> float:
    """Return the width of the 68% interval of arcsin(sqrt(f)), for draws of a fraction f.

    On that scale a count's error is the same whatever the fraction.
    """
    return float(np.ptp(np.quantile(np.arcsin(np.sqrt(fractions)), [0.16, 0.84])))


def _prior_share(fitted: Fitted) -> float:
    """Return the width of the headline's posterior over that of its prior."""
    model = fitted.model
    prior = model.prior.transform(model.draw_prior(1000, np.random.default_rng(0)))
    prior[:, F_T] = 0  # Triples widen the prior, and must not lengthen the yardstick.
    after, before = (model.binary_fraction(rows, _HALF) for rows in (fitted.theta[:2000], prior))
    return steady_width(after) / steady_width(before)


def _prior_edge(model: Model, z: Array, theta: Array, with_h: bool) -> tuple[float, str]:
    """Return the greatest nearness to a prior's edge, which is at 1, and that parameter in words.

    Only parameters that can hide binaries count, and h0 only if `with_h`. `theta` holds the draws
    as rows, and `z` their free parameters on the prior's standard normal scale.
    """
    prior, middle = model.prior, np.median(z, axis=0)
    nearness = {
        "The fraction of field stars (f_O)": float(np.median(theta[:, F_O]))
        / (0.85 * prior.ceiling(F_O))
    }
    for index in np.intersect1d(prior.free, [RIDGE_SHIFT, SCATTER] + [H0] * with_h):
        nearness[_IN_WORDS[index]] = abs(middle[list(prior.free).index(index)]) / 3
    return max((value, name) for name, value in nearness.items())


def _faults(fitted: Fitted, checks: Checks) -> Iterator[tuple[int, str]]:
    """Yield an index into `GRADES` and a reason, for no convergence and for each failed check."""
    if not fitted.posterior.run.converged:
        yield 2, "The fit has not converged."
    for part, check in checks.by_part.items():
        if check.p_value < FAILING_P:
            yield 1, f"The model does not reproduce the {part} (p = {check.p_value:.3f})."


def _sigmas_apart(fitted: Fitted, other: Fitted) -> float:
    """Return the difference between two fits' headlines, over the smaller of their errors."""
    first, second = fitted.headline(), other.headline()
    return abs(first["median"] - second["median"]) / max(min(sigma(first), sigma(second)), 1e-9)


def grade_fit(
    fitted: Fitted, checks: Checks, every_band: Fitted | None = None, modelled_errors: bool = False
) -> Grade:
    """Return the grade of a fit, from its posterior and its predictive `checks`.

    A fit of one colour is compared with `every_band`, the fit of them all. `modelled_errors` are
    binfrac's own guess, whose scale is no fault of the data.
    """
    model, theta = fitted.model, fitted.theta
    window, g = model.window, model.stars.g
    h = model.photometric_scale(np.median(theta, axis=0), np.array([model.g0]))[0]
    # Each band's own scatter can stand in for its errors, so a low scale must show in h0 too.
    h = 1.0 if modelled_errors else max(h, min(np.median(theta[:, H0]), 1))
    edge, name = _prior_edge(model, fitted.posterior.z, theta, not modelled_errors)
    significant = checks.sky_p_value is not None and checks.sky_p_value < FAILING_P
    field = np.median([model.field_chance(row).mean() for row in theta[:50]])
    # Where astrometry has vetted the list, its stars off the sequence tell of no field.
    others = 0 if window.sequence.system.facts.vetted_by_astrometry else model.sample.off_sequence
    measures = {
        "blur": blur(model.sample),
        "prior_share": _prior_share(fitted),
        "sky_correlation": checks.sky_correlation or 0.0 if significant else 0.0,
        # Errors that are overstated hide no binaries, so they never make a result unusable.
        "error_scale": max(h, min(1 / h, LIMITS["error_scale"][1])),
        "field_share": field,
        "list_field_share": (others + field * len(g)) / (others + len(g)) if others else 0.0,
        **model.crowding_measures(theta[:20]),
        "prior_edge": edge,
        "stars": len(g),
        "mass_ratio": window.mass_range[1] / window.mass_range[0],
        "lowest_visible_q": lowest_visible_q(model),
        **stellar_measures(window.sequence, g),
        "colour_shift": _sigmas_apart(fitted, every_band) if every_band else 0.0,
    }
    faults = list(_faults(fitted, checks))
    if model.blur_fault and measures["blur"] > _FIXED_RIDGE_BLUR:
        faults.append((2, model.blur_fault))
    # A dense field can swallow the ridge, and is then counted as scatter.
    swamped = measures["blur"] > 1 and measures["list_field_share"] <= LIMITS["list_field_share"][0]
    if swamped and not window.sequence.system.facts.vetted_by_astrometry:
        faults.append((2, f"So broad a sequence may be mostly field stars. {_JOIN}"))
    return graded(measures, faults, name)
