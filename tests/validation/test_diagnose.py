"""`diagnose`, against R's bigleaf, against synthetic towers whose truth is known, and on a real mast."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xmo
from tests.physics.paper_cases import DYER, psi_h, psi_m
from tests.validation.towers import LE, USTAR, Computations, H
from xmo import Flag, XmoError
from xmo.methods.diagnosis.labels import FLAG_OF
from xmo.physics.flags import FAILED

UNITS = {
    "wind_speed": "m/s",
    USTAR: "m/s",
    "air_temperature": "degC",
    "surface_temperature": "degC",
    "air_pressure": "kPa",
    "vapor_pressure_deficit": "kPa",
    **dict.fromkeys((H, LE, "net_radiation", "ground_heat_flux"), "W/m^2"),
}
HEIGHTS = ["22 m", "26 m", "34 m", "50 m"]


def records(**values):
    values = {
        "air_temperature": 25.0,
        "air_pressure": 100.0,
        "wind_speed": 3.0,
        USTAR: 0.5,
        H: 200.0,
        **values,
    }
    return xr.Dataset(
        {name: (("record",) * np.ndim(v), v, {"units": UNITS.get(name, "m")}) for name, v in values.items()}
    )


@pytest.fixture(scope="module")
def forest():
    """A synthetic mast, whose buoyancy is from heat alone."""
    truth = {"roughness_length": "1.2 m", "kb_inverse": 0.7, "rsl": "garratt1978"}
    return xmo.tutorial.synthetic(days=20, canopy_height="20 m", heights=HEIGHTS, **truth).drop_vars(LE)


def test_bigleafs_aerodynamic_conductance():
    """The values of bigleaf 0.8.2's own test, whose exponent is -0.667 for -2/3."""
    ds = records(wind_speed=[3.0, 4, 5], **{USTAR: [0.5, 0.6, 0.65], H: [200.0, 230, 250]})
    found = ds.mo.diagnose(kb_inverse="thom1972")
    conductance = np.array([0.0457788244529, 0.0504335618459, 0.0497559607901])
    assert_allclose(found["aerodynamic_conductance"], conductance, rtol=2e-4)
    density = 1e5 / (287.05 * 298.15)
    assert_allclose(
        found["aerodynamic_temperature"], 298.15 + ds[H] / (density * 1004 * conductance), atol=1e-3
    )
    assert "roughness_length: no measurement_height" in found.attrs["left_out"]


def test_bigleafs_priestley_taylor_rate():
    """R's result for the example in bigleaf's manual, as the tests of Bigleaf.jl give it."""
    found = records(air_temperature=30.0, net_radiation=500.0).mo.diagnose()
    assert found["priestley_taylor"].item() == pytest.approx(494.7202, rel=3e-4)
    assert "ground_heat_flux = 0" in found.attrs["assumptions"]


def test_bigleafs_surface_conductance_at_tharandt(real_data):
    """R's g_a and g_s at 11:30 on 1 June, from the tests of Bigleaf.jl. Its air is dry in rho and cp."""
    noon = xmo.open_tower(real_data / "towers" / "DE-Tha_2014-06.csv").isel(time=23)
    found = noon.mo.diagnose(kb_inverse=0.4 * 0.73 / 0.4365983)
    assert found["aerodynamic_conductance"].item() == pytest.approx(0.1163392, rel=1e-6)
    assert found["surface_conductance"].item() == pytest.approx(0.006846274, rel=4e-3)
    ratio = 0.1085 / 0.0640  # Delta and gamma at 14.81 degC and 97.71 kPa, in kPa/K
    assert found["decoupling"].item() == pytest.approx(
        (ratio + 1) / (ratio + 1 + 0.11634 / 0.006846), rel=5e-3
    )


