"""What DOLPHOT, HUGS, SExtractor and DAOPHOT write."""

import gzip

import numpy as np
import pytest
from astropy.io import fits

from binfrac.messages import BinfracError, Remarks
from binfrac.tables.dolphot import columns_file, read_columns
from binfrac.tables.formats import open_table
from binfrac.tables.stored import Search

from support import read

ANY_TABLE = Search(lambda headings: {}, (), "", needs_header=False)
STEPS = np.arange(12)
BLUE, RED = 20 + STEPS / 8, 19.25 + STEPS / 10
OF_OBJECT = [
    "Extension (zero for base image)",
    "Chip (for three-dimensional FITS image)",
    "Object X position on reference image (or first image, if no reference)",
    "Object Y position on reference image (or first image, if no reference)",
    "Chi for fit",
    "Signal-to-noise",
    "Object sharpness",
    "Object roundness",
    "Direction of major axis (if not round)",
    "Crowding",
    "Object type (1=bright star, 2=faint, 3=elongated, 4=hot pixel, 5=extended)",
]
OF_BLOCK = [
    "Total counts",
    "Total sky level",
    "Normalized count rate",
    "Normalized count rate uncertainty",
    "Instrumental VEGAMAG magnitude",
    "Transformed UBVRI magnitude",
    "Magnitude uncertainty",
    "Chi",
    "Signal-to-noise",
    "Sharpness",
    "Roundness",
    "Crowding",
    "Photometry quality flag",
]


def saved(tmp_path, lines, name="stars.txt"):
    (path := tmp_path / name).write_text("\n".join(lines) + "\n")
    return path


def opened(path):
    table = open_table(path, ANY_TABLE, Remarks(quiet=True))
    return {heading.name: at for at, heading in enumerate(table.headings)}, table


def dolphot(tmp_path, blocks, has_pass=False):
    """Write DOLPHOT's two files. `blocks` has the magnitudes under each block's name."""
    texts = OF_OBJECT + ["Pass Detected"] * has_pass
    texts += [f"{quantity}, {block}" for block in blocks for quantity in OF_BLOCK]
    saved(tmp_path, [f"{n}. {text}" for n, text in enumerate(texts, 1)], "run.phot.columns")
    rows = [
        f"0 1 {10.5 + n} {90.5 - n} 7.0 50.0 0.5 0.0 0 0.9 1{' 1' * has_pass}"
        + "".join(
            f" 9.0 1.0 1e-08 1e-10 {m[n]:.3f} {m[n] + 1:.3f} 0.0{k + 1} 1.25 99.0 0.02 0.0 0.04 0"
            for k, m in enumerate(blocks.values())
        )
        for n in STEPS
    ]
    return saved(tmp_path, rows, "run.phot")


@pytest.mark.parametrize(
    ("blue", "red", "bands"),
    [
        ("ACS_F555W", "ACS_F814W", ("acs_F555W", "acs_F814W")),
        ("F555W", "F814W", ("wfc3_F555W", "wfc3_F814W")),
        ("WFPC2_F555W", "WFPC2_F814W", ("wfpc2_F555W", "wfpc2_F814W")),
        ("NIRCAM_F090W", "NIRCAM_F150W", ("nircam_F090W", "nircam_F150W")),
    ],
)
def test_dolphots_combined_photometry_is_read(tmp_path, blue, red, bands):
    images = {f"j{n}.chip1 ({b}, 9.0 sec)": BLUE + 3 for n, b in enumerate((blue, red) * 2)}
    sources = read(dolphot(tmp_path, {blue: BLUE, red: RED} | images, "NIRCAM" in blue))[0]
    np.testing.assert_allclose(sources[[f"{b}_mag" for b in bands]].T, [BLUE, RED])
    np.testing.assert_allclose(sources[f"{bands[1]}_mag_error"], 0.02)
    np.testing.assert_allclose(sources["quality_chi"], 1.25)


