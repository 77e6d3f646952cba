"""A fit's draws as plain arrays, with the chains pooled."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from glnem.model import node_effects
from glnem.model.dyad_table import DyadTable
from glnem.model.families import Family
from glnem.model.model import Model
from glnem.network.kinds import Kind, Pairs
from glnem.network.network import Network
from glnem.posterior.alignment import frechet_mean
from glnem.posterior.network_groups import network_from
from glnem.settings import Settings, validated


def evenly_spaced(total: int, most: int) -> np.ndarray:
    count = min(total, most)
    return np.arange(count) * total // max(count, 1)


def position_names(kind: Kind) -> list[str]:
    return ["position", *kind.side_names("position")[1:]]


class Predictors(NamedTuple):
    """What a family takes, for the dyads of a table."""

    eta: np.ndarray
    reverse: np.ndarray | None
    extra: np.ndarray


class Samples:
    def __init__(self, tree: xr.DataTree, network: Network | None = None) -> None:
        self.tree, self.posterior = tree, tree.children["posterior"].to_dataset()
        self.network = network or network_from(tree)
        self.settings = validated(Settings, json.loads(tree.attrs["settings"]), "fit's settings")
        self.kind: Kind = self.network.kind
        self.model = Model.from_settings(self.settings, self.network)
        self.family: Family = self.model.family
        effects = self.kind.side_names("effect") * self.model.node_effects
        needed = {*position_names(self.kind), *self.parameter_names, *effects}
        if lacking := needed - set(self.posterior.data_vars):
            raise KeyError(", ".join(sorted(lacking)))

    @property
    def parameter_names(self) -> list[str]:
        """The scalars besides the coefficients."""
        of_nodes = node_effects.parameter_names(self.kind) * self.model.node_effects
        own = [parameter.name for parameter in self.family.nuisance]
        return own + of_nodes + ["slab_scale"] * self.model.learns_slab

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
        """(draw, component, end), for the draws with positions."""
        sides = [self.pooled(name).transpose(0, 2, 1) for name in position_names(self.kind)]
        return np.ascontiguousarray(self.kind.join(sides), dtype=float)

    @cached_property
    def effect(self) -> np.ndarray | None:
        """(draw, end), for the same draws."""
        if not self.model.node_effects:
            return None
        return self.kind.join([*map(self.pooled, self.kind.side_names("effect"))]).astype(float)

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
        basis = self.kind.join([*map(frechet_mean, self.kind.split(mean_basis))])
        return basis, totals / np.maximum(included.sum(axis=0), 1)

    def mean_latent(self) -> np.ndarray:
        """The posterior mean of the latent term, as a matrix."""
        eigenvalue = self.pooled("eigenvalue", True)
        active = eigenvalue != 0
        return self.kind.latent(self.basis[active], eigenvalue[active]) / len(eigenvalue)

    def table(self, pairs: Pairs | None = None, network: Network | None = None) -> DyadTable:
        """By default, of the dyads that the fit saw."""
        network = network or self.network
        pairs = network.observed_dyads if pairs is None else pairs
        return DyadTable.of(network, pairs, self.family.is_reciprocal)

    def plug_in(self, table: DyadTable, beta: np.ndarray, latent: np.ndarray) -> Predictors:
        """With the posterior means of the node effects and the nuisance parameters."""
        if self.effect is not None:
            latent = latent + self.kind.additive(self.effect.mean(axis=0))
        eta, reverse = table.both(lambda side: side.regression(beta) + latent[side.pairs])
        return Predictors(eta, reverse, self.extra().mean(axis=1))

    def predictors(self, table: DyadTable) -> Predictors:
        """(draw, dyad), so for a block of dyads only."""
        beta, eigenvalue = self.pooled("beta", True), self.pooled("eigenvalue", True)

        def predictor(side: DyadTable) -> np.ndarray:
            eta = side.regression(beta) + self.kind.latent_at(self.basis, eigenvalue, side.pairs)
            return (
                eta if self.effect is None else eta + self.kind.additive_at(self.effect, side.pairs)
            )

        return Predictors(*table.both(predictor), self.extra(True)[:, :, None])

    def each_draw(self, table: DyadTable, draws: np.ndarray | None = None) -> Iterator[Predictors]:
        beta, eigenvalue = self.pooled("beta", True), self.pooled("eigenvalue", True)
        extra, cells = self.extra(True), np.ravel_multi_index(table.pairs, self.kind.shape)
        for s in range(len(beta)) if draws is None else draws:
            matrix = self.kind.latent(self.basis[s], eigenvalue[s])
            if self.effect is not None:
                matrix += self.kind.additive(self.effect[s])
            eta, reverse = table.regression(beta[s]) + matrix.take(cells), None
            if table.reverse is not None:
                reverse = table.reverse.regression(beta[s]) + matrix[table.reverse.pairs]
            yield Predictors(eta, reverse, extra[:, s])
