import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from binfrac.catalogue.star_table import read_table
from binfrac.photometry.gaia import ZERO_POINTS, G
from binfrac.photometry.magnitudes import derive_photometry
from binfrac.photometry.request import Request

from support import quiet, read


def test_the_authors_magnitudes_and_errors_are_reproduced(data):
    published = np.loadtxt(data / "m67/published_members.txt")[:, [0, 1, 3, 4]]
    published = published[published[:, 0] < 18]
    ours = read(data / "m67/m67_gaia_edr3.csv")[0][
        ["g_mag", "rp_mag", "g_mag_error", "rp_mag_error"]
    ]
    nearest = ours.to_numpy()[KDTree(ours).query(published)[1]]
    assert len(published) == 828
    np.testing.assert_allclose(nearest[:, :2], published[:, :2], rtol=0, atol=1e-5)
    np.testing.assert_allclose(nearest[:, 2:], published[:, 2:], rtol=1e-3)


def test_galactic_coordinates_are_the_archives(data):
    path = data / "m67/m67_gaia_edr3.csv"
    np.testing.assert_allclose(read(path)[0][["l", "b"]], pd.read_csv(path)[["l", "b"]], atol=1e-6)


def test_errors_from_fluxes_are_viziers(data):
    path = data / "catalogues/m29_vizier.tsv"
    theirs, ours = read_table(path, Request(), None, quiet()).frame, read(path)[0]
    np.testing.assert_allclose(ours["rp_mag_error"], theirs["phot_rp_mean_mag_error"], rtol=1e-3)


def test_flux_excess_of_real_members_centres_on_zero(data):
    excess = read(data / "m67/m67_gaia_edr3.csv")[0]["excess_sigma"]
    assert abs(excess.median()) < 0.5
    assert 0.8 < (excess.abs() < 3).mean() < 1


def edr3_stars():
    g = np.array([12.0, 15.0, 17.0, 17.0])
    return pd.DataFrame(
        {
            "phot_g_mean_mag": g,
            "phot_g_mean_flux": 10 ** (0.4 * (ZERO_POINTS[G] - g)),
            "phot_bp_mean_mag": g + 1,
            "phot_rp_mean_mag": g - 1,
            "astrometric_params_solved": [95, 95, 95, 31],
        }
    )


def test_the_g_correction_is_applied_once_and_only_where_due():
    stars = edr3_stars()
    once = derive_photometry(stars, "EDR3", True, quiet())[0]["g_mag"]
    factors = np.array([1, 1.00568, 1.00815, 1])  # The two cubics at BP-RP = 2.
    np.testing.assert_allclose(once, stars["phot_g_mean_mag"] - 2.5 * np.log10(factors), atol=1e-9)
    for again in (stars.assign(phot_g_mean_mag=once), stars.assign(phot_g_mean_mag_corrected=once)):
        np.testing.assert_allclose(
            derive_photometry(again, "EDR3", True, quiet())[0]["g_mag"], once
        )
    assert derive_photometry(stars, "EDR3", False, quiet())[0]["g_mag"].equals(
        stars["phot_g_mean_mag"]
    )


@pytest.mark.parametrize("included", [True, False])
def test_the_zero_point_error_is_added_once(included):
    bare = np.array([0.0003, 0.001, 0.004, 0.02])
    whole = np.hypot(bare, G.error_floor)
    stars = edr3_stars().assign(phot_g_mean_mag_error=whole if included else bare)
    np.testing.assert_allclose(
        derive_photometry(stars, "EDR3", False, quiet())[0]["g_mag_error"], whole
    )
