"""Each format's signs, sums, stamps and clock. A model that is the tower itself must score zero error."""

import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xmo
from tests.io.weather_models.outputs import (
    LE,
    PLACE,
    H,
    alma,
    cmip,
    era5,
    new_layout,
    old_layout,
    tower,
    wrf,
    written,
)
from xmo import XmoError, XmoWarning


def zipped(folder):
    ds = new_layout(era5())
    parts = {"accum": ds[["sshf", "slhf", "ssrd"]], "instant": ds[["u10", "v10", "t2m"]]}
    with zipfile.ZipFile(folder / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        for kind, path in zip(parts, written(folder, *parts.values()), strict=True):
            archive.write(path, f"data_stream-oper_stepType-{kind}.nc")
    return folder / "download.nc"


def point_csv(folder):
    era5().isel(latitude=1, longitude=1).to_dataframe().to_csv(folder / "point.csv")
    return folder / "point.csv"


def mean_rates(folder):
    ds = era5()[["sshf", "slhf"]] / 3600
    rates = {
        new: ds[old].drop_attrs().assign_attrs(units="W m**-2")
        for new, old in (("avg_ishf", "sshf"), ("mslhf", "slhf"))
    }
    return written(folder, new_layout(xr.Dataset(rates)))


def in_pieces(folder, ds, dim, cuts, **options):
    written(folder, *(ds.isel({dim: slice(*ends)}) for ends in cuts), **options)
    return folder


def zarr_store(folder):
    era5().chunk(valid_time=50, latitude=2).to_zarr(folder / "era5.zarr", consolidated=False)
    return folder / "era5.zarr"


def cable(folder):
    ds = alma(SurfSgn_convention="Traditional")
    ds["time"].attrs["coordinate"] = "LOC"
    return written(folder, ds)


CLASSIC = {"format": "NETCDF3_64BIT"}
#: How to write each, the keywords that it needs, and the records that it must score.
CASES = {
    "ERA5, new layout": (lambda d: written(d, new_layout(era5())), {}, 240),
    "ERA5, old layout": (lambda d: written(d, old_layout(era5()), **CLASSIC), {}, 240),
    "ERA5, a zip of instants and sums": (zipped, {}, 240),
    "ERA5, point CSV": (point_csv, {}, 240),
    "ERA5, mean rates": (mean_rates, {}, 240),
    "ERA5, Zarr": (zarr_store, {}, 240),
    "ERA5, a lazy Dataset": (lambda d: era5().chunk(valid_time=100), {}, 240),
    "ERA5, every sixth hour": (lambda d: era5().isel(valid_time=slice(3, None, 6)), {"format": "era5"}, 40),
    "ERA5's ensemble": (lambda d: era5(hours=3), {"format": "era5_ensemble"}, 79),
    # The cuts fall at 01 UTC and in the middle of a day.
    "ERA5-Land": (
        lambda d: in_pieces(
            d, era5(running=True), "valid_time", [(0, 96), (96, 110), (110, None)], name="my_ERA5_{}.nc"
        ),
        {},
        224,
    ),
    "ERA5-Land, from the middle of a day": (
        lambda d: era5(running=True).isel(valid_time=slice(5, None)),
        {},
        218,
    ),
    "ERA5-Land, every third hour": (lambda d: era5(hours=3, running=True), {"format": "era5_land"}, 74),
    # A restart writes its first time again.
    "WRF": (
        lambda d: in_pieces(d, wrf(), "Time", [(0, 1), (1, 99), (98, None)], name="wrfout_d01_{}", **CLASSIC),
        {},
        239,
    ),
    "CMIP": (lambda d: written(d, *cmip().values()), {}, 79),
    "CMIP, noleap": (lambda d: written(d, *cmip("noleap").values()), {}, 79),
    "CMIP, 360 days, decoded": (lambda d: [xr.decode_cf(ds) for ds in cmip("360_day").values()], {}, 79),
    "ALMA, marked as CABLE does": (cable, {"stamp": "start"}, 480),
    "ALMA, mathematical signs": (
        lambda d: written(d, alma(-1, 1800, SurfSgn_convention="Mathematical")),
        {"stamp": "end", "utc_offset": "local"},
        480,
    ),
    "ALMA, in UTC": (
        lambda d: alma(late=8 * 3600 + 900),
        {"stamp": "middle", "utc_offset": 0, "positive": "up"},
        480,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_tower_written_as_a_model_scores_zero_error(case, tmp_path):
    write, keywords, count = CASES[case]
    model = xmo.open_model(write(tmp_path), at=tower(), **keywords)
    assert model[H].chunks is not None
    scores = tower().mo.compare(model, align=True).sel(flux=[H, LE])
    assert scores["n"].values.tolist() == [count, count]
    assert scores["mae"].max() < 1e-9


def test_the_real_era5_file_matches_a_calculation_by_hand(real_data):
    path = real_data / "formats" / "era5_point_2003-01.nc"
    with netCDF4.Dataset(path) as file:
        raw = {name: file[name][:].filled().astype(float).ravel() for name in file.variables}
    assert raw["time"][12] == (pd.Timestamp("2003-01-01 12:00") - pd.Timestamp("1900")) / pd.Timedelta("1h")
    model = xmo.open_model(path, latitude=57.7, longitude=11.97).compute()
    assert model["time"].values[12] == np.datetime64("2003-01-01T11:00")
    speed = np.hypot(raw["u10"], raw["v10"])
    assert_allclose(model[H], -raw["sshf"] / 3600)
    assert_allclose(model[LE], -raw["slhf"] / 3600)
    assert_allclose(model["net_radiation"], (raw["ssr"] + raw["str"]) / 3600, atol=1e-9)
    assert_allclose(model["longwave_out"], (raw["strd"] - raw["str"]) / 3600)
    assert_allclose(model["wind_speed"][1:], (speed[:-1] + speed[1:]) / 2)
    assert_allclose(model["elevation"], 547.13134765625 / 9.80665)
    # 0.05 degrees north and 0.03 east, at 111.2 and 59.4 km a degree.
    assert model["distance"].item() == pytest.approx(np.hypot(5.56, 1.78), abs=0.01)
    # The sign, apart from any documentation: heat flows up from a surface that is warmer than the air.
    assert xr.corr(model.mo.fluxes(scheme="louis1982")[H], model[H]) > 0.7


def test_the_real_point_csv_is_the_same_weather_as_the_real_netcdf(real_data):
    table, grid = (
        xmo.open_model(real_data / "formats" / f"era5_point_2003-01.{kind}") for kind in ("csv", "nc")
    )
    for name in (
        "wind_speed",
        "air_temperature",
        "dew_point",
        "shortwave_in",
        "longwave_in",
        "precipitation",
    ):
        assert_allclose(table[name], grid[name][:168], atol=0.01, err_msg=name)


@settings(max_examples=15)
@given(hours=st.integers(0, 23), running=st.booleans(), name=st.sampled_from(["sshf", "slhf", "ssrd"]))
def test_at_any_longitude_the_kind_of_sum_is_told_rightly_or_asked_for(hours, running, name):
    hourly = era5()[name].isel(latitude=1, longitude=1).to_series().shift(hours, freq="h")
    sums = hourly.groupby((hourly.index - pd.Timedelta("1h")).date).cumsum() if running else hourly
    try:
        model = xmo.open_model(xr.Dataset({name: sums.iloc[24:]}))
    except XmoError as error:
        assert "format='era5_land' if they run from 00 UTC" in str(error)  # noqa: PT017
    else:
        found = next(array for array in model.data_vars.values() if array.ndim).values
        assert_allclose(np.abs(found), np.abs(hourly.iloc[-found.size :]) / 3600, atol=1e-6)


def test_wrf_has_instants_a_mixing_ratio_turned_winds_and_the_land_models_sign(tmp_path):
    ds = wrf()
    model = xmo.open_model(written(tmp_path, ds), at=tower()).compute()
    assert model["time"].values[0] == np.datetime64("2014-07-01T09:00")
    assert not model["averaging_period"].any()
    assert_allclose(model["specific_humidity"], 0.01)
    # The grid's x axis points 30 degrees north of east.
    assert_allclose(model["northward_wind"], 0.5 * ds["U10"][:, 1, 1])
    assert_allclose(model["eastward_wind"], 0.75**0.5 * ds["U10"][:, 1, 1])
    facts = ["wind_height", "temperature_height", "elevation_difference"]
    assert [model[name].item() for name in facts] == [10, 2, 14]
    assert model["ground_heat_flux"][0] == 7
    assert xmo.open_model(ds.assign_attrs(SF_SURFACE_PHYSICS=4), **PLACE)["ground_heat_flux"][0] == -7
    assert "ground_heat_flux" not in xmo.open_model(ds.assign_attrs(SF_SURFACE_PHYSICS=7), **PLACE)


def test_wrfs_first_record_has_a_state_and_no_fluxes():
    model = xmo.open_model(wrf().assign_attrs(SIMULATION_START_DATE="2014-07-01_09:00:00"), **PLACE).compute()
    assert model[H].isnull().values.tolist()[:2] == [True, False]
    assert model["air_temperature"].notnull().all()


def test_a_scheme_runs_on_the_models_state_and_keeps_its_clock():
    model = xmo.open_model(wrf(), at=tower())
    fluxes = model.mo.fluxes(scheme="pleim2006", roughness_length="0.03 m")
    first = model.isel(time=0).compute()
    given = {
        name: first[name]
        for name in ("wind_speed", "air_temperature", "surface_temperature", "specific_humidity")
    }
    expected = xr.Dataset().mo.fluxes(
        scheme="pleim2006",
        **given,
        wind_height="10 m",
        temperature_height="2 m",
        roughness_length="0.03 m",
        elevation="10 m",
    )
    assert_allclose(fluxes[H][0], expected[H])
    aligned = tower().mo.compare(fluxes["friction_velocity"], align=True)
    assert "instants, were moved by -8 h" in aligned.attrs["alignment"]
    with pytest.raises(XmoError, match="not an observation"):
        model.mo.compare(fluxes)


def test_cmips_instants_become_means_over_the_fluxes_intervals_at_their_own_height():
    model = xmo.open_model(list(cmip().values()), **PLACE)
    assert_allclose(model["air_temperature"][:2], [280.4375, 280.5625])
    assert model["temperature_height"] == 1.5


def test_a_date_that_the_usual_calendar_lacks_is_left_out():
    def days(calendar, origin):
        time = (
            "time",
            np.arange(4) + 0.5,
            {"units": f"days since {origin}", "calendar": calendar, "bounds": "b"},
        )
        flux = ("time", np.arange(4.0), {"units": "W m-2", "cell_methods": "time: mean"})
        ds = xr.Dataset(
            {"hfss": flux, "b": (("time", "n"), np.add.outer(np.arange(4.0), [0, 1]))}, {"time": time}
        )
        model = xmo.open_model(ds)
        assert (model["averaging_period"] == 1440).all()
        return dict(zip(model.indexes["time"].strftime("%m-%d"), model[H].values, strict=True))

    assert days("360_day", "2015-02-28") == {"02-28": 0, "03-01": 3}
    assert days("noleap", "2016-02-27") == {"02-27": 0, "02-28": 1, "03-01": 2, "03-02": 3}


def test_cf_goes_by_standard_names_and_passes_over_maxima_and_levels():
    files = cmip()
    ds = files["hfss"].rename(hfss="q")
    ds["q"].attrs["standard_name"] = "surface_downward_sensible_heat_flux"
    ds["tasmax"] = ds["q"].assign_attrs(
        standard_name="air_temperature", units="K", cell_methods="time: maximum"
    )
    ds["ua"] = ds["q"].expand_dims(plev=2).assign_attrs(standard_name="eastward_wind", units="m s-1")
    model = xmo.open_model(ds, **PLACE)
    assert_allclose(model[H], -ds["q"][:, 1, 1])
    assert {"air_temperature", "eastward_wind"}.isdisjoint(model)


def test_a_models_own_names_are_given_with_their_sign():
    ds = cmip()["hfss"].rename(hfss="FSH")
    ds["FSH"].attrs = {"units": "W/m^2", "cell_methods": "time: mean"}
    with pytest.raises(XmoError, match=r"among FSH.*variables="):
        xmo.open_model(ds, **PLACE)
    with pytest.raises(XmoError, match="positive='up'"):
        xmo.open_model(ds, **PLACE, variables={H: "FSH"})
    assert_allclose(xmo.open_model(ds, **PLACE, variables={H: "FSH"}, positive="up")[H], ds["FSH"][:, 1, 1])


def test_means_of_another_length_are_left_out_with_a_warning():
    files = cmip()
    daily = files["hfss"].isel(time=[0]).rename(hfss="rsds").assign(time_bnds=(("time", "bnds"), [[0.0, 1]]))
    daily["rsds"].attrs["standard_name"] = "surface_downwelling_shortwave_flux_in_air"
    with pytest.warns(XmoWarning, match="Left out.*rsds"):
        assert "shortwave_in" not in xmo.open_model([files["hfss"], daily], **PLACE)


def watts():
    ds = era5()
    return ds.assign(sshf=(ds["sshf"] / 3600).assign_attrs(units="W m**-2"))


def scaled(function):
    ds = era5()[["slhf"]]
    return ds.copy(data={"slhf": function(ds["slhf"].values)})


def unbounded():
    return cmip()["hfss"].drop_vars("time_bnds")


def other_centre():
    ds = watts()[["sshf"]].assign_attrs(GRIB_centre="kwbc")
    ds["sshf"].attrs["GRIB_stepType"] = "avg"
    return ds


@pytest.mark.parametrize(
    ("make", "keywords", "words"),
    [
        (alma, {}, "(?s)does not say.*utc_offset='local'.*stamp=.*positive="),
        (unbounded, {}, "what a time marks"),
        (other_centre, {"stamp": "end"}, "sign of the heat fluxes"),
        (watts, {}, "has been converted.*positive='down'"),
        (lambda: era5(hours=3), {}, "do not show.*era5_ensemble"),
        (lambda: era5().isel(valid_time=slice(None, None, 24)), {}, "at most one time a day"),
        (era5, {"format": "era5_land"}, "those of format='era5', not"),
        (lambda: era5(running=True), {"format": "era5"}, "those of format='era5_land', not"),
        (era5, {"format": "era5_ensemble"}, "one every 60 min"),
        (lambda: scaled(lambda sums: sums / 3600), {}, "have been converted"),
        (lambda: scaled(lambda sums: sums.cumsum(0)), {}, "start of a forecast"),
        (lambda: era5().expand_dims(number=10), {}, r"along number.*isel\(number=0\)"),
        (
            lambda: era5().assign_coords(
                valid_time=era5()["valid_time"].assign_attrs(standard_name="forecast_reference_time")
            ),
            {},
            "holds forecasts",
        ),
        (lambda: [era5(), wrf()], {}, "Open each model on its own"),
        (wrf, {"stamp": "end"}, "format='cf' too"),
        (wrf, {"positive": "upward"}, "The choices are 'up', 'down'"),
        (lambda: cmip()["hfss"], {"variables": {LE: "lhf"}}, "'lhf', which no file has"),
    ],
)
def test_what_the_files_leave_open_is_asked_for(make, keywords, words):
    with pytest.raises(XmoError, match=words):
        xmo.open_model(make(), **PLACE, **keywords)


def test_open_tower_points_to_open_model(tmp_path):
    point = era5().isel(latitude=[1], longitude=[1])
    for path in (*written(tmp_path, point, new_layout(era5()), wrf(), cmip()["hfss"]), point_csv(tmp_path)):
        with pytest.raises(XmoError, match=r"xmo\.open_model"):
            xmo.open_tower(path)
    with pytest.warns(XmoWarning, match=r"xmo\.open_model"):
        assert "air_temperature" in xmo.open_tower(tmp_path / "out0.nc", variables={"air_temperature": "t2m"})
