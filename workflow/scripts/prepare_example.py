"""Take Les Misérables from networkx."""

from job import Job, run

from glnem.posterior.storage import write_network
from glnem.study.data.datasets import les_miserables


def main(job: Job) -> None:
    write_network(les_miserables(), job.output[0])


run(main, globals())
