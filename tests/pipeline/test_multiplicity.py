from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from observed_orbits import simulate
from wide_pairs import stages_for

from binfrac import storage
from binfrac.config.project import changed
from binfrac.config.resolved import ResolvedPairs
from binfrac.config.settings import Analysis
from binfrac.multiplicity.cells import N_PARAMETERS, Law, by_decade
from binfrac.multiplicity.result import Multiplicity
from binfrac.pipeline.fitting import for_study
from binfrac.pipeline.stages import Stages
from binfrac.population.stack import stacked
from binfrac.population.summary import fit_population
from binfrac.report.multiplicity import multiplicity_figure
from binfrac.report.page import render_report
from binfrac.sampling.posterior import sigma
from binfrac.survey.population_page import population_section

pytestmark = pytest.mark.xdist_group("multiplicity")
PARSECS = 150


def analysed(table, parsecs=PARSECS, **more):
    return stages_for(table, 5 * np.log10(parsecs / 10), **more)


def with_truth(stages, table):
    truth = table.assign(source_id=table["source_id"].astype(str))
    return stages.stars().table.merge(truth, on="source_id")


def true_fraction(stages, systems, q, au=(0, np.inf)):
    inside = systems[systems["mass"].between(*stages.sample().window.mass_range)]
    return np.mean((inside["q"] > q) & inside["au"].between(*au))


@pytest.fixture(scope="module")
def near():
    table, systems = simulate(PARSECS, 700, 1, triple_share=0.2)
    return analysed(table), table, systems


def again(stages, update=None, known=None, **columns):
    """The same photometric fit, with other settings, known binaries or columns of the members."""
    members = replace(stages.members(), table=stages.members().table.assign(**columns))
    other = stages.branch("multiplicity", changed(stages.settings, update or {}), members=members)
    other.given(sources=replace(stages.sources(), table=members.table))
    other.tables = {"known_binaries": known}
    other.fetch, shared = (
        (lambda key: None if key == ("known_binaries",) else shared(key)),
        other.fetch,
    )
    return other


def test_companions_are_counted_at_every_separation(near):
    stages, _, systems = near
    summary = stages.summary()
    found, model = summary["multiplicity"], summary["models"]["A"]
    assert found["grade"] == "good"
    for q in ("0.2", "0.5"):
        bounds, true = found["fraction"][q], true_fraction(stages, systems, float(q))
        assert bounds["median"] == pytest.approx(true, abs=1.5 * sigma(bounds))
        assert sigma(bounds) < 0.05
    assert model["binary_fraction"]["0.5"]["upper"] < true
    assert model["with_resolved"] == found["fraction"]
    for row in found["by_separation"][:-1]:
        true = true_fraction(stages, systems, 0.1, row["au"])
        assert row["fraction"]["median"] == pytest.approx(
            true, abs=0.01 + 2 * sigma(row["fraction"])
        )
    assert [row["measured"] for row in found["by_separation"]][2:] == [True] * 4 + [False]
    assert found["lost_to_membership"] < 0.02
    assert found["single_ruwe"]["centre"] == pytest.approx(1.02, abs=0.015)


def test_a_stars_chance_of_a_companion_is_honest_and_beats_the_photometry(near):
    stars = with_truth(*near[:2])
    stars = stars[stars["in_headline"]]
    is_multiple = stars["true_q"] > 0
    assert is_multiple[stars["p_companion"] > 0.9].mean() > 0.95
    assert stars["p_companion"].mean() == pytest.approx(is_multiple.mean(), abs=0.06)
    misses = (stars[["p_companion", "p_binary"]].sub(is_multiple, axis=0) ** 2).mean()
    assert misses["p_companion"] < 0.6 * misses["p_binary"]


def test_a_resolved_pair_counts_once(near):
    stars, found = with_truth(*near[:2]), near[0].summary()["multiplicity"]
    secondaries = stars[stars["in_headline"] & stars["true_is_secondary"]]
    assert len(secondaries) > 5
    assert stars["in_headline"].sum() - found["n_systems"] == pytest.approx(len(secondaries), abs=3)
    assert secondaries["p_companion"].median() > 0.9


def test_the_single_stars_ruwe_is_fitted_and_the_photometry_ignores_it(near):
    stages = near[0]
    raised = again(stages, ruwe=1.1 * stages.members().table["ruwe"])
    before, after = stages.summary(), raised.summary()
    centres = [s["multiplicity"]["single_ruwe"]["centre"] for s in (before, after)]
    assert centres[1] / centres[0] == pytest.approx(1.1, abs=0.015)
    fractions = [s["multiplicity"]["fraction"]["0.2"]["median"] for s in (before, after)]
    assert fractions[1] == pytest.approx(fractions[0], abs=0.015)
    assert raised.stars().table["p_binary"].equals(stages.stars().table["p_binary"])


