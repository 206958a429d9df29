"""From an option's text to a keyword's value. A ValueError says what the option takes."""

import math
import re
from collections.abc import Callable
from typing import Any

from xmo.labelled.units import Kind
from xmo.labelled.vocabulary import TERMS


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", text))


def number(text: str) -> float:
    if not _is_number(text) or not math.isfinite(float(text)):
        raise ValueError("a number")
    return float(text)


def yes_or_no(text: str) -> bool:
    if text not in ("yes", "no"):
        raise ValueError("yes or no")
    return text == "yes"


def whole(least: int, most: float = math.inf) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"\d{1,18}", text.strip()) or not least <= int(text) <= most:
            raise ValueError(
                f"a whole number, {least} " + ("or more" if most == math.inf else f"to {most:,}")
            )
        return int(text)

    return parse


def listed(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def all_listed(texts: list[str]) -> list[str]:
    return [item for text in texts for item in listed(text)]


def bare_as(unit: str) -> Callable[[str], str]:
    """A bare number gets `unit`. Anything else is a quantity or a name, which the library reads."""
    return lambda text: f"{text.strip()} {unit}" if _is_number(text) else text


length = bare_as("m")


def lengths(text: str) -> str | list[str]:
    """One height, or several levels of a profile."""
    items = [length(item) for item in listed(text)]
    return items if len(items) > 1 else items[0]


def quantity(kind: Kind) -> Callable[[str], Any]:
    """A value of an input, or the name of its column. Only lengths and pure numbers may come without a unit."""

    def parse(text: str) -> Any:
        if kind.unit != "m" and _is_number(text):
            if not kind.bare:
                raise ValueError(f'a value with its unit, such as "{text} {kind.usual[0]}"')
            return float(text)
        if re.fullmatch(r"\s*\d+,\d+(\s+\w+)?\s*", text):
            raise ValueError("one value, with a decimal point")
        return length(text)

    return parse


def pairs(example: str, value: Callable[[str], Any] = str) -> Callable[[list[str]], dict[str, Any]]:
    """NAME=VALUE, from repeated options or with commas between."""

    def parse(texts: list[str]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for item in (item for text in texts for item in re.split(r",(?=[^,=]+=)", text)):
            name, sign, given = (part.strip() for part in item.partition("="))
            if not (name and sign):
                raise ValueError(f"NAME=VALUE, such as {example}")
            if name in found:
                raise ValueError(f"one value for {name}")
            found[name] = value(given)
        return found

    return parse


def _has_pairs(texts: list[str]) -> bool:
    return any("=" in text for text in texts)


def columns(text: str) -> str | list[str] | None:
    """The column of an input, the columns of its levels, or none."""
    return listed(text) if "," in text else text or None


def heights(texts: list[str]) -> Any:
    """A list by vertical index, or pairs whose names may begin with a site and a colon."""
    if not _has_pairs(texts):
        return [length(item) for item in all_listed(texts)]
    found: dict[str, Any] = {}
    by_site: dict[str, Any] = {}
    for name, height in pairs("u2=2,u10=10", length)(texts).items():
        site, _, column = name.rpartition(":")
        (by_site.setdefault(site, {}) if site else found)[column] = height
    return found | by_site


def missing(texts: list[str]) -> dict[str, list[str]]:
    """Codes by column, where "" stands for all columns."""
    by_column = pairs("hl=999", listed)([text for text in texts if "=" in text])
    return {"": all_listed([text for text in texts if "=" not in text])} | by_column


def time(texts: list[str]) -> Any:
    if _has_pairs(texts):
        return pairs("year=2020,doy=DOY,hour=Hour", lambda text: int(text) if text.isdecimal() else text)(
            texts
        )
    names = all_listed(texts)
    return names if len(names) > 1 else names[0]


def functions(text: str) -> Any:
    return pairs("stable=cheng2005,unstable=dyer1974")([text]) if "=" in text else text


def quality(texts: list[str]) -> Any:
    return pairs("sensible_heat_flux=1", number)(texts) if _has_pairs(texts) else number(texts[-1])


def sectors(texts: list[str]) -> list[tuple[float, float]]:
    ends = [re.fullmatch(r"(\d+\.?\d*)\s*[-:]\s*(\d+\.?\d*)", item) for item in all_listed(texts)]
    if not all(ends):
        raise ValueError("clockwise ranges of wind direction in degrees, such as 350-20")
    return [(float(found[1]), float(found[2])) for found in ends if found]


def _edges(text: str) -> list[float]:
    try:
        return [float(edge) for edge in listed(text)]
    except ValueError:
        raise ValueError("a name, or a name and the edges of its bins, such as wind_speed=0,2,5,20") from None


def groupings(texts: list[str]) -> list[Any]:
    found: list[Any] = []
    for text in texts:
        found += [pairs("wind_speed=0,2,5,20", _edges)([text])] if "=" in text else listed(text)
    return found


def standard_errors(texts: list[str]) -> dict[str, Any]:
    given = {name.replace("-", "_"): text for name, text in pairs("wind_speed='0.1 m/s'")(texts).items()}
    return {name: quantity(TERMS[name].kind)(text) if name in TERMS else text for name, text in given.items()}
