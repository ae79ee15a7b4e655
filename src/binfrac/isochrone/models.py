"""Stellar models, as absolute magnitudes by initial mass and by the name of the band."""

from dataclasses import dataclass

import numpy as np

from binfrac.photometry.system import GAIA, System
from binfrac.storage import Array


@dataclass(frozen=True)
class Isochrone:
    """An isochrone holds absolute magnitudes by band, each of the shape (star,) like `mass`.

    `mass` is initial, in solar masses. `extinction` is the A_V that the magnitudes already include.
    """

    family: str
    source: str
    sha256: str
    log_age: float | None
    metallicity: float | None
    extinction: float
    mass: Array
    magnitudes: dict[str, Array]
    system: System = GAIA

    @property
    def label(self) -> str:
        age = "" if self.log_age is None else f", log age {self.log_age:.2f}"
        metallicity = "" if self.metallicity is None else f", [M/H] {self.metallicity:+.2f}"
        return self.family + age + metallicity


@dataclass(frozen=True)
class IsochroneSet:
    """A set holds every row of a file. An age or metallicity that the file does not give is NaN.

    Its `system` has the release of the file's own Gaia bands. `stand_ins` says in words which bands
    are another survey's or camera's, and `conversions` what was done about their zero points.
    `own_lightest` is the file's least mass, if lighter stars were added to it.
    """

    family: str
    source: str
    sha256: str
    extinction: float
    log_age: Array
    metallicity: Array
    mass: Array
    magnitudes: dict[str, Array]
    system: System = GAIA
    stand_ins: str = ""
    conversions: str = ""
    own_lightest: float | None = None


@dataclass(frozen=True)
class AgeLimits:
    """This holds the isochrones at the two ends of a fitted age's interval."""

    isochrones: list[Isochrone]


def is_magnitude(values: Array) -> Array:
    """Return which values are absolute magnitudes, and not NaN or placeholders such as 29.999."""
    return np.asarray(np.abs(values) < 29)
