"""Families of universal functions: the published ones, their combinations, and a user's own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from xmo.errors import XmoError, check_choice, choose
from xmo.physics.arrays import Array
from xmo.physics.similarity import curves
from xmo.physics.similarity.curves import Curve

FunctionsName = Literal[
    "beljaars1991",
    "businger1971",
    "dyer1974",
    "wieringa1980",
    "dyerbradley1982",
    "hogstrom1988",
    "hogstrom1996",
    "holtslag1988",
    "cheng2005",
    "grachev2007",
    "gryanik2020",
    "brutsaert1999",
    "coare",
    "coare3.6",
]


class HasPhi(Protocol):
    """The least that a user's own functions offer. `psi_m`, `psi_h`, `von_karman` and `name` are optional."""

    def phi_m(self, zeta: Any, /) -> Any: ...

    def phi_h(self, zeta: Any, /) -> Any: ...


FunctionsLike = FunctionsName | HasPhi | Mapping[str, Any]


@dataclass(frozen=True)
class Half:
    """The curves for one side of neutral."""

    momentum: Curve
    heat: Curve


@dataclass(frozen=True, repr=False)
class Functions:
    """A family of universal functions of zeta = z/L. Get one from `xmo.functions`.

    psi is the integral of (phi(0) - phi(t))/t from 0 to zeta, so `psi_h` contains the neutral Prandtl number.
    """

    name: str
    source: str
    von_karman: float
    unstable: Half
    stable: Half | None

    def half(self, stable: bool) -> Half | None:
        return self.stable if stable else self.unstable

    def _on_both_sides(self, zeta: ArrayLike, quantity: str, function: str) -> Array:
        zeta = np.asarray(zeta, dtype=np.float64)
        result = np.full(zeta.shape, np.nan)
        upward = zeta <= 0 if self.stable is None else zeta < 0
        for half, side in ((self.unstable, upward), (self.stable, zeta >= 0)):
            if half is not None:
                with np.errstate(all="ignore"):
                    result[side] = getattr(getattr(half, quantity), function)(zeta[side])
        return result

    def phi_m(self, zeta: ArrayLike) -> Array:
        """The dimensionless wind shear, (k z/u*) dU/dz."""
        return self._on_both_sides(zeta, "momentum", "phi")

    def phi_h(self, zeta: ArrayLike) -> Array:
        """The dimensionless temperature gradient, (k z/theta*) dtheta/dz."""
        return self._on_both_sides(zeta, "heat", "phi")

    def psi_m(self, zeta: ArrayLike) -> Array:
        """The stability correction to the logarithmic wind profile."""
        return self._on_both_sides(zeta, "momentum", "psi")

    def psi_h(self, zeta: ArrayLike) -> Array:
        """The stability correction to the logarithmic temperature profile."""
        return self._on_both_sides(zeta, "heat", "psi")

    def __repr__(self) -> str:
        return f"<Functions {self.name}: {self.source}; k = {self.von_karman}>"


def _kansas(gamma_m: float, gamma_h: float, prandtl: float = 1.0) -> Half:
    return Half(curves.KansasMomentum(gamma_m), curves.KansasHeat(gamma_h, prandtl))


def _linear(slope_m: float, slope_h: float, prandtl: float = 1.0) -> Half:
    return Half(curves.Linear(slope_m), curves.Linear(slope_h, prandtl))


_DYER = _kansas(16, 16)
_BELJAARS = Half(curves.Holtslag(1, 2 / 3), curves.BeljaarsHeat(1, 2 / 3))
_HOLTSLAG = Half(curves.Holtslag(0.7, 0.75), curves.Holtslag(0.7, 0.75))
_CHENG = Half(curves.Cheng(6.1, 2.5), curves.Cheng(5.3, 1.1))
_GRACHEV = Half(curves.GrachevMomentum(), curves.GrachevHeat())
_GRYANIK = Half(curves.GryanikMomentum(), curves.GryanikHeat())
_BRUTSAERT = Half(curves.BrutsaertMomentum(), curves.BrutsaertHeat())
_COARE = Half(
    curves.Convective(curves.KansasMomentum(15), 10.15), curves.Convective(curves.KansasHeat(15), 34.15)
)
_WITH_DYER = "; Dyer (1974) when unstable"

