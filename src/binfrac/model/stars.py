"""Stars as points in the colour-magnitude diagram, each with its covariance."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from binfrac.storage import Array


@dataclass(frozen=True)
class Stars:
    """A covariance is a row of three: colour variance, colour-G covariance, G variance.

    The error scale h multiplies `covariance` (photometry) and leaves `fixed_covariance` (distance).
    `radius` is the distance from the cluster's centre, in arcminutes.
    """

    source_id: Array
    colour: Array
    g: Array
    covariance: Array
    fixed_covariance: Array
    radius: Array

    def __len__(self) -> int:
        return len(self.g)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def total_covariance(self, h: Array) -> Array:
        return h[:, None] ** 2 * self.covariance + self.fixed_covariance

    def typical_errors(self, g: ArrayLike) -> tuple[Array, Array]:
        """The median colour error and the median fixed G error of stars near each magnitude."""
        groups = np.array_split(np.argsort(self.g), np.clip(len(self) // 15, 1, 20))
        table = np.column_stack([self.g, self.covariance[:, 0], self.fixed_covariance[:, 2]])
        middle, colour, fixed = np.array([np.median(table[rows], axis=0) for rows in groups]).T
        g = np.asarray(g)
        return np.sqrt(np.interp(g, middle, colour)), np.sqrt(np.interp(g, middle, fixed))


def photometric_covariance(colour: str, g_error: Array, bp_error: Array, rp_error: Array) -> Array:
    """G-RP shares G's error with the magnitude (the paper's appendix); BP-RP does not."""
    if colour == "G-RP":
        return np.column_stack([g_error**2 + rp_error**2, g_error**2, g_error**2])
    return np.column_stack([bp_error**2 + rp_error**2, np.zeros(len(g_error)), g_error**2])
