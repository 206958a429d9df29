"""Many sites on one (site, time) grid as dask arrays: a task reads each site, and a task cuts each chunk."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from xmo.errors import XmoError, phrase, warn_from_task
from xmo.io.sites.metadata import SiteProperty
from xmo.io.sites.one_site import Site
from xmo.io.times.even_axis import Axis
from xmo.io.times.join_and_resample import fill_value

#: Times in a chunk: four years of half-hours. Shorter chunks cost more in tasks than they save in padding.
TIME_CHUNK = 70_128


def time_chunk(size: int) -> int:
    """The times in a chunk of an axis of that size. All but the last are equally long, as a store needs them."""
    return ceil(size / ceil(size / TIME_CHUNK))


def _read_site(site: Site, units: Mapping[str, str | None], skip: bool) -> dict[str, np.ndarray]:
    """The task that reads all variables of one site."""
    try:
        return site.read(units, [])
    except XmoError as error:
        if not skip:
            raise
        warn_from_task(phrase("{} was left out, and is NaN throughout. {}", site.name, error))
        return {}


class _Chunk(NamedTuple):
    """One chunk of one variable, without its axis of sites."""

    axis: Axis
    dtype: np.dtype
    levels: tuple[int, ...]

    def constant(self, value: Any) -> np.ndarray:
        """A chunk that takes no memory, and that kernels compute once."""
        return np.broadcast_to(np.asarray(value, self.dtype), (1, self.axis.size, *self.levels))

    def dated(self, stated: SiteProperty) -> np.ndarray:
        return stated.at(self.axis.seconds)[np.newaxis]

    def cut(self, name: str, own: Axis, slots: list[int], arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        """The part of a site's variable that falls in this chunk. `slots` are the places of its levels."""
        values = arrays.get(name)
        if values is None or values.ndim == 0:
            return self.constant(fill_value(self.dtype) if values is None else values)
        first, stop = _window(own, self.axis)
        values = values[first:stop]
        if values.shape == (self.axis.size, *self.levels) and slots == sorted(slots):
            return values[np.newaxis]
        chunk = np.full((self.axis.size, *self.levels), fill_value(self.dtype), self.dtype)
        where = self.axis.slice_of(Axis(own.start + first * own.step, own.step, stop - first))
        if self.levels:
            chunk[where, slots] = values.reshape(len(values), -1)
        else:
            chunk[where] = values
        return chunk[np.newaxis]


def _window(own: Axis, chunk: Axis) -> tuple[int, int]:
    """The range of a site's records that fall in a chunk."""
    first, last = -((own.start - chunk.start) // own.step), (chunk.last - own.start) // own.step
    return max(first, 0), min(last + 1, own.size)


def _identity(site: Site) -> list[Any]:
    """What makes a site's values what they are, so that dask never confuses two archives."""
    identity: list[Any] = [site.name, repr((site.options, site.properties, site.axis, list(site.variables)))]
    for file in site.files:
        source = file.source
        if source.path is None:
            identity.append(tokenize(source.data))
        else:
            identity.append(repr((str(source.path), source.inner, source.member, source.version, file.shift)))
    return identity


class DaskArrays:
    """Makes the dask array of each variable. All share the tasks that read."""

    def __init__(
        self, sites: Sequence[Site], axis: Axis, units: Mapping[str, str | None], skip: bool
    ) -> None:
        self.sites = sites
        edges = [*range(0, axis.size, time_chunk(axis.size)), axis.size]
        self.chunk_axes = [Axis(axis.start + a * axis.step, axis.step, b - a) for a, b in pairwise(edges)]
        self.token = tokenize([_identity(site) for site in sites], repr((axis, units, skip)))
        self.reading = f"xmo-read-{self.token}"
        self.reads = {(self.reading, i): (partial(_read_site, s, units, skip),) for i, s in enumerate(sites)}

    def array(self, name: str, dtype: np.dtype, levels: int, slots: Sequence[list[int]]) -> da.Array:
        """One variable. `levels` is 0 unless it is a profile, whose places at each site are `slots`."""
        label, tail = f"{name}-{tokenize(self.token, levels, slots)}", (levels,) if levels else ()
        chunks = [_Chunk(axis, dtype, tail) for axis in self.chunk_axes]
        paddings = [(partial(chunk.constant, fill_value(dtype)),) for chunk in chunks]
        tasks: dict[Any, Any] = {}
        for index, site in enumerate(self.sites):
            stated = site.properties.get(name)
            for position, chunk in enumerate(chunks):
                first, stop = _window(site.axis, chunk.axis)
                task: Any = paddings[position]
                if stated and not stated.varies:
                    task = (partial(chunk.constant, stated.values[0]),)
                elif stated and first < stop:
                    task = (partial(chunk.dated, stated),)
                elif name in site.variables and first < stop:
                    task = (partial(chunk.cut, name, site.axis, slots[index]), (self.reading, index))
                tasks[(label, index, position, *(0,) * len(tail))] = task
        layers, needs = {self.reading: self.reads, label: tasks}, {self.reading: set(), label: {self.reading}}
        sizes = ((1,) * len(self.sites), tuple(axis.size for axis in self.chunk_axes), *((n,) for n in tail))
        return da.Array(HighLevelGraph(layers, needs), label, sizes, meta=np.empty((0,) * len(sizes), dtype))
