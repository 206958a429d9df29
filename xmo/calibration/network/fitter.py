"""The network as a tower's calibration, and as the prior of a fit to a short campaign."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from xmo.calibration.model import Model
from xmo.calibration.network import own_record
from xmo.calibration.network.coefficients import Coefficients, packaged
from xmo.calibration.network.equations import NetworkModel, usual_values
from xmo.calibration.network.setting import NetworkSetting
from xmo.calibration.parameters import PARAMETERS, WITH_NETWORK
from xmo.calibration.regression.design import Term
from xmo.calibration.setting import Setting
from xmo.calibration.tower.fitter import Fitter
from xmo.calibration.tower.outcome import TowerFit
from xmo.calibration.tower.unknowns import HEAT, MOMENTUM, guesses_of
from xmo.labelled.blockwise import Block
from xmo.methods.read import quantities
from xmo.physics.arrays import Array, mean, shared
from xmo.physics.flags import Flag

FROM_NETWORK, FROM_RECORD = "from the network", "from the site's own record"
_OF_WIND = ("roughness_length", "minimum_wind")
_NO_RADIATION = "There is no net or shortwave radiation{at}, so H rests on the temperature difference alone."
_NO_OFFSET = (
    f"The radiometer's offset is unknown{{at}}: that takes {own_record.FEWEST_DAYS} days with net radiation near zero, "
    "at dawn or dusk."
)


def _limits(setting: NetworkSetting, learned: Mapping[str, Array], unlike: str) -> dict[str, bool]:
    """A sentence for each thing that most of the tower's records lack, and whether it earns a warning."""
    running = np.isfinite(setting.wind.value + setting.thermometer.value)

    def lacks(values: Array) -> bool:
        return bool(2 * (running & np.isnan(values)).sum() > running.sum())

    no_radiation, no_radiometer = lacks(setting.net_radiation), lacks(setting.excess)
    outgoing, incoming = (quantities.known(setting.block, name) for name in ("longwave_out", "longwave_in"))
    warnings = {
        _NO_RADIATION: no_radiation,
        _NO_OFFSET: not (learned or no_radiometer),
        f"The surface{{at}} seems to be {unlike}. The network has no such site.": bool(unlike),
    }
    notes = {
        "Net radiation is estimated from shortwave radiation{at}.": not no_radiation
        and lacks(setting.measured_net_radiation),
        "There is no surface temperature{at}, so H rests on the energy balance alone.": no_radiometer,
        "There is no longwave_in{at}, so the surface is taken as black.": lacks(incoming)
        and not lacks(outgoing),
        "There is no humidity{at}, so net radiation is shared out as in usual air.": lacks(
            setting.relative_humidity
        ),
    }
    return {text: text in warnings for text, holds in (warnings | notes).items() if holds}


@dataclass(frozen=True)
class NetworkFitter(Fitter):
    """Without names, or without observations, a tower's fit is its `prior`."""

    network: Coefficients = field(default_factory=packaged)

    def prior(self, block: Block) -> TowerFit:
        model = NetworkModel(network=self.network)
        setting = model.setting(block, self.kernel.config)
        learned, unlike = own_record.learn(model, setting)
        if (setting.block.get("unlike", shared(0)) > 0).any():
            unlike = "a city, water, snow or ice, by its IGBP class"
        flag = (Flag.OUTSIDE_VALIDITY if unlike else 0) | (0 if learned else Flag.ASSUMED_INPUT)

        guesses = guesses_of(WITH_NETWORK, setting)
        if setting.config.heat_model is not None:
            guesses.pop("kb_inverse", None)
        values = {name: shared(guess.mean) for name, guess in guesses.items()}
        values |= {
            name: shared(np.nan_to_num(mean(own))) for name, own in model.defaults(setting).items()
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
            limits=_limits(setting, learned, unlike),
        )

    def without_record(self) -> TowerFit:
        """For records that have no dates."""
        values = usual_values(self.network)
        return TowerFit(
            model=NetworkModel(values, network=self.network, flag=Flag.ASSUMED_INPUT),
            status=dict.fromkeys(values, FROM_NETWORK),
            limits={_NO_OFFSET: True},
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

    def _chosen(self, setting: Setting, fluxes: Sequence[str], has_sunshine: bool) -> list[str]:
        needs = {name: MOMENTUM if name in _OF_WIND else HEAT for name in self.names}
        return [name for name, flux in needs.items() if self.listed or flux in fluxes]

    def _term(self, name: str, model: Model, setting: Setting, axes: Collection[str]) -> Term:
        term, parameter = super()._term(name, model, setting, axes), PARAMETERS[name]
        guess = term.guess if name in model.guesses else float(parameter.link.forward(model.values[name][0]))
        return term._replace(guess=guess, prior=self.network.spreads[name])
