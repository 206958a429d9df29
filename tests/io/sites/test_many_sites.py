"""Many sites as one lazy Dataset."""

import inspect
import pickle
import zipfile
from collections import Counter

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xmo
from tests.io import samples
from tests.io.samples import NAN, base, save, write
from xmo import XmoError, XmoWarning
from xmo.io.sites import dask_arrays
from xmo.io.tables.sources import Source
from xmo.io.tables.text_table import TextTable
from xmo.io.writing import output

SITES = "site,measurement_height,canopy_height,biome\nXX-Aaa,3,0.5,grass\nXX-Bbb,30,20,forest\nmast,2,0.1,\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Two formats and units, an hourly site, a site in two files, and chunks of one day."""
    monkeypatch.setattr(dask_arrays, "TIME_CHUNK", 48)
    save(tmp_path, base(periods=70), "AMF_XX-Aaa_1.csv")
    save(tmp_path, base("2020-01-02 11:00", periods=30, seed=1), "AMF_XX-Aaa_2.csv")
    save(tmp_path, base("2020-01-02 05:00", 60, "h", seed=2).drop(columns="H").assign(PA=95.5), "XX-Bbb.csv")
    mast = base(seed=3)
    columns = {"WS (km/h)": mast["WS"] * 3.6, "TA (K)": mast["TA"] + 273, "LW_OUT (W/m2)": mast["LW_OUT"]}
    save(
        tmp_path,
        pd.DataFrame({"time": pd.date_range("2020-01-06", periods=96, freq="30min"), **columns}),
        "mast_20.csv",
    )
    write(tmp_path, SITES, "sites.csv")
    return tmp_path


@pytest.fixture
def reads(monkeypatch):
    """How often each file is read in full."""
    counts, read = Counter(), TextTable.read

    def counting(self, *arguments):
        counts[self.source.name] += 1
        return read(self, *arguments)

    monkeypatch.setattr(TextTable, "read", counting)
    return counts


def test_each_site_is_what_it_is_alone(folder):
    archive = xmo.open_archive(folder, sites=folder / "sites.csv")
    assert archive["wind_speed"].dims == ("site", "time")
    assert list(archive["biome"].values) == ["grass", "forest", ""]
    fluxes = archive.mo.fluxes().compute()
    for site in ("XX-Aaa", "XX-Bbb", "mast"):
        alone = xmo.open_tower(folder / f"*{site}*", sites=folder / "sites.csv")
        expected = alone.mo.fluxes()["sensible_heat_flux"]
        found = fluxes["sensible_heat_flux"].sel(site=site)
        assert_array_equal(found.sel(time=alone["time"]), expected)
        assert found.count() == expected.count() > 0  # nothing is counted twice
        assert archive["first_time"].sel(site=site) == alone["time"][0]
        assert archive["last_time"].sel(site=site) == alone["time"][-1]
    assert_array_equal(archive["averaging_period"], [30, 60, 30])


def test_computing_reads_each_file_once(folder, reads):
    archive = xmo.open_archive(folder, sites=folder / "sites.csv")
    reads.clear()
    scores = archive.mo.compare(archive.mo.fluxes())
    assert not reads
    dask.compute(scores, archive)
    assert list(reads.values()) == [1, 1, 1, 1]
    reads.clear()
    archive.sel(site="XX-Bbb").compute()
    assert list(reads) == ["XX-Bbb.csv"]


def test_padding_takes_no_memory_and_no_read(folder, reads):
    archive = xmo.open_archive(folder, sites=folder / "sites.csv")
    reads.clear()
    strides = archive["wind_speed"].data.blocks[2, 0].map_blocks(lambda b: np.array([b.strides]), dtype=int)
    assert strides.compute()[0, 1] == 0
    assert not reads


def test_opening_reads_only_the_ends_and_embeds_no_data(tmp_path, reads):
    frame = base(periods=6000, width=4)
    path = write(tmp_path, frame.to_csv(index=False) + "2020050500", "XX-Aaa.csv")
    archive = xmo.open_archive(path)
    assert not reads
    assert "cut off" in archive.attrs["xmo_notes"]
    assert len(pickle.dumps(dict(archive.__dask_graph__()))) < 10_000
    assert_array_equal(archive["wind_speed"][0], frame["WS"])


