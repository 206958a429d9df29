"""`classes=` of `ds.mo.stability`, and `ds.mo.shear_exponent`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xmo.errors import Keyword, XmoError, phrase
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import absent
from xmo.labelled.results import Label
from xmo.methods.configuration import Configuration
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read import quantities, sensors
from xmo.methods.read.layout import as_alone
from xmo.methods.read.surface import read_surface
from xmo.methods.resolve import sensor_heights
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.mast.classes import Classes, shear_exponent
from xmo.physics.surface.geometry import TYPICAL


@dataclass(frozen=True)
class _ClassesKernel:
    """`kernel`, with other classes. A calibration replaces `config`, and puts its own lengths in the block."""

    config: Configuration
    kernel: Any
    classes: Classes

    def __call__(self, block: Block) -> dict[str, Array]:
        results = replace(self.kernel, config=self.config)(block)
        roughness = read_surface(as_alone(block), self.config).flow(*TYPICAL).roughness_length
        return {**results, "stability_class": self.classes.classify(1 / results["obukhov_length"], roughness)}


def plan_classes(call: Call, planner: Callable[[Call], Plan], classes: Classes) -> Plan:
    """The plan of the stability, with these classes in its `stability_class`."""
    plan, lengths = planner(call), ("roughness_length", "canopy_height")
    known = not call.config.surface.has_canopy or any(
        name in plan.inputs or name in call.waived for name in lengths
    )
    if classes.needs_roughness and not known:
        fix = phrase("{}, or {} to derive it", *(Keyword(name, "... m") for name in lengths))
        raise XmoError("Cannot tell Pasquill's classes: {}", absent("roughness_length", fix=fix))
    codes = np.arange(len(classes.meanings), dtype=np.int8)
    label = Label(
        None, classes.long_name, None, {"flag_values": codes, "flag_meanings": " ".join(classes.meanings)}
    )
    return replace(
        plan,
        kernel=_ClassesKernel(call.config, plan.kernel, classes),
        results={**plan.results, "stability_class": replace(plan.results["stability_class"], label=label)},
        papers=[*plan.papers, classes.source],
    )


def _exponent(block: Block) -> dict[str, Array]:
    heights, speeds = block["height"], quantities.wind_speed(block)
    if (listed := block.get("wind_height")) is not None:
        speeds = np.where(
            np.any([sensors.same_level(heights, own) for own in listed], axis=0), speeds, np.nan
        )
    return {
        "shear_exponent": shear_exponent(
            heights, np.where(heights < quantities.known(block, "canopy_height"), np.nan, speeds)
        )
    }


def plan_shear(call: Call) -> Plan:
    """`ds.mo.shear_exponent`."""
    source = call.source
    if not sensor_heights.on_levels(source, quantities.WIND_INPUTS):
        raise XmoError(
            "The shear exponent needs the wind at two heights or more. For that of similarity, take it from a "
            "profile: ds.mo.profile(fluxes, ['10 m', '100 m']).mo.shear_exponent().",
            missing=["height"],
        )
    found = source.collect([*quantities.WIND_INPUTS, "height", "canopy_height"], "compute the shear exponent")
    if "wind_height" in source.keywords:
        found |= source.collect(["wind_height"], "compute the shear exponent")
        listed, levels = found["wind_height"].fixed, found["height"].fixed
        known = listed is None or levels is None or all(sensors.same_level(levels, z).any() for z in listed)
        if sensor_heights.count(found["wind_height"]) < 2 or not known:
            raise XmoError(
                "{wind_height=} must list at least two of the levels ({}).", sensor_heights.listed(source)
            )
    results = {"shear_exponent": Result(Label("1", "exponent of the power law through the wind's levels"))}
    attrs = {"inputs": provenance.sources(found)}
    return Plan("shear", _exponent, inputs=found, results=results, source=source, attrs=attrs)
