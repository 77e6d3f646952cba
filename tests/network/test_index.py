import numpy as np
import pytest

from glnem import read_network


def two_slices(**options):
    return read_network(np.zeros((2, 5, 5)), time=True, **options).observations


@pytest.mark.parametrize(
    ("options", "pairs"),
    [({}, 10), ({"directed": True, "self_loops": True}, 15), ({"bipartite": True}, 25)],
    ids=str,
)
def test_a_pair_has_one_number_in_both_directions_and_all_slices(options, pairs):
    index = two_slices(**options)
    key = tuple if "bipartite" in options else frozenset
    names = [*map(key, zip(index.row, index.column, strict=True))]
    assert len({*zip(names, index.pair, strict=True)}) == len({*names}) == pairs
    assert set(index.pair) == set(range(pairs))


def test_a_reverse_is_found_in_its_own_slice_only():
    index = two_slices(directed=True)[1:]
    found = index.find(index.reversed())
    (lost,) = np.flatnonzero(found < 0)
    assert (index.slice[lost], index.row[lost], index.column[lost]) == (0, 1, 0)
    own, back = index[found >= 0], index[found[found >= 0]]
    np.testing.assert_array_equal(
        [own.slice, own.row, own.column], [back.slice, back.column, back.row]
    )
