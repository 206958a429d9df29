"""Each rule on a few records whose fate can be read off."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.validation.towers import LE, USTAR, Computations, H, tower
from xmo import XmoError


def kept(ds, **rules):
    return ds.mo.screen(**rules).values.astype(int).tolist()


def test_friction_velocity():
    ds = tower(**{USTAR: np.float32([0.05, 0.7, 0.9, np.nan, -9999, 9999])})
    assert kept(ds, min_friction_velocity="70 cm/s") == [0, 1, 1, 0, 0, 0]


def test_a_threshold_for_each_site():
    ds = tower(**{USTAR: [[0.1, 0.3], [0.1, 0.3]]})
    least = xr.DataArray([0.05, 0.2], {"site": ["s1", "s0"]}, attrs={"units": "m/s"})
    assert kept(ds, min_friction_velocity=least) == [[0, 1], [1, 1]]


def test_quality():
    flags = {f"{H}_qc": [0, 2, 1, np.nan], f"{LE}_qc": [2, 0, 0, 0], "spikes": [0, 0, 9, 0]}
    ds = tower(**{H: np.ones(4), LE: np.ones(4)}, **flags)
    assert kept(ds, max_quality=1) == [0, 0, 1, 1]
    assert kept(ds, max_quality={H: 1}) == [1, 0, 1, 1]
    assert kept(ds, max_quality={"spikes": 3}) == [1, 1, 0, 1]
    assert kept(ds.rename({H: "H", f"{H}_qc": "H_SSITC_TEST"}), max_quality={H: 0}) == [1, 0, 0, 1]


def test_rain_and_the_hours_after():
    ds = tower(precipitation=[0, 0.2, 0, 0, 0, np.nan, -9999])
    assert kept(ds, after_rain="0 h") == [1, 0, 1, 1, 1, 1, 1]
    assert kept(ds, after_rain="1 h") == [1, 0, 0, 0, 1, 1, 1]
    assert kept(ds.isel(time=[0, 1, 4, 5]), after_rain="60 min") == [1, 0, 1, 1]
    with pytest.raises(XmoError, match="sortby"):
        ds.isel(time=[1, 0]).mo.screen(after_rain="1 h")


@given(st.integers(1, 40), st.integers(0, 30), st.booleans())
def test_rain_carries_across_chunks(chunk, hours, uneven):
    random = np.random.default_rng(chunk)
    ds = tower(precipitation=(random.random((2, 40)) < 0.08) * 1.0)
    ds = ds.isel(time=random.random(40) < 0.7) if uneven else ds
    since = (ds["time"].values[:, None] - ds["time"].values) / np.timedelta64(1, "h")
    wet = ds["precipitation"].values @ ((since >= 0) & (since <= hours)).T > 0
    assert kept(ds.chunk(time=chunk), after_rain=f"{hours} h") == (~wet).tolist()


def test_sectors_run_clockwise_through_north():
    ds = tower(wind_direction=[349, 350, 360, 20, 21, 180, np.nan])
    assert kept(ds, exclude_sectors=(350, 20)) == [1, 0, 0, 0, 1, 1, 0]
    assert kept(ds, exclude_sectors=[(-10, 20), ("170 deg", "190 deg")]) == [1, 0, 0, 0, 1, 0, 0]
    assert not any(kept(ds, exclude_sectors=[(0, 360)]))
    westerly = xr.Dataset(
        {"eastward_wind": ((), 3, {"units": "m/s"}), "northward_wind": ((), 0, {"units": "m/s"})}
    )
    assert kept(westerly, exclude_sectors=[(260, 280)]) == 0


def test_wind_and_the_difference_from_the_surface():
    # At 10 m, theta is 0.0977 K above the air temperature, so the differences are 0.098, 0.002 and 0.902 K.
    ds = tower(wind_speed=[0.2, 1, 3], air_temperature=[20, 20, 20], surface_temperature=[20, 20.1, 21])
    assert kept(ds, min_wind_speed="0.5 m/s") == [0, 1, 1]
    site = {"measurement_height": "10 m", "roughness_length": "0.1 m"}
    assert kept(ds, min_temperature_difference="0.05 degC", **site) == [1, 0, 1]


def test_differences_between_levels():
    ds = xr.Dataset(
        {
            "wind_speed": (("time", "height"), [[2, 2.05], [2, 3], [0.2, 0.4]], {"units": "m/s"}),
            "air_temperature": (("time", "height"), [[20, 21], [20, 19.92], [20, 19]], {"units": "degC"}),
        },
        {"height": ("height", [2, 10], {"units": "m"})},
    )
    options = {"method": "gradient", "displacement_height": "0 m"}
    assert kept(ds, min_wind_difference="0.1 m/s", **options) == [0, 1, 1]
    assert kept(ds, min_temperature_difference="0.05 K", **options) == [1, 0, 1]
    assert kept(ds, min_wind_speed="0.3 m/s") == [1, 1, 1]
    assert kept(ds, min_wind_speed="0.3 m/s", wind_height="2 m") == [1, 1, 0]


def test_counts_by_site_leave_out_padding(tmp_path):
    nan = np.nan
    ds = tower(
        **{USTAR: [[0.05, 0.05, 0.3, 0.3], [0.3, 0.05, nan, nan]]},
        precipitation=[[1, 0, 1, 0], [0, 0, nan, nan]],
    ).chunk(time=2)
    rules = {"min_friction_velocity": "0.1 m/s", "after_rain": "0 h"}
    with Computations() as computations:
        keep, table = ds.mo.screen(**rules), ds.mo.screen(**rules, counts=True)
    assert computations.count == 0
    assert table["rule"].values.tolist() == list(rules)
    assert table["failed"].values.tolist() == [[2, 2], [1, 0]]
    assert table["removed"].values.tolist() == [[2, 1], [1, 0]]
    assert table["remaining"].values.tolist() == [[2, 1], [1, 1]]
    scores = ds.mo.compare(ds, where=keep)
    assert scores["n"].values.tolist() == [[1], [1]]
    assert scores.attrs["where"] == "observed u* at least 0.1 m/s; no rain"
    table.to_netcdf(tmp_path / "counts.nc")


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({}, "at least one rule"),
        ({"min_friction_velocity": 0.1}, 'Write it as "0.1 m/s"'),
        ({"min_friction_velocity": "-1 m/s"}, "zero or more"),
        ({"min_friction_velocity": "1 K"}, "not a unit of speed"),
        ({"after_rain": "2 h"}, "Pass precipitation="),
        ({"after_rain": 2}, 'Write it as "2 h"'),
        ({"max_quality": 1}, "Name your own"),
        ({"max_quality": {H: 1}}, "no quality flag"),
        ({"exclude_sectors": [10, 20, 30]}, "pairs of wind directions"),
        ({"min_wind_speed": "1 m/s"}, "wind_speed"),
        ({"min_friction_velocity": "1 m/s", "method": "blk"}, "Did you mean 'bulk'"),
    ],
)
def test_mistakes_name_their_fix(rules, message):
    with pytest.raises(XmoError, match=message):
        tower(**{USTAR: [0.2]}).mo.screen(**rules)
