"""The stages' bookkeeping, and a job's limits. The stars are simulated."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from binfrac.config.project import changed
from binfrac.job import Job
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.registry import saved_keys
from binfrac.storage import fingerprint

from support import execute, stages_of, write_cone


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    cone = write_cone(tmp_path_factory.mktemp("cone") / "cone.csv", systems=400, field_stars=0)
    return stages_of(cone, 9.6, models=["A", "C"], subsamples={"inner": {"radius": (0, 15)}})


def test_a_stage_runs_once_and_only_when_asked_for(stages):
    fresh = stages.branch("sources")
    assert fresh.members() is fresh.members()
    assert set(fresh.known) == {("sources",), ("members",)}


def test_a_branch_shares_what_comes_before_and_redoes_what_follows(stages):
    narrower = stages.branch("diagram", changed(stages.settings, {"cmd": {"g_range": (15, 17)}}))
    assert narrower.members() is stages.members()
    assert narrower.diagram().g_range == (15, 17) != stages.diagram().g_range
    assert narrower.remarks(before="diagram") == stages.remarks(before="diagram")
    half = replace(stages.members(), table=stages.members().table[::2])
    assert len(stages.branch("members", members=half).diagram().stars) == len(half.table)


def test_each_file_belongs_to_one_product(stages, tmp_path):
    folder = Folder(tmp_path)
    for key in saved_keys(stages.settings):
        assert [folder.key_of(path) for path in folder.files(key)] == [key] * len(folder.files(key))
    assert folder.key_of(tmp_path / "figures/cmd.png") is None


def test_products_come_back_from_their_files_with_their_remarks(stages, tmp_path):
    folder = Folder(tmp_path)
    for key in [("members",), ("diagram",)]:
        folder.save(key, stages.made(key))
        assert folder.load(key).remarks == stages.made(key).remarks
    members = folder.load(("members",)).product
    assert members.selection == stages.members().selection
    pd.testing.assert_frame_equal(members.table, stages.members().table, check_dtype=False)
    assert fingerprint(folder.load(("diagram",)).product) == fingerprint(stages.diagram())


@pytest.fixture
def ridge_job(stages, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for key in [("diagram",), ("reddening",)]:
        Folder(tmp_path / "results/a").save(key, stages.made(key))
    rule = {"rule": "ridge", "wildcards": SimpleNamespace(cluster="a"), "config": {}}
    rule |= {"output": ["results/a/stages/ridge.json"], "resources": {}, "threads": 1}
    return lambda files, settings: Job(
        SimpleNamespace(input=files, params={"settings": settings}, **rule)
    )


def test_a_job_can_use_only_the_files_and_settings_that_its_rule_lists(stages, ridge_job):
    files = ["results/a/stages/diagram.json", "results/a/stages/reddening.json"]
    settings = {"correction": {}, "window": {}}
    with pytest.raises(LookupError, match=r"must list results/a/stages/diagram\.json"):
        ridge_job([], settings).write_outputs()
    with pytest.raises(LookupError, match="must list the setting"):
        ridge_job(files, {}).write_outputs()
    (job := ridge_job(files, settings)).write_outputs()
    found = job.folder.load(("ridge",)).product
    np.testing.assert_allclose(found.sequence.shifts, stages.ridge().sequence.shifts, atol=1e-6)


def test_the_package_the_command_and_a_job_start_without_the_heavy_libraries(tmp_path):
    code = "import sys, binfrac.cli, binfrac.job; print(*sys.modules)"
    loaded = execute([sys.executable, "-c", code], tmp_path).split()
    assert "binfrac.pipeline.stages" in loaded
    assert not {"scipy", "pandas", "astropy", "numba", "matplotlib"} & set(loaded)


def test_the_job_of_a_fit_needs_no_pandas(tmp_path):
    code = "import sys, binfrac.job, binfrac.binaries.fitting; print(*sys.modules)"
    assert "pandas" not in execute([sys.executable, "-c", code], tmp_path).split()
