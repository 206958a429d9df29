"""The small synthetic files in cases/, each of which stands for a kind of real file, and others of their kinds.

The expected values are read off the files by eye.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xmo
from tests.io.samples import NAN, in_unit, write
from xmo import XmoError, XmoWarning

CASES = Path(__file__).parent / "cases"


def times(start, count, step="30min"):
    return pd.date_range(start, periods=count, freq=step)


def series(values, **attrs):
    return ("time", np.array(values, float), attrs)


def test_a_short_name_yields_to_the_description():
    ds = xmo.open_tower(CASES / "g_is_sunshine.nc")
    with xr.open_dataset(CASES / "g_is_sunshine.nc") as raw:
        for description in (ds.mo.describe(), raw.mo.describe()):
            assert "ground_heat_flux" not in description.found.index
            passed = repr(description).partition("Passed over\n")[2]
            for column, name in (("G", "shortwave_in"), ("T2", "air_temperature"), ("U2", "wind_speed")):
                assert passed.count(f"{column}, which may be {name}") == 1
    assert xmo.open_tower(CASES / "g_is_sunshine.nc", shortwave_in="G")["shortwave_in"].max() == 1100


@pytest.mark.parametrize(
    ("column", "unit", "attrs", "name", "taken"),
    [
        ("Ta", "K", {"long_name": "Soil temperature at 5 cm"}, "air_temperature", False),
        ("Ta", "K", {"standard_name": "sea_surface_temperature"}, "air_temperature", False),
        ("Ta", "K", {"long_name": "Near surface air temperature"}, "air_temperature", True),
        ("Ta", "K", {"long_name": "Lufttemperatur in 2 m"}, "air_temperature", True),
        ("Ta", "K", {"long_name": "Temperature above the soil"}, "air_temperature", True),
        ("WS", "m/s", {"long_name": "Standard deviation of the wind speed"}, "wind_speed", False),
        ("H", "W/m^2", {"standard_name": "surface_downward_sensible_heat_flux"}, "sensible_heat_flux", False),
        ("H", "W/m^2", {"positive": "down"}, "sensible_heat_flux", False),
        ("H", "W/m^2", {"long_name": "Flux from the sonic temperature"}, "sensible_heat_flux", True),
        ("G", "W/m^2", {"long_name": "Global radiation"}, "ground_heat_flux", False),
        ("G", "W/m^2", {"long_name": "Soil heat flux", "standard_name": "NULL"}, "ground_heat_flux", True),
    ],
)
def test_descriptions_that_contradict_a_name_and_those_that_do_not(column, unit, attrs, name, taken):
    raw = xr.Dataset({column: series([290, 291], units=unit, **attrs)}, {"time": times("2023-06-01", 2)})
    ds = xmo.open_tower(raw)
    assert (ds.get(name) is not None and ds[name].attrs["source_name"] == column) == taken
    assert (f"{column} was not taken as {name}" in ds.attrs["xmo_notes"]) != taken
    assert (name in raw.mo.describe().found.index) == taken


def test_a_letter_yields_to_the_physical_range():
    sun = np.maximum(1100 * np.sin(np.linspace(-1.5, 4.7, 48)), 0).round(1)
    table = pd.DataFrame({"G (W/m2)": sun, "H (W/m2)": np.where(sun, sun / 4, -999)}, times("2023-06-01", 48))
    with pytest.warns(XmoWarning, match="was not taken as ground_heat_flux"):
        ds = xmo.open_tower(table)
    assert ds["ground_heat_flux"].isnull().all()
    assert ds["sensible_heat_flux"].count() == 48  # an undeclared code is no reason
    assert_array_equal(xmo.open_tower(table, ground_heat_flux="G")["ground_heat_flux"], sun)


def test_every_keyword_that_a_note_offers_works():
    columns = [
        "Wind Spd (m/s)",
        "AirTemp [degC]",
        "rel_hum (%)",
        "SWin_2m (W/m2)",
        "Hs (W/m2)",
        "LE (W/m2)",
    ]
    others = ["Soil Temp (degC)", "WS_std (m/s)", "Battery (V)"]
    table = pd.DataFrame(
        dict.fromkeys([*columns, *others, "Kx7 (hPa)"], (20.0, 21.0)), times("2023-06-01", 2)
    )
    notes = [note for note in xmo.open_tower(table).mo.describe().notes if note.startswith("Passed over")]
    offered = {}
    for note in (note for note in notes if "Take it" in note):
        offered |= eval(note.partition("variables=")[2].removesuffix("."))
    names = ["wind_speed", "air_temperature", "relative_humidity", "shortwave_in", "sensible_heat_flux"]
    assert offered == dict(zip(names, columns, strict=False))
    assert "Kx7" in notes[-1]
    assert not any(other in note for other in others for note in notes)
    assert set(names) < set(xmo.open_tower(table, variables=offered))


@pytest.mark.parametrize("form", ["file", "frame", "frame with units", "bare frame"])
def test_easyflux_grades(form):
    source = path = CASES / "easyflux_grades.dat"
    if form == "frame with units":
        source = pd.read_csv(path, skiprows=[0, 3], header=[0, 1])
    elif form != "file":
        source = pd.read_csv(path, skiprows=[0, 2, 3], index_col="TIMESTAMP", parse_dates=True)
        source = source[["H", "H_QC", "LE", "LE_QC"]] if form == "bare frame" else source
    ds = xmo.open_tower(source)
    assert_array_equal(ds["time"], times("2023-06-01 12:00", 3))
    assert_array_equal(ds["sensible_heat_flux"], [120.5, 131.0, -410.2])
    for name in ("sensible_heat_flux", "latent_heat_flux", *["friction_velocity"] * (form != "bare frame")):
        assert_array_equal(ds[f"{name}_qc"], [0, 1, 2])


def test_a_direction_past_north():
    assert_array_equal(
        in_unit(xmo.open_tower(CASES / "biomet_direction.csv"), "wind_direction", "deg"), [200, 210]
    )


@pytest.mark.parametrize("sign", [" ", ",", ";"])
def test_names_parted_otherwise_than_records(tmp_path, sign):
    text = (
        (CASES / "blanks_then_tabs.txt")
        .read_text()
        .replace("_START WS TA H", sign.join(["_START", "WS", "TA", "H"]))
    )
    assert_array_equal(xmo.open_tower(write(tmp_path, text))["sensible_heat_flux"], [120.5, 131.0])


def test_a_recent_buoy():
    ds = xmo.open_tower(CASES / "buoy.txt", keep="GST")
    assert_array_equal(ds["time"], times("2023-06-01 11:50", 3, "10min"))  # a stamp ends its measurement
    assert_array_equal(ds["wind_speed"], [5.5, 5.0, 6.0])
    assert_array_equal(in_unit(ds, "surface_temperature", "degC"), [25.2, 25.3, 25.3])
    assert_array_equal(ds["dew_point"], [20.1, 20.2, NAN])
    assert ds.mo.fluxes(surface="ocean", measurement_height="4 m")["sensible_heat_flux"].min() > 0


def test_an_archived_buoy_has_nines_and_years_of_two_digits(tmp_path):
    text = """YY MM DD hh WD   WSPD GST  BAR    ATMP  WTMP  DEWP
