"""surface="coare3.6" and "lake", against NOAA's output, pycoare, and the general iteration."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmo
from xmo import Flag

H, LE, USTAR = "sensible_heat_flux", "latent_heat_flux", "friction_velocity"
UNITS = {
    "wind_speed": "m/s",
    "air_temperature": "degC",
    "relative_humidity": "%",
    "water_temperature": "degC",
    "surface_temperature": "degC",
    "air_pressure": "hPa",
    "shortwave_in": "W/m^2",
    "longwave_in": "W/m^2",
    "measurement_height": "m",
    "humidity_height": "m",
    "rain_rate": "mm/h",
    "salinity": "psu",
    "wind_direction": "degree",
}
USUAL = dict(zip(UNITS, (6.0, 20.0, 75.0, 22.0, None, 1010.0, 100.0, 380.0, 10.0), strict=False))


def buoy(**values):
    present = {name: value for name, value in (USUAL | values).items() if value is not None}
    return xr.Dataset({n: (("time",)[: np.ndim(v)], v, {"units": UNITS[n]}) for n, v in present.items()})


def sea(ds, **options):
    return ds.mo.fluxes(surface="coare3.6", **options)


@pytest.fixture(scope="module")
def cruise():
    """Synthetic weather from the tropics to cold outbreaks, in winds that settle COARE's ten iterations."""
    rng, size = np.random.default_rng(0), 300
    water = rng.uniform(8, 30, size)
    return buoy(
        wind_speed=rng.uniform(3, 23, size),
        water_temperature=water,
        air_temperature=water + rng.uniform(-8, 2, size),
        relative_humidity=rng.uniform(50, 98, size),
        shortwave_in=rng.uniform(0, 900, size),
        longwave_in=rng.uniform(300, 400, size),
        humidity_height=8.0,
    )


def test_the_records_of_the_moana_wave(real_data):
    given = np.loadtxt(real_data / "references/coare_moana_wave_input.txt", skiprows=1).T
    own = np.loadtxt(real_data / "references/coare_moana_wave_output_3.6.txt").T
    names = (
        "wind_speed measurement_height air_temperature - relative_humidity - air_pressure water_temperature"
    )
    columns = dict(zip([*names.split(), "shortwave_in", "longwave_in"], given, strict=False))
    found = sea(buoy(**columns | {"-": None}, rain_rate=given[12]))
    np.testing.assert_allclose(found[USTAR], own[0], rtol=0.003)
    np.testing.assert_allclose(found["wind_stress"], own[1], rtol=0.005)
    np.testing.assert_allclose(found[H], own[2], rtol=0.02, atol=0.01)  # COARE's cp is that of dry air
    np.testing.assert_allclose(found[LE], own[3], atol=0.5)
    np.testing.assert_allclose(given[7] + 273.15 - found["skin_temperature"], own[14], atol=0.002)
    np.testing.assert_allclose(found["rain_heat_flux"], own[17], rtol=0.02)
    np.testing.assert_allclose(found["neutral_drag_coefficient_10m"], own[18] / 1000, rtol=0.005)
    np.testing.assert_allclose(found["neutral_heat_transfer_coefficient_10m"], own[19] / 1000, rtol=0.005)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("surface", "salinity"), [("coare3.6", 35), ("lake", 0)])
def test_against_pycoare(cruise, surface, salinity):
    keywords = {"t": "air_temperature", "rh": "relative_humidity", "ts": "water_temperature"}
    keywords |= {"u": "wind_speed", "rs": "shortwave_in", "rl": "longwave_in"}
    arrays = {keyword: cruise[name].values.copy() for keyword, name in keywords.items()}
    peer = pytest.importorskip("pycoare").coare_36(**arrays, p=1010, zq=8, ss=salinity)
    found = cruise.mo.fluxes(surface=surface)
    np.testing.assert_allclose(found[USTAR], peer.velocities.usr, rtol=0.004)
    np.testing.assert_allclose(found[H], peer.fluxes.hsb, rtol=0.02, atol=0.1)
    np.testing.assert_allclose(found[LE], peer.fluxes.hlb, rtol=0.006, atol=0.2)
    np.testing.assert_allclose(found["neutral_wind_speed_10m"], peer.velocities.u_n_rf, rtol=0.003)


