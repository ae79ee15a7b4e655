"""report.html. The stars are simulated, and the studies' numbers are made up."""

import base64
import copy
import html
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

from binfrac.messages import Remarks
from binfrac.report import labels, outputs, studies
from binfrac.report.finished_studies import STUDIES, finished_studies
from binfrac.report.page import render_card, render_references, render_report
from binfrac.report.papers import WORKS
from binfrac.report.privacy import without_folders
from binfrac.report.result_tables import result_tables, write_result_table
from binfrac.report.table_formats import cell_text
from binfrac.result import Result, load
from binfrac.storage import read_json, write_json
from binfrac.studies import calibration, systematics
from binfrac.survey.outcomes import Outcome
from binfrac.survey.tables import write_profiles, write_tables

from browser import browser, opened, overflows  # noqa: F401
from support import (
    QUICK,
    ROOT,
    small_cluster,
    snakemake,
    stages_of,
    summary_of,
    write_cone,
    write_project,
)

pytestmark = pytest.mark.xdist_group("page")
SHIFT = systematics.Shift("ridge range", "faintest third, as in the paper", np.full(9, -0.0123))
LOW = {"median": 0.6, "lower": 0.55, "upper": 0.65}


def words(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style>.*</style>|<[^>]*>", "", page)).split())


def answer(page):
    return words(re.search(r'<p class="answer">.*?</p>', page)[0])


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    path = tmp_path_factory.mktemp("Jo's secret, 1.0 folder") / "cone.csv"
    write_cone(path, systems=400, field_stars=100)
    return stages_of(path, 9.6, catalogue={"file": str(path)}, **QUICK)


@pytest.fixture
def summary(stages):
    return copy.deepcopy(stages.summary())


@pytest.fixture(scope="module")
def studied(stages, tmp_path_factory):
    """A folder with both studies of the result."""
    folder, summary, quiet = (
        tmp_path_factory.mktemp("studied"),
        stages.summary(),
        Remarks(quiet=True),
    )
    rows = [
        SHIFT,
        systematics.Shift("isochrone family", "b", None, failure="/a secret/b.dat: is empty."),
    ]
    studies.write_systematics(folder, systematics.beside_summary(summary, rows, quiet), summary)
    stars = np.tile(np.array([10.0, 4.0, 3.0])[:, None], (3, 1, 7))
    trials = [
        calibration.Trial(*np.random.default_rng(seed).random((4, 9)), True, stars)
        for seed in range(3)
    ]
    found = calibration.summarise([calibration.Batch(trials, [])], stages.settings, quiet)
    studies.write_calibration(folder, {"cluster": "test", "warnings": [], **found}, summary)
    lost = {"recovery": LOW, "allowed": 0.96, "allowed_in_range": 0.95, "is_low": True}
    lost |= {"warnings": ["Binaries are lost."], "plantings": []}
    lost |= {"n_fitted": 9, "g_range": [14, 17]}
    studies.write_recovery(folder, lost, summary)
    return folder


def test_studies_enter_the_summary_and_leave_it_without_changing_its_time(
    summary, studied, tmp_path
):
    folder = shutil.copytree(studied, tmp_path / "a")
    write_json(path := folder / "summary.json", summary)
    os.utime(path, (1000, 1000))
    assert "± 0.012 (systematic)" in repr(load(folder))
    for _ in range(2):
        outputs.write_page(read_json(path), folder)
    amended, page = read_json(path), words((folder / "report.html").read_text())
    error = amended["systematic_error"]
    assert (error["kind"], error["total"]) == ("refitted", pytest.approx(0.0123))
    assert error["reweighted"] == summary["systematic_error"]
    assert (amended["recovery"], amended["models"]) == (LOW, summary["models"])
    assert load(folder).summary == amended
    assert re.search("Binaries are lost.*Simulated companions.*0.60.*allows 0.96", page)
    again = systematics.beside_summary(amended, [SHIFT], Remarks())
    assert again["reweighted"]["kind"] == "reweighted"
    for name in STUDIES:
        (folder / f"{name}.json").unlink()
    outputs.write_page(amended, folder)
    assert (read_json(path), path.stat().st_mtime) == (summary, 1000)


def test_the_sentence_has_all_that_a_paper_needs(summary, studied):
    half = summary["models"]["A"]["binary_fraction"]
    half["0.5"] = {"median": 0.2512, "lower": 0.2212, "upper": 0.2812}
    summary |= {"mass_range": [0.5, 1.234], "n_fitted": 321, "grade": "fair", "simulated": False}
    start = "The unresolved binary fraction of test is fB(q > 0.5) = 0.251 ± 0.030 (statistical)"
    end = ", from 321 stars with primaries of 0.50 to 1.23 M☉ (grade: fair)."
    summary["systematic_error"]["total"] = 0.0213
    own = f"{start} ± 0.021 (systematic){end}"
    assert answer(render_report(summary, {})) == answer(render_card(summary)) == own
    both = render_report(summary, {}, {"systematics": read_json(studied / "systematics.json")})
    assert answer(both) == f"{start} ± 0.012 (systematic){end}"


def test_the_page_leads_with_the_answer_the_warnings_the_diagram_and_the_profiles(summary):
    summary["warnings"] = ["Mind this."]
    page = render_report(summary, {name: name.encode() for name in labels.FIGURES})
    shown = [base64.b64decode(text) for text in re.findall(r'base64,([^"]*)', page)]
    assert shown[:3] == [b"cmd_by_q", b"q_distribution", b"profiles"]
    top = words(page.partition("<img")[0])
    assert re.search(r"Grade: .*\(statistical\).*\(systematic\).*Mind this", top)
    assert "<table" not in page.partition("<h2>")[0]


def test_an_unusable_result_has_no_number_to_quote(summary, studied):
    model = summary["models"]["A"]
    summary["subsamples"] = {"inner": model | {"n_fitted": 9}}
    quotable = [*model["binary_fraction"].values(), model["parameters"]["f_B"], model["fq75"]]
    quotable += model.get("with_resolved", {}).values()
    quotable += [*summary["mass_ratios"]["fraction"], summary["mass_ratios"]["twin_excess"]]
    quotable += [summary["mass_function"]["slope"], summary["mass"]["observed"]]
    done = finished_studies(summary, studied)
    assert cell_text(quotable[4]) in words(render_report(summary, {}, done))
    summary["grade"] = "unusable"
    for page in (render_report(summary, {}, done), render_card(summary)):
        assert "graded unusable" in answer(page)
        assert not [bounds for bounds in quotable if cell_text(bounds) in words(page)]


def written_on(figure):
    return " ".join(text.get_text() for text in figure.texts)


def test_every_figure_of_an_unusable_result_says_so(stages, summary):
    unusable = stages.branch("summary", summary=summary | {"grade": "unusable"})
    result = Result(None, unusable.summary(), _in_memory=unusable)
    for name in result.figure_names:
        assert "test (SIMULATED) (UNUSABLE)" in written_on(outputs.draw(unusable, name)), name
    assert written_on(result.figure("cmd_by_q")).count("UNUSABLE") == 2
    assert "UNUSABLE" not in written_on(outputs.draw(stages, "cmd_by_q"))


@pytest.mark.parametrize("study", ["systematics", "calibration"])
def test_the_studies_of_an_unusable_result_say_so(summary, studied, tmp_path, monkeypatch, study):
    drawn = []
    monkeypatch.setattr(studies, "save_figure", lambda figure, *_: drawn.append(figure))
    write = getattr(studies, f"write_{study}")
    write(tmp_path, read_json(studied / f"{study}.json"), summary | {"grade": "unusable"})
    assert "(UNUSABLE)" in drawn[0].get_suptitle()
    assert "(UNUSABLE)" in (tmp_path / f"tables/{study}.md").read_text()


def test_no_folder_of_the_user_shows(summary, studied):
    summary["warnings"].append(f"{summary['provenance']['inputs']['catalogue']['file']} is odd.")
    page = words(render_report(summary, {}, finished_studies(summary, studied)))
    assert "secret" not in page
    assert str(studied.parent) not in page
    assert "Warning. cone.csv is odd." in page
    assert " b.dat: is empty." in page


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("/home/jo/a.csv holds 2 mas/yr", "a.csv holds 2 mas/yr"),
        ("from (~/My Data/b), in mas/yr", "from (b), in mas/yr"),
        ("[M/H], N(a) / N(b), https://example.org/a/b", None),
    ],
)
def test_only_folders_are_taken_from_text(text, shown):
    assert without_folders(text, {}) == (shown or text)


