import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("xmo", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("xmo")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real tower files, which are not ours to ship."""
    folder = os.environ.get("XMO_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set XMO_TEST_DATA to the folder of real tower data")
    return Path(folder).resolve()
