"""One file a format of graphs. Each gives `Ties`, or a networkx graph."""
