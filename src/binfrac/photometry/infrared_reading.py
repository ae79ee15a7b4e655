"""A table's infrared magnitudes and errors. A column that cannot be read costs only its band."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.choice import Option, belongs
from binfrac.photometry.gaia import G
from binfrac.photometry.infrared import INFRARED, W1, J
from binfrac.photometry.infrared_check import colour_fault
from binfrac.photometry.infrared_columns import INFRARED_COLUMNS, flag_key
from binfrac.photometry.infrared_flags import State, read_flags
from binfrac.storage import Array
from binfrac.tables.headings import Candidate
from binfrac.tables.stored import Stored
from binfrac.tables.values import is_plausible, read_numbers

Candidates = dict[str, list[Candidate]]
_UNREADABLE = (BinfracError, pa.ArrowException)
_MOST_RIVALS = 4


@dataclass(frozen=True)
class Reading:
    """One column that could be a band. Its values are NaN unless their `state` is MEASURED.

    `headings` has the columns that went into it, by key, and `warnings` what to say if it is used.
    """

    band: Band
    headings: dict[str, str]
    magnitude: Array
    error: Array
    state: Array
    fault: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.headings[self.band.column]

    def renamed(self, band: Band) -> "Reading":
        keys = {self.band.column: band.column, self.band.error_column: band.error_column}
        headings = {keys.get(key, key): name for key, name in self.headings.items()}
        return replace(self, band=band, headings=headings)

    def at(self, rows: Array) -> "Reading":
        """For other stars, each of which has one of these rows, or -1."""
        magnitude, error = (np.append(v, np.nan)[rows] for v in (self.magnitude, self.error))
        state = np.append(self.state, np.int8(State.ABSENT))[rows]
        return replace(self, magnitude=magnitude, error=error, state=state)


def _numbers(table: Stored, found: Candidate) -> tuple[Option, Array]:
    """The values, and which rows hold a limit such as >16.2 in place of one."""
    quantity, name = INFRARED_COLUMNS.quantities[found.key], table.headings[found.position].name
    try:
        values, fills = read_numbers(table, quantity, found.position, found.unit)
        limits = np.zeros(len(values), dtype=bool)
    except BinfracError:
        cells = table.text(found.position)
        marked = pc.match_substring_regex(cells, "^[<>]")
        rest = replace(table, fetch=lambda _: pc.if_else(marked, "", cells))
        values, fills = read_numbers(rest, quantity, found.position, found.unit)
        limits = np.asarray(marked)
    return Option(found, name, values, fills), limits


def _cause(error: Exception, table: Stored) -> str:
    return str(error).removeprefix(table.source).lstrip(",: ").partition(". ")[0]


def _kin_first(candidates: list[Candidate], magnitude: Option) -> list[Candidate]:
    return sorted(candidates, key=lambda c: (c.tags != magnitude.found.tags, c.order))


def _error(
    table: Stored,
    candidates: list[Candidate],
    own: Option,
    rivals: list[Option],
    warnings: list[str],
) -> Option | None:
    for found in _kin_first(candidates, own):
        try:
            error = _numbers(table, found)[0]
        except _UNREADABLE as fault:
            warnings.append(f"the errors of {own.name} are not read ({_cause(fault, table)})")
            continue
        if belongs(error, own, rivals):
            if is_plausible(INFRARED_COLUMNS.quantities[found.key], error.values, 0):
                return error
            if error.fills or np.isfinite(error.values).any():
                warnings.append(f"{error.name} does not hold errors in magnitudes, and is not read")
    return None


def _flags(
    table: Stored, candidates: Candidates, band: Band, own: Option, warnings: list[str]
) -> dict[str, tuple[str, Array]]:
    """The heading and the states of each kind of flag that the table has."""
    flags: dict[str, tuple[str, Array]] = {}
    for key in (f"{band.system}_quality", f"{band.system}_contamination", flag_key(band)):
        for found in _kin_first(candidates.get(key, []), own):
            name = table.headings[found.position].name
            try:
                states = read_flags(table, found.position, key, band)
                # ph_qual is a name in both surveys, and its width tells whose it is.
                is_a_flag = any(
                    read_flags(table, found.position, key, b) is not None for b in (J, W1)
                )
            except _UNREADABLE:
                states, is_a_flag = None, False
            if states is None:
                if found.by_hand or not is_a_flag:
                    warnings.append(f"{name} does not hold the survey's letters, and is not read")
            elif key in flags:
                flags[key] = f"{flags[key][0]}, {name}", np.maximum(flags[key][1], states)
            else:
                flags[key] = name, states
    return flags


def _reading(
    table: Stored, candidates: Candidates, band: Band, own: Option, rivals: dict[Option, Array]
) -> Reading:
    headings, warnings = {band.column: own.name}, list[str]()
    given = np.isfinite(own.values)
    state = np.where(given, State.MEASURED, State.ABSENT).astype(np.int8)
    error = band.typical_error(own.values) if band.typical_error else np.nan * own.values
    if stated := _error(table, candidates.get(band.error_column, []), own, [*rivals], warnings):
        headings[band.error_column], error = stated.name, stated.values
        # Both surveys give an upper limit as a magnitude with no error.
        state[given & np.isnan(error)] = State.UPPER_LIMIT
    for key, (name, states) in _flags(table, candidates, band, own, warnings).items():
        headings[key], state = name, np.where(given, np.maximum(state, states), state)
    state[rivals[own]] = State.UPPER_LIMIT
    magnitude, error = (np.where(state == State.MEASURED, v, np.nan) for v in (own.values, error))
    fault = "holds no magnitudes" if own.fills and not given.any() else ""
    return Reading(band, headings, magnitude, error, state, fault, warnings)


def read_infrared(table: Stored, candidates: Candidates) -> list[Reading]:
    """Every column that could be a band, the best named first."""
    readings, nothing = [], np.empty(0)
    for band in INFRARED:
        wanted = sorted(
            candidates.get(band.column, []), key=lambda c: (band.system not in c.tags, c.order)
        )[:_MOST_RIVALS]
        passed_over = candidates.get(f"not {band.column}", []) if wanted else []
        options = {}
        for found in (*wanted, *passed_over):
            try:
                option, limits = _numbers(table, found)
                options[option] = limits
            except _UNREADABLE as error:
                headings = {band.column: table.headings[found.position].name}
                unread = Reading(band, headings, nothing, nothing, nothing)
                fault = f"cannot be read ({_cause(error, table)})"
                readings += [replace(unread, fault=fault)] if found in wanted else []
        for option in options:
            if option.found in wanted:
                readings.append(_reading(table, candidates, band, option, options))
    return readings


def choose_bands(
    readings: list[Reading], rows: Array, sources: pd.DataFrame, file: str, remarks: Remarks
) -> list[Reading]:
    """For each band, the first reading that suits the sources, each of which has one of `rows`."""
    chosen, warnings = [], list[str]()
    for band in INFRARED:
        faults = []
        for reading in (each for each in readings if each.band is band):
            if not (fault := reading.fault):
                reading = reading.at(rows)
                if not reading.state.any():
                    continue
                if (reading.state == State.MEASURED).any() and sources[G.column].count():
                    fault = colour_fault(band, reading.magnitude, sources)
            if not fault:
                chosen.append(reading)
                warnings += reading.warnings
                break
            faults.append(f"{reading.name} {fault}")
        else:
            if faults:
                remarks.warn(
                    f"{file}: {faults[0]}. {band.label} is left out. Give its observed Vega "
                    f"magnitudes with --column {band.label}=NAME, or --column {band.label}=none."
                )
    for warning in dict.fromkeys(warnings):
        remarks.warn(f"{file}: {warning}. Mend it, or name another with --column.")
    return chosen
