"""The options. Each fills the keyword of the same name in the Python interface."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from xmo.cli import values
from xmo.cli.groups import Group, Option
from xmo.io.formats import FORMATS
from xmo.labelled import units
from xmo.labelled.vocabulary import SENSOR_HEIGHTS, TERMS
from xmo.methods.keywords import OPTIONS, choices


def _one_of(names: Iterable[str]) -> str:
    return ", ".join(names) + "."


#: How the command line reads each spelling of the library's options.
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "NAMES": values.functions,
    "NUMBER": values.number,
    "yes|no": values.yes_or_no,
    "LENGTH": values.quantity(units.LENGTH),
    "LENGTHS": values.lengths,
    "INPUT=ERROR": values.standard_errors,
}


def _declared(name: str, repeated: bool = False) -> Option:
    option, about = OPTIONS[name], OPTIONS[name].meaning
    if names := choices(name):
        about += f" {'The default comes first' if option.default else 'Choices'}: {_one_of(names)}"
    if repeated:
        about += " Repeatable."
    return Option(name, option.spelling, about, _PARSERS.get(option.spelling, str), repeated)


# fmt: off
READING = Group(
    "Reading",
    Option("sites", "FILE", "A table with each site's heights: a CSV file, a workbook, or AmeriFlux's BADM."),
    Option("one_site", None, "Treat all files as one site. Otherwise, a file that names no site is a site of its own."),
    Option("site_column", "COLUMN", "The column that names each row's site, in a table of several."),
    Option("errors", "raise|skip", "Stop at a file that cannot be read (the default), or skip it and go on."),
    Option("format", "NAME", f"The files' format, if it is not detected: {_one_of(FORMATS)}"),
    Option("variables", "NAME=COLUMN", "Which column holds an input, as in wind_speed=u, or its levels, as in "
           "wind_speed=u2,u10. Repeatable.", values.pairs("wind_speed=u", values.columns), repeated=True),
    Option("units", "COLUMN=UNIT", "The unit of a column, as in u=m/s. Repeatable.",
           values.pairs("u=m/s"), repeated=True),
    Option("heights", "HEIGHTS", "The heights of a profile's columns in metres, as in u2=2,u10=10. For names such as "
           "WS_1_2_1, list them from the top: 27,22.5.", values.heights, repeated=True),
    Option("keep", "COLUMNS", "Further columns to read: names, or patterns such as 'TS_*'.",
           values.all_listed, repeated=True),
    Option("missing", "CODES", "Further codes for a missing value: 999, or COLUMN=999. Repeatable.",
           values.missing, repeated=True),
    Option("gap_filled", None, "Keep gap-filled values. Gap-filled fluxes are still never scored."),
    Option("quality_scheme", "0-2|1-5|1-9", "The range of the file's quality flags. By default it is detected."),
    Option("time", "COLUMNS", "The column of times, several (date,clock), or parts (year=2020,doy=DOY,hour=Hour).",
           values.time, repeated=True),
    Option("time_format", "PATTERN", "How times are written, such as '%d/%m/%Y %H:%M' or 'days since 1899-12-30'."),
    Option("stamp", "start|middle|end", "Which point of its averaging interval a time stamp marks. Most loggers stamp "
           "the end. Known formats need no --stamp; in other tables the start is assumed."),
    Option("averaging_period", "DURATION", "The length of an interval, where the times do not tell: '30 min'."),
    Option("resample", "DURATION", "Average shorter intervals to this length, such as '30 min'."),
    Option("utc_offset", "HOURS", "How far the file's clock is ahead of UTC: -5, or +05:45."),
    Option("timezone", "ZONE", "The zone of a clock that changes for daylight saving, such as Europe/Berlin."),
    Option("utc", None, "Convert the times to UTC."),
    Option("overlaps", "raise|first|last", "Where two records for one time disagree: stop (the default), or keep the "
           "first or the last."),
    Option("sheet", "NAME", "Which sheet of a workbook to read. By default it is the fullest."),
)

_LISTED_INPUTS = {
    "measurement_height": "The height of the sensors above the ground.",
    "wind_height": "The anemometer's height, if it differs. On a profile, the levels to use, as in 10,20.",
    "temperature_height": "The same for the thermometer.",
    "canopy_height": "The height of the vegetation, from which the next two lengths follow by default.",
    "displacement_height": "The displacement height d. By default it is 2/3 of the canopy height.",
    "roughness_length": "The roughness length for momentum, z0m. By default it is 0.1 of the canopy height.",
    **{name: option.meaning for name, option in OPTIONS.items() if name in TERMS},
    "leaf_area_index": "The leaf area index, for the models that need it.",
    "air_pressure": "A value such as 980hPa, or a column's name. Every other input is such an option too, though it is "
                    "not listed here: --wind-speed u, --emissivity 0.97.",
}
# fmt: on
_OTHER_INPUTS = dict.fromkeys(name for name in TERMS if name != "height")


def _input(name: str) -> Option:
    kind = TERMS[name].kind
    parse: Callable[[str], Any] = values.lengths if name in SENSOR_HEIGHTS else values.quantity(kind)
    return Option(name, "LENGTH" if kind == units.LENGTH else "VALUE", _LISTED_INPUTS.get(name), parse)


INPUTS = Group("Inputs (bare lengths are metres)", *map(_input, _LISTED_INPUTS | _OTHER_INPUTS))

MODEL = Group("Model", *(_declared(name) for name in OPTIONS if name not in (*TERMS, "uncertainty")))
UNCERTAINTY = Group("Model", _declared("uncertainty", repeated=True))

# fmt: off
FITTING = Group(
    "The fit",
    Option("prior", "network", "Start from what other towers have taught. That suits a campaign of days or weeks."),
    Option("parameters", "NAMES", "What to fit, such as roughness_length,kb_inverse. By default, all that applies.",
           values.all_listed, repeated=True),
    Option("vary", "AXES", "What parameters may vary with: season,sector,date (the default), some of those, or none.",
           lambda texts: [axis for axis in values.all_listed(texts) if axis != "none"], repeated=True),
    Option("physical", None, "Leave out the empirical terms, to get parameters that can be published."),
    Option("confidence", "LEVEL", "The level of the parameters' intervals, by default 0.95.", values.number),
)

SCREENING = Group(
    "Records to score",
    Option("max_quality", "CLASS", "The worst quality class to keep, from 0 (best) to 2. FLUX=CLASS looks at one flux.",
           values.quality, repeated=True),
    Option("min_friction_velocity", "SPEED", "Leave out records with a smaller measured u*, in m/s.",
           values.bare_as("m/s")),
    Option("after_rain", "DURATION", "Leave out rain, and this long after it: '2 h'."),
    Option("exclude_sectors", "FROM-TO", "Wind directions to leave out, clockwise: 350-20,170-190.",
           values.sectors, repeated=True),
    Option("min_wind_speed", "SPEED", "Leave out records with less wind, in m/s.", values.bare_as("m/s")),
    Option("min_wind_difference", "SPEED", "Leave out records with a smaller wind difference across the layer, in m/s.",
           values.bare_as("m/s")),
    Option("min_temperature_difference", "KELVINS", "The same for the temperature difference.", values.bare_as("K")),
    Option("audit", None, "Leave out the records in which xmo audit finds a fault."),
)

SCORING = Group(
    "Scores",
    Option("by", "GROUP", "Score in groups: stability, hour, month, season, year, daynight, wind_sector, a variable, "
           "or bins such as wind_speed=0,2,5,20. Repeatable.", values.groupings, repeated=True),
    Option("pooled", None, "Score all sites together."),
    Option("bowen", None, "Scale the measured heat fluxes to close the energy balance before scoring."),
    Option("confidence", "LEVEL", "Give intervals at this level, such as 0.95, from a bootstrap over days.",
           values.number),
    Option("block_days", "DAYS", "How many consecutive days the bootstrap keeps together.", values.whole(1)),
    Option("resamples", "COUNT", "How often the bootstrap resamples, by default 1000.", values.whole(1, 100_000)),
    Option("seed", "NUMBER", "The seed of the bootstrap's random draws.", values.whole(0)),
)

RUNNING = Group(
    "Running an archive",
    Option("workers", "N", "Start N worker processes on this machine. By default threads do the work, except that "
           "a large archive is fitted or audited by a process for each core.", values.whole(1)),
    Option("scheduler", "ADDRESS", "Use the dask.distributed cluster that runs at this address."),
)
# fmt: on

GROUPS = (READING, INPUTS, MODEL, FITTING, SCREENING, SCORING, RUNNING)

Keywords = dict[str, Any]
Reading = Annotated[Keywords, READING]
Inputs = Annotated[Keywords, INPUTS]
Model = Annotated[Keywords, MODEL]
Fitting = Annotated[Keywords, FITTING]
Screening = Annotated[Keywords, SCREENING]
Scoring = Annotated[Keywords, SCORING]
Running = Annotated[Keywords, RUNNING]

Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE", help="Files, folders or globs, of one site or of many.", show_default=False
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace outputs that exist, but never an input.")
]


def output_option(about: str, *flags: str) -> Any:
    """An option that names a file to write."""
    return typer.Option(*flags, metavar="FILE", help=about, show_default=False, parser=_path)


def _path(text: str) -> Path:
    return Path(text)
