"""The age does not depend on the number of stars, nor on where saturation ends a list."""

from functools import cache

import pytest

from binfrac.cluster.age import fit_parameters
from binfrac.config.settings import Analysis
from binfrac.config.sources import Simulation
from binfrac.isochrone.offline import parsec_grid
from binfrac.pipeline.stages import Stages
from binfrac.simulation.cone import simulate_cone

from support import quiet

TURN_OFF = 13.3  # The G of the simulated cluster's bluest stars.


@cache
def rich():
    cone = simulate_cone(Simulation(systems=12_000, field_stars=0))
    return cone.rename(columns={f"phot_{b}_mean_mag": f"{b}_mag" for b in ("g", "bp", "rp")})


@pytest.mark.parametrize("share", [0.1, 1])
@pytest.mark.parametrize("brightest", [TURN_OFF - 2.5, TURN_OFF - 2, TURN_OFF + 1])
def test_a_saturated_list_is_dated_if_it_shows_its_turn_off(brightest, share):
    members = rich()[rich()["g_mag"] > brightest].sample(frac=share, random_state=0)
    found = fit_parameters(members, parsec_grid(), None, quiet(), distance_modulus=9.65)
    assert found.age_is_limit == (brightest > TURN_OFF)
    assert found.age_is_limit or found.log_age.median == pytest.approx(9.6, abs=0.1)


@pytest.mark.parametrize(
    ("stars", "isochrones", "columns", "log_age"),
    [
        ("ngc1644_gst.fits.gz", "published/padova_acs_z008.dat.gz", {}, 9.12),
        (
            "ngc5466_clipped.csv.gz",
            "bands/padova_acs_z0004.dat.gz",
            {"F606W": "v", "F814W": "i"},
            10.1,
        ),
    ],
)
def test_a_rich_hst_list_has_the_age_of_its_subsets(data, stars, isochrones, columns, log_age):
    settings = Analysis(catalogue={"columns": columns})
    stages = Stages("test", settings, data / "published" / stars, data / isochrones)
    for share in (0.1, 1):
        members = stages.members().table.sample(frac=share, random_state=1)
        found = fit_parameters(members, stages.isochrones(), None, quiet())
        assert not found.age_is_limit
        assert found.log_age.median == pytest.approx(log_age, abs=0.05)
