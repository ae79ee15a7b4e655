"""An isochrone of any age and metallicity, between those of a file or of the offline grid.

Neighbours are blended phase by phase: turn-off with turn-off, and clump with clump. Not every file
labels its phases, so they are matched by the curves' shapes (dynamic time warping).

A curve is a table with a row for each star: its mass, and then its magnitude in each band. Its
colours are taken on the scale of BP-RP, whatever the bands.
"""

import numpy as np

from binfrac.isochrone.models import Isochrone, IsochroneSet, is_magnitude
from binfrac.messages import BinfracError, Remarks
from binfrac.storage import Array

# A magnitude of colour counts as this many of brightness along a curve (judgement).
_COLOUR_WEIGHT = 3.0
# Stars under this share of the heaviest one's mass have not evolved, and are blended at one mass
# (judgement).
_UNEVOLVED = 0.5
_SUBGIANT = 0.93  # Stars over this share of it are past the turn-off (judgement).
_BEND = 0.03  # A curve has turned once it is this many mag redder than it was (judgement).
_MATCHED_POINTS = 240  # Two curves' evolved parts are matched at this many points (judgement).
_SAME = 0.002  # A node within this many dex of age or metallicity is taken as it is (judgement).
_WIDEST_GAP = 0.51  # Nodes more than this many dex apart are not blended (judgement).
# An isochrone this many dex from the one asked for draws a warning (judgement).
_WORST_MISMATCH = 0.15
KEPT_GRIDS = 3  # A fit may need a file in two sets of bands, and the offline grid to check it.
Curves = tuple[Array, ...]


def by_band(table: Array, isochrones: IsochroneSet) -> dict[str, Array]:
    """Return the magnitudes by band of a curve, whose columns are the mass and the bands."""
    return dict(zip(isochrones.magnitudes, table.T[1:], strict=True))


def _colour(table: Array, models: IsochroneSet) -> Array:
    """Return the colour of each row of a curve, in mag on the scale of BP-RP."""
    return models.system.like_bp_rp(models.system.temperature.of(by_band(table, models)))


def _to_the_giants(table: Array, isochrones: IsochroneSet) -> Array:
    """Return a curve without the rows of the thermal pulses and the white dwarfs."""
    mass, g, colour = table[:, 0], table[:, 1], _colour(table, isochrones)
    giants = np.flatnonzero((colour > 0.8) & (g < min(g.min() + 2, 0)))
    if len(giants) == 0:
        return table
    last = mass[giants[-1]]
    pulsing = mass[(colour > 2) & (mass > 0.997 * last)]
    return table[mass < pulsing.min(initial=0.9995 * last)]


def _at(table: Array, along: Array, places: Array) -> Array:
    """Return a curve interpolated to `places`, on a coordinate that is `along` at its rows."""
    return np.column_stack([np.interp(places, along, column) for column in table.T])


def _plane(table: Array, isochrones: IsochroneSet) -> Array:
    """Return a curve's magnitude and weighted colour, with the shape (row, 2)."""
    # The coolest giants run far to the red, where there is nothing to match.
    colour = np.minimum(_colour(table, isochrones), 2.2)
    return np.column_stack([table[:, 1], _COLOUR_WEIGHT * colour])


def _length(table: Array, isochrones: IsochroneSet) -> Array:
    """Return the distance along a curve to each row, in magnitude and weighted colour."""
    return np.r_[0, np.cumsum(np.hypot(*np.diff(_plane(table, isochrones), axis=0).T) + 1e-9)]


def evenly_spaced(table: Array, count: int, isochrones: IsochroneSet) -> Array:
    """Return a curve resampled to `count` rows, at equal steps along it in the diagram."""
    length = _length(table, isochrones)
    return _at(table, length, np.linspace(0, length[-1], count))


def turn_off(table: Array, isochrones: IsochroneSet) -> tuple[float, float]:
    """Return the absolute magnitude and the colour of a curve's turn-off.

    That is its bluest star short of the hook and the giants. The colour is on the scale of BP-RP.
    """
    mass, g, colour = table[:, 0], table[:, 1], _colour(table, isochrones)
    row = np.argmin(np.where(mass < _SUBGIANT * mass[-1], colour, np.inf))
    return float(g[row]), float(colour[row])


def first_bend(table: Array, isochrones: IsochroneSet) -> tuple[float, float]:
    """Return the absolute magnitude and the colour at which a curve first turns back to the red.

    That is fainter than `turn_off` where the hook is the bluest part.
    """
    share = table[:, 0] / table[-1, 0]
    colour = np.where(share > _UNEVOLVED, _colour(table, isochrones), np.inf)
    turned = np.cumsum(colour > np.minimum.accumulate(colour) + _BEND) > 0
    return turn_off(np.vstack([table[~turned], table[-1:]]), isochrones)


