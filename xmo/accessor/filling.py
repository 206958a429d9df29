"""`ds.mo`: a record without gaps, its totals, and the file to hand in."""

import os
from typing import Literal, Unpack

import xarray as xr

from xmo.accessor.base import Part, explicit
from xmo.labelled.keywords import InputKeywords
from xmo.methods.keywords import FluxKeywords, SurfaceLike, not_default
from xmo.methods.resolve.call import Call


class FillingMethods(Part):
    """A record without gaps, its totals, and the file to hand in."""

    @explicit
    def fill(
        self,
        *,
        method: Literal["learned", "mds"] = "learned",
        where: xr.DataArray | str | None = None,
        model: xr.Dataset | None = None,
        **inputs: Unpack[FluxKeywords],
    ) -> xr.Dataset:
        """The Dataset with the weather, H, LE and u* in every record, under xmo's names.

        Missing stamps are restored. Measured values stay as they are, unless the audit calls them a fault.
        Without a measured flux, the result is that of `fluxes(calibration="network")`, with a warning.
        A lazy archive gives a lazy result with a task for each site, so store or persist it before you explore.

        Parameters
        ----------
        method
            "learned" is physics, corrected by what the tower's own fluxes teach. "mds" is the marginal
            distribution sampling of Reichstein et al. (2005).
        where
            The records whose fluxes to keep, such as `ds.mo.screen(...)`. The others are filled.
        model
            A weather model from `open_model`, for long gaps in the weather. Its bias is removed.
        **inputs
            As in `fluxes`, such as `measurement_height="3 m"` or `surface="lake"`.

        Returns
        -------
        xarray.Dataset
            `<name>_source` says how each value was had, and is 0 where it was measured. `<name>_gap_filled`
            keeps the others from being scored or fitted to. Each flux has `_gap_length` in hours, and `_low` and
            `_high`, which bound an 80 % interval of what the sonic would have measured. `_held_out_mae` is the
            error on measured days that the filling was kept from. `_daily_error` and `_lasting_error` are the
            standard errors that a day and a gap share, which `totals` needs.

        Examples
        --------
        >>> import xmo
        >>> june = xmo.tutorial.open_dataset().sel(time="2014-06")
        >>> filled = june.mo.fill()
        >>> bool(june["latent_heat_flux"].isnull().any()), bool(filled["latent_heat_flux"].isnull().any())
        (True, False)
        """
        from xmo.filling.run import fill

        return fill(Call(self._ds, not_default(inputs)), method, where, model)

    @explicit
    def totals(
        self,
        period: Literal["day", "month", "year"] = "year",
        *,
        close_energy_balance: bool = False,
        surface: SurfaceLike | None = None,
        **inputs: Unpack[InputKeywords],
    ) -> xr.Dataset:
        """Evaporation in mm, heat in MJ/m^2 and rain, summed over each period of a filled record.

        `_low` and `_high` bound an 80 % interval of what the sonic would have measured without a gap. Nothing is
        scaled: `complete` is False, and `coverage` below 1, for a period that the records cover only in part.
        `measured_share` is that of LE. A warning names the months or years with less than 20 % of the fluxes, or
        90 % of the rain, measured.

        Parameters
        ----------
        period
            The calendar's, on the Dataset's own clock.
        close_energy_balance
            Scale H and LE at their Bowen ratio to Rn - G. `<total>_closure_effect` is what that added.
        surface
            It says where water sublimates. By default it is the one that the fluxes were made for.
        **inputs
            As in `fluxes`, such as `ground_heat_flux="0 W/m^2"`.

        Examples
        --------
        >>> import xmo
        >>> june = xmo.tutorial.open_dataset().sel(time="2014-06").mo.fill(method="mds")
        >>> totals = june.mo.totals("month")
        >>> round(totals["evaporation"].item(), -1), totals["complete"].item()
        (120.0, True)
        """
        from xmo.filling.totals import totals

        return totals(Call(self._ds, {"surface": surface, **inputs}), period, close_energy_balance)

    @explicit
    def to_ameriflux(
        self, path: str | os.PathLike[str], *, utc_offset: float | None = None, overwrite: bool = False
    ) -> None:
        """Write one site's half-hours or hours in AmeriFlux's upload format, which `open_tower` reads back.

        A column such as `LE` has the measured values, and `LE_F` the filled record.

        Parameters
        ----------
        path
            A CSV file, which AmeriFlux wants named like "US-Xyz_HH_202401010000_202501010000.csv".
        utc_offset
            The hours by which local standard time is ahead of UTC, if the Dataset is on another clock.
        overwrite
            Replace the file if it exists.

        Examples
        --------
        >>> import pathlib, tempfile, xmo
        >>> june = xmo.tutorial.open_dataset().sel(time="2014-06").mo.fill(method="mds")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     june.mo.to_ameriflux(path := pathlib.Path(folder, "US-Tw3_HH.csv"))
        ...     path.read_text()[:37]
        'TIMESTAMP_START,TIMESTAMP_END,WS,WS_F'
        """
        from xmo.io.writing.ameriflux import write_ameriflux

        write_ameriflux(self._ds, path, utc_offset, overwrite)
