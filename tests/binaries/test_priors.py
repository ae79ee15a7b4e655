from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.priors import F_B, FIRST_SHAPE
from binfrac.config.models import STEPS, ModelChoice, Priors
from binfrac.config.settings import Analysis

from support import planted, theta_of

PAPER = Priors(f_B=(0.02, 0.95), f_O=(0, 0.05), h1_range=(0, 2))


def unconstrained(model, count):
    return np.random.default_rng(1).standard_normal((count, len(model.prior.free)))


@pytest.mark.parametrize(("name", "count"), [("A", 10), ("B", 13), ("C", 9), ("D", 12)])
def test_the_papers_models_have_their_parameters(name, count):
    assert len(planted(name, count=20)[0].prior.free) == count


def test_the_transform_gives_the_papers_priors():
    model = planted("B", count=20, priors=PAPER)[0]
    z = unconstrained(model, 300)
    theta = dict(zip(model.prior.names, model.prior.transform(z).T, strict=True))
    lightest, heaviest = model.window.mass_range
    half, slope = (heaviest - lightest) / 2, 0.4 * theta["h0"]
    expected = {
        "log10_k": stats.norm(2, 0.3),
        "M0": stats.norm(lightest + half / 2, half / 2),
        "gamma": stats.norm(),
        "f_B": stats.uniform(0.02, 0.93),
        "f_O": stats.uniform(0, 0.05),
        "h0": stats.lognorm(0.3 * np.log(10), scale=10**0.1),
        "h1": stats.truncnorm(0, 2 / slope, scale=slope),
        "a2": stats.norm(0, 2),
        "a3_dot": stats.norm(0, 0.1 / half),
    }
    for name, distribution in expected.items():
        share = stats.norm.cdf(z[:, model.prior.free_names.index(name)])
        np.testing.assert_allclose(theta[name], distribution.ppf(share), atol=1e-7, err_msg=name)


def test_a_sampled_ridge_has_jeffreyss_prior_and_a_long_tailed_shape():
    model = planted(ModelChoice(steps=STEPS), "sampled", count=20, priors=Priors(f_B=(0, 1)))[0]
    z = unconstrained(model, 300)
    theta = dict(zip(model.prior.names, model.prior.transform(z).T, strict=True))
    shape = stats.johnsonsu(0, 1, scale=0.12)
    for name, distribution in {"f_B": stats.beta(0.5, 0.5), "a2": shape, "s4": shape}.items():
        share = stats.norm.cdf(z[:, model.prior.free_names.index(name)])
        np.testing.assert_allclose(theta[name], distribution.ppf(share), atol=1e-7, err_msg=name)


def test_only_the_default_models_have_steps():
    assert Analysis().model("B").steps == STEPS
    others = (
        {"priors": {"a_sigma": 2}},
        {"window": {"method": "paper"}},
        {"custom_models": {"A": {}}},
    )
    assert not any(Analysis(**settings).model("A").steps for settings in others)


@pytest.mark.parametrize(("name", "share"), [("A", 0.082), ("B", 0.068)])
def test_the_share_of_the_prior_with_a_valid_p_of_q(name, share):
    model = planted(name, count=20)[0]
    valid = model.q_is_valid(model.prior.transform(unconstrained(model, 60000))[:, FIRST_SHAPE:])
    assert valid.mean() == pytest.approx(share, abs=0.004)


def test_prior_draws_match_plain_rejection():
    model = planted("B", count=20, priors=PAPER)[0]
    z = unconstrained(model, 60000)
    plain = z[model.allows(model.prior.transform(z))]
    drawn = model.draw_prior(2000, np.random.default_rng(2))
    assert stats.ks_2samp(plain, drawn).pvalue.min() > 0.001


def test_histogram_bins_share_a_flat_dirichlet():
    model = planted("H", count=20)[0]
    shares = model.mean_q_coefficients(model.prior.transform(unconstrained(model, 3000)))
    assert stats.kstest(shares, stats.beta(1, 7).cdf).pvalue.min() > 0.001


@pytest.mark.parametrize(
    "choice",
    ["B", "H", "P", ModelChoice(order=0), ModelChoice(order=9), ModelChoice(steps=STEPS)],
)
def test_every_form_is_a_distribution(choice):
    model = planted(choice, count=20)[0]
    theta = model.prior.transform(model.draw_prior(50, np.random.default_rng(1)))
    fractions = model.binary_fraction(theta, np.linspace(0, 1, 41))
    np.testing.assert_allclose(fractions[:, 0], theta[:, F_B])
    np.testing.assert_allclose(fractions[:, -1], 0, atol=1e-9)
    assert (np.diff(fractions) < 1e-5).all()


def test_a_power_law_is_close_to_one():
    model, theta, *_ = planted("P", count=20, beta=0.5)
    q = np.array([0.3, 0.5, 0.75])
    np.testing.assert_allclose(
        model.binary_fraction(theta[None], q)[0], 0.45 * (1 - q**1.5), rtol=0.015
    )


def test_the_quoted_fraction_is_averaged_over_the_mass_function():
    model = planted("B", count=20)[0]
    theta, q = theta_of(model, gamma=2.5, a1_dot=1.5)[None], np.array([0.5])
    mass = cell_centres(500, *model.window.basis_range)
    each = 0.45 * (1 - model.q_coefficients(theta, mass)[0] @ model.shapes.below(q))
    expected = model.mass_function(theta, mass)[0] @ each
    assert model.binary_fraction(theta, q)[0] == pytest.approx(expected, abs=1e-5)
    steady = replace(model, choice=ModelChoice())
    assert abs(steady.binary_fraction(theta_of(steady)[None], q)[0] - expected) > 0.003
