"""Which Gaia release a table comes from."""

import re
from pathlib import Path

import numpy as np

from binfrac.catalogue.columns import normalise
from binfrac.catalogue.delimited import RawTable
from binfrac.messages import BinfracError, Remarks

# The first digits of solution_id, which survive a spreadsheet's rounding.
_SOLUTIONS = {"16357": "DR2", "16360": "EDR3", "16361": "DR3"}
_ORIGINS = {
    "DR2": r"gaiadr2\.|I[/_]345",
    "EDR3": r"gaiaedr3\.|I[/_]350",
    "DR3": r"gaiadr3\.|I[/_]355",
}
# In this order, since a table of a later release is often joined to an earlier one.
_OWN_COLUMNS = {
    "DR3": {"has_xp_continuous", "non_single_star", "teff_gspphot", "grvs_mag", "xpcont", "nss"},
    "EDR3": {"dr2_radial_velocity", "rvdr2", "gmagcorr"},
    "DR2": {"teff_val", "a_g_val", "astrometric_pseudo_colour"},
}
_DR2_G_ZERO_POINT = 25.68837


def _shown_release(table: RawTable) -> tuple[str, str] | None:
    frame = table.frame
    if "designation" in frame:
        names = set(re.findall(r"GAIA[ _](E?DR\d)", " ".join(frame["designation"]).upper()))
        if names:
            # Mixed rows count as the latest release, so that none is corrected twice.
            return min(names), "its designations"
    if "solution_id" in frame:
        digits = re.sub(r"\D", "", frame["solution_id"].iloc[0])[:5]
        if digits in _SOLUTIONS:
            return _SOLUTIONS[digits], "its solution_id"
    if "ref_epoch" in frame and (frame["ref_epoch"] == 2015.5).all():
        return "DR2", "its epoch"
    origins = [name for name, pattern in _ORIGINS.items() if re.search(pattern, table.preamble)]
    if len(origins) == 1:
        return origins[0], "its header"
    if {"phot_g_mean_mag", "phot_g_mean_flux"} <= set(frame):
        flux = frame["phot_g_mean_flux"].where(frame["phot_g_mean_flux"] > 0)
        zero_point = frame["phot_g_mean_mag"] + 2.5 * np.log10(flux)
        if ((zero_point - _DR2_G_ZERO_POINT).abs() < 2e-4).mean() > 0.9:
            return "DR2", "its G zero point"
    header = set(map(normalise, table.header))
    return next(((r, "its columns") for r, own in _OWN_COLUMNS.items() if own & header), None)


def find_release(table: RawTable, stated: str | None, path: Path, remarks: Remarks) -> str:
    shown = _shown_release(table)
    if shown is None:
        if stated is None:
            remarks.note(
                "Release: the file does not show it, so DR3 is assumed. "
                "For EDR3, give --release (catalogue.release)."
            )
        return stated or "DR3"
    release, evidence = shown
    if release not in ("EDR3", "DR3"):
        raise BinfracError(
            f"{path}: is Gaia {release}, by {evidence}. Its passbands differ from those of the "
            "isochrones. Download the same stars from DR3."
        )
    if stated not in (None, release):
        raise BinfracError(
            f"{path}: is Gaia {release}, by {evidence}, but the release is set to {stated}. "
            "Remove --release (catalogue.release)."
        )
    remarks.note(f"Release: Gaia {release}, by {evidence}.")
    return release
