"""What `xmo evaluate --calibrate` ranks."""

import pytest

from xmo.cli.candidates import completed
from xmo.methods.resolve.call import Call
from xmo.tutorial import synthetic


@pytest.mark.parametrize(
    ("dropped", "keywords", "latent"),
    [
        ([], {}, "fitted"),
        (["latent_heat_flux"], {}, None),
        (["net_radiation", "shortwave_in"], {}, None),
        ([], {"latent": "residual"}, None),
        (["canopy_height"], {"surface": "ocean"}, None),
    ],
)
def test_le_is_fitted_where_it_can_be_and_nothing_else_was_asked(dropped, keywords, latent):
    call = Call(synthetic(days=1).drop_vars(dropped), keywords)
    candidate = completed(call, {"exact": {}}, calibrate=True)["calibrated"]
    assert candidate["calibration"] is True
    assert candidate.get("latent") == latent
