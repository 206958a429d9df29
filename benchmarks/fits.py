"""The cost of calibration: against pycoare, and as a tower's record grows. Times are CPU times.

Long records repeat the sample year, and each is fitted in a process of its own, so that Linux shows its peak of memory.
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pycoare
from common import Row
from kernel import ship

import xmo

_FIT = {"fit": {"calibration": True}}
_LONG = """
import time, warnings, numpy as np, pandas as pd, xmo
warnings.simplefilter("ignore")
year = xmo.tutorial.open_dataset()
records = np.tile(np.arange(year.sizes["time"]), {years})
long = year.isel(time=records).assign_coords(time=pd.date_range("1990", periods=records.size, freq="30min"))
for ds in (year.sel(time="2014-06"), long):  # the first run pays for the imports
    start = time.process_time()
    {call}
print(time.process_time() - start, 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""


def cross_validation(scratch: Path, quick: bool) -> Iterator[Row]:
    year = xmo.tutorial.open_dataset()
    wind, t, ts, rh, p = (values.values[: year.sizes["time"]] for values in ship(quick).data_vars.values())
    calls = {
        "pycoare": lambda: pycoare.coare_36(wind, t=t, rh=rh.copy(), ts=ts, p=p, jcool=0),
        "`calibrate()` of the sample year": year.mo.calibrate,
        "Its cross-validation and scores": partial(year.mo.evaluate, _FIT, benchmarks=False),
        "The same with all benchmarks": partial(year.mo.evaluate, _FIT),
    }
    times = dict.fromkeys(calls, float("inf"))
    with warnings.catch_warnings(action="ignore"):
        for _ in range(2 if quick else 7):
            for name, call in calls.items():
                start = time.process_time()
                call()
                times[name] = min(times[name], time.process_time() - start)
    peer = times.pop("pycoare")
    for (name, seconds), most in zip(times.items(), (None, 12, None), strict=True):
        result = f"{seconds / peer:.1f} of pycoare's solves of as many records ({seconds:.2f} s)"
        yield Row(name, result, str(most or ""), seconds <= most * peer if most else None)


def long_records(scratch: Path, quick: bool) -> Iterator[Row]:
    calls = {"`calibrate()`": "ds.mo.calibrate()", "Cross-validated `evaluate`": f"ds.mo.evaluate({_FIT})"}
    for name, call in calls.items():
        first = None
        for years, most in ({1: 500, 2: 500} if quick else {2: 500, 10: 500, 30: 1000}).items():
            command = [sys.executable, "-c", _LONG.format(years=years, call=call)]
            seconds, peak = map(
                float, subprocess.run(command, capture_output=True, check=True).stdout.split()
            )
            first = first or seconds / years
            result = f"{peak / 1e6:.0f} MB, {seconds:.1f} s: {seconds / years / first:.2f} of the first's time a year"
            yield Row(f"{name} of {years} years", result, f"under {most} MB", peak < most * 1e6)


MEASURES = (cross_validation, long_records)
