"""Unit spellings, read in the light of the dimension expected.

pint alone reads `deg C` as degree-coulomb, `mb` as millibarn and `ms-1` as per millisecond. Here a spelling is
cut into symbols and powers, each symbol is given its possible readings, and the first reading with the right
dimension is taken. The outcome is a scale and an offset, so that no quantity has to enter a kernel.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pint
from pint_xarray import unit_registry

from xmo.errors import Keyword, XmoError


@dataclass(frozen=True)
class Kind:
    """A physical dimension as xmo expects it."""

    name: str
    #: What kernels receive, spelled so that default pint and UDUNITS both read it.
    unit: str
    #: Units met in practice. The first is the example in messages; `describe` tries all on implausible values.
    usual: tuple[str, ...]
    #: Whether a variable may come without units.
    bare: bool = False
    #: To pint all ratios and angles are alike, so these kinds name the symbols that they allow.
    symbols: str | None = None
    #: Units of other dimensions that serve as well.
    alternatives: tuple[str, ...] = ()


TEMPERATURE = Kind("temperature", "K", ("degC", "K", "degF"))
TEMPERATURE_DIFFERENCE = Kind("temperature difference", "K", ("K",))
SPEED = Kind("speed", "m/s", ("m/s", "cm/s"))
LENGTH = Kind("length", "m", ("m", "cm", "mm"))
DURATION = Kind("duration", "s", ("h",))
PRESSURE = Kind("pressure", "Pa", ("kPa", "hPa", "Pa"))
ENERGY_FLUX = Kind("energy flux", "W/m^2", ("W/m^2",))
PHOTON_FLUX = Kind("photon flux", "mol/m^2/s", ("umol/m^2/s", "mol/m^2/s"))
PRECIPITATION = Kind("precipitation", "mm", ("mm",), alternatives=("kg/m^2", "mm/s", "kg/m^2/s"))
RAIN_RATE = Kind("rate of rain", "mm/s", ("mm/h",), alternatives=("kg/m^2/s",))
SALINITY = Kind("salinity", "g/kg", ("g/kg",), bare=True, symbols="percent|[km]?g|.*gram")
ANGLE = Kind("angle", "degree", ("degree",), symbols="deg.*|rad.*")
FRACTION = Kind("fraction", "1", ("%", "1"), symbols="percent")
MASS_RATIO = Kind("mass ratio", "1", ("g/kg", "kg/kg"), symbols="percent|[kmu]?g|.*gram")
VOLUME_RATIO = Kind("volume fraction", "1", ("%", "m^3/m^3"), symbols="percent|c?m|(centi)?meter")
MOLE_RATIO = Kind("mole fraction", "1", ("umol/mol",), symbols="[munp]?mol|.*mole")
VAPOR_RATIO = Kind("mole fraction of vapour", "1", ("mmol/mol", "mol/mol"), symbols=MOLE_RATIO.symbols)
NUMBER = Kind("pure number", "1", ("1",), bare=True, symbols="percent|m|meter")


class Conversion(NamedTuple):
    """`value * scale + offset` is the value in `unit`."""

    scale: float
    offset: float
    unit: str


_TEMPERATURES = {
    "degC": ("c", "oc", "celsius", "celcius", "centigrade", "coulomb"),
    "degF": ("f", "fahrenheit", "farad"),
    "kelvin": ("k", "kelvin", "kelvins"),
}
_NO_UNIT = {
    "-",
    "--",
    "#",
    "dimensionless",
    "unitless",
    "none",
    "fraction",
    "frac",
    "ratio",
    "adimensional",
    "0-1",
}
_WHOLE = {"kmh": "km/h", "kph": "km/h", "mps": "m/s", "%rh": "%", "rh%": "%", "masl": "m", "magl": "m"}
#: Practical salinity has no unit, and is nearly that in g/kg.
_PRACTICAL_SALINITY = {
    "",
    "1",
    "dimensionless",
    "psu",
    "pss",
    "pss-78",
    "pss78",
    "ppt",
    "permil",
    "\N{PER MILLE SIGN}",
}
_PARTS_PER = {"ppm": 1e-6, "ppmv": 1e-6, "ppb": 1e-9, "ppbv": 1e-9, "pptv": 1e-12}
#: Symbols in any letter case, which may also stand glued in pairs (`Wm-2`, `umolm-2s-1`).
_SYMBOLS = (
    {
        symbol.lower(): symbol
        for symbol in (
            "W",
            "m",
            "cm",
            "mm",
            "km",
            "s",
            "h",
            "g",
            "kg",
            "mol",
            "mmol",
            "umol",
            "Pa",
            "hPa",
            "kPa",
        )
    }
    | {"j": "J", "kj": "kJ", "mj": "MJ", "kw": "kW", "ly": "langley"}
    | {"mb": "mbar", "mbar": "mbar", "millibarn": "mbar", "sec": "s", "hr": "h", "kts": "knot", "watts": "W"}
)
#: Words in the rows of units that pint takes for picopints, terasiemens, radians and the like.
_NOT_FOR_PINT = {"ppt", "ts", "rn", "grade", "flag", "na", "au", "a.u.", "pu"}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TERM = re.compile(r"\s*(/|per\s)?[\s.*]*([A-Za-z_]+)\s*(?:\^|\*\*)?\s*\(?([+-]?\d+(?:\.0)?)?\)?")
_MAX_TERMS = 5
#: Weather services count in tens and tenths of a unit, as in '10s deg' and '1/10 degC'.
_FACTORS = {r"10'?s|tens": 10.0, r"tenths|1/10|0[.,]1": 0.1, r"hundredths|1/100|0[.,]01": 0.01}
_SCALED = re.compile(rf"({'|'.join(_FACTORS)})(?: of)?(?: a)? (?P<unit>\D.*)", re.IGNORECASE)


def _plain(spelling: str) -> str:
    """A spelling in ASCII, without brackets, LaTeX marks or EddyPro's subscripts (`mol_a`)."""
    text = unicodedata.normalize("NFKC", spelling.replace("\N{MASCULINE ORDINAL INDICATOR}", "°"))
    for old, new in (
        ("\u03bc", "u"),
        ("\u2212", "-"),
        ("\u2013", "-"),
        ("·", " "),
        ("°", "deg"),
        ("sq.m", "m2"),
    ):
        text = text.replace(old, new)
    text = re.sub(
        r"[\[\]{}$]|(?<=mol)_[ad]\b|(?<=mol)\s?(?:CO2|H2O|[Pp]hotons?)|(?<=%) ?vol\b|\bvol\.?[ -]?(?=%)",
        "",
        text,
    ).strip()
    return text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text


