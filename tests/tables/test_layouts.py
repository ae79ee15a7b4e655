"""Fixed widths, sexagesimal positions, titles, and headers that do not fit."""

import io

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table

from binfrac.messages import BinfracError

from support import read

STEPS = np.arange(12)
V, I = 12.5 + STEPS / 8, 11.75 + STEPS / 10  # noqa: E741
RA, DEC = 15 * (7 + 5 / 60 + (9.5 + STEPS) / 3600), -(29 / 60 + (7.5 + STEPS) / 3600)
BY_NUMBER = {"V": "2", "I": "3"}


def lines(header, row):
    return "\n".join([*filter(None, [header]), *(row(n) for n in STEPS)]) + "\n"


def stars(tmp_path, text, **columns):
    (path := tmp_path / "stars.txt").write_bytes(text.encode() if isinstance(text, str) else text)
    return read(path, columns=columns)[0]


def assert_bands(sources, rows=STEPS):
    np.testing.assert_allclose(sources[["johnson_V_mag", "johnson_I_mag"]].T, [V[rows], I[rows]])


def plain(n):
    return f"{n + 1} {V[n]} {I[n]:.2f}"


def aligned(n, sky="12.020", last="  0.5"):
    return f"{n + 1:4}{V[n]:8.3f}  {sky if n % 3 else '':6}{I[n]:8.3f}{last if n % 2 else ''}"


def angles(n):
    return f"07 05 {9.5 + n:04.1f} -00 29 {7.5 + n:04.1f} {V[n]:.3f} {I[n]:.2f}"


