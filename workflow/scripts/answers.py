"""Predictions, what-ifs, groups and tables from a user's fits."""

from job import Job

import glnem
from glnem.report.tables import write_csv
from glnem.study.stamps import require_unchanged


def predict(job: Job) -> None:
    """Predict for new values of the variables."""
    table = glnem.load(job.input[0]).predict(formula=job.params.formula, **job.params.asked)
    require_unchanged(job.params.digests)
    write_csv(table, job.output[0])


def contrast(job: Job) -> None:
    """Average the change in the expected weight."""
    table = glnem.load(job.input[0]).contrast(formula=job.params.formula, **job.params.asked)
    require_unchanged(job.params.digests)
    write_csv(table, job.output[0])


def groups(job: Job) -> None:
    """Group the nodes by their positions."""
    write_csv(glnem.load(job.input[0]).groups(job.params.count).reset_index(), job.output[0])


def table(job: Job) -> None:
    """Put models side by side."""
    fits = dict(zip(job.params.asked["headings"], job.input, strict=True))
    found = glnem.table(fits, **job.params.asked["options"])
    for path in job.output:
        found.save(path)
