"""The posterior predictive checks of a fit."""

import numpy as np

from binfrac.binaries.checks import Checks, run_checks, warn_of_failures
from binfrac.messages import Remarks
from binfrac.pipeline.fitted import Fitted

_FEW, _MANY = 100, 400
# A check at the failing p of 0.01 shows this much in the few replicas under once in 1,000.
_CLEAR_P = 0.065


def check_fit(fitted: Fitted, seed: int, remarks: Remarks) -> Checks:
    """A few replicas settle a clear pass. Only a close call or a failure needs them all."""
    for checks in run_checks(fitted.model, np.split(fitted.theta[:_MANY], [_FEW]), seed):
        if min(check.p_value for check in checks.by_part.values()) > _CLEAR_P:
            break
    warn_of_failures(checks, fitted.model.stars.system.magnitude.label, remarks)
    return checks
