"""The running means of a synthetic record, against closed forms."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xmo.calibration.network.history import history
from xmo.calibration.network.sensors import Sensors
from xmo.physics.arrays import shared, take

DATE = 16000 + np.arange(100 * 24) / 24
SUN = np.maximum(-800 * np.cos(2 * np.pi * DATE), 0)


def sensors(**own):
    absent = {item.name: shared(np.nan) for item in fields(Sensors)}
    usual = {"temperature": shared(293.15), "pressure": shared(1e5), "shortwave_in": SUN}
    return Sensors(**absent | usual | own)


def of(record, rain=np.nan, date=DATE):
    with np.errstate(all="ignore"):
        return history(record, np.broadcast_to(rain, date.shape), date)


def test_past_warmth_lags_a_steady_rise_by_the_mean_age_of_its_days():
    lag = np.arange(41)
    age = np.average(lag, weights=np.exp(-lag / 10))
    found = of(sensors(temperature=280 + 0.1 * np.floor(DATE - DATE[0])))
    assert found.temperature[50 * 24] == pytest.approx(285)
    assert found.past_temperature[50 * 24] == pytest.approx(285 - 0.1 * age)
    assert found.coverage[50 * 24] == pytest.approx(1)
    assert found.coverage[0] == pytest.approx(0.52, abs=0.01)


def test_wetness_is_rain_over_equilibrium_evaporation():
    """At 20 degC Delta/(Delta + gamma) is 0.687, so 100 W/m^2 evaporate 2.42 mm a day (FAO-56, annex 2)."""
    found = of(sensors(net_radiation=shared(100)), rain=1 / 24)
    np.testing.assert_allclose(found.wetness, 1.1 / 2.52, rtol=0.01)
    np.testing.assert_allclose(found.daily_rain, 1)
    np.testing.assert_allclose(found.fresh_rain[6:], 6 / 24)


def test_the_rise_of_radiation_does_not_reach_across_a_gap():
    net = 10.0 * np.arange(DATE.size)
    net[100:110] = np.nan
    found = of(sensors(net_radiation=net, shortwave_in=shared(np.nan)))
    assert np.isnan(found.rise[[0, 110]]).all()
    np.testing.assert_allclose([found.rise[111], found.slow_rise[112]], [10, 20], rtol=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 2**31))
def test_the_order_of_the_records_does_not_matter(seed):
    random = np.random.default_rng(seed)
    humidity = np.where(random.random(DATE.size) < 0.3, np.nan, random.random(DATE.size))
    record = sensors(relative_humidity=humidity, excess=random.normal(size=DATE.size))
    rain, order = random.exponential(0.1, DATE.size), random.permutation(DATE.size)
    shuffled = of(take(record, order), rain[order], DATE[order])
    for name, values in vars(take(of(record, rain), order)).items():
        np.testing.assert_allclose(getattr(shuffled, name), values, atol=1e-9, err_msg=name)
