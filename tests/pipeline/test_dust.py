"""A simulated cluster behind simulated dust, and what the grade makes of it."""

from dataclasses import replace

import numpy as np
import pytest

from binfrac.binaries.grade import grade_fit
from binfrac.config.project import changed
from binfrac.config.samplers import QUICK
from binfrac.config.settings import Analysis
from binfrac.config.sources import Simulation
from binfrac.messages import BinfracError
from binfrac.photometry.system import GAIA
from binfrac.pipeline.fitting import for_study
from binfrac.pipeline.stages import Stages
from binfrac.report.page import closing_lines, render_card, render_report
from binfrac.report.table_formats import cell_text
from binfrac.simulation.cone import simulate_cone
from binfrac.simulation.dust_maps import log_normal, random_field
from binfrac.studies import calibration
from binfrac.studies.field_stars import field_stars
from binfrac.studies.lookalike import Truth, simulate_like

from support import planted

pytestmark = pytest.mark.xdist_group("dust")

BANDS = [f"phot_{band}_mean_mag" for band in ("g", "bp", "rp")]
PAIRS = {"custom_models": {"pairs": {"triples": False}}}
CLEAR = simulate_cone(Simulation(systems=1100, field_stars=0, log_age=8.76, extinction=0.0))


def behind(extinction):
    table = CLEAR.assign(true_extinction=extinction)
    colour = (table[BANDS[1]] - table[BANDS[2]]).to_numpy()
    lost = GAIA.extinction(colour, table["true_extinction"].to_numpy())
    table[BANDS] += np.transpose([lost[name] for name in GAIA.names])
    return table


def dust_map(degrees):
    field = random_field(CLEAR[["ra", "dec"]].to_numpy(), degrees, np.random.default_rng(1))
    return behind(log_normal(1.0, 0.3, field))


def stages(table, extinction=1.0, **settings):
    cmd = {"extinction": extinction, "distance_modulus": 9.65} | settings.pop("cmd", {})
    given = {"isochrone": {"log_age": 8.76, "metallicity": 0.05}, "cmd": cmd}
    analysis = Analysis(membership={"members_only": True}, **given, **settings)
    return Stages("test", changed(analysis, QUICK), table)


def half(stages):
    return stages.fitted(stages.headline).binary_fractions()[:, 4]


def truth_of(stages, column):
    stars = stages.headline_stars().table
    return (
        stages.catalogue.set_index("source_id")
        .loc[stars["source_id"].astype(int), column]
        .to_numpy()
    )


@pytest.fixture(scope="module")
def clear():
    return stages(CLEAR, 0.0)


@pytest.fixture(scope="module")
def dusty():
    return stages(dust_map(0.3))


def test_a_clean_cluster_is_left_alone(clear):
    assert clear.reddening().method == "spread"
    assert clear.reddening().spread < 0.03
    np.testing.assert_array_equal(clear.dereddened().stars.colour, clear.diagram().stars.colour)
    assert (clear.grade().grade, clear.grade().reasons) == ("good", [])


def test_the_dust_is_mapped_with_honest_errors_and_the_binaries_survive(clear, dusty):
    stars, described = dusty.headline_stars().table, dusty.summary()["reddening"]
    miss = stars["extinction"] - truth_of(dusty, "true_extinction")
    assert described["spread"] == pytest.approx(0.3, abs=0.06)
    assert miss.std() < 0.6 * 0.3
    assert (miss / stars["extinction_error"]).std() == pytest.approx(1, abs=0.25)
    assert np.median(half(dusty)) == pytest.approx(
        np.median(half(clear)), abs=1.5 * half(dusty).std()
    )
    chance, true = stars["p_q_above_half"], truth_of(dusty, "true_q") > 0.5
    assert true[chance > 0.8].mean() > 0.85
    assert true[chance < 0.1].mean() < 0.06


@pytest.mark.parametrize("uncorrelated", [0.0, 0.7, 1.0])
def test_single_stars_behind_dust_give_no_binaries(uncorrelated):
    rng, is_single = np.random.default_rng(2), CLEAR["true_q"].to_numpy() == 0
    field = random_field(CLEAR[["ra", "dec"]].to_numpy(), 0.1, rng)
    field = np.sqrt(1 - uncorrelated**2) * field + uncorrelated * rng.standard_normal(len(field))
    draws = half(stages(behind(log_normal(1.0, 0.2, field))[is_single]))
    assert np.median(draws) < min(0.02, 2 * draws.std())


