"""The lower main sequence, for a file that stops short of the companions' masses."""

from dataclasses import replace

import numpy as np

from binfrac.isochrone.grid import Grid, by_band
from binfrac.isochrone.models import IsochroneSet, is_magnitude
from binfrac.isochrone.offline import grid_like

_SHORT = 0.35  # A file that starts above this many solar masses lacks most companions (judgement).
_USUAL_LOG_AGE = 9.6  # The dwarfs of a file that states no age are this old (judgement).


def with_light_stars(isochrones: IsochroneSet) -> IsochroneSet:
    """Return the isochrones, continued to lighter stars if they stop short, as older BaSTI's do.

    The new stars fade in each band as the offline grid's do, from each isochrone's lightest star.
    """
    mass, names = isochrones.mass, tuple(isochrones.magnitudes)
    if mass.min() <= _SHORT:
        return isochrones
    grid = Grid(grid_like(replace(isochrones.system, names=names)))
    columns = isochrones.log_age, isochrones.metallicity, mass, *isochrones.magnitudes.values()
    table = np.column_stack(columns)
    keys = np.column_stack(
        [np.nan_to_num(table[:, 0], nan=_USUAL_LOG_AGE), np.nan_to_num(table[:, 1])]
    )
    parts, is_usable = [table], is_magnitude(table[:, 3:]).all(axis=1)
    for age, metals in np.unique(keys[is_usable], axis=0):
        rows = table[is_usable & (keys == (age, metals)).all(axis=1)]
        lightest, curve = rows[rows[:, 2].argmin()], grid.curve(age, metals, blend=False)[0]
        lighter = curve[curve[:, 0] < 0.98 * lightest[2]]
        added = np.tile(lightest, (len(lighter), 1))
        added[:, 2] = lighter[:, 0]
        for place, name in enumerate(names, 3):
            joint = np.interp(lightest[2], curve[:, 0], by_band(curve, grid.isochrones)[name])
            added[:, place] += by_band(lighter, grid.isochrones)[name] - joint
        parts.append(added)
    log_age, metallicity, extended, *magnitudes = np.vstack(parts).T
    return replace(
        isochrones,
        log_age=log_age,
        metallicity=metallicity,
        mass=extended,
        magnitudes=dict(zip(names, magnitudes, strict=True)),
        own_lightest=float(mass.min()),
    )
