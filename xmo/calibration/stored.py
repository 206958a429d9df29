"""A fit as a Dataset, and back. Users keep these files, so the layout may grow but not change."""

import json
import zlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmo.calibration.forcing import Guess
from xmo.calibration.model import Model
from xmo.calibration.network.coefficients import Stored, from_json
from xmo.calibration.network.model import NetworkModel, equations_of
from xmo.calibration.parameters import LOG, NETWORK, PARAMETERS, PERIODS, Axis
from xmo.calibration.tower.fitter import PROXY_POINTS, Fitter
from xmo.calibration.tower.outcome import NOT_FITTED, WEAK, TowerFit
from xmo.labelled import units
from xmo.labelled.matching import site_of
from xmo.labelled.results import stored_attributes
from xmo.labelled.variables import strip
from xmo.labelled.vocabulary import OBSERVED, TERMS
from xmo.literature.citing import NETWORK_TOWERS, with_references
from xmo.methods.label import provenance
from xmo.methods.label.plan import Plan
from xmo.physics.arrays import Array
from xmo.physics.flags import FLAG_DTYPE

#: The attribute that tells a fit from other Datasets, and its value.
KIND = ("xmo_kind", "calibration")
#: The attribute that lists a fit's variables, so that the loss of one shows.
CONTENTS = "xmo_variables"
#: Single precision moves a `fingerprint` by far less than this.
FINGERPRINT_TOLERANCE = 2e-3
#: The attributes of a plan that a fit holds for.
MODEL_ATTRS = (
    "method", "scheme", "functions", "von_karman", "rsl", "surface", "gustiness", "height_convention",
    "kb_inverse", "branch",
)  # fmt: skip
_AXES = {
    "season": {"long_name": "days since the new year"},
    "sector": {"long_name": "wind direction", "units": "degree"},
    "date": {"long_name": "date"},
}
#: The variables that hold the fields of a `Guess`.
GUESS = {
    "first_guess_source": "the input that gives the value without a fit, and that the fitted value follows",
    "first_guess": "mean value without a fit",
    "first_guess_min": "least value without a fit",
    "first_guess_max": "greatest value without a fit",
}
_EPOCH = np.datetime64("1970-01-01", "s")


def _as_dates(days: Any) -> Array:
    seconds = np.rint(np.nan_to_num(days) * 86400).astype(np.int64)
    return np.where(np.isnan(days), np.datetime64("NaT", "s"), _EPOCH + seconds).astype("datetime64[ns]")


def as_days(dates: Array) -> Array:
    """Days since 1970, and NaN for NaT."""
    return (dates - _EPOCH) / np.timedelta64(1, "D")


