"""No selection of a tower's records, by hour, sun, wind, season or sector, brings a fault that the whole lacks."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xmo


def faults(ds):
    table = ds.mo.audit().to_dataframe().query("severity == 'fault'")
    return set(zip(table["check"], table["variable"], strict=True))


def series(ds, name):
    return ds[name].mean([dim for dim in ds[name].dims if dim != "time"]).to_series()


def hours(first, count):
    return lambda ds: (ds["time"].dt.hour.values - first) % 24 < count


def share(name, level, above):
    return lambda ds: ((series(ds, name).rank(pct=True) > level) == above).values


def sector(first, width):
    return lambda ds: ((series(ds, "wind_direction") - first) % 360 < width).values


def season(start, days):
    def chosen(ds):
        day = (ds["time"] - ds["time"][0]).dt.days.values
        return (day - int(start * day[-1])) % (day[-1] + 1) < days

    return chosen


RULES = st.one_of(
    st.builds(hours, st.integers(0, 23), st.integers(1, 20)),
    st.builds(share, st.sampled_from(["wind_speed", "shortwave_in"]), st.floats(0.1, 0.9), st.booleans()),
    st.builds(sector, st.integers(0, 359), st.integers(30, 180)),
    st.builds(season, st.floats(0, 1), st.integers(1, 90)),
)


@cache
def tower(folder, pattern):
    heights = {
        "US-CRT": {"measurement_height": "2 m"},
        "FR-Hes": {"measurement_height": "27 m", "canopy_height": "22 m"},
    }
    if pattern is None:
        ds = xmo.tutorial.open_dataset()
    else:
        ds = xmo.open_tower(folder / "towers" / f"*{pattern}*", **heights.get(pattern, {})).load()
    return ds, faults(ds)


def check(ds, known, rules):
    chosen = np.all([rule(ds) for rule in rules], axis=0)
    assert not chosen.any() or faults(ds.isel(time=chosen)) <= known


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(RULES, min_size=1, max_size=2))
def test_selections_of_the_sample(rules):
    check(*tower(None, None), rules)


@pytest.mark.parametrize("site", ["US-CRT", "FR-Hes", "SE-Htm"])
@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(RULES, min_size=1, max_size=2))
def test_selections_of_real_towers(real_data, site, rules):
    check(*tower(real_data, site), rules)


def test_the_nights_of_the_sample_are_sound_and_show_a_wrong_sign():
    ds = tower(None, None)[0]
    nights = ds.where(ds["shortwave_in"] < 5, drop=False).assign(ds.drop_dims("time"))
    assert not faults(nights)
    heat = nights["sensible_heat_flux"]
    assert faults(nights.assign(sensible_heat_flux=heat.copy(data=-heat))) == {("sign", "sensible_heat_flux")}


def test_an_iced_sonic_is_no_wrong_unit(real_data):
    ds, known = tower(real_data, "SE-Htm")
    assert faults(ds.sel(time=slice("2021-12-25", "2021-12-28"))) <= known
