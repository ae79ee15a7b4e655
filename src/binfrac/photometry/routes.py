"""Which bands of the ground, HST or JWST a table can give, and from which of its columns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError
from binfrac.photometry import fluxes
from binfrac.photometry.bands import Band
from binfrac.photometry.columns import BAND_COLUMNS, BARE, STATED, UNUSABLE, bands_of, key_of
from binfrac.photometry.conventions import OF_OTHERS
from binfrac.photometry.known import are_alike
from binfrac.photometry.options import Candidates, Option, read_options
from binfrac.photometry.request import OPTION, Request
from binfrac.photometry.table_bands import Column
from binfrac.photometry.unusable import fault_of_heading
from binfrac.storage import Array
from binfrac.tables.headings import Candidate
from binfrac.tables.stored import Stored

_LEAST_CORRELATION = 0.5  # Spearman's, between two bands of the same stars; judgement.


def _states_system(option: Option) -> bool:
    """Return whether the user or the heading said which system a column's band is of."""
    return option.candidate.by_hand or STATED in option.candidate.tags


def agree_as_magnitudes(columns: list[Array]) -> list[bool]:
    """Return whether each column varies with another, as two bands of the same stars do."""
    step = len(columns[0]) // 5000 + 1
    sample = pd.DataFrame({n: values[::step] for n, values in enumerate(columns)})
    agreement = sample.corr("spearman", 10).mask(np.eye(len(columns), dtype=bool)).max()
    return list(~(agreement < _LEAST_CORRELATION))


def _outliers(options: list[Option]) -> list[Option]:
    """Return the columns named by one letter that do not vary with the others as magnitudes do."""
    single = [option for option in options if len(bands_of(option.candidate.key)) == 1]
    # With two columns at odds there is no telling which is wrong, and a later test names both.
    if len(single) < 3:
        return []
    agree = agree_as_magnitudes([option.values for option in single])
    at_odds = (option for option, fits in zip(single, agree, strict=True) if not fits)
    return [option for option in at_odds if len(option.name) == 1 and not option.candidate.by_hand]


