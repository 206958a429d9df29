"""What the benchmarks share: a row of the table of results, and timing."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """One figure. `met` is None where there is no target to meet."""

    measure: str
    result: str
    target: str
    met: bool | None


def best_time(
    function: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """The shortest of several runs, in seconds. Other work on the machine only ever adds to a time."""
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)
