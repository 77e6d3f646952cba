"""The simulated networks of the paper's section 6.1 and of its zero-inflation study."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from glnem.model import terms
from glnem.model.families import family_named
from glnem.model.matrix import Matrix
from glnem.model.parameters import Parameters
from glnem.model.terms.stiefel import centred_qr
from glnem.network.kinds import Undirected
from glnem.network.network import Network

TRUE_DIMENSION = 3
SLOPES = (-0.5, 0.5, 0.0, 0.0)


@dataclass(frozen=True)
class Design:
    family: str
    label: str
    signal: float
    """The eigenvalues are centred on plus or minus `signal` × n."""
    intercept: float = -1.0
    auxiliary: tuple[float, ...] = ()
    zero_inflation: float = 0.0
    slopes: tuple[float, ...] = SLOPES
    errors: str = "normal"
    """Of a Gaussian design: or `laplace`, or `t5` and the like. Their scale is √dispersion."""


DESIGNS = {
    "bernoulli": Design("bernoulli", "Bernoulli", 1.0),
    "gaussian": Design("gaussian", "Gaussian", 1.0, intercept=1.0, auxiliary=(9.0,)),
    "poisson": Design("poisson", "Poisson", 0.5),
    "negbinom": Design("negbinom", "Negative binomial", 0.5, auxiliary=(0.5,)),
    "tweedie": Design("tweedie", "Tweedie", 2.0, auxiliary=(10.0, 1.6)),
    "zip": Design("poisson", "Zero-inflated Poisson", 0.5, zero_inflation=0.1),
    # The other reading of that study: its published errors are those of twice the stated signal.
    "strongzip": Design("poisson", "Zero-inflated Poisson, signal n", 1.0, zero_inflation=0.1),
}
CANONICAL = ("bernoulli", "gaussian", "poisson")
"""The designs with a canonical link, which the paper draws in a figure of their own."""


class Truth(NamedTuple):
    beta: np.ndarray
    basis: np.ndarray
    eigenvalue: np.ndarray


def _weights(design: Design, eta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if design.errors == "normal":
        return family_named(design.family).draw(rng, eta, design.auxiliary)
    if design.errors == "laplace":
        return rng.laplace(eta, design.auxiliary[0] ** 0.5)
    return family_named("student").draw(rng, eta, (*design.auxiliary, float(design.errors[1:])))


def generate(design: Design, n: int, seed: int) -> tuple[Network, Truth]:
    rng, d = np.random.default_rng(seed), TRUE_DIMENSION
    cluster = rng.choice([-1.0, 1.0], n)
    basis = centred_qr(rng.normal(cluster / np.sqrt(d), 0.1, (d, n)))
    eigenvalue = rng.normal(rng.choice([-1.0, 1.0], d) * design.signal * n, np.sqrt(n))
    beta = np.array([design.intercept, *design.slopes])
    kind = Undirected((n, n))
    pairs = kind.pairs()
    square = partial(kind.matrix, pairs)
    x = rng.uniform(-1, 1, (len(design.slopes), len(pairs[0])))
    cells = Matrix.whole(kind, map(square, x))
    eta = terms.predictor(Parameters(beta, basis, eigenvalue), cells)[pairs]
    y = _weights(design, eta, rng)
    y[rng.random(len(y)) < design.zero_inflation] = 0.0
    covariates = {f"x{k + 2}": square(values) for k, values in enumerate(x)}
    return Network(square(y), covariates=covariates), Truth(beta, basis, eigenvalue)
