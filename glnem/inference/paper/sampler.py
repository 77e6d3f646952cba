"""Run Algorithm 1: a start with every indicator on, then NUTS and Gibbs in turn."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import HMCState, hmc
from numpyro.infer.util import constrain_fn, initialize_model, potential_energy

from glnem.arrays import Array
from glnem.inference.backend import COMPILER_OPTIONS, chain_pool, here
from glnem.inference.draws import ChainDraws, Draws
from glnem.inference.layouts.responses import Responses
from glnem.inference.layouts.whole import Flat
from glnem.inference.paper.gibbs import swap_slots, update_indicators
from glnem.inference.paper.model import Data, Indicators, eigenmodel
from glnem.inference.running.progress import Progress
from glnem.inference.running.stopwatch import Stopwatch
from glnem.model.model import Model
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.network import Network
from glnem.settings import DEFAULT_DRAWS, Settings

START_ITERATIONS = 500

Record = dict[str, Array]


class State(NamedTuple):
    nuts: HMCState
    indicators: Indicators
    key: Array


Step = Callable[[Data, State], tuple[State, Record]]


def build_kernel(
    model: Model, n: int, warmup: int, gibbs: bool, swaps: bool
) -> tuple[Callable[..., State], Any]:
    """Functions that begin a chain at given parameters, and advance it by one iteration."""
    program = partial(eigenmodel, model, n)

    def potential(data: Data, indicators: Indicators) -> Callable[[Record], Array]:
        return partial(potential_energy, program, (data, indicators), {})

    init_nuts, step_nuts = hmc(potential_fn_gen=potential, algo="NUTS")

    def begin(data: Data, parameters: Record, indicators: Indicators, key: Array) -> State:
        nuts_key, key = jax.random.split(key)
        nuts = init_nuts(parameters, warmup, model_args=(data, indicators), rng_key=nuts_key)
        return State(nuts, indicators, key)

    def step(data: Data, state: State) -> tuple[State, Record]:
        key, flip_key, swap_key = jax.random.split(state.key, 3)
        indicators = state.indicators
        nuts = step_nuts(state.nuts, (data, indicators))
        sites = constrain_fn(program, (data, indicators), {}, nuts.z, return_deterministic=True)
        record = {
            name: sites[name] for name in ("beta", "eigenvalue", "auxiliary", "log_likelihood")
        }
        record |= {
            "included": indicators.on,
            "basis": sites["basis"].astype(jnp.float32),
            "acceptance_rate": nuts.accept_prob,
            "n_steps": nuts.num_steps,
            "step_size": nuts.adapt_state.step_size,
            "diverging": nuts.diverging,
            "last_slot": jnp.max((indicators.slot + 1) * indicators.on, initial=0),
        }
        if gibbs:
            indicators = update_indicators(flip_key, model, data, sites, indicators)
            if swaps:
                indicators = swap_slots(swap_key, sites["log_theta"], indicators)
            energy, gradient = jax.value_and_grad(potential(data, indicators))(nuts.z)
            nuts = nuts._replace(potential_energy=energy, z_grad=gradient)
        return State(nuts, indicators, key), record

    return jax.jit(begin), jax.jit(step, compiler_options=COMPILER_OPTIONS)


def sample(
    network: Network,
    model: Model,
    settings: Settings,
    cores: int,
    progress: Progress,
    checkpoint: Path | None,
) -> Draws:
    """It has no checkpoint, and does not check its own convergence."""
    draws = settings.draws or DEFAULT_DRAWS
    progress.plan(settings.chains * (settings.warmup_iterations + draws), "")
    watch, n, d = Stopwatch(), network.n_nodes, model.components
    with chain_pool(cores) as (pool, stop):

        def iterations(step: Step, state: State) -> Iterator[tuple[State, Record]]:
            placed, state = here((data, state))
            while not stop.is_set():
                state, record = step(placed, state)
                yield state, record
            raise InterruptedError

        def advance(step: Step, count: int, state: State, shown: bool) -> State:
            for reached, _ in islice(iterations(step, state), count):
                state = reached
                progress.advance(int(shown))
            return state

        def collect(step: Step, state: State) -> ChainDraws:
            columns: dict[str, np.ndarray] = {}
            for draw, (_, record) in enumerate(islice(iterations(step, state), draws)):
                for name, value in record.items():
                    if draw == 0:
                        columns[name] = np.empty((draws, *value.shape), value.dtype)
                    columns[name][draw] = value
                progress.advance(1)
            fields: dict[str, Any] = {
                name: columns.pop(name) for name in ("beta", "eigenvalue", "included", "basis")
            }
            parameters = Parameters(**fields, auxiliary=columns.pop("auxiliary").T)
            return ChainDraws(parameters, columns.pop("log_likelihood"), columns)

        rows = Rows.standardised(network, network.observations, is_linked=False)
        data = here(Data(Flat.of(rows, model), Responses.of(model.family, network), rows.to_beta))
        all_on = Indicators(np.ones(d, bool), np.arange(d))
        seeds = np.random.default_rng(settings.seed).integers(2**31, size=(settings.chains, 3))
        keys = [[np.asarray(jax.random.PRNGKey(seed)) for seed in row] for row in seeds]
        program = partial(eigenmodel, model, n)
        # NumPyro's default start, uniform on (-2, 2), as in the paper.
        initialize = jax.jit(
            lambda key, data: (
                initialize_model(
                    key, program, model_args=(data, jax.tree.map(jnp.asarray, all_on))
                ).param_info.z
            )
        )
        parameters = [initialize(key[0], data) for key in keys]
        watch.charge("setup")

        def launch(warmup: int, gibbs: bool, stage: int) -> tuple[Step, list[State]]:
            begin, step = build_kernel(model, n, warmup, gibbs, settings.swap_slots)
            states = [
                begin(data, here(z), all_on, key[stage])
                for z, key in zip(parameters, keys, strict=True)
            ]
            # The first iteration settles the state's weak types, which compiles a second time.
            step(data, step(data, here(states[0]))[0])
            watch.charge("compile")
            states = list(pool.map(partial(advance, step, warmup, shown=stage == 2), states))
            watch.charge("warmup")
            return step, states

        if model.selects_dimension:
            parameters = [state.nuts.z for state in launch(START_ITERATIONS, False, 1)[1]]
        step, states = launch(settings.warmup_iterations, model.selects_dimension, 2)
        chains = list(pool.map(partial(collect, step), states))
        watch.charge("sampling")
    return Draws(chains, watch.seconds, [], model)
