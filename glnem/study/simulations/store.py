"""Fits kept on disk under their identity, so that nothing that exists is fitted twice."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from glnem.inference.draws import evenly_spaced
from glnem.network.network import Network
from glnem.posterior.fit import Fit
from glnem.posterior.netcdf import dataset
from glnem.posterior.storage import write_tree
from glnem.settings import Settings

Record = dict[str, Any]


@dataclass(frozen=True)
class FitStore:
    folder: Path
    keep_positions: int
    """Draws of the positions that a stored fit keeps. Its record is computed before thinning."""
    cores: int = 1

    def record(
        self, name: str, network: Network, settings: Settings, measure: Callable[[Fit], Record]
    ) -> Record:
        """What `measure` says of this fit. Record and draws share one atomically written file."""
        path, identity = self.folder / f"{name}.nc", _identity(network, settings)
        record = _stored_record(path, identity)
        if record is None:
            from glnem.fitting import sample

            fit = sample(network, settings, self.cores)
            record = measure(fit)
            most = max(self.keep_positions // settings.chains, 1)
            tree = fit.tree.isel(
                position_draw=evenly_spaced(fit.posterior.sizes["position_draw"], most)
            )
            tree.attrs |= {"study_identity": identity, "study_record": json.dumps(record)}
            write_tree(tree, path)
        lengths = settings.model_dump(include={"sampler", "chains", "warmup", "draws"})
        return dict(sorted(record.items())) | lengths


def _identity(network: Network, settings: Settings) -> str:
    digest = hashlib.sha256(json.dumps(settings.identity).encode())
    for matrix in (network.weights, *network.covariates.values(), network.offset, network.trials):
        if matrix is not None:
            # Single precision, so that another processor's last digit is the same network.
            digest.update(matrix.astype("f4").tobytes())
    return digest.hexdigest()


def _stored_record(path: Path, identity: str) -> Record | None:
    try:
        with dataset(path) as stored:
            return json.loads(stored.study_record) if stored.study_identity == identity else None
    except (OSError, AttributeError):
        return None
