"""Options of XLA's compiler that suit many small operations."""

import jax

from glnem.inference.running.runtime import COMPILER_OPTIONS

# None of this is a stable interface, so it is used only with the releases that it was tried on.
# With a later one, fits are the same and slower.
_IS_TRIED = jax.__version_info__ < (0, 13)
_HAS_OLD_EMITTERS = jax.__version_info__ < (0, 11)

_LEAN = {
    # The library is slow for all but products of matrices.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    # These two shorten the compilation.
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
LEAN_OPTIONS = COMPILER_OPTIONS | (_LEAN if _IS_TRIED else {})
QUICK_OPTIONS = LEAN_OPTIONS | ({"xla_cpu_use_fusion_emitters": False} if _HAS_OLD_EMITTERS else {})
"""They compile sooner still, but give fast code only for flat loops."""
