"""The report: its words against its tables, its tables against pandas, and the page in a browser."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmo
from tests.validation.towers import LE, USTAR, H
from xmo import calibration
from xmo.calibration.tower.fitter import Fitter
from xmo.report import gallery

ATTACK = "<script>alert(1)</script><img src=x>$\\x{$"
CANDIDATES = {ATTACK: {}, "twin": {"kb_inverse": 2.01}, "far": {"kb_inverse": 0}}
RULES = {"min_friction_velocity": "0.15 m/s"}


class Page(HTMLParser):
    """The tags, the visible text and the tables of a report."""

    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.tables, self.text, self.cell = path.read_text("utf-8"), [], [], "", False
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("th", "td"):
            self.tables[-1][-1].append("")
            self.cell = True

    def handle_endtag(self, tag):
        self.cell &= tag not in ("th", "td")

    def handle_data(self, data):
        data = data.replace("\u00a0", " ").replace("\N{MINUS SIGN}", "-")
        self.text += data
        if self.cell:
            self.tables[-1][-1][-1] += data

    def table(self, word):
        """The rows, by their heading, of the first table in which a row begins with `word`."""
        return next(
            {row[0]: row[1:] for row in rows} for rows in self.tables if word in [row[0] for row in rows]
        )


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr(gallery, "_image", lambda draw: gallery.Image("data:,", 1, 1))


@pytest.fixture(scope="module")
def tower(summer):
    return summer.assign_attrs(site=ATTACK, title=ATTACK, references=ATTACK, **{"<i>key": "x" * 200})


@pytest.fixture(scope="module")
def page(tower, tmp_path_factory):
    return Page(tower.mo.report(tmp_path_factory.mktemp("tower") / "report.html", CANDIDATES, screen=RULES))


@pytest.fixture(scope="module")
def network(masts):
    """The third site measured no flux."""
    ds = masts.isel(site=[0, 1, 1]).assign_coords(site=[ATTACK, "a_long_name_" * 6, "bare"])
    return ds.assign({flux: ds[flux].where(ds["site"] != "bare") for flux in (H, LE, USTAR)})


@pytest.fixture(scope="module")
def archive_page(network, tmp_path_factory):
    return Page(
        network.chunk(site=1).mo.report(tmp_path_factory.mktemp("archive") / "report.html", CANDIDATES)
    )


def errors(ds, keep=True):
    """Each candidate's error in H on the records that all of them have."""
    return pd.DataFrame(
        {name: (ds.mo.fluxes(**own)[H] - ds[H]).where(keep) for name, own in CANDIDATES.items()}
    ).dropna()


def test_the_verdict_and_its_table_are_those_of_pandas(tower, page):
    table = errors(tower, tower[USTAR] >= 0.15)
    maes = table.abs().mean().sort_values()
    best, summary = maes.index[0], page.table("Best candidate")
    assert summary["Best candidate"][0] == best
    assert summary["Mean absolute error"][0] == f"{maes[best]:.1f}"
    assert summary["Bias"][0] == f"{table[best].mean():.1f}"
    assert summary["Records scored"][0] == f"{len(table):,}"
    tie = (
        f"no candidate wins: {ATTACK} and twin tie, with at best a mean absolute error of {maes[best]:.1f} W"
    )
    assert tie in page.text
    assert f"{summary['Its mean absolute error'][0]} of the {summary['Best regression'][0]}" in page.text
    assert maes.iloc[1] < 1.02 * maes.iloc[0] < maes.iloc[2]
    assert summary["Tied with it"][0] == "1 more"


@pytest.mark.parametrize(
    ("factor", "claim"),
    [
        (0.3, "significantly better than"),
        (1.0, "cannot be told apart from"),
        (3.0, "significantly worse than"),
    ],
)
def test_the_verdict_on_regression(factor, claim, no_pictures, tmp_path):
    """Synthetic H is a line in shortwave plus noise, and the model has `factor` times as much noise."""
    ds, random = xmo.tutorial.synthetic(days=30).drop_vars([USTAR, LE]), np.random.default_rng(0)
    ds[H].values = 0.3 * ds["shortwave_in"].values + random.normal(0, 10, ds.sizes["time"])
    model = ds[[H]].copy(data={H: ds[H].values + factor * random.normal(0, 10, ds.sizes["time"])})
    assert claim in Page(ds.mo.report(tmp_path / "report.html", {"model": model})).text


