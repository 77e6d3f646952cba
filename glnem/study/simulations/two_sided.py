"""Simulated directed and bipartite networks, with node effects and a known dimension."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from glnem.design.node_terms import PAIR_FUNCTIONS
from glnem.model.families import family_named, with_reciprocity
from glnem.model.parameters import Parameters, by_node
from glnem.model.rows import Rows
from glnem.model.simulation import draw_weights
from glnem.model.terms.stiefel import orthonormal
from glnem.network.index import Index
from glnem.network.kinds import KINDS
from glnem.network.labels import Labels
from glnem.network.network import Network
from glnem.network.values import AtEnd, Listed
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.fit import Fit, samples_of
from glnem.seeds import derive_seed
from glnem.settings import Settings
from glnem.study.simulations.designs import DESIGNS
from glnem.study.simulations.store import FitStore, Record

SLOPES = {"x": -0.5, "sender": 0.5, "receiver": -0.25, "absdiff": 0.0}
EFFECT_SD = (0.6, 0.4)
EFFECT_CORRELATION = 0.5
RECIPROCITY = {"gaussian": 0.5, "bernoulli": 1.0}


class Cell(NamedTuple):
    kind: str
    design: str
    n: int
    """A bipartite network has 0.8 n rows and 1.25 n columns, and so n² dyads."""
    dimension: int

    def generate(self, seed: int) -> tuple[Network, np.ndarray]:
        """The family, the signal and the intercept are those of the paper's design."""
        rng, design, named = np.random.default_rng(seed), DESIGNS[self.design], KINDS[self.kind]
        shares = (1.0, 1.0) if named.shares_nodes else (0.8, 1.25)
        rows, columns = ([str(i) for i in range(round(share * self.n))] for share in shares)
        labels = Labels.of(named, rows, columns, self_loops=False)
        kind, family, auxiliary = labels.kind, family_named(design.family), design.auxiliary
        if kind.has_reverse and (reciprocal := with_reciprocity(family)):
            family, auxiliary = reciprocal, (*auxiliary, RECIPROCITY[family.name])

        z = rng.standard_normal(kind.n_nodes)
        ends = AtEnd(0, z[: len(rows)]), AtEnd(1, z[-len(columns) :])
        x = Listed(kind, None, rng.uniform(-1, 1, kind.n_dyads))
        covariates = dict(zip(SLOPES, (x, *ends, PAIR_FUNCTIONS["absdiff"](*ends)), strict=True))
        empty = Network.from_values(labels, replace(x, values=x.values * np.nan), covariates)

        senders, receivers = (rng.standard_normal(size) for size in kind.sizes)
        if kind.has_reverse:
            receivers = (
                EFFECT_CORRELATION * senders + (1 - EFFECT_CORRELATION**2) ** 0.5 * receivers
            )
        effect = kind.by_end(np.array(EFFECT_SD)) * kind.join([senders, receivers])
        basis = orthonormal(kind, rng.standard_normal((self.dimension, kind.n_ends)))
        strength = rng.normal(design.signal * kind.size, np.sqrt(kind.size), self.dimension)
        beta = np.array([design.intercept, *SLOPES.values()])
        rows_of_all = Rows.of(empty, Index.of(kind, empty.dyads), family.is_reciprocal)
        given = Parameters(beta, basis, strength, by_node(effect), auxiliary)
        return empty.with_weights(draw_weights(family, rows_of_all, given, rng)), beta


def _recovery(fit: Fit, beta: np.ndarray) -> Record:
    samples = samples_of(fit)
    lower, upper = np.quantile(samples.pooled("beta"), [0.025, 0.975], axis=0)
    covered = zip(fit.network.terms, (lower <= beta) & (beta <= upper), strict=True)
    record = {f"covered_{term}": bool(value) for term, value in covered}
    return record | {"selected": samples.modal_dimension} | convergence(samples_of(fit))


def two_sided_records(
    store: FitStore, cell: Cell, settings: Settings, replicates: range
) -> Iterator[Record]:
    """`settings.seed` is the master seed."""
    for replicate in replicates:
        seed = derive_seed(settings.seed, *cell, replicate)
        network, beta = cell.generate(seed)
        name = "{}-{}-n{}-d{}".format(*cell) + f"/r{replicate}"
        reseeded = settings.model_copy(update={"seed": seed + 1})
        record = store.record(name, network, reseeded, partial(_recovery, beta=beta))
        yield cell._asdict() | {"replicate": replicate} | record
