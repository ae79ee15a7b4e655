"""The cluster's age, extinction and metallicity, from its colour-magnitude diagram."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from binfrac.cluster.distance import Distance, star_offsets
from binfrac.cluster.hess import EXTINCTIONS, Library, Scorer, Stack, library_of
from binfrac.cluster.zero_points import check_colour
from binfrac.isochrone.contraction import settling_log_age
from binfrac.isochrone.grid import Grid, grid_of, turn_off
from binfrac.isochrone.models import IsochroneSet
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.colours import temperature_colour
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array

_METALLICITY_SIGMA = 0.12
# What the models and the method add to the errors: see docs/parameters.md.
_AGE_FLOOR, _METALLICITY_FLOOR, _MODULUS_FLOOR = 0.12, 0.12, 0.1
_EXTINCTION_FLOOR = (0.08, 0.09)
# A parallax that gives the modulus no better than this is only its prior.
_WORST_MODULUS_ERROR = 0.2
# A whole list lacks this many stars above its brightest in 2% of clusters.
_MOST_MISSING = 4.0
# Past this log age, the pre-main-sequence is too faint or too near the dwarfs to date a cluster.
_CONTRACTION_SHOWS = 7.85
_POOR_FIT, _POOR_FIT_WITH_FIELD = 0.35, 0.7
_FEWEST_STARS = 10
# With no parallax: the absolute magnitudes that a list's typical star may have, and the error that
# the models add to a modulus which the diagram alone gives.
_TYPICAL_ABSOLUTE, _DIAGRAM_MODULUS_FLOOR = np.arange(12, -1.1, -0.4), 0.25
# The moduli, extinctions, log ages and metallicities that are tried.
_Axes = tuple[Array, Array, Array, Array]


class Points(NamedTuple):
    """The members' diagram. It is `with_field` unless astrometry has chosen them."""

    g: Array
    colour: Array
    with_field: bool


@dataclass(frozen=True)
class Estimate:
    """A median and its 68% interval. A value that was given has `fitted` false, and no width."""

    median: float
    lower: float
    upper: float
    fitted: bool


@dataclass(frozen=True)
class ClusterParameters:
    """`log_age` and `metallicity` are None where a lone isochrone does not state them.

    If `age_is_limit`, the list shows no turn-off: the cluster is no older than `log_age.upper`,
    and the median is only an age that suits the stars present. `unexplained` is the share of the
    stars that lie off the best isochrone, and None if nothing was fitted.
    """

    log_age: Estimate | None
    extinction: Estimate
    metallicity: Estimate | None
    distance_modulus: Estimate
    age_is_limit: bool = False
    unexplained: float | None = None


def diagram_of(
    members: pd.DataFrame, distance: Distance | None, system: System
) -> tuple[Array, Array]:
    """The magnitudes at the cluster's own distance, and the colours, where members have both."""
    g, colour = members[system.magnitude.column].to_numpy(), temperature_colour(members, system)
    if distance and distance.precise:
        g = g - star_offsets(members, distance)[0]
    known = np.isfinite(g) & colour.notna().to_numpy()
    return g[known], colour.to_numpy()[known]


def _held(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value), False)


def _quantiles(nodes: Array, weight: Array, levels: tuple[float, ...]) -> Array:
    edges = np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]]
    return np.interp(levels, np.cumsum(np.r_[0, weight + 1e-12]) / weight.sum(), edges)


def _estimate(nodes: Array, weight: Array, floor: float, median: float | None = None) -> Estimate:
    if len(nodes) == 1:
        return _held(nodes[0])
    lower, middle, upper = _quantiles(nodes, weight, (0.16, 0.5, 0.84))
    middle = middle if median is None else median
    below, above = np.hypot(np.maximum([middle - lower, upper - middle], 0), floor)
    middle, lower, upper = (round(float(middle + step), 3) for step in (0, -below, above))
    return Estimate(middle, lower, upper, True)