def test_fluxnet_zip_is_not_unpacked_to_its_end(tmp_path, monkeypatch):
    frame = base("2021-01-01", periods=8760, step="h")
    with zipfile.ZipFile(tmp_path / "site.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("FLX_XX-Aaa_FLUXNET2015_FULLSET_HR_2021-2021_1-4.csv", frame.to_csv(index=False))
    with monkeypatch.context() as patch:
        sizes, pieces = [], Source.pieces
        patch.setattr(Source, "pieces", lambda *a: (sizes.append(len(p)) or p for p in pieces(*a)))
        archive = xmo.open_archive(tmp_path / "site.zip")
    assert sum(sizes) < 100_000
    assert_array_equal(archive["wind_speed"][0], frame["WS"])


def test_disorder_is_sorted_or_refused_but_never_dropped(tmp_path):
    frame = base(periods=9000, width=4)
    path = save(tmp_path, pd.concat([frame[4000:], frame[:4000]]), "XX-Aaa.csv")
    assert_array_equal(xmo.open_archive(path)["wind_speed"][0], frame["WS"])
    save(tmp_path, pd.concat([frame[:4000], frame[-5:], frame[4000:-5]]), "XX-Aaa.csv")
    with pytest.raises(XmoError, match="sort its rows"):
        xmo.open_archive(path).compute()


def test_a_changed_file_is_another_graph(tmp_path):
    one = xmo.open_archive(save(tmp_path, base(), "XX-Aaa.csv"))["wind_speed"].data.name
    assert xmo.open_archive(tmp_path)["wind_speed"].data.name == one
    assert xmo.open_archive(tmp_path, missing=4)["wind_speed"].data.name != one
    assert xmo.open_archive(save(tmp_path, base(seed=1), "XX-Aaa.csv"))["wind_speed"].data.name != one


def test_unreadable_files_are_named_or_skipped(folder):
    write(folder, "<html>Log in</html>", "XX-Ccc.csv")
    write(folder, "time,x\n2020-01-01 00:00,1\n2020-01-01 00:30,2\n", "junk.csv")
    with pytest.raises(XmoError, match=r"(?s)XX-Ccc.csv is a web page.*junk.csv.*errors='skip'"):
        xmo.open_archive(folder, sites=folder / "sites.csv")
    with pytest.warns(XmoWarning, match="XX-Ccc.csv"):
        archive = xmo.open_archive(folder, sites=folder / "sites.csv", errors="skip")
    assert archive.sizes["site"] == 3
    assert [line.partition(":")[0] for line in archive.attrs["xmo_skipped"].splitlines()] == [
        "XX-Ccc.csv",
        "junk.csv",
    ]
    with pytest.raises(XmoError, match="web page"):
        xmo.open_archive(folder / "XX-Ccc.csv", errors="skip")


def test_damage_inside_a_file_shows_when_it_is_read(tmp_path):
    frame = base().astype({"WS": object})
    save(tmp_path, frame, "XX-Aaa.csv")
    frame.loc[50, "WS"] = "calm"
    save(tmp_path, frame, "XX-Bbb.csv")
    with pytest.raises(XmoError, match=r"XX-Bbb.csv, line 52"):
        xmo.open_archive(tmp_path).compute()
    with pytest.warns(XmoWarning, match="XX-Bbb was left out"):
        counts = xmo.open_archive(tmp_path, errors="skip")["wind_speed"].count("time").values
    assert list(counts) == [96, 0]


def test_sites_are_named_by_dict_folder_or_file(tmp_path):
    paths = [save(tmp_path / place, base(), "data.csv") for place in ("north", "south")]
    assert list(xmo.open_archive(tmp_path)["site"]) == ["north", "south"]
    assert list(xmo.open_archive({"b": paths[0], "a": base()})["site"]) == ["b", "a"]
    assert list(xmo.open_archive(save(tmp_path, base(), "hill.v2.csv"))["site"]) == ["hill.v2"]
    with pytest.raises(XmoError, match="Name the site"):
        xmo.open_archive([base()])


@pytest.mark.parametrize("kind", ["frame", "indexed", "csv", "semicolons", "xlsx"])
def test_table_of_sites_with_dates(tmp_path, kind):
    table = pd.DataFrame(
        {
            "site": ["A", "A", "B"],
            "date": pd.to_datetime([None, "2020-01-02", None]),
            "measurement_height": [2.5, 4, 10],
            "canopy_height (cm)": [50, NAN, 120],
        }
    )
    sites = {"frame": table, "indexed": table.set_index("site")}.get(kind, tmp_path / f"sites.{kind}")
    if kind == "xlsx":
        table.to_excel(sites, index=False)
    elif kind in ("csv", "semicolons"):
        table.to_csv(sites, index=False, **({"sep": ";", "decimal": ","} if kind == "semicolons" else {}))
    archive = xmo.open_archive({"A": base(), "B": base()}, sites=sites)
    assert_array_equal(archive["measurement_height"], [[2.5] * 48 + [4] * 48, [10] * 96])
    assert_allclose(archive["canopy_height"], [0.5, 1.2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,canopy_height\nA,1\n", "no column 'site'"),
        ("site,canopy_hieght\nA,1\n", "Did you mean 'canopy_height'"),
        ("site,canopy_height\nA,tall\n", "row 2: canopy_height is 'tall'"),
        ("site,canopy_height\nA,2650\n", "outside the possible"),
        ("site,canopy_height\nA,1\nA,2\n", "row 3 gives A a second canopy_height"),
        ("site,canopy_height\nA,1,5\n", "more cells"),
        ("site,date,canopy_height\nA,01/02/2020,1\n", "year first"),
    ],
)
def test_mistakes_in_the_table_of_sites(tmp_path, text, message):
    with pytest.raises(XmoError, match=message):
        xmo.open_archive({"A": base()}, sites=write(tmp_path, text))


def test_a_site_without_a_row_is_pointed_out():
    with pytest.warns(XmoWarning, match="no row for B"):
        xmo.open_archive(
            {"A": base(), "B": base()}, sites=pd.DataFrame({"site": ["A"], "measurement_height": [2]})
        )


def test_sites_on_other_clocks_meet_in_utc():
    sites = pd.DataFrame({"site": ["A", "B"], "utc_offset": [0, 0.75]})
    frame = base(periods=2).assign(WS=[1, 2])
    archive = xmo.open_archive({"A": frame, "B": frame}, sites=sites, utc=True)
    assert archive["time"][0] == pd.Timestamp("2019-12-31 23:15")
    assert_array_equal(archive["wind_speed"], [[NAN, NAN, NAN, 1, NAN, 2], [1, NAN, 2, NAN, NAN, NAN]])


def test_profiles_beside_a_single_level(tmp_path):
    files = {"tall": write(tmp_path, samples.EUROPE, "a.csv"), "low": write(tmp_path, samples.AMERIFLUX)}
    heights = {"tall": ["8 m", "4 m"]}
    assert_array_equal(xmo.open_archive(files, heights=heights)["height"], [[4, 8], [NAN, NAN]])
    sites = pd.DataFrame({"site": ["low", "tall"], "measurement_height": [2, 8]})
    archive = xmo.open_archive(files, heights=heights, sites=sites)
    assert_array_equal(archive["height"], [[4, 8], [2, NAN]])
    assert_array_equal(archive["wind_speed"].isel(time=0), [[1.5, 2.5], [2.5, NAN]])
    same = xmo.open_archive({"a": files["tall"], "b": files["tall"]}, heights=["8 m", "4 m"])
    assert same["wind_speed"].dims == ("site", "time", "height")


def test_options_apply_to_the_files_that_they_fit(tmp_path):
    write(tmp_path, samples.AMERIFLUX, "a.csv")
    times = (samples.STARTS + pd.Timedelta("30min")).strftime("%d/%m/%Y %H:%M")
    save(
        tmp_path,
        pd.DataFrame({"when": times, "u": [2.5, NAN, 1.5, 3.25], "remark": list("abcd")}),
        "mast.csv",
    )
    archive = xmo.open_archive(
        tmp_path, time="when", time_format="%d/%m/%Y %H:%M", stamp="end", wind_speed="u", units={"u": "m/s"},
        keep="remark", gap_filled=True,
    )  # fmt: skip
    assert_array_equal(archive["wind_speed"], [[2.5, NAN, 1.5, 3.25]] * 2)
    assert archive["remark"].values.tolist() == [[""] * 4, list("abcd")]
    assert_array_equal(archive["sensible_heat_flux_gap_filled"], [[0, 1, 0, 0], [0] * 4])


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_a_stored_archive_reopens_lazily(folder, tmp_path_factory, suffix):
    archive = xmo.open_archive(folder, sites=folder / "sites.csv")
    path = tmp_path_factory.mktemp("stored") / f"archive.{suffix}"
    if suffix == "nc":
        archive.to_netcdf(path)
    else:
        archive.to_zarr(path, zarr_format=2)
    reopened = xmo.open_archive(path)
    assert reopened["wind_speed"].chunks is not None
    xr.testing.assert_identical(reopened.compute(), archive.compute())
    changed = xmo.open_archive(path, sites=pd.DataFrame({"site": ["mast"], "canopy_height": [0.2]}))
    assert_array_equal(changed["canopy_height"], [0.5, 20, 0.2])
    assert_array_equal(changed["averaging_period"], [30, 60, 30])
    xr.testing.assert_equal(
        changed["wind_speed"].reset_coords(drop=True), archive["wind_speed"].reset_coords(drop=True)
    )
    reopened.close()


def test_a_stored_archive_is_resampled_as_its_files_are(folder, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "archive.nc"
    xmo.open_archive(folder, sites=folder / "sites.csv").to_netcdf(path)
    stored = xmo.open_archive(path, resample="2 h")
    files = xmo.open_archive(folder, sites=folder / "sites.csv", resample="2 h")
    assert files["wind_speed"].sel(site="XX-Bbb").count() > 25
    assert_allclose(stored["wind_speed"][1:], files["wind_speed"][1:])
    with pytest.raises(XmoError, match="do not add up"):
        xmo.open_archive(path, resample="30 min")


def test_a_position_can_be_quantified_and_is_stored_as_cf_asks(tmp_path):
    sites = pd.DataFrame({"site": ["A"], "latitude": [50.0], "longitude": [13.5], "measurement_height": [2]})
    output.write(ds := xmo.open_archive({"A": base()}, sites=sites), tmp_path / "archive.nc")
    assert xr.load_dataset(tmp_path / "archive.nc")["latitude"].attrs["units"] == "degrees_north"
    for archive in (ds, xmo.open_archive(tmp_path / "archive.nc")):
        assert archive.pint.quantify()["longitude"].data.m_as("degree") == 13.5


def test_a_later_format_is_refused(tmp_path):
    xmo.open_archive({"A": base()}).assign_attrs(xmo_format_version=99).to_netcdf(tmp_path / "later.nc")
    with pytest.raises(XmoError, match="Upgrade xmo"):
        xmo.open_archive(tmp_path / "later.nc")


def test_archive_takes_every_keyword_of_tower():
    tower, archive = (set(inspect.signature(f).parameters) for f in (xmo.open_tower, xmo.open_archive))
    assert archive == tower | {"errors", "site_column"}


def test_a_fault_deep_in_a_file_is_listed_as_skipped(tmp_path):
    frame = base(periods=4000).astype({"WS": object})
    save(tmp_path, frame, "good.csv")
    frame.loc[2000, "WS"] = "calm"
    save(tmp_path, frame, "bad.csv")
    archive = xmo.open_archive(tmp_path, errors="skip")
    assert archive.attrs["xmo_skipped"].startswith("bad: bad.csv, line 2002: WS is 'calm'")
    with pytest.warns(XmoWarning, match="bad was left out"):
        assert archive["wind_speed"].count("time").values.tolist() == [0, 4000]
