"""The colour correction: the shift that brings the isochrone onto the ridge of single stars.

A median would be dragged red by binaries. So the fit starts from the mode of the residuals, and
then maximises the mixture likelihood with the binaries in it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from binfrac.binaries.model import Model
from binfrac.binaries.paper.basis import build_basis
from binfrac.binaries.paper.direct import geometry, ln_densities, pack_components
from binfrac.binaries.paper.weights import component_weights, shape_weights, weighting
from binfrac.binaries.window import Sample, Window
from binfrac.cluster.stars import Stars
from binfrac.config.diagram import Correction, WindowChoice
from binfrac.config.models import ModelChoice, Priors
from binfrac.isochrone.sequence import Sequence
from binfrac.isochrone.tracks import ridge_slope
from binfrac.messages import BinfracError
from binfrac.storage import Array

# The prior on the correction's second derivative, in units of the colour's range per mag^3.
_BENDING = 0.4
_POPULATION = ModelChoice(q_form="histogram", bins=5)
# Wider than the fitting window, so that where its edges lie does not steer the ridge.
_WIDE = WindowChoice(height=1.1, blue_sigmas=6.0, faint_slack=0.03)
FEWEST_STARS = 10


@dataclass(frozen=True)
class Ridge:
    """The corrected sequence, the covariance of its shifts, and its width in colour by G.

    A ridge that the fit will sample also holds, for each member, how much redder it would be
    without that star, and the variance that it and the sequence's own width, `floor`, add to the
    star's.
    """

    sequence: Sequence
    covariance: Array
    scatter_g: Array
    scatter: Array
    offsets: Array = field(default_factory=lambda: np.empty(0))
    variances: Array = field(default_factory=lambda: np.empty(0))
    floor: float = 0.0

    @property
    def sampled(self) -> bool:
        return len(self.offsets) > 0

    def window(self, g_range: tuple[float, float], choice: WindowChoice) -> Window:
        widths = self.scatter_g, self.scatter
        return Window(self.sequence, *g_range, choice, *widths, self.sampled, self.covariance)

    def place(self, members: Stars) -> Stars:
        if not self.sampled:
            return members
        fixed = members.fixed_covariance + np.outer(self.variances, (1, 0, 0))
        return replace(members, fixed_covariance=fixed, ridge_offset=self.offsets)

    def draw_sequence(self, rng: np.random.Generator) -> Sequence:
        """Another correction that the data allow."""
        shifts = rng.multivariate_normal(self.sequence.shifts, self.covariance)
        return self.sequence.corrected(self.sequence.knots, shifts)


def too_few_stars(count: int, bright: float, faint: float) -> BinfracError:
    return BinfracError(
        f"Too few stars: {count} lie near the isochrone between G = {bright:.1f} and {faint:.1f}. "
        "Check the age, the distance and the extinction, or widen --g-range (cmd.g_range)."
    )


def _width(stars: Stars, sequence: Sequence, g: Array, h: Array | float) -> Array:
    """The ridge's scatter in colour."""
    fixed = stars.typical(stars.across(ridge_slope(sequence, stars.g))[1], g)
    return np.sqrt((h * stars.typical_error(g)) ** 2 + fixed)


def mass_basis_size(window: Window, g_spacing: float) -> int:
    """Enough Gaussians that, on nine tenths of the sequence, they lie this close in G."""
    g = window.sequence.locate(np.linspace(*window.basis_range, 101))[1]
    return int(np.clip(100 * np.quantile(np.abs(np.diff(g)), 0.9) / g_spacing, 12, 400))


