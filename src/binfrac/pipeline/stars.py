"""Each fitted star's class, mass and mass ratio."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from binfrac.pipeline.fitted import Fitted

_DRAWS = 400


@dataclass(frozen=True)
class StarTable:
    table: pd.DataFrame


def classify_stars(fits: list[Fitted], simulated: bool, seed: int) -> StarTable:
    """By the first fit. `p_triple` is by the last, and empty unless that has triples."""
    from binfrac.binaries.paper.classes import describe_stars, triple_chances

    first, last = fits[0], fits[-1]
    table = describe_stars(first.model, first.theta[:_DRAWS], seed)
    table["p_triple"] = (
        triple_chances(last.model, last.theta) if last.model.choice.triples else np.nan
    )
    table = table.round(6)
    return StarTable(table.assign(simulated=True) if simulated else table)
