"""A call is resolved once, its options are declared once, and what it lacks or ignores is told as data."""

import inspect
import pickle
from dataclasses import replace
from typing import get_type_hints

import numpy as np
import pytest
import xarray as xr

import xmo
from xmo.cli.options import INPUTS, MODEL, UNCERTAINTY
from xmo.methods.flux_methods import METHODS, Gradient
from xmo.methods.keywords import OPTIONS, TYPES
from xmo.methods.resolve import call, required
from xmo.physics.arrays import shared

H = "sensible_heat_flux"
#: The first of the worked values: u* = 0.289126 m/s with z0m = 0.1 m, by quadrature.
RECORD = {
    "wind_speed": "3 m/s",
    "air_temperature": "20 degC",
    "surface_temperature": "22 degC",
    "air_pressure": "1000 hPa",
    "measurement_height": "10 m",
    "roughness_length_heat": "0.01 m",
}


@pytest.fixture(scope="module")
def week():
    return xmo.tutorial.open_dataset().sel(time=slice("2014-07-01", "2014-07-08"))


def test_signatures_help_and_command_line_follow_the_table():
    fluxes = xr.Dataset().mo.fluxes
    parameters, named = inspect.signature(fluxes).parameters, get_type_hints(inspect.unwrap(fluxes))
    flags = MODEL.options | INPUTS.options | UNCERTAINTY.options
    for name, option in OPTIONS.items():
        assert parameters[name].default == option.default, name
        assert named.get(name, TYPES[name]) == TYPES[name], name
        assert name in fluxes.__doc__, name
        assert flags[name].help.startswith(option.meaning), name
    assert parameters.keys() == OPTIONS.keys() | xmo.labelled.vocabulary.TERMS.keys()


def test_an_error_holds_the_names_of_all_missing_inputs():
    with pytest.raises(xmo.XmoError) as caught:
        xr.Dataset().mo.fluxes(wind_speed="3 m/s", latent="residual")
    assert set(pickle.loads(pickle.dumps(caught.value)).missing) == {
        *("air_temperature", "surface_temperature", "measurement_height", "roughness_length"),
        *("net_radiation", "ground_heat_flux"),
    }


@pytest.mark.parametrize(
    ("without", "run"),
    [
        ("ground_heat_flux", lambda mo: mo.closure()),
        ("friction_velocity", lambda mo: mo.diagnose()),
        ("friction_velocity", lambda mo: mo.stability(method="observed")),
        ("precipitation", lambda mo: mo.screen(after_rain="1 h")),
        ("wind_speed", lambda mo: mo.evaluate(["exact"])),
    ],
)
def test_every_method_says_what_is_missing(week, without, run):
    with pytest.raises(xmo.XmoError) as caught:
        run(week.drop_vars(without, errors="ignore").mo)
    assert caught.value.missing == (without,)


@pytest.mark.parametrize(
    ("name", "run"),
    [
        ("canopy_height", lambda mo: mo.closure(canopy_height="nonsense")),
        ("precipitation", lambda mo: mo.fluxes(precipitation="0 mm")),
        ("net_radiation", lambda mo: mo.fluxes(net_radiation="nonsense")),
        ("canopy_height", lambda mo: mo.fluxes(surface="ocean", canopy_height="1 m")),
        ("sublayer_height", lambda mo: mo.fluxes(surface="ocean", sublayer_height="3 h")),
        ("leaf_area_index", lambda mo: mo.compare(mo.fluxes(), leaf_area_index=3)),
        ("scheme", lambda mo: mo.evaluate({"own": {"scheme": "exact"}}, scheme="yang2001", benchmarks=False)),
    ],
)
def test_a_keyword_that_is_not_used_is_named(week, name, run):
    with pytest.warns(xmo.XmoWarning, match=f"makes no use of {name}=") as caught:
        run(week.mo)
    assert [warning.filename for warning in caught] == [__file__]


def test_evaluate_resolves_each_candidate_once(week, monkeypatch):
    schemes, collected = [], []
    configure, collect = call.configure, required.collect
    monkeypatch.setattr(call, "configure", lambda *given: schemes.append(1) or configure(*given))
    monkeypatch.setattr(required, "collect", lambda *given: collected.append(1) or collect(*given))
    week.mo.evaluate(["exact", "yang2001", "louis1979"], confidence=None)
    assert len(collected) == 3
    assert len(schemes) == 3 + 1  # the last is the audit's, of the shared keywords


def test_the_network_is_meant_beside_a_file_of_its_name(week, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "network").write_text("notes")
    assert week.mo.fluxes(calibration="network").attrs["calibration"] == "network"


def test_a_surface_of_ones_own_needs_only_its_lengths():
    class Gravel(xmo.models.SurfaceType):
        name = "gravel"

        def lengths(self, block, config):
            return shared(0), shared(0.1)

    fluxes = xr.Dataset().mo.fluxes(surface=Gravel(), **RECORD)
    assert fluxes["friction_velocity"].item() == pytest.approx(0.289126, rel=1e-5)
    assert fluxes.attrs["surface"] == "gravel"


def test_a_method_chooses_its_own_levels(monkeypatch):
    class Outermost(Gradient):
        def chosen(self, heights):
            return heights

    mast = xmo.tutorial.synthetic(heights=["2 m", "4 m", "8 m"], days=1)
    ends = ["2 m", "8 m"]
    listed = mast.mo.fluxes(method="gradient", wind_height=ends, temperature_height=ends)
    monkeypatch.setitem(METHODS, "gradient", Outermost())
    np.testing.assert_array_equal(mast.mo.fluxes(method="gradient")[H], listed[H])


def test_scores_count_the_records_that_a_fit_has_seen(week):
    first = week.isel(time=slice(192))
    fluxes = week.mo.fluxes(calibration=first.mo.calibrate(parameters=["roughness_length"], vary=()))
    scores = week.mo.compare(fluxes).sel(flux=H)
    assert scores["in_sample"] == (first[H] + fluxes[H]).count()
    assert "not out of sample" in scores["mae"].attrs["comment"]
    assert "in_sample" not in week.mo.compare(week.mo.fluxes())


def test_a_site_of_the_network_is_marked_in_every_score(week, monkeypatch):
    from xmo.calibration import stored

    network = stored.network
    monkeypatch.setattr(stored, "network", lambda fit: replace(network(fit), sites=("taught",)))
    towers = xr.concat(
        [week, week], xr.DataArray(["taught", "new"], dims="site", name="site"), data_vars="all"
    )
    fluxes = towers.mo.fluxes(calibration="network")
    compared = towers.mo.compare(fluxes).sel(flux=H)
    assert compared["in_sample"].values.tolist() == [compared["n"].values[0], 0]
    candidates = {"plain": {}, "run": {"calibration": "network"}, "given": fluxes[H]}
    ranked = towers.mo.evaluate(candidates, benchmarks=False, confidence=None).sel(flux=H)
    assert (ranked["in_sample"] > 0).transpose("site", ...).values.tolist() == [[0, 1, 1], [0, 0, 0]]
    assert "'run' were calibrated on taught" in ranked["mae"].attrs["comment"]


def test_a_result_keeps_its_towers_place_and_clock(week):
    tower = week.assign(
        latitude=((), 38.1, {"units": "degrees_north"}),
        utc_offset=((), 330, {"units": "min"}),
        averaging_period=((), 1800, {"units": "s"}),
    )
    attrs = tower.mo.fluxes().attrs
    assert [attrs[key] for key in ("latitude", "utc_offset", "averaging_period")] == pytest.approx(
        [38.1, 5.5, 30]
    )