def test_only_the_studies_of_this_very_result_show(summary, studied):
    summary["models"]["A"]["samplers"]["emcee"]["seconds"] += 1
    outputs.write_page(summary, studied)
    page = (studied / "report.html").read_text()
    assert (page.count("<img"), "refits below" in page, "p_outlier" in page) == (2, True, True)
    assert "p_q_above_half,30,0.4,0.3," in (studied / "tables/calibration_stars.csv").read_text()
    summary["provenance"]["inputs"]["catalogue"]["sha256"] = "another"
    outputs.write_page(summary, studied)
    page = (studied / "report.html").read_text()
    assert (page.count("<img"), "refits below" in page, "p_outlier" in page) == (0, False, False)


def test_an_age_limit_is_no_age_and_only_what_was_used_is_credited(summary):
    plain = words(render_report(summary, {}))
    assert "Lindegren" in plain
    assert not re.search("OpenNGC|SIMBAD|PyGaia|only a limit", plain)
    summary["cluster_parameters"]["age_is_limit"] = True
    summary["provenance"]["settings"]["cmd"]["parallax_zero_point"] = 0.0
    summary["notes"] += ["Target: M 1, from OpenNGC.", "They are modelled (PyGaia, DR3)."]
    page = words(render_report(summary, {}))
    assert "< 9.60only a limit" in page
    credits = re.findall(
        "OpenNGC|SIMBAD|PyGaia|Lindegren", re.search("What to cite.*BibTeX", page)[0]
    )
    assert credits == ["OpenNGC", "PyGaia"]


