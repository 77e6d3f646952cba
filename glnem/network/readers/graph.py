"""networkx graphs and GraphML files."""

from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from glnem.errors import InputError
from glnem.network.network import check_size
from glnem.network.readers.cells import tables
from glnem.network.readers.cells.sheets import existing, tidy
from glnem.network.readers.listing import Listing, from_table
from glnem.settings import Reading


def read_graphml(path: Any) -> Any:
    import networkx

    try:
        return networkx.read_graphml(existing(path))
    except InputError:
        raise
    except (ParseError, networkx.NetworkXError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not valid GraphML ({error}). Export it again.") from None


def from_graph(graph: Any, name: str, options: Reading) -> Listing:
    check_size(len(graph), options.max_nodes)
    nodes, ends = [tidy(str(node)) for node in graph], ("\0source", "\0target")
    if len(set(nodes)) < len(nodes) or not graph.number_of_edges():
        raise InputError(f"{name} needs edges, and nodes whose names differ as text. Mend it.")
    edge_default, node_default = (
        graph.graph.get(f"{kind}_default", {}) for kind in ("edge", "node")
    )
    edges = [
        edge_default | data | {ends[0]: str(a), ends[1]: str(b)}
        for a, b, data in graph.edges(data=True)
    ]
    result = from_table(tables.from_frame(pd.DataFrame(edges), ends, name), ends, options, nodes)
    attributes = pd.DataFrame([node_default | data for _, data in graph.nodes(data=True)])
    scalar = [c for c, values in attributes.items() if values.map(pd.api.types.is_scalar).all()]
    result.attributes = tables.from_frame(attributes[scalar], (), name)
    result.attributes.frame.index = pd.Index(nodes)
    return result
