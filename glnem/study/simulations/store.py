"""Fits kept on disk under their identity, so that nothing that exists is fitted twice."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any

from glnem.files import write_text
from glnem.inference.draws import evenly_spaced
from glnem.network.network import Network
from glnem.posterior.fit import Fit, samples_of
from glnem.posterior.storage.files import write_tree
from glnem.posterior.storage.netcdf import dataset
from glnem.samplers import Device
from glnem.settings import Rungs, Settings

Record = dict[str, Any]
Task = Callable[[], Iterable[Record]]
"""It makes one fit at a time."""
_FILES = Lock()
"""NetCDF's library serves one thread at a time."""
LENGTHS = ("sampler", "chains", "warmup", "draws")


@dataclass(frozen=True)
class FitStore:
    folder: Path
    keep_positions: int
    """Draws of the positions that a stored fit keeps. Its record is computed before thinning."""
    cores: int = 1
    device: Device = "cpu"

    def gathered(self, tasks: Sequence[Task], settings: Settings, cells: int) -> list[Record]:
        """The records of all, in order. On a GPU, fits of one shape run as one batch."""
        from glnem.fitting import several

        listed = [lambda task=task: list(task()) for task in tasks]
        return [*chain.from_iterable(several(listed, settings, cells, self.device))]

    def record(
        self, name: str, network: Network, settings: Settings, measure: Callable[[Fit], Record]
    ) -> Record:
        """What `measure` says of this fit. Record and draws share one atomically written file."""
        path, identity = self.folder / f"{name}.nc", _identity(network, settings)
        record = _stored_record(path, identity)
        if record is None:
            from glnem.fitting import sample

            fit = sample(network, settings, self.cores, device=self.device)
            record = _measured(fit, measure)
            self._write(fit, path, {"study_identity": identity, "study_record": json.dumps(record)})
        return record

    def ladder_records(
        self,
        name: str,
        network: Network,
        settings: Settings,
        rungs: Rungs,
        measure: Callable[[Fit], Record],
    ) -> list[Record]:
        """The same for each dimension from 1 to `settings.dim`. They come by the ten thousand, so
        only an unconverged fit keeps its draws."""
        path, identity = self.folder / f"{name}.json", _identity(network, settings, rungs)
        with suppress(OSError, ValueError, KeyError, TypeError):
            if (stored := json.loads(path.read_bytes()))["identity"] == identity:
                return stored["records"]
        from glnem.fitting import climb

        records = []
        for k, fit in enumerate(climb(network, settings, rungs, self.cores, self.device), 1):
            records.append(_measured(fit, measure))
            draws = self.folder / f"{name}-d{k}.nc"
            if records[-1]["converged"]:
                draws.unlink(missing_ok=True)
            else:
                self._write(fit, draws, {})
        write_text(path, json.dumps({"identity": identity, "records": records}))
        return records

    def _write(self, fit: Fit, path: Path, attributes: dict[str, str]) -> None:
        sizes = fit.posterior.sizes
        most = max(self.keep_positions // sizes["chain"], 1)
        tree = fit.tree.isel(position_draw=evenly_spaced(sizes["position_draw"], most))
        tree.attrs |= attributes
        with _FILES:
            write_tree(tree, path)


def _measured(fit: Fit, measure: Callable[[Fit], Record]) -> Record:
    """With the chains' lengths as they were run."""
    return measure(fit) | samples_of(fit).settings.model_dump(include=set(LENGTHS))


def _identity(network: Network, settings: Settings, rungs: Rungs | None = None) -> str:
    digest = hashlib.sha256(json.dumps(settings.identity).encode())
    digest.update(rungs.model_dump_json().encode() if rungs else b"")
    for matrix in (network.weights, *network.covariates.values(), network.offset, network.trials):
        if matrix is not None:
            # Single precision, so that another processor's last digit is the same network.
            digest.update(matrix.astype("f4").tobytes())
    return digest.hexdigest()


def _stored_record(path: Path, identity: str) -> Record | None:
    try:
        with _FILES, dataset(path) as stored:
            return json.loads(stored.study_record) if stored.study_identity == identity else None
    except (OSError, AttributeError):
        return None
