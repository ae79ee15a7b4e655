"""Artificial stars in a fit. The cluster is SIMULATED, on images, and shares no model with it."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from crowded import KNOWN, stages
from imaged_cluster import imaged_cluster

import binfrac
from binfrac import storage
from binfrac.config.project import load_project
from binfrac.config.sheet import nest
from binfrac.messages import BinfracError
from binfrac.pipeline.resources import Resources
from binfrac.sequence.artificial_noise import _MEANS, _NEIGHBOURS, BlendLaw, Places, _Mixture
from binfrac.sequence.crowding import NEIGHBOURS
from binfrac.sequence.diagram import Diagram
from binfrac.survey.batch import stages_of
from binfrac.survey.planner import make_plan

from support import quiet, snakemake, write_project

pytestmark = pytest.mark.xdist_group("artificial stars")


@cache
def observed(evenly=False):
    """A cluster with no binaries, in which a fifth of the stars have a neighbour's light."""
    return imaged_cluster(1800, 0.0, 750, 3 if evenly else 8, evenly=evenly)


def with_test(artificial, catalogue=None, **settings):
    analysis = stages(observed()[0] if catalogue is None else catalogue, **settings)
    analysis.tables = {"artificial_stars": artificial}
    return analysis


def test_chance_blends_are_not_counted_and_the_lost_stars_are():
    catalogue, artificial = observed()
    result = binfrac.analyse(catalogue, artificial_stars=artificial, **KNOWN)
    summary = result.summary
    assert summary["models"]["A"]["binary_fraction"]["0.5"]["median"] < 0.025
    assert summary["grade_measures"]["tested_blends"] > 0.06
    assert summary["artificial_stars"]["has_positions"]
    assert "inner rings" not in " ".join(summary["warnings"])
    # The masses were drawn evenly, so the counts of systems in dN/dM have no slope.
    slope = summary["mass_function"]["system_slope"]
    assert abs(slope["median"]) < 2 * (slope["upper"] - slope["median"])
    edges, systems = summary["mass_function"]["edges"], summary["mass_function"]["systems"]
    counted = sum(n["median"] for n, low in zip(systems, edges, strict=False) if 0.39 < low < 0.6)
    assert counted == pytest.approx(1800 * (0.631 - 0.398) / 0.65, rel=0.12)
    changes = [shift["change"] for shift in summary["systematic_error"]["shifts"]]
    assert "a fifth more chance blends" in changes


def test_the_completeness_is_the_share_that_was_found_and_the_diagram_is_stored_whole(tmp_path):
    artificial = observed()[1]
    diagram = with_test(artificial).diagram()
    is_found = ((artificial.V_out - artificial.V_in).abs() < 0.8) & (artificial.I_out < 90)
    for level in (21.0, 23.0):
        share = is_found[(artificial.V_in - level).abs() < 0.7].mean()
        assert diagram.artificial.completeness_at(level) == pytest.approx(share, abs=0.05)
    storage.save(tmp_path / "diagram.json", diagram)
    stored = storage.load(tmp_path / "diagram.json", Diagram)
    assert np.allclose(stored.artificial.blends.weights, diagram.artificial.blends.weights)
    assert np.allclose(stored.stars.crowding, diagram.stars.crowding)


def test_the_range_ends_where_half_of_the_stars_are_lost():
    artificial = observed()[1]
    shallow = artificial.assign(V_out=artificial.V_out.mask(artificial.V_in > 22.5, 99.999))
    assert with_test(shallow).diagram().g_range[1] == pytest.approx(22.45, abs=0.2)
    beyond = with_test(shallow, cmd={"g_range": (20.1, 23.5)}).remarks("ridge")
    assert any("serve only from" in warning for warning in beyond.warnings)


def test_a_bias_that_grows_toward_the_centre_is_taken_off_each_star():
    def biased(table, x, y, band):
        centrality = 1 / (1 + ((table[x] - 375) ** 2 + (table[y] - 375) ** 2) / 92**2) ** 2
        return table.assign(**{band: table[band] - 0.02 * centrality})

    catalogue, artificial = observed()
    plain = with_test(artificial).diagram().stars
    raw = biased(catalogue, "x", "y", "I")
    mended = with_test(biased(artificial, "x_in", "y_in", "I_out"), raw).diagram().stars
    inner = (plain.radius < np.quantile(plain.radius, 0.3)) & (plain.g > 20) & (plain.g < 23)
    assert np.mean((catalogue.I - raw.I)[inner]) > 0.008
    assert abs(np.mean((mended.colour - plain.colour)[inner])) < 0.003


