"""What the words of a name, a `long_name` or a `standard_name` say that a variable is.

This never takes a variable. It stops a short name that is contradicted, and points out what was passed over.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from xmo.labelled import units
from xmo.labelled.vocabulary import TERMS

#: How the notes start that tell of such a variable.
PASSED_OVER = "Passed over: "

_IN, _OUT = r"(in\b|inc|down|dn\b|d\b|sky)", r"(out|up|u\b|refl|emit)"
_SHORT, _LONG = r"(short ?wave|solar|\bsw|\bk)", r"(long ?wave|thermal|terrestrial|\blw|\bl)"


def _both(band: str, way: str) -> str:
    return rf"{band} ?{way}|(?=.*{band}\b)(?=.*\b{way})"


#: The words for each input, the particular before the general.
_WORDS = {
    name: re.compile(pattern)
    for name, pattern in {
        "friction_velocity": r"fri?c\w* vel|\bu ?star|\bust\b|\bu\*",
        "sensible_heat_flux": r"sensible|^(hs|qh|q h|fh|shfx|hfx)\b",
        "latent_heat_flux": r"latent(?! heat of)|^(le|hl|qe|q e|qle|fe|lhf|lv e)\b",
        "ground_heat_flux": r"(soil|ground).*(flux|flow)|flux.*(soil|ground)|^(shf|hfp|qg|fg)\b",
        "net_radiation": r"\bnet (all |absorbed |down\w* )?rad|^(r ?n|r ?net|netrad|nr|q ?net)\b",
        "shortwave_out": _both(_SHORT, _OUT),
        "longwave_out": _both(_LONG, _OUT),
        "longwave_in": _both(_LONG, _IN),
        "ppfd": r"photosynth|photon|^(ppfd|par)\b(?! (out|bc|dif|r\b))",
        "shortwave_in": _both(_SHORT, _IN) + r"|global|solar (ir)?rad|insolation|^(rg|ghi|slr|srad)\b",
        "wind_direction": r"wi?nd.*dir|direction.*wind|^(wd|wdir|dir|direction)\b",
        "eastward_wind": r"(eastward|zonal).*wind|\bu (wind )?component|wind u\b",
        "northward_wind": r"(northward|meridional).*wind|\bv (wind )?component|wind v\b",
        "wind_speed": r"wi?nd.*(spe?e?d|veloc)|speed.*wind|^(ws|wspd|wind(?! (dir|chill|run))|spd|speed|ff)\b",
        "dew_point": r"dew ?p|^(td|tdew|t dp)\b",
        "relative_humidity": r"rel\w* ?hum|\brh\b|^humidity",
        "specific_humidity": r"spec\w* ?hum|^q ?air\b",
        "vapor_pressure_deficit": r"deficit|\bvpd\b",
        "vapor_pressure": r"vap\w* (partial )?pres|^(vp|ea)\b",
        "vapor_mole_fraction": r"(h2o|water vap).*mol\w* frac|mol\w* frac.*(h2o|water vap)",
        "air_pressure": r"\bpres(s|sure)?\b|\bbaro|^(pa|ps|bp|psurf|patm)\b",
        "precipitation": r"\bprec(ip\w*)?\b|\brain|^(prcp|ppt)\b",
        "soil_water_content": r"soil (water|moist)|vol\w* water|^(swc|vwc)\b",
        "snow_depth": r"snow (depth|height)|depth.*snow",
        "water_temperature": r"\bwater te?mp|\bt water\b",
        "surface_temperature": r"^(?!.*\b(air|near|above)\b)(?=.*\b(surf|sfc|skin|canopy|radiom|ir\b))"
        r"(?=.*\b(temp|t\b))|^(sst|tsurf|wtmp)\b",
        "air_temperature": r"\bte?mp|tmpr|^(ta|tair|atmp)\b|\bair ?t|\bt air\b",
        "canopy_height": r"(canopy|veg\w*) height|^hc\b",
        "leaf_area_index": r"leaf area|^lai\b",
        "boundary_layer_height": r"(boundary|mix\w*) layer (height|depth)|^(pblh|blh|zi)\b",
    }.items()
}
#: A name that starts with one letter says something only together with its unit.
_LETTERS = {
    "u": ("wind_speed",),
    "t": ("air_temperature",),
    "p": ("air_pressure", "precipitation"),
    "q": ("specific_humidity",),
    "e": ("vapor_pressure",),
    "h": ("sensible_heat_flux",),
    "g": ("ground_heat_flux",),
}
#: Other things whose descriptions have the words of ours.
_FOREIGN = re.compile(
    r"\b(soil|water|snow|ice|bole|leaf|panel|logger|cell|body|irga|sonic|radiometer|virtual|potential|wet bulb)"
    r" (\w+ )?te?mp|reference temp|temperature (sonic|.*internal)"
    r"|(?<!above )(?<!above the )\b(soil|co2|carbon|ch4|geopotential|momentum)\b(?!.*(heat|energy))"
)
_STATISTICS = (
    r"std?|sd|stde?v|standard (dev\w*|error)|sigma|var|variance|c?ovar\w*|cov|cvar|skew\w*|skw|kur\w*|max\w*|"
    r"min(imum)?|median|gust|err\w*|\w*unc|\w*uncertainty|qc\w*|flag|quality|number|count|status|diffuse"
)
#: The words of a description, and of a name, that make it a figure about a quantity or a step towards one.
_DESCRIBES_FIGURE = re.compile(rf"\b({_STATISTICS})\b")
_NAMES_FIGURE = re.compile(
    rf"\b({_STATISTICS}|(p|corr) ?[257]5|un|uncorr|fqc|test|ss|nr|n|nrex|num\w*|samples|spikes?|diag\w*|scf|strg|"
    r"storage|pot|dif\w*|era|jsb|stage|sat\w*|sonic|lgd|kid|zcd|nsr|corrdiff|itc|badm|custom|fmeth|fnum|fsd|fwin|"
    r"fall|raw|cell|body|logger|inst|tlag|vadv|meas|(un)?rot|thres\w*|nee|gpp|reco|fp|dryair)\b|^ts\b"
)
_LEADING_STATISTIC = re.compile(r"(standard deviation|variance|covariance|maximum|minimum|uncertainty)\b")
#: The words by which a flux is said to count the other way than in xmo.
_OPPOSITE = {
    "sensible_heat_flux": r"downward sensible|positive down|negative up",
    "latent_heat_flux": r"downward latent|positive down|negative up",
    "ground_heat_flux": r"upward heat flux|positive up|negative down",
    "net_radiation": r"net upward|positive up|negative down",
}


_PHASE_SAID = re.compile(
    r"(?:respect to|relative to|wrt|w r t|over)(?: saturation(?: over| of)?)?(?: liquid)? "
    r"(water|ice)\b(?! (sheet|shelf|cap))"
)
_PHASE_NAMED = {"ice": re.compile(r"^rhi\b|(\b|rh)ice\b"), "water": re.compile(r"^rhw\b|\b(water|liq\w*)\b")}


def _words(text: str) -> str:
    """A text in lower case, with blanks between its words and numbers."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", text)
    words = " ".join(re.sub(r"[^\w*]|_", " ", parted).lower().split())
    return re.sub(r"(h 2 o|co 2|ch 4)\b", lambda gas: gas[0].replace(" ", ""), words)


