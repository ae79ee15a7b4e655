"""The stars' bands other than Gaia's: from the catalogue, the archive and a second table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from binfrac.catalogue.band_advice import lettered_columns, say_guesses, why_unusable
from binfrac.catalogue.matching import Match
from binfrac.catalogue.second_table import SECOND_COLUMNS, SecondTable
from binfrac.catalogue.sharing import joining_request, open_seconds, second_requests
from binfrac.catalogue.star_table import StarTable
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.flags import State
from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import are_alike
from binfrac.photometry.leading import as_options, choices
from binfrac.photometry.request import OPTION, Request
from binfrac.photometry.routes import agree_as_magnitudes
from binfrac.photometry.table_bands import Reading, TableBands
from binfrac.photometry.zero_points import IN_WORDS
from binfrac.storage import Array
from binfrac.tables.headings import is_switched_off
from binfrac.tables.stored import Heading

_ARCHIVE = "the archive's cross-match"


def without_cross_match(cause: object) -> str:
    """Return the warning that the archive's 2MASS could not be used, and why."""
    return f"2MASS could not be had from {_ARCHIVE}, so the fit goes on without it: {cause}"


def _read_second(second: SecondTable, request: Request, remarks: Remarks) -> TableBands:
    """Return a second table's bands, or raise if it gives none of those that are wanted."""
    if (bands := second.read(request, remarks)).readings:
        return bands
    if why := why_unusable(bands.unusable):
        raise BinfracError(f"{second.file}: gives no band to join. {why}")
    names = ", ".join(heading.name for heading in second.table.headings[:40])
    groups = [group for group in choices(list(bands.available)) if len(group) > 1]
    lacking = ", ".join(band.name for band in request.others) or "J, H, Ks, W1 or W2"
    advice = "Name the columns with --column BAND=NAME (catalogue.columns)"
    if groups:
        advice = f"Choose among its bands, as with {as_options(groups)}"
    raise BinfracError(f"{second.file}: has no {lacking} to join. {advice}. It has: {names}.")