def test_without_velocities_the_closest_pairs_are_the_priors(near):
    other = again(near[0], rv_chisq_pvalue=np.nan, radial_velocity_error=np.nan)
    found = other.multiplicity().described
    assert "velocities" not in found["evidence"]
    assert not found["by_separation"][0]["measured"]


@pytest.mark.parametrize("lacking", ["rv_chisq_pvalue", "radial_velocity_error"])
def test_either_column_of_velocities_shows_a_short_orbit(near, lacking):
    stars = with_truth(again(near[0], **{lacking: np.nan}), near[1])
    short = stars[(stars["true_period_days"] < 30) & stars["rv_nb_transits"].notna()]
    assert len(short) > 2
    assert short["p_companion"].median() > 0.9


def test_in_a_dense_field_a_blend_is_less_surely_a_pair(near):
    dense = again(near[0], {"multiplicity": {"field_density": 300}})
    usual, crowded = (stages.multiplicity().described for stages in (near[0], dense))
    assert crowded["chance_neighbours"] > 10 * usual["chance_neighbours"]
    before, after = (stages.stars().of_headline for stages in (near[0], dense))
    is_blend = before["p_blend"] > 0.9
    assert before["p_companion"][is_blend].mean() > 0.95
    assert (1 - after["p_companion"][is_blend]).median() > 3 * (
        1 - before["p_companion"][is_blend]
    ).median()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"ruwe": np.nan}, "has no RUWE"),
        ({"update": {"multiplicity": {"max_parsecs": 100}}}, "at 150 pc"),
        ({"update": {"membership": {"max_ruwe": 1.4}}}, "cut on RUWE"),
    ],
)
def test_what_cannot_be_measured_is_said(near, change, reason):
    other = again(near[0], **change)
    summary, stars = other.summary(), other.stars().table
    assert summary["multiplicity"] is None
    assert reason in render_report(summary, {}).partition("every separation</h2>")[2][:400]
    assert stars["p_companion"].equals(stars["p_binary"])
    assert "with_resolved" in summary["models"]["A"]


def test_a_young_clusters_ruwe_is_not_used(near):
    diagram = near[0].diagram()
    young = again(near[0]).given(
        diagram=replace(diagram, sequence=replace(diagram.sequence, log_age=7.25))
    )
    assert young.multiplicity() is None
    assert "discs" in young.made(("multiplicity",)).remarks.notes[0]


def surveyed(table):
    known = table[~table["true_is_secondary"]]
    is_binary = (known["true_period_days"] < 1e4) & (known["true_q"] > 0.1)
    period = known["true_period_days"].where(is_binary)
    return pd.DataFrame({"source_id": known["source_id"], "binary": is_binary, "period": period})


def test_a_survey_of_velocities_measures_the_closest_pairs(near):
    stages, table, systems = near
    known = pd.concat([surveyed(table), pd.DataFrame({"source_id": [99999], "binary": [True]})])
    other = again(stages, known=known, rv_chisq_pvalue=np.nan, radial_velocity_error=np.nan)
    summary = other.summary()
    for row in summary["multiplicity"]["by_separation"][:2]:
        assert row["measured"]
        true = true_fraction(stages, systems, 0.1, row["au"])
        assert row["fraction"]["median"] == pytest.approx(true, abs=0.015)
    compared, stars = summary["known_binaries"], with_truth(other, table)
    assert compared["unmatched"] == ["99999"]
    is_known = stars["source_id"].isin(known["source_id"][known["binary"]].astype(str))
    assert compared["labels"]["binary"]["stars"] == is_known.sum()
    assert (
        compared["labels"]["binary"]["above_half"]
        == (stars["p_q_above_half"][is_known] > 0.5).sum()
    )
    assert stars["p_companion"][is_known].quantile(0.1) > 0.9
    assert "known as" in render_report(summary, {})


def test_a_table_of_binaries_alone_moves_its_stars_and_no_fraction(near):
    stages, known = near[0], surveyed(near[1])
    other = again(stages, known=known[known["binary"]])
    assert other.multiplicity().described["fraction"] == stages.multiplicity().described["fraction"]
    assert (other.stars().table["p_companion"] - stages.stars().table["p_companion"]).max() > 0.5


def test_known_binaries_of_another_cluster_change_nothing(near):
    other = again(near[0], known=pd.DataFrame({"source_id": [99999], "binary": [False]}))
    summary = other.summary()
    assert summary["multiplicity"] == near[0].summary()["multiplicity"]
    assert summary["known_binaries"]["matched"] == 0


def test_the_stage_is_stored_and_drawn(near, tmp_path):
    found = near[0].multiplicity()
    storage.save(tmp_path / "stage.json", found)
    loaded = storage.load(tmp_path / "stage.json", Multiplicity)
    assert storage.as_stored(loaded.described) == storage.as_stored(found.described)
    names = {text.get_text() for text in multiplicity_figure("", loaded).legends[0].get_texts()}
    assert {"RUWE", "blend", "second source", "prior", "mostly the prior's"} <= names


