"""One tower's series, laid out by day and time of day: the working copy that the checks read and correct."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from xmo.audit import daily
from xmo.audit.daily import only
from xmo.audit.finding import H
from xmo.errors import Advice, Keyword, phrase
from xmo.labelled.blockwise import Block
from xmo.labelled.clock import DAY, HOUR, SECOND
from xmo.labelled.observations import possible
from xmo.labelled.units import Conversion
from xmo.labelled.vocabulary import GAP_FILLED_SUFFIX, HUMIDITY, TERMS
from xmo.methods.configuration import Configuration
from xmo.methods.read import quantities, sensors
from xmo.methods.read.surface import read_surface
from xmo.physics import air
from xmo.physics.arrays import Array, fill, shared
from xmo.physics.similarity.families import DEFAULT_FAMILY, FAMILIES
from xmo.physics.surface.roughness import BARE_SOIL

#: The inputs that an instrument measures. The soil's water may stand still for days, and no flux needs the crosswind.
MEASURED = tuple(
    name
    for name, term in TERMS.items()
    if (
        term.group in ("air", "energy", "observed")
        and name not in ("soil_water_content", "crosswind_deviation")
    )
    or name in ("surface_temperature", "longwave_out", "longwave_in")
)
TICKS = "ticks"
SCREEN = Advice("screen(audit=True)", Keyword("audit", True))
HEAT_CAPACITY = 1200.0  # rho cp of air (J/m^3/K), as nearly as a check needs it
#: Days (K) on which no snow lies on a sensor, on which little lies on the ground, and on which none melts.
FROST_FREE, THAWED, WARM = air.FREEZING + 1, air.FREEZING + 3, air.FREEZING + 5
#: Shortwave (W/m^2) that may be an offset, that dwarfs one, that drives the fluxes, and that needs a clear sky.
NIGHT, DAYLIGHT, SUNNY, HIGH_SUN = 10.0, 100.0, 150.0, 300.0
KILOWATTS = 1.2  # no flux is larger in kW/m^2
LONGWAVE_LOSS, ABSORBED = 30.0, 0.8  # net radiation is about 0.8 of the shortwave, less 30 W/m^2
NEAR_NEUTRAL = (-0.3, 0.1)  # zeta, within which the published psi_m agree


class Tower:
    """`tower[name]` is an input in SI on (days, times of day), all NaN if it is absent.

    Of a profile that is the level which the fluxes use, and `levels` gives all.
    """

    def __init__(
        self, block: Block, config: Configuration, sources: Mapping[str, tuple[str, Conversion]]
    ) -> None:
        """`sources` has each input's name in the Dataset, and the conversion that made it SI, with the user's unit."""
        self.config, self.sources, self._block = config, sources, block
        ticks = block[TICKS].astype(np.int64)
        measured = {name: np.atleast_2d(block[name]) for name in MEASURED if name in block}
        measured = {name: values for name, values in measured.items() if values.shape[-1] == ticks.size}
        for name, values in measured.items():
            if (filled := block.get(name + GAP_FILLED_SUFFIX)) is not None:
                measured[name] = only(values, filled == 0)
        own = np.zeros(ticks.size, bool)  # the rest is an archive's padding
        for values in measured.values():
            own |= ~np.isnan(values).all(axis=0)
        self._lay_out(ticks, np.flatnonzero(own))
        self._series = {name: self.on_grid(values) for name, values in measured.items()}
        self._series = {name: values for name, values in self._series.items() if not np.isnan(values).all()}
        #: Where each input had a value before any check.
        self.known = {name: ~np.isnan(values).all(axis=0) for name, values in self._series.items()}
        self._main_levels: dict[str, int] = {}
        self.surface = read_surface(block, config)

    def _lay_out(self, ticks: Array, records: Array) -> None:
        gaps = np.diff(np.unique(ticks[records]))
        step = np.clip(np.median(gaps) if gaps.size else DAY, 60 * SECOND, DAY)
        per_day = round(DAY / step)
        #: The length of a record in hours, and the number of each day since 1970.
        self.step = 24 / per_day
        self.dates, rows = np.unique(ticks[records] // DAY, return_inverse=True)
        #: The position of each record in the Dataset, or -1.
        self.position = np.full((self.dates.size, per_day), -1)
        self.position[rows, ticks[records] % DAY * per_day // DAY] = records
        self.present = self.position >= 0
        self.ticks = ticks[self.position]
        #: The hour of the day at the middle of each record.
        self.hour = only(self.ticks % DAY / HOUR + self.step / 2, self.present)
        #: The values that make a day fit for a correlation, and the days that establish a fault.
        self.enough = max(per_day // 3, 6)
        self.least = min(3.0, max(0.5 * self.present.mean(axis=1).sum(), 1.0))

    def on_grid(self, values: Array) -> Array:
        """Values along the Dataset's records, or one for all, by day and time of day."""
        return only(values.take(self.position, axis=-1, mode="clip"), self.present)

    def given(self, name: str) -> Array:
        """An input that is not measured, such as a height."""
        return self.on_grid(self._block.get(name, shared(np.nan)))

    def __contains__(self, name: str) -> bool:
        return name in self._series

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __getitem__(self, name: str) -> Array:
        if name not in self._series:
            return np.full(self.position.shape, np.nan)
        return self._series[name][self._main_level(name)]

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if name in self), None)

    def sound(self, name: str) -> Array:
        """An input without its impossible values."""
        return possible(self[name], name)

    def levels(self, name: str) -> Iterator[tuple[str, Array]]:
        """The words " at 10 m", or none if there is one level, and the values of each level."""
        for height, values in zip(self.heights(name), self._series.get(name, ()), strict=False):
            if not np.isnan(values).all():
                yield "" if len(self._series[name]) == 1 else f" at {height:g} m", values

    def profile(self, name: str) -> list[tuple[float, Array]]:
        """The height and the values of each level above the canopy, from the lowest up."""
        floor = np.nan_to_num(daily.typical(self.surface.canopy))
        pairs = zip(self.heights(name), self._series.get(name, ()), strict=False)
        return sorted(((z, v) for z, v in pairs if z > floor and not np.isnan(v).all()), key=lambda p: p[0])

    def heights(self, name: str) -> Array:
        return daily.median(self._block["height"], 1) if self._is_profile(name) else shared(np.nan)

    def _is_profile(self, name: str) -> bool:
        return len(self._series.get(name, ())) > 1

    def _stated_height(self, name: str) -> tuple[str, Array]:
        sensor = "wind" if "wind" in name else "humidity" if name in HUMIDITY else "temperature"
        for key in sensors.HEIGHT_INPUTS[sensor]:
            if key in self._block and not np.isnan(self._block[key]).all():
                return key, np.fmax.reduce(np.atleast_2d(self._block[key]))
        return "height", shared(np.nan)

    def _main_level(self, name: str) -> int:
        """The level at the sensor's stated height, or else the lowest above the canopy that is well filled."""
        if len(self._series[name]) == 1:
            return 0
        if name not in self._main_levels:
            heights, count = self.heights(name), np.isfinite(self._series[name]).sum(axis=(1, 2))
            stated = sensors.same_level(heights, shared(daily.typical(self._stated_height(name)[1])))
            above = heights > np.nan_to_num(daily.typical(self.surface.canopy))
            order = (heights, ~above, count < count.max() / 2, ~(stated & (count > 0)))
            self._main_levels[name] = int(np.lexsort(order)[0])
        return self._main_levels[name]

    def height(self, name: str) -> tuple[str, Array]:
        """The input that says how high `tower[name]` is measured, and that height above d."""
        key, height = self._stated_height(name)
        if self._is_profile(name):
            height = self.heights(name)[[self._main_level(name)]]
        return key, self.on_grid(height - self.surface.displacement)

    def reading(self, sensor: str, name: str) -> sensors.Reading:
        """The levels that the method takes, along the Dataset's records."""
        return sensors.read(self._block, sensor, self._block[name], self.surface, self.config.method)

    @cached_property
    def on_land(self) -> bool:
        """False over the sea and ice, and where the stated roughness could be a lake's or a glacier's."""
        return self.config.surface.has_canopy and not daily.typical(self.surface.roughness, 0.9) <= BARE_SOIL

    @property
    def shortwave(self) -> Array:
        """Shortwave radiation, or what PPFD says of it."""
        return fill(self.sound("shortwave_in"), self.sound("ppfd") / air.PHOTONS_PER_JOULE)

    @property
    def sun(self) -> Array:
        """The same, or else what net radiation says of it."""
        return fill(self.shortwave, np.maximum(self.sound("net_radiation") + LONGWAVE_LOSS, 0) / ABSORBED)

    @property
    def day_temperature(self) -> Array:
        return daily.median(self.sound("air_temperature"))

    @property
    def log_height(self) -> Array:
        """ln(z/z0m) of the anemometer, by the geometry that was given."""
        return np.log(self.height("wind_speed")[1] / self.on_grid(self.surface.roughness))

    @property
    def net_radiation(self) -> Array:
        names = ("net_radiation", *quantities.RADIATION_PARTS)
        return quantities.net_radiation({name: self[name] for name in names})

    @property
    def air_emission(self) -> Array:
        """What a black body would radiate at the temperature of the air."""
        return air.STEFAN_BOLTZMANN * np.square(np.square(self.sound("air_temperature")))

    @property
    def temperature_difference(self) -> Array:
        """The surface's temperature less the air's potential temperature."""
        block = {name: self.sound(name) for name in ("surface_temperature", "longwave_out", "longwave_in")}
        surface = quantities.surface_temperature(block | {"emissivity": self.given("emissivity")})[0]
        height = fill(self.height("air_temperature")[1], 0.0)
        difference = surface - air.potential_temperature(self.sound("air_temperature"), height)
        return only(difference, np.isfinite(difference))

    @property
    def neutral_wind(self) -> Array:
        """k U/u* + psi_m, which is ln(z/z0m), for the windier records near neutral."""
        wind, speed = self.sound("wind_speed"), self.sound("friction_velocity")
        height = fill(self.height("wind_speed")[1], 10.0)
        buoyancy = air.GRAVITY / 288 * self.sound(H) / HEAT_CAPACITY
        # Without H, the windiest records are taken as neutral.
        windy = speed > daily.typical(speed, 0.3 if H in self else 0.7)
        zeta = -self.config.von_karman * height * buoyancy / speed**3 if H in self else 0 * wind
        near = windy & (zeta > NEAR_NEUTRAL[0]) & (zeta < NEAR_NEUTRAL[1]) & (wind > 0)
        correction = np.zeros(wind.shape)
        correction[near] = FAMILIES[DEFAULT_FAMILY].psi_m(zeta[near])
        return only(self.config.von_karman * wind / speed + correction, near)

    def periods(self, wrong: Array, right: Array, least: float | None = None) -> Iterator[slice]:
        """The runs of days in which the `wrong` ones outvote the `right` ones by `least`."""
        return daily.periods(daily.votes(wrong, right), least or self.least)

    def correct(self, values: Array, days: slice, right: Array | float = np.nan) -> None:
        """Put the `right` values into a series for some days. A fault starts at any hour, so their ends are blanked."""
        values[days] = np.broadcast_to(right, values.shape)[days]
        start, stop, _ = days.indices(len(values))
        for edge in (edge for edge in (start, stop) if 0 < edge < len(values)):
            values[edge - 1 : edge + 1] = np.nan

    def remedy(self, days: slice, fix: str) -> str:
        """The `fix`, which is for the whole record, as it applies to some days."""
        whole = days.indices(self.dates.size)[:2] == (0, self.dates.size)
        return fix if whole else phrase("Correct that period, or leave it out with {}.", SCREEN)

    def flip(self, name: str, days: slice) -> str:
        """Change an input's sign for some days, and say how the user does so."""
        for _, values in self.levels(name):
            self.correct(values, days, -values)
        return self.remedy(days, f"Use ds.mo.assign({name}=-{self.source(name)}).")

    def swap(self, first: str, second: str, days: slice) -> str:
        """Exchange two inputs for some days, and say how the user does so."""
        before = self[first].copy()
        self.correct(self[first], days, self[second])
        self.correct(self[second], days, before)
        fix = f"Use ds.mo.assign({first}={self.source(second)}, {second}={self.source(first)})."
        return "They seem to be swapped. " + self.remedy(days, fix)

    def source(self, name: str) -> str:
        """The input as a user would write it in a call."""
        return f'ds["{self.sources[name][0]}"]'

    def shown(self, name: str, value: float) -> str:
        """A value in SI, in the unit that the user gave."""
        scale, offset, unit = self.sources[name][1]
        return f"{(value - offset) / scale:.4g} {unit}".removesuffix(" 1")
