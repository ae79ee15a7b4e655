"""The corner plot of one posterior."""

import corner
import numpy as np
from matplotlib.figure import Figure

from binfrac.inference.posterior import Posterior
from binfrac.report import labels
from binfrac.report.style import BLUE

# The shares of a two-dimensional normal within one and two sigma.
_CONTOURS = 1 - np.exp(-0.5 * np.array([1.0, 2.0]) ** 2)


def corner_plot(title: str, posterior: Posterior) -> Figure:
    count = len(posterior.names)
    figure = Figure(figsize=(1.05 * count + 1, 1.05 * count + 1), dpi=110)
    ends = np.quantile(posterior.samples, [0.001, 0.999], axis=0).T + np.array([-1e-9, 1e-9])
    corner.corner(
        posterior.samples,
        fig=figure,
        labels=[f"${labels.parameter(name).latex}$" for name in posterior.names],
        range=ends.tolist(),
        levels=_CONTOURS,
        smooth=1.0,
        color=BLUE,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        quantiles=[0.16, 0.5, 0.84],
        max_n_ticks=3,
        label_kwargs={"fontsize": 15},
        labelpad=0.15,
        quiet=True,
    )
    # Most of the drawing time goes on ticks, so the inner panels do without.
    for index, axes in enumerate(figure.axes):
        row, column = divmod(index, count)
        axes.set_visible(column <= row)
        axes.xaxis.set_visible(row == count - 1)
        axes.yaxis.set_visible(column == 0 and row > 0)
    margin = 0.95 / figure.get_figwidth()
    figure.subplots_adjust(margin, margin, 0.99, 0.99)
    figure.text(0.97, 0.95, title, ha="right", size=18, parse_math=False)
    return figure
