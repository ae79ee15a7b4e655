"""The members that a stricter choice would leave out, for the systematic error.

Each function returns a mask of the table's rows under a name for the change, or nothing if the
table gives no grounds for one.
"""

import numpy as np
import pandas as pd

from binfrac.catalogue.columns import ASTROMETRY
from binfrac.storage import Array
from binfrac.tables.values import column

STRICT_LEVEL = 0.95  # The share of the members that a tight cut on astrometry keeps (judgement).
_FEWEST_MEASURED = 20  # Fewer stars with astrometry show no outliers (judgement).


def less_probable(table: pd.DataFrame) -> dict[str, Array]:
    """Return the rows under a cut on probability that is halfway from the list's least to one."""
    probability = column(table, "probability")
    cut = round((1 + probability.min()) / 2, 2)
    is_under = (probability < cut).to_numpy()
    return {f"probability of at least {cut:g}": is_under} if is_under.any() else {}


def astrometric_outliers(table: pd.DataFrame) -> dict[str, Array]:
    """Return the rows whose parallax and proper motion lie farthest from the members' mean.

    The distance is Mahalanobis's. This stands in for fitting the cluster's 5-D Gaussian again.
    """
    values = np.column_stack([column(table, name).to_numpy(float) for name in ASTROMETRY])
    measured = values[np.isfinite(values).all(axis=1)]
    if len(measured) < _FEWEST_MEASURED:
        return {}
    offsets = values - measured.mean(axis=0)
    distance = np.vecdot(offsets @ np.linalg.pinv(np.cov(measured.T)), offsets)
    is_far = distance > np.nanquantile(distance, STRICT_LEVEL)
    return {f"the {STRICT_LEVEL:.0%} nearest in astrometry": is_far}
