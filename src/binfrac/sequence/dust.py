"""Each star's extinction, from its neighbours: dust is correlated on the sky, and binarity is not.

The map is a Gaussian process with a rough kernel, fitted together with the ridge. It is
carried by a bounded number of anchor stars, so its cost is linear in the stars. What the anchors
cannot resolve counts as noise. A map has no part that is uncorrelated on the sky, since nothing
would tell that from binaries.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import ReddeningLaw
from binfrac.messages import Progress
from binfrac.sequence.band_fit import BandFit, fit_bands
from binfrac.sequence.diagram import evened
from binfrac.sequence.propagation import Noise, Problem, Sites
from binfrac.sequence.ridge_model import RidgeModel
from binfrac.storage import Array

_ANCHORS = 300  # At most this many stars carry the map (judgement).
# The kernel's length, in half-number radii (judgement). A greater amplitude stands in for a shorter
# length, so only the amplitude is fitted.
_LENGTH = 3.0
# The map is dropped if none predicts the stars this much better, in ln probability (judgement).
_LEAST_GAIN = 3.0
_LEAST_RELIEF = 0.01  # So is a map whose A0 varies by less than this many mag (judgement).
_SWEEPS_PER_ROUND = 3  # Sweeps of the sites between two linearisations (judgement).
# More bands sharpen a map, and may widen its spread by no more than this factor (judgement).
_MOST_WIDENING = 1.5


@dataclass(frozen=True)
class Dust:
    """This holds each star's `excess` of A0 over the cluster's mean, and its `error`, in mag.

    `length` is the kernel's, in arcminutes, and None if there is no map.
    """

    excess: Array
    error: Array
    length: float | None


def sky_kernel(first: Array, second: Array, length: float) -> Array:
    """Return the dust's correlation between two lists of positions, with the shape (first, second).

    Each list has the shape (star, 2), in the unit of `length`. The variance between two places
    grows as their distance to the power 2/3, as in Kolmogorov's turbulence. Most real dust is a
    little smoother, but a kernel that is too smooth turns small patches into binaries.
    """
    east, north = (np.subtract.outer(first[:, axis], second[:, axis]) for axis in range(2))
    return np.exp(-np.cbrt((east**2 + north**2) / length**2))


def relative_spread(excess: Array, mean: float, spread: float) -> Array:
    """Return the factor by which A0 varies more at each star than at the cluster's `mean`.

    Dust is about log-normal, so it varies more where there is more of it. `excess` is each star's
    A0 over the mean and `spread` its rms, in mag.
    """
    return np.clip(1 + excess / max(mean, 3 * spread, 1e-3), 0.5, 2.0)


def _sky_modes(stars: Stars, used: Array, length: float) -> tuple[Array, Array]:
    """Return the modes of a field of unit variance and no mean, and the variance they leave out.

    The shapes are (star, anchor) and (star,). The kernel's `length` is in arcminutes.
    """
    placed = stars.has_position
    rows = np.flatnonzero(used & placed)
    rows = rows[np.argsort(stars.g[rows], kind="stable")]
    anchors = stars.sky[rows[np.linspace(0, len(rows) - 1, min(len(rows), _ANCHORS)).astype(int)]]
    factor = cholesky(sky_kernel(anchors, anchors, length) + 1e-6 * np.eye(len(anchors)), True)
    modes = np.zeros((len(stars), len(anchors)))
    modes[placed] = solve_triangular(
        factor, sky_kernel(anchors, stars.sky[placed], length), lower=True
    ).T
    rest = np.maximum(1 - np.vecdot(modes, modes), 0)
    modes[placed] -= modes[rows].mean(axis=0)
    return modes, rest


@dataclass
class _Trial:
    """A trial is the fit of equation 1 with a kernel of this `length`, or with no map.

    `modes` and `rest` come from `_sky_modes`, and `amplitude` scales them to mag of A0. `ridge`
    holds the ridge's weights. `excess` and `variance` are each star's A0 over the `mean`, as the
    other stars predict it. `sites.scales` holds the error scale, the floor and, with no map,
    the rms of A0. Only the `used` stars have sites.
    """

    stars: Stars
    model: RidgeModel
    law: ReddeningLaw
    mean: float
    used: Array
    sites: Sites
    modes: Array
    rest: Array
    length: float | None
    amplitude: float
    ridge: Array
    excess: Array
    variance: Array
    bands: BandFit | None = None
    progress: Progress = field(default_factory=Progress)

    @property
    def unmapped(self) -> float:
        """The rms of the A0 that is not correlated on the sky, in mag. A map leaves none."""
        return 0.0 if self.length else float(self.sites.scales[-1])

    def with_map(self, length: float) -> "_Trial":
        """Return a copy whose dust is all in a map of this `length`, in arcminutes."""
        modes, rest = _sky_modes(self.stars, self.used, length)
        sites = replace(self.sites, scales=self.sites.scales[:2])
        return replace(
            self, sites=sites, modes=modes, rest=rest, length=length, amplitude=self.unmapped
        )

    def _evened(self) -> Stars:
        """Return the stars with their present excess of A0 removed."""
        stars = evened(self.stars, self.excess, self.result().error, self.law)
        return replace(stars, extinction=self.law.mean + self.excess)

    def in_every_band(self) -> "_Trial":
        """Return a copy that goes on to fit every band, and not one colour."""
        fitted = self.ridge, self.sites.scales[1], self.sites.shares
        return replace(self, bands=fit_bands(self._evened(), self.model, *fitted, self.law))

    def _along_dust(self, bands: BandFit) -> tuple[Problem, Array]:
        """Return the problem in every band, and each residual's response to a magnitude of A0.

        The axis is the dust's own, in units that keep the sites of one colour nearly right.
        """
        stars = self._evened()
        vector, locus = bands.space.reddening_vector(stars.g, self.law), bands.space.locus(stars.g)
        response = np.linalg.norm(vector, axis=0) / np.linalg.norm(locus, axis=0)
        response = np.copysign(response, np.sum(vector * locus, axis=0))
        problem = bands.problem(stars, self.used, self.sites.scales[1], vector / response)
        known = np.maximum(problem.noise.known - (response * stars.extinction_error) ** 2, 0)
        return replace(problem, noise=replace(problem.noise, known=known)), response

    def _roughness(self) -> Array:
        """Return the variance of A0 at each star, relative to that at the cluster's mean."""
        spread = float(np.hypot(self.excess[self.used].std(), self.unmapped))
        return relative_spread(self.excess, self.mean, spread) ** 2

    def _linearised(self) -> tuple[Problem, Array]:
        """Return the problem about each star's present excess, and R of equation 1.

        R is the response of a star's residual to a magnitude of A0, with the shape (star,).
        """
        if self.bands:
            problem, response = self._along_dust(self.bands)
        else:
            moved = self.stars.dereddened(self.excess, self.law)
            colour_change, g_change = self.law(moved.g).T
            problem = self.model.problem(moved, self.ridge, self.used)
            response = colour_change - self.model.slope(self.ridge, moved.g) * g_change
        noise, per_variance = problem.noise, response**2 * self._roughness()
        if self.length:
            noise = replace(noise, known=noise.known + self.amplitude**2 * self.rest * per_variance)
        else:
            noise = Noise(
                noise.known,
                np.vstack([noise.terms, per_variance]),
                np.r_[noise.typical, 0.01 + 0.06 * self.mean],
                np.r_[noise.ln_sigma, 1.0],
            )
        return replace(
            problem, residual=problem.residual + response * self.excess, noise=noise
        ), response

    def run(self, rounds: int) -> "_Trial":
        """Refit the ridge and the map in place for so many `rounds`, and return the trial."""
        knots, used = len(self.ridge), self.used
        for done in range(rounds):
            subject = "the map of the dust" if self.length else "the spread of the dust"
            self.progress.show("Fitting %s: round %d of %d.", subject, done + 1, rounds)
            problem, response = self._linearised()
            problem, roughness = problem.of_used(), np.sqrt(self._roughness())
            modes = self.modes[used] * (roughness * response)[used, None]
            design = np.hstack([problem.design, modes])
            for _ in range(_SWEEPS_PER_ROUND):
                amplitude = self.amplitude
                np.multiply(amplitude, modes, out=design[:, knots:])
                solution = self.sites.sweep(replace(problem, design=design))
                self._update_amplitude(solution.weights[knots:], solution.root[:, knots:])
            self.ridge = solution.weights[:knots]
            if self.length:
                mean, variance = solution.cavity_of(np.pad(self.modes, ((0, 0), (knots, 0))), used)
                scale = amplitude * roughness
                self.excess, self.variance = scale * mean, scale**2 * variance
        return self

    def _update_amplitude(self, weights: Array, root: Array) -> None:
        """Take MacKay's (1992) step in the amplitude, toward the greatest evidence.

        The modes' weights have the posterior mean `weights` and the covariance `root.T @ root`.
        """
        measured = len(weights) - np.einsum("ab,ab", root, root)
        self.amplitude *= float(
            np.clip((weights @ weights + 0.1) / (measured + 0.1), 0.5, 2) ** 0.5
        )

    def result(self) -> Dust:
        """Return the dust as it stands, with all that is not known of a star's A0 as its error."""
        unresolved = (self.amplitude**2 * self.rest + self.unmapped**2) * self._roughness()
        return Dust(self.excess, np.sqrt(unresolved + self.variance), self.length)


