"""Retrieve, read and prepare networks."""

from pathlib import Path

from job import Job

import glnem
from glnem.posterior.storage import write_network
from glnem.study.data import retrieval
from glnem.study.data.datasets import DATASETS, les_miserables
from glnem.study.data.trade import build_network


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
    options = dict(job.params.options)
    options["covariates"] = dict(zip(options["covariates"], job.input.covariates, strict=True))
    tables = {name: next(iter(job.input.named[name]), None) for name in ("nodes", "column_nodes")}
    network = glnem.read_network(job.input.data, **tables, **options)
    print(f"Read {network}")
    write_network(network, job.output[0])


def build_trade_network(job: Job) -> None:
    """Build a trade network from BACI and Gravity."""
    baci, gravity = Path(job.input.baci), Path(job.input.gravity)
    network = build_network(
        baci, gravity, job.params.nomenclature, job.params.release, **job.params.trade
    )
    print(f"Built {network}")
    write_network(network, job.output[0])
