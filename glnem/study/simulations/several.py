"""Sets of small networks that share their coefficients and their eigenvalues."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from glnem.design.reading import read_network
from glnem.model.families import family_named
from glnem.network.network import Network

SLOPES = {"x": 0.5, "same(sex)": 0.8, "wealth": -0.3}
"""Of a variable of pairs, of nodes and of networks."""
_INTERCEPTS = {"bernoulli": -1.0, "poisson": 0.0, "gaussian": 1.0}
_STRENGTHS = 1.0, -0.8
"""The sd of what each component adds to a dyad."""
_NODE_SD, _NETWORK_SD = 0.4, 0.4


class Design(NamedTuple):
    family: str
    networks: int
    sizes: tuple[int, int]
    """The least and the most."""
    directed: bool = False
    dimension: int = 2

    def tables(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Of all pairs, and of the nodes. The names repeat in every network."""
        rng, sides, ties, nodes = np.random.default_rng(seed), 1 + self.directed, [], []
        strength = np.array(_STRENGTHS[: self.dimension]) / (1 + (self.family == "poisson"))
        strength *= 1 + 0.5 * (self.family == "bernoulli")
        for k, n in enumerate(rng.integers(self.sizes[0], self.sizes[1] + 1, self.networks)):
            i, j = np.nonzero(~np.eye(n, dtype=bool)) if self.directed else np.triu_indices(n, 1)
            sex, wealth, x = rng.integers(2, size=n), rng.normal(), rng.normal(size=len(i))
            z = rng.normal(size=(sides, n, self.dimension))
            z, effects = z - z.mean(axis=1, keepdims=True), rng.normal(0, _NODE_SD, (sides, n))
            terms = np.broadcast_arrays(x, sex[i] == sex[j], wealth)
            eta = rng.normal(_INTERCEPTS[self.family], _NETWORK_SD) + np.dot(
                [*SLOPES.values()], terms
            )
            eta += effects[0, i] + effects[-1, j] + (z[0, i] * z[-1, j]) @ strength
            y = family_named(self.family).draw(rng, eta, (1.0,))
            ties.append(pd.DataFrame({"village": k, "source": i, "target": j, "weight": y, "x": x}))
            nodes.append(
                pd.DataFrame({"village": k, "node": range(n), "sex": sex, "wealth": wealth})
            )
        return pd.concat(ties, ignore_index=True), pd.concat(nodes, ignore_index=True)

    def generate(self, seed: int, **options: Any) -> Network:
        ties, nodes = self.tables(seed)
        options = {"formula": " + ".join(SLOPES), "directed": self.directed} | options
        return read_network(ties, nodes=nodes, within="village", **options)
