"""Each fitted star's class, mass and mass ratio."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from binfrac.binaries.interface import CLASSES
from binfrac.binaries.methods import method_of
from binfrac.binaries.model import Model
from binfrac.pipeline.fitted import Fitted
from binfrac.sampling.posterior import PERCENTILES
from binfrac.storage import Array

_DRAWS = 400


@dataclass(frozen=True)
class StarTable:
    table: pd.DataFrame


def describe_stars(model: Model, theta: Array, seed: int) -> pd.DataFrame:
    """Class probabilities, the primary's mass, and q given that the star is a binary."""
    stars = model.stars
    found = method_of(model.window).classify(model, theta, np.random.default_rng(seed))
    table = pd.DataFrame({"source_id": stars.source_id, "colour": stars.colour, "g": stars.g})
    table[list(CLASSES)] = found.shares
    for name, values in (("mass", found.mass), ("q", found.q)):
        levels = pd.DataFrame(values).quantile([level / 100 for level in PERCENTILES.values()])
        table[[f"{name}_{label}" for label in PERCENTILES]] = levels.to_numpy().T
    table["extinction"] = np.maximum(stars.extinction, 0)
    table["extinction_error"] = stars.extinction_error
    table["p_triple"] = np.nan if found.p_triple is None else found.p_triple
    table["p_blend"] = np.nan if found.p_blend is None else found.p_blend
    return table.round(6)


def classify_stars(fits: list[Fitted], simulated: bool, seed: int) -> StarTable:
    """By the first fit. `p_triple` is by the last, and empty unless that has triples."""
    tables = [describe_stars(fitted.model, fitted.theta[:_DRAWS], seed) for fitted in fits]
    table = tables[0].assign(p_triple=tables[-1]["p_triple"])
    return StarTable(table.assign(simulated=True) if simulated else table)
