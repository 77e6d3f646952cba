"""Start, warm up and run the chains of the collapsed sampler."""

from functools import partial

import numpy as np

from glnem.errors import InputError
from glnem.inference.collapsed.bridge import NO_BRIDGE
from glnem.inference.collapsed.chain import BATCH, BridgeTrap, Chain
from glnem.inference.collapsed.kernel import iterate_batch
from glnem.inference.collapsed.noise import draw_noise
from glnem.inference.collapsed.start import residual_spectrum, starting_dimensions, starting_state
from glnem.inference.collapsed.state import State, Structure, Tuning
from glnem.inference.collapsed.target import Target, build_target
from glnem.inference.collapsed.warmup import Tuner
from glnem.inference.draws import ChainDraws, Draws, Progress
from glnem.inference.dyads import Dyads
from glnem.inference.runtime import chain_pool, here
from glnem.inference.stopwatch import Stopwatch
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM, Settings

_RETUNINGS = 2


def sample(
    network: Network, model: Model, settings: Settings, cores: int, progress: Progress
) -> Draws:
    watch, notes = Stopwatch(), []
    with chain_pool(cores) as (pool, stop):
        shared, *rngs = np.random.default_rng(settings.seed).spawn(settings.chains + 1)
        dyads = Dyads.from_network(network, model.family.is_reciprocal)
        structure = Structure(model.family, model.kind)
        # One width for all small dimensions, so that comparing them compiles once.
        width = max(model.components, DEFAULT_MAX_DIM)
        spectrum = residual_spectrum(dyads, model, shared)
        dimensions = starting_dimensions(model, spectrum, settings.chains)
        starts = [
            starting_state(dyads, model, spectrum, k, width, rng)
            for k, rng in zip(dimensions, rngs, strict=True)
        ]
        target = build_target(dyads, model, width)
        states = [with_likelihood(state, model, target) for state, _ in starts]
        target = here(target)
        tuner = Tuner(dyads, model, target, states, starts[0][1])
        chains = [
            Chain(s, rng, stop, structure, target) for s, rng in zip(states, rngs, strict=True)
        ]
        watch.charge("setup")

        noise = draw_noise(shared, BATCH, structure, states[0])
        # Once here, so that the other workers find it in the cache.
        iterate_batch.lower(structure, target, here(tuner.tuning), noise, here(states[0])).compile()
        del starts, states
        watch.charge("compile")

        def collect(chain: Chain, tuning: Tuning) -> ChainDraws | None:
            try:
                return chain.collect(tuning, dyads, model, settings.draws, progress)
            except BridgeTrap:
                return None

        for attempt in range(_RETUNINGS + 1):
            tuning = tuner.run(chains, settings.warmup, pool, progress)
            if attempt == _RETUNINGS:
                tuning = tuning._replace(bridge=NO_BRIDGE)
            watch.charge("warmup")
            results = list(pool.map(partial(collect, tuning=tuning), chains))
            kept = [result for result in results if result is not None]
            watch.charge("sampling" if len(kept) == len(chains) else "warmup")
            if len(kept) == len(chains):
                break
            notes.append("A chain was caught on the bridge, so warm-up was repeated.")
    return Draws(kept, watch.seconds, notes)


def with_likelihood(state: State, model: Model, target: Target) -> State:
    """Fill in the totals with NumPy, which needs no compilation."""
    family, reverse = model.family, None if target.reverse is None else state.eta[target.reverse]
    extra = family.constrain(state.free)
    with np.errstate(all="ignore"):
        kernel = family.joint_kernel(target.seen, state.eta, reverse, extra).sum()
        normalizer = target.fixed_normalizer
        for block in range(target.blocks):
            normalizer += target.multiplicity[block] @ family.normalizer(
                target.distinct[block], extra
            )
    if not np.isfinite(kernel + normalizer):
        raise InputError(
            f"The {family.name} likelihood overflows on these data. Rescale the weights, and "
            "check that the offset is on the link's scale (a logarithm, for counts)."
        )
    return state._replace(kernel=np.float64(kernel), normalizer=np.float64(normalizer))
