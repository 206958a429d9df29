"""The footprint models against their authors' program and their own equations, and the map against a plain sum."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import gamma

from xmo.physics.arrays import take
from xmo.physics.footprint import MODELS
from xmo.physics.footprint.base import Flow
from xmo.physics.footprint.climatology import Climatology, Grid, source_area
from xmo.physics.mast import boundary_layer

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # kernels run with NumPy's warnings off


def flow(z=10, wind=4, z0=np.nan, speed=0.4, length=-50, sigma=0.9, depth=1000):
    given = {
        "height": z,
        "wind": wind,
        "roughness": z0,
        "friction_velocity": speed,
        "inverse_length": 1 / np.asarray(length, float),
        "crosswind_deviation": sigma,
        "boundary_layer_height": depth,
    }
    return Flow(**{name: np.atleast_1d(np.asarray(value, float)) for name, value in given.items()})


def test_kljun_is_the_authors_program(real_data):
    table = pd.read_csv(real_data / "references" / "kljun2015_ffp_1.42.csv")
    inputs = (table[name] for name in ("zm", "umean", "z0", "ustar", "L", "sigma_v", "h"))
    footprint, x = MODELS["kljun2015"].footprint(flow(*inputs)), table["x"].values
    np.testing.assert_allclose(footprint.peak, table["x_peak"], rtol=1e-4)
    np.testing.assert_allclose(footprint.crosswind_integral(x), table["f_crosswind_integrated"], rtol=3e-4)
    np.testing.assert_allclose(footprint.density(x, 0), table["f_centre"], rtol=3e-4)
    np.testing.assert_allclose(footprint.density(x, table["y"].values), table["f_at_y"], rtol=3e-4)


def test_kljun_has_the_papers_closed_forms():
    """Its peak is at X* = 0.87, and a share R lies within X* = -c/ln R + d, which takes b as -2."""
    footprint, scale = MODELS["kljun2015"].footprint(flow()), 10 / (1 - 10 / 1000) * 0.4 * 4 / 0.4
    assert footprint.peak == pytest.approx(0.87 * scale, rel=1e-3)
    shares = np.array([0.1, 0.5, 0.9])
    np.testing.assert_allclose(
        footprint.distance(shares), (-1.462 / np.log(shares) + 0.136) * scale, rtol=0.015
    )


@pytest.mark.parametrize("length", [-8, -200, np.inf, 100, 6])
def test_kormann_and_meixner_by_quadrature_of_their_equations(length):
    """From the power laws and the concentration c(x, z), with the flux as -K dc/dz. xi and mu play no part."""
    z, wind, speed, zeta = 10.0, 4.0, 0.4, 10 / length

    def phi_c(height):
        return 1 + 5 * height / length if zeta > 0 else (1 - 16 * height / length) ** -0.5

    phi_m = 1 + 5 * zeta if zeta > 0 else (1 - 16 * zeta) ** -0.25
    m, n = (
        speed * phi_m / (0.4 * wind),
        1 - np.log(phi_c(z * 1.00001) / phi_c(z / 1.00001)) / np.log(1.00001**2),
    )
    u, kappa, r = wind / z**m, 0.4 * speed * z / phi_c(z) / z**n, 2 + m - n

    def concentration(x, height):
        """Of a line source at the ground, scaled so that the wind carries all of it."""
        rate = u / (r * r * kappa * x)
        return r / (u * gamma((1 + m) / r)) * rate ** ((1 + m) / r) * np.exp(-rate * height**r)

    def flux(x):
        return -kappa * z**n * (concentration(x, z + 1e-4) - concentration(x, z - 1e-4)) / 2e-4

    footprint = MODELS["kormann2001"].footprint(flow(length=length))
    peak = footprint.peak.item()
    assert minimize_scalar(lambda x: -flux(x), bounds=(peak / 9, peak * 9)).x == pytest.approx(peak, rel=1e-3)
    for share in (0.1, 0.5, 0.9):
        end = footprint.distance(np.array([share])).item()
        assert quad(lambda s: flux(np.exp(s)) * np.exp(s), -3, np.log(end))[0] == pytest.approx(
            share, abs=1e-5
        )
    x = 2 * peak
    carried, held = (
        quad(lambda h, p=p: concentration(x, h) * (u * h**m) ** p, 0, 3000, points=[z])[0] for p in (1, 0)
    )
    assert carried == pytest.approx(1, rel=1e-5)
    assert x * np.exp(footprint.log_angle(x)) == pytest.approx(0.9 * x / (carried / held), rel=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_without_a_wind_the_neutral_log_law_stands_in(name):
    by_wind, by_roughness = flow(wind=np.log(100), length=np.inf), flow(wind=np.nan, z0=0.1, length=np.inf)
    assert MODELS[name].footprint(by_roughness).peak == pytest.approx(MODELS[name].footprint(by_wind).peak)


def test_the_depth_solves_nieuwstadts_equation():
    speed, inverse, f = (
        np.array([0.1, 0.3, 0.6]),
        np.array([0.1, 0.01, 0.0]),
        boundary_layer.coriolis(np.array([-52.0])),
    )
    h = boundary_layer.depth(speed, inverse, f)
    assert f == pytest.approx(1.149e-4, rel=1e-3)
    np.testing.assert_allclose(h, 0.3 * speed / f / (1 + 1.9 * h * inverse))


def mapped(footprint, direction, grid):
    climatology = Climatology(grid)
    climatology.add(footprint, direction)
    return climatology.on_grid() / direction.size


@pytest.mark.parametrize("name", MODELS)
def test_the_map_is_the_mean_of_the_rotated_footprints(name):
    rng = np.random.default_rng(0)
    speed, direction = rng.uniform(0.15, 0.6, 12), np.array([0, 359.9, 360, *rng.uniform(0, 360, 9)])
    records = flow(
        3, speed * rng.uniform(7, 14, 12), speed=speed, length=1 / rng.normal(0, 0.04, 12), sigma=2.5 * speed
    )
    footprint, grid = MODELS[name].footprint(records), Grid(25, 5.0)
    east, north = np.meshgrid(*[Grid(127, 1.0).centres] * 2)
    plain = np.zeros(east.shape)
    for i, angle in enumerate(np.radians(direction)):
        x, y = east * np.sin(angle) + north * np.cos(angle), east * np.cos(angle) - north * np.sin(angle)
        plain += np.where(x > 0, take(footprint, slice(i, i + 1)).density(np.maximum(x, 1e-9), y), 0) / 12
    plain = plain.reshape(51, 5, 51, 5).mean(axis=(1, 3))
    assert np.abs(mapped(footprint, direction, grid) - plain).sum() < 0.006 * plain.sum()


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(list(MODELS)),
    z=st.floats(1, 50),
    zeta=st.floats(-2, 0.5),
    quarter=st.integers(0, 3),
    cells=st.sampled_from([1, 4, 30]),
)
def test_a_map_that_ends_at_the_80_percent_distance_holds_that_upwind_however_coarse(
    name, z, zeta, quarter, cells
):
    footprint = MODELS[name].footprint(flow(z, length=np.float64(z) / zeta, sigma=0.5))
    grid = Grid(cells, footprint.distance(np.array([0.8])).item() / (cells + 0.5))
    shares = mapped(footprint, np.array([90.0 * quarter]), grid) * grid.spacing**2
    assert shares.sum() == pytest.approx(0.8, abs=0.01)
    downwind = (shares[:cells], shares[:, :cells], shares[cells + 1 :], shares[:, cells + 1 :])[quarter]
    assert downwind.sum() < 1e-6


def test_the_source_area_counts_from_the_highest_cell():
    np.testing.assert_allclose(
        source_area(np.array([[0.025, 0.1], [0.05, 0.0]]), 2.0), [[0.7, 0.4], [0.6, 0.7]]
    )
