"""The corner plot of one posterior, by corner (Foreman-Mackey 2016)."""

import corner
import numpy as np
from matplotlib.figure import Figure

from binfrac.report import labels
from binfrac.report.style import BLUE, ShownFigure, styled
from binfrac.sampling.posterior import Posterior

# The shares of a two-dimensional normal within one sigma and two.
_LEVELS = 1 - np.exp([-0.5, -2.0])


@styled()
def corner_plot(title: str, posterior: Posterior) -> Figure:
    count = len(posterior.names)
    figure = ShownFigure(figsize=(1.05 * count + 1, 1.05 * count + 1), dpi=110)
    # With a margin, since an unconverged fit may hold a single point.
    ends = np.quantile(posterior.samples, [0.001, 0.999], axis=0) + np.array([[-1e-9], [1e-9]])
    corner.corner(
        posterior.samples,
        fig=figure,
        labels=[f"${labels.parameter(name).latex}$" for name in posterior.names],
        label_kwargs={"size": 15},
        range=ends.T,
        color=BLUE,
        quantiles=(0.16, 0.5, 0.84),
        levels=_LEVELS,
        smooth=1.0,
        max_n_ticks=3,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        quiet=True,
    )
    figure.text(0.97, 0.95, title, ha="right", size=18, parse_math=False)
    return figure
