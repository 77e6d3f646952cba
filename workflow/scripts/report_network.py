"""The report, summary and positions of a user's fit."""

import json

from job import Job, run

import glnem
from glnem.files import write_text
from glnem.report.fit_page import fit_page
from glnem.report.tables import write_csv


def main(job: Job) -> None:
    fit = glnem.load(job.input[0])
    write_text(job.output.page, fit_page(fit, f"{job.wildcards.network}: {job.wildcards.model}"))
    write_text(job.output.summary, json.dumps(fit.summary().to_dict(), indent=2))
    write_csv(fit.positions().reset_index(), job.output.positions)


run(main, globals())
