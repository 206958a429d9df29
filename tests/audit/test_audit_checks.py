"""Each check names a fault that is put into the sample or a synthetic tower, and keeps quiet on odd but sound ones."""

import re
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmo
from xmo.audit import daily
from xmo.audit.checks.clock import equation_of_time

U, T, USTAR, H, LE = (
    "wind_speed",
    "air_temperature",
    "friction_velocity",
    "sensible_heat_flux",
    "latent_heat_flux",
)
SUN, OUT, SKY, NET, G = "shortwave_in", "longwave_out", "longwave_in", "net_radiation", "ground_heat_flux"
VPD, SIGMA = "vapor_pressure_deficit", 5.67e-8
PART = slice("2014-04-14T13:00", "2014-04-28T09:00")


@pytest.fixture(scope="module")
def spring():
    ds = xmo.tutorial.open_dataset().sel(time=slice("2014-03-25", "2014-05-06"))
    return ds.assign(
        {VPD: (saturation(ds) * (1 - ds["relative_humidity"] / 100)).drop_attrs().assign_attrs(units="hPa")}
    )


def changed(ds, period=slice(None), **new):
    inside = ds["time"].isin(ds["time"].sel(time=period))
    return ds.assign(
        {name: values.where(inside, ds[name]).assign_attrs(ds[name].attrs) for name, values in new.items()}
    )


def found(ds, severity=None, **keywords):
    table = ds.mo.audit(**keywords).to_dataframe()
    return table if severity is None else table[table["severity"] == severity]


def names(table):
    return set(zip(table["check"], table["variable"], strict=True))


def emission(ds):
    return SIGMA * (ds[T] + 273.15) ** 4


def saturation(ds):
    """In hPa, by Tetens's formula."""
    return 6.108 * np.exp(17.27 * ds[T] / (ds[T] + 237.3))


FAULTS = [
    ("sign", H, lambda ds: {H: -ds[H]}),
    ("sign", LE, lambda ds: {LE: -ds[LE]}),
    ("sign", NET, lambda ds: {NET: -ds[NET]}),
    ("sign", G, lambda ds: {G: -ds[G]}),
    ("sign", OUT, lambda ds: {OUT: -ds[OUT]}),
    ("swap", OUT, lambda ds: {OUT: ds[SKY], SKY: ds[OUT]}),
    ("swap", SKY, lambda ds: {SKY: ds[OUT]}),
    ("swap", SUN, lambda ds: {SUN: ds[NET]}),
    ("swap", SUN, lambda ds: {SUN: 0.2 * ds[SUN]}),
    ("swap", H, lambda ds: {H: ds[LE], LE: ds[H]}),
    ("emission", OUT, lambda ds: {OUT: ds[OUT] - emission(ds)}),
    ("emission", SKY, lambda ds: {SKY: ds[SKY] - emission(ds)}),
    ("units", U, lambda ds: {U: 3.6 * ds[U]}),
    ("units", USTAR, lambda ds: {USTAR: 100 * ds[USTAR]}),
    ("units", T, lambda ds: {T: 1.8 * ds[T] + 32}),
    ("units", "air_pressure", lambda ds: {"air_pressure": 10 * ds["air_pressure"]}),
    ("units", "relative_humidity", lambda ds: {"relative_humidity": ds["relative_humidity"] / 100}),
    ("units", SUN, lambda ds: {SUN: 2.1 * ds[SUN]}),
    ("units", H, lambda ds: {H: ds[H] / 1000}),
    ("clock", OUT, lambda ds: {OUT: ds[OUT].shift(time=2)}),
    ("clock", U, lambda ds: {U: ds[U].shift(time=-1)}),
    ("stuck", T, lambda ds: {T: 0 * ds[T].fillna(0) + 15}),
    ("offset", T, lambda ds: {T: ds[T] + xr.where((ds["time"].dt.hour - 6) % 24 < 12, 15, -15)}),
    ("offset", T, lambda ds: {T: ds[T] + 5 * (ds[SUN] > 5)}),
    ("unrelated", U, lambda ds: {U: ds[U].copy(data=np.random.default_rng(0).uniform(0, 10, ds[U].size))}),
    ("swap", VPD, lambda ds: {VPD: saturation(ds) * ds["relative_humidity"] / 100}),
]


