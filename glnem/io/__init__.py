"""Readers: a file becomes a `Sheet` or a `Table`, and any input becomes a `Listing` of pairs.

What the data prove is read. What they leave open, and could change the result, is refused with
the flag that settles it. A note is for what is certain.
"""