def _moduli(distance: Distance | None, given: float | None, g: Array) -> tuple[Array, Array]:
    """The moduli to try, and their ln prior."""
    if given is not None:
        return np.array([given]), np.zeros(1)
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


def _ln_posterior(library: Library, scorer: Scorer, axes: _Axes, ln_prior: Array) -> Array:
    """Every other age is scored first, and those between only where they could matter."""
    moduli, extinctions, ages, metals = axes

    def scores(stack: Stack, chosen: Array) -> Array:
        found = np.array([scorer.score(stack, modulus) for modulus in moduli])
        shape = len(moduli), len(extinctions), len(chosen), len(metals)
        return found.reshape(shape) + ln_prior[:, :, chosen]

    every = np.arange(len(ages))
    coarse = scores(library.stack(tuple(ages[::2]), tuple(metals)), every[::2])
    before, after = every // 2, np.minimum((every + 1) // 2, coarse.shape[2] - 1)
    ln_p = (coarse[:, :, before] + coarse[:, :, after]) / 2
    if len(ages) > 1:
        promise = ln_p[:, :, 1::2].max(axis=(0, 1, 3))
        second = every[1::2][np.argsort(-promise, kind="stable")[:3]]
        between = [library.density(*pair) for pair in product(ages[second], metals)]
        ln_p[:, :, second] = scores(Stack.of(between), second)
    return ln_p - ln_p.max()


def _ln_prior(ln_modulus: Array, extinctions: Array, ages: Array, metals: Array) -> Array:
    # Clusters form steadily and dissolve, so each dex of age holds more of them, up to 1 Gyr.
    ln_age = 0.4 * np.log(10) * np.minimum(ages, 9.0)
    ln_width = np.log(np.gradient(extinctions)) if len(extinctions) > 1 else np.zeros(1)
    ln_metals = -((metals / _METALLICITY_SIGMA) ** 2) / 2
    return sum(np.ix_(ln_modulus, ln_width, ln_age, ln_metals), np.zeros(1))


def _age_limit(
    grid: Grid, age: Estimate, metallicity: float, span: Array, missing: float
) -> Estimate | None:
    """The limit on the age, if the stars show neither a turn-off nor a pre-main-sequence.

    `span` is the absolute G of the brightest star and of the faintest.
    """
    curve = grid.curve(age.median, metallicity)[0]
    lightest = curve[np.argmax(curve[:, 1] < span[1]), 0]
    settled = min(settling_log_age(lightest), _CONTRACTION_SHOWS)
    if age.median < settled or (
        span[0] < turn_off(curve, grid.isochrones)[0] and missing < _MOST_MISSING
    ):
        return None
    # The fit put the turn-off just above the stars. The age used is half of that, or less if the
    # turn-off would still crowd the stars whose binaries can be measured.
    youngest = max(min(age.median, 8.0), grid.ages[0])
    used, top = max(age.median - 0.3, youngest), max(span[0], 2.5) - 1
    while (
        used - 0.1 > youngest
        and turn_off(grid.curve(used, metallicity)[0], grid.isochrones)[0] > top
    ):
        used -= 0.1
    return Estimate(round(used, 3), round(min(settled, used - _AGE_FLOOR), 3), age.upper, True)


def _at_age(axes: _Axes, ln_p: Array, log_age: float) -> tuple[Estimate, Estimate, Estimate]:
    """Modulus, extinction and metallicity. Their medians are those at this age."""
    near = ln_p - (((axes[2] - log_age) / 0.03) ** 2 / 2)[:, None]
    near, posterior = np.exp(near - near.max()), np.exp(ln_p)

    def along(axis: int, floor: float, growth: float = 0.0) -> Estimate:
        others = tuple({0, 1, 2, 3} - {axis})
        median = _quantiles(axes[axis], near.sum(axis=others), (0.5,))[0]
        return _estimate(axes[axis], posterior.sum(axis=others), floor + growth * median, median)

    dust = along(1, *_EXTINCTION_FLOOR)
    dust = replace(dust, lower=max(dust.lower, 0.0))
    return along(0, _MODULUS_FLOOR), dust, along(3, _METALLICITY_FLOOR)


