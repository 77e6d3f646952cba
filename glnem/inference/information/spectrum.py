"""The leading directions of a matrix of residuals that need not be held in memory."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from glnem.network.kinds import Kind


def leading_residuals(
    kind: Kind,
    product: Callable[[np.ndarray], np.ndarray],
    scale: np.ndarray,
    count: int,
    rng: np.random.Generator,
    avoided: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The basis and the eigenvalues, after each end's residuals are multiplied by its `scale`.

    `product` is `Kind.product` with the matrix. The basis is orthogonal to the rows of `avoided`.
    """
    avoided = np.zeros((0, kind.n_ends)) if avoided is None else avoided
    frames = [np.linalg.qr(side.T)[0] for side in kind.split(avoided * scale)]

    def projected(vectors: np.ndarray) -> np.ndarray:
        sides = zip(kind.split(vectors), frames, strict=True)
        return kind.join([side - (side @ frame) @ frame.T for side, frame in sides])

    def between(source: slice, result: slice) -> Callable[[np.ndarray], np.ndarray]:
        def multiply(columns: np.ndarray) -> np.ndarray:
            vectors = np.zeros((columns.size // len(columns), kind.n_ends))
            vectors[:, source] = columns.reshape(len(columns), -1).T
            return projected(scale * product(scale * projected(vectors)))[:, result].T

        return multiply

    forward, back = between(kind.sides[-1], kind.sides[0]), between(kind.sides[0], kind.sides[-1])
    matrix = LinearOperator(kind.shape, forward, back, forward, float, back)
    basis, values = kind.leading(matrix, count, rng)
    return basis * scale, values
