"""A model on a network, as warm-up and the search see it from outside compiled code."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from glnem.errors import InputError
from glnem.inference.backend import shared
from glnem.inference.collapsed.following import Pairing
from glnem.inference.collapsed.state import State
from glnem.inference.collapsed.target import Target
from glnem.inference.collapsed.terms import TUNINGS
from glnem.inference.layouts.choice import MOST_CELLS_WHOLE, lay_out
from glnem.inference.layouts.responses import BLOCK, Responses
from glnem.model.linearised import Linearised
from glnem.model.model import Model
from glnem.model.observed import FILLER
from glnem.model.parameters import Parameters
from glnem.model.rows import Rows
from glnem.network.network import Network
from glnem.settings import DEFAULT_MAX_DIM

FIRST_LOG_STEP = np.log(0.2)
_FIRST_LOG_NUISANCE_STEP = np.log(0.5)


class Problem(NamedTuple):
    model: Model
    rows: Rows
    """To tune by. They may be only a sample."""
    target: Target

    @classmethod
    def of(cls, network: Network, model: Model, width: int = DEFAULT_MAX_DIM) -> "Problem":
        """All small dimensions have one `width`, so that comparing them compiles once."""
        model = replace(model, family=(family := model.family.for_sampling(network)))
        rows, layout = lay_out(network, model)
        width = min(width, max(model.kind.largest_dimension, 1)) if model.kind.networks else width
        values, counts, fixed = (
            Responses.none() if model.dispersions else Responses.of(family, network)
        )
        # There is room for any weights, so that small networks of one size share a compilation.
        room = max(len(values), min(model.kind.n_dyads, MOST_CELLS_WHOLE))
        room *= bool(family.nuisance) and not model.dispersions
        padding = (0, room + -room % BLOCK - len(values))
        last = values[-1] if len(values) else FILLER
        layout, standard = shared(layout), model.of_design(rows.to_beta)
        shifts = {
            term.name: TUNINGS[type(term)].shifts(term, standard, rows, layout)
            for term in standard.grouped
        }
        target = Target(
            standard,
            layout,
            np.pad(values, padding, constant_values=last).reshape(-1, BLOCK),
            np.pad(counts.astype(float), padding).reshape(-1, BLOCK),
            np.int64(-(-len(values) // BLOCK)),
            np.float64(fixed),
            np.zeros(width + 2),
            {name: found for name, found in shifts.items() if found is not None},
            model.pairs and Pairing.of(rows.dyads),
        )
        return cls(model, rows, shared(target)).with_model(model)

    @property
    def width(self) -> int:
        return len(self.target.log_dimension_prior) - 2

    @property
    def is_sample(self) -> bool:
        return self.rows.index.count is not None

    @property
    def is_whole(self) -> bool:
        """Whether the rows are all the dyads of one matrix."""
        return not (self.is_sample or self.model.is_panel or self.model.kind.networks)

    def with_model(self, model: Model) -> "Problem":
        """For another cap, or another fixed dimension."""
        prior = np.full(max(self.width, model.components) + 2, -np.inf)
        prior[: model.components + 1] = model.latent.log_dimension_prior
        standard = replace(self.target.model, latent=model.latent)
        return Problem(
            model, self.rows, self.target._replace(model=standard, log_dimension_prior=prior)
        )

    def held_at(self, dimension: int) -> "Problem":
        only = np.where(np.arange(self.width + 2) == dimension, 0, -np.inf)
        return self._replace(target=self.target._replace(log_dimension_prior=only))

    def linearised(self, given: Parameters) -> Linearised:
        return Linearised.at(self.model, self.rows, given)

    @np.errstate(all="ignore")
    def state(self, given: Parameters, log_step: float = FIRST_LOG_STEP) -> State:
        """For compiled code: with room for all components, and the likelihood's totals."""
        target, family, given = self.target, self.model.family, given.with_room(self.width)
        state = State(given, family.unconstrain(given.auxiliary), np.float64(log_step))
        state = state._replace(held=target.layout.held(self.model.kind, given))
        if self.is_sample:
            kernel, normalizer = target.layout.totals_now(target.structure, given)
        else:
            kernel = target.kernel(state)
            normalizer = target.normalizer(state) if self.model.dispersions else 0.0
        if self.model.dispersions:
            state = state._replace(
                log_nuisance_step=np.float64(_FIRST_LOG_NUISANCE_STEP), turn=np.int64(0)
            )
        normalizer += target.fixed_normalizer + sum(
            target.multiplicity[block] @ family.normalizer(target.distinct[block], given.auxiliary)
            for block in range(target.blocks)
        )
        if not np.isfinite(kernel + normalizer):
            raise InputError(
                f"The {family.name} likelihood overflows on these data. Rescale the weights, and "
                "check that the offset is on the link's scale (a logarithm, for counts)."
            )
        return state._replace(kernel=np.float64(kernel), normalizer=np.float64(normalizer))
