import numpy as np
import pytest

from binfrac.isochrone import offline

NAMES = ["MINI", "GAIAEDR3_GBPMAG", "DECAM_ZMAG"]


@pytest.fixture(scope="module")
def usual():
    return offline._read(NAMES)


def test_a_kept_grid_is_reused_and_a_damaged_one_replaced(usual, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    np.testing.assert_equal(offline._read(NAMES), usual)
    (kept,) = (tmp_path / "binfrac").iterdir()
    whole, written = kept.read_bytes(), kept.stat().st_mtime_ns
    np.testing.assert_equal(offline._read(NAMES), usual)
    assert kept.stat().st_mtime_ns == written

    place = whole.index(b"MINI.npy") + 5000
    kept.write_bytes(whole[:place] + bytes(800) + whole[place + 800 :])
    np.testing.assert_equal(offline._read(NAMES), usual)
    with np.load(kept) as columns:
        np.testing.assert_equal(columns["MINI"], usual[0][0])


def test_the_grid_is_read_where_nothing_can_be_kept(usual, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    np.testing.assert_equal(offline._read(NAMES), usual)
