"""The ridge that the fit goes on to sample, with each star left out of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from binfrac.binaries.ridge import Ridge, Variation
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.cluster.stars import Stars
from binfrac.config.diagram import Correction, WindowChoice
from binfrac.config.settings import Analysis
from binfrac.isochrone.sequence import Sequence
from binfrac.isochrone.tracks import ridge_slope
from binfrac.photometry.system import GAIA
from binfrac.sequence.artificial_effects import ArtificialTest
from binfrac.sequence.band_fit import fit_bands
from binfrac.sequence.band_noise import BandNoise
from binfrac.sequence.colour_space import ColourSpace
from binfrac.sequence.crowding import Crowding, fit_crowding
from binfrac.sequence.diagram import Diagram
from binfrac.sequence.propagation import Problem, Sites, Solution
from binfrac.sequence.ridge_model import RidgeModel
from binfrac.storage import Array

_SWEEPS = 18  # Of expectation propagation, in the diagram's colour; judgement.
_SWEEPS_PER_ROUND = 3  # Sweeps between two linearisations; judgement.
_SWEEPS_IN_EVERY_BAND = 8  # Further sweeps, where several colours are fitted; judgement.
# Beyond this many sigmas the scatter falls as a Gaussian, about as log-normal dust does; judgement.
_CORE_LIMIT = 1.5


@dataclass(frozen=True)
class SampledRidge(Ridge):
    """This ridge leaves each member out of the fit that places that member.

    By member, `offsets` say how much redder the ridge is without it, in magnitudes, and `variances`
    what the ridge adds to its variance. The other fields are passed on to `TracksWindow`.
    """

    offsets: Array
    variances: Array
    noise: BandNoise | None = None
    blur: Array | None = None
    dust_share: float = 1.0
    crowding: Crowding | None = None
    faint_limit: float = GAIA.magnitude.limits[1]
    artificial: ArtificialTest | None = None
    method: Literal["tracks"] = "tracks"
    keeping_method: ClassVar[dict[str, Any]] = {"sampled": None}

    def window(self, g_range: tuple[float, float], choice: WindowChoice) -> TracksWindow:
        widths = self.scatter_g, self.scatter
        return TracksWindow(
            self.sequence,
            *g_range,
            choice,
            *widths,
            self.covariance,
            self.noise,
            self.blur,
            self.dust_share,
            core_limit=_CORE_LIMIT,
            faint_limit=self.faint_limit,
            neighbour_masses=self.crowding.masses if self.crowding else None,
            second_neighbours=self.crowding.second_neighbours if self.crowding else 0.0,
            artificial=self.artificial,
        )

    def place(self, members: Stars) -> Stars:
        members = self.crowding.placed(members) if self.crowding else members
        fixed = members.fixed_covariance + np.outer(self.variances, (1, 0, 0))
        return replace(members, fixed_covariance=fixed, ridge_offset=self.offsets)

    def draw_sequence(self, rng: np.random.Generator) -> Sequence:
        drawn = super().draw_sequence(rng)
        if self.noise is None:
            return drawn
        space = ColourSpace(self.sequence, self.noise.bands)
        return space.shifted(drawn.shifts - self.sequence.shifts)

    def variations(self, settings: Analysis, g_range: tuple[float, float]) -> Iterator[Variation]:
        """Yield other spacings of the knots. The ridge's own error is in the statistical error."""
        for factor in (0.5, 2):
            spacing = max(factor * settings.correction.knot_spacing, 0.1)
            yield Variation(
                "ridge shape", f"knots {spacing:g} mag apart", {"knot_spacing": spacing}, {}
            )


def _ridge(
    model: RidgeModel, stars: Stars, problem: Problem, sites: Sites, solution: Solution
) -> SampledRidge:
    """Return the ridge of equation 1, from the last `solution` of the expectation propagation."""
    spread = solution.root @ model.prior_root.T
    sequence = model.sequence.corrected(model.knots, model.prior_root @ solution.weights)
    floor, noise = sites.scales[1] * sequence.colour.unit, problem.noise
    variance = noise.known + sites.scales**2 @ noise.terms + solution.variance
    scatter_g = np.linspace(*model.g_range, 25)
    typical = stars[problem.used].typical(variance[problem.used], scatter_g)
    about = sequence, spread.T @ spread, scatter_g, np.sqrt(typical), float(floor)
    offsets = solution.mean - problem.design @ solution.weights
    width = sites.scales[1] * model.width(stars.g)
    return SampledRidge(*about, offsets, width**2 + solution.variance)


def _dust_share(diagram: Diagram, ridge: SampledRidge) -> float:
    """Return the unmapped dust's share of a typical star's variance that is not photometric."""
    stars = ridge.place(diagram.stars)
    stars = stars[(stars.g > diagram.g_range[0]) & (stars.g < diagram.g_range[1])]
    slope, (colour, g) = ridge_slope(ridge.sequence, stars.g), diagram.reddening_law(stars.g).T
    dust = np.nan_to_num(stars.extinction_error * (colour - slope * g)) ** 2
    return float(np.median(dust / stars.across(slope)[1])) if len(stars) else 0.0


def fit_ridge(diagram: Diagram, settings: Correction) -> SampledRidge:
    """Return the ridge of the diagram's members, with their crowding and each band's noise.

    It is fitted in the diagram's colour, then across the stellar locus, and then along the locus in
    every band.
    """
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
    plain = _ridge(model, stars, problem, sites, solution)
    if stars.surroundings is not None:
        mass, tested = plain.sequence.mass_at(stars.g), diagram.artificial
        crowding, sites.scales = fit_crowding(
            stars,
            problem,
            solution.mean,
            sites.scales,
            mass,
            tested.blends.shares if tested else None,
        )
        floor = sites.scales[1] * plain.sequence.colour.unit
        width = sites.scales[1] * model.width(stars.g) * crowding.error_factor
        variances = width**2 + solution.variance
        if not diagram.has_vector:  # More bands measure the errors' scale for themselves.
            crowding = replace(crowding, error_factor=sites.scales[0] * crowding.error_factor)
        plain = replace(plain, floor=floor, variances=variances, crowding=crowding)
        stars = crowding.placed(stars)
    of_list: dict[str, Any] = {"faint_limit": diagram.faint_limit, "artificial": diagram.artificial}
    plain = replace(plain, dust_share=_dust_share(diagram, plain), **of_list)
    if not diagram.has_vector:
        return plain
    floor = sites.scales[1]
    bands = fit_bands(stars, model, weights, floor, sites.shares, diagram.reddening_law)
    problem = bands.problem(stars, used, floor, bands.space.locus(stars.g))
    for _ in range(_SWEEPS_IN_EVERY_BAND):
        solution = sites.sweep(problem)
    ridge = _ridge(model, stars, problem, sites, solution)
    sequence = bands.space.shifted(ridge.sequence.shifts - plain.sequence.shifts)
    shared = {key: getattr(plain, key) for key in ("scatter", "dust_share", "crowding", *of_list)}
    return replace(ridge, sequence=sequence, noise=bands.noise, blur=ridge.scatter, **shared)
