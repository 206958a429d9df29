"""Eddy diffusivity and mass flux together: F = -K_H dphi/dz + M (phi_updraft - phi)."""

from dataclasses import dataclass

import numpy as np

from xmo.physics.arrays import Array, fill
from xmo.physics.column import convective
from xmo.physics.column.profile import Layers, Profile
from xmo.physics.column.updraft import Forcing, Updraft
from xmo.physics.flags import Flag, mark

#: Why the updraft ends, by the code that `Convection.end` holds.
ENDS = ("unknown", "not_convective", "inversion", "cloud_base", "profile_top")


@dataclass(frozen=True)
class Convection:
    """A convective boundary layer. Heights are above d, and fluxes kinematic."""

    # For each record:
    end: Array
    inversion: Array
    cloud_base: Array
    #: The zi of the K profile.
    depth: Array
    entrainment_flux: Array
    flag: Array
    # For each layer:
    theta_excess: Array
    humidity_excess: Array
    velocity: Array
    mass_flux: Array
    momentum_diffusivity: Array
    heat_diffusivity: Array
    cloud_top_diffusivity: Array
    #: Above cloud base theta and the humidity are not conserved, so no flux of them is given.
    cloudy: Array
    layer_flag: Array

    def parts(self, gradient: Array, excess: Array) -> tuple[Array, Array]:
        """The diffusive and the mass-flux part of one quantity's flux."""
        carried = np.where(self.mass_flux == 0, 0, self.mass_flux * excess)
        unknown = self.cloudy | np.isnan(gradient)
        return np.where(unknown, np.nan, 0 - self.heat_diffusivity * gradient), np.where(
            unknown, np.nan, carried
        )


def convection(
    profile: Profile, layers: Layers, forcing: Forcing, given_depth: Array, cooling: Array
) -> Convection:
    """Lift the updraft, and lay the profiles of K and M under the height where it ends.

    `profile` has no inner gaps. `given_depth` (or NaN) stands in where the profile ends first. Where
    `cooling` (K m/s) is positive it is the top of a stratocumulus deck, up to which K reaches.
    """
    driven = np.isfinite(forcing.buoyancy_flux + forcing.friction_velocity + cooling)
    rising = driven & (forcing.buoyancy_flux > 0)
    updraft = Updraft(profile, forcing)
    base = np.where(rising, updraft.cloud_base, np.nan)
    inversion = np.where(rising & np.isnan(base), updraft.inversion, np.nan)
    stop, deck = fill(base, inversion), cooling > 0
    end = np.select([~driven, ~rising, inversion > 0, base > 0], [0, 1, 2, 3], 4)

    depth = np.where(deck, given_depth, fill(stop, given_depth))
    top = np.fmin(stop, depth)
    solved = rising & (depth > 0) & (top > forcing.start)
    depth, top = (np.where(solved, height, np.nan) for height in (depth, top))
    unstated = rising & deck & np.isnan(given_depth)
    flag = (
        mark(unstated, Flag.MISSING_INPUT)
        | mark(driven & ~solved & ~unstated, Flag.NO_SOLUTION)
        | mark(solved & np.isnan(stop), Flag.ASSUMED_INPUT)
        | mark(solved & deck & ~(base < depth), Flag.OUTSIDE_VALIDITY)
    )

    z = layers.height
    within = rising & (z >= forcing.start) & ~(z >= np.fmin(stop, top))
    theta, humidity, velocity = (np.where(within, values, np.nan) for values in updraft.at(z))
    cloudy = (z > base) & ~(deck & (z > depth))
    # Without a deck, nothing says how far a cloud's mixing reaches.
    mixed = np.where(cloudy & ~deck, np.nan, z)
    from_top = convective.cloud_top_diffusivity(mixed, depth, forcing.theta, cooling)
    momentum, heat = (
        convective.surface_diffusivity(mixed, depth, forcing, c) + from_top
        for c in (convective.MOMENTUM, convective.HEAT)
    )
    overshoots = solved & (profile.height[1:] > np.fmin(depth, base))
    return Convection(
        end=end,
        inversion=inversion,
        cloud_base=base,
        depth=depth,
        entrainment_flux=np.where(
            solved & (deck | np.isnan(base)), convective.entrainment_flux(forcing, cooling), np.nan
        ),
        flag=flag,
        theta_excess=theta,
        humidity_excess=humidity,
        velocity=velocity,
        mass_flux=convective.mass_flux(mixed, top, forcing) * (z >= forcing.start),
        momentum_diffusivity=momentum,
        heat_diffusivity=heat,
        cloud_top_diffusivity=from_top,
        cloudy=cloudy,
        layer_flag=mark(overshoots, Flag.OUTSIDE_VALIDITY) | mark(cloudy, Flag.NO_SOLUTION),
    )
