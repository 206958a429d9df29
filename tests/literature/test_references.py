"""The table of papers is whole, and a result gets the papers of its choices and no others.

The expected papers of a choice are those that its name or the manual gives.
"""

import re
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xmo
from xmo.calibration.network.labels import CREDIT
from xmo.literature import citing
from xmo.literature.papers import papers
from xmo.physics.mast import boundary_layer
from xmo.physics.mast.classes import CLASSES
from xmo.physics.schemes import SCHEMES
from xmo.physics.similarity.families import FAMILIES
from xmo.physics.sublayer import CORRECTIONS, depth
from xmo.physics.surface import kb_inverse, roughness

TESTS = Path(__file__).parents[1]
DEFAULT = {"beljaars1991", "dyer1974"}
SCORES = {"nash1970", "gupta2009"}
TABLES = (SCHEMES, FAMILIES, CORRECTIONS, kb_inverse.MODELS, roughness.CANOPY_MODELS)
MODELS = {name: model for table in TABLES for name, model in table.items()}


@pytest.fixture(scope="module")
def tower():
    return xmo.tutorial.open_dataset().sel(time="2014-06")


@pytest.fixture(scope="module")
def forest(tower):
    return tower.isel(time=slice(4)).mo.assign(
        measurement_height="30 m", canopy_height="20 m", leaf_area_index=4
    )


def keys(result):
    """Of a result's BibTeX, which must hold every paper that the result names."""
    text = xmo.references(result, format="bibtex")
    assert "Not in xmo's table" not in text
    return set(re.findall(r"^@\w+\{(\w+),$", text, re.M))


def carried(result):
    """The same, for a result that must have the full references in its attribute."""
    assert result.attrs["references"].endswith("\n" + xmo.references(result))
    return keys(result)


def naming(source):
    return xr.Dataset(attrs={"references": source})


def test_the_table_has_every_paper_that_a_source_names_and_no_other(tower):
    written = [
        match[1]
        for path in (Path(xmo.__file__).parent / "physics").rglob("*.py")
        for match in re.finditer(r'\bsource\b.* = f?"(.*)"', path.read_text("utf-8"))
    ]
    lines = [
        *written,
        *(model.source for table in TABLES for model in table.values()),
        *(source for _, _, source in citing.OF_STORED),
        *citing.OF_VARIABLES.values(),
        *(classes.source for classes in CLASSES.values()),
        boundary_layer.CROSSWIND_SOURCE,
        *(tower.mo.fluxes(surface=surface).attrs["references"] for surface in ("snow", "glacier")),
        tower.mo.fluxes(surface="lake", water_temperature="9 degC", rain_rate="1 mm/h").attrs["references"],
        *(citing.PLUMBER, CREDIT, tower.attrs["references"]),
    ]
    assert "the form of Garratt (1978), with the site's own strength and depth" in written
    assert keys(naming("\n".join(lines))) == set(papers())


@pytest.mark.parametrize("name", [name for name in MODELS if re.search(r"\d{4}$", name)])
def test_a_model_named_after_a_paper_cites_it(name):
    assert name in keys(naming(MODELS[name].source))


def test_the_entries_are_complete_and_in_order():
    assert list(papers()) == sorted(papers())
    needed = {"article": "journal volume pages", "book": "publisher", "misc": "doi"}
    for key, paper in papers().items():
        assert all(getattr(paper, name) for name in needed.get(paper.kind, "booktitle").split()), key
        assert paper.year is None or key.endswith(str(paper.year))
        assert re.fullmatch(r"(10\.\d{4,5}/\S+)?", paper.doi)
        # The DOIs of the American Meteorological Society spell out the year, the volume and the first page.
        if spelled := re.search(r"\((\d{4})\)(\d{3})<(\d{4}):", paper.doi):
            first = int(paper.pages.partition("-")[0])
            assert tuple(map(int, spelled.groups())) == (paper.year, paper.volume, first)
    forms = [(authors, paper.year) for paper in papers().values() for authors in paper.cited_as]
    assert len(set(forms)) == len(forms)


