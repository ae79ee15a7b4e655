"""Each family's layout, with made-up stars, and then a real file of each."""

from dataclasses import replace

import numpy as np
import pytest

from binfrac.inspection import describe_file
from binfrac.isochrone.empirical import with_bands
from binfrac.isochrone.formats import is_isochrone_file, read_isochrones
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.light_stars import with_light_stars
from binfrac.isochrone.offline import parsec_grid
from binfrac.messages import BinfracError
from binfrac.photometry.system import GAIA, System

from support import isochrone_rows

MASS = np.linspace(0.3, 1.0, 15)
BLUE, RED = 12 - 8 * MASS, 10 - 6.5 * MASS
ACS, JOHNSON = "acs.F606W acs.F814W", "johnson.V johnson.I"
BASTI = "#  Np = 15   [M/H] = -0.080   Z = 0.01258   Y = 0.26   Age (Myr) = {:.3f}\n#====="


def system(names, **zero_points):
    names = tuple(names.split())
    stated = tuple((name, kind) for kind, bands in zero_points.items() for name in bands.split())
    return System(names, names[:2], release=None, zero_points=stated)


def rows(*columns):
    table = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(" ".join(f"{value:.5f}" for value in row) + "\n" for row in table)


def dartmouth(ages, about="HST ACS-WFC (Vega)", bands="F606W   F814W", alpha=0.0):
    text = (
        f"#NUMBER OF AGES={len(ages):2d} MAGS= 2\n#-----\n#MIX-LEN  Y  Z  Zeff  [Fe/H] [a/Fe]\n"
        f"# 1.9380  0.2470 1.0E-03 1.0E-03  -1.20   {alpha:.2f} \n#-----\n"
        f"#**PHOTOMETRIC SYSTEM**: {about}\n#-----\n"
    )
    for age in ages:
        text += f"#AGE={age:6.3f} EEPS= 15\n#EEP   M/Mo    LogTeff  LogG   LogL/Lo {bands}\n"
        text += rows(2, MASS, 3.7, 4.5, 0, BLUE - age / 100, RED) + "\n\n"
    return text


def saved(folder, text):
    (folder / "isochrone.dat").write_text(text)
    return folder / "isochrone.dat"


@pytest.mark.parametrize(
    "change", [str, str.lower, str.upper, lambda text: text.replace("M/Mo", "Mini")]
)
def test_each_of_dartmouths_blocks_has_its_age(tmp_path, change):
    path = saved(tmp_path, change(dartmouth([1, 10, 12.5], alpha=0.4)))
    found = read_isochrones(path, system(ACS))
    np.testing.assert_allclose(np.unique(found.log_age), [9, 10, 10.0969])
    own = select_isochrone(found, 10, nearest=True)
    assert own.label == "Dartmouth, log age 10.00, [M/H] -0.91"
    np.testing.assert_allclose(own.magnitudes["acs.F606W"], BLUE - 0.1, atol=1e-4)
    assert "log age: 3 values from 9.00 to 10.10" in describe_file(path)


@pytest.mark.parametrize(
    ("about", "bands", "wanted"),
    [
        ("PanSTARRS (AB)", "gp1 ip1", "ps1.g ps1.i"),
        ("SDSS ugriz (AB)", "sdss_g sdss_i", "sdss.g sdss.i"),
        ("HST WFC3 (Vega)", "uvf606w irf110w", "wfc3.F606W wfc3.F110W"),
        ("PANSTARRS1", "g_p1 i_p1", "ps1.g ps1.i"),
        ("2MASS", "Mj Mh", "2mass.J 2mass.H"),
        ("SkyMapper", "Mv Mi", "skymapper.v skymapper.i"),
    ],
)
def test_dartmouths_and_bastis_names_of_bands(tmp_path, about, bands, wanted):
    basti = f"# transformations - {about}\n{BASTI.format(1000)}\n# M/Mo(ini) logTe {bands}\n"
    texts = {-0.08: basti + rows(MASS, 3.7, BLUE, RED), -1.2: dartmouth([1], about, bands)}
    for metallicity, text in texts.items():
        found = read_isochrones(saved(tmp_path, text), system(wanted))
        assert (found.log_age[0], found.metallicity[0], found.stand_ins) == (9, metallicity, "")
        np.testing.assert_allclose(found.magnitudes[wanted.split()[1]], RED, atol=1e-4)


