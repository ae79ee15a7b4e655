"""The binary fraction by primary mass and by radius, as the summary gives it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from binfrac.binaries.profiles.classes import Chances
from binfrac.binaries.profiles.fit import ProfileFit
from binfrac.binaries.tracks.model import TracksModel
from binfrac.cluster.diagram import Diagram
from binfrac.cluster.mass_error import MassError
from binfrac.config.diagram import Correction
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.isochrone.tracks import twin_offset
from binfrac.messages import Remarks
from binfrac.pipeline.fitted import Fitted
from binfrac.pipeline.grade import Grade, contracting_log_age, graded, steady_width
from binfrac.pipeline.parts import whole_sequence
from binfrac.sampling.curve import likelihood_curve
from binfrac.sampling.posterior import interval, widened
from binfrac.storage import Array

NO_PROFILES: dict[str, Any] = {"by_mass": [], "by_radius": [], "segregation": None}
# What spoils the headline in these ways spoils every bin.
_INHERITED = ("sky_correlation", "error_scale", "list_field_share")
_INDEPENDENT_DRAWS = 2000


@dataclass(frozen=True)
class Profiles:
    fit: ProfileFit
    headline: Grade
    mass_error: MassError

    @cached_property
    def chances(self) -> Chances:
        return Chances.of(self.fit)

    @cached_property
    def bin_of_star(self) -> Array:
        """The likeliest one of its primary."""
        whole = self.fit.whole
        each = [
            np.sum(self.chances.tracks * (whole.bins == k), axis=0) for k in range(whole.n_bins)
        ]
        return np.where(self.chances.field > 0.5, whole.bins[0], np.argmax(each, axis=0))

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.bin_of_star, minlength=self.fit.whole.n_bins)

    def _in_bin(self, k: int) -> Array:
        """The stars as bright as its single ones, or else the nearest."""
        mass, (low, high) = self.fit.whole.mass[0], self.fit.whole.edges[k : k + 2]
        outside = np.abs(mass - np.clip(mass, low, high))
        return np.asarray(outside == outside.min())

    @cached_property
    def blur(self) -> Array:
        """By bin: the sequence's fitted width, over a twin's offset from it."""
        whole = self.fit.whole
        twins = whole.joined([twin_offset(p.window.sequence, p.stars.g) for p in whole.parts])
        each = self.fit.widths / np.maximum(twins, 1e-4)
        return np.array([np.median(each[self._in_bin(k)]) for k in range(whole.n_bins)])

    def _grade(self, k: int) -> Grade:
        fit, rows, whole = self.fit, self._in_bin(k), self.fit.whole
        own, mean = fit.likelihood.layout, fit.mean
        sigmas = own.unpack(np.linalg.norm(own.prior[1], axis=1))
        edge, name = max(
            (abs(mean.shift[k]) / sigmas.shift[k] / 3, "The ridge's shift"),
            (abs(mean.ln_width[k]) / sigmas.ln_width[k] / 3, "The sequence's width"),
        )
        measures = {key: self.headline.measures[key] for key in _INHERITED} | {
            "blur": self.blur[k],
            "prior_share": steady_width(fit.by_mass[k]) / steady_width(fit.prior_fractions),
            "field_share": self.chances.field[rows].mean(),
            "chance_blends": self.chances.false_pair[rows].mean(),
            "prior_edge": edge,
            "stars": self.counts[k],
            "contracting_log_age": contracting_log_age(
                whole.parts[0].window.sequence, whole.g[rows]
            ),
        }
        faults = [] if fit.posterior.converged else [(2, "The fit has not converged.")]
        return graded(measures, faults, name)

    @cached_property
    def grades(self) -> list[Grade]:
        return [self._grade(k) for k in range(self.fit.whole.n_bins)]

    @cached_property
    def primary_masses(self) -> Array:
        whole = self.fit.whole
        return np.array([whole.mass[0, self._in_bin(k)].mean() for k in range(whole.n_bins)])

    @cached_property
    def isochrone_errors(self) -> Array:
        """The pairs that an error in q would carry across 0.5."""
        fit, n_q = self.fit, self.fit.whole.parts[0].sample.n_q
        shares, f = fit.likelihood.shares(fit.mean), np.median(fit.by_mass, axis=1)
        density = ((1 - f) * shares[:, n_q // 2] + f * shares[:, n_q // 2 + 1]) * n_q / 2
        return density * self.mass_error.of_q(self.primary_masses, np.full(len(f), 0.5))

    def _by_mass(self) -> list[dict[str, Any]]:
        edges = self.fit.whole.edges.round(3)
        return [
            {
                "mass_range": edges[k : k + 2],
                "n": self.counts[k],
                "binary_fraction": widened(interval(self.fit.by_mass[k]), self.isochrone_errors[k]),
                "grade": grade.grade,
                "grade_reasons": grade.reasons,
                "isochrone_error": round(self.isochrone_errors[k], 5),
                "scatter_mag": round(TWIN_HEIGHT * self.blur[k], 3),
            }
            for k, grade in enumerate(self.grades)
        ]

    @property
    def is_usable(self) -> Array:
        return np.array([grade.grade != "unusable" for grade in self.grades])

    @cached_property
    def _radial(self) -> Array:
        """For the masses that are measured, mixed alike at every radius."""
        return self.fit.by_radius(self.counts * (self.is_usable | ~self.is_usable.any()) + 1e-9)

    def described(self) -> dict[str, Any]:
        whole = self.fit.whole
        if not whole.n_rings:
            return NO_PROFILES | {"by_mass": self._by_mass()}
        radii = [whole.radius[ring] for ring in whole.in_ring]
        edges = np.round([*(own.min() for own in radii), radii[-1].max()], 4)
        rings = self._radial.reshape(whole.n_rings, -1, self._radial.shape[1]).mean(axis=1)
        return {
            "by_mass": self._by_mass(),
            "by_radius": [
                {
                    "radius_range": edges[k : k + 2],
                    "n": len(radii[k]),
                    "binary_fraction": interval(f),
                }
                for k, f in enumerate(rings)
            ],
            "segregation": interval(self.fit.inward_change(self._radial)),
        }

    def _segregation_likelihood(self) -> dict[str, float] | None:
        """A Gaussian's mean and sigma, with the prior divided out."""
        fit = self.fit
        if not (fit.whole.n_rings and self.is_usable.any()):
            return None
        each = np.eye(len(fit.posterior.mean))
        before, after = (fit.inward_change(fit.radial_odds(z)) for z in (each, fit.draws))
        learnt, change = 1 - after.var() / (before @ before), fit.inward_change(self._radial)
        if learnt < 0.1:
            return None
        return {"mean": change.mean() / learnt, "sigma": change.std() / np.sqrt(learnt)}

    def population_record(self) -> dict[str, Any]:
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
                    fit.by_mass, self.primary_masses, self.is_usable, strict=True
                )
            ],
            "segregation": self._segregation_likelihood(),
        }


def fit_profiles(
    diagram: Diagram, fitted: Fitted, correction: Correction, seed: int, remarks: Remarks
) -> ProfileFit:
    assert isinstance(fitted.model, TracksModel)
    return ProfileFit.of(whole_sequence(diagram, fitted.model, correction, remarks), seed)
