"""The findings as a Dataset, in archives, and in `screen`, `describe` and the warnings."""

import dask
import numpy as np
import pytest
import xarray as xr

import xmo

H = "sensible_heat_flux"


@pytest.fixture(scope="module")
def sound():
    return xmo.tutorial.synthetic(days=12, noise=1, seed=1)


@pytest.fixture(scope="module")
def flipped(sound):
    return sound.assign({H: -sound[H]})


def never(*_, **__):
    pytest.fail("a lazy input was computed")


def test_the_findings_are_a_dataset_that_prints_and_saves(sound, flipped, tmp_path):
    before = flipped.copy(deep=True)
    findings = flipped.mo.audit(measurement_height="12 m")
    xr.testing.assert_identical(flipped, before)
    assert findings["severity"].values.tolist() == ["fault", "doubt"]
    assert [findings[end].values[0] for end in ("start", "end")] == list(sound["time"].values[[0, -1]])
    assert repr(findings).startswith(
        "Audit of synthetic: 1 fault and 1 doubt\n\nfault: sensible_heat_flux (sign)"
    )
    assert "-ds[&quot;sensible_heat_flux&quot;]" in findings._repr_html_()
    assert "Data variables" in repr(findings.isel(finding=0))
    findings.to_netcdf(tmp_path / "findings.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "findings.nc"), xr.Dataset(findings.data_vars))
    assert "no faults and no doubts" in repr(sound.mo.audit())


def test_a_site_has_the_same_findings_in_any_form(sound, flipped):
    hourly = flipped.coarsen(time=2, coord_func="min").mean().isel(time=slice(24, None))
    archive = xr.concat([sound, flipped, hourly], "site", join="outer", data_vars="all").assign_coords(
        site=[*"abc"]
    )
    for form in (archive, archive.chunk(site=2, time=100), archive.pint.quantify()):
        findings = form.mo.audit()
        assert sorted(findings["site"].values) == ["b", "c"]
        for site, alone in (("b", flipped), ("c", hourly)):
            own = findings.isel(finding=findings["site"] == site)
            for name in ("message", "start", "end"):
                np.testing.assert_array_equal(own[name], alone.mo.audit()[name])


def test_what_cannot_be_audited(sound):
    with pytest.raises(xmo.XmoError, match="no axis of dates"):
        sound.drop_vars("time").mo.audit()
    with pytest.raises(xmo.XmoError, match="no measurement that xmo knows"):
        sound[["time"]].mo.audit()
    with pytest.raises(xmo.XmoError, match="neither a variable"):
        sound.mo.audit(wind_speed="typo")
    bare = sound.assign(net_radiation=sound["net_radiation"].drop_attrs()).mo.audit()
    assert (bare["check"].item(), bare["variable"].item()) == ("unreadable", "net_radiation")


def test_gap_filled_fluxes_are_not_audited(sound):
    filled = sound["time"].dt.day == 5
    ds = sound.assign({H: sound[H].where(~filled, 3.0), H + "_gap_filled": filled.astype("int8")})
    assert not ds.mo.audit().sizes["finding"]


def test_screen_leaves_out_just_the_faulty_records(sound):
    stuck, spike = sound["time"].dt.day == 5, sound["time"] == np.datetime64("2020-06-09T03:00")
    ds = sound.assign(air_temperature=sound["air_temperature"].where(~stuck, 280.0) + 30 * spike)
    keep = ds.mo.screen(audit=True)
    np.testing.assert_array_equal(keep, ~(stuck | spike))
    with dask.config.set(scheduler=never):
        lazy = ds.chunk(time=100).mo.screen(audit=True, min_wind_speed="0 m/s")
    np.testing.assert_array_equal(lazy, keep)
    with pytest.raises(xmo.XmoError, match="at least one rule"):
        ds.mo.screen(audit=False)


def test_describe_lists_the_faults(sound, flipped):
    assert "Faults in the data\n  None found.\n\nNext" in repr(sound.mo.describe())
    assert "positive downward" in flipped.mo.describe().faults[0]
    assert "ds.mo.audit()" in flipped.chunk().mo.describe().faults[0]


@pytest.mark.parametrize(
    "call",
    [
        lambda ds: ds.mo.compare(ds.mo.fluxes()),
        lambda ds: ds.mo.evaluate(["exact", "yang2001"], benchmarks=False, confidence=None),
        lambda ds: ds.mo.calibrate(parameters=["roughness_length"], vary=()),
    ],
)
def test_one_warning_of_a_gross_fault(flipped, call):
    with pytest.warns(xmo.XmoWarning) as caught:
        call(flipped)
    assert sum("positive downward" in str(warning.message) for warning in caught) == 1


def test_no_warning_of_what_is_not_scored(sound, flipped):
    """The suite turns warnings into errors."""
    with dask.config.set(scheduler=never):
        lazy = flipped.chunk(time=100)
        assert lazy.mo.compare(lazy.mo.fluxes())["r"].chunks is not None
    part = sound.assign({H: sound[H].where(sound["time"].dt.day > 5, -sound[H])})
    assert part.mo.compare(part.mo.fluxes(), where=part.mo.screen(audit=True))["r"].min() > 0.9
    fast = sound.assign(wind_speed=3.6 * sound["wind_speed"], true=sound["wind_speed"])
    assert fast.mo.compare(fast.mo.fluxes(wind_speed="true"))["r"].min() > 0.9
    assert fast.mo.compare(sound[[H]])["mae"].item() == 0


def test_estimates_of_the_other_sign(sound):
    with pytest.warns(xmo.XmoWarning, match="estimates of sensible_heat_flux run against"):
        sound.mo.compare(-sound[[H]])
