"""The ridge that the fit goes on to sample, with each star left out of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from binfrac.binaries.ridge import Ridge, Variation
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.cluster.diagram import Diagram
from binfrac.cluster.ridge_model import RidgeModel
from binfrac.cluster.stars import Stars
from binfrac.config.diagram import Correction, WindowChoice
from binfrac.config.settings import Analysis
from binfrac.isochrone.tracks import ridge_slope
from binfrac.storage import Array

_SWEEPS, _SWEEPS_PER_ROUND = 18, 3


@dataclass(frozen=True)
class SampledRidge(Ridge):
    """For each member: how much redder it would be without that star, and the variance it adds."""

    offsets: Array
    variances: Array
    method: Literal["tracks"] = "tracks"
    keeping_method: ClassVar[dict[str, Any]] = {"sampled": None}

    def window(self, g_range: tuple[float, float], choice: WindowChoice) -> TracksWindow:
        widths = self.scatter_g, self.scatter
        return TracksWindow(self.sequence, *g_range, choice, *widths, self.covariance)

    def place(self, members: Stars) -> Stars:
        fixed = members.fixed_covariance + np.outer(self.variances, (1, 0, 0))
        return replace(members, fixed_covariance=fixed, ridge_offset=self.offsets)

    def variations(self, settings: Analysis, g_range: tuple[float, float]) -> Iterator[Variation]:
        """Only of its shape, since its uncertainty is in the statistical error."""
        for factor in (0.5, 2):
            spacing = max(factor * settings.correction.knot_spacing, 0.1)
            yield Variation(
                "ridge shape", f"knots {spacing:g} mag apart", {"knot_spacing": spacing}, {}
            )


def fit_ridge(diagram: Diagram, settings: Correction) -> SampledRidge:
    stars, (bright, faint) = diagram.stars, diagram.ridge_range
    span = max(diagram.dust_top, bright - 0.3), faint
    model = RidgeModel(diagram.sequence, span, diagram.g_range, settings.knot_spacing)
    used = model.used(stars)
    sites, weights = model.first_sites(stars, used), np.zeros(len(model.knots))
    for sweep in range(_SWEEPS):
        if sweep % _SWEEPS_PER_ROUND == 0:
            problem = model.problem(stars, weights, used)
        solution = sites.sweep(problem)
        weights = solution.weights

    spread = solution.root @ model.prior_root.T
    sequence = model.sequence.corrected(model.knots, model.prior_root @ weights)
    h, floor = sites.scales * (1, sequence.colour.unit)
    own_variance = floor**2 + solution.variance
    photometric, fixed = stars.across(ridge_slope(sequence, stars.g))
    scatter_g = np.linspace(*model.g_range, 25)
    variance = stars[used].typical((h**2 * photometric + fixed + own_variance)[used], scatter_g)
    about = sequence, spread.T @ spread, scatter_g, np.sqrt(variance), float(floor)
    return SampledRidge(*about, solution.mean - problem.design @ weights, own_variance)
