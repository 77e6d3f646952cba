"""A fit's draws as plain arrays, with the chains pooled."""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from glnem.model.families import Family
from glnem.model.latent import latent_at, latent_term
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.posterior.alignment import frechet_mean
from glnem.posterior.storage import network_from
from glnem.settings import Settings, validated

Pairs = tuple[np.ndarray, np.ndarray]


class Samples:
    def __init__(self, tree: xr.DataTree, network: Network | None = None) -> None:
        self.tree, self.posterior = tree, tree.children["posterior"].to_dataset()
        self.network = network or network_from(tree)
        self.settings = validated(Settings, json.loads(tree.attrs["settings"]), "fit's settings")
        self.model = Model.from_settings(self.settings, self.network.n_nodes)
        self.family: Family = self.model.family

    def by_chain(self, name: str) -> np.ndarray:
        group = self.posterior if name in self.posterior else self.tree["sample_stats"]
        return np.asarray(group[name].values)

    def pooled(self, name: str, with_positions: bool = False) -> np.ndarray:
        """All draws, or only those whose positions were kept."""
        values = self.by_chain(name)
        if with_positions:
            values = values[:, self.posterior["position_draw"].values]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def extra(self, with_positions: bool = False) -> np.ndarray:
        """The nuisance parameters: one row a parameter, one column a draw."""
        rows = [self.pooled(p.name, with_positions) for p in self.family.nuisance]
        return np.array(rows).reshape(len(rows), len(self.pooled("dimension", with_positions)))

    @cached_property
    def basis(self) -> np.ndarray:
        """(draw, component, node), for the draws with positions."""
        return np.ascontiguousarray(self.pooled("position").transpose(0, 2, 1), dtype=float)

    @cached_property
    def inclusion(self) -> np.ndarray:
        return self.pooled("included").mean(axis=0)

    @cached_property
    def dimension_probabilities(self) -> np.ndarray:
        dimension = self.pooled("dimension")
        return np.bincount(dimension, minlength=self.model.components + 1) / len(dimension)

    @property
    def modal_dimension(self) -> int:
        return int(self.dimension_probabilities.argmax())

    def point_estimate(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The Fréchet mean and the mean eigenvalues of the k components most often included.

        Each is averaged over the draws that include it.
        """
        included = self.pooled("included")[:, :k]
        totals = (self.pooled("eigenvalue")[:, :k] * included).sum(axis=0)
        present = self.pooled("included", True)[:, :k, None]
        mean_basis = (self.basis[:, :k] * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
        return frechet_mean(mean_basis), totals / np.maximum(included.sum(axis=0), 1)

    def mean_latent(self) -> np.ndarray:
        """The posterior mean of U Λ Uᵀ."""
        eigenvalue = self.pooled("eigenvalue", True)
        active = eigenvalue != 0
        return latent_term(self.basis[active], eigenvalue[active]) / len(eigenvalue)

    def regression(self, beta: np.ndarray, pairs: Pairs) -> np.ndarray:
        """The covariates' and the offset's part of the predictor. `beta` may have a draw axis."""
        columns = [matrix[pairs] for matrix in self.network.covariates.values()]
        eta = beta @ np.array([np.ones(len(pairs[0])), *columns])
        return eta if self.network.offset is None else eta + self.network.offset[pairs]

    def trials(self, pairs: Pairs) -> np.ndarray:
        known = self.network.trials
        return np.ones(len(pairs[0])) if known is None else known[pairs]

    def mean_predictor(self, pairs: Pairs) -> np.ndarray:
        beta = self.pooled("beta", True).mean(axis=0)
        return self.regression(beta, pairs) + self.mean_latent()[pairs]

    def predictor(self, pairs: Pairs, draws: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(draw, dyad), so for a block of dyads or a few draws only."""
        latent = latent_at(self.basis[draws], self.pooled("eigenvalue", True)[draws], *pairs)
        return self.regression(self.pooled("beta", True)[draws], pairs) + latent

    def each_draw(
        self, pairs: Pairs, draws: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The predictor and the nuisance parameters, one draw at a time."""
        beta, eigenvalue = self.pooled("beta", True), self.pooled("eigenvalue", True)
        design = np.array([matrix[pairs] for matrix in self.network.covariates.values()])
        design = design.reshape(len(design), len(pairs[0]))
        offset = 0.0 if self.network.offset is None else self.network.offset[pairs]
        index, extra = pairs[0].astype(np.int64) * self.network.n_nodes + pairs[1], self.extra(True)
        for s in range(len(beta)) if draws is None else draws:
            latent = latent_term(self.basis[s], eigenvalue[s]).take(index)
            yield beta[s, 0] + offset + beta[s, 1:] @ design + latent, extra[:, s]
