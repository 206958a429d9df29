"""The gradient, profile and flux methods, latent and scalar fluxes, and `profile`.

Masts are made here from known scales by the textbook profiles, without xmo's kernel.
"""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import xmo
from xmo import Flag

F = xmo.functions()
HEIGHTS = np.array([2.0, 4.0, 10.0, 20.0])
SPEED = np.array([0.5, 0.3, 0.15, 0.25, 0.1])
THETA = np.array([-0.3, -0.05, -0.6, 0.08, 0.05])
Q = np.array([-2e-4, -1e-4, -3e-4, 1e-5, -2e-5])
CO2 = np.array([1.0, 0.5, 2.0, -0.4, -1.0])
Z0M, Z0H, TOP_T, TOP_Q = 0.05, 0.05 / np.e**2, 290.0, 0.008
LAPSE = 9.81 / 1004
DENSITY = 1e5 / 287.05 / TOP_T / (1 + (1 / 0.622 - 1) * TOP_Q)
LENGTH = SPEED**2 / (0.4 * 9.81 * (THETA / TOP_T + Q / (0.622 / 0.378 + TOP_Q)))
HEAT = -DENSITY * (1004 + 842 * TOP_Q) * SPEED * THETA


def shape(psi, z, z0, length=LENGTH):
    z = np.asarray(z, float)[..., np.newaxis]
    return ((np.log(z / z0) - psi(z / length) + psi(z0 / length)) / 0.4).T


def means(z):
    """Wind, temperature, humidity and CO2 at the heights z, for each record."""
    below_top = shape(F.psi_h, z, Z0H) - shape(F.psi_h, [20.0], Z0H)
    return {
        "wind_speed": (SPEED[:, None] * shape(F.psi_m, z, Z0M), "m/s"),
        "air_temperature": (TOP_T + THETA[:, None] * below_top + LAPSE * (20 - np.array(z)), "K"),
        "specific_humidity": (TOP_Q + Q[:, None] * below_top, "kg/kg"),
        "co2": (400 + CO2[:, None] * below_top, "umol/mol"),
    }


@pytest.fixture
def mast():
    variables = {name: (("time", "height"), v, {"units": unit}) for name, (v, unit) in means(HEIGHTS).items()}
    whole = shape(F.psi_h, 20, Z0H)
    variables["surface_temperature"] = ("time", TOP_T + 20 * LAPSE - THETA * whole, {"units": "K"})
    variables["surface_specific_humidity"] = ("time", TOP_Q - Q * whole, {"units": "kg/kg"})
    variables["co2_surface"] = ("time", 400 - CO2 * whole, {"units": "ppm"})
    ds = xr.Dataset(variables, {"height": ("height", HEIGHTS, {"units": "m"})})
    return ds.mo.assign(roughness_length=f"{Z0M} m", air_pressure="1000 hPa")


def assert_true_fluxes(fluxes, rtol=1e-6):
    assert not fluxes["flag"].any()
    np.testing.assert_allclose(fluxes["friction_velocity"], SPEED, rtol=rtol)
    np.testing.assert_allclose(fluxes["sensible_heat_flux"], HEAT, rtol=rtol)
    np.testing.assert_allclose(fluxes["obukhov_length"], LENGTH, rtol=rtol)
    # The latent heat is that at the temperature of the source, a few kelvin from the air's.
    np.testing.assert_allclose(fluxes["latent_heat_flux"], -DENSITY * 2.461e6 * SPEED * Q, rtol=0.01)


CALLS = [
    {"measurement_height": "20 m"},
    {"wind_height": "4 m", "temperature_height": "20 m"},
    {"method": "gradient", "measurement_height": ["2 m", "20 m"]},
    {
        "method": "gradient",
        "wind_height": ["2 m", "10 m"],
        "temperature_height": ["4 m", "20 m"],
        "humidity_height": ["2 m", "20 m"],
    },
    {"method": "gradient", "wind_height": "10 m", "temperature_height": ["2 m", "20 m"]},
    {"method": "profile"},
    {"method": "profile", "wind_height": "10 m"},
    {"method": "profile", "measurement_height": ["2 m", "10 m", "20 m"]},
]


