"""The fits of one replicate. Every seed comes from the master seed and the fit's identity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from glnem.network.network import Network
from glnem.seeds import derive_seed
from glnem.settings import Ladders, Settings
from glnem.study.simulations.designs import DESIGNS, Truth, generate
from glnem.study.simulations.fixed_fits import FixedFit, fixed_dimension_fits, score, score_rung
from glnem.study.simulations.metrics import recovery
from glnem.study.simulations.store import FitStore, Record, Task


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
    reseeded = settings.model_copy(update={"seed": replicate.seed(settings.seed, settings.family)})
    name = f"{replicate.folder}/{settings.family}-ssibp"
    record = store.record(name, network, reseeded, partial(recovery, truth=truth))
    return replicate.key | {"family": settings.family} | record


def criteria_records(
    store: FitStore,
    batch: Sequence[Replicate],
    settings: Settings,
    folds: int,
    ladders: Ladders | None = None,
    repeat: int = 0,
) -> list[Record]:
    """Of one cell. Another `repeat` has the same networks and folds, and other chains."""
    top, tasks = settings.max_dim or 0, list[Task]()
    records_of = partial(_ladder_records, ladders) if ladders else _fixed_records
    for replicate in batch:
        network, _ = replicate.generate(settings.seed)
        reseeded = settings.model_copy(update={"seed": replicate.seed(settings.seed, "criteria")})
        dimensions = [top] if ladders else range(1, top + 1)
        for job in fixed_dimension_fits(network, reseeded, dimensions, folds, repeat):
            tasks.append(partial(records_of, store, replicate.folder, replicate.key, network, job))
    if ladders:
        chains = max(ladders.whole.chains, ladders.fold.chains)
        settings = settings.model_copy(update={"chains": chains})
    return store.gathered(tasks, settings, batch[0].n ** 2)


def split_records(
    store: FitStore, network: Network, settings: Settings, dimension: int, folds: int, splits: int
) -> list[Record]:
    """Cross-validation on several splits. Only the first fits the whole network too."""
    tasks = list[Task]()
    for split in range(1, splits + 1):
        seed = settings.seed if split == 1 else derive_seed(settings.seed, "split", split)
        reseeded = settings.model_copy(update={"seed": seed})
        jobs = fixed_dimension_fits(network, reseeded, [dimension], folds)
        given = store, f"split{split}", {"split": split}, network
        tasks += [partial(_fixed_records, *given, job) for job in jobs if job.fold or split == 1]
    return store.gathered(tasks, settings, network.kind.n_cells)


def _fixed_records(
    store: FitStore, folder: str, key: Record, network: Network, job: FixedFit
) -> Iterator[Record]:
    name = f"{folder}/{job.settings.family}-d{job.settings.dim}-fold{job.fold}"
    measure = partial(score, whole=network, held_out=job.held_out)
    record = store.record(name, job.network, job.settings, measure)
    yield key | {"dimension": job.settings.dim, "fold": job.fold} | record


def _ladder_records(
    ladders: Ladders, store: FitStore, folder: str, key: Record, network: Network, job: FixedFit
) -> Iterator[Record]:
    """Each fold has a ladder of its own, so none of its starts has seen its held-out dyads."""
    name = f"{folder}/{job.settings.family}-ladder-fold{job.fold}"
    measure = partial(score_rung, whole=network, held_out=job.held_out)
    rungs = ladders.fold if job.fold else ladders.whole
    records = store.ladder_records(name, job.network, job.settings, rungs, measure)
    for k, record in enumerate(records, 1):
        yield key | {"dimension": k, "fold": job.fold} | record
