"""The result of `fit_functions` as `functions=`: its curves, and its thermometers' offsets."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xmo.errors import XmoError
from xmo.labelled import units
from xmo.labelled.inputs import Input
from xmo.labelled.matching import site_of
from xmo.labelled.observations import TRAINING_PERIOD
from xmo.labelled.results import check_format
from xmo.labelled.variables import strip
from xmo.methods.read.sensors import ROUNDING
from xmo.physics.mast.coefficients import Coefficients, OwnFunctions, with_coefficients
from xmo.physics.similarity import families

OwnOrPublished = families.FunctionsLike | xr.Dataset | os.PathLike[str]

#: The stored coefficients: those of momentum, then those of heat.
COEFFICIENTS = ("phi_m_neutral", "gamma_m", "beta_m", "phi_h_neutral", "gamma_h", "beta_h")
OFFSET = "temperature_offset"


def _own(fit: xr.Dataset) -> OwnFunctions:
    check_format(fit, "The Dataset of functions")
    values = [strip(fit.variables[name])[0].values for name in COEFFICIENTS if name in fit]
    family = families.FAMILIES.get(str(fit.attrs.get("family")))
    if (
        family is None
        or len(values) < len(COEFFICIENTS)
        or not all(v.ndim == 0 and 0 < v < np.inf for v in values)
    ):
        text = "{functions=} takes the whole result of ds.mo.fit_functions(), with one positive value each of {}."
        raise XmoError(text, ", ".join(COEFFICIENTS))
    numbers = [float(value) for value in values]
    listed = ", ".join(f"{name}={value:.6g}" for name, value in zip(COEFFICIENTS, numbers, strict=True))
    own = with_coefficients(family, Coefficients(*numbers[:3]), Coefficients(*numbers[3:]))
    offsets = (
        zip(
            *(strip(fit.variables[name])[0].values.ravel().tolist() for name in ("height", OFFSET)),
            strict=True,
        )
        if OFFSET in fit
        else ()
    )
    return replace(
        own,
        name=f"{family.name}: {listed}",
        site=site_of(fit),
        period=tuple(str(fit.attrs[key]) for key in TRAINING_PERIOD if key in fit.attrs),
        offsets=tuple(offsets),
    )


def resolved(given: Any) -> Any:
    """The functions of a fit or of its file. Anything else stays as it is."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and given.endswith(".nc")):
        try:
            given = xr.load_dataset(given)
        except (OSError, ValueError) as error:
            raise XmoError("Cannot read {functions=} from {}: {}", os.fspath(given), error) from None
    if isinstance(given, xr.Dataset):
        return _own(given)
    return {side: resolved(half) for side, half in given.items()} if isinstance(given, Mapping) else given


def functions(
    family: OwnOrPublished = "beljaars1991",
    *,
    stable: OwnOrPublished | None = None,
    unstable: OwnOrPublished | None = None,
) -> families.Functions:
    """A family of universal functions, or one put together from two halves.

    Parameters
    ----------
    family
        A name, or your own object with `phi_m(zeta)` and `phi_h(zeta)` on NumPy arrays. It may also have
        `psi_m` and `psi_h`, which are checked against phi, and `von_karman` (else 0.4) and `name`. Or the result of
        `fit_functions`, or the path of its file.
    stable, unstable
        Take that half from another family. Von Karman's constant comes with the unstable half.

    Examples
    --------
    >>> import xmo
    >>> mixed = xmo.functions(stable="cheng2005", unstable="hogstrom1996")
    >>> mixed.psi_m([-1.0, 1.0]).round(4)
    array([ 1.2051, -5.1323])
    """
    return families.functions(resolved(family), stable=resolved(stable), unstable=resolved(unstable))


def _at_its_mast(own: OwnFunctions, ds: xr.Dataset) -> xr.Variable:
    """Whether the Dataset, or each of its sites, has the name of the mast that the functions were fitted at."""
    if ds.sizes.get("site", 1) > 1 and "site" in ds.coords:
        return xr.Variable("site", ds["site"].values.astype(str) == str(own.site))
    return xr.Variable((), site_of(ds) == own.site)


def without_offsets(found: dict[str, Input], own: families.Functions, ds: xr.Dataset) -> dict[str, Input]:
    """The inputs, with the fitted offsets taken off the thermometers of the mast that they were fitted at."""
    item = found["air_temperature"]
    if (
        not isinstance(own, OwnFunctions)
        or not own.offsets
        or item.core is None
        or not _at_its_mast(own, ds).any()
    ):
        return found
    heights = found["height"].si
    offset = sum(value * (abs(heights - height) <= ROUNDING * height) for height, value in own.offsets)
    values = item.si - _at_its_mast(own, ds) * offset
    source = f"{item.source}, less the functions' offsets"
    corrected = replace(item, variable=values, conversion=units.Conversion(1.0, 0.0, "K"), source=source)
    return {**found, "air_temperature": corrected}


def training_attributes(own: families.Functions, ds: xr.Dataset) -> dict[str, str]:
    """The period of this Dataset that fitted functions have seen, so that a score there is known to be in sample."""
    if not isinstance(own, OwnFunctions) or not _at_its_mast(own, ds).any():
        return {}
    return dict(zip(TRAINING_PERIOD, own.period, strict=False))
