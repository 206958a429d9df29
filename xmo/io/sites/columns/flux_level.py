"""The one level of a tower from which all measured fluxes are taken."""

from collections.abc import Mapping, Sequence

from xmo.errors import phrase
from xmo.io.sites.columns.candidates import Candidate, ColumnName
from xmo.io.sites.metadata import SensorHeights

#: The fluxes, in the order in which they decide the level. The rest of the turbulence follows them.
FLUXES = ("sensible_heat_flux", "latent_heat_flux", "friction_velocity")
TURBULENCE = (*FLUXES, "crosswind_deviation")
#: Heights within this ratio are one level: a gas analyser often hangs below its sonic.
_SAME_LEVEL = 1.25
#: A flux system lower than this, in metres, may stand under the canopy. It never wins by having more fluxes.
_UNDERSTOREY = 15.0


class FluxLevel:
    """The level of a flux that the user named, or else that of the best H, unless another high one has more fluxes."""

    def __init__(
        self, usable: Mapping[str, Sequence[Candidate]], named: Sequence[ColumnName], listed: SensorHeights
    ) -> None:
        self.listed = listed
        self.every = [candidate.name for flux in FLUXES for candidate in usable[flux]]
        high = [name for name in self.every if max(self._heights(name), default=0) >= _UNDERSTOREY]

        def fluxes_at(level: ColumnName) -> int:
            return sum(any(self._together(level, own.name) for own in usable[flux]) for flux in FLUXES)

        self.level = named[0] if named else max([*self.every[:1], *high], key=fluxes_at, default=None)

    def _heights(self, name: ColumnName) -> tuple[float, ...]:
        own = self.listed.of(name.column)
        return own.values if own else ()

    def _together(self, one: ColumnName, other: ColumnName) -> bool:
        """By the table's heights, or else by the vertical index, which each variable counts on its own."""
        if (these := self._heights(one)) and (those := self._heights(other)):
            return any(max(a, b) <= _SAME_LEVEL * min(a, b) for a in these for b in those)
        return max(one.vertical, 1) == max(other.vertical, 1)

    def select(self, name: str, candidates: list[Candidate], notes: list[str]) -> list[Candidate]:
        """Those of a flux's candidates that stand at the level. Where no height tells that none does, all stay."""
        level = self.level
        if level is None or not candidates:
            return candidates
        if own := [candidate for candidate in candidates if self._together(level, candidate.name)]:
            on_one_mast = [c for c in own if len({level.horizontal, c.name.horizontal} - {0}) < 2]
            return sorted(on_one_mast or own, key=lambda candidate: not self._heights(candidate.name))
        unlisted = [c for c in candidates if not (self._heights(level) and self._heights(c.name))]
        if unlisted:
            notes.append(
                f"{name} is {unlisted[0].name.column}, which may stand at another level than {level.column}."
            )
        else:
            first = candidates[0].name
            notes.append(
                f"{name} was left out: {first.column} is measured at {self._heights(first)[-1]:g} m, and "
                f"{level.column} at {self._heights(level)[-1]:g} m."
            )
        return unlisted

    def note(self) -> str:
        """Which level was taken, if there are several."""
        level = self.level
        other = next((name for name in self.every if level and not self._together(level, name)), None)
        if level is None or other is None:
            return ""
        place = (
            f"{heights[-1]:g} m" if (heights := self._heights(level)) else f"level {max(level.vertical, 1)}"
        )
        return phrase(
            "The fluxes are those at {}, with {}. For another level, name one flux there in {variables=}, such as {}.",
            place,
            level.column,
            other.column,
        )