def methods(summary):
    return words(re.search(r'<p id="methods">.*?</p>', render_report(summary, {}))[0])


def test_the_methods_follow_the_run(summary):
    value = cell_text(summary["models"]["A"]["binary_fraction"]["0.5"])
    assert re.search(
        "^We analysed a simulated.*adopted log.age/yr. = 9.60.*triples", methods(summary)
    )
    assert f"is {value} (the median" in methods(summary)
    summary |= {"simulated": False, "release": None, "cluster": "<b>&"}
    summary |= {"bands": ["acs.F606W", "acs.F814W"], "colour": "F606W-F814W"}
    summary |= {"is_lower_limit": True, "lower_limit_causes": ["red_edge"]}
    assert methods(summary).startswith("We used photometry of <b>& in F606W and F814W. ")
    assert f"is at least {value}" in methods(summary)
    assert "Gaia" not in methods(summary) + render_references(summary, {})
    assert value not in methods(summary | {"grade": "unusable"})


def test_the_bibtex_holds_what_the_page_says_to_cite(summary, tmp_path):
    summary |= {"simulated": False, "bands": [*summary["bands"], "2mass.J", "@odd{"]}
    outputs.write_page(summary, tmp_path)
    page, bibtex = ((tmp_path / name).read_text() for name in ("report.html", "references.bib"))
    listed = re.search("What to cite.*BibTeX", words(page))[0]
    cited = {key for key, work in WORKS.items() if str(work) in listed}
    assert cited >= {"Albrow2022", "Gaia2023", "Skrutskie2006", "Cardelli1989", "Bressan2012"}
    assert sorted(re.findall(r"@\w+{(\w*)", bibtex)) == sorted(cited | {"binfrac"})
    assert bibtex in html.unescape(page)
    for entry in (work.bibtex() for work in WORKS.values()):
        assert entry.isascii()
        assert not re.search(r"[^\\]&", entry)


def test_the_binned_tables_hide_what_is_unusable_and_mark_limits(summary, tmp_path):
    def written(name):
        write_result_table(summary, tmp_path / name)
        return pd.read_csv(tmp_path / f"{name}.csv")

    summary["by_mass"][0]["grade"] = "unusable"
    assert written("by_mass")["f_B(q > 0.5) median"].isna()[0]
    assert written("by_radius")["to (pc)"].is_monotonic_increasing
    model = summary["models"]["A"] | {"n_fitted": 9, "mass_range": [0.5, 1.0]}
    summary["subsamples"] = {"a": model | {"grade": "good"}, "b": model | {"grade": "unusable"}}
    pair = {"first": "a", "second": "b", "difference": LOW, "shared_stars": 0}
    summary |= {"subsample_differences": [pair], "is_lower_limit": True}
    assert written("subsamples")["FQ75 median"].isna().tolist() == [False, True]
    assert written("subsample_differences")["difference median"].isna().all()
    assert written("mass_ratios")["is_lower_limit"].all()
    assert re.search(r"twin excess is [-\d].*mass of at least", words(render_report(summary, {})))
    summary["grade"] = "unusable"
    assert set(written("mass_function")["grade"]) == {"unusable"}


