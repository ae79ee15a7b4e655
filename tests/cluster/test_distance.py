import numpy as np
import pandas as pd
import pytest

from binfrac.cluster.distance import measure_distance, star_offsets


def simulated(parsecs, size=3.0, count=600, seed=0):
    """A round cluster whose parallax errors are quoted 20% too small, and its true moduli."""
    rng = np.random.default_rng(seed)
    east, north, along = rng.normal(0, size, (3, count))
    error = 0.015 * 10 ** rng.uniform(0, 1, count)
    parallax = rng.normal(1000 / (parsecs + along) - 0.017, 1.2 * error)
    sky = {"l": 100 + np.degrees(east / parsecs), "b": np.degrees(north / parsecs)}
    members = pd.DataFrame({"parallax": parallax, "parallax_error": error, **sky})
    return members, 5 * np.log10(1 + along / parsecs)


@pytest.mark.parametrize("parsecs", [130, 400, 3000])
def test_distance_and_depth_are_recovered_despite_outliers(parsecs):
    members, _ = simulated(parsecs)
    members.loc[:19, "parallax"] += 3
    distance = measure_distance(members, None)
    assert distance.parallax == pytest.approx(1000 / parsecs, rel=0.003, abs=0.005)
    assert distance.modulus == pytest.approx(5 * np.log10(parsecs / 10), abs=0.03)
    assert distance.depth == pytest.approx(3000 / parsecs**2, rel=0.25)


@pytest.mark.parametrize("parsecs", [130, 400, 3000])
def test_offsets_leave_the_variance_that_they_state(parsecs):
    clusters = [simulated(parsecs, seed=seed) for seed in range(6)]
    truth = np.concatenate([moduli for _, moduli in clusters])
    offset, variance = np.hstack([star_offsets(m, measure_distance(m, None)) for m, _ in clusters])
    assert np.std((offset - truth) / np.sqrt(variance)) == pytest.approx(1, abs=0.15)
    assert np.std(offset - truth) < (0.55 if parsecs < 200 else 1.01) * np.std(truth)


def test_a_poor_or_absent_parallax_moves_a_star_less():
    members, _ = simulated(300)
    members.loc[:2, ["parallax", "parallax_error"]] = 3.36, 0.03
    members.loc[2, "parallax"] = np.nan
    members["ruwe"] = np.where(members.index == 1, 4.0, 1.0)
    distance = measure_distance(members, None)
    offset, variance = star_offsets(members, distance)
    assert offset[0] < offset[1] < offset[2] == 0
    assert variance[0] < variance[1] < variance[2]
    assert np.sqrt(variance[2]) == pytest.approx(2.171 * 3 / 300, rel=0.25)


def test_each_stars_zero_point_is_used_unless_one_is_given():
    members, _ = simulated(2000)
    constant = measure_distance(members, None)
    members["parallax_zero_point"] = np.where(members.index < 50, np.nan, -0.04)
    own, given = measure_distance(members, None), measure_distance(members, 0.0)
    assert own.parallax - constant.parallax == pytest.approx(0.023, abs=1e-4)
    assert own.parallax - given.parallax == pytest.approx(0.04, abs=1e-4)
    assert (own.parallax_error, constant.parallax_error) == pytest.approx((0.01, 0.02), rel=0.03)


def test_absent_or_tiny_parallaxes_give_no_distance():
    members, _ = simulated(50_000)
    assert not measure_distance(members, None).precise
    assert measure_distance(members.assign(parallax=np.nan), None) is None
    bare = simulated(400)[0].assign(l=np.nan, b=np.nan, parallax_error=np.nan)
    assert measure_distance(bare, None).parallax == pytest.approx(2.5, abs=0.02)