@pytest.mark.parametrize("keywords", CALLS)
def test_every_method_recovers_the_fluxes_and_the_profiles(mast, keywords):
    surface = {} if "method" in keywords else {"surface_scalar": "co2_surface"}
    fluxes = mast.mo.fluxes(scalar="co2", **surface, **keywords)
    assert_true_fluxes(fluxes)
    np.testing.assert_allclose(
        fluxes["scalar_flux"], -1e5 / (8.31446 * TOP_T) * SPEED * CO2 * 1e-6, rtol=1e-4
    )
    assert fluxes["scalar_flux"].attrs["units"] == "mol/m^2/s"
    profile = mast.mo.profile(fluxes, heights=["1 m", "10 m", "60 m"])
    assert profile["height"].values.tolist() == [1, 10, 60]
    for name, (values, _) in list(means([1, 10, 60]).items())[:3]:
        np.testing.assert_allclose(profile[name], values, rtol=1e-6)


def test_humidity_at_its_own_height(mast):
    fluxes = mast.mo.fluxes(measurement_height="20 m", humidity_height="2 m")
    assert_true_fluxes(fluxes, rtol=1e-3)  # the density is that at 2 m


def test_relative_humidity_on_levels_uses_each_levels_pressure(mast):
    q, t = mast["specific_humidity"], mast["air_temperature"]
    pressure = 1e5 * np.exp(9.81 * (20 - mast["height"]) / (287.05 * TOP_T))
    relative = q * pressure / (0.622 + 0.378 * q) / (611.2 * np.exp(17.62 * (t - 273.15) / (t - 30.03)))
    assert_true_fluxes(
        mast.mo.fluxes(method="profile", relative_humidity=relative.drop_attrs().assign_attrs(units="1"))
    )


def test_a_fit_tolerates_missing_levels_and_leaves_out_the_canopy(mast):
    mast["wind_speed"][0, 1] = mast["air_temperature"][2, 2] = np.nan
    mast["wind_speed"][:, 0] = 99.0
    fluxes = mast.mo.fluxes(
        method="profile", canopy_height="2.5 m", displacement_height="0 m", sublayer_height="3 m"
    )
    assert_true_fluxes(fluxes)
    np.testing.assert_allclose(fluxes[["wind_residual", "temperature_residual"]].to_dataarray(), 0, atol=1e-8)
    mast["wind_speed"][0, 2] = np.nan
    assert mast.mo.fluxes(method="profile", canopy_height="2.5 m")["flag"][0] == Flag.MISSING_INPUT


def test_the_fit_is_least_squares_at_its_own_length(mast):
    """Against numpy.polyfit."""
    noise = np.random.default_rng(1).normal(size=(2, 5, 4))
    mast["wind_speed"] += 0.03 * noise[0]
    mast["air_temperature"] += 0.01 * noise[1]
    fluxes = mast.drop_vars("specific_humidity").mo.fluxes(method="profile")
    length = fluxes["obukhov_length"].values
    np.testing.assert_allclose(
        length,
        fluxes["friction_velocity"] ** 2
        * mast["air_temperature"][:, -1]
        / (0.4 * 9.81 * fluxes["temperature_scale"]),
        rtol=1e-6,
    )
    for i in range(5):
        line, squares, *_ = np.polyfit(
            shape(F.psi_m, HEIGHTS, 1, length)[i], mast["wind_speed"][i], 1, full=True
        )
        assert float(fluxes["friction_velocity"][i]) == pytest.approx(line[0], rel=1e-6)
        assert float(fluxes["wind_residual"][i]) == pytest.approx(np.sqrt(squares[0] / 4), rel=1e-6)