def test_stars_that_were_spread_evenly_serve_with_positions_and_are_warned_of_without():
    usual, evenly = (with_test(observed(even)[1]) for even in (False, True))
    unplaced = with_test(observed(True)[1].drop(columns=["x_in", "y_in"]))
    rates = [s.diagram().artificial.blended[5:30].mean() for s in (usual, evenly, unplaced)]
    assert rates[1:] == pytest.approx([rates[0]] * 2, rel=0.4)
    assert not evenly.remarks("ridge").warnings
    assert "give their positions" in unplaced.remarks("ridge").warnings[0]


def test_without_positions_the_blends_are_spread_as_with_them_and_the_rings_are_warned_of():
    placed, unplaced = (with_test(t) for t in (observed()[1], observed()[1].iloc[:, 2:]))
    odds = []
    for diagram in (placed.diagram(), unplaced.diagram()):
        inner = diagram.stars.radius < np.quantile(diagram.stars.radius, 0.3)
        shares = diagram.artificial.blends.shares(np.array([[0.6]]), np.array([[0.5], [1.0]]))
        odds.append(diagram.stars.crowding[inner, NEIGHBOURS].mean() * shares.item())
    assert odds[1] == pytest.approx(odds[0], rel=0.2)
    unplaced.profiles().check_segregation(said := quiet())
    assert "with their positions" in said.warnings[-1]


def test_a_clump_of_false_detections_does_not_give_every_star_two_neighbours():
    catalogue, artificial = observed()
    clump = catalogue.sample(40, random_state=1)
    clump[["x", "y"]] = 100 + np.random.default_rng(1).uniform(0, 3, (40, 2))
    seconds = [
        with_test(artificial.iloc[:, 2:], stars).sample().window.second_neighbours
        for stars in (catalogue, pd.concat([catalogue, clump], ignore_index=True))
    ]
    assert seconds[1] < 3 * seconds[0]


def test_a_test_that_misses_the_sequence_is_refused_and_one_in_another_frame_is_not_placed():
    artificial = observed()[1]
    redder = artificial.assign(I_in=artificial.I_in - 1, I_out=artificial.I_out - 1)
    with pytest.raises(BinfracError, match=r"0 artificial stars .* V-I from 1\.6"):
        with_test(redder).diagram()
    elsewhere = with_test(artificial.assign(x_in=artificial.x_in + 5000))
    assert not elsewhere.diagram().artificial.has_positions
    assert "same frame" in elsewhere.remarks("ridge").warnings[0]


def test_a_rule_and_a_survey_watch_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    for name, table in zip(("stars", "fake"), observed(), strict=True):
        table.to_csv(f"data/{name}.csv", index=False)
    cluster = nest(KNOWN | {"file": "stars.csv", "artificial_stars": "fake.csv"})
    config = {"data_dir": "data", "clusters": {"a": cluster}}

    def entry():
        project = load_project(config | {"survey": {"batched": True}})
        return make_plan(project, "", 1, tmp_path, quiet()).entries[0]

    before = entry()
    assert stages_of(before, Resources()).diagram().artificial.has_positions
    observed()[1][1:].to_csv("data/fake.csv", index=False)
    assert entry().fingerprint != before.fingerprint
    write_project(tmp_path, config)
    plan = snakemake(tmp_path, "--dry-run", "results/a/stages/diagram.json")
    assert re.search(r"rule diagram:\n +input: [^\n]*data/fake.csv[^\n]*sources.csv", plan)


def test_the_gradient_of_the_mixture_is_that_of_its_value():
    rng = np.random.default_rng(0)
    places = Places(*rng.uniform(-1, 1, (2, 50)))
    blends = BlendLaw(_MEANS.blends, (0.4, 0.8)).terms(
        rng.uniform(0.4, 0.8, 50), np.linspace(0.35, 0.95, 7)[:, None]
    )
    terms = places.for_errors, places.for_bias, places.for_tails, blends
    kinds = rng.uniform(0, 1, (2, len(_NEIGHBOURS), 50)) * [[[0.1]], [[1e-4]]]
    mixture = _Mixture(rng.normal(0.02, 0.04, 50), np.full(50, 0.02), places[1], terms, *kinds)
    z = rng.normal(0, 0.5, sum(map(len, _MEANS)))
    steps = 1e-6 * np.eye(len(z))
    plain = [(mixture.evaluate(z + h)[0] - mixture.evaluate(z - h)[0]) / 2e-6 for h in steps]
    assert mixture.evaluate(z)[1] == pytest.approx(plain, abs=1e-5)
