"""`fit_functions` on synthetic masts, whose coefficients are those of Högström (1988)."""

import numpy as np
import pytest
import xarray as xr

import xmo

TRUTH = {
    "phi_m_neutral": 1,
    "gamma_m": 19.3,
    "beta_m": 6,
    "phi_h_neutral": 0.95,
    "gamma_h": 11.6,
    "beta_h": 7.8,
}
OFFSETS = xr.DataArray([0.2, -0.3, 0.1], dims="height")
H = "sensible_heat_flux"


def mast(**options):
    ds = xmo.tutorial.synthetic(
        **{"heights": ["2 m", "4 m", "10 m"], "functions": "hogstrom1988", "days": 20} | options
    )
    return ds.assign(air_temperature=ds["air_temperature"].copy(data=(ds["air_temperature"] + OFFSETS).data))


@pytest.fixture(scope="module")
def exact():
    ds = mast().assign_attrs(site="here")
    return ds, ds.mo.fit_functions("hogstrom1996")


def test_without_noise_the_truth_comes_back(exact):
    _, own = exact
    assert {name: own[name].item() for name in TRUTH} == pytest.approx(TRUTH, rel=0.01)
    np.testing.assert_allclose(own["temperature_offset"], OFFSETS, atol=2e-3)


def test_with_noise_the_intervals_hold_the_truth():
    own = mast(noise=1, days=60, gaps=0.1).mo.fit_functions("hogstrom1996", confidence=0.99)
    for name, value in TRUTH.items():
        assert own[f"{name}_low"] < value < own[f"{name}_high"], name
        assert own[name] == pytest.approx(value, rel=0.2), name
    assert ((own["temperature_offset_low"] < OFFSETS) & (own["temperature_offset_high"] > OFFSETS)).all()


def test_errors_in_the_fluxes_mislead_a_regression_of_phi_on_zeta_but_not_the_fit():
    """The self-correlation: u* and H have twice their usual errors, and the gradients none."""
    ds = mast(days=60).assign(mast(days=60, noise=2)[["friction_velocity", H]].data_vars)
    diagnosed = ds.mo.diagnose().isel(height=1)
    zeta, phi = (diagnosed[name].values for name in ("phi_m_zeta", "phi_m"))
    stable = (zeta > 0) & (zeta < 2)
    assert np.polyfit(zeta[stable], phi[stable], 1)[0] < 0.75 * 6
    assert ds.mo.fit_functions("hogstrom1996")["beta_m"] == pytest.approx(6, rel=0.06)


def test_a_side_of_neutral_without_records_keeps_the_familys_values(exact):
    ds, _ = exact
    with pytest.warns(xmo.XmoWarning, match="beta_m: too few records.*beta_h"):
        own = ds.mo.fit_functions("hogstrom1996", where=ds[H] > 0)
    assert [own["beta_m"], own["beta_h"], own["gamma_h"]] == pytest.approx([5.3, 8, 11.6], rel=0.01)
    assert own["beta_m_low"].isnull()


def test_a_single_anemometer_is_taken_against_the_roughness_length(exact):
    own = exact[0].mo.fit_functions("hogstrom1996", wind_height="10 m", temperature_height=["2 m", "10 m"])
    assert {name: own[name].item() for name in TRUTH} == pytest.approx(TRUTH, rel=0.01)
    assert own["height"].values.tolist() == [2, 10]
    assert "against z0m" in own.attrs["assumptions"]


def test_a_sublayer_is_taken_out():
    options = {"rsl": "deridder2010_integral"}
    ds = mast(canopy_height="20 m", heights=["24 m", "32 m", "50 m"], **options)
    own = ds.mo.fit_functions("hogstrom1996", **options)
    assert {name: own[name].item() for name in TRUTH} == pytest.approx(TRUTH, rel=0.02)


def test_filled_fluxes_are_not_fitted_to_and_laziness_changes_nothing(exact):
    ds, own = exact
    filled = ds["time"].dt.day % 2 == 0
    spoilt = ds.assign({H: ds[H].where(~filled, 500), f"{H}_gap_filled": filled}).chunk(time=100)
    again = spoilt.mo.fit_functions("hogstrom1996")
    assert again["n"] < 0.55 * own["n"]
    assert again["gamma_h"] == pytest.approx(11.6, rel=0.01)


def test_the_stored_fit_gives_the_true_fluxes_and_its_offsets_stay_at_its_mast(exact, tmp_path):
    ds, own = exact
    own.to_netcdf(tmp_path / "own.nc")
    fluxes = ds.mo.fluxes(method="gradient", functions=tmp_path / "own.nc")
    xr.testing.assert_equal(fluxes, ds.mo.fluxes(method="gradient", functions=own))
    scores = ds.mo.compare(fluxes).sel(flux=H)
    assert scores["mae"] < 0.5
    assert "not out of sample" in scores.attrs["comment"]

    both = xr.concat([ds, ds], xr.DataArray(["there", "here"], dims="site"), data_vars="all")
    estimates = both.mo.fluxes(method="gradient", functions=own)[H]
    np.testing.assert_allclose(estimates.sel(site="here"), fluxes[H])
    curves = ds.mo.fluxes(method="gradient", functions=own.drop_vars("temperature_offset"))[H]
    np.testing.assert_allclose(estimates.sel(site="there"), curves)
    np.testing.assert_allclose(
        ds.assign_attrs(site="there").mo.fluxes(method="gradient", functions=own)[H], curves
    )
    assert xmo.functions(own).phi_m([-1.0, 1.0]) == pytest.approx([20.3**-0.25, 7], rel=0.01)


def test_evaluate_scores_the_fit_only_outside_its_period(exact):
    ds, _ = exact
    own = ds.isel(time=slice(480)).mo.fit_functions("hogstrom1996")
    with pytest.warns(xmo.XmoWarning, match="trained on 480"):
        scores = ds.mo.evaluate(
            {"own": {"functions": own}}, method="gradient", benchmarks=False, confidence=None
        )
    assert (
        scores["n"] == ds["time"].size - ds["time"].sel(time=slice(None, own.attrs["calibration_end"])).size
    ).all()


def test_a_mast_with_a_jet_earns_a_warning(real_data):
    snow = xr.load_dataset(real_data / "campaigns" / "SOS-KettlePonds.nc")
    with pytest.warns(xmo.XmoWarning) as caught:
        snow.mo.fit_functions(
            displacement_height="1 m", wind_height=["3 m", "10 m"], temperature_height=["3 m", "10 m"]
        )
    assert any("not hold" in str(w.message) or "not to hold" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ds, own: xmo.tutorial.synthetic(days=9).mo.fit_functions(), "two levels"),
        (lambda ds, own: ds.isel(time=slice(100)).mo.fit_functions(), "on 3 days"),
        (lambda ds, own: ds.drop_vars(H).mo.fit_functions(), "no sensible heat flux"),
        (lambda ds, own: ds.expand_dims(site=["a", "b"]).mo.fit_functions(), r"\.sel\(site="),
        (lambda ds, own: ds.mo.fit_functions("brutsaert1999"), "slope"),
        (lambda ds, own: ds.mo.fluxes(functions=own.drop_vars("beta_h")), "whole result"),
        (lambda ds, own: ds.mo.fluxes(functions="nowhere.nc"), "Cannot read"),
    ],
)
def test_mistakes_are_named(exact, call, cause):
    with pytest.raises(xmo.XmoError, match=cause):
        call(*exact)
