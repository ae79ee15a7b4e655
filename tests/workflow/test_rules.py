"""What needs no finished run."""

import re
import socket

import numpy as np

from binfrac import storage
from binfrac.api import SNAKEMAKE
from binfrac.config.project import CONFIG_FILE, read_config
from binfrac.inference.posterior import Posterior
from binfrac.likelihood.reference import ReferenceLikelihood

from support import ROOT, execute, planted, small_cluster, snakemake, write_project


def test_a_misspelt_key_is_named(tmp_path):
    write_project(tmp_path, {"clusters": {"a": small_cluster(window={"hieght": 1})}})
    output = snakemake(tmp_path, succeeds=False)
    assert "'window.hieght' is not a setting. Did you mean 'window.height'?" in output


def test_with_no_network_the_paper_run_names_the_ways_out(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        config = read_config(ROOT / CONFIG_FILE) | {"archive": {"url": url, "backoff": 0}}
        config["clusters"]["m67"]["isochrone"]["url"] = url
        write_project(tmp_path, config)
        output = snakemake(tmp_path, succeeds=False)
    assert re.search("m67 failed: .*data_dir=.*make demo", output)


def test_only_cuda_fits_ask_slurm_for_a_gpu(tmp_path):
    clusters = {"on_cpu": small_cluster(), "on_gpu": small_cluster(backend="cuda")}
    write_project(tmp_path, {"clusters": clusters})
    plan = execute([*SNAKEMAKE, "--workflow-profile", "slurm", "--dry-run"], tmp_path)
    asking = [job for job in re.split(r"rule (?=\w+:)", plan) if "gpu=1" in job]
    assert len(asking) == 2
    assert all(job.startswith("fit:") and "cluster=on_gpu" in job for job in asking)


def test_the_workflow_runs_as_a_module_as_the_catalog_deploys_it(tmp_path):
    write_project(tmp_path, {"clusters": {"a": small_cluster()}})
    snakefile = str(ROOT / "workflow/Snakefile")
    (tmp_path / "Snakefile").write_text(
        'configfile: "config/config.yaml"\n'
        f"module binfrac:\n    snakefile: {snakefile!r}\n    config: config\n"
        "use rule * from binfrac\n"
    )
    execute([*SNAKEMAKE[:3], "results/a/stages/isochrone.json", "--cores", "1"], tmp_path)
    assert storage.read_json(tmp_path / "results/a/stages/isochrone.json")["kind"] == "Isochrone"


def test_the_fit_rule_runs_through_the_simulated_cuda_kernel(tmp_path):
    model = planted(method="modelled", count=2, basis=(6, 6))[0]
    settings = {"backend": "cuda", "emcee": {"walkers": 8, "max_steps": 2}}
    write_project(tmp_path, settings | {"clusters": {"tiny": small_cluster()}})
    storage.save(tmp_path / "results/tiny/stages/sample.json", model.sample)
    target = "results/tiny/fits/A.emcee.npz"
    output = snakemake(
        tmp_path, target, "--allowed-rules", "fit", env={"NUMBA_ENABLE_CUDASIM": "1"}
    )
    assert "with the cuda backend" in output
    assert "has not converged" in output
    posterior = Posterior.load(tmp_path / target)
    assert posterior.run.backend == "cuda"
    expected = ReferenceLikelihood(model)(model.prior.complete(posterior.samples))
    np.testing.assert_allclose(posterior.ln_likelihood, expected, atol=0.002)
