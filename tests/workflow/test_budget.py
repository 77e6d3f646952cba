"""What a job asks of a cluster."""

import re

import pytest
from budget import Budget
from helpers import ROOT
from runs import snakemake
from schema import configuration

from glnem.inference.running.cost import Size
from glnem.settings import Settings


def test_a_request_is_a_few_times_the_measured_cost():
    """docs/explanation/benchmarks.md has this fit at 50 CPU minutes and 1.9 GB."""
    budget = Budget(Size(3000, 3000 * 2999 // 2, 5, 60_000, 60_000), Settings(family="bernoulli"))
    assert 1.5 * 50 < budget.minutes(threads=1) < 5 * 50
    assert 1.5 * 50 / 4 < budget.minutes(threads=4) < 5 * 50 / 4
    assert 1.2 * 1900 < budget.memory_mb() < 2.5 * 1900


def test_no_request_passes_the_ceiling(tmp_path):
    ties = {"file": str(ROOT / "examples" / "karate_ties.csv"), "formula": 1}
    ties["models"] = {"m": {"family": "poisson", "formula": 1}}
    config = {"networks": {"a": ties}, "cluster": {"max_minutes": 7, "max_memory_mb": 900}}
    output = snakemake(tmp_path, config, "-n")
    assert set(re.findall(r"runtime=(\d+)", output)) == {"7"}
    assert set(re.findall(r"mem_mb=(\d+)", output)) == {"900"}


@pytest.mark.parametrize("stated", [{}, {"position_draws": 1000}])
def test_position_draws_reach_the_fit_only_if_stated(stated):
    model = {"family": "poisson"} | stated
    config = configuration({"networks": {"a": {"file": __file__, "models": {"m": model}}}})
    given = config.settings("poisson", config.networks["a"].models["m"]).given
    assert given.get("position_draws") == stated.get("position_draws")
