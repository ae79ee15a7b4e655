"""Lists that lost binaries to a cut are found, and then show as lower limits."""

import csv

import numpy as np
import pandas as pd
import pytest
from surveys import survey

import binfrac
from binfrac.catalogue.reading import read_clusters
from binfrac.catalogue.ruwe import ruwe_limit
from binfrac.config.samplers import QUICK
from binfrac.config.sources import Catalogue, Simulation
from binfrac.messages import Remarks
from binfrac.pipeline.lower_limit import lower_limit
from binfrac.population.summary import fit_population
from binfrac.report import labels, page
from binfrac.report.result_tables import write_result_table
from binfrac.simulation.cone import simulate_cone
from binfrac.survey.outcomes import Outcome
from binfrac.survey.population_page import population_section
from binfrac.survey.tables import write_tables

from support import members_table, quiet, stages_of


def with_ruwe(table, high=0.1):
    """The SIMULATED stars, of which the share `high` have a RUWE that an orbit has raised."""
    rng, count = np.random.default_rng(1), len(table)
    orbit = (rng.random(count) < high) * rng.exponential(1.0, count)
    return table.assign(ruwe=rng.normal(1, 0.04, count) + orbit)


def analysis(table, **membership):
    known = {"cmd": {"extinction": 0.1}, "membership": {"members_only": True} | membership}
    return stages_of(table, 9.6, **known, **QUICK)


@pytest.fixture(scope="module")
def whole():
    table = with_ruwe(simulate_cone(Simulation(systems=900, field_stars=0)))
    return table, analysis(table)


def clipped(whole, height=0.0, distance=0.0):
    table, stages = whole
    edge = stages.ridge().sequence.colour_at(table["phot_g_mean_mag"] + height) + distance
    return table[table["phot_bp_mean_mag"] - table["phot_rp_mean_mag"] < edge]


@pytest.fixture(scope="module")
def summary(whole):
    table = clipped(whole, height=0.45)
    return analysis(table[table["ruwe"] < 1.4]).summary()


def test_an_edge_is_found_where_it_was_made_and_only_then(whole):
    assert whole[1].red_edge() is None
    edge = analysis(clipped(whole, distance=0.1)).red_edge()
    assert not edge.is_height
    assert edge.offset == pytest.approx(0.1, abs=0.015)


@pytest.mark.slow
def test_a_cluster_of_single_stars_is_not_cut():
    table = simulate_cone(Simulation(systems=900, field_stars=0, binary_fraction=0, parsecs=400))
    stages, said = analysis(with_ruwe(table, high=0)), Remarks(quiet=True)
    assert ruwe_limit(stages.sources().table)  # Only the fit can tell why none is high.
    assert not lower_limit(stages, said)["is_lower_limit"]
    assert not said.warnings
    own_cut = lower_limit(stages.branch("summary", analysis(table, max_ruwe=1.4).settings), said)
    assert own_cut == {"is_lower_limit": True, "lower_limit_causes": ["ruwe"]}


@pytest.mark.parametrize("limit", [1.2, 1.4, 2.0])
def test_a_cut_on_ruwe_needs_a_significant_absence(limit):
    near = with_ruwe(pd.DataFrame({"parallax": 3.0, "g_mag": np.linspace(10, 17, 600)}))
    cut = near[near["ruwe"] < limit]
    assert ruwe_limit(cut) == limit
    far, sparse = cut.assign(parallax=0.2, g_mag=18.5), cut[::30]
    for table in (near, far, sparse, near.assign(ruwe=np.nan), near.assign(ruwe=1.0)):
        assert ruwe_limit(table) is None


def test_a_table_is_judged_once_for_all_its_clusters():
    table = with_ruwe(members_table({"rich": 900, "sparse": 20}))
    low = table["ruwe"] < 1.4
    for rows, limit in ((low, 1.4), (low | (table["cluster"] == "rich"), None)):
        clusters, said = read_clusters(table[rows], Catalogue(), None, quiet()), quiet()
        assert [clusters.read(name, said)[1].ruwe_limit for name in clusters] == [limit, limit]
        assert any("cut on RUWE" in warning for warning in said.warnings) == bool(limit)


def test_each_cause_is_named_and_each_value_is_at_least(summary, tmp_path):
    assert summary["is_lower_limit"] is True
    assert summary["lower_limit_causes"] == ["red_edge", "ruwe"]
    assert "0.45 mag above the ridge" in " ".join(summary["warnings"])
    assert "above 1.4" in " ".join(summary["warnings"])
    stored = {key: value for key, value in summary.items() if "lower_limit" not in key}
    for shown, is_limit in ((summary, True), (stored, False)):
        write_result_table(shown, tmp_path / "binary_fraction")
        write_tables(tmp_path / "survey", [Outcome("a", "a", shown)], [])
        texts = [page.one_line(shown), page.closing_lines(shown, tmp_path)[-2]]
        texts += [page.render_card(shown), page.render_report(shown, {})]
        texts += [path.read_text() for kind in ("md", "tex") for path in tmp_path.glob(f"*.{kind}")]
        assert ["at least 0." in text.replace("$", "") for text in texts] == [is_limit] * 8
        assert ("at least" in labels.graded_title(shown)) == is_limit
        for path in tmp_path.glob("*.csv"):
            header, row, *_ = csv.reader(path.read_text().splitlines())
            flags = [cell for key, cell in zip(header, row, strict=True) if key == "is_lower_limit"]
            assert flags.count("True") == is_limit


def test_a_cut_list_stays_out_of_a_population_unless_all_are_cut_alike():
    def cut(summary, *causes):
        return summary | {"is_lower_limit": True, "lower_limit_causes": list(causes)}

    first, *others = survey(11, 4)
    mixed = fit_population([cut(first, "red_edge"), *others], 1)
    alike = fit_population([cut(first, "red_edge", "ruwe"), *(cut(s, "ruwe") for s in others)], 1)
    for fit, is_limit in ((mixed, False), (alike, True)):
        assert (fit["n_clusters"], fit["n_cut"], fit["is_lower_limit"]) == (10, 1, is_limit)
        assert first["cluster"] not in [row["cluster"] for row in fit["clusters"]]
    assert "<td>mean</td><td>at least 0." in population_section(alike)
    assert fit_population([cut(first, "red_edge"), *(cut(s, "ruwe") for s in others)], 1) is None


@pytest.mark.slow
def test_the_clipped_m67_is_a_lower_limit_and_the_whole_one_is_not(data):
    cut = binfrac.analyse(data / "inputs/m67_clipped.csv", log_age=9.6)
    assert cut.summary["lower_limit_causes"] == ["red_edge"]
    assert "at least" in repr(cut)
    assert not binfrac.analyse(data / "inputs/clean.csv", log_age=9.6).summary["is_lower_limit"]