def description(attrs: Mapping[Any, Any]) -> str:
    """What a variable's attributes call it."""
    return str(attrs.get("long_name") or attrs.get("standard_name") or "")


def contradiction(name: str, attrs: Mapping[Any, Any]) -> str | None:
    """The words of a variable's attributes that say it is not the input `name`, if any do."""
    said = [str(attrs[key]) for key in ("standard_name", "long_name") if key in attrs]
    for text in said if name in _WORDS and name != "water_temperature" else ():
        words = _words(text)
        ours = _WORDS[name].search(words) or text.strip() in TERMS[name].standard_names
        # "Sea surface temperature" and "dew point temperature" are no air temperatures, whatever word they end in.
        if name == "air_temperature" and not re.search(r"\bair\b", words):
            ours = ours and _first_meaning(words) == name
        # A word for another dimension is only part of the story, as in "heat flux from the sonic temperature".
        meaning, kind = _first_meaning(words), TERMS[name].kind
        other = meaning is not None and (TERMS[meaning].kind == kind or "units" not in attrs)
        other |= kind == units.TEMPERATURE and bool(_FOREIGN.search(words))
        if _LEADING_STATISTIC.match(words) or (other and not ours and " " in words):
            return text
    return opposite_sign(name, attrs)


def stated_phase(name: str, attrs: Mapping[Any, Any]) -> str | None:
    """'ice' or 'water', if a relative humidity's description or name says over which it is saturated in frost."""
    for key in ("long_name", "standard_name", "description"):
        words = _words(str(attrs.get(key, "")))
        if phases := [found[1] for found in _PHASE_SAID.finditer(words)]:
            return "ice" if "ice" in phases and re.search("below|freez|otherwise", words) else phases[0]
    return next((phase for phase, pattern in _PHASE_NAMED.items() if pattern.search(_words(name))), None)


def opposite_sign(name: str, attrs: Mapping[Any, Any]) -> str | None:
    """The words of a flux's attributes that say it counts the other way than the input `name`, if any do."""
    said = [
        str(attrs.get("standard_name", "")),
        str(attrs.get("long_name", "")),
        f"positive {attrs.get('positive')}",
    ]
    return next(
        (text for text in said if name in _OPPOSITE and re.search(_OPPOSITE[name], _words(text))), None
    )


def _first_meaning(words: str) -> str | None:
    if _FOREIGN.search(words):
        return None
    return next((name for name, pattern in _WORDS.items() if pattern.search(words)), None)


def is_something_else(name: str, described: str = "") -> bool:
    """Whether a variable is plainly none of the inputs: a statistic, a flag, or the soil's temperature."""
    words, told = _words(name), _words(described)
    return bool(
        _NAMES_FIGURE.search(words) or _DESCRIBES_FIGURE.search(told) or _FOREIGN.search(f"{words}, {told}")
    )


@lru_cache(maxsize=8192)
def lookalike(name: str, unit: str | None, described: str = "") -> str | None:
    """The input that a variable seems to be, by its description or else its name, if its unit does not deny it."""
    words = _words(name)
    if is_something_else(name, described):
        # To the air's inputs, what is said of the soil and the water is foreign.
        own = (term for term in ("soil_water_content", "water_temperature") if _WORDS[term].search(words))
        fitting = (term for term in own if unit and units.read_unit(unit, TERMS[term].kind))
        return None if _NAMES_FIGURE.search(words) else next(fitting, None)
    meanings = [
        term for text in (_words(described), words) for term, own in _WORDS.items() if own.search(text)
    ]
    if not described and (unit or re.fullmatch(r"[a-z]( \d+)*( m)?", words)):
        meanings += _LETTERS.get(words.partition(" ")[0], ())
    return next((term for term in meanings if not unit or units.read_unit(unit, TERMS[term].kind)), None)
