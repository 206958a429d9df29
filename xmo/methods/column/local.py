"""`ds.mo.diffusivity`, and the gradient Richardson number that it rests on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError, check_choice
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.literature.citing import IFS
from xmo.methods.column.reading import Column, column_of, possible, reasons
from xmo.methods.column.request import Request
from xmo.physics.arrays import Array, fill
from xmo.physics.column import levels, local
from xmo.physics.column.depth import bulk_richardson_depth
from xmo.physics.column.updraft import VON_KARMAN
from xmo.physics.flags import FAILED, Flag, clear, has, mark
from xmo.physics.similarity import families
from xmo.physics.similarity.families import Functions, FunctionsLike

CLOSURES = ("local_similarity", "ifs")


def _richardson(block: Block) -> dict[str, Array]:
    column = column_of(block)
    richardson = column.layers.richardson
    return {"richardson": np.where(has(column.layer_flag(richardson), FAILED), np.nan, richardson)}


def gradient_richardson(ds: xr.Dataset, inputs: Mapping[str, Any]) -> xr.DataArray:
    """Ri of each layer between a profile's levels; NaN where there is no shear."""
    request = Request(ds, inputs, "compute the gradient Richardson number")
    request.air()
    request.wind(turning=True)
    request.check()
    if unused := sorted(request.inputs.keywords.keys() - request.found.keys()):
        raise XmoError(
            f'richardson(kind="gradient") has no use for {", ".join(unused)}. It takes every layer between '
            "neighbouring levels; to choose levels, select them first, as in ds.sel(height=[10, 40])."
        )
    result = request.run(_richardson, "gradient", (), ("richardson",))
    return result["richardson"].assign_attrs(result.attrs)


def _stable_asymptote(column: Column, given_depth: Array) -> tuple[Array, Array]:
    """The IFS's lambda for stable layers, and where it rests on a boundary layer deeper than the profile.

    The IFS knows a stable boundary layer by its surface flux. Here the lowest bulk Ri tells.
    """
    depth, z = bulk_richardson_depth(column.profile), column.profile.height
    known = ~np.isnan(depth.richardson)
    lowest, _ = levels.first(known & (np.cumsum(known, axis=0) == 2))
    stable = levels.pick(depth.richardson, lowest) > 0
    height = fill(depth.height, given_depth)
    at_least = np.fmax.reduce(np.where(known, z, np.nan), axis=0)
    asymptote = local.ifs_stable_asymptote(column.layers.height, np.where(stable, fill(height, at_least), 0))
    return asymptote, stable & np.isnan(height)


@dataclass(frozen=True)
class _Diffusivity:
    """The kernel. Without `functions` it is the IFS's closure."""

    functions: Functions | None
    von_karman: float
    asymptote: float

    def __call__(self, block: Block) -> dict[str, Array]:
        column = column_of(block)
        layers, richardson = column.layers, column.layers.richardson
        asymptote, guessed = np.full(1, self.asymptote), clear()
        if self.functions is None:
            damping = local.ifs_functions(richardson)
            stable = layers.buoyancy_gradient > 0
            depth = possible(block, "boundary_layer_height") - column.displacement
            shorter, unknown = _stable_asymptote(column, depth)
            asymptote, guessed = (
                np.where(stable, shorter, asymptote),
                mark(stable & unknown, Flag.ASSUMED_INPUT),
            )
        else:
            damping = local.local_similarity(richardson, self.functions)
        length = local.mixing_length(layers.height, self.von_karman, asymptote)
        momentum, heat, closure_flag = local.diffusivities(layers, length, damping)

        flag = column.layer_flag(layers.buoyancy_gradient, layers.shear)
        flag = flag | mark(column.profile.height[:-1] <= 0, Flag.INVALID_INPUT)
        unusable = has(flag, FAILED)
        flag = np.where(unusable, flag, flag | closure_flag | guessed)
        stress = momentum * layers.shear
        results = {
            "zeta": damping.zeta,
            "mixing_length": length,
            "momentum_diffusivity": momentum,
            "heat_diffusivity": heat,
            "friction_velocity": np.sqrt(stress),
            "momentum_flux": layers.density * stress,
            "sensible_heat_flux": 0 - layers.heat_content * heat * layers.theta_gradient,
        }
        if layers.humidity_gradient is not None:
            results["latent_heat_flux"] = 0 - layers.vapor_content * heat * layers.humidity_gradient
        failed = has(flag, FAILED)
        results = {name: np.where(failed, np.nan, values) for name, values in results.items()}
        return {**results, "richardson": np.where(unusable, np.nan, richardson), "flag": reasons(flag)}


def diffusivity(
    ds: xr.Dataset,
    closure: str,
    functions: FunctionsLike | None,
    von_karman: float | None,
    asymptotic_length: Any,
    inputs: Mapping[str, Any],
) -> xr.Dataset:
    check_choice("closure", closure, CLOSURES)
    if closure == "ifs" and functions is not None:
        raise XmoError(
            'closure="ifs" has functions of its own. Leave out functions=, or use closure="local_similarity".'
        )
    family = None
    if closure != "ifs":
        family = families.functions(families.DEFAULT_FAMILY if functions is None else functions)  # type: ignore[arg-type]
    karman = VON_KARMAN if family is None else family.von_karman
    if von_karman is not None:
        karman = units.scalar(von_karman, units.NUMBER, "von_karman")
        if not 0.2 <= karman <= 0.6:
            raise XmoError(f"von_karman={von_karman!r} is not near 0.4. Give a value from 0.2 to 0.6.")
    asymptote = np.inf
    if asymptotic_length is not None:
        asymptote = units.scalar(asymptotic_length, units.LENGTH, "asymptotic_length")
        if not asymptote > 0:
            raise XmoError(
                f'asymptotic_length={asymptotic_length!r} must be positive, such as "150 m", or None for no bound.'
            )

    request = Request(ds, inputs, "compute diffusivities")
    request.air()
    request.wind(turning=True)
    request.per_record("sublayer_height", *(("boundary_layer_height",) if family is None else ()))
    request.check()
    request.papers.append(IFS if family is None else family.source)
    request.attrs |= {
        "closure": closure,
        "functions": "IFS 48r1" if family is None else family.name,
        "von_karman": karman,
        "asymptotic_length": "unbounded" if asymptote == np.inf else f"{asymptote:g} m",
    }
    outputs = [
        "richardson",
        *(() if family is None else ("zeta",)),
        "mixing_length",
        "momentum_diffusivity",
        "heat_diffusivity",
        "friction_velocity",
        "momentum_flux",
        "sensible_heat_flux",
        *(("latent_heat_flux",) if request.humid else ()),
        "flag",
    ]
    return request.run(_Diffusivity(family, karman, asymptote), "diffusivity", (), outputs)
