"""The ranking, against `compare` on records chosen by hand and against regressions fitted here."""

import numpy as np
import pytest
import xarray as xr

import xmo
from tests.validation.towers import USTAR, H, red_noise, tower
from xmo import XmoError, XmoWarning
from xmo.calibration.folds import fold_labels
from xmo.validation import regression

QUICK = {"benchmarks": False, "confidence": None}


@pytest.fixture(scope="module")
def ds():
    return xmo.tutorial.open_dataset().sel(time=slice("2014-05-01", "2014-06-09"))


def known_truth(sites=2, days=30, seed=0):
    """Towers whose fluxes are the default scheme's, plus red noise."""
    random, shape = np.random.default_rng(seed), (sites, 48 * days)
    sun = np.sin(np.arange(shape[1]) / 24 * np.pi - np.pi / 2).clip(0) * random.uniform(400, 800, shape)
    air = 15 + 3 * red_noise(random, shape, 0.98)
    made = tower(
        wind_speed=np.exp(1 + 0.4 * red_noise(random, shape, 0.9)),
        air_temperature=air,
        surface_temperature=air + sun / 150 - 1,
        shortwave_in=sun,
    ).mo.assign(measurement_height="4 m", canopy_height="0.5 m")
    truth = made.mo.fluxes()
    for name, spread in ((H, 10), (USTAR, 0.01)):
        values = truth[name].values + spread * red_noise(random, shape, 0.9)
        made[name] = (("site", "time"), values, {"units": truth[name].attrs["units"]})
    return made


def shifted(ds, error, solved=True):
    return (ds[H] + error).where(solved).assign_attrs(units="W/m^2").rename(H)


