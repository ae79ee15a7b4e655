import numpy as np
import pytest
from scipy import stats

from binfrac.config.models import ModelChoice
from binfrac.sampling import evidence
from binfrac.sampling.evidence import importance_evidence

from support import planted
from toy import Toy


@pytest.mark.parametrize(
    "toy",
    [Toy(1, 0), Toy(20, 3), Toy(12, 6, wall=1.5, width=1.0)],
    ids=["plain", "walls", "a prior that rejection cannot sample"],
)
def test_the_evidence_and_its_error_are_right_where_it_is_known(toy):
    posterior = toy.posterior()
    found = [importance_evidence(toy, posterior, seed) for seed in range(36)]
    assert all(each.reliable and each.ln_z_error <= 0.05 for each in found)
    pulls = np.array([(each.ln_z - toy.ln_z) / each.ln_z_error for each in found])
    assert abs(pulls.mean()) < 0.7
    assert 0.5 < pulls.std() < 1.7
    assert importance_evidence(toy, posterior, 0) == found[0]


def test_a_poor_posterior_is_mended_by_adapting():
    toy = Toy(8, 2)
    found = importance_evidence(toy, toy.posterior(0.4 * toy.posterior().z + 0.1), 1)
    assert found.reliable
    assert found.ln_z == pytest.approx(toy.ln_z, abs=0.15)


class Needle(Toy):
    """Half of the posterior lies in a spike that no broad proposal hits."""

    def __call__(self, theta):
        spike = len(self.free) * np.log(1e3) + super().__call__(1e3 * theta)
        return np.logaddexp(super().__call__(theta), spike)


def test_the_check_fails_where_the_answer_is_wrong():
    toy = Toy(8, 0, width=0.01)
    assert not importance_evidence(toy, toy.posterior(1e-3 * toy.posterior().z + 1), 1).reliable

    needle, z = Needle(8, 0, width=0.01), toy.posterior().z
    found = importance_evidence(needle, needle.posterior(np.vstack([z, z / 1e3])), 1)
    assert found.ln_z == pytest.approx(
        toy.ln_z, abs=0.15
    )  # ln 2 too low, and the weights look fine
    assert found.pareto_k < 0.7
    assert not found.reliable


@pytest.mark.parametrize("k", [-0.3, 0.3, 0.9])
def test_the_tail_index_is_recovered(k):
    weights = stats.genpareto(k).rvs(100_000, random_state=1)
    assert evidence._pareto_k(weights) == pytest.approx(k, abs=0.15)


def test_a_rare_legendre_prior_is_normalised_as_by_plain_rejection():
    model, rng = planted(ModelChoice(order=5), count=20)[0], np.random.default_rng(1)
    z = rng.standard_normal((40, 5000, len(model.prior.free)))
    kept = sum(model.allows(model.prior.transform(rows)).sum() for rows in z)
    assert 100 < kept < evidence._RAREST_BY_REJECTION * 200_000
    ln_share, error, reliable = evidence._allowed_share(model, rng)
    assert reliable
    assert ln_share == pytest.approx(np.log(kept / 200_000), abs=3 * np.hypot(error, kept**-0.5))
