"""Names, units and attributes of results."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled.vocabulary import TERMS
from xmo.physics.flags import FLAG_DTYPE, Flag
from xmo.physics.stability import STABILITY_CLASSES
from xmo.version import FORMAT_VERSION, __version__

#: The attribute that marks a variable as a result: "estimate", or "input" for a flux that was given.
ROLE = "xmo_role"
#: The attribute that says how `align=True` brought a tower and a model together.
ALIGNMENT = "xmo_alignment"


class Label(NamedTuple):
    """What is said of a result. Codes have no unit; their meanings are in `attrs`."""

    unit: str | None
    long_name: str
    standard_name: str | None = None
    attrs: Mapping[str, Any] | None = None


class Assumption(NamedTuple):
    """Something that was derived or assumed, and not given."""

    #: The input, or the quantity, that it stands in for.
    about: str
    text: str
    #: The paper that it rests on.
    source: str = ""


def like_input(name: str) -> Label:
    """The label of a result that shares its name with an input."""
    term = TERMS[name]
    return Label(term.kind.unit, term.long_name, next(iter(term.standard_names), None))


_FLAG_ATTRS = {
    "flag_masks": np.array(list(Flag), dtype=FLAG_DTYPE),
    "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
}
_CLASS_ATTRS = {
    "flag_values": np.arange(len(STABILITY_CLASSES), dtype=np.int8),
    "flag_meanings": " ".join(STABILITY_CLASSES),
}

LABELS = {
    "friction_velocity": like_input("friction_velocity"),
    "sensible_heat_flux": like_input("sensible_heat_flux"),
    "latent_heat_flux": like_input("latent_heat_flux"),
    "momentum_flux": Label("N/m^2", "momentum flux, rho u*^2", "magnitude_of_surface_downward_stress"),
    "temperature_scale": Label("K", "temperature scale theta*, positive when heat flows down"),
    "obukhov_length": Label("m", "Obukhov length", "atmosphere_obukhov_length"),
    "zeta": Label("1", "stability parameter z/L at the (upper) wind height"),
    "richardson": Label("1", "bulk Richardson number"),
    "drag_coefficient": Label("1", "drag coefficient", "surface_drag_coefficient_for_momentum_in_air"),
    "heat_transfer_coefficient": Label(
        "1", "heat transfer coefficient", "surface_drag_coefficient_for_heat_in_air"
    ),
    "aerodynamic_resistance": Label(
        "s/m", "resistance to heat transfer across the layer", "aerodynamic_resistance"
    ),
    "skin_temperature": Label("K", "temperature of the surface itself, from which the fluxes start"),
    "wind_stress": Label("N/m^2", "stress along the mean wind: rho u*^2 without the share of the gusts"),
    "rain_heat_flux": Label("W/m^2", "heat that rain takes from the water"),
    "neutral_wind_speed_10m": Label(
        "m/s", "wind at 10 m that gives the same u* in neutral air, without gusts"
    ),
    "neutral_drag_coefficient_10m": Label("1", "drag coefficient at 10 m in neutral air"),
    "neutral_heat_transfer_coefficient_10m": Label("1", "heat transfer coefficient at 10 m in neutral air"),
    "neutral_vapor_transfer_coefficient_10m": Label(
        "1", "vapour transfer coefficient at 10 m in neutral air"
    ),
    "max_downward_heat_flux": Label(
        "W/m^2", "magnitude of the largest downward heat flux that the wind sustains"
    ),
    "wind_residual": Label("m/s", "root-mean-square residual of the fitted wind profile"),
    "temperature_residual": Label("K", "root-mean-square residual of the fitted temperature profile"),
    "stability_class": Label(None, "stability class by zeta", None, _CLASS_ATTRS),
    "flag": Label(None, "what is wrong with a record, or worth knowing about it", "status_flag", _FLAG_ATTRS),
}


def labelled(
    variable: xr.Variable, label: Label, registry: Any = None, role: str = "estimate"
) -> xr.Variable:
    """A kernel's output with its attributes, as a quantity if a registry is given."""
    attrs = {"long_name": label.long_name, **(label.attrs or {}), ROLE: role}
    if label.standard_name:
        attrs["standard_name"] = label.standard_name
    if label.unit is None:
        return xr.Variable(variable.dims, variable.data, attrs)
    if registry is None:
        return xr.Variable(variable.dims, variable.data, {**attrs, "units": label.unit})
    unit = "" if label.unit == "1" else label.unit.replace("^", "**")
    return xr.Variable(variable.dims, registry.Quantity(variable.data, unit), attrs)


class Dataset(xr.Dataset):
    """Lazy quantities beside a lazy variable without a unit, such as `flag`.

    xarray's own `load` and `persist` refuse that mixture of array types, which dask has no trouble with.
    """

    __slots__ = ()

    def load(self, **options: Any) -> Self:
        import dask

        self._variables.update(dask.compute(self, **options)[0].variables)
        return self

    def compute(self, **options: Any) -> Any:
        loaded = self.copy().load(**options)
        plain = xr.Dataset(loaded.data_vars.variables, loaded.coords, loaded.attrs)
        plain.encoding = loaded.encoding
        return plain

    def persist(self, **options: Any) -> Self:
        import dask

        return dask.persist(self, **options)[0]


def as_dataset(
    variables: Mapping[str, xr.Variable], coords: xr.Coordinates, attrs: Mapping[str, Any]
) -> xr.Dataset:
    """A Dataset of results that `compute` works on, quantified or not."""
    lazy_types = {type(variable.data) for variable in variables.values() if variable.chunks is not None}
    return (Dataset if len(lazy_types) > 1 else xr.Dataset)(variables, coords, attrs)


def stored_attributes() -> dict[str, Any]:
    """The global attributes of anything that a user may store."""
    return {"Conventions": "CF-1.11", "xmo_version": __version__, "xmo_format_version": FORMAT_VERSION}


def check_format(stored: xr.Dataset, subject: str) -> None:
    """Refuse what a later release wrote in a format that this one does not know."""
    version = stored.attrs.get("xmo_format_version", FORMAT_VERSION)
    if int(version) > FORMAT_VERSION:
        raise XmoError(
            f"{subject} has xmo_format_version {version}, and xmo {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade xmo."
        )
