"""Many small operations as one piece of machine code.

XLA compiles and calls each of its kernels on its own. For a small network, that takes longer than
all the arithmetic.
"""

from collections.abc import Callable
from functools import wraps
from itertools import compress
from typing import Any, ParamSpec, TypeVar

import jax

from glnem.inference.running.runtime import COMPILER_OPTIONS

# None of this is a stable interface, so it is used only with the releases that it was tried on.
# With a later one, fits are the same and slower.
_IS_TRIED = jax.__version_info__ < (0, 13)
_HAS_OLD_EMITTERS = jax.__version_info__ < (0, 11)

_LEAN = {
    # The library is slow for all but products of matrices, and cannot be called inside a kernel.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    # These two shorten the compilation.
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
LEAN_OPTIONS = COMPILER_OPTIONS | (_LEAN if _IS_TRIED else {})
"""For every function that calls `one_kernel`."""
QUICK_OPTIONS = LEAN_OPTIONS | ({"xla_cpu_use_fusion_emitters": False} if _HAS_OLD_EMITTERS else {})
"""They compile sooner still, but give fast code only for flat loops."""

_SMALL_CONSTANT_BYTES = 10_000

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def one_kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The function must return arrays only. It may loop, branch and multiply a matrix by a vector,
    but not sort, call LAPACK or multiply two matrices."""
    if not _IS_TRIED:
        return function
    from jax.experimental.scheduling_groups import xla_metadata_call
    from jax.interpreters.partial_eval import dce_jaxpr_consts

    @wraps(function)
    def called(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        traced, shapes = jax.make_jaxpr(
            lambda: function(*arguments, **options), return_shape=True
        )()
        # XLA aborts the process on a kernel that takes an array and does not use it, and inside a
        # loop JAX does not remove those.
        jaxpr, is_used, _ = dce_jaxpr_consts(traced.jaxpr, [True] * len(traced.out_avals))
        taken = [*map(_opaque, compress(traced.consts, is_used))]
        mark = xla_metadata_call(xla_cpu_small_call="true", inlineable="false")
        results = mark(lambda: jax.core.eval_jaxpr(jaxpr, taken))()
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return called


def _opaque(values: Any) -> Any:
    """XLA copies a constant into the kernel, which leaves its argument unused. It survives that
    only for small ones."""
    is_large = values.size * values.dtype.itemsize > _SMALL_CONSTANT_BYTES
    return jax.lax.optimization_barrier(values) if is_large else values
