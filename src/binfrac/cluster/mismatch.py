"""Whether the user's isochrone is far from the stars' own age or metallicity."""

import numpy as np
import pandas as pd

from binfrac.cluster.age import compare_isochrones, fit_parameters
from binfrac.cluster.distance import Distance
from binfrac.cluster.hess import METAL_POOR
from binfrac.cluster.parameters import ClusterParameters, Estimate
from binfrac.isochrone.grid import grid_of
from binfrac.isochrone.models import IsochroneSet
from binfrac.isochrone.offline import yardstick
from binfrac.messages import BinfracError, Remarks

# Log ages, and the dex within which published ages and the grid's agree at each (judgement).
_FAR_LOG_AGE = ((8.0, 9.3), (0.6, 0.25))
_FAR_METALLICITY = 0.7  # Two bands tell [M/H] to within this many dex (judgement).
_FAR_IF_POOR = 1.0  # They tell it to within this many dex among metal-poor stars (judgement).
_LEAST_GAIN = 3.0  # The stars' own values must do better by this ln L (judgement).


def _is_far_in_age(log_age: float, own: Estimate, is_limit: bool) -> bool:
    is_outside = log_age > own.upper or (log_age < own.lower and not is_limit)
    return bool(is_outside and abs(log_age - own.median) > np.interp(own.median, *_FAR_LOG_AGE))


def _is_far_in_metals(metallicity: float, own: Estimate) -> bool:
    are_poor = max(metallicity, own.median) < -METAL_POOR
    return abs(metallicity - own.median) > (_FAR_IF_POOR if are_poor else _FAR_METALLICITY)


def mismatch(
    members: pd.DataFrame,
    isochrones: IsochroneSet,
    distance: Distance | None,
    fit: ClusterParameters,
    modulus: float | None,
) -> str | None:
    """Return a warning if the members reject a file's only age or only metallicity, or None.

    `fit` was made with those `isochrones`, and `modulus` is the one that was given, if any. Both
    sides of the comparison come from the offline grid, so that no family's faults count.
    """
    grid = grid_of(isochrones)
    one_age, one_metallicity = len(grid.ages) == 1, len(grid.metallicities) == 1
    if not (fit.log_age and (one_age or one_metallicity) and (offline := yardstick(isochrones))):
        return None
    stars = members, offline, distance
    try:
        own = fit_parameters(
            *stars, Remarks(quiet=True), distance_modulus=modulus, tests_zero_points=False
        )
    except BinfracError:  # The stars are too few to tell.
        return None
    assert own.log_age and own.metallicity
    age, metals, far = fit.log_age.median, (fit.metallicity or own.metallicity).median, []
    if one_age and _is_far_in_age(age, own.log_age, own.age_is_limit):
        far.append(f"log age {age:.2f}")
    if one_metallicity and _is_far_in_metals(metals, own.metallicity):
        far.append(f"[M/H] {metals:+.2f}")
    if not far:
        return None
    pairs = [(age, metals), (own.log_age.median, own.metallicity.median)]
    of_file, of_stars = compare_isochrones(*stars, pairs, modulus, whole=not own.age_is_limit)
    if of_stars - of_file < _LEAST_GAIN:
        return None
    dated = f"under {own.log_age.upper:.2f}" if own.age_is_limit else f"{own.log_age.median:.2f}"
    return (
        f"The isochrone, of {' and '.join(far)}, is far from the stars' own age or metallicity: "
        f"the offline grid gives them log age {dated} and a [M/H] of about "
        f"{own.metallicity.median:+.1f}. The masses, the extinction and the binary fraction may be "
        "wrong. Give an isochrone nearer to those values with --isochrone (isochrone.file)."
    )
