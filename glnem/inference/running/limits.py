"""What each sampler can take on, before any work is done."""

from glnem.errors import InputError, note
from glnem.inference.backend import Gpu
from glnem.inference.running import cost
from glnem.model.families import FAMILIES
from glnem.model.model import Model
from glnem.network.network import MAX_NODES_FLAG, Network, past_limit
from glnem.settings import Settings

VARIATIONAL_FLAG = "--sampler variational (sampler='variational')"
_LONG_SECONDS = 3600


def check_limits(
    network: Network, model: Model, settings: Settings, cores: int, gpu: Gpu | None
) -> None:
    """Refuse what the sampler cannot fit, and announce a fit that will take long."""
    method, family = settings.method, model.family
    if not (family.is_sparse or method.has("every family")):
        suitable = [name for name, other in FAMILIES.items() if other.is_sparse]
        raise InputError(
            f"The variational fit is for ties among many zeros, in the families "
            f"{', '.join(suitable)}, and not for {family.name}. Drop --sampler variational."
        )
    if not network.n_observed:
        method.require("draws from the prior")
    gigabytes = cost.memory_bytes(size := cost.Size.of(network), settings) / 1e9
    can_switch = family.is_sparse and method.is_exact
    limit = network.max_nodes or max(method.max_nodes, gpu.max_nodes if gpu else 0)
    if network.kind.n_cells > limit**2 and not network.kind.networks:
        other = (
            f"Give {VARIATIONAL_FLAG}, which is approximate and far faster. Or else: " * can_switch
        )
        raise InputError(
            f"{past_limit(network.kind.shape, limit)} of the {settings.sampler} sampler. This fit "
            f"would need about {gigabytes:,.1f} GB. {other}If "
            f"you have that memory, raise the limit with {MAX_NODES_FLAG}."
        )
    if (
        method.is_exact
        and not gpu
        and (seconds := cost.seconds(size, settings, cores)) > _LONG_SECONDS
    ):
        other = f" {VARIATIONAL_FLAG} gives an approximate fit in minutes." * can_switch
        note(
            f"This fit will take roughly {seconds / 3600:,.0f} hour(s) on {cores} core(s), and "
            f"{gigabytes:,.1f} GB.{other}"
        )