def test_heights_that_differ_by_site(mast):
    other = mast.isel(height=[3, 0]).drop_vars("height").pad(height=(0, 2))
    both = xr.concat([mast.drop_vars("height"), other], "site", data_vars="all").rename(height="level")
    both = both.assign_coords(height=(("site", "level"), [HEIGHTS, [20, 2, np.nan, np.nan]], {"units": "m"}))
    fluxes = both.mo.fluxes(method="profile")
    assert_true_fluxes(fluxes.isel(site=0))
    assert_true_fluxes(fluxes.isel(site=1))
    assert (both.mo.fluxes(measurement_height="10 m")["flag"][1] == Flag.MISSING_INPUT).all()


def test_no_shear_and_reversed_shear(mast):
    mast["wind_speed"][0] = 2.0
    mast["wind_speed"][1] = [4, 3, 2, 1]
    for method in ("gradient", "profile"):
        fluxes = mast.mo.fluxes(method=method)
        assert fluxes["flag"].values.tolist() == [Flag.CALM, Flag.NO_SOLUTION, 0, 0, 0]
        assert fluxes.drop_vars("flag").isel(time=[0, 1]).to_dataarray().isnull().all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, r"one of the levels \(2, 4, 10, 20 m\)"),
        ({"measurement_height": "5 m"}, "levels at 2, 4, 10, 20 m"),
        ({"method": "gradient", "temperature_height": "2 m"}, "takes two heights"),
        ({"method": "gradient", "wind_height": ["2 m", "4 m", "10 m"]}, "takes two heights"),
        ({"method": "gradient", "wind_height": ["2 m", "200 cm"]}, "twice"),
        ({"method": "gradient", "gustiness": True}, "one wind_height"),
        ({"method": "gradient", "scalar": "air_temperature"}, "mole fractions"),
        ({"measurement_height": "2 m", "scalar": "co2"}, "surface_scalar="),
        ({"measurement_height": "2 m", "surface_temperature": "air_temperature"}, "takes one"),
    ],
)
def test_mistakes_with_levels(mast, keywords, message):
    with pytest.raises(xmo.XmoError, match=message):
        mast.mo.fluxes(**keywords)


def test_a_profile_without_a_surface_points_to_the_gradient_method(mast):
    with pytest.raises(xmo.XmoError, match="2, 4, 10, 20 m, so method='gradient' would work"):
        mast.drop_vars("surface_temperature").mo.fluxes(measurement_height="2 m")


def test_observed_stability(mast):
    latent = -DENSITY * (2.501e6 - 2370 * (TOP_T - 273.15)) * SPEED * Q
    measured = {"USTAR": ("time", SPEED, {"units": "m/s"})}
    measured |= {name: ("time", v, {"units": "W/m^2"}) for name, v in (("H", HEAT), ("LE", latent))}
    found = mast.assign(measured).mo.stability(method="observed", measurement_height="20 m")
    np.testing.assert_allclose(found["zeta"], 20 / LENGTH, rtol=1e-9)
    classes = np.array(found["stability_class"].attrs["flag_meanings"].split())[found["stability_class"]]
    assert classes.tolist() == ["unstable", "unstable", "very_unstable", "stable", "very_stable"]
    with pytest.raises(xmo.XmoError, match="not an observation"):
        mast.assign(mast.mo.fluxes(method="profile")).mo.stability(
            method="observed", measurement_height="20 m"
        )


def test_sublimation_and_the_residual(record):
    ds = record(5.0, -10.0, -8.0, relative_humidity=(60, "%"), Rn=(100, "W/m^2"), G=(10, "W/m^2"))
    ds = ds.mo.assign(measurement_height="2 m", roughness_length="1 mm")
    frozen = ds.mo.fluxes(surface_relative_humidity="100 %")
    surface, air = 611.2 * np.exp(22.46 * -8 / 264.62), 0.6 * 611.2 * np.exp(17.62 * -10 / 233.12)
    expected = (
        2.834e6 * (1e5 / 287.05 / 263.15) * 0.622 * (surface - air) / 1e5 / frozen["aerodynamic_resistance"]
    )
    assert float(frozen["latent_heat_flux"]) == pytest.approx(float(expected), rel=3e-3)
    residual = ds.mo.fluxes(latent="residual")
    assert float(residual["latent_heat_flux"] + residual["sensible_heat_flux"]) == pytest.approx(90)


