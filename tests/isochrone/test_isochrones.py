import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binfrac.isochrone.formats import read_isochrones
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.isochrone.sequence import TWIN_HEIGHT, main_sequence
from binfrac.messages import BinfracError
from binfrac.photometry.gaia import gaia_extinction

from support import old_sequence, quiet


def parsec_text(preamble=""):
    rows = [
        f"0.0 {age} {mass:.3f} {10 - 5 * mass + age:.3f} {12 - 6 * mass:.3f} {9 - 4 * mass:.3f}"
        for age in (8.0, 9.0)
        for mass in np.linspace(0.2, 1.3, 12)
    ]
    placeholder = "0.0 9.0 1.400 999.999 999.999 999.999"
    return "\n".join([preamble, "# MH logAge Mini Gmag G_BPmag G_RPmag", *rows, placeholder, ""])


def by_pandas(text):
    return pd.read_csv(io.StringIO(text.replace("# ", "")), sep=" ")


def opened(tmp_path, content):
    path = tmp_path / "isochrone.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_isochrones(path)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.replace("mag", "_fSBmag"),
        lambda text: by_pandas(text).to_csv(),
        lambda text: by_pandas(text).to_csv(sep="\t"),
        lambda text: by_pandas(text).reset_index(names="Unnamed: 0").assign(note=None).to_csv(),
        lambda text: by_pandas(text).to_string(),
        lambda text: by_pandas(text).rename(lambda _: "#N/A").to_csv(index_label="note"),
        lambda text: pd.read_csv(io.StringIO(text), sep=" ").to_csv(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("# ", "").replace(" ", ",").upper(),
        lambda text: text.replace("# ", "").replace(" ", ";").replace(".", ","),
        lambda text: text.replace(" ", "\t").replace(".", ","),
    ],
)
def test_one_age_is_picked_and_placeholders_are_dropped(tmp_path, save):
    isochrone = select_isochrone(opened(tmp_path, save(parsec_text())), 8.9, None, nearest=True)
    assert isochrone.log_age == 9.0
    np.testing.assert_allclose(isochrone.magnitudes["gaia.G"], 19 - 5 * np.linspace(0.2, 1.3, 12))


def test_a_missing_or_distant_age_is_said(tmp_path):
    found, remarks = opened(tmp_path, parsec_text()), quiet()
    with pytest.raises(BinfracError, match="--log-age"):
        select_isochrone(found, None, None, remarks, nearest=True)
    select_isochrone(found, 9.7, None, remarks, nearest=True)
    assert "no nearer to the log age of 9.7 than 9.00" in remarks.warnings[0]


@pytest.mark.parametrize(
    "preamble",
    [
        "# CCM89 extinction: Av = 0.300",
        "# extinction:   Av, Rv =  0.300 3.100",
        "# extinction: R_V, A_V = 3.1, 0.3",
        "# Rv=3.1, Av=.3",
        "# Attention: photometry includes extinction of Av=0.3, with",
    ],
)
def test_a_reddened_file_is_recognised(tmp_path, preamble):
    assert opened(tmp_path, parsec_text(preamble)).extinction == 0.3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (parsec_text()[:-12], "truncated"),
        (parsec_text("# Photometric system: Gaia's DR2 G, G_BP and G_RP"), "EDR3"),
        (parsec_text().replace("G_RPmag", "Imag"), "EDR3"),
        (parsec_text("# extinction: Av of 0.3"), "extinction.*cannot be read"),
        ("a b\n1 2\n", "not a MIST"),
    ],
)
def test_a_bad_isochrone_is_named_with_its_cause(tmp_path, text, cause):
    with pytest.raises(BinfracError, match=rf"isochrone\.dat.*{cause}"):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("m67/MIST_iso_5GYr_06Fe.txt", "MIST, log age 9.70, [M/H] +0.06"),
        ("isochrones/mist_4gyr_solar.iso.cmd", "MIST, log age 9.60, [M/H] +0.00"),
        ("isochrones/mist_6gyr_solar.iso.cmd", "MIST, log age 9.78, [M/H] +0.00"),
        ("isochrones/mist_hyades.iso.cmd", "MIST, log age 8.80, [M/H] +0.25"),
        ("isochrones/parsec_many_ages.dat", "PARSEC, log age 9.00"),
        ("isochrones/parsec_120myr.txt", "PARSEC, log age 8.08, [M/H] +0.02"),
        ("isochrones/basti_3200myr.isc_gaia-dr3", "BaSTI, log age 9.51, [M/H] -0.08"),
    ],
)
def test_real_isochrones_put_the_sun_in_its_place(data, name, label):
    isochrone = select_isochrone(read_isochrones(data / name), 9.0, None, nearest=True)
    assert isochrone.label.startswith(label)
    sequence = main_sequence(isochrone, "G-RP", 0.0, 0.0, 0.0)
    assert sequence.mass_at(4.67) == pytest.approx(1.0, abs=0.15)
    assert sequence.colour_at(4.67) == pytest.approx(0.48, abs=0.04)


@pytest.mark.parametrize(
    ("name", "plain", "extinction"),
    [
        ("mist_2.5_reddened.iso.cmd", "m67/MIST_iso_5GYr_06Fe.txt", 0.5),
        ("parsec_2.0_names.dat", "isochrones/parsec_120myr.txt", 0.0),
        ("parsec_from_pandas.csv", "isochrones/parsec_120myr.txt", 0.0),
    ],
)
def test_real_isochrones_in_other_forms(data, name, plain, extinction):
    found, expected = read_isochrones(data / "inputs" / name), read_isochrones(data / plain)
    assert found.extinction == extinction
    for field in ("log_age", "metallicity", "mass", "magnitudes"):
        np.testing.assert_equal(getattr(found, field), getattr(expected, field))


def test_the_grid_says_which_node_it_took():
    remarks = quiet()
    select_isochrone(parsec_grid(), 8.6, -0.25, remarks, nearest=True)
    assert "log age 8.64, [M/H] -0.20" in remarks.notes[0]


def test_extinction_follows_the_law():
    extinction = np.array(list(gaia_extinction(np.array([1.0, 2.0]), 1.0).values()))
    np.testing.assert_allclose(extinction[:, 0], [0.8234, 1.0395, 0.6367], atol=2e-4)
    assert (extinction[:, 1] < extinction[:, 0]).all()


@given(st.floats(0.2, 1.1), st.floats(-0.05, 0.05))
def test_twins_keep_their_primarys_corrected_colour(mass, shift):
    sequence = old_sequence().corrected(np.array([14.0, 16.0, 18.0]), np.array([0, shift, 0.04]))
    (colour, twin_colour), (g, twin_g) = sequence.locate(mass, [0, 1])
    assert twin_colour == pytest.approx(colour, abs=1e-12)
    assert g - twin_g == pytest.approx(TWIN_HEIGHT)


@given(st.floats(0.3, 1.1))
def test_a_companion_fades_steadily_to_nothing(mass):
    g = old_sequence().locate(mass, np.linspace(0, 1, 400))[1]
    assert (np.diff(g) < 0).all()
    assert g[0] - g[1] < 1e-6


def test_the_correction_is_constant_past_its_knots():
    sequence = old_sequence().corrected(np.array([15.0, 16.0, 17.0]), np.array([0.01, 0.02, 0.05]))
    g = np.array([14.0, 16.0, 20.0])
    np.testing.assert_allclose(
        sequence.colour_at(g) - old_sequence().colour_at(g), [0.01, 0.02, 0.05], atol=1e-4
    )
