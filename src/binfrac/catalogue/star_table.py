"""A table of stars as it is read: the columns that are chosen, and its other bands."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from binfrac.catalogue.band_advice import why_unusable
from binfrac.catalogue.choice import choose_columns
from binfrac.catalogue.columns import STAR_COLUMNS, TEXT_COLUMNS, full_keys
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import BAND_COLUMNS, INFRARED_COLUMNS
from binfrac.photometry.conventions import G_FLUX, G_KEY, INFRARED_KEYS, OF_GAIA, PHOTOMETRY
from binfrac.photometry.gaia_check import LacksGaia
from binfrac.photometry.leading import as_options, choices, evident_bands
from binfrac.photometry.options import Candidates
from binfrac.photometry.reading import BandReader
from binfrac.photometry.request import Request
from binfrac.photometry.system import GAIA
from binfrac.photometry.table_bands import TableBands
from binfrac.tables.delimited import NoHeader
from binfrac.tables.formats import open_table
from binfrac.tables.stored import RawTable, Search, Stored


@dataclass(frozen=True)
class StarTable(RawTable):
    """A table's `bands` are chosen later, once there are Gaia colours to test them by."""

    bands: TableBands

    @property
    def has_gaia(self) -> bool:
        return bool({G_KEY, G_FLUX} & self.chosen.keys())


def _open(
    source: Any, request: Request, remarks: Remarks, any_band: bool
) -> tuple[Stored, Candidates]:
    """Return the table, and its candidates for STAR_COLUMNS.

    With `any_band`, its header need not have Gaia's photometry.
    """
    named = STAR_COLUMNS.own(full_keys(request.rest))
    stars = search = STAR_COLUMNS.search(named, INFRARED_COLUMNS.search(request.columns))
    if any_band:
        bands = BAND_COLUMNS.search(request.columns)
        essential = (*stars.essential, *bands.essential)
        search = Search(lambda h: stars.find(h) | bands.find(h), essential, stars.advice)
    table = open_table(source, search, remarks)
    STAR_COLUMNS.require(table.source, table.headings, named)
    candidates = STAR_COLUMNS.candidates(table.headings, named)
    columns = map(table.fetch, search.positions(table.headings)[:3])
    if any(column is not None and len(column) == 0 for column in columns):
        raise BinfracError(f"{table.source}: the table has no rows. Check the query that made it.")
    return table, candidates


def _without_gaia(candidates: Candidates, taken: set[int]) -> Candidates:
    """Return the candidates without Gaia's photometry and the positions `taken` by other bands.

    A column called `id` is then the list's own numbering, which the tag `any` says.
    """
    photometric = {quantity.key for quantity in OF_GAIA.quantities}
    kept = {
        key: [c for c in candidates[key] if c.position not in taken]
        for key in candidates
        if key.removeprefix("not ") not in photometric
    }
    kept["source_id"] = [replace(c, tags=c.tags | {"any"}) for c in kept.get("source_id", [])]
    return {key: columns for key, columns in kept.items() if columns}


def _evident(table: Stored, reader: BandReader, candidates: Candidates) -> list[Band]:
    """Return the bands to read from a table whose Gaia photometry is absent, and not merely faulty.

    `candidates` are those of STAR_COLUMNS. Any other table raises LacksGaia.
    """
    gaias = [c for key in (*PHOTOMETRY, G_FLUX) for c in candidates.get(key, [])]
    routes = reader.routes
    bands = evident_bands(list(routes.bands), table.source)
    has_colour = any(key in candidates for key in PHOTOMETRY[1:])
    why = why_unusable(routes.unusable, *[GAIA.magnitude] * has_colour)
    if why and not bands and not (has_colour and {G_KEY, G_FLUX} & candidates.keys()):
        raise BinfracError(f"{table.source}: has no two bands that can be fitted. {why}")
    is_faulty = (has_colour or not bands) and any(c.position not in routes.positions for c in gaias)
    if is_faulty or any(c.by_hand for c in gaias):
        raise LacksGaia(f"Or fit its other bands, with {as_options([bands])}." if bands else "")
    infrared = INFRARED_COLUMNS.candidates(table.headings, {}).keys() & INFRARED_KEYS
    if bands or len(routes.bands) + len(infrared) > 1:
        return bands or list(routes.bands)
    if (single := [column.name for column in routes.bands.values()]) and not gaias:
        raise BinfracError(
            f"{table.source}: only {single[0]} is known to hold magnitudes, and two bands are "
            "needed. Name their columns, as in --column V=NAME --column I=NAME. Or join a file of "
            "another band, as in --photometry FILE --bands V I, with this file's band first."
        )
    raise LacksGaia


