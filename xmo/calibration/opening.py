"""The fit that `calibration=` holds or names, if it is whole and of a kind that this release knows."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmo.calibration import stored
from xmo.calibration.parameters import DATE_STEP, EVAPORATION, NETWORK, PARAMETERS, PERIODS, STORED_KNOTS
from xmo.calibration.tower.fitter import PROXY_POINTS
from xmo.errors import Advice, XmoError, suggestion
from xmo.labelled.results import check_format
from xmo.labelled.storage import open_netcdf
from xmo.labelled.vocabulary import TERMS
from xmo.methods.keywords import OPTIONS
from xmo.methods.label import provenance
from xmo.version import __version__

#: In a tower's own fit that does not list its variables, these parameters all vary along an axis, or none does.
_VARIED_TOGETHER = {
    "season": ("roughness_length", "kb_inverse", "surface_temperature_offset", "shortwave_offset"),
    "date": ("roughness_length", "kb_inverse", "surface_temperature_offset", "shortwave_offset"),
    "sector": ("roughness_length", "kb_inverse"),
}
_PROXY = ("proxy_temperature_difference", "proxy_shortwave")


def damaged(subject: str, fault: str) -> XmoError:
    return XmoError(f"{subject} is damaged: {fault}. Use the fit as it was saved, or calibrate again.")


def _unknown(subject: str, what: str) -> XmoError:
    return XmoError(
        f"{subject} has {what}, which xmo {__version__} does not know. Upgrade xmo if a later release made it, "
        "and else calibrate again."
    )


def _cut(subject: str, fault: str) -> XmoError:
    return XmoError(
        "{} {}. Its parameters were fitted together and hold only together: pass the whole fit, or make a smaller "
        "one with {parameters=} or {vary=}.",
        subject,
        fault,
    )


def _check_attributes(fit: xr.Dataset, subject: str) -> None:
    if not str(version := fit.attrs.get("xmo_format_version", 1)).removesuffix(".0").isdecimal():
        raise damaged(subject, f"its xmo_format_version is {version!r}")
    check_format(fit, subject)
    if str(fit.attrs.get(stored.KIND[0])) != stored.KIND[1] or provenance.CALL not in fit.attrs:
        raise XmoError(
            "{} is not a result of {}, or it has lost its attributes.",
            subject,
            Advice("ds.mo.calibrate()", "xmo calibrate"),
        )
    for key in (provenance.CALL, *stored.MODEL_ATTRS, "prior", "limits", stored.CONTENTS):
        kind = float | int | np.number if key in ("von_karman", "gustiness") else str
        if key in fit.attrs and not isinstance(fit.attrs[key], kind):
            raise damaged(subject, f"its attribute {key} is {fit.attrs[key]!r:.40}")
    if lacking := [key for key in stored.MODEL_ATTRS if key not in {*fit.attrs, "kb_inverse", "branch"}]:
        raise damaged(subject, f"it lacks the attribute {lacking[0]}")
    try:
        keywords = json.loads(fit.attrs[provenance.CALL]).keys()
    except (ValueError, AttributeError):
        raise damaged(subject, f"its attribute {provenance.CALL} is no JSON object") from None
    for keyword in sorted(keywords - OPTIONS.keys() - TERMS.keys()):
        raise _unknown(subject, f"the option {keyword}")
    if fit.attrs.get("prior", NETWORK) != NETWORK:
        raise _unknown(subject, f"the prior {fit.attrs['prior']!r}")
    if "prior" not in fit.attrs and "network_coefficients" in fit.attrs:
        raise damaged(subject, "it lacks the attribute prior")
    try:
        stored.network(fit)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise _unknown(subject, "network_coefficients in a form") from None


def _layout(fit: xr.Dataset, subject: str) -> dict[str, tuple[str, ...]]:
    """The variables that applying the fit reads, each with its dimensions besides those of the towers."""
    names = stored.parameter_names(fit) if "parameter" in fit.coords else []
    for name in names:
        if name not in PARAMETERS:
            raise _unknown(subject, f"the parameter {name}")
    if names and any(name in fit and name not in names for name in PARAMETERS):
        raise _cut(subject, "has been cut down along 'parameter'")
    layout: dict[str, tuple[str, ...]] = dict.fromkeys(("parameter", "status", *stored.GUESS), ("parameter",))
    layout |= {"start": (), "end": ()} | ({"flag": ()} if "prior" in fit.attrs else {})
    for name in names:
        layout[name] = ("level",) if PARAMETERS[name].levels_of else ()
        if PARAMETERS[name].levels_of:
            layout["level_height"] = ("level",)
    listed = {*map(str, fit.data_vars), *fit.attrs.get(stored.CONTENTS, "").split()}
    for key in sorted(listed):
        name, _, axis = key.partition("_by_")
        if name in PARAMETERS and axis:
            if axis not in PERIODS:
                raise _unknown(subject, f"departures by {axis}")
            layout |= {key: (axis,), axis: (axis,)}
    if listed.intersection(_PROXY):
        layout |= dict.fromkeys(_PROXY, ("decile",))
    return layout


def _check_variables(fit: xr.Dataset, subject: str) -> None:
    layout = _layout(fit, subject)
    if lacking := [name for name in layout if name not in fit.variables]:
        raise _cut(subject, f"lacks {', '.join(lacking)}")
    for name, dims in layout.items():
        for dim in dims:
            if dim not in fit[name].dims:
                raise _cut(subject, f"has been cut down along {dim!r}")
        for extra in set(fit[name].dims) - {*dims, *fit["start"].dims}:
            raise damaged(subject, f"{name} has the dimension {extra!r}")
        if name in ("start", "end", "date"):
            if fit[name].dtype.kind != "M":
                raise damaged(subject, f"{name} holds no dates, as after opening it with decode_times=False")
        elif name not in ("parameter", "status", "first_guess_source") and fit[name].dtype.kind not in "fiu":
            raise damaged(subject, f"{name} holds no numbers")
    for dim, index in fit.indexes.items():
        if not index.is_unique:
            raise damaged(subject, f"it has {dim} {index[index.duplicated()][0]} twice")
    if fit.sizes.get("decile", PROXY_POINTS) != PROXY_POINTS:
        raise _cut(subject, "has been cut down along 'decile'")


def _lost_departures(fit: xr.Dataset) -> Iterator[str]:
    """Those that a tower must have had beside its others, in a fit that does not list its variables."""
    if stored.CONTENTS in fit.attrs or "prior" in fit.attrs:
        return
    for axis, together in _VARIED_TOGETHER.items():
        tables = {name: f"{name}_by_{axis}" for name in together if name in fit}
        varies = np.zeros(fit["start"].size, bool)
        for key in (key for key in tables.values() if key in fit):
            varies |= np.nan_to_num(stored.rows(fit, key, None)).any(axis=1)
        for name, key in tables.items():
            if key not in fit and np.isfinite(stored.rows(fit, name, None)[varies]).any():
                yield key


def _is_whole(fit: xr.Dataset, axis: str) -> bool:
    """Whether an axis, in order, has all its knots. The dates end in knots without a departure."""
    if (period := PERIODS[axis]) is not None:
        knots = np.linspace(0, period, STORED_KNOTS[axis], endpoint=False)
        return fit[axis].size == knots.size and np.allclose(fit[axis], knots, atol=1e-3)
    days, used = stored.as_days(fit[axis].values), np.zeros(fit[axis].size, bool)
    for name in PARAMETERS.keys() - EVAPORATION.keys():
        if (key := f"{name}_by_{axis}") in fit:
            used |= np.nan_to_num(stored.rows(fit, key, None)).any(axis=0)
    return days.size > 1 and bool(np.isin(days[used, np.newaxis] + [-DATE_STEP, DATE_STEP], days).all())


def opened(calibration: Any) -> xr.Dataset:
    """The fit in memory, with its axes in order."""
    subject = "The calibration"
    if isinstance(calibration, str | os.PathLike):
        path = Path(calibration).expanduser()
        subject = f"The calibration {str(path)!r}"
        if not path.is_file():
            saving = Advice("ds.mo.calibrate().to_netcdf(path)", "xmo calibrate -o FILE")
            text = "{} is no file.{} Save a fit with {}."
            raise XmoError(text, subject, suggestion(calibration, [NETWORK]), saving)
        try:
            with open_netcdf(path) as file:
                calibration = file.load()
        except (OSError, ValueError, RuntimeError, OverflowError) as error:
            raise XmoError(f"{subject} is not a netCDF file that can be read: {error}") from None
    if not isinstance(calibration, xr.Dataset):
        raise XmoError(
            f"calibration= takes the result of ds.mo.calibrate(), the path of its file, or 'network'; "
            f"got {calibration!r:.60}."
        )
    _check_attributes(calibration, subject)
    _check_variables(fit := calibration.compute(), subject)
    if lost := list(_lost_departures(fit)):
        raise _cut(subject, f"lacks {', '.join(lost)}")
    for axis in PERIODS.keys() & fit.indexes.keys():
        fit = fit.isel({axis: np.argsort(fit[axis].values)})
        if not _is_whole(fit, axis):
            raise _cut(subject, f"has been cut down or relabelled along {axis!r}")
    return fit