def _cheapest_path(cost: Array) -> Array:
    """Return the cheapest walk from the first corner of the matrix `cost` to the last.

    It never goes backward. The result holds its rows and its columns, with the shape (2, step).
    """
    along = np.cumsum(cost, axis=1)
    # A first column that no walk takes saves a test at the edge.
    total, entry = np.pad(along, ((0, 0), (1, 0)), constant_values=np.inf), cost - along
    for above, row, entering in zip(total[:-1], total[1:, 1:], entry[1:], strict=True):
        row += np.minimum.accumulate(np.minimum(above[1:], above[:-1]) + entering)
    i, j = len(cost) - 1, cost.shape[1]
    path = [(i, j)]
    while i or j > 1:
        steps = ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if i else ((i, j - 1),)
        i, j = min(steps, key=total.item)
        path.append((i, j))
    return np.array(path[::-1], dtype=float).T - [[0], [1]]


def _matched(first: Array, second: Array, isochrones: IsochroneSet) -> tuple[Array, Array]:
    """Return two curves resampled so that their rows are at the same phases of evolution."""
    lightest = max(first[0, 0], second[0, 0])
    split = max(lightest, _UNEVOLVED * min(first[-1, 0], second[-1, 0]))
    dwarfs = np.union1d(first[:, 0], second[:, 0])
    dwarfs = dwarfs[(dwarfs >= lightest) & (dwarfs < split)]
    evolved, places, headings = [], [], []
    for table in (first, second):
        rows = np.vstack([_at(table, table[:, 0], np.array([split])), table[table[:, 0] > split]])
        evolved.append(rows)
        points = _plane(evenly_spaced(rows, _MATCHED_POINTS, isochrones), isochrones)
        step = np.gradient(points, axis=0) @ [1, 1j]
        places.append(points @ [1, 1j])
        headings.append(step / (np.abs(step) + 1e-12))
    cost = np.abs(np.subtract.outer(*places)) + np.abs(np.subtract.outer(*headings))
    matched = []
    for table, rows, path in zip((first, second), evolved, _cheapest_path(cost), strict=True):
        # A walk on a lattice is a staircase, which would ripple the mass-luminosity relation.
        padded = np.pad(path, 2, mode="reflect", reflect_type="odd")
        smooth = np.convolve(padded, np.ones(5) / 5, mode="valid")
        fine = np.interp(np.arange(0, len(path) - 0.9, 0.5), np.arange(len(path)), smooth)
        length = _length(rows, isochrones)
        upper = _at(rows, length, fine / (_MATCHED_POINTS - 1) * length[-1])
        matched.append(np.vstack([_at(table, table[:, 0], dwarfs), upper]))
    return matched[0], matched[1]


def _neighbours(nodes: Array, wanted: float, blend: bool) -> tuple[float, ...]:
    """Return the nodes on either side of `wanted`, or the nearest if they cannot be blended."""
    nearest = float(nodes[np.argmin(np.abs(nodes - wanted))])
    after = int(np.searchsorted(nodes, wanted))
    if not (blend and 0 < after < len(nodes)) or abs(nearest - wanted) < _SAME:
        return (nearest,)
    low, high = nodes[after - 1 : after + 1].tolist()
    return (nearest,) if high - low > _WIDEST_GAP else (low, high)


def _between(nodes: tuple[float, ...], curves: Curves, wanted: float) -> tuple[Array, float]:
    """Return the blend at `wanted` of the matched curves of two `nodes`, and the value reached.

    With one node, return a copy of its curve and that node.
    """
    if len(nodes) == 1:
        return curves[0].copy(), nodes[0]
    (first, second), share = curves, (wanted - nodes[0]) / (nodes[1] - nodes[0])
    mixed = (1 - share) * first + share * second
    mixed[:, 0] = first[:, 0] ** (1 - share) * second[:, 0] ** share
    return mixed, wanted


