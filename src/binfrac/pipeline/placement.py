"""Members as points in the colour-magnitude diagram: in which colour, and at what distance."""

import numpy as np
import pandas as pd

from binfrac.cluster.distance import measure_distance, star_offsets
from binfrac.cluster.gaussian import sky_offsets
from binfrac.cluster.stars import Stars, photometric_covariance
from binfrac.config.diagram import Placement
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.magnitudes import column
from binfrac.storage import Array

# A depth of fewer magnitudes than this is lost in the best photometry.
_LEAST_DEPTH = 0.01
# The paper's method takes a cluster past 500 pc to have no depth.
_NEARBY_PARALLAX = 2.0
# The slope of G-RP with BP-RP among dwarfs.
_COLOUR_SLOPE = 0.42
# G-RP is given up where it scatters about BP-RP by this many times the errors.
_BLENDED = 1.5


def _colour(members: pd.DataFrame, name: str) -> pd.Series:
    """NaN where a band or its error is missing."""
    blue = "g" if name == "G-RP" else "bp"
    values = members[f"{blue}_mag"] - members["rp_mag"]
    if name == "BP-RP":
        values = values.fillna(column(members, "bp_rp"))
    return values.where(members[[f"{blue}_mag_error", "rp_mag_error"]].notna().all(axis=1))


def _blending(members: pd.DataFrame, g_range: tuple[float, float]) -> float:
    """The scatter of G-RP at a given BP-RP, over its error. Dust and binaries add little to it."""
    both = members.assign(g_rp=_colour(members, "G-RP"), bp_rp=_colour(members, "BP-RP"))
    both = both[both["g_mag"].between(*g_range)].dropna(subset=["g_rp", "bp_rp"])
    if len(both) < 10:
        return 0.0
    both = both.sort_values("bp_rp")
    errors = both[["g_mag_error", "bp_mag_error", "rp_mag_error"]].to_numpy()
    variance = errors**2 @ np.square([1, _COLOUR_SLOPE, 1 - _COLOUR_SLOPE])
    steps = np.diff(both["g_rp"] - _COLOUR_SLOPE * both["bp_rp"])
    return float(np.quantile(np.abs(steps) / np.sqrt(variance[1:] + variance[:-1]), 0.8) / 1.2816)


def choose_colour(
    members: pd.DataFrame,
    asked: str | None,
    g_range: tuple[float, float],
    as_in_paper: bool,
    remarks: Remarks,
) -> str:
    counts = {name: _colour(members, name).count() for name in ("G-RP", "BP-RP")}
    if asked:
        if not counts[asked]:
            band, other = ("RP", "BP-RP") if asked == "G-RP" else ("BP", "G-RP")
            raise BinfracError(
                f"The catalogue has no {band} magnitudes. Use --colour {other} (cmd.colour)."
            )
        return asked
    if counts["G-RP"] < counts["BP-RP"] / 2:
        remarks.note("Colour: BP-RP, since the catalogue has no RP magnitudes.")
        return "BP-RP"
    has_bp = counts["BP-RP"] > 0.9 * counts["G-RP"]
    if has_bp and not as_in_paper and (blending := _blending(members, g_range)) > _BLENDED:
        # A neighbour's light gets into BP and RP but not into G, which mimics a binary in G-RP.
        remarks.note(
            f"Colour: BP-RP, since crowding scatters G-RP by {blending:.1f} times its errors "
            "(cmd.colour)."
        )
        return "BP-RP"
    return "G-RP"


def _depths(
    members: pd.DataFrame, settings: Placement, as_in_paper: bool, remarks: Remarks
) -> tuple[Array, Array]:
    """Each star's distance modulus less the cluster's, and the variance left in that."""
    distance = measure_distance(members, settings.parallax_zero_point)
    if distance and distance.precise and settings.own_distances is not False:
        offset, variance = star_offsets(members, distance)
        depth = float(np.sqrt(np.mean(offset**2 + variance)))
        matters = distance.parallax > _NEARBY_PARALLAX if as_in_paper else depth > _LEAST_DEPTH
        if matters or settings.own_distances:
            remarks.note(
                f"Depth: {depth:.3f} mag, of which the stars' own parallaxes leave "
                f"{np.sqrt(variance.mean()):.3f} (cmd.own_distances)."
            )
            return offset, variance
    return np.zeros(len(members)), np.zeros(len(members))


def place_stars(
    members: pd.DataFrame, colour: str, settings: Placement, as_in_paper: bool, remarks: Remarks
) -> Stars:
    values = _colour(members, colour)
    if values.isna().any():
        remarks.note(f"{values.isna().sum()} members lack the colour to be placed.")
    offset, variance = _depths(members, settings, as_in_paper, remarks)
    errors = (members[f"{band}_mag_error"].to_numpy() for band in ("g", "bp", "rp"))
    return Stars(
        members["source_id"].to_numpy(dtype=str),
        values.to_numpy(),
        members["g_mag"].to_numpy() - offset,
        photometric_covariance(colour, *errors),
        np.outer(variance, (0, 0, 1)),
        members["radius_arcmin"].to_numpy(),
        60 * sky_offsets(members),
        column(members, "probability").to_numpy(float),
        column(members, "given_extinction").to_numpy(float),
    )[values.notna().to_numpy()]
