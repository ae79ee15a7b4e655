"""The binary fraction by primary mass and by radius, as the summary gives it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from binfrac.binaries import q_distribution
from binfrac.binaries.checks import FAILING_P
from binfrac.binaries.grade import Grade, graded, steady_width, stellar_measures
from binfrac.binaries.methods import method_of
from binfrac.binaries.model import Model
from binfrac.config.settings import Analysis
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.messages import Remarks
from binfrac.sampling.curve import likelihood_curve
from binfrac.sampling.posterior import interval, widened
from binfrac.sequence.diagram import Diagram
from binfrac.sequence.mass_error import MassError
from binfrac.storage import Array

if TYPE_CHECKING:
    from binfrac.binaries.methods import Bins, ProfileFit

NO_PROFILES: dict[str, Any] = {"by_mass": [], "by_radius": [], "segregation": None}
# What spoils the headline in these ways spoils every bin.
_INHERITED = ("sky_correlation", "error_scale", "list_field_share")
_INDEPENDENT_DRAWS = 2000  # The effective number of a bin's draws; judgement.
_FEWEST_PAIRS = 20  # The pairs above q = 0.5 that a bin of mass needs for its own P(q); judgement.
_MANY_BLENDS = 0.05  # More than this share of the stars can feign a segregation; judgement.
_LEAST_GAIN = 0.1  # The share of the prior's variance that a measurement must remove; judgement.


@dataclass(frozen=True)
class Profiles:
    """The profiles with their grades. `headline_field` is the headline's `p_outlier` by star."""

    bins: Bins
    headline: Grade
    headline_field: Array
    mass_error: MassError
    distance_modulus: float

    @property
    def fit(self) -> ProfileFit:
        return self.bins.fit

    def _grade(self, k: int) -> Grade:
        """Return the grade of bin k, from its own measures and some of the headline's."""
        fit, (measures, name) = self.fit, self.bins.measures(k)
        sequence, g = fit.whole.headline.window.sequence, fit.whole.g[self.bins.stars_in(k)]
        measures |= {key: self.headline.measures[key] for key in _INHERITED} | {
            "prior_share": steady_width(fit.by_mass[k]) / steady_width(fit.prior_fractions),
            **stellar_measures(sequence, g),
        }
        # Where the two fits differ on the field, this one may have taken it for binaries.
        field = np.r_[self.headline_field, self.bins.chances.field[len(self.headline_field) :]]
        measures["field_share"] = max(measures["field_share"], field[self.bins.stars_in(k)].mean())
        faults = [] if fit.posterior.converged else [(2, "The fit has not converged.")]
        return graded(measures, faults, name)

    @cached_property
    def grades(self) -> list[Grade]:
        return [self._grade(k) for k in range(self.fit.whole.n_bins)]

    @cached_property
    def isochrone_errors(self) -> Array:
        """The share of each bin's systems that the isochrone's error would carry past q = 0.5."""
        masses = self.bins.primary_masses
        return self.bins.density_at_half * self.mass_error.of_q(masses, np.full(len(masses), 0.5))

    def _by_mass(self) -> list[dict[str, Any]]:
        """Return the entry of summary.json for each bin of mass."""
        edges = self.fit.whole.edges.round(3)
        return [
            {
                "mass_range": edges[k : k + 2],
                "full_mass_range": self.fit.whole.full_range(k),
                "n": self.bins.counts[k],
                "binary_fraction": widened(interval(self.fit.by_mass[k]), self.isochrone_errors[k]),
                "grade": grade.grade,
                "grade_reasons": grade.reasons,
                "isochrone_error": round(self.isochrone_errors[k], 5),
                "scatter_mag": round(TWIN_HEIGHT * self.bins.blur[k], 3),
            }
            for k, grade in enumerate(self.grades)
        ]

    @property
    def is_usable(self) -> Array:
        return np.array([grade.grade != "unusable" for grade in self.grades])

    @cached_property
    def _radial(self) -> Array:
        """The fraction by point and draw, with the usable bins mixed alike at every radius."""
        return self.fit.by_radius(
            self.bins.counts * (self.is_usable | ~self.is_usable.any()) + 1e-9
        )

    def mass_ratios(self) -> list[dict[str, Any]]:
        """Return P(q) above q = 0.5, for each usable bin of mass that has enough such pairs."""
        pairs = self.bins.counts * np.median(self.fit.by_mass, axis=1)
        edges, heavy, rows = (
            self.fit.whole.edges.round(3),
            q_distribution.EDGES[q_distribution.HALF :],
            [],
        )
        for k in np.flatnonzero(self.is_usable & (pairs >= _FEWEST_PAIRS)).tolist():
            given = self.bins.heavy_shares[k], heavy, self.bins.primary_masses[k], self.mass_error
            shares = q_distribution.with_isochrone_error(*given)
            entry = q_distribution.described(shares, self.bins.lowest_visible_q(k))
            rows.append({"mass_range": edges[k : k + 2]} | entry)
        return rows

    def described(self) -> dict[str, Any]:
        """Return `by_mass`, `by_radius` and `segregation`, as summary.json holds them."""
        whole = self.fit.whole
        if not whole.n_rings:
            return NO_PROFILES | {"by_mass": self._by_mass()}
        radii = [whole.radius[ring] for ring in whole.in_ring]
        edges = np.round([*(ring.min() for ring in radii), radii[-1].max()], 4)
        parsecs = (np.radians(edges / 60) * 10 ** (self.distance_modulus / 5 + 1)).round(4)
        rings = self._radial.reshape(whole.n_rings, -1, self._radial.shape[1]).mean(axis=1)
        return {
            "by_mass": self._by_mass(),
            "by_radius": [
                {
                    "radius_range": edges[k : k + 2],
                    "radius_range_pc": parsecs[k : k + 2],
                    "n": len(radii[k]),
                    "binary_fraction": interval(f),
                }
                for k, f in enumerate(rings)
            ],
            "segregation": interval(self.fit.inward_change(self._radial)),
        }

    def check_segregation(self, remarks: Remarks) -> None:
        """Warn if binaries seem to avoid the centre, or if blends may pass for those there."""
        if not (self.fit.whole.n_rings and self.is_usable.any()):
            return
        if np.mean(self.fit.inward_change(self._radial) > 0) < FAILING_P:
            remarks.warn(
                "Binaries seem to avoid the centre. Field stars in the outskirts are the likelier "
                "cause, and would raise by_mass too. Tighten the membership."
            )
        model = self.fit.whole.headline
        tested = model.window.artificial
        blends = max(grade.measures[model.blends_measure] for grade in self.grades)
        if blends > _MANY_BLENDS and not (tested and tested.has_positions):
            remarks.warn(
                "Chance blends are common and gather at the centre, so they may raise the inner "
                "rings and the segregation. Give --artificial-stars with their positions."
            )

    def _segregation_likelihood(self) -> dict[str, float] | None:
        """Return the mean and sigma of the segregation's likelihood, or None if it is not measured.

        It is the posterior with the prior divided out, both taken as Gaussians.
        """
        fit = self.fit
        if not (fit.whole.n_rings and self.is_usable.any()) or fit.radial_gain < _LEAST_GAIN:
            return None
        change, gain = fit.inward_change(self._radial), fit.radial_gain
        return {"mean": change.mean() / gain, "sigma": change.std() / np.sqrt(gain)}

    def population_record(self) -> dict[str, Any]:
        """Return the likelihoods of each bin's fraction and of the segregation, for a survey."""
        fit = self.fit
        return {
            "by_mass": [
                {
                    "primary_mass": round(mass, 4),
                    "measured": likelihood_curve(draws, fit.prior_fractions, _INDEPENDENT_DRAWS)
                    if usable
                    else None,
                }
                for draws, mass, usable in zip(
                    fit.by_mass, self.bins.primary_masses, self.is_usable, strict=True
                )
            ],
            "segregation": self._segregation_likelihood(),
        }


def fit_bins(
    diagram: Diagram, headline: Model, settings: Analysis, remarks: Remarks
) -> Bins | None:
    """Return the fit by mass and by radius, or None for the paper's method, which has none."""
    fit = method_of(headline.window).fit_profiles
    return fit(diagram, headline, settings, remarks) if fit else None
