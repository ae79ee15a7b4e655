"""A member list's own probabilities, and the cut on them."""

import numpy as np

from binfrac.messages import BinfracError, Remarks
from binfrac.storage import Array

DEFAULT_CUT = 0.5  # The least probability of a member; judgement.
_FEWEST_KEPT = 30  # The default cut may be waived if it keeps fewer stars; judgement.
_MANY_BLANK = 2.0  # More rows than this with none, for each one kept, get a warning; judgement.
_OPTION = "--min-probability (catalogue.min_probability)"


def as_fractions(values: Array, name: str, remarks: Remarks) -> Array:
    """Return a column of probabilities or percentages as fractions from 0 to 1.

    Codes such as 1, 2 and 3 have no agreed meaning, so they all become NaN.
    """
    known = values[np.isfinite(values)]
    if not len(known) or known.max() <= 1.001:
        return np.minimum(values, 1.0)
    if known.max() < 10:
        remarks.warn(
            f"{name} reaches {known.max():g}, so it is neither a probability nor a percentage, and "
            "is not used. Keep only the members' rows, or give --column probability=NAME."
        )
        return np.full(len(values), np.nan)
    remarks.note(f"{name} is read as a percentage.")
    return values / 100


def likely_members(
    probability: Array, name: str, least: float | None, source: str, remarks: Remarks
) -> Array:
    """Return whether each row has the `least` probability, or by default 0.5.

    Where others have a probability, a row with none does not pass. `name` is the column's heading.
    """
    if np.isnan(probability).all():
        if least:
            raise BinfracError(
                f"{source}: has no membership probabilities for {_OPTION}. Name their column with "
                "--column probability=NAME, or leave the option out."
            )
        return np.ones(len(probability), dtype=bool)
    cut = DEFAULT_CUT if least is None else least
    # 0.7 in single precision is a little less than 0.7.
    keep = (probability >= cut - 1e-6) | (cut == 0)
    possible = probability > 0
    if least is None and keep.sum() < min(_FEWEST_KEPT, possible.sum() / 2):
        remarks.warn(
            f"Only {keep.sum()} stars have {name} of {cut:g} or more, so all {possible.sum()} "
            f"above 0 are kept, and many may be field stars. Choose a cut with {_OPTION}."
        )
        return possible
    if not keep.any():
        raise BinfracError(
            f"{source}: no star has {name} of {cut:g} or more; the highest is "
            f"{np.nanmax(probability):g}. Lower {_OPTION}."
        )
    blank = int((np.isnan(probability) & ~keep).sum())
    (remarks.announce if blank else remarks.note)(
        f"Membership probability: {keep.sum()} of {len(keep)} rows have {name} of {cut:g} or more, "
        f"and are kept{f'; {blank} have none' if blank else ''}. Change the cut with {_OPTION}."
    )
    if blank > _MANY_BLANK * keep.sum():
        remarks.warn(
            f"{blank} rows have no {name}, and are dropped, while {keep.sum()} are kept. They "
            "are often the faint or the outer ones. To keep every row, give --min-probability 0."
        )
    return keep
