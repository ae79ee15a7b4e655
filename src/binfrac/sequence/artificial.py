"""From artificial stars to a list's completeness, and each of its stars' bias and crowding.

Only those that were put near the main sequence count. Each quantity is a smooth function of
magnitude and, if their positions are known, of the list's density about a star.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from binfrac.catalogue.artificial import ArtificialStars
from binfrac.isochrone.sequence import TWIN_HEIGHT, Sequence
from binfrac.messages import BinfracError, Remarks
from binfrac.sequence.artificial_effects import LEAST_COMPLETE, ArtificialTest, Effects
from binfrac.sequence.artificial_noise import BLEND_CELLS, BlendLaw, Places, fit_noise
from binfrac.sequence.completeness import fit_completeness
from binfrac.sequence.crowding import blend_shares, neighbour_masses
from binfrac.sequence.surroundings import density_about
from binfrac.sky import sky_offsets
from binfrac.storage import Array

# Every number below is a judgement.
_NEAR_RIDGE = 0.2  # An artificial star counts within this many mag of the ridge's colour,
_PAST_TURN_OFF = 0.5  # and from this many below the turn-off.
_FEWEST = 200  # A test needs this many that count and were found.
_MOST = 20_000  # More than this many are thinned.
_LEAST_SPAN = 1.5  # They must span this many mag.
_FARTHEST = TWIN_HEIGHT + 0.05  # What is found more mag from the star put in is another star.
_LEAST_ERROR = 0.001  # In mag of colour.
_BLEND_ERROR = 0.1  # Artificial stars give the rate of blends no better than to this share,
_UNPLACED_ERROR = 0.25  # or to this one if it is not known where they were put.
_WORST_BLEND_ERROR = 0.55  # A uniform range with a larger relative sigma would reach below zero.
_TOO_FEW_BLENDS = 1.6  # The list's missing pairs may imply this many times their blends, at most.
_MOST_HIDDEN = 0.6  # No larger share of the stars is taken to be hidden anywhere.
_STEP = 0.1  # In mag, between the magnitudes at which the results are kept.


class _Tested(NamedTuple):
    """Some artificial stars have a true magnitude `g`, and by band the `change` that was found.

    That is NaN for a star that was lost. `density` is the list's about each, if it is known.
    """

    g: Array
    change: dict[str, Array]
    is_found: Array
    density: Array | None

    def at(self, rows: Array) -> "_Tested":
        change = {name: values[rows] for name, values in self.change.items()}
        density = None if self.density is None else self.density[rows]
        return _Tested(self.g[rows], change, self.is_found[rows], density)

    def ln_density(self, mean: float) -> Array:
        """Return the ln of the density over its `mean`, or 0 where there are no positions."""
        return np.zeros(len(self.g)) if self.density is None else np.log(self.density / mean)


def _densities(
    members: pd.DataFrame, artificial: ArtificialStars, remarks: Remarks
) -> tuple[Array, Array | None]:
    """Return the list's density about each member, and about each artificial star if it is known.

    An artificial star outside the list's area has NaN.
    """
    places = artificial.positions
    both = members if places is None else pd.concat([members.filter(places.columns), places])
    listed, tested = np.split(density_about(3600 * sky_offsets(both), len(members)), [len(members)])
    if not np.isfinite(listed).any():
        return np.ones(len(members)), None
    are_placed = np.isfinite(tested).sum() >= _FEWEST
    if places is not None and not are_placed:
        remarks.warn(
            f"{artificial.file}: its positions lie outside the catalogue's, so they are not used. "
            "Give both in the same frame."
        )
    return np.nan_to_num(listed, nan=np.nanmedian(listed)), tested if are_placed else None


def _enough(tested: _Tested, artificial: ArtificialStars, sequence: Sequence) -> _Tested:
    """Return the `tested` stars unchanged, or refuse if too few of them were found."""
    if tested.is_found.sum() >= _FEWEST and np.ptp(tested.g) >= _LEAST_SPAN:
        return tested
    band, colour = sequence.system.magnitude, sequence.colour
    (bright, faint), (blue, red) = (
        np.nanquantile(values, (0.01, 0.99))
        for values in (artificial.put_in[band.name], colour.of(artificial.put_in))
    )
    raise BinfracError(
        f"{artificial.file}: {tested.is_found.sum()} artificial stars were found again near the "
        f"main sequence, where most are found, and {_FEWEST} over {_LEAST_SPAN} mag are needed. "
        f"They were put in with {band.label} from {bright:.1f} to {faint:.1f} and {colour.name} "
        f"from {blue:.1f} to {red:.1f}, which must be on the catalogue's zero points. If their "
        f"bands were mistaken, name each, as in --column artificial.{band.label}_in=NAME "
        f"--column artificial.{band.label}_out=NAME."
    )


def _near_ridge(
    artificial: ArtificialStars, density: Array | None, sequence: Sequence, faintest: float
) -> _Tested:
    """Return the artificial stars that were put on the sequence, and within the list's area."""
    first, colour, put_in = sequence.system.magnitude.name, sequence.colour, artificial.put_in
    g, change = put_in[first], {name: artificial.found[name] - put_in[name] for name in put_in}
    is_found = (np.abs(change[first]) < _FARTHEST) & np.isfinite(colour.of(change))
    counts = np.abs(colour.of(put_in) - sequence.colour_at(g)) < _NEAR_RIDGE
    counts &= (g > sequence.turn_off_g + _PAST_TURN_OFF) & (g < min(faintest, sequence.g.max()))
    counts &= True if density is None else np.isfinite(density)
    rows = np.flatnonzero(counts)
    rows = rows[np.argsort(g[rows], kind="stable")][:: 1 + len(rows) // _MOST]
    return _enough(_Tested(g, change, is_found, density).at(rows), artificial, sequence)


def _rough_errors(g: Array, residual: Array, at: Array) -> Array:
    """Return the scatter of `residual` at the magnitudes `at`, from its blue side. `g` rises."""
    groups = np.array_split(np.arange(len(g)), np.clip(len(g) // 200, 2, 10))
    middle, low = np.array([np.quantile(residual[rows], (0.5, 0.16)) for rows in groups]).T
    ln_scatter = np.log(np.hypot(middle - low, _LEAST_ERROR))
    return np.exp(np.interp(at, [g[rows].mean() for rows in groups], ln_scatter))


def _bias(scaled: Array, design: Array, is_clean: Array) -> Array:
    """Return the weights of `design`, (term, star), for a band's changes over their rough errors.

    `is_clean` is each star's chance of being neither blended nor in the tail.
    """
    apart = np.abs(scaled - np.nanmedian(scaled))
    weighted = design * is_clean * (apart <= np.nanquantile(apart, 0.98))
    prior = np.eye(len(design))
    return np.linalg.solve(weighted @ design.T + prior, weighted @ np.nan_to_num(scaled))


def _shortfall(law: BlendLaw, neighbours: Array, hidden: Array, mass: Array, rows: Array) -> float:
    """Return the blends that the list's missing pairs imply, over those of the artificial stars.

    They are the blends above q = 0.5 of the members at `rows`, whose solar masses are `mass`.
    """
    cells = BLEND_CELLS[:, BLEND_CELLS[0] >= 0.5 - 1e-9]
    of_list = hidden[rows] * blend_shares(neighbour_masses(mass), mass[None, rows], cells)
    return float(of_list.sum() / np.sum(neighbours[rows] * law.shares(mass[None, rows], cells)))


def _spread_as_listed(
    law: BlendLaw, density: Array, hidden: Array, mass: Array, rows: Array
) -> Array:
    """Return each member's factor on the blends, if the artificial stars lay as the members do.

    The members at `rows` then have as many blends in all as the `law` gives.
    """
    # Where stars hide each other, the list's density falls short of the true one.
    shape = density / (1 - np.minimum(hidden, _MOST_HIDDEN))
    shape /= shape[rows].mean()
    odds = law.shares(mass[None, rows], BLEND_CELLS).sum(axis=0)

    def excess(ln_factor: float) -> float:
        return float(np.sum(1 / (1 + odds) - 1 / (1 + np.exp(ln_factor) * shape[rows] * odds)))

    return shape * np.exp(brentq(excess, -10, 10))


def _typical(g: Array, values: Array, levels: Array) -> Array:
    """Return the mean of the stars' `values` near each of the `levels` of their magnitude `g`."""
    groups = np.array_split(np.argsort(g), np.clip(len(g) // 100, 1, 30))
    middles, means = np.array([(g[rows].mean(), values[rows].mean()) for rows in groups]).T
    return np.interp(levels, middles, means)


def measure_crowding(
    artificial: ArtificialStars,
    members: pd.DataFrame,
    hidden: Array,
    sequence: Sequence,
    limits: tuple[float, float],
    remarks: Remarks,
) -> tuple[Effects, tuple[float, float]]:
    """Return what crowding does to the members, and the magnitudes between which that is known.

    Those lie within the list's own `limits`, and end where half of the stars are lost. `hidden` is
    the number of neighbours that each member may hide, by the list's missing close pairs.
    """
    first, colour = sequence.system.magnitude, sequence.colour
    g = members[first.column].to_numpy(float)
    density, of_tested = _densities(members, artificial, remarks)
    tested = _near_ridge(artificial, of_tested, sequence, limits[1] + 1)
    levels = np.arange(tested.g[0].round(1), tested.g[-1] + _STEP, _STEP)
    in_span = (g > sequence.turn_off_g + _PAST_TURN_OFF) & (g < limits[1])
    in_span |= not in_span.any()
    mean_density = density[in_span].mean()
    ln_tested = tested.ln_density(mean_density)
    ln_density = np.clip(np.log(density / mean_density), ln_tested.min(), ln_tested.max())
    completeness = fit_completeness(levels, (tested.g, ln_tested), tested.is_found, (g, ln_density))
    faint = min(limits[1], levels[completeness >= LEAST_COMPLETE].max(initial=-np.inf))

    found = _enough(tested.at(tested.is_found & (tested.g < faint)), artificial, sequence)
    seen = found.g + found.change[first.name]
    residual = colour.of(found.change) - sequence.colour_at(seen) + sequence.colour_at(found.g)
    rough, listed_rough = (_rough_errors(found.g, residual, at) for at in (found.g, g))
    depth, listed_depth = (np.interp(at, found.g[[0, -1]], (-1, 1)) for at in (found.g, g))
    places, listed = Places(depth, found.ln_density(mean_density)), Places(listed_depth, ln_density)
    weights, law, chance = fit_noise(sequence, found.g, places, residual, rough)

    bias = {
        name: _bias(change / rough, places.for_bias, chance[0, 0]) @ listed.for_bias * listed_rough
        for name, change in found.change.items()
    }
    error = listed_rough * np.exp(weights.errors @ listed.for_errors)
    tail, mass = expit(weights.tails @ listed.for_tails), sequence.mass_at(g)
    neighbours = np.exp(weights.blend_power * ln_density)
    clear_blends = np.sum(chance[:, 1:].sum(axis=(0, 1)) ** 2)
    blend_error = np.hypot(_BLEND_ERROR, (1 + clear_blends) ** -0.5)
    if of_tested is None:  # They are taken to lie as the real stars do.
        neighbours = _spread_as_listed(law, density, hidden, mass, in_span)
        blend_error = np.hypot(blend_error, _UNPLACED_ERROR)
        if (factor := _shortfall(law, neighbours, hidden, mass, in_span)) > _TOO_FEW_BLENDS:
            remarks.warn(
                f"{artificial.file}: the list's missing close pairs imply {factor:.1f} times as "
                "many blends as the artificial stars show, so that many are taken. Perhaps they "
                "were spread more evenly than the real stars: give their positions."
            )
            neighbours, blend_error = factor * neighbours, _WORST_BLEND_ERROR
    odds = neighbours * law.shares(mass[None], BLEND_CELLS).sum(axis=0)
    test = ArtificialTest(
        artificial.file,
        artificial.sha256,
        len(found.g),
        of_tested is not None,
        levels,
        completeness,
        _typical(g, colour.of(bias), levels),
        _typical(g, error, levels),
        _typical(g, tail, levels),
        _typical(g, odds / (1 + odds), levels),
        law,
        float(min(blend_error, _WORST_BLEND_ERROR)),
    )
    remarks.announce(test.in_words(first.label, faint))
    added = np.maximum(np.expm1(2 * weights.ln_tail_width), 0) * error**2
    known = max(limits[0], float(tested.g[0])), float(faint)
    return Effects(test, bias, error, tail, added, neighbours), known
