"""Each text format, from a sample written by hand."""

import io
import pickle
import sys
import zipfile

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xmo
from tests.io import samples
from tests.io.samples import NAN, TEXTS, check, write
from xmo import XmoError, XmoWarning
from xmo.io.formats import FORMATS
from xmo.labelled.vocabulary import TERMS


@pytest.mark.parametrize("name", TEXTS)
def test_format_is_detected_and_read(tmp_path, name):
    path = write(tmp_path, TEXTS[name])
    ds = xmo.open_tower(path)
    check(ds)
    assert ds.attrs["source_format"] == FORMATS[name].title
    assert ds["averaging_period"] == 30
    xr.testing.assert_identical(ds, xmo.open_tower(path, format=name))


@pytest.mark.parametrize("name", ["ameriflux", "europe", "eddypro_fluxnet"])
def test_a_saved_tower_reopens_the_same(tmp_path, name):
    heights = ["8 m", "4 m"] if name == "europe" else None
    ds = xmo.open_tower(write(tmp_path, TEXTS[name]), gap_filled=True, heights=heights, elevation="10 m")
    ds.to_netcdf(tmp_path / "saved.nc")
    xr.testing.assert_equal(xmo.open_tower(tmp_path / "saved.nc", gap_filled=True), ds)


def test_descriptions_use_xmos_names_and_pickle():
    for described in FORMATS.values():
        assert {*described.columns, *described.filled, *described.units} <= TERMS.keys()
        assert pickle.loads(pickle.dumps(described)) is described


def test_base_has_site_flags_and_sources(tmp_path):
    ds = xmo.open_tower(write(tmp_path, samples.AMERIFLUX), measurement_height="200 cm")
    assert ds.attrs["site"] == "XX-Abc"
    assert ds["measurement_height"] == 2
    assert ds["wind_speed"].attrs["source_name"] == "WS"
    assert_array_equal(ds["sensible_heat_flux_qc"], [0, NAN, 2, 1])
    assert "CO2" not in ds
    ds["wind_speed"][0] = 1  # the arrays are the user's to change


def test_nine_grades_become_three_classes():
    frame = samples.base(periods=9).assign(H_SSITC_TEST=range(1, 10))
    assert_array_equal(xmo.open_tower(frame)["sensible_heat_flux_qc"], [0, 0, 0, 1, 1, 1, 2, 2, 2])


@pytest.mark.parametrize("name", ["ameriflux", "fluxnet", "bigleaf"])
def test_gap_filled_values_are_marked_when_kept(tmp_path, name):
    ds = xmo.open_tower(write(tmp_path, TEXTS[name]), gap_filled=True)
    assert_array_equal(ds["sensible_heat_flux"], [-12.5, -8.5, -20.5, 4.5])
    assert_array_equal(ds["sensible_heat_flux_gap_filled"], [0, 1, 0, 0])


def test_a_named_product_still_loses_its_filled_values(tmp_path):
    ds = xmo.open_tower(write(tmp_path, samples.FLUXNET), sensible_heat_flux="H_CORR")
    assert_array_equal(ds["sensible_heat_flux"], [-15.5, NAN, -25.5, 5.5])
    with pytest.raises(XmoError, match=r"H_PI_F .* is gap-filled"):
        xmo.open_tower(write(tmp_path, samples.AMERIFLUX), sensible_heat_flux="H_PI_F")


def test_a_product_without_marks_is_never_a_measurement():
    frame = samples.base(periods=4).rename(columns={"H": "H_PI_F"})
    ds = xmo.open_tower(frame)
    assert "sensible_heat_flux" not in ds
    assert "H_PI_F" in ds.attrs["xmo_notes"]
    assert xmo.open_tower(frame, gap_filled=True)["sensible_heat_flux_gap_filled"].all()