def test_substitution_finds_what_the_general_iteration_does(cruise):
    # A z0m that is NaN throughout changes nothing but the way to the solution.
    slow = sea(cruise, roughness_length=xr.DataArray(np.nan, attrs={"units": "m"}))
    found, expected = (ds.drop_vars("obukhov_length") for ds in (sea(cruise), slow))  # L is unbounded
    xr.testing.assert_allclose(found, expected, rtol=2e-3, atol=1e-3)
    assert not sea(cruise)[H].equals(slow[H])


def test_the_skins_temperature_gives_the_same_fluxes(cruise):
    found = sea(cruise)
    again = sea(cruise, surface_temperature=found["skin_temperature"])  # and hides water_temperature
    xr.testing.assert_allclose(found[[H, LE, USTAR]], again[[H, LE, USTAR]], rtol=4e-3, atol=0.05)
    assert "no cool skin is added" in again.attrs["assumptions"]


def test_the_waters_temperature_comes_first_and_the_skins_fills_its_gaps():
    with pytest.warns(xmo.XmoWarning, match="only where water_temperature has gaps"):
        found = sea(buoy(water_temperature=[22.0, np.nan, np.nan], surface_temperature=[25.0, 21.0, np.nan]))
    assert 294.6 < found["skin_temperature"][0] < 295.1
    np.testing.assert_allclose(found["skin_temperature"][1:], [294.15, np.nan])
    assert found["flag"].values.tolist() == [0, Flag.ASSUMED_INPUT, Flag.MISSING_INPUT]


def test_cfs_sea_surface_temperature_is_from_below_the_skin():
    ds = buoy().rename(water_temperature="sst")
    ds["sst"].attrs["standard_name"] = "sea_surface_temperature"
    assert sea(ds)[LE] == sea(buoy())[LE]


def test_a_gap_in_the_radiation_is_bridged_and_flagged():
    found = sea(buoy(shortwave_in=[np.nan, 150.0]))
    assert found[LE][0] == found[LE][1]
    assert found["flag"].values.tolist() == [Flag.ASSUMED_INPUT, 0]


@pytest.mark.parametrize("unit", ["psu", "PSU", "1", "1e-3", "g/kg", "g kg-1", "ppt", None])
def test_a_sea_without_salt_is_a_lake_in_any_unit(unit):
    ds = buoy(salinity=[0.0, 35.0])
    ds["salinity"].attrs = {"units": unit} if unit else {}
    np.testing.assert_allclose(
        sea(ds)[LE], [buoy().mo.fluxes(surface="lake")[LE], sea(buoy())[LE]], rtol=1e-6
    )


def test_the_wind_counts_against_the_current():
    ds, still = buoy(wind_speed=5.0, wind_direction=270.0), sea(buoy(wind_speed=[4.0, 6.0, np.hypot(4, 3)]))
    along = [sea(ds, surface_current=f"{speed} m/s")[USTAR] for speed in (1, -1)]
    across = sea(ds, eastward_current="1 m/s", northward_current="3 m/s")[USTAR]
    np.testing.assert_allclose([*along, across], still[USTAR], rtol=1e-6)
    with pytest.raises(xmo.XmoError, match="without a direction"):
        sea(buoy(), eastward_current="1 m/s", northward_current="3 m/s")


def test_gusts_keep_a_calm_sea_evaporating_unless_they_are_turned_off():
    calm = buoy(wind_speed=0.0)
    assert sea(calm)[LE] > 10
    assert sea(calm)["wind_stress"] == 0
    assert sea(calm, gustiness=False)["flag"] == sea(calm, gustiness=0)["flag"] == Flag.CALM


def test_false_still_means_none_for_other_options():
    with pytest.warns(xmo.XmoWarning, match="no use of rsl="):
        xr.testing.assert_identical(sea(buoy(), rsl=False, calibration=False), sea(buoy()))


def test_quantities_give_quantities():
    ds = buoy(salinity=30.0, rain_rate=2.0)
    ds["salinity"].attrs["units"] = "g/kg"
    xr.testing.assert_allclose(sea(ds.pint.quantify()).pint.dequantify(), sea(ds))


