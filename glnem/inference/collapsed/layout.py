"""Whole matrices for a small network, and tiles for a large one."""

import numpy as np

from glnem.inference.collapsed.target import Tiled
from glnem.inference.dyads import Dyads
from glnem.inference.responses import Responses
from glnem.inference.runtime import shared
from glnem.inference.tiles import Tiling
from glnem.model.model import Model
from glnem.network.network import Network
from glnem.network.sampling import sample_dyads

MOST_CELLS_WHOLE = 600**2
TILE = 256
_TUNING_DYADS = 200_000
_TUNING_DYADS_AN_END = 50


def lay_out(network: Network, model: Model) -> tuple[Dyads, Tiled | None]:
    kind, reciprocal = network.kind, model.family.is_reciprocal
    if np.prod(kind.shape) <= MOST_CELLS_WHOLE:
        return Dyads.from_network(network, reciprocal), None
    sample = sample_dyads(network, max(_TUNING_DYADS, _TUNING_DYADS_AN_END * kind.n_ends), True)
    dyads = Dyads.from_sample(network, sample, reciprocal)
    counts = -(-kind.shape[0] // TILE), -(-kind.shape[1] // TILE)
    tiles = Tiling(network, counts, keeps_double=True).tiles(dyads.to_beta, dyads.pairs)
    return dyads, Tiled(shared(tiles), Responses.of_network(model.family, network))
