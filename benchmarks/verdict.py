"""What users wait for: calibration, the report, the demo, and a whole network's ranking.

The first three are timed against an earlier commit of this repository, each side in a process of its own.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from archives_data import GEOMETRY, fluxnet_files
from common import Row

ROOT = Path(__file__).parents[1]
#: Version 0.1.0.
EARLIER = "af23b2a"
_GEOMETRY = [word for name, value in GEOMETRY.items() for word in (f"--{name.replace('_', '-')}", value)]
#: More threads of BLAS would slow the earlier version's fits, and flatter this one.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
_TIMED = """
import sys, time, warnings, xmo
warnings.simplefilter("ignore")
year = xmo.tutorial.open_dataset()
for ds in (year.sel(time="2014-06"), year):  # the first run pays for the imports
    start = time.perf_counter()
    {call}
print(time.perf_counter() - start)
"""
_CALLS = {
    "`calibrate()` of the sample year": ("ds.mo.calibrate()", 5),
    "Cross-validated `evaluate` of it": ('ds.mo.evaluate({"fit": {"calibration": True}})', 5),
    "Its report": ('ds.mo.report("report.html")', 2),
}


def _sources(scratch: Path) -> tuple[Path, Path]:
    earlier = scratch / "earlier"
    if not earlier.exists():
        earlier.mkdir()
        tree = subprocess.run(
            ["git", "archive", EARLIER, "xmo"], cwd=ROOT, capture_output=True, check=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", earlier], input=tree, check=True)
    return earlier, ROOT


def _python(source: Path, scratch: Path, *arguments: object, **environment: str) -> subprocess.Popen:
    line, environment = (
        [sys.executable, *map(str, arguments)],
        os.environ | {"PYTHONPATH": str(source), **environment},
    )
    return subprocess.Popen(line, cwd=scratch, env=environment, stdout=subprocess.PIPE, text=True)


def against_the_earlier_release(scratch: Path, quick: bool) -> Iterator[Row]:
    for measure, (call, target) in _CALLS.items():
        rounds = [
            [
                float(
                    _python(source, scratch, "-c", _TIMED.format(call=call), **_ONE_THREAD).communicate()[0]
                )
                for source in _sources(scratch)
            ]
            for _ in range(1 if quick else 4)
        ]
        then, now = map(min, zip(*rounds, strict=True))
        yield Row(
            measure,
            f"{then / now:.1f} times as fast as 0.1.0 ({now:.2f} s)",
            f"{target} times",
            then >= target * now,
        )


def demo(scratch: Path, quick: bool) -> Iterator[Row]:
    def times(source: Path) -> tuple[float, float]:
        """Until the scores are on the screen, and until the end."""
        start, run = time.perf_counter(), _python(source, scratch, "-m", "xmo", "demo", "--overwrite")
        first = next(time.perf_counter() for line in run.stdout if line.startswith("H "))
        run.communicate()
        return first - start, time.perf_counter() - start

    rounds = [[times(source) for source in _sources(scratch)] for _ in range(1 if quick else 3)]
    (first_then, whole), (first, now) = map(min, zip(*rounds, strict=True))
    result = (
        f"after {first / whole:.2f} of 0.1.0's whole time: scores after {first:.1f} s and the report "
        f"after {now:.1f} s, against {first_then:.1f} s and {whole:.1f} s"
    )
    yield Row("`xmo demo` shows its scores", result, "a third", first <= whole / 3)


def _ranking(folder: Path, scratch: Path, *options: object, **environment: str) -> tuple[float, float]:
    """The seconds of the whole command, and the peak of the memory of all its processes together."""
    words = [
        "evaluate",
        folder,
        *_GEOMETRY,
        "--candidate",
        "exact",
        "--calibrate",
        "-o",
        "ranking.nc",
        "--overwrite",
    ]
    start, peak = time.perf_counter(), 0
    run = _python(ROOT, scratch, "-m", "xmo", *words, *options, **environment)
    while True:
        try:
            family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
            run.communicate(timeout=0.2)
            break
        except (subprocess.TimeoutExpired, psutil.NoSuchProcess):
            continue
    if run.returncode:
        raise RuntimeError("xmo evaluate failed")
    return time.perf_counter() - start, peak


def two_cores(scratch: Path, quick: bool) -> Iterator[Row]:
    sites, years = (4, 1) if quick else (20, 4)
    fluxnet_files(folder := scratch / "two-cores", sites, years)
    single = {"DASK_NUM_WORKERS": "1", **_ONE_THREAD}
    one, two = _ranking(folder, scratch, **single)[0], _ranking(folder, scratch, DASK_NUM_WORKERS="2")[0]
    measure = f"Two cores against one: {sites * years} site-years from CSV to calibrated scores"
    yield Row(
        measure, f"{one / two:.2f} times ({two:.0f} s)", "1.7 times", None if quick else one >= 1.7 * two
    )


def headline(scratch: Path, quick: bool) -> Iterator[Row]:
    runs = {}
    for sites in (2, 4) if quick else (50, 500):
        fluxnet_files(folder := scratch / f"network-{sites}", sites, years := 1 if quick else 4)
        runs[sites * years] = _ranking(folder, scratch, "--audit", DASK_NUM_WORKERS="2")
    (few, (seconds, memory)), (many, (longer, more)) = runs.items()
    measure = f"{few} site-years of CSV through audit and cross-validated calibration to a ranking"
    yield Row(measure, f"{seconds:.0f} s, {memory / 1e9:.2f} GB", "under 2 GB", memory < 2e9)
    yield Row(
        f"The same for {many} site-years",
        f"{longer / seconds:.1f} times the time ({longer:.0f} s), {more / memory:.2f} times the memory",
        "",
        None,
    )


MEASURES = (against_the_earlier_release, demo, two_cores, headline)
