"""Which row of a second table is each star's, where two frames of one field lie a little apart."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from binfrac.catalogue.matching import Match, nearest_rows
from binfrac.storage import Array

_RADIUS = 1.5  # A row this near a star is that star's, in pixels; judgement.
_MOST_SHIFT = 100.0  # The largest offset of two frames that is sought, in pixels; judgement.
_VOTERS = 500  # The stars whose neighbours vote for the offset; judgement.
_OVER_CHANCE = 2.0  # A match must pair this many times as many stars as a wrong offset; judgement.
_WRONG_OFFSET = (13.0, 17.0)  # It shows how many stars are paired by chance, in pixels; judgement.
_FEWEST = 5  # Pairs beyond those of chance; judgement.
_BORNE_OUT = 0.9  # Ids agree with positions if this share of their pairs lie together; judgement.


def _commonest_offset(stars: Array, tree: KDTree) -> Array:
    """Return the offset at which most of the stars have a row of `tree`, with the shape (2,)."""
    voters = stars[:: len(stars) // _VOTERS + 1]
    pairs = KDTree(voters).sparse_distance_matrix(tree, _MOST_SHIFT, output_type="ndarray")
    if not len(offsets := tree.data[pairs["j"]] - voters[pairs["i"]]):
        return np.zeros(2)
    edges = np.arange(-_MOST_SHIFT - 1, _MOST_SHIFT + 2)
    counts = np.histogram2d(offsets[:, 0], offsets[:, 1], bins=[edges, edges])[0]
    # Four cells are summed, since the offset may lie at their corner.
    votes = counts[1:, 1:] + counts[1:, :-1] + counts[:-1, 1:] + counts[:-1, :-1]
    return edges[1 + np.array(np.unravel_index(votes.argmax(), votes.shape))]


def _aligned(stars: Array, places: Array, rows: Array) -> Array:
    """Return the stars moved, turned and scaled onto the `places` of their `rows`."""
    terms, paired = np.column_stack([stars, np.ones(len(stars))]), rows >= 0
    if paired.sum() < _FEWEST:
        return stars
    return terms @ np.linalg.lstsq(terms[paired], places[rows[paired]], rcond=None)[0]


def _paired(stars: Array, tree: KDTree) -> Array:
    """Return each star's nearest row of `tree` within the radius, or -1."""
    apart, near = tree.query(stars, 2, distance_upper_bound=_RADIUS)
    close = np.isfinite(apart)
    pairs = pd.DataFrame({"star": np.nonzero(close)[0], "row": near[close], "gap": apart[close]})
    return nearest_rows(pairs, len(stars))[0]


def match_in_plane(stars: Array, places: Array, by_id: Array | None, what: str) -> Match | None:
    """Match stars to a table's rows by position, or return None if no more pair than by chance.

    `stars` and `places` are in pixels, with the shapes (star, 2) and (row, 2), and `what` names
    them. `by_id` has each star's row of the same id, or -1. Those pairs align frames that are any
    distance apart, if the positions bear them out.
    """
    has, placed = (np.flatnonzero(np.isfinite(xy).all(axis=1)) for xy in (stars, places))
    if min(len(has), len(placed)) < _FEWEST:
        return None
    start, tree = stars[has], KDTree(places[placed])
    moved = start + _commonest_offset(start, tree)
    if by_id is not None:
        same = pd.Index(placed).get_indexer(by_id[has])
        trial = _aligned(start, tree.data, same)
        gaps = np.linalg.norm(trial - tree.data[same], axis=1)[same >= 0]
        if len(gaps) >= _FEWEST and (gaps < _RADIUS).mean() > _BORNE_OUT:
            moved = trial
    for _ in range(5):  # Each pass reaches further across a frame that is slightly turned.
        moved = _aligned(moved, tree.data, _paired(moved, tree))
    own, by_chance = _paired(moved, tree), _paired(moved + _WRONG_OFFSET, tree)
    if (own >= 0).sum() < _OVER_CHANCE * (by_chance >= 0).sum() + _FEWEST:
        return None
    rows = np.full(len(stars), -1)
    rows[has] = np.append(placed, -1)[own]
    shift = np.linalg.norm(np.median(moved - start, axis=0))
    return Match(rows, f"by {what}, within {_RADIUS} pixels, after a shift of {shift:.1f}")
