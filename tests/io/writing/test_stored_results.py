"""A stored result says where and when its records are, a damaged store is noticed, and a full disk is named."""

import shutil
import subprocess
import sys

import cftime
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmo
from xmo.cli.entry import main
from xmo.io.writing.output import write

H = "sensible_heat_flux"
FACTS = {"latitude": 38.1, "longitude": -121.6, "utc_offset": -8.0, "averaging_period": 30.0}


@pytest.fixture(scope="module")
def tower(tmp_path_factory):
    path = tmp_path_factory.mktemp("tower") / "tower.nc"
    ds = xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-10"))
    ds.assign(latitude=38.1, longitude=-121.6).to_netcdf(path)
    return path


def fluxes(tower, path, *options):
    assert not main(["fluxes", str(tower), "-o", str(path), *options])
    return path


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_result_has_its_place_clock_and_intervals(tower, tmp_path, suffix):
    stored, ds = xr.load_dataset(fluxes(tower, tmp_path / f"out.{suffix}")), xmo.open_tower(tower)
    assert {name: stored[name].item() for name in FACTS} == FACTS
    assert stored["latitude"].attrs["units"] == "degrees_north"
    np.testing.assert_array_equal(stored["time"], ds["time"])
    bounds = stored[stored["time"].attrs["bounds"]] - stored["time"]
    assert (bounds == np.array([0, 30], "m8[m]")).all()
    assert stored[H].attrs["cell_methods"] == "time: mean"
    assert "cell_methods" not in stored["flag"].attrs
    assert "tower's own clock" in stored["time"].attrs["comment"]
    for align in (False, True):
        np.testing.assert_allclose(
            ds.mo.compare(stored, align=align)["mae"], ds.mo.compare(ds.mo.fluxes())["mae"]
        )
    assert ds.mo.profile(stored, heights=["2 m"])["wind_speed"].notnull().any()


def test_utc_shows(tower, tmp_path):
    with netCDF4.Dataset(fluxes(tower, tmp_path / "out.nc", "--utc")) as file:
        assert file["utc_offset"][...] == 0
        assert file["time"].units.endswith("+00:00")
        ends = cftime.num2pydate(file["time_bounds"][0], file["time"].units)
    assert [str(end) for end in ends] == ["2014-07-01 08:00:00", "2014-07-01 08:30:00"]
    assert xr.load_dataset(tmp_path / "out.nc")["time"].values[0] == np.datetime64("2014-07-01T08:00")
    assert (pd.read_csv(fluxes(tower, tmp_path / "utc.csv", "--utc"))["utc_offset"] == 0).all()
    assert "utc_offset" not in pd.read_csv(fluxes(tower, tmp_path / "local.csv"))


def test_a_csv_with_units_opens_again_as_estimates(tower, tmp_path):
    path, ds = fluxes(tower, tmp_path / "out.csv", "--with-units"), xmo.open_tower(tower)
    table, again, expected = pd.read_csv(path, comment="#"), xmo.open_tower(path), ds.mo.fluxes()
    np.testing.assert_allclose(table[f"{H} [W/m^2]"], expected[H])
    assert "xmo_format_version" not in table
    assert {name: again[name].item() for name in FACTS} == FACTS
    assert again.attrs["site"] == "US-Tw3"
    xr.testing.assert_allclose(again[H], expected[H])
    np.testing.assert_allclose(ds.mo.compare(again)["mae"], ds.mo.compare(expected)["mae"])
    with pytest.raises(xmo.XmoError, match="not an observation"):
        again.mo.compare(expected)
    path.write_text(path.read_text().replace("version: 1", "version: 99"))
    with pytest.raises(xmo.XmoError, match="Upgrade xmo"):
        xmo.open_tower(path)


def test_a_csv_of_several_sites_opens_as_an_archive(tmp_path):
    ds = xmo.tutorial.synthetic(days=2, sites=2).assign(utc_offset=("site", [1.0, 1.0]))
    write(ds.mo.fluxes(), tmp_path / "out.csv", tower=ds, with_units=True)
    again = xmo.open_archive(tmp_path / "out.csv", site_column="site")
    np.testing.assert_allclose(again[H], ds.mo.fluxes()[H])
    assert again["utc_offset"].values.tolist() == [1, 1]


def test_sites_with_different_periods_share_no_bounds(tmp_path):
    ds = xmo.tutorial.synthetic(days=1, sites=2).assign(averaging_period=("site", [30.0, 60.0]))
    write(ds.mo.fluxes(), tmp_path / "out.nc", tower=ds)
    stored = xr.load_dataset(tmp_path / "out.nc")
    assert stored["averaging_period"].values.tolist() == [30, 60]
    assert "bounds" not in stored["time"].attrs
    write(ds.mo.fluxes(), tmp_path / "alike.nc", tower=ds.assign(averaging_period=30.0))
    assert "time_bounds" in xr.load_dataset(tmp_path / "alike.nc")
    assert xmo.open_archive(tmp_path / "alike.nc").sizes == {"site": 2, "time": 48}


class TestMissingChunks:
    @pytest.fixture
    def store(self, tmp_path):
        ds = xmo.tutorial.synthetic(days=2, sites=2).assign(latitude=("site", [np.nan, np.nan]))
        ds[H][0] = np.nan
        write(ds, tmp_path / "towers.zarr")
        return tmp_path / "towers.zarr"

    @pytest.mark.parametrize("lost", ["wind_speed/1.0", f"{H}/0.0", "time/0", "wind_speed"])
    @pytest.mark.parametrize("options", [{}, {"stamp": "start"}])
    def test_a_loss_is_an_error(self, store, lost, options):
        xmo.open_archive(store, **options).compute()
        (shutil.rmtree if (store / lost).is_dir() else type(store).unlink)(store / lost)
        with pytest.raises(xmo.XmoError, match=f"incomplete.*chunks of {lost.partition('/')[0]}"):
            xmo.open_archive(store, **options)

    def test_what_is_left_can_be_read(self, store):
        (store / "wind_speed/1.0").unlink()
        (store / "time/.xmo_has_every_chunk").unlink()
        assert xmo.open_archive(store)["wind_speed"].notnull().any("time").values.tolist() == [True, False]

    def test_a_copy_by_xarray_is_not_taken_for_damaged(self, store, tmp_path):
        xr.open_zarr(store).to_zarr(tmp_path / "copy.zarr", zarr_format=2)
        xr.testing.assert_equal(xmo.open_archive(tmp_path / "copy.zarr"), xmo.open_archive(store))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_not_blamed_on_the_input(tower, tmp_path):
    script = (
        "import resource, signal, sys; from xmo.cli.entry import main; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000)); sys.exit(main(sys.argv[1:]))"
    )
    arguments = ["calibrate", str(tower), "--parameters", "roughness_length", "-o", str(tmp_path / "fit.nc")]
    run = subprocess.run([sys.executable, "-B", "-c", script, *arguments], capture_output=True, text=True)
    assert "Cannot write" in run.stderr
    assert "damaged" not in run.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("code", [-999, -999.9, -6999, 9999, 1e20])
def test_a_code_among_estimates_is_not_scored(code):
    def heat(values):
        return xr.Dataset({H: ("time", np.array(values, "f4"), {"units": "W/m^2"})})

    scores = heat([100, 110, 120]).mo.compare(heat([105, code, -880])).squeeze()
    assert (scores["n"], scores["mae"]) == (2, 502.5)
