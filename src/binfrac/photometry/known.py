"""Every band that can be fitted, whatever its system."""

from binfrac.photometry.bands import Band
from binfrac.photometry.gaia import GAIA
from binfrac.photometry.infrared import INFRARED
from binfrac.storage import Array

BANDS: dict[str, Band] = {band.name: band for band in (*GAIA.bands, *INFRARED)}


def extinction(temperature_colour: Array, a0: Array | float) -> dict[str, Array]:
    """The magnitudes that each band loses. In the infrared that hardly depends on the star."""
    even = a0 + 0 * temperature_colour
    return GAIA.extinction(temperature_colour, a0) | {
        band.name: band.extinction[0] * even for band in INFRARED
    }


def dimming(temperature_colour: Array, own: Array | float, a0: Array | float) -> dict[str, Array]:
    """What each band loses if stars of this colour, behind an A0 of `own`, go behind `a0`."""
    intrinsic = temperature_colour
    for _ in range(3):
        intrinsic = temperature_colour - GAIA.temperature.of(GAIA.extinction(intrinsic, own))
    before, after = extinction(intrinsic, own), extinction(intrinsic, a0)
    return {name: after[name] - before[name] for name in after}
