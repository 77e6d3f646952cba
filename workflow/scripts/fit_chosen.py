"""Fit the dimension that cross-validation's 1SE rule chose."""

import pandas as pd
from job import Job, run

import glnem
from glnem.posterior.storage import read_prepared_network
from glnem.selection import compare


def main(job: Job) -> None:
    selection = compare(pd.concat(map(pd.read_csv, job.input.scores)), job.params.spread)
    print(selection)
    network = read_prepared_network(job.input.network)
    dim = selection.chosen["cv_1se"]
    glnem.fit(network, dim=dim, cores=job.threads, **job.params.settings).save(job.output[0])


run(main, globals())
