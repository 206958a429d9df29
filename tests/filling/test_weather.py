"""The weather's gaps. Expected values are the sample's own, which were removed."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xmo
from xmo.filling.days import Days
from xmo.filling.sources import Source
from xmo.filling.weather import Sensor, fill_weather
from xmo.labelled.clock import HOUR

WEATHER = ["air_temperature", "relative_humidity", "wind_speed", "shortwave_in", "net_radiation"]


def without(ds, names, gap):
    return ds.assign({name: ds[name].where(~gap) for name in names})


def error(found, truth, name, gap):
    return float(abs(found[name] - truth[name])[gap].mean())


def test_a_short_gap_follows_the_days_course_where_a_straight_line_would_cut_it(summer):
    noon = summer["time"].dt.hour.isin([11, 12, 13]) & summer["time"].dt.day.isin([4, 12, 24])  # clear days
    gappy = without(summer, ["shortwave_in"], noon)
    found, straight = gappy.mo.fill(method="mds"), gappy[["shortwave_in"]].interpolate_na("time")
    assert (found["shortwave_in_source"][noon] == Source.INTERPOLATED).all()
    assert error(found, summer, "shortwave_in", noon) < 0.6 * error(straight, summer, "shortwave_in", noon)


def test_a_long_gap_comes_from_other_sensors_or_else_from_similar_days(summer, gap):
    one, every = (
        without(summer, names, gap).mo.fill(method="mds")
        for names in (["shortwave_in"], list(summer.drop_vars(["measurement_height", "canopy_height"])))
    )
    by_day = gap & (summer["shortwave_in"] > 50)
    assert (one["shortwave_in_source"][by_day] == Source.OTHER_SENSORS).all()
    assert (every["shortwave_in_source"][gap] == Source.SIMILAR_DAYS).all()
    assert error(one, summer, "shortwave_in", gap) < 0.6 * error(every, summer, "shortwave_in", gap)
    assert one["shortwave_in"][gap].min() >= 0
    assert one["shortwave_in"][gap & (summer["time"].dt.hour == 1)].max() < 3


def as_model(ds):
    """Hourly, in UTC, 3 K too warm, and with twice the wind."""
    hourly = ds[WEATHER].coarsen(time=2, coord_func="min").mean(keep_attrs=True)
    hourly["air_temperature"].values += 3
    hourly["wind_speed"].values *= 2
    return hourly.assign_coords(time=hourly["time"] + np.timedelta64(8, "h"), utc_offset=0.0)


def test_a_model_fills_on_the_towers_clock_without_its_bias(summer, gap):
    tower = without(summer[[*WEATHER, "latent_heat_flux", "sensible_heat_flux"]], WEATHER, gap)
    found = tower.mo.fill(method="mds", model=as_model(summer))
    assert (found["air_temperature_source"][gap] == Source.WEATHER_MODEL).all()
    assert error(found, summer, "air_temperature", gap) < 0.3
    assert error(found, summer, "wind_speed", gap) < 0.25

    lent = tower.drop_vars("wind_speed").mo.fill(method="mds", model=as_model(summer))
    assert (lent["wind_speed_source"] == Source.WEATHER_MODEL).mean() > 0.95  # the model has a gap too
    with pytest.raises(xmo.XmoError, match="the tower's clock is unknown"):
        tower.drop_attrs(deep=False).mo.fill(model=as_model(summer))
    with pytest.raises(xmo.XmoError, match="no period in common"):
        tower.mo.fill(model=as_model(xmo.tutorial.open_dataset().sel(time="2014-01")))


def test_rain_is_not_invented_in_silence(summer, gap):
    rain = xr.where(summer["time"].dt.hour == 6, 1.0, 0.0).assign_attrs(units="mm")  # 2 mm a day
    tower = summer.assign(precipitation=rain.where(~gap))
    dry = tower.mo.fill(method="mds")
    assert (dry["precipitation_source"][gap] == Source.ASSUMED_DRY).all()
    assert "336 records without a measurement of rain were taken as dry" in dry.attrs["fill_notes"]
    with pytest.warns(xmo.XmoWarning, match="less than 90 % of the rain was measured"):
        totals = dry.mo.totals()
    assert (totals["precipitation"].item(), totals["precipitation_measured_share"].item()) == (42, 0.75)

    model = xr.Dataset({"precipitation": (rain / 600).assign_attrs(units="kg/m^2/s")})  # three times too wet
    wet = tower.mo.fill(method="mds", model=model)
    assert (wet["precipitation_source"][gap] == Source.WEATHER_MODEL).all()
    assert_allclose(wet["precipitation"], rain)


def test_the_forms_of_humidity_agree_in_a_gap(summer, gap):
    """By Magnus's formula."""

    def deficit(ds):
        saturation = 6.112 * np.exp(17.62 * ds["air_temperature"] / (243.12 + ds["air_temperature"]))
        return (saturation * (1 - ds["relative_humidity"] / 100)).assign_attrs(units="hPa")

    names = ["air_temperature", "relative_humidity", "vapor_pressure_deficit"]
    found = without(summer.assign(vapor_pressure_deficit=deficit(summer)), names, gap).mo.fill(method="mds")
    assert_allclose(found["vapor_pressure_deficit"], deficit(found), atol=1e-9)


def test_a_direction_is_filled_across_north():
    degrees = np.tile([350.0, 10.0], 48)
    degrees[40:43] = np.nan
    found = fill_weather(Days(0, HOUR, 96), {Sensor("wind_direction"): degrees}).main["wind_direction"]
    assert (np.cos(np.radians(found)) > 0.96).all()


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.floats(0.01, 0.995), st.sampled_from([1, 7, 200]))
def test_any_gaps_are_closed_with_possible_values_and_the_rest_is_untouched(summer, seed, share, length):
    random, size = np.random.default_rng(seed), summer.sizes["time"]
    series = {}
    for name, scale, offset in zip(WEATHER, (1, 0.01, 1, 1, 1), (273.15, 0, 0, 0, 0), strict=True):
        lost = np.repeat(random.random(size) < share, length)[:size]
        series[Sensor(name)] = np.where(lost, np.nan, summer[name].values * scale + offset)
    weather = fill_weather(Days(0, HOUR // 2, size), series)
    for sensor, values in series.items():
        if (known := np.isfinite(values)).any():
            found, source, _ = weather.series[sensor]
            assert np.isfinite(found).all()
            assert (found[known] == values[known]).all()
            assert ((source == Source.MEASURED) == known).all()
            assert sensor.name == "net_radiation" or (found[~known] >= 0).all()
