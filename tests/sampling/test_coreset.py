import numpy as np
import pytest

from binfrac.binaries import fitting
from binfrac.binaries.fitting import FitPlan, fit_sample
from binfrac.binaries.tracks.cpu import CpuLikelihood
from binfrac.config.models import Priors
from binfrac.config.samplers import QUICK_EMCEE
from binfrac.sampling import coreset
from binfrac.sampling.importance import run_importance
from binfrac.sampling.rough import rough_posterior

from support import planted
from toy import Toy

pytestmark = pytest.mark.xdist_group("coreset")


@pytest.fixture(scope="module")
def model():
    return planted("A", "sampled", count=2500, basis=(16, 10))[0]


@pytest.fixture(scope="module")
def plain(model):
    return run_importance(CpuLikelihood(model), 1)


def test_the_terms_by_star_are_the_plain_ones(model, plain):
    theta = model.prior.transform(plain.z[:2])
    terms = CpuLikelihood(model).by_datum(theta)
    change = model.ln_densities(theta[1]) - model.ln_densities(theta[0])
    assert terms[1] - terms[0] == pytest.approx(change, abs=1e-3)


def test_a_coreset_follows_all_the_stars_at_draws_that_it_has_not_seen(model, plain):
    whole, unseen = CpuLikelihood(model), model.prior.transform(plain.z[1000:1300])
    few = coreset.coreset_of(whole, plain.z, 500, np.random.default_rng(1))
    assert few.n_data == pytest.approx(500, abs=2)
    assert whole(unseen).std() > 2
    assert np.sqrt(np.mean((few(unseen) - whole(unseen)) ** 2)) < 0.1


def test_a_quick_fit_by_a_coreset_agrees_with_one_of_every_star(model, plain):
    quick = fit_sample(model.sample, FitPlan(model.choice, Priors(), QUICK_EMCEE, "cpu", 1), 500)[1]
    assert (quick.run.coreset, plain.run.coreset) == (800, None)
    ours, theirs = (
        model.binary_fraction(model.prior.complete(each.samples), np.array([0.5]))
        for each in (quick, plain)
    )
    assert np.percentile(ours, [16, 50, 84]) == pytest.approx(
        np.percentile(theirs, [16, 50, 84]), abs=0.2 * theirs.std()
    )
    assert quick.run.ln_z == pytest.approx(plain.run.ln_z, abs=0.2)


def test_a_rough_posterior_by_a_coreset_agrees_with_one_of_every_star(model, plain):
    whole, guesses = CpuLikelihood(model), plain.z[:300] + 2 * plain.z.std(axis=0)
    theta, weights = rough_posterior(whole, guesses, 800, np.random.default_rng(1))
    assert len(theta) <= 300
    ours, theirs = (
        model.binary_fraction(rows, np.array([0.5]))[:, 0]
        for rows in (theta, model.prior.transform(plain.z))
    )
    assert weights @ ours == pytest.approx(theirs.mean(), abs=0.4 * theirs.std())


def test_a_long_chain_uses_every_star(model, monkeypatch):
    monkeypatch.setattr(fitting, "fit_by_coreset", lambda *_: pytest.fail("It took a coreset."))
    chain = QUICK_EMCEE.model_copy(update={"max_steps": 2})
    assert fit_sample(model.sample, FitPlan(model.choice, Priors(), chain, "cpu", 1), 500)[1].names


class Tilted(Toy):
    """It stands for a coreset whose first parameter is too high by `sigmas`."""

    def __init__(self, sigmas):
        super().__init__(4, 0)
        self.slope = sigmas / self.exact.std()[0]

    def __call__(self, theta):
        return super().__call__(theta) + self.slope * theta[:, 0] + 3


def test_all_the_data_correct_a_poor_coreset_and_refuse_a_bad_one():
    toy, poor = Toy(4, 0), run_importance(Tilted(0.5), 1)
    found = coreset._corrected(toy, poor)
    assert found.z[:, 0].mean() == pytest.approx(0, abs=0.12 * toy.exact.std()[0])
    assert found.run.ln_z == pytest.approx(toy.ln_z, abs=0.06)
    assert found.run.effective_samples < 0.9 * poor.run.effective_samples
    np.testing.assert_allclose(found.ln_likelihood, toy(found.z))
    assert coreset._corrected(toy, run_importance(Tilted(1.5), 1)) is None
