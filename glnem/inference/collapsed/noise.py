"""The random numbers of one iteration, drawn on the device.

Each call of JAX's generator is slow to start and to compile, so the numbers come from a few large
blocks. They must be taken outside of any loop or branch.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from glnem.arrays import Array, materialised

_BLOCK = 128
WALKS = 12


class Noise:
    def __init__(self, key: Array, normals: int) -> None:
        """The first block has that many `normals`."""
        self._key = jnp.pad(key, (0, 2))
        self._left = self._drawn(normals, _BLOCK)

    def _drawn(self, normals: int, uniforms: int) -> list[Array]:
        shape, algorithm = (uniforms + (normals + 1) // 2,), jax.lax.RandomAlgorithm.RNG_THREE_FRY
        self._key, words = jax.lax.rng_bit_generator(self._key, shape, np.uint64, algorithm)
        # A normal takes half a word. A uniform decides an accept step, and takes a whole one.
        halves = jax.lax.bitcast_convert_type(words[uniforms:], np.int32).ravel()
        normal = 2**0.5 * jax.lax.erf_inv(
            ((materialised(halves) >> 8).astype(np.float32) + 0.5) * 2.0**-23
        )
        uniform = ((words[:uniforms] >> 12).astype(float) + 0.5) * 2.0**-52
        return [x.astype(float) for x in materialised([normal, uniform])]

    def _taken(self, sort: int, shape: tuple[int, ...]) -> Array:
        if (size := math.prod(shape)) > len(self._left[sort]):
            counts = (size + _BLOCK) * np.eye(2, dtype=int)[sort]
            self._left[sort] = jnp.concatenate([self._left[sort], self._drawn(*counts)[sort]])
        taken, self._left[sort] = self._left[sort][:size], self._left[sort][size:]
        return taken.reshape(shape)

    def normal(self, *shape: int) -> Array:
        return self._taken(0, shape)

    def uniform(self, *shape: int, low: float = 0.0, high: float = 1.0) -> Array:
        return low + (high - low) * self._taken(1, shape)

    def log_uniform(self, *shape: int) -> Array:
        return jnp.log(self._taken(1, shape))

    def chi_square(self, degrees: np.ndarray) -> Array:
        squares = self.normal(len(degrees), most := int(degrees.max())) ** 2
        return (squares * (np.arange(most) < degrees[:, None])).sum(axis=1)

    def bartlett(self, degrees: np.ndarray) -> Array:
        """The Cholesky factor of a Wishart matrix, whose diagonal has these `degrees`."""
        below = jnp.tril(self.normal(len(degrees), len(degrees)), -1)
        return below + jnp.diag(jnp.sqrt(self.chi_square(degrees)))

    def walk(self, least: float, *shape: int) -> Array:
        """(attempt, …): normal steps, whose log sds are uniform from `least` up."""
        log_sd = self.uniform(WALKS, *[1] * len(shape), low=least, high=0.7)
        return jnp.exp(log_sd) * self.normal(WALKS, *shape)
