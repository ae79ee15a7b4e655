"""Every band at once, on a SIMULATED cluster."""

from dataclasses import replace

import numpy as np
import pytest
from many_bands import BP, RP, TRUTH, G, cluster, stages, truth_of, with_neighbours

from binfrac.binaries.systematic import hidden_field
from binfrac.config.project import changed
from binfrac.isochrone.empirical import with_empirical_masses
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.known import BANDS
from binfrac.photometry.system import GAIA
from binfrac.pipeline.systematic import systematic_error
from binfrac.report.outputs import draw
from binfrac.report.page import closing_lines, render_report
from binfrac.sampling.posterior import sigma
from binfrac.simulation.dust_maps import log_normal
from binfrac.studies.field_stars import field_stars

from support import write_cone

pytestmark = pytest.mark.xdist_group("bands")


def answer(stages):
    return stages.fitted("A").headline()


@pytest.fixture(scope="module")
def clean():
    return stages(cluster())


@pytest.fixture(scope="module")
def blended():
    table = with_neighbours(cluster(), 0.3)
    return stages(table.assign(ruwe=np.where(table["true_q"] > 0.5, 2.0, 1.0)))


def test_the_default_fits_every_band_with_triples(clean):
    summary = clean.summary()
    assert summary["bands"] == ["gaia.G", "gaia.BP", "gaia.RP"]
    assert summary["models"]["A"]["parameters"]["f_T"]["median"] < 0.05
    assert summary["blended"]["median"] < 0.04
    assert (summary["grade"], summary["high_ruwe"]) == ("good", None)
    found = answer(clean)
    assert found["median"] == pytest.approx(TRUTH.true_fraction(0.5), abs=2.5 * sigma(found))


def test_blends_are_found_and_are_not_counted_as_binaries(clean, blended):
    assert answer(blended)["median"] == pytest.approx(answer(clean)["median"], abs=0.015)
    assert blended.summary()["blended"]["median"] == pytest.approx(0.3, abs=0.07)
    chance, light = blended.headline_stars().table["p_blend"], truth_of(blended, "true_light")
    assert chance[light > 0.05].mean() > 0.85
    assert chance[light == 0].mean() < 0.12


def test_ruwe_is_counted_by_class(blended):
    classes = blended.summary()["high_ruwe"]["classes"]
    assert classes["q_above_half"]["rate"] > 0.8 > 0.08 > classes["single"]["rate"]
    assert "with a high RUWE" in render_report(blended.summary(), {})


def test_a_companion_that_only_g_resolves_leaves_its_primary_single(clean):
    """So it is counted once, by the distribution of separations."""
    wide = stages(with_neighbours(cluster(), 0.08, flux=0.3, colour=2.0))
    pairs = (truth_of(wide, "true_light") > 0.05) & (truth_of(wide, "true_q") == 0)
    stars = wide.headline_stars().table[pairs]
    assert len(stars) > 10
    assert stars["p_blend"].mean() > 0.9
    assert stars["p_q_above_half"].mean() < 0.2
    assert answer(wide)["median"] == pytest.approx(answer(clean)["median"], abs=0.015)


@pytest.mark.parametrize("asked", [{"colour": "G-RP"}, {"bands": ["g", "gaia.RP"]}])
def test_a_spoiled_colour_is_fitted_as_asked_and_is_not_graded_good(blended, asked):
    alone = stages(blended.catalogue, **asked)
    summary = alone.summary()
    assert (summary["bands"], summary["blended"]) == (["gaia.G", "gaia.RP"], None)
    assert alone.headline_stars().table["p_blend"].isna().all()
    shift = answer(blended)["median"] - answer(alone)["median"]
    assert abs(shift) > 2 * sigma(answer(blended))
    assert summary["grade"] != "good"
    assert "fit of every band" in " ".join(summary["grade_reasons"])
    assert summary["systematic_error"]["sources"]["colour"] == pytest.approx(abs(shift), abs=1e-3)


@pytest.mark.parametrize("band", [BP, RP])
def test_a_star_that_lacks_a_band_is_fitted_in_the_others(clean, band):
    table = cluster()
    table.iloc[::3, table.columns.get_loc(band)] = np.nan
    gappy = stages(table)
    both = gappy.headline_stars().table.merge(clean.headline_stars().table, on="source_id")
    assert len(both) > 0.98 * len(clean.sample().stars)
    assert np.corrcoef(both["p_q_above_half_x"], both["p_q_above_half_y"])[0, 1] > 0.97
    assert answer(gappy)["median"] == pytest.approx(answer(clean)["median"], abs=0.012)


def test_a_list_with_the_colour_and_no_bands_keeps_its_infrared():
    table = cluster(infrared=True)
    table = table.assign(bp_rp=table[BP] - table[RP]).drop(columns=[BP, RP])
    assert not stages(table.drop(columns=["j_m", "h_m", "ks_m"])).diagram().has_vector
    found = answer(whole := stages(table))
    assert "2mass.Ks" in whole.diagram().bands
    assert found["median"] == pytest.approx(TRUTH.true_fraction(0.5), abs=2.5 * sigma(found))


def test_a_list_with_no_bp_keeps_its_infrared():
    found = answer(whole := stages(cluster(infrared=True).drop(columns=BP)))
    assert (whole.diagram().colour, len(whole.diagram().bands)) == ("G-RP", 5)
    assert found["median"] == pytest.approx(TRUTH.true_fraction(0.5), abs=2.5 * sigma(found))


