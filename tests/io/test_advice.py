"""Each kind of advice that the readers give is followed, and must give the values that were read off the table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xmo
from tests.io.samples import NAN, in_unit, write
from tests.io.test_cases import CASES, times
from xmo import XmoError
from xmo.cli.messages import for_shell
from xmo.errors import Keyword, Message, Unset, get_message


def advised(message):
    """The first keyword of each name that comes with a value."""
    parts = [part for part in Message(message).parts if isinstance(part, Keyword)]
    return {part.name: part.value for part in reversed(parts) if part.value is not Unset.VALUE}


def refusal(source, **keywords):
    with pytest.raises(XmoError) as caught:
        xmo.open_tower(source, **keywords)
    return caught.value


def following_the_refusal(source, **keywords):
    return xmo.open_tower(source, **keywords | advised(refusal(source, **keywords)))


def following_the_note(source, about):
    notes = get_message(xmo.open_tower(source), "xmo_notes").splitlines()
    (note,) = (note for note in notes if about in note)
    return xmo.open_tower(source, **advised(note))


def table(tmp_path, header, *rows, name="tower.csv"):
    """A table whose rows each end in a wind speed of 1, 2, 3, ..."""
    lines = [f"{header},WS (m/s)", *(f"{row},{speed}" for speed, row in enumerate(rows, 1))]
    return write(tmp_path, "\n".join(lines) + "\n", name)


def hourly(tmp_path, header, *rows):
    return table(
        tmp_path, f"time,{header}", *(f"2022-06-01 {hour:02}:00,{row}" for hour, row in enumerate(rows))
    )


def test_the_pattern_for_dates_with_an_offset():
    ds = following_the_refusal(CASES / "dayfirst_offset.csv")
    assert_array_equal(ds["time"], times("2022-01-05 15:30", 3, "10min"))
    assert ds["utc_offset"] == 0


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    st.sampled_from(["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y", "%d %m %Y"]),
    st.sampled_from([" ", "T", ", ", "_"]),
    st.sampled_from(["%H:%M", "%H:%M:%S", "%H:%M:%S.000", "%I:%M %p", "%I:%M:%S%p", "%Hh%M", "%H%M"]),
    st.sampled_from(["", "Z", " UTC", "+00:00", " +0000"]),
)
def test_the_pattern_for_an_ambiguous_date_fits_however_the_clock_is_written(date, gap, clock, zone):
    starts = times("2022-01-05 11:30", 4)
    frame = pd.DataFrame({"time": starts.strftime(date + gap + clock + zone), "WS (m/s)": 2.0})
    assert_array_equal(following_the_refusal(frame)["time"], starts)


def test_the_pattern_for_a_date_beside_its_clock(tmp_path):
    path = table(tmp_path, "date,time", "05/01/2022,11:30", "05/01/2022,12:00")
    assert_array_equal(following_the_refusal(path)["time"], times("2022-01-05 11:30", 2))


@pytest.mark.parametrize(("first", "step"), [(1654084800, 3600), (1654084800000, 3600000), (59731.5, 1 / 24)])
def test_what_a_column_of_numbers_counts(tmp_path, first, step):
    path = table(tmp_path, "time", first, first + step, first + 2 * step)
    assert_array_equal(following_the_refusal(path)["time"], times("2022-06-01 12:00", 3, "1h"))


@pytest.mark.parametrize("header", ["time", "DOY"])
def test_the_year_is_advised_only_from_the_name_of_the_file(tmp_path, header):
    named = table(tmp_path, header, 152.5, 152.75, name="mast_2022.csv")
    assert_array_equal(following_the_refusal(named)["time"], times("2022-06-01 12:00", 2, "6h"))
    assert advised(refusal(table(tmp_path, header, 152.5, 152.75)))["time"]["year"] is ...


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("Nr,Datum,Zeit", ["1,01.06.2022,11:58", "2,01.06.2022,11:59", "3,01.06.2022,12:00"]),
        ("Nr,MESS_DATUM", ["1,202206011158", "1,202206011159", "1,202206011200"]),
        ("Year,DOY,Nr,Uhr", ["2022,152,7,1158", "2022,152,7,1159", "2022,152,7,1200"]),
        ("Date,Heure", ["2022-06-01,11:58", "2022-06-01,11:59", "2022-06-01,12:00"]),
        ("Year,DOY,Hour,Minuto", ["2022,152,11,58", "2022,152,11,59", "2022,152,12,0"]),
    ],
)
def test_columns_of_time_under_unknown_names(tmp_path, header, rows):
    ds = following_the_refusal(table(tmp_path, header, *rows))
    assert_array_equal(ds["time"], times("2022-06-01 11:58", 3, "1min"))
    assert_array_equal(ds["wind_speed"], [1, 2, 3])


def test_a_worker_finds_the_clock_too(tmp_path):
    path = table(tmp_path, "Year,DOY,Uhr", "2022,152,1158", "2022,152,1159")
    with pytest.raises(XmoError) as caught:
        pickle.loads(pickle.dumps(xmo.open_archive(path))).compute()
    assert xmo.open_archive(path, **advised(caught.value))["wind_speed"].count() == 2


def test_overlaps_is_advised_for_a_few_rows_and_not_where_it_would_drop_most(tmp_path):
    assert not advised(refusal(table(tmp_path, "date", *["2022-06-01"] * 4, *["2022-06-02"] * 4)))
    path = table(tmp_path, "time", *(f"2022-06-01 {hour}:00" for hour in (10, 11, 11, 12)))
    assert_array_equal(following_the_refusal(path)["wind_speed"], [1, 2, 4])


def test_stations_in_rows_open_as_an_archive(tmp_path):
    error = refusal(CASES / "stations_in_rows.csv")
    assert "xmo.open_archive(..., site_column='logger')" in str(error)
    assert for_shell(error).endswith("with --site-column logger.")
    ds = xmo.open_archive(CASES / "stations_in_rows.csv", site_column="logger")
    assert ds["site"].values.tolist() == ["north", "south"]
    assert_array_equal(ds["air_temperature"], [[20.0, 20.1, 20.2], [22.0, 22.1, 22.2]])
    numbered = table(tmp_path, "date,STN", "2022-06-01,7", "2022-06-01,8", "2022-06-02,7", "2022-06-02,8")
    assert "site_column='STN'" in str(refusal(numbered))
    assert_array_equal(xmo.open_archive(numbered, site_column="STN")["wind_speed"].sel(site="8"), [2, 4])
    with pytest.raises(XmoError, match="Did you mean 'STN'"):
        xmo.open_archive(numbered, site_column="STNS")
    with pytest.raises(XmoError, match="cannot name the stations too"):
        xmo.open_archive(CASES / "stations_in_rows.csv", site_column="wind_speed").compute()


@pytest.mark.parametrize(
    ("day", "hours", "offset"), [("2021-10-31", "1 2 2 3", 1), ("2021-11-07", "0 1 1 2", -5)]
)
def test_the_zone_that_is_advised_changes_on_that_day(tmp_path, day, hours, offset):
    ds = following_the_refusal(table(tmp_path, "time", *(f"{day} 0{hour}:00" for hour in hours.split())))
    assert_array_equal(ds["wind_speed"], [1, 2, 3, 4])
    assert ds["utc_offset"] == offset


def test_the_interval_that_holds_uneven_times(tmp_path):
    path = table(
        tmp_path, "time", *(f"2022-06-01 {t}" for t in ("10:50", "11:50", "12:50", "13:50", "14:40"))
    )
    ds = following_the_refusal(path)
    assert_array_equal(ds["wind_speed"].sel(time=["2022-06-01 13:50", "2022-06-01 14:40"]), [4, 5])


def test_the_length_to_which_two_files_both_add_up():
    wind = pd.DataFrame({"WS (m/s)": [1.0, 2, 3]}, times("2022-06-01", 3, "20min"))
    air = pd.DataFrame({"TA (degC)": [10.0, 12]}, times("2022-06-01", 2))
    ds = following_the_refusal([wind, air])
    assert (ds["wind_speed"].item(), ds["air_temperature"].item()) == (2, 11)


def test_all_words_for_a_missing_value_at_once_and_none_for_numbers_with_signs(tmp_path):
    path = hourly(tmp_path, "TA (degC)", 20, "M", "err", "x", 21)
    assert_array_equal(following_the_refusal(path, missing="x")["air_temperature"], [20, NAN, NAN, NAN, 21])
    assert not advised(refusal(hourly(tmp_path, "TA (degC)", 20, "20.5*", "21.5E")))
    assert not advised(refusal(table(tmp_path, "Year,DOY,Hour", "2022,152,noon", "2022,152,13")))


def test_the_column_whose_unit_and_range_fit(tmp_path):
    ds = following_the_note(CASES / "first_candidate.csv", "which may be wind_speed")
    assert_allclose(ds["wind_speed"], [5, 20 / 3.6])
    assert_array_equal(ds["wind_direction"], [290, 300])
    path = hourly(tmp_path, "Temp (K),Temp aspirated (K)", "20.0,293.0", "21.0,294.0")
    assert_array_equal(
        following_the_note(path, "which may be air_temperature")["air_temperature"], [293, 294]
    )


@pytest.mark.parametrize(
    ("column", "value", "name", "unit", "expected"),
    [
        ("RH", 0.6, "relative_humidity", "%", 60),
        ("RH", 60, "relative_humidity", "%", 60),
        ("Rel Hum", 0.6, "relative_humidity", "%", 60),
        ("TA", 293.15, "air_temperature", "degC", 20),
        ("Baro", 991, "air_pressure", "kPa", 99.1),
        ("PA", 99100, "air_pressure", "kPa", 99.1),
    ],
)
def test_the_unit_in_which_the_values_are_possible(tmp_path, column, value, name, unit, expected):
    path = hourly(tmp_path, column, value, -9999, value)
    assert_allclose(in_unit(following_the_note(path, "If it is "), name, unit)[0], expected)
    assert_allclose(in_unit(following_the_refusal(path, variables={name: column}), name, unit)[0], expected)


def test_no_unit_is_advised_in_place_of_one_that_cannot_be_read(tmp_path):
    path = hourly(tmp_path, "Wind Spd (Bft)", 3, 4)
    keywords = {"variables": {"wind_speed": "Wind Spd (Bft)"}}
    assert advised(refusal(path, **keywords)) == {"units": {"Wind Spd (Bft)": ...}}


def test_a_gap_filled_column_is_advised_with_the_keyword_that_it_needs(tmp_path):
    rows = "202206011200,202206011230,-9999,50\n202206011230,202206011300,-9999,60\n"
    path = write(tmp_path, "TIMESTAMP_START,TIMESTAMP_END,H,H_PI_F\n" + rows)
    ds = following_the_note(path, "Passed over")
    assert_array_equal(ds["sensible_heat_flux"], [50, 60])
    assert ds["sensible_heat_flux_gap_filled"].all()


def test_the_stamp_that_a_note_offers(tmp_path):
    ds = following_the_note(hourly(tmp_path, "TA (degC)", 20, 21), "taken as the start")
    assert ds["time"][0] == np.datetime64("2022-05-31 23:00")