def _fit_in_one_colour(
    stars: Stars, model: RidgeModel, law: ReddeningLaw, mean: float, with_map: bool
) -> _Trial:
    """Return the trial in the diagram's colour, with a map unless the stars clearly need none."""
    used, zeros = model.used(stars), np.zeros(len(stars))
    sites = model.first_sites(stars[used], used[used])
    # At first the whole width of the sequence is put down to dust.
    width = sites.scales[1] * model.sequence.colour.unit / (0.5 * np.median(law(stars.g)[:, 0]))
    sites.scales = np.array([sites.scales[0], 0.003, width])
    no_modes, ridge = np.zeros((len(stars), 0)), np.zeros(len(model.knots))
    plain = _Trial(
        stars, model, law, mean, used, sites, no_modes, zeros, None, 0.0, ridge, zeros, zeros
    ).run(4)

    sky = stars.sky[used & stars.has_position]
    radius = np.median(np.hypot(*(sky - np.median(sky, axis=0)).T)) if len(sky) >= 10 else 0.0
    if not (with_map and radius > 0):
        return plain.run(2)
    mapped = plain.with_map(_LENGTH * radius).run(6)
    gain = plain.run(2).sites.ln_predictive - mapped.sites.ln_predictive
    is_flat = mapped.excess[used].std() < _LEAST_RELIEF
    return plain if gain > _LEAST_GAIN or is_flat else mapped


def fit_dust(
    stars: Stars, model: RidgeModel, law: ReddeningLaw, mean: float, with_map: bool, vector: bool
) -> Dust:
    """Return each star's excess of A0, Delta A of equation 1, fitted together with the ridge.

    `mean` is the cluster's mean A0, in mag. Without `with_map`, only the spread is fitted. With
    `vector`, every band refines what one colour found.
    """
    trial = _fit_in_one_colour(stars, model, law, mean, with_map)
    plain = trial.result()
    if not vector:
        return plain
    refined = trial.in_every_band().run(2).result()
    spreads = [
        np.hypot(dust.excess[trial.used].std(), np.median(dust.error)) for dust in (plain, refined)
    ]
    # The sweeps can run away on stars that are far out in one band.
    return refined if spreads[1] < _MOST_WIDENING * spreads[0] + 0.02 else plain
