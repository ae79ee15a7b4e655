import numpy as np
import pytest

from binfrac.binaries.vector_math import fast_exp


def test_the_fast_exponential_is_as_good_as_it_says():
    values = np.linspace(-60, 20, 4001, dtype=np.float32)
    assert [fast_exp(x) / np.exp(float(x)) for x in values] == pytest.approx([1] * 4001, rel=1e-5)
    assert fast_exp(np.float32(0)) == 1
    assert 0 < fast_exp(np.float32(-1e30)) < 1e-26
