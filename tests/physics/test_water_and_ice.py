"""The formulas of water, snow and ice, against tables and papers."""

import numpy as np
import pytest

from xmo.physics import air
from xmo.physics.similarity.families import FAMILIES
from xmo.physics.similarity.tabulated import tabulated_psi
from xmo.physics.surface import covers, water
from xmo.physics.surface.kb_inverse import Andreas1987, Flow, Smeets2008

NONE = np.array([np.nan])


def kelvin(*celsius):
    return np.array(celsius) + 273.15


def test_the_freezing_point_is_unescos():
    # UNESCO Technical Papers in Marine Science 44, the table for the surface.
    found = water.freezing_point(np.array([0.0, 10, 35])) - 273.15
    np.testing.assert_allclose(found, [0, -0.542, -1.922], atol=1e-3)


def test_fresh_water_expands_as_in_kells_table():
    found = water.thermal_expansion(kelvin(0, 10, 20, 30), np.zeros(1))
    np.testing.assert_allclose(found * 1e6, [-68.05, 87.97, 206.78, 303.24], rtol=0.01)


def test_saturation_in_moist_air_is_that_of_pure_vapour_raised_by_four_per_mille():
    pure = np.array([611.2, 1228.2, 2339.3, 4247.0])  # IAPWS, at 0, 10, 20 and 30 degC
    found = air.saturation_in_moist_air(kelvin(0, 10, 20, 30), np.array([1e5]))
    np.testing.assert_allclose(found / pure, 1.004, atol=1e-3)


def test_the_viscosity_of_air_follows_sutherlands_law():
    temperature, pressure = kelvin(-30, 0, 30), np.array([7e4, 1e5, 1.013e5])
    dynamic = 1.458e-6 * temperature**1.5 / (temperature + 110.4)
    np.testing.assert_allclose(
        air.viscosity(temperature, pressure), dynamic * 287.05 * temperature / pressure, 0.01
    )


def test_coares_roughness_solves_edsons_equations():
    speed = np.geomspace(0.005, 2, 200)
    z0m = covers.Coare().momentum(speed)
    charnock = 0.0017 * np.minimum(speed / 0.4 * np.log(10 / z0m), 19) - 0.005  # Edson et al. (2013), Eq. 13
    np.testing.assert_allclose(z0m, 0.11 * 1.5e-5 / speed + charnock * speed**2 / 9.81, rtol=6e-3)


@pytest.mark.parametrize(("z0m", "model"), [(1e-3, Andreas1987()), (1e-2, Smeets2008())])
def test_a_glacier_takes_the_scalar_roughness_of_its_own_ice(z0m, model):
    flow = Flow(np.array([0.3]), NONE, np.array([z0m]), NONE, NONE)
    np.testing.assert_allclose(np.log(z0m / covers.GlacierIce().scalars(flow)[0]), model.heat(flow))


def test_smeets_and_van_den_broekes_parabola():
    flow = Flow(
        np.array([1.0, np.e, np.e**5]) * 1.5e-3, NONE, np.array([0.01]), NONE, NONE
    )  # ln Re = 0, 1, 5
    np.testing.assert_allclose(-Smeets2008().heat(flow), [1.5, 1.19, -2.25])


@pytest.mark.parametrize(("friction_velocity", "latent"), [(0.3, 150.0), (0.05, 60.0), (0.01, 10.0)])
def test_the_cool_skin_is_fairalls(friction_velocity, latent):
    """Eqs. 8, 12, 14 and 17 of Fairall et al. (1996), as they are printed."""
    skin = water.CoolSkin.of(
        kelvin(28),
        salinity=np.array([35.0]),
        humidity=np.array([0.023]),
        longwave=np.array([60.0]),
        shortwave_in=np.array([400.0]),
        density=np.array([1.16]),
        heat_capacity=1004.0,
    )
    before = water.SkinState(cooling=np.zeros(1), thickness=np.array([2e-3]))
    found = skin.implied(before, np.array([friction_velocity]), np.array([10.0]), np.array([latent]))

    absorbed = 0.065 + 11 * 2e-3 - 6.6e-5 / 2e-3 * (1 - np.exp(-2e-3 / 8e-4))
    loss, alpha, ratio = 60 + 10 + latent - absorbed * 0.945 * 400, 2.1e-5 * 31.2**0.79, 1.16 / 1022
    virtual = loss + 35 * 7.5e-4 * 4000 / (alpha * (2.501e6 - 2370 * 28)) * latent
    convection = (
        16 * 9.81 * alpha * 1022 * 4000 * 1e-18 * virtual / (friction_velocity**4 * ratio**2 * 0.6**2)
    )
    thickness = 6 / np.cbrt(1 + convection**0.75) * 1e-6 / (np.sqrt(ratio) * friction_velocity)
    np.testing.assert_allclose([found.thickness[0], found.cooling[0]], [thickness, loss * thickness / 0.6])


def test_the_table_of_psi_holds_its_formula():
    zeta = np.geomspace(1e-12, 1e6, 5001)
    zeta, functions = np.concatenate([-zeta, [0], zeta]).astype(np.float32), FAMILIES["coare3.6"]
    for table, formula in zip(tabulated_psi(functions), (functions.psi_m, functions.psi_h), strict=True):
        np.testing.assert_allclose(table(zeta), formula(zeta), rtol=1e-5, atol=1e-5)
        assert np.isnan(table(np.full(1, np.nan, np.float32)))
