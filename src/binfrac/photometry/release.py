"""Which Gaia release a table comes from."""

import re

import numpy as np

from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.columns import G_KEY
from binfrac.tables.headings import normalise
from binfrac.tables.stored import RawTable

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
# A proper motion's error over the parallax's falls as the mission lengthens.
_DR2_ERROR_RATIO = 1.4


def _tagged(table: RawTable, key: str) -> str | None:
    """The release in a column's name or description."""
    tags = table.tags.get(key, frozenset())
    return next((tag.upper() for tag in ("dr3", "edr3", "dr2", "dr1") if tag in tags), None)


def _shown_release(table: RawTable) -> tuple[str, str] | None:
    frame = table.frame
    if (release := _tagged(table, G_KEY)) in ("DR1", "DR2"):
        return release, f"its column {table.chosen[G_KEY].name}"
    if "designation" in frame:
        starts = " ".join(frame["designation"].str[:10].unique()).upper()
        names = set(re.findall(r"GAIA[ _]?(E?DR\d)", starts))
        if names := names - ({"DR2"} if release or len(names) > 1 else set()):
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


def _hinted_release(table: RawTable) -> tuple[str, str] | None:
    """Signs that could belong to another table of a join, so that the user may overrule them."""
    frame = table.frame
    if release := _tagged(table, G_KEY):
        return release, f"its column {table.chosen[G_KEY].name}"
    if {"parallax_error", "pmra_error", "pmdec_error"} <= set(frame):
        motion = np.sqrt(frame["pmra_error"] * frame["pmdec_error"])
        ratio = (motion / frame["parallax_error"]).dropna()
        if len(ratio) >= 10 and ratio.median() > _DR2_ERROR_RATIO and "simulated" not in frame:
            return "DR2", "the size of its proper motions' errors"
    if "ra" in frame and "2015.5" in table.chosen["ra"].description:
        return "DR2", "its epoch"
    for key in ("source_id", "designation"):
        prefix = (
            re.match(r"GAIA[ _]?(E?DR\d)", frame[key].iloc[0].upper()) if key in frame else None
        )
        if release := prefix[1] if prefix else _tagged(table, key):
            return release, f"its column {table.chosen[key].name}"
    return None


def find_release(table: RawTable, stated: str | None, remarks: Remarks) -> str:
    path, shown, otherwise = table.source, _shown_release(table), ""
    if shown is None and stated is None:
        shown = _hinted_release(table)
        otherwise = " If its photometry is DR3's after all, give --release DR3."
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
            f"isochrones. Download the same stars from DR3.{otherwise}"
        )
    if stated not in (None, release):
        raise BinfracError(
            f"{path}: is Gaia {release}, by {evidence}, but the release is set to {stated}. "
            "Remove --release (catalogue.release)."
        )
    remarks.note(f"Release: Gaia {release}, by {evidence}.")
    return release
