"""One page with every table and figure that this configuration made."""

from pathlib import Path

from job import Job, run

from glnem.files import write_text
from glnem.study.exhibits.page import reproduction_page


def main(job: Job) -> None:
    write_text(job.output[0], reproduction_page(map(Path, job.input)))


run(main, globals())
