"""What someone without a sonic could use in place of the network: lines, boosted trees, and two formulas for LE."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from network_fit import LE, USTAR, H, Sample

from xmo.calibration.network.coefficients import Coefficients
from xmo.calibration.network.estimate import Weather, net_radiation
from xmo.physics import air
from xmo.physics.arrays import Array, arrays_of, fill
from xmo.physics.surface.evaporation import MoistAir, priestley_taylor
from xmo.validation.trees import Trees

#: From a tower's weather to its fluxes.
Rival = Callable[[Weather], dict[str, Array]]


def lines(sample: Sample) -> Rival:
    """On shortwave radiation: for H through the median days, and for LE the median of the half-hourly towers' lines."""

    def line(chosen: Array, flux: Array) -> Array:
        chosen = chosen & (sample.tier == 0) & np.isfinite(sample.weather.sensors.shortwave_in + flux)
        return np.polyfit(sample.weather.sensors.shortwave_in[chosen], flux[chosen], 1)

    towers = np.unique(sample.site[~sample.is_median])
    own = [line((sample.site == site) & ~sample.is_median, sample.latent) for site in towers]
    fitted = {H: line(sample.is_median, sample.sensible), LE: np.median(own, axis=0)}
    return lambda weather: {
        name: np.polyval(pair, weather.sensors.shortwave_in) for name, pair in fitted.items()
    }


def trees(sample: Sample) -> Rival:
    """Untuned, on the records and weights of the network's fit, with its sensors, heights and history."""

    def features(weather: Weather) -> Array:
        corrected = weather.sensors.excess - weather.history.neutral_excess
        return np.array(
            [
                *arrays_of(weather.sensors),
                *arrays_of(weather.history),
                corrected,
                weather.moist.deficit,
                weather.canopy_height,
                weather.wind_height,
            ]
        ).T

    sample = sample.where(sample.tier < 3)
    table, weight = features(sample.weather), sample.weight / sample.weight.mean()
    measured = {H: sample.sensible, LE: sample.latent, USTAR: sample.friction}
    fitted = {name: Trees(bins=63).fit(table, flux, weight) for name, flux in measured.items()}
    return lambda weather: {name: predict(features(weather)) for name, predict in fitted.items()}


def fao56(
    moist: MoistAir, available: Array, temperature: Array, wind: Array, numerator: float = 37 / 3600
) -> Array:
    """LE of the reference grass (Allen et al. 1998, equation 53), from the wind at 2 m. A day's has 900/86400."""
    drying = 2.45e6 * numerator / (temperature - 0.15) * wind * moist.deficit / 1000
    return (moist.slope * available + moist.psychrometric * drying) / (
        moist.slope + moist.psychrometric * (1 + 0.34 * wind)
    )


def formulas(weather: Weather, network: Coefficients) -> dict[str, Array]:
    """Both take the network's net radiation where none is measured, and FAO-56's G for an hour where none is."""
    net, sensors = net_radiation(weather, network), weather.sensors
    available = net - fill(sensors.ground_heat_flux, np.where(net > 0, 0.1, 0.5) * net)
    wind = sensors.wind * 4.87 / np.log(67.8 * (weather.wind_height + 0.08) - 5.42)  # equation 47
    return {
        "Priestley-Taylor": priestley_taylor(weather.moist, available),
        "FAO-56": fao56(weather.moist, available, sensors.temperature, wind),
    }


def against_pyet() -> dict[str, float]:
    """The largest relative difference of each formula from pyet's, on 500 synthetic days."""
    import pyet

    days, random = pd.date_range("2001", periods=500), np.random.default_rng(0)
    ranges = (2, 35), (20, 95), (0.5, 8), (3, 20), (75, 102)  # degC, %, m/s, MJ/m^2/day, kPa
    celsius, humidity, wind, net, pressure = (
        pd.Series(random.uniform(*ends, days.size), days) for ends in ranges
    )
    temperature, pascals, watts = celsius.values + air.FREEZING, 1000 * pressure.values, net.values / 0.0864
    vapor = humidity.values / 100 * air.saturation_vapor_pressure(temperature)
    moist = MoistAir.of(temperature, pascals, air.specific_humidity_from_vapor_pressure(vapor, pascals))
    pairs = {
        "Priestley-Taylor": (
            priestley_taylor(moist, watts) / air.vaporization_heat(temperature),
            pyet.priestley_taylor(celsius, rn=net, pressure=pressure),
        ),
        "FAO-56": (
            fao56(moist, watts, temperature, wind.values, 900 / 86400) / 2.45e6,
            pyet.pm_fao56(celsius, wind, rn=net, rh=humidity, pressure=pressure),
        ),
    }
    return {
        name: float(np.abs(86400 * ours / theirs.values - 1).max()) for name, (ours, theirs) in pairs.items()
    }