@pytest.mark.parametrize(("check", "variable", "change"), FAULTS)
def test_a_fault_is_named_and_dated_and_no_other_is_blamed(spring, check, variable, change):
    assert names(found(changed(spring, **change(spring)), "fault")) == {(check, variable)}
    part = found(changed(spring, PART, **change(spring)), "fault")
    assert set(part["variable"]) == {variable}
    slack = np.timedelta64(4 if check == "clock" else 2, "D")
    assert abs(part["start"].min() - np.datetime64(PART.start)) < slack
    assert abs(part["end"].max() - np.datetime64(PART.stop)) < slack


@pytest.mark.parametrize("position", [0, 5, 12, 14, 15, 19, 25])
def test_the_call_in_the_message_mends_the_fault(spring, position):
    ds = changed(spring, **FAULTS[position][2](spring)).drop_vars("relative_humidity")
    message = found(ds, "fault")["message"].item()
    if " Use " in message:
        ds = eval(message.split(" Use ")[-1].removesuffix("."))
    else:
        exec(message.split(" Set ")[-1].removesuffix("."))
    assert found(ds, "fault").empty


def test_a_deficit_and_a_vapor_pressure_are_told_apart_without_a_hygrometer(spring):
    alone, vapor = spring[[T, VPD]], saturation(spring) * spring["relative_humidity"] / 100
    assert found(alone).empty
    assert names(found(changed(alone, **{VPD: vapor}))) == {("swap", VPD)}
    assert names(found(alone.rename({VPD: "vapor_pressure"}))) == {("swap", "vapor_pressure")}


def test_the_sign_of_g_without_the_sun(spring):
    assert found(spring[[G, T]]).empty
    assert found(spring[[G]]).empty
    flipped = changed(spring, **{G: -spring[G]})
    assert names(found(flipped[[G, T]], "fault")) == {("sign", G)}
    assert names(found(flipped[[G]], "doubt")) == {("sign", G)}  # the clock might be on UTC


@pytest.mark.parametrize("name", [USTAR, H, LE])
@pytest.mark.parametrize("by_day", [True, False])
def test_a_filter_by_u_star_is_a_doubt(spring, name, by_day):
    kept = (spring[USTAR] >= 0.15) | ((spring[SUN] > 10) & (not by_day))
    table = found(changed(spring, **{name: spring[name].where(kept)}))
    (row,) = table[table["check"] == "filtered"].itertuples()
    assert (row.variable, row.severity) == (name, "doubt")
    assert "under 0.15 m/s" in row.message


def test_ppfd_against_shortwave(spring):
    rng, light = np.random.default_rng(0), (2.1 * spring[SUN]).drop_attrs().assign_attrs(units="umol/m^2/s")
    measured = light.copy(data=light * rng.normal(1, 0.03, light.size))
    for values, expected in [
        (measured, set()),
        (light, {("swap", "ppfd")}),
        (measured + 600 * (rng.random(light.size) < 0.03), {("spikes", "ppfd")}),
        (rng.uniform(0, 2000, light.size), {("unrelated", "ppfd")}),
    ]:
        assert names(found(spring[[SUN]].assign(ppfd=light.copy(data=values)))) == expected


def test_two_faults_at_once(spring):
    ds = changed(spring, **{H: -spring[H], OUT: spring[SKY], SKY: spring[OUT], U: 3.6 * spring[U]})
    assert names(found(ds, "fault")) == {("sign", H), ("swap", OUT), ("units", U)}


def test_late_radiation_is_not_blamed_on_the_fluxes(spring):
    ds = spring.assign({name: spring[name].shift(time=1) for name in (SUN, NET, OUT, SKY)})
    assert names(found(ds, "fault")) == {("clock", SUN), ("clock", NET), ("clock", OUT)}


def test_clocks_against_the_sun(spring):
    """The sample stands at 121.65 W on UTC-8."""
    placed = spring.assign(longitude=-121.65)
    assert found(placed, "fault").empty
    late = found(placed.assign_coords(time=placed["time"] + np.timedelta64(30, "m")), "fault")
    assert names(late) == {("clock", "time")}
    assert "stamp='end'" in late["message"].item()
    series = {name: spring[name].shift(time=2) for name in spring if spring[name].dims}
    assert "summer time" in found(changed(spring, PART, **series), "fault")["message"].item()
    in_utc = spring.drop_attrs(deep=False).assign_coords(time=spring["time"] + np.timedelta64(8, "h"))
    assert ("clock", "time") in names(found(in_utc, "doubt"))


