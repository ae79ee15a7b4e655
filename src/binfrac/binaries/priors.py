"""The parameters and their priors.

Samplers move in z, where each free parameter's prior is a standard normal. `transform` maps z to
theta, which holds every parameter, free or fixed: those of `CORE`, then those of P(q), then
their derivatives with mass.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.mass_ratio import POWER_LAW_INDICES, Form, Shapes
from binfrac.binaries.window import Window
from binfrac.config.models import ModelChoice, Priors
from binfrac.storage import Array

CORE: tuple[str, ...] = ("log10_k", "M0", "gamma", "curvature", "f_B", "f_O", "h0", "h1")
LOG10_K, M0, GAMMA, CURVATURE, F_B, F_O, H0, H1 = range(len(CORE))
# These are free only where the ridge is sampled.
CORE += ("ridge_shift", "ridge_tilt", "scatter", "skew", "tails", "faint_loss", "f_T")
CORE += ("field_centre", "field_width", "field_slope", "field_doubt")
CORE += ("chance_blends", "binary_gradient")
RIDGE_SHIFT, RIDGE_TILT, SCATTER, SKEW, TAILS, FAINT_LOSS, F_T = range(H1 + 1, H1 + 8)
FIELD_CENTRE, FIELD_WIDTH, FIELD_SLOPE, FIELD_RADIAL, CHANCE, GRADIENT = range(F_T + 1, len(CORE))
FIRST_SHAPE = len(CORE)

_PAPERS_A_SIGMA = 2.0  # Of each Legendre coefficient (Albrow & Ulusele 2022).

# Each parameter's kind of prior, and its constants.
Rows = dict[str, tuple[float, ...]]


class Kind(IntEnum):
    """A kind of prior says how a standard normal z and the constants a, b and c give a value."""

    FIXED = 0  # at a
    NORMAL = 1  # mean a, sigma b
    UNIFORM = 2  # from a to b
    LOG_NORMAL = 3  # mean a and sigma b in log10
    ERROR_SLOPE = 4  # normal of sigma c h0, truncated to [a, b]
    SHARE = 5  # a bin of a flat Dirichlet, with a more bins to come
    POWER = 6  # from a to b, as a uniform number to the whole power c
    PART = 7  # f_B times a uniform number from a to b
    LONG_TAILED = 8  # a sinh(z)
    JEFFREYS = 9  # a fraction from a to b, uniform in the arcsine of its root


@compiled()
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@compiled()
def _normal_quantile(p: float) -> float:
    """Return the z below which a standard normal has the probability `p`."""
    # Abramowitz & Stegun 26.2.23, polished by Halley's method.
    tail = max(min(p, 1.0 - p), 1e-300)
    t = math.sqrt(-2.0 * math.log(tail))
    z = (2.515517 + t * (0.802853 + t * 0.010328)) / (
        1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    ) - t
    step = (_normal_cdf(z) - tail) * math.sqrt(2.0 * math.pi) * math.exp(0.5 * z * z)
    z -= step / (1.0 + 0.5 * z * step)
    return z if p < 0.5 else -z


@compiled()
def _transform(table: Array, z: Array) -> Array:
    """Return rows of theta from rows of z, for a `table` with a row (kind, a, b, c) a parameter."""
    theta = np.empty((len(z), len(table)))
    for row in range(len(z)):
        free, unshared = 0, 1.0
        for i in range(len(table)):
            kind, a, b, c = int(table[i, 0]), table[i, 1], table[i, 2], table[i, 3]
            if kind == Kind.FIXED:
                theta[row, i] = a
                continue
            x = z[row, free]
            free += 1
            if kind == Kind.NORMAL:
                value = a + b * x
            elif kind == Kind.LONG_TAILED:
                value = a * math.sinh(x)
            elif kind == Kind.UNIFORM:
                value = a + (b - a) * _normal_cdf(x)
            elif kind == Kind.JEFFREYS:
                low, high = math.asin(math.sqrt(a)), math.asin(math.sqrt(b))
                value = math.sin(low + (high - low) * _normal_cdf(x)) ** 2
            elif kind == Kind.PART:
                value = theta[row, F_B] * (a + (b - a) * _normal_cdf(x))
            elif kind == Kind.POWER:
                value = a + (b - a) * _normal_cdf(x) ** int(c)
            elif kind == Kind.LOG_NORMAL:
                value = 10.0 ** (a + b * x)
            elif kind == Kind.ERROR_SLOPE:
                sigma = c * theta[row, H0]
                low, high = _normal_cdf(a / sigma), _normal_cdf(b / sigma)
                value = min(
                    b, max(a, sigma * _normal_quantile(low + (high - low) * _normal_cdf(x)))
                )
            else:
                value = unshared * (1.0 - _normal_cdf(-x) ** (1.0 / a))
                unshared -= value
            theta[row, i] = value
    return theta


@dataclass(frozen=True)
class Prior:
    """The priors of all parameters. `table` has a row (kind, a, b, c) for each of the `names`."""

    names: list[str]
    table: Array

    @cached_property
    def free(self) -> Array:
        """The positions in theta of the parameters that are sampled."""
        return np.flatnonzero(self.table[:, 0] != Kind.FIXED)

    @property
    def free_names(self) -> list[str]:
        return [self.names[i] for i in self.free]

    @property
    def watched(self) -> Array:
        """A mask of the free parameters in which a chain must have mixed.

        Where `scatter` is free, the data fix only its variance plus that from h0 and h1. Walkers
        creep along that arc, and the binary fraction does not depend on where they are on it.
        """
        return ~np.isin(self.free, (H0, H1, SCATTER) if SCATTER in self.free else ())

    def ceiling(self, index: int) -> float:
        """Return the upper end of the range of the bounded parameter at this position in theta."""
        return float(self.table[index, 2])

    def transform(self, z: Array) -> Array:
        """Return rows of theta from rows of z."""
        return _transform(self.table, z)

    def complete(self, values: Array, names: list[str] | None = None) -> Array:
        """Return rows of theta from rows of the free parameters, or of those with these `names`.

        A free parameter that a stored fit does not name is zero.
        """
        theta = np.tile(self.table[:, 1], (len(values), 1))
        theta[:, self.free] = 0
        theta[:, [self.names.index(name) for name in names or self.free_names]] = values
        return theta

    def ln_relative_density(self, z: Array) -> Array:
        """Return ln prior for rows of z, with each parameter's density being one at its peak."""
        kinds, theta = self.table[self.free, 0], self.transform(z)
        normal = (kinds == Kind.NORMAL) | (kinds == Kind.LOG_NORMAL)
        slope = theta[:, H1] / (self.table[H1, 3] * theta[:, H0])
        long_tailed = z[:, kinds == Kind.LONG_TAILED]
        ln_tails = np.sum(long_tailed**2 / 2 + np.log(np.cosh(long_tailed)), axis=1)
        return -0.5 * (np.sum(z[:, normal] ** 2, axis=1) + slope**2) - ln_tails


