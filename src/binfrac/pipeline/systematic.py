"""The headline's systematic error, as summary.json gives it."""

from typing import Any

from binfrac.binaries.systematic import in_quadrature, reweighted_shifts
from binfrac.messages import Remarks
from binfrac.pipeline.stages import Stages


def systematic_error(stages: Stages, remarks: Remarks) -> dict[str, Any]:
    """Return the headline's systematic error: in total, by source, and as each shift."""
    fitted = stages.fitted(stages.headline)
    shifts = reweighted_shifts(fitted, stages.settings.seed, stages.resources.memory_mb, remarks)
    if other := stages.every_band():
        shift = round(other.headline()["median"] - fitted.headline()["median"], 5)
        shifts.append({"source": "colour", "change": "every band", "shift": shift})
    return in_quadrature(shifts) | {"shifts": shifts}
