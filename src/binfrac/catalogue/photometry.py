"""Magnitudes, their errors and the flux-excess flag, after Riello et al. (2021)."""

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from binfrac.catalogue.columns import BANDS
from binfrac.messages import Remarks
from binfrac.storage import Array

MAG_PER_FRACTION = 1.0857362
ZERO_POINTS = {"g": 25.6873668671, "bp": 25.3385422158, "rp": 24.7478955012}
ZERO_POINT_ERRORS = {"g": 0.0027553202, "bp": 0.0027901700, "rp": 0.0037793818}
_FIVE_PARAMETER_SOLUTION = 31


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """A column, all missing if the table lacks it."""
    return frame[name] if name in frame else pd.Series(np.nan, index=frame.index)


def positive(values: pd.Series) -> pd.Series:
    return values.where(values > 0)


def g_correction(g: Array, bp_rp: Array) -> Array:
    """What to add to the EDR3 G of a source with a two- or six-parameter solution."""
    colour = np.clip(bp_rp, 0.25, 3.0)
    factor = np.where(
        g > 16,
        polyval(colour, (1.00525, -0.02323, 0.01740, -0.00253)),
        polyval(colour, (1.00876, -0.02540, 0.01747, -0.00277)),
    )
    return np.where((g >= 13) & np.isfinite(bp_rp), -2.5 * np.log10(factor), 0.0)


def excess_sigma(excess_factor: Array, bp_rp: Array, g: Array) -> Array:
    """The corrected flux excess C*, in units of its scatter."""
    expected = np.select(
        [bp_rp < 0.5, bp_rp < 4],
        [
            polyval(bp_rp, (1.154360, 0.033772, 0.032277)),
            polyval(bp_rp, (1.162004, 0.011464, 0.049255, -0.005879)),
        ],
        polyval(bp_rp, (1.057572, 0.140537)),
    )
    return (excess_factor - expected) / (0.0059898 + 8.817481e-12 * np.abs(g) ** 7.618399)


def _from_flux(frame: pd.DataFrame, band: str) -> pd.Series:
    return ZERO_POINTS[band] - 2.5 * np.log10(positive(column(frame, f"phot_{band}_mean_flux")))


def _magnitude_error(frame: pd.DataFrame, band: str) -> pd.Series:
    flux, floor = f"phot_{band}_mean_flux", ZERO_POINT_ERRORS[band]
    signal_to_noise = positive(column(frame, f"{flux}_over_error")).fillna(
        positive(column(frame, flux)) / positive(column(frame, f"{flux}_error"))
    )
    stated = positive(column(frame, f"phot_{band}_mean_mag_error"))
    # Errors that include the zero point's, as VizieR's do, never fall below it.
    if stated.min() < 0.95 * floor:
        stated = np.hypot(stated, floor)
    return np.hypot(MAG_PER_FRACTION / signal_to_noise, floor).fillna(stated)


def _corrected_g(
    frame: pd.DataFrame, g: pd.Series, bp_rp: pd.Series, remarks: Remarks
) -> pd.Series:
    if "phot_g_mean_mag_corrected" in frame:
        remarks.note("G correction: taken from the file's corrected column.")
        return frame["phot_g_mean_mag_corrected"].fillna(g)
    if "astrometric_params_solved" in frame:
        solved = frame["astrometric_params_solved"]
        affected = solved.notna() & (solved != _FIVE_PARAMETER_SOLUTION)
    elif "pseudocolour" in frame:
        affected = frame["pseudocolour"].notna()
    else:
        remarks.warn(
            "The EDR3 G correction is not applied, since the file has no "
            "astrometric_params_solved. Add that column, or use DR3."
        )
        return g
    shift = pd.Series(np.where(affected, g_correction(g.to_numpy(), bp_rp.to_numpy()), 0), g.index)
    # A magnitude that was corrected already has moved off its flux by just this shift.
    departure = (g - _from_flux(frame, "g"))[shift.abs() > 1e-3]
    if len(departure) and ((departure - shift[departure.index]).abs() < 3e-4).mean() > 0.5:
        remarks.note("G correction: the file's magnitudes have it already.")
        return g
    remarks.note(f"G correction: applied to {(shift != 0).sum()} stars.")
    return g + shift


def derive_photometry(frame: pd.DataFrame, correct_g: bool, remarks: Remarks) -> pd.DataFrame:
    """g_mag, bp_mag and rp_mag with their errors, and excess_sigma."""
    mags = {}
    for band in BANDS:
        given = column(frame, f"phot_{band}_mean_mag")
        # Placeholders such as 99.999, -999 and 0 stand for no value.
        mags[band] = given.where((given > 0) & (given < 30)).fillna(_from_flux(frame, band))
    mags["rp"] = mags["rp"].fillna(mags["g"] - column(frame, "g_rp"))
    mags["bp"] = mags["bp"].fillna(mags["rp"] + column(frame, "bp_rp"))
    bp_rp = mags["bp"] - mags["rp"]
    flux = {band: 10 ** (0.4 * (ZERO_POINTS[band] - mags[band])) for band in BANDS}
    excess = column(frame, "phot_bp_rp_excess_factor").fillna((flux["bp"] + flux["rp"]) / flux["g"])
    if correct_g:
        corrected = _corrected_g(frame, mags["g"], bp_rp, remarks)
        excess = excess * 10 ** (0.4 * (corrected - mags["g"]))
        mags["g"] = corrected
    return pd.DataFrame(
        {f"{band}_mag": mags[band] for band in BANDS}
        | {f"{band}_mag_error": _magnitude_error(frame, band) for band in BANDS}
        | {"excess_sigma": excess_sigma(excess.to_numpy(), bp_rp.to_numpy(), mags["g"].to_numpy())}
    )
