"""What `describe` ends with: the calls that would serve this Dataset next, or the inputs to find first."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from xmo.errors import Advice, Keyword, Message, phrase
from xmo.methods.surfaces import SURFACES


def call(method: str, /, **options: str) -> Advice:
    """A method of `ds.mo`, which is a command too."""
    python = ", ".join(f'{name}="{value}"' for name, value in options.items())
    shell = "".join(f" --{name} {value}" for name, value in options.items())
    return Advice(f"ds.mo.{method}({python})", f"xmo {method} FILE{shell}")


def suggested_surfaces(found: Collection[str]) -> list[str]:
    """The surfaces that the inputs point to."""
    return (
        []
        if "canopy_height" in found
        else [name for name, surface in SURFACES.items() if surface.sign in found]
    )


def _to_find(missing: Sequence[str]) -> Message:
    return Message(" and ").join(Keyword(name, ...) for name in missing)


def next_calls(
    found: Collection[str],
    runnable: Sequence[str],
    missing: Sequence[str],
    surfaces: Mapping[str, Sequence[str]],
) -> Iterator[str]:
    """`missing` is what the bulk method lacks over land, and `surfaces` has what it lacks over those suggested."""
    for name, lacking in surfaces.items():
        over = phrase("Over {}: {}", SURFACES[name].description, call("fluxes", surface=name))
        yield over + (phrase(", with {}", _to_find(lacking)) if lacking else "")
    measured = "sensible_heat_flux" in found or "latent_heat_flux" in found
    is_station = "air_temperature" in found and any(
        name in found for name in ("shortwave_in", "ppfd", "net_radiation")
    )
    if "bulk" in runnable and measured:
        yield phrase("{} scores the theory against the measured fluxes.", call("evaluate"))
    elif "bulk" in runnable or (is_station and not measured and "water_temperature" not in found):
        text = (
            "Over vegetated land, {} gives H, LE and u* from what other towers have taught. It needs only wind, "
            "temperature, their height and radiation, and usually beats the defaults by far."
        )
        yield phrase(text, call("fluxes", calibration="network"))
    elif "gradient" in runnable:
        yield phrase("{} takes the fluxes from two levels.", call("fluxes", method="gradient"))
    elif missing and "water_temperature" not in found:
        yield phrase("Over land: {}, with {}", call("fluxes"), _to_find(missing))
    if measured:
        yield phrase(
            "{} closes the gaps in the measured fluxes, for totals such as the evaporation.", call("fill")
        )
