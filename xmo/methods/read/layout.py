"""Each site of an archive as it would be alone.

In an archive a variable has one shape at all sites. So a site without it has NaN, which looks like a gap, and a
single sensor stands on a level, which looks like a profile with gaps. The variable's attributes name those sites.
They reach a kernel as one more input, with a bit for each such fact.
"""

from collections.abc import Collection, Mapping

import numpy as np
import xarray as xr

from xmo.labelled.blockwise import LAYOUT, Block
from xmo.labelled.inputs import Input, Inputs
from xmo.labelled.observations import as_input
from xmo.labelled.vocabulary import ABSENT_AT, HUMIDITY, SENSOR_HEIGHTS, SINGLE_LEVEL_AT
from xmo.methods.read.quantities import WIND_INPUTS

_HEIGHT_OF = {
    **dict.fromkeys(WIND_INPUTS, "wind_height"),
    "air_temperature": "temperature_height",
    **dict.fromkeys(HUMIDITY, "humidity_height"),
}
#: The inputs that a kernel treats otherwise when they are absent than when they are NaN.
_OPTIONAL = (
    *WIND_INPUTS,
    *HUMIDITY,
    *SENSOR_HEIGHTS,
    "ground_heat_flux",
    *("air_pressure", "longwave_in", "latent_heat_flux", "roughness_length_heat", "kb_inverse"),
    *("surface_specific_humidity", "surface_relative_humidity", "canopy_height", "displacement_height"),
    *("water_temperature", "salinity", "shortwave_in", "rain_rate", "snow_depth"),
    *("surface_current", "eastward_current", "northward_current"),
)
_FACTS = [(name, ABSENT_AT) for name in _OPTIONAL] + [(name, SINGLE_LEVEL_AT) for name in _HEIGHT_OF]


def _where(inputs: Inputs, item: Input, fact: str) -> np.ndarray:
    """Whether a fact holds of an input, at each site."""
    if fact not in item.variable.attrs or "site" not in inputs.ds.coords:
        return np.array(False)
    return np.isin(
        inputs.ds.variables["site"].values.astype(str), str(item.variable.attrs[fact]).splitlines()
    )


def is_everywhere(item: Input) -> bool:
    """Whether all sites have the input."""
    return ABSENT_AT not in item.variable.attrs


def layout_input(inputs: Inputs, found: Mapping[str, Input]) -> dict[str, Input]:
    """The further input that tells a kernel of each site's layout, if any site differs."""
    bits = np.array(0.0)
    for bit, (name, fact) in enumerate(_FACTS):
        # A keyword for a height picks a level. It must not move a site's only sensor there.
        picked = fact == SINGLE_LEVEL_AT and inputs.keywords.keys() & {_HEIGHT_OF[name], "measurement_height"}
        if name in found and not picked:
            bits = bits + _where(inputs, found[name], fact) * 2.0**bit
    if not bits.any():
        return {}
    return {LAYOUT: as_input(xr.Variable(inputs.ds.variables["site"].dims, bits), "the layout of each site")}


def as_alone(block: Block, unchanged: Collection[str] = ()) -> Block:
    """The block without the inputs that its sites lack, and with their single sensors off the levels."""
    if LAYOUT not in block:
        return block
    bits, own = int(np.bitwise_and.reduce(np.nan_to_num(block[LAYOUT]).astype(np.int64))), dict(block)
    for bit, (name, fact) in enumerate(_FACTS):
        if bits >> bit & 1 and name in own and name not in unchanged:
            # Values that were filled in since the archive was opened count.
            present = ~np.isnan(own[name])
            if fact == ABSENT_AT and not present.any():
                del own[name]
            elif fact == SINGLE_LEVEL_AT and present.ndim == 2 and present.sum(axis=0).max() <= 1:
                own[name] = np.fmax.reduce(own[name])
    return own