def _modal_shifts(stars: Stars, sequence: Sequence, knots: Array, bending: Array) -> Array:
    """A smooth curve through the densest part of the residuals."""
    residual = stars.colour - sequence.colour_at(stars.g)
    design = np.column_stack([np.interp(stars.g, knots, unit) for unit in np.eye(len(knots))])
    near = [
        np.argsort(np.abs(stars.g - knot))[: max(15, len(stars) // len(knots))] for knot in knots
    ]
    shifts = np.array([np.quantile(residual[rows], 0.35) for rows in near])
    errors = _width(stars, sequence, stars.g, 1.0)
    for width in np.repeat((8.0, 4.0, 2.0), 10):
        offset = residual - design @ shifts
        weight = np.exp(-0.5 * (offset / (width * errors)) ** 2) / (width * errors) ** 2
        precision = design.T * weight @ design + bending + np.eye(len(knots))
        shifts = shifts + np.linalg.solve(
            precision, design.T @ (weight * offset) - bending @ shifts
        )
    return shifts


class _Fit:
    """The likelihood in one fixed window, as a function of the shifts and of z."""

    def __init__(self, members: Stars, window: Window, pinned: int, bending: Array) -> None:
        stars = window.select(members)
        if len(stars) < FEWEST_STARS:
            raise too_few_stars(len(stars), window.bright, window.faint)
        sample = Sample(stars, window, mass_basis_size(window, 0.18), 30)
        self.model = Model(sample, _POPULATION, Priors())
        self.weighting, self.geometry = weighting(self.model), geometry(self.model)
        self.pinned, self.n_shifts = pinned, len(bending) - pinned
        self.prior_precision = np.eye(self.n_shifts + len(self.model.prior.free))
        self.prior_precision[: self.n_shifts, : self.n_shifts] += bending[pinned:, pinned:]
        self._placed: tuple[Array, tuple[Array, Array]] | None = None

    def sequence(self, x: Array) -> Sequence:
        sequence = self.model.window.sequence
        return sequence.corrected(sequence.knots, np.r_[np.zeros(self.pinned), x[: self.n_shifts]])

    def theta(self, x: Array) -> Array:
        return self.model.prior.transform(x[None, self.n_shifts :])[0]

    def ln_densities(self, x: Array) -> Array:
        theta, shifts, sample = self.theta(x), x[: self.n_shifts], self.model.sample
        weights = shape_weights(self.weighting, theta)
        if len(weights) == 0:
            return np.full(len(sample.stars), -np.inf)
        if self._placed is None or not np.array_equal(self._placed[0], shifts):
            span = sample.window.basis_range
            basis = build_basis(self.sequence(x), span, sample.n_mass, sample.n_q)
            self._placed = (shifts.copy(), pack_components(basis))
        components, reach = self._placed[1]
        shape = self.geometry._replace(components=components, reach=reach)
        return ln_densities(shape, theta, component_weights(self.weighting, weights))

    def maximise(self, x: Array) -> tuple[Array, Array]:
        """The maximum and its covariance, by Newton steps on the outer product of the scores."""
        steps = np.where(np.arange(len(x)) < self.n_shifts, 1e-5, 1e-4)
        here = self.ln_densities(x)
        if not np.isfinite(here).all():  # A new window took in a star at which h <= 0.
            x = np.r_[x[: self.n_shifts], np.zeros(len(x) - self.n_shifts)]
            here = self.ln_densities(x)
        for _ in range(25):
            scores = np.array([self.ln_densities(x + move) - here for move in np.diag(steps)])
            scores = np.nan_to_num(scores / steps[:, None], neginf=0.0)
            information = scores @ scores.T + self.prior_precision
            step = np.linalg.solve(information, scores.sum(axis=1) - self.prior_precision @ x)
            gain = 0.0
            for length in 0.5 ** np.arange(8):
                trial = x + length * step
                there = self.ln_densities(trial)
                penalty = trial @ self.prior_precision @ trial - x @ self.prior_precision @ x
                if (gain := there.sum() - here.sum() - penalty / 2) > 0:
                    x, here = trial, there
                    break
            if gain < 0.02:
                break
        return x, np.linalg.inv(information)[: self.n_shifts, : self.n_shifts]


def fit_ridge(
    members: Stars, sequence: Sequence, g_range: tuple[float, float], settings: Correction
) -> Ridge:
    bright, faint = g_range
    pinned = int(settings.fainter_than is not None and settings.fainter_than > bright)
    first = settings.fainter_than or bright if pinned else bright
    last = max(faint, first + settings.knot_spacing)
    knots = np.linspace(first, last, 1 + max(1, round((last - first) / settings.knot_spacing)))
    spacing = knots[1] - knots[0]
    slope = max(np.ptp(sequence.colour_at(g_range)) / (faint - bright), 0.05)
    curvature = np.diff(np.eye(len(knots)), 2, axis=0) / (_BENDING * slope * spacing**2)
    bending = curvature.T @ curvature

    in_range = members[(members.g > first) & (members.g < faint)]
    shifts = np.zeros(len(knots))
    if len(in_range) >= FEWEST_STARS:
        shifts[pinned:] = _modal_shifts(in_range, sequence, knots, bending)[pinned:]
    scatter_g = np.linspace(bright, faint, 25)
    scatter = _width(members, sequence, scatter_g, 2.5)
    ridge = Ridge(sequence.corrected(knots, shifts), np.zeros(0), scatter_g, scatter)

    x = None
    for _ in range(2):  # The window follows the ridge.
        fit = _Fit(members, ridge.window(g_range, _WIDE), pinned, bending)
        if x is None:
            x = np.r_[shifts[pinned:], np.zeros(len(fit.model.prior.free))]
        x, covariance = fit.maximise(x)
        h = np.maximum(fit.model.error_scale(fit.theta(x), scatter_g), 0.5)
        scatter = _width(members, sequence, scatter_g, h)
        ridge = Ridge(fit.sequence(x), np.pad(covariance, (pinned, 0)), scatter_g, scatter)
    return ridge
