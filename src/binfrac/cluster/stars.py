"""Stars as points in the colour-magnitude diagram, each with its covariance."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from binfrac.isochrone.sequence import ReddeningLaw
from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array

# The error of a colour that one of its bands implies, over the error of that band (judgement).
_IMPLIED = 3.0


@dataclass(frozen=True)
class Stars:
    """This holds a list of stars, in arrays whose first axis is the star.

    `magnitudes` and `errors` are by the name of the band, and the first is the diagram's, `g`.
    `extinction` is each star's A0, in mag.

    `colour` is kept beside them, since a list may give it without its bands. Where a star lacks it,
    it is what the star's other bands imply, and an error is NaN. A covariance is a row of three:
    colour variance, colour-G covariance, G variance. The error scale h multiplies `covariance`
    (photometry) and leaves `fixed_covariance` (distance, dust and the ridge). `radius` and the two
    columns of `sky` are from the cluster's centre, in arcminutes. `ridge_offset` is how much redder
    the ridge would be at a star without that star. `surroundings` and `crowding` are tables that
    the modules of those names make, and Gaia's stars have neither. `member` is each star's row in
    the table of members, which stars stored by 1.2 lack.
    """

    source_id: Array
    magnitudes: dict[str, Array]
    errors: dict[str, Array]
    colour_name: str
    colour: Array
    fixed_covariance: Array
    radius: Array
    sky: Array
    extinction: Array
    extinction_error: Array
    ridge_offset: Array
    ruwe: Array | None = None
    system: System = GAIA
    surroundings: Array | None = None
    crowding: Array | None = None
    member: Array | None = None

    @property
    def g(self) -> Array:
        return next(iter(self.magnitudes.values()))

    @cached_property
    def covariance(self) -> Array:
        """Return the photometric covariance of colour and G, in mag^2, with the shape (star, 3).

        A colour made with the diagram's magnitude shares its error (the paper's appendix).
        """
        colour, first = self.system.colours[self.colour_name], next(iter(self.magnitudes))
        blue, red, g = (
            self.errors[name] ** 2 for name in (colour.blue.name, colour.red.name, first)
        )
        colour_variance = np.where(
            np.isnan(blue + red),
            _IMPLIED**2 * np.nan_to_num(np.fmax(blue, red), nan=1e-3),
            blue + red,
        )
        return np.column_stack(
            [colour_variance, g * ((colour.blue.name == first) - (colour.red.name == first)), g]
        )

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, rows: Array | slice) -> Self:
        numbers = np.arange(len(self))[rows]  # `take` is several times faster than an index.

        def taken(values: Any) -> Any:
            if isinstance(values, dict):
                return {name: band.take(numbers) for name, band in values.items()}
            return values.take(numbers, axis=0) if isinstance(values, np.ndarray) else values

        return type(self)(*(taken(getattr(self, field.name)) for field in fields(self)))

    def simulated(self, colour: Array, g: Array, others: dict[str, Array] | None = None) -> Self:
        """Return nameless stars at these points of the diagram, with all else as it is here.

        They get the magnitudes `others` in the bands that these stars have.
        """
        blank: dict[str, Any] = {"source_id": np.full(len(g), ""), "ridge_offset": np.zeros(len(g))}
        kept = {name: values + 0 * self.magnitudes[name] for name, values in (others or {}).items()}
        return replace(
            self, magnitudes={next(iter(self.magnitudes)): g} | kept, colour=colour, **blank
        )

    def without(self, names: Collection[str]) -> Self:
        """Return the stars without the named bands.

        If two bands are left, they make one colour, and only the first's magnitudes are kept.
        """
        kept = [name for name in self.magnitudes if name not in names]
        if len(kept) == len(self.magnitudes):
            return self
        errors = {name: error for name, error in self.errors.items() if name not in names}
        magnitudes = {name: self.magnitudes[name] for name in kept[: None if len(kept) > 2 else 1]}
        return replace(self, magnitudes=magnitudes, errors=errors)

    @property
    def has_position(self) -> Array:
        return np.asarray(np.isfinite(self.sky).all(axis=1))

    def total_covariance(self, h: Array) -> Array:
        """Return the whole covariance, (star, 3), with the photometric errors scaled by `h`."""
        return h[:, None] ** 2 * self.covariance + self.fixed_covariance

    def across(self, slope: Array) -> tuple[Array, Array]:
        """Return the photometric and the fixed variance of each star's colour from the ridge.

        `slope` is the ridge's at each star, in colour per magnitude. The variances are in mag^2.
        """
        factors = np.column_stack([np.ones(len(self)), -2 * slope, slope**2])
        return np.vecdot(self.covariance, factors), np.vecdot(self.fixed_covariance, factors)

    def dereddened(self, excess: Array, law: ReddeningLaw) -> Self:
        """Return the stars with `excess` mag of A0 taken off each."""
        kind = self.system.colours[self.colour_name]
        change = law.removed(self.system.as_temperature(self.colour, kind.name), excess)
        magnitudes = {name: values + change[name] for name, values in self.magnitudes.items()}
        colour = self.colour + kind.of(change)
        return replace(self, magnitudes=magnitudes, colour=colour)

    def typical(self, values: Array, g: ArrayLike) -> Array:
        """Return the median of the stars' `values` near each magnitude `g`."""
        groups = np.array_split(np.argsort(self.g), np.clip(len(self) // 15, 1, 20))
        table = np.column_stack([self.g, values])
        middle, typical = np.array([np.median(table[rows], axis=0) for rows in groups]).T
        return np.interp(np.asarray(g), middle, typical)

    def typical_error(self, g: ArrayLike) -> Array:
        """Return the median photometric error of the colour near each magnitude `g`, in mag."""
        return np.sqrt(self.typical(self.covariance[:, 0], g))
