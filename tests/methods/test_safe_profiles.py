"""Where `profile` holds, its start from the measured fluxes, Gryning's extension, the classes and the shear."""

import numpy as np
import pytest
import xarray as xr

import xmo
from xmo import Flag

SITE = {"measurement_height": "10 m", "roughness_length": "0.1 m", "kb_inverse": np.log(10)}
LEVELS = ["2 m", "5 m", "30 m"]


def flagged(result, flag):
    return ((result["flag"] & flag) != 0).values.tolist()


def test_no_impossible_temperature_of_the_sample_passes_unflagged():
    ds = xmo.tutorial.open_dataset()
    profile = ds.mo.profile(ds.mo.fluxes(), heights=["2.8 m", "10 m", "50 m", "200 m"])
    temperature = profile["air_temperature"]
    clean = temperature.where(profile["flag"] == 0)
    assert 260 < clean.min() < clean.max() < 320
    assert ((temperature > 340) | (temperature < 170)).equals((profile["flag"] & Flag.IMPLAUSIBLE) != 0)
    assert (profile["flag"].sel(height=2.8) == ds.mo.fluxes()["flag"]).all()


def test_the_range_of_zeta_and_the_surface_layer_bound_a_profile(record):
    """The worked values have L = -49.8 and 28.1 m. Nieuwstadt's h for the second is 85 m."""
    ds = record(surface=[22.0, 18.0])
    fluxes = ds.mo.fluxes(**SITE)

    def outside(heights, **depth):
        return flagged(ds.mo.profile(fluxes, [f"{z} m" for z in heights], **depth), Flag.OUTSIDE_VALIDITY)

    deep = {"boundary_layer_height": "5 km"}
    assert outside([27, 29, 245, 255], **deep) == [[False, False, False, True], [False, True, True, True]]
    assert outside([5, 19, 21], boundary_layer_height="200 m") == [[False, False, True]] * 2
    assert outside([9, 11, 99, 101]) == [[False, False, False, True], [False, True, True, True]]


def test_supersaturated_air_is_implausible(record):
    ds = record(surface=20.0, air=20.0, relative_humidity=(100.0, "%"))
    fluxes = ds.mo.fluxes(surface="ocean", measurement_height="10 m")
    assert flagged(ds.mo.profile(fluxes, ["50 m", "600 m"]), Flag.IMPLAUSIBLE) == [False, True]


@pytest.mark.parametrize(
    "options",
    [{}, {"functions": "businger1971"}, {"rsl": "deridder2010_integral", "canopy_height": "1.5 m"}],
    ids=str,
)
@pytest.mark.parametrize("given_roughness", [False, True])
def test_the_measured_fluxes_give_back_a_synthetic_mast(options, given_roughness):
    truth = xmo.tutorial.synthetic(
        days=2, heights=LEVELS, measurement_height="5 m", roughness_length="0.05 m", **options
    )
    ds = truth.sel(height=5, drop=True).drop_vars("latent_heat_flux")
    lengths = {"roughness_length": "0.05 m"} if given_roughness else {}
    if given_roughness:  # then u* sets the stability alone, and the wind its own slope
        ds["wind_speed"] = ds["wind_speed"].copy(data=2 * ds["wind_speed"].values)
    chosen = {name: value for name, value in options.items() if name != "canopy_height"}
    profile = ds.mo.profile(ds.mo.stability(method="observed", **lengths), LEVELS, **chosen)
    np.testing.assert_allclose(profile["wind_speed"], truth["wind_speed"] * (1 + given_roughness), rtol=2e-3)
    np.testing.assert_allclose(profile["air_temperature"], truth["air_temperature"], atol=0.02)


def sonic(record, heat=0.0, **more):
    ds = record(
        wind=5.0, surface=None, friction_velocity=(0.4, "m/s"), sensible_heat_flux=(heat, "W/m^2"), **more
    )
    return ds, ds.mo.stability(method="observed", measurement_height="10 m", roughness_length="0.03 m")


def test_humidity_falls_with_the_measured_evaporation(record):
    ds, observed = sonic(
        record, heat=-7.3, specific_humidity=(0.008, "kg/kg"), latent_heat_flux=(100.0, "W/m^2")
    )
    humidity = ds.mo.profile(observed, "20 m")["specific_humidity"].item()
    assert 0.008 - humidity == pytest.approx(100 / (1.183 * 2.454e6 * 0.4) / 0.4 * np.log(2), rel=0.01)


