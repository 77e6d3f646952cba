"""The tree fits' dimension by sampler, as a figure."""

from job import Job, run
from outputs import read_sampler_fits, save_figure, use_style

from glnem.study.exhibits.sampler_figure import dimension_by_sampler


def main(job: Job) -> None:
    use_style(job)
    save_figure(job, dimension_by_sampler(read_sampler_fits(job.input)), job.output)


run(main, globals())
