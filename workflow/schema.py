"""The workflow's configuration: the one source of its validation and of its reference."""

import re
from copy import deepcopy
from itertools import product
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import (
    BeforeValidator,
    DirectoryPath,
    Field,
    FilePath,
    StrictBool,
    ValidationError,
    model_validator,
)

from glnem.model.families import family_named
from glnem.samplers import SAMPLERS, Device, Feature, SamplerName
from glnem.settings import (
    DEFAULT_DRAWS,
    Chains,
    Count,
    Draws,
    Folding,
    Ladders,
    Natural,
    OpenChains,
    Positive,
    Prior,
    Reading,
    Settings,
    Specification,
    Spread,
    Strict,
    Tabling,
    number_as_text,
    validated,
)
from glnem.study.data.applications import DYADIC_HOSTS, PLACEBO_HOSTS
from glnem.study.data.cepii import as_years
from glnem.study.data.retrieval import AUTHORS_REPOSITORY

# Names become parts of paths and of shell commands.
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_]{0,63}$")]
Design = Literal["bernoulli", "gaussian", "poisson", "negbinom", "tweedie"]
Errors = Literal["normal", "laplace", "t10", "t5", "t3"]
LatentTerm = Literal["distance", "squared", "inner"]
Nodes = Annotated[int, Field(ge=12, le=5000, strict=True)]
Year = Annotated[int, Field(ge=1995, strict=True)]
Folds = Annotated[int, Field(ge=2, le=50, strict=True)]
MaxDim = Annotated[int, Field(ge=3, le=10, strict=True)]


class StudyChains(OpenChains):
    """Chains of a fixed length, unless `ess` is given."""

    draws: Draws | None = DEFAULT_DRAWS
    """Kept draws a chain. With `ess`, the default is to run until converged."""
    ess: Count | None = None
    """Effective draws to reach, in the bulk and the tails."""

    @model_validator(mode="before")
    @classmethod
    def _open_with_ess(cls, values: Any) -> Any:
        return (
            {"draws": None} | values if isinstance(values, dict) and values.get("ess") else values
        )


class Grid(Strict):
    replicates: Count = 50
    """Simulated networks a cell."""
    batch: Count = 10
    """Replicates a job. Results do not depend on it."""
    sampling: StudyChains = StudyChains()
    """Chain lengths."""


class Recovery(Grid):
    sizes: Annotated[dict[Design, Annotated[list[Nodes], Field(min_length=1)]], Field(min_length=1)]
    """The numbers of nodes, by family."""


class Criteria(Recovery):
    folds: Folds = 5
    """Folds of cross-validation."""
    spread: Spread = "sd"
    """The 1SE rule's margin: the folds' standard deviation, or their standard error."""
    without_cv: dict[Design, list[Nodes]] = Field({})
    """Cells that skip cross-validation."""
    ladders: Ladders | None = None
    """In place of `sampling`: each dimension goes on from the one below, until it has converged."""
    by_replicate: bool = False
    """In place of `batch`: a job fits one replicate of every cell, and the first go first."""


class ZeroInflation(Grid):
    sizes: Annotated[list[Nodes], Field(min_length=1)]
    """The numbers of nodes."""
    signal: Positive = 0.5
    """The eigenvalues are centred on ± this times n. The paper's text gives 0.5."""
    both_signals: bool = False
    """Also fit the negative binomial model at a signal of 1, and show Table 2 both ways."""


class TwoSided(Recovery):
    dimensions: Annotated[list[Natural], Field(min_length=1)] = Field([0, 2, 4])
    """The true dimensions."""


class HeavyTails(Grid):
    sizes: Annotated[list[Nodes], Field(min_length=1)] = Field([200])
    """The numbers of nodes."""
    errors: Annotated[list[Errors], Field(min_length=1)] = Field(list(get_args(Errors)))
    """Their distributions. Each network is fitted as `gaussian` and as `student`."""

    @property
    def cells(self) -> list[tuple[str, str, int]]:
        return list(product(self.errors, ("gaussian", "student"), self.sizes))