def _terms(text: str) -> tuple[float, list[tuple[str, int]]] | None:
    """The leading factor and the (symbol, power) pairs of a spelling, or None if it has no such form."""
    text = _WHOLE.get(text.lower().replace(" ", ""), text).replace("%", "percent")
    if text.lower() in _NO_UNIT:
        return 1.0, []
    text = re.sub(r"/\s*\(([^()/]*)\)", lambda m: "/" + "/".join(re.split(r"[\s*.]+", m[1].strip())), text)
    factor, position = 1.0, 0
    terms: list[tuple[str, int]] = []
    if leading := re.match(_NUMBER, text):
        factor, position = float(leading[0]), leading.end()
    while position < len(text):
        term = _TERM.match(text, position)
        if term is None or len(terms) == _MAX_TERMS:
            return None
        terms.append((term[2], int(float(term[3] or 1)) * (-1 if term[1] else 1)))
        position = term.end()
    return (factor, terms) if factor > 0 else None


def _readings(symbol: str, power: int) -> Iterator[list[tuple[str, int]]]:
    """What one symbol may stand for, the literal reading first."""
    yield [(symbol, power)]
    lower = symbol.lower()
    yield [(_SYMBOLS.get(lower, lower), power)]
    for cut in range(1, len(lower)):
        if lower[:cut] in _SYMBOLS and lower[cut:] in _SYMBOLS:
            yield [(_SYMBOLS[lower[:cut]], 1), (_SYMBOLS[lower[cut:]], power)]


