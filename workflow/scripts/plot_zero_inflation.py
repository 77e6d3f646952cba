"""Figure 8."""

from job import Job, run
from outputs import read_records, save_figure, use_style

from glnem.study.exhibits.heatmaps import zero_inflation_heatmaps


def main(job: Job) -> None:
    use_style(job)
    save_figure(
        job, zero_inflation_heatmaps(read_records(job.input), job.params.max_dim), job.output
    )


run(main, globals())
