"""Positions and probabilities under other names, and files of one band each. All are SIMULATED."""

import numpy as np
import pandas as pd
import pytest
from crowded import crowded_cluster

from binfrac import storage
from binfrac.catalogue.positions import read_positions
from binfrac.catalogue.reading import Origin, read_catalogue
from binfrac.config.diagram import Placement
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError
from binfrac.tables.stored import from_pandas

from support import quiet, read

PLAIN = crowded_cluster(300)[["V", "e_V", "I", "e_I"]].round(4)
HST = PLAIN.set_axis(["F606W", "e_F606W", "F814W", "e_F814W"], axis=1)
X, Y = np.random.default_rng(0).uniform(0, 1000, (2, len(PLAIN)))
RA, DEC = 69.4 + X / 30_000, -66.2 + Y / 72_000
SHUFFLED = np.random.default_rng(1).permutation(len(PLAIN))[:250]


@pytest.mark.parametrize(
    "names",
    [
        "raMean decMean",
        "coord_ra coord_dec",
        "ALPHA_J2000 DELTA_J2000",
        "ALPHAWIN_J2000 DELTAWIN_J2000",
        "X_WORLD Y_WORLD",
        "x y",
    ],
)
def test_positions_in_degrees_are_read_under_any_name(names):
    sources = read(HST.assign(**dict(zip(names.split(), (RA, DEC), strict=True))))[0]
    np.testing.assert_allclose(sources[["ra", "dec"]].T, [RA, DEC])
    assert "x_arcsec" not in sources
    assert sources["b"].median() == pytest.approx(-38.0, abs=0.5)


def test_an_unknown_position_is_warned_of():
    table = HST.assign(RA_star=RA, Dec_star=DEC)
    assert "--column ra=RA_star and --column dec=NAME" in read(table)[2].warnings[0]
    np.testing.assert_allclose(
        read(table, columns={"ra": "RA_star", "dec": "Dec_star"})[0]["ra"], RA
    )


@pytest.mark.parametrize(
    ("names", "per_arcsec", "columns", "warned"),
    [
        ("x y", 1 / 3600, {}, True),
        ("x_arcmin y_arcmin", 1 / 60, {}, False),
        ("XWIN_IMAGE YWIN_IMAGE", 20, {}, False),
        ("col line", 20, {"x": "col", "y": "line"}, False),
    ],
)
def test_offsets_end_in_arcseconds(names, per_arcsec, columns, warned):
    offsets = dict(zip(names.split(), per_arcsec * (np.array([X, Y]) - 500), strict=True))
    sources, _, remarks = read(HST.assign(**offsets), columns=columns)
    np.testing.assert_allclose(sources[["x_arcsec", "y_arcsec"]].T, [X - 500, Y - 500])
    assert bool(remarks.warnings) == warned


def test_a_quality_can_be_named_or_switched_off():
    table = HST.assign(roundish=-0.3, chi=2.0)
    sources = read(table, columns={"sharp": "roundish", "chi": "none"})[0]
    assert (sources["quality_shape"] == 0.3).all()
    assert "quality_chi" not in sources


@pytest.mark.parametrize("sky", [{}, {"ra": RA, "dec": DEC}])
def test_another_tables_pixels_are_placed_as_the_sources_are(tmp_path, sky):
    sources, origin, _ = read(HST.assign(x=X, y=Y, **sky))
    storage.save(tmp_path / "origin.json", origin)
    frame = storage.load(tmp_path / "origin.json", Origin).frame
    places = read_positions(from_pandas("", "", pd.DataFrame({"X": X, "Y": Y})), frame)
    assert list(places) == (list(sky) or ["x_arcsec", "y_arcsec"])
    np.testing.assert_allclose(pd.DataFrame(places), sources[list(places)], atol=2e-5)


@pytest.mark.parametrize(
    ("name", "values", "kept"),
    [
        ("P", [97.2, 2.5, -1, 91.0], 2),
        ("CMprior", [0.9, 0.1, 0.2, 0.3], 1),
        ("P", [3, 9, 27, 81], 4),
    ],
)
def test_hugs_and_base9s_probabilities_are_used_and_periods_are_not(name, values, kept):
    assert len(read(HST[:200].assign(**{name: values * 50}))[0]) == 50 * kept


def test_dropping_many_rows_for_want_of_a_probability_is_warned_of():
    table = HST[:200].assign(Pmemb=[97.2, -1, -1, -1] * 50)
    assert "150 rows have no Pmemb" in read(table)[2].warnings[0]
    assert len(read(table, min_probability=0)[0]) == 200


