"""Whether the stars' magnitudes have the isochrone's zero points, or are AB where it is Vega."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import Sequence
from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.system import System
from binfrac.photometry.zero_points import IN_WORDS

# A shift of fewer mag in colour is within the models' errors, and the ridge takes it up
# (judgement).
_LEAST_SHIFT = 0.2
_LEAST_GAIN = 12.0  # A shifted colour must explain the diagram better by this ln L (judgement).
_EXPLAINING_SHARE = 0.6  # A mix-up with this share of the best gain is as good (judgement).
# Another filter is as likely as any mix-up if it has this share of the best gain (judgement).
_RIVAL_SHARE = 0.25
_LENT_TO_HST = ("johnson.V", "johnson.I")  # HST's catalogues give these names to F606W and F814W.
_JOHNSON_OVER_HST = 1.3  # A dwarf's V-I over its F606W-F814W, in the Padova and PARSEC models.
_MISS = 0.22  # Models miss a band by up to this many mag at a given colour (judgement).
# They miss by this many mag more for each unit of A / A0 by which the band lies outside the
# colour's two (judgement).
_MISS_OUTSIDE = 0.5


class Fault(NamedTuple):
    """A fault's colour is mended by multiplying it by `factor`, and then taking off `shift` mag."""

    factor: float
    shift: float
    message: str


def _mistake(band: Band) -> float:
    """Return the mag that the band gains if it is on the other zero point than was thought."""
    return (-1 if band.is_ab else 1) * band.ab_offset


def _other_kind(band: Band) -> str:
    return "vega" if band.is_ab else "ab"


def _of_one_band(band: Band) -> str:
    """Return in words that this band alone is on the other zero point, and how to say so."""
    kind = IN_WORDS[_other_kind(band)]
    return (
        f"as if {band.label} alone were in {kind} magnitudes. If it is, say so in the name of its "
        f"column, as in {band.label}_{kind}."
    )


def _mix_ups(system: System) -> list[tuple[float, str]]:
    """Return how much redder each mix-up of AB and Vega makes the colour, and its fix in words.

    The likeliest, of the whole catalogue, come first.
    """
    blue, red = system.temperature.blue, system.temperature.red
    found = []
    for kind, word in IN_WORDS.items():
        of_blue, of_red = (_mistake(band) * (_other_kind(band) == kind) for band in (blue, red))
        fix = f"as if the stars were in {word} magnitudes. If they are, give --magnitudes {kind}"
        found.append((of_blue - of_red, f"{fix}, unless their columns' names say otherwise."))
    if {blue.system, red.system} <= set(CAMERAS) and not system.zero_points:
        fix = (
            "as if those were in AB magnitudes and the stars not. If so, begin the isochrone's "
            "file with the line '# photometric system = AB', and give --magnitudes vega."
        )
        found.append((red.ab_offset - blue.ab_offset, fix))
    return [*found, (_mistake(blue), _of_one_band(blue)), (-_mistake(red), _of_one_band(red))]


def colour_fault(system: System, score: Callable[[float, float], float]) -> Fault | None:
    """Return the other zero point or filter that explains the stars' colour far better, or None.

    `score` gives the diagram's best ln L once its colour is mended by a fault's factor and shift.
    """
    colour = system.temperature
    mix_ups: dict[float, str] = {}
    for shift, fix in _mix_ups(system):
        # One trial stands for the mix-ups that shift the colour alike.
        if abs(shift) >= _LEAST_SHIFT and all(abs(shift - other) > 0.05 for other in mix_ups):
            mix_ups[shift] = fix
    if not mix_ups:
        return None
    as_read, of_hst = score(1.0, 0.0), -np.inf
    gains = {shift: score(1.0, shift) - as_read for shift in mix_ups}
    as_hst = _JOHNSON_OVER_HST, -colour.of({b.name: b.is_ab * b.ab_offset for b in system.bands})
    if system.pair == _LENT_TO_HST:
        of_hst = score(*as_hst) - as_read
    if (best := max(of_hst, *gains.values())) < _LEAST_GAIN:
        return None
    otherwise = (
        "Otherwise the magnitudes may be instrumental, or an extinction or metallicity that you "
        "gave is wrong."
    )
    if of_hst > _RIVAL_SHARE * best:
        return Fault(
            *as_hst,
            "V-I does not follow the isochrones in Johnson's bands. HST's catalogues often call "
            "F606W v and F814W i. If yours does, name the filters and your columns, as in --column "
            "F606W=v --column F814W=i, and give an --isochrone in those bands. " + otherwise,
        )
    # Dust can make up for too great a shift, so the likeliest that does nearly as well is named.
    shift = next(shift for shift, gain in gains.items() if gain > _EXPLAINING_SHARE * best)
    return Fault(
        1.0,
        shift,
        f"{colour.name} is about {abs(shift):.1f} mag too {'red' if shift > 0 else 'blue'} for the "
        f"isochrones, {mix_ups[shift]} {otherwise}",
    )


def band_faults(stars: Stars, sequence: Sequence, g_range: tuple[float, float]) -> dict[str, str]:
    """Return a message, by name, for each band that is far from the isochrone at the stars' colour.

    The stars in the brighter half of `g_range` are compared. The message gives the likely cause.
    """
    system, colour = sequence.system, sequence.colour
    g = np.linspace(sequence.turn_off_g, sequence.g.max(), 300)
    upper = stars[(stars.g > g_range[0]) & (stars.g < np.mean(g_range))]
    alike = np.interp(upper.colour, np.maximum.accumulate(sequence.colour_at(g)), g)
    faults = {}
    for band in map(system.band, upper.magnitudes):
        blue, model = sequence.colours_at(alike, (colour.blue.name, band.name))
        misses = upper.magnitudes[band.name] - upper.magnitudes[colour.blue.name] - (model - blue)
        if band in (colour.blue, colour.red) or np.isfinite(misses).sum() < 5:
            continue
        miss, k = float(np.nanmedian(misses)), band.extinction
        outside = max(k - colour.blue.extinction, colour.red.extinction - k, 0)
        if abs(miss) > (allowed := _MISS + _MISS_OUTSIDE * outside):
            cause = (
                f"It, or a band of {colour.name}, may be instrumental, or another filter. Check "
                "their columns with `binfrac inspect`."
            )
            if abs(miss - _mistake(band)) < allowed:
                cause = f"It is {_of_one_band(band)}"
            faults[band.name] = (
                f"{band.name} is {abs(miss):.2f} mag {'fainter' if miss > 0 else 'brighter'} than "
                f"the isochrone at the same {colour.name}. {cause}"
            )
    return faults