class Routes:
    """A band's route is its own columns, or else a colour that leads to it from another band.

    `positions` are those of all such columns that hold numbers. `unusable` has why each other
    column gives nothing, beside its band's label.
    """

    def __init__(self, table: Stored, candidates: Candidates, request: Request) -> None:
        self._table, self._request = table, request
        self._names = [heading.name for heading in table.headings]
        of_bands = {key: candidates[key] for key in filter(bands_of, candidates)}
        if request.share and not of_bands:
            key = key_of([request.share])
            of_bands[key] = [replace(c, key=key, by_hand=True) for c in candidates.get(BARE, [])]
        every = [o for key, columns in of_bands.items() for o in self.options(key, columns)]
        options = [option for option in every if np.isfinite(option.values).any()]
        outliers = _outliers(options)
        options = [option for option in options if option not in outliers]
        self.positions = {option.candidate.position for option in options}
        self.unusable = [
            (bands_of(option.candidate.key)[0].label, self._why_unusable(option))
            for option in every
            if option not in options
        ]
        ruled_out = (candidates[key][0].position for key in candidates if key.startswith(UNUSABLE))
        self.unusable += filter(None, (fault_of_heading(table.headings[p]) for p in ruled_out))
        for bare in candidates.get(BARE, [])[: not of_bands]:
            label, name = next((b.label for b in request.others), "V"), self._names[bare.position]
            why = (
                f"{name} does not say which band it holds. If each file has one band, join them as "
                "in --photometry FILE --bands V I, with the bands in the files' order. If not, "
                f"name each band's column, as in --column {label}={name}"
            )
            self.unusable.append((label, why))
        self._routes: dict[Band, list[Option]] = {}
        bands = {option: bands_of(option.candidate.key) for option in options}
        for option in (o for o in options if len(bands[o]) == 1):
            self._routes.setdefault(bands[option][0], []).append(option)
        # Each pass may reach a band that a further colour starts from.
        for colour in [o for o in options if len(bands[o]) == 2] * 4:
            if len(lacking := [band for band in bands[colour] if not self.alike(band)]) == 1:
                self._routes[lacking[0]] = [colour]

    @property
    def bands(self) -> dict[Band, Column]:
        """Return a column that gives each band, or leads to it."""
        firsts = {band: options[0] for band, options in self._routes.items()}
        return {band: Column(o.name, bands_of(o.candidate.key)) for band, o in firsts.items()}

    def _why_unusable(self, option: Option) -> str:
        if option.fault:
            return option.fault.removeprefix(self._table.source).strip(",:. ")
        if np.isfinite(option.values).any():
            return f"{option.name} does not vary with the other magnitudes"
        return f"{option.name} holds only empty cells, placeholders or impossible values"

    def cause(self, option: Option) -> str:
        """Return the first sentence of a column's fault, without the file's name."""
        return self._why_unusable(option).partition(". ")[0]

    def _read(self, key: str, candidate: Candidate, as_flux: bool) -> Option:
        """Read a candidate for the key of a magnitude, a colour or an error, as it is stored."""
        is_infrared = key in BAND_COLUMNS.quantities
        quantity = BAND_COLUMNS.quantities.get(key) or OF_OTHERS.quantities[len(bands_of(key))]
        quantity = fluxes.FLUX if as_flux else quantity
        return read_options(self._table, quantity, [candidate], lenient=is_infrared)[0]

    def _magnitudes(self, key: str, candidate: Candidate) -> Option:
        """Read a candidate for a band or a colour, and turn any fluxes into AB magnitudes."""
        heading = self._table.headings[candidate.position]
        if not fluxes.is_flux(heading):
            return self._read(key, candidate, as_flux=False)
        if unit := fluxes.janskys(heading, self._names):
            return fluxes.as_magnitudes(self._read(key, candidate, as_flux=True), unit)
        fault = (
            f"{heading.name} holds fluxes, whose unit is not known to be of janskys or maggies. If "
            f"it is, add it to the heading, as in {heading.name}_nJy or {heading.name}_uJy. If "
            "not, turn them into calibrated magnitudes"
        )
        return Option(candidate, heading.name, np.empty(0), fault=fault)

    def options(self, key: str, candidates: list[Candidate]) -> list[Option]:
        """Read in mag the candidates for the key of a band or a colour."""
        return [self._magnitudes(key, candidate) for candidate in candidates]

    def error(self, option: Option, candidate: Candidate) -> Option:
        """Read in mag a candidate for the errors of `option`. Those of fluxes are fluxes too."""
        of_option, heading = (
            self._table.headings[c.position] for c in (option.candidate, candidate)
        )
        unit = fluxes.janskys(of_option, self._names)
        if not unit or (
            not fluxes.is_flux(heading) and "mag" in (heading.name + heading.unit).lower()
        ):
            return self._read(candidate.key, candidate, as_flux=False)
        error = self._read(candidate.key, candidate, as_flux=True)
        unit = fluxes.janskys(heading, []) or unit
        return error if error.fault else fluxes.as_magnitude_errors(error, unit, option)

    def alike(self, band: Band) -> list[Band]:
        """Return the table's bands that are this filter, of any survey or camera."""
        return [other for other in self._routes if are_alike(other, band)]

    def meant(self, band: Band) -> Band | None:
        """Return the table's band that is the one asked for. Either may leave its system unsaid."""
        is_loose = band in self._request.loose
        if band in self._routes and (self._routes[band][0].candidate.by_hand or not is_loose):
            return band
        alike = [b for b in self.alike(band) if is_loose or not _states_system(self._routes[b][0])]
        if len(alike) > 1:
            raise BinfracError(
                f"{self._table.source}: {band.label} could be "
                f"{' or '.join(other.name for other in alike)}. Give its system in {OPTION}."
            )
        return next(iter(alike), None)

    def best_first(self, band: Band) -> list[Option]:
        """Return a band's columns, the best first. No test can choose among equals: they raise."""

        def merit(option: Option) -> tuple[bool, int]:
            return not _states_system(option), option.candidate.order

        best, *others = options = sorted(self._routes[band], key=merit)
        if (
            rivals := [o for o in others if merit(o) == merit(best)]
        ) and not best.candidate.by_hand:
            raise BinfracError(
                f"{self._table.source}: {' and '.join(o.name for o in (best, *rivals))} could each "
                f"be {band.name}. Choose with --column {band.name}=NAME (catalogue.columns)."
            )
        return options
