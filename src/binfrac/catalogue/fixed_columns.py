"""The columns that every table of sources has, from those of any catalogue."""

from typing import Any

import numpy as np
import pandas as pd

from binfrac.catalogue.astrometric_errors import with_modelled_errors
from binfrac.catalogue.columns import ASTROMETRY
from binfrac.catalogue.companion_signs import SIGNS
from binfrac.catalogue.identifiers import read_identifiers
from binfrac.catalogue.parallax_zero_point import parallax_zero_point
from binfrac.catalogue.probability import as_fractions
from binfrac.messages import Remarks
from binfrac.photometry.magnitudes import derive_photometry
from binfrac.photometry.release import DR4_BIAS, DR4_FLAGS, THIRD
from binfrac.sky import angles, unit_vectors
from binfrac.storage import Array
from binfrac.tables.stored import RawTable
from binfrac.tables.values import column, positive

# The Galactic axes in ICRS, as the Gaia archive defines them. astropy's lie up to 25 mas away.
_TO_GALACTIC = np.array(
    [
        [-0.0548755604162154, -0.8734370902348850, -0.4838350155487132],
        [+0.4941094278755837, -0.4448296299600112, +0.7469822444972189],
        [-0.8676661490190047, -0.1980763734312015, +0.4559837761750669],
    ]
)


def _astrometry(frame: pd.DataFrame) -> dict[str, Any]:
    """Return by column the positions in degrees, the parallaxes, the proper motions and RUWE.

    Parallaxes are in mas and motions in mas/yr, each with its error. What the frame lacks is NaN,
    except for Gaia's other signs of a companion, which are there only if the frame has them.
    """
    table = {name: column(frame, name) for name in ("ra", "dec", "l", "b")}
    if "ra" in frame and "dec" in frame:
        table["l"], table["b"] = angles(unit_vectors(table["ra"], table["dec"]) @ _TO_GALACTIC.T)
    elif "l" in frame and "b" in frame:
        table["ra"], table["dec"] = angles(unit_vectors(table["l"], table["b"]) @ _TO_GALACTIC)
    for name in ASTROMETRY:
        table[name] = column(frame, name)
        table[f"{name}_error"] = positive(column(frame, f"{name}_error"))
    derived = (table["parallax"] / column(frame, "parallax_over_error")).abs()
    table["parallax_error"] = table["parallax_error"].fillna(derived.where(derived < np.inf))
    signs = {key: frame[key] for key in SIGNS if key in frame}
    return table | {"ruwe": column(frame, "ruwe")} | signs


def as_sources(
    table: RawTable, release: str | None, correct_g: bool, remarks: Remarks
) -> tuple[pd.DataFrame, bool]:
    """Return the table in binfrac's fixed columns, and whether photometric errors are modelled."""
    frame = table.frame
    photometry, modelled = derive_photometry(frame, release, correct_g, remarks)
    source_id, ids = read_identifiers(frame, remarks)
    columns = {"source_id": source_id, "id": ids} | _astrometry(frame) | dict(photometry)
    sources = pd.DataFrame(columns, copy=False)
    sources = with_modelled_errors(sources, release, remarks)
    sources["probability"] = np.nan
    if heading := table.chosen.get("probability"):
        sources["probability"] = as_fractions(
            frame["probability"].to_numpy(), heading.name, remarks
        )
    sources["parallax_zero_point"] = (
        parallax_zero_point(frame, sources) if release in THIRD else np.nan
    )
    if release == "DR4":
        sources["parallax_zero_point"] = column(frame, DR4_BIAS)
        sources = sources.assign(**{flag: frame[flag] for flag in DR4_FLAGS if flag in frame})
    sources["given_extinction"] = column(frame, "extinction")
    return sources, modelled


def with_positions(sources: pd.DataFrame, places: dict[str, Array]) -> pd.DataFrame:
    """Return the sources with the `places` that their x and y give, by column."""
    if "ra" in places:
        astrometry = _astrometry(pd.DataFrame(places))
        places = {key: astrometry[key] for key in ("ra", "dec", "l", "b")}
    return sources.assign(**places)
