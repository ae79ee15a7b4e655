import numpy as np
import pandas as pd
import pytest

from binfrac.catalogue.known_table import KnownTable
from binfrac.config.settings import Analysis
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.columns import BAND_COLUMNS
from binfrac.tables.formats import open_table
from binfrac.tables.stored import Search

from support import read

STEPS = np.arange(30)
STARS = pd.DataFrame(
    {"a": [f"S{n}" for n in STEPS], "q1": 12.25 + STEPS / 8, "q2": 0.5 + STEPS / 32, "q3": STEPS}
)
BY_NUMBER = {"g": "2", "bp_rp": "3"}
ANY_TABLE = Search(lambda headings: {}, (), "", needs_header=False)


def bare(**options):
    return STARS.to_csv(index=False, header=False, **options)


FORMS = {
    "commas": bare(),
    "tabs": bare(sep="\t"),
    "bars": bare(sep="|"),
    "decimal commas": bare(sep=";", decimal=","),
    "spaces and decimal commas": bare(sep=" ", decimal=","),
    "aligned": STARS.to_string(index=False, header=False),
    "comments": "# Made in 2019\n#\n" + bare(sep=" "),
    "title": "NGC 188\n30 stars from 2 nights in 2019\n\n" + bare(),
    "title of known words": "Gmag and parallax of stars in M 67\n" + bare(sep=" "),
    "padded title": "My stars,,,\n,,,\n" + bare(),
    "count of rows": "30\n" + bare(sep=" "),
}


def saved(tmp_path, text):
    (path := tmp_path / "stars.txt").write_text(text)
    return path


@pytest.mark.parametrize("form", FORMS)
def test_columns_go_by_number(tmp_path, form):
    path = saved(tmp_path, FORMS[form])
    np.testing.assert_allclose(read(path, columns=BY_NUMBER)[0]["g_mag"], STARS["q1"])
    table = open_table(path, ANY_TABLE, Remarks())
    assert ([h.name for h in table.headings], table.has_header) == (["1", "2", "3", "4"], False)
    np.testing.assert_array_equal(table.numbers(3), STEPS)


def test_a_table_without_names_is_told_to_use_numbers(tmp_path):
    with pytest.raises(BinfracError, match=r"has 4 columns, and no header row.*--column \w+=4"):
        read(saved(tmp_path, bare()))
    with pytest.raises(BinfracError, match="no column 9, since its columns are numbered from 1 to"):
        read(saved(tmp_path, bare()), columns=BY_NUMBER | {"ra": "9"})


def test_unknown_names_are_listed_and_go_by_name_or_number(tmp_path):
    path = saved(tmp_path, "My stars\n" + STARS.to_csv(index=False).replace("q3", "q3\n# A\n# B"))
    with pytest.raises(BinfracError, match="columns are a, q1, q2, q3, and none is a known band"):
        read(path)
    for columns in (BY_NUMBER, {"g": "q1", "bp_rp": "q2"}, {"g": "q1", "bp_rp": "3"}):
        np.testing.assert_allclose(read(path, columns=columns)[0]["g_mag"], STARS["q1"])


def test_a_heading_that_is_a_number_comes_before_the_count(tmp_path):
    path = saved(tmp_path, STARS.set_axis(range(4), axis=1).to_csv(index=False))
    sources = read(path, columns={"g": "1", "bp_rp": "2"})[0]
    np.testing.assert_allclose(sources["g_mag"], STARS["q1"])


def test_known_binaries_go_by_number(tmp_path):
    path = saved(
        tmp_path, "# From a survey\n598619935988243841 SB1 12.5\n598619935988245867 single nan\n"
    )
    columns = {"known.source_id": "1", "known.label": "2", "known.period": "3"}
    known = KnownTable(path, Analysis(catalogue={"columns": columns}), Remarks())
    assert list(known.ids) == ["598619935988243841", "598619935988245867"]
    np.testing.assert_array_equal([known.is_binary, known.period], [[1, 0], [12.5, np.nan]])


def test_a_plain_array_goes_by_number(tmp_path):
    np.save(path := tmp_path / "stars.npy", STARS[["q3", "q1", "q2"]].to_numpy())
    np.testing.assert_allclose(read(path, columns=BY_NUMBER)[0]["g_mag"], STARS["q1"])


def test_a_cut_table_without_a_header_is_refused(tmp_path):
    search = BAND_COLUMNS.search({"band johnson.V": "2"})
    with pytest.raises(BinfracError, match=r"line 30: .*truncated"):
        open_table(saved(tmp_path, bare(sep=" ")[:-8]), search, Remarks())


def test_aligned_numbers_take_the_quick_path(data):
    table = open_table(data / "published" / "ngc1644.matchfake.gz", ANY_TABLE, Remarks())
    assert isinstance(table.lines, range)
    expected = np.loadtxt(data / "published" / "ngc1644.matchfake.gz")
    np.testing.assert_array_equal(np.transpose([table.numbers(n) for n in range(4)]), expected)