def one_band(band, rows=slice(None), names="ID XCENTER YCENTER MAG MERR", shift=0.0, turn=0.0):
    """Return a program's table of one band, which numbers its own rows."""
    x, y = X + shift + turn * Y, Y - shift / 2 - turn * X
    if "ALPHA" in names:
        x, y = RA + shift / 30_000, DEC
    table = pd.DataFrame({"x": x, "y": y, "mag": PLAIN[band], "error": PLAIN[f"e_{band}"]})
    table = table.iloc[rows].reset_index(drop=True).rename_axis("id").reset_index()
    return table.set_axis(names.split(), axis=1)


def join(first, second, columns=None, bands="V I"):
    remarks, cmd = quiet(), Placement(bands=bands.split())
    settings = Catalogue(columns=columns or {})
    sources, origin = read_catalogue(first, settings, remarks, second, cmd=cmd)
    names = [name for band in origin.system.bands for name in (band.column, band.error_column)]
    return sources[names].to_numpy(), origin, remarks


def assert_joined(values):
    np.testing.assert_allclose(values[SHUFFLED], PLAIN.iloc[SHUFFLED])
    assert np.isfinite(values[:, 2]).sum() == len(SHUFFLED)


@pytest.mark.parametrize(
    ("names", "columns", "bands"),
    [
        ("ID XCENTER YCENTER MAG MERR", {}, "V I"),
        ("ID XCENTER YCENTER MAG MERR", {"V": "MAG", "I": "MAG"}, "V I"),
        ("NUMBER X_IMAGE Y_IMAGE MAG_AUTO MAGERR_AUTO", {}, "V I"),
        ("NUMBER ALPHA_J2000 DELTA_J2000 MAG_AUTO MAGERR_AUTO", {}, "F606W F814W"),
    ],
)
def test_files_of_one_band_are_joined_by_position_and_not_by_number(names, columns, bands):
    second = one_band("I", SHUFFLED, names, shift=23.4, turn=0.002)
    values, _, remarks = join(one_band("V", names=names), second, columns, bands)
    assert_joined(values)
    (warning,) = remarks.warnings
    assert "arbitrary zero point" in warning


def test_files_with_no_header_go_by_number_and_by_their_own_names(tmp_path):
    for band, rows in (("V", slice(None)), ("I", SHUFFLED)):
        one_band(band, rows).to_csv(tmp_path / f"m_{band}.txt", sep=" ", header=False, index=False)
    columns = {"x": "2", "y": "3", "V": "4", "I": "4", "V_error": "5", "I_error": "5"}
    assert_joined(join(tmp_path / "m_V.txt", tmp_path / "m_I.txt", columns)[0])
    assert_joined(
        join(tmp_path / "m_V.txt", tmp_path / "m_I.txt", columns, "I V")[0][:, [2, 3, 0, 1]]
    )


def test_several_tables_are_joined_and_recorded():
    blue = one_band("V", shift=-5).assign(MAG=PLAIN["V"] + 0.6)
    values, origin, _ = join(one_band("V"), [one_band("I", SHUFFLED), blue], bands="V I B")
    assert_joined(values[:, :4])
    np.testing.assert_allclose(values[:, 4], PLAIN["V"] + 0.6)
    assert list(origin.joined) == ["photometry", "photometry_2"]


def test_numbers_join_only_where_positions_bear_them_out_or_are_absent():
    np.testing.assert_allclose(join(one_band("V"), one_band("I", shift=900, turn=0.5))[0], PLAIN)
    with pytest.raises(BinfracError, match="no shift of its x and y"):
        join(one_band("V"), one_band("I", SHUFFLED, shift=900))
    bare = ["ID", "MAG", "MERR"]
    values, _, remarks = join(one_band("V")[bare], one_band("I")[bare])
    np.testing.assert_allclose(values, PLAIN)
    assert "joined by number (ID)" in remarks.warnings[0]
    with pytest.raises(BinfracError, match="do not vary together"):
        join(one_band("V")[bare], one_band("I", SHUFFLED)[bare])


def test_one_band_alone_and_instrumental_magnitudes_are_refused():
    with pytest.raises(BinfracError, match=r"MAG does not say .* --photometry FILE --bands V I"):
        read(one_band("V"))
    with pytest.raises(BinfracError, match="both bands are one column"):
        read(one_band("V"), columns={"V": "MAG", "I": "MAG"})
    with pytest.raises(BinfracError, match="instrumental"):
        join(one_band("V"), one_band("I").assign(MAG=PLAIN["I"] - 30))
