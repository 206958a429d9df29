"""Close solutions by the implicit function theorem, against whole solves of the changed problem."""

import numpy as np
import pytest
import xarray as xr

from xmo.methods.read.records import read_records
from xmo.methods.resolve.call import Call
from xmo.physics.exchange.nearby import Nearby
from xmo.physics.exchange.solve import solve


@pytest.mark.parametrize("rsl", [None, "deridder2010_integral"])
@pytest.mark.parametrize(
    "moved", ["wind_speed", "surface_temperature", "roughness_length", "kb_inverse", "displacement_height"]
)
def test_the_derivatives_are_those_of_whole_solves(moved, rsl):
    rng, config = np.random.default_rng(0), Call(xr.Dataset(), {"rsl": rsl}).config
    fixed = {"air_temperature": 290, "measurement_height": 30, "canopy_height": 20}
    fixed |= {"roughness_length": 1.5, "kb_inverse": 2, "displacement_height": 13}
    block = {name: np.array([value], float) for name, value in fixed.items()}
    block |= {"wind_speed": rng.uniform(1, 8, 200), "surface_temperature": rng.uniform(287, 295, 200)}
    old = solve(read_records(block, config).problem)
    problem = read_records(block | {moved: block[moved] + 1e-5}, config).problem
    nearby = Nearby(old)
    assert nearby.linear
    for name in ("momentum", "heat"):
        close, whole, before = (
            getattr(x.solution, name) for x in (nearby.solve(problem), solve(problem), old)
        )
        np.testing.assert_allclose((close - before) / 1e-5, (whole - before) / 1e-5, rtol=0.02, atol=2e-3)
