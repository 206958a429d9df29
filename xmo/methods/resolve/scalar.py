"""Inputs that come from keywords only, and so are not in the vocabulary: a scalar, and the element spacing."""

import numpy as np

from xmo.errors import Keyword, XmoError, phrase
from xmo.labelled import units
from xmo.labelled.inputs import Input
from xmo.labelled.vocabulary import TERMS, Term
from xmo.methods.keywords import Scope, in_scope
from xmo.methods.resolve.call import Call


def length_term(name: str) -> Term:
    return Term(name, "geometry", units.LENGTH, name.replace("_", " "), TERMS["measurement_height"].limits)


def scalar_inputs(call: Call) -> dict[str, Input]:
    inputs, config, extras = call.source, call.config, call.keywords
    if "scalar" not in extras:
        for name in extras.keys() & in_scope(Scope.SCALAR):
            text = "{} belongs to a scalar's flux. Pass {scalar=} too, or leave it out."
            raise XmoError(text, Keyword(name), scalar=...)
        return {}
    for kind in (units.MOLE_RATIO, units.MASS_RATIO):
        try:
            found = {
                name: inputs.with_core(
                    inputs.read(Term(name, "air", kind, name, (-np.inf, np.inf)), extras[name])
                )
                for name in ("scalar", "surface_scalar")
                if name in extras
            }
        except units.UnitError:
            continue
        # A bare factor such as 1e-6 does not say whether it counts moles or mass.
        if kind == units.MOLE_RATIO or "g" in found["scalar"].spelling:
            break
    else:
        raise XmoError(
            phrase(
                "{scalar=} and {surface_scalar=} must both be mole fractions (such as 'umol/mol' or 'ppm') or both "
                "mass ratios (such as 'mg/kg'). Divide a concentration per volume by the density of the air at its "
                "own level first."
            )
        )
    if config.from_surface != ("surface_scalar" in found) or not (
        config.from_surface or found["scalar"].core
    ):
        raise XmoError(
            "A scalar's flux needs {scalar=} with {surface_scalar=} for the methods 'bulk' and 'flux', and "
            "{scalar=} on levels, with no surface value, for 'gradient' and 'profile'.",
            scalar=...,
            surface_scalar=...,
        )
    if "scalar_height" in extras:
        found["scalar_height"] = inputs.with_core(
            inputs.read(length_term("scalar_height"), extras["scalar_height"])
        )
    return found
