"""Many sites on one (site, time) grid as dask arrays: a task reads each site, and a task cuts each chunk."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xmo.errors import XmoError, XmoWarning, warn
from xmo.io.axis import Axis
from xmo.io.facts import Fact
from xmo.io.joining import blank
from xmo.io.site import Site

#: Times in a chunk: four years of half-hours. Shorter chunks cost more in tasks than they save in padding.
TIME_CHUNK = 70_128


@dataclass(frozen=True)
class _Read:
    """The task that reads all variables of one site."""

    site: Site
    units: Mapping[str, str | None]
    skip: bool

    def __call__(self) -> dict[str, np.ndarray]:
        try:
            return self.site.read(self.units, [])
        except XmoError as error:
            if not self.skip:
                raise
            _warn_the_user(f"{self.site.name} was left out, and is NaN throughout. {error}")
            return {}


def _warn_the_user(message: str) -> None:
    """Warn from a task. A worker of a cluster sends the warning to its clients."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):  # not on a worker
            distributed.get_worker()
            distributed.warn(message, XmoWarning)
            return
    warn(message)


class _Frame(NamedTuple):
    """One chunk of one variable, without its axis of sites."""

    axis: Axis
    dtype: np.dtype
    levels: tuple[int, ...]

    def constant(self, value: Any) -> np.ndarray:
        """A chunk that takes no memory, and that kernels compute once."""
        return np.broadcast_to(np.asarray(value, self.dtype), (1, self.axis.size, *self.levels))

    def dated(self, fact: Fact) -> np.ndarray:
        return fact.at(self.axis.seconds)[np.newaxis]

    def cut(self, name: str, own: Axis, slots: list[int], arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        """The part of a site's variable that falls in this chunk. `slots` are the places of its levels."""
        values = arrays.get(name)
        if values is None or values.ndim == 0:
            return self.constant(blank(self.dtype) if values is None else values)
        first, stop = _window(own, self.axis)
        values = values[first:stop]
        if values.shape == (self.axis.size, *self.levels) and slots == sorted(slots):
            return values[np.newaxis]
        chunk = np.full((self.axis.size, *self.levels), blank(self.dtype), self.dtype)
        where = self.axis.slot(Axis(own.start + first * own.step, own.step, stop - first))
        if self.levels:
            chunk[where, slots] = values.reshape(len(values), -1)
        else:
            chunk[where] = values
        return chunk[np.newaxis]


def _window(own: Axis, chunk: Axis) -> tuple[int, int]:
    """The range of a site's records that fall in a chunk."""
    return max(-((own.start - chunk.start) // own.step), 0), min(
        (chunk.last - own.start) // own.step + 1, own.size
    )


def _identity(site: Site) -> list[Any]:
    """What makes a site's values what they are, so that dask never confuses two archives."""
    marks: list[Any] = [site.name, repr((site.options, site.facts, site.axis, list(site.variables)))]
    for file in site.files:
        source = file.part.table.source
        if source.path is None:
            marks.append(tokenize(source.data))
        else:
            status = source.path.stat()
            marks.append(
                repr((str(source.path), source.member, status.st_size, status.st_mtime_ns, file.shift))
            )
    return marks


class Grid:
    """Makes the dask array of each variable. All share the tasks that read."""

    def __init__(
        self, sites: Sequence[Site], axis: Axis, units: Mapping[str, str | None], skip: bool
    ) -> None:
        self.sites = sites
        # All chunks but the last are equally long, as a store needs them.
        edges = [*range(0, axis.size, ceil(axis.size / ceil(axis.size / TIME_CHUNK))), axis.size]
        self.chunks = [Axis(axis.start + a * axis.step, axis.step, b - a) for a, b in pairwise(edges)]
        self.token = tokenize([_identity(site) for site in sites], repr((axis, units, skip)))
        self.reading = f"xmo-read-{self.token}"
        self.reads = {(self.reading, index): (_Read(site, units, skip),) for index, site in enumerate(sites)}

    def array(self, name: str, dtype: np.dtype, levels: int, slots: Sequence[list[int]]) -> da.Array:
        """One variable. `levels` is 0 unless it is a profile, whose places at each site are `slots`."""
        label, tail = f"{name}-{tokenize(self.token, levels, slots)}", (levels,) * bool(levels)
        frames = [_Frame(chunk, dtype, tail) for chunk in self.chunks]
        paddings = [(partial(frame.constant, blank(dtype)),) for frame in frames]
        tasks: dict[Any, Any] = {}
        for index, site in enumerate(self.sites):
            fact = site.facts.get(name)
            for position, frame in enumerate(frames):
                first, stop = _window(site.axis, frame.axis)
                task: Any = paddings[position]
                if fact and not fact.varies:
                    task = (partial(frame.constant, fact.values[0]),)
                elif fact and first < stop:
                    task = (partial(frame.dated, fact),)
                elif name in site.variables and first < stop:
                    task = (partial(frame.cut, name, site.axis, slots[index]), (self.reading, index))
                tasks[(label, index, position, *(0,) * len(tail))] = task
        graph = HighLevelGraph(
            {self.reading: self.reads, label: tasks}, {self.reading: set(), label: {self.reading}}
        )
        chunks = (
            (1,) * len(self.sites),
            tuple(chunk.size for chunk in self.chunks),
            *((size,) for size in tail),
        )
        return da.Array(graph, label, chunks, meta=np.empty((0,) * len(chunks), dtype))
