"""How each value of a filled record was had, and the names of what stands beside it."""

from enum import IntEnum


class Source(IntEnum):
    """The codes of `<name>_source`. They are stored, so none may change."""

    MEASURED = 0
    INTERPOLATED = 1
    OTHER_SENSORS = 2
    SIMILAR_DAYS = 3
    WEATHER_MODEL = 4
    #: Rain that was not measured, and is given as zero.
    ASSUMED_DRY = 5
    #: Mostly from the tower's own fluxes, or mostly from physics that they have scaled.
    LEARNED = 6
    SCALED_PHYSICS = 7
    #: With no measured flux: the network's estimate over land, and similarity theory elsewhere.
    NETWORK = 8
    THEORY = 9
    MDS_A = 10
    MDS_B = 11
    MDS_C = 12
    MISSING = 13


SOURCE, GAP_LENGTH, LOW, HIGH = "_source", "_gap_length", "_low", "_high"
#: The standard errors that a filled flux shares with the rest of its day, and with the rest of its gap.
DAILY_ERROR, LASTING_ERROR = "_daily_error", "_lasting_error"
#: The fluxes that have totals, with the name of each one's energy.
SUMMED = {"sensible_heat_flux": "sensible_heat", "latent_heat_flux": "latent_heat"}
EVAPORATION, RAIN = "evaporation", "precipitation"
#: The attribute with what one tower's fill left out or assumed.
NOTES = "fill_notes"
#: The mean absolute error of the filling, on measured days that it was kept from.
HELD_OUT = "_held_out_mae"
