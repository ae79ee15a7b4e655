"""Forms of P(q). Each is a set of shape functions with coefficients, so all share the kernels."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legint, legvander

from binfrac.config.models import ModelChoice
from binfrac.storage import Array

# A power law is the blend of the two nearest of these, which keeps it linear in its shapes.
POWER_LAW_INDICES = np.linspace(-0.9, 3.1, 11)


def cell_centres(count: int, low: float = 0.0, high: float = 1.0) -> Array:
    return low + (high - low) * (np.arange(count) + 0.5) / count


@cache
def _legendre_integrals(count: int) -> Array:
    """The integral of each shifted polynomial from q = 0, as a row of Legendre coefficients."""
    return legint(np.eye(count), lbnd=-1, scl=0.5).T


class Form(IntEnum):
    LEGENDRE = 0
    HISTOGRAM = 1
    POWER_LAW = 2


@dataclass(frozen=True)
class Shapes:
    form: Form
    count: int

    @classmethod
    def of(cls, choice: ModelChoice) -> "Shapes":
        form = Form[choice.q_form.upper()]
        return cls(form, (choice.order + 1, choice.bins, len(POWER_LAW_INDICES))[form])

    @property
    def parameter_names(self) -> list[str]:
        if self.form == Form.POWER_LAW:
            return ["beta"]
        letter = "a" if self.form == Form.LEGENDRE else "p"
        return [f"{letter}{k}" for k in range(1, self.count)]

    def below(self, q: Array) -> Array:
        """The integral of each shape (row) from 0 to each q."""
        if self.form == Form.LEGENDRE:
            return _legendre_integrals(self.count) @ legvander(2 * q - 1, self.count).T
        if self.form == Form.HISTOGRAM:
            return np.clip(self.count * q - np.arange(self.count)[:, None], 0, 1)
        return q ** (POWER_LAW_INDICES[:, None] + 1)

    def cell_shares(self, cells: int) -> Array:
        """The integral of each shape (row) over equal cells of q."""
        return np.diff(self.below(np.linspace(0, 1, cells + 1)))

    @cached_property
    def sign_test(self) -> Array:
        """The shapes (rows) where P(q) must not be negative. Only polynomials can be."""
        if self.form != Form.LEGENDRE:
            return np.zeros((self.count, 0))
        # Denser at the ends, where polynomials turn fastest.
        q = (1 - np.cos(np.linspace(0, np.pi, 32 * self.count))) / 2
        return legvander(2 * q - 1, self.count - 1).T

    def coefficients(self, parameters: Array) -> Array:
        """Of each shape, along the last axis."""
        if self.form == Form.LEGENDRE:
            return np.concatenate([np.ones((*parameters.shape[:-1], 1)), parameters], axis=-1)
        if self.form == Form.HISTOGRAM:
            return np.concatenate([parameters, 1 - parameters.sum(-1, keepdims=True)], axis=-1)
        step = POWER_LAW_INDICES[1] - POWER_LAW_INDICES[0]
        return np.maximum(0, 1 - np.abs(parameters - POWER_LAW_INDICES) / step)