def test_any_parameters_give_shares_that_leave_room_for_single_stars():
    z = 2.5 * np.random.default_rng(0).standard_normal((500, N_PARAMETERS))
    shares = Law(ResolvedPairs(), 1.0).shares(z)
    assert shares.min() >= 0
    assert shares.sum(axis=(1, 2)).max() < 1


def test_the_prior_of_the_separations_is_the_fields():
    systems = simulate(PARSECS, 6000, 2, binary_fraction=1.0)[1]
    counts = np.histogram(np.log10(systems["au"]), np.arange(-2, 6))[0]
    decades = by_decade(Law(ResolvedPairs(), 0.55).usual.sum(axis=0))
    assert decades / decades.sum() == pytest.approx(counts / counts.sum(), abs=0.02)


def test_a_stack_divides_out_the_prior_and_keeps_a_shared_error():
    rng, true = np.random.default_rng(0), np.array([1.0, -0.5])

    def record(shifts):
        # The data's variance is nine times the prior's, so each posterior moves a tenth of the way.
        posterior = {"mean": rng.normal(true, 3) / 10, "covariance": 0.9 * np.eye(2)}
        return {
            "posterior": posterior,
            "prior": {"mean": [0, 0], "covariance": np.eye(2)},
            "shifts": shifts,
        }

    draws = stacked([record({"response": [0.05, 0.0]}) for _ in range(3000)], rng)
    assert draws.mean(axis=0) == pytest.approx(true, abs=0.15)
    assert draws.std(axis=0) == pytest.approx([0.5, 0.055], rel=0.15)


@pytest.mark.slow
def test_a_survey_finds_separations_that_are_not_the_fields():
    summaries, systems = [], []
    for seed in range(10):
        table, truth = simulate(300, 300, seed, law="close")
        summaries.append(analysed(table, 300).summary() | {"cluster": str(seed)})
        systems.append(truth[truth["q"] > 0.1])
    population = fit_population(summaries, 1)
    found, au = population["multiplicity"], pd.concat(systems)["au"]
    assert found["fraction"]["0.2"]["mean"]["median"] == pytest.approx(0.4, abs=0.04)
    for row in found["by_separation"][2:5]:
        share, true = row["share"], au.between(*row["au"]).mean()
        assert share["median"] == pytest.approx(true, abs=2 * sigma(share))
    assert row["measured"]
    assert row["share"]["upper"] < 0.15  # The field has 0.2 of its pairs at 100 to 1,000 au.
    assert "Companions at every separation" in population_section(population)


@pytest.mark.slow
def test_the_binaries_that_the_choice_of_members_loses_are_allowed_for():
    table, systems = simulate(400, 900, 3, field_stars=1500)
    stages = analysed(table, 400, membership={})
    found = stages.multiplicity().described
    pairs = table[(table["true_q"] > 0) & (table["true_system"] >= 0) & ~table["true_is_secondary"]]
    pairs = pairs[pairs["phot_g_mean_mag"].between(*stages.diagram().g_range)]
    lost = 1 - pairs["source_id"].astype(str).isin(stages.members().table["source_id"]).mean()
    assert lost > 0.06
    # The simulator disturbs a partly resolved pair more than real parallaxes show.
    assert 0.04 < found["lost_to_membership"] < lost
    assert found["without_astrometry"] > 0
    uncut = replace(stages.members(), selection=replace(stages.members().selection, cuts=[]))
    table = uncut.table.assign(pmra=np.nan)
    unaware = stages.branch("multiplicity", members=replace(uncut, table=table)).multiplicity()
    after, before = (own["fraction"]["0.5"]["median"] for own in (found, unaware.described))
    assert 1.04 * before < after < true_fraction(stages, systems, 0.5)


@pytest.mark.slow
def test_the_pleiades(data):
    given = {"isochrone": {"log_age": 8.0}, "cmd": {"extinction": 0.18}}
    path = data / "catalogues/pleiades_dr3.csv"
    stages = Stages("Pleiades", for_study(Analysis.model_validate(given)), path)
    stars = stages.stars().table.merge(stages.members().table[["source_id", "ruwe"]])
    assert (stars["p_companion"][(stars["ruwe"] > 3) & stars["in_headline"]] > 0.9).all()
    assert len(stages.multiplicity().described["evidence"]) == 5
    # These two have a BP that is a magnitude too bright.
    ridge = stages.sample().window.sequence.colour_at(stars["g"])
    too_blue = stars[(stars["colour"] - ridge < -0.9) & (stars["g"] < 16)]
    assert too_blue["p_outlier"].tolist() == [1, 1]
    assert not too_blue["p_blend"].any()