def _scorer(library: Library, stars: Points, axes: _Axes) -> Scorer:
    (moduli, extinctions, ages, _), isochrones = axes, library.grid.isochrones
    if len(stars.g) < _FEWEST_STARS:
        raise BinfracError(
            f"Too few stars to fit an age and an extinction: {len(stars.g)} have a magnitude and "
            "a colour. Use a wider or deeper catalogue."
        )
    held = None if len(extinctions) > 1 else extinctions[0] - isochrones.extinction
    # Where the distance is wide open, it can tell nothing of which stars are too faint to use.
    modulus = np.median(moduli) if np.ptp(moduli) < 8 else moduli.max()
    return Scorer(
        stars.g,
        stars.colour,
        float(modulus),
        held,
        len(ages) > 1,
        stars.with_field,
        isochrones.system,
    )


def _best_scores(library: Library, stars: Points, axes: _Axes) -> Array:
    """The greatest ln L at each modulus, among every other age."""
    scorer = _scorer(library, stars, axes)
    stack = library.stack(tuple(axes[2][::2]), tuple(axes[3]))
    return np.array([scorer.score(stack, modulus).max() for modulus in axes[0]])


def _narrowed(moduli: Array, scores: Array) -> Array:
    likely, step = moduli[scores > scores.max() - 8], moduli[1] - moduli[0]
    return np.linspace(max(likely.min() - step, 0), likely.max() + step, 13)


def _fit(library: Library, stars: Points, axes: _Axes, ln_modulus: Array) -> ClusterParameters:
    moduli, extinctions, ages, metals = axes
    scorer, system = _scorer(library, stars, axes), library.grid.isochrones.system
    ln_p = _ln_posterior(library, scorer, axes, _ln_prior(ln_modulus, extinctions, ages, metals))
    i, j, k, m = np.unravel_index(np.argmax(ln_p), ln_p.shape)
    unexplained, missing = scorer.misfit(library.density(ages[k], metals[m]), moduli[i], int(j))
    age = _estimate(ages, np.exp(ln_p).sum(axis=(0, 1, 3)), _AGE_FLOOR)
    if age.fitted:
        added = extinctions[j] - library.grid.isochrones.extinction
        dimming = 0.85 * added * (system.magnitude.extinction / GAIA.magnitude.extinction)
        span = np.array([scorer.bright, scorer.faint]) - moduli[i] - dimming
        if limit := _age_limit(library.grid, age, metals[m], span, missing):
            at_limit = moduli, extinctions, np.array([limit.median]), metals
            found = _fit(library, stars, at_limit, ln_modulus)
            return replace(found, log_age=limit, age_is_limit=True)
    modulus, dust, metal = _at_age(axes, ln_p, age.median)
    return ClusterParameters(age, dust, metal, modulus, False, round(unexplained, 3))


def _widened(modulus: Estimate) -> Estimate:
    middle = modulus.median
    below, above = np.hypot(
        [middle - modulus.lower, modulus.upper - middle], _DIAGRAM_MODULUS_FLOOR
    )
    return replace(
        modulus, lower=round(middle - float(below), 3), upper=round(middle + float(above), 3)
    )


