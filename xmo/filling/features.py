"""What the fluxes are learned from: the weather, how it changes, and what it has been."""

from collections.abc import Mapping

import numpy as np

from xmo.filling.sources import RAIN
from xmo.filling.weather import DIRECTION, Weather, relative_humidity
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.read import quantities
from xmo.physics import air
from xmo.physics.arrays import Array, fill

#: The psychrometric constant near sea level, in Pa/K. A feature needs it no better.
_PSYCHROMETRIC = 66.0
#: Days over which past rain is remembered: by wet leaves, the surface, the topsoil and the roots.
_RAIN_MEMORY = (0.1, 0.7, 4.0, 20.0)
_AS_MEASURED = (
    *("shortwave_out", "longwave_in", "ground_heat_flux"),
    *("soil_water_content", "snow_depth", "water_temperature"),
)


def sunshine(main: Mapping[str, Array], size: int) -> Array:
    """Shortwave radiation, or what net radiation says of it; zero at a tower with neither."""
    from_net = (quantities.net_radiation(main) + 30) / 0.8
    return np.broadcast_to(np.maximum(fill(fill(quantities.shortwave(main), from_net), 0.0), 0), size)


def deficit(main: Mapping[str, Array], size: int) -> Array:
    """The vapour pressure deficit, as measured or from any other form of humidity."""
    saturation = air.saturation_vapor_pressure(quantities.measured(main, "air_temperature"))
    derived = saturation * (1 - relative_humidity(main))
    return np.broadcast_to(fill(quantities.measured(main, "vapor_pressure_deficit"), derived), size)


def features(weather: Weather, physics: Mapping[str, Array]) -> Array:
    """(records, features), standardized. What the tower's sensors cannot give is left out."""
    days, main = weather.days, weather.main

    def whole(values: Array) -> Array:
        return np.broadcast_to(np.where(np.isfinite(values), values, np.nan), days.size)

    def per_sunshine(values: Array, reach: float) -> Array:
        """The slope of `values` on sunshine, over some days."""
        return days.running_mean(values * sun, reach) / (days.running_mean(sun**2, reach) + 3000)

    def change(values: Array, memory: float) -> Array:
        return values - days.past_mean(values, memory)

    sun, wind = sunshine(main, days.size), whole(quantities.wind_speed(main))
    temperature, dryness = whole(quantities.measured(main, "air_temperature")), deficit(main, days.size)
    net = whole(fill(quantities.net_radiation(main), 0.7 * sun))
    available = net - main.get("ground_heat_flux", 0)
    saturation = air.saturation_vapor_pressure(temperature)
    slope = saturation * np.prod(air.MAGNUS_WATER) / (temperature - air.FREEZING + air.MAGNUS_WATER[1]) ** 2
    warmth = (
        whole(fill(quantities.surface_temperature(main)[0], main.get("water_temperature", np.nan)))
        - temperature
    )
    hour, season = 2 * np.pi * days.middle, 2 * np.pi * days.middle / 365.25
    direction = np.radians(main.get(DIRECTION, np.nan))
    half_hour = 1 / 48

    columns = [
        *physics.values(),
        *(main[name] for name in _AS_MEASURED if name in main),
        *(
            sun,
            net,
            available,
            temperature,
            wind,
            warmth,
            dryness,
            dryness / saturation,
            saturation - dryness,
        ),
        # The forms in which the weather drives a flux.
        *(available * slope / (slope + _PSYCHROMETRIC), (wind + 0.5) * warmth, wind * dryness),
        np.sqrt(sun * np.maximum(dryness, 0)),
        *(np.sin(hour), np.cos(hour), np.sin(season), np.cos(season), days.middle),
        *(np.sin(direction), np.cos(direction)),
        # Storage, and sensors that lag or lead.
        *(change(net, half_hour), change(net, 2 / 24), change(temperature, 4 / 24), change(wind, half_hour)),
        *(np.gradient(temperature), np.gradient(saturation - dryness), np.gradient(wind), np.gradient(net)),
        # The state of the leaves and the soil.
        *(days.running_mean(values, 1) for values in (temperature, dryness, sun)),
        *(
            days.past_mean(temperature, 15),
            days.past_mean(dryness, 7),
            days.past_mean(dryness / saturation, 0.25),
        ),
        *(per_sunshine((wind + 0.5) * warmth, reach) for reach in (1, 5)),
        *(per_sunshine(main[name], 1.5) for name in ("shortwave_out", "ground_heat_flux") if name in main),
        per_sunshine(net, 2),
    ]
    if RAIN in main:
        columns += [np.log1p(days.past_mean(main[RAIN] * days.per_day, memory)) for memory in _RAIN_MEMORY]
    for sensor, level in weather.series.items():
        if sensor.level is not None and sensor.name in ("air_temperature", "wind_speed", *HUMIDITY):
            columns.append((level.values - main.get(sensor.name, np.nan)) * (wind + 0.5))
    columns = [values for values in columns if np.isfinite(values).all() and np.ptp(values) > 1e-9]
    table = np.empty((days.size, len(columns)), np.float32)
    for position, values in enumerate(columns):
        table[:, position] = np.clip((values - values.mean()) / values.std(), -4, 4)
    return table
