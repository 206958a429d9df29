"""Fits the network's coefficients to the median days of many towers, and writes them into the package.

    python benchmarks/network_fit.py [FOLDER]

FOLDER defaults to $XMO_TEST_DATA, and holds network/median_days.nc. The half-hourly towers in towers/ give only the
scatter of single half-hours, which median days lack. It widens the intervals, and moves no flux.
"""

import argparse
import json
import os
import textwrap
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from skill import six_towers

from xmo.calibration import stored
from xmo.calibration.inputs import added_inputs, date, planned_for_network
from xmo.calibration.network import coefficients, own_record
from xmo.calibration.network.coefficients import Coefficients
from xmo.calibration.network.equations import NetworkModel
from xmo.calibration.network.fitter import NetworkFitter
from xmo.calibration.parameters import PARAMETERS, WITH_NETWORK
from xmo.labelled.inputs import Inputs
from xmo.labelled.observations import observed
from xmo.labelled.series import per_tower
from xmo.methods.fluxes import plan_fluxes
from xmo.methods.resolve.call import Call

USTAR, H = "friction_velocity", "sensible_heat_flux"
#: The coefficients that are fitted together, with the round numbers that the search starts from.
START = {
    "roughness_short": 0.02,
    "roughness_tall": 0.08,
    "kb_inverse_short": 2.0,
    "kb_inverse_tall": 4.0,
    "kb_inverse_growth": 0.5,
    "temperature_error": 0.5,
    "temperature_relative_error": 0.3,
    "sunshine_share": 0.7,
    "sensible_fraction": 0.4,
    "fraction_equilibrium_short": -0.5,
    "fraction_equilibrium_tall": -1.0,
    "fraction_humidity": -0.5,
    "night_fraction": 0.5,
    "heat_flux_offset": -7.0,
    "balance_error": 7.0,
    "balance_relative_error": 0.1,
}
SCALES = np.abs(list(START.values()))
MINIMUM_WIND = 0.6
WIDE = {name: 2 * PARAMETERS[name].prior for name in WITH_NETWORK}
CREDITS = """\
What {count} AmeriFlux towers have taught xmo. `python benchmarks/network_fit.py` makes this file.

The data are those of the AmeriFlux site teams and of NEON, as median days by the AmeriFlux Management Project
(AMF-BASE-QAQC, Chu et al. 2023, BSD licence). Sensor heights are from AmeriFlux's Measurement Height table, and canopy
heights from Chu et al. (2018), NEON and FluxnetLSM.
The scatter of half-hours is that of six towers that docs/skill.md credits."""


def size(errors):
    """|errors|, rounded at zero so that it has a slope everywhere."""
    return np.sqrt(np.square(errors) + 0.02)


class Towers:
    """The records of several towers, end to end."""

    def __init__(self, ds: xr.Dataset) -> None:
        plan = planned_for_network(plan_fluxes, Call(ds, {}))
        self.kernel, self.sites = plan.kernel, [str(site) for site in ds["site"].values]
        arrays = {name: item.si for name, item in plan.inputs.items()}
        arrays |= {f"observed {flux}": ds[flux].variable for flux in (USTAR, H)}
        arrays |= {
            "date": xr.Variable("time", date(ds.indexes["time"])),
            "tower": xr.Variable("site", range(len(self.sites))),
        }
        shape = {dim: ds.sizes[dim] for dim in ("site", "time")}
        self.block = {
            name: v.set_dims(shape).transpose(*shape).values.ravel().astype(float)
            for name, v in arrays.items()
        }
        self.tower = self.block["tower"].astype(int)
        self.blocks = [
            {name: v[self.tower == i] for name, v in self.block.items()} for i in range(len(self.sites))
        ]

    def forcing(self, network: Coefficients, block=None):
        return NetworkModel(network=network).forcing(block or self.block, self.kernel.config)

    def by_tower(self, values):
        """Each tower's mean."""
        known = np.isfinite(values)
        return np.bincount(self.tower[known], values[known]) / np.bincount(self.tower[known])

    def offsets(self, network: Coefficients):
        found = (own_record.surface_temperature_offset(self.forcing(network, block)) for block in self.blocks)
        return np.array(list(found), float)

    def estimate(self, network: Coefficients, offsets):
        """The fluxes, the two estimates behind H, and each tower's `radiation_offset`: what `learn` does, for all."""
        model, forcing = NetworkModel(network=network), self.forcing(network)
        products, squares = own_record.daytime_disagreement(model, forcing, offsets[self.tower])
        radiation = self.by_tower(products) / self.by_tower(squares)
        values = {
            "surface_temperature_offset": offsets[self.tower],
            "radiation_offset": radiation[self.tower],
            "temperature_error": np.array([network.temperature_error]),
        }
        adjusted, both = model.with_estimates(forcing, values)
        return adjusted.run(self.kernel), both, radiation

    def loss(self, network: Coefficients, offsets) -> float:
        """The mean absolute errors of H and u*, and the Laplace likelihood of each estimate of H on its own.

        The likelihoods keep each estimate unbiased and its error honest, so that their weights hold at towers
        that are unlike these.
        """
        fluxes, both, _ = self.estimate(network, offsets)
        heat, speed = self.block[f"observed {H}"], self.block[f"observed {USTAR}"]
        terms = [
            size((fluxes[H] - heat) / 15),
            size((fluxes[USTAR] - speed) / (0.2 * self.by_tower(speed)[self.tower])),
        ]
        for estimate, error in (
            (both.conductance * both.excess, np.hypot(both.conductance * both.excess_error, 1)),
            (both.balance, both.balance_error),
        ):
            terms.append(size((estimate - heat) / error) + np.log(error))
        return sum(np.nanmean(term) for term in terms)


