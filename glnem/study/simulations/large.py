"""Large sparse networks with a known truth, for the variational fit and the benchmarks."""

from functools import partial
from typing import NamedTuple

import numpy as np

from glnem.design.node_terms import PAIR_FUNCTIONS
from glnem.model.families import Family, family_named, with_reciprocity
from glnem.model.parameters import Parameters, by_node
from glnem.model.rows import Rows
from glnem.model.simulation import draw_in_blocks
from glnem.model.terms.stiefel import orthonormal
from glnem.network.kinds import KINDS
from glnem.network.labels import Labels
from glnem.network.network import Network
from glnem.network.sampling import sample_dyads
from glnem.network.values import AtEnd, Listed

SLOPES = {"same(group)": 0.8, "absdiff(x)": -0.4, "sum(z)": 0.3, "product(w)": 0.0}
EFFECT_SD = 0.5
EFFECT_CORRELATION = 0.5
AUXILIARY = {"negbinom": (0.5,), "tweedie": (2.0, 1.5)}
RECIPROCITY = 1.5
_STRONGEST, _WEAKEST = 0.7, 0.5
_GROUPS = 5


class SparseDesign(NamedTuple):
    family: str
    n: int
    """A bipartite network has 0.8 n rows and 1.25 n columns."""
    degree: float = 40.0
    """Ties an end, on average."""
    dimension: int = 2
    kind: str = "undirected"
    node_effects: bool = True
    is_normal: bool = False
    """Whether the positions are normal, as under the model's prior, or uniform in a cube."""

    def generate(self, seed: int) -> tuple[Network, Parameters]:
        """Undirected, the eigenvalues alternate in sign."""
        rng, named = np.random.default_rng(seed), KINDS[self.kind]
        shares = (1.0, 1.0) if named.shares_nodes else (0.8, 1.25)
        rows, columns = ([str(i) for i in range(round(share * self.n))] for share in shares)
        labels = Labels.of(named, rows, columns, self_loops=False)
        kind = labels.kind
        family = family_named(self.family)
        auxiliary = AUXILIARY.get(self.family, ())
        if kind.has_reverse and (reciprocal := with_reciprocity(family)):
            family, auxiliary = reciprocal, (RECIPROCITY,)

        attributes = (
            rng.integers(_GROUPS, size=kind.n_nodes),
            *rng.standard_normal((3, kind.n_nodes)),
        )
        covariates = {
            term: PAIR_FUNCTIONS[term.partition("(")[0]](
                AtEnd(0, 1.0 * x[: len(rows)]), AtEnd(1, 1.0 * x[-len(columns) :])
            )
            for term, x in zip(SLOPES, attributes, strict=True)
        }
        empty = Network.from_values(
            labels, Listed(kind, np.zeros(0, int), np.zeros(0), 0.0), covariates
        )

        effect = rng.standard_normal(kind.n_ends)
        if kind.has_reverse:
            shared = np.tile(rng.standard_normal(self.n), 2)
            effect = EFFECT_CORRELATION**0.5 * shared + (1 - EFFECT_CORRELATION) ** 0.5 * effect
        strength = kind.size * np.linspace(_STRONGEST, _WEAKEST, self.dimension)
        draw = partial(rng.normal, 0, 1) if self.is_normal else partial(rng.uniform, -1, 1)
        truth = Parameters(
            np.array([0.0, *SLOPES.values()]),
            orthonormal(kind, draw((self.dimension, kind.n_ends))),
            strength * (-1) ** (np.arange(self.dimension) * kind.symmetric),
            by_node(EFFECT_SD * effect if self.node_effects else None),
            np.array(auxiliary),
        )
        truth.beta[0] = self._intercept(empty, family, truth)
        return empty.with_weights(draw_in_blocks(empty, family, truth, rng)), truth

    def _intercept(self, empty: Network, family: Family, truth: Parameters) -> float:
        from scipy.optimize import brentq

        kind, rows = empty.kind, Rows.of(empty, sample_dyads(empty, 100_000))
        eta, density = rows.predictor(truth), self.degree * kind.n_ends / 2 / kind.n_dyads
        return brentq(
            lambda b: family.tie_probability(eta + b, truth.auxiliary).mean() - density, -40, 10
        )
