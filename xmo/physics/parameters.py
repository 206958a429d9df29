"""The check that models make of their own parameters."""

from numbers import Real

from xmo.errors import XmoError


def check_parameters(model: object, **ranges: tuple[float, float]) -> None:
    """Raise unless each named attribute of `model` is a plain number within its range, ends included."""
    for name, (low, high) in ranges.items():
        value = getattr(model, name)
        if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
            raise XmoError(
                f"{name}= of {type(model).__name__} must be a number from {low:g} to {high:g}; got {value!r}."
            )
