"""From a table's candidate columns to each band's magnitudes and errors, by its conventions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import BAND_COLUMNS, bands_of
from binfrac.photometry.conventions import OF_OTHERS, Conventions, conventions_of
from binfrac.photometry.flags import State, read_flags
from binfrac.photometry.infrared import INFRARED, W1, J
from binfrac.photometry.known import are_alike
from binfrac.photometry.options import Candidates, Option, belongs, read_options
from binfrac.photometry.other_columns import read_extras
from binfrac.photometry.request import OPTION, Request
from binfrac.photometry.zero_points import IN_WORDS, stated_zero_point
from binfrac.photometry.zero_points import OPTION as MAGNITUDES
from binfrac.storage import Array
from binfrac.tables.headings import Candidate
from binfrac.tables.stored import Stored

_MEND = "Mend it, or name another with --column"
_MOST_RIVALS = 4  # Columns that are tested for one band; judgement.
_BRIGHTEST = 3.0  # No cluster's typical star is brighter, in mag; judgement.
_LEAST_CORRELATION = 0.5  # Spearman's, between two bands of the same stars; judgement.


@dataclass(frozen=True)
class Reading:
    """A reading is one column that could be a band, with a value in each array for each row.

    `magnitude` and `error`, in mag, are NaN unless the `state` is MEASURED. `headings` has the
    columns that went into it, by their keys for --column, and `warnings` what to say if it is used.
    A column that is plainly no band has a `fault`. `zero_point` is "ab" or "vega", if it is known.
    """

    band: Band
    headings: dict[str, str]
    magnitude: Array
    error: Array
    state: Array
    warnings: list[str]
    fault: str = ""
    zero_point: str = ""

    @property
    def name(self) -> str:
        return next(iter(self.headings.values()))

    def on(self, zero_point: str) -> "Reading":
        """Return the reading in "ab" or "vega" magnitudes. One of unknown zero point is kept."""
        if self.zero_point in ("", zero_point):
            return self
        shift = self.band.ab_offset * (1 if zero_point == "ab" else -1)
        return replace(self, magnitude=self.magnitude + shift, zero_point=zero_point)

    def at(self, rows: Array) -> "Reading":
        """Return the reading for other stars, each of which has one of these `rows`, or -1."""
        magnitude, error = (np.append(v, np.nan)[rows] for v in (self.magnitude, self.error))
        state = np.append(self.state, np.int8(State.ABSENT))[rows]
        return replace(self, magnitude=magnitude, error=error, state=state)


@dataclass(frozen=True)
class TableBands:
    """A table holds these bands besides Gaia's, with a value for each of its `rows`.

    `readings` may have several of one band, the best named first. `available` has every band of the
    ground, HST or JWST that the table could give, and `extras` its qualities and pixels.
    """

    readings: list[Reading]
    available: list[Band]
    extras: dict[str, Array]

    @property
    def rows(self) -> int:
        return max((len(reading.state) for reading in self.readings), default=0)

    def choose(
        self, rows: Array, stars: pd.DataFrame, file: str, remarks: Remarks
    ) -> list[Reading]:
        """Return for each band the first reading that passes its test, with a value for each star.

        `rows` has this table's row for each of the `stars`, or -1.
        """
        chosen, faults = dict[Band, Reading](), dict[Band, str]()
        for reading in (r for r in self.readings if r.band not in chosen):
            band, test = reading.band, conventions_of(reading.band).test
            matched = reading if reading.fault else reading.at(rows)
            if fault := reading.fault or (test and test(band, matched.magnitude, stars)):
                faults.setdefault(band, f"{reading.name} {fault}")
            elif matched.state.any() or not test:
                chosen[band] = matched
        for band in (band for band in faults if band not in chosen):
            remarks.warn(
                f"{file}: {faults[band]}. {band.label} is left out. Give its observed magnitudes "
                f"with --column {band.label}=NAME, or --column {band.label}=none. If they are AB "
                "ones, give --magnitudes ab."
            )
        for warning in dict.fromkeys(text for r in chosen.values() for text in r.warnings):
            remarks.warn(f"{file}: {warning}.")
        return list(chosen.values())


def _states_system(option: Option) -> bool:
    """Return whether the user or the heading said which system a column's band is of."""
    return option.candidate.by_hand or bool(option.candidate.tags)