@pytest.mark.slow
def test_the_infrared_tells_dust_from_companions():
    table = cluster(infrared=True)
    dust = log_normal(1.0, 0.25, np.random.default_rng(1).standard_normal(len(table)))
    lost = GAIA.dimming((table[BP] - table[RP]).to_numpy(), 0.0, dust)
    for column, name in zip((G, BP, RP, "j_m", "h_m", "ks_m"), BANDS, strict=False):
        table[column] += lost[name]
    gaia, every = stages(table, 1.0, bands=["G", "BP", "RP"]), stages(table, 1.0)
    before, after = (
        np.mean((c.headline_stars().table["p_q_above_half"] - (truth_of(c, "true_q") > 0.5)) ** 2)
        for c in (gaia, every)
    )
    assert after < 0.8 * before
    assert every.grade().measures["lowest_visible_q"] < gaia.grade().measures["lowest_visible_q"]
    found = answer(every)
    assert found["median"] == pytest.approx(TRUTH.true_fraction(0.5), abs=2.5 * sigma(found))
    assert sum(axes.axison for axes in draw(every, "colours").axes) == 4


def test_a_band_that_drifts_from_its_ridge_fails_the_check(clean):
    sample = clean.sample()
    drift = 0.02 * (np.abs(sample.stars.g - np.median(sample.stars.g)) < 0.4)
    g, *others = sample.stars.magnitudes.items()
    stars = replace(sample.stars, magnitudes=dict([g, *((n, m + drift) for n, m in others)]))
    spoiled = clean.branch("fit").given(sample=replace(sample, stars=stars))
    assert spoiled.checks().other_colours.p_value < 0.01 < clean.checks().other_colours.p_value


@pytest.mark.parametrize(
    ("bands", "cause"),
    [
        (["G", "RP", "V"], "no magnitudes in johnson.V"),
        (["G"], "two bands or more"),
        (["G", "RP", "J"], "no magnitudes in 2mass.J"),
    ],
)
def test_bands_that_cannot_be_fitted_are_refused(bands, cause):
    with pytest.raises(BinfracError, match=cause):
        stages(cluster(), bands=bands).diagram()


@pytest.mark.slow
def test_the_systematic_error_is_what_refits_give(clean, tmp_path):
    error = clean.summary()["systematic_error"]
    sources = {"mass_luminosity", "colour", "q_form", "field", "range", "membership"}
    allowances = {"recovery", "hidden_field", "earlier_stages"}
    assert set(error["sources"]) - {"reddening"} == sources | allowances
    lost = 0.4 * clean.grade().measures["blur"] * answer(clean)["median"]
    assert error["sources"]["recovery"] == pytest.approx(lost, abs=1e-4)
    assert error["total"] == pytest.approx(np.linalg.norm(list(error["sources"].values())))
    shifts, (bright, faint) = (
        {s["change"]: s["shift"] for s in error["shifts"]},
        clean.diagram().g_range,
    )
    narrower = changed(clean.settings, {"cmd": {"g_range": (bright, faint - 0.5)}})
    refits = {
        "masses of real dwarfs": clean.branch(
            "diagram", isochrone=with_empirical_masses(clean.isochrone())
        ),
        "the diagram's colour alone": stages(clean.catalogue, colour="BP-RP"),
        "faint end 0.5 mag brighter": clean.branch("diagram", narrower),
    }
    for change, refit in refits.items():
        moved = answer(refit)["median"] - answer(clean)["median"]
        assert shifts[change] == pytest.approx(moved, abs=0.007)
    assert shifts["masses of real dwarfs"] < -0.006
    for shown in (closing_lines(clean.summary(), tmp_path)[1], render_report(clean.summary(), {})):
        assert f"{error['total']:.3f}" in shown
        assert "(statistical)" in shown


@pytest.mark.parametrize("share", [0.0, 0.1, 0.5])
def test_a_hidden_field_is_taken_out_of_the_systematic_shift_as_it_would_have_come_in(share):
    true = np.array([0.4, 0.2])
    seen = true * ((1 - share) * 0.2 + share * 0.5) / 0.2
    assert seen + hidden_field(seen, seen[1], share)["shift"] == pytest.approx(true, abs=1e-5)
    assert -0.01 <= hidden_field(0.01, 0.01, share)["shift"] <= 0


def test_the_share_of_hidden_field_stars_is_a_setting(clean):
    error = clean.summary()["systematic_error"]["sources"]["hidden_field"]
    assert error == pytest.approx(0.03 / 0.97 * (0.5 - answer(clean)["median"]), abs=1e-4)
    pure = clean.branch("summary", changed(clean.settings, {"hidden_field": 0}))
    assert systematic_error(pure, Remarks())["sources"]["hidden_field"] == 0


def test_field_stars_come_from_a_cone_and_say_so(clean, tmp_path):
    assert "simulated" in field_stars(clean).origin
    cone = write_cone(tmp_path / "cone.csv", systems=300, field_stars=3000)
    field = field_stars(clean, cone)
    assert "cone.csv" in field.origin
    assert 200 < len(field.magnitudes["gaia.G"]) < 3000
    with pytest.raises(BinfracError, match="wider cone"):
        field_stars(clean, write_cone(tmp_path / "members.csv", systems=300, field_stars=0))