def test_a_survey_prints_a_small_error_and_no_total_fraction(summary, tmp_path):
    summary["systematic_error"]["total"] = 0.0042
    outcomes = [Outcome(name="a", folder="a", summary=summary)]
    write_tables(tmp_path / "survey", outcomes, [])
    printed = (tmp_path / "survey.md").read_text()
    assert ("| 0.0042 |" in printed, "| f_B |" in printed) == (True, False)
    row = pd.read_csv(tmp_path / "survey.csv").iloc[0]
    assert row["q 0.9 to 1 median"] < row["f_B median"] < row["observed mass median"]
    write_profiles(tmp_path / "profiles", outcomes)
    profiles = pd.read_csv(tmp_path / "profiles.csv")
    assert (profiles["to pc"].notna() == (profiles["by"] == "radius")).all()


@pytest.mark.parametrize("stored", ["1", "1-by-1.1", "3-by-1.2"])
def test_a_summary_of_an_earlier_release_renders(stored):
    old = read_json(ROOT / f"tests/formats/{stored}/results/small/summary.json")
    assert not result_tables(old)["mass_ratios"].rows
    for page in (render_report(old, {}), render_card(old)):
        assert cell_text(old["models"]["A"]["binary_fraction"]["0.5"]) in answer(page)
        assert ("grade" in answer(page)) == (stored != "1")


@pytest.mark.parametrize("width", [1100, 360])
def test_the_page_fits_the_screen(browser, summary, studied, tmp_path, width):  # noqa: F811
    done, model = finished_studies(summary, studied), summary["models"]["A"]
    model["parameters"]["h1"] = {"median": -0.00123, "lower": -0.00135, "upper": -0.00101}
    summary |= {"models": dict.fromkeys("ABCD", model), "cluster": "long_name_" * 8}
    images = {path.stem: path.read_bytes() for path in studied.glob("figures/*.png")}
    (tmp_path / "report.html").write_text(render_report(summary, images, done))
    with opened(browser, tmp_path / "report.html", width) as page:
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert not overflows(page)
        assert page.locator(".answer").bounding_box()["y"] < 600
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True, True]
        scrolling = page.eval_on_selector_all(
            ".wide", "all => all.filter(each => each.scrollWidth > each.clientWidth).length"
        )
        assert (scrolling > 0) == (width == 360)


@pytest.mark.slow
def test_the_studies_reach_the_page_and_leave_it_when_the_result_changes(tmp_path):
    config = QUICK | {"clusters": {"a": small_cluster()}, "basis": {"q": 10}}
    write_project(
        tmp_path,
        config | {"calibration": {"clusters": 4, "batch": 2}, "recovery": {"plantings": 4}},
    )
    page = tmp_path / "results/a/report.html"
    assert "calibration_batch" not in snakemake(tmp_path)
    printed = snakemake(tmp_path, *STUDIES)
    assert "refits below" in page.read_text()
    assert "<h2>Calibration" in page.read_text()
    simulated = read_json(page.with_name("calibration.json"))
    assert (simulated["clusters"], simulated["simulated"]) == (4, True)
    half = simulated["binary_fraction"]["0.5"]
    assert len(set(half["truth"])) == 4
    assert half["rms_pull"] < 2
    found = read_json(page.with_name("systematics.json"))
    sources = {"ridge shape", "reddening", "colour", "isochrone age", "isochrone family"}
    sources |= {"membership", "window", "field", "form of P(q)", "recovery", "hidden_field"}
    assert sources == set(found["sources"])
    assert [row["counted"] for row in found["shifts"] if row["source"] == "triples"] == [False]
    errors = found["systematic_error"]
    assert 0 < errors["0.5"] < min(errors["0.1"], 2 * found["statistical_error"]["0.5"])
    summary = summary_of(tmp_path, "a")
    assert summary["systematic_error"]["total"] == errors["0.5"]
    assert f"± {errors['0.5']:.3f} (systematic)" in printed
    assert summary["recovery"] == read_json(page.with_name("recovery.json"))["recovery"]
    assert "Nothing to be done" in snakemake(tmp_path, "all", *STUDIES)
    write_project(tmp_path, config | {"seed": 2})
    assert not re.search("calibration_|systematics_|plantings", snakemake(tmp_path))
    assert not re.search("refits below|<h2>Calibration|<h2>Recovery", page.read_text())
    summary = summary_of(tmp_path, "a")
    assert (summary["recovery"], summary["systematic_error"]["kind"]) == (None, "reweighted")
