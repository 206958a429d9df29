import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xmo

LE = "latent_heat_flux"


@pytest.fixture(scope="module")
def measured():
    ds = xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-14"))
    return ds.assign({LE: ds[LE].where(ds["time"].dt.day < 11)})


def test_measured_beside_filled_on_the_same_days_and_colours(measured):
    filled = measured.mo.fill(method="mds")
    drawing = filled.mo.plot.filled()
    for panel, ds in zip(drawing.data["value"], (measured, filled), strict=True):
        assert_array_equal(panel.T.values.ravel(), ds[LE])
    assert len({ax.collections[0].get_clim() for ax in drawing.axes}) == 1
    with pytest.raises(xmo.XmoError, match=r"Draw the result of ds.mo.fill\(\)"):
        measured.mo.plot.filled()


def test_the_running_total_ends_at_the_total_with_its_interval(measured):
    filled = measured.mo.fill(method="mds")
    data, total = filled.mo.plot.evaporation().data, filled.mo.totals()
    assert_allclose(data["evaporation"], filled.mo.totals("day")["evaporation"].cumsum())
    for name in ("evaporation_low", "evaporation_high"):
        assert_allclose(data[name][-1], total[name])