def test_a_filters_only_image_stands_for_it(tmp_path):
    blocks = {"ACS_F814W": RED, "a (ACS_F555W, 9.0 sec)": BLUE}
    blocks |= {f"{name} (ACS_F814W, 9.0 sec)": RED + 1 for name in "bc"}
    sources = read(dolphot(tmp_path, blocks))[0]
    np.testing.assert_allclose(sources[["acs_F555W_mag", "acs_F814W_mag"]].T, [BLUE, RED])


def test_dolphots_headings(tmp_path):
    path = columns_file(dolphot(tmp_path, {"NIRCAM_F090W": BLUE}))
    path.write_text(path.read_text().replace("VEGAMAG", "ABMAG"))
    headings = read_columns(path)
    names = [headings[at].name for at in (2, 10, 15, 17, 23)]
    assert names == ["X", "OBJECT_TYPE", "NIRCAM_F090W_AB", "NIRCAM_F090W_ERR", "F090W_FLAG"]
    assert headings[15].description == "Instrumental ABMAG magnitude, NIRCAM_F090W"


@pytest.mark.parametrize("packed", ["run.phot", "run.phot.columns"])
def test_either_of_dolphots_files_may_be_compressed(tmp_path, packed):
    dolphot(tmp_path, {"ACS_F555W": BLUE, "ACS_F814W": RED})
    (tmp_path / f"{packed}.gz").write_bytes(gzip.compress((tmp_path / packed).read_bytes()))
    (tmp_path / packed).unlink()
    np.testing.assert_allclose(
        read(min(tmp_path.iterdir(), key=lambda p: len(p.name)))[0]["acs_F814W_mag"], RED
    )


def test_a_wrong_or_absent_columns_file_is_named(tmp_path):
    path = dolphot(tmp_path, {"ACS_F555W": BLUE, "ACS_F814W": RED})
    beside, by_number = columns_file(path), {"F555W": "16", "F814W": "29"}
    with pytest.raises(BinfracError, match=r"only describes the columns.* Give \S+run\.phot, "):
        read(beside)
    whole = beside.read_text()
    beside.write_text(whole[: whole.index("25. ")])
    with pytest.raises(BinfracError, match=r"37 cells, but run\.phot\.columns describes 24"):
        read(path)
    np.testing.assert_allclose(read(path, columns=by_number)[0]["acs_F814W_mag"], RED)
    beside.unlink()
    with pytest.raises(
        BinfracError, match=r"like DOLPHOT's, but run\.phot\.columns, .* not beside"
    ):
        read(path)
    np.testing.assert_allclose(read(path, columns=by_number)[0]["acs_F814W_mag"], RED)
    beside.write_text(whole)
    np.testing.assert_allclose(read(path)[0]["acs_F814W_mag"], RED)


def hugs_rows():
    lost = "-99.9999 99.9999 0.0000 9.9999 0 0"
    return [
        f" {5000.5 + n} 4000.25 {lost} {lost} {BLUE[n] + 1:.4f} 0.03 0.99 0.02 2 2 "
        f"{BLUE[n]:.4f} 0.01 0.99 0.02 4 4 {RED[n]:.4f} 0.02 0.99 -0.02 4 4 "
        f"{97.5 if n else -1.0} 6.0{n:02} -72.08 R{n + 1:07} 1"
        for n in STEPS
    ]


def test_hugs_is_known_by_its_values(tmp_path):
    sources, _, remarks = read(saved(tmp_path, hugs_rows()))
    np.testing.assert_allclose(sources[["acs_F606W_mag", "acs_F814W_mag"]].T, [BLUE[1:], RED[1:]])
    columns = ["probability", "dec", "quality_fit", "quality_shape"]
    np.testing.assert_allclose(sources[columns], [[0.975, -72.08, 0.01, 0.02]] * 11)
    assert sources["id"].iloc[0] == "R0000002"
    assert "laid out as in HUGS" in remarks.notes[0]
    with pytest.raises(BinfracError, match="has 37 columns, and no header"):
        read(saved(tmp_path, [row.replace(" 0.99 ", " 25.5 ") for row in hugs_rows()]))


