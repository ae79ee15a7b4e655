"""Members and isochrone on one colour-magnitude diagram, before and after the dust is evened."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import ReddeningLaw, Sequence
from binfrac.storage import Array


@dataclass(frozen=True)
class Diagram:
    """All members, the uncorrected sequence, and the magnitudes between which it is fitted.

    `extinction` is what was added to the isochrone, and `own_extinction` what it held already.
    `ridge_range` reaches past `g_range` where the data do, since secondaries lie there. Stars as
    bright as `dust_top` show their dust, though not their companions.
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

    @property
    def mean_extinction(self) -> float:
        return self.extinction + self.own_extinction

    @property
    def colour(self) -> str:
        return self.stars.colour_name


@dataclass(frozen=True)
class Reddening:
    """Magnitudes of A0, with an `excess` over `mean` and an `error` for each star of the diagram.

    `method` is what was done: `map`, `spread`, `column` or `off`. `mapped` is the rms of the part
    that is correlated on the sky, over `scale` arcminutes, and `unmapped` that of the rest.
    """

    method: str
    mean: float
    excess: Array
    error: Array
    mapped: float = 0.0
    unmapped: float = 0.0
    scale: float | None = None

    @property
    def spread(self) -> float:
        return float(np.sqrt(np.var(self.excess) + np.mean(self.error**2)))

    def described(self) -> dict[str, Any]:
        fitted = self.method != "off"
        return {
            "method": self.method,
            "mean": self.mean,
            "spread": self.spread if fitted else None,
            "scale_arcmin": self.scale,
            "typical_error": float(np.median(self.error)) if fitted else None,
        }


def deredden(diagram: Diagram, reddening: Reddening) -> Diagram:
    """What is not known of a star's extinction moves it along the reddening vector too."""
    stars = replace(diagram.stars, extinction=reddening.mean + reddening.excess)
    if reddening.method == "off":
        return replace(diagram, stars=stars)
    stars = stars.dereddened(reddening.excess, diagram.reddening_law)
    law = diagram.reddening_law(stars.g)
    unknown = reddening.error[:, None] ** 2 * law[:, [0, 0, 1]] * law[:, [0, 1, 1]]
    stars = replace(
        stars,
        fixed_covariance=stars.fixed_covariance + unknown,
        extinction_error=reddening.error,
    )
    return replace(diagram, stars=stars)
