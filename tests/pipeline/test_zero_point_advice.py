"""Advice on zero points, filters, isochrones and absolute magnitudes ends in the right answer."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from crowded import B_V_I, V_I, crowded_cluster

from binfrac.config.settings import Analysis
from binfrac.config.sources import Simulation
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.messages import BinfracError
from binfrac.photometry.system import GAIA
from binfrac.pipeline.stages import Stages
from binfrac.simulation.cone import simulate_cone

MAGNITUDES = [f"phot_{band}_mean_mag" for band in ("g", "bp", "rp")]
OLD = {"log_age": 10.08, "metallicity": -1.45}


def run(table, file=None, **settings):
    return Stages("test", Analysis(**settings), table, file)


def warnings_of(own):
    return " ".join(own.remarks(before="diagram").warnings)


def lone(folder, log_age, metallicity, system=GAIA, names=("Gmag", "G_BPmag", "G_RPmag")):
    own = select_isochrone(parsec_grid(system), log_age, metallicity)
    table = pd.DataFrame({"logAge": log_age, "MH": metallicity, "Mini": own.mass})
    table[list(names)] = np.transpose([own.magnitudes[name] for name in system.names])
    table.to_csv(path := folder / f"{log_age}{metallicity}.csv", index=False)
    return path


@cache
def like_ngc_188():
    cluster = {"log_age": 9.85, "parsecs": 1850, "extinction": 0.25}
    return simulate_cone(Simulation(systems=800, field_stars=0, **cluster))


@cache
def globular(system=V_I):
    return crowded_cluster(400, 0.2, hidden=0.001, system=system).drop(columns=["x", "y"])


def test_a_catalogue_in_ab_magnitudes_is_converted_whole(data):
    named = pd.read_csv(data / "inputs/nircam_simulated_ab.csv")
    bare = named.rename(columns=lambda name: name.removesuffix("_AB"))
    isochrone = data / "published/nircam_isochrone.txt"
    with pytest.raises(BinfracError, match="give --magnitudes ab") as error:
        run(bare, isochrone).parameters()
    assert "add" not in str(error.value)
    for own in (run(named, isochrone), run(bare, isochrone, catalogue={"magnitudes": "ab"})):
        assert own.parameters().extinction.median < 0.1
        assert "F150W is converted to AB" in " ".join(own.remarks(before="diagram").notes)


def test_one_band_of_the_colour_in_ab_is_mended_by_its_name(tmp_path):
    filters = "F090W", "F150W"
    isochrone = lone(tmp_path, *OLD.values(), V_I, filters)
    table = globular()[["V", "I"]].set_axis(filters, axis=1)
    table["F150W"] += 1.23
    known = {"cmd": {"distance_modulus": 15, "extinction": 0}}
    pd.read_csv(isochrone).drop(columns="MH").to_csv(isochrone, index=False)
    with pytest.raises(BinfracError, match=r"F150W alone were in AB.*F150W_AB"):
        run(table, isochrone, **known).parameters()
    named = run(table.rename(columns={"F150W": "F150W_AB"}), isochrone, **known).diagram()
    misses = named.stars.colour - named.sequence.colour_at(named.stars.g)
    assert np.median(misses) == pytest.approx(0, abs=0.03)


def test_an_isochrone_in_ab_that_does_not_say_so_is_mended_by_a_line(tmp_path):
    filters = "F606W", "F814W"
    isochrone = lone(tmp_path, *OLD.values(), V_I, filters)
    models = pd.read_csv(isochrone).drop(columns="MH")
    models[list(filters)] += [0.09, 0.43]
    isochrone.write_text(models.to_csv(index=False))
    table = globular()[["V", "I"]].set_axis(filters, axis=1)
    known = {"cmd": {"distance_modulus": 15, "extinction": 0}}
    with pytest.raises(BinfracError, match=r"'# photometric system = AB'.*--magnitudes vega"):
        run(table, isochrone, **known).parameters()
    isochrone.write_text("# photometric system = AB\n" + isochrone.read_text())
    told = run(table, isochrone, catalogue={"magnitudes": "vega"}, **known).diagram()
    misses = told.stars.colour - told.sequence.colour_at(told.stars.g)
    assert np.median(misses) == pytest.approx(0, abs=0.03)


def test_a_third_band_in_ab_is_mended_by_its_name(tmp_path):
    filters = "F150W", "F277W", "F090W"
    isochrone = lone(tmp_path, *OLD.values(), B_V_I, filters)
    pd.read_csv(isochrone).drop(columns=["logAge", "MH"]).to_csv(isochrone, index=False)
    table = globular(B_V_I)[["V", "I", "B"]].set_axis(filters, axis=1)
    table["F150W"] += 1.23
    known = {"cmd": {"distance_modulus": 15, "extinction": 0}}
    said = run(table, isochrone, **known).remarks(before="reddening").warnings
    assert "as in F150W_AB" in " ".join(said)
    named = run(table.rename(columns={"F150W": "F150W_AB"}), isochrone, **known)
    assert len(named.diagram().stars.magnitudes) == 3


def test_acss_v_and_i_are_told_to_name_their_filters(data):
    table = pd.read_csv(data / "published/ngc5466_clipped.csv.gz")[["v", "i"]][:1000]
    isochrone = data / "published/dartmouth_one_age.iso"
    for file in (None, isochrone):
        with pytest.raises(BinfracError, match="--column F606W=v --column F814W=i") as error:
            run(table, file, isochrone={"log_age": 10.1}).parameters()
        assert "--magnitudes" not in str(error.value)
    named = run(table, isochrone, catalogue={"columns": {"F606W": "v", "F814W": "i"}})
    assert named.parameters().distance_modulus.median == pytest.approx(16.1, abs=0.15)
    assert not warnings_of(named)


@pytest.mark.parametrize(
    ("log_age", "metallicity", "named"),
    [(10.08, -1.35, "[M/H] -1.35"), (9.3, 0.0, "log age 9.30"), (9.8, 0.1, None)],
)
def test_an_isochrone_far_from_the_stars_is_warned_of(tmp_path, log_age, metallicity, named):
    said = warnings_of(run(like_ngc_188(), lone(tmp_path, log_age, metallicity)))
    if named:
        assert f"{named}, is far from the stars' own" in said
        assert float(said.partition("gives them log age ")[2][:4]) == pytest.approx(9.85, abs=0.15)
    else:
        assert not said


def test_gaias_absolute_magnitudes_are_told_to_give_apparent_ones():
    table = like_ngc_188().drop(columns=like_ngc_188().filter(like="flux").columns)
    table[["MG", "MBP", "MRP"]] = table[MAGNITUDES] - 11.33
    keys = ("g", "bp", "rp")
    with pytest.raises(BinfracError, match=r"absolute ones.*--column"):
        run(table, catalogue={"columns": {key: f"M{key.upper()}" for key in keys}}).diagram()
    found = run(table, catalogue={"columns": dict(zip(keys, MAGNITUDES, strict=True))})
    assert found.parameters().log_age.median == pytest.approx(9.85, abs=0.15)


def test_other_absolute_magnitudes_are_fitted_at_a_modulus_of_0():
    table = globular().assign(V=lambda stars: stars["V"] - 15, I=lambda stars: stars["I"] - 15)
    with pytest.raises(BinfracError, match=r"absolute ones.*--distance-modulus 0"):
        run(table, isochrone=OLD, cmd={"distance_modulus": 15}).diagram()
    told, untold = (run(table, isochrone=OLD, cmd=cmd) for cmd in ({"distance_modulus": 0}, {}))
    assert "absolute ones" in warnings_of(untold)
    assert told.parameters() == untold.parameters()
    assert told.parameters().extinction.median < 0.1
    assert told.diagram().g_range[0] == pytest.approx(5, abs=0.3)
