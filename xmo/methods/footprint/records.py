"""`ds.mo.footprint`: the footprint of each record, from the measured fluxes or else from estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError, check_number, phrase
from xmo.labelled import units
from xmo.labelled.blockwise import Block, Output
from xmo.labelled.inputs import Input, absent
from xmo.labelled.matching import matched
from xmo.labelled.observations import as_input, estimated, on_records
from xmo.labelled.results import ROLE, Assumption, Label
from xmo.labelled.vocabulary import OBSERVED
from xmo.literature.citing import sources
from xmo.methods.configuration import Configuration
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.mast.depth import depth, depth_assumptions, depth_inputs, given_depth
from xmo.methods.observed import Sonic, read_sonic, sonic_inputs
from xmo.methods.read import quantities, sensors
from xmo.methods.read.layout import as_alone
from xmo.methods.read.records import CALM
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.flags import FAILED, FLAG_DTYPE, Flag, has, mark
from xmo.physics.footprint.base import Flow, Footprint, Model
from xmo.physics.mast import boundary_layer

FRACTIONS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
#: The kernel's outputs from which a `Footprint` is made again.
PARAMETERS = tuple(field.name for field in fields(Footprint))
#: The roughness sublayer reaches this many roughness lengths above d, as in the program of Kljun et al. (2015).
_SUBLAYER = 12.5
_USUAL_TEMPERATURE = 288.0
_DOING = "compute the footprint"
_LABELS = {
    "peak_distance": Label("m", "distance upwind of the largest contribution to the flux"),
    "distance": Label("m", "distance upwind within which this fraction of the flux arises"),
    "measured": Label(None, "whether u* and H were both measured"),
}


def _with_estimates(block: Block, count: int) -> tuple[Block, Array, Array]:
    """The block with estimates in the gaps of its fluxes; where u* and H are measured; and the estimates' flag.

    A gap takes the first of the `count` sets of estimates that has not failed there.
    """
    height = sensors.one(block, "wind", np.zeros(1)).height
    fluxes = {name: sensors.at_height(block, quantities.measured(block, name), height) for name in OBSERVED}

    def gaps() -> Array:
        return np.isnan(fluxes["friction_velocity"] + fluxes["sensible_heat_flux"])

    measured = ~gaps() & (block["not measured"] == 0)
    flag = mark(gaps() & any(name in block for name in OBSERVED[:2]), Flag.ASSUMED_INPUT)
    for i in range(count):
        own = {name: block.get(f"{name} {i}", shared(np.nan)) for name in OBSERVED}
        bits = np.nan_to_num(block.get(f"flag {i}", np.zeros(1))).astype(FLAG_DTYPE)
        taken = gaps() & ~has(bits, FAILED)
        fluxes = {name: fill(fluxes[name], np.where(taken, own[name], np.nan)) for name in OBSERVED}
        flag = flag | bits * taken
    if "latent_heat_flux" not in block:  # then its absence is no gap
        fluxes["latent_heat_flux"] = fill(fluxes["latent_heat_flux"], 0.0)
    return {**block, **fluxes}, measured, flag


def _with_temperature(block: Block) -> tuple[Block, Array]:
    """The block with a usual temperature in its gaps, and their flag. In L it all but cancels against the density's."""
    temperature = quantities.measured(block, "air_temperature")
    gap = np.isnan(np.atleast_2d(temperature)).all(axis=0)
    filled = np.where(gap, _USUAL_TEMPERATURE, temperature)
    return {**block, "air_temperature": filled}, mark(gap & ("air_temperature" in block), Flag.ASSUMED_INPUT)


