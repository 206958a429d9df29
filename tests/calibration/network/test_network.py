"""calibration="network". Expected values come from closed forms, or from the same call made in another way."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xmo
from tests.validation.towers import LE, USTAR, Computations, H
from xmo import Flag
from xmo.calibration.network.coefficients import packaged
from xmo.cli import main

ENDS = [f"{flux}_{end}" for flux in (USTAR, H, LE) for end in ("low", "high")]


@pytest.fixture(scope="module")
def june():
    return xmo.tutorial.open_dataset().sel(time="2014-06")


@pytest.fixture(scope="module")
def fluxes(june):
    return june.mo.fluxes(calibration="network")


def has(result, flag):
    return (result["flag"] & flag) != 0


def with_offset(ds, kelvin):
    """The same tower with a surface temperature, which reads so much too high."""
    radiometric = ((ds["longwave_out"] - 0.02 * ds["longwave_in"]) / (0.98 * 5.670374419e-8)) ** 0.25
    return ds.assign(surface_temperature=(radiometric.astype(float) + kelvin).assign_attrs(units="K"))


def test_no_measured_flux_is_read(june, fluxes):
    spoiled = june.assign({flux: -3 * june[flux].drop_attrs() for flux in (USTAR, H, LE)})
    for ds in (june.drop_vars([USTAR, H, LE]), spoiled):
        xr.testing.assert_equal(ds.mo.fluxes(calibration="network"), fluxes)


@pytest.mark.parametrize("scheme", ["exact", "iterative", "louis1982", "lookup"])
def test_the_fluxes_are_one_similarity_solution(june, fluxes, scheme):
    """L = u*^2 T/(k g theta*) by definition, and u*^2 = C_D U^2 with a wind that includes the gusts."""
    found = june.mo.fluxes(calibration="network", scheme=scheme)
    length = (
        found[USTAR] ** 2 * (june["air_temperature"] + 273.15) / (0.4 * 9.81 * found["temperature_scale"])
    )
    np.testing.assert_allclose(found["obukhov_length"], length, rtol=0.011)
    added = np.sqrt(found[USTAR] ** 2 / found["drag_coefficient"] - june["wind_speed"] ** 2)
    assert added.where(found[H] < 0).median() == pytest.approx(packaged().wind["minimum_short"], rel=0.02)
    assert added.max() < 3
    assert found[H].count() > 1000
    assert abs(found[H] - fluxes[H]).mean() < 2  # the scheme moves u* and L, and hardly H


@pytest.mark.parametrize("kelvin", [-1.5, 0.7])
def test_a_radiometers_offset_is_found_and_changes_no_flux(june, kelvin):
    true, off = with_offset(june, 0), with_offset(june, kelvin)
    offsets = [
        ds.mo.calibrate(prior="network", parameters=[])["surface_temperature_offset"] for ds in (true, off)
    ]
    assert float(offsets[0] - offsets[1]) == pytest.approx(kelvin)
    np.testing.assert_allclose(*(ds.mo.fluxes(calibration="network")[H] for ds in (true, off)), atol=1e-6)


def test_the_result_has_intervals_and_says_what_came_from_where(fluxes):
    for flux in (USTAR, H, LE):
        solved = fluxes.where(fluxes[flux].notnull(), drop=True)
        assert ((solved[f"{flux}_low"] < solved[flux]) & (solved[flux] < solved[f"{flux}_high"])).all()
        assert fluxes[f"{flux}_low"].attrs["units"] == fluxes[flux].attrs["units"]
    assert fluxes.attrs["calibration"] == "network"
    assert "surface_temperature_offset = " in fluxes.attrs["calibration_from_site"]
    assert "roughness_length = " in fluxes.attrs["calibration_from_network"]
    assert (
        fluxes.attrs["calibration_limits"]
        == "The network includes US-Tw3, so scores there are not out of sample."
    )
    assert "calibration_start" not in fluxes.attrs


def test_it_is_an_ordinary_calibration_that_keeps_its_coefficients(june, fluxes, tmp_path):
    fit = june.drop_vars([USTAR, H, LE]).mo.calibrate(prior="network")
    fit.to_netcdf(tmp_path / "fit.nc")
    xr.testing.assert_equal(june.mo.fluxes(calibration=tmp_path / "fit.nc"), fluxes)
    assert fit["roughness_length_low"] < fit["roughness_length"] < fit["roughness_length_high"]
    older = json.loads(fit.attrs["network_coefficients"])
    older["conductance"]["constant"] += 1
    other = june.mo.fluxes(calibration=fit.assign_attrs(network_coefficients=json.dumps(older)))
    assert other[LE].mean() > fluxes[LE].mean() + 5
    with pytest.raises(xmo.XmoError, match="Upgrade xmo"):
        june.mo.fluxes(calibration=fit.assign_attrs(network_coefficients=json.dumps(older | {"version": 3})))


def test_an_archive_is_lazy_and_equals_its_sites_alone(june, fluxes):
    forest = june.mo.assign(canopy_height="15 m", measurement_height="25 m").drop_vars("net_radiation")
    archive = xr.concat([june, forest], xr.Variable("site", ["field", "forest"]), data_vars="all").chunk(
        time=500
    )
    found = archive.mo.fluxes(calibration="network")
    assert found[H].chunks is not None
    assert (
        found.attrs["calibration_limits"] == "Net radiation is estimated from shortwave radiation at forest."
    )
    for site, alone in (("field", fluxes), ("forest", forest.mo.fluxes(calibration="network"))):
        xr.testing.assert_allclose(found.sel(site=site, drop=True).compute(), alone)


def test_applying_a_saved_one_computes_nothing(june):
    fit = june.mo.calibrate(prior="network", parameters=[])
    with Computations() as count:
        june.chunk(time=500).mo.fluxes(calibration=fit)
    assert count.count == 0


def test_quantities_in_give_quantities_out(june, fluxes):
    found = june.pint.quantify().mo.fluxes(calibration="network")
    np.testing.assert_allclose(
        found[f"{H}_high"].pint.to("kW/m^2").pint.magnitude, fluxes[f"{H}_high"] / 1000
    )


@pytest.mark.parametrize(
    ("lacking", "said", "flagged"),
    [
        (["net_radiation"], "estimated from shortwave", True),
        (["longwave_in"], "no longwave_in", False),
        (["longwave_out"], "energy balance alone", True),
        (["relative_humidity", "vapor_pressure_deficit"], "no humidity", False),
        (["canopy_height"], "guessed from the sensors' height as 0.42 m", True),
        (
            ["net_radiation", "ground_heat_flux", "longwave_in", "longwave_out", "canopy_height"],
            "balance alone",
            True,
        ),
    ],
)
def test_it_degrades_and_says_so(june, fluxes, lacking, said, flagged):
    found = june.drop_vars([*lacking, "shortwave_out"], errors="ignore").mo.fluxes(calibration="network")
    solved = fluxes[H].notnull()
    assert said in found.attrs["calibration_limits"]
    assert found[H].notnull()[solved].mean() > 0.99
    assert has(found, Flag.ASSUMED_INPUT)[solved].mean().round() == flagged
    assert xr.corr(found[H], fluxes[H]) > 0.7
    assert xr.corr(found[LE], fluxes[LE]) > 0.85
    if flagged:
        widths = [(ds[f"{H}_high"] - ds[H]).where(solved).mean() for ds in (found, fluxes)]
        assert widths[0] > widths[1]


def test_without_radiation_or_days_to_learn_from_it_warns_and_flags(june, record):
    dark = june.drop_vars(["net_radiation", "shortwave_in", "ppfd"], errors="ignore")
    single = record(measurement_height=(3, "m"), canopy_height=(0.3, "m"), net_radiation=(400, "W/m^2"))
    for ds, said in (
        (dark, "difference alone"),
        (june.sel(time="2014-06-10"), "too short"),
        (single, "unknown"),
    ):
        with pytest.warns(xmo.XmoWarning, match=said):
            found = ds.mo.fluxes(calibration="network")
        assert found[H].count() > 0
        assert (has(found, Flag.ASSUMED_INPUT) == found[H].notnull()).all()


def test_bad_records_stay_flagged(june):
    ds = june.isel(time=slice(480, 960)).copy(deep=True)
    ds["longwave_out"][20], ds["wind_speed"][21], ds["air_temperature"][22] = 5000, -1, np.nan
    found = ds.mo.fluxes(calibration="network").isel(time=[20, 21, 22])
    assert found["flag"].values.tolist() == [Flag.INVALID_INPUT, Flag.INVALID_INPUT, Flag.MISSING_INPUT]
    assert found[[H, LE, USTAR, *ENDS]].to_dataarray().isnull().all()


def test_surfaces_unlike_the_networks_are_flagged(june):
    steady = xr.full_like(june["air_temperature"], 19).assign_attrs(units="degC")
    cases = {
        "water": june.assign(surface_temperature=steady),
        "snow or ice": june.assign(shortwave_out=0.8 * june["shortwave_in"].copy()),
        "IGBP": june.assign_coords(IGBP="URB"),
    }
    cases["snow or ice"]["shortwave_out"].attrs = {"units": "W/m^2"}
    for said, ds in cases.items():
        with pytest.warns(xmo.XmoWarning, match=said):
            found = ds.mo.fluxes(calibration="network")
        assert (has(found, Flag.OUTSIDE_VALIDITY) == found[H].notnull()).all()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"surface": "ocean"}, "vegetated land"),
        ({"method": "flux"}, "method='bulk'"),
        ({"rsl": "deridder2010"}, "without rsl="),
        ({"gustiness": True}, "without gustiness="),
        ({"uncertainty": {"wind_speed": "0.1 m/s"}}, "twice"),
        ({"calibration": "netwrok"}, "Did you mean 'network'"),
    ],
)
def test_what_it_was_not_fitted_for_is_refused(june, options, said):
    with pytest.raises(xmo.XmoError, match=said):
        june.mo.fluxes(**{"calibration": "network"} | options)


def test_a_given_roughness_length_is_kept(june):
    """In neutral air C_D = (k/ln(z/z0m))^2."""
    found = june.mo.fluxes(calibration="network", roughness_length="7 cm")
    neutral = found["drag_coefficient"].where(abs(found["zeta"]) < 2e-3).median()
    assert neutral == pytest.approx((0.4 / np.log(2.6 / 0.07)) ** 2, rel=0.01)


def test_the_profile_passes_through_the_measurements(june, fluxes):
    found = june.mo.profile(fluxes, heights="2.8 m").isel(height=0).dropna("time", subset=["wind_speed"])
    np.testing.assert_allclose(found["wind_speed"], june["wind_speed"].sel(time=found["time"]), rtol=1e-5)


def test_evaluate_ranks_it_beside_the_network_line(june, fluxes):
    ranking = june.mo.evaluate(["exact", "network"], confidence=None).sel(flux=H)
    common = june.mo.fluxes()[H].notnull() & june["shortwave_in"].notnull() & june[H].notnull()
    line = packaged().line_slope * june["shortwave_in"] + packaged().line_intercept
    for name, estimate in (("network", fluxes[H]), ("network line", line)):
        expected = abs(estimate - june[H])[common].mean()
        assert ranking["mae"].sel(candidate=name) == pytest.approx(float(expected), rel=0.01)
    assert "network line" not in june.mo.evaluate(["exact"], confidence=None)["candidate"]


def test_a_week_with_a_sonic_improves_on_it():
    april = xmo.tutorial.open_dataset().sel(time="2014-04")
    fluxes = april.mo.fluxes(calibration="network")
    week = april["time"].dt.day <= 7
    with warnings.catch_warnings(action="ignore", category=xmo.XmoWarning):
        fit = april.mo.calibrate(prior="network", where=week)
    revised = april.mo.fluxes(calibration=fit)
    before, after = (april.mo.compare(found, where=~week)["mae"] for found in (fluxes, revised))
    assert (after < before).all()
    assert list(after["flux"]) == [USTAR, H, LE]
    assert revised.attrs["calibration_end"] < "2014-04-08"
    assert not set(ENDS) & set(revised)


def test_the_command_line(june, fluxes, tmp_path):
    june.to_netcdf(tmp_path / "mast.nc")
    assert (
        main(
            ["fluxes", str(tmp_path / "mast.nc"), "--calibration", "network", "-o", str(tmp_path / "out.nc")]
        )
        == 0
    )
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc")[H], fluxes[H], rtol=1e-5, atol=1e-3)


def test_it_beats_the_line_at_most_of_the_networks_sites(real_data):
    """In sample, as a guard on the equations. benchmarks/network.py leaves each site out."""
    ds = xr.load_dataset(real_data / "network" / "median_days.nc")
    found = ds.mo.fluxes(calibration="network")
    ours, line = (abs(x - ds[H]).mean("time") for x in (found[H], 0.2735 * ds["shortwave_in"] - 17.3))
    assert (ours / line).median() < 0.75
    assert "not out of sample" in found.attrs["calibration_limits"]


def test_a_keyword_may_bring_a_dimension_and_a_dataset_may_be_empty(june):
    heights = xr.DataArray([0.2, 0.6], dims="crop", attrs={"units": "m"})
    both = june.mo.fluxes(calibration="network", canopy_height=heights)
    np.testing.assert_allclose(
        both[H].isel(crop=1), june.mo.fluxes(calibration="network", canopy_height="0.6 m")[H]
    )
    with pytest.warns(xmo.XmoWarning, match="offset is unknown"):
        assert june.isel(time=slice(0)).mo.fluxes(calibration="network")[H].size == 0
    with pytest.raises(xmo.XmoError, match="no records"):
        june.isel(time=slice(0)).mo.calibrate()


def test_describe_points_to_it_where_there_is_no_sonic(june):
    assert 'calibration="network"' in repr(june.drop_vars([USTAR, H, LE]).mo.describe())
    assert 'calibration="network"' in repr(
        june[["wind_speed", "air_temperature", "shortwave_in"]].mo.describe()
    )
    assert 'calibration="network"' not in repr(june.mo.describe())


def test_penman_monteith_shares_the_available_energy_with_h(june):
    """The formula assumes H + LE = Rn - G. By night the wind may not carry the H that this asks for."""
    found = june.mo.fluxes(calibration="network", latent="penman_monteith", surface_conductance="0.01 m/s")
    available = june["net_radiation"] - june["ground_heat_flux"]
    gap = found[H] + found[LE] - available
    assert abs(gap).where(available > 50).quantile(0.9) < 2
    assert abs(gap.mean()) < 0.05 * available.mean()
    assert f"{LE}_low" not in found


def test_the_residual_closes_the_balance_and_allows_for_the_ground(june, fluxes):
    closed = june.mo.fluxes(calibration="network", latent="residual")
    available = (june["net_radiation"] - june["ground_heat_flux"]).where(closed[H].notnull())
    np.testing.assert_allclose((closed[H] + closed[LE]).where(available.notnull()), available, atol=1e-3)
    assert 0.7 < (fluxes[H] + fluxes[LE]).where(available.notnull()).mean() / available.mean() < 1.1
    assert "as eddy covariance would measure" in fluxes.attrs["assumptions"]
    found = june.drop_vars("ground_heat_flux").mo.fluxes(calibration="network", latent="residual")
    share = 1 - ((found[H] + found[LE]) / june["net_radiation"]).where(june["net_radiation"] > 300).median()
    assert 0.05 < share < 0.2  # FAO-56 takes 0.1 by day


def test_a_week_gives_nearly_the_same_alone_as_within_its_year():
    year, week = xmo.tutorial.open_dataset(), {"time": slice("2014-08-27", "2014-09-02")}
    within, alone = (
        year.mo.fluxes(calibration="network").sel(week),
        year.sel(week).mo.fluxes(calibration="network"),
    )
    for flux in (H, LE):
        assert float(alone[flux].mean()) == pytest.approx(float(within[flux].mean()), rel=0.1, abs=6)
        assert (alone[f"{flux}_high"] - alone[flux]).mean() > (within[f"{flux}_high"] - within[flux]).mean()
    assert "no net or shortwave" not in alone.attrs["calibration_limits"]


def test_every_sign_of_dry_land_lowers_le(june):
    def series(value, unit):
        return xr.full_like(june["wind_speed"], value).assign_attrs(units=unit)

    def mean_latent(**inputs):
        return float(june.assign(inputs).mo.fluxes(calibration="network")[LE].mean())

    daily = series(0, "mm").where(june["time"].dt.hour != 2, 2.0)
    humidity, sun = june["relative_humidity"], june["shortwave_in"].clip(0)
    hot = (june["longwave_out"] + 0.03 * sun).assign_attrs(units="W/m^2")
    usual = mean_latent()
    assert mean_latent(precipitation=series(0, "mm")) < usual < mean_latent(precipitation=daily)
    assert (
        mean_latent(soil_water_content=series(5, "%"))
        < usual
        < mean_latent(soil_water_content=series(30, "%"))
    )
    assert mean_latent(longwave_out=hot) < usual
    assert mean_latent(relative_humidity=humidity.copy(data=0.5 * humidity.values)) < usual
    rate = (daily / 1800).assign_attrs(units="kg/m^2/s")
    assert mean_latent(precipitation=rate) == pytest.approx(mean_latent(precipitation=daily), rel=1e-5)


def test_rain_that_cannot_be_read_is_left_out_unless_it_was_asked_for(june, fluxes):
    ds = june.assign(precipitation=xr.zeros_like(june["wind_speed"]).drop_attrs())
    found = ds.mo.fluxes(calibration="network")
    xr.testing.assert_equal(found, fluxes)
    assert "precipitation is not used" in found.attrs["assumptions"]
    with pytest.raises(xmo.XmoError, match="unit"):
        ds.mo.fluxes(calibration="network", precipitation="precipitation")


def test_every_record_with_sound_inputs_has_fluxes(june, fluxes):
    """The hottest afternoons too, and the calms."""
    sound = june[["wind_speed", "air_temperature", "shortwave_in"]].to_dataarray().notnull().all("variable")
    assert fluxes[[H, LE, USTAR]].to_dataarray().notnull().where(sound, True).all()


def test_a_weather_station_needs_no_canopy_height(june):
    station = june[["wind_speed", "air_temperature", "relative_humidity", "shortwave_in"]]
    heights = {"wind_height": "10 m", "temperature_height": "2 m"}
    guessed = station.mo.fluxes(calibration="network", **heights)
    given = station.mo.fluxes(calibration="network", canopy_height="0.3 m", **heights)
    for flux in (USTAR, H, LE):
        np.testing.assert_allclose(guessed[flux], given[flux], rtol=1e-3, atol=0.01)
        assert (guessed[f"{flux}_high"] - given[f"{flux}_high"]).min() > 0
    assert "canopy height guessed" in guessed.attrs["assumptions"]
    assert "d = 0" not in guessed.attrs["assumptions"]


def test_a_calibration_stored_with_version_2_of_the_equations_keeps_its_fluxes():
    """The file of fluxes holds its synthetic inputs too. If this fails, the equations need a new version."""
    folder = Path(__file__).parents[1] / "stored"
    stored = xr.load_dataset(folder / "network_version2_fluxes.nc")
    found = stored.mo.fluxes(calibration=folder / "network_version2_fit.nc")
    for name in (USTAR, H, LE, f"{LE}_high"):
        np.testing.assert_allclose(found[name], stored[f"expected_{name}"], rtol=1e-5, atol=1e-5)
