"""How crowded each star is, and how well its fit went, from the list itself.

A list lacks its closest pairs, which were measured as one star. The area that they are missing
from, times the density about a star, is the number of neighbours that it may hide.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from binfrac.photometry.other_columns import QUALITIES
from binfrac.storage import Array

_NEAREST = 20  # The density about a star is measured from this many neighbours (judgement).
_PEERS = 200  # A star is ranked among about this many of like magnitude (judgement).
# Pairs that differ by more mag are lost from farther out, and add little light (judgement).
_CONTRAST = 2.0
# Within the limit of resolution, at most about this share of the pairs is listed (judgement).
_STILL_LISTED = 0.3
# A limit must gain this much ln L, since a sparse list lacks close pairs by chance (judgement).
_LEAST_GAIN = 4.0


def _density(arcsec: Array) -> Array:
    """Return the stars per square arcsecond about each position, given with the shape (star, 2)."""
    reach = KDTree(arcsec).query(arcsec, [_NEAREST + 1])[0][:, 0]
    return (_NEAREST - 1) / (np.pi * np.maximum(reach, 1e-3) ** 2)


def density_about(places: Array, listed: int) -> Array:
    """Return the stars per square arcsecond about each place, counting the first `listed` ones.

    `places` is in arcseconds, and has the shape (star, 2). The later ones take the nearest listed
    star's. It is NaN for one that has no position, or that lies outside the list's area.
    """
    known, density = np.isfinite(places.sum(axis=1)), np.full(len(places), np.nan)
    if known[:listed].sum() > 2 * _NEAREST:
        stars = places[:listed][known[:listed]]
        apart, nearest = KDTree(stars).query(places[known])
        about = _density(stars)[nearest]
        density[known] = np.where(np.pi * apart**2 * about < _NEAREST / 3, about, np.nan)
    return density


def merging_area(arcsec: Array, g: Array) -> float:
    """Return the area within which two stars are measured as one, in square arcseconds.

    Its limit is where the rate of pairs most plainly steps up, and it is 0 if no step shows.
    `arcsec` holds the positions, with the shape (star, 2), and `g` the magnitudes.
    """
    alike = np.diff(np.searchsorted(np.sort(g), [g - _CONTRAST, g + _CONTRAST]), axis=0)[0]
    pairs_per_area = np.sum(_density(arcsec) * alike / len(g)) / 2
    apart, other = KDTree(arcsec).query(arcsec, np.arange(2, 8))
    counted = (other > np.arange(len(g))[:, None]) & (np.abs(g[other] - g[:, None]) < _CONTRAST)
    expected = np.sort(np.pi * apart[counted] ** 2) * pairs_per_area
    expected = expected[expected < 0.3 * len(g)]
    if not len(expected):
        return 0.0
    listed = np.arange(len(expected))
    gain = (1 - _STILL_LISTED) * expected + np.log(_STILL_LISTED) * listed
    step = np.argmax(gain)
    return (
        float((expected[step] - listed[step]) / pairs_per_area) if gain[step] > _LEAST_GAIN else 0.0
    )


def _score(values: Array, g: Array) -> Array:
    """Return a score for each star's value, by its rank among the stars of like magnitude `g`.

    It runs from -1 for the least and best, through a mean of 0, to 4 at worst. NaN scores 0.
    """
    groups = np.argsort(np.argsort(g, kind="stable")) // _PEERS
    peers = pd.Series(values).groupby(np.minimum(groups, max(len(g) // _PEERS - 1, 0)))
    worse = 1 - (peers.rank() - 0.5) / peers.transform("count")
    return np.nan_to_num(np.minimum(-np.log(worse.to_numpy()) - 1, 4))


def surroundings(
    members: pd.DataFrame, arcsec: Array, g: Array, limit: float
) -> tuple[Array, float]:
    """Return a table with a row for each star, and the merging area in square arcseconds.

    The columns are the neighbours that the star may hide, the score of its density, and the score
    of each quality that `members` has. `arcsec` holds the positions, with the shape (star, 2). The
    area is measured on the stars with `g` brighter than `limit`, since the faintest detections are
    often noise, or pieces of a brighter star.
    """
    placed, density, area = np.isfinite(arcsec).all(axis=1), np.zeros(len(g)), 0.0
    if (sure := placed & (g < limit)).sum() > 2 * _NEAREST:
        density[placed] = _density(arcsec[placed])
        area = merging_area(arcsec[sure], g[sure])
    qualities = [members[key].to_numpy(float) for key in QUALITIES if key in members]
    scores = [_score(values, g) for values in (density, *qualities)]
    return np.column_stack([area * density, *scores]), area