def radiation_coefficients(towers: Towers, tall) -> dict[str, float]:
    """What stands in for net radiation, and the benchmark."""
    block = towers.block
    sunshine, longwave = np.maximum(block["sunshine"], 0), block["longwave_in"] - block["longwave_out"]
    known = np.isfinite(block["net_radiation"] + longwave + sunshine + block[f"observed {H}"])
    sunshine, longwave, net = sunshine[known], longwave[known], block["net_radiation"][known]
    shares = np.array([1 - tall[known], tall[known]])
    albedos = np.linalg.lstsq((shares * sunshine).T, sunshine + longwave - net)[0]
    per_shortwave, at_night = np.polyfit(sunshine, longwave, 1)
    known = np.isfinite(block["sunshine"] + block[f"observed {H}"])
    slope, intercept = np.polyfit(block["sunshine"][known], block[f"observed {H}"][known], 1)
    return {
        "albedo_short": albedos[0],
        "albedo_tall": albedos[1],
        "net_longwave": at_night,
        "net_longwave_per_shortwave": per_shortwave,
        "net_radiation_error": np.abs(
            (1 - albedos @ shares + per_shortwave) * sunshine + at_night - net
        ).mean(),
        "line_slope": slope,
        "line_intercept": intercept,
    }


def fit(towers: Towers, start=None):
    """The coefficients but for their spreads, and the search's result, from which a like search may start."""
    rest = {item.name: 0.0 for item in fields(Coefficients) if item.metadata}
    network = Coefficients(
        **rest | START | {"minimum_wind": MINIMUM_WIND}, spreads=WIDE, sites=tuple(towers.sites)
    )
    tall = towers.forcing(network).tall
    network = replace(network, **radiation_coefficients(towers, tall))
    offsets = towers.offsets(network)

    def at(x) -> Coefficients:
        return replace(network, **dict(zip(START, (x * SCALES).tolist(), strict=True)))

    options = {"gtol": 1e-3, "eps": 1e-4, "maxiter": 60}
    if start is not None:
        options["hess_inv0"] = (start.hess_inv + start.hess_inv.T) / 2
    x = np.array(list(START.values())) / SCALES if start is None else start.x
    found = minimize(lambda x: towers.loss(at(x), offsets), x, method="BFGS", options=options)
    network = at(found.x)
    fluxes, both, radiation = towers.estimate(network, offsets)
    usual = np.median(offsets)
    return replace(
        network,
        surface_temperature_offset=usual,
        offset_spread=np.abs(offsets - usual).mean(),
        radiation_offset=np.median(radiation[towers.by_tower(tall) > 0.9]),
        heat_interval=np.nanquantile(np.abs(fluxes[H] - towers.block[f"observed {H}"]) / both.error, 0.8),
        friction_interval=np.nanquantile(np.abs(1 - towers.block[f"observed {USTAR}"] / fluxes[USTAR]), 0.8),
    ), found