class Grid:
    """A grid indexes an `IsochroneSet`. An age or metallicity that is not stated counts as 0."""

    def __init__(self, isochrones: IsochroneSet) -> None:
        self.isochrones = isochrones
        self._ages, metals = map(np.nan_to_num, (isochrones.log_age, isochrones.metallicity))
        self.ages, self.metallicities = np.unique(self._ages), np.unique(metals)
        self._rows = {float(z): np.flatnonzero(metals == z) for z in self.metallicities}
        self._ages_of = {z: np.unique(self._ages[rows]) for z, rows in self._rows.items()}
        self._known: dict[tuple[float, tuple[float, ...], bool], Curves] = {}

    def holds(self, other: IsochroneSet) -> bool:
        """Return whether `other` is this grid's set of isochrones, or a copy of it."""
        held = self.isochrones
        return held is other or (
            (held.sha256, held.extinction, held.system)
            == (other.sha256, other.extinction, other.system)
            and np.array_equal(held.mass, other.mass)
        )

    def _node(self, rows: Array) -> Array:
        """Return the curve of these rows of the set, sorted by mass and without unusable rows."""
        columns = self.isochrones.mass, *self.isochrones.magnitudes.values()
        table = np.column_stack([column[rows] for column in columns])
        table = table[is_magnitude(table[:, 1:]).all(axis=1) & (table[:, 0] > 0)]
        if len(table) < 10:
            raise BinfracError(
                f"{self.isochrones.source}: an isochrone has under 10 rows with a mass and every "
                "band. Give one with more masses."
            )
        return table[np.argsort(table[:, 0], kind="stable")]

    def _in_phase(self, curves: Curves) -> Curves:
        """Return two curves matched phase by phase, or a lone one as it is."""
        return curves if len(curves) == 1 else _matched(curves[0], curves[1], self.isochrones)

    def _of_metallicity(self, node: float, log_age: float, blend: bool) -> tuple[Array, float]:
        """Return the curve for `log_age` at the metallicity `node`, and the log age reached."""
        rows = self._rows[node]
        ages = _neighbours(self._ages_of[node], log_age, blend)
        # Matching is the costly part, and a survey asks for the same pairs again and again.
        if (key := (node, ages, blend)) not in self._known:
            tables = [self._node(rows[self._ages[rows] == age]) for age in ages]
            cut = (_to_the_giants(table, self.isochrones) if blend else table for table in tables)
            self._known[key] = self._in_phase(tuple(cut))
        return _between(ages, self._known[key], log_age)

    def curve(
        self, log_age: float, metallicity: float, blend: bool = True
    ) -> tuple[Array, float, float]:
        """Return a curve of the shape (star, mass and bands), and the log age and [M/H] reached.

        With `blend` it is interpolated, and ends at the giants. Without, it is the whole of the
        nearest node.
        """
        nodes = _neighbours(self.metallicities, metallicity, blend)
        curves, ages = zip(*(self._of_metallicity(z, log_age, blend) for z in nodes), strict=True)
        table, metals = _between(nodes, self._in_phase(curves), metallicity)
        return table, float(np.mean(ages)), metals


_latest: list[Grid] = []


def grid_of(isochrones: IsochroneSet) -> Grid:
    """Return the `Grid` of these isochrones, which is reused if it is one of the last few."""
    kept = next((grid for grid in _latest if grid.holds(isochrones)), None) or Grid(isochrones)
    _latest[:] = [kept, *(grid for grid in _latest if grid is not kept)][:KEPT_GRIDS]
    return kept


def select_isochrone(
    isochrones: IsochroneSet,
    log_age: float | None,
    metallicity: float | None = None,
    remarks: Remarks | None = None,
    *,
    nearest: bool = False,
) -> Isochrone:
    """Return the isochrone of this log age and [M/H], or with `nearest` that of the nearest node.

    The metallicity is solar by default, and the age may be None only if the set has just one.
    `remarks` is told what was taken.
    """
    grid, remarks, source = grid_of(isochrones), remarks or Remarks(quiet=True), isochrones.source
    if log_age is None and len(grid.ages) > 1:
        raise BinfracError(
            f"{source}: holds {len(grid.ages)} isochrones, from {grid.ages[0]:.2f} to "
            f"{grid.ages[-1]:.2f}. Choose one with --log-age (isochrone.log_age)."
        )
    blend = not nearest and len(grid.ages) + len(grid.metallicities) > 2
    table, age, metals = grid.curve(log_age or 0.0, metallicity or 0.0, blend)
    reached = age or log_age, metals if np.isfinite(isochrones.metallicity).any() else None
    about = isochrones.family, source, isochrones.sha256
    isochrone = Isochrone(
        *about,
        *reached,
        isochrones.extinction,
        table[:, 0],
        by_band(table, isochrones),
        isochrones.system,
    )
    remarks.note(
        f"Isochrone: {isochrone.label}, {'interpolated in' if blend else 'from'} {source}."
    )
    for name, asked, taken in (
        ("log age", log_age, isochrone.log_age),
        ("[M/H]", metallicity, isochrone.metallicity),
    ):
        if asked is not None and taken is not None and abs(asked - taken) > _WORST_MISMATCH:
            remarks.warn(
                f"The isochrones come no nearer to the {name} of {asked:g} than {taken:.2f}. "
                "Give a file that has it with --isochrone (isochrone.file)."
            )
    return isochrone
