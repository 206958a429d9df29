"""From the files on a command line to a tower or an archive."""

import logging
import time
import warnings
from pathlib import Path

import distributed

import xmo
from tests.io.test_cases import CASES
from xmo import XmoWarning


def test_the_advice_on_stations_in_rows_works_as_typed(run):
    path = CASES / "stations_in_rows.csv"
    advice = run("describe", path, code=1).err.strip().removesuffix(".").split()[-2:]
    run("convert", path, *advice, "-o", "stations.nc")
    with xmo.open_archive("stations.nc") as ds:
        assert ds["wind_speed"].mean("time").values.tolist() == [3, 2]


def test_a_site_that_a_worker_skips_is_told_of_once(tmp_path):
    for site, speed in (("a", "2"), ("b", "gusty")):
        Path(tmp_path, f"{site}.csv").write_text(
            f"time,WS (m/s)\n2022-06-01 12:00,1\n2022-06-01 13:00,{speed}\n"
        )
    ds = xmo.open_archive(tmp_path, errors="skip")
    cluster = {
        "processes": False,
        "n_workers": 1,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": logging.CRITICAL,
    }
    with (
        distributed.Client(host="127.0.0.1", protocol="tcp://", **cluster),
        warnings.catch_warnings(record=True, action="always", category=XmoWarning) as caught,
    ):
        ds.compute()
        deadline = time.monotonic() + 5
        while not caught and time.monotonic() < deadline:
            time.sleep(0.02)
    assert [warning.filename.endswith("client.py") for warning in caught] == [True]
