"""The filters of HST's and JWST's cameras: each one's A / A0, and its AB less its Vega magnitude.

Both are integrals over the throughputs in the packages pyphot 2.1.1 and astro-sedpy 0.4.1. Vega is
CALSPEC's alpha_lyr_stis_011. The extinction is the Sun's, behind a little of the dust of Cardelli
et al. (1989) with R_V = 3.1.
"""

import re

import numpy as np

from binfrac.photometry.bands import Band

FILTER = r"F(?:\d{3}(?:W2|BW|W|M|N|LP|X)|1042M)"
# A filter that names no camera is taken for the first one's that has it. F170W's extinction is
# Vega's, since it is used on hot stars, and a cool one is seen mostly through its red leak.
# fmt: off
_FILTERS = {
    "acs": {
        "F220W": (2.474, 1.656), "F250W": (1.881, 1.476), "F330W": (1.633, 1.160),
        "F344N": (1.609, 1.129), "F435W": (1.325, -0.116), "F475W": (1.190, -0.107),
        "F550M": (0.983, 0.022), "F555W": (1.033, -0.010), "F606W": (0.927, 0.086),
        "F625W": (0.858, 0.166), "F658N": (0.814, 0.371), "F660N": (0.812, 0.285),
        "F775W": (0.646, 0.398), "F814W": (0.600, 0.433), "F850LP": (0.481, 0.529),
        "F892N": (0.487, 0.502),
    },
    "wfc3": {
        "F098M": (0.416, 0.576), "F105W": (0.378, 0.661), "F110W": (0.338, 0.777),
        "F125W": (0.287, 0.920), "F126N": (0.280, 0.940), "F127M": (0.274, 0.981),
        "F128N": (0.272, 1.057), "F130N": (0.265, 0.996), "F132N": (0.260, 1.017),
        "F139M": (0.240, 1.100), "F140W": (0.243, 1.097), "F153M": (0.204, 1.276),
        "F160W": (0.205, 1.274), "F164N": (0.184, 1.407), "F167N": (0.179, 1.387),
        "F200LP": (0.955, 0.442), "F218W": (2.733, 1.662), "F225W": (2.372, 1.637),
        "F275W": (1.949, 1.480), "F280N": (1.692, 1.414), "F300X": (1.772, 1.398),
        "F336W": (1.636, 1.164), "F343N": (1.610, 1.134), "F350LP": (0.918, 0.154),
        "F373N": (1.539, 0.871), "F390M": (1.492, 0.076), "F390W": (1.453, 0.201),
        "F395N": (1.477, -0.044), "F410M": (1.428, -0.174), "F438W": (1.339, -0.165),
        "F467M": (1.223, -0.164), "F469N": (1.221, -0.167), "F475W": (1.182, -0.106),
        "F475X": (1.123, -0.058), "F487N": (1.161, 0.178), "F502N": (1.119, -0.094),
        "F547M": (1.010, -0.004), "F555W": (1.049, -0.029), "F600LP": (0.692, 0.333),
        "F606W": (0.932, 0.082), "F621M": (0.872, 0.150), "F625W": (0.869, 0.151),
        "F631N": (0.858, 0.161), "F645N": (0.835, 0.195), "F656N": (0.818, 0.581),
        "F657N": (0.817, 0.326), "F658N": (0.814, 0.355), "F665N": (0.803, 0.244),
        "F673N": (0.786, 0.245), "F680N": (0.769, 0.263), "F689M": (0.769, 0.283),
        "F763M": (0.656, 0.389), "F775W": (0.652, 0.391), "F814W": (0.605, 0.428),
        "F845M": (0.541, 0.506), "F850LP": (0.466, 0.533), "F953N": (0.436, 0.623),
    },
    "nircam": {
        "F070W": (0.744, 0.294), "F090W": (0.487, 0.522), "F115W": (0.326, 0.795),
        "F140M": (0.234, 1.125), "F150W": (0.214, 1.228), "F150W2": (0.225, 1.248),
        "F162M": (0.185, 1.375), "F164N": (0.181, 1.416), "F182M": (0.152, 1.583),
        "F187N": (0.147, 1.649), "F200W": (0.137, 1.701), "F210M": (0.123, 1.806),
        "F212N": (0.120, 1.827), "F250M": (0.092, 2.143), "F277W": (0.081, 2.316),
        "F300M": (0.070, 2.481), "F322W2": (0.069, 2.561), "F323N": (0.061, 2.634),
        "F335M": (0.058, 2.711), "F356W": (0.054, 2.816), "F360M": (0.051, 2.861),
        "F405N": (0.042, 3.110), "F410M": (0.042, 3.101), "F430M": (0.039, 3.199),
        "F444W": (0.038, 3.237), "F460M": (0.034, 3.362), "F466N": (0.034, 3.405),
        "F470N": (0.033, 3.393), "F480M": (0.032, 3.436),
    },
    "wfpc2": {
        "F170W": (2.607, 1.907), "F218W": (2.697, 1.668), "F255W": (2.041, 1.546),
        "F300W": (1.717, 1.317), "F336W": (1.624, 1.161), "F439W": (1.344, -0.159),
        "F450W": (1.240, -0.096), "F555W": (1.019, -0.005), "F606W": (0.912, 0.100),
        "F622W": (0.878, 0.144), "F675W": (0.794, 0.245), "F791W": (0.621, 0.420),
        "F814W": (0.607, 0.426), "F850LP": (0.472, 0.527),
    },
}
# A filter in no table is interpolated among these nanometres, A / A0 and AB less Vega magnitudes.
_BY_WAVELENGTH = np.array([
    (170, 2.607, 1.91), (218, 2.733, 1.66), (225, 2.372, 1.64), (275, 1.949, 1.48),
    (336, 1.636, 1.16), (390, 1.453, 0.20), (438, 1.339, -0.16), (475, 1.182, -0.11),
    (555, 0.990, 0.02), (625, 0.869, 0.15), (775, 0.646, 0.40), (850, 0.541, 0.51),
    (980, 0.416, 0.58), (1050, 0.378, 0.66), (1250, 0.287, 0.92), (1400, 0.234, 1.12),
    (1600, 0.185, 1.37), (2100, 0.123, 1.81), (3350, 0.058, 2.71), (4800, 0.032, 3.44),
])
# fmt: on
_UNTABLED_OF_WFPC2 = ("F122M", "F160BW", "F185W", "F380W", "F569W", "F702W", "F785LP", "F1042M")
_RED_END = 950  # A long-pass filter reaches from its name to about here, in nm; judgement.
# Differences in magnitude, and the arcseconds at which ACS and WFC3's UVIS resolve two such stars;
# judgement. The other cameras' pixels, or beams, are twice as wide.
_RESOLUTION = ((0.0, 0.07), (3.0, 0.15), (6.0, 0.4), (10.0, 1.5))
_INFRARED_EXTINCTION = 0.425  # The A / A0 between those of WFC3's two channels, by the table.


