"""Covariates that are given as matrices."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from glnem.errors import InputError
from glnem.files import is_path
from glnem.network.labels import Labels
from glnem.network.matrices import listed_matrix
from glnem.network.readers import codes
from glnem.network.readers.cells.ragged import Ragged
from glnem.network.readers.detect import listing_of, load
from glnem.network.readers.grids import without_marks
from glnem.network.readers.incidence import read_incidence
from glnem.network.readers.listing import Listing
from glnem.network.readers.matrix import read_matrix
from glnem.network.readers.merging import Merger
from glnem.network.values import Listed
from glnem.settings import Reading


def covariate_matrix(
    name: str, source: Any, found: Listing, labels: Labels, options: Reading
) -> Listed:
    subject, given = f"The covariate {name!r}", codes.declared(options, name)
    if is_path(source):
        with codes.of_covariate(name):
            source = _read(
                source, found, labels, options.model_copy(update={"missing": {"": given}})
            )
    if not hasattr(source, "columns") and not found.by_position:
        raise InputError(
            f"{subject} has no labels, and the nodes of {found.name} have names. Label its rows "
            "and columns, since a matching by position could be wrong without a sign."
        )
    listed, where = listed_matrix(source, labels, subject), f"the covariate {name!r}"
    values = codes.without_codes(listed.values, given, where)
    codes.note_likely_codes(values, where, name)
    return replace(
        listed, values=values, fill=np.nan if 0 in codes.as_numbers(given) else listed.fill
    )


def _read(path: Any, found: Listing, labels: Labels, options: Reading) -> Any:
    kept = {"encoding", "decimal", "max_nodes", "self_loops", "layout", "missing"}
    own = Reading(**options.model_dump(include=kept), bipartite=not found.kind.shares_nodes)
    loaded = load(path, own)
    if not isinstance(loaded.content, Ragged):
        own = own.model_copy(update={"layout": "auto", "directed": found.kind.has_reverse})
        return _as_matrix(listing_of(loaded, own), own)
    sheet = without_marks(loaded.content.sheet().without_title(), own)
    # A covariate without labels can only go with a matrix that has none.
    layout = "unlabelled" if options.layout == "unlabelled" else "matrix"
    if not found.kind.shares_nodes and not found.by_position:
        layout = "matrix" if sheet.cells.shape == labels.kind.shape else "labelled"
    # Not directed, since one triangle of a covariate stands for both, even if the ties do not.
    own = own.model_copy(update={"layout": layout, "absent": "missing"})
    return (read_matrix if found.kind.shares_nodes else read_incidence)(sheet, own)


def _as_matrix(listing: Listing, options: Reading) -> Any:
    """A graph's absent edges are zeros. The pairs that a table leaves out are unknown."""
    labels = Labels.of(listing.kind, *listing.sides, options.self_loops)
    values = Merger(listing, labels, options).weights("missing" if listing.is_open else "zero", [])
    if listing.by_position:
        matrix = sparse.csr_array(
            (values.values, labels.kind.pairs(values.places)), labels.kind.shape
        )
        return matrix + sparse.triu(matrix, 1).T if labels.kind.symmetric else matrix
    return pd.DataFrame(np.array(values.dense(labels.kind)), labels.rows, labels.columns)
