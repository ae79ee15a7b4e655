"""The bands of 2MASS (Skrutskie et al. 2006) and WISE (Wright et al. 2010), in Vega magnitudes."""

import numpy as np

from binfrac.photometry.bands import Band
from binfrac.storage import Array


def _band(system: str, label: str, latex: str, extinction: float, ten_sigma: float) -> Band:
    """`extinction` is A / A0, and `ten_sigma` the magnitude that has an error of a tenth."""

    def typical_error(magnitude: Array) -> Array:
        return np.hypot(0.023, 0.1 * 10 ** (0.4 * (magnitude - ten_sigma)))

    return Band(system, label, latex, "", {}, 0.0, 0.0, typical_error, [extinction])


# 2MASS's extinction follows Cardelli et al. (1989), and WISE's Yuan et al. (2013).
J = _band("2mass", "J", "J", 0.287, 16.4)
H = _band("2mass", "H", "H", 0.181, 15.5)
KS = _band("2mass", "Ks", r"K_\mathrm{s}", 0.117, 14.8)
W1 = _band("wise", "W1", "W1", 0.061, 16.9)
W2 = _band("wise", "W2", "W2", 0.048, 15.7)
# In order of beam size: a neighbour that blends in one system blends in those after it.
INFRARED = (J, H, KS, W1, W2)