def test_biomet_temperature_replaces_eddypros_estimate(tmp_path):
    full = write(tmp_path, samples.EDDYPRO.replace("291.4", "293.0"), "full.csv")
    ds = xmo.open_tower([full, write(tmp_path, samples.BIOMET)])
    check(ds)
    assert "sonic" not in ds.attrs.get("xmo_notes", "")
    assert_allclose(ds["precipitation"], [0.2, 0, 0, 1.5])


def test_geometry_in_columns_is_one_value_unless_it_changes(tmp_path):
    ds = xmo.open_tower(write(tmp_path, samples.EDDYPRO_FLUXNET))
    assert ds["measurement_height"].item() == 2.55
    assert_array_equal(ds["canopy_height"], [0.4, NAN, 0.5, 0.5])
    assert xmo.open_tower(tmp_path / "tower.csv", canopy_height="1 m")["canopy_height"].item() == 1


def test_missing_codes_may_be_for_one_column():
    frame = pd.DataFrame({"PA (hPa)": [999, 9999, 5], "H (W/m2)": [999, 9999, "err"]}, samples.STARTS[:3])
    ds = xmo.open_tower(frame, missing={"H": [999, 9999, "err"], "PA": 9999})
    assert_array_equal(ds["air_pressure"], [999, NAN, 5])
    assert ds["sensible_heat_flux"].isnull().all()


def test_dataframe_is_read_like_its_file_and_left_alone(tmp_path):
    frame = pd.read_csv(io.StringIO(samples.FLUXNET))
    before = frame.copy()
    ds = xmo.open_tower(frame)
    check(ds)
    ds["air_pressure"][:] = 0
    pd.testing.assert_frame_equal(frame, before)


def test_workbook_with_a_sheet_of_notes(tmp_path):
    frame = pd.read_csv(io.StringIO(samples.TABLE), parse_dates=["time"])
    with pd.ExcelWriter(tmp_path / "mast.xlsx") as book:
        pd.DataFrame({"About": ["a mast"]}).to_excel(book, sheet_name="notes", index=False)
        frame.to_excel(book, sheet_name="data", index=False, startrow=2, startcol=1)
    check(xmo.open_tower(tmp_path / "mast.xlsx"))
    with pytest.raises(XmoError, match="Did you mean 'data'"):
        xmo.open_tower(tmp_path / "mast.xlsx", sheet="Data1")


def base_zip(folder):
    rows = [
        (1, "HEIGHTC", "0.2"), (1, "HEIGHTC_DATE", "202106132330"), (1, "HEIGHTC_STATISTIC", "Mean"),
        (2, "HEIGHTC", "0.6"), (2, "HEIGHTC_DATE", "202106140030"),
        (3, "HEIGHTC", "0.05"), (3, "HEIGHTC_DATE", "202106140030"), (3, "HEIGHTC_STATISTIC", "Standard Deviation"),
        (4, "LOCATION_LAT", "41.5"), (4, "LOCATION_ELEV", "180"), (5, "UTC_OFFSET", "-3.5"),
    ]  # fmt: skip
    book = io.BytesIO()
    table = pd.DataFrame(rows, columns=["GROUP_ID", "VARIABLE", "DATAVALUE"]).assign(SITE_ID="XX-Abc")
    table.to_excel(book, index=False)
    with zipfile.ZipFile(folder / "AMF_XX-Abc_BASE-BADM_1-5.zip", "w") as archive:
        archive.writestr("AMF_XX-Abc_BASE_HH_1-5.csv", samples.AMERIFLUX)
        archive.writestr("AMF_XX-Abc_BIF_20220101.xlsx", book.getvalue())
        archive.writestr("README.txt", "Please cite.")
    return folder / "AMF_XX-Abc_BASE-BADM_1-5.zip"


def test_badm_gives_canopy_heights_place_and_clock(tmp_path):
    ds = xmo.open_tower(base_zip(tmp_path))
    check(ds)
    assert_allclose(ds["canopy_height"], [0.2, 0.2, 0.4, 0.6])
    assert (ds["latitude"], ds["elevation"], ds["utc_offset"]) == (41.5, 180, -3.5)
    utc = xmo.open_tower(base_zip(tmp_path), utc=True)
    assert_array_equal(utc["time"], samples.STARTS + pd.Timedelta("3.5h"))
    assert utc["utc_offset"] == 0


