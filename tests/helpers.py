"""Networks with a known truth. Most tests share one shape, and so one compilation."""

import re
import warnings
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax.scipy.special import logsumexp
from jax.scipy.stats import multivariate_normal, norm

from glnem import GlnemWarning, Network
from glnem.design.stored import Stored
from glnem.inference.mixing import mcse
from glnem.model.families import FAMILIES, family_named
from glnem.model.model import Model
from glnem.model.rows import Rows
from glnem.model.terms import dispersions
from glnem.network.index import Index
from glnem.network.kinds import KINDS
from glnem.network.labels import Labels, Networks
from glnem.network.slices import Slices
from glnem.network.times import Times
from glnem.network.values import Listed
from glnem.settings import Settings

ROOT = Path(__file__).parent.parent
N = 30
AUXILIARY = {
    "gaussian": (0.7,),
    "student": (0.7, 6.0),
    "negbinom": (0.3,),
    "gamma": (0.4,),
    "beta": (0.1,),
    "tweedie": (1.2, 1.5),
    "tobit": (0.7,),
    "zip": (0.2,),
    "zinb": (0.3, 0.2),
    "ordinal": (0.8, 2.1),
}
LEVELS = ("none", "weak", "fair", "strong")
FAMILY_LINKS = [(name, link) for name, family in FAMILIES.items() for link in family.links]


def family_for(name, link=None):
    return family_named(name, link).for_network(Network(np.zeros((3, 3)), levels=LEVELS))


def symmetric(rng, n):
    upper = np.triu(rng.normal(size=(n, n)), 1)
    return upper + upper.T


def stiefel(rng, k, n, networks=()):
    """The paper's construction, by Householder QR: independent of the code under test."""
    ones = np.eye(max(networks) + 1)[list(networks)] if len(networks) else np.ones((n, 1))
    q, r = np.linalg.qr(np.column_stack([ones, rng.normal(size=(n, k))]))
    return (q * np.sign(np.diag(r)))[:, ones.shape[1] :].T


def divided(network, numbers):
    """With only the dyads within these networks."""
    old, names = network.labels, tuple(map(str, range(max(numbers) + 1)))
    networks = Networks("network", names, tuple(numbers), old.rows)
    labels = Labels.of(
        type(old.kind), old.rows, old.rows, old.kind.self_loops, old.slices, networks
    )

    def part(values):
        return values and Listed(labels.kind, None, values.at(labels.kind.pairs()))

    covariates = {name: part(x) for name, x in network.covariate_values.items()}
    others = part(network.offset_values), part(network.trial_values)
    return Network.from_values(labels, part(network.weight_values), covariates, *others)


def small_network(name, eigenvalue=(25.0, -18.0), beta=(0.5, -0.4), n=N, seed=0, link=None):
    rng, family = np.random.default_rng(seed), family_for(name, link)
    basis, x = stiefel(rng, len(eigenvalue), n), symmetric(rng, n)
    eta = beta[0] + beta[1] * x + basis.T @ np.diag(eigenvalue) @ basis
    trials = np.minimum(1 + np.round(3 * np.abs(symmetric(rng, n))), 9)
    trials = trials if family.has_trials else None
    y = np.triu(family.draw(rng, eta, AUXILIARY.get(name, ()), 1 if trials is None else trials), 1)
    return Network(y + y.T, covariates={"x": x}, trials=trials), basis


def draw_pairs(family, kind, rng, eta, auxiliary, trials=1):
    """A matrix of weights. Reciprocal pairs are drawn whole, unlike in the code under test."""
    if not family.is_reciprocal:
        y = family.draw(rng, eta, auxiliary, trials)
        return np.triu(y) + np.triu(y, 1).T if kind == "undirected" else y
    y, (i, j) = family.draw(rng, eta, auxiliary), np.triu_indices(len(eta), 1)
    if family.name == "gaussian":
        correlation, sd = [[1, auxiliary[1]], [auxiliary[1], 1]], auxiliary[0] ** 0.5 + 0 * eta
        errors = rng.multivariate_normal([0, 0], correlation, len(i), method="cholesky").T
        errors *= [sd[i, j], sd[j, i]]
        y[i, j], y[j, i] = eta[i, j] + errors[0], eta[j, i] + errors[1]
    else:
        log_odds = [0 * i, eta[i, j], eta[j, i], eta[i, j] + eta[j, i] + auxiliary[0]]
        y[j, i], y[i, j] = np.divmod(np.argmax(log_odds + rng.gumbel(size=(4, len(i))), axis=0), 2)
    return y


