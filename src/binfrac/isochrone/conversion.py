"""Isochrones on the stars' own zero points, AB or Vega."""

import math
from collections.abc import Mapping
from dataclasses import replace

from binfrac.isochrone.models import IsochroneSet
from binfrac.messages import BinfracError
from binfrac.photometry.bands import Band
from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import band_of
from binfrac.photometry.zero_points import IN_WORDS


def usual_zero_point(band: Band) -> str:
    """Return "ab" or "vega", whichever is the band's custom, or an empty string if it has none."""
    return ("ab" if band_of(band.name).is_ab else "vega") if band.system else ""


def has_offset(band: Band) -> bool:
    """Return whether the band's AB less Vega magnitude is known."""
    return bool(band.system) and math.isfinite(band.ab_offset)


def on_zero_points(isochrones: IsochroneSet, own: Mapping[str, str]) -> IsochroneSet:
    """Return the isochrones converted to the zero points that their system states for the stars.

    `own` holds the isochrones' zero point by band, and is empty where they do not state it. Where
    the stars' is not stated it is the isochrones', which the result's system then records.
    """
    system, magnitudes, notes = isochrones.system, dict(isochrones.magnitudes), []
    wanted = dict(system.zero_points)
    for band in system.bands:
        name, usual = band.name, usual_zero_point(band)
        # An infrared band that the isochrones lack is made later, from real dwarfs.
        if name not in magnitudes and band not in INFRARED:
            continue
        stated = own.get(name, "vega")
        theirs, ours = stated or usual, wanted.get(name)
        if ours is None:
            if theirs != usual and band not in GAIA_BANDS:
                wanted[name] = theirs
            continue
        if not stated:
            reason = "as is usual" if theirs else "like the stars', and could not be converted"
            notes.append(f"{band.label} is assumed to be {IN_WORDS[theirs or ours]}, {reason}")
        if theirs in ("", ours):
            continue
        if not has_offset(band):
            raise BinfracError(
                f"{isochrones.source}: its {band.label} is in {IN_WORDS[theirs]} magnitudes and "
                f"the stars' in {IN_WORDS[ours]} ones. binfrac does not know the offset between "
                f"them in this band. Give an isochrone in {IN_WORDS[ours]} magnitudes."
            )
        shift = band.ab_offset if ours == "ab" else -band.ab_offset
        notes.append(f"{band.label} is converted to {IN_WORDS[ours]} ({shift:+.3f} mag)")
        if name in magnitudes:
            magnitudes[name] = magnitudes[name] + shift
    system = replace(system, zero_points=tuple(wanted.items()))
    return replace(isochrones, magnitudes=magnitudes, system=system, conversions="; ".join(notes))
