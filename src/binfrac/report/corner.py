"""The corner plot of one posterior.

Its panels are unit squares on one set of axes, since a hundred axes would take seconds to draw.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from binfrac.report import labels
from binfrac.report.style import BLUE, styled
from binfrac.sampling.posterior import Posterior
from binfrac.storage import Array

# The shares of a two-dimensional normal within two sigma and one, and the opacity of each.
_CONTOURS = {1 - np.exp(-2.0): 1 / 3, 1 - np.exp(-0.5): 1.0}
_BINS = 20
_EDGES = np.linspace(0, 1, _BINS + 1)
# In panel widths, or about inches.
_PITCH, _TICK, _MARGIN = 1.05, 0.045, 0.92
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


def _smoothing() -> Array:
    """A Gaussian one bin wide, reflected at the panel's edges."""
    i, j = np.indices((_BINS, _BINS))
    kernel = sum(np.exp(-0.5 * gap**2) for gap in (i - j, i + j + 1, i + j + 1 - 2 * _BINS))
    return kernel / kernel.sum(axis=0)


def _regions(x_bins: Array, y_bins: Array, smoothing: Array) -> Iterator[tuple[Path, float]]:
    """The densest parts of a panel that hold each share of the draws, with their opacities."""
    inside = (np.minimum(x_bins, y_bins) >= 0) & (np.maximum(x_bins, y_bins) < _BINS)
    counts = np.bincount((y_bins * _BINS + x_bins)[inside], minlength=_BINS**2)
    density = smoothing @ counts.reshape(_BINS, _BINS) @ smoothing.T
    ranked = np.sort(density.ravel())[::-1]
    nodes = np.r_[0, (_EDGES[1:] + _EDGES[:-1]) / 2, 1]
    contours = contour_generator(nodes, nodes, np.pad(density, 1, "edge"), fill_type="OuterCode")
    for share, opacity in _CONTOURS.items():
        level = ranked[np.searchsorted(np.cumsum(ranked), share * ranked.sum())]
        outlines: Any = contours.filled(level, np.inf)
        for points, codes in zip(*outlines, strict=True):
            yield Path(points, codes), opacity


def _ticks(low: float, high: float) -> Iterator[tuple[float, str]]:
    """Each one's place along a panel, and its text."""
    for intervals in range(3, 8):
        values = np.asarray(MaxNLocator(intervals).tick_values(low, high))
        step, places = values[1] - values[0], (values - low) / (high - low)
        # Clear of the ends, where the next panel's text would overlap.
        if (shown := np.abs(places - 0.5) < 0.42).sum() >= 2:
            break
    digits = next(n for n in range(20) if abs(round(step, n) - step) < 1e-3 * step)
    for place, value in zip(places[shown], values[shown], strict=True):
        yield place, f"{value:z.{digits}f}".replace("-", "\N{MINUS SIGN}")


@styled()
def corner_plot(title: str, posterior: Posterior) -> Figure:
    count = len(posterior.names)
    figure = Figure(figsize=(1.05 * count + 1, 1.05 * count + 1), dpi=110)
    limits = (-_MARGIN, _PITCH * count + 0.05)
    axes = figure.add_axes((0, 0, 1, 1), xlim=limits, ylim=limits)
    axes.set_axis_off()
    low, high = np.quantile(posterior.samples, [0.001, 0.999], axis=0) + np.array([[-1e-9], [1e-9]])
    places = ((posterior.samples - low) / (high - low)).T
    bins, smoothing = np.floor(_BINS * places).astype(int), _smoothing()

    def origin(column: int, row: int) -> Array:
        return _PITCH * np.array([column, count - 1 - row])

    frames, regions, colours, histograms, quantiles = [], [], [], [], []
    for column, row in combinations(range(count), 2):
        frames.append(origin(column, row) + _SQUARE)
        for path, opacity in _regions(bins[column], bins[row], smoothing):
            regions.append(Path(path.vertices + origin(column, row), path.codes))
            colours.append(to_rgba(BLUE, opacity))
    for k, name in enumerate(posterior.names):
        corner, heights = origin(k, k), np.histogram(places[k], _EDGES)[0]
        steps = np.r_[0, np.repeat(heights / (1.1 * heights.max()), 2), 0]
        frames.append(corner + _SQUARE)
        histograms.append(corner + np.column_stack([np.repeat(_EDGES, 2), steps]))
        for place in np.quantile(places[k], [0.16, 0.5, 0.84]):
            quantiles.append(corner + np.array([[place, 0], [place, 1]]))

        label, (x, y) = f"${labels.parameter(name).latex}$", corner
        axes.text(x + 0.5, -0.68, label, size=15, ha="center", va="center")
        if k:
            axes.text(-0.68, y + 0.5, label, size=15, ha="center", va="center", rotation=90)
        for place, text in _ticks(low[k], high[k]):
            axes.text(x + place, -0.05, text, ha="center", va="top", rotation=45)
            frames += [
                np.array([[x + place, at], [x + place, at + _TICK]]) for at in (0, 1 - _TICK)
            ]
            if k:
                axes.text(-0.05, y + place, text, ha="right", va="center", rotation=45)
                frames += [
                    np.array([[at, y + place], [at + _TICK, y + place]]) for at in (0, 1 - _TICK)
                ]

    for collection in (
        PathCollection(regions, facecolors=colours, edgecolors=BLUE, linewidths=1.5),
        LineCollection(histograms, colors=BLUE, linewidths=1.0),
        LineCollection(quantiles, colors=BLUE, linewidths=1.5, linestyles="dashed"),
        LineCollection(frames, colors="black", linewidths=0.8, capstyle="projecting"),
    ):
        axes.add_collection(collection, autolim=False)
    figure.text(0.97, 0.95, title, ha="right", size=18, parse_math=False)
    return figure
