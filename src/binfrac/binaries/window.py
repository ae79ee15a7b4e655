"""The part of the colour-magnitude diagram that is fitted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.config.diagram import WindowChoice
from binfrac.isochrone.sequence import Sequence
from binfrac.storage import Array

# Where the sequence is steep, the height limit alone would cut into the twins' scatter.
RED_SIGMAS = 3.0


@dataclass(frozen=True)
class Window(ABC):
    """Systems whose primary lies between G = `bright` and `faint`, near the sequence.

    `scatter` is the ridge's width in colour at the magnitudes `scatter_g`.
    """

    sequence: Sequence
    bright: float
    faint: float
    choice: WindowChoice
    scatter_g: Array
    scatter: Array
    fewest_stars: ClassVar[int]

    @property
    def modelled(self) -> bool:
        return self.choice.method == "modelled"

    @cached_property
    def mass_range(self) -> tuple[float, float]:
        lightest, heaviest = self.sequence.mass_at([self.faint, self.bright])
        return float(lightest), float(heaviest)

    @property
    def counted_masses(self) -> tuple[float, float]:
        """The primaries over which the binary fraction is averaged."""
        return self.mass_range

    @property
    def g_limits(self) -> tuple[float, float]:
        return self.bright, self.faint

    @abstractmethod
    def colour_limits(self, g: Array) -> tuple[Array, Array]:
        """The bluest and the reddest colour that is kept at each magnitude."""

    def faintness(self, g: Array) -> Array:
        """From 0 where a list is complete to 1 at its limit, for a method that allows for that."""
        return np.zeros_like(g)

    def scatter_at(self, g: Array) -> Array:
        return np.interp(g, self.scatter_g, self.scatter)

    def blur_at(self, g: Array) -> Array:
        """The ridge's width in that colour, as all the fitted bands together measure it."""
        return self.scatter_at(g)

    def in_one_colour(self) -> Self | None:
        """The same window with the diagram's colour alone, if it has others."""
        return None

    def transverse(self, stars: Stars) -> Array:
        """Rows of residuals across the stellar locus: none, unless several colours are fitted."""
        return np.zeros((0, len(stars)))

    def separation(self, stars: Stars, q: Array) -> Array:
        """In sigmas from the ridge, of typical stars (rows) with a companion of each q."""
        mass = self.sequence.mass_at(np.quantile(stars.g, np.linspace(0.05, 0.95, 19)))
        colour, g = self.sequence.locate(mass[:, None], q)
        return (colour - self.sequence.colour_at(g)) / self.scatter_at(g)

    def residual(self, stars: Stars) -> Array:
        return stars.colour - stars.ridge_offset - self.sequence.colour_at(stars.g)

    @cached_property
    def outline(self) -> tuple[Array, Array, Array]:
        """Magnitudes from end to end, with the limits in colour at each."""
        g = np.linspace(*self.g_limits, 3000)
        return g, *self.colour_limits(g)

    def contains(self, colour: Array, g: Array) -> Array:
        levels, blue, red = self.outline
        level = np.rint((g - levels[0]) / (levels[1] - levels[0])).astype(int)
        level = np.clip(level, 0, len(levels) - 1)
        return (
            (g >= levels[0]) & (g <= levels[-1]) & (colour >= blue[level]) & (colour <= red[level])
        )

    def select(self, stars: Stars) -> Stars:
        return stars[self.contains(stars.colour - stars.ridge_offset, stars.g)]


AnyWindow = TypeVar("AnyWindow", bound=Window, covariant=True)


@dataclass(frozen=True)
class Sample(Generic[AnyWindow]):
    """What a fit takes: the stars in a window, and how finely mass and q are divided.

    `off_sequence` counts the list's other stars between the window's magnitudes.
    """

    stars: Stars
    window: AnyWindow
    n_mass: int
    n_q: int
    off_sequence: int = 0

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """Where a method keeps the tables that it has made of this sample."""
        return {}
