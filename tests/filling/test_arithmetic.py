"""The fast forms of the arithmetic, against the plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from xmo.filling import errors, mds, neural
from xmo.filling.days import gap_lengths, kriged, seasonal_sum

SEEDS = st.integers(0, 10_000)


def test_gap_lengths():
    assert gap_lengths(np.array([0, 0, 1, 0, 1, 1, 0, 0, 0], bool)).tolist() == [2, 2, 0, 1, 0, 0, 3, 3, 3]


@given(SEEDS)
def test_kriging_is_the_conditional_mean_of_the_dense_covariance(seed):
    random = np.random.default_rng(seed)
    values, shape, known = random.normal(size=30), random.uniform(0, 1, 30), random.random(30) < 0.6
    covariance = 0.7 * np.outer(shape, shape) * np.exp(-np.abs(np.subtract.outer(*[np.arange(30)] * 2)) / 5)
    weights = np.linalg.solve(covariance[known][:, known] + np.eye(known.sum()), values[known])
    found = kriged(np.where(known, values, np.nan), shape, scale=5, signal=0.7)
    assert_allclose(found, covariance[:, known] @ weights, atol=1e-10)


@given(SEEDS)
def test_the_variance_of_a_sum_is_that_of_the_whole_covariance(seed):
    """A day's errors add up, and the lasting ones are correlated by exp(-days apart / memory)."""
    daily, lasting = np.random.default_rng(seed).uniform(0, 1, (2, 40))
    day, period = np.arange(40) // 4, np.arange(40) // 20
    apart = np.abs(np.subtract.outer(day, day))
    covariance = np.outer(lasting, lasting) * np.exp(-apart / errors._MEMORY)
    covariance += np.outer(daily, daily) * np.where(apart == 0, 1, errors._BIAS**2)
    added = errors.variance_by_day(day, period, daily, daily, lasting, np.zeros(40))
    assert_allclose(np.bincount(period, added), [covariance[:20, :20].sum(), covariance[20:, 20:].sum()])


def test_measurements_between_two_gaps_part_their_errors():
    day, lasting, nothing = np.arange(22), np.array([1.0, *[0] * 20, 1]), np.zeros(22)
    together, parted = (
        errors.variance_by_day(day, 0 * day, nothing, nothing, lasting, measured).sum()
        for measured in (nothing, 1 - lasting)
    )
    assert together > 3.2
    assert_allclose(parted, 2, atol=0.01)


def test_the_networks_gradient_is_that_of_finite_differences():
    random, widths = np.random.default_rng(0), (3, 5, 4, 2)
    network, gradient = neural._Layers.zeros(widths), neural._Layers.zeros(widths)
    network.vector[:] = random.normal(size=network.vector.size)
    features, slope = random.normal(size=(7, 3)), random.normal(size=(7, 2))
    network.backpropagate(network.activations(features), slope, gradient)
    expected, level = [], (network.activations(features)[-1] * slope).sum()
    for position, weight in enumerate(network.vector.copy()):
        network.vector[position] = weight + 1e-4
        expected.append(((network.activations(features)[-1] * slope).sum() - level) / 1e-4)
        network.vector[position] = weight
    assert_allclose(gradient.vector, expected, rtol=0.01, atol=0.01)


def by_the_paper(record, flux, sun, temperature, deficit, hour):
    """Reichstein et al. (2005), figure A1, for one gap among hourly records, as far as a window of 21 days."""
    days = np.abs(np.arange(flux.size) - record) / 24
    light = np.abs(sun - sun[record]) < min(max(sun[record], 20), 50)
    weather = (
        light & (np.abs(temperature - temperature[record]) < 2.5) & (np.abs(deficit - deficit[record]) < 500)
    )
    clock = np.abs(hour - hour[record]) <= 1
    steps = [
        (weather, 7, 1),
        (weather, 14, 1),
        (light, 7, 1),
        (clock, 0.5, 1),
        (clock, 1.5, 2),
        (weather, 21, 2),
    ]
    for like, reach, quality in steps:
        if (donors := like & (days < reach) & np.isfinite(flux)).sum() >= 2:
            return flux[donors].mean(), quality
    return None


def test_mds_follows_the_paper_record_by_record():
    random, hour = np.random.default_rng(1), np.arange(24 * 60) % 24.0
    sun = np.maximum(-np.cos(hour * np.pi / 12), 0) * random.uniform(200, 900, hour.size)
    drivers = [sun, random.normal(290, 4, hour.size), random.uniform(0, 2500, hour.size)]
    flux = 0.4 * sun + random.normal(0, 20, hour.size)
    for series, share in ((flux, 0.4), (drivers[0], 0.1), (drivers[1], 0.1)):
        series[random.random(hour.size) < share] = np.nan
    flux[24 * 15 : 24 * 47] = np.nan
    values, quality = mds.sample(flux, *drivers, hour, 24)
    expected = {gap: by_the_paper(gap, flux, *drivers, hour) for gap in np.flatnonzero(np.isnan(flux))}
    early = [gap for gap, found in expected.items() if found]
    assert_allclose(np.column_stack([values, quality])[early], [expected[gap] for gap in early])
    assert set(quality[early]) == {1, 2}
    assert set(quality[[gap for gap, found in expected.items() if not found]]) == {2, 3}
    assert (values[quality == 0] == flux[np.isfinite(flux)]).all()


@pytest.mark.parametrize("size", [200, 366, 4 * 365])
def test_a_day_counts_in_its_season_of_every_year(size):
    """One measured day, the tenth, by the definition."""
    day = np.arange(size)
    found = seasonal_sum(1.0 * (day == 10), scale=7)
    others = sum(np.exp(-np.abs(day - 10 - 365 * year) / 7) for year in (-1, 1, 2, 3, 4))
    expected = np.exp(-np.abs(day - 10) / 7) + 0.2 / max(size / 365 - 1, 2) * others
    assert_allclose(found, expected, rtol=0.2, atol=1e-9)
