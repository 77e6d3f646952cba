"""Retrieve, read and prepare networks."""

from pathlib import Path

from job import Job

import glnem
from glnem.posterior.storage.files import write_network
from glnem.study.data import retrieval
from glnem.study.data.datasets import DATASETS, les_miserables
from glnem.study.data.trade import build_network
from glnem.study.stamps import require_unchanged


def retrieve(job: Job) -> None:
    """Download one pinned file, or copy it from GLNEM_DATA."""
    source = retrieval.Source(*job.params.source)
    retrieval.retrieve(source, job.params.url.rstrip("/") + "/", Path(job.output[0]))


def prepare(job: Job) -> None:
    """Turn one data set's raw files into a network."""
    network = DATASETS[job.wildcards.network](Path(job.output[0]).parent.with_name("raw"))
    print(network)
    write_network(network, job.output[0])


def prepare_example(job: Job) -> None:
    """Take Les Misérables from networkx."""
    write_network(les_miserables(), job.output[0])


def read_network(job: Job) -> None:
    """Read a user's network."""
    network = glnem.read_network(**job.params.files, **job.params.options)
    require_unchanged(job.params.digests)
    print(f"Read {network}")
    write_network(network, job.output[0])


def build_trade_network(job: Job) -> None:
    """Build a trade network from BACI and Gravity."""
    baci, gravity = (Path(job.params.files[name]) for name in ("baci", "gravity"))
    network = build_network(
        baci, gravity, job.params.nomenclature, job.params.release, **job.params.trade
    )
    require_unchanged(job.params.digests)
    print(f"Built {network}")
    write_network(network, job.output[0])
