"""Build a trade network from BACI and Gravity."""

from pathlib import Path

from job import Job, run

from glnem.posterior.storage import write_network
from glnem.study.data.trade import build_network


def main(job: Job) -> None:
    baci, gravity = Path(job.input.baci), Path(job.input.gravity)
    network = build_network(
        baci, gravity, job.params.nomenclature, job.params.release, **job.params.trade
    )
    print(f"Built {network}")
    write_network(network, job.output[0])


run(main, globals())
