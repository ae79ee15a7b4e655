"""Whether a table was cut on RUWE, which takes binaries more often than single stars."""

import numpy as np
import pandas as pd
from scipy.special import betainc

from binfrac.photometry.system import GAIA
from binfrac.tables.values import column

# A star's chance of a high RUWE is a product of powers, which were fitted to the 222,387 members of
# Almeida et al. (2023).
_USUAL_LIMIT = 1.4  # The RUWE to which the chance refers.
_CHANCE = 0.039  # The chance at G = 16 and a parallax of 1 mas.
_PARALLAX_POWER = 0.55  # It rises as this power of the parallax.
_DEX_PER_MAG = -0.145  # It changes by this with G.
_PARALLAXES = (0.2, 5.0)  # It is constant outside these, in mas.
_MAGNITUDES = (13.0, 19.0)  # And outside these.
_SHAPE = 8.0  # The lists' own chances scatter about it as a gamma distribution of this shape.

_LIMITS = np.arange(12, 31) / 10  # The cuts that are sought; judgement.
_LEAK = 0.02  # A cut leaves at most this share of the stars expected above it; judgement.
_SIGNIFICANT = 0.002  # So few must be less likely than this in a whole list; judgement.


def ruwe_limit(sources: pd.DataFrame, rarity: float = 1.0) -> float | None:
    """Return the RUWE above which the sources are significantly absent, or None if there is none.

    Few far or faint stars have a high RUWE, so it takes many of them to show a cut. `rarity` is a
    factor on the number expected. A column that is empty or holds one value shows nothing.
    """
    ruwe = sources["ruwe"].to_numpy(float)
    known = np.isfinite(ruwe)
    if not known.any() or np.ptp(ruwe[known]) == 0:
        return None
    # A star that lacks either value is taken to be far or faint.
    parallax = sources["parallax"].fillna(0).clip(*_PARALLAXES).to_numpy()[known]
    g = column(sources, GAIA.magnitude.column).fillna(99).clip(*_MAGNITUDES).to_numpy()[known]
    usual = _CHANCE * np.sum(parallax**_PARALLAX_POWER * 10 ** (_DEX_PER_MAG * (g - 16)))
    # The number above a limit falls about as the inverse of that limit's excess over 1.
    expected = rarity * usual * (_USUAL_LIMIT - 1) / (_LIMITS - 1)
    above = known.sum() - np.searchsorted(np.sort(ruwe[known]), _LIMITS, side="right")
    chance = betainc(_SHAPE, above + 1, _SHAPE / (_SHAPE + expected))  # The negative binomial's.
    is_cut = (above <= _LEAK * expected) & (chance < _SIGNIFICANT)
    return float(_LIMITS[is_cut][np.argmin(above[is_cut])]) if is_cut.any() else None


def ruwe_warning(limit: float, whose: str) -> str:
    """Return the warning that the stars of `whose`, such as "list", end at this RUWE."""
    return (
        f"The {whose} seems to be cut on RUWE: it lacks the stars above {limit:g}, which are often "
        "binaries. The binary fraction is a lower limit. Use a list without that cut."
    )
