"""The settings of a fit. The API, the command line and the workflow all validate through these."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo

from glnem.errors import InputError
from glnem.samplers import SAMPLERS, Feature, Sampler, SamplerName

RESULTS_VERSION = 29
"""Raise it when the same input and settings would give other draws. The workflow then refits."""

DEFAULT_MAX_DIM = 8
DEFAULT_WARMUP = 1000
DEFAULT_DRAWS = 2000
DEFAULT_ESS = 400
FEWEST_OPEN_DRAWS = 250
"""A chain that runs until it has converged keeps at least this many."""
LARGEST_CAP = 32
MOST_CHAINS = 1000
_MOST_VARIATIONAL_CORES = 16
_HANGING: dict[str, Any] = {"initial_indent": " " * 4, "subsequent_indent": " " * 8}

Function = TypeVar("Function", bound=Callable[..., Any])
Count = Annotated[int, Field(ge=1, strict=True)]
Natural = Annotated[int, Field(ge=0, strict=True)]
Draws = Annotated[int, Field(ge=4, strict=True)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Part = Literal["node_effects", "node_dispersion", "reciprocity", "pair_effects"]
Spread = Literal["sd", "se"]
Holdout = Literal["pairs", "nodes", "columns", "networks", "times"]
Combination = Literal["sum", "mean", "max", "min"]
Layout = Literal[
    "auto",
    "table",
    "matrix",
    "labelled",
    "unlabelled",
    "nominations",
    "adjacency-list",
    "sif",
    "lgl",
]
NONE = "none"
"""For `missing` and `drop`: nothing further is a code, or a total."""


def _names(value: Any) -> Any:
    """From a list, or from text with commas. A comma inside brackets is part of a term."""
    if value is None or not all(isinstance(item, str) for item in _listed(value)):
        return value
    parts = (re.split(r",(?![^(\[]*[)\]])", item) for item in _listed(value))
    return [name.strip() for part in parts for name in part if name.strip()]


Names = Annotated[list[str] | None, BeforeValidator(_names)]


class Strict(BaseModel):
    """Refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @field_validator("*", mode="before")
    @classmethod
    def _accept_numpy_integers(cls, value: Any) -> Any:
        return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


