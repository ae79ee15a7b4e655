"""From the ridge in the diagram's colour to the ridge, the scatter and the blends of every band."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import ReddeningLaw
from binfrac.isochrone.tracks import build_tracks
from binfrac.sampling.newton import Local, climb
from binfrac.sequence.band_noise import BandNoise, Scatter
from binfrac.sequence.colour_space import ColourSpace
from binfrac.sequence.projection import gaussians, project
from binfrac.sequence.propagation import N_Q, Kinds, Problem, kind_shares
from binfrac.sequence.ridge_model import RidgeModel
from binfrac.storage import Array

_STEPS = 10  # Newton steps; judgement.
_LONGEST_STEP = 1.0  # For a weight of the noise, in its prior's sigmas; judgement.
_DAMPING = 0.5  # Added to those weights' curvature, in the prior's units; judgement.
_MOST_STARS = 2000  # A longer list is thinned to fewer than this; judgement.
_OPTICAL_MISS = 0.7  # How far isochrones miss the locus, over their miss of the ridge; judgement.
_INFRARED_MISS = 2.0  # The same ratio for the bands of other instruments; judgement.
_MEDIAN_REACH = 7  # Stars on either side in the running median of the first ridge; judgement.
_MEDIAN_ERROR = 0.02  # The error given to that median, in the usual colour's mag; judgement.


def _classes(space: ColourSpace, model: RidgeModel, stars: Stars, plain: Kinds) -> list[Array]:
    """Return the stars' residuals from each class that `plain` has, and the classes' spreads.

    `plain` is in one colour. The results are in magnitudes, with the shape (colour, class, star).
    """
    tracks = build_tracks(space.sequence, *model.span, N_Q, True, bands=space.bands).at(stars.g)
    locus, field = space.locus(stars.g)[:, None], slice(-2, None)
    offset = np.hstack([tracks.colours, locus * plain.offset[field] + space.bend(stars)[:, None]])
    return [
        space.residual(stars)[:, None] - offset,
        np.hstack([tracks.spread, locus * np.sqrt(plain.variance[field])]),
    ]


def _with_floor(stars: Stars, model: RidgeModel, floor: float) -> Stars:
    """Return the stars with the sequence's own width added to the variance of their colour."""
    variance = (floor * model.width(stars.g)) ** 2 + model.rotation(stars.g)
    return replace(stars, fixed_covariance=stars.fixed_covariance + np.outer(variance, (1, 0, 0)))


@dataclass(frozen=True)
class BandFit:
    """The ridge and the noise of every band. `weights` give `model`'s ridge along the locus."""

    model: RidgeModel
    weights: Array
    space: ColourSpace
    noise: BandNoise

    def problem(self, stars: Stars, used: Array, floor: float, axis: Array) -> Problem:
        """Return equation 1 with each star's residual measured along `axis`, from all its bands.

        `axis` has the shape (colour, star), and `floor` is the scale of the sequence's own width.
        """
        plain, unit = self.model.problem(stars, self.weights, used), self.model.width(stars.g)
        residual, spread = _classes(self.space, self.model, stars, plain.kinds)
        projection = project(
            _with_floor(stars, self.model, floor),
            lambda some: Scatter(self.space, some, self.noise).states(),
            residual,
            spread,
            axis,
        )
        single, shared = projection.residual[0, 0], (unit * projection.locus_step) ** 2
        noise = replace(
            plain.noise,
            known=np.maximum(projection.other - floor**2 * shared, 0),
            terms=np.array([projection.photometric, shared]),
        )
        kinds = Kinds(single - projection.residual, projection.extra, np.exp(projection.ln_weight))
        return replace(
            plain, residual=single + plain.design @ self.weights, kinds=kinds, noise=noise
        )


def _running_median(values: Array, reach: int) -> Array:
    near = np.arange(len(values))[:, None] + np.arange(2 * reach + 1)
    return np.nanmedian(np.pad(values, reach, constant_values=np.nan)[near], axis=1)


def _first_ridge(space: ColourSpace, stars: Stars, design: Array, sizes: Array) -> Array:
    """Return the ridge's weights across the locus, by direction and knot, for the climb's start.

    They follow a running median, which blends hardly move. `sizes` scale each direction's prior.
    """
    order, rows = np.argsort(stars.g), []
    for residual, size in zip(space.transverse(stars)[:, order], sizes, strict=True):
        known = np.isfinite(residual)
        level = _running_median(residual[known], _MEDIAN_REACH)
        scaled = design[order][known] / _MEDIAN_ERROR
        normal = scaled.T @ scaled + np.eye(design.shape[1])
        rows.append(np.linalg.solve(normal, level / (_MEDIAN_ERROR * size) @ scaled))
    return np.array(rows)