def build_prior(priors: Priors, choice: ModelChoice, window: Window, of_method: Rows) -> Prior:
    """Return a model's prior. `of_method` has the parameters that its method frees.

    Any other of `CORE` is fixed at 0, apart from f_B, f_T, h0 and h1. `of_method` may replace those
    priors, and that of P(q)'s coefficients too.
    """
    half_range, fixed = (window.mass_range[1] - window.mass_range[0]) / 2, (Kind.FIXED, 0.0)
    slope = (Kind.ERROR_SLOPE, *priors.h1_range) if choice.error_slope else (*fixed, 0.0)
    rows: Rows = dict.fromkeys(CORE, fixed)
    rows |= {
        "f_B": (Kind.UNIFORM, *priors.f_B),
        "h0": (Kind.LOG_NORMAL, *priors.log10_h0),
        "h1": (*slope, priors.h1_sigma),
    }
    if choice.triples:
        rows["f_T"] = (Kind.PART, *priors.triple_share)
    shapes = Shapes.of(choice)
    for index, name in enumerate(shapes.parameter_names):
        rows[name] = {
            Form.LEGENDRE: (Kind.NORMAL, 0.0, priors.a_sigma or _PAPERS_A_SIGMA),
            Form.HISTOGRAM: (Kind.SHARE, shapes.count - 1 - index),
            Form.POWER_LAW: (Kind.UNIFORM, POWER_LAW_INDICES[0], POWER_LAW_INDICES[-1]),
        }[shapes.form]
    varying = (Kind.NORMAL, 0.0, priors.a_dot_sigma / half_range)
    for name in shapes.parameter_names:
        rows[f"{name}_dot"] = varying if choice.mass_dependent and name[0] == "a" else fixed
    rows |= of_method
    return Prior(list(rows), np.array([(*row, 0, 0)[:4] for row in rows.values()], dtype=float))
