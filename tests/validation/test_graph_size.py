"""The process that schedules a network's tasks holds about 7 kB for each, so a site must bring few."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xmo
from xmo.validation.scoring.reduction import Layout, Pair, Summary, summarize_together
from xmo.validation.scoring.tables import only


class SeenError(Exception):
    pass


def tasks_of_a_ranking(sites):
    def count(graph, keys, **options):
        raise SeenError(len(graph.__dask_graph__()))

    tower = xmo.tutorial.synthetic(days=10, noise=1)
    archive = tower.expand_dims(site=list(range(sites))).chunk(site=1)
    with dask.config.set(scheduler=count), pytest.raises(SeenError) as caught:
        archive.mo.evaluate(["exact"])
    return caught.value.args[0]


def test_a_ranking_has_few_tasks_for_each_site():
    assert (tasks_of_a_ranking(6) - tasks_of_a_ranking(2)) / 4 < 35


def test_scores_gathered_at_once_keep_their_places():
    errors = np.arange(12.0).reshape(3, 4)
    observed = xr.Variable(("a", "b", "time"), np.zeros((3, 4, 5))).chunk({"a": 2, "b": 3, "time": 2})
    summary = Summary(
        [Pair(observed, [observed + xr.Variable(("a", "b"), errors)])],
        Layout(("a", "b"), (), None),
        only("mae"),
    )
    mae = summarize_together({"only": summary}, at_once=True)["only"]["mae"]
    assert mae.data.npartitions == 1
    assert_array_equal(mae.values[..., 0], errors)
