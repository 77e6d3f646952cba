"""A network as flat arrays over its dyads, with standardised covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from glnem.arrays import Array, distinct
from glnem.model.dyad_table import DyadTable
from glnem.model.families import Family
from glnem.model.model import Model
from glnem.model.observed import Information, Observed
from glnem.network.kinds import Kind, Pairs
from glnem.network.network import Network
from glnem.network.sampling import DyadSample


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
    count: np.ndarray | None = None
    """In a sample, how many dyads each stands for."""

    @classmethod
    def from_network(cls, network: Network, reciprocal: bool = False) -> "Dyads":
        return cls._at(network, network.dyads, None, reciprocal, None)

    @classmethod
    def from_sample(
        cls,
        network: Network,
        sample: DyadSample,
        reciprocal: bool,
        to_beta: np.ndarray | None = None,
    ) -> "Dyads":
        """With a standardisation of its own, unless it is given one."""
        pairs, count = sample
        if count is None and reciprocal:
            places = network.kind.place(*pairs)
            pairs = network.kind.pairs(distinct(places, network.kind.reverse_places(places)))
        count = np.ones(len(pairs[0])) if count is None else count
        return cls._at(network, pairs, count, reciprocal, to_beta)

    @classmethod
    def _at(
        cls,
        network: Network,
        pairs: Pairs,
        count: np.ndarray | None,
        reciprocal: bool,
        to_beta: np.ndarray | None,
    ) -> "Dyads":
        kind, table = network.kind, DyadTable.of(network, pairs, reciprocal)
        seen, reverse = table.observed(), None
        if table.reverse is not None:
            table, reverse = table.completed_by(table.reverse), kind.place(*pairs[::-1])
            reverse = reverse if count is None else np.searchsorted(kind.place(*pairs), reverse)
        used, design = in_use(seen), table.covariates
        if to_beta is None:
            to_beta = _standardisation(design, used, count)
        for k, covariate in enumerate(design, 1):
            covariate[:] = np.where(used, covariate * to_beta[k, k] + to_beta[0, k], 0.0)
        offset = None if table.offset is None else np.where(used, table.offset, 0)
        return cls(kind, pairs, seen, design, offset, to_beta, reverse, count)

    def subset(self, index: np.ndarray) -> "Dyads":
        """It has no `reverse`, which it may have left out."""
        return replace(
            self,
            pairs=(self.pairs[0][index], self.pairs[1][index]),
            seen=Observed(*(None if field is None else field[index] for field in self.seen)),
            design=self.design[:, index],
            offset=None if self.offset is None else self.offset[index],
            reverse=None,
            count=None if self.count is None else self.count[index],
        )

    def counted(self, values: np.ndarray) -> np.ndarray:
        """Their sum estimates that over all dyads."""
        return values if self.count is None else values * self.count

    def matrix(self, values: Array, dtype: type = np.float64, summed: bool = False) -> Any:
        """That of a sample is sparse."""
        if self.count is not None:
            return self.kind.sparse_matrix(self.pairs, np.asarray(values, dtype))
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

    # A family's terms at these predictors, counted.

    def kernel(self, family: Family, eta: np.ndarray, extra: Array) -> np.ndarray:
        return self.counted(family.joint_kernel(self.seen, eta, self.reversed(eta), extra))

    def score(self, family: Family, eta: np.ndarray, extra: Array) -> np.ndarray:
        return self.counted(family.joint_score(self.seen, eta, self.reversed(eta), extra))

    def information(self, family: Family, eta: np.ndarray, extra: Array) -> Information:
        seen = self.seen._replace(weight=self.counted(self.seen.weight))
        return family.joint_information(seen, eta, self.reversed(eta), extra)

    def coefficient_precision(self, model: Model) -> np.ndarray:
        root = model.coefficient_root @ self.to_beta
        return root.T @ root


def in_use(seen: Observed) -> np.ndarray:
    """The dyads whose predictor enters the likelihood."""
    return (seen.weight if seen.reverse_weight is None else seen.weight + seen.reverse_weight) > 0


def _standardisation(design: np.ndarray, used: np.ndarray, count: np.ndarray | None) -> np.ndarray:
    to_beta, weights = np.eye(len(design) + 1), None if count is None else count[used]
    for k, covariate in enumerate(design[: len(design) * used.any()], 1):
        centre = np.average(covariate[used], weights=weights)
        scale = np.average((covariate[used] - centre) ** 2, weights=weights) ** 0.5 or 1.0
        to_beta[[0, k], k] = -centre / scale, 1 / scale
    return to_beta