96 07 20 00 099 09.2 11.0  999.0  18.9 999.0 999.0
96 07 20 01 999 99.0 99.0 9999.0 999.0  19.6 999.0
"""
    ds = xmo.open_tower(write(tmp_path, text, "41001h1996.txt"))
    assert ds.attrs["site"] == "41001"
    assert_array_equal(ds["time"], times("1996-07-19 23:00", 2, "1h"))
    expected = {"wind_direction": [99, NAN], "wind_speed": [9.2, NAN], "air_pressure": [999, NAN]}
    for name, values in (expected | {"surface_temperature": [NAN, 19.6]}).items():
        assert_array_equal(ds[name], values)


@pytest.mark.parametrize("form", ["file", "frame", "clock", "past midnight"])
def test_a_column_with_the_day_of_the_file_is_not_the_time(form):
    table, start = pd.read_csv(CASES / "constant_date_column.csv"), "2023-06-01 12:00"
    if form == "clock":
        table["time"] = table["time"].str[11:]
    elif form == "past midnight":
        table = table.assign(time=times(start := "2023-06-01 23:59", 3, "1min")).rename(
            columns={"date_time": "date"}
        )
    ds = xmo.open_tower(CASES / "constant_date_column.csv" if form == "file" else table)
    assert_array_equal(ds["time"], times(start, 3, "1min"))


@pytest.mark.parametrize("read", [Path, pd.read_csv])
def test_units_after_a_comma_and_in_the_cells(read):
    ds = xmo.open_tower(read(CASES / "units_after_comma.csv"))
    assert_array_equal(ds["time"], times("2023-06-01 12:00", 2))
    expected = {"wind_speed": (3.1, "m/s"), "air_temperature": (21, "degC"), "air_pressure": (99.1, "kPa")}
    for name, (value, unit) in (expected | {"relative_humidity": (60, "%")}).items():
        assert in_unit(ds, name, unit)[0] == pytest.approx(value)


@pytest.mark.parametrize("header", ["TA °C", "TA / degC", "TA in deg C", "TA, °C (LGR S/N: 12, SEN S/N: 34)"])
@pytest.mark.parametrize("end", ["End Time", "endDateTime", "timestamp-end"])
def test_other_headers_in_words(header, end):
    ds = xmo.open_tower(pd.DataFrame({end: ["2023-06-01 12:30", "2023-06-01 13:00"], header: [21.0, 22.0]}))
    assert_array_equal(ds["time"], times("2023-06-01 12:00", 2))
    assert_array_equal(in_unit(ds, "air_temperature", "degC"), [21, 22])


def test_a_spreadsheets_day_numbers():
    parted = pd.DataFrame({"date": 45078, "time": [0.5, 0.5208333, 0.5416667], "WS (m/s)": 3.0})
    for source in (CASES / "serial_dates.csv", parted):
        ds = xmo.open_tower(source)
        assert_array_equal(ds["time"], times("2023-06-01 12:00", 3))
        assert "spreadsheet's day numbers" in ds.attrs["xmo_notes"]


@pytest.mark.parametrize("first", [152.5, 19509.5, 60096.5])
def test_a_count_of_days_that_is_no_plausible_date_asks(first):
    with pytest.raises(XmoError, match=r"Say what it counts|For days of the year"):
        xmo.open_tower(pd.DataFrame({"time": [first, first + 0.25], "WS (m/s)": 3.0}))


def test_daylight_saving():
    with pytest.raises(XmoError, match=r"daylight saving.*timezone=") as error:
        xmo.open_tower(CASES / "summer_time.csv")
    assert "overlaps=" not in str(error.value)
    ds = xmo.open_tower(CASES / "summer_time.csv", timezone="Europe/Berlin")
    assert_array_equal(ds["time"], times("2021-10-30 23:00", 11))
    assert_allclose(ds["wind_speed"], np.linspace(2, 3, 11))
    assert ds["utc_offset"] == 1
    with pytest.raises(XmoError, match="Did you mean 'Europe/Berlin'"):
        xmo.open_tower(CASES / "summer_time.csv", timezone="Europe/Berlim")


CHANGES = [
    ("Europe/Berlin", "2021-03-28 01:00", 1),
    ("Europe/Dublin", "2021-10-31 01:00", 0),
    ("America/Denver", "2021-11-07 08:00", -7),
    ("Australia/Adelaide", "2021-04-03 16:30", 9.5),
]


@given(st.sampled_from(CHANGES), st.sampled_from([10, 30, 60]), st.sampled_from([1, -1]), st.booleans())
def test_any_changing_clock_comes_back_to_standard_time(change, minutes, order, ends):
    """The stamps are made by pandas from even times in UTC."""
    (zone, moment, offset), step = change, pd.Timedelta(minutes=minutes)
    utc = pd.date_range(pd.Timestamp(moment) - pd.Timedelta("3h"), periods=360 // minutes, freq=step)
    wall = (utc + step * int(ends)).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    table = pd.DataFrame({"time": wall, "WS (m/s)": np.arange(len(utc))})[::order]
    ds = xmo.open_tower(table, timezone=zone, stamp="end" if ends else "start")
    assert_array_equal(ds["time"], utc + pd.Timedelta(hours=offset))
    assert_array_equal(ds["wind_speed"], np.arange(len(utc)))
    assert "daylight saving" in xmo.open_tower(table, overlaps="first").attrs["xmo_notes"]


def test_a_clock_on_standard_time_is_not_shifted():
    table = pd.DataFrame({"WS (m/s)": 3.0}, times("2021-03-28", 12))
    with pytest.raises(XmoError, match="skipped 2021-03-28 02:30"):
        xmo.open_tower(table, timezone="Europe/Berlin")


def test_an_epoch_that_the_calendar_lacks():
    ds = xmo.open_tower(CASES / "old_epoch.nc")
    assert_array_equal(ds["time"], times("1995-10-14 12:00", 2, "1h"))
    assert "proleptic Gregorian" in ds.attrs["xmo_notes"]


def test_outstations_do_not_make_a_mast_three_sites():
    path = CASES / "mast_with_outstations.nc"
    assert_allclose(xmo.open_archive(path, wind_speed="u_10m")["wind_speed"], [[3.1, 3.0]])
    with xr.open_dataset(path) as raw:
        labelled = raw.assign_coords(station=["a", "b", "c"])
        for source in (path, labelled):
            ds = xmo.open_tower(source, variables={"wind_speed": "u_10m"})
            assert_allclose(ds["wind_speed"], [3.1, 3.0])
            assert "u_outstations, along station" in ds.attrs["xmo_notes"]
        assert xmo.open_archive(labelled, wind_speed="u_outstations").sizes["site"] == 3
