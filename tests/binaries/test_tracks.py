"""The likelihood with the ridge sampled. The stars are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from crowded import crowded_model, with_crowding
from many_bands import spoiled_model
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from binfrac.binaries.backends import ReferenceLikelihood
from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.methods import model_of
from binfrac.binaries.paper.reference import ln_densities
from binfrac.binaries.priors import F_T, FIELD_RADIAL, GRADIENT
from binfrac.binaries.simulation import realise
from binfrac.binaries.tracks import thinning
from binfrac.binaries.tracks.cpu import CpuLikelihood
from binfrac.binaries.tracks.terms import _ridge_variance
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.binaries.window import Sample
from binfrac.config.models import STEPS, ModelChoice
from binfrac.isochrone.tracks import build_tracks
from binfrac.sequence.band_fit import _slopes
from binfrac.sequence.band_noise import Scatter
from binfrac.sequence.crowding import DENSITY
from binfrac.sequence.projection import _inverted, gaussians

from support import planted, stars_at, theta_of

PLAIN = {
    "skew": 0,
    "tails": 0,
    "ridge_shift": 0,
    "ridge_tilt": 0,
    "faint_loss": 0,
    "scatter": 1,
    "f_O": 1e-9,
}


def with_stars(model, stars):
    return replace(model, sample=replace(model.sample, stars=stars))


@pytest.mark.parametrize("name", ["A", "B", "C", "H", "P", "T", ModelChoice(steps=STEPS)])
def test_the_compiled_sum_matches_the_plain_one_across_the_prior(name):
    model = planted(name, "sampled", count=101, basis=(32, 20), distance_error=0.05)[0]
    rng = np.random.default_rng(1)
    model.stars.radius[:] = rng.random(101)
    z = np.vstack([model.draw_prior(20, rng), rng.normal(0, 1, (10, len(model.prior.free)))])
    theta = model.prior.transform(z)
    np.testing.assert_allclose(
        CpuLikelihood(model)(theta), ReferenceLikelihood(model)(theta), atol=0.005
    )


@pytest.mark.parametrize("name", ["B", "T"])
def test_the_density_sums_to_one_over_the_window(name):
    model, theta, *_ = planted(name, "sampled", count=20, basis=(32, 20), f_O=0.2)
    window = model.window
    g, place = (a.ravel() for a in np.meshgrid(cell_centres(40, 14, 18), cell_centres(200, -1, 1)))
    colour = window.sequence.colour_at(g) + place * window.half_width(g)
    density = with_stars(model, stars_at(colour, g, 0.05)).density(theta).total
    assert np.mean(density * 2 * window.half_width(g) * 4) == pytest.approx(1, abs=0.005)


def test_the_bound_on_the_tail_keeps_a_star_seven_widths_out_from_being_single():
    model, g = planted("A", "sampled", count=20, basis=(32, 20))[0], np.array([14.5])
    theta = theta_of(model, **PLAIN | {"skew": 1.0, "tails": 0.5, "f_B": 0.1, "f_T": 0})
    ridge = model.window.sequence.colour_at(g)
    width = np.sqrt(with_stars(model, stars_at(ridge, g, 0.2)).variance(theta)[0])
    model = with_stars(model, stars_at(ridge + 7 * width, g, 0.2))
    unbounded = model.with_sample(window=replace(model.window, core_limit=1e4))
    now, before = (each.density(theta) for each in (model, unbounded))
    assert now.systems[0] / now.total < 0.05 < 0.25 < before.systems[0] / before.total


def test_the_tracks_give_what_the_papers_gaussians_do():
    """Each is normalised over its own window, so they may differ by a constant."""
    basis, theta, *_ = planted("A", "modelled", count=300, basis=(90, 60), f_O=1e-9)
    fixed = basis.window
    shared = fixed.sequence, fixed.bright, fixed.faint, fixed.choice, fixed.scatter_g, fixed.scatter
    sample = Sample(basis.stars, TracksWindow(*shared, np.zeros((2, 2))), 32, 40)
    tracks = model_of(sample, basis.choice, basis.priors)
    found = tracks.ln_densities(theta_of(tracks, **PLAIN))
    difference = found - ln_densities(basis, theta, basis.stars)
    assert np.median(np.abs(difference - np.median(difference))) < 0.05


def test_triples_count_once_by_their_heavier_companion():
    model, theta, _, q = planted("T", "sampled", count=20000, basis=(32, 10), gamma=1.0, f_T=0.25)
    counts = model.counts(theta, model.levels)[0].sum(axis=1)
    above = model.q_ranges[0] >= 0.5
    assert np.mean(q[q >= 0] > 0.5) == pytest.approx(counts[above].sum() / counts.sum(), abs=0.01)

    flat = theta_of(model, a1=0, a2=0, f_B=0.4, f_T=0.1)
    assert model.binary_fraction(flat[None], np.array([0, 0.5]))[0] == pytest.approx([0.4, 0.225])
    heights = model.window.sequence.locate(0.9)[1] - model.window.sequence.locate(0.9, 1, 1)[1]
    assert heights == pytest.approx(2.5 * np.log10(3))


@pytest.mark.parametrize(("name", "infrared"), [("A", False), ("B", True), ("H", True)])
def test_the_compiled_sum_matches_the_plain_one_in_every_band(name, infrared):
    model = spoiled_model(name, 101, infrared)
    theta = model.prior.transform(model.draw_prior(20, np.random.default_rng(1)))
    assert len(model.window.noise.bands) == 2 + 3 * infrared
    np.testing.assert_allclose(
        CpuLikelihood(model)(theta), ReferenceLikelihood(model)(theta), atol=0.005
    )


def test_a_weight_times_a_density_along_the_locus_is_the_whole_gaussian():
    """In the bands that the star has. The weights of one star share an arbitrary factor."""
    model = spoiled_model("A", 8)
    window, stars, terms = model.window, model.stars, model.terms
    states = window.noise_states(stars)
    clean = states.covariance[:, :, 0]
    tracks = build_tracks(
        window.sequence, window.bright, window.faint, 10, True, window.space.bands
    )
    tracks, residual = tracks.at(stars.g), window.space.residual(stars)
    has = np.isfinite([stars.magnitudes[name] for name in window.space.bands])
    assert not has.all()
    alone = 1 / np.einsum("an,nab,bn->n", states.locus, states.clean_precision, states.locus)
    extra = terms.extra_variance[0] - _ridge_variance(window, tracks)
    found = terms.ln_weight[0] + norm.logpdf(terms.residual[0], 0, np.sqrt(alone + extra))
    # A weight at its floor says nothing, as when a star is spoiled far beyond its clean errors.
    compared = terms.ln_weight[0] > -24
    assert np.sum(compared.sum(axis=0) >= 5) >= 6
    assert compared[:, ~has.all(axis=0)].sum(axis=0).max() >= 5
    for k in np.flatnonzero(compared.any(axis=0)):
        rows = has[:, k]
        expected = [
            multivariate_normal(
                offset[rows], (clean[..., k] + np.outer(s, s))[np.ix_(rows, rows)]
            ).logpdf(residual[rows, k])
            for offset, s in zip(tracks.colours[..., k].T, tracks.spread[..., k].T, strict=True)
        ]
        assert np.ptp((found[:, k] - expected)[compared[:, k]]) < 1e-3


@pytest.mark.parametrize("crowded", [False, True])
def test_the_noise_climbs_its_own_likelihood(crowded):
    model = spoiled_model("A", 30)
    model = with_crowding(model) if crowded else model
    window, noise = model.window, model.window.noise
    scatter = Scatter(window.space, model.stars, noise)
    residual = window.space.residual(model.stars)[:, None] - np.array([0.0, 0.03])[:, None]
    spread, shares = np.full(residual.shape, 0.01), np.array([0.7, 0.3])

    def ln_l(weights):
        ln_density = gaussians(scatter.states(weights), residual, spread).ln_density
        return logsumexp(ln_density, axis=(0, 1), b=shares[:, None]).sum()

    steps = 1e-3 * np.eye(scatter.n_weights)
    slopes = [(ln_l(noise.weights + step) - ln_l(noise.weights - step)) / 2e-3 for step in steps]
    scores = _slopes(scatter, noise.weights, residual, spread, shares)[0]
    np.testing.assert_allclose(scores.sum(axis=1), slopes, atol=0.01, rtol=1e-3)


def test_the_tracks_hold_every_triple_once():
    model = spoiled_model("A", 20)
    for theta in model.prior.transform(model.draw_prior(10, np.random.default_rng(1))):
        shares, triples = model.class_shares(theta)
        assert (shares.sum(), triples.sum()) == pytest.approx((1, theta[F_T]))
        above = model.binary_fraction(theta[None], np.array([0.5]))[0, 0]
        assert shares[model.q_ranges[0] >= 0.5].sum() == pytest.approx(above)


@pytest.mark.parametrize("size", [1, 2, 7])
def test_the_inverses_of_many_covariances_are_lapacks(size):
    roots = np.random.default_rng(size).standard_normal((3, 20, size, size + 2))
    matrices = 1e-4 * roots @ roots.mT
    matrices[:, ::3, 0, 0] += 1e4  # As for a band that a star lacks.
    inverse, ln_determinant = _inverted(np.moveaxis(matrices, (2, 3), (0, 1)))
    np.testing.assert_allclose(np.moveaxis(inverse, (0, 1), (2, 3)), np.linalg.inv(matrices), 1e-6)
    np.testing.assert_allclose(ln_determinant, np.linalg.slogdet(matrices)[1])


def test_each_row_of_theta_gets_its_own_run_of_simulated_stars():
    model = planted("A", "sampled", count=60, basis=(32, 20))[0]
    theta = np.array([theta_of(model, f_B=f_b, f_T=0, f_O=1e-6) for f_b in (0.8, 0.1, 0.5)])
    stars, _, q = realise(model, theta, 3000, np.random.default_rng(1))
    assert len(model.window.select(stars)) == 9000
    for row, own, g in zip(theta, q.reshape(3, -1), stars.g.reshape(3, -1), strict=True):
        alone, _, expected = realise(model, row, 3000, np.random.default_rng(2))
        assert np.mean(own > 0) == pytest.approx(np.mean(expected > 0), abs=0.04)
        assert g[:1000].mean() == pytest.approx(alone.g.mean(), abs=0.15)


def test_the_crowdings_tail_is_a_state_in_one_colour_and_in_several():
    """With it, a star six errors to the blue gains far more than a star on the ridge does."""
    for model in (planted("A", "sampled", count=40)[0], spoiled_model("A", 40)):
        stars, ridge = model.stars, model.window.sequence.colour_at(model.stars.g)
        sigma = np.sqrt(model.terms.photometric_variance + model.terms.other_variance[0])
        theta, space = theta_of(model, **PLAIN, h0=1, h1=0), model.window.space
        gains = []
        for offset in (0 * sigma, -6 * sigma):
            others = {}
            if space.bands:
                magnitudes = stars.g + space.ridge(stars.g) + space.locus(stars.g) * offset
                others = dict(zip(space.bands, magnitudes, strict=True))
            plain = with_stars(model, stars.simulated(ridge + offset, stars.g, others))
            crowded = with_crowding(plain, tail=0.2, variance=15 * sigma**2, neighbours=0)
            gains.append(crowded.ln_densities(theta) - plain.ln_densities(theta))
        assert np.median(gains[1] - gains[0]) > 1


def test_simulated_field_stars_follow_the_fields_gradient():
    model = planted("A", "sampled", count=400)[0]
    model.stars.radius[:] = np.random.default_rng(3).random(400)
    theta = theta_of(model, f_O=0.2)
    theta[FIELD_RADIAL] = 2.0
    stars, _, q = realise(model, theta, 20_000, np.random.default_rng(2))
    chance, radius = model.field_chance(theta), model.stars.radius
    assert chance[radius > 0.5].mean() > 3 * chance[radius < 0.5].mean()
    for side in (np.less, np.greater):
        drawn = np.isnan(q[side(stars.radius, 0.5)]).mean()
        assert drawn == pytest.approx(chance[side(radius, 0.5)].mean(), abs=0.025)


def test_simulated_binaries_follow_their_gradient():
    model = with_crowding(planted("A", "sampled", count=400)[0], neighbours=0)
    theta, score = theta_of(model, f_B=0.3, f_O=1e-6), model.terms.density_score
    theta[GRADIENT] = 0.7
    stars, _, q = realise(model, theta, 20_000, np.random.default_rng(2))
    systems = model.counts(theta, model.levels)[0]
    singles, multiples, _ = model.local_factors(theta, systems, 0 * systems)
    expected = 1 / (1 + singles * systems[0].sum() / (multiples * systems[1:].sum() + 1e-30))
    assert expected[score > 0].mean() > 2 * expected[score < 0].mean()
    for side in (np.less, np.greater):
        drawn = np.mean(q[side(stars.crowding[:, DENSITY], 0)] > 0)
        assert drawn == pytest.approx(expected[side(score, 0)].mean(), abs=0.03)


@pytest.mark.parametrize("colours", [1, 5])
def test_the_compiled_sum_matches_the_plain_one_when_crowded_and_thinned(colours, monkeypatch):
    model = crowded_model(101) if colours == 1 else with_crowding(spoiled_model("B", 101))
    monkeypatch.setattr(thinning, "MOST_STARS", 17)
    monkeypatch.setattr(thinning, "_ON_THE_RIDGE", 21)
    model = with_stars(model, model.stars)
    assert len(set(model.terms.n_counted)) == 3
    assert model.terms.n_counted.sum() == pytest.approx(101)
    theta = model.prior.transform(model.draw_prior(20, np.random.default_rng(1)))
    np.testing.assert_allclose(
        CpuLikelihood(model)(theta), ReferenceLikelihood(model)(theta), atol=0.005
    )
