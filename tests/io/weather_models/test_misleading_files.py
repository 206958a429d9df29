"""Model files whose names or attributes mislead. All are synthetic, and the right values are those put in."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmo
from tests.io.weather_models.outputs import (
    LE,
    PLACE,
    H,
    alma,
    era5,
    era5_means,
    new_layout,
    tower,
    wrf,
    written,
)
from xmo import XmoError, XmoWarning

HERE = Path(__file__).parent
MONTHLY = ("avgid", "avgad", "avgad", "avgua")


def error_of(model):
    return float(tower().mo.compare(model, align=True)["rmse"].max())


class TestMeans:
    def test_the_monthly_specimen(self):
        model = xmo.open_model(HERE / "monthly_means.nc")
        assert model[H].values.tolist() == [5, 12, 30, 48]
        assert (model["averaging_period"] / 1440).values.tolist() == [31, 29, 31, 30]

    def test_a_perfect_monthly_model_scores_zero(self):
        ds = xmo.tutorial.open_dataset()[[H]].interpolate_na("time", keep_attrs=True)
        means = ds[H].to_series().shift(8, freq="h").resample("MS").mean()["2014-02":"2014-11"]
        attrs = {"units": "W m**-2", "GRIB_stepType": "avgid"}
        model = xmo.open_model(xr.Dataset({"ishf": ("time", -means.values, attrs)}, {"time": means.index}))
        scores = ds.mo.compare(model, align=True).squeeze()
        assert scores["n"] == 10
        assert scores["rmse"] < 1e-9

    def test_monthly_sums_are_per_day_and_stamped_at_six(self, tmp_path):
        ds, means = era5_means("MS", MONTHLY)
        late = ds[["slhf", "tp"]].assign_coords(valid_time=ds["valid_time"] + np.timedelta64(6, "h"))
        months = [late.isel(valid_time=[month]) for month in range(3)]
        model = xmo.open_model(written(tmp_path, ds[["ishf", "u10"]], *months), **PLACE)
        assert_allclose(model[[H, LE]].to_dataframe()[[H, LE]], means[[H, LE]])
        assert_allclose(model["precipitation"], [60, 62, 62])
        assert (model["time"].values == means.index.values).all()
        assert "eastward_wind" not in model

    @pytest.mark.parametrize(("how", "per_day"), [("mean", 24), ("sum", 1)])
    def test_daily_statistics(self, how, per_day):
        def reduced(name, how, hours):
            call = f"daily_reduce({name}, how={how}, **{{'time_shift': {{'hours': {hours}}}}})"
            history = f"GRIB to CDM+CF via cfgrib\nearthkit.transforms.aggregate.temporal.{call}"
            return era5_means("D", ("instant", "accum"), history=history)[0][[name]]

        sums = reduced("slhf", how, -1)
        sums["slhf"].values /= per_day
        assert error_of(xmo.open_model([reduced("ishf", "mean", 0), sums], **PLACE)) < 1e-9
        local = xmo.open_model(reduced("ishf", "mean", -8), **PLACE)
        assert local["time"].values[0] == np.datetime64("2014-07-02T08:00")
        with pytest.raises(XmoError, match="a daily max"):
            xmo.open_model(reduced("ishf", "max", 0), **PLACE)

    def test_daily_means_by_step_type_or_by_cdo(self):
        assert error_of(xmo.open_model(era5_means("D", MONTHLY)[0], **PLACE)) < 1e-9
        ds = era5_means("D")[0][["ishf"]]
        ds["ishf"].attrs["cell_methods"] = "time: mean"
        ds["valid_time"] = ds["valid_time"] + np.timedelta64(690, "m")
        assert error_of(xmo.open_model(ds, **PLACE)) < 1e-9

    def test_means_that_do_not_say_so_are_asked_about_and_the_advice_works(self):
        days, (months, means) = era5_means("D")[0], era5_means("MS")
        for ds in (days, months, months.isel(valid_time=[0])):
            with pytest.raises(XmoError, match="format='era5_daily' or format='era5_monthly'"):
                xmo.open_model(ds, **PLACE)
        assert_allclose(xmo.open_model(months, format="era5_monthly", **PLACE)[LE], means[LE])
        assert error_of(xmo.open_model(days[["ishf"]], format="era5_daily", **PLACE)) < 1e-9
        assert not xmo.open_model(days[["ishf"]], format="era5", **PLACE)["averaging_period"].any()
        with pytest.raises(XmoError, match=r"monthly means, pass format='era5_monthly'\.$"):
            xmo.open_model(months[["slhf"]], **PLACE)
        with pytest.raises(XmoError, match="added up or averaged"):
            xmo.open_model(days, format="era5_daily", **PLACE)
        with pytest.warns(XmoWarning, match="say that they are instants"):
            xmo.open_model(era5_means("D", ["instant"])[0][["ishf"]], **PLACE)

    @pytest.mark.parametrize("hours", [[0, 1, 2], [12, 12 + 720, 12 + 1464]])
    def test_means_by_hour_of_the_day_are_refused(self, hours):
        times = pd.Timestamp("2014-06-01") + pd.to_timedelta(hours, "h")
        with pytest.raises(XmoError, match="by hour of the day"):
            xmo.open_model(era5_means("MS", MONTHLY)[0].assign_coords(valid_time=times), **PLACE)


@pytest.mark.parametrize("labels", [[5, 1], ["0005", "0001"]])
def test_the_final_release_counts_wherever_it_stands(tmp_path, labels):
    ds = xr.load_dataset(HERE / "two_experiments.nc").assign_coords(expver=labels)
    for source in (ds, *written(tmp_path, ds, ds.isel(expver=[1, 0]))):
        assert xmo.open_model(source)["air_temperature"].values.tolist() == [290, 291, 292, 293]


@pytest.mark.parametrize("attrs", [{"GRIB_centre": "ecmf"}, {}])
def test_the_soil_is_not_the_surface(tmp_path, attrs):
    ds = era5(running=True).assign_attrs(attrs)
    soil = (
        ds["t2m"]
        .assign_attrs(standard_name="surface_temperature")
        .to_dataset(name="stl1")
        .assign_attrs(attrs)
    )
    model = xmo.open_model(written(tmp_path, soil, ds), **PLACE)
    assert "surface_temperature" not in model
    assert error_of(model) < 1e-9
    with pytest.raises(XmoError, match="no variable that xmo reads, among stl1"):
        xmo.open_model(soil, **PLACE)


def test_rain_needs_no_other_sum():
    ds = new_layout(era5())
    rain = xr.zeros_like(ds["t2m"]).assign_attrs(units="m")
    rates = (ds[["sshf"]] / 3600).rename(sshf="avg_ishf")
    rates["avg_ishf"].attrs = {"units": "W m**-2"}
    assert error_of(xmo.open_model(rates.assign(tp=rain), **PLACE)) < 1e-9
    rain[20:23] = 0.001
    hourly = ds[["t2m"]].assign(tp=rain)
    running = rain.groupby((rain["valid_time"] - np.timedelta64(1, "h")).dt.date).map(
        lambda day: day.cumsum("valid_time")
    )
    for own in (hourly, hourly.assign(tp=rain.copy(data=running.values))):
        assert_allclose(xmo.open_model(own, **PLACE)["precipitation"].sum(), 3)


@pytest.mark.parametrize("cells", [slice(1, 3), slice(None)])
def test_a_parent_whose_coordinates_a_nest_has_nudged(tmp_path, cells):
    ds = wrf()
    ds["XLAT"] = ds["XLAT"].copy(data=ds["XLAT"].values.copy())
    ds["XLAT"][1:, cells, cells] += 0.005  # a twentieth of a cell
    parts = written(tmp_path, ds.isel(Time=[0]), ds.isel(Time=slice(1, None)))
    for source in (ds, parts):
        assert_allclose(xmo.open_model(source, **PLACE)[H], xmo.open_model(wrf(), **PLACE)[H])
    ds["XLAT"][9:] += 0.1
    with pytest.raises(XmoError, match="moving nest"):
        xmo.open_model(ds, **PLACE)


@pytest.mark.parametrize(("sign", "said", "right"), [(1, "Mathematical", "up"), (-1, "Traditional", "down")])
@pytest.mark.parametrize("names", [["Qh", "Qle"], ["Qle"]])
def test_a_wrong_sign_convention(sign, said, right, names):
    ds, options = alma(sign, SurfSgn_convention=said)[names], {"stamp": "start", "utc_offset": "local"}
    with pytest.raises(XmoError, match=f"by day.*positive='{right}'"):
        xmo.open_model(ds, **options)
    assert error_of(xmo.open_model(ds, positive=right, **options)) < 1e-9


def test_a_winter_of_downward_heat_is_no_wrong_sign():
    ds = alma(SurfSgn_convention="Traditional")
    ds["Qh"].values[:], ds["Qle"].values[:] = 0.05 * ds["Qle"].values - 60, 0
    assert xmo.open_model(ds, stamp="start", utc_offset="local")[H].mean() < 0


@pytest.mark.parametrize("code", [-999, -999.9, -6999, -99999])
def test_a_code_is_no_flux(code):
    ds = alma(-1, SurfSgn_convention="Mathematical")
    ds["Qh"] = ds["Qh"].astype("f4")
    ds["Qh"][5:9] = code
    assert xmo.open_model(ds, stamp="start", utc_offset="local")[H].isnull().sum() == 4


@pytest.mark.parametrize("coord_func", ["mean", "min"])
def test_a_coarsened_tower_is_refused_and_the_advice_works(coord_func):
    model = xmo.open_model(era5(), **PLACE)
    ds = tower().assign(averaging_period=30.0)
    coarse = ds.coarsen(time=2, coord_func=coord_func).mean()
    with pytest.raises(XmoError, match=r'at most 50 %.*\.resample\(time="60min"\).*align=0\.5'):
        coarse.mo.compare(model, align=True)
    assert ds.resample(time="60min").mean().mo.compare(model, align=True)["rmse"].max() < 1e-9
    assert ds.isel(time=slice(None, None, 2)).mo.compare(model, align=0.5)["n"].min() > 200


def test_a_coarsened_tower_against_a_finer_model():
    model = xmo.open_model(alma(), stamp="start", positive="up", utc_offset="local")
    with pytest.warns(XmoWarning) as caught:
        tower().assign(averaging_period=30.0).coarsen(time=2, coord_func="min").mean().mo.compare(
            model, align=True
        )
    assert "If it was coarsened" in str(caught[0].message)
