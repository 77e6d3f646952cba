"""The models of the paper's section 7, and those of the real networks that host placebos."""

from typing import NamedTuple

MAX_DIM = 10
PROTEIN_FOLDS = 4
PROTEIN_DIMENSIONS = range(1, 9)


class Application(NamedTuple):
    network: str
    family: str
    nodes: int
    label: str


APPLICATIONS = {
    "protein": Application("protein", "bernoulli", 230, "Protein, largest component"),
    "protein_all": Application("protein_all", "bernoulli", 270, "Protein, all nodes"),
    "tree_poisson": Application("tree", "poisson", 51, "Tree, Poisson"),
    "tree_negbinom": Application("tree", "negbinom", 51, "Tree, negative binomial"),
    "banana": Application("banana", "tweedie", 75, "Banana, Tweedie"),
}
PUBLISHED_FITS = ("protein", "tree_poisson", "tree_negbinom", "banana")
PLACEBO_HOSTS = {
    host.network: host
    for host in (
        Application("les_miserables", "bernoulli", 77, "Les Misérables, ties"),
        Application("tree", "negbinom", 51, "Tree"),
        Application("advice", "bernoulli", 71, "Lawyers' advice"),
        Application("sheep", "negbinom", 28, "Sheep"),
        Application("pollination", "negbinom", 78, "Pollination"),
    )
}


class Host(NamedTuple):
    """A network with a family, for placebos of pairs."""

    network: str
    family: str
    nodes: int
    label: str
    distance: str | None = None
    """Its term that is a real distance."""
    ppml: bool = False


_EXPORTS = 50, "Exports of 50 countries", "log1p(distance)"
TUNING_HOSTS = {
    "exports_poisson": Host("exporters", "poisson", *_EXPORTS),
    "exports_ppml": Host("exporters", "poisson", *_EXPORTS, True),
    "exports_tweedie": Host("exporters", "tweedie", *_EXPORTS),
    "exports_negbinom": Host("exporters", "negbinom", *_EXPORTS),
    "exports_gaussian": Host("log_exporters", "gaussian", 50, "Their log(1 + y)", _EXPORTS[2]),
    "chapters_poisson": Host("chapters", "poisson", 77, "Les Misérables"),
    "advice_bernoulli": Host("advice", "bernoulli", 71, "Lawyers' advice"),
    "banana_tweedie": Host("banana", "tweedie", 75, "Banana", "Distance"),
    "trade_panel": Host("trade_panel", "gaussian", 35, "Log trade in six years", "log(dist)"),
}
"""The form and the constants of the robust intervals were chosen on these. Keep it so."""
DYADIC_HOSTS = TUNING_HOSTS | {
    "world_ppml": Host("world_trade", "poisson", 69, "Trade of 69 countries", "log(dist)", True),
    "banana_ppml": Host("banana", "poisson", 75, "Banana", "Distance", True),
    "conflicts_poisson": Host("conflicts", "poisson", 100, "Conflicts", "log1p(distance)"),
    "pollination_poisson": Host("pollination", "poisson", 78, "Pollination"),
    "pollination_negbinom": Host("pollination", "negbinom", 78, "Pollination"),
    "sheep_poisson": Host("sheep", "poisson", 28, "Sheep"),
    "cowork_bernoulli": Host("cowork", "bernoulli", 71, "Lawyers' cowork"),
    "students_ordinal": Host("students", "ordinal", 32, "Students' closeness"),
    "pupils_panel": Host("pupils_panel", "bernoulli", 26, "Pupils in four waves"),
}
DYADIC_MAX_DIM = 12
SAMPLERS = {
    "seed1": "Default sampler",
    "swaps": "Algorithm 1 with swaps",
    "published": "Algorithm 1 as published",
}
