"""Whether a list was clipped on the red side of its sequence, where its binaries lie.

The stars' offsets from the ridge are fitted as a mixture of single stars, binaries and field stars,
once whole and once for each of many edges. A cluster with no binaries needs no edge, since the
whole mixture can do without them. An edge is needed only where stars reach up to it and then stop.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.window import RED_SIGMAS, Window
from binfrac.cluster.stars import Stars
from binfrac.isochrone.tracks import build_tracks, ridge_slope, twin_offset
from binfrac.storage import Array

_LEAST_GAIN = 5.0  # The rise in ln L that shows an edge, which is odds of 150 to 1; judgement.
_HEIGHTS = np.arange(4, 14) / 20  # The edges that are tried, in mag above the ridge; judgement.
_DISTANCES = np.arange(5, 19) / 20  # Those at a fixed colour, in twins' offsets; judgement.
# The parts of the range that an edge may cover, from 0 at its bright end to 1; judgement.
_SPANS = np.array([(0, 1), (0, 0.85), (0, 0.7), (0, 0.5), (0.25, 1)])
_LEAK = 0.02  # The share of the stars beyond an edge that a clip misses; judgement.
_SOFTNESS = 0.05  # The rms of a real edge about the one tried, over its offset; judgement.
# The means and widths of the Gaussians that single stars may follow, in their own errors. They
# allow for a misplaced ridge, a red tail and bad photometry; judgement.
_SINGLES = np.array([(0, 0.7), (-0.5, 1), (0.5, 1), (1.5, 1.5), (0, 2), (0, 4)])
_Q_INDICES = np.array([0, -1])  # P(q) is any blend of these powers of q; judgement.
_Q_CELLS = 16  # The cells of q from 0 to 1; judgement.
_MOST_STARS = 5000  # A longer list is thinned to no more than this; judgement.
_STEPS = 100  # Of expectation maximisation; judgement.


@dataclass(frozen=True)
class RedEdge:
    """An edge lies `offset` mag above the ridge if it `is_height`, and else that much redder.

    `gain` is how far it raises ln L over that of a whole list.
    """

    offset: float
    is_height: bool
    gain: float

    @property
    def warning(self) -> str:
        side = "above" if self.is_height else "to the red of"
        return (
            f"The list seems to be clipped on its red edge: its stars stop about {self.offset:.2f} "
            f"mag {side} the ridge, and binaries lie beyond that. The binary fraction is a lower "
            "limit. Use a list whose members were not chosen on the colour-magnitude diagram."
        )


def _gaussians(stars: Stars, window: Window) -> tuple[Array, Array, Array]:
    """Return Gaussians in the offset from the ridge, and the kinds of star that they make up.

    The means and widths are in mag, with the shape (Gaussian, star), and the weights have the shape
    (kind, Gaussian). The kinds are those of `_SINGLES`, field stars, and those of `_Q_INDICES`.
    """
    sequence = window.sequence
    stated = np.sqrt(np.sum(stars.across(ridge_slope(sequence, stars.g)), axis=0))
    error = np.maximum(stated, window.scatter_at(stars.g))
    pairs = build_tracks(sequence, *window.g_limits, _Q_CELLS).at(stars.g)
    field_width = np.abs(twin_offset(sequence, stars.g)) + RED_SIGMAS * error
    means = [_SINGLES[:, :1] * error, 0 * error, pairs.offset[1:]]
    widths = [_SINGLES[:, 1:] * error, field_width, np.sqrt(error**2 + pairs.variance[1:])]
    kinds = block_diag(np.eye(len(_SINGLES) + 1), cell_centres(_Q_CELLS) ** _Q_INDICES[:, None])
    return np.vstack(means), np.vstack(widths), kinds / kinds.sum(axis=1, keepdims=True)


def _lost(edge: Array, mean: Array, width: Array | float) -> Array:
    """Return the share of a Gaussian that an edge takes. All three are in mag of colour."""
    return (1 - _LEAK) * ndtr((mean - edge) / np.hypot(width, _SOFTNESS * edge))


def _best_shares(density: Array, kept: Array) -> Array:
    """Return the likeliest shares of the kinds of star before a clip, for each row of `kept`.

    `density` is by kind and star, and `kept` has the part of each kind that the clip would leave.
    """
    shares = 1 / (len(density) * kept)
    for _ in range(_STEPS):
        shares *= (1 / (shares @ density)) @ density.T / (density.shape[1] * kept)
    return shares / shares.sum(axis=1, keepdims=True)


def likeliest_edge(observed: Stars, evened: Stars, window: Window) -> RedEdge:
    """Return the edge that best fits the stars in the window, however little it gains.

    `observed` and `evened` are the same stars, before and after their dust was evened. The mixture
    describes the second, but a list is clipped on the first.
    """
    inside = np.flatnonzero(window.contains(evened.colour, evened.g))
    rows = inside[np.argsort(evened.g[inside])][:: 1 + len(inside) // _MOST_STARS]
    observed, evened, ridge = observed[rows], evened[rows], window.sequence.colour_at
    residual, (mean, width, kinds) = window.residual(evened), _gaussians(evened, window)
    density = kinds @ (np.exp(-(((residual - mean) / width) ** 2) / 2) / width) + 1e-12

    seen = observed.colour - ridge(observed.g)
    distances = _DISTANCES * np.median(twin_offset(window.sequence, evened.g))
    heights = ridge(observed.g + _HEIGHTS[:, None]) - ridge(observed.g)
    edges = np.maximum(np.vstack([heights, distances[:, None] + 0 * seen]), 1e-3)  # (edge, star)
    place = (evened.g - window.g_limits[0]) / np.ptp(window.g_limits)
    covered = 1.0 * ((place >= _SPANS[:, :1]) & (place <= _SPANS[:, 1:]))  # (span, star)

    lost = kinds @ _lost(edges[:, None], mean + seen - residual, width)  # (edge, kind, star)
    kept = 1 - covered @ lost.swapaxes(1, 2) / len(rows)  # (edge, span, kind)
    shares = _best_shares(density, np.vstack([np.ones(len(kinds)), *kept]))
    whole, clipped = shares[0], shares[1:].reshape(kept.shape)
    # Each star's density is renormalised by its own chance of having been kept.
    factor = (1 - covered * _lost(edges, seen, 0)[:, None]) / (1 - covered * (clipped @ lost))
    gains = np.log(factor * (clipped @ density) / (whole @ density)).sum(axis=2)
    best = int(np.argmax(gains.max(axis=1)))
    return RedEdge(float(np.r_[_HEIGHTS, distances][best]), best < len(_HEIGHTS), gains.max())


def find_red_edge(observed: Stars, evened: Stars, window: Window) -> RedEdge | None:
    """Return the `likeliest_edge` if the list was clearly clipped there, and otherwise None."""
    edge = likeliest_edge(observed, evened, window)
    return edge if edge.gain > _LEAST_GAIN else None
