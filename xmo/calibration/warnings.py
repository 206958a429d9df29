"""What the user of a fit should be told about it."""

import numpy as np
import xarray as xr

from xmo.calibration.parameters import EVAPORATION, PARAMETERS, SUBLAYER_SHAPE
from xmo.calibration.tower.fitter import Fitter
from xmo.calibration.tower.outcome import AT_BOUND, NOT_FITTED, WEAK
from xmo.calibration.tower.unknowns import FEWEST

WITH_CARE = "Read this calibration with care:"
_SHOWN = 5
#: These end at physical limits, where other parameters take over from them, so that no flux suffers.
_OTHERS_TAKE_OVER = (
    "displacement_height",
    "sublayer_height",
    "emissivity",
    "minimum_wind",
    *SUBLAYER_SHAPE,
    *EVAPORATION,
)


def at_towers(where: xr.DataArray) -> str:
    """The words ' at A, B' for the towers where something holds, or nothing if there is only one tower."""
    if not where.ndim:
        return ""
    labels = [
        "/".join(str(where[dim].values[i]) for dim, i in zip(where.dims, index, strict=True))
        for index in np.argwhere(where.values)
    ]
    more = f" and {len(labels) - _SHOWN} more" if len(labels) > _SHOWN else ""
    return f" at {', '.join(labels[:_SHOWN])}{more}"


def limits(fit: xr.Dataset, towers: xr.Variable) -> dict[str, bool]:
    """Each of the towers' limitations once, naming the towers that have it, and whether it earns a warning."""
    lines, own = {}, [tower.limitations for tower in towers.values.flat]
    for item in dict.fromkeys(item for items in own for item in items):
        where = np.reshape([item in items for items in own], towers.shape)
        lines[item.subject + at_towers(fit["start"].copy(data=where)) + item.rest] = item.warns
    return lines


def concerns(fit: xr.Dataset, fitter: Fitter) -> list[str]:
    """A sentence for each thing that bears on the fluxes, or on a parameter that the user asked for by name."""
    lines, fitted = [], fit["n"].any("flux")

    def note(where: xr.DataArray, text: str) -> None:
        if where.any():
            lines.append(text.format(at=at_towers(where)))

    if "prior" not in fit.attrs:
        note(
            ~fitted,
            f"Nothing was fitted{{at}}: fewer than {FEWEST} records have a measured flux and a solution.",
        )
    for flux in fitter.fluxes:
        lacking = fitted & (fit["n"].sel(flux=flux) == 0)
        note(
            lacking, f"Too little {flux} is measured{{at}} to fit to, so its calibrated values are unchecked."
        )
    note(fit["converged"] == 0, "The fit had not settled{at} when it was stopped.")
    for name in fitter.names:
        status = (
            fit["status"].sel(parameter=name) if name in fit else xr.full_like(fitted, NOT_FITTED, object)
        )
        value = ""
        if name in fit and not fit[name].ndim:
            unit = PARAMETERS[name].unit
            value = f" ({float(fit[name]):.3g}{'' if unit == '1' else ' ' + unit})"
        if fitter.listed or name not in _OTHERS_TAKE_OVER:
            note(
                status == AT_BOUND, f"{name} sits at a bound{{at}}{value}, so it makes up for something else."
            )
        if fitter.listed:
            note(
                fitted & (status == NOT_FITTED), f"{name} was not fitted{{at}}: no input there depends on it."
            )
            note(
                (status == WEAK) & (not PARAMETERS[name].empirical),
                f"The data do not identify {name}{{at}}. Its value{value} leans on the first guess.",
            )
    return lines