@pytest.mark.parametrize(
    "name", ["beljaars1991", "dyer1974", "holtslag1988", "cheng2005", "grachev2007", "gryanik2020"]
)
@pytest.mark.parametrize("z0m", [1.0, 1e-3])
def test_flux_method_against_a_scan_for_all_roots(record, name, z0m):
    family = xmo.functions(name)
    k, per_buoyancy = family.von_karman, 1e5 / 287.05 * 1004 / 9.81

    def downward(zeta):
        speed = k * 4 / (np.log(10 / z0m) - family.psi_m(zeta) + family.psi_m(zeta * z0m / 10))
        return per_buoyancy * zeta * speed**3 / (k * 10)

    scan = np.exp(np.arange(-16, 40, 0.005))
    curve = downward(scan)
    falling = np.flatnonzero(np.diff(curve) < -1e-7 * curve[1:])
    largest = curve[falling[0]] if falling.size else np.inf
    given = min(curve.max(), 400) * np.array([-3, -0.1, 1e-3, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999, 1.2])
    ds = record(4.0, H=(-given, "W/m^2")).mo.assign(measurement_height="10 m", roughness_length=f"{z0m} m")
    first, second = (
        ds.mo.fluxes(method="flux", functions=name, branch=b) for b in ("less_stable", "more_stable")
    )
    np.testing.assert_allclose(first["max_downward_heat_flux"], largest, rtol=1e-5)
    for i, flux in enumerate(given):
        crossings = np.flatnonzero(np.diff(curve > flux))
        ranges = [(-1e3, -1e-9)] if flux < 0 else [scan[[j, j + 1]] for j in crossings]
        roots = [brentq(lambda s, flux=flux: downward(s) - flux, *limits, xtol=1e-30) for limits in ranges]
        assert first["flag"][i] == (Flag.NO_SOLUTION, 0, Flag.MULTIPLE_SOLUTIONS)[min(len(roots), 2)]
        np.testing.assert_allclose(
            [first["zeta"][i], second["zeta"][i]], [roots[0], roots[:2][-1]] if roots else np.nan, rtol=1e-6
        )
    assert first["sensible_heat_flux"].attrs["xmo_role"] == "input"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"surface": "ocean"},
        {"kb_inverse": "kanda2007"},
        {"gustiness": True},
        {"canopy_height": "4 m", "rsl": "deridder2010"},
    ],
)
def test_flux_method_undoes_the_bulk_method(record, options):
    ds = record([2.0, 6.0, 6.0, 9.0], 20.0, [26.0, 21.0, 19.5, 18.0]).mo.assign(measurement_height="10 m")
    ds = ds.mo.assign(canopy_height="0.5 m")
    bulk = ds.mo.fluxes(**options).drop_vars("flag")
    back = ds.mo.fluxes(method="flux", sensible_heat_flux=bulk["sensible_heat_flux"], **options)
    xr.testing.assert_allclose(back[list(bulk)], bulk, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"scheme": name} for name in xmo.schemes().index if not name.startswith("louis")]
    + [{"rsl": name} for name in ("deridder2010", "deridder2010_integral", "garratt1978", "harman2007")]
    + [{"method": "flux"}, {"gustiness": True, "latent": "residual"}, {"height_convention": "z+z0m"}],
    ids=str,
)
def test_profile_returns_the_measurement(options):
    ds = xmo.tutorial.synthetic(days=2, canopy_height="20 m", noise=1)
    fluxes = ds.mo.fluxes(**options)
    profile = ds.mo.profile(fluxes, heights=["18 m", "30 m", "45 m"])
    solved = fluxes["friction_velocity"].notnull()
    for name in ("wind_speed", "air_temperature"):
        np.testing.assert_allclose(profile[name].sel(height=30), ds[name].where(solved), rtol=1e-12)
    assert (profile["flag"].sel(height=18) & Flag.INVALID_INPUT).all()
    assert profile["wind_speed"].sel(height=18).isnull().all()
    assert (profile["wind_speed"].diff("height")[:, 1] > 0)[solved].all()


