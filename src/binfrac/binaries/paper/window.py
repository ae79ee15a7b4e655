"""The window about a fixed ridge."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from binfrac.binaries.window import RED_SIGMAS, Window
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.storage import Array


@dataclass(frozen=True)
class FixedRidgeWindow(Window):
    """The faint end is the binary track of the faintest primary.

    The paper's bright end is a track too, which single stars at the turn-off scatter across. A
    modelled window ends at a magnitude instead, and the likelihood allows for what that cuts off.
    """

    method: Literal["paper"] = "paper"
    fewest_stars: ClassVar[int] = 50

    @cached_property
    def basis_range(self) -> tuple[float, float]:
        """The primaries that the model holds: for a modelled window, all that can reach it."""
        below, above = (0.85, 0.25) if self.modelled else (0.5, 0.0)
        lightest, heaviest = self.sequence.mass_at([self.faint + below, self.bright - above])
        return float(lightest), float(heaviest)

    def _track(self, mass: float, g: Array) -> Array:
        track_colour, track_g = self.sequence.locate(mass, np.linspace(1, 0, 201))
        return np.interp(g, np.maximum.accumulate(track_g), track_colour)

    @property
    def counted_masses(self) -> tuple[float, float]:
        return self.mass_range if self.modelled else self.basis_range

    @property
    def g_limits(self) -> tuple[float, float]:
        return self.bright - (0 if self.modelled else TWIN_HEIGHT), self.faint

    def colour_limits(self, g: Array) -> tuple[Array, Array]:
        choice, ridge, scatter = self.choice, self.sequence.colour_at, self.scatter_at(g)
        blue = ridge(g) - choice.blue_sigmas * scatter
        red = ridge(g + choice.height)
        if self.modelled:
            red = np.maximum(red, ridge(g + TWIN_HEIGHT) + RED_SIGMAS * scatter)
            # Among the binaries an outlier looks like one. The mirror image of their zone holds
            # only outliers, so it is what measures f_O.
            blue = np.minimum(blue, 2 * ridge(g) - red)
        else:
            top = self._track(self.mass_range[1], g) - choice.bright_slack
            blue = np.where(g < self.bright, top, blue)
        return blue, np.minimum(red, self._track(self.mass_range[0], g) + choice.faint_slack)
