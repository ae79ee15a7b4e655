import os

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import binfrac
from binfrac.catalogue.reading import read_catalogue
from binfrac.cli import main
from binfrac.config.sources import Catalogue, Simulation
from binfrac.messages import BinfracError
from binfrac.simulation.cone import simulate_cone

from adql import infrared
from support import (
    BINFRAC,
    execute,
    members_table,
    quiet,
    read,
    snakemake,
    summary_of,
    write_project,
)

FAST = Simulation(systems=200, field_stars=0, proper_motion=(250.0, -200.0))
GAIA = simulate_cone(FAST).reset_index(drop=True)
GAIA["source_id"] += 598619935988243841
BANDS = infrared(GAIA)


def places(epoch):
    degrees = (epoch - 2016) / 3.6e6
    ra = GAIA["ra"] + degrees * GAIA["pmra"] / np.cos(np.radians(GAIA["dec"]))
    return {"ra": ra, "dec": GAIA["dec"] + degrees * GAIA["pmdec"]}


def join(second, first=GAIA, **settings):
    remarks = quiet()
    sources = read_catalogue(first, Catalogue(**settings), remarks, second)[0]
    return sources, " ".join(remarks.notes + remarks.warnings)


MIXED = np.where(GAIA.index % 2, 1998.0, 2007.0)
OTHER_IDS = GAIA["source_id"].to_numpy()[::-1]


@pytest.mark.parametrize(
    ("keys", "how"),
    [
        ({"source_id": GAIA["source_id"]}, "by Gaia id (source_id)"),
        ({"DR3Name": "Gaia DR3 " + GAIA["source_id"].astype(str)}, "by Gaia id"),
        ({"dr2_source_id": OTHER_IDS, "dr3_source_id": GAIA["source_id"]}, "(dr3_source_id)"),
        ({"EDR3Name": "Gaia EDR3 " + GAIA["source_id"].astype(str)}, "by Gaia id"),
        ({"dr2_source_id": GAIA["source_id"]} | places(2016), "from 2016 to 2016"),
        ({"source_id": OTHER_IDS} | places(2016), "by position"),
        ({"source_id": GAIA["source_id"] * 1.0} | places(2010.5), "from 2016 to 2010.5"),
        ({"designation": "08511234+1148123"} | places(1999.5), "from 2016 to 1999.5"),
        ({"jdate": 2451545 + 365.25 * (MIXED - 2000)} | places(MIXED), "the table's epoch"),
        ({"Date": "2005-01-01"} | places(2005), "epoch of about 2005.0"),
        ({"Date": "1999-01-01"} | places(2016), "from 2016 to 2016"),
        ({f"{key}_2mass": value for key, value in places(1999.5).items()}, "by position"),
    ],
)
def test_each_star_gets_its_own_row(keys, how):
    sources, said = join(BANDS.assign(**keys)[10:].sample(frac=1, random_state=1))
    pd.testing.assert_series_equal(sources["j_mag"][10:], BANDS["j_m"][10:], check_names=False)
    assert sources["j_mag"][:10].isna().all()
    assert f"{len(GAIA) - 10} of {len(GAIA)} stars matched" in said
    assert how in said


IDS, DR4 = GAIA["source_id"], GAIA.assign(ref_epoch=2017.5)
# As a later release might renumber them: two neighbours have changed places.
SWAPPED = np.r_[IDS[1], IDS[0], IDS[2:]]


@pytest.mark.parametrize(
    ("first", "keys"),
    [
        (GAIA, {"dr2_source_id": SWAPPED}),
        (GAIA, {"dr4_source_id": SWAPPED}),
        (GAIA, {"source_id": SWAPPED, "astrometry_origin": "all_source_astrometry"}),
        (GAIA.assign(ref_epoch=2015.5), {"dr3_source_id": SWAPPED}),
        (GAIA, {"source_id": SWAPPED, "ref_epoch": 2017.5}),
        (GAIA, {"source_id": SWAPPED, "designation": [f"Gaia DR4 {each}" for each in SWAPPED]}),
        (DR4, {"source_id": SWAPPED, "ref_epoch": 2016.0}),
        (DR4, {"dr3_source_id": SWAPPED}),
        (DR4, {"designation": [f"Gaia DR3 {each}" for each in SWAPPED]}),
    ],
)
def test_two_releases_are_never_joined_by_id(first, keys):
    with pytest.raises(BinfracError, match="Ids change between releases"):
        join(BANDS.assign(**keys), first)
    sources, said = join(BANDS.assign(**keys, **places(2016)), first)
    assert sources["j_mag"].equals(BANDS["j_m"])
    assert "by position" in said


