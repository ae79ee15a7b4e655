"""One column for each quantity of a table of stars."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from binfrac.cluster.columns import STAR_COLUMNS, TEXT_COLUMNS, full_keys
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.choice import Option, belongs, check_photometry, differ, pick_photometry
from binfrac.photometry.columns import G_KEY, PHOTOMETRY
from binfrac.photometry.infrared_columns import INFRARED_COLUMNS
from binfrac.photometry.infrared_reading import Reading, read_infrared
from binfrac.tables.headings import Candidate
from binfrac.tables.names import names_clusters
from binfrac.tables.stored import NotNumbers, RawTable, Stored
from binfrac.tables.values import exact_identifiers, is_plausible, read_numbers


def _text_option(table: Stored, key: str, found: Candidate) -> Any:
    cells = table.text(found.position)
    if key == "cluster" and not found.by_hand:
        return cells if names_clusters(cells, found.weak) else None
    if key == "source_id" and found.weak:
        like_gaia = pc.match_substring_regex(cells[:200], r"(?i)^(gaia.?e?dr\d.?\d+|\d{16,19})$")
        return cells if (pc.mean(like_gaia).as_py() or 0) > 0.9 else None
    return cells


def _options(
    table: Stored, key: str, candidates: list[Candidate], faults: list[str]
) -> list[Option]:
    """The candidates whose values bear their names out. `faults` gains why others do not."""
    options, quantity = [], STAR_COLUMNS.quantities[key]
    for found in candidates:
        name = table.headings[found.position].name
        try:
            if key in TEXT_COLUMNS:
                if (cells := _text_option(table, key, found)) is not None:
                    options.append(Option(found, name, cells))
                continue
            values, fills = read_numbers(table, quantity, found.position, found.unit)
        except BinfracError as error:
            is_words = isinstance(error, NotNumbers)
            if found.by_hand or key == "cluster" or not (is_words or found.weak):
                raise
            faults += [] if found.weak else [str(error)]
            continue
        if key == "probability" and found.weak and (fills or (values > 1).any()):
            continue
        if found.by_hand or is_plausible(quantity, values, fills):
            options.append(Option(found, name, values, fills))
        elif key in PHOTOMETRY[:4] and np.isfinite(values).any():
            faults.append(
                f"{table.source}: {name} has a median of {np.nanmedian(values):.2f}, so it is not "
                f"Gaia's observed {(quantity.short or key).upper().replace('_', '-')}."
            )
    return sorted(options, key=lambda option: (option.rank, option.found.order))


def _pick(key: str, options: list[Option], g_tags: frozenset[str]) -> Option:
    def merit(option: Option) -> tuple[Any, ...]:
        lacking = 0.0
        if key in ("source_id", "designation"):
            lacking = round(
                pc.mean(pc.equal(exact_identifiers(option.values[:2000]), "")).as_py(), 1
            )
        elif key in ("ra", "dec", "parallax", "pmra", "pmdec"):
            # A cross-match can hold both the star's pmra and its cluster's pmRA.
            lacking = len(np.unique(option.values[:2000])) < 0.1 * len(option.values[:2000])
        apart = option.found.tags != g_tags
        return (
            option.rank[0] == 3,
            lacking,
            option.found.weak,
            apart,
            option.rank,
            option.found.order,
        )

    return min(options, key=merit)


def _choose(
    table: Stored, candidates: dict[str, list[Candidate]], remarks: Remarks
) -> dict[str, Option]:
    faults: dict[str, list[str]] = {key: [] for key in STAR_COLUMNS.quantities}
    options = {
        key: _options(table, key, candidates.get(key, []), faults[key])
        for key in STAR_COLUMNS.quantities
    }
    check_photometry(table, options, faults)
    for key in ("ra", "dec", "parallax", "pmra", "pmdec", "probability"):
        if faults[key] and not options[key]:
            remarks.warn(f"{faults[key][0]} It is not read.")
    picks = pick_photometry(table, options, remarks) if options[G_KEY] else {}
    g_tags = picks[G_KEY].found.tags if G_KEY in picks else frozenset()
    for key, found in options.items():
        if (value := picks.get(measured := key.removesuffix("_error"))) and measured != key:
            unchosen = _options(table, measured, candidates.get(f"not {measured}", []), [])
            found = [o for o in found if belongs(o, value, options[measured] + unchosen)]
        if found and key not in picks:
            picks[key] = _pick(key, found, g_tags)
    if not {"l", "b"} <= set(picks):  # Alone, B is a magnitude.
        picks = {key: option for key, option in picks.items() if key not in ("l", "b")}
    if rivals := [
        option.name
        for option in options["probability"]
        if not option.found.weak and differ(option, picks["probability"])
    ]:
        remarks.warn(
            f"{picks['probability'].name} is taken for the membership probability, and {rivals[0]} "
            "could be too. Choose with --column probability=NAME."
        )
    return picks


@dataclass(frozen=True)
class StarTable(RawTable):
    """Its `infrared` columns are chosen later, once there are Gaia colours to test them by."""

    infrared: list[Reading]


def read_table(source: Any, column_map: dict[str, str], remarks: Remarks) -> StarTable:
    """The known columns of a file, a DataFrame or an astropy Table."""
    named = full_keys(column_map)
    own, infrared = STAR_COLUMNS.own(named), INFRARED_COLUMNS.own(named)
    table, candidates = STAR_COLUMNS.open(source, own, remarks, INFRARED_COLUMNS.search(infrared))
    columns = (table.fetch(found[0].position) for found in candidates.values())
    if any(column is not None and len(column) == 0 for column in columns):
        raise BinfracError(f"{table.source}: the table has no rows. Check the query that made it.")
    picks = _choose(table, candidates, remarks)
    if filled := [f"{option.fills} in {option.name}" for option in picks.values() if option.fills]:
        remarks.note(f"Placeholders and impossible values, read as missing: {', '.join(filled)}.")
    taken = {option.found.position for option in picks.values()}
    passed_over = {
        key: [
            table.headings[c.position].name for c in found if c.position not in taken and not c.weak
        ]
        for key, found in candidates.items()
        if key in picks
    }
    if others := [
        f"{picks[k].name}, not {passed_over[k][0]}" for k in PHOTOMETRY if passed_over.get(k)
    ]:
        remarks.note(f"Taken for Gaia's: {'; '.join(others)} (--column).")
    values = {k: o.values.to_pandas() if k in TEXT_COLUMNS else o.values for k, o in picks.items()}
    return StarTable(
        table.source,
        table.kind,
        pd.DataFrame(values, copy=False),
        [heading.name for heading in table.headings],
        table.preamble,
        {key: table.headings[option.found.position] for key, option in picks.items()},
        {key: option.found.tags for key, option in picks.items()},
        passed_over,
        read_infrared(table, INFRARED_COLUMNS.candidates(table.headings, infrared)),
    )
