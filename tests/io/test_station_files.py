"""Kinds of stations' files that would give a wrong number in silence. All are synthetic, and read off by eye."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xmo
from tests.io.formats.test_arm_and_flags import arm
from tests.io.samples import NAN, in_unit, write
from tests.io.sites.test_listed_heights import records
from tests.io.test_advice import hourly, table
from tests.io.test_cases import CASES, series, times
from xmo import XmoError, XmoWarning


def polar(**humidities):
    return xr.Dataset(
        {"air_temperature": series([-25, -25, 2], units="degC"), **humidities},
        {"time": times("2020-03-01", 3)},
    )


def test_humidity_over_water_comes_before_that_over_ice():
    assert_array_equal(xmo.open_tower(CASES / "rh_over_ice.nc")["relative_humidity"], [81, 82, 83, 82])


@pytest.mark.parametrize(
    ("column", "attrs"),
    [
        ("rh", {"long_name": "Relative humidity with respect to ice"}),
        ("relative_humidity", {"long_name": "RH w.r.t. water, or over ice below freezing"}),
        ("rh_u_wrt_ice_or_water", {}),
        ("RHi", {}),
    ],
)
def test_humidity_over_ice_alone_is_converted(column, attrs):
    """At -25 degC, saturation is 63.3 Pa over ice and 80.8 Pa over water (Murphy and Koop 2005, eqs. 7 and 10)."""
    raw = polar(**{column: series([100, 50, 90], units="%", **attrs)})
    for ds in (xmo.open_tower(raw), xmo.open_archive({"a": raw}, relative_humidity=column).sel(site="a")):
        assert_allclose(ds["relative_humidity"], [100 * 63.3 / 80.8, 50 * 63.3 / 80.8, 90], rtol=0.005)
        assert "converted" in ds.attrs["xmo_notes"]
    without = xmo.open_tower(raw.rename(air_temperature="WS").assign(WS=series([1, 2, 3], units="m/s")))
    assert "relative_humidity" not in without
    assert "over ice" in without.attrs["xmo_notes"]


@pytest.mark.parametrize("said", ["Relative humidity over the ice sheet", "Relative humidity over sea ice"])
def test_ice_as_a_place_converts_nothing(said):
    ds = xmo.open_tower(polar(RH=series([70, 70, 90], units="%", long_name=said)))
    assert_array_equal(ds["relative_humidity"], [70, 70, 90])


def test_of_two_humidities_with_one_standard_name_the_one_beyond_saturation_in_frost_is_passed_over():
    attrs = {"units": "%", "standard_name": "relative_humidity"}
    ds = xmo.open_tower(polar(rh=series([104, 98, 90], **attrs), rh_2=series([81, 77, 90], **attrs)))
    assert_array_equal(ds["relative_humidity"], [81, 77, 90])


@pytest.mark.parametrize("to_the_right", [False, True])
def test_a_row_of_units_that_slipped(tmp_path, to_the_right):
    text = (CASES / "shifted_units.csv").read_text()
    with pytest.warns(XmoWarning, match="row of units.*1 to the " + ("right" if to_the_right else "left")):
        ds = xmo.open_tower(write(tmp_path, text.replace("[yyyy", ",,[yyyy") if to_the_right else text))
    assert_allclose(in_unit(ds, "air_temperature", "K"), [293.1, 293.4])
    assert_array_equal(ds["sensible_heat_flux"], [150.2, 161.0])
    assert_array_equal(ds["wind_speed"], [3.1, 3.3])


@pytest.mark.parametrize(
    "column", ["H (K)", "air_temperature (m/s)", "Air Pressure (furlongs)", "H2O (g/m3)"]
)
def test_a_known_name_whose_unit_does_not_fit_is_reported(tmp_path, column):
    assert f"{column} was not taken as" in xmo.open_tower(hourly(tmp_path, column, 1, 2)).attrs["xmo_notes"]


def test_names_in_words():
    ds = xmo.open_tower(CASES / "names_in_words.csv").isel(time=0)
    assert (ds["wind_speed"], ds["air_temperature"]) == (3.1, 21.0)
    assert_allclose(in_unit(ds, "relative_humidity", "%"), 60)
    assert ds["Wind_Speed"] == 3.1  # for a program that assigns it


def test_a_networks_names_with_blanks_and_a_number_in_brackets_that_is_an_index(tmp_path):
    text = records(WS_1_1_1=3.0, SW_IN=500.0, H=50.0, H_SSITC_TEST=1).replace("_", " ")
    ds = xmo.open_tower(write(tmp_path, text))
    assert [ds[name][0] for name in ("wind_speed", "shortwave_in", "sensible_heat_flux_qc")] == [3, 500, 1]
    assert "relative_humidity" not in xmo.open_tower(hourly(tmp_path, "RH (1),RH (2)", "60,61", "62,63"))


@pytest.mark.parametrize(
    ("name", "start", "step", "speeds", "offset"),
    [
        ("unknown_clock_column.csv", "2022-06-01 11:58", "1min", [3.0, 3.1, 3.2, 3.3], None),
        ("hour_of_day.txt", "2022-06-01", "1h", [4.0, 4.1, 4.2, 4.3], 0),
        ("clock_with_zone_word.csv", "2022-06-01", "1h", [1.1, 0.8, 1.3], 0),
        ("blank_header_tab_rows.txt", "2022-06-01", "1h", 5 + np.arange(14) / 10, None),
    ],
)
def test_clocks_and_headers(name, start, step, speeds, offset):
    ds = xmo.open_tower(CASES / name)
    assert_array_equal(ds["time"], times(start, len(speeds), step))
    assert_allclose(ds["wind_speed"], speeds)
    assert ds.get("utc_offset") == offset


@pytest.mark.parametrize(
    ("header", "row", "offset"),
    [
        ('"Date Time, GMT-05:00"', "2022-06-01 {}:00", -5),
        ("Time (UTC+1)", "2022-06-01 {}:00", 1),
        ("UTC_DATE,UTC_TIME", "20220601,{}00", 0),
        ("Date,Hour", "2022-06-01,{}:00Z", 0),
        ("Date,MST", "2022-06-01,{}:00", None),
    ],
)
def test_the_offset_that_a_header_or_a_clock_states(tmp_path, header, row, offset):
    ds = xmo.open_tower(table(tmp_path, header, row.format(12), row.format(13)))
    assert_array_equal(ds["time"], times("2022-06-01 12:00", 2, "1h"))
    assert ds.get("utc_offset") == offset


def test_a_day_beyond_its_year(tmp_path):
    with pytest.raises(XmoError, match="line 4: DoY is '367', which is no day of the year 2021"):
        xmo.open_tower(CASES / "day_367.txt")
    with pytest.raises(XmoError, match="line 3"):
        xmo.open_tower(table(tmp_path, "Year,DoY,Hour", "2021,366,0", "2021,366,0.5"))
    ds = xmo.open_tower(table(tmp_path, "Year,DoY,Hour", "2020,366,23.5", "2020,367,0"), stamp="end")
    assert_array_equal(ds["time"], times("2020-12-31 23:00", 2))


@pytest.mark.parametrize(
    ("column", "value", "name", "expected"),
    [
        ("SW_IN (MJ m-2)", 2.7, "shortwave_in", 750),
        ("SW_IN (KJ/m2)", 2700, "shortwave_in", 750),
        ("SW_IN (J/cm2)", 270, "shortwave_in", 750),
        ("SW_OUT (Wh/m2)", 75, "shortwave_out", 75),
        ("PPFD (mmol/m2)", 3600, "ppfd", 1e-3),
        ("WD (tens of degrees)", 29, "wind_direction", 290),
        ("TA (0.1 degC)", 200, "air_temperature", 293.15),
        ("WS_1_1_1 (1/10 m/s)", 31, "wind_speed", 3.1),
    ],
)
def test_sums_over_the_interval_and_units_with_a_factor(column, value, name, expected):
    frame = pd.DataFrame({column: [value, value]}, times("2022-06-01 11:00", 2, "1h"))
    assert_allclose(xmo.open_tower(frame)[name], expected)


def test_sums_of_sunshine_over_an_hour_and_through_the_day():
    for opened in (xmo.open_tower, xmo.open_archive):
        assert_allclose(opened(CASES / "energy_per_interval.csv")["shortwave_in"].squeeze(), [750, 800, 780])
    running = pd.DataFrame({"SW_IN (MJ/m2)": 2.5 * np.arange(9)}, times("2022-06-01 08:00", 9, "1h"))
    with pytest.warns(XmoWarning, match="run on through the day"):
        assert xmo.open_tower(running)["shortwave_in"].isnull().all()


def test_text_stops_a_file_only_in_a_column_that_a_method_needs(tmp_path):
    ds = xmo.open_tower(CASES / "flag_column.csv")
    assert ds["Wind_Spd"].count() == 120
    assert "'M'" in ds.attrs["xmo_notes"]
    assert_array_equal(
        xmo.open_tower(hourly(tmp_path, "SWC (%)", 20, "dry"))["soil_water_content"], [20, NAN]
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 90, 360, NAN]), min_size=5, max_size=5), st.floats(1, 359))
def test_a_calm_has_no_direction(written, direction):
    frame = pd.DataFrame(
        {"WS (m/s)": [0, 0, 0, 0, 0, 2], "WD (deg)": [*written, direction]}, times("2022-06-01", 6, "10min")
    )
    assert_allclose(xmo.open_tower(frame, resample="1 h")["wind_direction"], direction)


def test_means_of_calms_of_a_kept_vane_and_of_an_undeclared_code():
    assert_allclose(xmo.open_tower(CASES / "calm_direction.csv", resample="1 h")["wind_direction"], 180)
    columns = {"WS (m/s)": 0, "WD (deg)": 0, "WD_top": [10, 30, 350, 50], "TA (degC)": [20, 20, 99.9, 20]}
    ds = xmo.open_tower(pd.DataFrame(columns, times("2022-06-01", 4, "15min")), resample="1 h", keep="WD_top")
    assert_allclose(
        [ds[name].item() for name in ("wind_direction", "WD_top", "air_temperature")], [NAN, 20, 20]
    )


def tall_tower(tmp_path, heights, **keywords):
    """A tower whose fluxes each have the value of their height."""
    rows = "".join(f"XX-Tal,{column},,{height}\n" for column, height in heights.items())
    sites = write(tmp_path, "Site_ID,Variable,Start_Date,Height\nXX-Bar,H,,\n" + rows, "heights.csv")
    return xmo.open_tower(write(tmp_path, records(**heights), "AMF_XX-Tal_BASE.csv"), sites=sites, **keywords)


@pytest.mark.parametrize(
    ("heights", "named", "expected"),
    [
        ({"H_1_1_1": 396, "H_1_2_1": 30, "LE": 30, "LE_1_1_1": 396, "USTAR_1_1_1": 396}, None, [396] * 3),
        ({"H_1_1_1": 396, "H_1_2_1": 30, "LE_1_1_1": 29.5, "USTAR_1_1_1": 30}, None, [30, 29.5, 30]),
        ({"H_1_1_1": 30, "H_1_2_1": 2, "LE_1_1_1": 2, "USTAR_1_1_1": 2}, None, [30, None, None]),
        ({"H_1_1_1": 396, "H_1_2_1": 30, "LE_1_1_1": 396, "LE_1_2_1": 30}, "H_1_2_1", [30, 30, None]),
    ],
)
def test_the_fluxes_come_from_one_level(tmp_path, heights, named, expected):
    ds = tall_tower(tmp_path, heights, sensible_heat_flux=named)
    fluxes = ("sensible_heat_flux", "latent_heat_flux", "friction_velocity")
    assert [ds[name][0] if name in ds else None for name in fluxes] == expected
    assert ds["measurement_height"] == expected[0]
    assert f"The fluxes are those at {expected[0]} m" in ds.attrs["xmo_notes"]


def test_without_heights_the_fluxes_share_their_vertical_index(tmp_path):
    ds = xmo.open_tower(write(tmp_path, records(H_1_2_1=2.0, LE_1_1_1=1.0, LE_1_2_1=2.0, USTAR_1_1_1=0.1)))
    assert ds["latent_heat_flux"][0] == 2
    assert "USTAR_1_1_1, which may stand at another level than H_1_2_1" in ds.attrs["xmo_notes"]


def test_a_site_that_is_listed_without_heights_opens(tmp_path):
    tall_tower(tmp_path, {"H": 30})
    path, sites = write(tmp_path, records(H=50.0), "AMF_XX-Bar_BASE.csv"), tmp_path / "heights.csv"
    for opened in (xmo.open_tower, xmo.open_archive):
        with pytest.warns(XmoWarning, match="no height"):
            opened(path, sites=sites)
        assert opened(path, sites=sites, measurement_height="3 m")["measurement_height"] == 3


@pytest.mark.parametrize(
    "attrs",
    [
        {"bit_1_assessment": "Indeterminate", "bit_4_assessment": "Bad"},
        {"bit_1_assessment": "Suspect", "bit_4_assessment": "Incorrect"},
        {"flag_masks": [1, 8], "flag_assessments": "Suspect Bad"},
        {"flag_masks": [1, 8], "flag_assessments": ["Indeterminate", "Incorrect"]},
        {"flag_values": [0, 1, 8], "flag_assessments": "Good Suspect Bad"},
    ],
)
def test_arms_two_vocabularies_of_quality_mean_the_same(attrs):
    flags = ([0, 1, 8], "1")
    raw = arm(
        "30ecor", h=([1.0, 2, 3], "W/m^2"), qc_h=flags, wind_spd=([1.0, 2, 3], "m/s"), qc_wind_spd=flags
    )
    ds = xmo.open_tower(raw.assign({name: raw[name].assign_attrs(attrs) for name in ("qc_h", "qc_wind_spd")}))
    assert_array_equal(ds["sensible_heat_flux_qc"], [0, 1, 2])
    assert_array_equal(ds["wind_speed"], [1, 2, NAN])


def test_soil_snow_water_and_crosswind_in_the_networks_units(tmp_path):
    ds = xmo.open_tower(
        write(tmp_path, records(SWC_1_2_1=30, SWC_1_1_1=25, D_SNOW=40, TW=4, V_SIGMA=0.8, H=5))
    )
    units = {
        "soil_water_content": "%",
        "snow_depth": "m",
        "water_temperature": "K",
        "crosswind_deviation": "m/s",
    }
    assert_allclose([in_unit(ds, *pair).mean() for pair in units.items()], [25, 0.4, 277.15, 0.8])
    eddypro = "date,time,H,qc_H,v_var\n,,[W+1m-2],[#],[m+2s-2]\n2022-06-01,12:00,5,0,0.25\n2022-06-01,12:30,5,0,-9999\n"
    assert_array_equal(xmo.open_tower(write(tmp_path, eddypro))["crosswind_deviation"], [0.5, NAN])
    buoy = xmo.open_tower(CASES / "buoy.txt")
    assert_array_equal(buoy["water_temperature"], buoy["surface_temperature"])


def test_an_upload_to_ameriflux_keeps_filled_values_apart(tmp_path):
    measured, filled = [1.0, -9999, 3, -9999], [1.0, 2, 3, 4]
    path = write(tmp_path, records(TA=measured, TA_F=filled, H=measured, H_F=filled, LE_1_1_1_F=filled))
    plain, whole = xmo.open_tower(path), xmo.open_tower(path, gap_filled=True)
    assert plain.attrs["source_format"] == "AmeriFlux BASE"
    for name in ("air_temperature", "sensible_heat_flux"):
        assert_array_equal(plain[name], [1, NAN, 3, NAN])
        assert_array_equal(whole[name], filled)
        assert_array_equal(whole[f"{name}_gap_filled"], [0, 1, 0, 1])
    with pytest.raises(XmoError, match="is gap-filled"):
        xmo.open_tower(path, latent_heat_flux="LE_1_1_1_F")


def test_a_dataset_with_humidity_over_ice_is_warned_of_until_it_is_converted():
    raw = polar(RH=series([100, 50, 90], units="%", long_name="Relative humidity over ice"))
    with pytest.warns(XmoWarning, match="is over ice.*open_tower"):
        raw.mo.describe()
    xmo.open_tower(raw).mo.describe()