def test_grynings_neutral_wind_by_hand(record):
    """At 30 degrees u*/f is 5485 m. So h is 549 m unless given, and L_MBL is 5485/(55 - 2 ln(5485/0.03)) m."""
    ds, observed = sonic(record)
    ds, middle = ds.assign_coords(latitude=-30.0), 5485.5 / (55 - 2 * np.log(5485.5 / 0.03))
    for depth, h in (({}, 548.55), ({"boundary_layer_height": "300 m"}, 300)):
        z = np.minimum([10, 200, 600], h)
        shape = np.log(z / 0.03) + z / middle * (1 - z / (2 * h))
        profile = ds.mo.profile(observed, ["10 m", "200 m", "600 m"], extension="gryning2007", **depth)
        np.testing.assert_allclose(profile["wind_speed"], 5 * shape / shape[0], rtol=1e-4)
        assert flagged(profile, Flag.OUTSIDE_VALIDITY) == [False, False, True]
        assert profile["air_temperature"].isnull().values.tolist() == [False, True, True]
    assert "Gryning" in profile.attrs["references"]


@pytest.mark.parametrize("method", ["bulk", "gradient"])
def test_the_extension_starts_at_the_measurement_and_rises(method):
    ds = xmo.tutorial.synthetic(days=2, heights=["4 m", "10 m"])
    fluxes, heights = ds.mo.fluxes(method=method), ["3 m", "10 m", "10.01 m", "50 m", "150 m"]
    plain, extended = (
        ds.mo.profile(fluxes, heights, extension=name)["wind_speed"] for name in (None, "gryning2007")
    )
    xr.testing.assert_equal(extended[:, :2], plain[:, :2])
    np.testing.assert_allclose(extended[:, 2], plain[:, 2], rtol=2e-3)
    assert (extended.diff("height") >= 0).all()


def test_the_classes_of_the_worked_values(record):
    """L = -49.8 and 28.1 m over z0 = 0.1 m lie nearest to Golder's lines C and E."""
    ds = record(surface=[22.0, 18.0, np.nan]).chunk(time=1)
    for classes, expected in (("pasquill", ["C", "E"]), ("gryning2007", ["very_unstable", "very_stable"])):
        codes = ds.mo.stability(classes=classes, **SITE)["stability_class"]
        assert codes.chunks
        assert [codes.attrs["flag_meanings"].split()[code] for code in codes.values] == [*expected, "unknown"]
    with pytest.raises(xmo.XmoError, match="no roughness length"):
        sonic(record)[0].mo.stability(method="observed", measurement_height="10 m", classes="pasquill")


def test_pasquills_classes_take_a_calibrated_roughness():
    ds = xmo.tutorial.synthetic(days=10, roughness_length="0.002 m")
    fit = ds.mo.calibrate(parameters=["roughness_length"])
    calibrated = ds.mo.stability(calibration=fit, classes="pasquill")["stability_class"]
    true, guessed = (
        ds.mo.stability(classes="pasquill", **z0)["stability_class"]
        for z0 in ({"roughness_length": "0.002 m"}, {})
    )
    assert (calibrated == true).mean() > 0.97 > (guessed == true).mean()


def test_the_shear_exponent_of_a_mast_and_of_a_profile(record):
    wind = xr.DataArray(
        [4.0, 4 * 4**0.2, 8.0], {"height": ("height", [10, 40, 80], {"units": "m"})}, attrs={"units": "m/s"}
    )
    mast = xr.Dataset({"wind_speed": wind})
    assert mast.mo.shear_exponent(wind_height=["10 m", "40 m"]) == pytest.approx(0.2)
    assert mast.mo.shear_exponent() == pytest.approx(np.polyfit(np.log([10, 40, 80]), np.log(wind), 1)[0])
    ds, observed = sonic(record)
    neutral = ds.mo.profile(observed, ["49 m", "51 m"]).mo.shear_exponent()
    assert neutral == pytest.approx(1 / np.log(50 / 0.03), rel=1e-3)
    for call in (ds.mo.shear_exponent, lambda: mast.mo.shear_exponent(wind_height=["10 m", "50 m"])):
        with pytest.raises(xmo.XmoError, match="two"):
            call()
