import numpy as np
import pytest
from scipy.spatial import KDTree

from binfrac.isochrone.formats import read_isochrones
from binfrac.isochrone.grid import Grid, _cheapest_path, evenly_spaced, select_isochrone, turn_off
from binfrac.isochrone.offline import parsec_grid
from binfrac.isochrone.sequence import main_sequence

from support import isochrone_rows, quiet


def without(isochrones, dropped):
    return isochrone_rows(isochrones, ~dropped)


def plane(table):
    table = evenly_spaced(table, 3000, parsec_grid())
    colour = table[:, 2] - table[:, 3]
    return np.column_stack([table[:, 1], 3 * colour])[(colour < 1.5) & (table[:, 1] < 6)]


@pytest.mark.parametrize("log_age", [8.04, 8.52, 8.88, 9.24, 9.6, 9.96])
def test_a_node_that_is_left_out_is_recovered_through_the_turn_off_and_the_giants(log_age):
    full = parsec_grid()
    true = Grid(full).curve(log_age, 0.05)[0]
    blend = Grid(without(full, full.log_age == log_age)).curve(log_age, 0.05)[0]
    assert turn_off(blend, full)[1] == pytest.approx(turn_off(true, full)[1], abs=0.03)
    assert np.quantile(KDTree(plane(true)).query(plane(blend))[0], 0.9) < 0.15
    assert blend[-1, 0] == pytest.approx(true[-1, 0], rel=0.02)


def test_any_age_and_metallicity_gives_a_sequence_between_its_neighbours():
    for log_age, metals in np.random.default_rng(0).uniform((6.0, -2), (10.2, 0.3), (12, 2)):
        isochrone = select_isochrone(parsec_grid(), log_age, metals, quiet())
        assert (isochrone.log_age, isochrone.metallicity) == pytest.approx(
            (log_age, metals), abs=0.002
        )
        assert (np.diff(isochrone.mass) >= -1e-9).all()
        node = select_isochrone(parsec_grid(), log_age, metals, nearest=True)
        blend, near = (main_sequence(each, "G-RP", 0, 0, 0) for each in (isochrone, node))
        assert blend.g_at(0.55) == pytest.approx(near.g_at(0.55), abs=0.3)


def test_an_age_beyond_the_isochrones_is_warned_of():
    young, remarks = without(parsec_grid(), parsec_grid().log_age > 9.01), quiet()
    assert select_isochrone(young, 9.6, None, remarks).log_age == 9.0
    assert "no nearer" in remarks.warnings[0]


def test_a_file_is_interpolated_and_a_lone_isochrone_is_left_alone(data):
    many = read_isochrones(data / "isochrones/parsec_many_ages.dat")
    assert select_isochrone(many, 8.77, None, quiet()).log_age == pytest.approx(8.77)
    lone = read_isochrones(data / "m67/MIST_iso_5GYr_06Fe.txt")
    asked, alone = select_isochrone(lone, 9.5), select_isochrone(lone, None, nearest=True)
    np.testing.assert_equal(asked.magnitudes, alone.magnitudes)


@pytest.mark.parametrize("seed", range(5))
def test_the_path_that_matches_two_curves_is_the_cheapest(seed):
    cost = np.random.default_rng(seed).random((9, 13))
    total = np.full((10, 14), np.inf)
    total[0, 0] = 0
    for i, j in np.ndindex(cost.shape):
        total[i + 1, j + 1] = cost[i, j] + min(total[i, j], total[i, j + 1], total[i + 1, j])
    assert cost[tuple(_cheapest_path(cost).astype(int))].sum() == pytest.approx(total[-1, -1])


def test_a_curve_does_not_depend_on_those_asked_for_before():
    used = Grid(parsec_grid())
    for log_age, metallicity in ((8.51, 0.02), (8.52, 0.05)):
        used.curve(log_age, metallicity)[0][:] = 0
    for wanted in ((8.5, 0.03), (8.52, 0.05)):
        np.testing.assert_array_equal(used.curve(*wanted)[0], Grid(parsec_grid()).curve(*wanted)[0])
