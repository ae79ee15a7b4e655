import re

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from binfrac.config import template
from binfrac.config.idle import idle_settings
from binfrac.config.project import CONFIG_FILE, folder_name, load_project, read_config
from binfrac.config.settings import Analysis
from binfrac.messages import BinfracError

from support import ROOT, small_cluster

SHEET = """name,file,ra,dec,log_age,g_range,window.height
NGC 2682,,132.8,11.8,9.6,13.5 18,
χ Per,a b.csv,,,7.1,,1.05
"""


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sedd": 1}, "'sedd' is not a setting. Did you mean 'seed'"),
        (
            {"clusters": {"a": small_cluster(window={"hieght": 1})}},
            "cluster 'a': 'window.hieght'.*window.height",
        ),
        ({"models": ["Z"]}, "'Z' is not one of"),
        ({"cmd": {"g_range": [18, 13]}}, "cmd.g_range: the first number"),
        ({"isochrone": {"log_age": 4e9}}, "isochrone.log_age"),
        ({"format": 2}, "format"),
        ({"data_dir": "no/such/folder"}, "not a folder"),
        ({"clusters": {"a": {"isochrone": {"log_age": 9}}}}, "has no stars"),
        ({"models": ["T"], "window": {"method": "paper"}}, "needs a sampled ridge"),
        ({"correction": {"sampled": True, "fainter_than": 16}}, "correction.sampled needs"),
        ({"clusters": {"M 67": small_cluster(), "m_67": small_cluster()}}, "share a folder"),
    ],
)
def test_a_bad_setting_is_named(config, message):
    with pytest.raises(BinfracError, match=message):
        load_project(config)


@pytest.mark.parametrize("text", ["seed: 1\nseed: 2\n", "a:\n\tb: 1\n"])
def test_bad_yaml_is_named_with_its_line(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(BinfracError, match=r"c\.yaml, line 2"):
        read_config(tmp_path / "c.yaml")


def test_a_cluster_overrides_the_top_level_key_by_key():
    config = {
        "window": {"height": 1, "min_stars": "20"},
        "clusters": {"a": small_cluster(window={"height": 2})},
    }
    window = load_project(config)["a"].settings.window
    assert (window.height, window.min_stars) == (2, 20)


@pytest.mark.parametrize(
    "content",
    [
        SHEET.encode(),
        SHEET.replace(" ", "\u00a0").encode(),
        ("notes," + SHEET.replace("\n", "\n#N/A,") + "#N/A\n# The end\n").encode(),
        SHEET.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        re.sub(r"(?<=\d)\.", ",", SHEET.replace(",", ";")).encode("utf-8-sig"),
        (
            "My survey\n\n" + SHEET.replace("name", "Name").replace("log_age", "Log Age") + ",,,\n"
        ).encode(),
    ],
)
def test_a_sample_sheet_however_it_is_saved(tmp_path, content):
    (tmp_path / "sheet.csv").write_bytes(content)
    first, second = load_project({"sample_sheet": str(tmp_path / "sheet.csv")}).clusters.values()
    assert (first.name, first.settings.catalogue.query.dec, first.settings.cmd.g_range) == (
        "NGC 2682",
        11.8,
        (13.5, 18),
    )
    assert (second.name, second.settings.catalogue.file, second.settings.window.height) == (
        "χ Per",
        "a b.csv",
        1.05,
    )


def test_a_bad_row_is_set_aside_but_a_bad_column_stops_all(tmp_path):
    path = tmp_path / "sheet.csv"
    path.write_text(SHEET.replace("7.1", "young"))
    project = load_project({"sample_sheet": str(path)})
    assert list(project.clusters) == ["NGC_2682"]
    assert "isochrone.log_age" in project.rejected[folder_name("χ Per")][1]
    path.write_text(SHEET.replace("log_age", "logage"))
    with pytest.raises(BinfracError, match="'logage' is unknown"):
        load_project({"sample_sheet": str(path)})


@given(st.text(min_size=1))
def test_any_name_gives_a_plain_folder(name):
    assert re.fullmatch(r"[A-Za-z0-9+][A-Za-z0-9_+-]*", folder_name(name))


@given(st.text(min_size=1, max_size=40), st.text(min_size=1))
def test_any_name_and_path_survive_the_commented_config(name, file):
    given = {"catalogue": {"file": file}, "isochrone": {"log_age": 9}}
    (cluster,) = load_project(
        yaml.safe_load(template.commented_config(name, given))
    ).clusters.values()
    assert (cluster.name, cluster.settings) == (name, Analysis(**given))


def test_the_commented_defaults_are_the_defaults():
    given = {"catalogue": {"file": "x"}, "isochrone": {"log_age": 9}}
    text = re.sub(r"(?m)^( *)# ", r"\1", template.commented_config("a", given))
    assert load_project(yaml.safe_load(text))["a"].settings == Analysis(**given)


def test_the_schema_and_the_key_list_are_current():
    readme = template.KEY_LIST.read_text()
    assert template.with_key_list(readme) == readme, "run `make generated`"
    assert template.SCHEMA.read_text() == template.json_schema(), "run `make generated`"


@pytest.mark.parametrize(
    "path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name
)
def test_the_shipped_configs_are_valid(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    schema, config = yaml.safe_load(template.SCHEMA.read_text()), read_config(path)
    jsonschema.validate(config, schema)
    project = load_project(config)
    assert project.clusters
    assert not project.rejected
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(config | {"clusters": {"a": {"window": {"typo": 1}}}}, schema)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"membership": {"members_only": True, "level": 0.9}}, "membership.level"),
        ({"membership": {"members_only": True, "pm_centre": (1, 2)}}, "membership.pm_centre"),
        ({"window": {"bright_slack": 0.5}}, "window.bright_slack"),
        ({"window": {"method": "paper"}, "priors": {"ridge_sigma": 3}}, "priors.ridge_sigma"),
        ({"priors": {"a_dot_sigma": 1.5}}, "priors.a_dot_sigma"),
        ({"samplers": ["emcee"], "dynesty": {"live_points": 99}}, "dynesty"),
        ({"custom_models": {"mine": {"order": 4}}}, "custom_models.mine"),
    ],
)
def test_a_setting_that_cannot_act_says_so(settings, key):
    (warning,) = idle_settings(Analysis(**settings))
    assert warning.startswith(f"{key} has no effect here: it needs ")


def test_no_setting_of_the_defaults_or_the_paper_is_idle():
    paper = load_project(read_config(ROOT / CONFIG_FILE))["m67"].settings
    assert idle_settings(paper) == idle_settings(Analysis()) == []
