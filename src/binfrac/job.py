"""One job of the workflow: its log, its settings, its stages, and errors without a traceback."""

import logging
import os
import resource
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import FunctionType
from typing import Any, cast

from binfrac import failures, storage
from binfrac.config.project import Project, load_project
from binfrac.config.settings import TABLES, Analysis, Config
from binfrac.messages import VERBOSE, BinfracError, Remarks, log
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.registry import Key, Made, stages_before
from binfrac.pipeline.resources import DOWNLOADS, Resources
from binfrac.pipeline.stages import Stages
from binfrac.report.outputs import diagnosing, write_outputs


class _ListedSettings:
    """This holds the settings that a rule lists. Asking for another is a fault, with no default."""

    def __init__(self, listed: dict[str, Any]) -> None:
        self._settings, self._unlisted = Analysis(**listed), Analysis.model_fields.keys() - listed

    def __getattr__(self, name: str) -> Any:
        if name in self._unlisted:
            raise LookupError(f"The rule must list the setting {name}.")
        if isinstance(derived := vars(Analysis).get(name), property | FunctionType):
            return derived.__get__(self)
        return getattr(self._settings, name)


class Job:
    """A job can use only the files and the settings that its rule lists, so none goes unwatched."""

    def __init__(self, snakemake: Any) -> None:
        self._snakemake = snakemake
        self.input, self.output = snakemake.input, snakemake.output
        self.params, self.wildcards = snakemake.params, snakemake.wildcards
        self.threads, self.remarks = snakemake.threads, Remarks()

    @cached_property
    def settings(self) -> Analysis:
        return cast(Analysis, _ListedSettings(self.params.get("settings") or {}))

    @cached_property
    def unwatched(self) -> Config:
        """Return a config with the settings that cannot change a result, and so rerun nothing."""
        config, names = self._snakemake.config, ("archive", "memory_mb", "checkpoint_seconds")
        return Config.model_validate({n: config[n] for n in names if config.get(n) is not None})

    @property
    def folder(self) -> Folder:
        return Folder(Path("results", self.wildcards.cluster))

    @property
    def project(self) -> Project:
        """Return the whole project, for the jobs of a survey."""
        return load_project(self._snakemake.config)

    @property
    def resources(self) -> Resources:
        allowed, granted = self.unwatched.memory_mb, self._snakemake.resources.get("mem_mb")
        memory_mb = min(allowed, granted) if isinstance(granted, int) else allowed
        return Resources(memory_mb, archive=self.unwatched.archive, downloads=DOWNLOADS)

    @cached_property
    def stages(self) -> Stages:
        """Return the cluster's stages, which load earlier products from the rule's inputs."""
        resources = replace(
            self.resources,
            checkpoint=Path(self.output[0]).with_suffix(".checkpoint"),
            checkpoint_seconds=self.unwatched.checkpoint_seconds,
        )
        name, catalogue, isochrone = map(self.params.get, ("name", "catalogue", "isochrone"))
        # A file's path is followed by its size and its time.
        stamps = {key: self.params.get(key) or [] for key in (*TABLES, "cross_match")}
        files = {key: list(map(Path, stamp[::3])) for key, stamp in stamps.items() if stamp}
        return Stages(
            name or self.wildcards.cluster,
            self.settings,
            Path(catalogue[0]) if catalogue else None,
            Path(isochrone[0]) if isochrone else None,
            resources,
            quiet=False,
            fetch=self._fetch,
            tables={key: paths if paths[1:] else paths[0] for key, paths in files.items()},
        )

    def _fetch(self, key: Key) -> Made | None:
        """Load a product from the rule's inputs, or return None if this job is to make it."""
        files = set(self.folder.files(key))
        if files <= set(map(Path, self.output)) or key[0] in self.params.get("also_makes", ()):
            return None
        if unlisted := files - set(map(Path, self.input)):
            raise LookupError(
                f"The rule {self._snakemake.rule} must list {min(unlisted)} as input."
            )
        return self.folder.load(key)

    def _check_known_binaries(self) -> None:
        """Meet a bad file of known binaries now. No result of this job depends on that file."""
        project = self.project
        settings = project[self.wildcards.cluster].settings
        if settings.known_binaries:
            tables = {"known_binaries": project.locate(settings.known_binaries)}
            Stages(self.wildcards.cluster, settings, tables=tables).check_known_binaries()

    def write_outputs(self) -> None:
        """Write the rule's outputs and what it `also_makes`, and then drop its checkpoint."""
        paths = list(map(Path, self.output))
        stage = (self.folder.key_of(paths[0]) or ("",))[0]
        if stage in ("sources", "fit", "subsample_fit"):
            self._check_known_binaries()
        # The diagnostic figure is no rule's output, so Snakemake leaves it when the job fails.
        early = stage in stages_before("subsample")
        with diagnosing(self.stages, self.folder.path) if early else nullcontext():
            write_outputs(self.stages, self.folder, paths)
        for key, made in self.stages.known.items():
            if key[0] in self.params.get("also_makes", ()):
                self.folder.save(key, made)
        paths[0].with_suffix(".checkpoint").unlink(missing_ok=True)


def _start_log(path: Path, label: str) -> None:
    """Send everything to the file at `path`, and to the terminal all but the plain notes."""
    terminal, file = logging.StreamHandler(), logging.FileHandler(path, "w", encoding="utf-8")
    terminal.setFormatter(logging.Formatter(f"[{label}] %(message)s"))
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    log.handlers, log.propagate = [terminal, file], False
    log.setLevel(logging.DEBUG)
    terminal.setLevel(logging.DEBUG if os.environ.get(VERBOSE) else logging.INFO)


def peak_memory_mb() -> float:
    """Return the most memory that this process, or any one finished child, has held, in MB."""
    units_per_mb = 2**20 if sys.platform == "darwin" else 2**10
    whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return max(resource.getrusage(who).ru_maxrss for who in whose) / units_per_mb


def run(main: Callable[[Job], None]) -> None:
    """Call `main` as the job that Snakemake has put in the running script."""
    snakemake = sys.modules["__main__"].snakemake
    path = Path(snakemake.log[0])
    reason = path.with_suffix(failures.SUFFIX)
    reason.unlink(missing_ok=True)
    _start_log(path, " ".join([*path.parts[1:-1], *path.stem.split(".")]))
    try:
        main(Job(snakemake))
    except BinfracError as error:
        log.error("ERROR: %s", error)
        with suppress(BinfracError):  # The disk may be full.
            storage.write_text(reason, str(error))
        sys.exit(1)
    except Exception as error:
        log.exception("This is a fault in binfrac.")
        storage.write_text(
            reason, f"A fault in binfrac ({error!r}). Please report it, with {path}."
        )
        sys.exit(1)
    log.handlers.pop(0)
    log.info("Done, with %.1f s of CPU and %.0f MB.", sum(os.times()[:4]), peak_memory_mb())
