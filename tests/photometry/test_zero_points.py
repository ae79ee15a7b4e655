"""The zero points that a catalogue states, and the numbers of each filter, in SIMULATED tables."""

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from crowded import crowded_cluster

from binfrac import storage
from binfrac.catalogue.reading import Origin, read_catalogue
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue, Simulation
from binfrac.photometry.known import are_alike, band_of
from binfrac.photometry.request import bands_named
from binfrac.simulation.cone import simulate_cone

from adql import infrared
from support import quiet, read

PAIR = crowded_cluster(200)[["V", "I"]]
CONE = simulate_cone(Simulation(systems=100, field_stars=0)).reset_index(drop=True)


@pytest.mark.parametrize(
    ("names", "setting", "kinds"),
    [
        ("F606W F814W", None, ""),
        ("F606W F814W", "ab", "ab ab"),
        ("F606W_AB F814W_VEGA", None, "ab vega"),
        ("f606wABmag f814wABmag", None, "ab ab"),
        ("ACS_F606W_VEGA F814W", "vega", "vega vega"),
        ("F606W_AB F606W-F814W", None, "ab ab"),
    ],
)
def test_the_zero_points_are_those_that_are_stated(names, setting, kinds):
    table = PAIR.assign(I=PAIR["V"] - PAIR["I"]) if "-" in names else PAIR
    sources, origin, remarks = read(table.set_axis(names.split(), axis=1), magnitudes=setting)
    assert [kind for _, kind in origin.system.zero_points] == kinds.split()
    np.testing.assert_allclose(sources[["acs_F606W_mag", "acs_F814W_mag"]], PAIR)
    assert not remarks.warnings


def test_a_unit_or_a_description_states_a_zero_point_that_survives_storage(tmp_path):
    table = Table.from_pandas(PAIR)
    table["V"].unit, table["I"].description = units.ABmag, "I band, in the Vega system"
    origin = read(table)[1]
    assert origin.system.zero_points == (("johnson.V", "ab"), ("johnson.I", "vega"))
    storage.save(tmp_path / "origin.json", origin)
    system = storage.load(tmp_path / "origin.json", Origin).system
    assert hash(system) == hash(origin.system)
    assert [band.is_ab for band in system.bands] == [True, False]


def test_a_setting_that_contradicts_a_name_is_warned_of():
    _, origin, remarks = read(PAIR.set_axis(["F606W_AB", "F814W"], axis=1), magnitudes="vega")
    assert dict(origin.system.zero_points) == {"acs.F606W": "ab", "acs.F814W": "vega"}
    assert "F606W_AB is stated to be in AB magnitudes" in remarks.warnings[0]


def test_two_tables_of_one_band_end_on_one_zero_point():
    table = PAIR.set_axis(["F606W_VEGA", "F814W_VEGA"], axis=1).assign(
        id=PAIR.index.map("S{}".format)
    )
    second = table[["id"]].assign(F814W_AB=PAIR["I"] + 0.433)[:50]
    sources, origin = read_catalogue(
        table, Catalogue(), quiet(), second, cmd=Placement(bands=["F606W", "F814W"])
    )
    assert dict(origin.system.zero_points)["acs.F814W"] == "ab"
    np.testing.assert_allclose(sources["acs_F814W_mag"], PAIR["I"] + 0.433)


@pytest.mark.parametrize(
    ("name", "offset", "setting", "warning"),
    [
        ("J_AB", 0.91, None, ""),
        ("Jmag", 0.91, "ab", ""),
        ("Jmag", 0.0, "ab", "--magnitudes ab is not applied"),
    ],
)
def test_the_infrared_beside_gaia_ends_in_vega_magnitudes(name, offset, setting, warning):
    j = infrared(CONE)["j_m"]
    sources, _, remarks = read(CONE.assign(**{name: j + offset}), magnitudes=setting)
    np.testing.assert_allclose(sources["j_mag"], j)
    assert [warning in text for text in remarks.warnings] == [True] * bool(warning)


# Each is the Sun's AB less its Vega magnitude in Willmer (2018), whose Vega is at 0.03 mag.
@pytest.mark.parametrize(
    ("name", "offset"), [("johnson.I", 0.41), ("sdss.u", 0.90), ("ps1.i", 0.34), ("ps1.y", 0.52)]
)
def test_an_offset_is_the_published_one(name, offset):
    assert band_of(name).ab_offset == pytest.approx(offset + 0.03, abs=0.025)


@pytest.mark.parametrize(
    "blue_to_red",
    [
        "F170W F255W F300X F336W F475W F475X F200LP F350LP F600LP F814W F850LP F098M F1042M F110W",
        "F185W F380W F569W F702W F785LP F1042M",
        "F070W F115W F150W2 F200W F322W2 F410M F444W F466N",
    ],
)
def test_extinction_falls_with_a_filters_true_wavelength(blue_to_red):
    assert (np.diff([band.extinction for band in bands_named(blue_to_red.split())]) < 0).all()


def test_a_name_that_two_wavelengths_share_is_told_by_its_company():
    blue, infrared = (bands_named([other, "F410M"])[1] for other in ("F547M", "F200W"))
    assert (blue.name, infrared.name) == ("wfc3.F410M", "nircam.F410M")
    assert not are_alike(blue, infrared)
    assert are_alike(band_of("wfpc2.F410M"), blue)