def test_a_bin_of_fast_rotators_is_at_best_fair(clear):
    *_, cool, hot = (row for row in clear.summary()["by_mass"] if row["n"] > 60)
    assert cool["mass_range"][1] < 1.6 < hot["mass_range"][1]
    assert (cool["grade"], hot["grade"]) == ("good", "fair")
    assert "rotation can pass for a companion" in " ".join(hot["grade_reasons"])


def test_dust_that_is_ignored_widens_the_interval_and_lowers_the_grade(dusty):
    ignoring = stages(dusty.catalogue, reddening={"method": "off"})
    assert half(ignoring).std() > 1.3 * half(dusty).std()
    assert ignoring.grade().grade != "good"
    assert "Neighbouring stars" in " ".join(ignoring.grade().reasons)
    assert dusty.checks().sky_p_value > 0.01


def test_without_positions_only_the_spread_is_fitted(dusty):
    found = stages(dusty.catalogue.drop(columns=["ra", "dec"])).reddening()
    assert (found.method, found.scale, found.excess.any()) == ("spread", None, False)
    assert found.spread == pytest.approx(0.3, abs=0.08)


def test_a_column_of_extinctions_takes_the_place_of_the_map(dusty):
    given = stages(dusty.catalogue, None, catalogue={"columns": {"extinction": "true_extinction"}})
    found, true = given.reddening(), dusty.catalogue["true_extinction"]
    assert (found.method, given.diagram().extinction) == ("column", pytest.approx(true.median()))
    np.testing.assert_allclose(found.mean + found.excess, true)
    assert np.median(found.error) < 0.06


def test_the_order_of_the_rows_does_not_move_the_map(dusty):
    backwards = stages(dusty.catalogue[::-1]).reddening()
    np.testing.assert_allclose(backwards.excess[::-1], dusty.reddening().excess, atol=1e-6)


def test_the_papers_window_switches_nothing_on_unless_asked(dusty):
    paper = stages(dusty.catalogue, window={"method": "paper"})
    assert paper.reddening().method == "off"
    assert not paper.dereddened().stars.fixed_covariance.any()
    asked = stages(dusty.catalogue, window={"method": "paper"}, reddening={"method": "map"})
    assert asked.dereddened().stars.fixed_covariance[:, 0].all()


def test_crowding_turns_a_fixed_ridges_colour_to_bp_rp():
    crowded = CLEAR.copy()
    light = np.random.default_rng(1).exponential(0.04, (len(crowded), 1))
    crowded[BANDS[1:]] -= light
    fixed = [stages(table, 0.0, correction={"sampled": False}) for table in (CLEAR, crowded)]
    assert [each.diagram().colour for each in fixed] == ["G-RP", "BP-RP"]


def test_a_list_cut_in_colour_is_fitted_only_where_it_has_single_stars():
    colour = CLEAR[BANDS[1]] - CLEAR[BANDS[2]]
    singles = CLEAR[(colour > 0.9) & (CLEAR["true_q"] == 0) & (CLEAR["true_mass"] < 2)]
    bright = stages(CLEAR[colour > 0.9], 0.0).diagram().g_range[0]
    assert bright == pytest.approx(singles[BANDS[0]].min(), abs=0.25)


def test_thirty_stars_get_a_wide_interval():
    few = stages(CLEAR[CLEAR[BANDS[0]].between(12, 18)][:30], 0.0)
    assert 0.06 < half(few).std() < 0.13
    assert few.grade().grade == "fair"


def test_a_blurred_cluster_is_unusable_and_never_shown_as_a_number(tmp_path):
    rough = np.random.default_rng(1).uniform(0, 2, len(CLEAR))
    blurred = stages(behind(rough).query("0.8 < true_mass < 2")[:200])
    summary = blurred.summary()
    assert summary["grade"] == "unusable"
    assert half(blurred).std() > 0.08
    lines = closing_lines(summary, tmp_path)
    assert "UNUSABLE" in lines[0]
    number = cell_text(summary["models"]["A"]["binary_fraction"]["0.5"])
    for shown in ("\n".join(lines), render_card(summary), render_report(summary, {})):
        assert "unusable" in shown
        assert number not in shown