@dataclass(frozen=True)
class FootprintKernel:
    """Gives the distances for `fractions`, or without any the `PARAMETERS` that a map needs."""

    config: Configuration
    model: Model
    fractions: tuple[float, ...]
    #: The number of sets of estimates in the block.
    estimates: int

    def _flow(self, block: Block, sonic: Sonic) -> tuple[Flow, Array]:
        """The flow, and the flag of what it takes besides the fluxes."""
        speed, inverse, surface = sonic.friction_velocity, sonic.inverse_length, sonic.surface
        roughness = surface.flow(speed, np.zeros(1)).roughness_length
        wind = sensors.at_height(block, quantities.wind_speed(block), sonic.height)
        by_roughness = ~np.isnan(quantities.known(block, "roughness_length")) & self.model.prefers_roughness
        wind = np.where(by_roughness, np.nan, wind)
        has_wind = any(name in block for name in quantities.WIND_INPUTS)
        flag = (
            mark(np.isnan(wind) & np.isnan(roughness), Flag.MISSING_INPUT)
            | mark(np.isnan(wind) & ~by_roughness & has_wind, Flag.ASSUMED_INPUT)
            | mark(np.isinf(wind), Flag.INVALID_INPUT)
            | mark(wind < CALM, Flag.CALM)
        )
        if self.model.needs_depth:
            flag = flag | given_depth(block)[1]
        top = depth(block, speed, inverse)
        crosswind = sensors.at_height(block, quantities.measured(block, "crosswind_deviation"), sonic.height)
        modelled = boundary_layer.crosswind_deviation(speed, inverse, top)
        flow = Flow(
            height=sonic.height - surface.displacement,
            wind=wind,
            roughness=roughness,
            friction_velocity=speed,
            inverse_length=inverse,
            crosswind_deviation=np.where(crosswind > 0, crosswind, modelled),
            boundary_layer_height=top,
            von_karman=self.config.von_karman,
        )
        low = (sonic.height < surface.sublayer_top) | (flow.height < _SUBLAYER * roughness)
        return flow, flag | mark(low, Flag.IN_SUBLAYER)

    def __call__(self, block: Block) -> dict[str, Array]:
        block, measured, flag = _with_estimates(as_alone(block), self.estimates)
        block, bridged = _with_temperature(block)
        sonic = read_sonic(block, self.config)
        flow, of_flow = self._flow(block, sonic)
        footprint = self.model.footprint(flow)
        flag = flag | bridged | sonic.flag | of_flow | mark(self.model.outside(flow), Flag.OUTSIDE_VALIDITY)
        solved = (
            np.isfinite(footprint.scale + footprint.spread) & (footprint.scale > 0) & (footprint.spread > 0)
        )
        flag = flag | mark(~solved & ~has(flag, FAILED), Flag.NO_SOLUTION)
        failed = has(flag, FAILED)
        results = {name: getattr(footprint, name) for name in PARAMETERS}
        if self.fractions:
            distance = footprint.distance(np.array(self.fractions)[:, np.newaxis])
            results = {"peak_distance": footprint.peak, "distance": distance}
        results = {name: np.where(failed, np.nan, values) for name, values in results.items()}
        return {**results, "measured": measured, "flag": np.where(failed, flag & FLAG_DTYPE(FAILED), flag)}


def _estimate_inputs(ds: xr.Dataset, estimates: Sequence[xr.Dataset]) -> dict[str, Input]:
    found: dict[str, Input] = {}
    for i, own in enumerate(estimates):
        arrays = estimated(ds, own, "the fluxes")
        if "flag" in own:
            arrays["flag"] = on_records(ds, matched(ds, own, "the fluxes")["flag"], "The fluxes' flag")
        found |= {f"{name} {i}": as_input(values.variable) for name, values in arrays.items()}
    return found


def _not_measured(call: Call, found: dict[str, Input]) -> Input:
    """Where the Dataset's own u* or H was filled or estimated. It is used all the same."""
    marked = xr.Variable((), False)
    for item in (found[name] for name in OBSERVED[:2] if name in found):
        filled = call.source.filled(item)
        if filled is not None and item.core is not None:
            filled = filled.any([item.core])
        marked = marked | (item.variable.attrs.get(ROLE) == "estimate" if filled is None else filled)
    return as_input(marked)


