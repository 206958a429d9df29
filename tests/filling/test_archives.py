"""A site in an archive is filled as it is alone."""

import dask
import numpy as np
import pytest
import xarray as xr

import xmo
from xmo.filling import tower
from xmo.filling.sources import Source

LE = "latent_heat_flux"


@pytest.fixture(scope="module")
def files(summer, tmp_path_factory):
    """Two sites of different periods, of which one is hourly and lacks a sensor."""
    folder = tmp_path_factory.mktemp("sites")
    hourly = summer.sel(time=slice("2014-07-05", "2014-07-16")).isel(time=slice(None, None, 2))
    sites = {
        "XX-Aaa": summer.sel(time=slice(None, "2014-07-10")),
        "XX-Bbb": hourly.drop_vars("ground_heat_flux"),
    }
    for name, ds in sites.items():
        ds.assign({LE: ds[LE].where(ds["time"].dt.day != 8)}).assign_attrs(site=name).to_netcdf(
            folder / f"{name}.nc"
        )
    return sorted(folder.iterdir())


def test_an_archive_is_lazy_and_each_site_is_filled_once_and_as_alone(files, monkeypatch):
    calls, fill = [], tower.Task._fill
    monkeypatch.setattr(tower.Task, "_fill", lambda *arguments: calls.append(fill(*arguments)))
    lazy = xmo.open_archive(files).mo.fill()
    lazy_totals = lazy.mo.totals("day")
    assert not calls
    filled, totals = dask.compute(lazy, lazy_totals)
    assert len(calls) == 2
    for position, path in enumerate(files):
        alone, own = xmo.open_tower(path).mo.fill(), filled.isel(site=position)
        for name in (LE, f"{LE}_high", f"{LE}_source", "air_temperature"):
            np.testing.assert_array_equal(own[name].sel(time=alone["time"]), alone[name])
        assert (own[f"{LE}_source"].drop_sel(time=alone["time"]) == Source.MISSING).all()
        expected = alone.mo.totals("day")
        for name in ("evaporation", "evaporation_low", "coverage"):
            np.testing.assert_allclose(
                totals[name].isel(site=position).dropna("time").sel(time=expected["time"]), expected[name]
            )


def test_one_bad_site_does_not_lose_the_others(summer):
    week = summer.isel(time=slice(336))
    bad = week.assign({name: week[name] * np.nan for name in week if name.endswith(("_flux", "velocity"))})
    archive = xr.concat([week, bad], xr.Variable("site", ["good", "bad"]), data_vars="all")
    with pytest.warns(
        xmo.XmoWarning, match="bad: Nothing was filled. Cannot fill: there are too few measured"
    ):
        filled = archive.mo.fill(method="mds")
    assert filled[LE].sel(site="good").notnull().all()
    assert (filled[f"{LE}_source"].sel(site="bad") == Source.MISSING).all()
    np.testing.assert_array_equal(filled["wind_speed"].sel(site="bad"), week["wind_speed"])
