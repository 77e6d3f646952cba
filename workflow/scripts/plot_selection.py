"""Figure 1 or 2."""

from job import Job, run
from outputs import read_records, save_figure, use_style

from glnem.study.exhibits.heatmaps import selection_heatmaps
from glnem.study.simulations.designs import CANONICAL


def main(job: Job) -> None:
    use_style(job)
    chosen = read_records(job.input)
    shown = chosen[chosen["design"].isin(CANONICAL) == (job.wildcards.number == "1")]
    save_figure(job, selection_heatmaps(shown, job.params.max_dim), job.output)


run(main, globals())