HEADER = "  id       V     sky       I  chi"
FORMS = {
    "blank cells": lines(HEADER, aligned),
    "blank cells, loose header": lines("# id V sky I chi", aligned),
    "a rule": lines(HEADER + "\n---- ------- ------- ------- ----", aligned),
    "an empty column": lines(HEADER, lambda n: aligned(n, sky="")),
    "an unnamed column": lines(HEADER[:-5], lambda n: aligned(n, last="  0.5")),
    "names with spaces": lines(
        "name             V       I", lambda n: f"NGC 188 {n:<3}{V[n]:7.3f}{I[n]:8.3f}"
    ),
    "digits that touch": lines(
        "V x y I", lambda n: f"{V[n]:7.3f}{995.5 + n:8.3f}{990.5 + 2 * n:8.3f}{I[n]:7.3f}"
    ),
    "signs that touch": lines("ra dec V I", lambda n: f"250.15-43.31{V[n]:7.3f}{I[n]:7.3f}"),
    "units in the header": lines("id V (mag) I [mag]", plain),
    "long prose": "V and I photometry in B V I filters\n"
    + "It was taken on 3 nights.\n" * 9
    + lines("id V I", plain),
    "a title that fits": lines("V and I\n\nid V I", plain),
    "a title of bands": lines("# U B V R I photometry\n#id V I", plain),
    "an indented comment": lines(" # id V I", plain),
    "another comment mark": lines("% id V I", plain),
    "an index": lines("V I", plain),
    "an index of R": lines('"star" "V" "I"', lambda n: f'"{n + 1}" {plain(n)}'),
    "an index and commas": lines("V,I", lambda n: plain(n).replace(" ", ",")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_right_bands(tmp_path, form):
    assert_bands(stars(tmp_path, FORMS[form]))


def test_fixed_widths_without_a_header(tmp_path):
    assert_bands(stars(tmp_path, lines("", aligned), V="2", I="4"))
    touching = FORMS["signs that touch"].split("\n", 1)[1]
    sources = stars(tmp_path, touching, V="3", I="4", ra="1", dec="2")
    assert_bands(sources)
    np.testing.assert_allclose(sources["dec"], -43.31)


def journal():
    fields = ["1-  2 I2 h RAh", "4-  5 I2 min RAm", "7- 10 F4.1 s RAs", "12 A1 --- DE-"]
    fields += ["13- 14 I2 deg DEd", "16- 17 I2 arcmin DEm", "19- 22 F4.1 arcsec DEs"]
    fields += ["24- 29 F6.3 mag Vmag", "31- 35 F5.2 mag Imag"]
    start = ["Title: Stars", "=" * 80, "Byte-by-byte Description of file: t.txt", "-" * 80]
    start += ["   Bytes Format Units Label Explanations", "-" * 80]
    return lines("\n".join([*start, *(f"  {field} Its own" for field in fields), "-" * 80]), angles)


def with_commas(n):
    return angles(n).replace("-", "- ").replace(" ", ",")


PARTS = "RAh RAm RAs DE- DEd DEm DEs Vmag Imag"
ANGLES = {
    "three cells": lines("RAJ2000 DEJ2000 V I", angles),
    "an equinox": lines("RA (J2000) Dec (J2000) V I", angles),
    "units": lines("RA DEC V I\nh m s d m s mag mag", angles),
    "padded": lines(
        "ra dec V I", lambda n: angles(n).replace("07 05", " 7  5").replace("-00", "- 0")
    ),
    "colons": lines("ra dec V I", lambda n: angles(n).replace(" ", ":", 5).replace(":-", " -")),
    "parts": lines(PARTS.replace(" DE-", ""), angles),
    "parts and a sign that touches": lines(PARTS, angles),
    "parts and a sign": lines(PARTS.replace(" ", ","), with_commas),
    "a journal's": journal(),
}


@pytest.mark.parametrize("form", ANGLES)
def test_sexagesimal_positions(tmp_path, form):
    sources = stars(tmp_path, ANGLES[form])
    assert_bands(sources)
    np.testing.assert_allclose(sources[["ra", "dec"]].T, [RA, DEC])


def test_sexagesimal_positions_by_number_and_in_memory(tmp_path):
    by_number = stars(tmp_path, lines("", angles), ra="1", dec="4", V="7", I="8")
    frame = pd.read_csv(io.StringIO(ANGLES["parts and a sign"]))
    for sources in (by_number, read(frame)[0]):
        np.testing.assert_allclose(sources[["ra", "dec"]].T, [RA, DEC])


@pytest.mark.parametrize(
    "text", [FORMS["digits that touch"], ANGLES["three cells"], lines(HEADER, aligned)]
)
def test_a_cut_last_row_is_refused(tmp_path, text):
    for cut in range(8, 26):
        with pytest.raises(BinfracError, match=r"line 13: .*truncated"):
            stars(tmp_path, text[:-cut])


def test_a_journals_table_that_is_cut_between_two_cells_is_refused(tmp_path):
    with pytest.raises(BinfracError, match="truncated"):
        stars(tmp_path, journal()[:-14])


def test_a_file_that_is_cut_within_its_last_number_is_refused(tmp_path):
    text = "id V I\n" + "".join(f"{n} {12 + n / 8} {11 + n / 10:.3f}\n" for n in range(99))
    with pytest.raises(BinfracError, match=r"line 100: .*truncated.*add a line break"):
        stars(tmp_path, text[:-3])
    for whole in (text[:-1], text[:-3] + "\n"):
        assert stars(tmp_path, whole)["johnson_I_mag"].iloc[-1] == 20.8


def test_a_cell_that_is_left_out_moves_no_other(tmp_path):
    text = lines("V sky I", lambda n: f"{V[n]:.3f} 00.020 {I[n]:.3f}")
    with pytest.raises(BinfracError, match=r"line 2: 2 cells .* 3 columns\. Write nan"):
        stars(tmp_path, text.replace(" 00.020", "", 1))
    assert_bands(stars(tmp_path, text.replace(" 00.020", " nan", 1)))


@pytest.mark.parametrize(
    ("text", "cause", "mend"),
    [
        (lines("id V I", plain) + "Total: 12\n", "line 14: .* not a row", ("Total", "#Total")),
        (
            lines("id V I", plain).replace("\n3 ", "\nM 3 "),
            "line 4: 4 cells .* quotes around any cell that holds a space",
            ("M 3", '"M 3"'),
        ),
        (
            lines("id V I", lambda n: f"{plain(n)} 0.5"),
            r"has 4 columns, but line 1 has 3 names \(id, V, I\)",
            ("V I", "V I chi"),
        ),
        (lines("id V eV I", plain), "has 3 columns, but line 1 has 4 names", (" eV", "")),
        (lines("id,V,I", plain), "has 3 columns, but line 1 has 1 name", (",", " ")),
    ],
)
def test_an_intact_file_is_told_what_does_not_fit(tmp_path, text, cause, mend):
    with pytest.raises(BinfracError, match=cause) as refusal:
        stars(tmp_path, text)
    assert not any(words in str(refusal.value) for words in ("truncated", "damaged", "no header"))
    assert_bands(stars(tmp_path, text.replace(*mend)))
    if "number" in str(refusal.value):
        assert_bands(stars(tmp_path, text, **BY_NUMBER))


def test_other_intact_files_are_not_called_damaged(tmp_path):
    fits.PrimaryHDU(np.ones((9, 9))).writeto(image := io.BytesIO())
    Table({"V": V, "I": I}).write(votable := io.BytesIO(), format="votable")
    causes = {
        image.getvalue(): "holds no table",
        votable.getvalue().replace(
            b"<TD>12.5</TD>", b"<TD>1</TD>" * 3
        ): "cannot be read as a table",
        b'{"cluster": "M67", "age": 4}': "cannot be read as a table",
        journal().split("\n07 ")[0]: "describes a table, but has no rows",
    }
    for content, cause in causes.items():
        with pytest.raises(BinfracError, match=cause) as refusal:
            stars(tmp_path, content)
        assert not any(word in str(refusal.value) for word in ("truncated", "damaged"))


def test_real_layouts(data):
    path = data / "published" / "ngc2516_sexagesimal.dat"
    sources, cells = read(path, min_probability=0)[0], np.loadtxt(path, skiprows=5)
    cells = cells[sources["row"] - 1]
    expected = [
        cells[:, 1:4] @ [15, 1 / 4, 1 / 240],
        -np.abs(cells[:, 4:7]) @ [1, 1 / 60, 1 / 3600],
    ]
    np.testing.assert_allclose(sources[["ra", "dec", "johnson_V_mag"]].T, [*expected, cells[:, 7]])
    path = data / "published" / "ngc6192_fixed_width.dat"
    sources, cells = read(path)[0], np.genfromtxt(path, skip_header=1, delimiter=10)
    np.testing.assert_allclose(sources[["ra", "dec", "johnson_V_mag"]], cells[:, [1, 2, 5]])