def with_light_floor(model):
    """Whatever the data: a few repeats, so that the floor matters and can be drawn from."""
    if model.dispersions is None:
        return model
    repeats = np.resize([0.0, 3, 1], len(model.dispersions.repeats)) * model.dispersion_scale
    return replace(model, dispersions=model.dispersions._replace(repeats=repeats))


def draw_dispersions(model, rng, layers=1):
    """The common one and a Gaussian reciprocity, the factors of (layer, row, column), and the
    fields of `Parameters`."""
    common = abs(rng.standard_cauchy()) * model.dispersion_scale, rng.uniform(-1, 1)
    if model.dispersions is None:
        return common, np.ones((layers, 1, 1)), {}, {}
    sizes = [*model.kind.sizes, *[layers] * (layers > 1)]
    sd = np.abs(rng.normal(0, model.dispersions.scale))
    groups = [(x := rng.normal(0, s, n)) - x.mean() for s, n in zip(sd, sizes, strict=True)]
    if rng.standard_exponential() < model.dispersions.floor_penalty(np.hstack(groups), common):
        return draw_dispersions(model, rng, layers)
    by_layer = groups.pop() if layers > 1 else None
    factors = np.exp(
        groups[0][:, None] + groups[-1] + (by_layer if layers > 1 else np.zeros(1))[:, None, None]
    )
    fields = {"dispersions": np.hstack(groups), "layer_dispersions": by_layer}
    return common, factors, fields, {"dispersion": sd}


def dispersion_statistics(model, given):
    if (term := model.dispersions) is None:
        return []
    sd = given.spreads["dispersion"]
    squares = term.totals(dispersions.levels(given) ** 2) / term.sizes / sd**2
    return [*np.log(sd), *sd**2, *squares, *given.dispersions[:2]]


def pair_log_likelihood(name, y, eta, auxiliary):
    """Of a reciprocal family, from the textbook densities, with NaNs integrated out."""
    (i, j), loops = np.triu_indices(len(y), 1), np.flatnonzero(~np.isnan(np.diag(y)))
    pairs, means = np.column_stack([y[i, j], y[j, i]]), jnp.column_stack([eta[i, j], eta[j, i]])
    if name == "gaussian":
        whole = ~np.isnan(pairs).any(axis=1)
        alone = ~np.isnan(y) & (np.isnan(y.T) | np.eye(len(y), dtype=bool))
        covariance = auxiliary[0] * jnp.array([[1, auxiliary[1]], [auxiliary[1], 1]])
        total = multivariate_normal.logpdf(pairs[whole], means[whole], covariance).sum()
        return total + norm.logpdf(y[alone], eta[alone], auxiliary[0] ** 0.5).sum()
    states = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    log_odds = means @ states.T + auxiliary[0] * states.prod(axis=1)
    possible = ((pairs[:, None] == states) | np.isnan(pairs)[:, None]).all(axis=2)
    total = (logsumexp(log_odds, axis=1, where=possible) - logsumexp(log_odds, axis=1)).sum()
    own = eta[loops, loops]
    return total + (y[loops, loops] * own - jnp.logaddexp(0, own)).sum()


def model_for(kind, shape, self_loops=False, terms=0, **settings):
    options = {"directed": kind == "directed", "bipartite": kind == "bipartite"}
    covariates = {str(term): np.zeros(shape) for term in range(terms)}
    network = Network(
        np.zeros(shape), covariates=covariates, self_loops=self_loops, levels=LEVELS, **options
    )
    return Model.from_settings(Settings(**settings), network)


def sampler_rows(network, is_linked=False):
    return Rows.standardised(network, Index.of(network.kind, network.dyads), is_linked)


def general_network(name, kind, strength=(25.0, 18.0), seed=0):
    """With node effects of sd 0.5, the coefficients 0.5, -0.4 and 0.3, and any reciprocity 0.6."""
    rng, (n, m) = np.random.default_rng(seed), (24, 36) if kind == "bipartite" else (N, N)
    family = model_for(kind, (n, m), family=name).family
    sides = [stiefel(rng, len(strength), size) for size in (n, m)]
    x, z, effects = rng.normal(size=(n, m)), rng.normal(size=(n, 1)), rng.normal(0, 0.5, n + m)
    eta = 0.5 - 0.4 * x + 0.3 * z + effects[:n, None] + effects[n:]
    eta += sides[0].T @ np.diag(strength) @ sides[1]
    auxiliary = (*AUXILIARY.get(name, ()), *[0.6] * family.is_reciprocal)
    network = Network(
        draw_pairs(family, kind, rng, eta, auxiliary, 5 if family.has_trials else 1),
        covariates={"x": x, "z": z + 0 * x},
        trials=np.full((n, m), 5) if family.has_trials else None,
        **{kind: True},
    )
    return network, sides, effects