def test_the_default_is_every_scheme_and_every_benchmark(ds, tmp_path):
    ranking = ds.mo.evaluate(resamples=50)
    names = ranking["candidate"].values.tolist()
    assert set(xmo.schemes().index) | {"exact + deridder2010"} < set(names)
    assert (ranking["kind"] == "benchmark").sum() == 6
    heat = ranking.sel(flux=H).drop_sel(candidate="wind regression")
    assert np.unique(heat["n"]).size == 1
    assert (np.diff(heat["mae"].sortby(heat["rank"])) >= 0).all()
    assert not ranking["ranked_apart"].any()
    ranking.to_netcdf(tmp_path / "ranking.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "ranking.nc"), ranking)


def test_no_canopy_means_no_correction_and_shared_keywords_choose_the_schemes(ds):
    bare = ds.drop_vars("canopy_height").mo.evaluate(roughness_length="3 cm", functions="dyer1974", **QUICK)
    names = bare["candidate"].values.tolist()
    assert "exact" in names
    assert not [name for name in names if "+" in name or "louis" in name]


def test_scores_and_intervals_equal_compare(ds):
    ranking = ds.mo.evaluate({"mine": {"kb_inverse": 5}}, by="stability", benchmarks=False).sel(
        candidate="mine"
    )
    scores = ds.mo.compare(ds.mo.fluxes(kb_inverse=5), by="stability", confidence=0.95)
    for name in scores.drop_vars("implausible"):
        np.testing.assert_allclose(ranking[name], scores[name], rtol=1e-9, err_msg=name)
    floor = ds.mo.random_error(by="stability")["mae"].sel(flux=ranking["flux"])
    np.testing.assert_allclose(ranking["random_error"], floor)


def test_none_wins_by_dropping_records_and_none_removes_them_for_the_others():
    ds = known_truth(sites=1).isel(site=0)
    position = xr.DataArray(np.arange(1440), {"time": ds["time"]})
    day = ds["shortwave_in"] > 0
    candidates = {
        "whole": shifted(ds, xr.where(day, 2, 20)),
        "enough": shifted(ds, 12, position >= 72),
        "one short": shifted(ds, 1, position < 1440 - 73),
        "days only": shifted(ds, 3, day),
    }
    ranking = ds.mo.evaluate(candidates, benchmarks=False).squeeze("flux")
    assert ranking["ranked_apart"].values.tolist() == [False, False, True, True]
    assert ranking["n"].values.tolist() == [1368, 1368, 1368 - 73, day[72:].sum()]
    assert ranking["rank"].values.tolist() == [1, 2, 3, 4]
    for name in ("coverage", "solved"):
        np.testing.assert_allclose(ranking[name], [1, 0.95, 1367 / 1440, day.mean()])
    # By day the winner errs by 2, so the low MAE of 3 is in fact a loss.
    assert ranking["mae_difference"].sel(candidate="days only") == pytest.approx(1)


def test_who_is_ranked_apart_is_settled_for_each_site_or_for_the_pool():
    ds = known_truth()
    solved = xr.ones_like(ds[H], bool)
    solved[0, :100] = False
    candidates = {"plain": {}, "gappy": shifted(ds, 1, solved)}
    apart, pooled = (
        ds.mo.evaluate(candidates, pooled=pooled, **QUICK).sel(flux=H) for pooled in (False, True)
    )
    assert apart["n"].values.tolist() == [[1440, 1340], [1440, 1440]]
    assert apart["ranked_apart"].values.tolist() == [[False, True], [False, False]]
    assert pooled["n"].values.tolist() == [2780, 2780]


def test_a_site_with_nothing_to_score_and_a_lone_candidate_ranked_apart():
    ds = known_truth()
    ds[H][1] = np.nan
    ranking = ds.mo.evaluate({"days": shifted(ds, 1, ds["shortwave_in"] > 0)}, benchmarks=False).squeeze()
    assert ranking["ranked_apart"].values.tolist() == [True, False]
    assert ranking["n"][1] == 0
    np.testing.assert_array_equal(ranking["rank"], [1, np.nan])


def test_paired_intervals_find_a_difference_that_the_separate_ones_hide():
    ds = known_truth(sites=1).isel(site=0)
    error = abs(30 * red_noise(np.random.default_rng(5), (1440,), 0.97))
    candidates = {"a": shifted(ds, error), "b": shifted(ds, error + 0.5), "a again": shifted(ds, error)}
    ranking = ds.mo.evaluate(candidates, benchmarks=False).squeeze("flux")
    assert ranking["mae_low"].sel(candidate="b") < ranking["mae"].sel(candidate="a")
    assert ranking["significant"].values.tolist() == [False, True, False]
    assert ranking["rank"].values.tolist() == [1, 3, 1]
    against = ds.mo.evaluate(candidates, benchmarks=False, baseline="b").squeeze("flux")
    np.testing.assert_allclose(against["mae_difference_high"], [-0.5, 0, -0.5])


def test_equal_candidates_differ_significantly_about_5_percent_of_the_time():
    random = np.random.default_rng(0)
    ds = tower(**{H: np.zeros((300, 48 * 30))})
    candidates = {name: shifted(ds, 20 * red_noise(random, ds[H].shape, 0.9)) for name in "ab"}
    ranking = ds.mo.evaluate(candidates, baseline="a", resamples=300)
    assert 0.02 <= ranking["significant"].sel(candidate="b").mean() <= 0.09


def test_benchmarks_equal_regressions_fitted_on_the_other_folds():
    ds = known_truth(sites=1).isel(site=0)
    keep = ds["wind_speed"] > 2
    ranking = ds.mo.evaluate(["exact"], where=keep, confidence=None)
    frame = (
        ds.assign(fold=ds["time"].astype("M8[s]").astype(int) // (5 * 86400) % 5)
        .isel(time=keep)
        .to_dataframe()
    )
    theta = frame["air_temperature"] + 9.81 / 1004 * (4 - 1 / 3)
    frame["drive"] = frame["wind_speed"] * (theta - frame["surface_temperature"])
    for name, flux, predictors in [
        ("shortwave regression", H, ["shortwave_in"]),
        ("shortwave-temperature regression", H, ["shortwave_in", "air_temperature"]),
        ("bulk regression", H, ["drive"]),
        ("wind regression", USTAR, ["wind_speed"]),
    ]:
        x, y, errors = frame[predictors].assign(one=1.0), frame[flux], []
        for fold in range(5):
            test = frame["fold"] == fold
            errors += list(x[test] @ np.linalg.lstsq(x[~test], y[~test])[0] - y[test])
        assert ranking["mae"].sel(candidate=name, flux=flux) == pytest.approx(np.abs(errors).mean(), rel=1e-9)
    assert (
        "27-cluster regression. Cannot fit it: the Dataset has no specific_humidity"
        in ranking.attrs["left_out"]
    )
    assert (ranking["rank"].sel(candidate="exact") == 1).all()


@pytest.mark.parametrize("fit", [regression.linear, regression.clustered])
def test_no_record_is_predicted_by_a_fit_that_saw_it(fit):
    random = np.random.default_rng(0)
    x, fold = random.normal(size=(3, 2000)), np.arange(2000) // 100 % 5
    y = x.sum(axis=0) + random.normal(size=2000)
    (before,), (after,) = (fit(x, [target], fold) for target in (y, y + 100 * (fold == 2)))
    np.testing.assert_array_equal(before[fold == 2], after[fold == 2])
    assert (before != after)[fold != 2].all()
    assert np.isnan(fit(x, [y], np.zeros(2000))[0]).all()


def test_clusters_follow_a_curve_and_survive_a_constant_predictor():
    x = np.random.default_rng(0).normal(size=(3, 6000))
    x[2] = 0.1
    y, fold = np.abs(x[0]) + x[1], np.arange(6000) % 5
    line, clusters = (
        np.abs(fit(x, [y], fold)[0] - y).mean() for fit in (regression.linear, regression.clustered)
    )
    assert clusters < 0.1 < 0.4 < line < 0.5


def test_folds_are_blocks_of_whole_days_tied_to_the_calendar():
    day = np.repeat(np.arange(18003, 18103), 48)
    folds = fold_labels(day, day > 0)
    daily = folds.reshape(100, 48)
    assert (daily == daily[:, :1]).all()
    assert set(np.diff(np.flatnonzero(np.diff(daily[:, 0])))) == {5}
    assert (fold_labels(day[333:], day[333:] > 0) == folds[333:]).all()
    assert np.unique(fold_labels(day, day < 18008)[: 48 * 5]).size == 5


def test_ten_candidates_read_the_data_once_and_any_chunking_gives_the_same():
    ds, reads = known_truth(days=10), []

    def read(block, name):
        reads.append(name)
        return block

    lazy = ds.chunk(site=1, time=200)
    series = [name for name in ds.data_vars if ds[name].ndim]
    for name in series:
        lazy[name].data = lazy[name].data.map_blocks(read, name, meta=np.empty((0, 0)))
    candidates = {f"kB {value}": {"kb_inverse": value} for value in range(10)}
    options = {"by": "daynight", "resamples": 50}
    ranking = lazy.mo.evaluate(candidates, where=lazy.mo.screen(min_wind_speed="1 m/s"), **options)
    assert sorted(reads) == sorted(series * 6)
    whole = ds.mo.evaluate(candidates, where=ds.mo.screen(min_wind_speed="1 m/s"), **options)
    xr.testing.assert_allclose(ranking, whole, rtol=1e-8, atol=1e-10)
    alone = ds.isel(site=1).mo.evaluate(candidates, where=ds["wind_speed"][1] >= 1, **options)
    xr.testing.assert_allclose(alone, whole.isel(site=1), rtol=1e-8, atol=1e-10)


def test_more_candidates_than_bits_in_a_word():
    ds = tower(**{H: np.zeros(200)})
    candidates = {str(i): shifted(ds, i, ds["time"] != ds["time"][i]) for i in range(70)}
    ranking = ds.mo.evaluate(candidates, **QUICK).squeeze("flux")
    assert (ranking["n"] == 130).all()
    np.testing.assert_array_equal(ranking["mae"], np.arange(70))


def test_a_flux_that_was_an_input_is_not_scored(ds):
    ranking = ds.mo.evaluate({"bulk": {}, "from H": {"method": "flux"}}, **QUICK)
    assert (ranking["n"].sel(candidate="from H") > 0).to_series().to_dict() == {USTAR: True, H: False}
    with pytest.raises(XmoError, match="not an observation"):
        ds.assign(ds.mo.fluxes()).mo.evaluate()


def test_records_without_dates_say_what_is_left_out(ds):
    ranking = ds.drop_vars("time").mo.evaluate(["exact"])
    assert "mae_low" not in ranking
    assert [line.split(".")[0] for line in ranking.attrs["left_out"].splitlines()] == [
        "all benchmarks",
        "intervals",
        "random_error",
    ]


@pytest.mark.filterwarnings("ignore:Read this calibration with care")
def test_calibration_is_scored_out_of_sample(ds):
    ds = ds.isel(time=slice(48 * 10))
    ranking = ds.mo.evaluate({"plain": {}, "fitted": {"calibration": True}}, **QUICK).sel(flux=H)
    in_sample = ds.mo.compare(ds.mo.fluxes(calibration=ds.mo.calibrate()))["mae"].sel(flux=H)
    assert in_sample < ranking["mae"].sel(candidate="fitted") < ranking["mae"].sel(candidate="plain")


@pytest.mark.filterwarnings("ignore:Read this calibration with care")
def test_an_existing_fit_is_scored_only_outside_its_period(ds):
    may, june = ds.sel(time="2014-05"), ds["time"].dt.month == 6
    fit = may.mo.calibrate()
    expected = ds.mo.compare(ds.mo.fluxes(calibration=fit), where=june)
    for made in (lambda data: {"calibration": fit}, lambda data: data.mo.fluxes(calibration=fit)):
        with pytest.raises(XmoError, match="trained on all the records"):
            may.mo.evaluate({"fit": made(may)}, **QUICK)
        with pytest.warns(XmoWarning, match="scored on the others only"):
            mixed = ds.mo.evaluate({"plain": {}, "fit": made(ds)}, **QUICK).sel(candidate="fit")
        later = ds.mo.evaluate({"fit": made(ds)}, where=june, **QUICK).sel(candidate="fit")
        assert mixed["ranked_apart"].all()
        assert not later["ranked_apart"].any()
        np.testing.assert_allclose([mixed["mae"], later["mae"]], [expected["mae"]] * 2)


@pytest.mark.parametrize(
    ("candidates", "options", "message"),
    [
        ({}, {}, "list of schemes' names, or a dict"),
        ("exact", {}, "list of schemes' names, or a dict"),
        ({"scheme": "exact"}, {}, "must be a dict of keywords"),
        (["exakt"], {}, "The candidate 'exakt'.*Did you mean 'exact'"),
        ({"a": {"shceme": "exact"}}, {}, "Did you mean 'scheme'"),
        ({"wind regression": {}}, {}, "name of a benchmark"),
        (["exact"], {"baseline": "shortwave"}, "Did you mean 'shortwave regression'"),
        (None, {"method": "gradient"}, "one level only"),
    ],
)
def test_mistakes_name_their_fix(ds, candidates, options, message):
    with pytest.raises(XmoError, match=message):
        ds.mo.evaluate(candidates, **options)


def test_methods_on_a_forest_profile_with_two_sonics():
    forest = xmo.tutorial.synthetic(
        days=10,
        canopy_height="20 m",
        heights=["24 m", "30 m", "40 m"],
        rsl="deridder2010_integral",
        noise=0.2,
    )
    levels = {"wind_height": ["24 m", "40 m"], "temperature_height": ["24 m", "40 m"]}
    ranking = forest.mo.evaluate(method="gradient", by="stability", confidence=None, **levels).sel(flux=H)
    assert (ranking["kind"] == "benchmark").sum() >= 4
    unstable = ranking["mae"].sel(stability="unstable")
    assert unstable.sel(candidate="exact + deridder2010_integral") < unstable.sel(candidate="exact") / 2

    gains = xr.DataArray([np.nan, 2, 1], {"height": forest["height"]})
    forest[H] = (forest[H] * gains).assign_attrs(units="W/m^2")
    scores = forest.mo.compare(forest.mo.fluxes(rsl="deridder2010_integral")).sel(flux=H)
    np.testing.assert_allclose(scores["slope"], 1 / gains, rtol=0.1)


def test_quantified_large_and_empty_datasets(monkeypatch):
    ds = known_truth(days=6)
    ds["windy"] = (ds["wind_speed"] > 3) * 1.0
    expected = ds.mo.evaluate(["exact"], by="windy", confidence=None)
    lazy = ds.chunk(time=100).assign(windy=ds["windy"])
    monkeypatch.setattr("xmo.labelled.series.RECORDS", 300)
    for form in (
        ds,
        ds.pint.quantify(),
        lazy.pint.quantify(),
        ds.pint.quantify().chunk().assign(windy=ds["windy"]),
    ):
        xr.testing.assert_allclose(form.mo.evaluate(["exact"], by="windy", confidence=None), expected)
    assert (lazy.isel(time=slice(0)).mo.evaluate(["exact"])["n"] == 0).all()
