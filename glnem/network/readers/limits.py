"""How large a file may be. Each limit is far above real use, and is checked early."""

from glnem.errors import InputError

MOST_UNPACKED_BYTES = 200_000_000
MOST_PACKING = 50
"""A larger file may unpack to this many times its size. Tables of real data reach about 10."""
MOST_CHARACTERS_A_LINE = 10_000_000
MOST_CELLS_A_LINE = 200_000
MOST_PADDING = 100_000_000
"""Empty cells that short rows need to be as wide as the widest."""


def unpacked_limit(packed_bytes: int) -> int:
    return max(MOST_UNPACKED_BYTES, MOST_PACKING * packed_bytes)


def past_unpacked_limit(name: str, mend: str) -> InputError:
    return InputError(
        f"{name} unpacks to more than the limit, which is {MOST_UNPACKED_BYTES // 10**6} MB or "
        f"{MOST_PACKING} times a file's own size. If you trust it, {mend}."
    )


def past_line_limit(name: str, limit: int, unit: str) -> InputError:
    return InputError(
        f"{name} has a line that is past the limit of {limit:,} {unit}. Check that its rows end "
        "with line breaks; save a matrix that wide as an edge list."
    )
