"""Fits to synthetic towers. Expected values are the ones that the towers were made with."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import xmo
from xmo.calibration.tower import fitter
from xmo.tutorial import synthetic

pytestmark = pytest.mark.filterwarnings("ignore:Read this calibration with care")
USTAR, H = "friction_velocity", "sensible_heat_flux"
BASIC = ["roughness_length", "kb_inverse"]
FOREST = {"canopy_height": "20 m", "days": 15}


def observed_as(ds, **truth):
    """`ds` with the fluxes that these keywords give as its observations."""
    fluxes = ds.mo.fluxes(**truth)
    return ds.assign({name: ds[name].copy(data=fluxes[name].values) for name in (USTAR, H)})


def mae(ds, fit, flux=H):
    return float(abs(ds.mo.fluxes(calibration=fit)[flux] - ds[flux]).mean())


@settings(max_examples=6)
@given(z0m=st.floats(0.002, 0.15), excess=st.floats(-1, 9), offset=st.floats(-1.5, 1.5))
def test_roughness_and_a_temperature_offset_are_recovered(z0m, excess, offset):
    ds = synthetic(days=10, roughness_length=f"{z0m} m", kb_inverse=excess)
    true = ((ds["longwave_out"] - 0.02 * ds["longwave_in"]) / (0.98 * 5.670374419e-8)) ** 0.25
    ds["surface_temperature"] = (true - offset).assign_attrs(units="K", standard_name="surface_temperature")
    fit = ds.drop_vars("longwave_out").mo.calibrate(
        parameters=[*BASIC, "surface_temperature_offset"], vary=()
    )
    assert float(fit["roughness_length"]) == pytest.approx(z0m, rel=2e-3)
    assert float(fit["kb_inverse"]) == pytest.approx(excess, abs=0.02)
    assert float(fit["surface_temperature_offset"]) == pytest.approx(offset, abs=0.005)


def test_the_default_fit_finds_the_physics_and_leaves_the_empirical_terms_near_zero():
    ds = observed_as(
        synthetic(**FOREST), roughness_length="1.2 m", displacement_height="16 m", emissivity=0.96
    )
    fit = ds.mo.calibrate()
    expected = {"roughness_length": 1.2, "displacement_height": 16, "emissivity": 0.96, "kb_inverse": 2}
    for name, value in expected.items():
        assert float(fit[name]) == pytest.approx(value, rel=0.01), name
    assert float(fit["martano_displacement_height"]) == pytest.approx(16, abs=0.4)
    assert float(fit["martano_roughness_length"]) == pytest.approx(1.2, rel=0.05)
    empirical = fit.attrs["empirical_terms"].split()
    assert empirical == ["minimum_wind", "shortwave_offset", "calm_shortwave_offset"]
    assert all(fit[name].attrs["kind"] == "empirical" and abs(fit[name]) < 0.05 for name in empirical)
    physical = ds.mo.calibrate(empirical=False)
    assert physical.attrs["empirical_terms"] == "none"
    assert not set(empirical) & set(physical)


def test_the_top_of_the_sublayer_is_recovered():
    ds = observed_as(synthetic(**FOREST), rsl="deridder2010", sublayer_height="55 m")
    fit = ds.mo.calibrate(rsl="deridder2010", parameters=["sublayer_height"])
    assert float(fit["sublayer_height"]) == pytest.approx(55, rel=2e-3)


def test_the_coefficient_of_a_model_is_recovered():
    model = xmo.models.Zilitinkevich1995(coefficient=0.25)
    ds = observed_as(synthetic(days=10), kb_inverse=model)
    fit = ds.mo.calibrate(kb_inverse="zilitinkevich1995", parameters=["kb_inverse_coefficient"])
    assert float(fit["kb_inverse_coefficient"]) == pytest.approx(0.25, rel=2e-3)
    assert mae(ds, fit) < 0.05


def test_offsets_between_the_sensors_of_a_profile_are_recovered():
    ds = synthetic(days=10, heights=["2 m", "4 m", "8 m"])
    ds["air_temperature"].values += [0.15, -0.1, 0]
    ds["wind_speed"].values += [0.05, 0, 0]
    fit = ds.mo.calibrate(method="profile", parameters=["temperature_offset", "wind_offset"])
    assert_allclose(fit["temperature_offset"], [-0.15, 0.1, np.nan], atol=2e-3)
    assert_allclose(fit["wind_offset"], [-0.05, 0, np.nan], atol=2e-3)
    assert mae(ds, fit) < 0.2


def test_a_hygrometers_offset_and_gain_are_recovered_from_le():
    ds = synthetic(days=10, heights=["2 m", "8 m"]).drop_vars("relative_humidity")
    excess = 2e-4 * (1 + np.sin(np.arange(480) / 5))
    ds["specific_humidity"] = (("time", "height"), 8e-3 + np.outer(excess, [1, 0]), {"units": "kg/kg"})
    fluxes = ds.mo.fluxes(method="gradient")
    ds = ds.assign({name: ds[name].copy(data=fluxes[name].values) for name in (USTAR, H, "latent_heat_flux")})
    ds["specific_humidity"].values[:, 0] = 8e-3 + excess / 1.25 + 1e-4
    fit = ds.mo.calibrate(method="gradient", parameters=["humidity_offset", "humidity_gain"])
    assert_allclose(fit["humidity_offset"], [-1e-4, np.nan], rtol=0.01)
    assert float(fit["humidity_gain"]) == pytest.approx(1.25, rel=0.01)


def test_intervals_cover_about_95_percent_with_autocorrelated_noise():
    truth, towers, rho = {"roughness_length": 0.05, "kb_inverse": 4.0}, 80, np.exp(-1 / 6)
    ds = synthetic(days=20, sites=towers, roughness_length="5 cm", kb_inverse=4.0)
    rng = np.random.default_rng(1)
    for name, error in ((USTAR, 0.03), (H, 15)):
        ds[name].values += error * lfilter(
            [np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(ds[name].shape)
        )
    fit = ds.mo.calibrate(parameters=BASIC, vary=())
    inside = [(fit[f"{name}_low"] < value) & (value < fit[f"{name}_high"]) for name, value in truth.items()]
    # 160 intervals: three binomial standard deviations are 0.05.
    assert 0.9 <= np.mean(inside) < 1


def test_spikes_in_the_observations_do_not_move_the_fit():
    ds = synthetic(days=15, roughness_length="5 cm", kb_inverse=4.0)
    ds[H][::20] += 400
    ds[USTAR][7::20] += 1.5
    fit = ds.mo.calibrate(parameters=BASIC, vary=())
    assert [float(fit[name]) for name in BASIC] == pytest.approx([0.05, 4], rel=0.01)


def test_gap_filled_and_unselected_records_are_not_fitted_to():
    ds = synthetic(days=12, roughness_length="5 cm", kb_inverse=4.0)
    early = ds["time"].dt.day <= 4
    ds[H] = ds[H].where(early, 2 * ds[H])
    assert float(ds.mo.calibrate(parameters=BASIC, where=early)["kb_inverse"]) == pytest.approx(4, abs=0.01)
    ds = ds.rename({H: "Qh"}).assign(Qh_qc=(~early).astype(int))
    fit = ds.mo.calibrate(parameters=BASIC)
    assert float(fit["kb_inverse"]) == pytest.approx(4, abs=0.01)
    assert fit["n"].values.tolist() == [12 * 48, 4 * 48]


def test_roughness_follows_the_wind_sector_and_an_unseen_one_takes_the_sites_value():
    ds = synthetic(days=40)
    z0m = (0.03 * np.exp(0.7 * np.sin(np.radians(ds["wind_direction"])))).assign_attrs(units="m")
    ds = observed_as(ds, roughness_length=z0m.drop_attrs().assign_attrs(units="m"))
    seen = ds["wind_direction"] > 180
    fit = ds.mo.calibrate(parameters=["roughness_length"], vary=["sector"], where=seen)
    by_sector = fit["roughness_length"] * np.exp(fit["roughness_length_by_sector"])
    west = [210, 240, 270, 300, 330]
    assert_allclose(by_sector.sel(sector=west), 0.03 * np.exp(0.7 * np.sin(np.radians(west))), rtol=0.03)
    east = ds.isel(time=(abs(ds["wind_direction"] - 90) < 55).values)
    plain = east.mo.fluxes(roughness_length=fit["roughness_length"])
    assert east.sizes["time"] > 20
    assert_allclose(east.mo.fluxes(calibration=fit)[H], plain[H], rtol=1e-9)


@pytest.fixture(scope="module")
def growing():
    """Two years, every fifth record, of a field whose z0m follows the season; and a fit to the first summer."""
    ds = synthetic(days=730, start="2021-01-01").isel(time=slice(None, None, 5))
    day = (ds["time"] - ds["time"][0]) / np.timedelta64(1, "D")
    ds = observed_as(
        ds, roughness_length=(0.03 * np.exp(-np.cos(2 * np.pi * day / 365))).assign_attrs(units="m")
    )
    return ds, ds.sel(time=slice("2021-04", "2021-08")).mo.calibrate(parameters=["roughness_length"])


def test_the_seasons_carry_over_to_a_year_without_a_sonic(growing):
    ds, fit = growing
    summer = ds.sel(time=slice("2022-04", "2022-08"))
    fluxes = summer.drop_vars([USTAR, H, "latent_heat_flux"]).mo.fluxes(calibration=fit)
    assert float(abs(fluxes[USTAR] / summer[USTAR] - 1).median()) < 0.005
    plain = summer.mo.fluxes(roughness_length=fit["roughness_length"])
    assert float(abs(plain[USTAR] / summer[USTAR] - 1).median()) > 0.03


def test_an_unseen_season_takes_the_sites_value(growing):
    ds, fit = growing
    winter = ds.sel(time=slice("2021-10-05", "2022-02")).drop_vars("wind_direction")
    plain = winter.mo.fluxes(roughness_length=fit["roughness_length"])
    assert_allclose(winter.mo.fluxes(calibration=fit)[USTAR], plain[USTAR], rtol=1e-9)


def test_a_mowing_is_followed_by_date_and_stays_out_of_other_years():
    ds = synthetic(days=60)
    z0m = xr.where(ds["time"].dt.month == 6, 0.06, 0.01).assign_attrs(units="m")
    ds = observed_as(ds, roughness_length=z0m)
    dated, plain = (
        ds.mo.calibrate(parameters=["roughness_length"], vary=vary) for vary in (["date", "season"], ())
    )
    assert mae(ds, dated, USTAR) < mae(ds, plain, USTAR) / 4
    later = ds.assign_coords(time=ds["time"] + np.timedelta64(365, "D"))
    assert_allclose(*(later.mo.fluxes(calibration=fit)[USTAR] for fit in (dated, plain)), rtol=1e-9)


def test_a_parameter_that_is_not_identified_or_at_a_bound_is_named():
    ds = synthetic(days=10, noise=1, measurement_height="20 m")
    with pytest.warns(xmo.XmoWarning, match="do not identify displacement_height"):
        fit = ds.mo.calibrate(parameters=["roughness_length", "displacement_height"], vary=())
    assert fit["status"].values.tolist() == ["fitted", "not identified"]
    assert np.isnan(fit["martano_displacement_height"])
    ds = observed_as(synthetic(**FOREST), displacement_height="22 m")
    with pytest.warns(xmo.XmoWarning, match=r"displacement_height sits at a bound \(20 m\)"):
        assert "at a bound" in ds.mo.calibrate(parameters=["displacement_height"]).attrs["warnings"]


def test_each_site_of_a_lazy_archive_has_the_fit_that_it_has_alone():
    ds = synthetic(days=8, sites=3, noise=1, gaps=0.1, roughness_length="5 cm")
    for name in (USTAR, H):
        ds[name][2] = np.nan
    with pytest.warns(xmo.XmoWarning, match="Nothing was fitted at synthetic-3"):
        fit = ds.chunk(site=2, time=100).mo.calibrate(parameters=BASIC)
    with pytest.warns(xmo.XmoWarning, match="no fit at synthetic-3"):
        together = ds.isel(site=[2, 1, 0]).chunk(time=100).mo.fluxes(calibration=fit)
    for site in ds["site"].values[:2]:
        tower = ds.sel(site=site)
        alone = tower.mo.fluxes(calibration=tower.mo.calibrate(parameters=BASIC))
        assert_allclose(together[H].sel(site=site), alone[H], rtol=1e-6)
    unfitted = together.sel(site="synthetic-3").compute()
    assert_allclose(unfitted[H], ds.isel(site=2).mo.fluxes()[H], rtol=1e-9)
    assert (unfitted["flag"][unfitted[H].notnull()] & xmo.Flag.ASSUMED_INPUT).all()


def test_a_tower_without_a_canopy_height_gets_its_roughness_from_the_fit():
    ds = synthetic(days=10, roughness_length="5 cm", displacement_height="0 m").drop_vars("canopy_height")
    fit = ds.mo.calibrate(parameters=BASIC)
    assert float(fit["roughness_length"]) == pytest.approx(0.05, rel=2e-3)
    assert mae(ds, fit) < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parameters": ["roughnes_length"]}, "Did you mean 'roughness_length'"),
        ({"parameters": []}, "nothing to fit"),
        ({"parameters": ["sublayer_height"]}, "no such parameter"),
        ({"parameters": ["minimum_wind"], "empirical": False}, "empirical term"),
        ({"vary": ["seasons"]}, "Did you mean 'season'"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"where": xr.DataArray(False)}, "no tower has 48 records"),
    ],
)
def test_mistakes(options, words):
    with pytest.raises(xmo.XmoError, match=words):
        synthetic(days=3).mo.calibrate(**options)


def test_estimates_are_not_taken_for_observations():
    ds = synthetic(days=3)
    with pytest.raises(xmo.XmoError, match="not an observation"):
        ds.assign(ds.mo.fluxes()).mo.calibrate()
    with pytest.raises(xmo.XmoError, match="no measured"):
        ds.drop_vars([USTAR, H]).mo.calibrate()


@pytest.mark.parametrize(("site", "heights"), [("DE-Tha", ("42 m", "26.5 m")), ("AT-Neu", ("3 m", "1 m"))])
def test_on_real_towers_it_beats_the_regressions_out_of_sample(real_data, site, heights):
    ds = xmo.open_tower(
        real_data / f"towers/{site}*", measurement_height=heights[0], canopy_height=heights[1]
    )
    with warnings.catch_warnings(action="error"):
        errors = ds.mo.evaluate({"fit": {"calibration": True}}, confidence=None)["mae"]
    assert errors.loc[H, "fit"] < errors.loc[H, "shortwave regression"]
    assert errors.loc[USTAR, "fit"] < errors.loc[USTAR, "wind regression"]


def test_a_default_fit_warns_of_nothing_that_leaves_the_fluxes_alone():
    """Over short cover the data do not identify d. That is in the result, and any warning would fail this test."""
    fit = xmo.tutorial.open_dataset().sel(time="2014-06").mo.calibrate()
    assert "displacement_height" in fit.attrs["not_identified"]
    assert "warnings" not in fit.attrs


def test_a_site_whose_fit_fails_does_not_lose_the_others(monkeypatch):
    ds, regression = synthetic(days=3, sites=2, noise=1), fitter.climatology_and_anomalies
    ds[USTAR][1] = np.nan

    def failing_without_u_star(model, terms, observations, **options):
        if len(observations.values) == 1:
            raise np.linalg.LinAlgError("Singular matrix")
        return regression(model, terms, observations, **options)

    monkeypatch.setattr(fitter, "climatology_and_anomalies", failing_without_u_star)
    with pytest.warns(xmo.XmoWarning, match=r"The fit failed at synthetic-2 \(Singular matrix\)"):
        fit = ds.mo.calibrate(parameters=BASIC, vary=())
    assert fit["roughness_length"].notnull().values.tolist() == [True, False]
