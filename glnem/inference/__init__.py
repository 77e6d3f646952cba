"""The samplers. Each turns a network and a model into unaligned `Draws`."""
