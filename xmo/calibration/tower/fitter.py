"""The stages of one tower's fit, and its cross-validation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from xmo.calibration.folds import fold_labels
from xmo.calibration.forcing import Forcing
from xmo.calibration.model import Model
from xmo.calibration.parameters import (
    EVAPORATION,
    HUMIDITY_TERMS,
    PARAMETERS,
    SHORTWAVE_TERMS,
)
from xmo.calibration.regression.design import Term
from xmo.calibration.regression.stages import climatology_and_anomalies
from xmo.calibration.tower.evaporation import fit_evaporation
from xmo.calibration.tower.martano import martano
from xmo.calibration.tower.mast import fit_mast
from xmo.calibration.tower.objective import Objective
from xmo.calibration.tower.outcome import WEAK, Limitation, TowerFit, errors_of, updated
from xmo.calibration.tower.training import in_order, observations
from xmo.calibration.tower.unknowns import (
    FEWEST,
    HEAT,
    LATENT,
    MOMENTUM,
    Unknown,
    axes_of,
    guesses_of,
    is_observed,
    named,
    term_of,
    used_levels,
)
from xmo.errors import Advice, phrase
from xmo.labelled.blockwise import Block
from xmo.physics.arrays import Array, mean, take
from xmo.physics.sublayer.fitted import FittedSublayer

PROXY_POINTS = 10
_AT_ONCE = 2**16
_LENGTHS = ("roughness_length", "displacement_height", "sublayer_height")


def _proxy(forcing: Forcing) -> tuple[Array, Array] | None:
    """The mean shortwave in each tenth of the temperature differences; None if too little is measured."""
    difference, sunshine = np.broadcast_arrays(forcing.temperature_difference, forcing.sunshine)
    known = np.isfinite(difference + sunshine)
    if known.sum() < max(FEWEST, known.size / 4):
        return None
    parts = np.array_split(np.flatnonzero(known)[np.argsort(difference[known], kind="stable")], PROXY_POINTS)
    return np.array([difference[part].mean() for part in parts]), np.array(
        [sunshine[p].mean() for p in parts]
    )


def _settled_by_mast(name: str, fit: TowerFit) -> bool:
    """The fluxes may still revise the offsets, and a sublayer for momentum that no wind profile has shown."""
    open_to_fluxes = PARAMETERS[name].levels_of or (
        name.endswith("momentum") and fit.status.get(name) == WEAK
    )
    return name in fit.status and not open_to_fluxes


@dataclass(frozen=True)
class Fitter:
    """Fits towers. A block holds the kernel's inputs, the axes, and `observed <flux>` for each flux measured."""

    kernel: Any
    names: tuple[str, ...]
    vary: tuple[str, ...]
    confidence: float
    #: Whether the user listed `names`, so that none is held back for lack of one of the fluxes.
    listed: bool

    @property
    def fluxes(self) -> list[str]:
        """Those to fit to. An LE that follows from the available energy would put the balance's gap into H."""
        config = self.kernel.config
        fluxes = [MOMENTUM] if config.method.given_flux else [MOMENTUM, HEAT]
        if LATENT in self.kernel.names and config.latent not in ("residual", "bowen", "penman_monteith"):
            fluxes.append(LATENT)
        return fluxes

    def prior(self, block: Block) -> TowerFit:
        """What is known of a tower before any of its fluxes is seen."""
        return TowerFit()

    def _trust(self, date: Array) -> float:
        """How much of what the fit finds on these dates is taken to hold at all others."""
        return 1.0

    def _estimates(self, model: Model, block: Block, index: Array, fluxes: Sequence[str]) -> Array:
        """At the records `index`, which are solved a few years at a time to bound the memory."""
        parts = []
        for some in np.array_split(index, -(-index.size // _AT_ONCE)):
            forcing = model.forcing({name: take(v, some) for name, v in block.items()}, self.kernel.config)
            results = model.run(self.kernel, forcing, model.local_values(forcing))
            parts.append([np.broadcast_to(results[flux], some.shape) for flux in fluxes])
        return np.concatenate(parts, axis=1)

    def _stand_in(self, forcing: Forcing) -> dict[str, Array]:
        """A z0m for a tower of which only the sensors' height is known."""
        if "roughness_length" in self.names and np.isnan(forcing.surface.roughness).all():
            return {"roughness_length": np.array([mean(forcing.lowest) / 100])}
        return {}

    def _training(self, model: Model, block: Block) -> tuple[Forcing, dict[str, Array]] | None:
        """The records that are observed and can be solved, in order of time."""
        fluxes = [flux for flux in self.fluxes if f"observed {flux}" in block]
        if not fluxes or not (index := np.flatnonzero(is_observed(block))).size:
            return None
        forcing, solved = (
            model.forcing(block, self.kernel.config),
            np.zeros((len(fluxes), block["date"].size), bool),
        )
        first = replace(model, values={**model.values, **self._stand_in(forcing)})
        solved[:, index] = np.isfinite(self._estimates(first, block, index, fluxes))
        rows = {
            flux: np.where(ok, block[f"observed {flux}"], np.nan)
            for flux, ok in zip(fluxes, solved, strict=True)
        }
        rows = {flux: row for flux, row in rows.items() if np.isfinite(row).sum() >= FEWEST}
        if not rows:
            return None
        kept = in_order({**block, **rows}, np.isfinite(list(rows.values())).sum(axis=0) > 0)
        return model.forcing({name: kept[name] for name in block}, forcing.config), {
            flux: kept[flux] for flux in rows
        }

    def _chosen(self, forcing: Forcing, fluxes: Sequence[str], has_sunshine: bool) -> list[str]:
        """The parameters on which this tower's observations bear."""
        block, single_wind = forcing.block, forcing.wind.lower_height is None
        without = set() if has_sunshine else set(SHORTWAVE_TERMS)
        without |= {"wind_offset"} if single_wind else {"roughness_length", "minimum_wind"}
        if LATENT not in fluxes:
            without |= set(HUMIDITY_TERMS)
        if not self.listed and not isinstance(forcing.config.correction, FittedSublayer):
            # d does the work of the gain, unless the mast has fixed d. The wind's offset adds only scatter.
            without |= {"temperature_gain", "wind_offset"}
        radiometric = sum(block.get(name, np.nan) for name in ("longwave_out", "longwave_in"))
        if not (np.isfinite(radiometric) & np.isnan(block.get("surface_temperature", np.nan))).any():
            without.add("emissivity")
        temperatures = ("surface_temperature", "longwave_out", "water_temperature")
        if forcing.config.from_surface and block.keys().isdisjoint(
            temperatures
        ):  # no sensor to have an offset
            without |= {"surface_temperature_offset", *SHORTWAVE_TERMS}
        if not self.listed and HEAT not in fluxes:  # LE alone is too weak a hold on the temperatures
            without |= set(PARAMETERS) - {*_LENGTHS, "wind_offset", "minimum_wind"}
        if not self.listed and MOMENTUM not in fluxes and "kb_inverse" in self.names:
            # H alone cannot tell z0m from kB^-1, and a wrong z0m would spoil u*.
            without |= set(_LENGTHS) - set(self._stand_in(forcing))
        return [name for name in self.names if name not in without]

    def _term(self, name: str, model: Model, forcing: Forcing, axes: Collection[str]) -> Term:
        return term_of(name, forcing, model.guesses, axes)

    def _unknowns(
        self, names: Sequence[str], model: Model, forcing: Forcing, axes: Collection[str]
    ) -> list[Unknown]:
        unknowns = []
        for name in names:
            if name == "sublayer_height" and name not in model.guesses:
                continue
            # The offset's own anomalies gain nothing beside those of an offset by day.
            steady = name == "surface_temperature_offset" and {"shortwave_offset", "radiation_offset"} & set(
                names
            )
            term = self._term(name, model, forcing, set(axes) - {"date"} if steady else axes)
            if PARAMETERS[name].levels_of is None:
                unknowns.append(Unknown(name, term))
            elif model.levels is not None:
                # Only differences count, so the highest level in use is the reference.
                own = {"wind_offset": forcing.wind, "humidity_offset": forcing.records.hygrometer}
                used = used_levels(own.get(name) or forcing.thermometer, model.levels)
                known = np.nan_to_num(model.values.get(name, np.zeros(model.levels.size)))
                unknowns += [Unknown(name, term._replace(guess=known[level]), level) for level in used[:-1]]
        return unknowns

    def _exchange(self, prior: TowerFit, block: Block, checked: bool) -> TowerFit:
        """The parameters of the similarity solution, from u*, H and the LE of a humidity difference."""
        if not self.names or (training := self._training(prior.model, block)) is None:
            return prior
        forcing, rows = training
        fluxes, observed, date = list(rows), np.array(list(rows.values())), forcing.block["date"]
        proxy = _proxy(forcing) if set(self.names) & set(SHORTWAVE_TERMS) else None
        names, axes = self._chosen(forcing, fluxes, proxy is not None), axes_of(self.vary, forcing, block)
        model = replace(
            prior.model, guesses={**prior.model.guesses, **guesses_of(names, forcing)}, proxy=proxy
        )
        if model.levels is None and not forcing.config.from_surface:
            model = replace(model, levels=np.array([mean(z) for z in forcing.block["height"]]))
        if not (unknowns := self._unknowns(names, model, forcing, axes)):
            return prior

        def objective_at(index: Array) -> Objective:
            some = model.forcing({name: take(v, index) for name, v in forcing.block.items()}, forcing.config)
            return Objective(self.kernel, model, some, fluxes, partial(named, unknowns, model=model))

        solution = climatology_and_anomalies(
            objective_at,
            [item.term for item in unknowns],
            observations(rows, forcing, axes),
            trust=self._trust(date),
            with_errors=checked,
        )
        fit = updated(replace(prior, model=model), unknowns, solution, axes, forcing, self.confidence)
        if not checked:
            return fit
        before, after = (
            self._estimates(own.model, forcing.block, np.arange(date.size), fluxes)
            for own in (self.prior(block), fit)
        )
        errors = dict(zip(fluxes, map(errors_of, observed, before, after), strict=True))
        if rows.keys() >= {MOMENTUM, HEAT} and "roughness_length" in names:
            fit = replace(fit, martano=martano(forcing, rows[MOMENTUM], rows[HEAT]))
        return replace(fit, errors=errors)

    def fit(self, block: Block, *, checked: bool = True, prior: TowerFit | None = None) -> TowerFit:
        """The fit to all of a block's observations. `checked` adds intervals, errors and Martano's estimates.

        Data that defeat the arithmetic leave this tower without a fit, and the others of its archive with theirs.
        """
        try:
            return self._stages(prior or self.prior(block), block, checked)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            rest = phrase(" ({}). See {}.", error, Advice("ds.mo.audit()", "xmo audit"))
            failure = Limitation("The fit failed", rest, warns=True)
            return replace(self.prior(block), limitations=(failure,))

    def _stages(self, fit: TowerFit, block: Block, checked: bool) -> TowerFit:
        config, names = self.kernel.config, [name for name in self.names if name not in EVAPORATION]
        if isinstance(config.correction, FittedSublayer):
            fit = fit_mast(fit, Forcing(block, config), names, self.confidence)
            names = [name for name in names if not _settled_by_mast(name, fit)]
        kernel = (
            replace(self.kernel, config=replace(config, latent="auto"))
            if config.latent == "fitted"
            else self.kernel
        )
        fit = replace(self, kernel=kernel, names=tuple(names))._exchange(fit, block, checked)
        if config.latent == "fitted":
            fit = fit_evaporation(
                fit, self.kernel, block, self.names, self.vary, self.confidence, with_errors=checked
            )
        return fit

    def cross_validated(self, block: Block, fluxes: Sequence[str]) -> Array:
        """`fluxes` for each record by a fit to the other folds, shaped (fluxes, records)."""
        observed = {name: values for name, values in block.items() if name.startswith("observed ")}
        fold = fold_labels(np.floor(block["date"]), is_observed(block))
        estimates = np.full((len(fluxes), fold.size), np.nan)
        prior = self.prior({name: values for name, values in block.items() if name not in observed})
        for label in np.unique(fold):
            inside = fold == label
            hidden = {name: np.where(inside, np.nan, values) for name, values in observed.items()}
            model = self.fit({**block, **hidden}, checked=False, prior=prior).model
            if model.values:
                estimates[:, inside] = self._estimates(model, block, np.flatnonzero(inside), fluxes)
        return estimates