@given(
    zeta=st.floats(-2, 0.5).filter(lambda x: abs(x) > 1e-3), log=st.floats(1.5, 9), excess=st.floats(-1, 10)
)
@settings(max_examples=25)
def test_z0m_and_kb_invert_the_textbook_profiles(zeta, log, excess):
    z, speed, temperature = 10.0, 0.1, 298.15
    scale = zeta / z * temperature * speed**2 / (0.4 * 9.81)
    momentum = log - psi_m(zeta) + psi_m(zeta * np.exp(-log))
    heat = log + excess - psi_h(zeta) + psi_h(zeta * np.exp(-log - excess))
    ds = records(
        wind_speed=speed / 0.4 * momentum,
        surface_temperature=25 + 9.81 / 1004 * z - scale / 0.4 * heat,
        measurement_height=z,
        **{USTAR: speed, H: -1e5 / (287.05 * temperature) * 1004 * speed * scale},
    )
    found = ds.mo.diagnose(**DYER)
    ours = [found[name].item() for name in ("zeta", "roughness_length", "kb_inverse")]
    assert ours == pytest.approx([zeta, z * np.exp(-log), excess], rel=1e-6, abs=1e-7)


def test_a_surface_on_the_wrong_side_of_the_air_has_z0h_above_the_thermometer():
    """Such records must stay, or noise would bias the median upward."""
    level = 25 + 9.81 / 1004 * 10
    ds = records(surface_temperature=level + np.array([0.01, 0, -0.01]), measurement_height=10.0)
    found = ds.mo.diagnose()
    log = found["kb_inverse"] + np.log(10 / found["roughness_length"])
    assert log[0] > 0 > log[2]
    assert log[1] == pytest.approx(0, abs=1e-9)


def test_a_synthetic_forest_gives_back_its_truth(forest):
    found = forest.mo.diagnose(rsl="garratt1978")
    for name, truth in {"roughness_length": 1.2, "kb_inverse": 0.7}.items():
        assert_allclose(found[name], truth, rtol=1e-5)
    for name in ("phi_m_ratio", "phi_h_ratio"):
        assert_allclose(found[name].isel(height=slice(1, None)), 1, rtol=1e-3)
    assert_allclose(found["temperature_offset"], 0, atol=1e-5)
    assert_allclose(found["phi_h_bottom"], [np.nan, 22, 26, 34])


def test_the_sublayer_shows_in_the_ratio(forest):
    """Garratt's factor at the geometric mean of each thin layer."""
    z = np.array([22.0, 26, 34]) - 40 / 3
    factor = np.exp(-0.7 * (1 - np.sqrt(z[1:] * z[:-1]) / (40 - 40 / 3)))
    found = forest.mo.diagnose(by="site")
    for name in ("phi_m_ratio", "phi_h_ratio"):
        assert_allclose(found[name].sel(height=[26, 34]), factor, rtol=0.015)


def test_offsets_are_found_through_noise_and_removed():
    heights, offsets = ["2 m", "4 m", "8 m"], xr.DataArray([0.3, 0, -0.1], dims="height")
    ds = xmo.tutorial.synthetic(days=90, heights=heights, noise=0.5, gaps=0.1).drop_vars(LE)
    ds["air_temperature"] = (ds["air_temperature"] + offsets).assign_attrs(units="K")
    found, raw = (ds.mo.diagnose(by="daynight", remove_offsets=choice) for choice in (True, False))
    assert_allclose(found["temperature_offset"], offsets, atol=0.015)
    assert_allclose(found["phi_h_ratio"].sel(daynight="day", height=[4, 8]), 1, atol=0.05)
    assert raw["phi_h_ratio"].sel(daynight="day", height=4) > 1.5


def test_phi_q_in_neutral_air():
    """q = q* ln(z)/k with the lowest hygrometer 0.1 g/kg too moist. H cancels the buoyancy of LE."""
    z, latent, speed, temperature = np.array([2.0, 5, 10]), np.repeat([2.0, 200.0], 30), 0.4, 293.15
    density, vaporization = 1e5 / (287.05 * temperature * (1 + 0.6077 * 0.008)), 2.4536e6
    scale = -latent / (density * vaporization * speed)
    humidity = 0.008 + np.outer(scale / 0.4, np.log(z / 2)) + [1e-4, 0, 0]
    sensible = -0.6077 * temperature * 1011 * latent / vaporization
    ds = records(air_temperature=20.0, measurement_height=2.0, **{USTAR: speed, H: sensible, LE: latent})
    ds["specific_humidity"] = (("record", "height"), humidity, {"units": "kg/kg"})
    found = ds.assign_coords(height=("height", z, {"units": "m"})).mo.diagnose()
    assert_allclose(found["humidity_offset"], [1e-4, 0, 0], atol=1e-8)
    assert_allclose(found[["phi_q", "phi_q_ratio"]].to_dataarray()[:, 30:, 1:], 1, rtol=2e-3)
    assert (found["phi_q_flag"][:30, 1:] == Flag.OUTSIDE_VALIDITY).all()