# fmt: off
FAMILIES = {family.name: family for family in (
    Functions("beljaars1991", "Beljaars and Holtslag (1991)" + _WITH_DYER, 0.40, _DYER, _BELJAARS),
    Functions("businger1971", "Businger et al. (1971)", 0.35, _kansas(15, 9, 0.74), _linear(4.7, 4.7, 0.74)),
    Functions("dyer1974", "Dyer (1974)", 0.41, _DYER, _linear(5, 5)),
    Functions("wieringa1980", "Wieringa (1980)", 0.41, _kansas(22, 13), _linear(6.9, 9.2)),
    Functions("dyerbradley1982", "Dyer and Bradley (1982), unstable only", 0.40, _kansas(28, 14), None),
    Functions("hogstrom1988", "Högström (1988)", 0.40, _kansas(19.3, 11.6, 0.95), _linear(6, 7.8, 0.95)),
    Functions("hogstrom1996", "Högström (1996)", 0.40, _kansas(19, 11.6, 0.95), _linear(5.3, 8)),
    Functions("holtslag1988", "Holtslag and de Bruin (1988)" + _WITH_DYER, 0.40, _DYER, _HOLTSLAG),
    Functions("cheng2005", "Cheng and Brutsaert (2005)" + _WITH_DYER, 0.40, _DYER, _CHENG),
    Functions("grachev2007", "Grachev et al. (2007)" + _WITH_DYER, 0.40, _DYER, _GRACHEV),
    Functions("gryanik2020", "Gryanik et al. (2020)" + _WITH_DYER, 0.40, _DYER, _GRYANIK),
    Functions("brutsaert1999", "Brutsaert (1999); Cheng and Brutsaert (2005) when stable", 0.40, _BRUTSAERT, _CHENG),
    Functions("coare", "Grachev et al. (2000), as in COARE; Beljaars and Holtslag (1991) when stable", 0.40,
              _COARE, _BELJAARS),
    Functions("coare3.6", "Grachev et al. (2000); when stable, Holtslag and de Bruin (1988) for momentum and "
              "Beljaars and Holtslag (1991) for heat", 0.40, _COARE, Half(_HOLTSLAG.momentum, _BELJAARS.heat)),
)}
# fmt: on
DEFAULT_FAMILY = "beljaars1991"


def _checked_curve(own: Any, letter: str, sign: float) -> Curve:
    """One curve of a user's object, refused if its psi and phi disagree."""
    curve = curves.Given(getattr(own, f"phi_{letter}"), getattr(own, f"psi_{letter}", None), sign)
    probes = sign * np.array([0.01, 0.1, 1.0, 5.0])
    with np.errstate(all="ignore"):
        if not (np.all(curve.phi(probes) > 0) and curve.neutral > 0):
            raise XmoError(
                f"phi_{letter} of your functions is not positive at zeta = {probes.tolist()} and at 0. If it "
                'covers one side only, pass functions={"stable": ..., "unstable": ...} with a name for the other.'
            )
        if curve.given_psi is not None and not np.allclose(
            curve.psi(probes), curve.integral(probes), 2e-3, 1e-4
        ):
            raise XmoError(
                f"psi_{letter} of your functions is not the integral of (phi(0) - phi(t))/t: at zeta = "
                f"{probes.tolist()} it gives {curve.psi(probes).round(4).tolist()}, and phi_{letter} implies "
                f"{curve.integral(probes).round(4).tolist()}. Correct it, or leave it out and xmo integrates phi."
            )
    return curve


def _family(choice: Any, sides: tuple[float, ...] = (-1.0, 1.0)) -> Functions:
    """A family from its name or from an object, which has to cover `sides` (the signs of zeta)."""
    if isinstance(choice, Functions):
        return choice
    if isinstance(choice, str):
        return choose("functions", choice, FAMILIES)
    if isinstance(choice, type) or not all(callable(getattr(choice, f"phi_{x}", None)) for x in "mh"):
        raise XmoError(
            f"functions={choice!r} is neither a name such as {DEFAULT_FAMILY!r} nor an object (an instance, not a "
            "class) with the methods phi_m(zeta) and phi_h(zeta)."
        )
    halves = [Half(_checked_curve(choice, "m", sign), _checked_curve(choice, "h", sign)) for sign in sides]
    name = str(getattr(choice, "name", type(choice).__name__))
    source = str(getattr(choice, "source", "the user's own functions"))
    return Functions(name, source, float(getattr(choice, "von_karman", 0.4)), halves[0], halves[-1])


def functions(
    family: FunctionsLike = "beljaars1991",
    *,
    stable: FunctionsName | HasPhi | None = None,
    unstable: FunctionsName | HasPhi | None = None,
) -> Functions:
    """A family from its name or a user's object, or one put together from two halves."""
    if isinstance(family, Mapping):
        for side in family:
            check_choice("functions key", side, ("stable", "unstable"))
        return functions(**{"stable": stable, "unstable": unstable, **family})
    if stable is None and unstable is None:
        return _family(family)
    below = _family(family if unstable is None else unstable, (-1.0,))
    above = _family(family if stable is None else stable, (1.0,))
    if above.stable is None:
        raise XmoError(f"{above.name} has no stable half. Take that from another family, such as 'dyer1974'.")
    return replace(
        below,
        name=f"{below.name} (unstable) + {above.name} (stable)",
        source=f"unstable half of {below.source} | stable half of {above.source}",
        stable=above.stable,
    )
