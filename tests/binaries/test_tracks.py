"""The likelihood with the ridge sampled. The stars are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from binfrac.binaries.backends import ReferenceLikelihood
from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.methods import model_of
from binfrac.binaries.paper.reference import ln_densities
from binfrac.binaries.tracks.cpu import CpuLikelihood
from binfrac.binaries.tracks.reference import densities
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.binaries.window import Sample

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


@pytest.mark.parametrize("name", ["A", "B", "C", "H", "P", "T"])
def test_the_compiled_sum_matches_the_plain_one_across_the_prior(name):
    model = planted(name, "sampled", count=101, basis=(32, 20), distance_error=0.05)[0]
    rng = np.random.default_rng(1)
    model.stars.radius[:], model.stars.probability[:50] = rng.random(101), rng.random(50)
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
    density = densities(with_stars(model, stars_at(colour, g, 0.05)), theta).sum(axis=0)
    assert np.mean(density * 2 * window.half_width(g) * 4) == pytest.approx(1, abs=0.005)


def test_the_tracks_give_what_the_papers_gaussians_do():
    """Each is normalised over its own window, so they may differ by a constant."""
    basis, theta, *_ = planted("A", "modelled", count=300, basis=(90, 60), f_O=1e-9)
    held = basis.window
    shared = held.sequence, held.bright, held.faint, held.choice, held.scatter_g, held.scatter
    sample = Sample(basis.stars, TracksWindow(*shared, np.zeros((2, 2))), 32, 40)
    strip = model_of(sample, basis.choice, basis.priors)
    found = np.log(densities(strip, theta_of(strip, **PLAIN)).sum(axis=0))
    difference = found - ln_densities(basis, theta, basis.stars)
    assert np.median(np.abs(difference - np.median(difference))) < 0.05


def test_triples_count_once_by_their_heavier_companion():
    model, theta, _, q = planted("T", "sampled", count=20000, basis=(32, 10), gamma=1.0, f_T=0.25)
    counts = model.systems(theta, model.strip.levels).sum(axis=1)
    above = model.q_ranges[0] >= 0.5
    assert np.mean(q[q >= 0] > 0.5) == pytest.approx(counts[above].sum() / counts.sum(), abs=0.01)

    flat = theta_of(model, a1=0, a2=0, f_B=0.4, f_T=0.1)
    assert model.binary_fraction(flat[None], np.array([0, 0.5]))[0] == pytest.approx([0.4, 0.225])
    heights = model.window.sequence.locate(0.9)[1] - model.window.sequence.locate(0.9, 1, 1)[1]
    assert heights == pytest.approx(2.5 * np.log10(3))
