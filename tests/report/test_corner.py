import numpy as np
import pytest

from binfrac.report.corner import corner_plot
from binfrac.sampling.posterior import Posterior, Run


def test_contours_hold_their_shares_and_ticks_stand_at_their_values():
    samples = np.random.default_rng(1).multivariate_normal(
        [0.4, -2], [[1e-4, 0.004], [0.004, 1]], 8000
    )
    run = Run("exact", "none", 0, 0, True, 8000)
    axes = corner_plot("", Posterior(["f_B", "gamma"], samples, samples, samples[:, 0], run)).axes[
        0
    ]
    low, high = np.quantile(samples, [0.001, 0.999], axis=0)
    places = (samples - low) / (high - low)
    lines = (each for each in axes.collections if getattr(each, "filled", None) is False)
    shares = [line.get_paths()[0].contains_points(places).mean() for line in lines]
    assert shares == pytest.approx([0.88, 0.42], abs=0.04)  # Smoothing widens both a little.
    ticks = [
        text for text in axes.texts if text.get_rotation() == 45 and text.get_position()[0] < 0
    ]
    assert len(ticks) >= 2
    for text in ticks:
        value = float(text.get_text().replace("\N{MINUS SIGN}", "-"))
        assert text.get_position()[1] == pytest.approx((value - low[1]) / (high[1] - low[1]))
