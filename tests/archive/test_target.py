import pandas as pd
import pytest

from binfrac.archive.cone import cone_adql, download_cone
from binfrac.archive.names import resolve_target
from binfrac.cluster.membership import select_members
from binfrac.config.archive import Archive
from binfrac.config.membership import Membership
from binfrac.config.sources import Simulation
from binfrac.messages import BinfracError

from support import quiet, read, write_cone
from tap_server import tap_server


@pytest.fixture
def server():
    with tap_server(simulation=Simulation(systems=300, field_stars=1500)) as server:
        server.settings = Archive(url=server.url, resolver=server.resolver, attempts=1)
        yield server


@pytest.mark.parametrize(
    ("spellings", "name"),
    [
        (["M67", "messier 67", "NGC_2682", " ngc2682 "], "NGC 2682"),
        (["Pleiades", "M 45", "Mel 22", "Melotte_22"], "Melotte 22"),
        (["NGC 869", "NGC0869"], "NGC 869"),
        (["hyades", "Melotte 25"], "Caldwell 41"),
    ],
)
def test_common_names_are_known_offline(tmp_path, server, spellings, name):
    remarks = quiet()
    found = {resolve_target(each, tmp_path, server.settings, remarks).name for each in spellings}
    assert found == {name}
    assert "OpenNGC" in remarks.notes[0]
    assert not server.names


@pytest.mark.parametrize("name", ["M67", "Simulated 1"])
def test_from_a_name_to_the_members(tmp_path, server, name):
    target = resolve_target(name, tmp_path, server.settings, quiet())
    assert (target.ra, target.dec, target.query.radius) == pytest.approx(
        (132.85, 11.81, 0.85), abs=0.03
    )
    adql = cone_adql(target.query, None, target)
    assert name not in adql
    assert "--" not in adql
    sources = read(download_cone(adql, tmp_path, server.settings))[0]
    members = select_members(sources, Membership(), quiet(), target)[0]
    assert len(sources) < 600
    assert len(members) > 150
    assert members["pmra"].std() < 0.3
    asked = len(server.names)
    assert resolve_target(name, tmp_path, server.settings, quiet()) == target
    assert len(server.names) == asked


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Pleiadis", "nearest names known offline are Pleiades"),
        ("M31", "is a galaxy"),
        ("Simulated star", "not a star cluster"),
        ("x&y=1' OR 1=1 --/../#", "No cluster named"),
        (" ", "must be a cluster's name"),
    ],
)
def test_other_names_are_refused(tmp_path, server, name, cause):
    with pytest.raises(BinfracError, match=cause):
        resolve_target(name, tmp_path, server.settings, quiet())
    assert set(server.names) <= {name, f"Cl {name}"}
    assert not list(tmp_path.iterdir())


def test_the_known_motion_picks_the_weaker_clump(tmp_path, server):
    weak = read(write_cone(tmp_path / "a.csv", systems=150, field_stars=500))[0]
    strong = read(write_cone(tmp_path / "b.csv", proper_motion=(-8, -3), field_stars=0, seed=2))[0]
    target, remarks = resolve_target("M67", tmp_path, server.settings, quiet()), quiet()
    members = select_members(pd.concat([weak, strong]), Membership(), remarks, target)[0]
    assert members["pmra"].median() == pytest.approx(-11, abs=0.1)
    assert not remarks.warnings
    select_members(strong, Membership(), remarks, target)
    assert "may be another cluster" in remarks.warnings[0]