class Geometry(Grid):
    sizes: Annotated[list[Nodes], Field(min_length=1)] = Field([100, 200])
    """The numbers of nodes."""
    latent: Annotated[list[LatentTerm], Field(min_length=1)] = Field(list(get_args(LatentTerm)))
    """The true latent terms, each with Bernoulli and with Gaussian ties."""

    @property
    def cells(self) -> list[tuple[str, str, int]]:
        return list(product(self.latent, ("bernoulli", "gaussian"), self.sizes))


class Cap(Recovery):
    caps: Annotated[list[Annotated[Count, Field(ge=3)]], Field(min_length=1)] = Field([6, 8, 12])
    """In place of `max_dim`."""

    @property
    def cells(self) -> list[tuple[int, str, int]]:
        return [(cap, d, n) for d, sizes in self.sizes.items() for n in sizes for cap in self.caps]

    @model_validator(mode="after")
    def _within_the_networks(self) -> Self:
        if max(self.caps) > min(min(sizes) for sizes in self.sizes.values()) - 2:
            raise ValueError("a cap is at most the number of nodes less 2: lower caps")
        return self


class Simulations(Strict):
    max_dim: MaxDim = 8
    """The truncation level, and the largest fixed dimension."""
    keep_positions: Count = 10
    """Draws of the positions that each stored fit keeps. Metrics use `position_draws`."""
    recovery: Recovery | None = None
    """The SS-IBP fits: Table 1 and the SS-IBP's rows of Figures 1 and 2."""
    criteria: Criteria | None = None
    """The competing criteria, on the first replicates of `recovery`."""
    zero_inflation: ZeroInflation | None = None
    """Figure 8, Tables 2 and 3, and the same networks under the `zip` family."""
    two_sided: TwoSided | None = None
    """Directed networks of each size, and bipartite ones with as many dyads."""
    heavy_tails: HeavyTails | None = None
    """From the authors' scripts: the Gaussian design with other errors."""
    geometry: Geometry | None = None
    """From the authors' scripts: nodes in a plane, with distances in the latent term."""
    cap: Cap | None = None
    """From the authors' scripts: the networks of `recovery`, with other caps on the dimension."""

    @model_validator(mode="after")
    def _dimensions_can_be_found(self) -> Self:
        if self.two_sided and max(self.two_sided.dimensions) > self.max_dim:
            raise ValueError("two_sided.dimensions go beyond max_dim: lower them, or raise it")
        return self

    @model_validator(mode="after")
    def _criteria_share_networks(self) -> Self:
        if self.criteria is None:
            return self
        if self.recovery is None or self.criteria.replicates > self.recovery.replicates:
            raise ValueError("criteria needs a recovery study with at least as many replicates")
        for design, sizes in self.criteria.sizes.items():
            if lacking := set(sizes) - set(self.recovery.sizes.get(design, [])):
                raise ValueError(
                    f"add {sorted(lacking)} to recovery.sizes.{design}, as in criteria"
                )
        return self


class Applications(Strict):
    by_default: bool | Literal["if available"] = False
    """Whether the default target includes them: always, never, or if their data can be had.
    `snakemake applications` always runs them."""
    sampling: StudyChains = StudyChains()
    """Chain lengths of the five fits."""
    seeds: Count = 1
    """Independent repeats of each fit. The figures use the first."""
    protein_cv: Chains = Chains(warmup=300, draws=300, chains=1, position_draws=300)
    """Chain lengths of the protein network's cross-validation."""
    protein_splits: Count = 1
    """Splits into folds, with which it is repeated. The figures use the first."""
    spread: Spread = "sd"
    """The 1SE rule's margin there."""
    algorithm_1: Chains | None = None
    """Chain lengths of the fits by Algorithm 1, with and without slot swaps. Unset: none."""
    node_effects: Chains | None = None
    """Chain lengths of the comparison with node effects and without. Unset: none."""
    url: str = AUTHORS_REPOSITORY
    """Where the three networks are downloaded from. Their hashes are fixed."""


class Placebos(Grid):
    known: ClassVar[list[str]] = list(PLACEBO_HOSTS)
    by_default: bool = False
    """Whether the default target includes them. `snakemake placebos` always runs them."""
    networks: Annotated[list[str], Field(min_length=1)] = Field(default=list(PLACEBO_HOSTS))
    """The real networks."""
    replicates: Count = 100
    """Noise attributes a network. Each is fitted with node effects and without."""
    sampling: StudyChains = StudyChains(warmup=300, draws=600, chains=1, position_draws=20)
    """Chain lengths."""

    @model_validator(mode="after")
    def _known(self) -> Self:
        if unknown := set(self.networks) - set(self.known):
            raise ValueError(f"no network {sorted(unknown)}: choose from {self.known}")
        return self


