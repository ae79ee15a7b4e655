import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from binfrac.catalogue.reading import read_clusters
from binfrac.config.sources import Catalogue
from binfrac.messages import BinfracError
from binfrac.survey.known_parameters import Known, read_parameters
from binfrac.tables.names import name_key

from support import quiet, read

NAMES = ["NGC_2682", "UBC 1 1", "UBC 11"]


def stars(**columns):
    g = np.linspace(12, 18, 120)
    return pd.DataFrame({"Source": range(120), "Gmag": g, "BP-RP": g / 10} | columns)


def test_names_match_whatever_their_spelling():
    assert len(set(map(name_key, ["NGC 2682", "NGC_2682", "ngc2682", " Ngc-02682"]))) == 1
    distinct = ["UBC 1 1", "UBC 11", "UBC 110", "J12+34", "J12-34", "J1.05", "J1.5", "昴", "畢"]
    assert len(set(map(name_key, distinct))) == len(distinct)


@given(*[st.lists(st.integers(0, 120), min_size=1, max_size=3)] * 2, st.sampled_from(" _-"))
def test_names_are_the_same_only_if_their_numbers_are(one, other, gap):
    keys = name_key(gap.join(map(str, ["ESO", *one]))), name_key("eso" + " ".join(map(str, other)))
    assert (keys[0] == keys[1]) == (one == other)


@pytest.mark.parametrize("heading", ["Name", "cluster", "Cluster_1", "OC"])
def test_several_named_clusters_are_listed_and_one_is_chosen(heading):
    table = stars(**{heading: NAMES * 40})
    with pytest.raises(BinfracError, match=r"3 clusters: NGC_2682 \(40\).*--cluster NAME"):
        read(table)
    assert list(read(table, cluster="ubc11")[0]["source_id"]) == list(map(str, range(2, 120, 3)))
    with pytest.raises(BinfracError, match="nearest are NGC_2682"):
        read(table, cluster="NGC 2862")
    assert len(read(table, columns={"cluster": "none"})[0]) == 120


@pytest.mark.parametrize(
    "names", [[f"HD {n}" for n in range(120)], ["Maia", "Atlas"] + [""] * 118, ["M 67"] * 120]
)
def test_stars_own_names_are_not_clusters(names):
    assert len(read(stars(Name=names))[0]) == 120


def test_a_survey_gives_what_reading_each_cluster_would(tmp_path):
    table = stars(
        Name=[f"HD {n}" for n in range(120)], home=NAMES * 40, Pmemb=np.linspace(0, 1, 120)
    )
    table.to_csv(path := tmp_path / "members.csv.gz")
    for by, cause in ((None, "--by COLUMN"), ("Name", "names stars")):
        with pytest.raises(BinfracError, match=cause):
            read_clusters(path, Catalogue(), by, quiet())
    clusters = read_clusters(path, Catalogue(), "home", quiet())
    assert clusters.sizes == dict.fromkeys(NAMES, 40)
    for name in NAMES:
        sources, origin = clusters.read(name, remarks := quiet())
        alone = read(path, cluster=name, columns={"cluster": "home"})
        pd.testing.assert_frame_equal(sources, alone[0])
        assert (origin, remarks) == alone[1:]
        assert list(sources["source_id"]) == list(
            table.query("home == @name and Pmemb >= 0.5")["Source"].astype(str)
        )


def test_two_spellings_are_merged_aloud():
    clusters = read_clusters(
        stars(Name=["M 67", "m67"] * 60), Catalogue(), None, remarks := quiet()
    )
    assert clusters.sizes == {"M 67": 120}
    assert "M 67 = m67" in remarks.warnings[0]


@pytest.mark.parametrize(
    ("values", "least", "kept", "warned"),
    [
        ([0.1, 0.5, 0.9], None, 80, False),
        ([10, 50, 99], None, 80, False),
        ([0.1, 0.5, 0.9], 0.7, 40, False),
        (np.float32([0.1, 0.7, 0.9]), 0.7, 80, False),
        ([0.1, np.nan, 0.9], 0, 120, False),
        ([np.nan, np.nan, 0.9], None, 40, False),
        ([0, 1, 1], None, 80, False),
        ([True, False, False], None, 40, False),
        (["Y", "N", "Y"], None, 80, False),
        ([0, 0.1, 0.3], None, 80, True),
        ([1, 2, 3], None, 120, True),
    ],
)
def test_the_cut_on_probability(values, least, kept, warned):
    sources, _, remarks = read(stars(Pmemb=np.tile(values, 40)), min_probability=least)
    assert (len(sources), bool(remarks.warnings)) == (kept, warned)
    assert not (sources["probability"] > 1).any()


def test_one_odd_value_does_not_make_percentages():
    assert len(read(stars(Pmemb=[57.0] + [0.9] * 119))[0]) == 119


def test_a_cut_that_cannot_be_made_is_refused():
    with pytest.raises(BinfracError, match="--column probability=NAME"):
        read(stars(P=np.linspace(0.5, 20, 120)), min_probability=0.5)
    with pytest.raises(BinfracError, match=r"highest is 0\.3"):
        read(stars(Pmemb=0.3), min_probability=0.5)


