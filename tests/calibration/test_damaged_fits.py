"""A fit that was cut, reordered, edited or damaged. What must not change the fluxes is held to the untouched fit."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xmo
from xmo.tutorial import synthetic

H = "sensible_heat_flux"
STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def new():
    ds = synthetic(days=100, noise=1).isel(time=slice(None, None, 7))
    return ds, ds.mo.calibrate()


@pytest.fixture(scope="module", params=["new", "released"])
def pair(request, new):
    """A tower and its fit: made now, or by a release whose files have neither a fingerprint nor a list of variables."""
    if request.param == "new":
        return new
    ds, fit = (xr.load_dataset(STORED / f"format1_{name}.nc").isel(site=0) for name in ("calibrated", "fit"))
    return ds, fit


def heat(ds, fit):
    return ds.mo.fluxes(calibration=fit)[H]


def edited(fit, name, value, place=...):
    fit = fit.copy(deep=True)
    fit[name].values[place] = value
    return fit


@settings(max_examples=2)
@given(seed=st.integers(0, 1000))
def test_the_order_along_no_dimension_matters(pair, seed):
    ds, fit = pair
    rng = np.random.default_rng(seed)
    shuffled = fit.isel({dim: rng.permutation(size) for dim, size in fit.sizes.items()})
    assert_allclose(heat(ds, shuffled), heat(ds, fit), rtol=1e-12)


@pytest.mark.parametrize("dim", ["season", "sector", "date", "decile", "parameter"])
@pytest.mark.parametrize("kept", [slice(4), slice(3, None), slice(None, None, 2), [0, 1, 1], 2])
def test_a_cut_fit_is_refused(pair, dim, kept):
    ds, fit = pair
    with pytest.raises(xmo.XmoError, match=f"cut down.* along '{dim}'|{dim} .* twice"):
        heat(ds, fit.isel({dim: kept}))


@pytest.mark.parametrize(
    "name", ["kb_inverse_by_season", "roughness_length_by_date", "proxy_shortwave", "sector"]
)
def test_a_lost_variable_is_named(pair, name):
    ds, fit = pair
    with pytest.raises(xmo.XmoError, match=f"lacks {name}"):
        heat(ds, fit.drop_vars(name))


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("roughness_length", -0.1, "roughness_length is -0.1 m"),
        ("roughness_length", 0, "roughness_length is 0 m"),
        ("roughness_length", 20, "roughness_length is 20 m"),  # above the sensors
        ("displacement_height", 100, "displacement_height is 100 m"),
        ("emissivity", 1.5, "between 0.8 and 1"),
        ("minimum_wind", -1, "minimum_wind is -1 m/s"),
        ("kb_inverse", np.inf, "kb_inverse is inf"),
        ("kb_inverse", np.nan, "kb_inverse is NaN"),
        ("surface_temperature_offset", 273.15, "between -8 and 8"),
        ("roughness_length_by_sector", 50, "far beyond the range"),
        ("kb_inverse_by_season", np.inf, "far beyond the range"),
        ("first_guess", -1, "first guess of roughness_length"),
        ("proxy_shortwave", -5, "proxy_shortwave"),
    ],
)
def test_an_impossible_value_is_refused(pair, name, value, words):
    ds, fit = pair
    with pytest.raises(xmo.XmoError, match=words):
        heat(ds, edited(fit, name, value))


@pytest.mark.parametrize("name", ["kb_inverse_by_season", "kb_inverse_by_date"])
def test_a_gap_among_the_departures_is_refused(pair, name):
    ds, fit = pair
    with pytest.raises(xmo.XmoError, match=f"{name} has gaps"):
        heat(ds, edited(fit, name, np.nan, 5))


def test_a_possible_edit_is_applied_with_a_warning(pair):
    ds, fit = pair
    with pytest.warns(xmo.XmoWarning, match="kb_inverse has been edited"):
        assert abs(heat(ds, edited(fit, "kb_inverse", 15))).mean() < 0.8 * abs(heat(ds, fit)).mean()


def test_departures_that_moved_without_their_labels_and_a_lost_level_are_noticed(new):
    ds, fit = new
    with pytest.warns(xmo.XmoWarning, match="edited or cut out"):
        heat(ds, fit.roll(sector=1))
    mast = synthetic(days=3, heights=["2 m", "4 m", "8 m"])
    mast["air_temperature"].values += [0.15, -0.1, 0]
    fit = mast.mo.calibrate(method="profile", parameters=["temperature_offset"])
    with pytest.warns(xmo.XmoWarning, match="edited or cut out"):
        heat(mast, fit.isel(level=[1, 2]))


def test_single_precision_and_joining_towers_are_no_damage(new):
    ds, fit = new
    single = fit.assign({name: fit[name].astype("f4") for name in fit if fit[name].dtype == "f8"})
    assert_allclose(heat(ds, single), heat(ds, fit), atol=0.01)
    other = synthetic(days=5, start="2019-03-01", noise=1)
    fits = [fit, other.mo.calibrate()]
    joined = xr.concat(fits, xr.Variable("site", ["a", "b"]), data_vars="all", join="outer")
    for site, tower, own in zip("ab", (ds, other), fits, strict=True):
        assert_allclose(heat(tower, joined.sel(site=site, drop=True)), heat(tower, own), rtol=1e-12)


def test_a_released_fit_may_lack_the_departures_of_what_it_did_not_fit():
    ds, fit = (xr.load_dataset(STORED / f"format1_{name}.nc").isel(site=0) for name in ("calibrated", "fit"))
    fit = edited(edited(fit, "kb_inverse", np.nan), "status", "not fitted", 2)
    without = fit.drop_vars([f"kb_inverse_by_{axis}" for axis in ("season", "sector", "date")])
    assert_allclose(heat(ds, without), heat(ds, fit))


def test_a_first_guess_beyond_the_bounds_is_no_damage():
    ds = synthetic(days=3, kb_inverse=40.0).mo.assign(kb_inverse=40.0)
    fit = ds.mo.calibrate(parameters=["roughness_length"], vary=())
    with pytest.warns(xmo.XmoWarning, match="at a bound"):
        both = ds.mo.calibrate(parameters=["kb_inverse"], vary=())
    assert_allclose(heat(ds, both), heat(ds, fit), atol=0.01)


@pytest.mark.parametrize(
    ("attrs", "words"),
    [
        ({"xmo_format_version": "two"}, "damaged: its xmo_format_version"),
        ({"xmo_format_version": 99}, "Upgrade xmo"),
        ({"xmo_call": '{"method": '}, "damaged: its attribute xmo_call"),
        ({"xmo_call": "[]"}, "damaged: its attribute xmo_call"),
        ({"xmo_call": 3}, "damaged: its attribute xmo_call"),
        ({"xmo_call": json.dumps({"slope": 3})}, "the option slope.*Upgrade xmo"),
        ({"xmo_call": json.dumps({"scheme": "smith2040"})}, "smith2040.*Upgrade xmo"),
        ({"method": None}, "lacks the attribute method"),
        ({"von_karman": np.array([0.4, 0.4])}, "damaged: its attribute von_karman"),
        ({"prior": "satellite"}, "the prior 'satellite'.*Upgrade xmo"),
        ({"prior": None}, "lacks the attribute prior"),
        ({"network_coefficients": None}, "network_coefficients"),
        ({"network_coefficients": '{"albedo'}, "network_coefficients"),
        ({"network_coefficients": '{"new": 1}'}, "network_coefficients.*Upgrade xmo"),
    ],
)
def test_damaged_and_unknown_attributes(attrs, words):
    ds, fit = (xr.load_dataset(STORED / f"format1_network_{name}.nc") for name in ("fluxes", "fit"))
    fit.attrs = {name: value for name, value in (fit.attrs | attrs).items() if value is not None}
    with pytest.raises(xmo.XmoError, match=words):
        heat(ds, fit)


def test_a_later_releases_variables_and_undecoded_ones(new, tmp_path):
    ds, fit = new
    fit.to_netcdf(tmp_path / "fit.nc")
    (tmp_path / "half.nc").write_bytes((tmp_path / "fit.nc").read_bytes()[:9000])
    for broken, words in [
        (fit.assign(kb_inverse_by_hour=("hour", [0.1, 0.2])), "departures by hour.*Upgrade xmo"),
        (
            fit.assign_coords(parameter=["slope", *fit["parameter"].values[1:]]),
            "parameter slope.*Upgrade xmo",
        ),
        (fit.assign(kb_inverse="four"), "kb_inverse holds no numbers"),
        (fit.assign(kb_inverse=("draw", [1.0, 2.0])), "has the dimension 'draw'"),
        (xr.load_dataset(tmp_path / "fit.nc", decode_times=False), "holds no dates"),
        (tmp_path / "half.nc", "not a netCDF file that can be read"),
    ]:
        with pytest.raises(xmo.XmoError, match=words):
            heat(ds, broken)


def test_no_coordinate_has_a_fill_value(new, tmp_path):
    """CF 1.11, section 2.5.1."""
    new[1].to_netcdf(tmp_path / "fit.nc")
    with netCDF4.Dataset(tmp_path / "fit.nc") as file:
        assert not [axis for axis in ("sector", "season", "date") if "_FillValue" in file[axis].ncattrs()]
