import matplotlib
import matplotlib.pyplot as plt
import pytest

import xmo


@pytest.fixture(autouse=True)
def no_window():
    matplotlib.use("Agg")
    yield
    plt.close("all")


@pytest.fixture(scope="package")
def summer():
    """Two months of the bundled tower, with their own gaps."""
    return xmo.tutorial.open_dataset().sel(time=slice("2014-05", "2014-06"))


@pytest.fixture(scope="package")
def masts():
    """Two synthetic forest masts with noise and gaps."""
    return xmo.tutorial.synthetic(
        days=12, sites=2, canopy_height="20 m", heights=["25 m", "30 m", "45 m"], noise=1, gaps=0.1
    )
