"""The look of every figure, and how it is saved."""

import io
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from binfrac.photometry.system import System
from binfrac.storage import atomic

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#B0B0B0"
FRACTION_LABEL = r"$f_\mathrm{B}(q' > q)$"
HEADLINE_LABEL = r"$f_\mathrm{B}(q > 0.5)$"

_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
}


def styled() -> Any:
    """A context or a decorator for drawing in this style, which leaves a notebook's own alone."""
    return mpl.rc_context(_STYLE)


class ShownFigure(Figure):
    """Jupyter shows a bare Figure only once pyplot is in use, so this one shows itself."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def new_figure(
    title: str, size: tuple[float, float], rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    figure = ShownFigure(figsize=size, layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure, figure.subplots(rows, columns, **options)


def dots(
    axes: Any, x: Any, y: Any, colour: str = "black", size: float = 2.0, **options: Any
) -> None:
    axes.plot(x, y, ".", color=colour, ms=size, mew=0, rasterized=len(x) > 3000, **options)


def label_cmd(axes: Any, system: System, colour_name: str) -> None:
    blue, red = system.colours[colour_name].blue, system.colours[colour_name].red
    axes.set(xlabel=f"${blue.latex} - {red.latex}$", ylabel=f"${system.magnitude.latex}$")


@styled()
def save_figure(figure: Figure, *paths: str | Path) -> None:
    for path in paths:
        with atomic(path) as scratch:
            figure.savefig(scratch)
        figure.set_layout_engine(None)  # The next format keeps this layout, with no trial drawing.


@styled()
def as_png(figure: Figure) -> bytes:
    """At a screen's resolution."""
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=110)
    return buffer.getvalue()


@styled()
def for_notebook(figure: Figure) -> Figure:
    figure.draw_without_rendering()  # Ticks take their style when they are first drawn.
    return figure