def test_text_and_bibtex_of_one_paper():
    result = naming("Högström (1988)")
    title = "Non-dimensional wind and temperature profiles in the atmospheric surface layer: A re-evaluation"
    assert xmo.references(result) == (
        f"Högström, U. (1988). {title}. Boundary-Layer Meteorology, 42, 55-78. doi:10.1007/BF00119875"
    )
    assert xmo.references(result, "bibtex").splitlines() == [
        "@article{hogstrom1988,",
        r"  author = {H{\"o}gstr{\"o}m, U.},",
        "  title = {{Non-dimensional} wind and temperature profiles in the atmospheric surface layer: "
        "{A} re-evaluation},",
        "  journal = {Boundary-Layer Meteorology},",
        "  year = {1988},",
        "  volume = {42},",
        "  pages = {55--78},",
        "  doi = {10.1007/BF00119875},",
        "}",
    ]


def test_the_whole_table():
    assert len(xmo.references().splitlines()) == len(papers())
    bibtex = xmo.references(format="bibtex")
    assert keys(None) == set(papers())
    assert bibtex.isascii()
    assert not set("&#$") & set(bibtex)  # LaTeX would stop at them
    unconfirmed = sum(bool(paper.unconfirmed) for paper in papers().values())
    assert bibtex.count("% Not confirmed") == xmo.references().count("Not confirmed") == unconfirmed


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({}, DEFAULT),
        ({"scheme": "pleim2006"}, {"pleim2006", "hogstrom1988"}),
        ({"scheme": "louis1982"}, {"louis1982"}),
        ({"functions": "cheng2005"}, {"cheng2005", "dyer1974"}),
        ({"rsl": "harman2007"}, DEFAULT | {"harman2007", "harman2008"}),
        ({"roughness": "raupach1994", "kb_inverse": "yang2008"}, DEFAULT | {"raupach1994", "yang2008"}),
        ({"latent": "penman_monteith", "surface_conductance": "0.01 m/s"}, DEFAULT | {"monteith1965"}),
        ({"latent": "bowen", "surface_relative_humidity": 0.9}, DEFAULT | {"bowen1926"}),
        *(
            (
                {"rsl": "deridder2010", "sublayer_height": rule}
                | ({"element_spacing": "12 m"} if rule in depth.SPACING_RULES else {}),
                DEFAULT | {"deridder2010", rule},
            )
            for rule in depth.TOP_RULES
        ),
    ],
)
def test_fluxes_cite_their_choices(forest, keywords, expected):
    assert carried(forest.mo.fluxes(**keywords)) == expected


def test_the_other_methods_cite_theirs(tower):
    fluxes = tower.mo.fluxes(functions="dyer1974")
    assert carried(tower.drop_vars("canopy_height").mo.fluxes(surface="ocean")) == DEFAULT | {"ecmwf2023"}
    assert carried(tower.mo.profile(fluxes, heights=["2 m"])) == {"dyer1974"}
    assert carried(tower.mo.compare(fluxes, bowen=True)) == SCORES | {"dyer1974", "twine2000"}
    assert carried(tower.mo.closure()) == {"wilson2002"}
    assert carried(tower.mo.random_error()) == {"hollinger2005"}
    assert carried(tower.mo.diagnose()) == DEFAULT | {"monteith1965", "jarvis1986", "priestley1972"}
    assert keys(tower) == {"baldocchi_ustw3"}
    assert xmo.references(tower.mo.richardson()) == ""


def test_a_ranking_cites_its_candidates_and_benchmarks(tower):
    candidates = {"own": tower.mo.fluxes(scheme="louis1979"), "pleim": {"scheme": "pleim2006"}}
    ranking = tower.mo.evaluate(candidates, confidence=None)
    assert carried(ranking) == SCORES | {
        "louis1979",
        "pleim2006",
        "hogstrom1988",
        "best2015",
        "hollinger2005",
    }


