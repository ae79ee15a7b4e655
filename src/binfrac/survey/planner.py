"""Make a survey's plan: read its tables once, download what is missing, and share out the work."""

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import tenacity

from binfrac import storage
from binfrac.archive.download import download_file
from binfrac.catalogue.known_binaries import open_known
from binfrac.catalogue.reading import Clusters, Origin, read_clusters
from binfrac.config.fields import each
from binfrac.config.idle import idle_settings
from binfrac.config.project import Cluster, Project, check, merge, unique_folders
from binfrac.config.samplers import QUICK
from binfrac.config.settings import TABLES, Analysis
from binfrac.config.sheet import nest
from binfrac.config.sources import Catalogue
from binfrac.keeping import has_only_copy
from binfrac.members.download import download, download_cross_match
from binfrac.messages import BinfracError, Remarks
from binfrac.pipeline.resources import Resources
from binfrac.pipeline.sources import find_target, is_answer
from binfrac.survey import plan as survey_plan
from binfrac.survey.known_parameters import Known, read_parameters
from binfrac.survey.plan import RESULTS, Entry, Plan, checksum_if_any, code_digest, keep_survey
from binfrac.survey.source_store import SourceWriter, writing_sources
from binfrac.tables.names import name_key, nearest_names

# A file's members are not known until it is read, so they are guessed from its size (judgement).
_BYTES_A_MEMBER = 300
_MOST_MEMBERS = 2000  # The limit of that guess, since most of a cone is field (judgement).
# The settings that change how a table is read.
_READING = {
    "catalogue": {"release", "columns", "g_correction", "photometry", "pixel_arcsec", "magnitudes"},
    "cmd": {"bands", "colour", "extinction_coefficients"},
}
# And those that change how the known binaries are.
_KNOWN: dict[str, Any] = {"known_binaries": True, "known_periods": True, "catalogue": {"columns"}}


def _some(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:5]) + (", ..." if len(listed) > 5 else "")


def _photometry(project: Project, source: Catalogue) -> list[Path]:
    return list(map(project.locate, each(source.photometry)))


def check_known_binaries(project: Project, settings: Analysis) -> str | None:
    """Return the path of the settings' file of known binaries, if any. A bad file raises."""
    if not settings.known_binaries:
        return None
    open_known(path := project.locate(settings.known_binaries), settings, Remarks(quiet=True))
    return str(path)


def _read_table(project: Project, settings: Analysis, remarks: Remarks) -> Clusters:
    """Return the survey's table of many clusters, as these `settings` say to read it."""
    survey, source = project.config.survey, settings.catalogue
    path, photometry = project.locate(str(survey.file)), _photometry(project, source)
    return read_clusters(path, source, survey.by, remarks, photometry, settings.cmd)


def match_parameters(project: Project, names: list[str], remarks: Remarks) -> dict[str, Known]:
    """Return the rows of the table of parameters, by the survey's own spelling of each name."""
    survey = project.config.survey
    if not survey.parameters:
        return {}
    rows = read_parameters(project.locate(survey.parameters), survey.parameter_columns, remarks)
    keys = {name: name_key(name) for name in names}
    matched = {name: rows[key] for name, key in keys.items() if key in rows}
    if not matched:
        raise BinfracError(
            f"{survey.parameters}: none of its names ({_some(r.name for r in rows.values())}) is "
            f"one of the survey's ({_some(names)}). Choose the column with --column name=NAME."
        )
    lacking, used = [name for name in names if name not in matched], set(keys.values())
    spare = [row.name for key, row in rows.items() if key not in used]
    text = f"Parameters: {len(matched)} of {len(names)} clusters have a row."
    if lacking:
        text += f" Without a row: {len(lacking)} ({_some(lacking)})."
    if spare:
        text += f" Rows that match no cluster: {len(spare)} ({_some(spare)})."
    remarks.announce(text)
    return matched


def chosen_names(project: Project, table: Clusters) -> list[str]:
    """Return the table's clusters that are to be fitted, and refuse a name that it lacks."""
    survey = project.config.survey
    for name in (*survey.only, *(cluster.name for cluster in project.amended)):
        if name not in table:
            raise BinfracError(
                f"{survey.file}: has no cluster {name!r}; the nearest are "
                f"{', '.join(nearest_names(name, table))}. Mend --cluster, or the config."
            )
    wanted = set(map(table.key_of, survey.only))
    return [name for name in table if not wanted or name_key(name) in wanted]


