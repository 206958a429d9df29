import pytest

import xmo


@pytest.fixture(scope="session")
def summer():
    """Four weeks of the sample, in which every sensor ran."""
    return xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-28"))


@pytest.fixture(scope="session")
def gap(summer):
    """The second week."""
    return (summer["time"].dt.day > 7) & (summer["time"].dt.day <= 14)


@pytest.fixture(scope="session")
def filled(summer, gap):
    return summer.mo.fill(where=~gap)
