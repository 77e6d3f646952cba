"""What each sampler supports. Nothing else tests a sampler's name."""

from typing import Literal, NamedTuple

from glnem.errors import InputError

SamplerName = Literal["collapsed", "paper", "variational"]
Device = Literal["cpu", "gpu"]
Feature = Literal[
    "two sides",
    "node effects",
    "reciprocity",
    "learnt slab",
    "continuous spike",
    "slot swaps",
    "every family",
    "draws from the prior",
    "ess",
    "max_iterations",
    "ladders",
    "batches",
    "slices",
    "pair effects",
    "node dispersion",
    "group-level terms",
    "several networks",
]
BYTES_A_PANEL_DYAD = 500
MOST_DYADS_IN_FULL = 5000 * 5001 // 2

_WORDS: dict[Feature, str] = {
    "two sides": "directed or bipartite networks",
    "slices": "networks over time or in layers (--time, --layer)",
    "several networks": "set of networks (--within)",
    "learnt slab": "slab_scale 'auto'",
    "continuous spike": "spike_ratio above 0",
    "slot swaps": "swap_slots",
    "draws from the prior": "networks in which no dyad is observed",
    "ess": "`ess` in place of `draws`",
    "max_iterations": "`max_iterations` in place of `draws`",
}


class Sampler(NamedTuple):
    name: SamplerName
    title: str
    features: frozenset[Feature]
    max_nodes: int
    is_exact: bool = True
    """Whether it runs Markov chains on the posterior."""
    most_dyads_in_full: int = MOST_DYADS_IN_FULL
    """Up to here its fit file lists every dyad, so that any NetCDF reader finds them all."""
    slowdown: float = 1.0
    """Of an iteration, against the default sampler."""

    def has(self, feature: Feature) -> bool:
        return feature in self.features

    def lack(self, feature: Feature) -> str:
        others = " or ".join(sampler.name for sampler in SAMPLERS.values() if sampler.has(feature))
        return (
            f"{self.title} takes no {_WORDS.get(feature, feature)}. Drop that, or give --sampler "
            f"{others} (`sampler: {others.split()[0]}`)."
        )

    def require(self, feature: Feature) -> None:
        if not self.has(feature):
            raise InputError(self.lack(feature))

    def advising(self, feature: Feature, flag: str) -> str:
        """A flag, with the other sampler that it may need."""
        return flag if self.has(feature) else f"the default sampler and {flag}"


_GENERAL: set[Feature] = {
    "two sides",
    "node effects",
    "reciprocity",
    "learnt slab",
    "max_iterations",
}
_EXACT: set[Feature] = {"every family", "draws from the prior"}
_GROUPED: set[Feature] = {"slices", "pair effects", "node dispersion", "group-level terms"}
SAMPLERS: dict[SamplerName, Sampler] = {
    "collapsed": Sampler(
        "collapsed",
        "The default sampler",
        frozenset([*_GENERAL, *_EXACT, *_GROUPED, "several networks", "ess", "ladders", "batches"]),
        10_000,
    ),
    "paper": Sampler(
        "paper",
        "Algorithm 1",
        frozenset([*_EXACT, "continuous spike", "slot swaps"]),
        5_000,
        slowdown=25,
    ),
    "variational": Sampler(
        "variational",
        "The variational fit",
        frozenset(_GENERAL),
        500_000,
        is_exact=False,
        most_dyads_in_full=1_000_000,
    ),
}
MAX_NODES = {name: sampler.max_nodes for name, sampler in SAMPLERS.items()}
