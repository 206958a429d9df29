"""`usable` and `count_flags`."""

import inspect

import numpy as np
import pytest
import xarray as xr

import xmo


@pytest.fixture
def fluxes(record):
    """Sea ice that is fine, has a gap in its pressure, is too warm, and lacks its wind."""
    pressure = ([1000.0, np.nan, 1000.0, 1000.0], "hPa")
    ds = record([5.0, 5.0, 5.0, np.nan], -2.0, [-3.0, -3.0, 10.0, -3.0], air_pressure=pressure)
    return ds.mo.fluxes(surface="sea_ice", measurement_height="10 m")


def kept(result):
    return result["sensible_heat_flux"].pint.dequantify().notnull().values.tolist()


@pytest.mark.parametrize("form", [lambda ds: ds, lambda ds: ds.chunk(time=3), lambda ds: ds.pint.quantify()])
def test_remarks_are_kept_and_the_flag_stays_as_it_is(fluxes, form):
    given = form(fluxes)
    found = given.mo.usable()
    assert kept(found) == [True, True, False, False]
    xr.testing.assert_identical(found["flag"], given["flag"])
    assert found.attrs == given.attrs
    assert found["zeta"].attrs == given["zeta"].attrs
    assert type(found["zeta"].data) is type(given["zeta"].data)


def test_flags_are_named(fluxes):
    assert kept(fluxes.mo.usable(exclude="assumed_input")) == [True, False, False, False]
    assert kept(fluxes.mo.usable(allow=[xmo.Flag.DOUBTFUL_SURFACE])) == [True, True, True, False]
    with pytest.raises(xmo.XmoError, match="Did you mean 'in_sublayer'"):
        fluxes.mo.usable(exclude="sublayer")
    with pytest.raises(xmo.XmoError, match="no flag"):
        fluxes.drop_vars("flag").mo.count_flags()


def test_counts(fluxes):
    counts = {"records": 4, "usable": 2, "missing_input": 1, "assumed_input": 1, "doubtful_surface": 1}
    assert fluxes.chunk(time=3).mo.count_flags().to_dict() == counts
    assert fluxes.expand_dims(site=["a", "b"]).mo.count_flags(by="site").loc["b"].to_dict() == counts
    assert fluxes.where(fluxes["flag"] == 0).mo.count_flags().to_dict() == {
        "records": 4,
        "usable": 1,
        "missing_input": 3,
    }


def test_the_help_of_fluxes_begins_with_what_most_calls_need():
    assert list(inspect.signature(xr.Dataset().mo.fluxes).parameters)[:2] == ["surface", "measurement_height"]
