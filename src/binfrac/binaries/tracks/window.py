"""The window about a ridge that is sampled."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from binfrac.binaries.window import RED_SIGMAS, Window
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.storage import Array


@dataclass(frozen=True)
class TracksWindow(Window):
    """Both ends are magnitudes, and the ridge runs down the middle."""

    ridge_covariance: Array
    method: Literal["tracks"] = "tracks"
    fewest_stars: ClassVar[int] = 10

    def half_width(self, g: Array) -> Array:
        """How far the window reaches from the ridge in colour, on either side."""
        ridge, scatter = self.sequence.colour_at, self.scatter_at(g)
        twins = ridge(g + TWIN_HEIGHT) - ridge(g) + RED_SIGMAS * scatter
        highest = ridge(g + self.choice.height) - ridge(g)
        return np.maximum(np.maximum(highest, twins), self.choice.blue_sigmas * scatter)

    def colour_limits(self, g: Array) -> tuple[Array, Array]:
        ridge, reach = self.sequence.colour_at(g), self.half_width(g)
        return ridge - reach, ridge + reach