def test_the_comments_of_hugs_name_its_filters(tmp_path):
    kinds = ["mag", "photometric RMS", "quality", "sharp", "exposures", "good exposures"]
    texts = ["X", "Y"] + [f"F{n}W {kind}" for n in (275, 336, 435, 606, 814) for kind in kinds]
    texts += ["Membership", "RA", "Dec", "Identification no. of star", "Iteration"]
    comments = ["# F275W F606W F814W photometry", "#"]
    comments += [f"# Col. {n:2}: {text}" for n, text in enumerate(texts, 1)]
    sources = read(saved(tmp_path, [*comments, "# 1-5: F606W, F814W", *hugs_rows()]))[0]
    np.testing.assert_allclose(sources["acs_F435W_mag"], BLUE[1:] + 1)


LISTS = {
    "prose": "# Col. 1: Star identifier|# Col. 2: Right ascension (J2000) [deg]|# Col. 3: "
    "Declination|# Col. 4: V magnitude|# Col. 5: Error in the V magnitude|# Col. 6: V-I colour",
    "names": "# (1) ID|# (2) RA|# (3) Dec|# (4) V|# (5) eV|# (6) V-I",
    "from zero": "# 0 id|# 1 ra|# 2 dec|# 3 Vmag - Johnson's|# 4 e_Vmag|# 5 V-I|#",
    "no comments": "My stars|Column 1 = ID|Column 2 = RA|Column 3 = Dec|Column 4 = V|"
    "Column 5 = V error|Column 6 = V-I|",
    "and a header": "# 1 Name|# 2 East|# 3 North|# 4 Light|# 5 Doubt|# 6 Hue|id ra dec V eV V-I",
}


@pytest.mark.parametrize("form", LISTS)
def test_comments_may_list_the_columns(tmp_path, form):
    rows = [f"S{n} 10.{n:02} -5.5 {BLUE[n]} 0.03 {BLUE[n] - RED[n]:.3f}" for n in STEPS]
    sources = read(saved(tmp_path, [*LISTS[form].split("|"), *rows]))[0]
    np.testing.assert_allclose(sources["johnson_I_mag"], RED)
    np.testing.assert_allclose(sources[["dec", "johnson_V_mag_error"]], [[-5.5, 0.03]] * 12)


def test_numbered_notes_are_no_list_of_columns(tmp_path):
    names, table = opened(saved(tmp_path, ["# 1. V is Vega", "# 2. I too", "1 2.5 3.5", "2 4 5"]))
    assert (list(names), table.has_header) == (["1", "2", "3"], False)


def test_sextractors_vectors_take_several_columns(tmp_path):
    header = [
        "#   1 X_IMAGE Object position along x [pixel]",
        "#   2 MAG_APER Magnitude vector [mag]",
    ]
    header += ["#   4 MAG_AUTO Kron-like magnitude [mag]", "#   5 MAGERR_APER Error vector [mag]"]
    names, table = opened(saved(tmp_path, [*header, "1 -9.1 -9.2 -9.3 0.1 0.2"]))
    assert list(names)[1:] == ["MAG_APER", "MAG_APER_1", "MAG_AUTO", "MAGERR_APER", "MAGERR_APER_1"]
    assert table.numbers(names["MAG_AUTO"]) == [-9.3]


def test_sextractors_ldac_gives_its_objects(tmp_path):
    cards = fits.Column("Field Header Card", "160A", dim="(80,2)", array=[["A = 1", "END"]])
    columns = [fits.Column(f"MAG_AUTO_{b}", "D", array=m) for b, m in (("V", BLUE), ("I", RED))]
    columns.append(fits.Column("MAG_APER", "2E", array=np.ones((12, 2))))
    units = [fits.BinTableHDU.from_columns([cards], name="LDAC_IMHEAD")]
    units.append(fits.BinTableHDU.from_columns(columns, name="LDAC_OBJECTS"))
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(path := tmp_path / "stars.cat")
    np.testing.assert_allclose(read(path)[0]["johnson_I_mag"], RED)
    names, table = opened(path)
    np.testing.assert_allclose(table.numbers(names["MAG_APER"]), 1)


