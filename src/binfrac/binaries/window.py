"""The part of the colour-magnitude diagram that is fitted."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.config.diagram import WindowChoice
from binfrac.isochrone.sequence import TWIN_HEIGHT, Sequence
from binfrac.storage import Array

# Where the sequence is steep, the height limit alone would cut into the twins' scatter.
_RED_SIGMAS = 3.0


@dataclass(frozen=True)
class Window:
    """Systems whose primary lies between G = `bright` and `faint`, near the sequence.

    The faint end is the binary track of the faintest primary. The paper's bright end is a track
    too, which single stars at the turn-off scatter across. The modelled window ends at a
    magnitude instead, and the likelihood allows for the binaries that this cuts off.
    `scatter` is the ridge's width in colour at the magnitudes `scatter_g`.

    Where the ridge is `sampled`, both ends are magnitudes, and the ridge runs down the middle.
    """

    sequence: Sequence
    bright: float
    faint: float
    choice: WindowChoice
    scatter_g: Array
    scatter: Array
    sampled: bool = False
    ridge_covariance: Array = field(default_factory=lambda: np.empty(0))

    @property
    def modelled(self) -> bool:
        return self.choice.method == "modelled"

    @cached_property
    def mass_range(self) -> tuple[float, float]:
        lightest, heaviest = self.sequence.mass_at([self.faint, self.bright])
        return float(lightest), float(heaviest)

    @cached_property
    def basis_range(self) -> tuple[float, float]:
        """The primaries that the model holds: for a modelled window, all that can reach it."""
        below, above = (0.85, 0.25) if self.modelled else (0.5, 0.0)
        lightest, heaviest = self.sequence.mass_at([self.faint + below, self.bright - above])
        return float(lightest), float(heaviest)

    @property
    def g_limits(self) -> tuple[float, float]:
        return self.bright - (0 if self.modelled else TWIN_HEIGHT), self.faint

    def scatter_at(self, g: Array) -> Array:
        return np.interp(g, self.scatter_g, self.scatter)

    def _track(self, mass: float, g: Array) -> Array:
        track_colour, track_g = self.sequence.locate(mass, np.linspace(1, 0, 201))
        return np.interp(g, np.maximum.accumulate(track_g), track_colour)

    def half_width(self, g: Array) -> Array:
        """How far a `sampled` window reaches from the ridge in colour, on either side."""
        ridge, scatter = self.sequence.colour_at, self.scatter_at(g)
        twins = ridge(g + TWIN_HEIGHT) - ridge(g) + _RED_SIGMAS * scatter
        highest = ridge(g + self.choice.height) - ridge(g)
        return np.maximum(np.maximum(highest, twins), self.choice.blue_sigmas * scatter)

    def residual(self, stars: Stars) -> Array:
        return stars.colour - stars.ridge_offset - self.sequence.colour_at(stars.g)

    @cached_property
    def outline(self) -> tuple[Array, Array, Array]:
        """Magnitudes from end to end, with the bluest and the reddest colour kept at each."""
        g = np.linspace(*self.g_limits, 3000)
        choice, ridge, scatter = self.choice, self.sequence.colour_at, self.scatter_at(g)
        if self.sampled:
            return g, ridge(g) - self.half_width(g), ridge(g) + self.half_width(g)
        blue = ridge(g) - choice.blue_sigmas * scatter
        red = ridge(g + choice.height)
        if self.modelled:
            red = np.maximum(red, ridge(g + TWIN_HEIGHT) + _RED_SIGMAS * scatter)
            # Among the binaries an outlier looks like one. The mirror image of their zone holds
            # only outliers, so it is what measures f_O.
            blue = np.minimum(blue, 2 * ridge(g) - red)
        else:
            top = self._track(self.mass_range[1], g) - choice.bright_slack
            blue = np.where(g < self.bright, top, blue)
        return g, blue, np.minimum(red, self._track(self.mass_range[0], g) + choice.faint_slack)

    def contains(self, colour: Array, g: Array) -> Array:
        levels, blue, red = self.outline
        level = np.rint((g - levels[0]) / (levels[1] - levels[0])).astype(int)
        level = np.clip(level, 0, len(levels) - 1)
        return (
            (g >= levels[0]) & (g <= levels[-1]) & (colour >= blue[level]) & (colour <= red[level])
        )

    def select(self, stars: Stars) -> Stars:
        return stars[self.contains(stars.colour - stars.ridge_offset, stars.g)]


@dataclass(frozen=True)
class Sample:
    """What a fit takes: the stars in a window, and the sizes of the basis."""

    stars: Stars
    window: Window
    n_mass: int
    n_q: int
