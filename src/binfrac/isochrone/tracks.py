"""Where the binaries of each mass ratio lie, as offsets in colour from the ridge at the same G."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from binfrac.isochrone.sequence import TWIN_HEIGHT, Sequence
from binfrac.storage import Array

_STEP = 0.05
# Slopes are secants over this many magnitudes either way, since isochrones have kinks.
_SECANT = 0.25
# A triple's track is a pair of these cells of q, the heavier companion's first.
TRIPLE_CELLS = 10
TRIPLE_PAIRS = np.array(np.tril_indices(TRIPLE_CELLS))


@dataclass(frozen=True)
class Tracks:
    """Tables by track and then by magnitude `g`.

    Track 0 holds the single stars, the next tracks equal cells of q, and any others triples.
    `variance` is that of the offset across a cell, and `density` the primaries' ln M per magnitude.
    """

    g: Array
    offset: Array
    variance: Array
    primary_g: Array
    mass: Array
    density: Array

    def at(self, g: Array) -> Self:
        position = np.interp(g, self.g, np.arange(len(self.g)))
        below = np.minimum(position.astype(int), len(self.g) - 2)
        tables = np.array([self.offset, self.variance, self.primary_g, self.mass, self.density])
        low, high = tables[..., below], tables[..., below + 1]
        return type(self)(g, *(low + (position - below) * (high - low)))


def ridge_slope(sequence: Sequence, g: Array) -> Array:
    """Colour per magnitude."""
    return (sequence.colour_at(g + _SECANT) - sequence.colour_at(g - _SECANT)) / (2 * _SECANT)


def twin_offset(sequence: Sequence, g: Array) -> Array:
    return sequence.colour_at(g + TWIN_HEIGHT) - sequence.colour_at(g)


def q_ranges(n_q: int, triples: bool) -> Array:
    """The least and greatest q of each track (column). A triple's is its heavier companion's."""
    cells = [np.zeros((2, 1)), (np.arange(n_q) + np.array([[0], [1]])) / n_q]
    return np.hstack(cells + triples * [(TRIPLE_PAIRS[0] + np.array([[0], [1]])) / TRIPLE_CELLS])


def build_tracks(
    sequence: Sequence, bright: float, faint: float, n_q: int, triples: bool = False
) -> Tracks:
    g = np.linspace(bright, faint, 2 + int((faint - bright) / _STEP))
    height = 2.5 * np.log10(2 + triples)
    primary_g = np.arange(bright - 2 * _SECANT, faint + height + 2 * _SECANT, _STEP)
    mass = sequence.mass_at(primary_g)

    def curves(q: Array, third: Array | None = None) -> tuple[Array, Array]:
        """For each system, its colour at each of `g`, and its G at each of `mass`."""
        colour, own_g = sequence.locate(mass, q[:, None], None if third is None else third[:, None])
        own_g = np.maximum.accumulate(own_g, axis=1)
        return np.array([np.interp(g, *curve) for curve in zip(own_g, colour, strict=True)]), own_g

    # The edges and the middles of the cells, in turn, for Simpson's rule.
    colour, own_g = curves(np.linspace(0, 1, 2 * n_q + 1))
    ridge, own_g = colour[0], own_g[np.r_[0, 1 : 2 * n_q : 2]]
    start, middle, end = (colour[first::2][:n_q] - ridge for first in range(3))
    mean = (start + 4 * middle + end) / 6
    variance = ((start - mean) ** 2 + 4 * (middle - mean) ** 2 + (end - mean) ** 2) / 6
    if triples:
        centres = (TRIPLE_PAIRS + 0.5) / TRIPLE_CELLS
        # Two Gauss points along each side of a cell.
        steps = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) / (np.sqrt(12) * TRIPLE_CELLS)
        colour = np.array([curves(*(centres + step[:, None]))[0] - ridge for step in steps])
        mean = np.vstack([mean, colour.mean(axis=0)])
        variance = np.vstack([variance, colour.var(axis=0)])
        own_g = np.vstack([own_g, curves(*centres)[1]])

    def along_tracks(values: Array, levels: Array) -> Array:
        return np.array([np.interp(levels, row, values) for row in own_g])

    heavier, lighter = (along_tracks(np.log(mass), g + step) for step in (-_SECANT, _SECANT))
    return Tracks(
        g,
        np.pad(mean, ((1, 0), (0, 0))),
        np.pad(variance, ((1, 0), (0, 0))),
        along_tracks(primary_g, g),
        along_tracks(mass, g),
        np.maximum(heavier - lighter, 1e-6) / (2 * _SECANT),
    )