def _describe(found: ClusterParameters, ages: Array, with_field: bool, remarks: Remarks) -> None:
    named = {
        "log age": found.log_age,
        "A0": found.extinction,
        "[M/H]": found.metallicity,
        "distance modulus": found.distance_modulus,
    }
    fitted = ", ".join(
        f"{name} {value.median:.2f} ({value.lower:.2f} to {value.upper:.2f})"
        for name, value in named.items()
        if value and value.fitted
    )
    remarks.note(f"Cluster parameters: {fitted}. Hold any with --log-age, --extinction and so on.")
    age = found.log_age
    if age and found.age_is_limit:
        remarks.note(
            f"The members show no turn-off, so the age is only a limit: log age is under "
            f"{age.upper:.2f}. The binary fraction hardly depends on it, and {age.median:.2f} "
            "is used (isochrone.log_age)."
        )
    if (found.unexplained or 0) > (_POOR_FIT_WITH_FIELD if with_field else _POOR_FIT):
        remarks.warn(
            f"No isochrone fits well: {found.unexplained:.0%} of the stars lie off the best. Look "
            "at the figure of the age fit; check the members, the distance and any values given."
        )
    if age and age.fitted and not ages[1] < age.median < (ages[-2] if ages[-1] < 10.1 else np.inf):
        remarks.warn(
            f"The age lies at the edge of those tried, log age {ages[0]:.2f} to {ages[-1]:.2f}. "
            "Give --log-age (isochrone.log_age), or isochrones that reach further."
        )
    if found.extinction.fitted and found.extinction.median > EXTINCTIONS[-3]:
        remarks.warn(
            f"The extinction lies at the edge of those tried, {EXTINCTIONS[-1]:g} mag. "
            "Give --extinction (cmd.extinction)."
        )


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
) -> ClusterParameters:
    """Fit whatever is not given. What the isochrones fix, such as a lone one's age, is held too."""
    library = library_of(grid_of(isochrones))
    one_age = len(library.grid.ages) == 1
    if one_age and library.grid.ages[0]:
        log_age = float(library.grid.ages[0])
    ages = np.array([log_age or 0.0]) if one_age or log_age is not None else library.ages()
    metals = library.metallicities()
    if metallicity is not None and len(library.grid.metallicities) > 1:
        metals = np.array([metallicity])
    added = 0.0 if isochrones.extinction else extinction
    extinctions = EXTINCTIONS if added is None else np.array([isochrones.extinction or added])
    with_field = distance is None and (distance_modulus is None or not isochrones.system.is_gaia)
    stars = Points(*diagram_of(members, distance, isochrones.system), with_field)
    moduli, ln_modulus = _moduli(distance, distance_modulus, stars.g)

    axes = moduli, extinctions, ages, metals
    if not isochrones.system.is_gaia:
        check_colour(
            isochrones.system,
            lambda by: _best_scores(library, stars._replace(colour=stars.colour - by), axes).max(),
        )
    if by_diagram := distance is None and distance_modulus is None:
        moduli = _narrowed(moduli, _best_scores(library, stars, axes))
        axes, ln_modulus = (moduli, *axes[1:]), np.zeros(len(moduli))
    if all(len(axis) == 1 for axis in axes):
        modulus, dust, age, metal = (_held(axis[0]) for axis in axes)
        found = ClusterParameters(age, dust, metal, modulus)
    else:
        found = _fit(library, stars, axes, ln_modulus)
    if by_diagram:
        found = replace(found, distance_modulus=_widened(found.distance_modulus))
        remarks.note(
            "The members have no parallaxes, so the diagram alone gives the distance. It trades "
            "with the extinction and the metallicity: hold what you know (cmd.distance_modulus)."
        )
    if by_diagram and found.age_is_limit:
        remarks.warn(
            "With neither parallaxes nor a turn-off, the distance and so the masses may be far "
            "out. Give --distance-modulus and --extinction (cmd.distance_modulus)."
        )
    if distance and distance_modulus is None and len(moduli) == 1:
        centre, error = distance.modulus, distance.modulus_error
        found = replace(
            found, distance_modulus=Estimate(centre, centre - error, centre + error, True)
        )
    if not ages[0]:
        found = replace(found, log_age=None)
    if np.isnan(isochrones.metallicity[0]):
        found = replace(found, metallicity=None)
    if found.unexplained is not None:
        _describe(found, ages, with_field, remarks)
    return found
