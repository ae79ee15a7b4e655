import numpy as np
import pytest

from binfrac.binaries import fitting
from binfrac.binaries.fitting import FitPlan, fit_sample
from binfrac.config.models import Priors
from binfrac.config.samplers import QUICK_EMCEE, Emcee
from binfrac.sampling.evidence import importance_evidence
from binfrac.sampling.gaussian import Gaussian
from binfrac.sampling.importance import resampled, run_importance
from binfrac.sampling.posterior import Posterior
from binfrac.sampling.rough import rough_posterior

from support import planted
from toy import Toy


@pytest.mark.parametrize(
    "toy",
    [Toy(1, 0), Toy(20, 3), Toy(20, 3, width=0.03), Toy(12, 6, wall=1.5, width=1.0)],
    ids=["plain", "walls", "narrow", "a prior that rejection cannot sample"],
)
def test_the_posterior_and_the_evidence_are_right_where_they_are_known(toy):
    found = [run_importance(toy, seed) for seed in range(12)]
    misses = np.array([np.median(each.z, axis=0) - toy.exact.median() for each in found])
    assert np.abs(misses / toy.exact.std()).max() < 0.2
    widths = np.mean([each.z.std(axis=0) for each in found], axis=0)
    assert widths == pytest.approx(toy.exact.std(), rel=0.05)
    pulls = np.array([(each.run.ln_z - toy.ln_z) / each.run.ln_z_error for each in found])
    assert abs(pulls.mean()) < 1.2
    assert 0.4 < pulls.std() < 1.8
    np.testing.assert_allclose(found[0].ln_likelihood, toy(found[0].z))


def test_its_evidence_survives_a_file_and_is_not_found_again(tmp_path):
    toy = Toy(4, 1)
    (first := run_importance(toy, 1)).save(tmp_path / "fit.npz")
    found = importance_evidence(None, Posterior.load(tmp_path / "fit.npz"), 1)
    assert (found.ln_z, found.reliable) == (first.run.ln_z, True)


class Shell(Toy):
    """No Student-t resembles a thin, hollow sphere."""

    def __call__(self, theta):
        return -0.5 * ((np.linalg.norm(theta, axis=1) - 2) / 0.002) ** 2


def test_a_rough_posterior_is_found_many_sigmas_from_the_guesses():
    toy, rng = Toy(12, 0, width=0.03), np.random.default_rng(1)
    theta, weights = rough_posterior(toy, toy.posterior().z + 0.15, None, rng)
    assert weights @ theta == pytest.approx(0, abs=0.5 * toy.width)


def test_it_gives_up_where_its_proposal_cannot_fit():
    assert run_importance(Shell(6, 0), 1) is None


def test_a_quick_fit_agrees_with_emcee_and_falls_back_to_it(monkeypatch):
    model = planted("A", count=250)[0]
    plan = FitPlan(model.choice, Priors(), QUICK_EMCEE, "cpu", 1)
    quick = fit_sample(model.sample, plan, 2000)[1]
    monkeypatch.setattr(fitting, "run_importance", lambda *_: None)
    chain = fit_sample(model.sample, plan, 2000)[1]
    assert (quick.run.importance_sampled, chain.run.importance_sampled) == (True, False)
    assert chain.run.converged
    ours, theirs = (
        model.binary_fraction(model.prior.complete(each.samples), np.array([0.5]))
        for each in (quick, chain)
    )
    levels = [16, 50, 84]
    assert np.percentile(ours, levels) == pytest.approx(
        np.percentile(theirs, levels), abs=0.25 * theirs.std()
    )


def test_a_longer_chain_that_is_asked_for_is_run():
    assert not QUICK_EMCEE.model_copy(update={"autocorrelation_times": 50}).tries_importance
    assert not QUICK_EMCEE.model_copy(update={"importance_sampling": False}).tries_importance
    assert not Emcee().tries_importance
    assert Emcee(importance_sampling=True).tries_importance


def test_any_first_few_of_the_resampled_rows_follow_the_weights():
    weights = np.random.default_rng(1).exponential(size=200) * (np.arange(200) % 7 > 0)
    for count in (100, 600, 4000):
        counts = np.bincount(resampled(weights, 4000)[:count], minlength=200)
        assert np.abs(counts - count * weights / weights.sum()).max() < 3
        assert not counts[::7].any()


def test_a_few_draws_of_a_gaussian_hold_the_spread_of_its_conditional_means():
    rng = np.random.default_rng(1)
    gaussian = Gaussian(rng.standard_normal(30), np.eye(30) + 0.1 * rng.standard_normal((30, 30)))
    covariance, z = gaussian.root @ gaussian.root.T, gaussian.draws_for(4, rng) - gaussian.mean
    precision = np.linalg.inv(covariance)
    expected = (z - z @ precision / precision.diagonal())[:, :4]
    assert len(z) == 20
    assert expected.var(axis=0) == pytest.approx((covariance - 1 / precision).diagonal()[:4])