def test_the_headline_has_the_calibration_which_is_fitted_once(no_pictures, tmp_path, monkeypatch):
    ds = xmo.tutorial.synthetic(days=15, kb_inverse=6.0, noise=0.5).drop_vars(LE)
    mae = ds.mo.evaluate({"fit": {"calibration": True}}, benchmarks=False)["mae"].sel(flux=H).item()
    calls, fitted = [], calibration.cross_validated_fluxes
    monkeypatch.setattr(
        calibration, "cross_validated_fluxes", lambda *a, **k: calls.append(1) or fitted(*a, **k)
    )
    page = Page(ds.mo.report(tmp_path / "report.html", scheme="exact"))
    assert "finds no fault in the data" in page.text
    assert f"days that it has not seen, has a mean absolute error of {mae:.2f} W" in page.text
    assert "Next, calibrate" in page.text
    assert len(calls) == 1
    both = xr.concat([ds, ds], "site", data_vars="all").assign_coords(site=["a", "b"]).chunk(site=1)
    page = Page(both.mo.report(tmp_path / "report.html", scheme="exact"))
    assert float(page.table("Median")["b"][0]) == pytest.approx(mae, abs=0.01)
    assert len(calls) == 3


def test_the_sites_of_an_archive_are_cross_validated_once(no_pictures, tmp_path, monkeypatch):
    ds = xmo.tutorial.synthetic(days=10, kb_inverse=6.0, noise=0.5).drop_vars(LE)
    both = xr.concat([ds, ds], "site", data_vars="all").assign_coords(site=["a", "b"]).chunk(site=1)
    calls, fitted = [], Fitter.cross_validated
    monkeypatch.setattr(Fitter, "cross_validated", lambda *a, **k: calls.append(1) or fitted(*a, **k))
    page = Page(both.mo.report(tmp_path / "report.html", {"fit": {"calibration": True}}))
    assert "days that it has not seen" in page.text
    assert len(calls) == 2


def test_a_fitted_latent_heat_flux_has_the_main_figures_of_the_sensible_one(summer, no_pictures, tmp_path):
    page = Page(summer.mo.report(tmp_path / "report.html", scheme="exact"))
    figures = [attrs["alt"].split(": ") for tag, attrs in page.tags if tag == "img"]
    sensible, latent = (
        [title for title, group in figures if group == f"{kind} heat flux"] for kind in ("sensible", "latent")
    )
    assert latent == sensible[1:3] == ["Estimate against observation", "Diurnal cycle"]


def test_the_evaporation_and_its_totals_are_those_of_fill_and_come_before_the_ranking(tower, page):
    totals = tower.mo.fill(where=tower.mo.screen(**RULES)).mo.totals("month")
    found = re.search(r"evaporation is ([\d.]+) mm \(80 % interval: ([\d.]+) to ([\d.]+)\)", page.text)
    total, low, high = map(float, found.groups())
    assert low < total == pytest.approx(totals["evaporation"].values.sum(), rel=0.005)
    assert total < high
    assert found.start() < page.text.index("Best candidate")
    rows = list(page.table("Period").values())[1:]
    assert [row[-1] for row in rows] == [
        f"{share:.0%}".replace("%", " %") for share in totals["measured_share"].values
    ]
    assert {"Evaporation", "Measured LE", "Filled LE"} <= set(
        re.findall(r"^(.+?)\. ", page.text, re.MULTILINE)
    )


