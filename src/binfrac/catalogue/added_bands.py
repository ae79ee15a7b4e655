"""The stars' bands other than Gaia's: from the catalogue, the archive and a second table."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from binfrac.catalogue.choice import StarTable
from binfrac.catalogue.columns import full_keys
from binfrac.catalogue.matching import Match
from binfrac.catalogue.second_table import SECOND_COLUMNS, SecondTable
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import key_of
from binfrac.photometry.flags import State
from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import are_alike
from binfrac.photometry.leading import as_options, choices
from binfrac.photometry.other_columns import QUALITIES
from binfrac.photometry.reading import Reading
from binfrac.photometry.request import OPTION, Request
from binfrac.photometry.zero_points import IN_WORDS
from binfrac.storage import Array
from binfrac.tables.headings import is_switched_off
from binfrac.tables.stored import Heading

_ARCHIVE = "the archive's cross-match"


def without_cross_match(cause: object) -> str:
    """Return the warning that the archive's 2MASS could not be used, and why."""
    return f"2MASS could not be had from {_ARCHIVE}, so the fit goes on without it: {cause}"


def _request(settings: Catalogue, cmd: Placement) -> Request:
    """Return what the user asked for, with the keys of a second table among its columns."""
    request = Request.of(cmd, settings.columns, settings.magnitudes)
    return replace(request, columns=request.columns | SECOND_COLUMNS.own(full_keys(request.rest)))


def open_photometry(
    source: Any, settings: Catalogue, cmd: Placement, remarks: Remarks
) -> SecondTable | None:
    """Return the second table: `source`, or else the file that the settings name, or None."""
    if source is None and not settings.photometry:
        return None
    source = Path(str(settings.photometry)).expanduser() if source is None else source
    request = _request(settings, cmd)
    second = SecondTable(source, request, remarks)
    if not second.bands.readings:
        names = ", ".join(heading.name for heading in second.table.headings[:40])
        groups = [group for group in choices(second.bands.available) if len(group) > 1]
        lacking = ", ".join(band.name for band in request.others) or "J, H, Ks, W1 or W2"
        advice = "Name the columns with --column BAND=NAME (catalogue.columns)"
        if groups:
            advice = f"Choose among its bands, as with {as_options(groups)}"
        raise BinfracError(f"{second.file}: has no {lacking} to join. {advice}. It has: {names}.")
    return second


@dataclass(frozen=True)
class _Layer:
    """A layer is one table's bands, with a value for each of the catalogue's rows."""

    name: str
    readings: list[Reading]
    match: Match | None = None


def _described(reading: Reading, rows: Array) -> str:
    """Return in words a band's column, and how many of these rows it measures and drops."""
    counts = np.bincount(reading.state[rows], minlength=len(State))
    limits = counts[State.UPPER_LIMIT]
    dropped = {"upper limit" + "s" * int(limits > 1): limits, "flagged": counts[State.FLAGGED]}
    others = " and ".join(f"{count} {kind}" for kind, count in dropped.items() if count)
    text = f"{reading.band.label} from {reading.name}, {counts[State.MEASURED]} stars"
    if reading.zero_point and reading.band not in INFRARED:
        text += f" in {IN_WORDS[reading.zero_point]} magnitudes"
    return f"{text}, not counting {others}" if others else text


