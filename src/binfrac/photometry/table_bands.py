"""The bands that were read from one table, and the choice among a band's columns."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from binfrac.messages import Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.conventions import conventions_of
from binfrac.photometry.flags import State
from binfrac.photometry.other_columns import Pixels
from binfrac.storage import Array


class Column(NamedTuple):
    """A column of this `name` holds one band, or the colour of two `bands`."""

    name: str
    bands: tuple[Band, ...]


@dataclass(frozen=True)
class Reading:
    """A reading is one column that could be a band, with a value in each array for each row.

    `magnitude` and `error`, in mag, are NaN unless the `state` is MEASURED. `headings` has the
    columns that went into it, by their keys for --column, and `warnings` and `notes` what to say if
    it is used. A column that is plainly no band has a `fault`. `zero_point` is "ab" or "vega", if
    that is known. The band's system `is_guess` if only its letter speaks for it.
    """

    band: Band
    headings: dict[str, str]
    magnitude: Array
    error: Array
    state: Array
    warnings: list[str]
    fault: str = ""
    zero_point: str = ""
    notes: list[str] = field(default_factory=list)
    is_guess: bool = False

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

    `readings` may have several of one band, the best named first. `available` has a column for
    every band of the ground, HST or JWST that the table could give, and `unusable` says why others
    give none, each beside its band's label. `qualities` are those of the stars' fits. The
    table `is_share` if it was taken for one band, which its headings do not name.
    """

    readings: list[Reading]
    available: dict[Band, Column]
    unusable: list[tuple[str, str]]
    qualities: dict[str, Array]
    pixels: Pixels | None
    is_share: bool

    @property
    def rows(self) -> int:
        return max((len(reading.state) for reading in self.readings), default=0)

    def choose(
        self, rows: Array, stars: pd.DataFrame, file: str, remarks: Remarks
    ) -> list[Reading]:
        """Return for each band the first reading that passes its test, with a value for each star.

        `rows` has this table's row for each of the `stars`, or -1. Bands that fail become
        `unusable`.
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
            self.unusable.append((band.label, faults[band]))
            remarks.warn(
                f"{file}: {faults[band]}. {band.label} is left out. Give its observed magnitudes "
                f"with --column {band.label}=NAME, or --column {band.label}=none. If they are AB "
                "ones, give --magnitudes ab."
            )
        for warning in dict.fromkeys(text for r in chosen.values() for text in r.warnings):
            remarks.warn(f"{file}: {warning}.")
        for note in dict.fromkeys(text for r in chosen.values() for text in r.notes):
            remarks.note(f"{note}.")
        return list(chosen.values())