class _Planner:
    """A planner makes each cluster's entry, with the parameters that are `known` by its name."""

    def __init__(self, project: Project, downloads: Path, known: dict[str, Known]) -> None:
        self.project, self.downloads, self.known = project, downloads, known
        self.checksum = cache(checksum_if_any)
        self._shared_binaries = check_known_binaries(project, project.config)

    def _with_files(self, entry: Entry, settings: Analysis) -> Entry:
        """Return the entry with the paths of its isochrone, known binaries and artificial stars.

        The survey's own known binaries were checked already.
        """
        known, artificial = self._shared_binaries, settings.artificial_stars
        if settings.model_dump(include=_KNOWN) != self.project.config.model_dump(include=_KNOWN):
            known = check_known_binaries(self.project, settings)
        return replace(
            entry,
            isochrone=self._isochrone(entry.settings),
            known_binaries=known,
            artificial_stars=artificial and str(self.project.locate(artificial)),
        )

    def _settings(
        self, name: str, defaults: dict[str, Any], extra: dict[str, Any]
    ) -> dict[str, Any]:
        """Return a cluster's nested settings, from sources of which each overrides the one before.

        They are a quick fit's with `defaults`, the top level's, the known parameters and its
        `extra` ones.
        """
        known = self.known[name].settings if name in self.known else {}
        return merge(merge(merge(QUICK | defaults, self.project.shared), known), extra)

    def _existing(self, file: str | None) -> Path | None:
        return path if file and (path := self.project.locate(file)).exists() else None

    def _isochrone(self, settings: dict[str, Any]) -> str | None:
        """Return the path of the isochrone, downloaded if need be, or None for the offline grid."""
        choice = settings.get("isochrone") or {}
        if choice.get("url") and not self._existing(choice.get("file")):
            sha256, archive = str(choice.get("sha256")).lower(), self.project.config.archive
            return str(download_file(choice["url"], sha256, self.downloads, archive))
        return str(self.project.locate(choice["file"])) if choice.get("file") else None

    def sealed(self, entry: Entry, stars: str | None = None) -> Entry:
        """Return the entry with its fingerprint, for which files count by content and not by path.

        `stars` is the digest of its rows in the survey's table, if it has no file of its own.
        """
        paths = dict.fromkeys(("file", "isochrone", *TABLES))
        settings = merge(entry.settings, nest(paths))
        files = stars or self.checksum(entry.catalogue), self.checksum(entry.isochrone)
        # The words of a failed download change from one try to the next.
        answer = entry.cross_match and is_answer(Path(entry.cross_match))
        photometry = list(map(self.checksum, each(entry.photometry)))
        joined = photometry, answer and self.checksum(entry.cross_match)
        tables = self.checksum(entry.known_binaries), self.checksum(entry.artificial_stars)
        parts = entry.name, settings, files, joined, tables, entry.failure, code_digest()
        return replace(entry, fingerprint=storage.fingerprint(*parts))

    def _failed(self, entry: Entry, error: BinfracError) -> Entry:
        # A service that does not answer, or a full disk, says nothing about the cluster.
        fault = isinstance(error.__context__, tenacity.RetryError | OSError)
        return self.sealed(replace(entry, failure=str(error), fault=fault))

    def listed(self, folder: str, cluster: Cluster) -> Entry:
        """Return the entry of a cluster in the config or the sheet, after making its downloads."""
        entry = Entry(cluster.name, folder, self._settings(cluster.name, {}, cluster.own))
        source = cluster.settings.catalogue
        entry = replace(entry, photometry=list(map(str, _photometry(self.project, source))))
        try:
            entry = self._with_files(entry, cluster.settings)
            if source.simulation:
                return self.sealed(replace(entry, stars=source.simulation.systems))
            path = self._existing(source.file)
            # The batch may be offline, so the name is kept now.
            service = self.project.config.archive
            resources = Resources(archive=service, downloads=self.downloads)
            target = find_target(source, resources, Remarks(quiet=True))
            if not path and (target or source.query):
                path = (cone := download(source, target, self.downloads, service)).table
                if answer := download_cross_match(source, cone, self.downloads, service):
                    entry = replace(entry, cross_match=str(answer))
        except BinfracError as error:
            return self._failed(entry, error)
        stars = min(path.stat().st_size // _BYTES_A_MEMBER, _MOST_MEMBERS) if path else 0
        file = path or self.project.locate(str(source.file))
        return self.sealed(replace(entry, catalogue=str(file), stars=stars))

    def _read(
        self, table: Clusters, name: str, settings: Analysis, said: Remarks
    ) -> tuple[pd.DataFrame, Origin]:
        """Return one cluster's stars from the survey's table, and their origin.

        A cluster that has its own way of reading the table gets it read again.
        """
        config, source = self.project.config, settings.catalogue
        if settings.model_dump(include=_READING) != config.model_dump(include=_READING):
            table = _read_table(self.project, settings, Remarks(quiet=True))
        chosen = source.cluster if source.cluster != config.catalogue.cluster else None
        return table.read(chosen or name, said, source.min_probability)

    def split(self, table: Clusters, folders: dict[str, str], out: SourceWriter) -> Iterator[Entry]:
        """Yield an entry for each cluster of `table` in `folders`, and write its stars to `out`."""
        amended = {table.key_of(cluster.name): cluster for cluster in self.project.amended}
        file = self.project.config.survey.file
        # If every cluster's isochrone cannot be had, one round of tries is enough.
        self._isochrone(self.project.shared)
        for name, folder in folders.items():
            defaults = nest({"file": file, "cluster": name})
            edit = amended.get(name_key(name))
            entry = Entry(name, folder, self._settings(name, defaults, edit.own if edit else {}))
            try:
                settings = edit.settings if edit else self.project.config
                sources = self._read(table, name, settings, said := Remarks(quiet=True))
                entry = self._with_files(entry, settings)
            except BinfracError as error:
                yield self._failed(entry, error)
                continue
            position, digest = out.add(*sources, said)
            yield self.sealed(replace(entry, stars=len(sources[0]), position=position), digest)


def _make_way(entries: list[Entry], unfinished: list[Entry]) -> None:
    """If most results are about to be replaced, keep the survey whole, and not one by one."""
    earlier = sum((RESULTS / entry.folder / "summary.json").exists() for entry in entries)
    if sum(has_only_copy(RESULTS / entry.folder) for entry in unfinished) > earlier / 2:
        keep_survey(RESULTS)
    # If this run is killed, the last one's tables must not pass for its own.
    for path in (survey_plan.SURVEY_IS_WHOLE, *(RESULTS / name for name in survey_plan.GATHERED)):
        path.unlink(missing_ok=True)


def make_plan(project: Project, token: str, cores: int, downloads: Path, remarks: Remarks) -> Plan:
    """Store and return the plan of a project's survey, with its batches shared among `cores`."""
    survey, table, names = project.config.survey, None, []
    if survey.file:
        table = _read_table(project, project.config, remarks)
        names = chosen_names(project, table)
    shared = check(Analysis, merge(QUICK, project.shared), "config")
    for warning in idle_settings(shared):
        remarks.warn(warning)
    listed = [cluster.name for cluster in project.clusters.values()]
    planner = _Planner(project, downloads, match_parameters(project, names + listed, remarks))

    shutil.rmtree(survey_plan.BATCHES, ignore_errors=True)
    with writing_sources(survey_plan.SOURCES) as out:
        folders = unique_folders(names, taken=[*project.clusters, *project.rejected])
        entries = list(planner.split(table, folders, out)) if table else []
    entries += map(planner.listed, project.clusters, project.clusters.values())
    for folder, (name, reason) in project.rejected.items():
        entries.append(planner.sealed(Entry(name, folder, failure=reason)))
    if not entries:
        raise BinfracError("The survey has no clusters. Give survey.file, or fill in the sheet.")

    costs = {n: entry.cost for n, entry in enumerate(entries) if not survey_plan.is_finished(entry)}
    _make_way(entries, [entries[index] for index in costs])
    batches = survey_plan.even_batches(costs, survey.batch_seconds, cores)
    plan = Plan(token, entries, batches, [*remarks.notes], [*remarks.warnings])
    storage.save(survey_plan.PLAN, plan)
    remarks.announce(
        f"Clusters: {len(entries)}, of which {len(entries) - len(costs)} are finished already. "
        f"Batches: {len(batches)}."
    )
    return plan
