"""From a table's candidate columns to each band's magnitudes and errors, by its conventions."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError
from binfrac.photometry import fluxes
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import BAND_COLUMNS, bands_of
from binfrac.photometry.conventions import OF_OTHERS, Conventions, conventions_of
from binfrac.photometry.errors import UNCLAIMED, without_zeros
from binfrac.photometry.flags import State, read_flags
from binfrac.photometry.infrared import INFRARED, W1, J
from binfrac.photometry.known import are_alike
from binfrac.photometry.names import parse_band
from binfrac.photometry.options import Candidates, Option, belongs
from binfrac.photometry.other_columns import read_pixels, read_qualities, rejections
from binfrac.photometry.request import Request
from binfrac.photometry.routes import Routes
from binfrac.photometry.table_bands import Reading, TableBands
from binfrac.photometry.unusable import ABSOLUTE_ADVICE, filter_of_letter, is_named_absolute
from binfrac.photometry.zero_points import IN_WORDS, stated_zero_point
from binfrac.photometry.zero_points import OPTION as MAGNITUDES
from binfrac.storage import Array
from binfrac.tables.headings import Candidate
from binfrac.tables.stored import Stored

_MEND = "Mend it, or name another with --column"
_FAINTEST_ABSOLUTE = 12.0  # No cluster's typical absolute magnitude is fainter; judgement.
_MOST_RIVALS = 4  # Columns that are tested for one band; judgement.
_BRIGHTEST = 3.0  # No cluster's typical star is brighter, in mag; judgement.


class BandReader:
    """A reader turns into magnitudes the bands that a table has `routes` to."""

    def __init__(self, table: Stored, candidates: Candidates, request: Request) -> None:
        self._table, self._candidates, self._request = table, candidates, request
        self.routes = Routes(table, candidates, request)

    def read(self, wanted: Iterable[Band]) -> TableBands:
        """Return those of the `wanted` bands that the table has, and all its infrared ones."""
        readings = [
            self._by_route(route, route if band in self._request.loose else band)
            for band in wanted
            if (route := self.routes.meant(band))
        ]
        extras = self._candidates if readings else {}
        measured = {reading.band.label: reading.state != State.ABSENT for reading in readings}
        qualities = read_qualities(self._table, extras, measured)
        pixels = read_pixels(self._table, extras)
        infrared = [reading for band in INFRARED for reading in self._every_reading(band)]
        # A band's own column is better than a colour that leads to it.
        readings = [r for r in readings if all(r.band != other.band for other in infrared)]
        found = self.routes.bands, self.routes.unusable
        column = self._request.share and self.routes.bands.get(self._request.share)
        is_share = bool(column and len(column.bands) == 1 and not parse_band(column.name))
        return TableBands(readings + infrared, *found, qualities, pixels, is_share)

    def _every_reading(self, band: Band) -> list[Reading]:
        """Return a reading of each column that could be a band, for its test to choose among."""
        key = band.column
        candidates = self._candidates.get(key, [])
        best = sorted(candidates, key=lambda c: (band.system not in c.tags, c.order))[:_MOST_RIVALS]
        unchosen = self._candidates.get(f"not {key}", []) if best else []
        options = self.routes.options(key, best + unchosen)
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
        heading = self._table.headings[option.candidate.position]
        return "ab" if fluxes.is_flux(heading) else stated_zero_point(heading)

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
        """Read as `band` one of those that the table has `routes` to."""
        (option, *others), source = self.routes.best_first(route), self._table.source
        error, named = f"{option.candidate.key}_error", self._request.columns
        BAND_COLUMNS.require(source, self._table.headings, {error: named.get(error, "")})
        start = None
        if len(bands := bands_of(option.candidate.key)) == 2:
            first = self.routes.alike(next(other for other in bands if other != route))[0]
            start = self._by_route(first, first)
        elif (median := np.nanmedian(option.values)) < _BRIGHTEST:
            raise BinfracError(
                f"{source}: {option.name} has a median of {median:.1f}, so it holds instrumental "
                "or absolute magnitudes. Add the zero point that calibrates instrumental ones. "
                f"For absolute ones: {ABSOLUTE_ADVICE.lower()}. Or name another column with "
                f"--column {route.label}=NAME."
            )
        reading = self._reading(band, option, [], start)
        heading = self._table.headings[option.candidate.position]
        if is_named_absolute(heading) and np.nanmedian(option.values) < _FAINTEST_ABSOLUTE:
            reading.warnings.append(f"{option.name} seems to be absolute. {ABSOLUTE_ADVICE}")
        if band.system == "johnson" and (doubt := filter_of_letter(heading)):
            reading.warnings.append(f"{band.label} is taken for Johnson's, but {doubt[1]}")
        if others and not option.candidate.by_hand:
            reading.notes.append(
                f"Taken for {band.label}: {option.name}, not {others[0].name} (--column)"
            )
        is_typed = band in self._request.bands and band not in self._request.loose
        is_said = is_typed or option.candidate.by_hand or option.candidate.tags
        return replace(reading, is_guess=not is_said)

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
            fault = f"cannot be read ({self.routes.cause(option)})"
            return Reading(band, headings, values, values, values, [], fault)
        if start:
            headings[key] = f"{start.name} and {option.name}"
            is_red = are_alike(start.band, bands_of(option.candidate.key)[0])
            values = start.magnitude + (-values if is_red else values)
        has_value, notes = np.isfinite(values), []
        state = np.where(has_value, State.MEASURED, State.ABSENT).astype(np.int8)
        error = band.typical_error(values) if band.typical_error and not start else np.nan * values
        if stated := self._error(conventions, option, rivals, warnings):
            headings[f"{key}_error"] = stated.name
            error, zeros = without_zeros(stated.values, values)
            if zeros:
                notes.append(
                    f"{stated.name} is 0 for {zeros} stars, as for one that was measured once. "
                    "They are given the typical error at their magnitude"
                )
            if start:
                error = np.sqrt(np.fmax(error**2 - start.error**2, error**2 / 2))
            state[has_value & np.isnan(error)] = conventions.without_error
            if lacking := (has_value & (state == State.ABSENT)).sum():
                notes.append(f"{lacking} stars have no {stated.name}, so they lose {band.label}")
        for flag, name, limit, rejected in rejections(self._table, self._candidates, band.label):
            if (rejected := rejected & has_value).any() and band not in INFRARED:
                state[rejected] = State.FLAGGED
                notes.append(
                    f"{rejected.sum()} values of {band.label} are dropped, as DOLPHOT's "
                    f"documentation advises, since their {name} is over {limit}. To keep them, "
                    f"give --column {flag}=none"
                )
        for flag, name, states in self._flags(band, option, warnings):
            headings[flag] = f"{headings[flag]}, {name}" if flag in headings else name
            state = np.where(has_value, np.maximum(state, states), state)
        state[option.is_limit] = State.UPPER_LIMIT
        values, error = (np.where(state == State.MEASURED, v, np.nan) for v in (values, error))
        fault = "holds no magnitudes" if option.fills and np.isnan(option.values).all() else ""
        zero_point = self._zero_point(option, warnings)
        if start and not self._stated_zero_point(option):
            zero_point = start.zero_point
        return Reading(band, headings, values, error, state, warnings, fault, zero_point, notes)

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
        errors = by_name or self._kin_first(key, option)
        setting = f"--column {BAND_COLUMNS.short_key(key)}"
        unclaimed = [self._table.headings[c.position] for c in self._candidates.get(UNCLAIMED, [])]
        if unclaimed and not (errors or conventions.test or key in self._request.columns):
            warnings.append(
                f"no column is known to hold the errors of {option.name}. If one of "
                f"{', '.join(heading.name for heading in unclaimed)} does, give {setting}=NAME"
            )
        for error in (self.routes.error(option, candidate) for candidate in errors):
            if error.fault:
                cause = self.routes.cause(error)
                warnings.append(f"the errors of {option.name} are not read ({cause}). {_MEND}")
            elif belongs(error, option, rivals):
                size = pd.Series(error.values).quantile(conventions.error_quantile)
                if (error.values > 0).any() and size <= conventions.largest_error:
                    return error
                fault = f"{error.name} does not hold errors in magnitudes"
                if size > 0 and not conventions.test:
                    raise BinfracError(
                        f"{self._table.source}: {fault}. Name the column that does with "
                        f"{setting}=NAME, or give {setting}=none."
                    )
                # In the infrared a column with no values is usual, as where nothing matched.
                if size > 0 or error.fills or not conventions.test:
                    warnings.append(f"{fault}, and is not read. {_MEND}")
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