@pytest.mark.parametrize(
    ("truth", "warming", "cause", "size"),
    [
        ({}, 5.5, "The sensors' offset", r"needs -(1\.0|0\.9) K"),  # W/m^2 of longwave_out, which make 1 K
        ({"kb_inverse": 6.0}, 0, "kB", r"about [345]\.\d above"),
        ({"roughness_length": "9 cm"}, 0, "The roughness", r"gives (2\.[6-9]|3\.[0-4]) times"),
    ],
)
def test_the_error_goes_with_its_true_cause(truth, warming, cause, size, no_pictures, tmp_path):
    ds = xmo.tutorial.synthetic(days=15, noise=0.1, **truth)
    ds["longwave_out"].values += warming
    table = Page(ds.mo.report(tmp_path / "report.html", ["exact"])).table("Cause")
    total = float(table.pop("The error of the defaults")[0])
    parts = {name: float(row[0]) for name, row in list(table.items())[1:]}
    largest = max(parts, key=parts.get)
    assert largest.startswith(cause)
    assert re.search(size, largest)
    assert parts[largest] > 0.6 * total
    assert sum(parts.values()) == pytest.approx(total, abs=0.3)
    assert total == pytest.approx(abs(ds.mo.fluxes()[H] - ds[H]).mean().item(), abs=0.06)


def test_unsound_data_come_first_and_get_no_other_advice(no_pictures, tmp_path):
    ds = xmo.tutorial.synthetic(days=12, noise=1)
    ds[H].values[:240] *= -1
    text = Page(ds.mo.report(tmp_path / "report.html", ["exact"])).text
    assert (
        text.index("The data are not sound") < text.index("mean absolute error") < text.index("mend the data")
    )
    assert "Why the error arises" not in text
    text = Page(ds.mo.report(tmp_path / "report.html", ["exact"], screen={"audit": True})).text
    assert "which the scores leave out" in text
    assert "Outside the rule: no fault by the audit" in text


def test_the_account_of_the_records_adds_up(tower, page):
    counts = [int(row[0].replace(",", "")) for row in list(page.table("In the period").values())[1:]]
    measured = tower[H].to_series().notnull()
    calm = measured & ~(tower[USTAR].to_series() >= 0.15)
    assert counts[:3] == [measured.size, -(~measured).sum(), -calm.sum()]
    assert sum(counts[:-1]) == counts[-1] == len(errors(tower, tower[USTAR] >= 0.15))


def test_the_parts_come_in_order_and_every_figure_is_there(page):
    parts = [attrs["id"] for tag, attrs in page.tags if tag == "section"]
    assert parts == ["verdict", "figures", "data", "assumptions", "papers", "reproduce"]
    assert "do not allow" not in page.text
    assert sum(tag == "img" for tag, _ in page.tags) == 9
    for title in ("A review of flux-profile relationships", "The plumbing of land surface models"):
        assert page.text.count(title) == 1
    assert "emissivity = 0.98" in page.text
    assert "Beljaars, A. C. M., and Holtslag, A. A. M. (1991). Flux parameterization" in page.text


