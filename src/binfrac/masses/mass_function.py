"""The mass function and the mass of a census (docs/masses.md)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv, logsumexp, softmax

from binfrac.binaries.mass_ratio import cell_centres
from binfrac.cluster.stars import Stars
from binfrac.masses.census import Census
from binfrac.sampling.posterior import PERCENTILES, widened
from binfrac.sequence.diagram import Diagram
from binfrac.sequence.mass_error import MassError
from binfrac.storage import Array

_BREAK = 0.5  # The solar masses at which the slope of Kroupa (2001) changes,
_KROUPA = (1.3, 2.3)  # from the first of these to the second.
_LIGHTEST = 0.08  # The solar masses of the lightest star.
# Every number below is a judgement.
_THINNING = 0.5  # A list is taken to be incomplete over this many magnitudes before its end.
_BIN_DEX = (0.2, 0.1)  # The width of a bin: in a sparse list, and in a rich one.
_RICH = 600  # A rich list has more systems than this.
_NARROWEST = 1.5  # A slope needs masses that span this factor,
_FEWEST = 20  # and this many stars.
_SLOPES = np.linspace(-6, 9, 301)  # The grid of a slope.
_TILT_SIGMA = 0.8  # The prior's, on how much steeper than Kroupa's the mass function is.
_UNSEEN_TILT = 0.4  # The further error of that tilt, among the stars that are too faint.


class _Slope(NamedTuple):
    value: float
    error: float


def _ln_kroupa(mass: Array) -> Array:
    """Return ln dN/dM of Kroupa (2001), up to a constant."""
    return -np.where(mass < _BREAK, *_KROUPA) * np.log(mass / _BREAK)


def _slope(
    stars: tuple[Array, Array], ends: tuple[float, float], tilt: bool = False
) -> _Slope | None:
    """Return the alpha of dN/dM = M^-alpha for these masses and weights, between two masses.

    A `tilt` is the power that multiplies Kroupa's mass function, and has a prior. The result is
    None if the stars are too few or too alike.
    """
    (mass, weight), x = stars, cell_centres(60, *np.log(ends))
    weight = weight * ((mass >= ends[0]) & (mass < ends[1]))
    if weight.sum() < _FEWEST or ends[1] < _NARROWEST * ends[0]:
        return None
    ln_totals = logsumexp(np.outer(1 - _SLOPES, x) + tilt * _ln_kroupa(np.exp(x)), axis=1)
    ln_p = -_SLOPES * (weight @ np.log(np.maximum(mass, 1e-9))) - weight.sum() * ln_totals
    chance = softmax(ln_p - tilt * (_SLOPES / _TILT_SIGMA) ** 2 / 2)
    mean = chance @ _SLOPES
    return _Slope(mean, np.sqrt(chance @ (_SLOPES - mean) ** 2))


def _count(number: float, error: float) -> dict[str, float]:
    """Return the interval of a count, from Poisson's error and this other one."""
    lower, upper = gammaincinv(number + 0.5, np.array([0.16, 0.84]))
    bounds = {"median": number, "lower": min(lower, number), "upper": upper}
    return {key: round(float(value), 2) for key, value in widened(bounds, error, np.inf).items()}


def _around(value: float, *errors: float) -> dict[str, float]:
    error = float(np.linalg.norm(errors))
    return dict(zip(PERCENTILES, np.round([value, value - error, value + error], 3), strict=True))


def complete_masses(diagram: Diagram, stars: Stars) -> tuple[float, float]:
    """Return the solar masses between which the list of `stars` is taken to be complete."""
    faint = min(np.quantile(stars.g, 0.99), diagram.faint_limit) - _THINNING
    bright = max(stars.g.min(), diagram.sequence.turn_off_g)
    lightest, heaviest = diagram.sequence.mass_at([faint, bright])
    return float(lightest), float(heaviest)