def test_a_high_lake_has_thinner_air():
    low, high = (buoy(air_pressure=None).mo.fluxes(surface="lake", elevation=z) for z in ("0 m", "3000 m"))
    # The standard atmosphere has 0.692 of the pressure there. More viscosity and more vapour give a little back.
    assert 0.69 < high[H] / low[H] < 0.74


def test_a_lake_may_be_frozen():
    ds = buoy(water_temperature=[0.4, 3.0, 3.0, 6.0], air_temperature=[5.0, -10.0, 2.0, -10.0])
    found = ds.mo.fluxes(surface="lake")
    assert found["flag"].values.tolist() == [Flag.DOUBTFUL_SURFACE] * 2 + [0, 0]
    assert found[H].notnull().all()


@pytest.mark.parametrize("scheme", ["iterative", "lookup", "yang2001", "louis1979"])
def test_other_schemes_have_the_cool_skin_too(scheme):
    found, exact = sea(buoy(), scheme=scheme), sea(buoy())
    assert found["skin_temperature"].item() == pytest.approx(exact["skin_temperature"].item(), abs=0.06)
    assert found[LE].item() == pytest.approx(exact[LE].item(), rel=0.25)


def test_richardson_starts_from_the_skin():
    skin = buoy(water_temperature=None).mo.assign(surface_temperature=sea(buoy())["skin_temperature"])
    found, expected = (ds.mo.richardson(surface="coare3.6").item() for ds in (buoy(), skin))
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_profile_starts_from_the_skin(cruise):
    fluxes = sea(cruise)
    skin = cruise.drop_vars("water_temperature").mo.assign(surface_temperature=fluxes["skin_temperature"])
    found, expected = (ds.mo.profile(sea(ds), heights=["1 m"])["air_temperature"] for ds in (cruise, skin))
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_an_error_of_the_surface_temperature_is_one_of_the_waters():
    errors = (
        sea(buoy(), uncertainty={name: "0.2 K"}) for name in ("surface_temperature", "water_temperature")
    )
    first, second = (found[f"{H}_standard_error"].item() for found in errors)
    assert (
        first
        == second
        == pytest.approx(0.2 * (sea(buoy(water_temperature=23.0)) - sea(buoy()))[H].item(), rel=0.1)
    )


def test_chunks_change_no_bit(cruise):
    ds = cruise.assign(water_temperature=cruise["water_temperature"].where(np.arange(300) % 97 > 0))
    xr.testing.assert_identical(sea(ds.chunk(time=43)).compute(), sea(ds))


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_any_weather_gives_fluxes_down_the_gradient_or_a_flag(seed):
    rng, size = np.random.default_rng(seed), 50
    ds = buoy(
        wind_speed=rng.choice([0, 0.1, 1, 5, 40, 100], size) * rng.random(size),
        water_temperature=rng.uniform(-3, 45, size),
        air_temperature=rng.uniform(-40, 40, size),
        relative_humidity=rng.uniform(0, 100, size),
        shortwave_in=rng.uniform(0, 1300, size),
        measurement_height=rng.uniform(0.5, 60, size),
    )
    found = sea(ds)
    failed = (found["flag"] & (Flag.INVALID_INPUT | Flag.NO_SOLUTION | Flag.NOT_CONVERGED)) != 0
    assert all((values.isnull() == failed).all() for name, values in found.items() if name != "flag")
    excess = found["skin_temperature"] - (
        ds["air_temperature"] + 273.15 + 9.81 / 1004 * ds["measurement_height"]
    )
    assert (failed | (found[H] * excess >= 0)).all()
    assert not (
        failed & (ds["wind_speed"] > 2) & (ds["wind_speed"] < 15) & (ds["measurement_height"] > 2)
    ).any()


def test_a_skin_temperature_that_the_waters_outranks_is_not_passed_over_in_silence():
    raft = xr.Dataset().mo.assign(
        wind_speed="5 m/s",
        air_temperature="15 degC",
        measurement_height="2 m",
        water_temperature="20 degC",
        surface_temperature="10 degC",
    )
    with pytest.warns(xmo.XmoWarning, match="only where water_temperature has gaps"):
        assert raft.mo.fluxes(surface="lake")["sensible_heat_flux"] > 0
    assert raft.mo.fluxes(surface="lake", surface_temperature="surface_temperature")["sensible_heat_flux"] < 0
