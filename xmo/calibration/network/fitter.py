"""The network as a tower's calibration, and as the prior of a fit to a short campaign."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from xmo.calibration.forcing import Forcing, Guess
from xmo.calibration.model import Model
from xmo.calibration.network import faults
from xmo.calibration.network.coefficients import Coefficients, packaged
from xmo.calibration.network.forcing import NetworkForcing
from xmo.calibration.network.history import time_step
from xmo.calibration.network.model import OFFSET, NetworkModel
from xmo.calibration.network.unlike import FEWEST_DAYS, unlike_surface
from xmo.calibration.parameters import PARAMETERS, WITH_NETWORK
from xmo.calibration.regression.design import Term
from xmo.calibration.tower.fitter import Fitter
from xmo.calibration.tower.outcome import Limitation, TowerFit
from xmo.calibration.tower.unknowns import HEAT, LATENT, MOMENTUM, guesses_of
from xmo.labelled.blockwise import Block
from xmo.methods.read import quantities
from xmo.physics.arrays import Array, mean, shared
from xmo.physics.flags import Flag

FROM_NETWORK, FROM_RECORD = "from the network", "from the site's own record"
#: The flux that a parameter is fitted to, if that is not H.
_FITTED_TO = {"roughness_length": MOMENTUM, "minimum_wind": MOMENTUM, "relative_conductance": LATENT}
#: These have a first guess that follows the inputs, or else none.
_FOLLOWING = ("roughness_length", "kb_inverse")
#: Records longer than this (days) average day and night together.
_LONGEST_STEP = 3.01 / 24
_TOO_SHORT = Limitation(
    "The record is too short",
    f": the land's dryness is uncertain and a radiometer's offset is unknown with fewer than {FEWEST_DAYS} days.",
    warns=True,
)


def fault_limitations(block: Block) -> Iterator[Limitation]:
    for name, when in faults.described(block):
        rest = f", {when}. They are flagged suspect_sensor, and ds.mo.audit() says what is wrong."
        yield Limitation(f"{name} is faulty", rest, warns=True)


def _lacking(forcing: NetworkForcing) -> Iterator[Limitation]:
    """What a tower lacks in a tenth of its records or more."""
    sensors = forcing.sensors
    running = np.isfinite(sensors.wind + sensors.temperature)

    def limitation(where: Array, subject: str, consequence: str, warns: bool = False) -> Iterator[Limitation]:
        where, among = np.broadcast_arrays(where, running)
        share = where[among].mean() if among.any() else 0
        if share >= 0.1:
            part = "" if share > 0.95 else f" in {share:.0%} of the records"
            yield Limitation(subject, f"{part}{consequence}.", warns and share > 0.5)

    no_radiation, no_radiometer = np.isnan(sensors.sunshine), np.isnan(sensors.excess)
    black = np.isnan(sensors.longwave_in) & np.isfinite(quantities.known(forcing.block, "longwave_out"))
    yield from limitation(
        no_radiation & no_radiometer,
        "Radiation and the surface temperature are both missing",
        ", so there is no flux",
    )
    yield from limitation(
        no_radiation & ~no_radiometer,
        "There is no net or shortwave radiation",
        ", so H rests on the temperature difference alone, and there is no LE",
        warns=True,
    )
    yield from limitation(
        ~no_radiation & np.isnan(sensors.net_radiation),
        "Net radiation is estimated from shortwave radiation",
        "",
    )
    yield from limitation(
        ~no_radiation & no_radiometer,
        "There is no surface temperature",
        ", so H and LE rest on the energy balance alone",
    )
    yield from limitation(
        ~no_radiometer & np.isnan(forcing.history.neutral_excess),
        "The radiometer's offset is unknown",
        ", as that takes records with net radiation near zero, at dawn or dusk",
    )
    yield from limitation(black, "There is no longwave_in", ", so the surface is taken as black")
    yield from limitation(
        np.isnan(sensors.relative_humidity),
        "There is no humidity",
        ", so the air is taken as neither dry nor humid",
    )
    guessed = mean(np.where(forcing.lacks_canopy, forcing.surface.canopy, np.nan))
    yield from limitation(
        forcing.lacks_canopy,
        "There is no canopy height",
        f", so it is guessed from the sensors' height as {guessed:.2g} m, and the intervals are wider",
    )


@dataclass(frozen=True)
class NetworkFitter(Fitter):
    """Without names, or without observations, a tower's fit is its `prior`."""

    network: Coefficients = field(default_factory=packaged)

    def prior(self, block: Block) -> TowerFit:
        model = NetworkModel(network=self.network)
        forcing = model.forcing(block, self.kernel.config)
        limitations, flag = [*fault_limitations(block), *_lacking(forcing)], Flag(0)
        date, running = np.broadcast_arrays(block["date"], np.isfinite(forcing.sensors.temperature))
        if np.unique(np.floor(date[running])).size < FEWEST_DAYS:
            limitations.append(_TOO_SHORT)
            flag |= Flag.ASSUMED_INPUT
        if surface := unlike_surface(forcing):
            limitations.append(
                Limitation("The surface", f" seems to be {surface}. The network has no such site.", True)
            )
            flag |= Flag.OUTSIDE_VALIDITY
        if time_step(block["date"]) > _LONGEST_STEP:
            rest = " are longer than 3 hours. The network was fitted to half-hours and hours."
            limitations.append(Limitation("The records", rest, warns=True))
            flag |= Flag.OUTSIDE_VALIDITY

        guesses = guesses_of(WITH_NETWORK, forcing)
        if forcing.config.heat_model is not None:
            guesses.pop("kb_inverse", None)
        own = {name for name, guess in guesses.items() if guess.source not in ("canopy_height", "default")}
        offsets = forcing.usual.surface_temperature_offset
        if (
            shown := offsets[np.broadcast_to(np.isfinite(forcing.history.neutral_excess), offsets.shape)]
        ).size:
            guesses[OFFSET] = Guess("the record", mean(shown), shown.min(), shown.max())
            own.add(OFFSET)
        usual = {name: mean(value) for name, value in vars(forcing.usual).items() if name not in _FOLLOWING}
        means = usual | {name: guess.mean for name, guess in guesses.items()}
        values = {name: shared(value) for name, value in means.items() if np.isfinite(value)}
        low, high = (
            self._moved(values, NormalDist().inv_cdf((1 + side * self.confidence) / 2)) for side in (-1, 1)
        )
        return TowerFit(
            model=replace(model, values=values, guesses=guesses, flag=int(flag)),
            low=low,
            high=high,
            status={name: FROM_RECORD if name in own else FROM_NETWORK for name in values},
            limitations=tuple(limitations),
        )

    def without_record(self) -> TowerFit:
        """For records that have no dates."""
        values = {name: shared(value) for name, value in self.network.site.items() if name in PARAMETERS}
        return TowerFit(
            model=NetworkModel(values, network=self.network, flag=Flag.ASSUMED_INPUT),
            status=dict.fromkeys(values, FROM_NETWORK),
            limitations=(_TOO_SHORT,),
        )

    def _moved(self, values: Mapping[str, Array], spreads: float) -> dict[str, Array]:
        """`values`, so many of their spreads between sites away."""
        moved = {}
        for name, value in values.items():
            parameter = PARAMETERS[name]
            there = parameter.link.forward(value) + spreads * self.network.spreads[name]
            moved[name] = parameter.link.back(
                np.clip(there, *parameter.link.forward(np.array(parameter.bounds, float)))
            )
        return moved

    def _trust(self, date: Array) -> float:
        """A campaign sees its own weeks' leaves and soil. Each ten days count as much as all that the network knows."""
        spells = max(np.unique(np.floor(date)).size / 10, 1)
        return spells / (spells + 1)

    def _chosen(self, forcing: Forcing, fluxes: Sequence[str], has_sunshine: bool) -> list[str]:
        return [name for name in self.names if self.listed or _FITTED_TO.get(name, HEAT) in fluxes]

    def _term(self, name: str, model: Model, forcing: Forcing, axes: Collection[str]) -> Term:
        term, parameter = super()._term(name, model, forcing, axes), PARAMETERS[name]
        guess = term.guess if name in model.guesses else float(parameter.link.forward(model.values[name][0]))
        return term._replace(guess=guess, prior=self.network.spreads[name])
