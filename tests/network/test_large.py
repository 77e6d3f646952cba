"""What stands in for a visit to every dyad."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from glnem import InputError, Network, read_network
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.network.sampling import sample_dyads
from glnem.network.values import OPERATIONS, AtEnd, Constant, Derived


def sparse_network(kind, n=400):
    rng, shape = np.random.default_rng(0), (n, n + 50 * ("bipartite" in kind))
    y, rare = (sparse.random_array(shape, density=d, rng=rng) for d in (0.01, 0.001))
    if not kind:
        y, rare = y + y.T, rare + rare.T
    network = Network(y, covariates={"rare": rare}, **kind).hide([0, 5], [1, 9])
    z = rng.normal(size=max(shape))
    return network.with_covariates(
        {"z": Derived("add", (AtEnd(0, z[:n]), AtEnd(1, z[: shape[1]])))}
    )


KINDS = pytest.mark.parametrize("kind", [{}, {"directed": True}, {"bipartite": True}], ids=str)


@KINDS
def test_a_sample_keeps_every_tie_and_estimates_sums(kind):
    network = sparse_network(kind)
    whole = Rows.of(network, Index.of(network.kind, network.observed_dyads))
    part = Rows.of_observed(network, most=10_000)
    assert len(part.y) < len(whole.y) / 4
    assert part.index.count @ part.y == pytest.approx(whole.y.sum())
    assert part.index.count @ part.design[0] == pytest.approx(whole.design[0].sum())
    assert part.index.count.sum() == pytest.approx(len(whole.y), rel=0.03)
    assert part.index.sd(part.design[1]) == pytest.approx(whole.design[1].std(), rel=0.03)
    index = sample_dyads(network, 700, thins_ties=True)
    pairs, count = index.pairs, index.count
    places = network.kind.place(*pairs)
    assert set(places) == set(network.kind.reverse_places(places)) and len(places) < 2500
    assert np.nansum(count * network.weight_values.at(pairs)) == pytest.approx(
        whole.y.sum(), rel=0.1
    )


@KINDS
def test_a_part_of_a_network_is_its_submatrix(kind):
    network, nodes = sparse_network(kind, 60), (np.arange(0, 60, 2),) * 2
    network = network.with_covariates(
        {"dense": Network(np.ones(network.kind.shape), **kind).weight_values}
    )
    part = network.among(nodes)
    assert part.nodes == network.nodes[::2]
    np.testing.assert_array_equal(part.weights, network.weights[np.ix_(*nodes)])
    for name, matrix in network.covariates.items():
        np.testing.assert_array_equal(part.covariates[name], matrix[np.ix_(*nodes)])


attributes = st.lists(
    st.sampled_from([-2.0, -0.5, 0.0, 0.25, 1.0, 3.0, 800.0]), min_size=3, max_size=3
)
expressions = st.recursive(
    st.builds(AtEnd, st.sampled_from([0, 1]), attributes.map(np.array))
    | st.builds(Constant, st.sampled_from([-1.0, 0.5, 2.0])),
    lambda parts: st.one_of(
        st.builds(Derived, st.just(name), st.tuples(*[parts] * getattr(np, name).nin))
        for name in OPERATIONS
    ),
    max_leaves=4,
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(expressions)
def test_bounds_hold_every_value(values):
    if values.surely_finite:
        found = values.at((np.arange(3)[:, None], np.arange(3)[None, :]))
        assert (values.bounds[0] <= found).all() and (found <= values.bounds[1]).all()


def test_the_logarithm_of_a_distance_is_known_to_be_finite_only_after_adding_one():
    gap = Derived(
        "abs", (Derived("subtract", (AtEnd(0, np.arange(3.0)), AtEnd(1, np.arange(3.0)))),)
    )
    assert Derived("log1p", (gap,)).surely_finite and not Derived("log", (gap,)).surely_finite


def test_a_fault_deep_in_a_file_names_its_row(tmp_path):
    lines = ["source,target,weight", *(f"a{i},b{i},1" for i in range(2000))]
    lines[700], lines[1200], lines[1800] = "", '"Doe, J",b1,2', "a1,b9,many"
    (tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="row 1801: 'many' under 'weight'"):
        read_network(tmp_path / "a.csv")
