"""Synthetic towers: means made from known fluxes by the profiles that xmo inverts."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.keywords import Value, explicit
from xmo.labelled.results import stored_attributes
from xmo.labelled.vocabulary import OBSERVED, TERMS, input_attributes
from xmo.methods.configuration import Configuration
from xmo.methods.keywords import RslLike
from xmo.methods.read import quantities
from xmo.methods.read.surface import read_surface
from xmo.methods.resolve.call import Call
from xmo.physics import air, stability
from xmo.physics.arrays import Array, shared
from xmo.physics.similarity.families import FunctionsLike
from xmo.physics.similarity.profile import integrate
from xmo.physics.surface.geometry import Quantity
from xmo.tutorial import weather

#: Records are drawn in pieces of a year, so that a lazy tower equals one in memory.
_PIECE = 365 * weather.STEPS_PER_DAY
#: The standard error of each measurement at noise = 1: an absolute part in SI, and a relative one.
_ERRORS = {
    "wind_speed": (0.05, 0.02),
    "air_temperature": (0.05, 0.0),
    "longwave_out": (1.0, 0.0),
    "friction_velocity": (0.01, 0.08),
    "sensible_heat_flux": (6.0, 0.1),
    "latent_heat_flux": (6.0, 0.15),
}


@dataclass(frozen=True)
class _Generator:
    config: Configuration
    geometry: Mapping[str, float]
    levels: tuple[float, ...] | None
    start: np.datetime64
    noise: float
    gaps: float
    seed: int

    def __call__(self, tower: int, first: int, size: int) -> dict[str, Array]:
        """The records from `first` on of one tower, with any levels on a second axis."""
        rng = np.random.default_rng([self.seed, tower, first])
        origin = (self.start - self.start.astype("datetime64[Y]")) / np.timedelta64(1, "D")
        values = weather.weather(rng, origin + (first + 0.5 + np.arange(size)) / weather.STEPS_PER_DAY)
        with np.errstate(all="ignore"):
            values |= self._means(values)
        for name, (absolute, relative) in _ERRORS.items() if self.noise else ():
            rows = np.atleast_2d(values[name])
            errors = np.stack([weather.red_noise(rng, size, 3) for _ in rows]).reshape(values[name].shape)
            values[name] = values[name] + self.noise * (absolute + relative * np.abs(values[name])) * errors
        for name in ("wind_speed", "friction_velocity"):
            values[name] = np.abs(values[name])
        for names, share in (
            (OBSERVED, 1.0),
            (("wind_speed",), 0.25),
            (("longwave_out", "longwave_in"), 0.25),
        ):
            lost = weather.outages(rng, size, self.gaps * share)
            values |= {name: np.where(lost, np.nan, values[name]) for name in names}
        return {name: array.T for name, array in values.items()}

    def _means(self, truth: Mapping[str, Array]) -> dict[str, Array]:
        k, speed, temperature = self.config.von_karman, truth["friction_velocity"], truth["air_temperature"]
        pressure, sensible = truth["air_pressure"], truth["sensible_heat_flux"]
        humidity = quantities.humidity(truth, temperature, pressure)
        scale = -sensible / (
            air.density(temperature, pressure, humidity) * air.heat_capacity(humidity) * speed
        )
        buoyancy = stability.buoyancy_flux(sensible, None, temperature, pressure, humidity)
        block = {name: shared(value) for name, value in self.geometry.items()}
        surface = read_surface(block, self.config).in_flow(speed, scale)
        z = block["measurement_height"] - surface.displacement
        zeta = z * stability.inverse_obukhov_length(speed, buoyancy, k)

        def profile(quantity: Quantity, height: Array) -> Array:
            return integrate(surface.profile(quantity, height, None, z), self.config.functions, zeta) / k

        radiating = air.potential_temperature(temperature, z) - scale * profile("heat", z)
        outgoing = air.longwave_from_surface_temperature(
            radiating, truth["longwave_in"], quantities.DEFAULT_EMISSIVITY
        )
        if self.levels is None:
            return {"wind_speed": speed * profile("wind", z), "longwave_out": outgoing}
        heights = np.array(self.levels)[:, np.newaxis] - surface.displacement
        return {
            "wind_speed": speed * profile("wind", heights),
            "air_temperature": air.potential_temperature(
                radiating + scale * profile("heat", heights), -heights
            ),
            "longwave_out": outgoing,
        }


def _lazy(
    generator: _Generator, towers: int, sizes: tuple[int, ...], like: Mapping[str, Array]
) -> dict[str, Any]:
    import dask.array as da

    def piece(block_id: tuple[int, int]) -> dict[str, Array]:
        made = generator(block_id[0], block_id[1] * _PIECE, sizes[block_id[1]])
        return {name: values[np.newaxis] for name, values in made.items()}

    pieces = da.map_blocks(piece, chunks=((1,) * towers, sizes), meta=np.empty((0, 0), object))
    return {
        name: da.blockwise(
            operator.getitem,
            "stz"[: values.ndim + 1],
            pieces,
            "st",
            name,
            None,
            new_axes={"z": values.shape[1]} if values.ndim > 1 else None,
            meta=np.empty((0,) * (values.ndim + 1)),
        )
        for name, values in like.items()
    }


@explicit
def synthetic(
    *,
    days: int = 30,
    sites: int | None = None,
    start: str = "2020-06-01",
    canopy_height: Value = "0.3 m",
    measurement_height: Value = None,
    heights: Sequence[Value] | None = None,
    leaf_area_index: float = 3.0,
    functions: FunctionsLike = "beljaars1991",
    rsl: RslLike | None = None,
    roughness_length: Value = None,
    displacement_height: Value = None,
    kb_inverse: float | None = None,
    sublayer_height: Value = None,
    noise: float = 0.0,
    gaps: float = 0.0,
    seed: int = 0,
    lazy: bool = False,
) -> xr.Dataset:
    """Synthetic half-hourly towers. Nothing in them was measured.

    Fluxes are drawn first, and stand under the names of the observed ones. Wind, temperature and longwave
    radiation follow from them by Monin-Obukhov theory, so that without noise `fluxes` with the same choices
    returns them.

    Parameters
    ----------
    days, sites, start
        The size. Without `sites` there is one tower, and no site dimension.
    canopy_height, leaf_area_index, measurement_height
        The geometry. The sensors stand at 1.5 canopy heights, and at least 3 m, unless told otherwise.
    heights
        Levels for a profile of wind and temperature. The measurement height is then the highest by default.
    functions, rsl, roughness_length, displacement_height, kb_inverse, sublayer_height
        The truth, as `fluxes` takes it. It is kept in the attribute `truth` alone, for a calibration to find.
    noise
        Autocorrelated measurement errors, as a multiple of typical ones.
    gaps
        The share of the observed fluxes that is missing. Wind and radiation each lose a quarter of that.
    seed
        The same seed gives the same towers.
    lazy
        Make dask arrays, with a chunk for each site and year.

    Examples
    --------
    >>> import xmo
    >>> forest = xmo.tutorial.synthetic(canopy_height="20 m", heights=["24 m", "30 m", "40 m"], rsl="deridder2010")
    >>> error = forest.mo.fluxes(rsl="deridder2010")["sensible_heat_flux"] - forest["sensible_heat_flux"]
    >>> bool(abs(error).max() < 1e-4)
    True
    """
    counts = (days, 1 if sites is None else sites)
    if (
        not all(isinstance(count, int | np.integer) and count > 0 for count in counts)
        or noise < 0
        or not 0 <= gaps < 1
    ):
        raise XmoError(
            "synthetic() needs whole numbers above 0 for days and sites, noise >= 0, and gaps from 0 to below 1."
        )
    given = {
        "canopy_height": canopy_height,
        "leaf_area_index": leaf_area_index,
        "measurement_height": measurement_height,
        "roughness_length": roughness_length,
        "displacement_height": displacement_height,
        "kb_inverse": kb_inverse,
        "sublayer_height": sublayer_height,
    }
    geometry = {
        name: units.scalar(value, TERMS[name].kind, name)
        for name, value in given.items()
        if value is not None
    }
    levels = (
        None if heights is None else tuple(units.scalar(value, units.LENGTH, "heights") for value in heights)
    )
    height = geometry.setdefault("measurement_height", max(levels or (3.0, 1.5 * geometry["canopy_height"])))
    if min(height, *levels or (height,)) <= geometry["canopy_height"] or (levels and height not in levels):
        raise XmoError(
            "synthetic() needs its heights above the canopy, and the measurement height to be one of them."
        )
    config = Call(xr.Dataset(), {"functions": functions, "rsl": rsl}).config
    if config.functions.stable is None:
        raise XmoError(f"synthetic() has stable nights, and {config.functions.name} has no stable half.")
    time = pd.date_range(start, periods=days * weather.STEPS_PER_DAY, freq="30min", unit="ns")
    generator = _Generator(
        config, geometry, levels, start=time.to_numpy()[0], noise=noise, gaps=gaps, seed=seed
    )

    firsts = range(0, time.size, _PIECE)
    sizes = tuple(min(_PIECE, time.size - first) for first in firsts)
    like = generator(0, 0, 1)
    if lazy:
        arrays = _lazy(generator, counts[1], sizes, like)
    else:
        arrays = {name: np.empty((counts[1], time.size, *values.shape[1:])) for name, values in like.items()}
        for tower in range(counts[1]):
            for first, size in zip(firsts, sizes, strict=True):
                for name, values in generator(tower, first, size).items():
                    arrays[name][tower, first : first + size] = values

    def attrs(name: str) -> dict[str, str]:
        return input_attributes(name, TERMS[name].kind.unit)

    variables = {
        name: (("site", "time", "height")[: arrays[name].ndim], arrays[name], attrs(name))
        for name in TERMS
        if name in arrays
    }
    variables |= {name: ((), geometry[name], attrs(name)) for name in list(given)[:3]}
    coords: dict[str, Any] = {"site": [f"synthetic-{tower + 1}" for tower in range(counts[1])], "time": time}
    if levels is not None:
        coords["height"] = ("height", list(levels), attrs("height"))
    truth = {
        "functions": config.functions.name,
        "rsl": getattr(config.correction, "name", "none"),
        **geometry,
    }
    about = {
        "title": "Synthetic towers from xmo.tutorial.synthetic. Nothing here was measured.",
        "truth": ", ".join(f"{name} = {value}" for name, value in {**truth, "seed": seed}.items()),
    }
    ds = xr.Dataset(variables, coords, {**stored_attributes(), **about})
    return ds if sites is not None else ds.isel(site=0, drop=True).assign_attrs(site="synthetic")
