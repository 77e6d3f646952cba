"""R-hat and the effective sample sizes, against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from glnem.inference.mixing import bulk_ess, mcse, rhat, tail_ess


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    chains=st.integers(2, 4),
    draws=st.integers(4, 12) | st.integers(50, 700),
    correlation=st.sampled_from([-0.9, -0.3, 0, 0.7, 0.995]),
    apart=st.sampled_from([0, 0.3, 5]),
    has_ties=st.booleans(),
    seed=st.integers(0, 100),
)
def test_they_equal_those_of_arviz(chains, draws, correlation, apart, has_ties, seed):
    values = lfilter(
        [1], [1, -correlation], np.random.default_rng(seed).normal(size=(chains, draws))
    )
    values = (np.round if has_ties else np.exp)(values / 2 + apart * np.eye(chains, 1))
    with np.errstate(all="ignore"):
        wanted = [
            array_stats.ess(values),
            array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
        ]
        wanted += [values.std() / np.sqrt(array_stats.ess(values, method="mean"))]
        if np.ptp(values, axis=1).any():
            assert rhat(values) == pytest.approx(float(array_stats.rhat(values)), nan_ok=True)
    assert [bulk_ess(values), tail_ess(values), mcse(values)] == pytest.approx(np.array(wanted))


@pytest.mark.parametrize("judge", [rhat, bulk_ess, tail_ess, mcse])
def test_too_few_or_undefined_draws_get_no_verdict(judge):
    values = np.random.default_rng(0).normal(size=(2, 50))
    assert np.isnan(judge(values[:, :3])) and np.isnan(judge(np.where(values > 1, np.nan, values)))
