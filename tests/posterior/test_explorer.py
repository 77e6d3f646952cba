"""The report's map, driven in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import general_network, panel_table
from jinja2.utils import htmlsafe_json_dumps
from playwright.sync_api import sync_playwright

import glnem
from glnem.posterior.fit import samples_of
from glnem.posterior.summaries import node_map
from glnem.report.explorer import explorer_data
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

        open_page.path = path
        yield open_page
        browser.close()


def spot_of(page, end):
    page.locator("#map").evaluate("map => map.scrollIntoView()")
    return page.evaluate(
        f"""i => {{
          const view = Bokeh.index.find_one({MODEL}('plot')), {{x, y}} = {MODEL}('nodes').data;
          const box = view.el.getBoundingClientRect(), {{x_scale, y_scale}} = view.frame;
          return [box.x + x_scale.compute(x[i]), box.y + y_scale.compute(y[i])];
        }}""",
        end,
    )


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

    page.mouse.move(*spot_of(page, 0), steps=3)
    tooltip = page.locator(".bk-tooltip-content").first
    tooltip.wait_for()
    assert all(part in tooltip.inner_text() for part in (HOSTILE[0], effect, "uncertain by"))

    before, top = np.ptp(view()), page.evaluate("scrollY")
    page.mouse.wheel(0, 50)
    page.wait_for_function(f"() => scrollY > {top}")
    assert np.ptp(view()) == before
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.wait_for_function(
        f"() => (r => r.end - r.start)({MODEL}('plot').x_range) < {0.95 * before}"
    )
    assert (
        not events and page.evaluate("window.hit") is None and not page.locator("[onerror]").count()
    )


def test_a_tap_shows_a_nodes_ties_and_a_swipe_scrolls_the_page(fit, opened):
    page, events = opened(viewport={"width": 400, "height": 700}, has_touch=True, is_mobile=True)
    page.wait_for_selector("body.exploring")
    page.touchscreen.tap(*spot_of(page, 4))
    weights, status = np.nan_to_num(fit.network.weights), page.inner_text("#status")
    sent, received = (np.count_nonzero(x) for x in (weights[4], weights[:, 4]))
    strongest = f"{fit.network.nodes[weights[4].argmax()]} ({weights[4].max():g})"
    assert f"{sent} ties sent: {strongest}" in status and f"{received} ties received" in status
    assert "age: 34.5" in status and f"{HOSTILE[0]}: {HOSTILE[0]}" in status
    assert page.evaluate(f"{MODEL}('ties').data.x1.length") == sent + received
    top, session = page.evaluate("scrollY"), page.context.new_cdp_session(page)
    for kind, y in [("Start", 300), *(("Move", y) for y in range(280, 150, -20)), ("End", 0)]:
        points = [{"x": 200, "y": y}] * (kind != "End")
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function(f"() => scrollY > {top + 50}", timeout=5000)
    assert not events and page.evaluate("window.hit") is None


def test_after_back_the_menus_and_the_map_agree(opened, tmp_path):
    page, _ = opened()
    page.wait_for_selector("body.exploring")
    page.select_option("#view", label="Two axes")
    page.select_option("#colour", label="age")
    page.fill("#search", "node 3")
    (other := tmp_path / "other.html").write_text("Elsewhere")
    page.goto(other.as_uri())
    page.go_back()
    page.wait_for_selector("body.exploring")
    chosen = page.locator("#colour option:checked").inner_text()
    assert page.evaluate(f"{MODEL}('nodes').data.shown[0]").startswith(chosen)
    assert page.locator("#across").is_visible() == (page.input_value("#view") == "1")
    assert bool(page.input_value("#search")) == bool(page.inner_text("#status"))


def test_it_opens_on_axes_that_spread_the_nodes(fit, opened, tmp_path):
    found = node_map.node_map(samples_of(fit))
    lopsided = found.components[0]._replace(values=np.eye(60)[0])
    found = found._replace(components=[lopsided, *found.components[1:]])
    text = opened.path.read_text("utf-8")
    before, rest = text.split('id="map-data" type="application/json">')
    data = str(htmlsafe_json_dumps(explorer_data(fit, found)))
    page_text = (
        f'{before}id="map-data" type="application/json">{data}{rest[rest.index("</script>") :]}'
    )
    (path := tmp_path / "a.html").write_text(page_text, "utf-8")
    page, _ = opened(path)
    page.wait_for_selector("body.exploring")
    assert [page.input_value(axis) for axis in ("#across", "#up")] == ["1", "2"]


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
    page.fill("#search", "n05")
    sizes = panel_table()[1].set_index(["node", "year"])["size"]["n05"]
    for step, layer in ((0, 1), (3, 0)):
        page.fill("#slice", str(step))
        page.select_option("#layer", str(layer))
        status, year, number = page.inner_text("#status"), 2002 + 2 * step, 2 * step + layer
        effect = panel_fit.node_effects()["mean"].to_numpy().reshape(10, -1)[number, 5]
        assert f"year: {year}; {panel_fit.network.layers[layer]};" in status
        assert f"size: {sizes[year]:.5g}" in status and f"sender, effect {effect:.3g}" in status
        assert f"({np.nanmax(panel_fit.network.weights[number, 5]):.4g})" in status
    assert "times as much" not in page.inner_text("#own-units")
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


@pytest.mark.long
def test_the_map_is_coloured_by_its_groups_and_a_warning_has_its_name(opened, tmp_path):
    group, rng = np.arange(45) % 3, np.random.default_rng(0)
    weights = np.triu(rng.poisson(np.where(group[:, None] == group, 6, 0.5)), 1)
    fit = glnem.fit(glnem.Network(weights + weights.T), "poisson", dim=2, draws=40, chains=1)
    (path := tmp_path / "a.html").write_text(fit_page(fit, "A"), "utf-8")
    page, events = opened(path)
    page.wait_for_selector("body.exploring")
    colours = page.evaluate(f"{MODEL}('nodes').data.colour")
    assert colours == colours[:3] * 15 and len({*colours}) == 3
    page.mouse.click(*spot_of(page, 7))
    assert f"Group: Group {fit.groups()['group'].iloc[7]}" in page.inner_text("#status")
    assert "Warning: convergence." in page.inner_text("div.warning") and not events
