"""Turn one data set's raw files into a network."""

from pathlib import Path

from job import Job, run

from glnem.posterior.storage import write_network
from glnem.study.data.datasets import DATASETS


def main(job: Job) -> None:
    network = DATASETS[job.wildcards.network](Path(job.params.folder))
    print(network)
    write_network(network, job.output[0])


run(main, globals())
