"""What users wait for: calibration, the report, the demo, and a whole network's ranking.

They are timed against earlier commits of this repository, each side in a process of its own.
"""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil
from archives_data import GEOMETRY, fluxnet_files
from common import Row

ROOT = Path(__file__).parents[1]
#: Versions 0.1.0 and 0.2.0.
EARLIER, RELEASE = "af23b2a", "432c289"
_GEOMETRY = [word for name, value in GEOMETRY.items() for word in (f"--{name.replace('_', '-')}", value)]
#: More threads of BLAS would slow the earlier version's fits, and flatter this one.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
_RANKING = ("evaluate", "--audit", "--candidate", "exact", "--calibrate", "-o", "ranking.nc")
_FILL = ("fill", "--totals", "totals.nc")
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


def _sources(scratch: Path, commit: str = EARLIER) -> tuple[Path, Path]:
    earlier = scratch / commit
    if not earlier.exists():
        earlier.mkdir()
        tree = subprocess.run(
            ["git", "archive", commit, "xmo"], cwd=ROOT, capture_output=True, check=True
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


class Run(NamedTuple):
    """A whole command, with its imports."""

    site_years: int
    seconds: float
    #: The peak of all its processes together, in bytes.
    memory: int
    #: The CPU seconds of the process that opens the files and schedules the tasks, and of its workers.
    leading: float
    working: float


def _run(
    words: tuple[str, ...], sites: int, scratch: Path, quick: bool, cores: int = 2, source: Path = ROOT
) -> Run:
    """A command on a network of four years at each site, or for a quick look on a few site-years."""
    sites, years = (sites.bit_length(), 1) if quick else (sites, 4)
    if not (folder := scratch / f"network-{sites}").exists():
        fluxnet_files(folder, sites, years)
    start, peak, busy = time.perf_counter(), 0, {}
    line = ("-m", "xmo", words[0], folder, *words[1:], *_GEOMETRY, "--overwrite")
    run = _python(source, scratch, *line, DASK_NUM_WORKERS=str(cores), **_ONE_THREAD)
    while True:
        try:
            family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
            busy |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
            run.communicate(timeout=0.2)
            break
        except (subprocess.TimeoutExpired, psutil.NoSuchProcess):
            continue
    if run.returncode:
        raise RuntimeError(f"xmo {words[0]} failed")
    return Run(sites * years, time.perf_counter() - start, peak, busy.pop(run.pid), sum(busy.values()))


def _at_scale(few: Run, many: Run) -> str:
    """2,000 site-years on 100 workers, from the line through two sizes, if nothing overlaps."""

    def scaled(field: str) -> tuple[float, float]:
        slope = (getattr(many, field) - getattr(few, field)) / (many.site_years - few.site_years)
        return max(getattr(few, field) - slope * few.site_years, 0), 2000 * slope

    (start, leading), (imports, working) = scaled("leading"), scaled("working")
    seconds = start + leading + imports / 2 + working / 100
    return f"about {seconds:.0f} s: {working / 60:.0f} min of one core's work, {leading:.0f} s to open and schedule"


def headline(scratch: Path, quick: bool) -> Iterator[Row]:
    """A network from CSV through audit and cross-validated calibration to a ranking, and through `xmo fill`."""
    now = _run(_RANKING, 16, scratch, quick)
    then = _run(_RANKING, 16, scratch, quick, source=_sources(scratch, RELEASE)[0])
    measure = f"{now.site_years} site-years of CSV through audit and cross-validated calibration to a ranking"
    result = (
        f"{now.seconds / then.seconds:.2f} of 0.2.0's time ({now.seconds:.0f} s against {then.seconds:.0f} s)"
    )
    yield Row(measure, result, "half", None if quick else now.seconds <= then.seconds / 2)
    gain = _run(_RANKING, 16, scratch, quick, cores=1).seconds / now.seconds
    yield Row(
        "The same on two cores against one", f"{gain:.2f} times", "1.7 times", None if quick else gain >= 1.7
    )
    large = _run(_RANKING, 50, scratch, quick)
    result = f"{large.seconds:.0f} s, {large.memory / 1e9:.2f} GB"
    yield Row(f"The same for {large.site_years} site-years", result, "under 2 GB", large.memory < 2e9)
    yield Row("An estimate for 2,000 on 100 workers", _at_scale(now, large), "", None)
    few, filled = (_run(_FILL, sites, scratch, quick) for sites in (3, 8))
    result = f"{filled.seconds:.0f} s, {filled.memory / 1e9:.2f} GB"
    yield Row(f"{filled.site_years} site-years of CSV through `xmo fill` to totals", result, "", None)
    yield Row("An estimate for 2,000 on 100 workers", _at_scale(few, filled), "", None)


def ten_times_the_network(scratch: Path, quick: bool) -> Iterator[Row]:
    few, many = (_run(_RANKING, sites, scratch, quick) for sites in (50, 500))
    longer, larger = many.seconds / few.seconds, many.memory / few.memory
    yield Row(
        f"The ranking of {many.site_years:,} site-years against {few.site_years}",
        f"{longer:.1f} times the time ({many.seconds:.0f} s), "
        f"{larger:.2f} times the memory ({many.memory / 1e9:.2f} GB)",
        "1.3 times the memory",
        None if quick else larger <= 1.3,
    )


MEASURES = (against_the_earlier_release, demo, headline, ten_times_the_network)
