"""Redraw the figures of four papers with xmo, and print the numbers that their claims rest on.

    python examples/papers.py [FOLDER]

All records are synthetic. docs/papers.md sets the results beside the papers' statements.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import xmo

G, CP, K, AIR, HEIGHT = 9.81, 1004.0, 0.4, 290.0, 10.0
RHO_CP = 101325 / (287.05 * AIR) * CP
DYER = {"functions": "dyer1974", "von_karman": K}
CD, CH = "drag_coefficient", "heat_transfer_coefficient"
SYMBOLS = {CD: "$C_D$", CH: "$C_H$"}
FORMS = {
    "B71": "businger1971",
    "D74": "dyer1974",
    "W80": "wieringa1980",
    "DB82": "dyerbradley1982",
    "H96": "hogstrom1996",
}


def axis(name: str, values: object) -> xr.DataArray:
    return xr.DataArray(values, {name: values}, name)


def with_units(**values: tuple[object, str]) -> xr.Dataset:
    return xr.Dataset({name: xr.DataArray(v).assign_attrs(units=unit) for name, (v, unit) in values.items()})


def records(richardson: xr.DataArray, ratio: object, kb: float, z: object = HEIGHT) -> xr.Dataset:
    """Records with these values of Ri_b, z/z0m and kB^-1, in a wind of 1 m/s."""
    return with_units(
        wind_speed=(1.0, "m/s"),
        air_temperature=(AIR, "K"),
        surface_temperature=(AIR + G / CP * z - richardson * AIR / (G * z), "K"),
        measurement_height=(z, "m"),
        roughness_length=(z / ratio, "m"),
        kb_inverse=(kb, "1"),
    )


def error(estimate: xr.DataArray, truth: xr.DataArray) -> float:
    """The largest relative error, in per cent."""
    return 100 * float(abs(estimate / truth - 1).max())


def panels(rows: int, columns: int, title: str, **options: object) -> tuple[Figure, np.ndarray]:
    size = (max(3.2 * columns, 6), 2.6 * rows + 0.7)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **options)
    figure.suptitle(title)
    return figure, axes


def yang_records(kb: float, ratios: object) -> xr.Dataset:
    """His range. His Ri_b has z - z0 in place of z."""
    ratio = axis("ratio", ratios)
    return records(axis("ri", -np.geomspace(1e-3, 2.5, 60)) / (1 - 1 / ratio), ratio, kb)


def yang_2_and_3() -> Figure:
    figure, axes = panels(
        2, 3, "Yang et al. (2001), Figs. 2 and 3: Eq. 13 (lines) and the exact solution (dots)"
    )
    for row, z0_over_zt in zip(axes, (1, 1000), strict=True):
        ds = yang_records(np.log(z0_over_zt), [50, 100, 1000, 10000])
        fit, exact = (ds.mo.fluxes(scheme=name, functions="hogstrom1996") for name in ("yang2001", "exact"))
        row[0].axline((0, 0), slope=1, color="0.7", linewidth=0.8)
        for number, ratio in enumerate(ds["ratio"].values):
            line, dots = fit.sel(ratio=ratio), exact.sel(ratio=ratio).isel(ri=slice(1, None, 2))
            row[0].plot(
                line["zeta"].sel(ri=dots["ri"]), dots["zeta"], f"C{number}.", label=f"$z/z_0$ = {ratio}"
            )
            for ax, name in zip(row[1:], (CD, CH), strict=True):
                ax.plot(
                    line["ri"], 1e3 * line[name], f"C{number}-", dots["ri"], 1e3 * dots[name], f"C{number}."
                )
                ax.set(xlabel="$Ri_b$", ylabel=f"1000 {SYMBOLS[name]}")
        row[0].set(xlabel=r"$\zeta$, Eq. 13", ylabel=r"$\zeta$, exact", title=f"$z_0/z_T$ = {z0_over_zt}")
    axes[0, 0].legend(fontsize="small")
    for z0_over_zt in (0.5, 1, 10, 1000, 10000):
        ds = yang_records(np.log(z0_over_zt), np.geomspace(50, 1e4, 16))
        fit, exact = (ds.mo.fluxes(scheme=name, functions="hogstrom1996") for name in ("yang2001", "exact"))
        errors = [error(fit[name], exact[name]) for name in (CD, CH)]
        print("Yang, H96, z0/zT = {}: CD {:.1f} %, CH {:.1f} %".format(z0_over_zt, *errors))
    return figure


def yang_4() -> Figure:
    figure, axes = panels(1, 2, "Yang et al. (2001), Fig. 4: the largest error at $z_0 = z_T$", sharey=True)
    ds = yang_records(0.0, np.geomspace(50, 1e4, 16))
    exact = {form: ds.mo.fluxes(functions=family) for form, family in FORMS.items()}
    for offset, scheme in ((-0.2, "byun1990"), (0.2, "yang2001")):
        found = {form: ds.mo.fluxes(scheme=scheme, functions=family) for form, family in FORMS.items()}
        for ax, name in zip(axes, (CD, CH), strict=True):
            errors = [error(found[form][name], exact[form][name]) for form in FORMS]
            ax.bar_label(
                ax.bar(np.arange(5) + offset, errors, 0.4, label=scheme), fmt="%.1f", fontsize="small"
            )
            ax.set(xticks=range(5), xticklabels=list(FORMS), title=SYMBOLS[name], ymargin=0.1)
            print(
                f"Yang, Fig. 4, {scheme}, {name}:",
                dict(zip(FORMS, np.round(errors, 1).tolist(), strict=True)),
            )
    axes[0].set_ylabel("per cent")
    axes[0].legend()
    return figure


class PleimsIteration(xmo.models.Scheme):
    """His reference: ten substitutions, with both profiles from z0m and k u* Rb = 2. Use it at kB^-1 = 0."""

    functions = xmo.models.Pleim2006().functions

    def solve(self, richardson: np.ndarray, layer: xmo.models.Layer) -> xmo.models.Solution:
        found = layer.at(np.zeros(1))
        for _ in range(10):
            found = layer.at(richardson * found.momentum**2 / (found.heat + 2))
        return xmo.models.Solution(found.zeta, found.momentum, found.heat + 2)


def pleim() -> tuple[Figure, Figure]:
    """The ranges of Ri_b are those of the same temperature differences at 1 and at 5 m/s."""
    ratio, wind = axis("ratio", [10, 100, 1000, 10000]), axis("wind", [1, 5])
    richardson = axis("step", np.linspace(-3, 3, 601)) / wind**2
    ds = records(richardson, ratio, 2.0)
    hogstrom = {"unstable": "hogstrom1988", "stable": "holtslag1988"}
    found = {
        "iteration": records(richardson, ratio, 0.0).mo.fluxes(scheme=PleimsIteration()),
        "pleim2006": ds.mo.fluxes(scheme="pleim2006"),
        "launiainen1995": ds.mo.fluxes(scheme="launiainen1995", functions=hogstrom).where(richardson < 0),
    }
    neutral = K**2 / (0.95 * np.log(ratio) ** 2 + 2 * np.log(ratio))  # Eq. 22
    quantities = {
        "Fig. 1: normalised heat flux": ("$H/H_0$", lambda fluxes: fluxes[CH] / neutral),
        "Fig. 2: friction velocity": ("$u_*$ (m/s)", lambda fluxes: np.sqrt(fluxes[CD]) * wind),
    }
    figures = []
    for title, (symbol, of) in quantities.items():
        figure, axes = panels(2, 4, f"Pleim (2006), {title}", sharex="row")
        for (i, j), ax in np.ndenumerate(axes):
            for (name, fluxes), style in zip(found.items(), ("k-", "C3--", "C0:"), strict=True):
                ax.plot(richardson.isel(wind=i), of(fluxes).isel(wind=i, ratio=j), style, label=name)
            ax.set(title=f"$z/z_0$ = {ratio.values[j]}, {wind.values[i]} m/s", xlabel="$Ri_b$", ylabel=symbol)
        axes[1, 0].legend(loc="lower left", fontsize="small")
        figures.append(figure)
        reference = of(found["iteration"]).sel(wind=1, step=slice(None, -0.005))
        for name in list(found)[1:]:
            ours = of(found[name]).sel(wind=1)
            errors = {int(r): round(error(ours.sel(ratio=r), reference.sel(ratio=r)), 1) for r in ratio}
            print(f"Pleim, {title}, unstable, {name}, per cent by z/z0:", errors)
        ours, reference = (
            of(found[name]).sel(wind=5, step=slice(0, None)) for name in ("pleim2006", "iteration")
        )
        errors = {int(r): round(error(ours.sel(ratio=r), reference.sel(ratio=r)), 1) for r in ratio}
        print(f"Pleim, {title}, stable at 5 m/s, per cent by z/z0:", errors)
    return figures[0], figures[1]


class ZetaIsRichardson(xmo.models.Scheme):
    """Reads Ri_b as zeta, to evaluate the profiles at a chosen stability."""

    methods = ("bulk", "gradient")
    solves_sublayer = True

    def solve(self, richardson: np.ndarray, layer: xmo.models.Layer) -> xmo.models.Solution:
        return layer.at(richardson)


def de_ridder_1() -> Figure:
    """Each factor is the ratio of the brackets across a thin layer, with and without the correction."""
    figure, axes = panels(1, 2, "De Ridder (2010), Fig. 1: the sublayer's profile functions", sharey=True)
    chi, height = axis("chi", np.linspace(0.02, 3, 150)), axis("height", [9.99, 10.01])
    ds = with_units(
        wind_speed=(height / 5, "m/s"),
        air_temperature=(AIR + 0 * height, "K"),
        sublayer_height=(10 / chi, "m"),
    ).assign_coords(height=height.assign_attrs(units="m"))
    options = {"method": "gradient", "scheme": ZetaIsRichardson()}
    plain = ds.mo.fluxes(**options)
    styles = {"deridder2010_integral": "k-", "garratt1978": "C0--", "cellier1992": "C3:"}
    for (rsl, style), equation in zip(styles.items(), (5, 3, 4), strict=True):
        found = ds.mo.fluxes(rsl=rsl, **options)
        for ax, name in zip(axes, ("friction_velocity", "temperature_scale"), strict=True):
            ax.plot(plain[name] / found[name], chi, style, label=f"Eq. {equation}, {rsl}")
    axes[0].set(xlabel=r"$\varphi_M$", ylabel="$z/z_*$")
    axes[1].set(xlabel=r"$\varphi_H$")
    axes[0].legend(fontsize="small")
    return figure


def de_ridder_2() -> Figure:
    """A forest of h = 20 m, with d = 2h/3, z0m = 0.071 h, z0m/z0h = 7.4 and Z* = 2h."""
    figure, axes = panels(2, 2, "De Ridder (2010), Fig. 2: transfer coefficients", sharex=True)
    depth, zeta = 40 - 40 / 3, axis("stability", np.linspace(-5, 1, 121))
    z = depth * axis("chi", np.linspace(0.2, 3, 29).round(1))
    ds = records(zeta, z / 1.42, np.log(7.4), z).mo.assign(sublayer_height=f"{depth} m")
    cases = {"no correction": None, "Eq. 13": "deridder2010", "Eq. 9": "deridder2010_integral"}
    found = {case: ds.mo.fluxes(scheme=ZetaIsRichardson(), rsl=rsl, **DYER) for case, rsl in cases.items()}
    for (i, j), ax in np.ndenumerate(axes):
        chi, name = (0.2, 0.4)[i], (CD, CH)[j]
        for (case, fluxes), style in zip(found.items(), ("k-", "C3-", "C0--"), strict=True):
            ax.plot(zeta, fluxes[name].sel(chi=chi), style, label=case)
        ax.set(title=f"$z/z_*$ = {chi}", xlabel="$z/L$" * i, ylabel=SYMBOLS[name])
    axes[0, 0].legend(loc="lower left", fontsize="small")
    profiles = {case: (f[CD] ** -0.5, f[CD] ** 0.5 / f[CH]) for case, f in found.items()}
    for case in ("Eq. 13", "no correction"):
        errors = map(error, profiles[case], profiles["Eq. 9"])
        print("De Ridder, {} against Eq. 9: wind {:.1f} %, temperature {:.1f} %".format(case, *errors))
    return figure


def persson() -> Figure:
    """The curves of constant U are xmo's solutions as H varies. The lines of constant H are his Eq. 1a."""
    figure, ax = panels(1, 1, "Persson and Schönfeldt (2025), Fig. 1: U = 3.65 m/s at 10 m, $z_m$ = 0.1 m")
    figure.set_size_inches(7.5, 4.5)
    wind = 0.25 / K * (np.log(100) + 5 * 9.9 / 40)
    site = with_units(
        wind_speed=(wind, "m/s"),
        air_temperature=(AIR, "K"),
        measurement_height=(HEIGHT, "m"),
        roughness_length=(0.1, "m"),
    )

    def solve(flux: object, **options: str) -> xr.Dataset:
        flux = xr.DataArray(np.atleast_1d(flux), attrs={"units": "W/m^2"})
        return site.mo.fluxes(method="flux", scheme="persson2025", sensible_heat_flux=flux, **DYER, **options)

    def draw(fluxes: xr.Dataset, style: str, label: str | None = None) -> None:
        ax.loglog(fluxes["friction_velocity"], abs(fluxes["obukhov_length"]), style, label=label)

    largest = solve(-1.0)["max_downward_heat_flux"].item()
    sweep = -largest * np.sin(np.linspace(0.03, np.pi / 2 - 1e-4, 300)) ** 2
    draw(solve(sweep), "C0-", "U, stable: less_stable")
    draw(solve(sweep, branch="more_stable"), "C0--", "U, stable: more_stable")
    draw(solve(np.geomspace(0.05, 1500, 200)), "C3-", "U, unstable")
    speed, worked = np.array([0.03, 0.7]), RHO_CP * 0.25**3 * AIR / (K * G * 40)
    for flux, shade in ((5, "0.75"), (worked, "0.45"), (150, "0.1")):
        length = RHO_CP * speed**3 * AIR / (K * G * flux)
        ax.loglog(speed, length, color=shade, linewidth=0.9, label=f"|H| = {flux:.0f} W/m$^2$")
        roots = [solve([-flux, flux], branch=branch) for branch in ("less_stable", "more_stable")]
        draw(xr.concat(roots, "dim_0"), "ko")
        print(f"Persson, H = {-flux:.1f} W/m^2: zeta =", [round(root["zeta"][0].item(), 6) for root in roots])
    ax.axvline(K * wind / np.log(100), color="0.5", linestyle=":", label="neutral $u_*$")
    ticks = [0.05, 0.1, 0.2, 0.5]
    ax.set(xlabel="$u_*$ (m/s)", ylabel="|L| (m)", xlim=(0.04, 0.6), ylim=(0.5, 3000), xticks=ticks)
    ax.set_xticklabels(map(str, ticks))
    ax.minorticks_off()
    ax.legend(fontsize="small")
    return figure


def main(folder: Path) -> None:
    figures = {"yang-2-3": yang_2_and_3(), "yang-4": yang_4()}
    figures["pleim-1"], figures["pleim-2"] = pleim()
    figures |= {"deridder-1": de_ridder_1(), "deridder-2": de_ridder_2(), "persson-1": persson()}
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        path = folder / f"paper-{name}.png"
        figure.savefig(path, dpi=90)
        with Image.open(path) as picture:
            picture.quantize(64).save(path, optimize=True)  # a fraction of the size
        plt.close(figure)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="where the pictures go")
    main(parser.parse_args().folder)
