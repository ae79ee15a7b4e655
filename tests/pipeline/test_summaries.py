from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from binfrac.binaries.fitted import Fitted
from binfrac.binaries.model_summary import describe_models, kass_raftery
from binfrac.config.settings import Analysis
from binfrac.sampling.evidence import Evidence
from binfrac.sampling.maximum import Maximum
from binfrac.sampling.posterior import Posterior, Run
from binfrac.storage import as_stored
from binfrac.studies import calibration, systematics
from binfrac.studies.shrinkage import expected_median, slope

from support import planted, quiet

SOUND = Evidence(5.1, 0.05, 3000.0, 0.2, True)
UNSOUND = Evidence(-np.inf, np.inf, 0.0, np.inf, False)


def described(shift=0.0, converged=True, evidence=SOUND, nested=True):
    model, theta, *_ = planted("A", count=20, a1=0.0, a2=0.0)
    samples = theta[model.prior.free] + np.random.default_rng(1).normal(0, 1e-3, (2000, 10))
    run = Run("dynesty", "cpu", 1, 1.0, True, 1.0, ln_z=5.0, ln_z_error=0.2)
    first = Posterior(model.prior.free_names, samples, samples, samples[:, 0], run)
    second = replace(
        first, samples=samples + shift, run=Run("emcee", "cpu", 1, 1.0, converged, 1.0)
    )
    worse = replace(first, run=replace(run, ln_z=2.0))
    fits = {
        "A": Fitted(model, {"dynesty": first, "emcee": second} if nested else {"emcee": second}),
        "C": Fitted(model, {"dynesty": worse}),
    }
    remarks = quiet()
    return describe_models(
        fits,
        {"A": Maximum({}, 9, 9), "C": Maximum({}, 5, 5)},
        {"A": evidence, "C": replace(SOUND, ln_z=2.1)},
        remarks,
    ), remarks.warnings


def test_models_are_described_and_compared():
    models, warnings = described()
    assert warnings == []
    assert models["A"]["binary_fraction"]["0.2"]["median"] == pytest.approx(0.45 * 0.8, abs=1e-3)
    assert models["A"]["fq75"]["median"] == pytest.approx(0.5, abs=1e-3)
    compared = [models["C"][key] for key in ("delta_ln_p", "delta_log10_z", "delta_log10_z_error")]
    assert compared == pytest.approx([-4, -1.303, 0.031], abs=1e-3)
    assert models["C"]["kass_raftery"] == "strong for A"
    assert [kass_raftery(x, "A").split()[0] for x in (0.4, 0.6, -2.1)] == [
        "no",
        "substantial",
        "decisive",
    ]


def test_the_evidence_is_importance_sampled_and_checked_against_dynestys():
    model = described()[0]["A"]
    assert (model["ln_z"], model["samplers"]["dynesty"]["ln_z"]) == (5.1, 5.0)
    assert described(nested=False)[0]["C"]["delta_ln_z"] == pytest.approx(-3)
    assert "3.4 sigma apart" in described(evidence=replace(SOUND, ln_z=5.7))[1][0]


def test_an_unsound_evidence_gives_way_to_dynestys_or_to_none():
    models, warnings = described(evidence=UNSOUND)
    assert (models["A"]["ln_z"], models["A"]["ln_z_error"], warnings) == (5.0, 0.2, [])
    assert models["A"]["evidence"]["reliable"] is False
    models, warnings = described(evidence=UNSOUND, nested=False)
    assert models["A"]["ln_z"] is models["C"]["delta_ln_z"] is None
    assert "has no evidence" in warnings[0]
    as_stored(models)  # It refuses an infinity.


def test_disagreement_and_non_convergence_are_warned_of():
    assert "samplers disagree" in described(shift=5e-4)[1][0]
    assert "emcee has not converged" in described(converged=False)[1][0]


