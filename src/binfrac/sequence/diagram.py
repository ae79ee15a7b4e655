"""Members and isochrone on one colour-magnitude diagram, before and after the dust is evened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import ReddeningLaw, Sequence
from binfrac.photometry.system import GAIA, System
from binfrac.sequence.artificial_effects import ArtificialTest
from binfrac.storage import Array


@dataclass(frozen=True)
class Diagram:
    """A diagram holds all members, the uncorrected sequence, and the magnitudes to be fitted.

    `extinction` is the A0 that was added to the isochrone, and `own_extinction` what it had
    already. The headline is fitted over `g_range`, and the profiles by mass and by radius over
    `whole_range`, if any. `ridge_range` reaches past `g_range` where the data do, since secondaries
    lie there. Stars as bright as `dust_top` show their dust, though not their companions.
    `has_vector` says that every band of the stars is fitted, and not their one colour. The list
    thins out toward `faint_limit`. `modelled_errors` says that binfrac estimated the photometric
    errors, and `artificial` is what any artificial stars showed.
    """

    stars: Stars
    sequence: Sequence
    isochrone: str
    distance_modulus: float
    extinction: float
    g_range: tuple[float, float]
    ridge_range: tuple[float, float]
    dust_top: float
    own_extinction: float
    reddening_law: ReddeningLaw
    has_vector: bool = False
    faint_limit: float = GAIA.magnitude.limits[1]
    whole_range: tuple[float, float] | None = None
    modelled_errors: bool = False
    artificial: ArtificialTest | None = None

    @property
    def system(self) -> System:
        return self.sequence.system

    @property
    def mean_extinction(self) -> float:
        return self.extinction + self.own_extinction

    @property
    def colour(self) -> str:
        return self.stars.colour_name

    @property
    def bands(self) -> list[str]:
        """Return the names of the bands that are fitted, the diagram's magnitude first."""
        first, colour = next(iter(self.stars.magnitudes)), self.sequence.colour
        one_colour = dict.fromkeys([first, colour.blue.name, colour.red.name])
        return list(self.stars.magnitudes if self.has_vector else one_colour)


@dataclass(frozen=True)
class Reddening:
    """A reddening holds each star's `excess` of A0 over the `mean`, and its `error`.

    Both have the shape (star,), and extinctions are in mag. `method` is what was done: `map`,
    `spread`, `column` or `off`. `scale` is the length of a map's kernel, in arcminutes.
    """

    method: str
    mean: float
    excess: Array
    error: Array
    scale: float | None = None

    @property
    def spread(self) -> float:
        """Return the rms of A0 among the stars, in mag, with the part that is not known."""
        return float(np.sqrt(np.var(self.excess) + np.mean(self.error**2)))

    def described(self) -> dict[str, Any]:
        """Return the reddening's entry in summary.json."""
        fitted = self.method != "off"
        return {
            "method": self.method,
            "mean": self.mean,
            "spread": self.spread if fitted else None,
            "scale_arcmin": None,  # The kernel's length is no longer fitted.
            "typical_error": float(np.median(self.error)) if fitted else None,
        }


def evened(stars: Stars, excess: Array, error: Array, law: ReddeningLaw) -> Stars:
    """Return the stars with their `excess` of A0 removed, and its `error` in their covariance.

    Both are in mag, with the shape (star,). The error moves a star along the reddening vector.
    """
    stars = stars.dereddened(excess, law)
    change = law(stars.g)
    unknown = error[:, None] ** 2 * change[:, [0, 0, 1]] * change[:, [0, 1, 1]]
    return replace(stars, fixed_covariance=stars.fixed_covariance + unknown, extinction_error=error)


def deredden(diagram: Diagram, reddening: Reddening) -> Diagram:
    """Return the diagram with each star's A0 recorded, and its excess over the mean removed."""
    stars = replace(diagram.stars, extinction=reddening.mean + reddening.excess)
    if reddening.method != "off":
        stars = evened(stars, reddening.excess, reddening.error, diagram.reddening_law)
    return replace(diagram, stars=stars)
