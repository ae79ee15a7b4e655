"""Fit one cluster, in memory or by the workflow. The command line is a thin layer over this."""

from pathlib import Path
from typing import Any, Unpack

from binfrac import pipeline
from binfrac.config.fields import each
from binfrac.config.project import folder_name, load_project, merge
from binfrac.config.samplers import QUICK
from binfrac.config.settings import TABLES
from binfrac.config.template import commented_config
from binfrac.keeping import keep_results
from binfrac.lock import sole_writer
from binfrac.messages import BinfracError, log
from binfrac.options import Options, cluster_entry, spelling_out_options
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.resources import DOWNLOADS, Resources
from binfrac.pipeline.stages import Stages
from binfrac.report import outputs
from binfrac.report.finished_studies import holds_other_result
from binfrac.result import Result, load
from binfrac.running import WORKFLOWS_FOLDERS, holds_config, on_one_core, run_workflow, write_config
from binfrac.storage import read_json

_NAMING = ("name", "cluster", "target")  # The options that name a result.


def _stages(
    name: str,
    chosen: dict[str, Any],
    out: Path | None,
    table: Any,
    tables: dict[str, Any] | None = None,
    quiet: bool = False,
) -> Stages:
    """Return the analysis of a table or a file under these settings, with its inputs read already.

    So a bad option or a bad file is met before anything is written.
    """
    of_cluster = {key: value for key, value in chosen.items() if key != "archive"}
    project = load_project(
        {"archive": chosen.get("archive"), "clusters": {name: of_cluster}}, "the options"
    )
    settings = project[folder_name(name)].settings
    resources = Resources(archive=project.config.archive, downloads=out and out / DOWNLOADS)
    table = Path(str(settings.catalogue.file)) if isinstance(table, str | Path) else table
    stages = Stages(name, settings, table, resources=resources, quiet=quiet, tables=tables or {})
    stages.check_known_binaries()
    if settings.isochrone.file:
        pipeline.isochrone.check_file(Path(settings.isochrone.file))
    system = stages.sources().system
    if settings.isochrone.file or not (system.facts.is_built_in or settings.isochrone.url):
        isochrones = pipeline.isochrone.load_isochrones(None, settings.isochrone, system, resources)
        stages.given(isochrones=isochrones)
    stages.artificial_stars()
    return stages


@spelling_out_options
def analyse(table: Any = None, **options: Unpack[Options]) -> Result:
    """Fit one cluster in memory, on one core, writing nothing.

    `table` is a pandas DataFrame, an astropy Table or a path, or None with `target`, and
    `photometry`, `known_binaries` and `artificial_stars` may be any of the three. The options are
    those of `fit`, but the default sampler is a short run of emcee.
    Raises BinfracError if it cannot fit.

    Without `name`, a table in memory that names one cluster gives the result that name.
    """
    name, chosen = cluster_entry(table, options)
    tables = {k: t for k in TABLES if not isinstance(t := options.get(k), str | Path)}
    with on_one_core():
        chosen = merge(QUICK, chosen)
        stages = _stages(name, chosen, None, table, tables)
        listed = stages.sources().origin.only_name
        is_named = isinstance(table, str | Path) or any(map(options.get, _NAMING))
        # A bare number is a clustering program's label.
        if not is_named and any(map(str.isalpha, listed)):
            stages.name = listed
        stages = stages.finished()
    return Result(None, stages.summary(), _in_memory=stages)


def _has_other_inputs(stages: Stages, folder: Path) -> bool:
    """Return whether the folder's result is of other stars or isochrones than this analysis."""
    try:
        earlier = read_json(folder / "summary.json")["provenance"]["inputs"]
    except (BinfracError, KeyError):
        return True
    origin = stages.sources().origin
    joined = {key for key in earlier if key.startswith(("photometry", "cross_match"))}
    if joined != origin.joined.keys():
        return True
    now = {"catalogue": origin.sha256} | {k: file["sha256"] for k, file in origin.joined.items()}
    if (artificial := stages.artificial_stars()) and "artificial_stars" in earlier:
        now["artificial_stars"] = artificial.sha256
    if stages.settings.isochrone.file:
        now["isochrone"] = stages.isochrones().sha256
    # Simulated stars have no checksum in memory, and follow from the config.
    return any(checksum not in ("", earlier[name]["sha256"]) for name, checksum in now.items())


def _start_project(stages: Stages, out: Path, config: str, quick: bool) -> Path:
    """Write the config, and set aside any results that would not belong with it."""
    folder = out / "results" / folder_name(stages.name)
    if quick and (folder / "stages").exists():
        keep_results(folder)
    elif (folder / "summary.json").exists():
        if _has_other_inputs(stages, folder):
            keep_results(folder)
        elif not holds_config(out, config):
            keep_results(folder, reused=("stages", "fits", "members.csv"))
    write_config(out, config)
    return folder


def _fit_in_full(
    name: str, chosen: dict[str, Any], out: Path, catalogue: str | Path | None, cores: int | None
) -> Result:
    stages = _stages(name, chosen, out, catalogue, quiet=True)
    if stages.skips_dynesty():  # The workflow would skip it too, but only after starting its jobs.
        log.warning("So long a list is fitted with emcee alone (--samplers).")
        chosen = chosen | {"samplers": ["emcee"]}
    folder = _start_project(stages, out, commented_config(name, chosen), quick=False)
    run_workflow(out, folder_name(name), cores)
    return load(folder)


def _fit_quickly(
    name: str, chosen: dict[str, Any], out: Path, catalogue: str | Path | None
) -> Result:
    with on_one_core():
        stages = _stages(name, merge(QUICK, chosen), out, catalogue)
        folder = _start_project(stages, out, commented_config(name, chosen), quick=True)
        with outputs.diagnosing(stages, folder):
            stages = stages.finished()
        if holds_other_result(folder, stages.summary()):
            keep_results(folder)
        outputs.write_essentials(stages, Folder(folder))
    return Result(folder, stages.summary(), _in_memory=stages)


@spelling_out_options
def fit(
    catalogue: str | Path | None = None,
    out: str | Path | None = None,
    *,
    quick: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Fit one cluster from a file or, with `target`, from the archive, in the folder `out`.

    `catalogue` is the path of a table of stars, or None with `target`. With `quick`, the fit takes
    seconds in this process and writes only the main files; without, it runs the whole workflow.
    Raises BinfracError if the cluster cannot be fitted, or if another command is writing to `out`.
    """
    if out is None:
        raise BinfracError("Give the project folder with --out.")
    for key in TABLES:
        if not all(isinstance(table, str | Path) for table in each(options.get(key))):
            raise BinfracError(f"A project needs `{key}` as a file. Save it, or use `analyse`.")
    name, chosen = cluster_entry(catalogue and Path(catalogue), options)
    out = Path(out).expanduser()
    with sole_writer(out, ("config", f"results/{folder_name(name)}", *WORKFLOWS_FOLDERS)):
        if quick:
            return _fit_quickly(name, chosen, out, catalogue)
        return _fit_in_full(name, chosen, out, catalogue, options.get("cores"))
