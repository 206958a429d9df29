"""Faults that are put into the sample. The expected fluxes are those of the sound record, or of one with gaps."""

import numpy as np
import pytest
import xarray as xr

import xmo
from tests.validation.towers import LE, H
from xmo import Flag


@pytest.fixture(scope="module")
def spring():
    return xmo.tutorial.open_dataset().sel(time=slice("2014-04-01", "2014-07-31"))


@pytest.fixture(scope="module")
def sound(spring):
    return spring.mo.fluxes(calibration="network")


def in_july(ds, **values):
    return ds.assign(
        {name: ds[name].where(ds["time"].dt.month != 7, value) for name, value in values.items()}
    )


def suspect(fluxes):
    return (fluxes["flag"] & Flag.SUSPECT_SENSOR) != 0


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("air_temperature", lambda ds: {"air_temperature": 20}),
        ("wind_speed", lambda ds: {"wind_speed": 0}),
        ("net_radiation", lambda ds: {"net_radiation": 0}),
        ("longwave_out", lambda ds: {"longwave_out": 450}),
        ("longwave_out", lambda ds: {"longwave_out": ds["longwave_in"], "longwave_in": ds["longwave_out"]}),
    ],
)
def test_a_broken_sensor_is_named_and_flagged_and_spoils_no_other_season(spring, sound, name, fault):
    with pytest.warns(xmo.XmoWarning, match=f"{name} is faulty, in .* to 2014-07-31"):
        found = in_july(spring, **fault(spring)).mo.fluxes(calibration="network")
    assert suspect(found).sel(time="2014-07").mean() > 0.95
    assert not suspect(found).sel(time=slice(None, "2014-06-28")).any()
    moved = abs(found[[H, LE]] - sound[[H, LE]]).to_dataarray()
    assert moved.sel(time=slice(None, "2014-05-15")).max() < 1e-6
    assert moved.sel(time="2014-06").mean() < 2
    assert found[H].count() >= sound[H].count() - 5


def test_a_broken_radiometer_is_as_good_as_none(spring):
    with pytest.warns(xmo.XmoWarning, match="net_radiation is faulty"):
        broken = in_july(spring, net_radiation=0).mo.fluxes(calibration="network")
    xr.testing.assert_allclose(
        broken[LE], in_july(spring, net_radiation=np.nan).mo.fluxes(calibration="network")[LE]
    )


def test_a_stored_calibration_warns_of_the_record_that_it_is_applied_to(spring):
    fit, broken = spring.mo.calibrate(prior="network", parameters=[]), in_july(spring, wind_speed=0)
    with pytest.warns(xmo.XmoWarning, match="faults in wind_speed"):
        found = broken.mo.fluxes(calibration=fit)
    xr.testing.assert_allclose(broken.chunk(time=2000).mo.fluxes(calibration=fit).compute(), found)


def test_a_sensor_with_a_late_clock_is_flagged_and_still_used(spring):
    late = spring.assign(shortwave_in=spring["shortwave_in"].shift(time=2))
    with pytest.warns(xmo.XmoWarning, match="clock is faulty"):
        found = late.mo.fluxes(calibration="network")
    assert suspect(found).mean() > 0.8
    assert "estimated from shortwave" not in found.attrs["calibration_limits"]
