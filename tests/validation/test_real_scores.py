"""The ranking on real towers, against an independent script's MAE of H (dry air, other folds, U > 0.1 m/s)."""

import pytest

import xmo
from tests.validation.towers import H


@pytest.mark.parametrize(
    ("file", "heights", "scheme", "regression"),
    [
        ("DE-Tha_2014-06.csv", ("42 m", "26.5 m"), 66.9, 24.8),
        ("AT-Neu_2010-07.csv", ("3 m", "1 m"), 28.9, 25.4),
        ("FR-Hes_europe-fluxdata_2016.txt.gz", ("27 m", "22 m"), 32.3, 26.9),
    ],
)
def test_the_default_scheme_and_the_shortwave_regression(real_data, file, heights, scheme, regression):
    ds = xmo.open_tower(real_data / "towers" / file, measurement_height=heights[0], canopy_height=heights[1])
    mae = ds.mo.evaluate(["exact"], confidence=None)["mae"].sel(
        flux=H, candidate=["exact", "shortwave regression"]
    )
    assert mae.values == pytest.approx([scheme, regression], rel=0.04)