def spreads(towers: Towers, network: Coefficients) -> dict[str, float]:
    """How far each tower's own fluxes move each parameter, under wide priors: a robust standard deviation."""
    wide = replace(network, spreads=WIDE)
    fitter = NetworkFitter(towers.kernel, WITH_NETWORK, (), 0.95, listed=True, network=wide)
    pairs = [
        (fitter.fit(block, checked=False).model.values, fitter.prior(block).model.values)
        for block in towers.blocks
    ]
    found = {}
    for name in WITH_NETWORK:
        forward = PARAMETERS[name].link.forward
        found[name] = 1.48 * np.median(
            [abs(forward(own[name][0]) - forward(prior[name][0])) for own, prior in pairs]
        )
    return found


def with_coefficients(ds: xr.Dataset, network: Coefficients) -> xr.Dataset:
    """A tower's fluxes by other coefficients than the package's."""
    plan = planned_for_network(plan_fluxes, Call(ds, {}))
    fitter = NetworkFitter(plan.kernel, (), (), 0.95, listed=True, network=network)
    inputs = {**plan.inputs, **added_inputs(plan, (), ("date",), "learn")}
    return ds.mo.fluxes(
        calibration=stored.as_dataset(per_tower(fitter.fit, inputs, "time", {}), plan, fitter, {})
    )


def noise(towers: list[xr.Dataset], network: Coefficients) -> dict[str, float]:
    """What half-hours add to the intervals: the random error, scaled to cover 80 % at the median tower."""
    names = {H: ("heat_noise", "heat_relative_noise"), USTAR: ("friction_noise", "friction_relative_noise")}
    lines = xr.concat([ds.mo.random_error() for ds in towers], "tower", join="inner").median("tower")
    quiet = replace(network, **dict.fromkeys((*names[H], *names[USTAR]), 0.0))
    pairs, found = [(Inputs(ds), with_coefficients(ds, quiet)) for ds in towers], {}
    for flux, keys in names.items():
        line = np.array([lines[term].sel(flux=flux).item() for term in ("intercept", "slope")])
        factors = []
        for measured, fluxes in pairs:
            error, reach = (
                observed(measured, flux) - fluxes[flux].variable,
                fluxes[f"{flux}_high"] - fluxes[flux],
            )
            lacking = np.sqrt(np.maximum(error.values**2 - reach.values**2, 0))
            factors.append(np.nanquantile(lacking / (line[0] + line[1] * np.abs(fluxes[flux].values)), 0.8))
        found |= dict(zip(keys, np.median(factors) * line, strict=True))
    return found


def text(network: Coefficients) -> str:
    lines = [f"# {line}".rstrip() for line in CREDITS.format(count=len(network.sites)).splitlines()]
    lines += ["#", f"# {Coefficients.__doc__}", ""]
    for item in (item for item in fields(network) if item.metadata):
        lines.append(
            f"{item.name} = {float(f'{getattr(network, item.name):.4g}')}  # {item.metadata['meaning']}"
        )
    sites = textwrap.fill(
        json.dumps(network.sites)[1:-1],
        110,
        initial_indent="  ",
        subsequent_indent="  ",
        break_on_hyphens=False,
    )
    lines += [
        "",
        "sites = [",
        sites,
        "]",
        "",
        "# Standard deviations between sites, of what a tower's own fluxes can revise.",
        "[spreads]",
    ]
    for name, spread in network.spreads.items():
        parameter = PARAMETERS[name]
        scale = {np.log: "in its logarithm", np.square: "in its square"}.get(
            parameter.link.forward, parameter.unit
        )
        lines.append(f"{name} = {float(f'{spread:.3g}')}  # {scale}".removesuffix("  # 1"))
    return "\n".join(lines) + "\n"


def data_folder(description: str) -> Path:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=os.environ.get("XMO_TEST_DATA"))
    return parser.parse_args().folder or parser.error("give the FOLDER of the towers")


def main() -> None:
    folder = data_folder(__doc__)
    towers = Towers(xr.load_dataset(folder / "network" / "median_days.nc"))
    with np.errstate(all="ignore"):
        network = fit(towers)[0]
        network = replace(
            network, spreads=spreads(towers, network), **noise([ds for _, ds in six_towers(folder)], network)
        )
    Path(coefficients.__file__).with_suffix(".toml").write_text(text(network), "utf-8")
    print(text(network))


if __name__ == "__main__":
    main()
