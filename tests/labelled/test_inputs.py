"""Finding inputs, their alternatives, `assign` and `describe`."""

import inspect

import numpy as np
import pytest
import xarray as xr

import xmo
from xmo.labelled.vocabulary import TERMS
from xmo.physics import air

SITE = {"measurement_height": "10 m", "roughness_length": "0.1 m"}


def heat(ds, **keywords):
    return ds.mo.fluxes(**{**SITE, **keywords})["sensible_heat_flux"].values.tolist()


def test_keyword_then_name_then_standard_name_then_network_name(record):
    speed = {"units": "m/s"}
    ds = record(2.0).assign(
        mine=((), 1.0, speed), cf=((), 3.0, {**speed, "standard_name": "wind_speed"}), WS=((), 4.0, speed)
    )
    assert heat(ds, wind_speed="mine") == heat(record(1.0))
    assert heat(ds) == heat(record(2.0))
    assert heat(ds.drop_vars("wind_speed")) == heat(record(3.0))
    assert heat(ds.drop_vars(["wind_speed", "cf"])) == heat(record(4.0))


def test_two_equal_matches_are_listed(record):
    ds = record().rename(air_temperature="TA")
    with pytest.raises(xmo.XmoError, match="'TA', 'Tair' could each be air_temperature"):
        ds.assign(Tair=ds["TA"]).mo.fluxes(**SITE)


def test_wind_components(record):
    assert heat(record(None, eastward_wind=(-3, "m/s"), northward_wind=(4, "m/s"))) == heat(record(5.0))


def test_saturation_and_density_against_tables():
    """Handbook values: 2339 Pa over water at 20 degC, 259.9 Pa over ice at -10 degC; the standard atmosphere."""
    assert air.saturation_vapor_pressure(np.array(293.15)) == pytest.approx(2339, rel=4e-3)
    assert air.saturation_vapor_pressure(np.array(263.15), ice=True) == pytest.approx(259.9, rel=1e-3)
    assert air.density(np.array(288.15), np.array(101325.0)) == pytest.approx(1.225, rel=1e-4)
    assert air.pressure_from_elevation(np.array(1000.0)) == pytest.approx(89875, rel=1e-4)


def test_the_six_humidities_agree_and_resolve_per_record(record):
    saturation, vapor = (611.2 * np.exp(17.62 * t / (243.12 + t)) for t in (20, 10))
    q = 0.622 * vapor / (1e5 - 0.378 * vapor)
    forms = {
        "specific_humidity": (q, "kg/kg"),
        "relative_humidity": (vapor / saturation, "1"),
        "vapor_pressure": (vapor, "Pa"),
        "vapor_pressure_deficit": (saturation - vapor, "Pa"),
        "dew_point": (10, "degC"),
        "vapor_mole_fraction": (vapor / 100, "mmolH2O mol-1"),
    }
    one_each = {
        name: (np.where(np.arange(6) == i, v, np.nan), u) for i, (name, (v, u)) in enumerate(forms.items())
    }
    moist = (1 + 842 / 1004 * q) / (1 + 0.6077 * q)  # rho cp over that of dry air
    np.testing.assert_allclose(heat(record(**one_each)), heat(record()) * moist, rtol=1e-6)


@pytest.mark.parametrize(
    ("incoming", "emissivity", "used"), [(320, None, 0.98), (320, 0.9, 0.9), (None, None, 1)]
)
def test_surface_temperature_from_longwave(record, incoming, emissivity, used):
    outgoing = used * 5.670374419e-8 * 295.15**4 + (1 - used) * 320
    ds = record(surface=None, longwave_out=(outgoing, "W/m^2"), longwave_in=(incoming, "W/m^2"))
    assert heat(ds, emissivity=emissivity) == pytest.approx(heat(record()), rel=1e-9)


def test_h2o_is_a_mole_fraction_only_if_its_unit_says_so(record):
    assert heat(record(H2O=(12.0, "ppt"))) == heat(record(vapor_mole_fraction=(0.012, "1"))) != heat(record())
    assert heat(record(H2O=(500.0, "mmol/m^3"))) == heat(record())


