"""What artificial stars showed of a list as a whole, and of each of its stars."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import Sequence
from binfrac.isochrone.tracks import ridge_slope
from binfrac.sequence.artificial_noise import BlendLaw
from binfrac.storage import Array

if TYPE_CHECKING:  # It is slow to import, and a fit's job needs no table.
    import pandas as pd

LEAST_COMPLETE = 0.5  # A range ends where only this share of the stars is found, as is usual.


@dataclass(frozen=True)
class ArtificialTest:
    """A test holds what its `count` artificial stars near the ridge gave, at the magnitudes `g`.

    `completeness` is the share of the stars that are listed. `colour_bias` and `colour_error`, in
    mag, and the shares that are in the `tail` and `blended`, are those of a typical listed star.
    `blend_error` is the relative error of the rate of `blends`.
    """

    file: str
    sha256: str
    count: int
    has_positions: bool
    g: Array
    completeness: Array
    colour_bias: Array
    colour_error: Array
    tail: Array
    blended: Array
    blends: BlendLaw
    blend_error: float

    def completeness_at(self, g: Array) -> Array:
        return np.interp(g, self.g, self.completeness)

    def in_words(self, band: str, faint: float) -> str:
        """Return a note of what the test shows down to the magnitude `faint` in this `band`."""
        completeness, blended = (x[self.g <= faint] for x in (self.completeness, self.blended))
        where = (
            ""
            if self.has_positions
            else " With no positions, they are taken to lie as the real stars do."
        )
        return (
            f"{self.count} artificial stars near the ridge, from {band} = {self.g[0]:.1f} to "
            f"{faint:.1f}, show a completeness of {completeness.max():.0%} to "
            f"{completeness.min():.0%}, and chance blends in {blended.min():.0%} to "
            f"{blended.max():.0%} of the stars.{where}"
        )

    def described(self) -> dict[str, Any]:
        """Return the test's entry in summary.json."""
        curves = ("g", "completeness", "colour_bias", "colour_error", "tail", "blended")
        rounded = {key: getattr(self, key).round(4) for key in curves}
        return {"count": self.count, "has_positions": self.has_positions} | rounded


@dataclass(frozen=True)
class Effects:
    """These are what crowding does to each member, by the `test`.

    `bias` is by the name of the band, in mag. `error` is in mag of colour across the ridge, and the
    rest are the first three columns of `Stars.crowding`.
    """

    test: ArtificialTest
    bias: dict[str, Array]
    error: Array
    tail: Array
    tail_variance: Array
    neighbours: Array

    def unbiased(self, members: "pd.DataFrame", sequence: Sequence) -> "pd.DataFrame":
        """Return the table of members with the bias taken off their magnitudes."""
        columns = {name: sequence.system.band(name).column for name in self.bias}
        return members.assign(**{c: members[c] - self.bias[name] for name, c in columns.items()})

    def placed(self, stars: Stars, rows: Array, sequence: Sequence) -> Stars:
        """Return the stars, which are these `rows` of the members, with the test's noise.

        Their stated errors keep their differences from star to star, and take its scale.
        """
        assert stars.surroundings is not None
        stated = np.sqrt(stars.across(ridge_slope(sequence, stars.g))[0])
        factor = self.error[rows] / stars.typical(stated, stars.g)
        crowding = np.array([self.tail, self.tail_variance, self.neighbours])[:, rows]
        return replace(
            stars,
            errors={name: error * factor for name, error in stars.errors.items()},
            crowding=np.column_stack([*crowding, stars.surroundings[:, 1]]),
        )
