"""Fits whose draws are made up, for what depends only on the draws. They need no sampler."""

import itertools

import numpy as np
import pandas as pd
from helpers import AUXILIARY, LEVELS, family_for

import glnem
from glnem.inference.draws import ChainDraws, Draws
from glnem.model.model import Model
from glnem.model.parameters import NODES, Parameters
from glnem.model.terms.node_effects import covariances
from glnem.model.terms.stiefel import orthonormal
from glnem.posterior.fit import Fit
from glnem.posterior.samples import Samples
from glnem.posterior.storage.assembly import assemble
from glnem.settings import Settings


def made_up_fit(network, family, draws=40, basis=None, blur=0.05, **settings):
    """The same for any network of one shape and as many terms."""
    dim = 2 if basis is None else len(basis)
    options = {"dim": dim, "node_effects": True, "chains": 1, "draws": draws} | settings
    settings, rng = Settings(family=family, **options), np.random.default_rng(0)
    model, kind = Model.from_settings(settings, network), network.kind

    def around(*shape, sd=0.3):
        return sd * rng.normal(size=shape) + 0.05 * rng.normal(size=(draws, *shape))

    basis = rng.normal(size=(dim, kind.n_ends)) if basis is None else basis
    each = [orthonormal(kind, basis + blur * rng.normal(size=basis.shape)) for _ in range(draws)]
    auxiliary = np.array([*AUXILIARY.get(family, ()), *[0.5] * model.family.is_reciprocal])
    given = Parameters(
        around(len(network.terms)),
        np.array(each),
        np.abs(4 + around(dim)),
        {NODES: around(kind.n_ends)},
        np.outer(auxiliary, 1 + 0.01 * rng.random(draws)),
        included=np.ones((draws, dim), bool),
        slab_scale=np.ones(draws),
        spreads={
            "node": covariances(0.3 + 0.01 * rng.random((draws, len(kind.sides))), np.zeros(draws))
        },
    )
    if model.dispersions is not None:
        values = model.dispersions.centred(around(len(model.dispersions.repeats)))
        nodes, layers = np.split(values, [kind.n_ends], axis=1)
        given = given._replace(dispersions=nodes, layer_dispersions=layers if layers.size else None)
        given = given.with_spread("dispersion", np.full((draws, len(model.dispersions.scale)), 0.3))
    chain = ChainDraws(given, rng.normal(size=draws), {"diverging": np.zeros(draws, bool)})
    return Fit(Samples(assemble(network, settings, Draws([chain], {"sampling": 1.0}, [], model))))


def tables(kind, family, n=9):
    """Pairs, of which three are unobserved, and their nodes. With the options to read them."""
    rng, rows = np.random.default_rng(1), [f"r{i}" for i in range(n)]
    columns = [f"c{i}" for i in range(n + 2)] if kind == "bipartite" else []
    pairs = {
        "undirected": itertools.combinations(rows, 2),
        "directed": itertools.permutations(rows, 2),
        "bipartite": itertools.product(rows, columns),
    }
    ties = pd.DataFrame(pairs[kind], columns=["giver", "taker"])
    size, own = len(ties), family_for(family)
    weight = own.draw(
        rng, rng.normal(size=size), AUXILIARY.get(family, ()), 4 if own.has_trials else 1
    )
    ties = ties.assign(
        weight=np.where(np.isin(np.arange(size), [1, 5, 20]), np.nan, weight),
        x=rng.normal(size=size),
        km=np.exp(rng.normal(size=size)),
        treaty=rng.integers(0, 2, size),
        route=rng.choice(["air", "land", "sea"], size),
        tries=rng.integers(4, 9, size),
    )
    names = rows + columns
    nodes = pd.DataFrame({"node": names, "age": rng.uniform(2, 9, len(names))})
    options = {"source": "giver", "target": "taker", "offset": "log(km) / 10"}
    options |= {kind: True} if kind != "undirected" else {}
    options |= {"trials": "tries"} if own.has_trials else {}
    if family == "ordinal":
        ties["weight"], options["levels"] = ties["weight"].map(dict(enumerate(LEVELS))), LEVELS
    return ties, nodes.assign(club=np.resize([*"abc"], len(names))), options


def fit_of(ties, nodes, options, family, formula, **settings):
    network = glnem.read_network(ties, nodes=nodes, formula=formula, **options)
    return made_up_fit(network, family, **settings)
