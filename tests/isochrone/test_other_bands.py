import numpy as np
import pytest

from binfrac.isochrone.formats import read_isochrones
from binfrac.isochrone.offline import parsec_grid
from binfrac.messages import BinfracError
from binfrac.photometry.system import System

MASS = np.linspace(0.3, 1.0, 8)


def system(*names, release=None):
    return System(names, names[:2], release=release)


def written(folder, preamble, before, bands):
    """Every column before the bands holds the mass, and each band its own number more."""
    steps = np.r_[np.zeros(len(before.split())), 1 + np.arange(len(bands.split()))]
    header = f"{preamble}\n{before} {bands}"
    np.savetxt(folder / "isochrone.dat", MASS[:, None] + steps, header=header)
    return folder / "isochrone.dat"


@pytest.mark.parametrize(
    ("preamble", "before", "bands", "wanted"),
    [
        ("", "initial_mass log_Teff", "ACS_WFC_F606W ACS_WFC_F814W", "acs.F606W acs.F814W"),
        ("", "initial_mass log_Teff", "SDSS_g SDSS_i", "sdss.g sdss.i"),
        ("", "initial_mass log_Teff", "Bessell_V 2MASS_Ks", "johnson.V 2mass.Ks"),
        ("Photometric system: UBVRIJHK", "Mini X Y Z mbolmag", "Vmag Imag", "johnson.V johnson.I"),
        ("Photometric system: DECam", "Mini X Y Z mbolmag", "gmag Ymag", "decam.g decam.Y"),
        ("transformations - HST (WFC3)", "M/Mo(ini) logTe", "F336W F814W", "wfc3.F336W wfc3.F814W"),
        ("transformations - JOHNSON", "M/Mo(ini) logTe", "B V", "johnson.B johnson.V"),
        ("", "Mini mbolmag", "mine_1mag mine_2mag", "mine_1 mine_2"),
    ],
)
def test_each_family_gives_the_bands_that_it_names(tmp_path, preamble, before, bands, wanted):
    found = read_isochrones(written(tmp_path, preamble, before, bands), system(*wanted.split()))
    assert not found.stand_ins
    for step, name in enumerate(wanted.split(), 1):
        np.testing.assert_allclose(found.magnitudes[name], MASS + step)


def test_the_same_filter_of_another_camera_stands_in_and_says_so(tmp_path):
    path = written(tmp_path, "", "initial_mass log_Teff", "WFC3_UVIS_F606W WFC3_UVIS_F814W")
    found = read_isochrones(path, system("acs.F606W", "acs.F814W"))
    assert "wfc3.F606W for acs.F606W" in found.stand_ins
    with pytest.raises(BinfracError, match=r"has no johnson.V.*wfc3.F606W.*--isochrone"):
        read_isochrones(path, system("johnson.V", "acs.F814W"))


def test_the_offline_grid_has_the_suns_colours():
    suns = {"johnson.B johnson.V": 0.65, "sdss.g sdss.i": 0.57, "decam.g decam.i": 0.54}
    for names, colour in (suns | {"2mass.J 2mass.Ks": 0.36}).items():
        grid = parsec_grid(system(*names.split()))
        rows = (grid.log_age == 9.6) & (grid.metallicity == 0.05)
        blue, red = (grid.magnitudes[name][rows] for name in names.split())
        assert np.interp(1, grid.mass[rows], blue - red) == pytest.approx(colour, abs=0.06)
    with pytest.raises(BinfracError, match=r"offline grid: has no acs\.F606W"):
        parsec_grid(system("acs.F606W", "acs.F814W"))


def test_real_files_give_other_bands_and_dr2s(data):
    path = data / "bands/padova_acs_z0004.dat.gz"
    padova = read_isochrones(path, system("acs.F606W", "acs.F814W"))
    assert len(np.unique(padova.log_age)) == 50
    assert padova.metallicity == pytest.approx(np.log10(0.0004 / 0.019), abs=1e-3)
    path = data / "isochrones/mist_hyades.iso.cmd"
    second, third = (read_isochrones(path, System(release=own)) for own in ("DR2", "DR3"))
    assert second.system.release == "DR2"
    assert (
        0.001 < np.median(np.abs(second.magnitudes["gaia.G"] - third.magnitudes["gaia.G"])) < 0.05
    )
