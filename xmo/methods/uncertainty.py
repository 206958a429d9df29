"""`fluxes(uncertainty=...)`: standard errors of the fluxes from those of the inputs.

Each input is moved by sqrt(3) standard errors to either side. The slope and the bend of the flux through these
three points give its variance, exactly so for a parabola and a normal error. The variances of all inputs add.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pint

from xmo.errors import XmoError, suggestion
from xmo.labelled import units
from xmo.labelled.blockwise import Block
from xmo.labelled.inputs import Input
from xmo.labelled.results import Label
from xmo.labelled.vocabulary import SENSOR_HEIGHTS, TERMS, Term
from xmo.methods.configuration import Configuration
from xmo.methods.label.plan import Plan, Result
from xmo.methods.read import quantities
from xmo.methods.read.surface import read_surface
from xmo.physics.arrays import Array, fill
from xmo.physics.sublayer.harman2007 import HarmanFinnigan

SUFFIX = "_standard_error"
_REACH = np.sqrt(3)
#: Their errors act on the logarithm, so that they stay positive.
_ROUGHNESS = ("roughness_length", "roughness_length_heat")
#: What the kernel, or a calibration, may derive. These are moved once they have been.
_DERIVED = (*_ROUGHNESS, "displacement_height", "sublayer_height", "kb_inverse", "surface_temperature")
_FRACTIONS = ("relative_humidity", "surface_relative_humidity", "sea_ice_fraction")

#: A last change to a block, given the choices that the kernel will run with.
Change = Callable[[Block, Configuration], Block]


class _Error(NamedTuple):
    name: str
    relative: bool

    @property
    def key(self) -> str:
        return f"error of {self.name}"


def _value(name: str, block: Block, config: Configuration, solved: Mapping[str, Array]) -> Array:
    """An input as the kernel takes it, whether it is given or derived."""
    if name == "wind_speed":
        return quantities.wind_speed(block)
    if name == "emissivity":
        return fill(block.get(name), quantities.DEFAULT_EMISSIVITY)
    if name == "surface_temperature":
        measured = quantities.surface_temperature(block)[0]
        return fill(measured, config.surface.temperature(block, config, measured))
    if name not in _DERIVED:
        return block[name]
    surface = read_surface(block, config)
    surface = surface.in_flow(solved["friction_velocity"], solved["temperature_scale"])
    return {
        "roughness_length": surface.roughness,
        "roughness_length_heat": surface.origin("heat"),
        "displacement_height": surface.displacement,
        "sublayer_height": surface.sublayer_top,
        "kb_inverse": np.log(surface.roughness / surface.origin("heat")),
    }[name]


def _moved(
    block: Block, config: Configuration, *, error: _Error, steps: Array, solved: Mapping[str, Array]
) -> Block:
    """`block` with one input moved by `steps` standard errors."""
    value = _value(error.name, block, config, solved)
    shift = steps * np.where(block[error.key] >= 0, block[error.key], np.nan)
    if error.name in _ROUGHNESS:
        value = value * np.exp(shift if error.relative else shift / value)
    else:
        value = value + (shift * np.abs(value) if error.relative else shift)
    if error.name == "surface_temperature" and "water_temperature" in block:  # the skin follows the water
        water = block["water_temperature"]
        block = {**block, "water_temperature": water + (shift * water if error.relative else shift)}
    replaced = "roughness_length_heat" if error.name == "kb_inverse" else ""
    return {**{name: values for name, values in block.items() if name != replaced}, error.name: value}


def _variance(below: Array, middle: Array, above: Array) -> Array:
    """From the flux at three points. If one side has no solution, the slope of the other serves."""
    down, up = middle - below, above - middle
    down, up = fill(down, up), fill(up, down)
    return np.square(up + down) / (4 * _REACH**2) + np.square(up - down) / (2 * _REACH**4)


@dataclass(frozen=True)
class UncertaintyKernel:
    """`kernel`, and the standard errors of its `fluxes`. A kernel that sets inputs itself has `adjusted`."""

    kernel: Any
    errors: tuple[_Error, ...]
    fluxes: tuple[str, ...]

    def _steps(self, error: _Error, block: Block, solved: Mapping[str, Array]) -> Iterator[Array]:
        """One move for each independent sensor: each level of a profile has its own."""
        value = (
            block[error.key]
            if error.name in _DERIVED
            else _value(error.name, block, self.kernel.config, solved)
        )
        if value.ndim == 1:
            yield np.array([_REACH])
        else:
            yield from _REACH * np.eye(len(value))[..., np.newaxis]

    def _run(
        self, block: Block, error: _Error, steps: Array, solved: Mapping[str, Array]
    ) -> Mapping[str, Array]:
        if error.name in _DERIVED and hasattr(self.kernel, "adjusted"):
            # The calibration may take the records apart by tower, so what the move needs travels in the block.
            scales = {f"solved {name}": solved[name] for name in ("friction_velocity", "temperature_scale")}

            def change(part: Block, config: Configuration) -> Block:
                own = {name.removeprefix("solved "): part[name] for name in scales}
                return _moved(part, config, error=error, steps=steps, solved=own)

            return self.kernel.adjusted({**block, **scales}, change)
        return self.kernel(_moved(block, self.kernel.config, error=error, steps=steps, solved=solved))

    def __call__(self, block: Block) -> dict[str, Array]:
        results = dict(self.kernel(block))
        variances = dict.fromkeys(self.fluxes, np.zeros(1))
        for error in self.errors:
            run = partial(self._run, block, error, solved=results)
            stated = block[error.key] >= 0
            for steps in self._steps(error, block, results):
                below, above = run(-steps), run(steps)
                known = stated if stated.ndim == 1 else stated[steps.argmax()]
                for flux in self.fluxes:
                    part = _variance(below[flux], results[flux], above[flux])
                    variances[flux] = variances[flux] + np.where(known, part, np.nan)
        return results | {flux + SUFFIX: np.sqrt(variance) for flux, variance in variances.items()}


def _used(plan: Plan) -> list[str]:
    """The inputs that the plan reads or derives."""
    config: Configuration = plan.kernel.config  # type: ignore[attr-defined]
    names = {*plan.inputs, "wind_speed"}
    if config.method.takes_surface_temperature:
        names |= (
            {"surface_temperature", "emissivity"} if "longwave_in" in plan.inputs else {"surface_temperature"}
        )
    if not isinstance(config.correction, HarmanFinnigan):
        names |= (
            {"roughness_length", "displacement_height"} if config.surface.has_canopy else {"roughness_length"}
        )
        names |= {"kb_inverse", "roughness_length_heat"} if config.from_surface else set()
        names |= {"sublayer_height"} if config.correction is not None else set()
    if callable(config.top):
        names.discard("sublayer_height")
    if plan.source.vertical is not None:  # they name levels there, and a moved one would name none
        names -= {"height", "measurement_height", *SENSOR_HEIGHTS}
    return [name for name in TERMS if name in names]


def _is_percentage(plan: Plan, value: Any) -> bool:
    if isinstance(value, str) and value not in plan.source.ds.variables:
        spelling = (units.split_quantity(value) or (0, ""))[1]
    elif isinstance(value, pint.Quantity):
        spelling = units.spelling_of(value)
    else:
        try:
            spelling = plan.source.read(Term("", "error", units.FRACTION, "", (0, np.inf)), value).spelling
        except XmoError:
            return False
    return spelling in ("%", "percent")


def _read(plan: Plan, name: str, value: Any) -> tuple[_Error, Input]:
    kind, subject = TERMS[name].kind, f"uncertainty[{name!r}]"
    relative = name not in _FRACTIONS and _is_percentage(plan, value)
    if kind == units.TEMPERATURE:
        if relative:
            raise XmoError(
                f'{subject} is a percentage, which a temperature cannot have. Give it as in "0.2 K".'
            )
        kind = units.TEMPERATURE_DIFFERENCE
    item = plan.source.read(
        Term(subject, "error", units.FRACTION if relative else kind, name, (0, np.inf)), value
    )
    item = plan.source.with_core(item)
    if item.fixed is not None and not (np.isfinite(item.fixed) & (item.fixed >= 0)).all():
        raise XmoError(f"{subject} is {item.source}, but a standard error is a finite number, 0 or more.")
    measured = [plan.inputs.get(key) for key in (quantities.WIND_INPUTS if name == "wind_speed" else [name])]
    if item.core is not None and not any(found and found.core for found in measured):
        raise XmoError(f"{subject} has levels, and {name} has none. Choose one with .sel().")
    # As geometry, an error that is a quantity does not decide whether the results are.
    return _Error(name, relative), replace(item, term=replace(item.term, group="geometry"))


def with_uncertainty(plan: Plan, errors: Any) -> Plan:
    """`plan` with the standard errors of its fluxes, from those of the inputs that `errors` names."""
    if not isinstance(errors, Mapping) or not errors:
        raise XmoError(
            'uncertainty= takes the standard errors of inputs by name, such as {"wind_speed": "0.1 m/s", '
            f'"roughness_length": "30 %"}}; got {errors!r}.'
        )
    used = _used(plan)
    for name in errors:
        if name not in used:
            known = {item.source: key for key, item in plan.inputs.items() if key in used}
            hint = "" if name in TERMS else suggestion(name, used)
            if name in known:
                hint = f" Did you mean {known[name]!r}?"
            text = "{uncertainty=} names {!r}, whose error these fluxes cannot take.{} They take {}."
            raise XmoError(text, name, hint, ", ".join(used))
    read = dict(_read(plan, name, value) for name, value in errors.items())
    fluxes = tuple(plan.estimates)
    results = dict(plan.results)
    for flux in fluxes:
        unit, long_name, standard_name, _ = plan.results[flux].label
        label = Label(
            unit,
            f"standard error of the {long_name.split(',')[0]} from the inputs' errors alone",
            f"{standard_name} standard_error",
        )
        results[flux + SUFFIX] = Result(label)
    lines = [
        f"{error.name}: {item.source}{' of its value' if error.relative else ''}"
        for error, item in read.items()
    ]
    return replace(
        plan,
        kernel=UncertaintyKernel(plan.kernel, tuple(read), fluxes),
        inputs={**plan.inputs, **{error.key: item for error, item in read.items()}},
        results=results,
        attrs={**plan.attrs, "uncertainty": "\n".join(lines)},
    )
