"""SIMULATED companions for real stars, as artificial stars are for a test of completeness."""

import numpy as np
import pandas as pd

from binfrac.isochrone.sequence import Sequence
from binfrac.photometry.known import band_of
from binfrac.storage import Array

PLANTED_SHARE = 0.35  # The share of the stars that get a companion (judgement).


def planted_ratios(mass: Array, rng: np.random.Generator) -> Array:
    """Draw the q of each star's new companion, uniform from 0 to 1, or 0 where it gets none.

    Stars of like `mass` share the draws out evenly, so that every range gets its due.
    """
    count = len(mass)
    per_group = round(10 / PLANTED_SHARE)
    places = rng.permuted(np.tile(np.arange(per_group), (count // per_group + 1, 1)), axis=1)
    uniform = (places.ravel()[:count] + rng.random(count)) / per_group
    ranks = np.argsort(np.argsort(mass, kind="stable"))
    return np.where(uniform < PLANTED_SHARE, uniform / PLANTED_SHARE, 0.0)[ranks]


def with_companions(
    table: pd.DataFrame, sequence: Sequence, mass: Array, old_q: Array, new_q: Array
) -> pd.DataFrame:
    """Return a table of members with the isochrone's light of a new companion added to each band.

    Each row has a primary of `mass` solar masses, with a companion of `old_q` already, or 0 for
    none. A row with no mass stays as it is.
    """
    mass, new_q = np.nan_to_num(mass, nan=1.0), np.where(np.isnan(mass), 0.0, new_q)
    before, after = sequence.observe(mass, old_q), sequence.observe(mass, old_q, new_q)
    change = {name: after[name] - before[name] for name in before}
    columns = {band_of(name).column: values for name, values in change.items()}
    for colour in sequence.system.colours.values():
        if {colour.blue.name, colour.red.name} <= change.keys():
            columns[colour.column] = colour.of(change)
    return table.assign(**{key: table[key] + columns[key] for key in columns if key in table})
