"""Every band that is known by name: Gaia's, the infrared, the ground's, HST's and JWST's."""

import re
from functools import cache

from binfrac.photometry.bands import CAMERAS, Band
from binfrac.photometry.filters import FILTER, camera_band
from binfrac.photometry.gaia import GAIA_BANDS
from binfrac.photometry.infrared import INFRARED

# Each band's A / A0, and its AB less its Vega magnitude, found as in `filters.py` from the
# throughputs in pyphot 2.1.1 and speclite 1.0.0. Johnson's, SDSS's and DECam's extinctions are
# those that come with the PARSEC isochrones, for the same star and dust.
# fmt: off
_GROUND = {
    "johnson": ("UBVRI", (1.558, 1.326, 1.001, 0.808, 0.599),
                (0.766, -0.120, 0.006, 0.202, 0.448)),
    "sdss": ("ugriz", (1.575, 1.227, 0.866, 0.683, 0.482),
             (0.908, -0.110, 0.145, 0.365, 0.525)),
    "decam": ("ugrizY", (1.460, 1.188, 0.830, 0.635, 0.464, 0.412),
              (0.317, -0.099, 0.186, 0.416, 0.526, 0.577)),
    "ps1": ("grizy", (1.161, 0.875, 0.669, 0.514, 0.431),
            (-0.096, 0.146, 0.373, 0.514, 0.553)),
    "skymapper": ("uvgriz", (1.593, 1.505, 1.102, 0.886, 0.634, 0.472),
                  (1.085, 0.289, -0.065, 0.130, 0.411, 0.534)),
    "lsst": ("ugrizy", (1.532, 1.178, 0.874, 0.667, 0.515, 0.423),
             (0.591, -0.103, 0.147, 0.375, 0.514, 0.561)),
}
# fmt: on
SLOAN_LIKE = ("sdss", "decam", "ps1", "skymapper", "lsst")
_UNIQUE = ("skymapper.u", "skymapper.v")  # No other survey has a filter like these.
# Two cameras' filters of one name are of other wavelengths, as F410M is, if their AB offsets differ
# by more than this, in mag; judgement.
_UNLIKE_OFFSET = 1.0

BANDS: dict[str, Band] = {band.name: band for band in (*GAIA_BANDS, *INFRARED)}
BANDS |= {
    f"{system}.{label}": Band(system, label, extinction, offset, system in SLOAN_LIKE)
    for system, columns in _GROUND.items()
    for label, extinction, offset in zip(*columns, strict=True)
}


@cache
def band_of(name: str) -> Band:
    """Return the band of exactly this name. One that is not known is of the user's isochrone."""
    system, _, label = name.partition(".")
    if system in CAMERAS and re.fullmatch(FILTER, label):
        return camera_band(system, label)
    return BANDS.get(name) or Band("", name)


def are_alike(one: Band, other: Band) -> bool:
    """Return whether two bands are one filter, perhaps of different surveys or cameras.

    A fitted ridge makes up for such a difference.
    """
    kin = {one.system, other.system}
    of_sloan = kin <= set(SLOAN_LIKE) and not {one.name, other.name}.intersection(_UNIQUE)
    of_space = kin <= set(CAMERAS) and abs(one.ab_offset - other.ab_offset) < _UNLIKE_OFFSET
    return one == other or ((of_sloan or of_space) and one.label.lower() == other.label.lower())
