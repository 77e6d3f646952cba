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
from glnem.posterior.checks.predictive import predictive_statistics
from glnem.posterior.checks.verdicts import verdicts
from glnem.posterior.fit import samples_of
from glnem.posterior.summaries.effects import unit_of
from glnem.posterior.summaries.geometry import map_coordinates
from glnem.report.fit_page import fit_page
from glnem.report.tables import Table, csv_text
from glnem.report.wording import effect_text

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
        self.text += "" if self.lasttag == "script" else data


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
    page = Page(html := fit_page(hostile_fit, HOSTILE[0]))
    assert "<script>alert" not in html and page.text.count(HOSTILE[0] + HOSTILE[1]) >= 3
    assert len(page.sources) == 6 and all(s.startswith("data:image/png") for s in page.sources)
    assert "multiplies the expected weight by 0.6" in page.text


@pytest.mark.parametrize(
    ("family", "dim"),
    [("gaussian", 0), ("ordinal", 3)]
    + [
        pytest.param(*x, marks=pytest.mark.long)
        for x in (("bernoulli", 1), ("binomial", 2), ("beta", 1))
    ],
)
def test_any_fit_has_a_report(family, dim):
    fit = glnem.fit(small_network(family)[0], family, dim=dim, warmup=100, draws=50, chains=1)
    page = Page(fit_page(fit, family))
    assert len(page.sources) == (6 if dim else 5) and "nan" not in page.text.split()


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
    text = effect_text(LINKS["logit"].effect, estimate)
    assert "odds by 2 (95% interval 0.5 to 4)" in text and "either direction" in text
    assert "by 1.00002 " in effect_text(
        LINKS["log"].effect, 1e-5 * pd.Series([2, 1, 3], estimate.index)
    )


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        ([0, 1], ("a yes instead of a no", 1)),
        ([0.5, 4.5], ("an increase of 2", 2)),
        ([0.5, 9000], ("an increase of 5,000", 5000)),
        ([0, 1, 1, 1, 1, 2], ("an increase of 1", 1)),
    ],
)
def test_an_effect_gets_a_unit_that_one_can_picture(values, unit):
    assert unit_of(np.array(values), np.std(values), None) == pytest.approx(unit)


def test_only_what_the_formula_makes_a_logarithm_is_doubled():
    x = 1 + np.random.default_rng(0).random((4, 5, 5))
    options = {"covariates": {"a": x[0], "b": x[1], "log(c)": x[2]}, "directed": True}
    options["nodes"] = pd.DataFrame({"node": range(5), "gdp": x[3, 0]})
    formula = "sender(log(gdp)) + np.log10(a) + log(a):log(b) + `log(c)`"
    kept = glnem.read_network(x[3], formula=formula, **options).annotations.formula
    assert kept.logarithms == {"sender(log(gdp))": np.e, "np.log10(a)": 10} | {
        f"log({name})": np.e for name in "ab"
    }
    assert unit_of(x[0], 1.0, 10) == pytest.approx(("a doubling", np.log10(2)))


def test_checks_pass_the_right_model_and_say_what_a_wrong_one_lacks(count_fit):
    def advice(fit):
        found = verdicts(samples_of(fit), predictive_statistics(samples_of(fit)))
        return {verdict.title: verdict.advice for verdict in found}

    assert len(advice(count_fit)) == 4 and not any(advice(count_fit).values())
    level, rng = np.linspace(-1, 1.5, 30), np.random.default_rng(0)
    weights = np.triu(rng.poisson(np.exp(level + level[:, None])) * (rng.random((30, 30)) < 0.6), 1)
    network = glnem.Network(weights + weights.T, covariates=count_fit.network.covariates)
    wrong = advice(
        glnem.fit(network, "poisson", dim=0, node_effects=False, warmup=200, draws=100, chains=2)
    )
    assert "zip" in wrong["Share of zeros"]
    assert "--node-effects" in wrong["Spread (sd) of the node strengths"]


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
