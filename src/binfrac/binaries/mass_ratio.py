"""Forms of P(q). Each is a set of shape functions with coefficients, so all share the kernels."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legint, legvander

from binfrac.config.models import ModelChoice
from binfrac.storage import Array

# A power law is the blend of the two nearest of these indices, which keeps it linear in its shapes
# (judgement).
POWER_LAW_INDICES = np.linspace(-0.9, 3.1, 11)


def cell_centres(count: int, low: float = 0.0, high: float = 1.0) -> Array:
    """Return the centres of `count` equal cells from `low` to `high`."""
    return low + (high - low) * (np.arange(count) + 0.5) / count


@cache
def _legendre_integrals(count: int) -> Array:
    """Return the integral from q = 0 of each of the first `count` polynomials P_n(2q - 1).

    Each is a row of Legendre coefficients, so the shape is (count, count + 1).
    """
    return legint(np.eye(count), lbnd=-1, scl=0.5).T


class Form(IntEnum):
    LEGENDRE = 0
    HISTOGRAM = 1
    POWER_LAW = 2


@dataclass(frozen=True)
class Shapes:
    """P(q) is a weighted sum of `count` shapes of one `form`: polynomials, bins or power laws.

    The polynomials are those of equation 3. The last of its shapes are steps, at the q of `steps`.
    """

    form: Form
    count: int
    steps: tuple[float, ...] = ()

    @classmethod
    def of(cls, choice: ModelChoice) -> "Shapes":
        form = Form[choice.q_form.upper()]
        counts = choice.order + 1 + len(choice.steps), choice.bins, len(POWER_LAW_INDICES)
        return cls(form, counts[form], choice.steps)

    @property
    def n_polynomials(self) -> int:
        return self.count - len(self.steps)

    def _step_heights(self) -> tuple[Array, Array]:
        """Return the q of each step, and the height that gives it the rms of P_1, as columns."""
        edges = np.array(self.steps).reshape(-1, 1)
        return edges, 1 / np.sqrt(3 * edges * (1 - edges))

    @property
    def parameter_names(self) -> list[str]:
        """Return the names of the sampled parameters of P(q)."""
        if self.form == Form.POWER_LAW:
            return ["beta"]
        letter = "a" if self.form == Form.LEGENDRE else "p"
        steps = [f"s{k}" for k in range(1, 1 + len(self.steps))]
        return [f"{letter}{k}" for k in range(1, self.n_polynomials)] + steps

    def below(self, q: Array) -> Array:
        """Return the integral of each shape from 0 to each `q`, as an array (shape, q)."""
        if self.form == Form.LEGENDRE:
            count, (edges, heights) = self.n_polynomials, self._step_heights()
            polynomials = _legendre_integrals(count) @ legvander(2 * q - 1, count).T
            return np.vstack([polynomials, heights * (np.maximum(q - edges, 0) - (1 - edges) * q)])
        if self.form == Form.HISTOGRAM:
            return np.clip(self.count * q - np.arange(self.count)[:, None], 0, 1)
        return q ** (POWER_LAW_INDICES[:, None] + 1)

    def cell_shares(self, cells: int) -> Array:
        """Return the integral of each shape over equal cells of q, as an array (shape, cell)."""
        return np.diff(self.below(np.linspace(0, 1, cells + 1)))

    @cached_property
    def sign_test(self) -> Array:
        """Return the shapes' values where P(q) must not be negative, as an array (shape, point).

        Only polynomials can be negative, so the other forms have no points.
        """
        if self.form != Form.LEGENDRE:
            return np.zeros((self.count, 0))
        # Denser at the ends, where polynomials turn fastest.
        q = (1 - np.cos(np.linspace(0, np.pi, 32 * self.n_polynomials))) / 2
        edges, heights = self._step_heights()
        q = np.r_[q, self.steps, np.nextafter(self.steps, 1)]
        polynomials = legvander(2 * q - 1, self.n_polynomials - 1).T
        return np.vstack([polynomials, heights * ((q > edges) - (1 - edges))])

    def coefficients(self, parameters: Array) -> Array:
        """Return the shapes' weights, (..., shape), from P(q)'s parameters, (..., parameter)."""
        if self.form == Form.LEGENDRE:
            return np.concatenate([np.ones((*parameters.shape[:-1], 1)), parameters], axis=-1)
        if self.form == Form.HISTOGRAM:
            return np.concatenate([parameters, 1 - parameters.sum(-1, keepdims=True)], axis=-1)
        step = POWER_LAW_INDICES[1] - POWER_LAW_INDICES[0]
        return np.maximum(0, 1 - np.abs(parameters - POWER_LAW_INDICES) / step)
