"""Synthetic weather and fluxes, with the spread of stability that real towers see."""

import numpy as np

from xmo.physics import air
from xmo.physics.arrays import Array

STEPS_PER_DAY = 48


def red_noise(rng: np.random.Generator, size: int, steps: float) -> Array:
    """Gaussian noise of unit variance whose autocorrelation falls to 1/e over `steps`."""
    kernel = np.exp(-np.arange(int(6 * steps) + 1) / steps)
    return np.convolve(rng.standard_normal(size + kernel.size - 1), kernel / np.linalg.norm(kernel), "valid")


def outages(rng: np.random.Generator, size: int, share: float) -> Array:
    """True for about `share` of the records, in runs of some hours."""
    level = red_noise(rng, size, 12)
    return level > np.quantile(level, 1 - share) if share else np.zeros(size, bool)


def weather(rng: np.random.Generator, day: Array) -> dict[str, Array]:
    """A mid-latitude site in SI, at the times `day` (days since the new year), under xmo's names."""
    size, season = day.size, -np.cos(2 * np.pi * (day + 10) / 365.25)
    clock, latitude, declination = 2 * np.pi * day, np.radians(45), np.radians(23.4) * season
    sun = np.maximum(
        np.sin(latitude) * np.sin(declination) - np.cos(latitude) * np.cos(declination) * np.cos(clock), 0
    )
    clear = 0.62 + 0.36 * np.tanh(red_noise(rng, size, 30))
    shortwave = 1050 * sun * clear
    temperature = 285 + 9 * season - 5 * clear * np.cos(clock - 0.7) + 2.5 * red_noise(rng, size, 150)
    sky = (1.02 - 0.27 * clear) * air.STEFAN_BOLTZMANN * temperature**4
    speed = np.exp(np.log(0.2) + 0.5 * np.tanh(shortwave / 250) + 0.55 * red_noise(rng, size, 20))
    speed = np.clip(speed, 0.03, 1.6)

    net = 0.8 * shortwave - 85 * (clear - 0.15)
    available = 0.9 * net
    share = 0.42 + 0.15 * np.tanh(red_noise(rng, size, 200))
    # A weak wind cannot carry all of the night's cooling: the rest comes from the ground.
    downward = np.tanh(available / (400 * speed**1.5)) * 400 * speed**1.5
    sensible = np.where(available > 0, share * available, 0.8 * downward)
    latent = np.where(available > 0, available - sensible, 0.05 * downward)
    return {
        "wind_direction": (250 + 80 * red_noise(rng, size, 40)) % 360,
        "air_temperature": temperature,
        "air_pressure": 1e5 + 700 * red_noise(rng, size, 150),
        "relative_humidity": np.clip(0.92 - 0.3 * clear * (1 - np.cos(clock - 0.7)), 0.2, 1),
        "longwave_in": sky,
        "shortwave_in": shortwave,
        "net_radiation": net,
        "ground_heat_flux": net - sensible - latent,
        "precipitation": np.maximum(0.3 - clear, 0) * 40,
        "friction_velocity": speed,
        "sensible_heat_flux": sensible,
        "latent_heat_flux": latent,
    }