def test_ids_that_name_no_release_are_joined_to_dr4s_only_as_a_last_resort():
    assert "by position" in join(BANDS.assign(source_id=SWAPPED, **places(2016)), DR4)[1]
    assert "taken for Gaia DR4's" in join(BANDS.assign(source_id=IDS), DR4)[1]
    said = join(BANDS.assign(dr4_source_id=IDS, **places(2016)), DR4)[1]
    assert "by Gaia id" in said and "taken for" not in said


@pytest.mark.parametrize("rows", [50, 51])
def test_a_second_table_that_ends_at_an_archives_limit_is_noticed(rows):
    assert ("cut short" in join(BANDS.assign(source_id=IDS)[:rows])[1]) == (rows == 50)


def test_the_catalogue_may_be_at_j2000_or_lack_motions():
    second = BANDS.assign(**places(2010.5))
    for first, how in (
        (GAIA.assign(**places(2000)), "from 2000 to 2010.5"),
        (GAIA.drop(columns=["pmra", "pmdec"]), "after a shift of 1.8 arcsec"),
    ):
        sources, said = join(Table.from_pandas(second), first)
        assert sources["j_mag"].equals(BANDS["j_m"])
        assert how in said


def test_a_row_goes_only_to_the_nearer_of_two_stars():
    neighbour = GAIA[:1].assign(source_id=1, dec=GAIA["dec"][0] + 1 / 3600)
    sources = join(BANDS.assign(**places(2016)), pd.concat([neighbour, GAIA]))[0]
    assert sources["j_mag"].isna().tolist() == [True] + [False] * len(GAIA)


def test_of_repeated_ids_the_nearest_match_is_taken():
    near = BANDS.assign(source_id=GAIA["source_id"], angDist=0.1)
    second = pd.concat([near[:5].assign(angDist=3.0, j_m=9.0), near])
    assert join(second)[0]["j_mag"].equals(BANDS["j_m"])
    assert "5 stars have several rows" in join(second.drop(columns="angDist"))[1]


def test_the_second_tables_values_win():
    second = pd.DataFrame({"Source": GAIA["source_id"], "mine": BANDS["j_m"] + 0.02})[5:]
    sources, said = join(second.rename(columns={"mine": "Jmag"}), GAIA.join(BANDS))
    np.testing.assert_allclose(sources["j_mag"] - BANDS["j_m"], 0.02 * (GAIA.index >= 5), atol=1e-9)
    assert "Where it has J, its values replace" in said
    assert join(second, GAIA.join(BANDS), columns={"J": "mine"})[0]["j_mag"].count() == len(second)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (BANDS, "it has no Gaia ids and it has no positions"),
        (BANDS.assign(ra=GAIA["ra"] + 5, dec=GAIA["dec"]), "none of its positions"),
        (BANDS.assign(source_id=GAIA.index), "none of its ids"),
        (BANDS.assign(**places(2016))[:0], "no row matches"),
        (GAIA, "has no J, H, Ks, W1 or W2"),
        (pd.DataFrame({"p": [1], "q": [2]}), "its columns are p, q, and none is a known band"),
    ],
)
def test_a_table_that_cannot_be_joined_is_refused(tmp_path, capsys, second, cause):
    GAIA.to_csv(tmp_path / "a.csv", index=False)
    second.to_csv(tmp_path / "b.csv", index=False)
    assert main(["inspect", str(tmp_path / "a.csv"), "--photometry", str(tmp_path / "b.csv")]) == 1
    error = capsys.readouterr().err
    assert all(part in error for part in ("b.csv: ", cause, "--column"))


