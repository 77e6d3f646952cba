"""GML files, through networkx."""

import re
from typing import Any

from glnem.errors import InputError
from glnem.network.readers.cells.decoding import whole_text
from glnem.network.readers.files import File
from glnem.network.readers.graph import named_by_labels
from glnem.settings import Reading

START = r'(#.*\n\s*|[a-z]+\s+("[^"]*"|[\d.]+)\s+)*graph\s*\['
_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]]|[^\s\[\]"]+')
# networkx would read 1e-05 as 1, and refuse igraph's spellings of the other numbers.
_BARE_EXPONENT = re.compile(r"^([+-]?\d+)(?=[eE][+-]?\d+$)")
_SPELLINGS = {"NaN": "NAN", "nan": "NAN", "Inf": "INF", "-Inf": "-INF"}


def read(file: File, options: Reading) -> Any:
    import networkx

    tokens = _TOKEN.findall(whole_text(file, options.encoding))
    tokens = [_SPELLINGS.get(t) or _BARE_EXPONENT.sub(r"\1.0", t) for t in tokens if t[0] != "#"]
    # Few programs say that they repeat an edge, and networkx refuses one unless they do.
    tokens.insert(tokens.index("[") + 1, "multigraph 1")
    try:
        graph = networkx.parse_gml((" ".join(token.split()) for token in tokens), label=None)
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, RecursionError) as error:
        cause = re.sub(r" at \(\d+, \d+\)", "", str(error))
        raise InputError(f"{file.name} is not valid GML ({cause}). Export it again.") from None
    return named_by_labels(graph)
