"""A network as flat arrays over its dyads, with standardised covariates."""

from dataclasses import dataclass

import numpy as np

from glnem.model.latent import latent_at
from glnem.network.network import Network

# Lies inside the domain of every family's formulas, and its weight is zero.
FILLER = 0.5


@dataclass(frozen=True)
class Dyads:
    """Unobserved dyads stay in, with weight 0, so that folds share one compilation."""

    n: int
    rows: np.ndarray
    columns: np.ndarray
    response: np.ndarray
    """The edge weight a trial."""
    weight: np.ndarray
    """The number of trials: 1 in most families."""
    design: np.ndarray
    """Centred and scaled covariates, one a row, without the intercept."""
    offset: np.ndarray | None
    to_beta: np.ndarray
    """Maps coefficients of the standardised design to the user's."""

    @classmethod
    def from_network(cls, network: Network) -> "Dyads":
        pairs = network.dyads
        y = network.weights[pairs]
        trials = np.ones_like(y) if network.trials is None else network.trials[pairs]
        observed = ~np.isnan(y) & (trials > 0)
        design = np.zeros((len(network.covariates), len(y)))
        to_beta = np.eye(len(network.terms))
        for k, covariate in enumerate(network.covariates.values()):
            x = covariate[pairs][observed]
            centre, scale = (x.mean(), x.std() or 1.0) if x.size else (0.0, 1.0)
            design[k, observed] = (x - centre) / scale
            to_beta[[0, k + 1], k + 1] = -centre / scale, 1 / scale
        response = np.divide(y, trials, out=np.full_like(y, FILLER), where=observed)
        offset = None if network.offset is None else np.where(observed, network.offset[pairs], 0)
        weight = np.where(observed, trials, 0.0)
        return cls(network.n_nodes, *pairs, response, weight, design, offset, to_beta)

    def subset(self, index: np.ndarray) -> "Dyads":
        return Dyads(
            self.n,
            self.rows[index],
            self.columns[index],
            self.response[index],
            self.weight[index],
            self.design[:, index],
            None if self.offset is None else self.offset[index],
            self.to_beta,
        )

    def square(self, values: np.ndarray, dtype: type = np.float64, loops: float = 1) -> np.ndarray:
        """A symmetric matrix of one value a dyad. The diagonal is multiplied by `loops`."""
        matrix: np.ndarray = np.zeros((self.n, self.n), dtype)
        matrix[self.rows, self.columns] = matrix[self.columns, self.rows] = values
        matrix.flat[:: self.n + 1] *= loops
        return matrix

    def predictor(
        self, coefficient: np.ndarray, basis: np.ndarray, eigenvalue: np.ndarray
    ) -> np.ndarray:
        eta = coefficient[0] + coefficient[1:] @ self.design
        eta += latent_at(basis, eigenvalue, self.rows, self.columns)
        return eta if self.offset is None else eta + self.offset

    def coefficient_precision(self, sd: float) -> np.ndarray:
        return self.to_beta.T @ self.to_beta / sd**2
