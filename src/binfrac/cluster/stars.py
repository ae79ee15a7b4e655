"""Stars as points in the colour-magnitude diagram, each with its covariance."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from binfrac.storage import Array


def _absent() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Stars:
    """A covariance is a row of three: colour variance, colour-G covariance, G variance.

    The error scale h multiplies `covariance` (photometry) and leaves `fixed_covariance` (distance,
    dust and the ridge). `radius` and the two columns of `sky` are from the cluster's centre, in
    arcminutes. `ridge_offset` is how much redder the ridge would be at a star without that star.
    """

    source_id: Array
    colour: Array
    g: Array
    covariance: Array
    fixed_covariance: Array
    radius: Array
    sky: Array = field(default_factory=_absent)
    probability: Array = field(default_factory=_absent)
    extinction: Array = field(default_factory=_absent)
    extinction_error: Array = field(default_factory=_absent)
    ridge_offset: Array = field(default_factory=_absent)

    def __post_init__(self) -> None:
        count = len(self.g)
        for name in ("sky", "probability", "extinction", "extinction_error", "ridge_offset"):
            if count and not len(getattr(self, name)):
                shape = (count, 2) if name == "sky" else count
                filling = 0.0 if name == "ridge_offset" else np.nan
                object.__setattr__(self, name, np.full(shape, filling))

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def has_position(self) -> Array:
        return np.asarray(np.isfinite(self.sky).all(axis=1))

    def total_covariance(self, h: Array) -> Array:
        return h[:, None] ** 2 * self.covariance + self.fixed_covariance

    def across(self, slope: Array) -> tuple[Array, Array]:
        """The photometric and the fixed variance of the colour from a ridge of this slope."""
        factors = np.column_stack([np.ones(len(self)), -2 * slope, slope**2])
        return np.vecdot(self.covariance, factors), np.vecdot(self.fixed_covariance, factors)

    def dereddened(self, excess: Array, law: Callable[[Array], Array]) -> Self:
        """`law` gives the change of colour and of G per unit of extinction, by the dereddened G."""
        colour, g = excess * law(self.g - excess * law(self.g)[:, 1]).T
        return replace(self, colour=self.colour - colour, g=self.g - g)

    def typical(self, values: Array, g: ArrayLike) -> Array:
        """The median of one value per star, among the stars near each magnitude."""
        groups = np.array_split(np.argsort(self.g), np.clip(len(self) // 15, 1, 20))
        table = np.column_stack([self.g, values])
        middle, typical = np.array([np.median(table[rows], axis=0) for rows in groups]).T
        return np.interp(np.asarray(g), middle, typical)

    def typical_error(self, g: ArrayLike) -> Array:
        """The photometric error of the colour."""
        return np.sqrt(self.typical(self.covariance[:, 0], g))


def photometric_covariance(colour: str, g_error: Array, bp_error: Array, rp_error: Array) -> Array:
    """G-RP shares G's error with the magnitude (the paper's appendix); BP-RP does not."""
    if colour == "G-RP":
        return np.column_stack([g_error**2 + rp_error**2, g_error**2, g_error**2])
    return np.column_stack([bp_error**2 + rp_error**2, np.zeros(len(g_error)), g_error**2])
