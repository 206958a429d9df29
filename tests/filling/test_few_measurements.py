"""A campaign, and no sonic at all."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import xmo
from xmo.filling.sources import Source

USTAR, H, LE = FLUXES = ["friction_velocity", "sensible_heat_flux", "latent_heat_flux"]
NO_SONIC = "There is no measured H or LE to learn from"


def test_without_a_sonic_it_is_the_networks_estimate_and_says_so(summer):
    mast = (
        summer.drop_vars(FLUXES)
        .dropna("time", subset=["wind_speed", "air_temperature"])
        .isel(time=slice(400))
    )
    with pytest.warns(xmo.XmoWarning, match=NO_SONIC):
        found = mast.mo.fill()
    network = mast.mo.fluxes(calibration="network")
    for name in FLUXES:
        assert (found[f"{name}_source"] == Source.NETWORK).all()
        assert_allclose(
            found[name].sel(time=mast["time"]), network[name], rtol=0.01, atol=0.5 * (name != USTAR)
        )
    with pytest.raises(xmo.XmoError, match=r"too few measured fluxes.*Leave out method="):
        mast.mo.fill(method="mds")


def test_physics_carries_the_seasons_that_a_campaign_missed():
    ds = (
        xmo.tutorial.open_dataset()
        .sel(time=slice("2014-01-01", "2014-07-31"))
        .isel(time=slice(None, None, 2))
    )
    found = ds.mo.fill(where=ds["time"] < np.datetime64("2014-01-22"))
    july = found.sel(time="2014-07")
    assert (july[f"{LE}_source"] == Source.SCALED_PHYSICS).all()
    assert july[LE].mean() > 3 * ds[LE].sel(time="2014-01").mean()
    with pytest.warns(xmo.XmoWarning, match="In 2014-02, 2014-03, .* less than 20 % of the heat fluxes"):
        totals = found.mo.totals("month")
    width = (totals["evaporation_high"] - totals["evaporation_low"]) / totals["evaporation"]
    assert width[-1] > 0.4 > 0.2 > width[0]


def test_over_water_theory_stands_in_for_the_network(summer):
    buoy = summer[["wind_speed", "air_temperature", "relative_humidity", "measurement_height"]].isel(
        time=slice(96)
    )
    given = {"surface": "ocean", "surface_temperature": "24 degC"}
    with pytest.warns(xmo.XmoWarning, match=f"{NO_SONIC}.*similarity theory"):
        found = buoy.mo.fill(**given)
    assert_allclose(found[LE], buoy.mo.fluxes(**given)[LE])
    assert (found[f"{LE}_source"] == Source.THEORY).all()
