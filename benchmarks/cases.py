"""The networks that are benchmarked."""

from pathlib import Path
from typing import NamedTuple

from glnem.network.network import Network
from glnem.study.data import datasets
from glnem.study.simulations.designs import DESIGNS, Design, generate


class Case(NamedTuple):
    family: str
    max_dim: int
    dataset: str | None = None

    def network(self, folder: Path) -> Network:
        if self.dataset is None:
            return generate(DESIGNS[self.family], 200, seed=1)[0]
        return datasets.DATASETS[self.dataset](folder)


CASES = {
    "tree, negative binomial": Case("negbinom", 10, "tree"),
    "tree, Poisson": Case("poisson", 10, "tree"),
    "banana": Case("tweedie", 10, "banana"),
    "protein": Case("bernoulli", 10, "protein"),
    "Bernoulli, n = 200": Case("bernoulli", 8),
}


def large_network(n: int) -> Network:
    """Bernoulli, with five covariates besides the intercept."""
    design = Design("bernoulli", "", 1.0, slopes=(-0.5, 0.5, 0.0, 0.0, 0.25))
    return generate(design, n, seed=1)[0]
