"""The choices behind the systematic error, on SIMULATED clusters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from many_bands import cluster, stages

from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.metals import with_masses_of_other_metals
from binfrac.isochrone.offline import parsec_grid
from binfrac.isochrone.sequence import main_sequence
from binfrac.members.doubtful import astrometric_outliers, less_probable
from binfrac.pipeline.systematic import systematic_error
from binfrac.studies import systematics

from support import isochrone_rows, quiet


def test_the_doubtful_members_are_the_improbable_and_the_outlying():
    values = np.random.default_rng(1).normal(0, (0.02, 1, 1), (100, 3))
    values[7, 0], values[8] = 0.2, np.nan
    table = pd.DataFrame(values, columns=["parallax", "pmra", "pmdec"])
    [is_far] = astrometric_outliers(table).values()
    assert (is_far.sum(), is_far[7], is_far[8]) == (5, True, False)
    assert not less_probable(table)
    assert not less_probable(table.assign(probability=1.0))
    cuts = less_probable(pd.DataFrame({"probability": [0.5, 0.7, 0.8, np.nan]}))
    assert cuts["probability of at least 0.75"].tolist() == [True, True, False, False]


@pytest.mark.slow
def test_both_errors_count_a_cut_on_probability_that_loses_binaries():
    table = cluster()[::2]
    is_lost = (table["true_q"] > 0.5) & (np.arange(len(table)) % 4 == 0)
    whole = stages(table)
    sources = whole.sources().table.assign(probability=np.where(is_lost, 0.6, 0.99), pmra=np.nan)
    members = replace(whole.members(), table=sources.assign(radius_arcmin=sources.index))
    real = whole.branch("distance", members=members)
    refit = next(systematics.GROUPS["membership"](systematics.Study(real, [])))
    shifts = {row["change"]: row["shift"] for row in systematic_error(real, quiet())["shifts"]}
    assert refit.change == "probability of at least 0.8"
    assert refit.shift[4] < -0.02
    assert shifts[refit.change] == pytest.approx(refit.shift[4], abs=0.015)


def test_only_a_metal_poor_cluster_is_refitted_with_other_metals():
    grid = parsec_grid()
    poor, solar = (select_isochrone(grid, 10.0, metals, nearest=True) for metals in (-1.45, 0.05))
    lone = isochrone_rows(grid, (grid.metallicity == -1.45) & (grid.log_age == poor.log_age))

    def others(isochrone, isochrones):
        given = stages(None).given(isochrone=isochrone, isochrones=isochrones)
        return systematics._other_metallicities(given)

    assert not others(solar, grid)
    assert [each.metallicity for each in others(poor, grid).values()] == pytest.approx(
        [-1.75, -1.15]
    )
    assert all("masses alone" in name for name in others(poor, lone))
    # A dwarf with more metals must be heavier to be as bright.
    richer = select_isochrone(grid, poor.log_age, -1.15)
    masses = [
        main_sequence(each, "G-RP", 0, 0, 0).mass_at(7.0)
        for each in (poor, with_masses_of_other_metals(poor, 0.3), richer)
    ]
    assert masses[1] - masses[0] == pytest.approx(masses[2] - masses[0], rel=0.2)
    assert masses[1] > masses[0] + 0.005