@pytest.mark.parametrize(
    ("bias", "scatter", "passes"), [(0, 0.02, True), (0.015, 0.02, False), (0, 0.03, False)]
)
def test_calibration_tells_right_error_bars_from_wrong(bias, scatter, passes):
    errors = stats.norm.ppf((np.arange(200) + 0.5) / 200, bias, scatter)
    ones = np.ones(9)
    trials = [
        calibration.Trial(
            0.3 * ones, (0.3 + e) * ones, 0.02 * ones, stats.norm.cdf(-e / 0.02) * ones, True
        )
        for e in errors
    ]
    remarks = quiet()
    result = calibration.summarise([calibration.Batch(trials, [])], Analysis(), remarks)
    assert (result["passed"], not remarks.warnings) == (passes, passes)
    assert result["binary_fraction"]["0.5"]["bias"] == pytest.approx(bias, abs=1e-9)


@pytest.mark.parametrize("stars", [10, 40, 400])
def test_the_expected_slope_is_that_of_an_exact_fit_to_truths_from_outside_its_prior(stars):
    rng, truths = np.random.default_rng(1), np.linspace(0.08, 0.4, 30)
    prior, counts = rng.beta(2, 5, 4000), np.arange(stars + 1)
    medians = stats.beta.median(2 + counts, 5 + stars - counts)
    exact = stats.binom.pmf(counts, stars, truths[:, None]) @ medians
    expected = [
        expected_median(prior, rng.beta(2 + found, 5 + stars - found, 2000), truth)
        for truth, found in zip(truths, np.rint(stars * truths), strict=True)
    ]
    assert slope(truths, np.array(expected))[0] == pytest.approx(slope(truths, exact)[0], abs=0.04)


@pytest.mark.parametrize(("response", "passes"), [(0.95, True), (0.85, False)])
def test_calibration_fails_a_slope_that_the_mean_bias_and_the_coverage_hide(response, passes):
    ranks, ones = (np.arange(200) + 0.5) / 200, np.ones(9)
    offsets = np.random.default_rng(1).permutation(0.4 * ranks - 0.2)
    trials = [
        calibration.Trial(
            (0.3 + offset) * ones,
            (0.3 + response * offset - stats.norm.ppf(rank, 0, 0.02)) * ones,
            0.02 * ones,
            rank * ones,
            True,
            expected=(0.3 + 0.95 * offset) * ones,
        )
        for offset, rank in zip(offsets, ranks, strict=True)
    ]
    remarks = quiet()
    result = calibration.summarise([calibration.Batch(trials, [])], Analysis(), remarks)
    half = result["binary_fraction"]["0.5"]
    assert half["slope_error"] == pytest.approx(0.02 / offsets.std() / 200**0.5, rel=0.2)
    assert (half["slope"], half["expected_slope"]) == pytest.approx((response, 0.95), abs=0.03)
    assert result["passed"] == passes
    assert ("That fails: the slope is off." in str(remarks.warnings)) != passes


@pytest.mark.parametrize(
    ("settings", "advised"),
    [
        ({"window": {"method": "paper"}}, "window.method: modelled"),
        ({"correction": {"fainter_than": 16}}, "Unset correction.fainter_than"),
        ({"reddening": {"method": False}}, "Unset reddening.method"),
        ({}, "settings are not the cause"),
    ],
)
def test_a_failed_calibration_advises_only_what_is_not_set_already(settings, advised):
    assert advised in calibration.advice(Analysis(**settings))


def test_systematics_add_in_quadrature_and_say_what_is_left_out():
    ones, remarks = np.ones(9), quiet()
    rows = [
        systematics.Shift("window", "a", 0.03 * ones),
        systematics.Shift("window", "b", -0.03 * ones),
        systematics.Shift("isochrone family", "c", 0.04 * ones),
        systematics.Shift("ridge range", "d", ones, counted=False),
        systematics.Shift("membership", "e", None, failure="Too few stars."),
    ]
    assert systematics.summarise(rows, remarks)["systematic_error"]["0.5"] == pytest.approx(0.05)
    assert remarks.warnings == ["Left out of the systematic error: membership, e. Too few stars."]