def cameras_with(label: str) -> list[str]:
    """Return the cameras that have a filter such as F606W, the most usual first."""
    cameras = [camera for camera in _FILTERS if label in _FILTERS[camera]]
    return cameras or ["wfpc2" if label in _UNTABLED_OF_WFPC2 else "wfc3"]


def _interpolated(camera: str, label: str) -> tuple[float, float]:
    """Return a filter's A / A0 and AB less Vega magnitude, by the wavelength in its label."""
    nanometres = float(re.findall(r"\d+", label)[0])
    if camera == "nircam" or (camera == "wfc3" and nanometres < 200):
        nanometres *= 10
    elif camera == "wfpc2" and label.endswith("LP"):
        nanometres = (nanometres + _RED_END) / 2
    wavelengths, *columns = _BY_WAVELENGTH.T
    extinction, offset = (round(float(np.interp(nanometres, wavelengths, c)), 3) for c in columns)
    return extinction, offset


def camera_band(camera: str, label: str) -> Band:
    """Return a camera's band. Another of HST's cameras may lend it the numbers of its filter."""
    lenders = [camera] if camera == "nircam" else [camera, "acs", "wfc3", "wfpc2"]
    tabled = (_FILTERS[lender][label] for lender in lenders if label in _FILTERS[lender])
    extinction, offset = next(tabled, None) or _interpolated(camera, label)
    is_coarse = camera in ("nircam", "wfpc2") or extinction < _INFRARED_EXTINCTION
    resolution = tuple((contrast, (1 + is_coarse) * arcsec) for contrast, arcsec in _RESOLUTION)
    return Band(camera, label, extinction, offset, resolution=resolution)
