"""The headline's quick systematic error, which summary.json gives until the refits are run."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from binfrac.binaries.systematic import (
    hidden_field,
    in_quadrature,
    lost_binaries,
    reweighted_shifts,
)
from binfrac.binaries.variants import OtherSample
from binfrac.members.doubtful import astrometric_outliers, less_probable
from binfrac.messages import BinfracError, Remarks
from binfrac.pipeline.stages import Stages
from binfrac.sampling.posterior import sigma

# A refit also redoes the dust, the ridge and the noise, which reweighting holds fixed. On 13 real
# clusters that added this many times the statistical error, in quadrature.
_HELD_FIXED = 0.8


def _other_samples(stages: Stages) -> Iterator[OtherSample]:
    """Yield the sample without its doubtful members, and without its map of the dust.

    A survey has time for one cut on membership only, and for no second fit of the dust.
    """
    sample, table, dust = stages.sample(), stages.members().table, stages.reddening()
    for change, is_doubtful in (astrometric_outliers(table) or less_probable(table)).items():
        # A list may have no ids, and a star's distance from the centre tells it as well.
        leaves = np.isin(sample.stars.radius, table["radius_arcmin"][is_doubtful])
        yield OtherSample("membership", change, replace(sample, stars=sample.stars[~leaves]))
    if dust.method == "map":
        even = np.zeros_like(dust.excess)
        spread = replace(dust, method="spread", excess=even, error=even + dust.spread)
        with suppress(BinfracError):  # Too few stars may be left in the window.
            other = stages.branch("reddening", reddening=spread).sample()
            yield OtherSample("reddening", "spread", other)


def systematic_error(stages: Stages, remarks: Remarks) -> dict[str, Any]:
    """Return the headline's systematic error: in total, by source, and as each shift."""
    fitted, settings = stages.fitted(stages.headline), stages.settings
    # A fixed ridge is the paper's, and so are the choices that it is tried under.
    samples = list(_other_samples(stages)) if settings.method == "tracks" else []
    shifts = reweighted_shifts(fitted, samples, settings.seed, stages.resources.memory_mb, remarks)
    median = fitted.headline()["median"]
    if settings.method == "tracks":
        shifts.append(lost_binaries(median, stages.sample()))
        if stages.distance():  # It is a cut on parallax that puts field stars on the sequence.
            shifts.append(hidden_field(median, median, settings.hidden_field))
    if other := stages.every_band():
        shift = round(other.headline()["median"] - median, 5)
        shifts.append({"source": "colour", "change": "every band", "shift": shift})
    # The allowance has no sign, so it is not among the shifts that a population shares.
    allowance = {"source": "earlier_stages", "shift": _HELD_FIXED * sigma(fitted.headline())}
    counted = [*shifts, allowance] if settings.method == "tracks" else shifts
    return {"kind": "reweighted", **in_quadrature(counted), "shifts": shifts}
