"""The fits of one replicate. Every seed comes from the master seed and the fit's identity."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from glnem.network.network import Network
from glnem.seeds import derive_seed
from glnem.selection import fixed_dimension_fits, score
from glnem.settings import Settings
from glnem.study.simulations.designs import DESIGNS, Truth, generate
from glnem.study.simulations.metrics import recovery
from glnem.study.simulations.store import FitStore, Record


@dataclass(frozen=True)
class Replicate:
    design: str
    n: int
    replicate: int
    signal: float | None = None
    """Overrides the design's."""

    @property
    def key(self) -> Record:
        return {"design": self.design, "n": self.n, "replicate": self.replicate}

    @property
    def folder(self) -> str:
        return f"{self.design}-n{self.n}/r{self.replicate}"

    def seed(self, master: int, purpose: str) -> int:
        return derive_seed(master, self.design, self.n, self.replicate, purpose)

    def generate(self, master: int) -> tuple[Network, Truth]:
        design = DESIGNS[self.design]
        design = replace(design, signal=self.signal or design.signal)
        return generate(design, self.n, self.seed(master, "network"))


def replicates(
    design: str, n: int, first: int, last: int, signal: float | None = None
) -> list[Replicate]:
    return [Replicate(design, n, number, signal) for number in range(first, last + 1)]


def ssibp_record(store: FitStore, replicate: Replicate, settings: Settings) -> Record:
    """`settings.seed` is the master seed."""
    network, truth = replicate.generate(settings.seed)
    own = settings.model_copy(update={"seed": replicate.seed(settings.seed, settings.family)})
    name = f"{replicate.folder}/{settings.family}-ssibp"
    record = store.record(name, network, own, partial(recovery, truth=truth))
    return replicate.key | {"family": settings.family} | record


def criteria_records(
    store: FitStore, replicate: Replicate, settings: Settings, folds: int
) -> Iterator[Record]:
    network, _ = replicate.generate(settings.seed)
    own = settings.model_copy(update={"seed": replicate.seed(settings.seed, "criteria")})
    dimensions = range(1, (settings.max_dim or 0) + 1)
    for record in fixed_records(store, replicate.folder, network, own, dimensions, folds):
        yield replicate.key | record


def fixed_records(
    store: FitStore,
    folder: str,
    network: Network,
    settings: Settings,
    dimensions: Iterable[int],
    folds: int,
) -> Iterator[Record]:
    for job in fixed_dimension_fits(network, settings, dimensions, folds):
        name = f"{folder}/{settings.family}-d{job.settings.dim}-fold{job.fold}"
        measure = partial(score, whole=network, held_out=job.held_out)
        record = store.record(name, job.network, job.settings, measure)
        yield {"dimension": job.settings.dim, "fold": job.fold} | record