def parameters(tmp_path, text, **columns):
    (tmp_path / "known.csv").write_text(text)
    return read_parameters(tmp_path / "known.csv", columns, quiet())


@pytest.mark.parametrize(
    "text",
    [
        "name,log_age,extinction,metallicity,distance_modulus\nNGC 2682,9,0.31,0.1,10",
        "Cluster;AgeNN;AVNN;[Fe/H];DMNN;DistPc\nNGC 2682;9;0,31;0,1;10;1000",
        "Name,logAge16,logAge50,AV50,diffAV50,FeH,e_FeH,dist50\nNGC 2682,8,9,0.31,1,0.1,0.2,1000",
        "cluster,Age (Myr),E(B-V),MH,d_kpc\nNGC 2682,1000,0.1,0.1,1",
        "name,age,A_V,fe_h,m-M\n,Gyr,mag,dex,mag\nNGC 2682,1,0.31,0.1,10",
    ],
)
def test_parameters_under_their_usual_names(tmp_path, text):
    known = parameters(tmp_path, text)[name_key("ngc_2682")]
    assert known == Known("NGC 2682", *map(pytest.approx, (9, 0.31, 0.1, 10)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,a_log_age,b1_logt,our_log_age\nM1,9,8.5,8", "several.*--column.*our_log_age"),
        ("name,age\nM1,8", "no unit.*--column age_myr=age"),
        ("name,log_age\nM1,800", "outside"),
        ("name,log_age\nM1,8\nm_1,9", "different values"),
        ("name,radius\nM1,8", "its columns are name, radius, and too few"),
    ],
)
def test_parameters_are_not_guessed(tmp_path, text, cause):
    with pytest.raises(BinfracError, match=cause):
        parameters(tmp_path, text)


def test_parameters_may_be_chosen_or_missing(tmp_path):
    known = parameters(tmp_path, "name,logt,t,av\nM1,8,1000,-999\nM2,8,,0.2", age_myr="t")
    assert list(known.values()) == [Known("M1", 9.0), Known("M2", None, 0.2)]


def test_real_survey(data):
    clusters = read_clusters(data / "survey/members_dr3.csv.gz", Catalogue(), None, quiet())
    assert (len(clusters), sum(clusters.sizes.values())) == (202, 44098)
    path = data / "survey/literature.csv"
    with pytest.raises(BinfracError, match="log_age=dias2021_log_age"):
        read_parameters(path, {}, quiet())
    known = read_parameters(path, {"log_age": "cantat2020_log_age", "av": "cantat2020_av"}, quiet())
    assert all(name_key(name) in known for name in clusters)
    ages = pd.read_csv(path, index_col="name")["cantat2020_log_age"].dropna()
    assert [known[name_key(name)].log_age for name in ages.index] == pytest.approx(list(ages))


@pytest.mark.parametrize(
    "name", ["gmm_mem_prob", "MemProbHDBSCAN", "prob_upmask", "P_member_final", "membership score"]
)
def test_a_probability_is_known_by_its_words(name):
    sources = read(stars(**{name: np.resize([0.9, 0.8, 0.7, 0.1], len(stars()))}))[0]
    assert len(sources) == 0.75 * len(stars())


@pytest.mark.parametrize(
    ("name", "named"),
    [("my_prob", True), ("confidence", True), ("prob_field", False), ("mem_prob_err", False)],
)
def test_another_probability_is_not_used_and_a_likely_one_is_named(name, named):
    sources, _, remarks = read(stars(**{name: np.resize([0.9, 0.1], len(stars()))}))
    assert len(sources) == len(stars())
    assert (f"--column probability={name}" in " ".join(remarks.warnings)) == named


def test_a_cluster_is_chosen_by_any_of_its_names():
    table = pd.concat([stars(cluster="NGC_2682"), stars(cluster="NGC 2632")[:40]])
    assert len(read(table, cluster="M 67")[0]) == len(stars())
    assert len(read(table, cluster="Praesepe")[0]) == 40


@pytest.mark.parametrize("spread", ["Age_STDDEV", "age_sd", "age (scatter)", "Age_MAD", "e_Age"])
def test_a_spread_is_never_a_value(tmp_path, spread):
    text = f"name,Age_[Myr],{spread},Av_[mag],Av_STDDEV\nM67,4000,1200,0.1,0.5"
    assert parameters(tmp_path, text)["m67"] == Known("M67", pytest.approx(9.602, abs=1e-3), 0.1)
    with pytest.raises(BinfracError, match="is a spread or an error"):
        parameters(tmp_path, text, age_myr=spread)


def test_a_real_table_with_spreads(data):
    known = read_parameters(data / "inputs/parameters_with_spreads.csv", {}, quiet())["ngc2548"]
    assert known == Known(
        "ngc2548", *(pytest.approx(x, abs=1e-3) for x in (8.601, 0.11, 0.032, 9.432))
    )
