"""The test with planted binaries, on SIMULATED clusters."""

from dataclasses import replace

import crowded
import numpy as np
import pytest
from many_bands import G, cluster, stages

import binfrac
from binfrac.messages import BinfracError
from binfrac.photometry.known import band_of
from binfrac.studies import recovery

from support import quiet, write_cone

pytestmark = pytest.mark.xdist_group("planting")


@pytest.fixture(scope="module")
def real():
    return stages(cluster(infrared=True)[::2])


@pytest.mark.parametrize("is_gaia", [True, False])
def test_every_band_and_colour_gets_the_companions_light(real, is_gaia):
    real = real if is_gaia else crowded.stages(crowded.crowded_cluster(400))
    table, diagram = real.members().table, real.diagram()
    mass = np.full(len(table), 0.7)
    twins = recovery.with_companions(table, diagram.sequence, mass, 0 * mass, 0 * mass + 1)
    assert len(diagram.bands) == (6 if is_gaia else 2)
    for column in (band_of(name).column for name in diagram.bands):
        assert (table[column] - twins[column]).dropna().to_numpy() == pytest.approx(0.753, abs=1e-3)
    pairs = recovery.with_companions(table, diagram.sequence, mass, 0 * mass, 0 * mass + 0.7)
    moved = (pairs.select_dtypes(float) - table.select_dtypes(float)).median()
    for colour in diagram.system.colours.values():
        reddening = moved[colour.blue.column] - moved[colour.red.column]
        assert reddening > 0.01
        assert moved.get(colour.column, reddening) == pytest.approx(reddening)


@pytest.mark.slow
def test_a_list_with_no_ids_gets_the_same_companions(real):
    members = replace(real.members(), table=real.members().table.assign(source_id=""))
    tables = []
    for each in (real, real.branch("members", members=members)):
        stars = real.stars()
        if each is not real:
            each.given(stars=replace(stars, table=stars.table.assign(source_id="")))
        tables.append(recovery._primaries(each))
    np.testing.assert_array_equal(*tables)
    by_id = dict(zip(real.members().table["source_id"], tables[0][1], strict=True))
    pairs = stars.table[stars.table["p_q_above_half"] > 0.5]
    assert len(pairs) > 20
    assert [by_id[key] for key in pairs["source_id"]] == pairs["q_median"].tolist()


def test_the_pooled_interval_covers_as_often_as_it_should():
    rng, inside = np.random.default_rng(1), []
    for expected in rng.uniform(0.1, 0.2, (400, 5)):
        rises = rng.normal(0.7 * expected, 0.03)
        found = recovery.pooled(list(map(recovery.Planting, expected, rises)))
        inside.append(0.16 < found.cdf(0.7) < 0.84)
    assert np.mean(inside) == pytest.approx(0.68, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(("share", "is_low"), [(0.6, True), (0.97, False)])
def test_only_a_significant_loss_is_warned_of(real, monkeypatch, share, is_low):
    def made_up(real, before, index):
        return recovery.Planting(0.15, 0.15 * (share + 0.1 * (-1) ** index))

    monkeypatch.setattr(recovery, "run_planting", made_up)
    study = recovery.measure_recovery(real, 8, quiet())
    assert study["recovery"]["median"] == pytest.approx(share)
    assert study["allowed"] == 1 - real.summary()["grade_measures"]["prior_share"] ** 2
    assert (study["is_low"], "SIMULATED" in str(study["warnings"])) == (is_low, is_low)


def test_a_shallow_list_is_refused():
    table = cluster()
    shallow = stages(table[table[G] < 14.2], g_range=(12.0, 14.0))
    with pytest.raises(BinfracError, match="too shallow for planted binaries"):
        recovery.unplanted(shallow)


@pytest.mark.slow
def test_a_result_gives_its_recovery_in_memory_and_from_a_folder(tmp_path):
    path = write_cone(tmp_path / "cone.csv", systems=500, field_stars=0)
    result = binfrac.analyse(path, log_age=9.6)
    assert result.summary["recovery"] is None
    before, plain = result.binary_fraction(), result.save(tmp_path / "a")
    found = result.recovery(plantings=4)
    assert found["lower"] < found["median"] < found["upper"]
    assert found["median"] == pytest.approx(0.95, abs=0.25)
    assert plain.recovery(plantings=4) == pytest.approx(found)
    saved = result.save(tmp_path / "a")
    assert saved.summary["recovery"] == saved.recovery() == found
    assert saved.binary_fraction() == before
    assert "Simulated companions" in (tmp_path / "a/report.html").read_text()
    with pytest.raises(BinfracError, match="plantings"):
        result.recovery(plantings=1)
