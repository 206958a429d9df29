"""A file for each family of checks. A check takes a `Tower` and yields `Finding`s.

A check that finds a fault corrects it in the tower's working copy, or blanks the values, so that later checks do
not blame other variables for it. The order below therefore runs from the crudest faults to the subtlest.

A "fault" is something that no working tower shows. A "doubt" is rare among working towers, but may be real.
"""

from xmo.audit.checks import clock, energy, offsets, pairs, radiation, roughness, sensors, signs, units

#: The faults that make a score meaningless, and that a few days of data suffice to show.
GROSS = (
    sensors.missing_value_codes,
    sensors.stuck,
    offsets.daily_jumps,
    radiation.longwave_without_emission,
    radiation.copies,
    radiation.swapped_longwave,
    pairs.deficit,
    units.wrong_units,
    radiation.swapped_shortwave,
    signs.net_radiation,
    radiation.mislabelled,
    clock.between_variables,
    pairs.unrelated,
    signs.latent_heat,
    signs.swapped_heat_fluxes,
    signs.sensible_heat,
    signs.ground_heat,
    sensors.out_of_range,
    units.wind_against_friction_velocity,
)

ALL = (
    *GROSS,
    pairs.filtered,
    pairs.light_and_shortwave,
    clock.out_of_phase,
    clock.against_sun,
    sensors.spikes,
    signs.temperature_difference,
    radiation.against_one_another,
    offsets.steps_and_drift,
    offsets.constant_offset,
    offsets.between_levels,
    offsets.small_gradient,
    roughness.wind_steps,
    roughness.heights,
    roughness.wake,
    roughness.surface_changes,
    energy.balance,
    energy.green_up,
)