def _lacking(call: Call, fluxes: dict[str, Input]) -> Iterator[XmoError]:
    source = call.source
    yield from (absent(name) for name in OBSERVED[:2] if name not in source and f"{name} 0" not in fluxes)
    profile = (*quantities.WIND_INPUTS[:2], "roughness_length", "canopy_height")
    if call.config.surface.has_canopy and not any(name in source for name in profile):
        yield absent("wind_speed", fix=phrase("{}, or {}", *(Keyword(name, ...) for name in profile[::2])))


def _origin(estimates: xr.Dataset) -> str:
    if "calibration_from_network" in estimates.attrs:
        return "the network's calibration"
    return f"the {estimates.attrs['method']} method" if "method" in estimates.attrs else "the fluxes given"


def _assumptions(
    found: dict[str, Input], call: Call, model: Model, estimates: Sequence[xr.Dataset]
) -> list[Assumption]:
    assumed = provenance.observed_assumptions(found, call.config, "roughness_length")
    if origins := ", or else ".join(map(_origin, estimates)):
        assumed.append(Assumption("fluxes", f"u* and H, where they are not measured, by {origins}"))
    if model.prefers_roughness and "roughness_length" in found:
        assumed.append(Assumption("wind_speed", "the wind from roughness_length, where that is given"))
    return assumed + depth_assumptions(found) if model.needs_depth else assumed


def plan_footprint(
    call: Call, model: Model, estimates: Sequence[xr.Dataset], fractions: Sequence[float]
) -> Plan:
    """The plan of the distances. Without `fractions` it is that of a map, whose results are the `PARAMETERS`."""
    source, fluxes = call.source, _estimate_inputs(call.ds, estimates)
    more = quantities.WIND_INPUTS if fractions else (*quantities.WIND_INPUTS, "crosswind_deviation")
    found = sonic_inputs(call, _DOING, more, list(_lacking(call, fluxes)), needed=())
    if model.needs_depth or not fractions:
        found |= depth_inputs(source, _DOING)
    listed = [found[name] for name in sensors.HEIGHT_INPUTS["wind"] if name in found]
    if all(
        item.core is not None for item in listed
    ):  # the layer of a gradient, whose top stands for the sonic
        top = listed[0].si.max([listed[0].core])
        same = units.Conversion(1.0, 0.0, "m")
        found["measurement_height"] = replace(listed[0], variable=top, conversion=same, core=None)
    assumed = _assumptions(found, call, model, estimates)
    if fractions:
        results = {name: Result(label) for name, label in _LABELS.items()}
        results["distance"] = Result(_LABELS["distance"], Output(np.float64, "fraction", len(fractions)))
        results["measured"] = Result(_LABELS["measured"], Output(bool))
    else:
        results = {name: Result(Label("1", name)) for name in PARAMETERS}
        where = " where none is given" if "crosswind_deviation" in found else ""
        text = f"crosswind_deviation = u* (12 - 0.5 h/L)^(1/3), and 2.3 u* in stable air{where}"
        assumed.append(Assumption("crosswind_deviation", text, boundary_layer.CROSSWIND_SOURCE))
        assumed += [item for item in depth_assumptions(found) if item not in assumed]
    return Plan(
        "footprint",
        FootprintKernel(call.config, model, tuple(fractions), len(estimates)),
        inputs={**found, **fluxes, "not measured": _not_measured(call, found)},
        results={**results, "flag": Result.named("flag")},
        source=source,
        attrs={
            "model": model.name,
            "von_karman": call.config.von_karman,
            "inputs": provenance.sources(found),
        },
        assumptions=assumed,
        papers=[model.source, *(line for own in estimates for line in sources(own.attrs))],
        own_dims=frozenset(["fraction"]),
        coords={"fraction": ("fraction", list(fractions), {"long_name": "share of the flux"})}
        if fractions
        else {},
    )


def checked_fractions(given: float | Sequence[float], keyword: str) -> list[float]:
    """Shares of the flux. The models say little of the last few per cent."""
    shares = [check_number(Keyword(keyword), share, 0.01, 0.99) for share in np.atleast_1d(given).tolist()]
    if not shares:
        raise XmoError("{} is empty. Give shares of the flux, such as [0.5, 0.8].", Keyword(keyword))
    return shares
