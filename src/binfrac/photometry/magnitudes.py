"""Magnitudes, their errors and the flux-excess flag, after Riello et al. (2021)."""

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval

from binfrac.cluster.columns import BANDS
from binfrac.messages import Remarks
from binfrac.storage import Array

MAG_PER_FRACTION = 1.0857362
ZERO_POINTS = {"g": 25.6873668671, "bp": 25.3385422158, "rp": 24.7478955012}
ZERO_POINT_ERRORS = {"g": 0.0027553202, "bp": 0.0027901700, "rp": 0.0037793818}
_REAL_OVER_MODELLED = {"g": 1.44, "bp": 1.25, "rp": 1.32}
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


def _with_floor(stated: pd.Series, floor: float) -> pd.Series:
    # Errors that include the zero point's, as VizieR's do, never fall below it.
    return np.hypot(stated, floor) if stated.min() < 0.95 * floor else stated


def _from_flux(frame: pd.DataFrame, band: str) -> pd.Series:
    return ZERO_POINTS[band] - 2.5 * np.log10(positive(column(frame, f"phot_{band}_mean_flux")))


def _magnitude_error(frame: pd.DataFrame, band: str) -> pd.Series:
    flux, floor = f"phot_{band}_mean_flux", ZERO_POINT_ERRORS[band]
    signal_to_noise = positive(column(frame, f"{flux}_over_error")).fillna(
        positive(column(frame, flux)) / positive(column(frame, f"{flux}_error"))
    )
    stated = _with_floor(positive(column(frame, f"phot_{band}_mean_mag_error")), floor)
    return np.hypot(MAG_PER_FRACTION / signal_to_noise, floor).fillna(stated)


def expected_g_rp(bp_rp: Array) -> Array:
    """The G-RP of a well-behaved star, from the flux excess that its colour implies."""
    bp_over_rp = 10 ** (0.4 * (ZERO_POINTS["bp"] - ZERO_POINTS["rp"] - bp_rp))
    rp_over_g = _expected_excess(bp_rp) / (1 + bp_over_rp)
    return ZERO_POINTS["g"] - ZERO_POINTS["rp"] + 2.5 * np.log10(rp_over_g)


def modelled_error(band: str, magnitude: pd.Series) -> pd.Series:
    """A typical DR3 star's error, with the zero point's."""
    from pygaia.errors.photometric import magnitude_uncertainty

    grid = np.linspace(4, 21, 341)
    mmag = np.interp(magnitude, grid, magnitude_uncertainty(band, grid, release="dr3"))
    error = np.hypot(_REAL_OVER_MODELLED[band] * mmag / 1000, ZERO_POINT_ERRORS[band])
    return pd.Series(error, magnitude.index)


def _errors(
    frame: pd.DataFrame, mags: dict[str, pd.Series], bp_rp: pd.Series
) -> tuple[dict[str, pd.Series], list[str]]:
    """Each band's errors, and the bands for which the file has none."""
    errors = {band: _magnitude_error(frame, band) for band in BANDS}
    # These only set the size of the errors, where the file has the colour alone.
    rp = mags["rp"].fillna(mags["g"] - expected_g_rp(bp_rp.clip(-1, 7).to_numpy()))
    rough = {"g": mags["g"], "bp": mags["bp"].fillna(rp + bp_rp), "rp": rp}
    absent = [b for b in BANDS if errors[b].isna().all() and rough[b].notna().any()]
    errors |= {band: modelled_error(band, rough[band]) for band in absent}
    for band in BANDS:
        # A table with few decimals rounds its smallest errors to zero.
        rounded = errors[band].isna() & (column(frame, f"phot_{band}_mean_mag_error") == 0)
        if rounded.any():
            errors[band] = errors[band].mask(rounded, modelled_error(band, rough[band]))
    stated = positive(column(frame, "bp_rp_error"))
    if {"bp", "rp"} <= set(absent) and stated.notna().any():
        stated = _with_floor(stated, np.hypot(ZERO_POINT_ERRORS["bp"], ZERO_POINT_ERRORS["rp"]))
        scale = stated / np.hypot(errors["bp"], errors["rp"])
        scale = scale.mask(frame["bp_rp_error"] == 0, 1.0)
        errors |= {band: errors[band] * scale for band in ("bp", "rp")}
        absent = [band for band in absent if band == "g"]
    return errors, absent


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


def _magnitudes(frame: pd.DataFrame) -> tuple[dict[str, pd.Series], pd.Series]:
    """Each band, from whatever determines it, and BP-RP."""
    g, bp, rp = (
        column(frame, f"phot_{band}_mean_mag").fillna(_from_flux(frame, band)) for band in BANDS
    )
    colour = column(frame, "bp_rp")
    bp = bp.fillna(g + column(frame, "bp_g"))
    rp = rp.fillna(g - column(frame, "g_rp")).fillna(bp - colour)
    bp = bp.fillna(rp + colour)
    return {"g": g, "bp": bp, "rp": rp}, (bp - rp).fillna(colour)


def colour_relation_miss(frame: pd.DataFrame) -> float:
    """How far G-RP typically is from what BP-RP implies. NaN without two colours."""
    mags, bp_rp = _magnitudes(frame)
    miss = (mags["g"] - mags["rp"] - expected_g_rp(bp_rp.clip(-1, 7).to_numpy())).dropna()
    # Crowding spoils the faint stars' BP and RP.
    rp = mags["rp"][miss.index]
    return float(miss[rp <= rp.median()].abs().median()) if len(miss) else np.nan


def derive_photometry(
    frame: pd.DataFrame, correct_g: bool, remarks: Remarks
) -> tuple[pd.DataFrame, bool]:
    """The magnitudes, their errors, bp_rp and excess_sigma; and whether errors are modelled."""
    mags, bp_rp = _magnitudes(frame)
    flux = {band: 10 ** (0.4 * (ZERO_POINTS[band] - mags[band])) for band in BANDS}
    excess = column(frame, "phot_bp_rp_excess_factor").fillna((flux["bp"] + flux["rp"]) / flux["g"])
    if correct_g:
        corrected = _corrected_g(frame, mags["g"], bp_rp, remarks)
        excess = excess * 10 ** (0.4 * (corrected - mags["g"]))
        mags["g"] = corrected
    errors, modelled = _errors(frame, mags, bp_rp)
    if modelled:
        remarks.note(
            f"Photometric errors: the file has none for {', '.join(modelled).upper()}, so they are "
            "modelled from the magnitudes (PyGaia, DR3)."
        )
    photometry = pd.DataFrame(
        {f"{band}_mag": mags[band] for band in BANDS}
        | {f"{band}_mag_error": errors[band] for band in BANDS}
        | {"bp_rp": bp_rp}
        | {"excess_sigma": excess_sigma(excess.to_numpy(), bp_rp.to_numpy(), mags["g"].to_numpy())}
    )
    return photometry, bool(modelled)