def open_photometry(source: Any, settings: Catalogue, cmd: Placement, remarks: Remarks) -> None:
    """Raise unless each table of `source`, or else of the settings, has a band to join."""
    for second in open_seconds(source, settings, cmd, remarks):
        if not second.is_anonymous:  # Its band is known only beside the catalogue.
            _read_second(second, joining_request(settings, cmd), remarks)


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
    The `request` has the keys of a second table among its columns.
    """

    def __init__(
        self,
        table: StarTable,
        sources: pd.DataFrame,
        id_release: str | None,
        request: Request,
        remarks: Remarks,
    ) -> None:
        readings = table.bands.choose(np.arange(len(sources)), sources, table.source, remarks)
        self._request, self._named = request, request.columns
        self._available, self._unusable = dict(table.bands.available), list(table.bands.unusable)
        self._layers = [_Layer("the catalogue", readings)]
        self.qualities, self.pixels = dict(table.bands.qualities), table.bands.pixels
        self._id_release, self._has_shares = id_release, table.bands.is_share
        self._file, self._header = table.source, list(map(Heading, table.header))
        self.inputs: dict[str, dict[str, str]] = {}

    def _join(
        self,
        second: SecondTable,
        bands: TableBands,
        name: str,
        sources: pd.DataFrame,
        remarks: Remarks,
    ) -> None:
        """Match a second table to the stars, and add its `bands` and qualities under `name`."""
        match = second.match(sources, self.pixels, bands, self._id_release, remarks)
        self._layers.append(_Layer(name, bands.choose(match.rows, sources, name, remarks), match))
        self._available |= bands.available
        self._unusable += bands.unusable
        for key, values in bands.qualities.items():
            self.qualities[key] = np.append(values, np.nan)[match.rows]

    def join_cross_match(self, path: Path, sources: pd.DataFrame, remarks: Remarks) -> None:
        """Join the archive's answer with 2MASS. If that fails, only warn."""
        unwanted = {key: name for key, name in self._named.items() if is_switched_off(name)}
        unwanted.pop("photometry.source_id", None)
        try:
            second = SecondTable(
                path, request := Request(columns=unwanted), remarks, self._id_release
            )
            self._join(second, second.read(request, remarks), _ARCHIVE, sources, remarks)
            self.inputs["cross_match"] = second.provenance
        except BinfracError as error:
            remarks.warn(without_cross_match(error))

    def join_photometry(
        self, seconds: list[SecondTable], sources: pd.DataFrame, remarks: Remarks
    ) -> None:
        """Join the user's second tables. A column that the user named may be in any table."""
        headings = [h for second in seconds for h in second.table.headings] + self._header
        file = seconds[0].file if seconds else self._file
        SECOND_COLUMNS.require(file, headings, SECOND_COLUMNS.own(self._named))
        requests = second_requests(self._request, self.bands, seconds)
        for number, (second, request) in enumerate(zip(seconds, requests, strict=True), 1):
            bands = _read_second(second, request, remarks)
            self._has_shares |= bands.is_share
            self._join(second, bands, Path(second.file).name, sources, remarks)
            self.inputs["photometry" + f"_{number}" * (number > 1)] = second.provenance
        if self._has_shares:
            self._check_shares(remarks)

    def _check_shares(self, remarks: Remarks) -> None:
        """Say which file's magnitudes are of each band, or raise if they are of other stars."""
        pairs = [(layer.name, r) for layer in self._layers for r in layer.readings]
        pairs = [(name, r) for name, r in pairs if r.band not in INFRARED]
        taken = ", ".join(f"{r.band.label} is {r.name} of {name}" for name, r in pairs)
        if len(pairs) > 1 and not all(agree_as_magnitudes([r.magnitude for _, r in pairs])):
            raise BinfracError(
                f"{self._file}: {taken}, and these do not vary together, so the rows that were "
                "joined are of other stars. Give the tables positions in one frame."
            )
        remarks.warn(
            f"{taken}. A photometry program's magnitudes are on an arbitrary zero point until they "
            "are calibrated. If these are not, the distance, the dust and the masses are wrong."
        )

    @property
    def bands(self) -> list[Band]:
        return list(dict.fromkeys(r.band for layer in self._layers for r in layer.readings))

    @property
    def as_listed(self) -> list[str]:
        """Return the names of all the bands that could be read, in the order of their columns."""
        places = {heading.name: at for at, heading in reversed(list(enumerate(self._header)))}
        columns = self._available.items()
        ordered = sorted(columns, key=lambda item: places.get(item[1].name, len(self._header)))
        read = self.bands
        return [next((b for b in read if are_alike(b, band)), band).name for band, _ in ordered]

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
        options = lettered_columns(self._request.bands, self._available)
        if options and band.system in CAMERAS and not self._request.column_of(band):
            raise BinfracError(
                f"{self._file}: no column is named for {band.label}. If its letters stand for the "
                f"filters, as in many of HST's catalogues, give {options} (catalogue.columns)."
            )
        lacking = [other for other in self._request.bands if other not in self.bands]
        if why_unusable(self._unusable, band):
            why = why_unusable(self._unusable, band, *lacking)
            raise BinfracError(f"{self._file}: cannot give {band.label}. {why}")
        named = self._request.column_of(band)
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
        """Raise if a second table, which may cover only other clusters, misses these rows."""
        keys = [key for key in self.inputs if key.startswith("photometry")]
        for key, layer in zip(reversed(keys), reversed(self._layers), strict=False):
            if layer.match and (layer.match.rows[rows] < 0).all():
                raise BinfracError(
                    f"{self.inputs[key]['file']}: no row matches a star of {cluster}. Give a table "
                    "that covers it, or leave out --photometry (catalogue.photometry)."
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
            guessed = {r.band: self._available[r.band] for r in layer.readings if r.is_guess}
            say_guesses(guessed, self.pixels is not None and not layer.match, remarks)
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
