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


def best_times(*functions: Callable[[], object], repeats: int = 3) -> list[float]:
    """The shortest of several runs of each, in seconds.

    Other work on the machine only ever adds to a time. The functions take turns, so that it strikes all alike.
    """
    times = [float("inf")] * len(functions)
    for _ in range(repeats):
        for position, function in enumerate(functions):
            start = time.perf_counter()
            function()
            times[position] = min(times[position], time.perf_counter() - start)
    return times
