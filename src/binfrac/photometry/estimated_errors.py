"""Photometric errors for a table that gives none, from the width of the cluster's sequence."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from binfrac.messages import Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.system import System
from binfrac.storage import Array

_LEAST_ERROR, _GUESS = 0.002, 0.02
# The narrowest interval that holds this share of a bin's stars is this many sigmas wide, if three
# in four of them are single members.
_SHARE, _SIGMAS = 0.5, 1.93


def _width(level: Array, values: Array) -> float:
    """About a parabola through the stars that lie closest together."""
    near, size = np.arange(len(level)), int(np.ceil(_SHARE * len(level)))
    design = np.vander(level - level.mean(), 3)
    for _ in range(5):
        residual = values - design @ np.linalg.lstsq(design[near], values[near])[0]
        order = np.argsort(residual)
        spans = residual[order[size - 1 :]] - residual[order[: len(order) - size + 1]]
        near = order[np.argmin(spans) :][:size]
    return float(spans.min() / _SIGMAS)


def scatter_curve(level: Array, values: Array, magnitude: Array) -> Array:
    """Each star's scatter of `values` at its `level`: a floor, and noise that grows faintward."""
    rows = np.flatnonzero(np.isfinite(level + values + magnitude))
    if len(rows) < 20:
        return _GUESS + 0 * magnitude
    groups = np.array_split(rows[np.argsort(level[rows])], np.clip(len(rows) // 40, 1, 30))
    widths = np.maximum([_width(level[own], values[own]) for own in groups], _LEAST_ERROR)
    middles = np.array([np.median(magnitude[own]) for own in groups])

    def curve(ln_sizes: Array, at: Array) -> Array:
        return np.hypot(
            np.exp(ln_sizes[0]), np.exp(ln_sizes[1]) * 10 ** (0.3 * (at - middles.max()))
        )

    start = np.log([widths.min(), widths[np.argmax(middles)]])
    found = least_squares(
        lambda p: np.log(curve(p, middles) / widths), start, loss="cauchy", f_scale=0.3
    )
    return np.maximum(curve(found.x, magnitude), _LEAST_ERROR)


def with_estimated_errors(members: pd.DataFrame, system: System, remarks: Remarks) -> pd.DataFrame:
    """The diagram's bands share its colour's scatter. Any other has its own at that colour."""
    bare = [b for b in system.bands if b.column in members and members[b.error_column].isna().all()]
    bare = [band for band in bare if members[band.column].notna().any()]
    if not bare:
        return members
    pair = system.temperature.blue, system.temperature.red

    def of(band: Band) -> Array:
        return members[band.column].to_numpy(float)

    first, colour = of(system.magnitude), of(pair[0]) - of(pair[1])
    shared = scatter_curve(first, colour, first) / np.sqrt(2)
    errors = {
        band.error_column: 0 * of(band)
        + (
            shared
            if band in (*pair, system.magnitude)
            else scatter_curve(colour, of(band) - first, first) / np.sqrt(2)
        )
        for band in bare
    }
    sizes = ", ".join(f"{b.label} {np.nanmedian(errors[b.error_column]):.3f}" for b in bare)
    remarks.note(
        f"Photometric errors: the file has none for {', '.join(band.label for band in bare)}, so "
        f"they are estimated from the width of the sequence (typically {sizes})."
    )
    return members.assign(**errors)
