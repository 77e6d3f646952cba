"""A fit's draws as plain arrays, with the chains pooled."""

import json
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from glnem.model import node_effects
from glnem.model.dyad_table import DyadTable
from glnem.model.families import Family
from glnem.model.model import Model
from glnem.model.simulation import Parameters
from glnem.network.kinds import Kind, Pairs
from glnem.network.network import Network
from glnem.posterior.alignment import frechet_mean
from glnem.posterior.network_groups import network_from
from glnem.settings import Settings, validated

_ZEROS_TO_JUDGE_BY = 500_000
_MOST_IN_DOUBLE = 10_000_000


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
    def is_approximate(self) -> bool:
        """Whether the draws are from a variational approximation, and not from Markov chains."""
        return self.settings.sampler == "variational"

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
        joined = self.kind.join(sides)
        return np.ascontiguousarray(joined, float if joined.size < _MOST_IN_DOUBLE else np.float32)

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
        total = self.basis[:, :k].sum(axis=0, dtype=float, where=present)
        mean_basis = total / np.maximum(present.sum(axis=0), 1)
        basis = self.kind.join([*map(frechet_mean, self.kind.split(mean_basis))])
        return basis, totals / np.maximum(included.sum(axis=0), 1)

    def mean_latent(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean of the latent term, as a basis and eigenvalues of high rank."""
        eigenvalue = self.pooled("eigenvalue", True)
        return self.basis[eigenvalue != 0], eigenvalue[eigenvalue != 0] / len(eigenvalue)

    def table(self, pairs: Pairs | None = None, network: Network | None = None) -> DyadTable:
        """By default, of the dyads that the fit saw. Very many zeros are sampled."""
        network, reciprocal = network or self.network, self.family.is_reciprocal
        if pairs is None:
            return DyadTable.of_observed(network, reciprocal, _ZEROS_TO_JUDGE_BY)
        return DyadTable.of(network, pairs, reciprocal)

    def plug_in(
        self, table: DyadTable, beta: np.ndarray, basis: np.ndarray, eigenvalue: np.ndarray
    ) -> Predictors:
        """With the posterior means of the node effects and the nuisance parameters."""
        effect = None if self.effect is None else self.effect.mean(axis=0)
        return self._at(
            table, Parameters(beta, basis, eigenvalue, effect, self.extra().mean(axis=1))
        )

    def _at(self, table: DyadTable, given: Parameters) -> Predictors:
        return Predictors(*table.both(partial(given.at, self.kind)), given.extra)

    def predictors(self, table: DyadTable) -> Predictors:
        """(draw, dyad), so for a block of dyads only."""
        return self._at(table, self._every._replace(extra=self._every.extra[:, :, None]))

    @cached_property
    def _every(self) -> Parameters:
        beta, eigenvalue = self.pooled("beta", True), self.pooled("eigenvalue", True)
        return Parameters(beta, self.basis, eigenvalue, self.effect, self.extra(True))

    def parameters(self, s: int | np.integer, ends: Any = slice(None)) -> Parameters:
        """Of one draw with positions, for all ends or some."""
        beta, basis, eigenvalue, effect, extra = self._every
        active, effect = eigenvalue[s] != 0, None if effect is None else effect[s, ends]
        return Parameters(
            beta[s], basis[s][active][:, ends], eigenvalue[s, active], effect, extra[:, s]
        )

    def each_draw(self, table: DyadTable, draws: np.ndarray | None = None) -> Iterator[Predictors]:
        for s in range(len(self.basis)) if draws is None else draws:
            yield self._at(table, self.parameters(s))
