"""Data that look as if they belong together, and do not. Each gave a plausible wrong number if let through."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xmo
from xmo.tutorial import synthetic

H = "sensible_heat_flux"
FIT = {"parameters": ["roughness_length"]}


@pytest.mark.parametrize("form", [lambda ds: ds, lambda ds: ds.pint.quantify()])
def test_a_selected_level_is_not_computed_at_the_height_of_another(form):
    profile = synthetic(days=1, heights=["2 m", "10 m"])
    level = form(profile.sel(height=2))
    with pytest.raises(xmo.XmoError, match="level at 2 m of a profile, but its measurement_height is 10 m"):
        level.mo.fluxes()
    assert_allclose(level.mo.fluxes(measurement_height="height").pint.dequantify()[H], profile[H], rtol=0.01)
    assert_allclose(profile.sel(height=10).mo.fluxes()[H], profile[H], rtol=1e-6)


def test_nor_is_a_level_whose_height_differs_by_site():
    ds = synthetic(days=1, sites=2).assign_coords(
        height=("site", [3, 2], {"units": "m", "standard_name": "height"})
    )
    with pytest.raises(xmo.XmoError, match="level at 2 m"):
        ds.mo.fluxes()


def test_the_benchmarks_of_a_fitted_profile_have_its_wind():
    """Through two levels a fit is their difference, so the gradient method has the same benchmarks."""
    ds = synthetic(days=10, heights=["2 m", "10 m"])
    profile, gradient = (
        ds.mo.evaluate(["exact"], method=m, confidence=None) for m in ("profile", "gradient")
    )
    assert_allclose(profile["mae"][:, 1:], gradient["mae"][:, 1:], rtol=1e-6)


def test_daily_means_are_not_scored_against_the_midnights():
    ds = synthetic(days=4)
    with pytest.raises(xmo.XmoError, match="every 1440 min and the estimates every 30 min"):
        ds.resample(time="1D").mean().mo.compare(ds.mo.fluxes())


def test_a_tower_is_scored_against_its_own_estimates():
    archive = synthetic(days=2, sites=3, noise=1)
    fluxes, tower = archive.mo.fluxes(), archive.isel(site=1, drop=True)
    named = tower.assign_attrs(site="synthetic-2")
    assert_allclose(named.mo.compare(fluxes)["mae"], archive.mo.compare(fluxes)["mae"][1])
    with pytest.raises(xmo.XmoError, match="not among the sites"):
        tower.mo.compare(fluxes)
    with pytest.warns(xmo.XmoWarning, match="that of synthetic-2, and the estimates those of synthetic-1"):
        named.mo.compare(fluxes.isel(site=0))


def test_a_profile_is_not_made_with_a_fit_that_has_been_replaced(tmp_path):
    ds, path = synthetic(days=3, noise=1), str(tmp_path / "fit.nc")
    ds.mo.calibrate(**FIT).to_netcdf(path)
    fluxes = ds.mo.fluxes(calibration=path)
    assert ds.mo.profile(fluxes, heights=["5 m"])["wind_speed"].notnull().all()
    ds.isel(time=slice(100)).mo.calibrate(**FIT).to_netcdf(path)
    with pytest.raises(xmo.XmoError, match="has changed since"):
        ds.mo.profile(fluxes, heights=["5 m"])


def test_a_fit_says_what_it_overrules_and_whose_it_is():
    archive = synthetic(days=3, sites=2)
    fit = archive.mo.calibrate(**FIT)
    with pytest.warns(xmo.XmoWarning, match="roughness_length is not used"):
        archive.mo.assign(roughness_length="10 cm").mo.fluxes(calibration=fit)
    with pytest.warns(xmo.XmoWarning, match="fitted at synthetic-1 and is applied to other sites"):
        archive.mo.fluxes(calibration=fit.isel(site=0))


def test_the_dates_of_a_fit_hold_in_another_calendar():
    ds = synthetic(days=30)
    ds["wind_speed"] *= xr.where(ds["time"].dt.day > 15, 1.3, 1)
    fit = ds.mo.calibrate(**FIT)
    assert abs(fit["roughness_length_by_date"]).max() > 0.3
    assert_allclose(
        ds.convert_calendar("noleap").mo.fluxes(calibration=fit)[H], ds.mo.fluxes(calibration=fit)[H]
    )


LAYER = {"heights": ["50 m"], "boundary_layer_height": "1 km"}


def test_nor_are_fluxes_or_a_selection_taken_from_another_interval_or_site():
    archive = synthetic(days=2, sites=2)
    fluxes, means, tower = archive.mo.fluxes(), archive.resample(time="3h").mean(), archive.isel(site=1)
    for call in (
        lambda: means.mo.mixed_layer(fluxes, **LAYER),
        lambda: means.mo.profile(fluxes, heights=["5 m"]),
        lambda: means.mo.compare(means.mo.fluxes(), where=archive["wind_speed"] > 1),
    ):
        with pytest.raises(xmo.XmoError, match="every 30 min"):
            call()
    assert_allclose(tower.mo.mixed_layer(fluxes, **LAYER)[H], archive.mo.mixed_layer(fluxes, **LAYER)[H][1])
    with pytest.warns(xmo.XmoWarning, match="those of synthetic-1"):
        tower.mo.mixed_layer(fluxes.isel(site=0), **LAYER)


def test_a_mixed_layer_is_anchored_at_its_own_thermometer():
    with pytest.raises(xmo.XmoError, match="level at 2 m"):
        synthetic(days=1, heights=["2 m", "10 m"]).sel(height=2).mo.mixed_layer(**LAYER)
    ds = synthetic(days=1, sites=2)
    mixed = ds.assign(temperature_height=("site", [np.nan, 2], {"units": "m"}))
    found, expected = (x.mo.mixed_layer(**LAYER)["air_temperature"][0] for x in (mixed, ds))
    assert found.count() > 10
    assert_allclose(found, expected)


def test_a_measurement_height_that_has_no_effect_says_so():
    ds = synthetic(days=1).mo.assign(wind_height="10 m", temperature_height="2 m")
    for method in (ds.mo.fluxes, ds.mo.assign):
        with pytest.warns(xmo.XmoWarning, match="does not apply to wind or temperature"):
            method(measurement_height="3 m")


def test_stability_classes_are_at_the_sonic_whichever_level_a_candidate_takes():
    ds = synthetic(days=3, heights=["2 m", "10 m"], measurement_height="2 m")
    levels = {"method": "gradient", "wind_height": "10 m"}
    ranking = ds.mo.evaluate({"mast": levels}, by="stability", benchmarks=False, confidence=None)
    assert_allclose(ranking["n"].squeeze(), ds.mo.compare(ds.mo.fluxes(**levels), by="stability")["n"])


def test_gap_filled_fluxes_are_not_scored_under_any_name():
    ds = synthetic(days=1)
    fluxes, filled = ds.mo.fluxes(), ds["time"].dt.hour < 6
    marked = ds.assign({f"{H}_gap_filled": filled.astype("int8")})
    product = ds[H].drop_attrs().assign_attrs(units="W/m^2")
    gappy = ds.assign({H: ds[H].where(~filled), "H_PI_F": product, "H_CORR": product})
    for scores in (
        marked.mo.compare(fluxes, sensible_heat_flux=marked[H]),
        marked.mo.assign(sensible_heat_flux=marked[H]).mo.compare(fluxes),
        gappy.mo.compare(fluxes, sensible_heat_flux="H_PI_F"),
        gappy.mo.assign(sensible_heat_flux="H_CORR").mo.compare(fluxes),
    ):
        assert scores["n"].sel(flux=H) == 36
    with pytest.warns(xmo.XmoWarning, match="H_PI_F is a gap-filled product"):
        gappy.drop_vars(H).mo.compare(fluxes, sensible_heat_flux="H_PI_F")


def test_a_short_site_has_the_same_folds_in_a_long_archive():
    archive = synthetic(days=30, sites=2, noise=1)
    archive = archive.where((archive["time"].dt.day < 5) | (archive["site"] != "synthetic-1")).assign(
        archive[["measurement_height", "canopy_height"]]
    )
    candidates = {"fit": {"calibration": FIT}}
    alone = archive.isel(site=0, time=slice(4 * 48)).mo.evaluate(candidates, confidence=None)["mae"]
    assert alone.sel(flux=H).count() == 6
    assert_allclose(archive.mo.evaluate(candidates, confidence=None)["mae"][0], alone)


def test_a_lower_sensor_is_not_taken_without_a_note(tmp_path):
    header = "TIMESTAMP_START,TIMESTAMP_END,WS_1_1_1,TA_PI_F_1_1_1,TA_1_2_1\n"
    (tmp_path / "AMF_XX-Abc.csv").write_text(header + "202106131200,202106131230,3,20,22\n")
    assert (
        "the higher TA_PI_F_1_1_1 is gap-filled"
        in xmo.open_tower(tmp_path / "AMF_XX-Abc.csv").attrs["xmo_notes"]
    )