def test_the_equation_of_time():
    """The almanac's extremes: -14.2 min on 11 February and +16.4 min on 3 November."""
    dates = np.array(["2021-02-11", "2021-11-03"], "M8[D]").astype(int)
    np.testing.assert_allclose(60 * equation_of_time(dates), [-14.2, 16.4], atol=0.6)


@pytest.fixture(scope="module")
def forest():
    return xmo.tutorial.synthetic(
        days=60, canopy_height="20 m", heights=["30 m", "32 m", "60 m"], noise=0.5, seed=2
    )


def test_offsets_are_measured(forest):
    later = slice("2020-07-10T11:00", None)
    step = found(changed(forest, later, longwave_out=forest[OUT] + 11))
    assert (
        "steps by +1.9 K" in step[step["variable"] == OUT]["message"].iloc[0]
    )  # 4 sigma T^3 is 5.7 at 293 K
    one = found(changed(forest, later, air_temperature=forest[T] + 1.0 * (forest["height"] == 32)))
    assert "at 30 m less that at 32 m steps by -1.0 K" in one[one["variable"] == T]["message"].item()
    ramp = xr.DataArray(np.linspace(0, 3, forest.sizes["time"]), dims="time")
    assert (
        found(changed(forest, air_temperature=forest[T] + ramp))["message"].str.contains("drifts by -3").any()
    )


def test_a_gradient_that_the_offset_drowns(forest):
    ds = changed(forest, air_temperature=forest[T] + 0.15 * (forest["height"] == 30))
    close = found(ds, method="gradient")
    assert "offset of 0.1" in close[close["check"] == "gradient"]["message"].item()
    assert "gradient" not in set(found(ds)["check"])
    field = xmo.tutorial.synthetic(heights=["1 m", "10 m"], noise=1)
    assert found(field, method="gradient").empty


def test_heights_wake_and_energy_balance():
    ds = xmo.tutorial.synthetic(days=40, noise=1, seed=3)
    assert found(ds).empty
    high = found(ds, measurement_height="12 m")
    assert re.search(r"the wind at (2\.[89]|3\.[01])", high[high["check"] == "heights"]["message"].item())
    shaded = ds[U] * xr.where((ds["wind_direction"] >= 240) & (ds["wind_direction"] < 260), 0.7, 1)
    assert "exclude_sectors=[(240, 260)]" in found(changed(ds, wind_speed=shaded))["message"].item()
    assert names(found(changed(ds, **{LE: 3 * ds[LE]}))) >= {("energy balance", LE)}


def test_the_mowing_of_the_sample():
    june = found(xmo.tutorial.open_dataset().sel(time="2014-06"))
    assert "falls at once on 2014-06-14" in june[june["check"] == "surface"]["message"].item()


def test_spikes_and_codes(spring):
    struck = xr.DataArray(np.arange(spring.sizes["time"]) % 200 == 7, dims="time")
    ds = changed(
        spring, air_temperature=spring[T] + 12 * struck, longwave_in=spring[SKY].where(~struck, -9999)
    )
    assert names(found(ds, "fault")) == {("spikes", T), ("range", SKY)}


def lake(ds):
    """Water at a steady temperature, which warms the air by night and cools it by day."""
    water = 0 * ds[T] + ds[T].mean() + 0.2 * np.sin(np.arange(ds.sizes["time"]) / 30)
    heat = (2 * ds[U] * (water - ds[T])).assign_attrs(units="W/m^2")
    return ds[[U, T, SUN]].assign({H: heat, "surface_temperature": water.assign_attrs(units="degC")})


