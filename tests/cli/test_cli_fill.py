import pandas as pd
import xarray as xr
from numpy.testing import assert_allclose

import xmo


def test_fill_writes_the_record_its_totals_and_the_upload(run):
    ds = xmo.tutorial.open_dataset().sel(time=slice("2014-09-24", "2014-10-08"))
    ds.to_netcdf("tower.nc")
    files = ["-o", "year.nc", "--totals", "totals.csv", "--ameriflux", "US-Tw3_HH.csv"]
    shown = run("fill", "tower.nc", "--period", "month", "--min-friction-velocity", "0.1", *files).out
    expected = ds.mo.fill(where=ds.mo.screen(min_friction_velocity="0.1 m/s"))
    assert_allclose(xr.load_dataset("year.nc")["latent_heat_flux"], expected["latent_heat_flux"])
    assert_allclose(pd.read_csv("US-Tw3_HH.csv")["LE_F"], expected["latent_heat_flux"])
    totals = expected.mo.totals("month")["evaporation"].values
    assert_allclose(pd.read_csv("totals.csv")["evaporation"], totals)
    assert f"{totals[1]:.1f}" in shown
    assert "only 26% of the month" in shown


def test_fill_of_an_archive(run, archive):
    shown = run("fill", *archive, "--method", "mds", "-o", "filled.csv").out
    table = pd.read_csv("filled.csv")
    assert table.groupby("site").size().tolist() == [20 * 48, 12 * 24, 6 * 48]
    assert table["sensible_heat_flux"].notna().all()
    assert "XX-Ccc" in shown
    assert "writes one site" in run("fill", *archive, "--ameriflux", "all.csv", code=1).err
    assert "Did you mean 'month'" in run("fill", *archive, "--period", "months", code=1).err
