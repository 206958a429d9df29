"""What a check reports."""

from typing import NamedTuple

from xmo.physics.arrays import Array

FAULT, DOUBT = "fault", "doubt"
H, LE = "sensible_heat_flux", "latent_heat_flux"
WHOLE = slice(None)


class Finding(NamedTuple):
    check: str
    #: xmo's name, or "time" for the clock of all variables.
    variable: str
    severity: str
    #: The days that it concerns, or True at its records in an array of (days, times of day).
    where: slice | Array
    #: The evidence, the likely cause and the fix.
    message: str
    #: Whether the records are the worse for it. They are not if all variables share one wrong clock.
    spoils: bool = True


def words(name: str) -> str:
    """An input's name in a sentence."""
    return {H: "H", LE: "LE", "friction_velocity": "u*"}.get(name, name)
