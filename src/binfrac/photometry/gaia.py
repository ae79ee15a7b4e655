"""Gaia's EDR3 and DR3 bands, and the relations between them (Riello et al. 2021)."""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from binfrac.photometry.bands import Band, Colour, System
from binfrac.storage import Array

# The extinction law of main-sequence stars of 3500 to 10000 K (ESA/Gaia/DPAC). With X the intrinsic
# BP-RP, the terms are 1, X, X^2, X^3, A, A^2, A^3, XA, AX^2 and XA^2.
# fmt: off
_EXTINCTION = {
    "G": [0.995969721536602, -0.159726460302015, 0.0122380738156057, 0.00090726555099859,
           -0.0377160263914123, 0.00151347495244888, -2.52364537395142e-05, 0.0114522658102451,
           -0.000936914989014318, -0.000260296774134201],
    "BP": [1.15363197483424, -0.0814012991657388, -0.036013023976704, 0.0192143585568966,
           -0.022397548243016, 0.000840562680547171, -1.31018008013549e-05, 0.00660124080271006,
           -0.000882247501989453, -0.000111215755291684],
    "RP": [0.66320787941067, -0.0179847164933981, 0.000493769449961458, -0.00267994405695751,
           -0.00651422146709376, 3.30179903473159e-05, 1.57894227641527e-06, -7.9800898337247e-05,
           0.000255679812110045, 1.10476584967393e-05],
}
# fmt: on
# The cubic runs away outside the colours that it was fitted to.
_FITTED_COLOURS = (-0.06, 2.5)
_RESOLUTION = ((0.0, 0.7), (3.0, 1.0), (6.0, 2.0), (14.0, 12.0))


def _extinction_terms(bp_rp: Array, a: Array) -> Array:
    x = np.clip(bp_rp, *_FITTED_COLOURS)
    return np.array([np.ones_like(x), x, x**2, x**3, a, a**2, a**3, x * a, a * x**2, x * a**2])


def _band(
    label: str,
    latex: str,
    spellings: str,
    zero_point: float,
    error_floor: float,
    real_over_modelled: float,
    **details: Any,
) -> Band:
    key, in_padova = label.lower(), "g" if label == "G" else f"g_{label.lower()}"

    def typical_error(magnitude: Array) -> Array:
        from pygaia.errors.photometric import magnitude_uncertainty  # Few lists lack errors.

        grid = np.linspace(4, 21, 341)
        mmag = np.interp(magnitude, grid, magnitude_uncertainty(key, grid, release="dr3"))
        return np.hypot(real_over_modelled * mmag / 1000, error_floor)

    in_isochrones = {
        "MIST": f"gaia_{key}_edr3",
        "PARSEC": f"{in_padova}mag",
        "BaSTI": in_padova,
        "grid": f"GAIAEDR3_{in_padova.replace('_', '').upper()}MAG",
    }
    measures = zero_point, error_floor, typical_error, _EXTINCTION[label]
    return Band("gaia", label, latex, spellings, in_isochrones, *measures, **details)


_G_NAMES = "gmag g magg photgmag gmeanmag gmagnitude photg | gmagcorr photgmeanmagcorrected"
_NAMES = "{0}mag {0} mag{0} g{0}mag g{0} phot{0}mag {0}meanmag {0}magnitude phot{0}"
_DETAILS: dict[str, Any] = {"limits": (6.0, 18.5), "resolution": _RESOLUTION}
G = _band("G", "G", _G_NAMES, 25.6873668671, 0.0027553202, 1.44, **_DETAILS)
BP = _band("BP", r"G_\mathrm{BP}", _NAMES.format("bp"), 25.3385422158, 0.0027901700, 1.25)
RP = _band("RP", r"G_\mathrm{RP}", _NAMES.format("rp"), 24.7478955012, 0.0037793818, 1.32)
GAIA = System((G, BP, RP), Colour(G, RP), Colour(BP, RP, unit=2.0), _extinction_terms)


def archive_column(band: Band, value: str = "mag") -> str:
    return f"phot_{band.key}_mean_{value}"


def faintness(g: Array) -> Array:
    """From 0 where lists of members are complete to 1 near Gaia's limit."""
    return np.maximum((g - 15.5) / 3, 0) ** 3


def g_correction(g: Array, bp_rp: Array) -> Array:
    """What to add to the EDR3 G of a source with a two- or six-parameter solution."""
    colour = np.clip(bp_rp, 0.25, 3.0)
    factor = np.where(
        g > 16,
        polyval(colour, (1.00525, -0.02323, 0.01740, -0.00253)),
        polyval(colour, (1.00876, -0.02540, 0.01747, -0.00277)),
    )
    return np.where((g >= 13) & np.isfinite(bp_rp), -2.5 * np.log10(factor), 0.0)


def _expected_excess(bp_rp: Array) -> Array:
    return np.select(
        [bp_rp < 0.5, bp_rp < 4],
        [
            polyval(bp_rp, (1.154360, 0.033772, 0.032277)),
            polyval(bp_rp, (1.162004, 0.011464, 0.049255, -0.005879)),
        ],
        polyval(bp_rp, (1.057572, 0.140537)),
    )


def excess_sigma(excess_factor: Array, bp_rp: Array, g: Array) -> Array:
    """The corrected flux excess C*, in units of its scatter."""
    scatter = 0.0059898 + 8.817481e-12 * np.abs(g) ** 7.618399
    return (excess_factor - _expected_excess(bp_rp)) / scatter


def expected_g_rp(bp_rp: Array) -> Array:
    """The G-RP of a well-behaved star, from the flux excess that its colour implies."""
    bp_over_rp = 10 ** (0.4 * (BP.zero_point - RP.zero_point - bp_rp))
    rp_over_g = _expected_excess(bp_rp) / (1 + bp_over_rp)
    return G.zero_point - RP.zero_point + 2.5 * np.log10(rp_over_g)
