"""The figures of footprints and of a mast's functions, and those of several estimates or groups."""

import numpy as np
import pytest
import xarray as xr

import xmo

H = "sensible_heat_flux"


def legend(drawing):
    return [text.get_text() for text in drawing.figure.legends[0].get_texts()]


def test_a_contour_holds_its_share_and_is_left_out_if_it_leaves_the_map():
    ds = xmo.tutorial.synthetic(sites=2, days=2)
    climatology = ds.chunk(site=1).mo.footprint_map(extent="150 m", resolution="3 m")
    drawing = ds.mo.plot.footprint(climatology, fractions=[0.5, 0.97])
    assert len(drawing.axes) == 2
    assert legend(drawing) == ["50 %", "tower"]
    highest = np.sort(climatology.isel(site=0).values.ravel())[::-1] * 9
    area = drawing.data["area"].isel(site=0).values
    assert highest[: round(area[0] / 9)].sum() == pytest.approx(0.5, abs=0.005)
    assert np.isnan(area[1])
    with pytest.raises(xmo.XmoError, match="footprint_map"):
        ds.mo.plot.footprint(ds.mo.footprint())


def test_all_pairs_of_levels_fall_on_the_curves_without_offsets_and_sublayer():
    rsl = "deridder2010_integral"
    ds = xmo.tutorial.synthetic(days=40, canopy_height="20 m", heights=["24 m", "30 m", "45 m"], rsl=rsl)
    ds = ds.drop_vars("latent_heat_flux")
    ds["air_temperature"].values[:] += [0, 0.1, 0]

    def misfit(**options):
        data = ds.mo.plot.universal_functions(quantity="phi_h", **options).data.isel(quantity=0)
        assert data["pair_layer"].values.tolist() == [[24, 30], [30, 45]]
        ratio = data["pair_median"] / xmo.functions().phi_h(data["pair_median_zeta"])
        return abs(ratio - 1).median("zeta").values

    assert (misfit(rsl=rsl) < 0.01).all()
    assert (misfit(rsl=rsl, remove_offsets=False) > 0.1).all()
    assert (misfit() > 0.1).all()


def test_a_fit_is_drawn_beside_its_family():
    ds = xmo.tutorial.synthetic(days=15, heights=["2 m", "8 m"], functions="hogstrom1988")
    drawing = ds.mo.plot.universal_functions(ds.mo.fit_functions("hogstrom1996"))
    assert {"fitted", "hogstrom1996"} <= set(legend(drawing))
    curve = drawing.data["curve"].sel(quantity="phi_m", functions="fitted")
    np.testing.assert_allclose(curve, xmo.functions("hogstrom1988").phi_m(curve["curve_zeta"]), rtol=0.01)


@pytest.fixture(scope="module")
def five():
    ds = xmo.tutorial.synthetic(days=10, noise=1)
    return ds, {f"kB {value}": ds.mo.fluxes(kb_inverse=value) for value in range(5)}


def test_several_estimates_scatter_on_the_same_axes(five):
    ds, estimates = five
    drawing = ds.mo.plot.scatter(estimates)
    data = drawing.data
    np.testing.assert_allclose(data["mae"], ds.mo.compare(estimates)["mae"].sel(flux=H))
    assert len({ax.get_xlim() for ax in drawing.axes}) == 1


def test_five_series_have_one_line_each(five):
    ds, estimates = five
    for score in (None, "bias"):
        drawing = ds.mo.plot.stability(estimates, score=score)
        lines = [line.get_ydata() for line in drawing.ax.lines if line.get_marker() != "None"]
        np.testing.assert_allclose(lines, drawing.data[score or "mae"][0])
        assert legend(drawing) == list(estimates)


def test_a_grouped_evaluation_has_a_line_for_each_of_the_best(five):
    ds, estimates = five
    ranking = ds.mo.evaluate(estimates, by="daynight", benchmarks=False, confidence=None)
    drawing = ds.mo.plot.ranking(ranking)
    assert [label.get_text() for label in drawing.ax.get_xticklabels()] == ["day", "night"]
    assert len(legend(drawing)) == 3
    expected = ranking["mae"].sel(flux=H, candidate=legend(drawing), daynight=["day", "night"])
    np.testing.assert_allclose(
        [line.get_ydata() for line in drawing.ax.lines], expected.transpose("candidate", ...)
    )
    with pytest.raises(xmo.XmoError, match="grouped by"):
        ds.mo.plot.ranking(xr.concat([ranking] * 2, xr.DataArray([1, 2], dims="year"), data_vars="all"))
