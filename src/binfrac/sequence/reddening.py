"""Each star's extinction over the cluster's mean."""

import numpy as np

from binfrac.config.diagram import ReddeningChoice
from binfrac.config.methods import Defaults
from binfrac.messages import Remarks
from binfrac.photometry.system import GAIA
from binfrac.sequence.diagram import Diagram, Reddening
from binfrac.sequence.dust import fit_dust
from binfrac.sequence.ridge_model import RidgeModel


def _describe(reddening: Reddening, asked: str, has_positions: bool) -> str:
    """Return a sentence on how much A0 varies and what was done. `asked` is reddening.method."""
    spread = f"A0 varies between stars by {reddening.spread:.2f} mag"
    left = f"the correction leaves an error of {np.median(reddening.error):.2f} mag"
    if reddening.method == "map":
        return f"{spread}. It is mapped, and {left}"
    if reddening.method == "column":
        return f"{spread}. It is taken from the catalogue, and {left}"
    if asked == "spread":
        return f"{spread}, which widens each star's errors"
    cause = "no pattern shows on the sky" if has_positions else "there are no positions"
    return f"{spread}. That is not corrected, since {cause}"


def infer_reddening(
    diagram: Diagram, choice: ReddeningChoice, defaults: Defaults, remarks: Remarks
) -> Reddening:
    """Return each star's excess of A0 over the mean, which is Delta A of equation 1.

    A catalogue's own extinctions are used if it has any. Otherwise the dust is mapped, or only its
    spread is fitted.
    """
    stars, mean = diagram.stars, diagram.mean_extinction
    is_listed, excess = np.isfinite(stars.extinction), np.zeros(len(stars))
    if choice.method == "off" or (
        choice.method == "auto" and not (defaults.maps_dust or is_listed.any())
    ):
        return Reddening("off", mean, excess, excess)
    law, missed = diagram.reddening_law, excess
    if is_listed.any():
        mean = float(np.median(stars.extinction[is_listed]))
        excess = np.where(is_listed, stars.extinction - mean, 0.0)
        missed = np.where(is_listed, 0.0, excess[is_listed].std())
    span = diagram.dust_top, diagram.ridge_range[1]
    model = RidgeModel(diagram.sequence, span, diagram.g_range)
    with_map = choice.method != "spread" and not is_listed.any()
    # Zero points vary across a ground-based mosaic, band by band, and would pass for dust.
    vector = diagram.has_vector and diagram.system.names == GAIA.names
    dust = fit_dust(stars.dereddened(excess, law), model, law, mean, with_map, vector)
    reddening = Reddening(
        "column" if is_listed.any() else "map" if dust.length else "spread",
        mean,
        excess + dust.excess,
        np.hypot(missed, dust.error),
        dust.length,
    )
    finding = _describe(reddening, choice.method, bool(stars.has_position.any()))
    remarks.note(f"Reddening: {finding} (reddening.method).")
    return reddening
