"""A model on a network, as warm-up and the search see it from outside compiled code."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from glnem.arrays import Array
from glnem.errors import InputError
from glnem.inference.collapsed.kernel import BATCH
from glnem.inference.collapsed.noise import Noise, draw_noise
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target
from glnem.inference.information.effects import exact_shifts, slice_shifts
from glnem.inference.layouts.base import Structure
from glnem.inference.layouts.choice import MOST_CELLS_WHOLE, lay_out, stack_of
from glnem.inference.layouts.responses import BLOCK, Responses
from glnem.inference.running.runtime import shared
from glnem.model.model import Model
from glnem.model.observed import FILLER
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM


class Problem(NamedTuple):
    model: Model
    rows: Rows
    """To tune by. They may be only a sample."""
    target: Target

    @classmethod
    def of(cls, network: Network, model: Model, width: int = DEFAULT_MAX_DIM) -> "Problem":
        """All small dimensions have one `width`, so that comparing them compiles once."""
        model = replace(model, family=(family := model.family.for_sampling(network)))
        layout: Any
        rows, layout = stack_of(network, model) if model.is_panel else lay_out(network, family)
        values, counts, fixed = Responses.of(family, network)
        # There is room for any weights, so that small networks of one size share a compilation.
        room = max(len(values), min(model.kind.n_dyads, MOST_CELLS_WHOLE)) * bool(family.nuisance)
        padding, last = (
            (0, room + -room % BLOCK - len(values)),
            values[-1] if len(values) else FILLER,
        )
        layout = shared(layout)
        shifts: tuple[Array, Array] = None, None
        if model.node_effects:
            shifts = layout.confirmed(Structure(family, model.kind), exact_shifts(rows))
        target = Target(
            layout,
            np.pad(values, padding, constant_values=last).reshape(-1, BLOCK),
            np.pad(counts.astype(float), padding).reshape(-1, BLOCK),
            np.int64(-(-len(values) // BLOCK)),
            np.float64(fixed),
            model.regression.of_design(rows.to_beta),
            model.effects,
            model.latent,
            np.zeros(width + 2),
            np.float64(model.dispersion_scale),
            *shifts,
            pairs=model.pairs,
        )
        if model.deviations is not None:
            own = model.deviations.of_design(rows.to_beta)
            target = target._replace(deviations=own, slice_shifts=slice_shifts(rows, own))
        return cls(model, rows, shared(target)).with_model(model)

    @property
    def structure(self) -> Structure:
        return Structure(self.model.family, self.model.kind)

    @property
    def width(self) -> int:
        return len(self.target.log_dimension_prior) - 2

    @property
    def is_whole(self) -> bool:
        """Whether the rows are all the dyads of one matrix."""
        return self.rows.index.count is None and not self.model.is_panel

    def with_model(self, model: Model) -> "Problem":
        """For another cap, or another fixed dimension."""
        prior = np.full(max(self.width, model.components) + 2, -np.inf)
        prior[: model.components + 1] = model.latent.log_dimension_prior
        target = self.target._replace(latent=model.latent, log_dimension_prior=prior)
        return Problem(model, self.rows, target)

    def held_at(self, dimension: int) -> "Problem":
        only = np.where(np.arange(self.width + 2) == dimension, 0, -np.inf)
        return self._replace(target=self.target._replace(log_dimension_prior=only))

    def given(self, state: State) -> Parameters:
        given, (pairs, deviations) = (
            state.given(self.model.family),
            (self.model.pairs, self.model.deviations),
        )
        if not self.model.is_panel:
            return given
        return given._replace(
            effect_covariance=state.effect_covariance,
            lasting_share=None if state.weight is None else 1 / state.rms_weight,
            variation=deviations and deviations.constrain(state.variation),
            pair_spread=pairs and pairs.constrain(state.pair_free),
        )

    def noise(self, rng: np.random.Generator, state: State) -> Noise:
        """For one batch."""
        own = self.target.deviations
        series = own and own.joined(state.slice_beta, state.slice_effect, state.weight)
        return draw_noise(rng, BATCH, self.structure, state, series)

    def with_likelihood(self, state: State) -> State:
        """With the totals that its parameters give."""
        target, family, given = self.target, self.model.family, self.given(state)
        with np.errstate(all="ignore"):
            held = target.layout.held(self.model.kind, given)
            kernel = target.layout.kernel_now(self.structure, given, held)
            normalizer = target.fixed_normalizer + sum(
                target.multiplicity[block] @ family.normalizer(target.distinct[block], given.extra)
                for block in range(target.blocks)
            )
        if not np.isfinite(kernel + normalizer):
            raise InputError(
                f"The {family.name} likelihood overflows on these data. Rescale the weights, and "
                "check that the offset is on the link's scale (a logarithm, for counts)."
            )
        return state._replace(
            held=held, kernel=np.float64(kernel), normalizer=np.float64(normalizer)
        )
