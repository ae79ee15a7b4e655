"""The corner plot of one posterior, whose densities corner (Foreman-Mackey 2016) draws.

`corner.corner` makes a set of axes for every panel, and so takes 3.6 times as long as the unit
squares on one set of axes here (benchmarks/libraries.py), and longer than the fit that it shows.
"""

from collections.abc import Iterator
from itertools import combinations

import corner
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, TransformedBbox

from binfrac.report import labels
from binfrac.report.style import BLUE, ShownFigure, styled
from binfrac.sampling.posterior import Posterior

# The levels are the shares of a two-dimensional normal within one sigma and two.
CONTOURS = {"levels": 1 - np.exp([-0.5, -2.0]), "smooth": 1.0, "color": BLUE, "quiet": True}
CONTOURS |= {"plot_datapoints": False, "plot_density": False, "fill_contours": True}
_EDGES = np.linspace(0, 1, 21)
# In panel widths, or about inches.
_PITCH, _TICK, _MARGIN = 1.05, 0.045, 0.92
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])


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
    figure = ShownFigure(figsize=(_PITCH * count + 1, _PITCH * count + 1), dpi=110)
    axes = figure.add_axes((0, 0, 1, 1))
    # With a margin, since an unconverged fit may hold a single point.
    low, high = np.quantile(posterior.samples, [0.001, 0.999], axis=0) + np.array([[-1e-9], [1e-9]])
    places = ((posterior.samples - low) / (high - low)).T
    lefts, frames = _PITCH * np.arange(count), []
    bottoms = lefts[::-1]

    for column, row in combinations(range(count), 2):
        x, y, drawn = lefts[column], bottoms[row], len(axes.collections)
        panel = {"ax": axes, "range": [(x, x + 1), (y, y + 1)], **CONTOURS}
        corner.hist2d(x + places[column], y + places[row], no_fill_contours=True, **panel)
        for contours in axes.collections[drawn:]:
            contours.set_clip_box(TransformedBbox(Bbox.from_bounds(x, y, 1, 1), axes.transData))
        frames.append(_SQUARE + np.array([x, y]))
    for k, (name, x, y) in enumerate(zip(posterior.names, lefts, bottoms, strict=True)):
        heights = np.histogram(places[k], _EDGES)[0]
        axes.stairs(y + heights / (1.1 * heights.max()), x + _EDGES, baseline=y, color=BLUE)
        axes.vlines(x + np.quantile(places[k], [0.16, 0.5, 0.84]), y, y + 1, BLUE, "dashed")
        frames.append(_SQUARE + np.array([x, y]))

        label = f"${labels.parameter(name).latex}$"
        axes.text(x + 0.5, -0.68, label, size=15, ha="center", va="center")
        if k:
            axes.text(-0.68, y + 0.5, label, size=15, ha="center", va="center", rotation=90)
        for place, text in _ticks(low[k], high[k]):
            axes.text(x + place, -0.05, text, ha="center", va="top", rotation=45)
            frames.append(np.array([[x + place, 0], [x + place, _TICK]]))
            if k:
                axes.text(-0.05, y + place, text, ha="right", va="center", rotation=45)
                frames.append(np.array([[0, y + place], [_TICK, y + place]]))

    axes.add_collection(LineCollection(frames, colors="black", lw=0.8, capstyle="projecting"))
    limits = (-_MARGIN, _PITCH * count + 0.05)
    axes.set(xlim=limits, ylim=limits)
    axes.set_axis_off()
    figure.text(0.97, 0.95, title, ha="right", size=18, parse_math=False)
    return figure