def stand_alone(kind, row):
    header = [" NL    NX    NY  LOWBAD HIGHBAD", f"  {kind}  2046  4094  1472.8 38652.0", ""]
    return header + [f"{n + 1:7}{9995.5 + n:9.3f}{30.5:9.3f}{row(BLUE[n])}" for n in STEPS]


PAIR = "{:9.4f}{:9.4f}".format
STAND_ALONE = {
    "als": (1, lambda m: f"{m:9.3f}   0.0200 1613.224       4.    0.872    0.040", "MAG"),
    "ap": (2, lambda m: f"{m:9.3f}   99.999\n     1613.224 12.50  0.10   0.0200   9.9999\n", "MAG"),
    "mag": (1, lambda m: PAIR(m, 0.02) + "   0.0150       3.    0.872    0.040  1.0  1.0", "MAG"),
    "raw": (1, lambda m: PAIR(9.5, 0.1) + PAIR(m, 0.02) + PAIR(0.872, 0.04), "MAG2"),
    "long raw": (
        1,
        lambda m: PAIR(9.5, 0.1) * 6 + "\n" + " " * 25 + PAIR(m, 0.02) + PAIR(0.872, 0.04),
        "MAG7",
    ),
}


@pytest.mark.parametrize("form", STAND_ALONE)
def test_stand_alone_daophot(tmp_path, form):
    kind, row, name = STAND_ALONE[form]
    names, table = opened(path := saved(tmp_path, stand_alone(kind, row)))
    found = [table.numbers(names[key]) for key in ("X", name, f"{name}_ERR")]
    np.testing.assert_allclose(found, [9995.5 + STEPS, BLUE, [0.02] * 12])
    path.write_text(path.read_text()[:-14])
    with pytest.raises(BinfracError, match="truncated"):
        opened(path)


IRAF = """#K IFILTER    = V                       filter     %-23s
#
#N ID    XCENTER   MAG         \\
#U ##    pixels    magnitudes  \\
#F %-9d  %-10.3f   %-12.3f
#
#N         MERR          CHI         \\
#U         magnitudes    ##          \\
#F         %-25.3f       %-12.3f
#
1        453.426   16.472      \\
           0.035         1.189
2        56.819    INDEF       \\
           INDEF         1.115"""


def test_irafs_daophot(tmp_path):
    dumped = ["#N ID XCENTER MAG MERR CHI", "#U ## pixels mag mag ##", "#F %-9d", "#"]
    dumped += ["1  453.426  16.472  0.035  1.189", "2  56.819  INDEF  INDEF  1.115"]
    whole = "\n".join(
        row.rstrip("\\").ljust(79) + row[-1:] * row.endswith("\\") for row in IRAF.split("\n")
    )
    for lines in ([whole], dumped):
        names, table = opened(saved(tmp_path, lines))
        found = [table.numbers(names[name]) for name in ("MAG", "MAG_ERR", "CHI")]
        np.testing.assert_array_equal(found, [[16.472, np.nan], [0.035, np.nan], [1.189, 1.115]])
    for cut in (60, 80, 130):
        with pytest.raises(BinfracError, match="truncated"):
            opened(saved(tmp_path, [whole[:-cut]]))


@pytest.mark.parametrize(
    ("name", "column", "position"),
    [
        ("inputs/hugs_layout.txt.gz", "acs_F814W_mag", 26),
        ("inputs/dolphot_layout.phot", "acs_F814W_mag", 28),
        ("inputs/sextractor_layout.cat", "johnson_I_mag", 5),
    ],
)
def test_real_layouts(data, name, column, position):
    sources = read(data / name)[0].dropna(subset=column)
    expected = np.loadtxt(data / name, usecols=position)[sources["row"] - 1]
    assert len(sources) > 600
    np.testing.assert_allclose(sources[column], expected)


def test_real_allstar(data):
    names, table = opened(path := data / "published" / "m37_daophot.als")
    rows = [line.split() for line in path.read_text().splitlines() if line[0].isdigit()]
    expected = [float(row[3].replace("INDEF", "nan")) for row in rows]
    np.testing.assert_array_equal(table.numbers(names["MAG"]), expected)