def test_old_bastis_bands_follow_from_its_colours(tmp_path):
    text = "#  Np= 15   [M/H]=-0.350   Z= 0.0080   Y=0.256   t(Gyr)=  2.0000\n"
    text += "# (M/Mo)in (M/Mo) log(L/Lo) logTe Mv (U-B) (B-V) (V-I) (V-K) (H-K)\n"
    path = saved(tmp_path, text + rows(MASS, MASS - 0.01, 0, 3.7, BLUE, 0.1, 0.6, 0.7, 1.5, 0.05))
    less_v = {"johnson.V": 0, "johnson.I": -0.7, "johnson.U": 0.7, "2mass.H": -1.45}
    own = select_isochrone(read_isochrones(path, system(" ".join(less_v))), None)
    assert own.label == "pre-2018 BaSTI, log age 9.30, [M/H] -0.35"
    np.testing.assert_allclose(own.mass, MASS, atol=1e-4)
    for name, colour in less_v.items():
        np.testing.assert_allclose(own.magnitudes[name], BLUE + colour, atol=1e-4)


def test_stromgrens_v_is_not_johnsons(tmp_path):
    path = saved(tmp_path, dartmouth([1], "Stromgren uvby", "v b"))
    with pytest.raises(BinfracError, match=r"has no johnson\.V"):
        read_isochrones(path, system("johnson.V johnson.B"))


def test_files_that_were_joined_keep_their_ages(tmp_path):
    block = f"{BASTI}\n# M/Mo(ini) logTe V I\n" + rows(MASS, 3.7, BLUE, RED)
    found = read_isochrones(saved(tmp_path, block.format(100) + block.format(1e3)), system(JOHNSON))
    assert list(np.unique(found.log_age)) == [8, 9]
    other = block.format(1e3).replace("V I", "B V")
    with pytest.raises(BinfracError, match=r"line 21: names other columns"):
        read_isochrones(saved(tmp_path, block.format(100) + other), system(JOHNSON))


def test_parsecs_older_files_give_years_and_z(tmp_path):
    text = "# Zini Age Mini V I\n" + "".join(rows(0.00152, t, MASS, BLUE, RED) for t in (1e8, 1e9))
    found = read_isochrones(saved(tmp_path, text), system(JOHNSON))
    assert select_isochrone(found, 9.0).label == "PARSEC, log age 9.00, [M/H] -1.00"


@pytest.mark.parametrize("arrange", [list, sorted, reversed])
def test_ages_that_cannot_be_told_apart_are_refused_until_named(tmp_path, arrange):
    lines = "".join(rows(MASS + t / 1e3, t, BLUE + t - 9, RED) for t in (8, 9, 10)).splitlines(True)
    text = "Mini t V I\n" + "".join(arrange(lines))
    with pytest.raises(BinfracError, match=r"several isochrones.*logAge"):
        read_isochrones(saved(tmp_path, text), system(JOHNSON))
    found = read_isochrones(saved(tmp_path, text.replace(" t ", " logAge ")), system(JOHNSON))
    own = select_isochrone(found, 9.0)
    assert own.label == "user-supplied, log age 9.00"
    np.testing.assert_allclose(own.magnitudes["johnson.V"], BLUE, atol=1e-4)


@pytest.mark.parametrize("order", [np.arange(15)[::-1], np.arange(15) * 7 % 15, np.arange(30) % 15])
def test_one_isochrone_is_read_in_any_order(tmp_path, order):
    path = saved(tmp_path, "m_ini V I\n" + rows(MASS[order], BLUE[order], RED[order]))
    np.testing.assert_allclose(read_isochrones(path, system(JOHNSON)).mass, MASS[order], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Mini log Teff V I\n" + rows(MASS, 3.7, BLUE, RED), "4 values.*one name without spaces"),
        ("Mini V I\n" + rows(MASS, BLUE, RED) + "end of file\n", "'end' is not a number"),
    ],
)
def test_an_intact_file_is_not_called_truncated(tmp_path, text, cause):
    with pytest.raises(BinfracError, match=cause) as error:
        read_isochrones(saved(tmp_path, text), system(JOHNSON))
    assert "truncated" not in str(error.value)
    mended = saved(tmp_path, text.replace("log Teff", "logTe").replace("end", "# end"))
    assert len(read_isochrones(mended, system(JOHNSON)).mass) == len(MASS)


