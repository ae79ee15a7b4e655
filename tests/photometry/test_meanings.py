"""What the columns of surveys and of photometry programs mean, in SIMULATED tables."""

import re

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from crowded import crowded_cluster

from binfrac.catalogue.reading import read_catalogue
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError

from support import quiet

PLAIN = crowded_cluster(200)[["V", "e_V", "I", "e_I"]].round(4)
V, I = PLAIN["V"], PLAIN["I"]  # noqa: E741
PIXELS = {"x": np.linspace(0, 4000, len(V)), "y": np.linspace(3000, 0, len(V))}


def read(table, columns=None, **cmd):
    """Return the bands' names, their magnitudes and errors, and the remarks."""
    remarks, settings = quiet(), Catalogue(columns=columns or {})
    sources, origin = read_catalogue(table, settings, remarks, cmd=Placement(**cmd))
    names = [name for band in origin.system.bands for name in (band.column, band.error_column)]
    return " ".join(origin.system.names), sources[names].to_numpy(), remarks


def named(header):
    return PLAIN.set_axis(header.split(), axis=1)


def refusal(table, columns=None, **cmd):
    with pytest.raises(BinfracError) as error:
        read(table, columns, **cmd)
    return str(error.value)


def advised(message):
    """Return the columns that a message advises, leaving out those that are only patterns."""
    return dict(re.findall(r"--column ([\w.-]+)=(?!NAME|none)(\w+)", message))


def as_fluxes(header, janskys):
    flux = 10 ** (0.4 * (8.9 - PLAIN[["V", "V", "I", "I"]].to_numpy())) / janskys
    flux[:, 1::2] *= PLAIN[["e_V", "e_I"]].to_numpy() * 0.4 * np.log(10)
    return pd.DataFrame(flux, columns=header.split())


@pytest.mark.parametrize(
    ("header", "extra", "system"),
    [
        ("gMeanPSFMag gMeanPSFMagErr iMeanPSFMag iMeanPSFMagErr", "gMeanKronMag gMeanApMag", "ps1"),
        ("GMEANPSFMAG GMEANPSFMAGERR IMEANPSFMAG IMEANPSFMAGERR", "GMEANPSFMAGSTD", "ps1"),
        ("gPSFMag gPSFMagErr iPSFMag iPSFMagErr", "gKronMag", "ps1"),
        ("mag_psf_g magerr_psf_g mag_psf_i magerr_psf_i", "mag_auto_g", "decam"),
        ("wavg_mag_psf_g wavg_magerr_psf_g wavg_mag_psf_i wavg_magerr_psf_i", "mag_psf_g", "decam"),
        ("gmag gerr imag ierr", "ndetg grms", "decam"),
        ("g_psf e_g_psf i_psf e_i_psf", "g_petro e_g_petro", "skymapper"),
        ("gPSF e_gPSF iPSF e_iPSF", "", "skymapper"),
        ("g_psfMag g_psfMagErr i_psfMag i_psfMagErr", "g_cModelMag g_psfFlux", "lsst"),
        ("psfMag_g psfMagErr_g psfMag_i psfMagErr_i", "modelMag_g", "sdss"),
    ],
)
def test_a_surveys_names_give_its_system_and_its_psf_magnitudes(header, extra, system):
    table = named(header).assign(**dict.fromkeys(extra.split(), V + 0.3))
    table.iloc[0, 2:4] = -999
    names, values, remarks = read(table)
    assert names == f"{system}.g {system}.i"
    np.testing.assert_allclose(values[1:], PLAIN[1:])
    assert np.isnan(values[0, 2])
    assert not remarks.warnings
    assert "guess" not in "".join(remarks.notes)
    assert read(table, bands=["g", "i"])[0] == names


def test_skymappers_u_and_v_are_its_own_and_others_with_psf_are_not():
    table = named("g_psf e_g_psf i_psf e_i_psf").assign(u_psf=V + 1.5, v_psf=V + 1.1)
    assert set(read(table)[0].split()) == {f"skymapper.{letter}" for letter in "uvgi"}
    assert read(named("V_psf e_V_psf I_psf e_I_psf"))[0] == "johnson.V johnson.I"


