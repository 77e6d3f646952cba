"""A network as flat arrays over its dyads, with standardised covariates."""

from dataclasses import dataclass

import numpy as np

from glnem.arrays import Array
from glnem.model.dyad_table import DyadTable
from glnem.model.model import Model
from glnem.model.observed import Observed
from glnem.network.kinds import Kind, Pairs
from glnem.network.network import Network


@dataclass(frozen=True)
class Dyads:
    """Unobserved dyads stay in, with weight 0, so that folds share one compilation."""

    kind: Kind
    pairs: Pairs
    seen: Observed
    design: np.ndarray
    """(term, dyad): centred and scaled covariates, without the intercept."""
    offset: np.ndarray | None
    to_beta: np.ndarray
    """Maps coefficients of the standardised design to the user's."""
    reverse: np.ndarray | None = None
    """The index of each dyad's reverse, if the likelihood links the two."""

    @classmethod
    def from_network(cls, network: Network, reciprocal: bool = False) -> "Dyads":
        kind, pairs = network.kind, network.dyads
        table = DyadTable.of(network, pairs, reciprocal)
        seen, reverse = table.observed(), None
        if table.reverse is not None:
            table, reverse = table.completed_by(table.reverse), kind.place(*pairs[::-1])
        used, design, to_beta = in_use(seen), table.covariates, np.eye(len(network.terms))
        for k, covariate in enumerate(design):
            x = covariate[used]
            centre, scale = (x.mean(), x.std() or 1.0) if x.size else (0.0, 1.0)
            covariate[~used], covariate[used] = 0.0, (x - centre) / scale
            to_beta[[0, k + 1], k + 1] = -centre / scale, 1 / scale
        offset = None if table.offset is None else np.where(used, table.offset, 0)
        return cls(kind, pairs, seen, design, offset, to_beta, reverse)

    def subset(self, index: np.ndarray) -> "Dyads":
        """It has no `reverse`, which it may have left out."""
        return Dyads(
            self.kind,
            (self.pairs[0][index], self.pairs[1][index]),
            Observed(*(None if field is None else field[index] for field in self.seen)),
            self.design[:, index],
            None if self.offset is None else self.offset[index],
            self.to_beta,
        )

    def matrix(self, values: Array, dtype: type = np.float64, summed: bool = False) -> np.ndarray:
        return self.kind.matrix(self.pairs, values, 0, dtype, summed)

    def reversed(self, values: np.ndarray) -> np.ndarray | None:
        return None if self.reverse is None else values[self.reverse]

    def predictor(
        self,
        coefficient: np.ndarray,
        basis: np.ndarray,
        eigenvalue: np.ndarray,
        effect: np.ndarray | None = None,
    ) -> np.ndarray:
        eta = coefficient[0] + coefficient[1:] @ self.design
        eta += self.kind.latent_at(basis, eigenvalue, self.pairs)
        eta += 0.0 if effect is None else self.kind.additive_at(effect, self.pairs)
        return eta if self.offset is None else eta + self.offset

    def coefficient_precision(self, model: Model) -> np.ndarray:
        root = model.coefficient_root @ self.to_beta
        return root.T @ root


def in_use(seen: Observed) -> np.ndarray:
    """The dyads whose predictor enters the likelihood."""
    return (seen.weight if seen.reverse_weight is None else seen.weight + seen.reverse_weight) > 0
