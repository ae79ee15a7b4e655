import numpy as np
import pytest
from scipy import stats

from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.paper.reference import ln_densities
from binfrac.binaries.priors import F_O

from support import planted, stars_at, theta_of

OFFSETS, LEVELS = (-0.16, 0.24), (13.0, 19.0)


def density_on_grid(model, theta):
    """The probability in each cell of a grid that follows the ridge, and the cells' centres."""
    offset, g = (
        axis.ravel() for axis in np.meshgrid(cell_centres(80, *OFFSETS), cell_centres(240, *LEVELS))
    )
    colour = model.window.sequence.colour_at(g) + offset
    area = np.ptp(OFFSETS) * np.ptp(LEVELS) / len(g)
    return np.exp(ln_densities(model, theta, stars_at(colour, g))) * area, colour, g


@pytest.fixture(scope="module")
def paper_density():
    model = planted("B", basis=(50, 30))[0]
    theta = theta_of(model, a1_dot=1.0, log10_k=1.8)
    return model, theta, *density_on_grid(model, theta)


def test_the_density_integrates_to_one(paper_density):
    model, theta, probability, colour, g = paper_density
    area = np.ptp(OFFSETS) * np.ptp(LEVELS) / len(g)
    on_grid = model.outlier_density(colour, g).sum() * area
    assert probability.sum() + theta[F_O] * (1 - on_grid) == pytest.approx(1, abs=1e-3)
    wide_colour, wide_g = np.meshgrid(cell_centres(200, -5, 6), cell_centres(200, -10, 40))
    assert model.outlier_density(wide_colour, wide_g).mean() * 11 * 50 == pytest.approx(1, abs=1e-4)


def test_the_density_matches_a_monte_carlo_of_the_generative_model(paper_density):
    model, theta, probability, _, _ = paper_density
    stars = model.draw(theta, 60000, np.random.default_rng(3)).stars[:60000]
    offset = stars.colour - model.window.sequence.colour_at(stars.g)
    counts = np.histogram2d(stars.g, offset, (20, 40), (LEVELS, OFFSETS))[0]
    expected = len(stars) * probability.reshape(20, 12, 40, 2).sum(axis=(1, 3))
    filled = expected > 20
    misfit = np.sum((counts - expected)[filled] ** 2 / expected[filled])
    assert filled.sum() > 150
    assert stats.chi2.sf(misfit, filled.sum()) > 0.001


def test_a_modelled_window_holds_all_the_probability():
    model, theta, *_ = planted("A", "modelled", basis=(50, 30), f_O=0.1)
    probability, colour, g = density_on_grid(model, theta)
    assert probability[model.window.contains(colour, g)].sum() == pytest.approx(1, abs=0.004)