class Prior(Strict):
    """Hyperparameters. A scale that is left unset follows the data, and one that is given is in
    the units of the coefficients. `as_published` has the paper's values in place of the former."""

    a: Positive | None = None
    """First shape of the SS-IBP's sticks. Unset: 1/d."""
    kappa: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """Penalty on the first stick. Unset: d^1.1."""
    slab_scale: Positive | Literal["auto"] | None = None
    """Scale b of the Laplace slab, or `auto` to learn it. Unset: auto; as published, sqrt(n/2)."""
    spike_ratio: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The spike's scale as a share v0 of the slab's. Above 0 it needs the paper sampler."""
    eigenvalue_sd: Positive | None = None
    """Sd of the eigenvalues at a fixed dimension. Unset: a learnt slab; as published, sqrt(n)."""
    coefficient_sd: Positive | None = None
    """Standard deviation of every coefficient, the intercept included. As published: 10."""
    dispersion_scale: Positive | None = None
    """Scale of the half-Cauchy prior on the dispersion. As published: 1."""
    node_scale: Positive | None = None
    """Scale of a half-Cauchy prior on each sd of node effects, pair effects and deviations."""
    scale_to_data: bool = False
    """Take the scales that are given to be in sds of the covariates, and of Gaussian weights."""

    @field_validator("slab_scale", mode="wrap")
    @classmethod
    def _number_or_auto(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f"give a number above 0 or 'auto', not {value!r}") from None


class Sampling(Strict):
    chains: Count = 4
    """Number of chains."""
    position_draws: Count = 1000
    """Most draws of the latent positions to keep, over all chains."""

    @field_validator("chains")
    @classmethod
    def _within_the_limit(cls, chains: int) -> int:
        if chains > MOST_CHAINS:
            raise ValueError(
                f"{chains:,} is past the limit of {MOST_CHAINS:,}: give more draws instead"
            )
        return chains

    @property
    def unset(self) -> set[str]:
        """The setting that means something else when it is given its default."""
        return {"position_draws"} - self.model_fields_set


class Chains(Sampling):
    """Chains of a fixed length."""

    warmup: Natural = DEFAULT_WARMUP
    """Tuning iterations a chain, all discarded."""
    draws: Draws = DEFAULT_DRAWS
    """Kept draws a chain."""


class OpenChains(Sampling):
    """Chains that by default run until they have converged."""

    warmup: Natural | None = None
    """Tuning iterations a chain, all discarded. Unset: 500, or 1,000 with `draws`."""
    draws: Draws | None = None
    """Kept draws a chain. Unset: until the chains have converged."""
    ess: Count | None = None
    """Effective draws to reach, in the bulk and the tails. Unset: 400, in 2,000 draws or more."""
    max_iterations: Annotated[int, Field(ge=500, strict=True)] | None = None
    """The most iterations a chain, after warm-up, in which to reach them. Unset: by size."""


class Rungs(Strict):
    """Chains of fixed dimensions that each go on from the one below."""

    chains: Count = 2
    """Number of chains."""
    warmup: Count = 50
    """Tuning iterations a chain for a dimension that adds only noise; twice that for another."""
    draws: Draws = 150
    """The fewest draws a chain; 150 at most where the next dimension fits far better."""
    most_draws: Draws = 5000
    """Where a chain that has not converged ends."""
    position_draws: Count = 1000
    """Most draws of the latent positions, over all chains, from which a fit is scored."""
    trajectory: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Its length, as a share of a single fit's. A short one renews spreads faster than means."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.draws > self.most_draws:
            raise ValueError("draws is above most_draws: lower the one or raise the other")
        return self


class Ladders(Strict):
    whole: Rungs = Rungs(draws=1000, position_draws=2000, trajectory=0.6)
    """The fits to the whole network, for the information criteria. Unset: as in overnight.yaml."""
    fold: Rungs = Rungs()
    """The fits of each fold."""


class Specification(OpenChains):
    """A model and the length of its chains."""

    family: str
    """`bernoulli` for ties; `binomial` for successes; `negbinom`, `poisson`, `zinb` or `zip` for
    counts; `tweedie`, `gamma` or `tobit` for amounts; `gaussian` or `student` for real numbers;
    `beta` for shares; `ordinal` for ordered levels."""
    link: str | None = None
    """For probabilities and levels: `logit`, `probit`, `cloglog` or `loglog`. Unset: `logit`."""
    ppml: bool = False
    """With `poisson`: take any weights from 0 up, and model only their means."""
    as_published: bool = False
    """The paper's model with the paper's priors. The `paper` sampler implies it."""
    node_effects: bool | None = None
    """Give each node a level of its own. Unset: on, unless as published."""
    node_dispersion: bool | None = None
    """Let the dispersion vary by node and by layer. Unset: on in the default sampler, unless as
    published."""
    reciprocity: bool | None = None
    """Link a pair's two directions. Unset: on for directed `gaussian` and logit ties."""
    pair_effects: bool | None = None
    """Give each pair a lasting level. Unset: on if pairs are seen in several slices."""
    varying: Names = None
    """What varies by slice, or `none`. A term's name adds its coefficient. Unset: `intercept`,
    `node_effects` and `eigenvalues`."""
    max_dim: Annotated[int, Field(ge=1, le=100, strict=True)] | None = None
    """The largest latent dimension. Unset: 8, raised to 16 and 32 if that is too low."""
    dim: Annotated[int, Field(ge=0, le=100, strict=True)] | None = None
    """A fixed dimension, in place of selecting it. 0 leaves out the latent space."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if self.dim is not None and self.max_dim is not None:
            raise ValueError("give max_dim to select the dimension or dim to fix it, not both")
        if self.ppml and self.family != "poisson":
            raise ValueError(f"ppml is for the poisson family: drop it to fit {self.family}")
        return self


class Settings(Specification):
    """Everything besides the network that determines a fit."""

    prior: Prior = Prior()
    """The fields of `glnem.Prior` in a dictionary, or such an object."""
    sampler: SamplerName = "collapsed"
    """`collapsed` is exact, `variational` an approximation for large networks, and `paper` the
    published Algorithm 1."""
    swap_slots: bool = False
    """Add the slot swap to Algorithm 1, which mends its dependence on the seed."""
    seed: Natural = 0
    """The same seed gives the same draws."""

    @property
    def most_cores(self) -> int:
        return self.chains if self.method.is_exact else _MOST_VARIATIONAL_CORES

    @property
    def method(self) -> Sampler:
        return SAMPLERS[self.sampler]

    @property
    def is_published(self) -> bool:
        """Whether the defaults are the paper's model and priors."""
        return self.as_published or not self.method.has("learnt slab")

    def asks_for(self, part: Part) -> bool | None:
        """None leaves it to the network. The paper's model has none of these."""
        asked = getattr(self, part)
        return bool(asked) if self.is_published else asked

    @property
    def warmup_iterations(self) -> int:
        """A fit that runs until it has converged needs fewer, as it warms up again if it must."""
        is_open = self.draws is None and self.method.has("ess")
        return DEFAULT_WARMUP // (1 + is_open) if self.warmup is None else self.warmup

    @property
    def given(self) -> dict[str, Any]:
        """The fewest settings that repeat the fit."""
        stated = self.model_dump(include={"position_draws"} - self.unset)
        return self.model_dump(mode="json", exclude_defaults=True) | stated

    @property
    def identity(self) -> dict[str, Any]:
        """With every default written out, so that a fit is reused only while they are the same."""
        constants = DEFAULT_MAX_DIM, DEFAULT_DRAWS, DEFAULT_ESS, LARGEST_CAP, RESULTS_VERSION
        return self.model_dump(mode="json", exclude_none=True) | {"constants": list(constants)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        is_open = self.draws is None or not self.method.is_exact
        asked: dict[Feature, Any] = {
            "node effects": self.node_effects,
            "node dispersion": self.node_dispersion,
            "reciprocity": self.reciprocity,
            "pair effects": self.pair_effects,
            "learnt slab": self.prior.slab_scale == "auto",
            "continuous spike": self.prior.spike_ratio,
            "slot swaps": self.swap_slots,
            "ess": self.ess and is_open,
            "max_iterations": self.max_iterations and is_open,
        }
        for feature, is_asked in asked.items():
            if is_asked:
                self.method.require(feature)
        return self


class Folding(Strict):
    """What cross-validation holds out."""

    holdout: Holdout | None = None
    """What is held out. In a bipartite network, `nodes` are the rows. Unset: the last `times` of
    a panel that has three or more, and else `pairs`."""
    folds: Count | None = None
    """The number of folds, or of last times. Unset: 5 folds, or up to 3 times."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The probability of the intervals whose coverage is counted."""


class Tabling(Strict):
    """How a table of models looks."""

    terms: Names = None
    """The terms to show, in this order. Unset: all."""
    rename: dict[str, str] = Field({})
    """A label for each of some terms."""
    ratios: bool | Names = False
    """Show the exponentials of all terms, or of those listed."""
    uncertainty: Literal["interval", "sd"] = "interval"
    """What stands below each estimate."""
    digits: Annotated[int, Field(ge=0, le=12, strict=True)] | None = None
    """Decimals. Unset: as many as each term's sd calls for."""


class Reading(Strict):
    """How to turn a user's files into a network."""

    directed: bool = False
    """Ties run from source to target, or from row to column."""
    bipartite: bool = False
    """Sources and targets, or rows and columns, are two sets of nodes."""
    sides: Names = None
    """What to call those two sets, such as `site,species`. Unset: the headers of their columns."""
    layout: Layout = "auto"
    """What the file is. `labelled` and `unlabelled` say whether the numbers at the edge of a
    matrix are labels."""
    source: str | None = None
    """The column of first nodes, by its header or its number."""
    target: str | None = None
    """The column of second nodes."""
    weight: str | list[str] | None = None
    """The column, or edge attribute, of weights; or 1 if every row is a tie. The headers of several
    are times or layers."""
    time: str | None = None
    """The column of times, or a name for the networks of a file that has one for each time."""
    layer: str | None = None
    """The same for layers, which have no order."""
    within: str | None = None
    """The column, of the ties or of the node table, that says which of several networks a node is
    in; or a name for the networks of a folder. Only pairs within a network exist."""
    time_format: str | None = None
    """How the times are spelt, such as `%d/%m/%Y` or `Y%Y`; or `number`."""
    every: str | None = None
    """Add timestamped events up into periods of this length, such as `1D`, `1M` or `86400`."""
    presence: Literal["always", "listed", "span"] | None = None
    """Whether a node is there in all slices, only where it is listed, or from first to last."""
    since: str | None = None
    """The first time to model. Earlier ones serve only `lag` and the like."""
    levels: list[str | int] | str | None = None
    """If the weights are text: the levels, lowest first, as in `low,medium,high`."""
    missing: dict[str, list[str]] | None = None
    """Missing-value codes: `9,10` for the weights, `km=-9` for a column, or `none`."""
    drop: Annotated[
        list[str] | None, BeforeValidator(lambda names: [*map(str, _listed(names))] or None)
    ] = None
    """Nodes to leave out, such as totals; or `none` if what is called a total is a node."""
    lookalikes: Literal["merge", "separate"] | None = None
    """Whether names that differ only in case, spacing or leading zeros are one."""
    where: str | None = None
    """The rows of a table to keep, such as `year == 2006`."""
    absent: Literal["zero", "missing"] | None = None
    """What a pair that is not listed means."""
    symmetrize: Combination | None = None
    """How to combine the different weights of one pair into an undirected tie."""
    repeats: Combination | None = None
    """How to combine the rows of one dyad in a directed or bipartite network."""
    self_loops: bool = False
    """Model the diagonal too."""
    formula: str | None = None
    """The terms, such as `log(km) + sender(log(gdp)) + same(bloc)`. It is run as code. Unset: every
    covariate."""
    offset: str | None = None
    """An expression added to the linear predictor, such as `log(exposure)`."""
    trials: str | None = None
    """An expression for the binomial family's number of trials."""
    encoding: str | None = None
    """The text encoding, such as `cp1250`, if it is neither Unicode nor Western European."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it in doubt."""
    sheet: str | None = None
    """The worksheet, graph or matrix that holds the network, in a file of several."""
    names: str | None = None
    """The column of a node table, or the attribute of a graph, that holds the names."""
    keep: Names = None
    """Columns that the model does not use, to keep in the fit for the report's colours and `by`."""
    skip_incomplete: bool = False
    """Leave a pair unobserved if it lacks a covariate, instead of refusing it."""
    max_nodes: Count | None = None
    """Larger networks are refused. Unset: 10,000; for `variational` 500,000; for `paper` 5,000."""

    @property
    def axes(self) -> dict[str, str]:
        return {
            axis: header for axis, header in (("time", self.time), ("layer", self.layer)) if header
        }

    @property
    def key_headers(self) -> dict[str, str]:
        """Of the columns that say what a row is about, besides its nodes."""
        return ({"within": self.within} if self.within else {}) | self.axes

    @field_validator("sides")
    @classmethod
    def _two_names(cls, names: list[str] | None) -> list[str] | None:
        if names is not None and (len(names) != 2 or names[0] == names[1]):
            raise ValueError("give two different names, rows first, such as site,species")
        return names

    @field_validator("since", "every", mode="before")
    @classmethod
    def _accept_any_time(cls, value: Any) -> Any:
        return None if value is None else str(value)

    @field_validator("weight", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        columns = [*map(number_as_text, _listed(value))]
        return columns[0] if len(columns) == 1 else columns or None

    @field_validator(
        "source", "target", "time", "layer", "within", "sheet", "names", "formula", mode="before"
    )
    @classmethod
    def _accept_numbers(cls, value: Any) -> Any:
        return number_as_text(value)

    @field_validator("missing", mode="before")
    @classmethod
    def _codes_by_column(cls, value: Any) -> Any:
        """The weights' codes come under the empty name."""
        found: dict[str, list[str]] = {}
        for entry in [value] if isinstance(value, Mapping) else _listed(value):
            if isinstance(entry, str) and "=" in entry:
                entry = dict([entry.split("=", 1)])
            for column, codes in (entry if isinstance(entry, Mapping) else {"": entry}).items():
                listed = codes.split(",") if isinstance(codes, str) else _listed(codes)
                found.setdefault(str(column).strip(), []).extend(map(_code, listed))
        return found or None


def described(field: FieldInfo) -> str:
    """An option's text on one line, with its default if that is a number or a word."""
    text, default = " ".join((field.description or "").split()), field.default
    is_plain = isinstance(default, int | float | str) and not isinstance(default, bool)
    return f"{text} Unset: {default}." if is_plain else text


def documenting(schema: type[BaseModel]) -> Callable[[Function], Function]:
    """Add the options of `schema` to the docstring of a function that takes them by keyword."""

    def extend(function: Function) -> Function:
        fields = schema.model_fields.items()
        lines = (
            textwrap.fill(f"{name}: {described(field)}", 88, **_HANGING) for name, field in fields
        )
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *lines])
        return function

    return extend


def number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _listed(value: Any) -> list[Any]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if is_several else [] if value is None else [value]


def _code(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real) or not str(value).strip():
        raise ValueError(f"a code is a number or a text, as in 9,10 or km=-9, and not {value!r}")
    return str(value).strip().removesuffix(".0" * isinstance(value, Real))


Schema = TypeVar("Schema", bound=BaseModel)


def validated(schema: type[Schema], values: Any, subject: str = "settings") -> Schema:
    """Validate `values`, and list every fault in one plain message."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        faults = "".join(f"\n  {_describe(fault)}" for fault in error.errors())
        raise InputError(f"Mend the {subject}:{faults}") from None


def _describe(fault: Any) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        return f"{key}: unknown key; check its spelling or remove it"
    if fault["type"] == "missing":
        return f"{key}: required"
    if fault["type"] == "value_error":
        return (f"{key}: " if key else "") + str(fault["ctx"]["error"])
    return f"{key}: {fault['msg']}, not {fault['input']!r}"