def panel_of(weights, kind, times=(), layers=(), covariates=None, self_loops=False, trials=None):
    """From arrays of (slice, row, column), or of one matrix for all slices. No reader is used."""
    slices = Slices(Times(tuple(map(float, times))), tuple(layers))
    sides = (
        [f"{side}{i}" for i in range(n)] for side, n in zip("ab", weights.shape[1:], strict=True)
    )
    rows, columns = sides
    labels = Labels.of(
        KINDS[kind], rows, columns if kind == "bipartite" else rows, self_loops, slices
    )
    first, second, *number = labels.kind.pairs()

    def listed(values):
        whole = np.broadcast_to(values, weights.shape)
        return Listed(labels.kind, None, 1.0 * whole[number[0] if number else 0, first, second])

    terms = {name: listed(x) for name, x in (covariates or {}).items()}
    return Network.from_values(labels, listed(weights), terms, trials=trials and listed(trials))


PANEL_BETA = {"x": 0.5, "km": -0.4, "sender(size)": 0.3, "lag(weight)": 0.3}
PANEL_EIGENVALUE = np.outer(np.linspace(14, 24, 7), [1, -1])
GOODS = ["$a$", "</script>"]


def panel_table():
    """Gaussian ties, and their 16 nodes. One component changes its sign between the layers."""
    rng, n, years = np.random.default_rng(0), 16, range(2000, 2014, 2)
    shape, names = (len(years), 2, n, n), [f"n{i:02}" for i in range(n)]
    x, km, size = rng.normal(size=shape), symmetric(rng, n), rng.normal(size=(len(years), n))
    y = 1 + 0.5 * x - 0.4 * km + 0.3 * size[:, None, :, None] + rng.normal(0, 0.5, shape)
    y += PANEL_EIGENVALUE[..., None, None] * (stiefel(rng, 1, n).T @ stiefel(rng, 1, n))
    y += 0.4 * symmetric(rng, n) + 0.3 * rng.normal(size=(n, n)) + 0.5 * rng.normal(size=n)
    y += series(rng, 0.4, 0.8, tuple(years), GOODS, n).reshape(*shape[:3], 1)
    for t in range(1, len(years)):
        y[t] += 0.3 * y[t - 1]
    index = pd.MultiIndex.from_product(
        [years, GOODS, names, names], names=["year", "good", "source", "target"]
    )
    ties = pd.DataFrame({"weight": y.ravel(), "x": x.ravel(), "km": np.resize(km, y.size)}, index)
    nodes = pd.DataFrame(
        {"node": names * len(years), "year": np.repeat(years, n), "size": size.ravel()}
    )
    return ties.reset_index().query("source != target"), nodes


def series(rng, sd, correlation, times, layers, count):
    """(slice, count), from the covariance of a stationary AR(1) process."""
    times = np.array(times or [0.0])
    step = np.quantile(np.diff(times), 0.5, method="lower") if len(times) > 1 else 1
    covariance = correlation ** (np.abs(times[:, None] - times) / step)
    whole = np.kron(covariance, np.eye(len(layers) or 1))
    return sd * np.linalg.cholesky(whole) @ rng.normal(size=(len(whole), count))


def z_score(draws, expected):
    """Of the mean of (chain, draw), in Monte Carlo standard errors."""
    return (np.mean(draws) - expected) / mcse(np.asarray(draws))


def census(network):
    """The nodes, or those of both sides; the ties; and their total weight."""
    weights = network.weights[network.dyads]
    assert network.n_observed == np.isfinite(weights).sum()
    nodes = network.kind.shape if network.bipartite else network.n_nodes
    return nodes, np.count_nonzero(np.nan_to_num(weights)), round(np.nansum(weights), 9)


@contextmanager
def noted(pattern):
    """Some note must match; others may come too."""
    with pytest.warns(GlnemWarning) as notes:
        yield
    messages = [str(note.message) for note in notes]
    assert any(re.search(pattern, message) for message in messages), messages


@contextmanager
def without_notes():
    with warnings.catch_warnings():
        warnings.simplefilter("error", GlnemWarning)
        yield


def evaluated_again(formula, labels):
    return Stored(labels, formula, ()).design().wherever_known()