def test_zip_opens_without_the_excel_extra(tmp_path, monkeypatch):
    path = base_zip(tmp_path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.warns(XmoWarning, match="'excel' extra"):
        check(xmo.open_tower(path))


def test_fluxnet_zip_and_folder_give_the_half_hours(tmp_path):
    daily = "TIMESTAMP,TA_F,WS_F\n20210613,17,2\n20210614,16,3\n"
    members = {
        "FULLSET_HH": samples.FLUXNET,
        "FULLSET_DD": daily,
        "ERAI_HH": daily,
        "AUXMETEO": "ID,A\n1,2\n",
    }
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        for product, text in members.items():
            name = f"FLX_XX-Abc_FLUXNET2015_{product}_2021-2021_1-4.csv"
            archive.write(write(tmp_path / "unpacked", text, name), name)
        archive.writestr("FLX_XX-Abc_FLUXNET2015_SUBSET_HH_2021-2021_1-4.csv", "not read")
    check(xmo.open_tower(tmp_path / "site.zip"))
    check(xmo.open_tower(tmp_path / "unpacked"))
    with pytest.raises(XmoError, match="Open the HH or HR file"):
        xmo.open_tower(tmp_path / "unpacked" / "*_DD_*")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": {"wind_sped": "WS"}}, "Did you mean 'wind_speed'"),
        ({"variables": {"WS": "wind_speed"}}, "xmo's name comes first"),
        ({"variables": {"wind_speed": "WSS"}}, "not a column of tower.csv. Did you mean 'WS'"),
        ({"variables": ["WS"]}, "takes a dict"),
        ({"variables": {"dew_point": "CO2"}}, r"CO2 has no unit.*units=\{'CO2': \.\.\.\}"),
        ({"units": {"WS": "kg"}}, "not a unit of speed"),
        ({"units": {"wind": "m/s"}}, "'wind' is not a column"),
        ({"keep": "NEE"}, "'NEE' is not a column"),
        ({"heights": [27, 20]}, "has no unit"),
        ({"heights": "27 m"}, "measurement_height="),
        ({"heights": ["27 m"]}, "vertical index 1"),
        ({"format": "ameriflx"}, "Did you mean 'ameriflux'"),
        ({"format": "arm"}, "is netCDF"),
        ({"stamp": "begin"}, "The choices are"),
        ({"time": "stamp"}, "'stamp' is not a column"),
        ({"time": 5}, "time="),
        ({"utc": True}, "hours ahead of UTC with utc_offset="),
        ({"utc_offset": 60}, "between -12 and 14"),
        ({"measurment_height": "2 m"}, "Did you mean 'measurement_height'"),
        ({"measurement_height": 2}, "has no unit"),
    ],
)
def test_mistakes_in_the_call_say_what_to_do(tmp_path, options, message):
    with pytest.raises(XmoError, match=message):
        xmo.open_tower(write(tmp_path, samples.AMERIFLUX), **options)


def test_paths_that_lead_nowhere(tmp_path):
    write(tmp_path, samples.AMERIFLUX)
    (tmp_path / "empty").mkdir()
    for source, message in [
        (tmp_path / "towr.csv", "Did you mean 'tower.csv'"),
        (tmp_path / "*.dat", "No file matches"),
        (tmp_path / "empty", "no data file"),
        ([], "list of files is empty"),
        (3, "Cannot open a"),
    ]:
        with pytest.raises(XmoError, match=message):
            xmo.open_tower(source)
    check(xmo.open_tower(write(tmp_path / "a [copy]", samples.AMERIFLUX)))


def test_a_plain_timestamp_of_the_european_database_is_the_end(tmp_path):
    check(xmo.open_tower(write(tmp_path, samples.EUROPE.replace("TIMESTAMP_END", "TIMESTAMP"))))
