"""Medians and intervals of a posterior on a grid, with the models' own errors added."""

from dataclasses import replace

import numpy as np

from binfrac.cluster.age_search import Axes
from binfrac.cluster.parameters import Estimate
from binfrac.storage import Array

# What the models and the method add to the errors. docs/trust.md tests those of age and extinction.
AGE_FLOOR = 0.12  # In dex of age (docs/method.md).
_METALLICITY_FLOOR = 0.12  # In dex of [M/H] (docs/method.md).
_EXTINCTION_FLOOR = (0.08, 0.09)  # In mag, and per mag of A0 (docs/method.md).
_MODULUS_FLOOR = 0.1  # In mag of distance modulus (judgement).


def fixed_at(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value), False)


def _quantiles(nodes: Array, weight: Array, levels: tuple[float, ...]) -> Array:
    """Return the quantiles at `levels` of a distribution with this `weight` about each node."""
    edges = np.r_[nodes[0], (nodes[1:] + nodes[:-1]) / 2, nodes[-1]]
    return np.interp(levels, np.cumsum(np.r_[0, weight + 1e-12]) / weight.sum(), edges)


def widened(estimate: Estimate, floor: float) -> Estimate:
    """Return a fitted estimate with `floor` added to each side in quadrature, to three decimals."""
    middle = estimate.median
    sides = np.maximum([middle - estimate.lower, estimate.upper - middle], 0)
    below, above = np.hypot(sides, floor)
    middle, lower, upper = (round(float(middle + step), 3) for step in (0, -below, above))
    return Estimate(middle, lower, upper, True)


def estimate_of(nodes: Array, weight: Array, floor: float, median: float | None = None) -> Estimate:
    """Return the median and 68% interval of a posterior that has this `weight` at each node.

    `floor` is added to each side in quadrature, and `median` replaces the posterior's own. A lone
    node is a fixed value.
    """
    if len(nodes) == 1:
        return fixed_at(nodes[0])
    lower, middle, upper = _quantiles(nodes, weight, (0.16, 0.5, 0.84))
    return widened(Estimate(middle if median is None else median, lower, upper, True), floor)


def at_age(axes: Axes, ln_p: Array, log_age: float) -> tuple[Estimate, Estimate, Estimate]:
    """Return the estimates of modulus, extinction and metallicity, with their medians at `log_age`.

    `ln_p` is the ln posterior on `axes`, with the shape (modulus, extinction, age, metallicity).
    """
    near = ln_p - (((axes[2] - log_age) / 0.03) ** 2 / 2)[:, None]
    near, posterior = np.exp(near - near.max()), np.exp(ln_p)

    def along(axis: int, floor: float, growth: float = 0.0) -> Estimate:
        """Return one axis's estimate, with `floor` + `growth` * median added to its errors."""
        others = tuple({0, 1, 2, 3} - {axis})
        median = _quantiles(axes[axis], near.sum(axis=others), (0.5,))[0]
        return estimate_of(axes[axis], posterior.sum(axis=others), floor + growth * median, median)

    dust = along(1, *_EXTINCTION_FLOOR)
    dust = replace(dust, lower=max(dust.lower, 0.0))
    return along(0, _MODULUS_FLOOR), dust, along(3, _METALLICITY_FLOOR)


def reaching(estimate: Estimate, value: float) -> Estimate:
    """Return the estimate with its interval stretched to hold `value`, if it was fitted."""
    ends = min(estimate.lower, round(value, 3)), max(estimate.upper, round(value, 3))
    return replace(estimate, lower=ends[0], upper=ends[1]) if estimate.fitted else estimate