def test_a_fit_that_has_not_converged_is_unusable(clear):
    fitted = clear.fitted("A")
    stopped = replace(fitted.posterior, run=replace(fitted.posterior.run, converged=False))
    grade = grade_fit(replace(fitted, posteriors={"emcee": stopped}), clear.checks())
    assert (grade.grade, grade.reasons) == ("unusable", ["The fit has not converged."])


def test_a_lookalike_has_the_real_clusters_dust_and_is_recovered(dusty):
    lookalike = simulate_like(
        dusty, Truth(0.4, 0.2, 0.15, 0.03), field_stars(dusty), np.random.default_rng(1)
    )
    fit = calibration.fit_lookalike(dusty, lookalike, 1)
    real, found = dusty.reddening(), fit.reddening()
    assert found.spread == pytest.approx(real.spread, rel=0.25)
    # Its dust has another spectrum, which leaves more for the map to miss, or less.
    assert np.median(found.error) == pytest.approx(np.median(real.error), rel=0.5)
    assert len(fit.sample().stars) == pytest.approx(len(dusty.sample().stars), rel=0.1)
    assert np.isnan(lookalike.q).sum() > 5
    assert fit.headline_stars().table["p_blend"].mean() == pytest.approx(0.15, abs=0.06)
    trial = calibration.judge(fit, lookalike)
    assert trial.median[4] == pytest.approx(trial.truth[4], abs=2.5 * trial.sigma[4])


def test_a_lookalike_with_triples_has_stars_above_the_twins(clear):
    def above_twins(share):
        rng = np.random.default_rng(1)
        table = simulate_like(clear, Truth(0.7, share), field_stars(clear), rng, 2000).members.table
        ridge, g = clear.sample().window.sequence.colour_at, table["g_mag"].to_numpy()
        return np.sum((table["bp_rp"] > ridge(g + 0.9)) & (g > 14) & (g < 17))

    assert above_twins(0.6) > 10 + 2 * above_twins(0.0)


def test_triples_are_recovered_on_the_same_stars_as_the_other_models(clear):
    both = stages(CLEAR, 0.0, models=["pairs", "T"], **PAIRS)
    assert both.settings.model("T") == clear.settings.model("A")
    assert both.settings.tall_window.height > 2.5 * np.log10(3) > both.settings.window.height
    model, _, _, q = planted("T", "sampled", count=1600, basis=(32, 20), f_T=0.15)
    both = both.given(sample=model.sample)
    posterior = both.posterior("T")
    found = posterior.samples[:, posterior.names.index("f_T")]
    assert np.median(found) == pytest.approx(0.15, abs=2.5 * found.std())
    assert found.std() < 0.07
    assert both.evidence("T").ln_z > both.evidence("pairs").ln_z + 1
    stars = both.headline_stars().table
    assert stars["p_triple"].mean() == pytest.approx(np.median(found), abs=0.07)
    assert stars["p_triple"][q > 0.8].mean() > 3 * stars["p_triple"][q == 0].mean()
    assert clear.headline_stars().table["p_triple"].mean() < 0.05


def test_the_studies_keep_the_window_that_triples_made_taller():
    both = Analysis(models=["pairs", "T"], **PAIRS)
    study = for_study(both)
    assert (study.models, study.tall_window) == (["pairs"], both.tall_window)
    assert study.tall_window != Analysis(models=["pairs"], **PAIRS).tall_window
    assert changed(study, {"window": {"method": "paper"}}).method == "paper"
    with pytest.raises(BinfracError, match="triples"):
        changed(for_study(Analysis(models=["T"])), {"window": {"method": "paper"}})


def test_uneven_reddening_that_is_not_mapped_is_warned_of(dusty):
    ignoring = stages(dusty.catalogue, reddening={"method": "off"})
    assert any(
        "uneven reddening may pass" in text and "Neighbouring" in text
        for text in ignoring.summary()["warnings"]
    )
    assert not any("Neighbouring" in text for text in dusty.summary()["warnings"])
