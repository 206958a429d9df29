"""The sensors in which the audit finds a fault, record by record. The estimate does without them where it can."""

from collections.abc import Iterator, Mapping

import numpy as np

from xmo.audit import checks
from xmo.audit.run import Auditor
from xmo.labelled.blockwise import Block
from xmo.labelled.vocabulary import HUMIDITY
from xmo.methods.read.quantities import RADIATION_PARTS, WIND_INPUTS
from xmo.physics.arrays import Array, shared

#: Stands for any sensor whose clock is off. Its values are sound, and without measured fluxes the audit cannot tell
#: which of two sensors has the right time, so none is left out.
CLOCK = "a sensor's clock"
#: The name in a block of a bit field, with a bit for each of `AUDITED`.
FAULTY = "faulty sensors"
AUDITED = (
    *WIND_INPUTS,
    "air_temperature",
    *HUMIDITY,
    "surface_temperature",
    "net_radiation",
    *RADIATION_PARTS,
    "ppfd",
    "ground_heat_flux",
    CLOCK,
)
#: Of each of these, a record uses the first that it has.
_ALTERNATIVES = (HUMIDITY, ("shortwave_in", "ppfd"), WIND_INPUTS[:2], WIND_INPUTS[::2])
#: The offsets that the audit finds besides are no harm, as the history follows them.
CHECKS = (*checks.GROSS, checks.sensors.spikes, checks.signs.temperature_difference)


def _bit(name: str) -> int:
    return 1 << AUDITED.index(name)


def _is_used(block: Block, name: str) -> Array:
    used = np.ones(1, bool)
    for names in (names for names in _ALTERNATIVES if name in names):
        for better in block.keys() & names[: names.index(name)]:
            used = used & np.isnan(np.atleast_2d(block[better])).all(axis=0)
    return used


def found_by(auditor: Auditor, block: Block, size: int) -> Array:
    """The bit field of a tower's records. Impossible values are left to the kernel, which flags them itself."""
    bits, outcome = np.zeros(size, np.int64), auditor(block)
    for row, records in zip(outcome.rows, outcome.spoilt, strict=True):
        if row.variable in AUDITED and row.check != "range":
            used = np.broadcast_to(_is_used(block, row.variable), size)
            bits[records[used[records]]] |= _bit(CLOCK if row.check == "clock" else row.variable)
    return bits


def faulty(block: Block, *names: str) -> Array:
    """Where any of these sensors is at fault."""
    return block.get(FAULTY, shared(0)).astype(np.int64) & sum(map(_bit, names)) != 0


def without_faults(block: Block, stand_in_wind: Array) -> dict[str, Array]:
    """The block with gaps for its faulty values. The thermometer's stay, as nothing can be solved without one."""
    cleaned = dict(block)
    if not faulty(block, *AUDITED).any():
        return cleaned
    # The audit names one of two swapped radiometers, and neither tells the surface's temperature without the other.
    pairs = {name: RADIATION_PARTS[2 * (i // 2) :][:2] for i, name in enumerate(RADIATION_PARTS)}
    pairs |= {"shortwave_in": ("shortwave_in",)} | dict.fromkeys(WIND_INPUTS, WIND_INPUTS)
    for name in block.keys() & set(AUDITED) - {"air_temperature"}:
        cleaned[name] = np.where(faulty(block, *pairs.get(name, (name,))), np.nan, block[name])
    if (no_wind := faulty(block, *WIND_INPUTS)).any():
        cleaned["wind_speed"] = np.where(no_wind, stand_in_wind, cleaned.get("wind_speed", np.nan))
    return cleaned


def described(block: Mapping[str, Array]) -> Iterator[tuple[str, str]]:
    """Each faulty sensor of a tower, and the words for when."""
    for name in AUDITED:
        if (records := faulty(block, name)).any():
            ends = block["date"][records].min(), block["date"][records].max()
            first, last = (np.datetime64(int(np.floor(day + 1e-6)), "D") for day in ends)
            yield name, f"in {records.sum():,} of the records from {first} to {last}"
