"""Whole matrices for small networks and panels, and tiles for a large network."""

from glnem.inference.backend import tile_side
from glnem.inference.layouts.base import Layout
from glnem.inference.layouts.tiled import Tiled
from glnem.inference.layouts.tiling import Tiling
from glnem.inference.layouts.whole import Whole
from glnem.model.model import Model
from glnem.model.rows import Rows
from glnem.network.index import Index
from glnem.network.network import Network
from glnem.network.sampling import sample_dyads

MOST_CELLS_WHOLE = 600**2
_TUNING_DYADS = 200_000
_TUNING_DYADS_AN_END = 50


def lay_out(network: Network, model: Model) -> tuple[Rows, Layout]:
    """With the rows to tune by: every dyad of a small network, and a sample of a large one."""
    kind, family = network.kind, model.family
    if model.is_panel or kind.networks or kind.n_cells <= MOST_CELLS_WHOLE:
        rows = Rows.standardised(network, Index.of(kind, network.dyads), family.is_reciprocal)
        return rows, Whole.of(rows, model)
    sample = sample_dyads(network, max(_TUNING_DYADS, _TUNING_DYADS_AN_END * kind.n_ends), True)
    rows = Rows.standardised(network, sample, family.is_reciprocal).as_sample()
    counts = -(-kind.shape[0] // tile_side()), -(-kind.shape[1] // tile_side())
    tiling = Tiling(network, counts, keeps_double=True)
    return rows, Tiled(tiling.tiles(rows.to_beta, rows.index.pairs))