@pytest.mark.parametrize(
    ("header", "janskys", "columns", "bands"),
    [
        ("g_psfFlux g_psfFluxErr i_psfFlux i_psfFluxErr", 1e-9, {}, "lsst.g lsst.i"),
        (
            "g_psfFlux g_psfFluxErr i_psfFlux i_psfFluxErr",
            1e-9,
            {"g": "g_psfFlux"},
            "lsst.g lsst.i",
        ),
        ("gPSFFlux gPSFFluxErr iPSFFlux iPSFFluxErr", 1.0, {}, "ps1.g ps1.i"),
        ("F606W_uJy F606W_err_uJy F814W_uJy F814W_err_uJy", 1e-6, {}, "acs.F606W acs.F814W"),
        ("flux_g[mJy] fluxerr_g[mJy] flux_i[mJy] fluxerr_i[mJy]", 1e-3, {}, "sdss.g sdss.i"),
        ("FLUX_G FLUX_IVAR_G FLUX_I FLUX_IVAR_I", 3.63078e-6, {}, "decam.g decam.i"),
    ],
)
def test_fluxes_become_ab_magnitudes(header, janskys, columns, bands):
    table = as_fluxes(header, janskys)
    if "IVAR" in header:
        table.iloc[:, 1::2] **= -2
    table.iloc[0, 2] *= -1
    names, values, _ = read(table, columns)
    assert names == bands
    np.testing.assert_allclose(values[1:], PLAIN[1:], rtol=1e-5)
    assert np.isnan(values[0, 2])


def test_a_flux_needs_its_unit_which_a_heading_or_the_file_may_state():
    table = as_fluxes("V_flux V_flux_err I_flux I_flux_err", 1e-9)
    for cmd in ({}, {"bands": ["V", "I"]}):
        assert re.search("V_flux holds fluxes.* as in V_flux_nJy", refusal(table, **cmd))
    mended = table.rename(columns={"V_flux": "V_flux_nJy", "I_flux": "I_flux_nJy"})
    with_units = Table.from_pandas(table, units=dict.fromkeys(table, "nJy"))
    for source in (mended, with_units):
        np.testing.assert_allclose(read(source)[1], PLAIN, rtol=1e-5)
    system = read_catalogue(mended, Catalogue(), quiet())[1].system
    assert all(band.is_ab for band in system.bands)


def test_dolphots_errors_types_and_flags_are_read_as_its_documentation_has_them():
    table = named("F606W_VEGA F606W_ERR F814W_VEGA F814W_ERR").assign(OBJECT_TYPE=1, CROWD=0.1)
    table.insert(1, "F606W_STD", V + 0.1)
    table = table.assign(ACS_F606W_SHARP=-0.2, F606W_FLAG=0, F814W_FLAG=2, **PIXELS)
    table.loc[:2, "OBJECT_TYPE"], table.loc[3, "F814W_FLAG"] = [2, 3, 5], 4
    _, values, remarks = read(table)
    assert np.isnan(values[:5, ::2]).tolist() == [[0, 0], [1, 1], [1, 1], [0, 1], [0, 0]]
    np.testing.assert_allclose(values[4:], PLAIN[4:])
    assert not remarks.warnings
    off = dict(re.findall(r"--column (\w+)=(none)", " ".join(remarks.notes)))
    np.testing.assert_allclose(read(table, off)[1], PLAIN)
    assert (read_catalogue(table, Catalogue(), quiet())[0]["quality_shape"] == 0.2).all()


def test_the_scatter_of_one_measurement_is_no_tiny_error():
    rms = np.where(V.median() < V, 0.04, 0.002)
    once = np.argsort(V.to_numpy())[[10, -10]]
    rms[once] = 0
    _, values, remarks = read(pd.DataFrame({"F606W": V, "F606W_RMS": rms, "F814W": I}))
    assert values[once, 1].tolist() == [0.001, 0.04]
    assert any("F606W_RMS is 0 for 1 stars" in note for note in remarks.notes)


def test_errors_that_are_not_read_are_warned_of():
    table = PLAIN[["V", "I", "e_I", "e_V"]].set_axis(["V", "I", "e_I", "sig1"], axis=1)
    (warning,) = read(table)[2].warnings
    assert "If one of sig1 does, give --column V_error=NAME" in warning
    np.testing.assert_allclose(read(table, {"V_error": "sig1"})[1], PLAIN)
    assert "e_V does not hold errors" in read(PLAIN.assign(e_V=0.0))[2].warnings[0]


