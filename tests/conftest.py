import os

import pytest
from hypothesis import settings

from support import DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def without_the_developers_account():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETRC", os.devnull)
        for name in ("USER", "PASSWORD", "HOST"):
            patch.delenv(f"BINFRAC_ARCHIVE_{name}", raising=False)
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real files."""
    if not DATA.is_dir():
        pytest.skip("the real Gaia and isochrone files are absent; set BINFRAC_TEST_DATA")
    return DATA