class AddedBands:
    """The bands of each table are joined once, to every row of the catalogue.

    Later tables overrule earlier. `id_release` is that of the catalogue's Gaia ids, if it is known.
    """

    def __init__(
        self,
        table: StarTable,
        sources: pd.DataFrame,
        id_release: str | None,
        settings: Catalogue,
        cmd: Placement,
        remarks: Remarks,
    ) -> None:
        readings = table.bands.choose(np.arange(len(sources)), sources, table.source, remarks)
        self._settings, self._cmd = settings, cmd
        self._named, self._available = _request(settings, cmd).columns, list(table.bands.available)
        self._layers = [_Layer("the catalogue", readings)]
        self.extras = dict(table.bands.extras)
        self._id_release = id_release
        self._file, self._header = table.source, list(map(Heading, table.header))
        self.inputs: dict[str, dict[str, str]] = {}

    def _join(
        self, second: SecondTable, name: str, sources: pd.DataFrame, remarks: Remarks
    ) -> None:
        """Match a second table to the stars, and add its bands and qualities under `name`."""
        match = second.finder.match(sources, self._id_release, remarks)
        readings = second.bands.choose(match.rows, sources, name, remarks)
        self._layers.append(_Layer(name, readings, match))
        self._available += second.bands.available
        for key in second.bands.extras.keys() & QUALITIES:
            self.extras[key] = np.append(second.bands.extras[key], np.nan)[match.rows]

    def join_cross_match(self, path: Path, sources: pd.DataFrame, remarks: Remarks) -> None:
        """Join the archive's answer with 2MASS. If that fails, only warn."""
        unwanted = {key: name for key, name in self._named.items() if is_switched_off(name)}
        unwanted.pop("photometry.source_id", None)
        try:
            second = SecondTable(path, Request(columns=unwanted), remarks, self._id_release)
            self._join(second, _ARCHIVE, sources, remarks)
            self.inputs["cross_match"] = second.provenance
        except BinfracError as error:
            remarks.warn(without_cross_match(error))

    def join_photometry(self, source: Any, sources: pd.DataFrame, remarks: Remarks) -> None:
        """Join the user's second table, if any. A column that the user named may be in either."""
        named = SECOND_COLUMNS.own(self._named)
        if (second := open_photometry(source, self._settings, self._cmd, remarks)) is None:
            SECOND_COLUMNS.require(self._file, self._header, named)
            return
        SECOND_COLUMNS.require(second.file, second.table.headings + self._header, named)
        self._join(second, Path(second.file).name, sources, remarks)
        self.inputs["photometry"] = second.provenance

    @property
    def bands(self) -> list[Band]:
        return list(dict.fromkeys(r.band for layer in self._layers for r in layer.readings))

    @property
    def zero_points(self) -> dict[str, str]:
        """Return "ab" or "vega" by a band's name, as the last table that states which has it."""
        readings = (reading for layer in self._layers for reading in layer.readings)
        return {r.band.name: r.zero_point for r in readings if r.zero_point}

    def as_read(self, band: Band) -> Band:
        """Return a band that was asked for, under the system that the table gives it, or raise."""
        if band in (*GAIA_BANDS, *self.bands):
            return band
        if alike := [other for other in self.bands if are_alike(other, band)]:
            return alike[0]
        named = self._named.get(key_of([band]))
        lack = f"column {named!r}" if named else f"magnitudes in {band.name}"
        available = ", ".join(b.name for b in dict.fromkeys([*self._available, *self.bands]))
        raise BinfracError(
            f"{self._file}: has no {lack}. Name its column with --column {band.label}=NAME, join "
            f"a table that has it with --photometry, or mend {OPTION}. Besides any of Gaia's, the "
            f"bands found are: {available or 'none'}. The columns are: "
            f"{', '.join(heading.name for heading in self._header[:40])}."
        )

    def headings(self) -> dict[str, str]:
        """Return the column that was read for each key of --column."""
        return {
            key: f"{name}, of {layer.name}" if layer.match else name
            for layer in self._layers
            for reading in layer.readings
            for key, name in reading.headings.items()
        }

    def require_match(self, rows: Array, cluster: str) -> None:
        """Raise if the second table, which may cover only other clusters, misses these rows."""
        match = self._layers[-1].match
        if "photometry" in self.inputs and match and (match.rows[rows] < 0).all():
            raise BinfracError(
                f"{self.inputs['photometry']['file']}: no row matches a star of {cluster}. Give a "
                "table that covers it, or leave out --photometry (catalogue.photometry)."
            )

    def describe(self, rows: Array, remarks: Remarks) -> None:
        """Note for these rows of the catalogue what each table matched, and which bands it gave."""
        earlier: list[str] = []
        for layer in self._layers:
            bands = [reading.band.label for reading in layer.readings]
            if layer.match:
                count = (layer.match.rows[rows] >= 0).sum()
                text = f"Joined {layer.name}: {count} of {len(rows)} stars matched"
                text += f" {layer.match.how}."
                if both := ", ".join(band for band in bands if band in earlier):
                    text += f" Where it has {both}, its values replace the earlier ones."
                (remarks.note if count else remarks.warn)(text)
            if bands:
                listed = "; ".join(_described(reading, rows) for reading in layer.readings)
                kind = "Infrared" if all(r.band in INFRARED for r in layer.readings) else "Bands"
                remarks.note(f"{kind}, in {layer.name}: {listed}.")
            infrared = [reading for reading in layer.readings if reading.band in INFRARED]
            if bare := [
                r.band.label for r in infrared if f"{r.band.label}_error" not in r.headings
            ]:
                remarks.note(
                    f"Infrared errors: {layer.name} has none for {', '.join(bare)}, so they are "
                    "modelled from the magnitudes, and only a flag can show an upper limit."
                )
            earlier += bands

    def columns(self, rows: Array) -> dict[str, Array]:
        """Return by column the magnitudes and errors of these rows, each with the shape (row,).

        An infrared band that none of them has is left out.
        """
        columns = {}
        for band in sorted(self.bands, key=lambda b: INFRARED.index(b) if b in INFRARED else -1):
            values = np.full((2, len(rows)), np.nan)
            for reading in (r for layer in self._layers for r in layer.readings if r.band == band):
                has = reading.state[rows] != State.ABSENT
                magnitude = reading.on(self.zero_points.get(band.name, "")).magnitude
                values[:, has] = magnitude[rows[has]], reading.error[rows[has]]
            if np.isfinite(values).any() or band not in INFRARED:
                columns[band.column], columns[band.error_column] = values
        return columns