@pytest.mark.filterwarnings("ignore::xmo.XmoWarning")
def test_a_calibration_cites_its_model_and_its_prior(tower):
    assert carried(tower.mo.calibrate(functions="dyer1974")) == {"dyer1974", "martano2000"}
    assert "chu2023" in carried(tower.mo.calibrate(prior="network"))
    assert carried(tower.mo.fluxes(calibration="network")) == DEFAULT | {"chu2023"}


def test_the_column_methods_cite_theirs():
    mast = xmo.tutorial.synthetic(days=1, heights=["10 m", "40 m", "100 m"])
    assert carried(mast.mo.diffusivity(functions="grachev2007")) == {"grachev2007", "dyer1974"}
    assert carried(mast.mo.diffusivity(closure="ifs")) == {"ecmwf2023"}
    assert carried(mast.mo.boundary_layer_height()) == {"ecmwf2023"}
    assert carried(mast.mo.edmf()) == {"ecmwf2023"}
    cloudy = mast.mo.edmf(cloud_top_cooling="50 W/m^2", boundary_layer_height="90 m")
    assert carried(cloudy) == {"ecmwf2023", "lock2000"}


def test_results_stored_without_full_references():
    fluxes = xr.load_dataset(TESTS / "io" / "stored" / "format1_fluxes.nc")
    fit = xr.load_dataset(TESTS / "calibration" / "stored" / "format1_fit.nc")
    assert "doi" not in fluxes.attrs["references"]
    assert "references" not in fit.attrs
    assert keys(fluxes) >= DEFAULT
    assert keys(fit) == DEFAULT | {"martano2000"}
    fit.attrs |= {
        "functions": "hogstrom1996 (unstable) + dyer1974 (stable)",
        "kb_inverse": "zilitinkevich1995: Zilitinkevich1995(coefficient=0.2)",
    }
    assert keys(fit) == {"hogstrom1996", "dyer1974", "zilitinkevich1995", "martano2000"}


def test_saving_keeps_the_references(forest, tmp_path):
    fluxes = forest.mo.fluxes(scheme="persson2025")
    fluxes.to_netcdf(tmp_path / "fluxes.nc")
    assert carried(xr.load_dataset(tmp_path / "fluxes.nc")) == keys(fluxes)


@pytest.mark.parametrize(
    "source",
    [
        "Chen et al. (2009)",
        "Hicks and Dyer (1974)",
        "Brutsaert (2005)",
        "Dyer (1967)",
        "doi:10.5065/D65H7DNS",
    ],
)
def test_another_paper_is_passed_on_and_never_taken_for_a_like_one(source):
    assert xmo.references(naming(source)) == source
    assert xmo.references(naming(source), "bibtex") == f"% Not in xmo's table: {source}"


def test_the_source_of_a_users_model_is_kept(forest):
    class Own(xmo.models.Zilitinkevich1995):
        source = "Thom (1972), with the constant of Garratt and Hicks (1973)"

    lines = xmo.references(forest.mo.fluxes(kb_inverse=Own())).splitlines()
    assert lines[-2:] == [papers()["thom1972"].text, Own.source]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.sampled_from([paper for paper in papers().values() if paper.year]), min_size=1))
def test_any_papers_are_found_again_however_often_they_are_written(chosen):
    source = "; ".join(f"{paper.cited_as[-1]} ({paper.year})" for paper in chosen)
    attrs = citing.with_references({}, [source])
    assert citing.with_references(attrs, citing.sources(attrs)) == attrs
    assert carried(xr.Dataset(attrs=attrs)) == {paper.key for paper in chosen}


def test_mistakes_name_their_fix(forest):
    fluxes = forest.mo.fluxes()
    with pytest.raises(xmo.XmoError, match="Did you mean 'bibtex'"):
        xmo.references(fluxes, format="bib")
    with pytest.raises(xmo.XmoError, match="Pass the whole result"):
        xmo.references(fluxes["sensible_heat_flux"])
    with pytest.raises(xmo.XmoError, match=r"xarray\.open_dataset"):
        xmo.references("fluxes.nc")
