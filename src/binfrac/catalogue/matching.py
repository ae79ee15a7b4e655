"""Which row of a second table is each star's: by identifier, or by position at the right epoch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from binfrac.sky import unit_vectors
from binfrac.storage import Array

RADIUS_ARCSEC = 1.5  # A row this near a star is that star's; judgement.
_ARCSEC = np.radians(1 / 3600)  # In radians.
_OTHER_EPOCHS = (2016.0, 1999.5, 2010.5)  # In years: Gaia's, and about 2MASS's and AllWISE's.
_OWN_EPOCHS = (2016.0, 2000.0)  # In years. Lists of Gaia's stars are often moved to J2000.
_NEIGHBOURS = 3  # The nearest rows that are tried for each star; judgement.
_SEARCH_ARCSEC = 30.0  # How far those rows may be, before each is put at its own epoch; judgement.
_MOST_SHIFT_ARCSEC = 5.0  # The largest common offset of two tables that is sought; judgement.
# Rows this far from their stars show that two tables number their stars differently; judgement.
_STRANGER_ARCSEC = 60.0


@dataclass(frozen=True)
class Match:
    """A match has in `rows` each star's row of the second table, or -1, and says `how` in words.

    `closeness` sums over the matched stars 1 less their distance in units of RADIUS_ARCSEC.
    """

    rows: Array
    how: str
    closeness: float = 0.0

    @property
    def count(self) -> int:
        return int((self.rows >= 0).sum())


def match_identifiers(ids: pd.Series, others: pd.Series, how: str) -> Match:
    """Match the stars' `ids` to `others`, which is indexed by row. The first repeat is taken."""
    others = others[others != ""].drop_duplicates()
    return Match(np.append(others.index, -1)[pd.Index(others).get_indexer(ids)], how)


def joins_strangers(match: Match, sources: pd.DataFrame, places: Array) -> bool:
    """Return whether matched rows typically lie far from their stars.

    `places` are the rows' unit vectors, with the shape (row, 3).
    """
    matched = match.rows >= 0
    gaps = unit_vectors(sources["ra"], sources["dec"])[matched] - places[match.rows[matched]]
    arcsec = pd.Series(np.linalg.norm(gaps, axis=1) / _ARCSEC).dropna()
    return len(arcsec) > 0 and bool(arcsec.median() > _STRANGER_ARCSEC)


def _yearly_motion(stars: pd.DataFrame) -> Array:
    """Return how each star's unit vector moves, in radians a year, with the shape (star, 3)."""
    east = unit_vectors(stars["ra"] + 90, np.zeros(len(stars)))
    north = unit_vectors(stars["ra"], stars["dec"] + 90)
    pmra, pmdec = stars[["pmra", "pmdec"]].fillna(0.0).to_numpy().T
    return (pmra[:, None] * east + pmdec[:, None] * north) * _ARCSEC / 1000


def nearest_rows(pairs: pd.DataFrame, count: int) -> tuple[Array, pd.Series]:
    """Return each of `count` stars' row or -1, and their gaps. The nearer of two claims holds.

    `pairs` has the columns star, row and gap.
    """
    pairs = pairs.sort_values("gap", kind="stable").drop_duplicates("star").drop_duplicates("row")
    row_of_star = np.full(count, -1)
    row_of_star[pairs["star"]] = pairs["row"]
    return row_of_star, pairs["gap"]


def _nearest(tree: KDTree, start: Array, motion: Array, years: Array, how: str) -> Match:
    """Match each star to its nearest row of `tree`. One that two stars claim goes to the nearer.

    `start` and `motion` are the stars' unit vectors and their change in a year, with the shape
    (star, 3). `years` has the time that has passed by each row.
    """
    moved = start + np.median(years) * motion
    apart, near = tree.query(moved, _NEIGHBOURS, distance_upper_bound=_SEARCH_ARCSEC * _ARCSEC)
    stars, rows = np.nonzero(np.isfinite(apart))[0], near[np.isfinite(apart)]
    gaps = start[stars] + years[rows, None] * motion[stars] - tree.data[rows]
    arcsec = np.linalg.norm(gaps, axis=1) / _ARCSEC
    pairs = pd.DataFrame({"star": stars, "row": rows, "gap": arcsec})[arcsec < RADIUS_ARCSEC]
    row_of_star, kept = nearest_rows(pairs, len(start))
    return Match(row_of_star, how, float((1 - kept / RADIUS_ARCSEC).sum()))


def _without_motions(tree: KDTree, start: Array) -> Match:
    """Match stars that have no proper motions, from their unit vectors `start`.

    A cluster moves as one, so its stars' common offset stands in for their motions.
    """
    still, once = np.zeros_like(start), np.ones(tree.n)
    plain = _nearest(tree, start, still, once, "with no proper motions")
    apart, near = tree.query(start, distance_upper_bound=_MOST_SHIFT_ARCSEC * _ARCSEC)
    if (close := np.isfinite(apart)).sum() < 10:
        return plain
    shift = np.median(tree.data[near[close]] - start[close], axis=0)
    how = f"with no proper motions, after a shift of {np.linalg.norm(shift) / _ARCSEC:.1f} arcsec"
    shifted = _nearest(tree, start, still + shift, once, how)
    return shifted if shifted.closeness > 1.1 * plain.closeness else plain


def _at_best_epoch(tree: KDTree, start: Array, motion: Array, epochs: Array | None) -> Match:
    """Match the stars after moving them between whichever epochs bring them closest to the rows.

    `start` and `motion` are the stars' unit vectors and their change in a year, with the shape
    (star, 3). `epochs` has each row's year, if the table states it.
    """

    def best(targets: dict[str, Array]) -> Match:
        trials = (
            _nearest(tree, start, motion, end - year, f"after moving them from {year:g} to {name}")
            for year in _OWN_EPOCHS
            for name, end in targets.items()
        )
        return max(trials, key=lambda match: match.closeness)

    guessed = best({f"{epoch:g}": np.full(tree.n, epoch) for epoch in _OTHER_EPOCHS})
    if epochs is None:
        return guessed
    # In a table that was itself joined, the dates need not be those of the positions.
    stated = best({f"the table's epoch of about {np.median(epochs):.1f}": epochs})
    return guessed if guessed.closeness > 1.1 * stated.closeness else stated


def match_positions(sources: pd.DataFrame, places: Array, epochs: Array | None) -> Match | None:
    """Match the stars to a table's rows by position, or return None if either has no positions.

    `places` are the rows' unit vectors, with the shape (row, 3), and `epochs` their years if known.
    """
    placed = np.flatnonzero(np.isfinite(places).all(axis=1))
    # A star that is listed twice, as in two clusters, is matched once.
    star_of = sources.groupby(["ra", "dec"]).ngroup().fillna(-1).to_numpy(int)
    numbers, first = np.unique(star_of, return_index=True)
    stars = sources.iloc[first[numbers >= 0]]
    if not (len(placed) and len(stars)):
        return None
    tree, start = KDTree(places[placed]), unit_vectors(stars["ra"], stars["dec"])
    if (motion := _yearly_motion(stars)).any():
        match = _at_best_epoch(tree, start, motion, None if epochs is None else epochs[placed])
    else:
        match = _without_motions(tree, start)
    rows = np.append(np.append(placed, -1)[match.rows], -1)[star_of]
    return Match(rows, f"by position, within {RADIUS_ARCSEC} arcsec, {match.how}")
