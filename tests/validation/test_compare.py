"""Expected values come from `towers.textbook`, from pandas, or from arithmetic that is shown."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tests.validation.towers import USTAR, Computations, H, noisy_pair, numbers, textbook, tower
from xmo import XmoError


def test_a_missing_value_marker_is_not_scored():
    scores = numbers(tower(**{H: [100, -9999, 120]}).mo.compare(tower(**{H: [110, 50, 100]})))
    assert (scores["n"], scores["mae"], scores["bias"], scores["coverage"]) == (2, 15, -5, 1)


def test_another_models_marker_counts_against_its_coverage():
    scores = numbers(tower(**{H: [100, 50, 120]}).mo.compare(tower(**{H: [110, -9999, np.inf]})))
    assert (scores["n"], scores["mae"], scores["coverage"]) == (1, 10, pytest.approx(1 / 3))


def test_a_wild_estimate_is_scored():
    assert tower(**{H: [100.0]}).mo.compare(tower(**{H: [5100.0]}))["mae"].item() == 5000


def test_scores_equal_the_textbook_per_site_and_pooled():
    ds, estimates = noisy_pair((2, 40000))
    scores = ds.mo.compare(estimates)
    assert scores["mae"].dims == ("site", "flux")
    for site in ds["site"].values:
        expected = textbook(ds[H].sel(site=site), estimates[H].sel(site=site))
        assert numbers(scores.sel(site=site)) == pytest.approx(expected, rel=1e-11)
    assert numbers(ds.mo.compare(estimates, pooled=True)) == pytest.approx(
        textbook(ds[H], estimates[H]), rel=1e-11
    )


@given(
    st.integers(1, 3),
    st.integers(20, 300),
    st.integers(20, 300),
    st.booleans(),
    st.sampled_from([None, "hour"]),
)
def test_any_chunking_gives_the_same_scores(sites, ours, theirs, pooled, by):
    ds, estimates = noisy_pair((3, 300), gaps=0.3)
    lazy = ds.chunk(site=sites, time=ours).mo.compare(estimates.chunk(time=theirs), by=by, pooled=pooled)
    whole = ds.mo.compare(estimates, by=by, pooled=pooled)
    xr.testing.assert_allclose(lazy.compute(scheduler="sync"), whole, rtol=1e-10, atol=1e-10)


def test_a_tiny_spread_on_a_large_mean_keeps_its_digits():
    random = np.random.default_rng(1)
    x, noise = random.normal(size=(2, 5000))
    ds, estimates = tower(**{H: 1000 + 1e-6 * x}), tower(**{H: 1e3 + 1e-6 * (x + noise)})
    scores = numbers(ds.chunk(time=333).mo.compare(estimates).compute())
    expected = textbook(ds[H].values - 1000, estimates[H].values - 1000)
    for name in ("r", "slope", "nse", "centered_rmse", "orthogonal_slope"):
        assert scores[name] == pytest.approx(expected[name], rel=1e-6)


@pytest.mark.parametrize("chunk", [7, -1])
def test_undefined_scores_are_nan(chunk):
    constant, varying = tower(**{H: np.full(100, 0.1)}).chunk(time=chunk), tower(**{H: np.arange(100.0)})
    scores = numbers(constant.mo.compare(varying).compute())
    assert np.isnan([scores[name] for name in ("r", "slope", "nse", "kge", "orthogonal_slope")]).all()
    scores = numbers(varying.mo.compare(constant).compute())
    assert np.isnan(scores["r"])
    assert (scores["slope"], scores["orthogonal_slope"]) == (0, 0)


def test_empty_groups_and_an_empty_axis():
    ds, estimates = noisy_pair((96,))
    scores = ds.mo.compare(estimates, by="month", confidence=0.9).sel(month=6)
    assert scores["n"].item() == 0
    assert scores.drop_vars("n").to_dataarray().isnull().all()
    for empty in (ds.isel(time=slice(0)), ds.isel(time=slice(0)).chunk()):
        assert empty.mo.compare(estimates)["n"].values.tolist() == [0]


def test_one_record_and_a_grid():
    ds, estimates = noisy_pair((4, 6), gaps=0)
    one = ds.isel(site=1, time=2).mo.compare(estimates)
    assert one["bias"].item() == (estimates[H] - ds[H])[1, 2].item()
    grid, model = (d.rename(site="y").expand_dims(x=2) for d in (ds, estimates))
    assert grid.mo.compare(model.transpose())["n"].values.tolist() == [48]
    assert grid.mo.compare(model, by=["x", "y"])["n"].sizes == {"x": 2, "y": 4, "flux": 1}


def test_an_ensembles_members_are_scored_apart():
    ds = tower(**{H: [10.0, 20.0]})
    members = xr.concat(
        [tower(**{H: [11.0, 21.0]}), tower(**{H: [7.0, 17.0]})], pd.Index(["a", "b"], name="run")
    )
    assert ds.mo.compare(members)["bias"].squeeze().to_series().to_dict() == {"a": 1, "b": -3}


def test_the_table_has_units_along_flux_and_survives_netcdf(tmp_path):
    ds = tower(**{H: [10.0, 20.0], USTAR: [0.2, 0.4]})
    scores = ds.pint.quantify().mo.compare(
        ds.pint.quantify(), by=["season", {H: [0, 15, 30]}], confidence=0.9
    )
    assert scores["unit"].to_series().to_dict() == {USTAR: "m/s", H: "W/m^2"}
    assert all(type(v.data) is np.ndarray and "units" not in v.attrs for v in scores.data_vars.values())
    assert len(scores.to_dataframe()) == 4 * 2 * 2
    scores.to_netcdf(tmp_path / "scores.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "scores.nc"), scores)


def test_another_models_names_and_units():
    ds = tower(**{H: [100.0, 200.0]}).rename({H: "mine"})
    model = xr.DataArray([0.11, 0.21], {"time": ds["time"]}, name="hfss", attrs={"units": "kW m-2"})
    with pytest.raises(XmoError, match="no flux to score"):
        ds.mo.compare(model)
    model.attrs["standard_name"] = "surface_upward_sensible_heat_flux"
    with pytest.raises(XmoError, match="pass sensible_heat_flux="):
        ds.mo.compare(model)
    assert ds.mo.compare(model[::-1], sensible_heat_flux="mine")["bias"].item() == pytest.approx(10)
    with pytest.raises(XmoError, match=r"In the estimates: Qh .* has no unit"):
        ds.mo.compare(model.drop_attrs().rename("Qh"), sensible_heat_flux="mine")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda e: e.assign_coords(time=e["time"] + np.timedelta64(15, "m")),
            "96 of 96 times have no estimate",
        ),
        (
            lambda e: e.assign_coords(time=e["time"] + np.timedelta64(30, "m")),
            "mark the start of each interval",
        ),
        (lambda e: e.isel(time=slice(None, None, 2)), "every 30 min and the estimates every 60 min"),
        (lambda e: e.resample(time="10min").ffill(), "every 30 min and the estimates every 10 min"),
        (lambda e: e.assign_coords(time=np.arange(96)), "Decode the times"),
        (lambda e: e.rename(time="Time"), "Rename its dimensions"),
        (lambda e: e.isel(site=0), "select along 'site'"),
        (lambda e: e.assign_coords(site=["x", "y"]), "does not line up .* along 'site'"),
        (lambda e: e.drop_vars("time").isel(time=slice(5)), "has 5 values along 'time'"),
    ],
)
def test_axes_that_do_not_line_up_are_an_error(change, message):
    ds, estimates = noisy_pair((2, 96))
    with pytest.raises(XmoError, match=message):
        ds.mo.compare(change(estimates))


def test_gap_filled_observations_are_not_scored():
    ds, estimates = tower(**{H: [10.0, 20.0], f"{H}_gap_filled": [0, 1]}), tower(**{H: [11.0, 99.0]})
    assert ds.mo.compare(estimates)["mae"].item() == 1
    assert ds.rename({H: "H", f"{H}_gap_filled": "H_qc"}).mo.compare(estimates)["mae"].item() == 1


def test_results_are_no_observations_and_inputs_no_estimates():
    ds = tower(**{H: [10.0], USTAR: [0.3]})
    result = ds.copy(deep=True)
    result[H].attrs["xmo_role"], result[USTAR].attrs["xmo_role"] = "input", "estimate"
    assert ds.mo.compare(result)["flux"].values.tolist() == [USTAR]
    with pytest.raises(XmoError, match="was an input"):
        ds.mo.compare(result[[H]])
    with pytest.raises(XmoError, match="not an observation"):
        result.mo.compare(ds)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("by", ["hour", "month", "season", "year"])
def test_groups_of_time_equal_xarrays(by, lazy):
    ds, estimates = noisy_pair((20000,))
    error = estimates[H] - ds[H]
    expected = error.groupby(getattr(error["time"].dt, by)).mean()
    scores = (ds.chunk(time=7000) if lazy else ds).mo.compare(estimates, by=by)
    np.testing.assert_allclose(scores["bias"].sel({by: expected[by]}).squeeze(), expected, rtol=1e-10)


def test_other_calendars_and_uneven_times():
    ds, estimates = (d.isel(time=[0, 1, 5, 1500, 3000]) for d in noisy_pair((3001,), gaps=0))
    assert ds.chunk(time=2).mo.compare(estimates, by="month")["n"].values[:3, 0].tolist() == [3, 1, 1]
    ds, estimates = (d.convert_calendar("noleap") for d in (ds, estimates))
    scores = ds.mo.compare(estimates, by=["month", "hour"], confidence=0.9)
    assert scores["n"].sel(month=1, hour=0).item() == 2


def test_groups_of_weather():
    ds = tower(
        **{H: np.zeros(5)},
        wind_direction=[350, 22, 23, 180, np.nan],
        shortwave_in=[500, 5, np.nan, -9999, np.nan],
        net_radiation=[-5, 50, 50, -20, np.nan],
        wind_speed=[0, 2, 4, 4.5, np.nan],
    )

    def counts(by):
        n = ds.mo.compare(ds, by=by)["n"].squeeze("flux").to_series()
        return n[n > 0].to_dict()

    assert counts("wind_sector") == {"N": 2, "NE": 1, "S": 1, "unknown": 1}
    assert counts("daynight") == {"day": 2, "night": 2, "unknown": 1}
    assert counts({"wind_speed": [0, "200 cm/s", 4]}) == {"[0, 2)": 1, "[2, 4]": 2}
    assert counts(ds["wind_speed"] > 3) == {False: 3, True: 2}
    assert counts(["site", "net_radiation"]) == {-20: 1, -5: 1, 50: 2}


def test_sites_pooled_by_their_class():
    ds, estimates = noisy_pair((3, 200))
    scores = ds.assign_coords(cover=("site", ["grass", "forest", "grass"])).mo.compare(
        estimates, by="cover", pooled=True
    )
    assert numbers(scores.sel(cover="grass")) == pytest.approx(textbook(ds[H][::2], estimates[H][::2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "stabilty"}, "Did you mean 'stability'"),
        ({"by": H}, "too many for a group each"),
        ({"by": {H: [3, 1]}}, "increasing bin edges"),
        ({"by": {H: 5}}, "increasing bin edges"),
        ({"by": ["hour", "hour"]}, "'hour' twice"),
        ({"by": "daynight"}, "Pass shortwave_in="),
        ({"by": "site", "pooled": True}, "only one"),
        ({"where": np.ones(200, bool)}, "DataArray of True and False"),
        ({"where": xr.DataArray([True], dims="other")}, "which the Dataset lacks"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"confidence": 0.9, "block_days": 0.5}, "whole number"),
        ({"pool": True}, "Did you mean 'pooled'"),
    ],
)
def test_mistakes_name_their_fix(options, message):
    ds, estimates = noisy_pair((200,))
    with pytest.raises(XmoError, match=message):
        ds.mo.compare(estimates, **options)


def test_nothing_is_computed_until_asked_and_then_in_one_pass():
    ds, estimates = noisy_pair((2, 960))
    reads = []

    def read(block):
        reads.append(block.shape)
        return block

    lazy = ds.chunk(site=1, time=240)
    lazy[H].data = lazy[H].data.map_blocks(read, meta=np.empty((0, 0)))
    with Computations() as computations:
        scores = lazy.mo.compare(
            estimates, by=["hour", {H: [-50, 0, 50]}], where=lazy[H] > -40, confidence=0.9, resamples=20
        )
    assert computations.count == 0
    assert scores.compute()["n"].dtype == np.int64
    assert len(reads) == 8


def test_the_graph_is_linear_in_chunks_and_holds_no_data():
    def graph(sites, records):
        padding = da.full((sites, 4 * records), np.nan, chunks=(1, records))
        ds = xr.Dataset({H: (("site", "time"), padding, {"units": "W/m^2"})})
        ds["time"] = pd.date_range("2000", periods=4 * records, freq="30min")
        scores = ds.mo.compare(ds, by="month", confidence=0.95)
        assert scores["n"][0].sum() == 0
        return scores.__dask_graph__()

    assert len(graph(40, 100)) <= 4 * len(graph(10, 100))
    assert len(pickle.dumps(graph(10, 20000))) < 1.1 * len(pickle.dumps(graph(10, 100)))