def test_staggered_sensors_listed_levels_and_the_main_level(forest):
    ds = forest.assign(wind_speed=forest["wind_speed"].where(forest["height"] != 26))
    assert_allclose(ds.mo.diagnose()["phi_m_bottom"], [np.nan, np.nan, 22, 34])
    listed = ds.mo.diagnose(temperature_height=["26 m", "50 m"], rsl="garratt1978", by="site")
    assert_allclose(listed["phi_h_ratio"], [np.nan, np.nan, np.nan, 1], rtol=1e-3)
    beside = ds.mo.diagnose(measurement_height="31 m")
    chosen = ds.mo.diagnose(wind_height="34 m", temperature_height="34 m")
    xr.testing.assert_equal(beside["kb_inverse"], chosen["kb_inverse"])


def test_flags():
    ds = records(
        wind_speed=[3.0, np.nan, -1, 3, 3, 3, 3, 3],
        net_radiation=[400.0, 400, 400, 400, 400, 400, 400, 20],
        surface_temperature=28.0,
        vapor_pressure_deficit=1.5,
        measurement_height=10.0,
        **{USTAR: [0.5, 0.5, 0.5, 0, 0.04, 0.5, 0.5, 0.5], H: [200.0] * 5 + [5, 200, 200]},
        **{LE: [150.0] * 6 + [-30, 15]},
    )
    found, outside = ds.mo.diagnose(), Flag.OUTSIDE_VALIDITY
    common = [0, Flag.MISSING_INPUT, Flag.INVALID_INPUT, Flag.CALM]
    assert found["aerodynamic_conductance_flag"].values.tolist() == [*common, outside, 0, 0, 0]
    assert found["kb_inverse_flag"].values.tolist()[5:] == [outside, 0, 0]
    assert found["surface_conductance_flag"].values.tolist()[5:] == [0, Flag.NO_SOLUTION, outside]
    assert not found["priestley_taylor_flag"].any()


def test_every_nan_has_a_flag_and_every_failure_is_nan():
    ds, random = xmo.tutorial.synthetic(days=20, heights=["2 m", "4 m"], noise=1), np.random.default_rng(0)
    for variable in ds.data_vars.values():
        if variable.ndim:
            spoilt = random.random(variable.shape) < 0.04
            variable.values[spoilt] = random.choice([np.nan, 0, -9999, np.inf], spoilt.sum())
    found = ds.mo.diagnose(kb_inverse="zilitinkevich1995")
    for name in FLAG_OF.keys() & found.keys():
        failed = found[found[name].attrs["ancillary_variables"]] & int(FAILED) != 0
        assert (failed == ~np.isfinite(found[name])).all(), name
        assert not np.isinf(found[name]).any(), name


def test_a_summary_is_that_of_pandas():
    ds = xmo.tutorial.open_dataset()
    keep = ds.mo.screen(min_wind_speed="2 m/s")
    frame = ds.mo.diagnose().to_dataframe()[keep.values]
    values = frame["kb_inverse"][frame["kb_inverse_flag"] & int(Flag.OUTSIDE_VALIDITY) == 0]
    groups = values.groupby(
        [values.index.month, pd.cut(frame["zeta"][values.index], [-1, 0, 1], right=False)], observed=False
    )
    found = ds.chunk(time=5000).mo.diagnose(by=["month", {"zeta": [-1, 0, 1]}], where=keep).compute()
    expected = {
        "": groups.median(),
        "_q25": groups.quantile(0.25),
        "_q75": groups.quantile(0.75),
        "_n": groups.count(),
    }
    for suffix, table in expected.items():
        assert_allclose(found[f"kb_inverse{suffix}"], table.unstack())


