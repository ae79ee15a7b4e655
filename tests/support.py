"""Helpers that the tests share. Every star made here is simulated."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from binfrac.binaries.methods import model_of
from binfrac.binaries.paper.window import FixedRidgeWindow
from binfrac.binaries.simulation import realise
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.binaries.window import Sample
from binfrac.catalogue.reading import read_catalogue
from binfrac.cluster.stars import Stars
from binfrac.config.diagram import WindowChoice
from binfrac.config.models import BUILT_IN_MODELS, Priors
from binfrac.config.project import merge
from binfrac.config.settings import Analysis
from binfrac.config.sources import Catalogue, Simulation
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.isochrone.sequence import main_sequence
from binfrac.messages import Remarks
from binfrac.pipeline.fitting import for_study
from binfrac.pipeline.stages import Stages
from binfrac.running import SNAKEMAKE
from binfrac.simulation.cone import simulate_cone

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("BINFRAC_TEST_DATA", ROOT.parent / "shared/data")).absolute()
BINFRAC = str(Path(sys.executable).with_name("binfrac"))
TRUTH = {"log10_k": 2.3, "M0": 0.6, "gamma": 0.3, "f_B": 0.45, "f_O": 0.01, "h0": 1.5, "h1": 0.1}
TRUTH |= {"a1": 0.4, "a2": 0.3} | {f"p{k}": 0.125 for k in range(1, 8)}
TRUTH |= {"scatter": 1.1, "skew": 0.6, "ridge_shift": 0.2, "ridge_tilt": -0.2, "faint_loss": 0.5}
TRUTH |= {"field_centre": 0.3, "field_width": 0.6, "field_slope": 1.0, "f_T": 0.1}
TRUTH |= {"tails": 0.4}
QUICK = {
    "samplers": ["emcee"],
    "emcee": {"walkers": 24, "autocorrelation_times": 10},
    "basis": {"mass": 40, "q": 25},
}


def quiet():
    return Remarks(quiet=True)


def read(path, **settings):
    remarks = quiet()
    return (*read_catalogue(path, Catalogue(**settings), remarks), remarks)


@cache
def old_sequence():
    return main_sequence(select_isochrone(parsec_grid(), 9.6, None), "G-RP", 9.6, 0.0, 0.0)


def stars_at(colour, g, distance_error=0.0):
    count, none = len(g), np.zeros(len(g))
    rp_error = np.hypot(0.004, 0.008 * 10 ** (0.3 * (g - 18)))
    return Stars(
        source_id=np.arange(count).astype(str),
        magnitudes={"gaia.G": g},
        errors={"gaia.G": none + 0.003, "gaia.BP": rp_error, "gaia.RP": rp_error},
        colour_name="G-RP",
        colour=colour,
        fixed_covariance=np.tile([0.0, 0.0, distance_error**2], (count, 1)),
        radius=none,
        sky=np.full((count, 2), np.nan),
        extinction=none,
        extinction_error=none,
        ridge_offset=none,
    )


def theta_of(model, **values):
    values = TRUTH | values
    return model.prior.complete([[values.get(name, 0.0) for name in model.prior.free_names]])[0]


def planted(
    name="A",
    method="paper",
    count=400,
    seed=1,
    basis=(45, 40),
    priors=None,
    distance_error=0.0,
    **truth,
):
    """A model on stars drawn from it, its true theta, and the stars' true masses and q."""
    sequence, g = old_sequence(), np.linspace(13.3, 18, 200)
    scatter = g, np.linspace(0.007, 0.016, 200)
    if method == "sampled":
        choice, covariance = WindowChoice(height=1.35), np.zeros((2, 2))
        window = TracksWindow(sequence, 14.0, 18.0, choice, *scatter, covariance, core_limit=1.5)
    else:
        window = FixedRidgeWindow(sequence, 14.0, 18.0, WindowChoice(method=method), *scatter)
    donors = Sample(stars_at(sequence.colour_at(g), g, distance_error), window, *basis)
    model = model_of(
        donors, BUILT_IN_MODELS[name] if isinstance(name, str) else name, priors or Priors()
    )
    theta = theta_of(model, **truth)
    stars, mass, q = realise(model, theta, count, np.random.default_rng(seed))
    return replace(model, sample=replace(donors, stars=stars)), theta, mass, q


def write_cone(path, **settings):
    simulate_cone(Simulation(**settings)).to_csv(path, index=False)
    return path


def stages_of(path, log_age, **settings):
    return Stages("test", Analysis(isochrone={"log_age": log_age}, **settings), path)


def prepare(path, log_age, remarks=None, **settings):
    """Every stage before the fit."""
    stages = stages_of(path, log_age, **settings)
    said = stages.remarks(before="fit")
    if remarks is not None:
        remarks.notes += said.notes
        remarks.warnings += said.warnings
    return stages.diagram(), stages.ridge(), stages.sample()


def draws_above(sample, q=0.5):
    """The posterior of f_B(q' > q)."""
    fitted = Stages("test", for_study(Analysis())).given(sample=sample).fitted("A")
    assert fitted.posterior.run.converged
    return fitted.model.binary_fraction(fitted.theta, np.array([q]))[:, 0]


def small_cluster(**settings):
    simulation = {"systems": 450, "field_stars": 200}
    return merge({"catalogue": {"simulation": simulation}, "isochrone": {"log_age": 9.6}}, settings)


def write_project(folder, config):
    (folder / "config").mkdir(parents=True, exist_ok=True)
    (folder / "config/config.yaml").write_text(yaml.safe_dump(config))


def execute(command, folder, succeeds=True, env=None):
    """Run a command, and return all that it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | (env or {}),
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def snakemake(folder, *arguments, **options):
    return execute([*SNAKEMAKE, "--cores", "2", *arguments], folder, **options)


def summary_of(folder, cluster):
    return json.loads((folder / "results" / cluster / "summary.json").read_text())


def members_table(systems):
    """One table of members, from each cluster's name and its number of systems."""
    tables = []
    for seed, (name, count) in enumerate(systems.items(), 1):
        stars = simulate_cone(Simulation(systems=count, field_stars=0, seed=seed))
        stars["source_id"] += 598619935988243841 + 10_000 * seed
        tables.append(stars.assign(cluster=name))
    return pd.concat(tables, ignore_index=True)


def isochrone_rows(isochrones, rows):
    columns = {name: getattr(isochrones, name)[rows] for name in ("log_age", "metallicity", "mass")}
    magnitudes = {name: values[rows] for name, values in isochrones.magnitudes.items()}
    return replace(isochrones, magnitudes=magnitudes, **columns)
