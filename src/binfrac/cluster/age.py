"""The cluster's age, extinction and metallicity, from its colour-magnitude diagram."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from binfrac.cluster.age_limit import age_limit
from binfrac.cluster.age_search import RIVAL_LOG_AGE, Axes, Search, families, rival_of, search_grid
from binfrac.cluster.distance import Distance, star_offsets
from binfrac.cluster.hess import EXTINCTIONS, Library, Points, Scorer, Stack, library_of
from binfrac.cluster.intervals import AGE_FLOOR, at_age, estimate_of, fixed_at, reaching, widened
from binfrac.cluster.parameters import ClusterParameters, Estimate, contradicted, describe, in_words
from binfrac.cluster.zero_points import colour_fault
from binfrac.isochrone.grid import first_bend, grid_of
from binfrac.isochrone.models import IsochroneSet
from binfrac.isochrone.offline import yardstick
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.colours import temperature_colour
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array

_DIAGRAM_MODULUS_FLOOR = 0.25  # A modulus from the diagram alone errs by this many mag (judgement).
_MODULUS_STEP = 0.1  # Two isochrones are compared at moduli this many mag apart (judgement).
# A parallax that gives the modulus no better than this many mag is only its prior (judgement).
_WORST_MODULUS_ERROR = 0.2
# The stars contradict what is fixed only if freeing it gains this much ln P (judgement).
_LEAST_GAIN = 5.0
_FEWEST_STARS = 10  # No age is fitted to fewer stars (judgement).
# The absolute magnitudes that the median star of a list with no parallaxes may have (judgement).
_TYPICAL_ABSOLUTE = np.arange(12, -1.1, -0.4)


def diagram_of(
    members: pd.DataFrame, distance: Distance | None, system: System
) -> tuple[Array, Array]:
    """Return the magnitudes and the colours of the members that have both, each (star,).

    If the parallaxes are precise, each star is moved to the cluster's distance.
    """
    g, colour = members[system.magnitude.column].to_numpy(), temperature_colour(members, system)
    if distance and distance.precise:
        g = g - star_offsets(members, distance)[0]
    known = np.isfinite(g) & colour.notna().to_numpy()
    return g[known], colour.to_numpy()[known]


def _points(
    members: pd.DataFrame, distance: Distance | None, modulus: float | None, system: System
) -> Points:
    """Return the members as they are scored. `modulus` is the one that was given, if any."""
    with_field = distance is None and (modulus is None or not system.facts.vetted_by_astrometry)
    return Points(*diagram_of(members, distance, system), with_field)


def _moduli(distance: Distance | None, fixed: float | None, g: Array) -> tuple[Array, Array]:
    """Return the distance moduli to try, in mag, and the ln prior of each.

    A `fixed` modulus is the only one. With no parallaxes, the members' magnitudes `g` set the
    range.
    """
    if fixed is not None:
        return np.array([fixed]), np.zeros(1)
    if distance is None:
        moduli = np.median(g) - _TYPICAL_ABSOLUTE if len(g) else np.zeros(2)
        return moduli[moduli >= 0], np.zeros((moduli >= 0).sum())
    if distance.modulus_error < _WORST_MODULUS_ERROR:
        return np.array([distance.modulus]), np.zeros(1)
    error = distance.parallax_error
    ends = np.maximum(max(distance.parallax, 0) + np.array([2.5, -2.5]) * error, 0.015)
    near, far = 10 - 5 * np.log10(ends)
    moduli = np.linspace(near, far, int(np.clip((far - near) / 0.2, 5, 16)))
    return moduli, -(((10 ** (2 - moduli / 5) - distance.parallax) / error) ** 2) / 2


def _scorer(library: Library, stars: Points, axes: Axes) -> Scorer:
    """Return the stars ready to be scored on the grid `axes`, or refuse if they are too few."""
    (moduli, extinctions, ages, _), isochrones = axes, library.grid.isochrones
    if len(stars.g) < _FEWEST_STARS:
        raise BinfracError(
            f"Too few stars to fit an age and an extinction: {len(stars.g)} have a magnitude and "
            "a colour. Use a wider or deeper catalogue."
        )
    fixed = None if len(extinctions) > 1 else extinctions[0] - isochrones.extinction
    # Where the distance is wide open, it can tell nothing of which stars are too faint to use.
    modulus = np.median(moduli) if np.ptp(moduli) < 8 else moduli.max()
    return Scorer(stars, float(modulus), fixed, len(ages) > 1, isochrones.system)


def _best_scores(library: Library, stars: Points, axes: Axes) -> Array:
    """Return the greatest ln L at each modulus of `axes`, trying only every second age."""
    scorer = _scorer(library, stars, axes)
    stacks = [
        library.stack(tuple(family[2][::2]), tuple(family[3]))
        for family, _ in families(library, axes)
    ]
    return np.array([max(scorer.score(s, modulus).max() for s in stacks) for modulus in axes[0]])


def _check_zero_points(library: Library, stars: Points, axes: Axes) -> None:
    """Refuse stars whose colour is on another zero point, or in other filters, than the library's.

    A file of the wrong age or metallicity can look the same, so the offline grid must agree.
    """

    def score(models: Library, grid: Axes, factor: float, shift: float) -> float:
        moved = stars._replace(colour=factor * stars.colour - shift)
        return float(_best_scores(models, moved, grid).max())

    isochrones = library.grid.isochrones
    if not (fault := colour_fault(isochrones.system, partial(score, library, axes))):
        return
    if np.isfinite(isochrones.metallicity[0]) and (offline := yardstick(isochrones)):
        wider = library_of(grid_of(offline))
        free = axes[0], axes[1], wider.ages(), wider.metallicities()
        if score(wider, free, fault.factor, fault.shift) < score(wider, free, 1.0, 0.0):
            return
    raise BinfracError(fault.message)


def _narrowed(moduli: Array, scores: Array) -> Array:
    """Return a new grid of moduli about those whose ln L, in `scores`, comes near the best."""
    likely, step = moduli[scores > scores.max() - 8], moduli[1] - moduli[0]
    return np.linspace(max(likely.min() - step, 0), likely.max() + step, 13)


def _fit(
    library: Library, stars: Points, axes: Axes, ln_modulus: Array, remarks: Remarks
) -> tuple[ClusterParameters, list[Search]]:
    """Return the cluster's parameters on the grid `axes`, and each family's posterior.

    `ln_modulus` is the ln prior of each modulus. If the age is only a limit, the rest is fitted
    again at the age that is used.
    """
    scorer, system = _scorer(library, stars, axes), library.grid.isochrones.system
    searches = search_grid(library, scorer, axes, ln_modulus)
    (best_axes, ln_p), (modulus, extinction, log_age, metals) = searches[0], searches[0].best()
    ln_p, dust_row = ln_p - ln_p.max(), int(np.searchsorted(best_axes[1], extinction))
    bend = first_bend(library.grid.curve(log_age, metals)[0], library.grid.isochrones)
    misfit = scorer.misfit(library.density(log_age, metals), bend, modulus, dust_row)
    by_age = np.exp(ln_p).sum(axis=(0, 1, 3))
    # Between two peaks, the median would suit neither.
    if rival := rival_of(searches, log_age):
        by_age *= np.abs(best_axes[2] - log_age) < np.abs(best_axes[2] - rival[2])
    age = estimate_of(best_axes[2], by_age, AGE_FLOOR)
    if age.fitted:
        added = extinction - library.grid.isochrones.extinction
        dimming = 0.85 * added * (system.magnitude.extinction / GAIA.magnitude.extinction)
        span = np.array([scorer.bright, scorer.faint]) - modulus - dimming
        if limit := age_limit(library.grid, age, metals, span, misfit):
            at_limit = best_axes[0], best_axes[1], np.array([limit.median]), best_axes[3]
            refitted = _fit(library, stars, at_limit, ln_modulus, remarks)[0]
            return replace(refitted, log_age=limit, age_is_limit=True), searches
    distance, dust, metal = at_age(best_axes, ln_p, age.median)
    if rival:
        remarks.warn(
            f"Two solutions compete: log age {age.median:.2f} with A0 {dust.median:.2f}, which is "
            f"used, and {rival[2]:.2f} with {rival[1]:.2f}. The intervals span both. Look at the "
            "figure of the age fit, and give --log-age or --extinction if you know either."
        )
        distance, dust, age, metal = map(reaching, (distance, dust, age, metal), rival)
    return ClusterParameters(
        age, dust, metal, distance, False, round(misfit.unexplained, 3)
    ), searches


def _check_fixed(
    library: Library, stars: Points, free: Axes, ln_modulus: Array, fixed: ClusterParameters
) -> str | None:
    """Return a warning if the stars would much rather have other values than `fixed`, or None.

    They are fitted again on the grid `free`, with the moduli's ln prior `ln_modulus`.
    """
    freed, searches = _fit(library, stars, free, ln_modulus, Remarks(quiet=True))
    if not (keys := contradicted(fixed, freed)):
        return None
    allowed = -np.inf
    for axes, ln_p in searches:
        for axis, key in enumerate(("extinction", "log_age", "metallicity"), 1):
            if (estimate := getattr(fixed, key)) and not estimate.fitted:
                misses = np.abs(axes[axis] - estimate.median)
                ln_p = np.compress(misses <= min(misses.min(), RIVAL_LOG_AGE), ln_p, axis)
        allowed = max(allowed, ln_p.max(initial=-np.inf))
    if searches[0].ln_p.max() - allowed < _LEAST_GAIN:
        return None
    hint = " A published A_V can be a fifth below the mean A0." * ("extinction" in keys)
    return (
        f"The stars contradict the {in_words(fixed, keys)} that was given: by themselves they give "
        f"{in_words(freed)}{', as a limit on the age' * freed.age_is_limit}. The masses and "
        f"whatever is fitted may be wrong.{hint} Check the value, or leave it out."
    )


def compare_isochrones(
    members: pd.DataFrame,
    isochrones: IsochroneSet,
    distance: Distance | None,
    pairs: list[tuple[float, float]],
    distance_modulus: float | None,
    whole: bool,
) -> Array:
    """Return the members' greatest ln L for each of the `pairs` of log age and [M/H].

    The extinction is free, and so is the modulus unless it is known. Nothing is inferred from the
    lack of brighter stars unless the list is `whole`.
    """
    library, system = library_of(grid_of(isochrones)), isochrones.system
    stars = _points(members, distance, distance_modulus, system)
    moduli = _moduli(distance, distance_modulus, stars.g)[0]
    scorer = Scorer(stars, float(moduli.max()), None, whole, system)
    stack = Stack.of([library.density(*pair) for pair in pairs])
    steps = np.arange(moduli.min(), moduli.max() + 0.01, _MODULUS_STEP)
    return np.max([scorer.score(stack, modulus) for modulus in steps], axis=(0, 1))


def fit_parameters(
    members: pd.DataFrame,
    isochrones: IsochroneSet,
    distance: Distance | None,
    remarks: Remarks,
    *,
    log_age: float | None = None,
    extinction: float | None = None,
    metallicity: float | None = None,
    distance_modulus: float | None = None,
    checked: bool = False,
    tests_zero_points: bool = True,
) -> ClusterParameters:
    """Return the cluster's log age, A0, [M/H] and distance modulus, fitting those not given.

    What the isochrones fix, such as a lone one's age, is fixed too. `distance` is what the
    parallaxes give, if anything. If `checked`, what is given is set against a fit that leaves it
    free.
    """
    library = library_of(grid_of(isochrones))
    one_age = len(library.grid.ages) == 1
    if one_age and library.grid.ages[0]:
        log_age = float(library.grid.ages[0])
    every_age = np.array([log_age or 0.0]) if one_age else library.ages()
    ages = every_age if log_age is None else np.array([log_age])
    metals = every_metallicity = library.metallicities()
    if metallicity is not None and len(library.grid.metallicities) > 1:
        metals = np.array([metallicity])
    every_a0 = np.array([isochrones.extinction]) if isochrones.extinction else EXTINCTIONS
    is_given = extinction is not None and not isochrones.extinction
    extinctions = np.array([extinction]) if is_given else every_a0
    stars = _points(members, distance, distance_modulus, isochrones.system)
    moduli, ln_modulus = _moduli(distance, distance_modulus, stars.g)

    axes = moduli, extinctions, ages, metals
    if tests_zero_points and not isochrones.system.facts.has_fixed_zero_points:
        _check_zero_points(library, stars, axes)
    if by_diagram := distance is None and distance_modulus is None:
        moduli = _narrowed(moduli, _best_scores(library, stars, axes))
        axes, ln_modulus = (moduli, *axes[1:]), np.zeros(len(moduli))
    if all(len(axis) == 1 for axis in axes):
        modulus, dust, age, metal = (fixed_at(axis[0]) for axis in axes)
        fit = ClusterParameters(age, dust, metal, modulus)
    else:
        fit = _fit(library, stars, axes, ln_modulus, remarks)[0]
    if by_diagram:
        fit = replace(fit, distance_modulus=widened(fit.distance_modulus, _DIAGRAM_MODULUS_FLOOR))
        remarks.announce(
            "The members have no parallaxes, so the diagram alone gives the distance. It trades "
            "with the extinction and the metallicity: give what you know (cmd.distance_modulus)."
        )
    if by_diagram and fit.age_is_limit:
        remarks.warn(
            "With neither parallaxes nor a turn-off, the distance and so the masses may be far "
            "out. Give --distance-modulus and --extinction (cmd.distance_modulus)."
        )
    if distance and distance_modulus is None and len(moduli) == 1:
        centre, error = distance.modulus, distance.modulus_error
        fit = replace(fit, distance_modulus=Estimate(centre, centre - error, centre + error, True))
    free = moduli, every_a0, every_age, every_metallicity
    checked &= list(map(len, free)) != list(map(len, axes)) and len(stars.g) >= _FEWEST_STARS
    if checked and (warning := _check_fixed(library, stars, free, ln_modulus, fit)):
        remarks.warn(warning)
    if not ages[0]:
        fit = replace(fit, log_age=None)
    if np.isnan(isochrones.metallicity[0]):
        fit = replace(fit, metallicity=None)
    if fit.unexplained is not None:
        describe(fit, ages, stars.with_field, remarks)
    return fit
