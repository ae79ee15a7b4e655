"""A band, and a colour made of two."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from binfrac.storage import Array

CAMERAS = ("acs", "wfc3", "wfpc2", "nircam")


@dataclass(frozen=True)
class Band:
    """Stars, isochrones and sequences hold a passband's magnitudes under its `name`.

    `extinction` is A / A0 for a Sun-like star, and NaN if it is not known. `ab_offset` is the AB
    magnitude less the Vega one, and `is_ab` says which of them is usual. `error_floor` is the zero
    point's error, and `typical_error` gives a star's whole error from its magnitude, both in mag.
    Binaries are sought between the magnitudes `limits`. `resolution` pairs differences in magnitude
    with the arcseconds at which two stars are resolved. A band that only the user's isochrone knows
    has no `system`.
    """

    system: str
    label: str
    extinction: float = field(default=math.nan, compare=False)
    ab_offset: float = 0.0
    is_ab: bool = field(default=False, compare=False)
    symbol: str = ""
    error_floor: float = 0.0
    typical_error: Callable[[Array], Array] | None = field(default=None, compare=False)
    limits: tuple[float, float] = (-math.inf, math.inf)
    resolution: tuple[tuple[float, float], ...] = ()

    @property
    def name(self) -> str:
        return f"{self.system}.{self.label}" if self.system else self.label

    @property
    def instrument(self) -> str:
        """Return a name that is shared by the bands that see the same neighbours."""
        return "space" if self.system in CAMERAS else self.system

    @property
    def latex(self) -> str:
        plain = self.label.replace("_", r"\_")
        return self.symbol or (plain if len(plain) == 1 else rf"\mathrm{{{plain}}}")

    @property
    def key(self) -> str:
        """Return the stem of the band's columns, such as `g` or `johnson_V`."""
        if self.system in ("gaia", "2mass", "wise"):
            return self.label.lower()
        return f"{self.system or 'band'}_{self.label}"

    @property
    def column(self) -> str:
        """Return the name of the band's magnitudes in members.csv."""
        return f"{self.key}_mag"

    @property
    def error_column(self) -> str:
        return f"{self.column}_error"


@dataclass(frozen=True)
class Colour:
    """A colour changes `unit` times as much as Gaia's G-RP along the main sequence."""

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
        """Return blue less red, from magnitudes that are held by their bands' names."""
        return magnitudes[self.blue.name] - magnitudes[self.red.name]
