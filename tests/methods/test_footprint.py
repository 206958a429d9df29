"""`footprint`, `footprint_map` and the fetch in `screen`, as a user calls them."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmo
from xmo import Flag

FLUXES = ["friction_velocity", "sensible_heat_flux", "latent_heat_flux"]
UNITS = {
    "wind_speed": "m/s",
    "wind_direction": "degree",
    "friction_velocity": "m/s",
    "sensible_heat_flux": "W/m^2",
    "air_temperature": "K",
    "air_pressure": "Pa",
    "crosswind_deviation": "m/s",
    **dict.fromkeys(("measurement_height", "roughness_length", "boundary_layer_height"), "m"),
}


def tower(length=np.inf, **changes):
    """A sonic at 10 m, in dry air with this Obukhov length."""
    given = {"wind_speed": 4.0, "wind_direction": 270.0, "friction_velocity": 0.4, "air_temperature": 290.0}
    given |= {"air_pressure": 1e5, "measurement_height": 10.0, "boundary_layer_height": 1000.0} | changes
    cube = np.power(given["friction_velocity"], 3)
    given.setdefault("sensible_heat_flux", -cube * 1e5 / 287.05 * 1004 / (0.4 * 9.81 * np.asarray(length)))
    kept = {name: np.asarray(values, float) for name, values in given.items() if values is not None}
    return xr.Dataset({name: (("time",)[: v.ndim], v, {"units": UNITS[name]}) for name, v in kept.items()})


def flagged(result, flag):
    return ((result["flag"] & flag) != 0).values.tolist()


@pytest.fixture(scope="module")
def week():
    return xmo.tutorial.open_dataset().sel(time=slice("2014-09-10", "2014-09-13"))


def test_the_peaks_of_the_authors_program_from_measured_fluxes(real_data):
    table = pd.read_csv(real_data / "references" / "kljun2015_ffp_1.42.csv")
    names = {
        "zm": "measurement_height",
        "z0": "roughness_length",
        "umean": "wind_speed",
        "h": "boundary_layer_height",
    }
    ds = tower(
        table["L"], friction_velocity=table["ustar"], **{new: table[old] for old, new in names.items()}
    )
    np.testing.assert_allclose(ds.mo.footprint()["peak_distance"], table["x_peak"], rtol=1e-4)


def test_neutral_peaks_by_hand():
    """Kljun: 0.870 z/(1 - z/h) k U/u*. Kormann and Meixner: m = 1/4 and n = 1, so xi = 160 m and mu = 1."""
    assert tower().mo.footprint()["peak_distance"] == pytest.approx(0.87015 * 10 / 0.99 * 4, rel=1e-4)
    result = tower().mo.footprint("kormann2001", fractions=[0.25, 0.9])
    assert result["peak_distance"] == pytest.approx(80)
    np.testing.assert_allclose(result["distance"], -160 / np.log([0.25, 0.9]))


def test_a_given_roughness_length_comes_before_the_wind_only_for_kljun():
    both = tower(roughness_length=0.01)
    assert both.mo.footprint()["peak_distance"] == pytest.approx(0.87015 * 10 / 0.99 * np.log(1000), rel=1e-4)
    assert both.mo.footprint("kormann2001")["peak_distance"] == pytest.approx(80)


def test_bad_records_are_nan_and_those_outside_the_range_are_flagged():
    result = tower(
        length=[np.inf, np.inf, -0.5, np.inf, np.inf, np.inf, np.inf, np.inf],
        friction_velocity=[0.4, 0.08, 0.15, 0.4, 0.4, 0.0, np.nan, 0.4],
        boundary_layer_height=[1000, 1000, 1000, 12, 9, 1000, 1000, np.nan],
    ).mo.footprint()
    outside, lost = [Flag.OUTSIDE_VALIDITY] * 3, [Flag.NO_SOLUTION, Flag.CALM, Flag.MISSING_INPUT]
    assert result["flag"].values.tolist() == [0, *outside, *lost, Flag.ASSUMED_INPUT]
    assert result["peak_distance"].isnull().values.tolist() == [False] * 4 + [True] * 3 + [False]
    assert flagged(
        tower([-4, -3], friction_velocity=0.2).mo.footprint("kormann2001"), Flag.OUTSIDE_VALIDITY
    ) == [False, True]
    assert flagged(tower(roughness_length=[0.5, 1]).mo.footprint(), Flag.IN_SUBLAYER) == [False, True]


@pytest.mark.parametrize("model", ["kljun2015", "kormann2001"])
@pytest.mark.parametrize("heights", [None, ["2 m", "5 m"]])
def test_a_synthetic_mast_has_the_same_footprint_without_its_sonic(model, heights):
    ds = xmo.tutorial.synthetic(days=2, heights=heights).drop_vars("latent_heat_flux")
    bare = ds.drop_vars(FLUXES[:2]).drop_vars("longwave_out" if heights else [])
    measured, estimated = ds.mo.footprint(model), bare.mo.footprint(model)
    np.testing.assert_allclose(estimated["distance"], measured["distance"], rtol=2e-3)
    assert measured["measured"].all()
    assert not estimated["measured"].any()
    assert f"the {'gradient' if heights else 'bulk'} method" in estimated.attrs["assumptions"]


def test_estimates_serve_only_in_the_sonics_gaps():
    week = xmo.tutorial.synthetic(days=7, noise=1)
    whole = week.mo.footprint()
    gaps = week["time"].dt.hour == 12
    result = week.assign(friction_velocity=week["friction_velocity"].where(~gaps)).mo.footprint()
    xr.testing.assert_equal(result.where(~gaps), whole.where(~gaps))
    noon = result.isel(time=gaps)
    assert all(flagged(noon, Flag.ASSUMED_INPUT))
    assert not noon["measured"].any()
    np.testing.assert_allclose(noon["peak_distance"], whole["peak_distance"][gaps], rtol=0.5)


def test_a_gap_in_the_temperature_is_bridged():
    result = tower(-30, air_temperature=[300, np.nan]).mo.footprint("kormann2001")
    assert result["flag"].values.tolist() == [0, Flag.ASSUMED_INPUT]
    assert result["peak_distance"][1] == pytest.approx(result["peak_distance"][0].item())


def test_a_filled_flux_is_used_but_not_called_measured():
    ds = tower(friction_velocity=[0.4, 0.4]).assign(sensible_heat_flux_gap_filled=("time", [0, 1]))
    result = ds.mo.footprint()
    assert result["measured"].values.tolist() == [True, False]
    assert result["peak_distance"][0] == result["peak_distance"][1]


def test_without_a_sonic_or_a_radiometer_the_network_serves():
    ds = xmo.tutorial.open_dataset().isel(time=slice(7000, 9000)).drop_vars([*FLUXES, "longwave_out"])
    result = ds.mo.footprint()
    assert "network" in result.attrs["assumptions"]
    assert result["peak_distance"].notnull().mean() > 0.8


def test_a_lazy_archive_stays_lazy_and_each_site_is_as_it_is_alone():
    archive = xmo.tutorial.synthetic(sites=2, days=3, gaps=0.1)
    grid = {"extent": "100 m", "resolution": "10 m"}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = archive.chunk(site=1, time=50)
        results = lazy.mo.footprint(), lazy.mo.footprint_map(**grid), lazy.mo.screen(fetch="80 m")
    alone = archive.isel(site=1)
    distances, climatology, keep = (result.isel(site=1).compute() for result in results)
    xr.testing.assert_equal(distances, alone.mo.footprint())
    xr.testing.assert_equal(keep, alone.mo.screen(fetch="80 m"))
    xr.testing.assert_allclose(climatology, alone.mo.footprint_map(**grid), rtol=1e-4)


def test_sites_of_an_archive_may_each_need_another_method():
    mast = xmo.tutorial.synthetic(days=1, heights=["2 m", "5 m"]).drop_vars(FLUXES)
    without = mast.assign(longwave_out=mast["longwave_out"].where(False))
    archive = xr.concat([mast, without], "site", data_vars="all").mo.footprint()["peak_distance"]
    np.testing.assert_array_equal(archive[0], mast.mo.footprint()["peak_distance"])
    np.testing.assert_array_equal(archive[1], mast.drop_vars("longwave_out").mo.footprint()["peak_distance"])
    assert archive.notnull().all()


def test_quantities_in_give_quantities_out(week):
    quantified = week.pint.quantify().chunk()
    assert quantified.mo.footprint()["distance"].pint.units == "meter"
    assert quantified.mo.footprint_map(resolution="30 m").pint.units == "1/meter**2"


@pytest.mark.parametrize("model", ["kljun2015", "kormann2001"])
def test_a_map_lies_upwind_and_holds_its_share(model):
    ds = tower(-100, wind_direction=60, crosswind_deviation=0.6)
    climatology = ds.mo.footprint_map(model, extent="1.5 km", resolution="10 m")
    x, y, shares = climatology["x"], climatology["y"], climatology * 100
    upwind = x * np.sin(np.radians(60)) + y * np.cos(np.radians(60))
    distance = ds.mo.footprint(model)["distance"].sel(fraction=[0.5, 0.8])
    np.testing.assert_allclose(shares.where(upwind <= distance).sum(["x", "y"]), [0.5, 0.8], atol=0.005)
    near = shares.where(np.hypot(x, y) < 1000)
    assert np.degrees(np.arctan2((near * x).sum(), (near * y).sum())) == pytest.approx(60, abs=0.05)
    assert shares.sum() == pytest.approx(climatology["share"].item())
    assert shares.where(climatology["source_area"] <= 0.7).sum() == pytest.approx(0.7, abs=0.002)


def test_the_width_follows_the_crosswind_and_says_when_that_is_assumed():
    def width(climatology):
        strip = climatology.sel(x=-100)
        return float(np.sqrt((strip * strip["y"] ** 2).sum() / strip.sum()))

    maps = [tower(crosswind_deviation=sigma).mo.footprint_map(extent="200 m") for sigma in (0.5, 1, None)]
    assert width(maps[1]) / width(maps[0]) == pytest.approx(2, rel=0.01)
    assert width(maps[2]) / width(maps[1]) == pytest.approx(0.4 * 12 ** (1 / 3), rel=0.01)
    assert "crosswind_deviation = u*" in maps[2].attrs["assumptions"]


def test_maps_of_groups_add_up_to_the_whole_and_can_be_stored(week, tmp_path):
    whole, parts = (week.mo.footprint_map(resolution="20 m", by=by) for by in (None, "daynight"))
    assert parts["n"].sum() == whole["n"] == int(((week.mo.footprint()["flag"] & 0b10011111) == 0).sum())
    np.testing.assert_allclose(
        (parts * parts["n"]).sum("daynight") / whole["n"], whole, rtol=1e-3, atol=1e-10
    )
    day = week.mo.footprint_map(resolution="20 m", where=week["shortwave_in"] > 10)
    np.testing.assert_allclose(day, parts.sel(daynight="day"))
    whole.to_netcdf(tmp_path / "map.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "map.nc"), whole)
    assert "Kljun" in xmo.references(whole)


def test_an_empty_map_is_nan_with_a_warning():
    with pytest.warns(xmo.XmoWarning, match="empty"):
        assert tower(friction_velocity=0.05).mo.footprint_map(resolution="100 m").isnull().all()


def test_the_fetch_may_differ_by_sector():
    """Half of a neutral Kormann-Meixner footprint lies within 160 m/ln 2 = 231 m."""
    ds = tower([np.inf] * 5 + [-2], wind_direction=[355, 10, 100, 200, np.nan, 10])
    options = {"footprint": "kormann2001", "fetch_fraction": 0.5}
    assert ds.mo.screen(fetch="232 m", **options).values.tolist() == [True] * 5 + [False]
    assert not ds.mo.screen(fetch="230 m", **options).any()
    sectors = {(350, 120): "0.3 km", (90, 180): "100 m"}
    keep = ds.mo.screen(fetch=sectors, fetch_fraction=0.5, footprint=ds.mo.footprint("kormann2001"))
    assert keep.values.tolist() == [True, True, False, False, False, False]
    assert "50 % of the footprint within 300 m from 350 to 120 degrees" in keep.attrs["rules"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ds: ds.mo.footprint("kljun"), "Did you mean 'kljun2015'"),
        (lambda ds: ds.mo.footprint(fractions=80), "from 0.01 to 0.99"),
        (lambda ds: ds.drop_vars(FLUXES[:2]).mo.footprint(), r"(?s)needs u\* and H.*surface temperature"),
        (lambda ds: ds.drop_vars("wind_speed").mo.footprint(), "no wind speed"),
        (lambda ds: ds.drop_vars("measurement_height").mo.footprint(), "no measurement height"),
        (lambda ds: ds.drop_vars("wind_direction").mo.footprint_map(), "wind_direction"),
        (lambda ds: ds.mo.footprint_map(extent=500), "unit"),
        (lambda ds: ds.mo.footprint_map(extent="5 km", resolution="1 m"), "would have 5000"),
        (lambda ds: ds.mo.screen(fetch={"north": "1 km"}), "pairs of wind directions"),
        (
            lambda ds: ds.mo.screen(fetch="1 km", fetch_fraction=0.75, footprint=ds.mo.footprint()),
            "no distance",
        ),
        (lambda ds: ds.mo.screen(min_wind_speed="1 m/s", fetch_fraction=0.5), "serve fetch="),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(xmo.XmoError, match=cause):
        call(tower())
