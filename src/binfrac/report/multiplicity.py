"""The figure of the companions at every separation."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withTickedStroke

from binfrac.multiplicity.cells import LOG_AU, LOG_AU_EDGES, Q
from binfrac.multiplicity.result import MEASURED, Map, Multiplicity
from binfrac.report.multiplicity_tables import STATUS
from binfrac.report.profiles import draw_point, legend_once
from binfrac.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    empty_figure,
    new_figure,
    stamp_unusable,
)

_KINDS = {
    "photometry": ("photometry", "black"),
    "velocities": ("velocities", RED),
    "ruwe": ("RUWE", BLUE),
    "double_peak": ("double peak", SKY),
    "blend": ("blend", ORANGE),
    "second_source": ("second source", GREEN),
    "known_binaries": ("known binaries", PURPLE),
}


def _draw_map(axes: Any, tables: Map) -> None:
    """Shade the companions that were found, and outline where each kind of evidence reaches."""
    edges = 10**LOG_AU_EDGES, np.linspace(0, 1, len(Q) + 1)
    top = 1.6 * max(tables.found.max(), 1)  # Light enough for the outlines to show.
    shading = axes.pcolormesh(*edges, tables.found, cmap="Greys", vmin=0, vmax=top)
    bar = axes.figure.colorbar(shading, ax=axes, label="companions found", pad=0.01)
    bar.ax.set_ylim(0, top / 1.6)
    for name, (label, colour) in _KINDS.items():
        if name in tables.reach and tables.reach[name].max() > MEASURED:
            # The outline of a region that meets an edge of the plot stays open there.
            reach = np.pad(tables.reach[name], 1, mode="edge")
            places = 10 ** np.r_[LOG_AU_EDGES[0], LOG_AU, LOG_AU_EDGES[-1]], np.r_[0, Q, 1]
            outline = axes.contour(*places, reach, [MEASURED], colors=colour, linewidths=1.3)
            outline.set_path_effects([withTickedStroke(angle=90, length=0.5, spacing=8)])
            axes.plot([], [], color=colour, lw=1.6, label=label)
    axes.set(xscale="log", xlabel="semi-major axis (au)", ylabel="mass ratio $q$")


def draw_separations(axes: Any, rows: list[dict[str, Any]], key: str = "fraction") -> None:
    """Draw the interval `key` of each row of a `by_separation`, hollow where it is not measured."""
    for row in rows:
        look = {"color": BLUE} if row["measured"] else {"color": "dimgrey", "mfc": "white"}
        middle = np.sqrt(np.prod(row["au"]))
        draw_point(axes, middle, row["au"], row[key], label=STATUS[row["measured"]], **look)
    axes.set(xscale="log", xlim=(rows[0]["au"][0], rows[-1]["au"][1]), ylim=(0, None))


def multiplicity_figure(title: str, found: Multiplicity | None) -> Figure:
    if found is None:
        return empty_figure(title, "The companions' separations were not measured")
    figure, (above, below) = new_figure(title, (7.4, 6.2), 2, sharex=True, height_ratios=(1, 1.9))
    rows = found.described["by_separation"]
    for row, bounds in zip(rows, found.map.prior, strict=True):
        look: dict[str, Any] = {"color": GREY, "alpha": 0.3, "lw": 0, "label": "prior"}
        above.fill_between(row["au"], bounds["lower"], bounds["upper"], **look)
    draw_separations(above, rows)
    above.set(ylabel="share of systems, $q > 0.1$")
    _draw_map(below, found.map)
    legend_once(figure, above, below)
    if not found.is_usable:
        stamp_unusable(figure)
    return figure
