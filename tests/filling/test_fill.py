"""The fluxes' gaps. Expected values are the sample's own, which were removed."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xmo
from xmo.filling.sources import Source

USTAR, H, LE = FLUXES = ["friction_velocity", "sensible_heat_flux", "latent_heat_flux"]


def error(found, truth, name, where):
    return float(abs(found[name] - truth[name])[where].mean())


def test_every_record_is_filled_and_measured_values_are_untouched(summer, gap, filled):
    for name in (*FLUXES, "air_temperature", "shortwave_in", "wind_direction"):
        kept = summer[name].notnull() & ~(gap & (name in FLUXES))
        assert filled[name].notnull().all()
        assert filled[name].attrs["units"] == summer[name].attrs["units"]
        assert_array_equal(filled[name][kept], summer[name][kept])
        assert_array_equal(filled[f"{name}_source"] == 0, kept)
    flag = filled[f"{LE}_source"]
    meanings = dict(zip(flag.attrs["flag_values"], flag.attrs["flag_meanings"].split(), strict=True))
    assert {meanings[code] for code in flag.values} == {"measured", "learned"}
    assert (filled[f"{H}_gap_length"][gap] == 7 * 24).all()
    assert (filled[f"{H}_high"] == filled[f"{H}_low"])[filled[f"{H}_source"] == 0].all()


def test_the_default_beats_mds_in_a_gap_and_its_intervals_hold(summer, gap, filled):
    by_mds = summer.mo.fill(method="mds", where=~gap)
    assert set(by_mds[f"{LE}_source"].values) <= {0, Source.MDS_A, Source.MDS_B, Source.MDS_C}
    assert "Reichstein" in xmo.references(by_mds)
    for name in FLUXES:
        assert error(filled, summer, name, gap) < 0.85 * error(by_mds, summer, name, gap)
        truth = summer[name][gap].dropna("time")
        assert 0.6 < ((filled[f"{name}_low"] <= truth) & (truth <= filled[f"{name}_high"])).mean() < 0.97


def test_what_is_excluded_or_was_filled_before_has_no_influence_and_a_fill_repeats(summer, gap, filled):
    spoilt = summer.assign({name: summer[name].where(~gap, 500 - summer[name]) for name in FLUXES})
    for other in (spoilt.mo.fill(where=~gap), filled.mo.fill()):
        xr.testing.assert_equal(other[FLUXES], filled[FLUXES])


def test_a_fault_is_neither_kept_nor_learned_from(summer, gap, filled):
    stuck = summer.assign({LE: summer[LE].where(~gap, 333.0)})
    with pytest.warns(xmo.XmoWarning, match="LE lost 336 records to a fault. LE stays at 333"):
        found = stuck.mo.fill(where=~gap | (stuck[LE] == 333))
    assert (found[f"{LE}_source"][gap] == Source.LEARNED).all()
    assert error(found, summer, LE, gap) < 1.2 * error(filled, summer, LE, gap)


def test_missing_stamps_are_restored_as_gaps(summer, gap):
    timed = [name for name in summer if "time" in summer[name].dims]
    emptied = summer.assign({name: summer[name].where(~gap) for name in timed})
    found = summer.isel(time=~gap).mo.fill(method="mds", wind_speed=summer["wind_speed"])
    xr.testing.assert_equal(found, emptied.mo.fill(method="mds"))


def test_fluxes_are_learned_where_the_physics_refuses(summer, gap):
    found = summer[[*FLUXES, "shortwave_in"]].mo.fill(where=~gap)
    assert "learned without physics" in found.attrs["fill_notes"]
    assert error(found, summer, LE, gap) < 0.35 * summer[LE].std()


def test_filled_values_are_never_scored_or_fitted_to_also_after_saving(summer, gap, filled, tmp_path):
    filled.to_netcdf(path := tmp_path / "filled.nc")
    measured = int((summer[H].notnull() & ~gap).sum())
    estimates = xr.Dataset({H: xr.zeros_like(summer[H])})
    for ds in (filled, xr.load_dataset(path), xmo.open_tower(path), xmo.open_tower(path, gap_filled=True)):
        assert ds.mo.compare(estimates)["n"].item() == measured
    fit = xr.load_dataset(path).mo.calibrate(parameters=["kb_inverse"], vary=())
    assert fit["n"].max() <= max(int((filled[f"{name}_source"] == 0).sum()) for name in (H, USTAR))
    with pytest.raises(xmo.XmoError, match="sensible_heat_flux_gap_filled, which tells its measured values"):
        summer.assign({H: filled[H]}).mo.compare(estimates)


def test_as_an_estimate_a_filled_record_is_scored_only_in_its_gaps(summer, gap, filled):
    scores = summer.mo.compare(filled).sel(flux=LE)
    assert scores["n"] == summer[LE][gap].count()
    assert_allclose(scores["mae"], error(filled, summer, LE, gap))
    with pytest.warns(xmo.XmoWarning, match="a filled record is an estimate only in its gaps"):
        filled.mo.compare(filled)


def test_units_are_kept_and_quantities_stay_quantities(summer, gap):
    plain = summer.mo.fill(method="mds", where=~gap)
    other = summer.pint.quantify().pint.to(air_temperature="degF", latent_heat_flux="kW/m^2")
    found = other.mo.fill(method="mds", where=~gap)
    assert found["air_temperature"].pint.units == other["air_temperature"].pint.units
    assert_allclose(found[LE].data.m_as("W/m^2"), plain[LE], atol=3)
    assert_allclose(
        found.mo.totals()["evaporation"].data.m_as("mm"), plain.mo.totals()["evaporation"], rtol=1e-4
    )


def test_each_level_of_a_profile_is_filled():
    ds = xmo.tutorial.synthetic(days=10, heights=["2 m", "4 m", "8 m"], measurement_height="4 m", noise=0.3)
    lost = (ds["time"].dt.day == 5) & (ds["height"] == 4)
    found = ds.assign(air_temperature=ds["air_temperature"].where(~lost)).mo.fill()
    assert found["air_temperature"].dims == ds["air_temperature"].dims
    assert abs(found["air_temperature"] - ds["air_temperature"]).max() < 0.3
    assert ((found["air_temperature_source"] == Source.OTHER_SENSORS) == lost).all()


@pytest.mark.parametrize("minutes", [10, 60])
def test_other_record_lengths(summer, minutes):
    times = np.arange("2014-07-01", "2014-07-11", np.timedelta64(minutes, "m"), dtype="M8[ns]")
    ds = summer.interp(time=times)
    lost = ds["time"].dt.day == 5
    found = ds.mo.fill(where=~lost)
    assert (found[f"{H}_gap_length"][lost] == 24).all()
    halves = summer.sel(time=slice(None, "2014-07-10")).mo.fill(method="mds")
    assert_allclose(found.mo.totals()["evaporation"], halves.mo.totals()["evaporation"], rtol=0.04)


def test_a_long_record_is_learned_year_by_year_also_far_from_any_measurement():
    """Three-hourly values of a synthetic tower. LE is halved after a year, and the sonic gone after two."""
    ds = xmo.tutorial.synthetic(days=4 * 365, noise=0.3).isel(time=slice(None, None, 6))
    ds, year = ds.drop_vars("averaging_period", errors="ignore"), (ds["time"] - ds["time"][0]).dt.days // 365
    ds[LE] = ds[LE].where(year == 0, 0.5 * ds[LE])
    summer = ds["time"].dt.dayofyear.isin(range(170, 180))
    gappy = ds.assign(air_temperature=ds["air_temperature"].where(year < 2))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("xmo.filling.learned._MEMBERS", 1)  # for speed
        found = gappy.mo.fill(where=~summer & (year < 2))
    for records, tolerance in ((summer & (year == 0), 0.15), (summer & (year == 1), 0.15), (year == 3, 0.3)):
        assert_allclose(found[LE][records].sum(), ds[LE][records].sum(), rtol=tolerance)
    assert error(found, ds, "air_temperature", year == 3) < 0.5 * ds["air_temperature"].std()


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda ds: ds, {"method": "MDS"}, "Did you mean 'mds'"),
        (lambda ds: ds.isel(time=[0]), {}, "fewer than two records"),
        (lambda ds: ds.isel(time=slice(None, None, -1)), {}, "out of order"),
        (lambda ds: ds.isel(time=slice(None, None, 48)), {}, "mostly 1440 min apart"),
        (lambda ds: ds.isel(time=[0, 2, 5, 7]), {}, "must lie on an even axis"),
        (lambda ds: ds.assign(ds.mo.fluxes()), {}, "is a result of xmo, not an observation"),
        (lambda ds: ds[["wind_speed"]], {}, "too few measured fluxes"),
        (lambda ds: ds, {"model": "era5.nc"}, "takes a Dataset from xmo.open_model"),
    ],
)
def test_mistakes(summer, change, keywords, message):
    with pytest.raises(xmo.XmoError, match=message):
        change(summer).mo.fill(**keywords)
