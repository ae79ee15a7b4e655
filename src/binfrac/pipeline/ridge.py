"""The colour correction that brings the isochrone onto the observed ridge."""

import numpy as np

from binfrac.binaries.paper.ridge import Ridge, fit_ridge
from binfrac.cluster.ridge_model import RidgeModel, fit_smooth_ridge
from binfrac.config.diagram import Correction
from binfrac.messages import BinfracError, Remarks
from binfrac.pipeline.diagram import Diagram

# The rms in G-RP over the range's upper half. Models miss the M dwarfs of any cluster by more.
_LARGE_CORRECTION, _ABSURD_CORRECTION = 0.04, 0.2
_CHECK_INPUTS = "Check the age, the metallicity, the distance and above all the extinction."


def _fit(diagram: Diagram, settings: Correction, as_in_paper: bool) -> Ridge:
    if as_in_paper or settings.sampled is False or settings.fainter_than is not None:
        return fit_ridge(diagram.stars, diagram.sequence, diagram.ridge_range, settings)
    bright, faint = diagram.ridge_range
    span = max(diagram.dust_top, bright - 0.3), faint
    model = RidgeModel(diagram.sequence, span, diagram.g_range, settings.knot_spacing)
    return fit_smooth_ridge(diagram.stars, model)


def correct_colours(
    diagram: Diagram, settings: Correction, as_in_paper: bool, remarks: Remarks
) -> Ridge:
    ridge = _fit(diagram, settings, as_in_paper)
    sequence = ridge.sequence
    remarks.note(
        f"Colour correction: {1000 * sequence.shifts.min():+.0f} to "
        f"{1000 * sequence.shifts.max():+.0f} mmag, from G = {sequence.knots[0]:.2f} to "
        f"{sequence.knots[-1]:.2f} (correction)."
    )
    bright, faint = diagram.g_range
    shifts = sequence.correction(np.linspace(bright, (bright + faint) / 2, 20))
    upper_half = np.sqrt(np.mean(shifts**2))
    size = upper_half / sequence.colour_unit
    finding = f"The isochrone is far from the data, by {upper_half:.2f} mag. {_CHECK_INPUTS}"
    if size > _ABSURD_CORRECTION:
        raise BinfracError(finding)
    if size > _LARGE_CORRECTION:
        remarks.warn(finding)
    return ridge
