"""What the results of the network's calibration say of themselves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xmo.calibration.network import faults
from xmo.calibration.network.coefficients import Coefficients, Stored
from xmo.calibration.network.fitter import FROM_NETWORK, FROM_RECORD
from xmo.calibration.parameters import NETWORK, PARAMETERS
from xmo.calibration.tower.unknowns import HEAT, LATENT
from xmo.errors import warn
from xmo.labelled.matching import site_of
from xmo.labelled.results import LABELS, Label
from xmo.methods.configuration import FROM_ENERGY
from xmo.methods.label.plan import Plan, Result

#: What the network knows better than the defaults do.
TAUGHT = ("roughness_length", "kb_inverse", "sublayer_height")
CREDIT = "Median days of AmeriFlux and NEON towers, by the AmeriFlux Management Project (Chu et al. 2023)"


def _intervals(plan: Plan, network: Stored) -> Mapping[str, Result]:
    """The ends of the intervals, for the fluxes that the network estimates."""
    own_latent = isinstance(network, Coefficients) and plan.attrs["latent"] not in FROM_ENERGY
    added = {}
    for flux in (flux for flux in plan.estimates if HEAT in plan.results and (flux != LATENT or own_latent)):
        unit, long_name = LABELS[flux].unit, LABELS[flux].long_name.split(",")[0]
        for end in ("low", "high"):
            added[f"{flux}_{end}"] = Result(Label(unit, f"{end} end of the 80 % interval of the {long_name}"))
    return added


def _listed(fit: xr.Dataset, status: str) -> str:
    """The parameters that have this status at any tower, each with its value if there is only one."""
    lines = []
    for name in map(str, fit["parameter"].values):
        if count := int((fit["status"].sel(parameter=name) == status).sum()):
            unit = f" {PARAMETERS[name].unit}".removesuffix(" 1")
            one = fit[name].size == 1
            lines.append(
                f"{name} = {fit[name].item():.3g}{unit}"
                if one
                else f"{name}, at {count} of {fit[name].size} sites"
            )
    return "\n".join(lines) or "nothing"


def sites_among(ds: xr.Dataset, network: Stored) -> list[str]:
    """Those of the Dataset's sites that the network was fitted to."""
    names = (
        [str(site) for site in np.atleast_1d(ds["site"].values)]
        if "site" in ds.coords
        else [site_of(ds) or ""]
    )
    return sorted(set(names) & set(network.sites))


def warn_of_faults(plan: Plan) -> None:
    """For a stored calibration, whose own warnings were of the record that it was made from."""
    bits = plan.inputs.get(faults.FAULTY)
    if bits is not None and bits.variable.chunks is None:
        block = {faults.FAULTY: bits.variable.values.ravel()}
        if names := [name for name in faults.AUDITED if faults.faulty(block, name).any()]:
            warn(
                f"There are faults in {', '.join(names)}. Those records are flagged suspect_sensor, and "
                "ds.mo.audit() says what is wrong."
            )


def described(plan: Plan, fit: xr.Dataset, network: Stored) -> Plan:
    """A calibrated plan, with what came from where, its limits, and its intervals if no campaign has revised it."""
    limits, trained = fit.attrs.get("limits", "").splitlines(), bool(fit["start"].notnull().any())
    if seen := sites_among(plan.source.ds, network):
        limits.append(f"The network includes {', '.join(seen)}, so scores there are not out of sample.")
    attrs = {
        "calibration": f"the network's, {plan.attrs['calibration']}" if trained else NETWORK,
        "calibration_from_site": _listed(fit, FROM_RECORD),
        "calibration_from_network": _listed(fit, FROM_NETWORK),
        "calibration_limits": "\n".join(limits) or "none",
    }
    return replace(
        plan,
        results=plan.results if trained else {**plan.results, **_intervals(plan, network)},
        attrs={**plan.attrs, **attrs},
        papers=[*plan.papers, CREDIT],
    )
