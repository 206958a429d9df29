"""What the parts of `ds.mo` share."""

from collections.abc import Callable

import xarray as xr

from xmo.errors import Advice, Keyword, XmoError, phrase
from xmo.labelled import keywords
from xmo.methods.keywords import DEFAULTS
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan
from xmo.methods.resolve.call import Call


def explicit(method: keywords.F) -> keywords.F:
    """`method`, with every keyword and its default in its signature."""
    return keywords.explicit(method, DEFAULTS)


def run(planner: Callable[[Call], Plan], call: Call) -> xr.Dataset:
    """The result of a call, with its calibration and its uncertainty, remembering its keywords."""
    uncertainty = call.keywords.get("uncertainty")
    if call.calibration is not None:
        from xmo.calibration import calibrated_plan

        plan = calibrated_plan(planner, call.changed({"uncertainty": None}))
    elif call.config.latent == "fitted":
        raise XmoError(
            "{latent=} takes its parameters from a fit to eddy covariance. Pass {}, or without one use {} or "
            "'residual'.",
            Advice('calibration=ds.mo.calibrate(latent="fitted")', "a fit by xmo calibrate --latent fitted"),
            Keyword("latent", "penman_monteith"),
            latent="fitted",
        )
    else:
        plan = planner(call)
    if uncertainty is not None:
        from xmo.methods.uncertainty import with_uncertainty

        if "calibration_from_network" in plan.attrs:
            instead = phrase("To use it, calibrate without {prior=}.", prior="network")
            if "sensible_heat_flux_low" in plan.results:
                instead = phrase(
                    "Without it, the result has sensible_heat_flux_low and sensible_heat_flux_high."
                )
            raise XmoError(
                "The network's calibration weighs the sensors by their errors, so {uncertainty=} would count those "
                "twice. {}",
                instead,
            )
        plan = with_uncertainty(plan, uncertainty)
    return provenance.remember_call(plan.run(), call.keywords)


class Part:
    """One group of the methods of `ds.mo`."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