def _slopes(
    scatter: Scatter, weights: Array, residual: Array, spread: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """Return three derivatives of each star's ln L, summed over its classes with these `shares`.

    They are the gradient with the noise's weights, (weight, star); the gradient with the ridge's
    colours, (colour, star); and the curvature with those, (colour, colour, star).
    """
    states, fitted = scatter.states(weights), slice(len(scatter.recipes))
    whole = gaussians(states, residual, spread)
    chance = np.exp(whole.ln_density - whole.ln_density.max(axis=(0, 1))) * shares[:, None]
    chance /= chance.sum(axis=(0, 1))
    by_state, weighed = chance.sum(axis=1), whole.pull * chance
    precision = whole.precision * by_state
    precision -= np.einsum("asjn,bsjn->absn", whole.slack * chance, whole.slack)
    excess = np.einsum("asjn,bsjn->absn", weighed, whole.pull) - precision
    pull, inflation = weighed.sum(axis=2), np.ones(len(by_state))
    inflation[fitted] = scatter.inflation
    excess = np.einsum("absn,s->abn", excess, inflation)
    scores = [
        np.einsum("wsn,sn->wn", scatter.odds_design, (by_state - states.share)[fitted]),
        np.einsum("tasn,asn->tn", scatter.tint_design, pull[:, fitted]),
        np.einsum("tabn,abn->tn", scatter.scaled_sources(weights), excess)
        * [[source.ln_sigma] for source in scatter.sources],
    ]
    return np.vstack(scores), pull.sum(axis=1), precision.sum(axis=2)


def fit_bands(
    stars: Stars,
    model: RidgeModel,
    weights: Array,
    floor: float,
    shares: Array,
    law: ReddeningLaw,
) -> BandFit:
    """Return the noise of every band and the ridge across the locus, at their posterior's peak.

    The ridge along the locus (`weights`), its width (`floor`) and the `shares` of the groups of
    stars stay as the fit of one colour gave them.
    """
    stars = stars[model.used(stars)]
    stars = stars[np.argsort(stars.g, kind="stable")[:: 1 + len(stars) // _MOST_STARS]]
    plain, bands = model.problem(stars, weights, stars.g > -np.inf), list(stars.magnitudes)[1:]
    space = ColourSpace(model.sequence.corrected(model.knots, 0 * model.knots), bands)
    space = replace(space, sequence=space.shifted(model.prior_root @ weights))
    optical = space.has_wide_aperture[space.across.argmax(axis=0)]
    sizes = np.where(optical, _OPTICAL_MISS, _INFRARED_MISS) / model.sequence.colour.unit
    directions, design = space.across * sizes, plain.design

    def moved(space: ColourSpace, ridge: Array) -> ColourSpace:
        across = sizes[:, None] * ridge @ model.prior_root.T
        return replace(space, sequence=space.shifted(0 * model.knots, across))

    start = _first_ridge(space, stars, design, sizes)
    space, stars = moved(space, start), _with_floor(stars, model, floor)
    placed = stars.radius[np.isfinite(stars.radius)]
    radius = (len(placed) and np.median(placed)) or 1.0
    pivots, none = (float(np.mean(model.g_range)), float(radius)), np.zeros(0)
    unfitted = BandNoise(bands, law, pivots, none, none, 0 * start, widens_sequence=False)
    scatter = Scatter(space, stars, unfitted)
    (residual, spread), count = _classes(space, model, stars, plain.kinds), scatter.n_weights

    def local(point: Array) -> Local:
        """The point holds the noise's weights and then the ridge's, whose coupling is ignored."""
        shift = directions @ (point[count:].reshape(start.shape) - start) @ design.T
        scores, pull, precision = _slopes(
            scatter, point[:count], residual - shift[:, None], spread, kind_shares(shares)
        )
        across = np.einsum("am,abn,bl->mln", directions, precision, directions)
        # For the noise, the stars' own gradients stand for the curvature.
        curvature = block_diag(
            scores @ scores.T + _DAMPING * np.eye(count),
            np.block([[design.T * by_star @ design for by_star in row] for row in across]),
        )
        gradient = np.r_[scores.sum(axis=1), (directions.T @ pull @ design).ravel()]
        return Local(gradient - point, curvature + np.eye(len(point)))

    longest = np.r_[np.full(count, _LONGEST_STEP), np.full(start.size, np.inf)]
    peak, last = climb(local, np.r_[np.zeros(count), start.ravel()], longest, _STEPS)
    covariance = np.linalg.inv(last.curvature - np.diag(_DAMPING * np.isfinite(longest)))
    root = block_diag(*(size * model.prior_root for size in sizes))
    noise = replace(
        scatter.noise,
        weights=peak[:count],
        spread=np.linalg.cholesky(covariance[:count, :count]),
        ridge_variance=np.vecdot(root @ covariance[count:, count:], root).reshape(start.shape),
    )
    return BandFit(model, weights, moved(space, peak[count:].reshape(start.shape) - start), noise)
