"""Whether a catalogue's magnitudes are absolute ones, where apparent ones are expected."""

import numpy as np

from binfrac.cluster.distance import Distance
from binfrac.members.selected import Members
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.colours import temperature_colour
from binfrac.photometry.system import GAIA, System

ABSOLUTE_MODULUS = 1.5  # No cluster has a smaller distance modulus, in mag: the Hyades' is 3.3.
# BP-RP, and about the absolute G of a dwarf of that colour, in mag (judgement).
_DWARFS = ((-0.4, 0.0, 0.4, 0.8, 1.2, 1.85, 3.0, 4.0), (-2.0, 1.2, 2.8, 4.7, 6.2, 8.1, 11.6, 14.5))
# Giants and dust put absolute magnitudes up to this many mag above those dwarfs' (judgement).
_MOST_ABOVE = 4.0
# Metal-poor dwarfs lie up to this many mag below them (judgement).
_MOST_BELOW = 2.0
_LEAST_MISS = 2.0  # A true modulus is within this many mag of what the dwarfs give (judgement).


def _modulus_as_dwarfs(members: Members, system: System) -> float:
    """Return the members' rough distance modulus if they are dwarfs, in mag, or NaN."""
    colour = system.like_bp_rp(temperature_colour(members.table, system))
    # A band's A / A0 stands for its wavelength, and so tells how far it lies from G.
    span = GAIA.temperature.blue.extinction - GAIA.temperature.red.extinction
    from_g = colour * (system.magnitude.extinction - GAIA.magnitude.extinction) / span
    vega = (
        members.table[system.magnitude.column] - system.magnitude.is_ab * system.magnitude.ab_offset
    )
    return float((vega - from_g - np.interp(colour, *_DWARFS)).median())


def checked_modulus(
    members: Members,
    distance: Distance | None,
    given: float | None,
    system: System,
    remarks: Remarks,
) -> float | None:
    """Return the `given` distance modulus, or 0 for absolute magnitudes that can be fitted so.

    Those that cannot, or that contradict the distance, are refused.
    """
    modulus = distance.modulus if given is None and distance else given
    apparent = _modulus_as_dwarfs(members, system)
    is_near = modulus is not None and modulus < max(ABSOLUTE_MODULUS, apparent + _LEAST_MISS)
    if is_near or not -_MOST_ABOVE < apparent < _MOST_BELOW:
        return given
    finding = (
        "The magnitudes seem to be absolute ones, since the stars lie on the main sequence with no "
        "distance modulus added."
    )
    if distance or system.facts.has_known_depth:
        raise BinfracError(
            f"{finding} binfrac needs the apparent ones, for the depth and the errors. Name their "
            "columns with --column, or add the distance modulus back to every band."
        )
    if given is not None:
        raise BinfracError(f"{finding} Give --distance-modulus 0, and not {given:g}.")
    remarks.warn(f"{finding} A modulus of 0 is used. Give --distance-modulus 0 to confirm that.")
    return 0.0