def _without_outliers(options: list[Option]) -> list[Option]:
    """Drop the columns named by one letter that do not vary with the others as magnitudes do."""
    single = [option for option in options if len(bands_of(option.candidate.key)) == 1]
    # With two columns at odds there is no telling which is wrong, and a later test names both.
    if len(single) < 3:
        return options
    step = len(single[0].values) // 5000 + 1
    sample = pd.DataFrame({n: option.values[::step] for n, option in enumerate(single)})
    agreement = sample.corr("spearman", 10).mask(np.eye(len(single), dtype=bool)).max()
    at_odds = [option for n, option in enumerate(single) if agreement[n] < _LEAST_CORRELATION]
    return [o for o in options if o not in at_odds or len(o.name) > 1 or o.candidate.by_hand]


class BandReader:
    """A reader turns into magnitudes the bands that a table has candidates for.

    For each band of the ground, HST or JWST, `routes` has its own columns, or else a colour that
    leads to it from another band. `positions` are those of all such columns that hold numbers.
    """

    def __init__(self, table: Stored, candidates: Candidates, request: Request) -> None:
        self._table, self._candidates, self._request = table, candidates, request
        options = [o for k in filter(bands_of, candidates) for o in self._options(k, candidates[k])]
        options = _without_outliers([o for o in options if np.isfinite(o.values).any()])
        self.positions = {option.candidate.position for option in options}
        self.routes: dict[Band, list[Option]] = {}
        bands = {option: bands_of(option.candidate.key) for option in options}
        for option in (o for o in options if len(bands[o]) == 1):
            self.routes.setdefault(bands[option][0], []).append(option)
        # Each pass may reach a band that a further colour starts from.
        for colour in [o for o in options if len(bands[o]) == 2] * 4:
            if len(lacking := [band for band in bands[colour] if not self._alike(band)]) == 1:
                self.routes[lacking[0]] = [colour]

    def read(self, wanted: Iterable[Band]) -> TableBands:
        """Return those of the `wanted` bands that the table has, and all its infrared ones."""
        readings = [
            self._by_route(route, route if band in self._request.loose else band)
            for band in wanted
            if (route := self._meant(band))
        ]
        extras = read_extras(self._table, self._candidates) if readings else {}
        infrared = [reading for band in INFRARED for reading in self._every_reading(band)]
        # A band's own column is better than a colour that leads to it.
        readings = [r for r in readings if all(r.band != other.band for other in infrared)]
        return TableBands(readings + infrared, list(self.routes), extras)

    def _options(self, key: str, candidates: list[Candidate]) -> list[Option]:
        """Read the candidates for the key of a magnitude, a colour or an error."""
        is_infrared = key in BAND_COLUMNS.quantities
        quantity = BAND_COLUMNS.quantities.get(key) or OF_OTHERS.quantities[len(bands_of(key))]
        return read_options(self._table, quantity, candidates, lenient=is_infrared)

    def _alike(self, band: Band) -> list[Band]:
        """Return the table's bands that are this filter, of any survey or camera."""
        return [other for other in self.routes if are_alike(other, band)]

    def _meant(self, band: Band) -> Band | None:
        """Return the table's band that is the one asked for. Either may leave its system unsaid."""
        is_loose = band in self._request.loose
        if band in self.routes and (self.routes[band][0].candidate.by_hand or not is_loose):
            return band
        alike = [b for b in self._alike(band) if is_loose or not _states_system(self.routes[b][0])]
        if len(alike) > 1:
            raise BinfracError(
                f"{self._table.source}: {band.label} could be "
                f"{' or '.join(other.name for other in alike)}. Give its system in {OPTION}."
            )
        return next(iter(alike), None)

    def _every_reading(self, band: Band) -> list[Reading]:
        """Return a reading of each column that could be a band, for its test to choose among."""
        key = band.column
        candidates = self._candidates.get(key, [])
        best = sorted(candidates, key=lambda c: (band.system not in c.tags, c.order))[:_MOST_RIVALS]
        options = self._options(key, best + self._candidates.get(f"not {key}", []) if best else [])
        readings = [self._reading(band, option, options) for option in options[: len(best)]]
        # The setting may be meant for the optical bands alone, which the test will show.
        caveat = "{} is in Vega magnitudes by its stars' colours, so --magnitudes ab is not applied"
        unconverted = [
            replace(r, zero_point="vega", warnings=[*r.warnings, caveat.format(r.name)])
            for r, option in zip(readings, options, strict=False)
            if r.zero_point == "ab" and not self._stated_zero_point(option)
        ]
        # The infrared's colours are known, and tested, in Vega magnitudes.
        return [reading.on("vega") for reading in readings] + unconverted

    def _stated_zero_point(self, option: Option) -> str:
        return stated_zero_point(self._table.headings[option.candidate.position])

    def _zero_point(self, option: Option, warnings: list[str]) -> str:
        """Return what the column states, or else the user. `warnings` gains any contradiction."""
        stated, given = self._stated_zero_point(option), self._request.magnitudes
        if stated and given and stated != given:
            warnings.append(
                f"{option.name} is stated to be in {IN_WORDS[stated]} magnitudes, and is read so, "
                f"although {MAGNITUDES} is {given}. If the heading is wrong, mend it"
            )
        return stated or given

    def _by_route(self, route: Band, band: Band) -> Reading:
        """Read one of the `routes` as `band`. No test can choose among rivals, so they raise."""
        (option, *rivals), source = self.routes[route], self._table.source
        rivals = [rival for rival in rivals if _states_system(rival) >= _states_system(option)]
        if rivals and not option.candidate.by_hand:
            raise BinfracError(
                f"{source}: {' and '.join(o.name for o in (option, *rivals))} could each be "
                f"{route.name}. Choose with --column {route.name}=NAME (catalogue.columns)."
            )
        error, named = f"{option.candidate.key}_error", self._request.columns
        BAND_COLUMNS.require(source, self._table.headings, {error: named.get(error, "")})
        if len(bands := bands_of(option.candidate.key)) == 2:
            start = self._alike(next(other for other in bands if other != route))[0]
            return self._reading(band, option, [], self._by_route(start, start))
        if (median := np.nanmedian(option.values)) < _BRIGHTEST:
            raise BinfracError(
                f"{source}: {option.name} has a median of {median:.1f}, so it holds instrumental "
                "or absolute magnitudes. Add the zero point that makes them apparent ones, or name "
                f"another column with --column {route.label}=NAME."
            )
        return self._reading(band, option, [])

    def _reading(
        self, band: Band, option: Option, rivals: list[Option], start: Reading | None = None
    ) -> Reading:
        """Read a band from its column `option`, or from a colour and its other band `start`.

        `rivals` are the columns whose errors must not be taken for this one's. A band from a colour
        has what `start` leaves of the colour's variance, or half of it.
        """
        conventions, values = OF_OTHERS if start else conventions_of(band), option.values
        key = band.label if band in INFRARED else band.name
        headings, warnings = {key: option.name}, list(start.warnings if start else [])
        if option.fault:
            fault = f"cannot be read ({self._cause(option)})"
            return Reading(band, headings, values, values, values, [], fault)
        if start:
            headings[key] = f"{start.name} and {option.name}"
            is_red = are_alike(start.band, bands_of(option.candidate.key)[0])
            values = start.magnitude + (-values if is_red else values)
        has_value = np.isfinite(values)
        state = np.where(has_value, State.MEASURED, State.ABSENT).astype(np.int8)
        error = band.typical_error(values) if band.typical_error and not start else np.nan * values
        if stated := self._error(conventions, option, rivals, warnings):
            headings[f"{key}_error"], error = stated.name, stated.values
            # A table with few decimals rounds its smallest errors to zero.
            error = np.where(error == 0, error[error > 0].min() / 2, error)
            if start:
                error = np.sqrt(np.fmax(error**2 - start.error**2, error**2 / 2))
            state[has_value & np.isnan(error)] = conventions.without_error
        for flag, name, states in self._flags(band, option, warnings):
            headings[flag] = f"{headings[flag]}, {name}" if flag in headings else name
            state = np.where(has_value, np.maximum(state, states), state)
        state[option.is_limit] = State.UPPER_LIMIT
        values, error = (np.where(state == State.MEASURED, v, np.nan) for v in (values, error))
        fault = "holds no magnitudes" if option.fills and np.isnan(option.values).all() else ""
        zero_point = self._zero_point(option, warnings)
        if start and not self._stated_zero_point(option):
            zero_point = start.zero_point
        return Reading(band, headings, values, error, state, warnings, fault, zero_point)

    def _cause(self, option: Option) -> str:
        """Return the first sentence of a column's fault, without the file's name."""
        return option.fault.removeprefix(self._table.source).lstrip(",: ").partition(". ")[0]

    def _kin_first(self, key: str, option: Option) -> list[Candidate]:
        """Return a key's candidates, beginning with those that have the same tags as `option`."""
        candidates = self._candidates.get(key, [])
        return sorted(candidates, key=lambda c: (c.tags != option.candidate.tags, c.order))

    def _error(
        self, conventions: Conventions, option: Option, rivals: list[Option], warnings: list[str]
    ) -> Option | None:
        """Return the column with an option's errors, or None. `warnings` gains why others fail."""
        key = f"{option.candidate.key}_error"
        by_name = self._candidates.get(f"error of {option.candidate.position}")
        for error in self._options(key, by_name or self._kin_first(key, option)):
            if error.fault:
                cause = self._cause(error)
                warnings.append(f"the errors of {option.name} are not read ({cause}). {_MEND}")
            elif belongs(error, option, rivals):
                size = pd.Series(error.values).quantile(conventions.error_quantile)
                if (error.values > 0).any() and size <= conventions.largest_error:
                    return error
                fault = f"{error.name} does not hold errors in magnitudes"
                if size > 0 and not conventions.test:
                    setting = f"--column {BAND_COLUMNS.short_key(key)}"
                    raise BinfracError(
                        f"{self._table.source}: {fault}. Name the column that does with "
                        f"{setting}=NAME, or give {setting}=none."
                    )
                warnings += [f"{fault}, and is not read. {_MEND}"] * bool(size > 0 or error.fills)
        return None

    def _flags(
        self, band: Band, option: Option, warnings: list[str]
    ) -> Iterator[tuple[str, str, Array]]:
        """Yield the key for --column, the heading and each row's State for each of a band's flags.

        `warnings` gains the columns that hold something else.
        """
        for key in (f"{band.system}_quality", f"{band.system}_contamination", f"{band.key}_flag"):
            for candidate in self._kin_first(key, option):
                name = self._table.headings[candidate.position].name
                read = partial(read_flags, self._table, candidate.position, key)
                if (states := read(band)) is not None:
                    yield BAND_COLUMNS.short_key(key), name, states
                # ph_qual is a name in both surveys, and its width tells whose it is.
                elif candidate.by_hand or (read(J) is None and read(W1) is None):
                    fault = f"{name} does not hold the survey's letters"
                    warnings.append(f"{fault}, and is not read. {_MEND}")