def _wanted(reader: BandReader, request: Request) -> list[Band]:
    """Return the bands that were asked for. One that was named alone brings its instrument's."""
    if len(request.bands) != 1:
        return request.others
    groups = choices(list(reader.routes.bands))
    return next((group for group in groups if request.bands[0] in group), request.others)


def _read(
    source: Any, request: Request, release: str | None, remarks: Remarks, discover: bool
) -> StarTable:
    """Return a table's known columns, in the bands that were asked for or else in Gaia's.

    With `discover`, they are in whichever other bands are evident.
    """
    needs_gaia = not discover and (not request.bands or set(request.bands) & set(GAIA.bands))
    any_band = bool(request.others) or not needs_gaia
    table, candidates = _open(source, request, remarks, any_band)
    picks = {}
    if needs_gaia:
        picks = choose_columns(table, candidates, release, remarks)
    elif not discover:  # They give the parallaxes' zero point, and test the infrared.
        with suppress(BinfracError):
            picks = choose_columns(table, candidates, release, said := Remarks(quiet=True))
            remarks.repeat(said)
    if request.share and G_KEY in picks:  # A column that goes by number is the second table's.
        request = replace(request.without_numbers(request.others), share=None)
    gaias = [option.candidate.position for key, option in picks.items() if key not in ("l", "b")]
    ignored = gaias if any_band else range(len(table.headings))
    reader = BandReader(
        table, BAND_COLUMNS.candidates(table.headings, request.columns, ignored), request
    )
    bands = reader.read(
        _evident(table, reader, candidates) if discover else _wanted(reader, request)
    )
    if not picks:
        candidates = _without_gaia(candidates, reader.routes.positions)
        picks = choose_columns(table, candidates, release, remarks, with_gaia=False)
    if filled := [f"{option.fills} in {option.name}" for option in picks.values() if option.fills]:
        remarks.note(f"Placeholders and impossible values, read as missing: {', '.join(filled)}.")
    taken = {option.candidate.position for option in picks.values()}
    names = [heading.name for heading in table.headings]
    passed_over = {
        key: [
            names[c.position]
            for c in candidates.get(key, [])
            if not (c.position in taken or c.weak)
        ]
        for key in picks
    }
    contested = [key for key in PHOTOMETRY if passed_over.get(key)]
    if rivals := "; ".join(f"{picks[key].name}, not {passed_over[key][0]}" for key in contested):
        remarks.note(f"Taken for Gaia's: {rivals} (--column).")
    values = {k: o.values.to_pandas() if k in TEXT_COLUMNS else o.values for k, o in picks.items()}
    return StarTable(
        table.source,
        table.kind,
        pd.DataFrame(values, copy=False) if values else pd.DataFrame(index=range(bands.rows)),
        names,
        table.preamble,
        {key: table.headings[option.candidate.position] for key, option in picks.items()},
        {key: option.candidate.tags for key, option in picks.items()},
        passed_over,
        bands,
    )


def read_table(source: Any, request: Request, release: str | None, remarks: Remarks) -> StarTable:
    """Return the known columns of a file, a DataFrame or an astropy Table.

    If no bands were asked for and Gaia's are not there, any one system of others will do.
    """
    try:
        table = _read(source, request, release, said := Remarks(quiet=True), discover=False)
    except (LacksGaia, NoHeader) as lack:
        if request.bands:
            raise
        try:
            table = _read(source, request, release, said := Remarks(quiet=True), discover=True)
        except (LacksGaia, NoHeader) as error:
            advice = f" {error}" if isinstance(error, LacksGaia) else ""
            raise BinfracError(f"{lack}{advice}".strip()) from None
    remarks.repeat(said)
    return table