class DyadicPlacebos(Placebos):
    known: ClassVar[list[str]] = list(DYADIC_HOSTS)
    by_default: bool = False
    """Whether the default target includes them. `snakemake dyadic_placebos` always runs them."""
    networks: Annotated[list[str], Field(min_length=1)] = Field(default=list(DYADIC_HOSTS))
    """The real networks, each with a family."""
    replicates: Count = 40
    """Fits a network. Each has five placebos of each sort."""
    sampling: StudyChains = StudyChains(warmup=300, draws=300, chains=1, position_draws=200)
    """Chain lengths."""


Level = Annotated[float, Field(gt=0, lt=1)]
Value = float | str | None


class Prediction(Strict):
    data: FilePath | None = None
    """A table of pairs with new covariates. Its rows are predicted."""
    nodes: FilePath | None = None
    """A table of new node attributes. It may name new nodes."""
    column_nodes: FilePath | None = None
    """That of a bipartite network's columns."""
    dyads: FilePath | None = None
    """The pairs to predict. Unset: the rows of `data`, or else every dyad."""
    level: Level = 0.95
    """The probability of the intervals."""


class Contrast(Strict):
    changes: Annotated[dict[str, list[Value] | float | str], Field(min_length=1)] | str
    """Two or more values for each variable, as in `{treaty: [0, 1]}`, or one to set against the
    data. Or the name of a category, for all its levels."""
    by: str | list[str] | None = None
    """What splits the average: `time`, `layer`, a variable or a node attribute."""
    dyads: FilePath | None = None
    """The pairs to average over. Unset: the observed ones."""
    together: bool = False
    """Make all the changes at once."""
    between: bool = False
    """Give the differences between the groups of `by`."""
    level: Level = 0.95
    """The probability of the intervals."""


class UserModel(Specification):
    prior: Prior = Prior()
    """Overrides the top-level prior."""
    sampler: SamplerName | None = None
    """Overrides the top-level sampler. `variational` is an approximation for large networks."""
    formula: Annotated[str | None, BeforeValidator(number_as_text)] = None
    """Overrides the network's formula."""
    select: bool = False
    """Also compare fixed dimensions by AIC, BIC, DIC, WAIC and cross-validation."""
    min_dim: Natural = 1
    """The lowest dimension of that comparison; 0 is the model without a latent term."""
    folds: Natural | None = None
    """Folds of that comparison; 0 skips cross-validation. Unset: as in `evaluate`."""
    evaluate: StrictBool | Folding = False
    """Score held-out predictions, in `evaluation.csv`. Its `holdout` serves `select` too."""
    selection: Chains = Chains(warmup=500, draws=500, chains=2, position_draws=500)
    """Chain lengths of each fit of those two."""
    predictions: dict[Name, Prediction] = Field(default={})
    """Predictions for new data, each written to `predictions/NAME.csv`."""
    contrasts: dict[Name, Contrast] = Field(default={})
    """What-ifs, each written to `contrasts/NAME.csv`."""
    groups: StrictBool | Count = False
    """Write the nodes' groups to `groups.csv`. A number fixes how many there are."""

    @property
    def folding(self) -> Folding:
        return self.evaluate if isinstance(self.evaluate, Folding) else Folding()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        family_named(self.family, self.link)
        return self


Models = Annotated[dict[Name, UserModel], Field(min_length=1)]


class ModelTable(Tabling):
    models: list[Name] | dict[Name, str] | None = None
    """Its columns, perhaps each with a heading. Unset: all the network's models."""