@dataclass(frozen=True)
class Masses:
    """A census of the `listed` systems, which is `complete` between two solar masses.

    Artificial stars may give each system's `completeness` there.
    """

    listed: Census
    complete: tuple[float, float]
    completeness: Array | float = 1.0

    @cached_property
    def census(self) -> Census:
        """The listed systems, each counted for those like it that were lost too."""
        return replace(self.listed, weight=self.listed.weight / self.completeness)

    @property
    def widening(self) -> float:
        """The factor on Poisson's errors, since fewer stars were seen than are counted."""
        return float(np.sqrt(np.mean(1 / self.completeness)))

    @property
    def slope_range(self) -> tuple[float, float]:
        """The complete masses above Kroupa's break, or all of them if those are too few."""
        upper = max(self.complete[0], _BREAK), self.complete[1]
        return upper if _slope(self.census.stars, upper) else self.complete

    def slopes(self, ends: tuple[float, float]) -> list[_Slope | None]:
        """Return the slopes of all stars and of the systems' primaries."""
        census = self.census
        fitted = (_slope(stars, ends) for stars in (census.stars, (census.mass, census.weight)))
        return [slope and slope._replace(error=self.widening * slope.error) for slope in fitted]

    @property
    def observed(self) -> float:
        return float(np.vecdot(*self.listed.stars))

    @cached_property
    def tilt(self) -> _Slope | None:
        return _slope(self.census.stars, self.complete, tilt=True)

    def total(self, tilt: float) -> float:
        """Return the mass with the stars below the complete range taken from a tilted Kroupa's."""
        (mass, weight), (lightest, heaviest) = self.census.stars, self.complete

        def moment(power: int, low: float, high: float) -> float:
            m = np.exp(cell_centres(100, np.log(low), np.log(high)))
            return np.log(high / low) * np.mean(np.exp(_ln_kroupa(m)) * m ** (1 + power - tilt))

        count = weight @ ((mass >= lightest) & (mass < heaviest))
        unseen = (
            count * moment(1, min(_LIGHTEST, lightest), lightest) / moment(0, lightest, heaviest)
        )
        return max(float((weight * mass) @ (mass >= lightest) + unseen), self.observed)

    def shifted(self, error: MassError) -> list["Masses"]:
        """Return the masses as each source of the isochrone's error would move them."""
        ends = np.array(self.complete)
        return [
            Masses(
                replace(self.listed, mass=self.listed.mass * np.exp(shift)),
                tuple(ends * np.exp(moved)),
                self.completeness,
            )
            for shift, moved in zip(error.at(self.census.mass), error.at(ends), strict=True)
        ]


def _bins(masses: Masses, more: Masses) -> dict[str, Any]:
    """Return the counts by bin. `more` has the number of companions raised by its error."""
    census = masses.census
    step = _BIN_DEX[bool(census.weight.sum() > _RICH)]
    first, last = np.log10([census.mass.min(), census.mass.max()]) / step
    edges = (10 ** (step * np.arange(np.floor(first), np.floor(last) + 2))).round(3)
    systems, stars, raised = (
        np.histogram(mass, edges, weights=weight)[0]
        for mass, weight in ((census.mass, census.weight), census.stars, more.census.stars)
    )
    lost = np.histogram(census.mass, edges, weights=census.weight * (1 / masses.completeness - 1))[
        0
    ]
    return {
        "edges": edges,
        "systems": list(map(_count, systems, np.sqrt(lost))),
        "stars": list(map(_count, stars, np.hypot(raised - stars, np.sqrt(lost)))),
        "complete": (edges[:-1] >= masses.complete[0]) & (edges[1:] <= masses.complete[1]),
    }


def _mass_function(masses: Masses, others: list[Masses]) -> dict[str, Any]:
    ends, slopes = masses.slope_range, {}
    moved = [other.slopes(other.slope_range) for other in others]
    for k, (key, slope) in enumerate(
        zip(("slope", "system_slope"), masses.slopes(ends), strict=True)
    ):
        shifts = [own.value - slope.value for row in moved if slope and (own := row[k])]
        slopes[key] = slope and _around(*slope, *shifts)
    return (
        _bins(masses, others[0])
        | slopes
        | {
            "slope_mass_range": np.round(ends, 3) if slopes["slope"] else None,
            "incomplete_below": round(masses.complete[0], 3),
        }
    )


def _mass(masses: Masses, others: list[Masses], has_wide: bool) -> dict[str, Any]:
    shifts = [other.observed - masses.observed for other in others]
    kind = (
        "at any separation" if has_wide else "that are unresolved; a resolved one counts if listed"
    )
    assumptions = [
        f"The observed mass is that of the listed members, with their companions {kind}.",
        "Members outside the fitted range have companions like those of the nearest fitted stars.",
        "Masses are initial ones, and an evolved star has that at the top of the main sequence.",
        "Remnants are left out, as are stars that the list lacks for any reason but faintness.",
    ]
    total = None
    if tilt := masses.tilt:
        middle, error = masses.total(tilt.value), np.hypot(tilt.error, _UNSEEN_TILT)
        bounds = map(masses.total, tilt.value + np.array([0, -error, error]))
        shared = np.linalg.norm([other.total(tilt.value) - middle for other in others])
        total = widened(dict(zip(PERCENTILES, bounds, strict=True)), shared, np.inf)
        total = {key: round(float(value), 3) for key, value in total.items()}
        assumptions.append(
            f"The total takes the stars from {_LIGHTEST} to {masses.complete[0]:.2f} solar masses "
            f"from the mass function of Kroupa (2001), with its slopes changed by "
            f"{tilt.value:+.1f} +- {error:.1f} to follow the heavier stars."
        )
    return {
        "observed": _around(masses.observed, *shifts),
        "total": total,
        "assumptions": assumptions,
    }


def describe_masses(
    masses: Masses, more_companions: Array, error: MassError, has_wide: bool
) -> dict[str, Any]:
    """Return the summary's `mass_function` and `mass`.

    `more_companions` has the factor by which the companions in each equal cell of q are uncertain.
    `has_wide` says that the census counts resolved companions with their primaries.
    """
    more = replace(masses, listed=masses.listed.with_more_companions(more_companions))
    others = [more, *masses.shifted(error)]
    return {
        "mass_function": _mass_function(masses, others),
        "mass": _mass(masses, others, has_wide),
    }
