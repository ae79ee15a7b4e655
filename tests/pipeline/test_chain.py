"""The chain's bookkeeping, and a job's limits. The stars are simulated."""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from binfrac.config.project import changed
from binfrac.job import Job
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.stage import saved_keys
from binfrac.storage import fingerprint

from support import chain_of, execute, write_cone


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    cone = write_cone(tmp_path_factory.mktemp("cone") / "cone.csv", systems=400, field_stars=0)
    return chain_of(cone, 9.6, models=["A", "C"], subsamples={"inner": {"radius": (0, 15)}})


def test_a_stage_runs_once_and_only_when_asked_for(chain):
    fresh = chain.branch("sources")
    assert fresh.members() is fresh.members()
    assert set(fresh.known) == {("sources",), ("members",)}


def test_a_branch_shares_what_comes_before_and_redoes_what_follows(chain):
    narrower = chain.branch("diagram", changed(chain.settings, {"cmd": {"g_range": (15, 17)}}))
    assert narrower.members() is chain.members()
    assert narrower.diagram().g_range == (15, 17) != chain.diagram().g_range
    assert narrower.remarks(before="diagram") == chain.remarks(before="diagram")
    half = replace(chain.members(), table=chain.members().table[::2])
    assert len(chain.branch("members", members=half).diagram().stars) == len(half.table)


def test_each_file_belongs_to_one_product(chain, tmp_path):
    folder = Folder(tmp_path)
    for key in saved_keys(chain.settings):
        assert [folder.key_of(path) for path in folder.files(key)] == [key] * len(folder.files(key))
    assert folder.key_of(tmp_path / "figures/cmd.png") is None


def test_products_come_back_from_their_files_with_their_remarks(chain, tmp_path):
    folder = Folder(tmp_path)
    for key in [("members",), ("diagram",)]:
        folder.save(key, chain.made(key))
        assert folder.load(key).remarks == chain.made(key).remarks
    members = folder.load(("members",)).product
    assert members.selection == chain.members().selection
    pd.testing.assert_frame_equal(members.table, chain.members().table, check_dtype=False)
    assert fingerprint(folder.load(("diagram",)).product) == fingerprint(chain.diagram())


@pytest.fixture
def ridge_job(chain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for key in [("diagram",), ("reddening",)]:
        Folder(tmp_path / "results/a").save(key, chain.made(key))
    rule = {"rule": "ridge", "wildcards": SimpleNamespace(cluster="a"), "config": {}}
    rule |= {"output": ["results/a/stages/ridge.json"], "resources": {}, "threads": 1}
    return lambda files, settings: Job(
        SimpleNamespace(input=files, params={"settings": settings}, **rule)
    )


def test_a_job_can_use_only_the_files_and_settings_that_its_rule_lists(chain, ridge_job):
    files = ["results/a/stages/diagram.json", "results/a/stages/reddening.json"]
    settings = {"correction": {}, "window": {}}
    with pytest.raises(LookupError, match=r"must list results/a/stages/diagram\.json"):
        ridge_job([], settings).write_outputs()
    with pytest.raises(LookupError, match="must list the setting"):
        ridge_job(files, {}).write_outputs()
    (job := ridge_job(files, settings)).write_outputs()
    found = job.folder.load(("ridge",)).product
    np.testing.assert_allclose(found.sequence.shifts, chain.ridge().sequence.shifts, atol=1e-6)


def test_the_package_the_command_and_a_job_start_without_the_heavy_libraries(tmp_path):
    code = "import sys, binfrac.cli, binfrac.job; print(*sys.modules)"
    loaded = execute([sys.executable, "-c", code], tmp_path).split()
    assert "binfrac.pipeline.chain" in loaded
    assert not {"scipy", "pandas", "astropy", "numba", "matplotlib"} & set(loaded)
