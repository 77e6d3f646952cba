"""The network that every model is fitted to."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from glnem.errors import InputError, printable
from glnem.network.annotations import Annotations, checked_levels
from glnem.network.formula import Formula
from glnem.network.groups import Group
from glnem.network.index import Index
from glnem.network.kinds import Kind, Pairs, kind_for
from glnem.network.labels import Labels, checked_names
from glnem.network.matrices import is_incidence_frame, listed_matrix
from glnem.network.values import Listed, Values, gaps
from glnem.samplers import BYTES_A_PANEL_DYAD, MAX_NODES, MOST_DYADS_IN_FULL

INTERCEPT = "Intercept"
FEWEST_NODES = 3
MOST_NODES_A_SIDE = 5_000_000
MAX_NODES_FLAG = "--max-nodes (max_nodes in Python)"


def check_size(shape: tuple[int, ...], max_nodes: int | None) -> None:
    """A bipartite network may have as many cells as the largest square one."""
    limit = max_nodes or max(MAX_NODES.values())
    if shape[0] * shape[1] > limit**2:
        raise InputError(f"{past_limit(shape, limit)}. Raise it with {MAX_NODES_FLAG}.")
    if max(shape) > max(limit, MOST_NODES_A_SIDE):
        raise InputError(
            f"The network has {max(shape):,} nodes on one side, past the limit of "
            f"{max(limit, MOST_NODES_A_SIDE):,}. Raise it with {MAX_NODES_FLAG}."
        )


def check_dyads(labels: Labels, max_nodes: int | None) -> None:
    """A panel, or a set of networks, holds a number for each dyad, whether or not it has a tie."""
    kind, limit = labels.kind, max(MOST_DYADS_IN_FULL, (max_nodes or 0) ** 2)
    if not kind.networks:
        check_size(kind.shape, max_nodes)
    if (kind.slices > 1 or kind.networks) and kind.n_dyads > limit:
        size = " and ".join(filter(None, [kind.description, labels.slices.description]))
        whose, mend = (
            ("a panel's", "Give --every a longer period, or keep")
            if kind.slices > 1
            else ("the", "Keep")
        )
        raise InputError(
            f"{size} make {kind.n_dyads:,} dyads, past {whose} limit of {limit:,}. {mend} a part "
            f"with --where. With about {BYTES_A_PANEL_DYAD * kind.n_dyads / 1e9:,.0f} GB, you can "
            f"raise {MAX_NODES_FLAG} to {int(kind.n_dyads**0.5) + 1}."
        )


def past_limit(shape: tuple[int, ...], limit: int) -> str:
    count = f"{shape[0]:,}" if shape[0] == shape[1] else "{:,} × {:,}".format(*shape)
    square = "" if shape[0] == shape[1] else f" × {limit:,}"
    return f"The network has {count} nodes, past the limit of {limit:,}{square}"


class Network:
    """Weights on named nodes, with dyadic covariates.

    Each matrix may be a NumPy array, a SciPy sparse matrix or a pandas DataFrame. Labelled
    frames are matched by node name. A NaN weight marks an unobserved dyad. The diagonal is
    unobserved unless `self_loops` is set. `offset` is added to the linear predictor, and
    `trials` holds the binomial family's number of trials.

    The matrices are symmetric, unless the network is `directed`, from row to column, or
    `bipartite`, with `nodes` as its rows and `column_nodes` as its columns. `max_nodes` replaces
    every sampler's limit on the size. `levels` name the weights 0, 1, 2, … of ordered ties.

    It has `nodes`, `column_nodes`, `directed`, `bipartite`, `times`, `layers`, `networks` and
    `terms`. Its
    `weights`, `covariates`, `offset` and `trials` are dense matrices, built when first asked for. A
    panel's have a first axis of the slices, with all layers of one time together.
    """

    def __init__(
        self,
        weights: Any,
        *,
        nodes: Iterable[Any] | None = None,
        covariates: Mapping[str, Any] | None = None,
        offset: Any = None,
        trials: Any = None,
        self_loops: bool = False,
        max_nodes: int | None = None,
        directed: bool = False,
        bipartite: bool = False,
        column_nodes: Iterable[Any] | None = None,
        levels: Iterable[str] | None = None,
    ) -> None:
        chosen = kind_for(directed, bipartite or is_incidence_frame(weights))
        _check_shape(np.shape(weights), chosen)
        check_size(np.shape(weights), max_nodes)
        labels = _labels(chosen, bool(self_loops), weights, nodes, column_nodes)

        def listed(matrix: Any, subject: str) -> Any:
            return None if matrix is None else listed_matrix(matrix, labels, subject)

        values = listed_matrix(weights, labels, "The weights")
        matrices = {
            str(name): listed_matrix(matrix, labels, f"The covariate {str(name)!r}")
            for name, matrix in (covariates or {}).items()
        }
        others = listed(offset, "The offset"), listed(trials, "The number of trials")
        self._assemble(labels, values, matrices, *others, max_nodes)
        formula = Formula({}, {}, {}, {}, matrices, [])
        self.annotations = Annotations(checked_levels(levels), None, formula)

    @classmethod
    def from_values(
        cls,
        labels: Labels,
        weights: Listed,
        covariates: Mapping[str, Values],
        offset: Values | None = None,
        trials: Values | None = None,
        max_nodes: int | None = None,
        annotations: Annotations | None = None,
        groups: tuple[Group, ...] = (),
    ) -> "Network":
        network = cls.__new__(cls)
        network._assemble(labels, weights, covariates, offset, trials, max_nodes)
        network.annotations = annotations or Annotations()
        network.groups = groups
        return network

    def _assemble(
        self,
        labels: Labels,
        weights: Listed,
        covariates: Mapping[str, Values],
        offset: Values | None,
        trials: Values | None,
        max_nodes: int | None,
    ) -> None:
        self.labels, self.kind, self.max_nodes = labels, labels.kind, max_nodes
        self.nodes, self.column_nodes = labels.rows, labels.columns
        self.self_loops = self.kind.self_loops
        self.weight_values, self.covariate_values = weights, dict(covariates)
        self.offset_values, self.trial_values = offset, trials
        self.groups: tuple[Group, ...] = ()
        if (infinite := np.isinf(weights.values)).any():
            raise InputError(
                f"The weight of {labels.dyad(weights.listed[infinite.argmax()])} is infinite. "
                "Correct it, or leave it empty (NaN) to mark the dyad as unobserved."
            )
        if INTERCEPT in covariates:
            raise InputError(f"Every model has an {INTERCEPT}. Drop or rename that covariate.")
        needed = {f"The covariate {name!r}": values for name, values in covariates.items()}
        for subject, values in (
            *needed.items(),
            ("The offset", offset),
            ("The number of trials", trials),
        ):
            count, first = (0, 0) if values is None else gaps(values, weights)
            if count:
                raise InputError(
                    f"{subject} is missing or infinite for {count:,} observed dyad(s), first "
                    f"{labels.dyad(first)}. It is never taken as zero: fill it in, or empty the "
                    "weight to mark the dyad as unobserved."
                )

    @property
    def directed(self) -> bool:
        return self.kind.has_reverse

    @property
    def bipartite(self) -> bool:
        return not self.kind.shares_nodes

    @property
    def roles(self) -> tuple[str, ...]:
        """What a node is called on each side."""
        formula = self.annotations.formula
        return tuple(formula.sides if formula else ()) or self.kind.roles

    @property
    def times(self) -> list[Any]:
        return self.labels.slices.times.labels

    @property
    def layers(self) -> list[str]:
        return list(self.labels.slices.layers)

    @property
    def networks(self) -> list[str]:
        return [*self.labels.networks.names] if self.labels.networks else []

    @property
    def n_nodes(self) -> int:
        return self.kind.n_nodes

    @property
    def terms(self) -> tuple[str, ...]:
        return (INTERCEPT, *self.covariate_values)

    @property
    def given_values(self) -> list[Values]:
        """What the model takes as given: the covariates, the offset, the trials and the groups."""
        codes = (codes for group in self.groups for codes in group.codes)
        others = self.offset_values, self.trial_values, *codes
        return [*self.covariate_values.values(), *(x for x in others if x is not None)]

    # The matrices are for users, and exist only once they are asked for.

    @cached_property
    def weights(self) -> np.ndarray:
        return self.weight_values.dense(self.kind)

    @cached_property
    def covariates(self) -> dict[str, np.ndarray]:
        return {name: values.dense(self.kind) for name, values in self.covariate_values.items()}

    @cached_property
    def offset(self) -> np.ndarray | None:
        return None if self.offset_values is None else self.offset_values.dense(self.kind)

    @cached_property
    def trials(self) -> np.ndarray | None:
        return None if self.trial_values is None else self.trial_values.dense(self.kind)

    @cached_property
    def dyads(self) -> Pairs:
        """Row and column indices of every dyad."""
        return self.kind.pairs()

    @cached_property
    def observed_dyads(self) -> Pairs:
        if self.n_observed == self.kind.n_dyads:
            return self.dyads
        return self.kind.pairs(np.concatenate(list(self.weight_values.known())))

    @property
    def observations(self) -> Index:
        return Index.of(self.kind, self.observed_dyads)

    @cached_property
    def n_observed(self) -> int:
        return self.kind.n_dyads - self.weight_values.count(np.isnan)

    def hide(self, rows: Any, columns: Any, slices: Any = None) -> "Network":
        """A copy in which these dyads are unobserved: by default in every slice."""
        every = np.arange(self.kind.slices)[:, None]
        places = self.kind.place(rows, columns, every if slices is None else slices)
        return self.with_weights(self.weight_values.without(places[places >= 0]))

    def with_weights(self, weights: Any) -> "Network":
        if not isinstance(weights, Listed):
            weights = listed_matrix(weights, self.labels, "The weights")
        return self._with(weights, self.covariate_values)

    def with_covariates(self, more: Mapping[str, Values]) -> "Network":
        return self._with(self.weight_values, self.covariate_values | dict(more))

    def _with(self, weights: Listed, covariates: Mapping[str, Values]) -> "Network":
        others = self.offset_values, self.trial_values, self.max_nodes, self.annotations
        return Network.from_values(self.labels, weights, covariates, *others, self.groups)

    def among(self, nodes: Pairs) -> "Network":
        """The part on these rows and columns, which are sorted."""
        names = (self.nodes, self.column_nodes)
        rows, columns = (
            [side[i] for i in chosen] for side, chosen in zip(names, nodes, strict=True)
        )
        labels = Labels.of(type(self.kind), rows, columns, self.self_loops)

        def part(values: Any) -> Any:
            return None if values is None else values.among(labels.kind, nodes)

        covariates = {name: part(values) for name, values in self.covariate_values.items()}
        others = part(self.offset_values), part(self.trial_values), self.max_nodes
        levels = Annotations(self.annotations.levels)
        weights, groups = part(self.weight_values), tuple(map(part, self.groups))
        return Network.from_values(labels, weights, covariates, *others, levels, groups)

    def __repr__(self) -> str:
        total, observed = self.kind.n_dyads, self.n_observed
        zeros = f"{self.weight_values.count(lambda y: y == 0) / observed:.1%}" if observed else "no"
        size = ", ".join(filter(None, [self.kind.description, self.labels.slices.description]))
        return printable(
            f"{size}, {total:,} dyads ({total - observed:,} unobserved), "
            f"{zeros} zeros; terms: {', '.join(self.terms)}"
        )


def _check_shape(shape: tuple[int, ...], kind: type[Kind]) -> None:
    is_matrix = len(shape) == 2 and min(shape) >= FEWEST_NODES
    if is_matrix and (shape[0] == shape[1] or not kind.shares_nodes):
        return
    wanted = "a square matrix of" if kind.shares_nodes else "a matrix whose sides each have"
    raise InputError(
        f"The weights must form {wanted} {FEWEST_NODES} nodes or more; their shape is {shape}."
        + " If its rows and columns are two sets of nodes, set bipartite=True." * is_matrix
        + " Give a stack of matrices to glnem.read_network, with time= or layer=."
        * (len(shape) > 2)
    )


def _labels(kind: type[Kind], self_loops: bool, weights: Any, rows: Any, columns: Any) -> Labels:
    """Names that are given may pick a part of a labelled frame."""
    if kind.shares_nodes and columns is not None:
        raise InputError(
            "column_nodes are a second set of nodes. Drop them, or set bipartite=True."
        )
    axes = weights.axes if isinstance(weights, pd.DataFrame) else [*map(range, np.shape(weights))]
    rows = checked_names(axes[0] if rows is None else rows)
    columns = rows if kind.shares_nodes else checked_names(axes[1] if columns is None else columns)
    _check_shape((len(rows), len(columns)), kind)
    return Labels.of(kind, rows, columns, self_loops)
