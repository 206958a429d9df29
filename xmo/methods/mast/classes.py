"""`classes=` of `ds.mo.stability`, and `ds.mo.shear_exponent`."""

from functools import partial

import numpy as np
import xarray as xr

from xmo.errors import Keyword, XmoError, phrase
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import absent
from xmo.labelled.observations import as_input, per_record
from xmo.labelled.results import Label, labelled
from xmo.labelled.variables import strip
from xmo.literature.citing import sources, with_references
from xmo.methods.configuration import Configuration
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read import quantities, sensors
from xmo.methods.read.surface import read_surface
from xmo.methods.resolve import required, sensor_heights
from xmo.methods.resolve.call import Call
from xmo.physics.arrays import Array
from xmo.physics.mast.classes import Classes, shear_exponent
from xmo.physics.surface.geometry import TYPICAL


def _class(block: Block, config: Configuration, classes: Classes) -> Array:
    roughness = read_surface(block, config).flow(*TYPICAL).roughness_length
    return classes.classify(1 / block["obukhov_length"], roughness)


def classified(call: Call, stability: xr.Dataset, classes: Classes) -> xr.Dataset:
    """`stability`, with these classes in its `stability_class`."""
    lacking, lengths = [], ("roughness_length", "canopy_height")
    if (
        classes.needs_roughness
        and call.config.surface.has_canopy
        and not any(n in call.source for n in lengths)
    ):
        fix = phrase("{}, or {} to derive it", *(Keyword(name, "... m") for name in lengths))
        lacking.append(absent("roughness_length", fix=fix))
    found = call.source.collect(required.geometry_names(call.config), "tell Pasquill's classes", lacking)
    found["obukhov_length"] = as_input(strip(stability["obukhov_length"].variable)[0])
    codes = per_record(partial(_class, config=call.config, classes=classes), found, "classes", np.int8)
    attrs = {
        "flag_values": np.arange(len(classes.meanings), dtype=np.int8),
        "flag_meanings": " ".join(classes.meanings),
    }
    result = stability.assign(stability_class=labelled(codes, Label(None, classes.long_name, None, attrs)))
    result.attrs = with_references(result.attrs, [*sources(result.attrs), classes.source])
    return result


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
