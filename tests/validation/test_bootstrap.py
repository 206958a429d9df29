"""Intervals, against the known scores of synthetic noise."""

import numpy as np
import pytest
import xarray as xr

from tests.validation.towers import H, noisy_pair, red_noise, tower


def coverage(days, memory, towers, **options):
    """The share of towers whose 95 % interval holds the true score, for errors of N(5, 20^2)."""
    random = np.random.default_rng(days)
    x = 50 + 80 * red_noise(random, (towers, 48 * days), 0.9)
    y = x + 5 + 20 * red_noise(random, x.shape, memory)
    scores = tower(**{H: x}).mo.compare(tower(**{H: y}), confidence=0.95, **options)
    # The mean of the folded normal distribution, and the moments of the sum of independent variables.
    truth = {"bias": 5, "mae": 16.45379, "rmse": np.hypot(5, 20), "slope": 1, "r": 80 / np.hypot(80, 20)}
    return {
        name: ((scores[f"{name}_low"] <= value) & (value <= scores[f"{name}_high"])).mean().item()
        for name, value in truth.items()
    }


@pytest.mark.parametrize(("days", "memory"), [(30, 0.9), (120, 0.97)])
def test_intervals_cover_about_95_percent_with_autocorrelated_noise(days, memory):
    # With 400 towers the standard error of a share is 0.011.
    for name, share in coverage(days, memory, 400, resamples=400).items():
        assert 0.91 <= share <= 0.98, name


def test_the_width_for_white_noise_is_that_of_the_standard_error():
    error = np.random.default_rng(0).normal(0, 10, 48 * 2000)
    scores = tower(**{H: 0 * error}).mo.compare(tower(**{H: error}), confidence=0.95, block_days=1)
    width = (scores["bias_high"] - scores["bias_low"]).item()
    assert width == pytest.approx(2 * 1.96 * 10 / np.sqrt(error.size), rel=0.08)


def test_the_seed_alone_decides_the_draws():
    ds, estimates = noisy_pair((2, 48 * 30))
    options = {"confidence": 0.9, "by": {H: [-500, 40, 500]}}
    scores = ds.mo.compare(estimates, **options)
    xr.testing.assert_allclose(
        ds.chunk(site=1, time=101).mo.compare(estimates, **options).compute(), scores, rtol=1e-9
    )
    assert (ds.mo.compare(estimates, seed=1, **options)["mae_low"] != scores["mae_low"]).all()
    assert ((scores["mae_low"] < scores["mae"]) & (scores["mae"] < scores["mae_high"])).all()


def test_a_site_has_the_same_interval_alone_and_in_a_padded_archive():
    ds, estimates = noisy_pair((2, 48 * 60))
    ds[H][0, : 48 * 25] = np.nan
    alone = ds.isel(site=0, time=slice(48 * 25, None)).mo.compare(estimates, confidence=0.95)
    xr.testing.assert_allclose(ds.mo.compare(estimates, confidence=0.95).isel(site=0), alone, rtol=1e-10)


def test_copies_of_a_tower_do_not_narrow_the_pooled_interval():
    ds, estimates = noisy_pair((48 * 30,))
    copies = ds.expand_dims(site=5).mo.compare(estimates.expand_dims(site=5), pooled=True, confidence=0.95)
    assert copies["mae_low"].item() == pytest.approx(
        ds.mo.compare(estimates, confidence=0.95)["mae_low"].item()
    )


def test_two_days_give_no_interval():
    ds, estimates = noisy_pair((96,))
    assert np.isnan(ds.mo.compare(estimates, confidence=0.95)["mae_low"].item())
