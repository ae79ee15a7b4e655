"""The bands of a table of members that are fitted together, and the diagram's colour among them."""

import numpy as np
import pandas as pd

from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band, Colour
from binfrac.photometry.colours import measured_colour
from binfrac.photometry.gaia import BP, GAIA, RP, G
from binfrac.photometry.known import BANDS
from binfrac.storage import Array
from binfrac.tables.values import column

# A band's ridge needs this many stars, or half of a smaller sample.
_FEWEST = 20
_OPTION = "--bands (cmd.bands)"


def magnitudes_of(members: pd.DataFrame, band: Band) -> Array:
    """NaN also where the error is missing."""
    known = column(members, band.error_column).notna()
    return column(members, band.column).where(known).to_numpy(float)


def _named(name: str) -> Band:
    spelt = name.strip().lower()
    for band in BANDS.values():
        if spelt in (band.name.lower(), band.key):
            return band
    raise BinfracError(f"{_OPTION}: there is no band {name!r}. Choose from {', '.join(BANDS)}.")


def select_bands(
    members: pd.DataFrame, asked: list[str] | None, g_range: tuple[float, float], remarks: Remarks
) -> tuple[list[Band], Colour]:
    """The diagram's colour is the widest that most stars have, since blends hardly move it."""
    inside = members[members[G.column].between(*g_range)]
    inside = inside if len(inside) else members
    counts = {band: np.isfinite(magnitudes_of(inside, band)).sum() for band in BANDS.values()}
    widest = measured_colour(inside, GAIA.temperature).count()
    counts |= {band: max(counts[band], widest) for band in (BP, RP)}
    enough = min(_FEWEST, len(inside) / 2)
    wanted = {_named(name) for name in asked} if asked else set(counts)
    if asked and not (_named(asked[0]) == G and RP in wanted):
        raise BinfracError(f"{_OPTION}: must begin with G, and include RP.")
    if scarce := [band for band in counts if band in wanted and counts[band] < enough]:
        names = ", ".join(band.label for band in scarce)
        if asked or RP in scarce:
            raise BinfracError(
                f"Too few members in the range have {names}. Check the columns with `binfrac "
                f"inspect`{f', or mend {_OPTION}' if asked else ''}."
            )
        if seen := [band.label for band in scarce if counts[band]]:
            remarks.note(f"Too few members in the range have {', '.join(seen)} to fit it.")
    bands = [band for band in counts if band in wanted and band not in scarce]
    colour = GAIA.temperature if BP in bands and widest >= counts[RP] / 2 else GAIA.usual
    if colour == GAIA.temperature and len(bands) == 3 and members[RP.column].isna().all():
        remarks.note("Colour: BP-RP alone, since the catalogue has no RP magnitudes.")
        return [G], colour
    remarks.note(f"Bands: {', '.join(band.label for band in bands)} (cmd.bands).")
    return bands if len(bands) > 2 else [G], colour


def implied_colour(members: pd.DataFrame, colour: Colour, bands: list[Band]) -> Array:
    """As measured, or else as in the members that are most alike in another of these bands."""
    values, g = measured_colour(members, colour).to_numpy(copy=True), members[G.column].to_numpy()
    measured = np.isfinite(values)
    for band in sorted(bands[1:], key=lambda band: band != RP):
        other = magnitudes_of(members, band) - g
        both, lacking = measured & np.isfinite(other), np.isnan(values) & np.isfinite(other)
        if lacking.any() and both.sum() >= 5:
            curve = pd.DataFrame({"other": other, "own": values})[both].sort_values("other")
            curve = curve.rolling(7, center=True, min_periods=1).median()
            values[lacking] = np.interp(other[lacking], curve["other"], curve["own"])
    return values