def test_net_radiation_comes_from_its_parts_in_each_record_that_lacks_it(record):
    """600 - 120 + 330 - 430 = 380 W/m^2. The last record lacks a part."""
    parts = {"SW_IN": 600, "SW_OUT": [120, 120, np.nan], "LW_IN": 330, "LW_OUT": 430, "G": 30}
    ds = record(**{name: (value, "W/m^2") for name, value in parts.items()})
    measured = ds.assign(NETRAD=("time", [400, np.nan, np.nan], {"units": "W/m^2"}))
    for tower, expected in ((ds, [380, 380, np.nan]), (measured, [400, 380, np.nan])):
        fluxes = tower.mo.fluxes(latent="residual", **SITE)
        np.testing.assert_allclose(fluxes["latent_heat_flux"] + fluxes["sensible_heat_flux"] + 30, expected)
        assert "net radiation from its four parts" in fluxes.attrs["assumptions"]
    with pytest.raises(xmo.XmoError, match="or all of shortwave_in, shortwave_out"):
        ds.drop_vars("SW_OUT").mo.fluxes(latent="residual", **SITE)


def test_default_geometry(record):
    by_canopy = record().mo.fluxes(measurement_height="10 m", canopy_height="3 m")
    given = {
        "displacement_height": "2 m",
        "roughness_length": "0.3 m",
        "roughness_length_heat": f"{0.3 / np.e**2} m",
    }
    xr.testing.assert_allclose(by_canopy, record().mo.fluxes(measurement_height="10 m", **given), rtol=1e-9)
    assert heat(record(), roughness_length=None, canopy_height="0 m") == heat(
        record(), roughness_length="5 mm"
    )
    assert "d = 2/3 canopy_height" in by_canopy.attrs["assumptions"]


def test_a_data_array_must_line_up(record):
    ds = record([3.0, 4.0]).assign_coords(time=[10, 20])
    heights = xr.DataArray([5.0, 10.0, 20.0], {"time": [30, 20, 10]}, attrs={"units": "m"})
    assert heat(ds, measurement_height=heights)[1] == heat(ds)[1]
    with pytest.raises(xmo.XmoError, match="does not line up"):
        heat(ds, measurement_height=heights[:2])


def test_assign_leaves_the_original_and_carries_gap_filling(record):
    ds = record([3.0, 4.0], Hs=([50.0, 60.0], "W m-2"), Hs_qc=([0, 2], "1")).rename(wind_speed="F")
    before = ds.copy(deep=True)
    named = ds.mo.assign(wind_speed="F", sensible_heat_flux="Hs", **SITE)
    xr.testing.assert_identical(ds, before)
    assert named.mo.fluxes()["sensible_heat_flux"].values.tolist() == heat(record([3.0, 4.0]))
    assert named.mo.compare(named.mo.fluxes())["n"].sel(flux="sensible_heat_flux") == 1


def test_assign_warns_of_an_input_that_another_outranks(record):
    with pytest.warns(xmo.XmoWarning, match="drop_vars"):
        record(roughness_length_heat=(0.01, "m")).mo.assign(kb_inverse=3)


def test_assign_makes_a_profile_of_any_dimension():
    tower = xmo.tutorial.synthetic(days=1, heights=["2 m", "6 m"])
    odd = tower.rename(height="agl").swap_dims(agl="n")
    odd["agl"].attrs = {"units": "m"}
    expected = tower.mo.fluxes(method="gradient")
    xr.testing.assert_equal(odd.mo.assign(height="agl").mo.fluxes(method="gradient"), expected)


def test_describe_tells_what_was_found_assumed_and_missing(record):
    ds = record([3.0, np.nan]).rename(wind_speed="WS").assign_attrs(site="<b>", xmo_notes="a note")
    assert ds.mo.describe().runnable == []
    told = ds.mo.describe(**SITE)
    assert told.runnable == ["bulk"]
    assert told.found.loc["wind_speed", ["from", "present"]].tolist() == ["WS (by network name)", 0.5]
    for text in ("kB^-1 = 2", "dry air", "a note", "sensible_heat_flux="):
        assert text in repr(told)
    assert "&lt;b&gt;" in told._repr_html_()
    assert "<b>" not in told._repr_html_()


def test_describe_joins_several_lacks_as_sentences(record):
    text = " ".join(repr(record().mo.describe(**SITE)).split())
    assert "where it is. Also, no sensible heat flux." in text


@pytest.mark.parametrize(("bad", "said"), [(1, "an impossible value, -999"), (2, "2 impossible values")])
def test_describe_counts_impossible_values(record, bad, said):
    assert said in record([3.0] * 5 + [-999.0] * bad).mo.describe(**SITE).problems[0]


def test_describe_takes_an_empty_variable_as_absent(record):
    told = record(surface=[np.nan, np.nan]).mo.describe(**SITE)
    assert told.runnable == []
    assert "holds no values" in told.problems[0]


@pytest.mark.parametrize("method", ["assign", "describe", "richardson", "stability", "fluxes", "profile"])
def test_every_input_is_a_keyword(method):
    assert set(inspect.signature(getattr(xr.Dataset().mo, method)).parameters) >= set(TERMS)