class _Writer:
    """Collects variables that have the towers' dimensions first."""

    def __init__(self, towers: xr.Variable) -> None:
        self.towers: list[TowerFit] = list(towers.values.flat)
        self.dims, self.shape = towers.dims, towers.shape
        self.variables: dict[Hashable, xr.Variable] = {}
        self.coords: dict[Hashable, Any] = {}

    def add(
        self, name: str, of: Callable[[Any], Any], long_name: str, unit: str | None = None, *dim: str
    ) -> None:
        rows = np.broadcast_arrays(*(np.asarray(of(tower)) for tower in self.towers))
        attrs = {"long_name": long_name} | ({"units": unit} if unit else {})
        values = np.reshape(rows, (*self.shape, *[-1] * len(dim)))
        self.variables[name] = xr.Variable((*self.dims, *dim), values, attrs)

    def parameter(self, name: str, confidence: float) -> None:
        parameter = PARAMETERS[name]
        about = (parameter.unit, "level") if parameter.levels_of else (parameter.unit,)
        self.add(name, lambda tower: tower.model.values.get(name, np.nan), parameter.long_name, *about)
        self.variables[name].attrs["kind"] = "empirical" if parameter.empirical else "physical"
        for side in ("low", "high"):
            text = f"{side} end of the {100 * confidence:g} % interval of {name}"
            self.add(f"{name}_{side}", lambda t, side=side: getattr(t, side).get(name, np.nan), text, *about)  # type: ignore[misc]

    def departures(self, name: str, axis: str) -> None:
        if not any((name, axis) in tower.model.departures for tower in self.towers):
            return
        own = [tower.model.axes[axis].knots for tower in self.towers if axis in tower.model.axes]
        knots = np.unique(np.concatenate(own))
        labels = _as_dates(knots) if axis == "date" else knots
        # CF allows a coordinate no missing values, so it may declare none.
        self.coords[axis] = xr.Variable(axis, labels, _AXES[axis], {"_FillValue": None})

        def on_knots(tower: TowerFit) -> Array:
            table = np.zeros(knots.size)
            if (found := tower.model.departures.get((name, axis))) is not None:
                table[np.searchsorted(knots, tower.model.axes[axis].knots)] = found
            return table

        text = f"added to ln({name})" if PARAMETERS[name].link is LOG else f"added to {name}"
        self.add(f"{name}_by_{axis}", on_knots, text, PARAMETERS[name].departure_unit, axis)

    def parameters(self, names: list[str]) -> None:
        self.coords["parameter"] = names
        text = "how well it is determined"
        self.add("status", lambda t: [t.status.get(n, NOT_FITTED) for n in names], text, None, "parameter")
        for column, (variable, text) in enumerate(GUESS.items()):
            self.add(variable, partial(_guesses, names=names, column=column), text, None, "parameter")

    def support(self) -> None:
        """What applying the fit needs besides the parameters."""
        self.add("fingerprint", lambda t: float(fingerprint(t.model)), "changes if any fitted value does")
        if any(tower.model.levels is not None for tower in self.towers):
            self.add(
                "level_height", lambda t: _or_nan(t.model.levels), "height above the ground", "m", "level"
            )
        if any(tower.model.proxy is not None for tower in self.towers):
            for row, name, unit in ((0, "temperature_difference", "K"), (1, "shortwave", "W/m^2")):
                text = f"mean {name.replace('_', ' ')} in each tenth of the temperature differences"
                self.add(f"proxy_{name}", partial(_proxy, row=row), text, unit, "decile")

    def network(self) -> dict[str, str]:
        """What the network's equations need besides the parameters, which later releases may fit anew."""
        models = [tower.model for tower in self.towers if isinstance(tower.model, NetworkModel)]
        if not models:
            return {}
        self.add("flag", lambda tower: FLAG_DTYPE(tower.model.flag), "bits of xmo.Flag that all records get")
        return {"prior": NETWORK, "network_coefficients": json.dumps(asdict(models[0].network))}

    def record(self, fluxes: list[str]) -> None:
        """What the fit was made from, and how it went."""
        self.coords |= {"flux": fluxes, "unit": ("flux", [TERMS[flux].kind.unit for flux in fluxes])}
        for column, name, text in (
            (0, "n", "records fitted to"),
            (1, "uncalibrated_mae", "mean absolute error of those records without the fit"),
            (2, "training_mae", "mean absolute error of those records with the fit, which has seen them"),
        ):
            self.add(name, partial(_errors, fluxes=fluxes, column=column), text, None, "flux")
        self.add("start", lambda tower: _as_dates(tower.period[0]), "first record fitted to")
        self.add("end", lambda tower: _as_dates(tower.period[1]), "last record fitted to")
        self.add("converged", lambda tower: np.int8(tower.converged), "0 if the fit had not settled")
        if "roughness_length" in self.variables:
            text = "by Martano (2000) from wind, u* and H alone, if they identify it; not applied"
            self.add("martano_displacement_height", lambda tower: tower.martano[0], f"d {text}", "m")
            self.add("martano_roughness_length", lambda tower: tower.martano[1], f"z0m {text}", "m")


def _guesses(tower: TowerFit, names: list[str], column: int) -> list[Any]:
    return [tower.model.guesses.get(name, ("none", np.nan, np.nan, np.nan))[column] for name in names]


def _proxy(tower: TowerFit, row: int) -> Array:
    return np.full(PROXY_POINTS, np.nan) if tower.model.proxy is None else tower.model.proxy[row]


def _errors(tower: TowerFit, fluxes: list[str], column: int) -> list[float]:
    return [tower.errors.get(flux, (0, np.nan, np.nan))[column] for flux in fluxes]


def _or_nan(values: Array | None) -> Any:
    return np.nan if values is None else values


def as_dataset(towers: xr.Variable, plan: Plan, fitter: Fitter, options: Mapping[str, Any]) -> xr.Dataset:
    """The Dataset of an array of `TowerFit`s."""
    writer = _Writer(towers)
    names = [name for name in PARAMETERS if any(name in tower.model.values for tower in writer.towers)]
    for name in names:
        writer.parameter(name, fitter.confidence)
    for name in names:
        for axis in PERIODS:
            writer.departures(name, axis)
    writer.parameters(names)
    writer.support()
    writer.record(fitter.fluxes)
    ds = plan.source.ds
    origin = (
        "fitted to eddy covariance"
        if any(t.errors for t in writer.towers)
        else "taken from a network of towers"
    )
    labels = {dim: (dim, ds[dim].values) for dim in towers.dims if dim in ds.xindexes}
    attrs = {
        **stored_attributes(),
        **writer.network(),
        KIND[0]: KIND[1],
        "title": f"Parameters {origin} by xmo. Apply them with ds.mo.fluxes(calibration=...).",
        **({} if towers.ndim or site_of(ds) is None else {"site": site_of(ds)}),
        **{key: plan.attrs[key] for key in (*MODEL_ATTRS, "inputs") if key in plan.attrs},
        CONTENTS: " ".join(map(str, writer.variables)),
        "confidence": fitter.confidence,
        "not_identified": " ".join(n for n in names if any(t.status.get(n) == WEAK for t in writer.towers))
        or "none",
        "empirical_terms": " ".join(name for name in names if PARAMETERS[name].empirical) or "none",
    }
    papers = [*plan.sources, NETWORK_TOWERS] if "prior" in attrs else plan.sources
    attrs = with_references(attrs, papers, writer.variables)
    fit = xr.Dataset(writer.variables, labels | writer.coords, attrs)
    # Applying a fit reads no measured flux, so the names of those are not kept.
    given = [flux for flux, result in plan.results.items() if result.role == "input"]
    return provenance.remember_call(
        fit, {k: v for k, v in options.items() if k not in OBSERVED or k in given}
    )


