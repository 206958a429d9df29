"""The network as a tower's calibration, and as the prior of a fit to a short campaign."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from xmo.calibration.forcing import Forcing
from xmo.calibration.model import Model
from xmo.calibration.network import own_record
from xmo.calibration.network.coefficients import Coefficients, packaged
from xmo.calibration.network.equations import NetworkModel, usual_values
from xmo.calibration.network.forcing import NetworkForcing
from xmo.calibration.parameters import PARAMETERS, WITH_NETWORK
from xmo.calibration.regression.design import Term
from xmo.calibration.tower.fitter import Fitter
from xmo.calibration.tower.outcome import Limitation, TowerFit
from xmo.calibration.tower.unknowns import HEAT, MOMENTUM, guesses_of
from xmo.labelled.blockwise import Block
from xmo.methods.read import quantities
from xmo.physics.arrays import Array, mean, shared
from xmo.physics.flags import Flag

FROM_NETWORK, FROM_RECORD = "from the network", "from the site's own record"
_OF_WIND = ("roughness_length", "minimum_wind")
_NO_OFFSET = Limitation(
    "The radiometer's offset is unknown",
    f": that takes {own_record.FEWEST_DAYS} days with net radiation near zero, at dawn or dusk.",
    warns=True,
)


def _limitations(forcing: NetworkForcing, learned: Mapping[str, Array], unlike: str) -> Iterator[Limitation]:
    """What most of the tower's records lack."""
    running = np.isfinite(forcing.wind.value + forcing.thermometer.value)

    def lacks(values: Array) -> bool:
        return bool(2 * (running & np.isnan(values)).sum() > running.sum())

    no_radiation, no_radiometer = lacks(forcing.net_radiation), lacks(forcing.excess)
    outgoing, incoming = (quantities.known(forcing.block, name) for name in ("longwave_out", "longwave_in"))
    if no_radiation:
        rest = ", so H rests on the temperature difference alone."
        yield Limitation("There is no net or shortwave radiation", rest, warns=True)
    if not (learned or no_radiometer):
        yield _NO_OFFSET
    if unlike:
        yield Limitation("The surface", f" seems to be {unlike}. The network has no such site.", warns=True)
    if not no_radiation and lacks(forcing.measured_net_radiation):
        yield Limitation("Net radiation is estimated from shortwave radiation", ".")
    if no_radiometer:
        yield Limitation("There is no surface temperature", ", so H rests on the energy balance alone.")
    if lacks(incoming) and not lacks(outgoing):
        yield Limitation("There is no longwave_in", ", so the surface is taken as black.")
    if lacks(forcing.relative_humidity):
        yield Limitation("There is no humidity", ", so net radiation is shared out as in usual air.")


@dataclass(frozen=True)
class NetworkFitter(Fitter):
    """Without names, or without observations, a tower's fit is its `prior`."""

    network: Coefficients = field(default_factory=packaged)

    def prior(self, block: Block) -> TowerFit:
        model = NetworkModel(network=self.network)
        forcing = model.forcing(block, self.kernel.config)
        learned, unlike = own_record.learn(model, forcing)
        if (forcing.block.get("unlike", shared(0)) > 0).any():
            unlike = "a city, water, snow or ice, by its IGBP class"
        flag = (Flag.OUTSIDE_VALIDITY if unlike else 0) | (0 if learned else Flag.ASSUMED_INPUT)

        guesses = guesses_of(WITH_NETWORK, forcing)
        if forcing.config.heat_model is not None:
            guesses.pop("kb_inverse", None)
        values = {name: shared(guess.mean) for name, guess in guesses.items()}
        values |= {
            name: shared(np.nan_to_num(mean(own))) for name, own in model.defaults(forcing).items()
        } | learned
        low, high = (
            self._moved(values, NormalDist().inv_cdf((1 + side * self.confidence) / 2)) for side in (-1, 1)
        )
        given = {name for name, guess in guesses.items() if guess.source not in ("canopy_height", "default")}
        own = given | learned.keys() - {"temperature_error"}
        return TowerFit(
            model=replace(model, values=values, guesses=guesses, flag=int(flag)),
            low=low,
            high=high,
            status={name: FROM_RECORD if name in own else FROM_NETWORK for name in values},
            limitations=tuple(_limitations(forcing, learned, unlike)),
        )

    def without_record(self) -> TowerFit:
        """For records that have no dates."""
        values = usual_values(self.network)
        return TowerFit(
            model=NetworkModel(values, network=self.network, flag=Flag.ASSUMED_INPUT),
            status=dict.fromkeys(values, FROM_NETWORK),
            limitations=(_NO_OFFSET,),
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
        needs = {name: MOMENTUM if name in _OF_WIND else HEAT for name in self.names}
        return [name for name, flux in needs.items() if self.listed or flux in fluxes]

    def _term(self, name: str, model: Model, forcing: Forcing, axes: Collection[str]) -> Term:
        term, parameter = super()._term(name, model, forcing, axes), PARAMETERS[name]
        guess = term.guess if name in model.guesses else float(parameter.link.forward(model.values[name][0]))
        return term._replace(guess=guess, prior=self.network.spreads[name])
