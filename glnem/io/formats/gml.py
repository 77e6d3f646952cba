"""GML files, through networkx."""

import re

from glnem.io.formats import invalid
from glnem.io.graphs import from_graph
from glnem.io.listing import Listing
from glnem.settings import Reading

START = r'(#.*\n\s*|[a-z]+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\['
_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"]+')
# networkx would read 1e-05 as 1, and refuse igraph's spellings of the other numbers.
_BARE_EXPONENT = re.compile(r"^([+-]?\d+)(?=[eE][+-]?\d+$)")
_SPELLINGS = {"NaN": "NAN", "nan": "NAN", "Inf": "INF", "-Inf": "-INF"}


def read(name: str, content: str, options: Reading) -> Listing:
    import networkx

    tokens = (token for token in _TOKEN.findall(content) if token[0] != "#")
    words = [_SPELLINGS.get(x) or _BARE_EXPONENT.sub(r"\1.0", " ".join(x.split())) for x in tokens]
    # Few programs say that they repeat an edge, and networkx refuses one unless they do.
    words.insert(words.index("[") + 1, "multigraph 1")
    try:
        graph = networkx.parse_gml(words, label=None)
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, RecursionError) as error:
        raise invalid(name, "GML", re.sub(r" at \(\d+, \d+\)", "", str(error))) from None
    return from_graph(name, graph, options, "GML", has_labels=True)
