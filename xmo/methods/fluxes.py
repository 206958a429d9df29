"""Plans for fluxes, stability and the bulk Richardson number."""

from typing import Any, NamedTuple

import xarray as xr

from xmo.errors import check_choice
from xmo.labelled import units
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.results import Label
from xmo.methods import needs, provenance
from xmo.methods.choices import Choices, resolve
from xmo.methods.extras import EXTRA_KEYWORDS
from xmo.methods.kernels import FluxKernel, RichardsonKernel
from xmo.methods.plan import Plan, Result

_SCALES = ("momentum_flux", "temperature_scale", "obukhov_length", "zeta", "richardson")
_COEFFICIENTS = ("drag_coefficient", "heat_transfer_coefficient", "aerodynamic_resistance")
_BY_METHOD = {"flux": ("max_downward_heat_flux",), "profile": ("wind_residual", "temperature_residual")}


class Setup(NamedTuple):
    """A call, resolved."""

    choices: Choices
    source: Inputs
    found: dict[str, Input]

    def plan(self, name: str, kernel: Any, results: dict[str, Result]) -> Plan:
        attrs = provenance.attributes(self.found, self.choices)
        return Plan(name, kernel, self.found, results, self.source, attrs)


def set_up(ds: xr.Dataset, keywords: dict[str, Any], what: str, needs_roughness: bool = True) -> Setup:
    """Resolve the options and find the inputs among `keywords`, for computing `what`."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    choices = resolve(keywords, ds.variables.__contains__)
    extras = {name: keywords.pop(name) for name in EXTRA_KEYWORDS if name in keywords}
    source = Inputs(ds, keywords)
    return Setup(
        choices,
        source,
        needs.collect(source, choices, extras, f"compute {choices.method} {what}", needs_roughness),
    )


def plan_fluxes(ds: xr.Dataset, **keywords: Any) -> Plan:
    """`ds.mo.fluxes`, for all its keywords but `calibration` and `uncertainty`."""
    setup = set_up(ds, keywords, "fluxes")
    choices, found = setup.choices, setup.found
    latent = ["latent_heat_flux"] * (choices.latent == "residual" or needs.has_vapor(found, choices))
    names = [
        "friction_velocity",
        "sensible_heat_flux",
        *latent,
        *_SCALES,
        *_COEFFICIENTS,
        *_BY_METHOD.get(choices.method, ()),
    ]
    results = {name: Result.named(name) for name in names}
    if choices.method == "flux":
        results["sensible_heat_flux"] = Result.named("sensible_heat_flux", "input")
    molar = "scalar" in found and found["scalar"].term.kind == units.MOLE_RATIO
    if "scalar" in found:
        unit = "mol/m^2/s" if molar else "kg/m^2/s"
        results["scalar_flux"] = Result(Label(unit, f"flux of {found['scalar'].source}, positive upward"))
    results["flag"] = Result.named("flag")
    return setup.plan("fluxes", FluxKernel(choices, frozenset(results), molar), results)


def plan_stability(ds: xr.Dataset, **keywords: Any) -> Plan:
    """`ds.mo.stability`, for the methods that solve for it."""
    setup = set_up(ds, keywords, "stability")
    results = {
        name: Result.named(name)
        for name in ("richardson", "zeta", "obukhov_length", "stability_class", "flag")
    }
    return setup.plan("stability", FluxKernel(setup.choices, frozenset(results)), results)


def plan_richardson(ds: xr.Dataset, **keywords: Any) -> Plan:
    """The bulk Richardson number, which needs no roughness length."""
    check_choice("method", keywords.get("method", "bulk"), ("bulk", "gradient"))
    setup = set_up(ds, keywords, "Richardson numbers", needs_roughness=False)
    return setup.plan(
        "richardson", RichardsonKernel(setup.choices), {"richardson": Result.named("richardson")}
    )
