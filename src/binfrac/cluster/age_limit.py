"""Whether a diagram dates its cluster, and the limit on the age if it does not."""

import numpy as np

from binfrac.cluster.hess import Misfit
from binfrac.cluster.intervals import AGE_FLOOR
from binfrac.cluster.parameters import Estimate
from binfrac.isochrone.contraction import settling_log_age
from binfrac.isochrone.grid import Grid, turn_off
from binfrac.storage import Array

# A whole list lacks this many stars above its brightest in 2% of clusters, since e^-4 is 0.02.
_MOST_MISSING = 4.0
_FEWEST_EVOLVED = 2  # This many stars past the isochrone's turn-off show a true one (judgement).
# They must be this share of those that it predicts, or may be a rich list's strays (judgement).
_LEAST_EVOLVED_SHARE = 0.35
# Past this log age, the pre-main-sequence is too faint or too near the dwarfs to date a cluster
# (judgement).
_CONTRACTION_SHOWS = 7.85


def _has_evolved_stars(misfit: Misfit) -> bool:
    """Return whether the stars follow the isochrone past its turn-off.

    The stars that it puts above the list do not count against that: a rich list has many such,
    wherever saturation ends it.
    """
    return misfit.evolved >= _FEWEST_EVOLVED and misfit.evolved_share > _LEAST_EVOLVED_SHARE


def age_limit(
    grid: Grid, age: Estimate, metallicity: float, span: Array, misfit: Misfit
) -> Estimate | None:
    """Return the `age` as a limit, or None if a turn-off or pre-main-sequence dates the stars.

    `span` is the absolute G of the brightest star and of the faintest.
    """
    curve = grid.curve(age.median, metallicity)[0]
    lightest = curve[np.argmax(curve[:, 1] < span[1]), 0]
    settled = min(settling_log_age(lightest), _CONTRACTION_SHOWS)
    reaches = span[0] < turn_off(curve, grid.isochrones)[0] and misfit.missing < _MOST_MISSING
    if age.median < settled or reaches or _has_evolved_stars(misfit):
        return None
    # The fit put the turn-off just above the stars. The age used is half of that, or less if the
    # turn-off would still crowd the stars whose binaries can be measured.
    youngest = max(min(age.median, 8.0), grid.ages[0])
    used, top = max(age.median - 0.3, youngest), max(span[0], 2.5) - 1
    while (
        used - 0.1 > youngest
        and turn_off(grid.curve(used, metallicity)[0], grid.isochrones)[0] > top
    ):
        used -= 0.1
    return Estimate(round(used, 3), round(min(settled, used - AGE_FLOOR), 3), age.upper, True)
