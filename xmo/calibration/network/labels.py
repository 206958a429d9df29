"""The inputs that the network's calibration adds to a call, the calls that it refuses, and what its results say."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmo.calibration.network.coefficients import Coefficients
from xmo.calibration.network.fitter import FROM_NETWORK, FROM_RECORD
from xmo.calibration.parameters import PARAMETERS
from xmo.errors import Keyword, XmoError
from xmo.labelled.inputs import Input
from xmo.labelled.matching import site_of
from xmo.labelled.observations import as_input
from xmo.labelled.results import LABELS, Label
from xmo.methods import weather
from xmo.methods.configuration import Configuration
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read.quantities import RADIATION_PARTS

#: The IGBP classes of which the network has no site.
_UNLIKE = ("URB", "WAT", "SNO")
#: What the network knows better than the defaults do.
TAUGHT = ("roughness_length", "kb_inverse", "sublayer_height")
CREDIT = "Median days of AmeriFlux and NEON towers, by the AmeriFlux Management Project (Chu et al. 2023)"


def check(config: Configuration) -> None:
    """Refuse what the coefficients were not fitted for."""
    if not config.surface.has_canopy:
        raise XmoError(
            "The network's calibration is for vegetated land, not {surface=}. Leave it out: the defaults for that "
            "surface need none.",
            surface=config.surface.name,
        )
    if not config.method.takes_surface_temperature:
        text = "The network's calibration is for {method=}, not {!r}. Leave one of them out."
        raise XmoError(text, config.method.name, method="bulk")
    contained = {
        "rsl": config.correction,
        "gustiness": config.gustiness,
        "height_convention": config.shifted or None,
    }
    if option := next((name for name, value in contained.items() if value is not None), None):
        raise XmoError(
            "The network's z0m, kB^-1 and minimum wind were fitted without {}, and already hold its effect. Leave "
            "it out.",
            Keyword(option),
        )


def radiation(plan: Plan, doing: str) -> dict[str, Input]:
    """All that the Dataset has of it."""
    source = plan.source
    found = source.collect(["net_radiation", *RADIATION_PARTS], doing)
    if sunshine := source.collect(weather.SHORTWAVE, doing):
        found |= sunshine
        found["sunshine"] = as_input(
            weather.shortwave(source, doing), ", ".join(i.source for i in sunshine.values())
        )
    return found


def unlike_by_class(ds: xr.Dataset) -> dict[str, Input]:
    """Where the Dataset states a site's IGBP class, whether the network lacks that."""
    stated = {str(name).upper(): value for name, value in (*ds.attrs.items(), *ds.variables.items())}
    if "IGBP" not in stated:
        return {}
    classes = xr.as_variable(stated["IGBP"])
    return {
        "unlike": as_input(xr.Variable(classes.dims, np.isin(classes.values.astype(str), _UNLIKE)), "IGBP")
    }


def with_intervals(results: Mapping[str, Result]) -> dict[str, Result]:
    """`results`, and the ends of the intervals if they are fluxes."""
    added = {}
    for flux in ("friction_velocity", "sensible_heat_flux") if "sensible_heat_flux" in results else ():
        unit, long_name = LABELS[flux].unit, LABELS[flux].long_name.split(",")[0]
        for end in ("low", "high"):
            added[f"{flux}_{end}"] = Result(Label(unit, f"{end} end of the 80 % interval of the {long_name}"))
    return {**results, **added}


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


def sites_among(ds: xr.Dataset, network: Coefficients) -> list[str]:
    """Those of the Dataset's sites that the network was fitted to."""
    names = (
        [str(site) for site in np.atleast_1d(ds["site"].values)]
        if "site" in ds.coords
        else [site_of(ds) or ""]
    )
    return sorted(set(names) & set(network.sites))


def attributes(fit: xr.Dataset, seen: list[str]) -> dict[str, Any]:
    limits = fit.attrs.get("limits", "").splitlines()
    if seen:
        limits.append(f"The network includes {', '.join(seen)}, so scores there are not out of sample.")
    return {
        "calibration_from_site": _listed(fit, FROM_RECORD),
        "calibration_from_network": _listed(fit, FROM_NETWORK),
        "calibration_limits": "\n".join(limits) or "none",
    }
