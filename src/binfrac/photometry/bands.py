"""A band, a colour, and the system that they belong to."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from binfrac.storage import Array


@dataclass(frozen=True, eq=False)
class Band:
    """One passband. Stars, isochrones and sequences hold their magnitudes under its `name`.

    `spellings` are the names of its column in catalogues, and `in_isochrones` those in each family
    of isochrones. `error_floor` is the zero point's error, which every magnitude has, and
    `typical_error` gives a star's whole error from its magnitude. `extinction` holds the
    coefficients of its system's law. Binaries are sought between the magnitudes `limits`.
    `resolution` pairs differences in magnitude with the arcseconds at which two stars are resolved.
    """

    system: str
    label: str
    latex: str
    spellings: str
    in_isochrones: dict[str, str]
    zero_point: float
    error_floor: float
    typical_error: Callable[[Array], Array]
    extinction: list[float]
    limits: tuple[float, float] = (-math.inf, math.inf)
    resolution: tuple[tuple[float, float], ...] = ()

    @property
    def name(self) -> str:
        return f"{self.system}.{self.label}"

    @property
    def key(self) -> str:
        return self.label.lower()

    @property
    def column(self) -> str:
        """In members.csv."""
        return f"{self.key}_mag"

    @property
    def error_column(self) -> str:
        return f"{self.column}_error"


@dataclass(frozen=True)
class Colour:
    """`unit` is how much it changes along the main sequence, beside the system's usual colour."""

    blue: Band
    red: Band
    unit: float = 1.0

    @property
    def name(self) -> str:
        return f"{self.blue.label}-{self.red.label}"

    @property
    def column(self) -> str:
        return f"{self.blue.key}_{self.red.key}"

    def of(self, magnitudes: Mapping[str, Any]) -> Any:
        return magnitudes[self.blue.name] - magnitudes[self.red.name]


@dataclass(frozen=True)
class System:
    """The first band is the diagram's magnitude.

    Binaries are sought in the `usual` colour. The wider `temperature` colour dates a cluster, and
    sets each star's extinction: A / A0 is linear in the `extinction_terms` of that colour and A0.
    """

    bands: tuple[Band, ...]
    usual: Colour
    temperature: Colour
    extinction_terms: Callable[[Array, Array], Array]

    @property
    def magnitude(self) -> Band:
        return self.bands[0]

    @property
    def names(self) -> list[str]:
        return [band.name for band in self.bands]

    @cached_property
    def colours(self) -> dict[str, Colour]:
        return {colour.name: colour for colour in (self.usual, self.temperature)}

    def other_colour(self, name: str) -> Colour:
        return self.temperature if name == self.usual.name else self.usual

    def extinction(self, temperature_colour: Array, a0: Array | float) -> dict[str, Array]:
        """The magnitudes that each band loses."""
        a = a0 + np.zeros_like(temperature_colour)
        law = np.array([band.extinction for band in self.bands])
        return dict(
            zip(self.names, a * (law @ self.extinction_terms(temperature_colour, a)), strict=True)
        )
