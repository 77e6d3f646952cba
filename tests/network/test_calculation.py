"""A stored formula is walked, and never run."""

import builtins
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from made_up import tables

import glnem
from glnem import InputError
from glnem.design.stored import Stored
from glnem.model.checks import suitable_families

TIES, NODES, OPTIONS = tables("directed", "poisson", n=5)
OPTIONS = OPTIONS | {"offset": None}
STORED = Stored.of(
    glnem.read_network(TIES, nodes=NODES, formula="x + km + route + sum(age)", **OPTIONS)
)
PAYLOAD = "__import__('builtins').was_run.append(1)"


def terms_of(text):
    """As if a file had this text."""
    return STORED.changed(text={"formula": text}, state={}).design().wherever_known().terms


ATOMS = ["x", "km", "route", "age", "`km`", "np", "np.pi", "contr.sum", "2", "0.5", "'air'", "None"]
ATOMS += [PAYLOAD, f'"{PAYLOAD}"', f"`{PAYLOAD}`", "9**9**9", "'\\\\'", "'`'", "[1, 2]", "10**10"]
FUNCTIONS = [
    "I",
    "C",
    "Q",
    "log",
    "center",
    "poly",
    "bs",
    "cr",
    "sum",
    "same",
    "np.isin",
    "np.where",
]
FUNCTIONS += [
    "np.add",
    "np.load",
    "np.matmul",
    "x.apply",
    "eval",
    "Treatment",
    "hashed",
    "np.exp.at",
]
FORMS = [
    "{} + {}",
    "{} * {}",
    "{} ** {}",
    "{} > {}",
    "{}[{}]",
    "({})({})",
    "{} ~ {}",
    "{}:{}",
    "[{}, {}]",
]
FORMS += [
    "{}, _state={}",
    "{}, out={}",
    "{}, df={}",
    "{}, {}",
    "{} if {} else x",
    "f'{{{}}}{}'",
    "{{{}}} - {}",
]
FORMS += ["(lambda: {})() + {}", "{}.__class__ + {}", "'\\\\', '`{}`', {}", "{} @ {}", "*{}, **{}"]
CODE = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds("{}({})".format, st.sampled_from(FUNCTIONS), inner)
        | st.builds(str.format, st.sampled_from(FORMS), inner, inner)
    ),
    max_leaves=6,
)
NOISE = st.lists(st.tuples(st.integers(0, 200), st.sampled_from("`'\"\\()~{}.\n#")), max_size=2)


@settings(max_examples=1500, deadline=None, derandomize=True)
@given(CODE, NOISE)
@example(f"I(({PAYLOAD})()) ~ x", [])
@example(f"""np.isin(route, ['\\\\', '`', ", {PAYLOAD}, ", '`'])""", [])
@example("I(x * ('a' * 10**10))", [])
@example("poly(x, 10**3 * 10**3 * 1000)", [])
def test_no_text_of_a_file_is_executed(text, noise):
    for place, character in noise:
        text = text[: place % len(text)] + character + text[place % len(text) :]
    executed, builtins.was_run = [], []

    def watch(frame, event, _):
        if (
            event == "call"
            and frame.f_code.co_name == "<module>"
            and "__spec__" not in frame.f_globals
        ):
            executed.append(frame.f_code)

    sys.setprofile(watch)
    try:
        terms_of(text)
    except InputError:
        pass
    finally:
        sys.setprofile(None)
    assert not builtins.__dict__.pop("was_run") and not executed


@pytest.mark.parametrize(
    "code",
    [
        "np.where((x > 0) & ~(km > 1), x // 0.3, -km % 0.4)",
        "np.clip(x, -0.5, km) + np.round(km, 1) ** -2 + np.pi",
        "np.isin(route, ['air', 'sea']) * np.maximum(np.tanh(x), 0.1)",
        "(route == 'air') * abs(x) / sqrt(km)",
    ],
)
def test_the_walk_gives_what_python_does(code):
    expected = eval(code, {"np": np, "sqrt": np.sqrt}, dict(TIES.items()))
    (found,) = terms_of(f"I({code})").values()
    np.testing.assert_allclose(found.at(STORED.labels.kind.pairs()), expected)


def test_two_equal_calls_both_keep_their_state():
    formula = "I(center(km) * center(km)) + I(center(km).clip(0, 9))"
    network = glnem.read_network(TIES, formula=formula, **OPTIONS)
    stored = Stored.of(network, formula)
    (km,) = stored.formula.columns.values()
    columns = {"km": km._replace(values=km.values.updated(km.values.listed, 5.0))}
    found = [x.at(network.dyads) for x in stored.changed(columns=columns).given().terms.values()]
    expected = (5 - TIES["km"].mean()) ** np.array([2, 1])
    np.testing.assert_allclose(pd.DataFrame(found).T, np.tile(expected, (len(TIES), 1)))


@pytest.mark.parametrize("spline", ["cr", "cs", "cc"])
def test_a_cubic_spline_leaves_the_intercept_its_place(spline):
    network = glnem.read_network(TIES, formula=f"{spline}(km, df=4)", **OPTIONS)
    assert len(network.terms) == 5 and "poisson" in suitable_families(network)
