"""What covers the ground: its roughness lengths in a flow, where they are not given. Lengths are in metres."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xmo.physics.air import GRAVITY, VISCOSITY, viscosity
from xmo.physics.arrays import Array, PerRecord
from xmo.physics.surface import kb_inverse, roughness
from xmo.physics.surface.kb_inverse import Andreas1987, Flow, Smeets2008

#: Ice is rough above this z0m (Smeets and van den Broeke 2008).
ROUGH_ICE = 1e-3


@dataclass(frozen=True)
class Cover(PerRecord):
    """Land, and the base of the others."""

    #: Of the air.
    viscosity: Array | float = VISCOSITY
    #: Whether any of the lengths follows u*, and whether z0m does.
    depends_on_flow: ClassVar[bool] = False
    sets_roughness: ClassVar[bool] = False
    takes_viscosity: ClassVar[bool] = False

    def in_air(self, temperature: Array, pressure: Array) -> "Cover":
        """The same with the viscosity of that air, if its formulas are meant to take that."""
        return replace(self, viscosity=viscosity(temperature, pressure)) if self.takes_viscosity else self

    def momentum(self, friction_velocity: Array) -> Array:
        """z0m, or NaN if it does not follow from the flow."""
        return np.full(1, np.nan, friction_velocity.dtype)

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        """z0h, and z0q if it differs."""
        z0m = flow.roughness_length
        return z0m * np.exp(np.full(1, -kb_inverse.DEFAULT, z0m.dtype)), None

    def outside(self, flow: Flow) -> Array:
        """Where the formulas are used outside their range."""
        return np.zeros(1, bool)


class Ocean(Cover):
    """Smooth flow and Charnock's relation, with the constants of ECMWF's IFS."""

    depends_on_flow = sets_roughness = True

    def momentum(self, friction_velocity: Array) -> Array:
        smooth = 0.11 * VISCOSITY / friction_velocity
        return smooth + 0.018 / GRAVITY * np.square(friction_velocity)

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        viscous = VISCOSITY / flow.friction_velocity
        return 0.40 * viscous, 0.62 * viscous


class SeaIce(Cover):
    """As in ECMWF's IFS."""

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        return np.full(1, roughness.SEA_ICE, flow.roughness_length.dtype), None


class Coare(Cover):
    """Open water in COARE 3.5 and 3.6: Edson et al. (2013) for z0m, and Fairall et al. (2003) for the scalars."""

    depends_on_flow = sets_roughness = takes_viscosity = True

    def momentum(self, friction_velocity: Array) -> Array:
        smooth, waves = 0.11 * self.viscosity / friction_velocity, np.square(friction_velocity) / GRAVITY

        def length(neutral_wind: Array) -> Array:
            charnock = 0.0017 * np.minimum(neutral_wind, 19) - 0.005
            return smooth + charnock * waves

        # The neutral wind at 10 m depends on z0m in turn. From this guess, one step is right to 0.6 %.
        guess = length(friction_velocity / (0.027 + 0.0245 * friction_velocity))
        return length(friction_velocity / kb_inverse.K * np.log(10 / guess))

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        return np.minimum(5.8e-5 * np.exp(-0.72 * np.log(flow.reynolds)), 1.6e-4), None

    def outside(self, flow: Flow) -> Array:
        return flow.friction_velocity > 1.35  # a neutral wind of 25 m/s, beyond which there are few data


class Snow(Cover):
    """Andreas's (1987) z0h and z0q."""

    depends_on_flow = takes_viscosity = True

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        model, z0m = Andreas1987(), flow.roughness_length
        return z0m * np.exp(-model.heat(flow)), z0m * np.exp(-model.vapor(flow))

    def outside(self, flow: Flow) -> Array:
        return Andreas1987().outside(flow)


class GlacierIce(Snow):
    """Smeets and van den Broeke's (2008) z0h and z0q where the ice is rough, and elsewhere those of snow."""

    def scalars(self, flow: Flow) -> tuple[Array, Array | None]:
        rough = flow.roughness_length > ROUGH_ICE
        length = flow.roughness_length * np.exp(-Smeets2008().heat(flow))
        if rough.all():
            return length, length
        heat, vapor = super().scalars(flow)
        assert vapor is not None
        return np.where(rough, length, heat), np.where(rough, length, vapor)

    def outside(self, flow: Flow) -> Array:
        return super().outside(flow) & (flow.roughness_length <= ROUGH_ICE)
