"""Three studies from the authors' scripts, which the paper does not have: heavy tails, another
latent geometry, and the cap on the dimension."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from glnem.model.families import family_named
from glnem.network.kinds import Pairs, Undirected
from glnem.network.network import Network
from glnem.posterior.checks.convergence import convergence
from glnem.posterior.checks.trust import tail_warnings
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.predictions.criteria import area_under_curve
from glnem.seeds import derive_seed
from glnem.settings import Settings
from glnem.study.simulations.designs import DESIGNS, SLOPES, generate
from glnem.study.simulations.experiments import Replicate
from glnem.study.simulations.fixed_fits import split_dyads
from glnem.study.simulations.metrics import intervals, recovery, relative_error
from glnem.study.simulations.store import FitStore, Record

ERRORS = {"normal": "Normal", "laplace": "Laplace", "t10": "t(10)", "t5": "t(5)", "t3": "t(3)"}
GEOMETRIES = {"distance": "−distance", "squared": "−distance²", "inner": "inner product"}
_TAILS_DISPERSION = 3.0
_CENTRES = np.array([-1.5, 1.5, 1.5j])
_FOLDS = 5
"""One of them is held out."""

Case = tuple[Network, Callable[[Fit], Record]]


class Cell(NamedTuple):
    study: str
    variant: str
    """The errors, the geometry, or the cap."""
    family: str
    """That of the fit."""
    n: int


def _with_warning(fit: Fit, measure: Callable[[Fit], Record]) -> Record:
    return measure(fit) | {"warned": bool(tail_warnings(samples_of(fit)))}


def _heavy_tails(cell: Cell, number: int, master: int) -> Case:
    """Both families fit the same networks."""
    design = replace(DESIGNS["gaussian"], auxiliary=(_TAILS_DISPERSION,), errors=cell.variant)
    network, truth = generate(design, cell.n, derive_seed(master, cell.variant, cell.n, number))
    return network, partial(_with_warning, measure=partial(recovery, truth=truth))


def _cap(cell: Cell, number: int, master: int) -> Case:
    """The networks are those of Table 1."""
    network, truth = Replicate(cell.family, cell.n, number).generate(master)
    return network, partial(recovery, truth=truth)


def in_the_plane(geometry: str, family: str, n: int, seed: int) -> tuple[Network, np.ndarray]:
    """A network, and the matrix of its predictors."""
    rng, kind = np.random.default_rng(seed), Undirected((n, n))
    points = rng.choice(_CENTRES, n) + rng.normal(0, 0.1**0.5, (n, 2)) @ [1, 1j]
    first, second = ((points - points.mean())[ends] for ends in kind.pairs())
    distance, inner = np.abs(first - second), (first * second.conj()).real
    latent = {"distance": -distance, "squared": -(distance**2), "inner": inner}[geometry]
    intercept = 1.0 if family == "gaussian" else -2.0 if geometry == "inner" else 0.5
    x, square = rng.uniform(-1, 1, (len(SLOPES), kind.n_dyads)), partial(kind.matrix, kind.pairs())
    eta = intercept + SLOPES @ x + latent
    covariates = {f"x{k}": square(values) for k, values in enumerate(x, 2)}
    y = family_named(family).draw(rng, eta, (0.5,))
    return Network(square(y), covariates=covariates), square(eta)


def _predicted(fit: Fit, whole: Network, eta: np.ndarray, hidden: Pairs) -> Record:
    """The intercept is not judged, since it takes up the mean of the true latent term."""
    samples, dyads = samples_of(fit), whole.dyads
    beta, y = samples.pooled("beta", True).mean(axis=0), whole.weights[hidden]
    fitted = samples.plug_in(samples.rows_at(dyads), beta, *samples.mean_latent()).eta

    def held_out(predictors: np.ndarray) -> float:
        if samples.family.is_discrete:
            return area_under_curve(predictors[hidden], y > 0)
        return 1 - relative_error(predictors[hidden] - y.mean(), y - y.mean())

    record = {
        "selected": samples.modal_dimension,
        "beta_error": relative_error(samples.pooled("beta").mean(axis=0)[1:], np.array(SLOPES)),
        "predictor_error": relative_error(fitted, eta[dyads]),
        "held_out": held_out(whole.kind.matrix(dyads, fitted)),
        "held_out_by_truth": held_out(eta),
    }
    return record | intervals(fit, dict(enumerate(SLOPES, 2))) | convergence(samples_of(fit))


def _geometry(cell: Cell, number: int, master: int) -> Case:
    seed = derive_seed(master, *cell, number, "network")
    whole, eta = in_the_plane(cell.variant, cell.family, cell.n, seed)
    hidden = split_dyads(whole, _FOLDS, seed + 1)[0]
    return whole.hide(*hidden), partial(_predicted, whole=whole, eta=eta, hidden=hidden)


STUDIES = {"heavy_tails": _heavy_tails, "geometry": _geometry, "cap": _cap}


def further_records(
    store: FitStore, cell: Cell, settings: Settings, replicates: range
) -> Iterator[Record]:
    """`settings.seed` is the master's."""
    for number in replicates:
        network, measure = STUDIES[cell.study](cell, number, settings.seed)
        reseeded = settings.model_copy(update={"seed": derive_seed(settings.seed, *cell, number)})
        name = "{}/{}-{}-n{}/r{}".format(*cell, number)
        yield (
            cell._asdict() | {"replicate": number} | store.record(name, network, reseeded, measure)
        )
