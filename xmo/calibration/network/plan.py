"""The calls that the network's calibration refuses, and the inputs that it adds to the others."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.audit.run import Auditor
from xmo.audit.tower import TICKS
from xmo.calibration.inputs import added_inputs, has_time
from xmo.calibration.network import faults, unlike
from xmo.calibration.network.forcing import SoundForcing
from xmo.calibration.network.history import KEYS, history, time_step
from xmo.calibration.tower.unknowns import LATENT
from xmo.errors import Keyword, XmoError
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, clock_of
from xmo.labelled.inputs import Input
from xmo.labelled.observations import as_input
from xmo.labelled.results import Assumption
from xmo.labelled.series import per_tower
from xmo.labelled.vocabulary import TERMS
from xmo.methods import weather
from xmo.methods.configuration import Configuration
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read import quantities
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array

Planner = Callable[[Call], Plan]
#: A call that waives this has sound inputs, and is not audited.
AUDIT = "audit"
_DOING = "apply the network's calibration"
_OPTIONAL = ("ground_heat_flux", "precipitation", "soil_water_content")
_SECONDS_PER_DAY = 86400
_GUESSED_CANOPY = Assumption(
    "canopy_height", "a canopy height guessed from the sensors' height, and d from that"
)
_AS_MEASURED = Assumption(
    "latent", "H and LE as eddy covariance would measure them, which leaves part of Rn - G unclosed"
)


def _check(config: Configuration) -> None:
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


def _with_inputs(plan: Plan, found: Mapping[str, Input]) -> Plan:
    # What a plan takes only for a flag has another term, and is not among the inputs that it lists.
    listed = {name for name, item in plan.inputs.items() if item.term == TERMS.get(name)}
    named = {name: item for name, item in found.items() if name in TERMS and name not in listed}
    lines = filter(None, [plan.attrs["inputs"], provenance.sources(named)])
    return replace(plan, inputs={**found, **plan.inputs}, attrs={**plan.attrs, "inputs": "\n".join(lines)})


def with_radiation(planner: Planner, call: Call) -> Plan:
    """The uncalibrated plan, with the radiation among its inputs. With that, it needs no surface temperature."""
    source = call.source
    if any(name in source for name in ("net_radiation", *weather.SHORTWAVE)):
        call = call.waiving("surface_temperature")
    _check(call.config)
    plan = planner(call)
    found = source.collect(["net_radiation", *quantities.RADIATION_PARTS], _DOING)
    if sunshine := source.collect(weather.SHORTWAVE, _DOING):
        named = ", ".join(item.source for item in sunshine.values())
        found |= sunshine | {"sunshine": as_input(weather.shortwave(source, _DOING), named)}
    return _with_inputs(plan, found)


def _with_optional(plan: Plan, call: Call) -> Plan:
    """An input that nobody asked for and that cannot be used is left out, and the result says so."""
    dims = {dim for item in plan.inputs.values() for dim in item.variable.dims if dim != item.core}
    found, unused = {}, []
    for name in (name for name in _OPTIONAL if name in call.source):
        try:
            item = call.source.find(name)
        except XmoError:
            if name in call.keywords:
                raise
            item = None
        if item is not None and (name in call.keywords or set(item.variable.dims) <= dims):
            found[name] = item
        else:
            text = f"{name} is not used, as it is ambiguous, has no readable unit or has levels"
            unused.append(Assumption(name, text))
    return replace(_with_inputs(plan, found), assumptions=[*plan.assumptions, *unused])


@dataclass(frozen=True)
class _Survey:
    """The task for one tower: a row of its faulty sensors, and one for each field of its history."""

    config: Configuration
    auditor: Auditor | None
    rain_is_rate: bool

    def __call__(self, block: Block) -> Array:
        date, bits = block["date"], np.zeros(1)
        if self.auditor is not None:
            audited = {name: values for name, values in block.items() if name not in _OPTIONAL[1:]}
            bits = faults.found_by(self.auditor, audited | {TICKS: np.rint(date * DAY)}, date.size)
        block = {**block, faults.FAULTY: bits}
        sensors = SoundForcing(block, self.config).sensors
        sensors = replace(
            sensors,
            wind=np.where(faults.faulty(block, *quantities.WIND_INPUTS), np.nan, sensors.wind),
            temperature=np.where(faults.faulty(block, "air_temperature"), np.nan, sensors.temperature),
        )
        rain = quantities.measured(block, "precipitation")
        if self.rain_is_rate:
            rain = rain * time_step(date) * _SECONDS_PER_DAY
        return np.array(np.broadcast_arrays(date, bits, *vars(history(sensors, rain, date)).values())[1:])


def _has_series(ds: xr.Dataset) -> bool:
    """Whether the Dataset has dated records enough for a history."""
    return has_time(ds) and not ("time" in ds.variables and ds["time"].size < 2)


def _surveyed(plan: Plan, call: Call) -> dict[str, Input]:
    """The dates, faults and history of each record. They are lazy if an input is."""
    inputs, time = {**plan.inputs, **added_inputs(plan, (), ("date",), _DOING)}, clock_of(call.ds, _DOING).dim
    sources = {
        name: (item.source, item.conversion._replace(unit=item.spelling)) for name, item in inputs.items()
    }
    auditor = (
        None if AUDIT in call.waived else Auditor(call.config, sources, faults.CHECKS, keeps_records=True)
    )
    rate = "precipitation" in inputs and inputs["precipitation"].conversion.unit.endswith("/s")
    keys = [faults.FAULTY, *KEYS.values()]
    rows = per_tower(
        _Survey(call.config, auditor, rate), inputs, time, {"xmo_row": len(keys), time: call.ds.sizes[time]}
    )
    if all(item.variable.chunks is None for item in inputs.values()):
        rows = rows.compute()
    return {"date": inputs["date"]} | {key: as_input(rows.isel(xmo_row=i)) for i, key in enumerate(keys)}


def planned_for_network(planner: Planner, call: Call) -> Plan:
    """The uncalibrated plan, with all that the network's equations take, and with LE among its fluxes."""
    for name in ("roughness_length", "net_radiation", "ground_heat_flux"):
        call = call.waiving(name)
    plan = _with_optional(with_radiation(planner, call), call)
    if plan.inputs.keys().isdisjoint(("canopy_height", "roughness_length", "displacement_height")):
        kept = [item for item in plan.assumptions if item.about != "displacement_height"]
        plan = replace(plan, assumptions=[*kept, _GUESSED_CANOPY])
    if _has_series(call.ds):
        plan = replace(plan, inputs={**plan.inputs, **_surveyed(plan, call)})
    radiation = plan.inputs.keys() & {"net_radiation", *weather.SHORTWAVE}
    if not radiation or "sensible_heat_flux" not in plan.results or LATENT in plan.results:
        return plan
    kernel: Any = plan.kernel
    fluxes = {name: plan.results[name] for name in plan.estimates} | {LATENT: Result.named(LATENT)}
    return replace(
        plan,
        kernel=replace(kernel, names=kernel.names | {LATENT}),
        results={**fluxes, **plan.results},
        assumptions=[*plan.assumptions, _AS_MEASURED],
    )


def unlike_by_class(ds: xr.Dataset) -> dict[str, Input]:
    """Where the Dataset states a site's IGBP class, whether the network lacks that."""
    stated = {str(name).upper(): value for name, value in (*ds.attrs.items(), *ds.variables.items())}
    if "IGBP" not in stated:
        return {}
    classes = xr.as_variable(stated["IGBP"])
    lacked = np.isin(classes.values.astype(str), unlike.CLASSES)
    return {unlike.BY_CLASS: as_input(xr.Variable(classes.dims, lacked), "IGBP")}
