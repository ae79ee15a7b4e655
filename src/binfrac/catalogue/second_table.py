"""A second table, whose photometry is joined to the catalogue's stars."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from binfrac.catalogue.columns import STAR_COLUMNS
from binfrac.catalogue.matching import Match, match_identifiers
from binfrac.catalogue.plane_matching import match_in_plane
from binfrac.catalogue.positions import unit_of, usual_pixel
from binfrac.catalogue.row_finder import NoMatch, RowFinder, star_candidates
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import BARE, BandColumns, bands_of
from binfrac.photometry.conventions import INFRARED_KEYS, PHOTOMETRY
from binfrac.photometry.gaia import G
from binfrac.photometry.known import are_alike
from binfrac.photometry.options import Candidates
from binfrac.photometry.other_columns import Pixels
from binfrac.photometry.reading import BandReader
from binfrac.photometry.request import Request
from binfrac.photometry.table_bands import TableBands
from binfrac.sky import unit_vectors
from binfrac.storage import Array, checksum
from binfrac.tables.formats import open_table
from binfrac.tables.headings import Candidate, Quantity
from binfrac.tables.limits import warn_if_at_limit
from binfrac.tables.stored import Heading
from binfrac.tables.values import SHORTEST_GAIA_ID

_EPOCHS = "jdate jd mjd w1mjdmean meanobsmjd epoch refepoch date obsdate dateobs"


class _SecondColumns(BandColumns):
    """The vocabulary finds a second table's bands, and what says which star a row is of."""

    def guess(self, headings: list[Heading]) -> Iterator[Candidate]:
        """Yield every key that each heading could mean. An id or a position may name a survey."""
        yield from super().guess(headings)
        surveys = re.compile("|".join(self.system.tags.values()), re.IGNORECASE)
        plain = [replace(h, name=surveys.sub("", h.name).strip("_. ")) for h in headings]
        yield from star_candidates(plain, "photometry")
        yield from (replace(c, key=_ID) for c in STAR_COLUMNS.guess(headings) if c.key == "id")


_ID = "photometry.id"
SECOND_COLUMNS = _SecondColumns(
    *(Quantity(f"photometry.{key}") for key in ("source_id", "ra", "dec")),
    Quantity("photometry.epoch", _EPOCHS),
    Quantity("photometry.separation", "angdist angulardistance separation sep distx"),
)


def _in_plane(places: Array, centre: Array, pixel_arcsec: float) -> Array:
    """Return unit vectors as pixels in the plane about `centre`, with the shape (row, 2)."""
    axes = np.linalg.svd(centre[None])[2][1:]
    return np.degrees(places @ axes.T) * 3600 / pixel_arcsec