def test_an_archive_is_lazy_and_each_site_is_as_alone(tmp_path):
    ds = xmo.tutorial.synthetic(days=10, sites=2, heights=["2 m", "4 m", "8 m"], noise=1)
    ds["air_temperature"][1, :, 1] = np.nan
    for options in ({}, {"by": "stability"}):
        with Computations() as computations:
            lazy = ds.chunk(site=1, time=300).mo.diagnose(**options)
        assert computations.count == 0
        lazy.compute().to_netcdf(tmp_path / "diagnosis.nc")
        found = xr.load_dataset(tmp_path / "diagnosis.nc")
        xr.testing.assert_equal(found, ds.mo.diagnose(**options))
        xr.testing.assert_equal(found.isel(site=1), ds.isel(site=1).mo.diagnose(**options))
    by_site, pooled = ds.mo.diagnose(by="site"), ds.chunk(site=1).mo.diagnose(pooled=True)
    assert pooled["kb_inverse_n"] == by_site["kb_inverse_n"].sum()


def test_one_record_and_none(forest):
    assert forest.isel(time=24).mo.diagnose(rsl="garratt1978")["phi_m_ratio"][1] == pytest.approx(1, rel=1e-3)
    assert forest.isel(time=slice(0)).mo.diagnose(by="site")["roughness_length_n"] == 0


def test_gap_filled_fluxes_and_estimates_are_not_diagnosed():
    ds = records(**{H: [200.0, 200]}).assign({f"{H}_gap_filled": ("record", [False, True])})
    assert ds.mo.diagnose()["flag"].values.tolist() == [0, Flag.MISSING_INPUT]
    tower = xmo.tutorial.synthetic(days=1)
    with pytest.raises(XmoError, match="not an observation"):
        tower.assign(tower.mo.fluxes()).mo.diagnose()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda ds: ds.drop_vars([USTAR, H]).mo.diagnose(),
            "no friction velocity.*\n.*no sensible heat flux",
        ),
        (lambda ds: ds.mo.diagnose(rsl="harman2007"), "leaves none to diagnose"),
        (lambda ds: ds.mo.diagnose(wind_height="30 m"), "has levels at 22, 26, 34, 50 m"),
        (lambda ds: ds.drop_vars("canopy_height").mo.diagnose(rsl="garratt1978"), "no canopy height"),
        (lambda ds: ds.mo.diagnose(where=ds["wind_speed"] > 1), "chooses whole records"),
        (lambda ds: ds.mo.diagnose(by="monht"), "Did you mean 'month'"),
    ],
)
def test_a_mistake_names_its_fix(forest, call, message):
    with pytest.raises(XmoError, match=message):
        call(forest)


def test_the_sublayer_of_hyltemossa(real_data):
    """phi_h over Dyer's from 24 to 30 and 30 to 40 m, unstable and stable, by a script apart from xmo."""
    ds = xr.load_dataset(real_data / "towers" / "SE-Htm_2021.nc")
    found = ds.mo.diagnose(by={"zeta": [-2, 0, 1]}, functions="dyer1974")["phi_h_ratio"].sel(height=[30, 40])
    assert_allclose(found, [[0.60, 0.65], [1.11, 0.79]], atol=0.08)


def test_real_sites_are_the_same_in_an_archive_as_alone(real_data):
    paths = [real_data / "towers" / name for name in ("DE-Tha_2014-06.csv", "sheba_main_file6_hd.txt")]
    sites = pd.DataFrame(
        {"measurement_height": [42, 10], "canopy_height": [26.5, np.nan]}, ["DE-Tha", "SHEBA"]
    )
    together = xmo.open_archive(paths, sites=sites).mo.diagnose(by="site").compute()
    for site, path in zip(sites.index, paths, strict=True):
        alone = xmo.open_tower(path, sites=sites).mo.diagnose(by="site")
        for name in ("roughness_length", "kb_inverse", "aerodynamic_temperature", "kb_inverse_n"):
            assert together[name].sel(site=site).item() == pytest.approx(alone[name].item(), rel=1e-5), name