@pytest.mark.parametrize("rsl", ["deridder2010_integral", "cellier1992", "harman2007"])
def test_a_forest_comes_back_by_every_method(rsl):
    forest = xmo.tutorial.synthetic(days=2, canopy_height="20 m", heights=["23 m", "28 m", "45 m"], rsl=rsl)
    for method in ("bulk", "profile"):
        fluxes = forest.mo.fluxes(method=method, rsl=rsl)
        unique = (fluxes["flag"] & Flag.MULTIPLE_SOLUTIONS) == 0
        assert unique.mean() > 0.8
        np.testing.assert_allclose(
            fluxes["sensible_heat_flux"][unique], forest["sensible_heat_flux"][unique], rtol=1e-4
        )
        profile = forest.mo.profile(fluxes, forest["height"])
        np.testing.assert_allclose(profile["wind_speed"][unique], forest["wind_speed"][unique], rtol=1e-4)


def test_profile_of_stored_fluxes(tmp_path):
    ds = xmo.tutorial.synthetic(days=1, sites=2)
    canopy = xr.DataArray([0.2, 0.9], {"site": ds["site"]}, attrs={"units": "m"})
    fluxes = ds.mo.fluxes(canopy_height=canopy, functions="cheng2005", roughness_length="4 cm")
    expected = ds.mo.profile(fluxes, "10 m")
    fluxes.to_netcdf(tmp_path / "fluxes.nc")
    stored = xr.load_dataset(tmp_path / "fluxes.nc")
    with pytest.raises(xmo.XmoError, match=r"Pass canopy_height=\.\.\. again"):
        ds.mo.profile(stored, "10 m")
    xr.testing.assert_identical(ds.mo.profile(stored, "10 m", canopy_height=canopy), expected)


def test_profile_refuses_what_it_cannot_do():
    ds = xmo.tutorial.synthetic(days=1)
    with pytest.raises(xmo.XmoError, match="no psi"):
        ds.mo.profile(ds.mo.fluxes(scheme="louis1979"), "2 m")
    with pytest.raises(xmo.XmoError, match="not above d"):
        ds.mo.profile(ds.mo.fluxes(), "10 cm")
    with pytest.raises(xmo.XmoError, match="do not say how they were made"):
        ds.mo.profile(ds.mo.fluxes().drop_attrs(), "2 m")


def test_heat_and_humidity_that_oppose_each_other_in_a_light_wind(record):
    """L must be that of the fluxes, also where the net buoyancy changes sign with stability."""
    wind, excess = (axis.ravel() for axis in np.meshgrid(np.geomspace(0.05, 1, 12), np.linspace(-1.2, 0, 25)))
    ds = record(
        wind, 15.0, 15 + excess, specific_humidity=(0.004, "1"), surface_specific_humidity=(0.009, "1")
    )
    fluxes = ds.mo.fluxes(measurement_height="10 m", humidity_height="6 m", canopy_height="5 m")
    assert (fluxes["flag"] == Flag.IN_SUBLAYER).all()
    speed, density = fluxes["friction_velocity"], fluxes["momentum_flux"] / fluxes["friction_velocity"] ** 2
    moist = -fluxes["latent_heat_flux"] / (density * (2.501e6 - 2370 * (15 + excess)) * speed)
    buoyancy = 9.81 * (fluxes["temperature_scale"] / 288.15 + moist / (0.622 / 0.378 + 0.004))
    np.testing.assert_allclose(fluxes["obukhov_length"], speed**2 / (0.4 * buoyancy), rtol=1e-4)


def test_the_observed_stability_needs_no_thermometer_at_the_sonics_height():
    """L depends on the temperature only as 1/T, so the nearest level serves."""
    mast = xmo.tutorial.synthetic(days=1, heights=["2 m", "4 m", "10 m"])
    between, at = (
        mast.mo.stability(method="observed", wind_height=z)["obukhov_length"] for z in ("5 m", "4 m")
    )
    assert between.notnull().all()
    np.testing.assert_allclose(between, at)
