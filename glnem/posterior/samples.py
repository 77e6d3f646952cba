"""A fit's draws as plain arrays, with the chains pooled."""

import json
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr

from glnem.inference.diagnostics import Diagnostics, Rule
from glnem.inference.draws import evenly_spaced
from glnem.model.families import Family
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.rows import Predictors, Rows
from glnem.network.index import Index
from glnem.network.kinds import Kind, Pairs
from glnem.network.mirrors import counted_once
from glnem.network.network import Network
from glnem.posterior.storage.network_groups import network_from
from glnem.posterior.summaries.groups import Groups, find_groups
from glnem.settings import Settings, validated

_ZEROS_TO_JUDGE_BY = 500_000
_PANEL_VALUES = 5_000_000
_PANEL_DRAWS = 100, 400


class Samples:
    def __init__(self, tree: xr.DataTree, network: Network | None = None) -> None:
        self.tree, self.posterior = tree, tree.children["posterior"].to_dataset()
        self.given_network = network or network_from(tree)
        self.network = counted_once(self.given_network)
        """As the likelihood has it."""
        stored = json.loads(tree.attrs["settings"])
        # The limit on chains is for new fits.
        checked = validated(Settings, {**stored, "chains": 1}, "fit's settings")
        self.settings = checked.model_copy(update={"chains": self.posterior.sizes["chain"]})
        self.kind: Kind = self.network.kind
        self.model = Model.from_settings(self.settings, self.network)
        self.family: Family = self.model.family
        self.draws = Parameters(None, None, None, auxiliary=self.auxiliary(with_positions=True))
        """Those whose positions were kept."""
        for term in self.model.terms:
            self.draws = term.restored(self.kind, lambda name: self.pooled(name, True), self.draws)
        self.basis = self.draws.basis
        self.parameter_names = list(self.model.scalars(self.draws))
        """The scalars besides the coefficients."""
        self._groups: dict[tuple[int | None, int], Groups] = {}

    @cached_property
    def effect(self) -> np.ndarray | None:
        """(draw, end): the node effects, with the part of them that goes with a node's slopes."""
        found = self.draws.effect
        for term in (x for x in self.model.groups if x.form.is_shared and x.form.node_sides):
            level = self.network.groups[term.grouping.number].by_end(self.kind)
            assert level is not None
            found = (
                found
                + (level >= 0) * term.coefficients(self.draws.levels[term.grouping])[:, 0, level]
            )
        return found

    @property
    def is_approximate(self) -> bool:
        """Whether the draws are from a variational approximation, and not from Markov chains."""
        return not self.settings.method.is_exact

    def diagnostics(self, rule: Rule) -> Diagnostics:
        beta = zip(self.network.terms, np.moveaxis(self.by_chain("beta"), 2, 0), strict=True)
        # A covariate may have the name of a parameter.
        names = {name: name + " " * (name in self.network.terms) for name in self.parameter_names}
        others = {shown: self.by_chain(name) for name, shown in names.items()}
        return Diagnostics(
            rule, dict(beta), others, *map(self.by_chain, ("dimension", "total_log_likelihood"))
        )

    def by_chain(self, name: str) -> np.ndarray:
        group = self.posterior if name in self.posterior else self.tree["sample_stats"]
        return np.asarray(group[name].values)

    def pooled(self, name: str, with_positions: bool = False) -> np.ndarray:
        """All draws, or only those whose positions were kept."""
        values = self.by_chain(name)
        if with_positions and "draw" in self.posterior[name].dims:
            values = values[:, self.posterior["position_draw"].values]
        return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])

    def auxiliary(self, with_positions: bool = False) -> np.ndarray:
        """The nuisance parameters: one row a parameter, one column a draw."""
        rows = [self.pooled(p.name, with_positions) for p in self.family.nuisance]
        return np.array(rows).reshape(len(rows), len(self.pooled("dimension", with_positions)))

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

    def groups(self, count: int | None = None, seed: int = 0) -> Groups:
        if (count, seed) not in self._groups:
            found = find_groups(self.kind, self.draws, self.modal_dimension, count, seed)
            self._groups[count, seed] = found
        return self._groups[count, seed]

    def slice_eigenvalues(self) -> np.ndarray:
        """(draw, slice, component)"""
        if "slice_eigenvalue" in self.posterior:
            return self.pooled("slice_eigenvalue")
        return self.pooled("eigenvalue")[:, None].repeat(self.kind.slices, axis=1)

    @property
    def judged_draws(self) -> np.ndarray:
        """Of those with positions, for the criteria. A panel's are too dear to use all."""
        most = int(np.clip(_PANEL_VALUES // self.kind.n_dyads, *_PANEL_DRAWS))
        return evenly_spaced(len(self.basis), most if self.model.is_panel else len(self.basis))

    def mean_latent(self) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean of the latent term, as a basis and eigenvalues of high rank."""
        eigenvalue = self.pooled("eigenvalue", True)
        return self.basis[eigenvalue != 0], eigenvalue[eigenvalue != 0] / len(eigenvalue)

    @cached_property
    def rows(self) -> Rows:
        """Of the dyads that the fit saw. Very many zeros are sampled."""
        return Rows.of_observed(self.network, self.family.is_reciprocal, _ZEROS_TO_JUDGE_BY)

    def rows_at(self, pairs: Pairs, network: Network | None = None) -> Rows:
        network = network or self.network
        return Rows.of(network, Index.of(network.kind, pairs), self.family.is_reciprocal)

    @cached_property
    def mean(self) -> Parameters:
        """The posterior means of the levels, the dispersions and the nuisance parameters."""
        fields = "levels", "dispersions", "layer_dispersions"
        found = Parameters(None, None, None, **{name: getattr(self.draws, name) for name in fields})
        found = found.changed(fields, lambda values: values.mean(axis=0, dtype=float))
        return found._replace(auxiliary=self.auxiliary().mean(axis=1))

    @property
    def typical_spreads(self) -> dict[str, np.ndarray]:
        spreads = dict(self.draws.spreads)
        for term in self.model.groups:
            # A factor's sign means nothing.
            root = term.root(spreads[term.name])
            spreads[term.name] = spreads[term.name] * np.sign(np.diagonal(root, 0, 1, 2))[:, None]
        return {name: np.median(values, axis=0) for name, values in spreads.items()}

    def mean_parameters(
        self, beta: np.ndarray, basis: np.ndarray, eigenvalue: np.ndarray
    ) -> Parameters:
        return self.mean._replace(beta=beta, basis=basis, eigenvalue=eigenvalue)

    def plug_in(
        self, rows: Rows, beta: np.ndarray, basis: np.ndarray, eigenvalue: np.ndarray
    ) -> Predictors:
        return rows.predictors(self.mean_parameters(beta, basis, eigenvalue))

    def side_by_side(self, which: np.ndarray | slice = slice(None)) -> Parameters:
        """The draws as they are quickest for a block of rows, whose predictors are (draw, row)."""
        draws = self.draws.of_draws(which)
        used = draws.eigenvalue.any(axis=0)
        basis, eigenvalue = (
            np.asfortranarray(x[:, used], np.float32) for x in (draws.basis, draws.eigenvalue)
        )
        draws = draws.changed(["profile", "lasting_share", "included"], lambda x: x[:, used])
        return draws.changed(["levels", "profile", "dispersions"], np.asfortranarray)._replace(
            basis=basis, eigenvalue=eigenvalue, auxiliary=draws.auxiliary[:, :, None]
        )

    def parameters(self, s: int | np.integer) -> Parameters:
        """Of one draw with positions, and without its inactive components."""
        return one_draw(self.draws, s)

    def each_draw(self, rows: Rows, draws: np.ndarray | None = None) -> Iterator[Predictors]:
        for s in range(len(self.basis)) if draws is None else draws:
            yield rows.predictors(self.parameters(s))


def frechet_mean(mean_basis: np.ndarray) -> np.ndarray:
    """The orthonormal rows nearest to the posterior mean's: its polar factor."""
    left, _, right = np.linalg.svd(mean_basis, full_matrices=False)
    return left @ right


def one_draw(draws: Parameters, s: int | np.integer) -> Parameters:
    return (given := draws.of_draws(s)).of_components(given.eigenvalue != 0)