def test_a_table_of_another_cluster_is_refused():
    first = GAIA.assign(cluster=np.where(GAIA.index < 50, "a", "b"))
    with pytest.raises(BinfracError, match="no row matches a star of a"):
        join(BANDS.assign(source_id=GAIA["source_id"])[50:], first, cluster="a")


@pytest.mark.parametrize(
    ("cluster", "second", "least"),
    [
        ("NGC_2682", "m67_ground", 300),
        ("NGC_2099", "m37_ground", 400),
        ("NGC_2682", "gaia_2mass_wise", 500),
    ],
)
def test_real_tables_are_joined(data, cluster, second, least):
    file = "members_dr3" if cluster == "NGC_2099" else "members_edr3"
    photometry = str(data / f"bands/{second}.csv.gz")
    sources = read(data / f"survey/{file}.csv.gz", cluster=cluster, photometry=photometry)[0]
    assert sources[["j_mag", "h_mag", "ks_mag"]].count().min() > least


def write_tables(folder, stars, shift=0.0):
    folder.mkdir(exist_ok=True)
    if not (folder / "stars.csv").exists():
        stars.to_csv(folder / "stars.csv", index=False)
    second = (infrared(stars) + shift).assign(source_id=stars["source_id"])
    second.to_csv(folder / "bands.csv", index=False)


@pytest.mark.slow
def test_a_fit_records_the_second_table_and_keeps_the_result_of_another(tmp_path):
    folder, stars = tmp_path / "private folder", members_table({"a": 150})
    options = {"photometry": folder / "bands.csv", "quick": True, "log_age": 9.6, "name": "a"}
    checksums = set()
    for shift in (0.0, 0.01):
        write_tables(folder, stars, shift)
        summary = binfrac.fit(folder / "stars.csv", tmp_path / "out", **options).summary
        checksums.add(summary["provenance"]["inputs"]["photometry"]["sha256"])
    assert len(checksums) == 2
    assert (tmp_path / "out/results/a.1").exists()
    page = (tmp_path / "out/results/a/report.html").read_text()
    assert "bands.csv" in page
    assert "private folder" not in page
    second = pd.read_csv(folder / "bands.csv")
    assert "stars matched" in str(binfrac.analyse(stars, photometry=second, log_age=9.6).summary)
    with pytest.raises(BinfracError, match="as a file"):
        binfrac.fit(folder / "stars.csv", tmp_path / "out", photometry=second)


@pytest.mark.slow
def test_an_edit_of_a_sheets_photometry_reruns_the_rule(tmp_path):
    stars, members = members_table({"a": 150}), tmp_path / "results/a/members.csv"
    (tmp_path / "sheet.csv").write_text("name,file,photometry\na,stars.csv,bands.csv\n")
    write_project(tmp_path, {"sample_sheet": "sheet.csv", "data_dir": "data"})
    medians = []
    for shift in (0.0, 0.01):
        write_tables(tmp_path / "data", stars, shift)
        os.utime(tmp_path / "data/bands.csv", (1e9 + 100 * shift,) * 2)
        snakemake(tmp_path, "results/a/members.csv")
        medians.append(pd.read_csv(members)["j_mag"].median())
    assert medians[1] - medians[0] == pytest.approx(0.01)


@pytest.mark.slow
def test_a_survey_joins_the_table_and_refits_after_an_edit(tmp_path):
    stars, checksums = members_table({"a": 150, "b": 150}), set()
    command = "survey stars.csv --photometry bands.csv --log-age 9.6 --cores 1 --out out"
    for shift in (0.0, 0.01):
        write_tables(tmp_path, stars, shift)
        execute([BINFRAC, *command.split(), "--cluster", "b"], tmp_path)
        summary = summary_of(tmp_path / "out", "b")
        checksums.add(summary["provenance"]["inputs"]["photometry"]["sha256"])
    assert len(checksums) == 2
    count = (stars["cluster"] == "b").sum()
    assert f"{count} of {count} stars matched" in " ".join(summary["notes"])
    assert str(tmp_path) not in (tmp_path / "out/results/survey.html").read_text()
