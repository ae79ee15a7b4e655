"""Each star's density, equation 13 of docs/method.md, in plain NumPy.

The headline's fit and the profiles differ only in the `Mixture` that their parameters give. The
kernels in cpu.py, cuda.py and profiles/sums.py are fast forms of this.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.tracks.terms import Terms
from binfrac.storage import Array

MOST_ASYMMETRY = 0.15  # The cap on alpha t and tau t of equation 10; judgement.
# A floor on D of equation 10. Only a stored sample whose tails have no bound can reach it.
LEAST_STRETCH = 0.1
ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Mixture(NamedTuple):
    """What one set of parameters expects of each star, before its colours are seen.

    `systems`, `blends` and `field` are densities in magnitude where magnitudes are modelled, and
    are otherwise shares that add up to one for the cluster, and one for the field.
    """

    systems: Array  # (class, star): n / Z of equation 13
    blends: Array  # (class, star): the same of chance blends that look like that class
    variance: Array  # (class, star): the first two terms of equation 9
    shift: Array  # (class, star): delta of equation 8
    skew: Array  # alpha of equation 10, as one number or by star
    tails: Array  # tau of equation 10
    field_chance: Array  # (star,): pi of equation 11
    field: Array | float  # (star,): the first factor of equation 12
    field_centre: Array  # xi of equation 12
    field_width: Array  # omega of equation 12


def least_density(dtype: Any) -> float:
    """Return a floor at which no product of two densities is subnormal, which would be slow."""
    return math.sqrt(np.finfo(dtype).tiny)


def normal(x: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-x * x / 2) / ROOT_TWO_PI


def asymmetries(asymmetry: Array, skew: Array, tails: Array) -> tuple[Array, Array]:
    """Return alpha t and tau t of equation 10, capped, from t, alpha and tau."""
    lean = np.clip(skew * asymmetry, -MOST_ASYMMETRY, MOST_ASYMMETRY)
    return lean, np.minimum(tails * asymmetry, MOST_ASYMMETRY)


class FieldForm:
    """The second factor of equation 12 for some stars, times their W, as `density`."""

    def __init__(self, terms: Terms, centre: Array, width: Array) -> None:
        self._centre, self._width = centre, width
        self._pull, self._edge = terms.place / width - centre, terms.reach / width
        self._inside = ndtr(self._edge - centre) - ndtr(-self._edge - centre)
        across = normal(self._pull) / (width * terms.half_width * self._inside)
        self.density = terms.field_weight * across

    def slopes(self) -> tuple[Array, Array]:
        """Return the derivatives of ln `density` with the field's centre and with its width."""
        pull, edge, centre = self._pull, self._edge, self._centre
        red, blue = normal(np.array([edge - centre, edge + centre])) / self._inside
        return pull + red - blue, (pull * (pull + centre) - 1 + edge * (red + blue)) / self._width


class Density:
    """Equation 13 for some stars, in the precision of their terms, per magnitude of colour.

    A star's density, `total`, is the sum of `field` and of `systems` and `blends`, which are by
    class and star. `by_state` holds the sum of those two, by state, class and star.
    """

    def __init__(self, terms: Terms, mixture: Mixture) -> None:
        self.terms, self.mixture = terms, mixture
        least = least_density(terms.residual.dtype)
        lean, tails = asymmetries(terms.asymmetry, mixture.skew, mixture.tails)
        per_sigma = 1 / np.sqrt(mixture.variance + terms.extra_variance)
        # These are y, c, 1 / D and u of equation 10.
        pull = (terms.residual - mixture.shift) * per_sigma + lean
        core = np.clip(pull, -terms.core_limit, terms.core_limit)
        shrink = 1 / np.maximum(1 + lean * core + tails * np.abs(core), LEAST_STRETCH)
        normal_pull = (core + (pull - core) * shrink) * shrink
        noise = np.exp(np.maximum(terms.ln_weight - normal_pull**2 / 2, math.log(least)))
        noise *= shrink**2 * per_sigma * ((1 - mixture.field_chance) / ROOT_TWO_PI)
        self.by_state, by_class = noise * (mixture.systems + mixture.blends), noise.sum(axis=0)
        self.systems, self.blends = by_class * mixture.systems, by_class * mixture.blends
        form = FieldForm(terms, mixture.field_centre, mixture.field_width)
        self.field = mixture.field_chance * mixture.field * form.density + least
        self.total = self.by_state.sum(axis=(0, 1)) + self.field
