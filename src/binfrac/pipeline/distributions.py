"""The summary's distributions of mass ratio and of mass, from the stages that they need."""

from dataclasses import replace
from typing import Any

import numpy as np

from binfrac.binaries import q_distribution
from binfrac.masses.census import Census
from binfrac.masses.mass_function import Masses, complete_masses, describe_masses
from binfrac.pipeline.stages import Stages
from binfrac.sequence.artificial_effects import LEAST_COMPLETE
from binfrac.storage import Array


def _shares(stages: Stages) -> Array:
    given = stages.stepped_fit(), q_distribution.EDGES, stages.mass_error()
    return q_distribution.shares_between(*given)


def mass_ratios(stages: Stages) -> dict[str, Any]:
    """Return the summary's `mass_ratios`."""
    shares = _shares(stages)
    visible, profiles = stages.grade().measures["lowest_visible_q"], stages.profiles()
    return q_distribution.described(shares, visible) | {
        "covariance": np.cov(shares.T).round(9),
        "by_mass": profiles.mass_ratios() if profiles else [],
    }


def masses(stages: Stages) -> dict[str, Any]:
    """Return the summary's `mass_function` and `mass`."""
    stars, diagram, found = stages.stars().table, stages.dereddened(), stages.multiplicity()
    found = found if found and found.is_usable else None
    companions = (found.by_q, found.secondary) if found else (None, None)
    census = Census.of_fitted(stars, *companions)
    census = census.with_unfitted(stars["g"].to_numpy(), diagram.stars.g, diagram.sequence)
    shares = _shares(stages)
    more = 1 + shares.std(axis=0) / np.maximum(shares.mean(axis=0), 1e-9)
    listed = Masses(census, complete_masses(diagram, diagram.stars))
    if tested := diagram.artificial:
        shares = tested.completeness_at(diagram.sequence.locate(census.mass)[1])
        listed = replace(listed, completeness=np.maximum(shares, LEAST_COMPLETE))
    return describe_masses(listed, more, stages.mass_error(), bool(found))
