"""Fit a model to a network: check, sample, align, and warn."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from glnem.errors import FitWarning, GlnemWarning, InputError, Interrupted
from glnem.files import PathLike, check_writable
from glnem.inference.backend import Result, chain_pool, gpu_for, own_jax_settings, side_by_side
from glnem.inference.running.cost import available_cores
from glnem.inference.running.limits import check_limits
from glnem.inference.running.progress import progress_line
from glnem.model.checks import check_model, data_warnings
from glnem.model.model import Model, family_for
from glnem.network.mirrors import counted_once
from glnem.network.network import Network
from glnem.posterior.fit import Fit, remarks_of
from glnem.posterior.samples import Samples
from glnem.posterior.storage.assembly import assemble
from glnem.samplers import Device
from glnem.settings import Rungs, Settings, documenting, validated


@documenting(Settings)
def fit(
    network: Network,
    family: str,
    *,
    cores: int | None = None,
    device: Device = "cpu",
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    **settings: Any,
) -> Fit:
    """Regress a network's weights on its covariates, with a latent space for the rest.

    For example:

        network = glnem.read_network("ties.csv", formula="log(km) + treaty")
        result = glnem.fit(network, "negbinom")
        print(result.summary())

    It runs until it has converged, and gives a `GlnemWarning` for any reason to doubt the result.
    After Ctrl-C, the `KeyboardInterrupt` has the attribute `fit` if there are draws to show.

    Args:
        network: From `glnem.read_network` or `glnem.Network`, with the covariates.
        family: The weights' distribution, such as `bernoulli`, `negbinom` or `gaussian`.
        cores: By default all. The result does not depend on it.
        device: `gpu` runs it on the first visible GPU. By default none is touched.
        progress: Whether to show a bar. By default, on terminals.
        checkpoint: A file in which a long fit saves its state. The same call goes on from there.
        **settings: Such as `dim`, `draws` and `seed`. `help(glnem.fit)` describes them all.

    Returns:
        A `Fit`. See its `summary`, `predict`, `contrast`, `groups` and `save`.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"fit takes a Network, not a {type(network).__name__}. Build one with "
            "glnem.read_network or glnem.Network."
        )
    chosen = validated(Settings, {"family": family, **settings})
    check_fit(network, chosen, cores, device)
    early = data_warnings(network, family_for(chosen, network))
    for message in early:
        warnings.warn(message, GlnemWarning, stacklevel=2)
    shown = sys.stderr.isatty() if progress is None else progress
    saved = check_writable(checkpoint) if checkpoint else None
    result = sample(network, chosen, cores, shown, saved, device)
    for message in remarks_of(result).warnings:
        if message not in early:
            warnings.warn(message, FitWarning, stacklevel=2)
    return result


def check_fit(
    network: Network, settings: Settings, cores: int | None, device: Device = "cpu"
) -> None:
    model = Model.from_settings(settings, network)
    check_limits(network, model, settings, _workers(settings, cores), gpu_for(device))
    check_model(network, model.family)


def _workers(settings: Settings, cores: int | None) -> int:
    if cores is not None and cores < 1:
        raise InputError(f"cores must be 1 or more, not {cores}.")
    return min(cores or available_cores(), settings.most_cores)


def sample(
    network: Network,
    settings: Settings,
    cores: int | None,
    progress: bool = False,
    checkpoint: Path | None = None,
    device: Device = "cpu",
) -> Fit:
    """Fit without checking the model or warning about the result."""
    began, seen = time.perf_counter(), counted_once(network)
    model = Model.from_settings(settings, seen)
    cores = _workers(settings, cores)
    # Imported on demand, because NumPyro takes a second and only one sampler needs it.
    sampler = import_module(f"glnem.inference.{settings.sampler}.sampler")
    words = () if settings.method.is_exact else ("Approximating", "steps")
    with own_jax_settings(device), progress_line(progress, *words) as line:
        draws = sampler.sample(
            model.units.standardised(seen), model, settings, cores, line, checkpoint
        )
    tree = assemble(network, settings, draws)
    tree.attrs["wall_seconds"] = time.perf_counter() - began
    tree.attrs["device"] = gpu.name if (gpu := gpu_for(device)) else "cpu"
    result = Fit(Samples(tree, network))
    if draws.ending == "interrupted":
        raise Interrupted(result)
    return result


def several(
    fits: Sequence[Callable[[], Result]],
    settings: Settings,
    size: Network | int,
    device: Device,
    progress: bool = False,
) -> Iterator[Result]:
    """What each returns, from a fit with the sampler and the chains of these settings. The `size`
    is a typical network, or its cells."""
    cells = size.kind.n_cells * size.kind.slices if isinstance(size, Network) else size
    where: Device = device if settings.method.has("batches") else "cpu"
    with progress_line(progress, "Fitting", "fits") as line:
        line.plan(len(fits), "")
        for found in side_by_side(fits, where, settings.chains, cells):
            line.advance(1)
            yield found


def climb(
    network: Network, settings: Settings, rungs: Rungs, cores: int | None, device: Device = "cpu"
) -> Iterator[Fit]:
    """Fits of each fixed dimension from 1 to `settings.dim`, which share starts and tuning."""
    from glnem.inference.collapsed import ladder

    lengths = rungs.model_dump(include={"chains", "position_draws"})
    settings = settings.model_copy(update=lengths)
    model = Model.from_settings(settings, seen := counted_once(network))
    with own_jax_settings(device), chain_pool(_workers(settings, cores), rungs.chains) as workers:
        for draws, warmup in ladder.climb(
            model.units.standardised(seen), model, settings, rungs, workers
        ):
            of_rung = settings.model_copy(update={"dim": draws.model.components, "warmup": warmup})
            yield Fit(Samples(assemble(network, of_rung, draws), network))