class Tabled(Strict):
    tables: dict[Name, ModelTable] = Field({})
    """Tables of its models, each written to `tables/NAME` with the endings of `glnem table`."""

    def headings(self, table: str) -> dict[str, str]:
        """By model."""
        chosen = self.tables[table].models or [*vars(self)["models"]]
        return chosen if isinstance(chosen, dict) else {name: name for name in chosen}

    @model_validator(mode="after")
    def _of_its_models(self) -> Self:
        for name in self.tables:
            if unknown := {*(headings := self.headings(name))} - {*vars(self)["models"]}:
                raise ValueError(
                    f"tables.{name} lists {sorted(unknown)}: name models of this network"
                )
            if len({*headings.values()}) < len(headings):
                raise ValueError(f"tables.{name} repeats a heading: give each model its own")
        return self


class UserNetwork(Tabled, Reading):
    file: FilePath | DirectoryPath
    """The network, in any format that `glnem fit` reads, or a folder of networks."""
    nodes: FilePath | None = None
    """A table of node attributes."""
    column_nodes: FilePath | None = None
    """That of a bipartite network's targets, or columns."""
    covariates: dict[str, FilePath] = Field({})
    """Covariate matrices, by name."""
    models: Models
    """The models to fit, by name."""

    @property
    def has_slices(self) -> bool:
        return bool(self.axes)


class Archive(Strict):
    release: Annotated[str, Field(pattern=r"^\d{6}[a-z]?$")]
    """CEPII's release, in quotes."""
    path: str | None = None
    """A local zip or folder. Unset: download."""
    url: str | None = None
    """The folder to download from. Unset: CEPII's current one."""
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None
    """The downloaded zip's hash, if you want it pinned."""


class Cepii(Strict):
    nomenclature: Annotated[str, Field(pattern=r"^HS\d\d$")] = "HS17"
    """The revision of the Harmonized System."""
    baci: Archive = Archive(release="202601")
    """The trade flows."""
    gravity: Archive = Archive(release="202211")
    """The covariates."""


class TradeNetwork(Tabled):
    products: Annotated[list[Annotated[str, Field(pattern=r"^(\d\d){1,3}$")]], Field(min_length=1)]
    """HS codes of 2, 4 or 6 digits, in quotes."""
    year: Year | Annotated[list[Year], Field(min_length=1)]
    """The year of trade and covariates. A list of years makes a panel."""
    by_product: bool = False
    """Make each of the products a layer, instead of adding them up."""
    countries: Annotated[int, Field(ge=5, strict=True)] = 75
    """How many of the largest traders to keep."""
    directed: bool = False
    """Keep exports and imports apart, instead of adding them up."""
    models: Models = Field({"gravity": UserModel(family="tweedie")})
    """The models to fit, by name."""

    @property
    def has_slices(self) -> bool:
        return len(as_years(self.year)) > 1 or (self.by_product and len({*self.products}) > 1)


class Figures(Strict):
    dpi: Annotated[int, Field(ge=50, le=1200)] = 150
    """Resolution of the PNG files."""
    font_scale: Positive = 1.0
    """Size of all text."""


class Cluster(Strict):
    max_minutes: Count | None = 1440
    """The longest time to ask for. A fit that is killed at it goes on from its checkpoint."""
    max_memory_mb: Count | None = None
    """The most memory to ask for. Unset: no ceiling."""


