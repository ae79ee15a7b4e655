import numpy as np

from binfrac.isochrone.offline import parsec_grid
from binfrac.photometry.system import System


def test_a_survey_that_the_grid_lacks_has_the_nearest_like_filters():
    ps1, sdss = (parsec_grid(System(*[(f"{s}.r", f"{s}.i")] * 2)) for s in ("ps1", "sdss"))
    assert (ps1.stand_ins, sdss.stand_ins) == ("sdss.r for ps1.r, sdss.i for ps1.i", "")
    np.testing.assert_array_equal(ps1.magnitudes["ps1.i"], sdss.magnitudes["sdss.i"])