@pytest.mark.parametrize(
    "odd",
    [
        lambda ds: ds,  # an irrigated field, whose H is downward in the afternoon
        lake,
        lambda ds: lake(ds).drop_vars("surface_temperature"),
        lambda ds: ds.drop_vars([USTAR, H, LE]),
        lambda ds: ds.drop_vars([SUN, NET, SKY]),
        lambda ds: ds.assign({SUN: 0 * ds[SUN]}).drop_vars(NET),  # as in the polar night
        lambda ds: ds.assign(
            {T: ds[T].round(), U: ds[U].round(), "air_pressure": ds["air_pressure"].round(1)}
        ),
        lambda ds: ds.coarsen(time=2, coord_func="min").mean(),
        lambda ds: ds.coarsen(time=48, coord_func="min").mean(),
        lambda ds: ds.isel(time=slice(30, 90)),
    ],
)
def test_no_fault_at_a_sound_tower(spring, odd):
    assert found(odd(spring), "fault").empty


def test_the_faults_of_the_real_towers(real_data):
    """Each was looked at: `python benchmarks/faults.py --untouched` lists them."""
    assert found(xmo.tutorial.open_dataset(), "fault").empty
    towers = real_data / "towers"
    assert found(xmo.open_tower(towers / "DE-Tha*", measurement_height="42 m", canopy_height="26.5 m")).empty
    assert names(found(xmo.open_tower(towers / "SE-Htm*"), "fault")) == {
        ("range", USTAR),
        ("spikes", USTAR),
        ("spikes", U),
    }
    network = xr.load_dataset(real_data / "network" / "median_days.nc").isel(site=slice(None, None, 9))
    assert found(network, "fault").empty


@given(st.lists(st.one_of(st.floats(-1e6, 1e6), st.just(np.nan)), min_size=1, max_size=30))
def test_the_quick_median_is_that_of_numpy(values):
    expected = np.nan if np.isnan(values).all() else np.nanmedian(values)
    np.testing.assert_allclose(daily.typical(np.array(values)), expected)
    np.testing.assert_allclose(daily.median_of([np.array([value]) for value in values], 1), expected)


@given(st.lists(st.sampled_from([-1.0, 0.0, 1.0]), max_size=60))
def test_periods_are_apart_and_have_their_votes(votes):
    runs = list(daily.periods(np.array(votes), 3))
    assert all(first.stop <= second.start for first, second in pairwise(runs))
    assert all(np.clip(votes[run], 0, 1).sum() >= 3 for run in runs)
    assert bool(runs) or "1.0, 1.0, 1.0" not in str(votes).replace("-1.0", "x")


@settings(max_examples=25)
@given(st.integers(0, 2**31), st.sampled_from([1, 2, 13, 100, 700]), st.sampled_from([1, 7, 30, 180, 1440]))
def test_no_data_break_the_audit(spring, seed, size, minutes):
    rng = np.random.default_rng(seed)
    ds = spring.isel(time=slice(size)).copy(deep=True)
    places = (
        rng.integers(0, 2 * size, size) if seed % 3 == 0 else np.arange(size)
    )  # repeated and out of order
    ds["time"] = np.datetime64("1969-12-25", "s") + places * np.timedelta64(minutes, "m")
    for name in (name for name in ds if ds[name].dims and not name.endswith("_qc")):
        factor = rng.choice([1, 1, 1, 0, -1, 1e3, 1e-3, np.nan, 1e30])
        values = np.where(
            rng.random(size) < rng.choice([0, 0.02, 0.7]), rng.choice([np.nan, np.inf, 0]), ds[name] * factor
        )
        ds[name] = ds[name].copy(data=values)
    table = found(ds)
    assert (table["start"] <= table["end"]).all()
    assert not table["message"].str.contains(r"\bnan\b").any()


@pytest.mark.parametrize(
    ("name", "unit", "per_si"),
    [("wind_speed", "km/h", 3.6), ("wind_speed", "knot", 3600 / 1852), ("air_pressure", "inHg", 1 / 3386.39)],
)
def test_a_code_is_named_although_opening_converted_its_unit(name, unit, per_si):
    tower = xmo.tutorial.synthetic(days=10, noise=1)
    table = tower[[key for key in tower if tower[key].ndim]].to_pandas()
    table[name] *= per_si
    table.loc[table.index[100:130], name] = -999
    table.columns = [f"{key} [{unit if key == name else tower[key].units}]" for key in table]
    options = {"stamp": "start", "measurement_height": "3 m", "canopy_height": "0.3 m"}
    (message,) = xmo.open_tower(table, **options).mo.audit()["message"].values
    assert "is -999 in 30 records" in message
    assert not xmo.open_tower(table, missing=[-999], **options).mo.audit().sizes["finding"]
