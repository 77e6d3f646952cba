"""Figures, tables and pages, with names that try to be more than text."""

import io
from html.parser import HTMLParser
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import small_network

import glnem
from glnem import figures
from glnem.model.links import LINKS
from glnem.posterior.fit import samples_of
from glnem.posterior.geometry import map_coordinates
from glnem.report.fit_page import explain_effect, fit_page
from glnem.report.tables import Table, csv_text

HOSTILE = ["<script>alert(1)</script>", r"$\frac{$", "=1+1", "@x", "-2+3", r"a\$b$_", "|&%#{"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def hostile_fit():
    plain = small_network("poisson")[0]
    network = glnem.Network(
        plain.weights,
        nodes=[*HOSTILE, *range(30 - len(HOSTILE))],
        covariates={HOSTILE[0] + HOSTILE[1]: plain.covariates["x"]},
    )
    return glnem.fit(network, "poisson", warmup=200, draws=100, chains=2)


def test_the_report_is_self_contained_and_keeps_names_as_text(hostile_fit):
    page = Page(fit_page(hostile_fit, HOSTILE[0]))
    assert "script" not in page.tags and page.text.count(HOSTILE[0] + HOSTILE[1]) >= 3
    assert len(page.sources) == 4 and all(s.startswith("data:image/png") for s in page.sources)
    assert "multiplies the expected weight by 0.6" in page.text


@pytest.mark.parametrize(
    ("family", "dim"),
    [("gaussian", 0), ("bernoulli", 1), ("binomial", 2), ("beta", 1), ("tweedie", 3)],
)
def test_any_fit_has_a_report(family, dim):
    fit = glnem.fit(small_network(family)[0], family, dim=dim, warmup=100, draws=50, chains=1)
    page = Page(fit_page(fit, family))
    assert len(page.sources) == (4 if dim else 3) and "nan" not in page.text.split()


def test_map_labels_are_literal_and_never_overlap(hostile_fit):
    figure = figures.latent_map(hostile_fit)
    figure.savefig(io.BytesIO(), format="png")
    texts = figure.axes[0].texts
    assert len(texts) == 30 and r"\$\frac{\$" in [text.get_text() for text in texts]
    assert not any(
        a.overlaps(b) for a, b in combinations([t.get_window_extent() for t in texts], 2)
    )


def test_the_map_groups_components_by_sign(count_fit):
    points, titles = map_coordinates(samples_of(count_fit))
    positive, negative = small_network("poisson")[1]
    assert abs(np.corrcoef(points[:, 0], positive)[0, 1]) > 0.9 and titles[0].startswith("Assort")
    assert abs(np.corrcoef(points[:, 1], negative)[0, 1]) > 0.9


def test_effects_are_explained_on_the_links_scale():
    estimate = pd.Series(np.log([2, 0.5, 4]), ["mean", "lower", "upper"])
    text = explain_effect(LINKS["logit"], estimate)
    assert "odds by 2 (95% interval 0.5 to 4)" in text and "includes no effect" in text
    assert "by 1.00002 " in explain_effect(
        LINKS["log"], 1e-5 * pd.Series([2, 1, 3], estimate.index)
    )


def test_spreadsheets_get_text_and_we_read_it_back(tmp_path):
    frame = pd.DataFrame({"source": HOSTILE, "target": "-1", "weight": -1.5})
    (tmp_path / "a.csv").write_text(csv_text(frame))
    cells = pd.read_csv(tmp_path / "a.csv", dtype=str)
    assert list(cells["source"][2:5]) == ["'=1+1", "'@x", "'-2+3"]
    assert set(cells["target"]) == {"-1"} and set(cells["weight"]) == {"-1.5"}
    assert set(glnem.read_network(tmp_path / "a.csv").nodes) == {*HOSTILE, "-1"}
    assert csv_text(frame.rename(columns={"weight": "=w"})).startswith("source,target,'=w\n")


def test_tables_escape_their_cells():
    frame = pd.DataFrame({"a_b": [r"\input{x}", "|&%#", "<b>"]})
    table = Table("50% of $", frame, frame)
    assert r"\textbackslash{}input\{x\}" in table.latex() and r"50\% of \$" in table.latex()
    assert r"| \|\&%# |" in table.markdown() and "b" not in Page(table.html()).tags
