"""Whether the values of a fit are possible, and whether they are those that were fitted."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from xmo.calibration import stored
from xmo.calibration.model import Model
from xmo.calibration.opening import damaged
from xmo.calibration.parameters import LEARNED_OFFSETS, PARAMETERS, PERIODS
from xmo.calibration.tower.outcome import NOT_FITTED
from xmo.calibration.warnings import WITH_CARE, at_towers
from xmo.errors import warn
from xmo.methods.label.plan import Plan
from xmo.physics.arrays import Array

_SUBJECT = "The calibration"
#: Relative; far above what single precision or a change of unit does to a value.
_ROUNDING = 1e-5
#: A tower's own record may show an offset up to this many times the bounds of a fit.
_WIDER_IF_LEARNED = 10
_HEIGHTS = ("measurement_height", "wind_height", "height")


def _within(values: Array, low: Array | float, high: Array | float) -> Array:
    slack = _ROUNDING * np.abs(values) + 1e-12
    return np.isfinite(values) & (values >= low - slack) & (values <= high + slack)


def _highest_sensor(plan: Plan) -> float:
    """Infinite if telling it would compute a lazy input."""
    heights = [plan.inputs[name].si for name in _HEIGHTS if name in plan.inputs]
    if not heights or any(height.chunks is not None or not height.count() for height in heights):
        return np.inf
    return max(float(height.max()) for height in heights)


def _check_value(fit: xr.Dataset, name: str, highest_sensor: float) -> bool:
    """Refuse an impossible value. Returns whether a possible one has left its interval, which no fit does."""
    parameter, ends = PARAMETERS[name], (f"{name}_low", f"{name}_high")
    values, (low, high) = stored.rows(fit, name, parameter.unit), parameter.bounds
    status = np.ravel(fit["status"].sel(parameter=name))
    fitted = np.array([isinstance(word, str) and word not in (NOT_FITTED, "") for word in status])
    if (fitted & np.isnan(values).all(axis=1)).any():
        raise damaged(_SUBJECT, f"{name} is NaN, although it was fitted")
    # A first guess beyond the bounds widens them, so a value within its own interval is as it was fitted.
    inside = moved = np.zeros(values.shape, bool)
    if all(end in fit and fit[end].dims == fit[name].dims for end in ends):
        least, most = (stored.rows(fit, end, parameter.unit) for end in ends)
        inside = _within(values, least, most) & np.isfinite(parameter.link.forward(values))
        moved = ~inside & ~np.isnan(values + least)
    guess = np.ravel(fit["first_guess"].sel(parameter=name))[:, np.newaxis]
    as_guessed = _within(values, guess, guess) & np.isfinite(parameter.link.forward(values))
    if "prior" in fit.attrs and name in LEARNED_OFFSETS:
        moved, low, high = (
            moved & _within(values, low, high),
            *(_WIDER_IF_LEARNED * end for end in parameter.bounds),
        )
    if name in ("roughness_length", "displacement_height"):
        high = min(high, highest_sensor)
    for value in values[~(np.isnan(values) | _within(values, low, high) | inside | as_guessed)]:
        unit = "" if parameter.unit == "1" else f" {parameter.unit}"
        raise damaged(_SUBJECT, f"{name} is {value:.4g}{unit}, and must lie between {low:g} and {high:g}")
    return bool((moved & ~as_guessed).any())


def _faults(model: Model) -> Iterator[str]:
    """What is impossible in a tower's departures, first guesses and levels."""
    for (name, axis), table in model.departures.items():
        parameter = PARAMETERS[name]
        if np.abs(table).max() > 2 * np.ptp(parameter.link.forward(np.array(parameter.bounds, float))):
            yield f"{name}_by_{axis} reaches {np.abs(table).max():.3g}, far beyond the range of {name}"
    for name, guess in model.guesses.items():
        if not _within(np.array(guess.mean), guess.least, guess.greatest):
            yield f"the first guess of {name} is {guess.mean:.4g}, outside the range of which it is the mean"
    if model.levels is not None and (np.isinf(model.levels) | (model.levels < 0)).any():
        yield "a level_height is negative or infinite"
    if model.proxy is not None and (np.isinf(model.proxy).any() or (model.proxy[1] < 0).any()):
        yield "proxy_shortwave or proxy_temperature_difference is impossible"


def _check_gaps(fit: xr.Dataset, key: str, axis: str) -> None:
    """Joining the fits of several towers leaves gaps, but only along axes and at dates that a tower did not have."""
    gaps = np.isnan(stored.rows(fit, key, None))
    if PERIODS[axis] is None:
        start, end = (np.ravel(fit[name])[:, np.newaxis] for name in ("start", "end"))
        own = (fit[axis].values >= start) & (fit[axis].values <= end)
    else:
        own = np.ones(gaps.shape, bool)
    if (gaps & own & ~gaps.all(axis=1, keepdims=True)).any():
        raise damaged(_SUBJECT, f"{key} has gaps")


def check_values(fit: xr.Dataset, models: Sequence[Model], plan: Plan) -> None:
    """Refuse impossible values, and warn of possible ones that were not fitted. `models` are those of `fit`."""
    names, highest = stored.parameter_names(fit), _highest_sensor(plan)
    with np.errstate(all="ignore"):
        moved = [name for name in names if _check_value(fit, name, highest)]
        for fault in (fault for model in models for fault in _faults(model)):
            raise damaged(_SUBJECT, fault)
    for key, axis in ((f"{name}_by_{axis}", axis) for name in names for axis in PERIODS):
        if key in fit:
            _check_gaps(fit, key, axis)
    changed = xr.zeros_like(fit["start"], bool)
    if "fingerprint" in fit and fit["fingerprint"].dtype.kind == "f":
        found = np.array([stored.fingerprint(model) for model in models])
        differs = np.abs(found - stored.rows(fit, "fingerprint", None)[:, 0]) > stored.FINGERPRINT_TOLERANCE
        changed = changed.copy(data=differs.reshape(changed.shape))
    if moved or changed.any():
        what = " and ".join(moved) or f"a value{at_towers(changed)}"
        warn(
            f"{WITH_CARE} {what} has been edited or cut out since the fit. The fit is applied as it stands, but its "
            "other values and its errors hold only for the original. To hold a value fixed, give it to calibrate and "
            "leave it out of the parameters."
        )
