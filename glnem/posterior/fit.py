"""The result of a fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from glnem.errors import InputError
from glnem.files import PathLike, is_path
from glnem.network.kinds import Pairs
from glnem.network.network import Network
from glnem.posterior.checks.residuals import quantile_residuals
from glnem.posterior.predictions import criteria, prediction
from glnem.posterior.samples import Samples
from glnem.posterior.storage.export import for_arviz
from glnem.posterior.storage.files import migrate, read_tree, write_tree
from glnem.posterior.summaries import community, levels
from glnem.posterior.summaries.by_slice import slice_effect_table, slice_position_table
from glnem.posterior.summaries.estimates import node_effect_table, position_table
from glnem.posterior.summaries.remarks import Remarks, remarks_on
from glnem.posterior.summaries.summary import Summary, summarise


class Fit:
    """Aligned posterior draws, with the network and the settings that gave them.

    Get one from `glnem.fit` or `glnem.load`.
    """

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._summary: Summary | None = None
        self._remarks: Remarks | None = None

    @property
    def tree(self) -> xr.DataTree:
        """Everything the file holds, in ArviZ's layout."""
        return self._samples.tree

    @property
    def posterior(self) -> xr.Dataset:
        """The draws."""
        return self._samples.posterior

    @property
    def network(self) -> Network:
        """The network that was fitted."""
        return self._samples.given_network

    def save(self, path: PathLike) -> None:
        """Write one NetCDF file. An existing file is replaced only by a complete one."""
        write_tree(self.tree, path)

    def summary(self) -> Summary:
        """Estimates, diagnostics, and any reasons not to trust them. It prints as text.

        Its DataFrames are `coefficients`, `nuisance` (all other scalars), `dimension`, `components`
        and `by_slice`. The coefficients' `sd`, `lower` and `upper` are robust, and the posterior's
        are `posterior_sd`, `posterior_lower` and `posterior_upper`. It also has `modal_dimension`,
        `dimension_ess`, `approximate`, `kind`, `residual_reciprocity`, `notes`, `warnings` and
        `to_dict()`.
        """
        self._summary = self._summary or summarise(self._samples, remarks_of(self))
        return self._summary

    def positions(self, components: int | None = None, *, lasting: bool = False) -> pd.DataFrame:
        """Each node's mean position, by default in as many components as the modal dimension.

        A panel's are by slice, times the root of each eigenvalue there, unless `lasting` is set.
        """
        available = int((self._samples.pooled("included", True).any(axis=0)).sum())
        if components is not None and not 0 <= components <= available:
            raise InputError(f"The draws hold {available} component(s). Ask for that many at most.")
        is_shared = lasting or self.network.kind.slices == 1
        return (position_table if is_shared else slice_position_table)(self._samples, components)

    def node_effects(self, *, lasting: bool = False) -> pd.DataFrame:
        """Each node's effect beyond the covariates: `mean`, `sd`, and the central 95% interval.

        A panel's are by slice, unless `lasting` is set.
        """
        if self._samples.effect is None:
            raise InputError("This fit has no node effects. Fit it again with --node-effects.")
        is_shared = lasting or self.network.kind.slices == 1
        return (node_effect_table if is_shared else slice_effect_table)(self._samples)

    def random_effects(self, group: str | None = None, *, total: bool = False) -> pd.DataFrame:
        """By `group`, `term` and `level`: how far that level's coefficient lies from the common
        one, with its `sd` and its central 95% interval. With `total` it is the level's whole
        coefficient, which includes the common one and what the level's traits add to it.

        It lists the formula's group-level terms, and the coefficients that `varying` names.
        """
        return levels.random_effect_table(self._samples, group, total)

    def dispersions(self) -> pd.DataFrame:
        """The factor by which each node, and each layer, multiplies its dyads' dispersion."""
        return levels.dispersion_table(self._samples)

    def variance_shares(self, side: str | None = None) -> pd.DataFrame:
        """For each node of one side, such as each species: the shares of the terms, the groups and
        the latent space in the variance of its predictors. They add up to 1.

        `side` is `row` or `column`, `sender` or `receiver`, or your name for one. By default it is
        the side whose nodes have slopes, or else the second.
        """
        return community.variance_shares(self._samples, community.side_named(self._samples, side))

    def associations(
        self,
        side: str | None = None,
        *,
        nodes: Sequence[str] | None = None,
        with_effects: bool = False,
    ) -> pd.DataFrame:
        """For each two `nodes` of one side: the correlation of their latent terms over the other
        side, with its 95% interval and the probability that it is `positive`.

        `side` is as in `variance_shares`. The other side's node effects, such as a site that suits
        every species, count only `with_effects`.
        """
        number = community.side_named(self._samples, side)
        return community.association_table(self._samples, number, nodes, with_effects)

    def residuals(self, *, seed: int = 0) -> pd.DataFrame:
        """For each observed dyad, the `predictor` and the randomised quantile `residual` at one
        posterior draw. If the model is right, the residuals are standard normal."""
        network = self._samples.network
        prediction.check_dyad_count(network.n_observed, network)
        eta, residual = quantile_residuals(self._samples, network.observed_dyads, seed)
        return network.labels.frame(network.observed_dyads).assign(predictor=eta, residual=residual)

    def groups(self, count: int | None = None, *, seed: int = 0) -> pd.DataFrame:
        """Each node's `group` by its latent position, and its `probability` of that group.

        The number of groups is chosen, and may be 1, unless `count` fixes it. The rows and the
        columns of a bipartite network are grouped apart, and so are several networks.
        """
        if not (count is None or isinstance(count, Integral)):
            raise InputError(f"count must be a whole number of groups, not {count!r}.")
        index = self.network.labels.index(of_ends=False)
        return pd.DataFrame(self._samples.groups(count, seed)._asdict(), index)

    def predict(
        self,
        dyads: Any = None,
        *,
        data: Any = None,
        nodes: Any = None,
        column_nodes: Any = None,
        formula: str | Iterable[str] | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> pd.DataFrame:
        """For each pair of node names, or for every dyad: the expected weight (`mean`, `lower`,
        `upper`), an interval for the weight itself, and the probability that it is not zero.

        In a panel a pair stands for every slice, unless its time and its layer follow the names.
        Among several networks, the pair's network follows the names first.

        `data` is a table of pairs with new values of the raw variables, and its rows are then the
        default `dyads`. `nodes` and `column_nodes` are tables of new attributes. What the tables
        leave out stays as it was. They may name new nodes, which the column `new_node` marks.
        A `formula` that calls other functions than the listed ones must be given again.
        """
        if data is None and nodes is None and column_nodes is None:
            pairs = prediction.every_pair(self.network) if dyads is None else self._pairs(dyads)
            return prediction.predict(self._samples, pairs, level, seed)
        from glnem.posterior.predictions.new_data import predict_anew

        tables = data, (nodes, column_nodes)
        return predict_anew(self._samples, self._named(dyads), *tables, formula, level, seed)

    def contrast(
        self,
        changes: Mapping[str, Any] | str,
        by: str | Sequence[str] | None = None,
        *,
        dyads: Any = None,
        together: bool = False,
        between: bool = False,
        formula: str | Iterable[str] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The average change in the expected weight (`mean`, `lower`, `upper`), and its `ratio`.

        `changes` gives each variable two values, as in `{"treaty": (0, 1)}`. One value, such as
        `1` or `"km * 2"`, is compared with the observed ones. A node attribute changes for both
        nodes of a pair, unless it is written as `sender(gdp)`, `receiver(gdp)` or `one(gdp)`.
        Each variable gets a row of its own, unless they change `together`. More than two values
        are compared two by two, and so are all levels of a category that is only named, as in
        `"region"`.

        The average is over the observed dyads or the given `dyads`, and `by` splits it by `time`,
        `layer`, `network`, a variable or a node attribute. The interval is robust, like the
        summary's. With `between`, each row is the difference between two of those groups.
        """
        from glnem.posterior.predictions.contrasts import contrast

        pairs = None if dyads is None else self._pairs(dyads)
        asked = changes, by, pairs, together, between
        return contrast(self._samples, self.summary, *asked, formula, level)

    def _named(self, dyads: Any) -> Any:
        """Tuples of names, also from a table."""
        if not (is_path(dyads) or isinstance(dyads, pd.DataFrame)):
            return dyads
        from glnem.design.new_data import check_dyad_table
        from glnem.io.pair_tables import named_pairs, read_pairs

        formula, labels = self.network.annotations.formula, self.network.labels
        table = read_pairs(dyads, labels, formula and formula.ends)
        check_dyad_table(self.network, table)
        return named_pairs(table, labels)

    def _pairs(self, dyads: Any) -> Pairs:
        return self.network.labels.pairs_named(self._named(dyads))

    def forecast(
        self,
        steps: int | None = None,
        data: Any = None,
        *,
        nodes: Any = None,
        column_nodes: Any = None,
        formula: str | Iterable[str] | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> pd.DataFrame:
        """The columns of `predict`, for every dyad at the next `steps` times: by default at
        those of `data`, or else at one.

        Variables that never changed are carried on. The others come from `data`, which is a table
        of pairs or a dictionary of matrices, and from the tables of `nodes` and `column_nodes`.
        """
        from glnem.posterior.predictions.forecast import forecast

        return forecast(self._samples, steps, data, (nodes, column_nodes), formula, level, seed)

    def simulate(self, count: int = 1, *, seed: int = 0) -> Iterator[Network]:
        """Networks from the posterior predictive, on the same nodes and covariates."""
        self._samples.family.require_distribution("networks to simulate")
        weights = prediction.simulate_weights(self._samples, count, seed)
        return map(self.network.with_weights, weights)

    def statistics(self) -> dict[str, float]:
        """`aic`, `bic`, `dic`, `waic`, `deviance_explained`, `zero_auc` and `nonzero_r2`.

        The deviance and R² compare each dyad's posterior mean weight with one mean for all dyads.
        The AUC ranks the dyads by their posterior probability of a tie.
        """
        if not self.network.n_observed:
            raise InputError("No dyad is observed, so there is no fit to measure.")
        return criteria.information_criteria(self._samples) | criteria.goodness_of_fit(
            self._samples
        )

    def to_arviz(self, *, pointwise: bool = True, seed: int = 0) -> Any:
        """What ArviZ's functions take as it is: InferenceData under ArviZ 0.x, and else a DataTree.

        With `pointwise` it has the log-likelihood and a predictive draw for each observed dyad,
        and so only the draws whose positions were kept. Without, it has every draw.
        """
        return for_arviz(self._samples, pointwise, seed)

    def __repr__(self) -> str:
        return repr(self.summary())


def samples_of(fit: Fit) -> Samples:
    """The arrays behind a fit, for the rest of the package. They are not public."""
    return fit._samples


def has_groups(fit: Fit, seed: int = 0) -> bool:
    """Whether some set of nodes falls into several. Several networks are not looked at."""
    if fit.network.networks:
        return False
    return bool(fit._samples.groups(seed=seed).group.max() > 1 + fit.network.bipartite)


def remarks_of(fit: Fit) -> Remarks:
    """Its warnings and notes, without the time that the robust intervals take."""
    fit._remarks = fit._remarks or remarks_on(fit._samples)
    return fit._remarks


def load(path: PathLike) -> Fit:
    """Read a fit file."""
    tree = read_tree(path)
    try:
        migrate(tree)
        return Fit(Samples(tree))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{path} is incomplete or was edited. Repeat the fit. ({error})") from None


def named_fits(fits: Any) -> dict[str, Fit]:
    """From fits or their paths: one, a list, or a dictionary. A file is called by its name."""
    if not isinstance(fits, Mapping):
        listed = [*fits] if isinstance(fits, Iterable) and not is_path(fits) else [fits]
        names = [Path(x).stem if is_path(x) else f"({k})" for k, x in enumerate(listed, 1)]
        if len({*names}) < len(names):
            names = [str(x) if is_path(x) else name for x, name in zip(listed, names, strict=True)]
        if len(fits := dict(zip(names, listed, strict=True))) < len(listed):
            raise InputError("A fit file is given twice. Give each once.")
    found = {str(name): load(fit) if is_path(fit) else fit for name, fit in fits.items()}
    if not found or not all(isinstance(fit, Fit) for fit in found.values()):
        raise InputError("Give fits or the paths of their files, in a list or by name.")
    return found