def _affine(unit: Any, kind: Kind, registry: Any) -> Conversion | None:
    """The conversion from a pint unit to the kind's, if their dimensions agree."""
    for target in (kind.unit, *kind.alternatives):
        try:
            zero, far = registry.Quantity(np.array([0.0, 1e6]), unit).to(target.replace("^", "**")).magnitude
        except (pint.PintError, TypeError, ValueError):
            continue
        scale = float(f"{(far - zero) / 1e6:.15g}")
        return Conversion(scale, 0.0 if kind == TEMPERATURE_DIFFERENCE else float(f"{zero:.15g}"), target)
    return None


def _temperature(text: str, kind: Kind) -> str | None:
    """pint's name for a temperature scale, however its degree is written."""
    word = re.sub(r"[\s_.*]|degrees?|deg", "", text.lower())
    if kind == TEMPERATURE_DIFFERENCE:
        word = word.removeprefix("delta")
    return next((unit for unit, words in _TEMPERATURES.items() if word in words), None)


@lru_cache(maxsize=1024)
def read_unit(spelling: str, kind: Kind, registry: Any = unit_registry) -> Conversion | None:
    """The conversion from `spelling` to the unit of `kind`, or None if it is no unit of that kind."""
    text = _plain(spelling)
    if (scaled := _SCALED.fullmatch(text)) and (own := read_unit(scaled["unit"], kind, registry)):
        factor = next(
            factor for words, factor in _FACTORS.items() if re.fullmatch(words, scaled[1], re.IGNORECASE)
        )
        return own._replace(scale=float(f"{own.scale * factor:.15g}"))
    if kind in (TEMPERATURE, TEMPERATURE_DIFFERENCE):
        if scale := _temperature(text, kind):
            return _affine(scale, kind, registry)
        if "delta" in text:
            return None
    elif text.lower() == "c":  # to pint, the speed of light
        return None
    if kind == ANGLE and re.fullmatch(
        r"(decimal.?)?deg(rees?|s)?[\s_]*(c(lock)?w(ise)?.?)?((from|past|east.of).?)?(true)?.?(n|north|t)?|0-360",
        text.lower(),
    ):
        return Conversion(1.0, 0.0, kind.unit)
    if kind == SALINITY and text.lower() in _PRACTICAL_SALINITY:
        return Conversion(1.0, 0.0, kind.unit)
    if kind == VAPOR_RATIO and text.lower() in ("ppt", "ppth"):  # of vapour, parts per thousand
        return Conversion(1e-3, 0.0, kind.unit)
    if kind in (MOLE_RATIO, VAPOR_RATIO) and text.lower() in _PARTS_PER:
        return Conversion(_PARTS_PER[text.lower()], 0.0, kind.unit)
    parsed = _terms(text)
    if parsed is None or (not parsed[1] and kind in (ANGLE, MOLE_RATIO)):
        return None
    factor, terms = parsed
    for reading in itertools.product(*(_readings(*term) for term in terms)):
        powers = list(itertools.chain.from_iterable(reading))
        if kind.symbols and not all(re.fullmatch(kind.symbols, symbol) for symbol, _ in powers):
            continue
        try:
            unit = registry.Unit("")
            for symbol, power in powers:
                unit = unit * registry.Unit(symbol) ** power
        except (pint.PintError, AttributeError, TypeError, ValueError):
            continue
        if found := _affine(unit, kind, registry):
            return found._replace(scale=found.scale * factor)
    # A prefix may stand apart from its unit, as in "K Pa".
    joined = re.sub(r"^([hk]) +(?=[a-z])", r"\1", text, flags=re.IGNORECASE)
    return None if joined == text else read_unit(joined, kind, registry)


#: The kinds whose units say what they are, as a ratio's do not.
_TELLING = (TEMPERATURE, SPEED, PRESSURE, ENERGY_FLUX, PHOTON_FLUX, ANGLE)


def is_usual_unit(spelling: str) -> bool:
    """Whether a text is a unit of something that towers measure."""
    kinds = (*_TELLING, PRECIPITATION, FRACTION, MASS_RATIO, VAPOR_RATIO)
    return bool(re.search(r"[^\d\s.,-]", spelling)) and any(read_unit(spelling, kind) for kind in kinds)


