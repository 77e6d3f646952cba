"""The report's map, driven in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import general_network
from playwright.sync_api import sync_playwright

import glnem
from glnem.posterior.summaries import node_map
from glnem.report.fit_page import fit_page
from glnem.study.simulations.several import Design

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
HOSTILE = ['</script><img src=x onerror="window.hit=1">', "<!--<script>", "$$x$$ @name \u2028"]
MODEL = "Bokeh.documents[0].get_model_by_name"


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    names = [*(name.strip() for name in HOSTILE), *(f"node {i}" for i in range(27))]
    weights = pd.DataFrame(general_network("poisson", "directed")[0].weights, names, names)
    nodes = pd.DataFrame(
        {"name": names, HOSTILE[0]: [HOSTILE[0], "b"] * 15, "age": np.arange(30.5, 60)}
    )
    nodes["address"] = [f"secret {i}" for i in range(30)]
    network = glnem.read_network(
        weights, nodes=nodes, directed=True, keep=[HOSTILE[0], "age", "address"]
    )
    path = tmp_path_factory.mktemp("fit") / "a.nc"
    glnem.fit(network, "poisson", dim=3, warmup=100, draws=60, chains=1).save(path)
    return glnem.load(path)


@pytest.fixture(scope="module")
def opened(fit, tmp_path_factory):
    if BROWSER is None:
        pytest.skip("needs Chromium or Chrome on the PATH")
    (path := tmp_path_factory.mktemp("page") / "a.html").write_text(fit_page(fit, "A"), "utf-8")
    assert "secret" not in path.read_text("utf-8").split('id="map-data"')[1].split("</script>")[0]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER)

        def open_page(path=path, **options):
            page, events = browser.new_context(offline=True, **options).new_page(), []
            page.on("pageerror", events.append)
            page.on("console", lambda own: own.type == "error" and events.append(own.text))
            page.on("request", lambda own: own.url.startswith("http") and events.append(own.url))
            page.goto(path.as_uri())
            return page, events

        yield open_page
        browser.close()


def test_the_map_can_be_explored_and_names_stay_text(fit, opened):
    page, events = opened()
    page.wait_for_selector("body.exploring")

    def column(source, name):
        return page.evaluate(f"Array.from({MODEL}('{source}').data.{name})")

    def view():
        return page.evaluate(f"(r => [r.start, r.end])({MODEL}('plot').x_range)")

    assert not page.locator(".still").is_visible() and not page.locator("#across").is_visible()
    assert column("nodes", "marker") == ["circle"] * 30 + ["triangle"] * 30
    page.select_option("#view", label="Two axes")
    page.select_option("#across", index=2)
    strength = fit.summary().components["mean"].iloc[2]
    right = fit.positions()["component_3"] * strength**0.5
    np.testing.assert_allclose(column("nodes", "x"), right, rtol=1e-3, atol=1e-6)

    page.select_option("#colour", label=HOSTILE[0])
    colours = column("nodes", "colour")
    assert colours == colours[:2] * 30 and colours[0] != colours[1]
    assert HOSTILE[0] in page.inner_text("#legend")
    page.select_option("#colour", label="age")
    assert len(set(column("nodes", "colour"))) == 9

    page.fill("#search", "ONERROR")
    assert set(column("found", "x")) == set(column("nodes", "x")[::30])
    effect = f"{fit.node_effects()['mean'].iloc[0]:.3g}"
    assert f"{HOSTILE[0]}: sender, effect {effect}" in page.inner_text("#status")

    page.locator("#map").scroll_into_view_if_needed()
    spot = page.evaluate(
        f"""() => {{
          const view = Bokeh.index.find_one({MODEL}('plot')), {{x, y}} = {MODEL}('nodes').data;
          const box = view.el.getBoundingClientRect(), {{x_scale, y_scale}} = view.frame;
          return [box.x + x_scale.compute(x[0]), box.y + y_scale.compute(y[0])];
        }}"""
    )
    page.mouse.move(*spot, steps=3)
    tooltip = page.locator(".bk-tooltip-content").first
    tooltip.wait_for()
    assert all(part in tooltip.inner_text() for part in (HOSTILE[0], effect, "uncertain by"))

    before = np.ptp(view())
    page.mouse.wheel(0, -300)
    page.wait_for_function(
        f"() => (r => r.end - r.start)({MODEL}('plot').x_range) < {0.95 * before}"
    )
    assert (
        not events and page.evaluate("window.hit") is None and not page.locator("[onerror]").count()
    )


def test_without_scripts_there_is_a_picture(opened):
    page, _ = opened(java_script_enabled=False)
    assert page.locator(".still").is_visible() and not page.locator("#explorer").is_visible()


def test_it_fits_a_phone(opened):
    page, events = opened(viewport={"width": 375, "height": 700})
    page.wait_for_selector("body.exploring")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375 and not events


def test_the_projection_keeps_communities_that_no_two_components_show(monkeypatch):
    monkeypatch.setattr(node_map, "_LANDMARKS", 200)
    group = np.arange(600) % 7
    points = np.eye(7)[group] + np.random.default_rng(0).normal(0, 0.1, (600, 7))
    placed = node_map.projected(points)
    centres = np.array([placed[group == k].mean(axis=0) for k in range(7)])
    assert (np.linalg.norm(placed[:, None] - centres, axis=2).argmin(axis=1) == group).mean() > 0.98


def test_the_slider_shows_each_slices_positions(panel_fit, opened, tmp_path):
    (path := tmp_path / "panel.html").write_text(fit_page(panel_fit, "A"), "utf-8")
    page, events = opened(path)
    page.wait_for_selector("body.exploring")
    tables = panel_fit.positions()["component_1"], panel_fit.node_effects()["mean"]
    for step, layer in ((0, 1), (3, 0)):
        page.fill("#slice", str(step))
        page.select_option("#layer", str(layer))
        for axis, table in zip("xy", tables, strict=True):
            expected = table.to_numpy().reshape(5, 2, -1)[step, layer]
            np.testing.assert_allclose(
                page.evaluate(f"{MODEL}('nodes').data.{axis}"), expected, atol=2e-3
            )
    assert page.inner_text("#slice-title") == "year: 2008" and not events
    assert page.locator("#layer option").all_inner_texts() == panel_fit.network.layers
    assert "Share of ties that persist" in page.inner_text(".checks")


@pytest.mark.long
def test_the_reader_chooses_among_several_networks(opened, tmp_path):
    network = Design("gaussian", 3, (12, 20), directed=True).generate(0)
    fit = glnem.fit(network, "gaussian", dim=2, warmup=100, draws=60, chains=1)
    (path := tmp_path / "a.html").write_text(fit_page(fit, "A"), "utf-8")
    page, events = opened(path)
    page.wait_for_selector("body.exploring")
    for number, size in enumerate(network.kind.networks.sizes):
        page.select_option("#network", str(number))
        shown = page.evaluate(f"Array.from({MODEL}('nodes').data.x, Number.isFinite)")
        assert (
            shown == [*np.tile(network.kind.networks.of_node == number, 2)]
            and sum(shown) == 2 * size
        )
        assert page.evaluate(f"(r => r.end > r.start)({MODEL}('plot').x_range)")
    assert not events