def test_the_printed_call_repeats_the_report(tower, page, no_pictures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(html.unescape(re.search("<pre><code>(.*)</code></pre>", page.source, re.S)[1]), {"ds": tower})
    assert Page(tmp_path / "report.html").tables == page.tables


def test_an_archive_has_an_overview_that_is_true_and_a_section_for_each_site(network, archive_page):
    sites = network["site"].values[:2]
    maes = pd.DataFrame({site: errors(network.sel(site=site)).abs().mean() for site in sites})
    leader, overview = maes.rank().mean(axis=1).idxmin(), archive_page.table("Median")
    assert overview["Site"][0] == leader
    for site in sites:
        assert [float(cell) for cell in overview[site][:2]] == pytest.approx(
            [maes[site][leader], maes[site].min()], rel=0.005
        )
        assert overview[site][3] == maes[site].idxmin()
    median = overview["Median"][0]
    assert float(median) == pytest.approx(maes.loc[leader].median(), rel=0.005)
    claim = f"at 2 sites, {leader} has the best mean rank of 3 candidates, with a median error (MAE) of {median} W"
    assert claim in archive_page.text
    wins = sum(float(overview[site][1]) < float(overview[site][2]) for site in sites)
    assert f"than every regression at {wins} of 2 sites" in archive_page.text
    assert "Nothing could be scored at bare." in archive_page.text
    assert sum(attrs.get("class") == "site" for _, attrs in archive_page.tags) == 3


@pytest.mark.parametrize("which", ["page", "archive_page"])
def test_names_stay_text_and_nothing_is_fetched(which, request):
    page = request.getfixturevalue(which)
    assert ATTACK in page.text
    assert "<script" not in page.source
    assert not re.search(r"url\(|@import", page.source)
    anchors = {f"#{attrs['id']}" for _, attrs in page.tags if "id" in attrs}
    links = [attrs[key] for _, attrs in page.tags for key in ("href", "src", "srcset") if key in attrs]
    images = [link for link in links if link not in anchors]
    assert images
    for image in images:
        kind, _, content = image.partition(",")
        assert kind == "data:image/svg+xml;base64"
        assert not re.search(r'href="(?!#|data:)|url\((?!#)', base64.b64decode(content).decode())


def test_a_tower_without_measured_fluxes_gets_no_verdict(summer, no_pictures, tmp_path):
    page = Page(summer.drop_vars([H, LE, USTAR]).pint.quantify().mo.report(tmp_path / "report.html"))
    assert "their error is unknown" in page.text
    assert "Best candidate" not in page.text
    assert 'use ds.mo.fluxes(calibration="network")' in page.text
    assert "H by network" in page.text


def test_a_calibrated_winner_is_not_credited_with_the_flags_of_its_first_guess(no_pictures, tmp_path):
    ds = xmo.tutorial.synthetic(days=10, kb_inverse=5.0, noise=0.3)
    fitted = {"calibration": {"parameters": ["kb_inverse"], "vary": ()}}
    page = Page(ds.mo.report(tmp_path / "report.html", {"plain": {}, "fit": fitted}))
    assert page.table("Best candidate")["Best candidate"][0] == "fit"
    assert "The flags of fit before its calibration" in page.text


def test_an_evaluation_of_other_keywords_is_refused_and_the_old_page_stays(summer, no_pictures, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    evaluation = summer.mo.evaluate(["exact"], benchmarks=False, kb_inverse=6)
    with pytest.raises(xmo.XmoError, match="does not fit this call"):
        summer.mo.report(path, ["exact"], evaluation=evaluation)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("report.pdf", {}, "name of an HTML file"),
        ("report.html", {"screen": {"min_wind": "1 m/s"}}, "Did you mean 'min_wind_speed'"),
        ("report.html", {"evaluation": 3}, "result of ds.mo.evaluate"),
    ],
)
def test_a_mistake_names_its_fix(name, options, message, summer, tmp_path):
    with pytest.raises(xmo.XmoError, match=message):
        summer.mo.report(tmp_path / name, **options)


MEASURE = """<script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument;
  page.querySelectorAll("details").forEach(part => part.open = true);
  return {
    window: page.documentElement.clientWidth,
    content: page.documentElement.scrollWidth,
    images: [...page.images].map(image => image.naturalWidth && image.width),
  };
}));
</script>"""


def test_in_chromium_nothing_overflows_a_phone_or_a_desktop_and_every_image_loads(request, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    # A headless window cannot be as narrow as a phone, but a frame can.
    cases = [
        (request.getfixturevalue(name), width) for name in ("page", "archive_page") for width in (360, 1200)
    ]
    frames = [
        f'<iframe width="{width}" srcdoc="{html.escape(page.source)}"></iframe>' for page, width in cases
    ]
    (tmp_path / "frames.html").write_text(f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', "utf-8")
    options = ["--headless", "--dump-dom", "--hide-scrollbars", "--disable-gpu", "--no-first-run"]
    options += [f"--disable-{part}" for part in ("background-networking", "component-update", "sync", "quic")]
    options += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # or it refuses to start
    line = [browser, *options, f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "frames.html").as_uri()]
    run = subprocess.run(line, capture_output=True, text=True, check=True, timeout=120)
    for (_, width), found in zip(
        cases, json.loads(re.search("<body>(.*)</body>", run.stdout)[1]), strict=True
    ):
        assert found["content"] == found["window"] == width
        assert min(found["images"]) > 300