def _is_symbol(symbol: str) -> bool:
    try:
        unit_registry.Unit(symbol)
    except (pint.PintError, AttributeError, TypeError, ValueError):
        return False
    return True


@lru_cache(maxsize=1024)
def for_pint(spelling: str) -> str | None:
    """A unit of any dimension, respelled unless pint reads what its author meant; None if that is unknown."""
    meant = _meant(spelling)
    with suppress(Exception):  # pint's parser lets errors of many kinds through
        if meant and unit_registry.Unit(spelling) == unit_registry.Unit(meant):
            return spelling
    return meant


def _meant(spelling: str) -> str | None:
    for kind in _TELLING:
        if own := read_unit(spelling, kind):
            for unit in (unit for unit in kind.usual if read_unit(unit, kind) == own):
                return unit
    text = _plain(spelling)
    if text.lower() in _PARTS_PER:
        return {1e-6: "umol/mol", 1e-9: "nmol/mol", 1e-12: "pmol/mol"}[_PARTS_PER[text.lower()]]
    parsed = _terms(text)
    if parsed is None or parsed[0] != 1 or text.lower() in _NOT_FOR_PINT:
        return None
    words = []
    for symbol, power in parsed[1]:
        literal, lower, *glued = _readings(symbol, power)
        if scale := _temperature(symbol, TEMPERATURE):
            ways = [[(scale if len(parsed[1]) == 1 else "K", power)]] * (
                scale != "degF" or len(parsed[1]) == 1
            )
        elif symbol in _SYMBOLS:
            ways = [lower]
        else:  # "ms-1" is metres per second, and "ms" milliseconds
            ways = [*glued, literal, lower] if power < 0 and "/" not in text else [literal, lower, *glued]
        if not (way := next((w for w in ways if all(_is_symbol(name) for name, _ in w)), None)):
            return None
        words += way
    return _written(words)


def _written(terms: list[tuple[str, int]]) -> str:
    above, below = (
        [f"{name}^{abs(power)}".removesuffix("^1") for name, power in terms if sign * power > 0]
        for sign in (1, -1)
    )
    return "/".join(["*".join(above) or "1", *below]).replace("percent", "%")


class UnitError(XmoError):
    """A value has no unit, or one of another kind."""


def conversion(spelling: str, kind: Kind, subject: str, registry: Any = unit_registry) -> Conversion:
    """As `read_unit`, but raising an error that names `subject`."""
    found = read_unit(spelling, kind, registry)
    if found is None:
        usual = ", ".join(repr(unit) for unit in kind.usual)
        raise UnitError(
            f"{subject} has the unit {spelling!r}, which is not a unit of {kind.name} that xmo can read. "
            f"Correct the unit (such as {usual}), or name another variable."
        )
    return found


def spelling_of(quantity: Any) -> str:
    """The unit of a pint quantity as text, whatever format its registry prints."""
    items = quantity.unit_items()
    return " ".join(name if power == 1 else f"{name}^{power:g}" for name, power in items) or "1"


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit of a text such as '42 m', or None if it does not start with a number."""
    match = re.fullmatch(rf"\s*({_NUMBER})\s*(.*?)\s*", text)
    return (float(match[1]), match[2]) if match else None


def scalar(value: Any, kind: Kind, subject: str) -> float:
    """An option such as '0.1 m/s', or a pint quantity, as a float in the unit of `kind`."""
    registry = unit_registry
    if isinstance(value, pint.Quantity) and np.size(value.magnitude) == 1:
        number, spelling, registry = np.asarray(value.magnitude).item(), spelling_of(value), value._REGISTRY
    elif isinstance(value, str) and (parts := split_quantity(value)):
        number, spelling = parts
    elif isinstance(value, int | float | np.number) and not isinstance(value, bool):
        number, spelling = float(value), ""
    else:
        raise XmoError(f'{subject} must be one {kind.name}, such as "1 {kind.usual[0]}"; got {value!r}.')
    if not spelling and kind.unit != "1" and not kind.bare:
        raise UnitError(
            '{} has no unit. Write it as "{:g} {}".', Keyword(subject, value), number, kind.usual[0]
        )
    scale, offset, _ = conversion(spelling or "1", kind, subject, registry)
    return float(number * scale + offset)
