import numpy as np
import pytest

from binfrac.sampling.reweighting import reweighted_shift


@pytest.mark.parametrize("shift", [-0.3, 1.0, 6.0])
def test_a_gaussian_that_moves_is_followed_however_far(shift):
    draws = np.random.default_rng(1).standard_normal(4000)
    found, part = reweighted_shift(draws, draws, shift * draws)
    assert found == pytest.approx(shift, rel=0.1)
    assert (part < 1) == (shift > 0)


def test_a_model_that_allows_no_draw_gives_no_shift():
    draws = np.linspace(0, 1, 100)
    assert reweighted_shift(draws, draws, np.full(100, -np.inf)) is None
