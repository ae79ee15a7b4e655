"""Each star's density, equation 13 of docs/method.md, in plain NumPy, and its derivatives.

The headline's fit and the profiles differ only in the `Mixture` that their parameters give. The
kernels in cpu.py and cuda.py are fast forms of this for the headline's.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.tracks.terms import Terms
from binfrac.storage import Array

MOST_ASYMMETRY = 0.15  # The cap on alpha t and tau t of equation 10; judgement.
# A floor on D of equation 10. Only a stored sample whose tails have no bound can reach it.
LEAST_STRETCH = 0.1
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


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


class Slopes(NamedTuple):
    """The derivatives of each star's ln density with the `Mixture`'s values of these names."""

    variance: Array  # (class, star)
    shift: Array  # (class, star)
    skew: Array  # (star,), as are the rest
    tails: Array
    field_centre: Array
    field_width: Array


def normal(x: Array) -> Array:
    """Return the standard normal density."""
    return np.exp(-x * x / 2) / _ROOT_TWO_PI


def asymmetries(asymmetry: Array, skew: Array, tails: Array) -> tuple[Array, Array]:
    """Return alpha t and tau t of equation 10, capped, from t, alpha and tau."""
    lean = np.clip(skew * asymmetry, -MOST_ASYMMETRY, MOST_ASYMMETRY)
    return lean, np.minimum(tails * asymmetry, MOST_ASYMMETRY)


class Density:
    """Equation 13 for some stars, in the precision of their terms, per magnitude of colour.

    A star's density, `total`, is the sum of `field` and of `systems` and `blends`, which are by
    class and star. `by_state` holds the sum of those two, by state, class and star. `by_class` is
    what a weight of one in each class would add.
    """

    def __init__(self, terms: Terms, mixture: Mixture) -> None:
        self.terms, self._mixture = terms, mixture
        # So far above the least number that no product is subnormal, which would be slow.
        least = math.sqrt(np.finfo(terms.residual.dtype).tiny)
        self._lean, self._tails = asymmetries(terms.asymmetry, mixture.skew, mixture.tails)
        self._per_sigma = 1 / np.sqrt(mixture.variance + terms.extra_variance)
        # These are y, c, 1 / D and u of equation 10.
        self._pull = pull = (terms.residual - mixture.shift) * self._per_sigma + self._lean
        self._core = core = np.clip(pull, -terms.core_limit, terms.core_limit)
        stretch = 1 + self._lean * core + self._tails * np.abs(core)
        self._shrink = shrink = 1 / np.maximum(stretch, LEAST_STRETCH)
        self._normal = (core + (pull - core) * shrink) * shrink
        noise = np.exp(np.maximum(terms.ln_weight - self._normal**2 / 2, math.log(least)))
        noise *= self._shrink**2 * self._per_sigma * ((1 - mixture.field_chance) / _ROOT_TWO_PI)
        self.by_state, self.by_class = noise * (mixture.systems + mixture.blends), noise.sum(axis=0)
        self.systems, self.blends = self.by_class * mixture.systems, self.by_class * mixture.blends

        # Equation 12, in units of the field's width.
        centre, width = mixture.field_centre, mixture.field_width
        self._field_pull, self._edge = terms.place / width - centre, terms.reach / width
        self._inside = ndtr(self._edge - centre) - ndtr(-self._edge - centre)
        across = normal(self._field_pull) / (width * terms.half_width * self._inside)
        self.field = mixture.field_chance * mixture.field * terms.field_weight * across + least
        self.total = self.by_state.sum(axis=(0, 1)) + self.field

    def slopes(self) -> Slopes:
        """Return the derivatives with the noise and with the field's form.

        The derivative with the ln of a class's weight is simply its share of `total`.
        """
        pull, shrink, lean, tails = self._pull, self._shrink, self._lean, self._tails
        chance, asymmetry = self.by_state / self.total, self.terms.asymmetry
        core, normal_pull = self._core, self._normal
        by_stretch = chance * shrink * (normal_pull * (2 * normal_pull - core * shrink) - 2)
        by_pull = -chance * shrink * normal_pull * shrink
        by_pull -= 2 * chance * shrink * (lean + tails * np.sign(pull)) * (core == pull)
        by_lean = np.sum(by_pull + by_stretch * core, axis=(0, 1))
        by_tails = np.sum(by_stretch * np.abs(core), axis=(0, 1))

        centre, width = self._mixture.field_centre, self._mixture.field_width
        red, blue = normal(np.array([self._edge - centre, self._edge + centre])) / self._inside
        widening = self._field_pull * (self._field_pull + centre) - 1 + self._edge * (red + blue)
        in_field = self.field / self.total
        return Slopes(
            -np.sum((by_pull * (pull - lean) + chance) * self._per_sigma**2, axis=0) / 2,
            -np.sum(by_pull * self._per_sigma, axis=0),
            by_lean * asymmetry * (np.abs(lean) < MOST_ASYMMETRY),
            by_tails * asymmetry * (tails < MOST_ASYMMETRY),
            in_field * (self._field_pull + red - blue),
            in_field * widening / width,
        )