def fingerprint(model: Model) -> float:
    """A sum of a tower's values and departures that any edit or loss changes, but not their order or precision."""

    def weighted(label: str, values: Array, positions: Array | float) -> float:
        weights = 2 + np.sin(zlib.crc32(label.encode()) % 1000 + 1.7 * np.round(positions, 2))
        return float(np.nansum(weights * np.arcsinh(1e4 * values)))

    levels = 0.0 if model.levels is None else model.levels
    return sum(
        weighted(name, values, levels if PARAMETERS[name].levels_of else 0.0)
        for name, values in model.values.items()
    ) + sum(
        weighted(f"{name}_by_{axis}", table, model.axes[axis].knots)
        for (name, axis), table in model.departures.items()
    )


def parameter_names(fit: xr.Dataset) -> list[str]:
    return [str(name) for name in np.atleast_1d(fit["parameter"])]


def checksum(fit: xr.Dataset) -> str:
    """Of a fit's parameters."""
    values = (strip(fit[name].variable)[0].values.tobytes() for name in parameter_names(fit))
    return f"{zlib.crc32(b''.join(values)):08x}"


def rows(fit: xr.Dataset, name: str, unit: str | None) -> Array:
    """A variable with a row for each tower; in `unit`, even if it has been quantified or converted since."""
    towers, (variable, spelling, _) = fit["start"].variable, strip(fit[name].variable)
    if unit is not None and spelling not in (None, unit, "dimensionless" if unit == "1" else unit):
        kind = units.TEMPERATURE_DIFFERENCE if unit == "K" else units.Kind(name, unit, (unit,))
        variable = variable * units.conversion(str(spelling), kind, f"The fit's {name}").scale
    own = {dim: size for dim, size in variable.sizes.items() if dim not in towers.dims}
    return variable.set_dims({**towers.sizes, **own}).values.reshape(towers.size, -1).astype(np.float64)


def network(fit: xr.Dataset) -> Stored | None:
    """The coefficients that a fit was made with, if its prior is the network."""
    return from_json(fit.attrs["network_coefficients"]) if "prior" in fit.attrs else None


def models(fit: xr.Dataset) -> list[Model]:
    """The model of each tower, in the order of `fit["start"].values.flat`."""
    towers, names = fit["start"].variable, parameter_names(fit)
    values = {name: rows(fit, name, PARAMETERS[name].unit) for name in names}
    tables = {
        (name, axis): np.nan_to_num(rows(fit, key, PARAMETERS[name].departure_unit))
        for name in names
        for axis in PERIODS
        if (key := f"{name}_by_{axis}") in fit
    }
    axes = {
        axis: Axis(as_days(fit[axis].values) if axis == "date" else fit[axis].values, PERIODS[axis])
        for _, axis in tables
    }
    guesses = [fit[key].transpose(*towers.dims, ...).values.reshape(towers.size, -1) for key in GUESS]
    levels = rows(fit, "level_height", "m") if "level_height" in fit else None
    proxy = None
    if "proxy_shortwave" in fit and "proxy_temperature_difference" in fit:
        differences = rows(fit, "proxy_temperature_difference", "K")
        order = np.arange(towers.size)[:, np.newaxis], np.argsort(differences, kind="stable")
        proxy = differences[order], rows(fit, "proxy_shortwave", "W/m^2")[order]

    coefficients = network(fit)

    def model(i: int) -> Model:
        own = {name: rows[i] for name, rows in values.items() if np.isfinite(rows[i]).any()}
        first = zip(names, *(column[i].tolist() for column in guesses), strict=True)
        kind: Callable[..., Model] = Model
        if coefficients is not None:
            kind = partial(
                equations_of(coefficients), network=coefficients, flag=int(fit["flag"].values.flat[i])
            )
        return kind(
            own,
            {name: Guess(*fields) for name, *fields in first if np.isfinite(fields[1])},
            {key: table[i] for key, table in tables.items() if key[0] in own and table[i].any()},
            axes=axes,
            levels=None if levels is None else levels[i],
            proxy=None if proxy is None else (proxy[0][i], proxy[1][i]),
        )

    return [model(i) for i in range(towers.size)]
