"""Each star's extinction over the cluster's mean, and the diagram with that taken out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binfrac.config.diagram import ReddeningChoice
from binfrac.messages import Remarks
from binfrac.pipeline.diagram import Diagram
from binfrac.storage import Array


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
    stars = stars.dereddened(reddening.excess, diagram.law_at)
    law = diagram.law_at(stars.g)
    unknown = reddening.error[:, None] ** 2 * law[:, [0, 0, 1]] * law[:, [0, 1, 1]]
    stars = replace(
        stars,
        fixed_covariance=stars.fixed_covariance + unknown,
        extinction_error=reddening.error,
    )
    return replace(diagram, stars=stars)


def _describe(found: Reddening, asked: str, has_positions: bool) -> str:
    spread, error = f"A0 spreads by {found.spread:.2f} mag", np.median(found.error)
    if found.method == "map":
        return (
            f"{spread} over {found.scale:.0f} arcmin. A map leaves {error:.2f} for a typical star"
        )
    if found.method == "column":
        return f"{spread}. The catalogue's extinctions leave {error:.2f} for a typical star"
    if asked == "spread":
        return f"{spread}, which widens each star's errors"
    cause = "no pattern shows on the sky" if has_positions else "there are no positions"
    return f"{spread}. No star is moved, since {cause}"


def infer_reddening(
    diagram: Diagram, choice: ReddeningChoice, as_in_paper: bool, remarks: Remarks
) -> Reddening:
    stars, mean = diagram.stars, diagram.mean_extinction
    given, excess = np.isfinite(stars.extinction), np.zeros(len(stars))
    if choice.method == "off" or (choice.method == "auto" and as_in_paper and not given.any()):
        return Reddening("off", mean, excess, excess)
    from binfrac.cluster.dust import fit_dust
    from binfrac.cluster.ridge_model import RidgeModel

    law, missed = diagram.law_at, excess
    if given.any():
        mean = float(np.median(stars.extinction[given]))
        excess = np.where(given, stars.extinction - mean, 0.0)
        missed = np.where(given, 0.0, excess[given].std())
    span = diagram.dust_top, diagram.ridge_range[1]
    model = RidgeModel(diagram.sequence, span, diagram.g_range)
    with_map = choice.method != "spread" and not given.any()
    dust = fit_dust(stars.dereddened(excess, law), model, law, mean, with_map)
    found = Reddening(
        "column" if given.any() else "map" if dust.length else "spread",
        mean,
        excess + dust.excess,
        np.hypot(missed, dust.error),
        dust.mapped,
        dust.unmapped,
        dust.length,
    )
    finding = _describe(found, choice.method, bool(stars.has_position.any()))
    remarks.note(f"Reddening: {finding} (reddening.method).")
    return found