class SecondTable:
    """A second table is opened once, and its bands are read once it is known which are its own.

    Some of the columns that the `request` names may be the catalogue's. `release` is that of the
    table's Gaia ids, if it is known beforehand.
    """

    def __init__(
        self, source: Any, request: Request, remarks: Remarks, release: str | None = None
    ) -> None:
        search = SECOND_COLUMNS.search(request.columns, SECOND_COLUMNS.search({}))
        search = search if request.others else replace(search, essential=INFRARED_KEYS)
        self.table = table = open_table(source, search, remarks)
        gaias = STAR_COLUMNS.candidates(table.headings, {})
        taken = [c.position for key in PHOTOMETRY for c in gaias.get(key, [])[:1]]
        self._taken = taken if len(taken) > 1 else []  # Alone, a g is another survey's.
        is_file = isinstance(source, str | Path)
        self.file = table.source if is_file else "the photometry table"
        self.provenance = {"file": table.source, "sha256": checksum(source) if is_file else ""}
        self._columns = self._candidates(request.columns)
        self._finder = RowFinder(table, self._columns, "photometry", self.file, release)

    def _candidates(self, named: dict[str, str]) -> Candidates:
        return SECOND_COLUMNS.candidates(self.table.headings, named, self._taken)

    @cached_property
    def _by_heading(self) -> Candidates:
        return self._candidates({})

    def names(self, band: Band) -> bool:
        """Return whether a heading of the table names this band."""
        return any(are_alike(b, band) for key in self._by_heading for b in bands_of(key))

    @property
    def is_anonymous(self) -> bool:
        """Return whether the table has magnitudes, and its headings name no band."""
        if any(bands_of(key) or key in INFRARED_KEYS for key in self._by_heading):
            return False
        return any(bands_of(key) or key == BARE for key in self._columns)

    def read(self, request: Request, remarks: Remarks) -> TableBands:
        """Return the bands of the `request` that the table has, and its infrared ones."""
        reader = BandReader(self.table, self._candidates(request.columns), request)
        bands = reader.read(request.others)
        warn_if_at_limit(Path(self.file).name, bands.rows, self.table.preamble, remarks)
        return bands

    def _by_number(self, sources: pd.DataFrame) -> Match | None:
        """Return the match by ids of any kind, which may only count each table's rows."""
        columns = [*self._columns.get("photometry.source_id", []), *self._columns.get(_ID, [])]
        for column in sorted(columns, key=lambda c: not c.by_hand)[:1]:
            with suppress(BinfracError):
                ids = self.table.text(column.position).to_pandas().str.removesuffix(".0")
                how = f"by number ({self.table.headings[column.position].name})"
                match = match_identifiers(sources["id"], ids, how)
                return match if match.count else None
        return None

    def _planes(
        self, sources: pd.DataFrame, pixels: Pixels | None, bands: TableBands
    ) -> tuple[Array, Array, str] | None:
        """Return the stars' and the rows' positions in pixels, and their name, if those are best.

        On the sky they are so only for a space telescope, whose stars lie closer than an arcsecond.
        """
        places, band = self._finder.places(), bands.readings[0].band
        scale = usual_pixel(band)
        if places is not None and sources["ra"].notna().any():
            if not band.resolution or sources["pmra"].notna().any():
                return None
            stars = unit_vectors(sources["ra"], sources["dec"])
            centre = np.nanmedian(stars, axis=0)
            return _in_plane(stars, centre, scale), _in_plane(places, centre, scale), "position"
        if not (pixels and bands.pixels):
            return None
        size = 3600 / scale if unit_of(pixels) == "deg" else 1
        own, theirs = (size * np.column_stack([xy.x, xy.y]) for xy in (pixels, bands.pixels))
        return own, theirs, "x and y"

    def match(
        self,
        sources: pd.DataFrame,
        pixels: Pixels | None,
        bands: TableBands,
        release: str | None,
        remarks: Remarks,
    ) -> Match:
        """Return each star's row in this table, whose `bands` have been read.

        `pixels` are the stars' own, and `release` that of their Gaia ids. Two runs of a program
        number their stars differently, so a mere number counts only where no position can.
        """
        has_gaia_ids = (sources["source_id"].str.len() >= SHORTEST_GAIA_ID).any()
        if has_gaia_ids or sources[G.column].notna().any() or not bands.readings:
            return self._finder.match(sources, release, remarks)
        by_number, planes = self._by_number(sources), self._planes(sources, pixels, bands)
        if planes:
            same = by_number.rows if by_number else None
            if match := match_in_plane(planes[0], planes[1], same, planes[2]):
                return match
        has_sky = self._finder.places() is not None and sources["ra"].notna().any()
        try:
            numbered = sources["id"].str.fullmatch(r"\d*").all()
            unnamed = sources.assign(id="", source_id="") if numbered else sources
            return self._finder.match(unnamed, release, remarks)
        except NoMatch:
            if has_sky or not (planes or by_number):
                raise
        if planes or not by_number:
            raise NoMatch(
                f"{self.file}: no shift of its x and y brings its rows onto the catalogue's stars. "
                "Put both tables in the pixels of one frame, or give both ra and dec."
            )
        remarks.warn(
            f"{Path(self.file).name}: is joined {by_number.how}, since the two tables have no "
            "positions in common. That is right only if both number their stars alike, which two "
            "runs of a photometry program do not."
        )
        return by_number
