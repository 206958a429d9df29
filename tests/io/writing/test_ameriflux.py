"""Names, units and stamps are those of AmeriFlux's instructions for uploading half-hourly data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmo

LE = "latent_heat_flux"


@pytest.fixture(scope="module")
def october():
    return xmo.tutorial.open_dataset().sel(time=slice("2014-10-01", "2014-10-14"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "US-Tw3_HH.csv"


def test_filled_values_stand_apart_and_are_read_back_as_filled(october, path):
    filled = october.mo.fill(method="mds")
    filled.mo.to_ameriflux(path)
    table = pd.read_csv(path)
    assert table.iloc[0, :2].to_dict() == {"TIMESTAMP_START": 201410010000, "TIMESTAMP_END": 201410010030}
    assert_allclose(table["LE"], october[LE].fillna(-9999))
    assert_allclose(table["LE_F"], filled[LE])

    measured, whole = xmo.open_tower(path), xmo.open_tower(path, gap_filled=True)
    for name in (LE, "friction_velocity", "air_temperature", "air_pressure"):
        assert_allclose(measured[name], october[name])
    assert_allclose(measured[f"{LE}_qc"], october[f"{LE}_qc"].where(october[LE].notnull()))
    assert_allclose(whole[LE], filled[LE])
    assert_allclose(whole[f"{LE}_gap_filled"], october[LE].isnull())
    with pytest.raises(xmo.XmoError, match="overwrite=True"):
        filled.mo.to_ameriflux(path)


def test_units_levels_and_missing_stamps(path):
    time = pd.to_datetime(["2020-12-31 21:00", "2020-12-31 22:00", "2021-01-01 00:00"])
    ds = xr.Dataset(
        {
            "air_temperature": (("time", "height"), [[293.15, 291.15]] * 3, {"units": "K"}),
            "air_pressure": ("time", [1e5] * 3, {"units": "Pa"}),
            "precipitation": ("time", [1e-3] * 3, {"units": "kg/m^2/s"}),
            "dew_point": ("time", [291.15] * 3, {"units": "K"}),
        },
        {"time": time, "height": ("height", [2, 10], {"units": "m"})},
    )
    ds.mo.to_ameriflux(path)
    table = pd.read_csv(path)
    assert table["TIMESTAMP_END"].tolist() == [202012312200, 202012312300, 202101010000, 202101010100]
    assert_allclose(table.loc[0, ["TA_1_1_1", "TA_1_2_1", "PA", "P", "RH_1_1_1"]], [18, 20, 100, 3.6, 100])
    assert (table.iloc[2, 2:] == -9999).all()


def test_times_in_utc_are_put_on_local_standard_time(october, path):
    utc = october.assign_coords(time=october["time"] + np.timedelta64(8, "h")).assign(
        utc_offset=0, longitude=-121.6
    )
    with pytest.raises(xmo.XmoError, match=r"takes local standard time.*utc_offset=-8"):
        utc.mo.to_ameriflux(path)
    utc.mo.to_ameriflux(path, utc_offset=-8)
    assert pd.read_csv(path)["TIMESTAMP_START"][0] == 201410010000


def test_estimates_are_never_written_as_measured(october, path):
    october.mo.fluxes().mo.to_ameriflux(path)
    table = pd.read_csv(path)
    assert (table["H"] == -9999).all()
    assert (table["H_F"] != -9999).any()
    with pytest.raises(xmo.XmoError, match=r"of 2 sites. Select one"):
        october.expand_dims(site=["a", "b"]).mo.to_ameriflux(path, overwrite=True)