class Config(Strict):
    results: Annotated[str, Field(pattern=r"^[^{}]*[^{}/]$")] = "results/own"
    """The folder for everything that this configuration makes, with no slash at the end."""
    seed: Natural = 2309
    """The master seed."""
    sampler: SamplerName = "collapsed"
    """`paper` runs the paper's studies, and your own networks, with Algorithm 1."""
    swap_slots: bool = False
    """Add the slot swap to Algorithm 1."""
    device: Device = "cpu"
    """`gpu` runs every fit on a GPU. Changing it refits nothing."""
    prior: Prior = Prior()
    """Hyperparameters of every fit."""
    example: Chains | None = None
    """Chain lengths of the fit to Les Misérables. Unset: no such fit."""
    simulations: Simulations = Simulations()
    """The simulation studies."""
    applications: Applications = Applications()
    """The paper's three networks."""
    placebos: Placebos = Placebos()
    """Noise attributes on real networks."""
    dyadic_placebos: DyadicPlacebos = DyadicPlacebos()
    """Noise covariates of every sort on real networks, which test the robust intervals."""
    networks: dict[Name, UserNetwork] = Field({})
    """Your own networks, by name."""
    trade: dict[Name, TradeNetwork] = Field({})
    """Trade networks built from CEPII's files, by name."""
    cepii: Cepii = Cepii()
    """Where those files come from."""
    figures: Figures = Figures()
    """Style. Changing it refits nothing."""
    cluster: Cluster = Cluster()
    """Ceilings on what a job asks of a cluster. Changing them refits nothing."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        models = [m for net in (self.networks | self.trade).values() for m in net.models.values()]
        method = SAMPLERS[self.sampler]
        if self.swap_slots:
            method.require("slot swaps")
        if any(prior.spike_ratio for prior in (self.prior, *(model.prior for model in models))):
            method.require("continuous spike")
        for network in (self.networks | self.trade).values():
            for model in network.models.values():
                asked: dict[Feature, Any] = {
                    "node effects": model.node_effects,
                    "node dispersion": model.node_dispersion,
                    "reciprocity": model.reciprocity,
                    "pair effects": model.pair_effects,
                    "slices": network.has_slices,
                }
                for feature in filter(asked.get, asked):
                    SAMPLERS[model.sampler or self.sampler].require(feature)
        simulations = self.simulations
        studies = (
            self.applications,
            simulations.recovery,
            simulations.criteria,
            simulations.zero_inflation,
            simulations.heavy_tails,
            simulations.geometry,
            simulations.cap,
        )
        if any(study and study.sampling.ess for study in studies):
            method.require("ess")
        if simulations.criteria and simulations.criteria.ladders:
            method.require("ladders")
        if any(model.formula for net in self.trade.values() for model in net.models.values()):
            raise ValueError("a trade network has the gravity model's terms: remove `formula`")
        if shared := set(self.networks) & set(self.trade):
            raise ValueError(f"{sorted(shared)} stands under both networks and trade: rename one")
        return self

    def settings(
        self,
        family: str,
        chains: Chains | OpenChains,
        fixed: bool = False,
        own: Prior | None = None,
        has_slices: bool = False,
        **more: object,
    ) -> Settings:
        """Settings without the hyperparameters that this fit ignores, so they never refit it.

        They are those of the paper's studies, unless `as_published` says otherwise.
        """
        more.setdefault("as_published", True)
        prior = self.prior.model_dump(exclude_defaults=True)
        if own:
            prior |= own.model_dump(exclude_unset=True)
        ignored = {"a", "kappa", "slab_scale", "spike_ratio"} if fixed else {"eigenvalue_sd"}
        if not (family_named(family).nuisance or more.get("ppml")):
            ignored.add("dispersion_scale")
        effects = more.get("node_effects")
        has_effects = not more["as_published"] if effects is None else effects
        if not (has_effects or has_slices or more.get("pair_effects")):
            ignored.add("node_scale")
        values = chains.model_dump(include=set(OpenChains.model_fields) - chains.unset) | {
            "family": family,
            "prior": {key: value for key, value in prior.items() if key not in ignored},
            "sampler": self.sampler,
            "swap_slots": self.swap_slots and not fixed,
            "seed": self.seed,
        }
        return Settings.model_validate(values | more)

    def general_settings(self, family: str, chains: Chains | OpenChains, **more: Any) -> Settings:
        """For the studies beyond the paper, whose models only the default sampler has."""
        prior = self.prior.model_copy(update={"spike_ratio": 0.0})
        own = self.model_copy(update={"sampler": "collapsed", "swap_slots": False, "prior": prior})
        more.setdefault("as_published", False)
        return own.settings(family, chains, **more)


def configuration(values: dict[str, Any]) -> Config:
    """`--config` gives nested values as text, so text that is refused gets a second reading."""
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        faults, values = error.errors(), deepcopy(values)
    for fault in faults:
        text = fault["input"]
        if isinstance(text, str) and re.fullmatch(r"-?\d+|null|~", text):
            _replace(values, fault["loc"], text, None if text in ("null", "~") else int(text))
    return validated(Config, values, "configuration")


def _replace(values: Any, path: tuple[Any, ...], old: str, new: int | None) -> None:
    """A fault's path may end in the name of a type."""
    for key in path:
        if not isinstance(values, list) and key not in values:
            return
        if not isinstance(values[key], dict | list):
            values[key] = new if values[key] == old else values[key]
            return
        values = values[key]
