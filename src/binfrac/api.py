"""Run the workflow from Python. The command line is a thin layer over this."""

import subprocess
import sys
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from binfrac.config.project import BUNDLE, CONFIG_FILE, folder_name, load_project, merge
from binfrac.config.sheet import nest
from binfrac.config.template import commented_config
from binfrac.failures import recent_failures
from binfrac.messages import BinfracError, Remarks, log
from binfrac.storage import read_json, write_text

if TYPE_CHECKING:
    import pandas as pd

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(BUNDLE / "workflow/Snakefile")]


@dataclass(frozen=True)
class Result:
    """One cluster's results folder."""

    folder: Path
    summary: dict[str, Any]

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def binary_fraction(self, q: float = 0.5, model: str | None = None) -> dict[str, float]:
        """The median, lower and upper (16th, 84th percentile) f_B(q' > q), for q = 0.1 to 0.9."""
        models = self.summary["models"]
        try:
            return models[model or self.summary["headline_model"]]["binary_fraction"][f"{q:g}"]
        except KeyError:
            raise BinfracError(
                f"Choose q from 0.1, 0.2, ... 0.9, and the model from {', '.join(models)}."
            ) from None

    @property
    def stars(self) -> "pd.DataFrame":
        """stars.csv, with source_id as an exact integer."""
        import pandas as pd

        stars = pd.read_csv(self.folder / "stars.csv", dtype={"source_id": "string"})
        return stars.astype({"source_id": "Int64"})


def load(folder: str | Path) -> Result:
    """Open the results in `results/<cluster>`."""
    return Result(Path(folder), read_json(Path(folder) / "summary.json"))


def _run_workflow(project: Path, cluster: str, cores: int | None) -> None:
    """Pass on what the jobs say. Snakemake's own lines matter only if no job explains a failure."""
    started, held_back = time.time(), deque[str](maxlen=12)
    with subprocess.Popen(
        [*SNAKEMAKE, "--cores", str(cores or "all"), "--quiet", "rules", "progress", "host"],
        cwd=project,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            if line.startswith(f"[{cluster} "):
                print(line, end="", file=sys.stderr)
            else:
                held_back.append(line)
    if process.returncode:
        reasons = " ".join(recent_failures(project / "logs" / cluster, started))
        raise BinfracError(reasons or f"The workflow failed in {project}:\n{''.join(held_back)}")


def _write_config(folder: Path, text: str) -> None:
    """A different config that is already there is kept under another name."""
    path = folder / CONFIG_FILE
    if path.exists() and path.read_bytes() != text.encode():
        copies = (path.with_name(f"config.{number}.yaml") for number in range(1, sys.maxsize))
        kept = path.rename(next(copy for copy in copies if not copy.exists()))
        log.warning("The earlier config is kept as %s.", kept)
    write_text(path, text)


def _read_inputs(config: dict[str, Any], folder: str) -> None:
    """Meet a bad option or a bad file now, before anything is written."""
    from binfrac.catalogue.sources import read_catalogue
    from binfrac.isochrone.formats import read_isochrones

    settings, quiet = load_project(config, "the options")[folder].settings, Remarks(quiet=True)
    read_catalogue(Path(str(settings.catalogue.file)), settings.catalogue, quiet)
    if (choice := settings.isochrone).file:
        read_isochrones(Path(choice.file)).pick(choice.log_age, choice.metallicity, quiet)


def fit(
    catalogue: str | Path,
    out: str | Path,
    *,
    name: str | None = None,
    isochrone: str | Path | None = None,
    log_age: float | None = None,
    metallicity: float | None = None,
    distance_modulus: float | None = None,
    extinction: float | None = None,
    g_range: tuple[float, float] | None = None,
    colour: str | None = None,
    members: bool = False,
    release: str | None = None,
    models: Sequence[str] | None = None,
    samplers: Sequence[str] | None = None,
    seed: int | None = None,
    cores: int | None = None,
    settings: dict[str, Any] | None = None,
) -> Result:
    """Fit one cluster from one file, in the project folder `out`.

    The arguments are the options of `binfrac fit`. `settings` takes any other settings of a
    cluster, nested as in the config. Raises BinfracError if the cluster cannot be fitted.
    """
    if log_age is None and isochrone is None:
        raise BinfracError(
            "Give the cluster's age with --log-age, or an isochrone with --isochrone."
        )
    if cores is not None and cores < 1:
        raise BinfracError("--cores must be at least 1.")
    catalogue, out = Path(catalogue).expanduser().absolute(), Path(out).expanduser()
    name = name or Path(catalogue.name.removesuffix(".gz")).stem
    options = {
        "file": str(catalogue),
        "isochrone": isochrone and str(Path(isochrone).expanduser().absolute()),
        "log_age": log_age,
        "metallicity": metallicity,
        "distance_modulus": distance_modulus,
        "extinction": extinction,
        "g_range": g_range,
        "colour": colour,
        "members": members or None,
        "release": release,
        "models": models,
        "samplers": samplers,
        "seed": seed,
    }
    given = merge(settings or {}, nest({k: v for k, v in options.items() if v is not None}))
    _read_inputs({"clusters": {name: given}}, folder_name(name))
    _write_config(out, commented_config(name, given))
    _run_workflow(out, folder_name(name), cores)
    return load(out / "results" / folder_name(name))