def test_bare_letters_are_called_a_guess_with_advice_that_works():
    table = named("v v_err i i_err").assign(**PIXELS)
    (warning,) = read(table)[2].warnings
    assert "The system of v, i is a guess: johnson.V johnson.I" in warning
    of_survey = named("Vvega err Ivega err")
    hst = {"bands": ["F606W", "F814W"]}
    cases = [(table, warning), (table, refusal(table, **hst))]
    cases += [(of_survey, " ".join(read(of_survey, {"V": "Vvega", "I": "Ivega"})[2].warnings))]
    for source, message in [
        *cases,
        (of_survey, refusal(of_survey)),
        (of_survey, refusal(of_survey, **hst)),
    ]:
        names, values, remarks = read(source, advised(message))
        assert (names, remarks.warnings) == ("acs.F606W acs.F814W", [])
        np.testing.assert_allclose(values, PLAIN)
    assert not read(table, bands=["johnson.V", "johnson.I"])[2].warnings
    letters = named("g e_g i e_i")
    assert "--bands ps1.g ps1.i" in "".join(read(letters)[2].notes)
    assert read(letters, bands=["ps1.g", "ps1.i"])[0] == "ps1.g ps1.i"


def test_a_bare_colour_is_advised_as_a_colour():
    table = pd.DataFrame({"v": V, "vi": V - I})
    for message in (refusal(table, bands=["F555W", "F814W"]), read(table)[2].notes[-1]):
        np.testing.assert_allclose(read(table, advised(message))[1][:, ::2], PLAIN[["V", "I"]])


def test_the_qualities_of_a_filter_that_was_not_measured_do_not_count():
    table = named("F606W e_F606W F814W e_F814W").assign(F275W=-99.9999, F275W_QFIT=0.0)
    table = table.assign(F606W_QFIT=0.99, F814W_QFIT=0.97)
    table.loc[0, ["F814W", "F814W_QFIT"]] = -99.9999, 0.0
    quality = read_catalogue(table, Catalogue(), quiet())[0]["quality_fit"]
    np.testing.assert_allclose(quality[:2], [0.01, 0.02])


def test_an_absolute_g_is_called_so():
    assert "M_G holds absolute" in refusal(pd.DataFrame({"M_G": V - 15, "bp_rp": V - I}))


def test_one_of_two_rival_columns_can_be_chosen_alone():
    table = PLAIN.assign(Vmag=V + 0.1)
    assert "--column johnson.V=NAME" in refusal(table)
    np.testing.assert_allclose(read(table, {"johnson.V": "V"})[1], PLAIN)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (PLAIN.assign(I=99.999), "I holds only empty cells, placeholders"),
        (PLAIN.assign(I="faint"), "I is 'faint', which is not a plain number"),
        (named("M_V e_V M_I e_I"), "M_V holds absolute magnitudes"),
        (named("Vabs e_V Iabs e_I"), "Vabs holds absolute magnitudes"),
        (named("V0 e_V I0 e_I"), "V0 holds dereddened magnitudes"),
    ],
)
@pytest.mark.parametrize("bands", [None, ["V", "I"]])
def test_a_column_that_is_there_is_not_called_absent(tmp_path, table, cause, bands):
    table.to_csv(tmp_path / "a.csv", index=False)
    assert cause in refusal(tmp_path / "a.csv", bands=bands)


def test_dereddened_and_very_bright_stars_are_read_as_their_messages_advise():
    np.testing.assert_allclose(
        read(named("V0 e_V0 I0 e_I0"), advised(refusal(named("V0 e_V0 I0 e_I0"))))[1], PLAIN
    )
    bright = PLAIN.assign(V=V - V.median() + 6, I=I - V.median() + 6)
    np.testing.assert_allclose(read(bright, distance_modulus=3.3)[1], bright)


def test_the_published_layouts_are_read(data):
    names, values, remarks = read(data / "published/ngc1644_gst.fits.gz")
    published = Table.read(data / "published/ngc1644_gst.fits.gz").to_pandas()
    assert names == "acs.F555W acs.F814W"
    assert np.nanmedian(values[:, 1]) == pytest.approx(
        published.query("F555W_ERR < 9")["F555W_ERR"].median(), abs=0.002
    )
    assert not remarks.warnings
    of_ps1, of_rubin = (read(data / f"inputs/{n}_layout.csv") for n in ("panstarrs", "rubin"))
    assert (of_ps1[0], of_rubin[0]) == ("ps1.g ps1.r ps1.i", "lsst.g lsst.r lsst.i")
    np.testing.assert_allclose(of_rubin[1][:, ::2], of_ps1[1][:, ::2], atol=1e-6)


def test_ebv_is_an_error_beside_ev_and_a_reddening_otherwise():
    table = pd.DataFrame({"v": V, "ev": 0.01, "bv": V - I, "ebv": 0.05})
    np.testing.assert_allclose(read(table)[1][:, 3], np.sqrt(0.05**2 - 0.01**2))
    assert np.isnan(read(table.rename(columns={"ev": "v_err"}))[1][:, 3]).all()