def test_a_catalogue_with_initial_masses_is_no_isochrone(tmp_path):
    assert not is_isochrone_file(saved(tmp_path, "source_id,Mini,V,I\n1,1.0,15,14\n"))


@pytest.mark.parametrize(
    ("about", "stated", "steps", "note"),
    [
        ("ACS (Vega)", {"ab": ACS}, 1, "F814W is converted to AB"),
        ("ACS (AB)", {"vega": ACS}, -1, "F814W is converted to Vega"),
        ("ACS", {"ab": ACS}, 1, "F814W is assumed to be Vega"),
        ("ACS (AB)", {"ab": ACS}, 0, ""),
        ("ACS (AB)", {}, 0, ""),
    ],
)
def test_a_file_is_put_on_the_stars_zero_points(tmp_path, about, stated, steps, note):
    found = read_isochrones(saved(tmp_path, dartmouth([1], about)), system(ACS, **stated))
    np.testing.assert_allclose(found.magnitudes["acs.F814W"], RED + steps * 0.43, atol=0.015)
    assert note in found.conversions if note else not found.conversions
    vegas_colour = 0 if "vega" in stated else -0.34
    assert found.system.like_bp_rp(vegas_colour) == pytest.approx(0, abs=0.03)


def test_a_band_of_unknown_offset_is_not_converted(tmp_path):
    own = system("blue red", ab="blue red")
    with pytest.raises(BinfracError, match=r"does not know the offset.*isochrone in AB"):
        read_isochrones(saved(tmp_path, dartmouth([1], "mine (Vega)", "blue red")), own)
    for about, note in {"mine (AB)": False, "mine": True}.items():
        found = read_isochrones(saved(tmp_path, dartmouth([1], about, "blue red")), own)
        np.testing.assert_allclose(found.magnitudes["red"], RED, atol=1e-4)
        assert ("could not be converted" in found.conversions) == note


def test_the_grid_and_real_dwarfs_bands_are_converted_too():
    vega = System((*GAIA.names, "2mass.J", "wise.W1"))
    ab = replace(vega, zero_points=(("2mass.J", "ab"), ("wise.W1", "ab")))
    first, second = (
        with_bands(select_isochrone(parsec_grid(own), 9.0, nearest=True), own.names).magnitudes
        for own in (vega, ab)
    )
    for name, offset in {"gaia.G": 0, "2mass.J": 0.9, "wise.W1": 2.7}.items():
        np.testing.assert_allclose(second[name] - first[name], offset, atol=0.04)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("dartmouth_one_age.iso", "Dartmouth, log age 10.12, [M/H] -1.75"),
        ("basti_2006_acs.txt", "pre-2018 BaSTI, log age 10.12, [M/H] -1.79"),
    ],
)
def test_real_files_agree_with_mists(data, name, label):
    own, mist = (
        select_isochrone(read_isochrones(data / "published" / file, system(ACS)), None)
        for file in (name, "mist_acs.iso.cmd.gz")
    )
    assert own.label == label
    for band in ACS.split():
        ours, theirs = (np.interp(0.65, one.mass, one.magnitudes[band]) for one in (own, mist))
        assert ours == pytest.approx(theirs, abs=0.2)


def test_padovas_last_column_may_be_empty_or_two_words(data):
    lines = describe_file(data / "published/padova_empty_stage.dat.gz")
    assert {"A Padova file of 10361 rows.", "log age: 71 values from 6.60 to 10.10"} <= set(lines)


def test_an_isochrone_that_stops_short_is_continued_like_the_whole_one(data):
    whole = read_isochrones(data / "published/dartmouth_one_age.iso", system(ACS))
    continued = with_light_stars(isochrone_rows(whole, whole.mass > 0.5))
    assert with_light_stars(whole) is whole
    own, true = (select_isochrone(one, None) for one in (continued, whole))
    for band in ACS.split():
        ours, theirs = (
            np.interp([0.3, 0.4], one.mass, one.magnitudes[band]) for one in (own, true)
        )
        np.testing.assert_allclose(ours, theirs, atol=0.3)
