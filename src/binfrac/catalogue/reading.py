"""From any table of stars to binfrac's own: one row a source, with fixed columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from binfrac.archive.names import other_names
from binfrac.archive.target import Target
from binfrac.catalogue.added_bands import AddedBands
from binfrac.catalogue.columns import ASTROMETRY
from binfrac.catalogue.fixed_columns import as_sources, with_positions
from binfrac.catalogue.identifiers import without_duplicates
from binfrac.catalogue.positions import Frame, find_frame
from binfrac.catalogue.probability import DEFAULT_CUT, likely_members
from binfrac.catalogue.ruwe import ruwe_limit, ruwe_warning
from binfrac.catalogue.sharing import catalogues_request, joining_request, open_seconds
from binfrac.catalogue.star_table import read_table
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.leading import build_system, choices
from binfrac.photometry.release import find_release, release_of_ids
from binfrac.photometry.request import Request
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array, checksum
from binfrac.tables.limits import warn_if_at_limit
from binfrac.tables.names import group_rows, name_key, nearest_names

_PHOTOMETRY = (GAIA.magnitude.column, GAIA.temperature.column, GAIA.usual.red.column)
_ANY_BANDS = Placement()


@dataclass(frozen=True)
class Origin:
    """An origin says where a table of sources came from.

    `joined` has the file and sha256 of other tables. The rows are `named` if the table says which
    cluster they belong to. A table is judged whole if the cluster is `one_of_many` in it, and
    `ruwe_limit` is then the RUWE at which it was cut, if it was. `only_name` is the cluster's name
    in a table that names no other. `frame` says what the table's x and y mean, if it has them.
    `bands` names all but Gaia's, in the order of their columns.
    """

    file: str
    sha256: str
    kind: str
    release: str | None
    simulated: bool
    rows: int
    modelled_errors: bool = False
    target: Target | None = None
    joined: dict[str, dict[str, str]] = field(default_factory=dict)
    system: System = GAIA
    named: bool = False
    one_of_many: bool = False
    ruwe_limit: float | None = None
    only_name: str = ""
    frame: Frame | None = None
    bands: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sources:
    table: pd.DataFrame
    origin: Origin

    @property
    def system(self) -> System:
        return self.origin.system


class Clusters:
    """The table is read once, and each cluster's sources and Origin are cut from it on request.

    Names are as the table spells them, in its order, and any spelling finds them. `sizes` has
    each one's rows before any cut, and `remarks` what holds for the whole table. A table of several
    clusters has a `ruwe_limit` if it was cut on RUWE.

    `photometry`, a path or a table or a list of them, stands in for the files that the settings
    name, and `cross_match` is the archive's answer with 2MASS.
    """

    def __init__(
        self,
        source: Any,
        settings: Catalogue,
        photometry: Any = None,
        cross_match: Path | None = None,
        cmd: Placement = _ANY_BANDS,
    ) -> None:
        self.remarks = remarks = Remarks(quiet=True)
        request = Request.of(cmd, settings.columns, settings.magnitudes)
        seconds = open_seconds(photometry, settings, cmd, remarks)
        own = catalogues_request(request, source, seconds)
        table = read_table(source, own, settings.release, remarks)
        pa.default_memory_pool().release_unused()
        frame = table.frame
        self.headings = {key: heading.name for key, heading in table.chosen.items()}
        self.passed_over, self._source, self._kind = table.passed_over, table.source, table.kind
        self._sha256 = checksum(source) if isinstance(source, str | Path) else ""
        has_release = table.has_gaia or "parallax" in frame
        release = find_release(table, settings.release, remarks) if has_release else None
        if "simulated" not in frame:
            warn_if_at_limit("The table", len(frame), table.preamble, remarks)
        self._sources, self._modelled = as_sources(table, release, settings.g_correction, remarks)
        if table.has_gaia and not self._sources[GAIA.magnitude.column].count():
            raise BinfracError(
                f"{table.source}: has fluxes and no magnitudes, and the zero points of Gaia "
                f"{release} are not known. Download phot_g_mean_mag and its like."
            )
        joining, id_release = joining_request(settings, cmd), release_of_ids(table, release)
        self.added = AddedBands(table, self._sources, id_release, joining, remarks)
        if cross_match:
            self.added.join_cross_match(cross_match, self._sources, remarks)
        self.added.join_photometry(seconds, self._sources, remarks)
        self.system = replace(self._find_system(request, table.has_gaia), release=release)
        self.frame = None if self.system.facts.is_built_in else self._add_extras(settings)
        self._simulated = np.zeros(len(frame), dtype=bool)
        if "simulated" in frame:
            self._simulated = (
                frame["simulated"].str.lower().isin(("true", "1", "1.0", "yes")).to_numpy()
            )
        groups, spelt = np.full(len(frame), -1), list[list[str]]()
        if "cluster" in frame:
            groups, spelt = group_rows(frame["cluster"])
        names = [spellings[0] for spellings in spelt]
        self._spellings = {name_key(ways[0]): " = ".join(ways) for ways in spelt if len(ways) > 1}
        order = np.argsort(groups, kind="stable")
        unnamed, *rows = np.split(order, np.searchsorted(groups[order], range(len(names))))
        self._rows = {name_key(name): part for name, part in zip(names, rows, strict=True)}
        self.sizes = {name: len(part) for name, part in zip(names, rows, strict=True)}
        if names and len(unnamed):
            remarks.note(f"{len(unnamed)} rows name no cluster in {self.headings['cluster']}.")
        self.ruwe_limit = self._find_ruwe_limit(settings) if len(names) > 1 else None
        if self.ruwe_limit:
            remarks.warn(ruwe_warning(self.ruwe_limit, "table"))
        if len(names) > 1:
            # One block of numbers and one chunk of ids, which each cluster would else join anew.
            del table, frame
            for key in ("source_id", "id"):
                ids = pa.table(self._sources[[key]])[key].combine_chunks()
                self._sources[key] = ids.to_pandas()
            self._sources = self._sources.copy()

    def _add_extras(self, settings: Catalogue) -> Frame | None:
        """Add the fits' qualities, and x and y for want of other positions. Return their frame."""
        sources = self._sources = self._sources.assign(**self.added.qualities)
        if (pixels := self.added.pixels) is None:
            return None
        band, given = self.system.magnitude, settings.pixel_arcsec
        frame = find_frame(pixels, sources, band, given, self.remarks)
        if frame and sources["ra"].isna().all():
            self._sources = with_positions(sources, frame.place(pixels.x, pixels.y))
        return frame

    def _find_ruwe_limit(self, settings: Catalogue) -> float | None:
        """Return the RUWE at which the likely members of all the clusters end, if they do."""
        least = DEFAULT_CUT if settings.min_probability is None else settings.min_probability
        unlikely = self._sources["probability"] < least
        return ruwe_limit(self._sources.assign(ruwe=self._sources["ruwe"].mask(unlikely)))

    def _find_system(self, request: Request, has_gaia: bool) -> System:
        """Return the system of the bands asked for, or else of Gaia's, or else of those read."""
        if len(request.bands) == 1 and self.added.as_read(request.bands[0]):
            # One column was named, and the table's other bands are left to it.
            request, has_gaia = replace(request, bands=()), False
        asked = request.bands or (GAIA.bands if has_gaia else self.added.bands)
        bands = list(map(self.added.as_read, asked))
        if len(bands) < 2:
            raise BinfracError(
                f"{self._source}: has no two bands to fit. Name their columns, as in --column "
                "V=NAME --column I=NAME (catalogue.columns)."
            )
        if request.leads_with_gaia and bands[0] in GAIA.bands:
            return build_system(bands, request, {}, self.added.zero_points, self._source)
        if not request.bands:
            bands = [band for group in choices(bands) for band in group]
        columns = dict(self._sources) | self.added.columns(np.arange(len(self._sources)))
        nothing = np.full(len(self._sources), np.nan)
        magnitudes = {b.name: np.asarray(columns.get(b.column, nothing)) for b in bands}
        return build_system(bands, request, magnitudes, self.added.zero_points, self._source)

    def __iter__(self) -> Iterator[str]:
        return iter(self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.key_of(name) in self._rows

    def key_of(self, name: str) -> str:
        """Return the key of the table's cluster that has this name or is known by it, if any."""
        if name_key(name) in self._rows:
            return name_key(name)
        return next((key for key in map(name_key, other_names(name)) if key in self._rows), "")

    def merged_names(self) -> str:
        """Return a warning of the names that were taken for one cluster, or an empty string."""
        if not (merged := list(self._spellings.values())):
            return ""
        listed = "; ".join(merged[:5]) + "; ..." * (len(merged) > 5)
        return (
            f"Names that differ only in spelling are taken for one cluster: {listed}. "
            "If they are not, rename one."
        )

    def listing(self) -> str:
        """Return in words the ten largest clusters, with their numbers of rows."""
        largest = sorted(self.sizes, key=lambda name: -self.sizes[name])[:10]
        rest = f" and {len(self) - 10} more" if len(self) > 10 else ""
        return ", ".join(f"{name} ({self.sizes[name]})" for name in largest) + rest

    def rows_of(self, name: str | None) -> Array:
        """Return the indices of a cluster's rows, or with no name of a one-cluster table's."""
        if name is None:
            if len(self) > 1:
                raise BinfracError(
                    f"{self._source}: its column {self.headings['cluster']} names {len(self)} "
                    f"clusters: {self.listing()}. Choose one with --cluster NAME "
                    "(catalogue.cluster), or fit them all with binfrac survey. If these are not "
                    "clusters, give --column cluster=none."
                )
            return np.arange(len(self._sources))
        if not self:
            raise BinfracError(
                f"{self._source}: has no column of cluster names in which to find {name!r}. Name "
                "it with --column cluster=NAME, or leave out --cluster (catalogue.cluster)."
            )
        if name not in self:
            raise BinfracError(
                f"{self._source}: has no cluster {name!r} in {self.headings['cluster']}; the "
                f"nearest are {', '.join(nearest_names(name, self))}. Mend --cluster "
                "(catalogue.cluster)."
            )
        return self._rows[self.key_of(name)]

    def read(
        self, name: str | None, remarks: Remarks, least: float | None = None
    ) -> tuple[pd.DataFrame, Origin]:
        """Return the sources and Origin of one cluster, or with no name of the whole table.

        Rows under the `least` probability of membership are dropped, and so are duplicates. `row`
        is each source's row in the whole table, counted from 1.
        """
        rows = self.rows_of(name)
        remarks.repeat(self.remarks)
        if spellings := self._spellings.get(name_key(name or next(iter(self), ""))):
            remarks.warn(f"Taken for one cluster: {spellings}. If not so, rename one.")
        probability = self._sources["probability"].to_numpy()[rows]
        heading = self.headings.get("probability", "")
        keep = likely_members(probability, heading, least, self._source, remarks)
        sources = self._sources.take(rows[keep])
        added = self.added.columns(rows[keep])
        sources = without_duplicates(sources.assign(**added), [*_PHOTOMETRY, *added], remarks)
        kept = sources.index.to_numpy()
        repeated = len(rows[keep]) - len(kept)
        sources = sources.drop(columns="id").assign(row=kept + 1, id=sources["id"])
        sources.index = pd.RangeIndex(len(sources))
        reported = (
            (*(band.column for band in GAIA.bands), *ASTROMETRY) if self.system.release else ()
        )
        gaps = {key: np.isnan(sources[key].to_numpy()).sum() for key in reported}
        empty = ", ".join(f"{count} {key}" for key, count in gaps.items() if count) or "none"
        remarks.note(
            f"Catalogue: {len(rows)} rows of {self._kind}; {repeated} duplicates dropped. "
            f"Empty values: {empty}."
        )
        self.added.describe(kept, remarks)
        if simulated := bool(self._simulated[rows].any()):
            sources["simulated"] = True
            remarks.announce("These stars are SIMULATED.")
        details = self._kind, self.system.release, simulated, len(rows), self._modelled, None
        of_table = self.added.inputs, self.system, bool(self), len(self) > 1, self.ruwe_limit
        only_name = next(iter(self)) if len(self) == 1 else ""
        return sources, Origin(
            self._source,
            self._sha256,
            *details,
            *of_table,
            only_name,
            self.frame,
            self.added.as_listed,
        )


def read_catalogue(
    source: Any,
    settings: Catalogue,
    remarks: Remarks,
    photometry: Any = None,
    cross_match: Path | None = None,
    cmd: Placement = _ANY_BANDS,
) -> tuple[pd.DataFrame, Origin]:
    """Return one cluster's stars and their Origin, from a file, a DataFrame or an astropy Table.

    `photometry` is a second table to join or a list of them, `cross_match` the archive's answer
    with 2MASS, and `cmd` says which bands to read.
    """
    clusters = Clusters(source, settings, photometry, cross_match, cmd)
    if settings.cluster:
        clusters.added.require_match(clusters.rows_of(settings.cluster), settings.cluster)
    return clusters.read(settings.cluster, remarks, settings.min_probability)


def read_clusters(
    source: Any,
    settings: Catalogue,
    by: str | None,
    remarks: Remarks,
    photometry: Any = None,
    cmd: Placement = _ANY_BANDS,
) -> Clusters:
    """Return every cluster of a table, by the names in the column `by` or in the one found.

    `photometry` is a second table to join or a list of them, and `cmd` says which bands to read.
    """
    if by:
        others = {k: n for k, n in settings.columns.items() if k.lower() not in ("name", "cluster")}
        settings = settings.model_copy(update={"columns": others | {"cluster": by}})
    clusters = Clusters(source, settings, photometry, cmd=cmd)
    where = source if isinstance(source, str | Path) else "the table"
    if not clusters:
        raise BinfracError(f"{where}: has no column of cluster names. Name it with --by COLUMN.")
    if len(clusters) > 10 and max(clusters.sizes.values()) < 3:
        raise BinfracError(
            f"{where}: {clusters.headings['cluster']} names stars, not clusters, since its values "
            "hardly repeat. Name another column with --by COLUMN."
        )
    remarks.repeat(clusters.remarks)
    if merged := clusters.merged_names():
        remarks.warn(merged)
    return clusters
