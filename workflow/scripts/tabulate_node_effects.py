"""The applications under the paper's model and with node effects."""

from job import Job, run
from outputs import read_fits

from glnem.study.data.applications import APPLICATIONS, WITH_NODE_EFFECTS
from glnem.study.exhibits.general_tables import with_node_effects


def main(job: Job) -> None:
    fits = read_fits(job.input)
    pairs = {APPLICATIONS[n].label: (fits[n, "plain"], fits[n, "nodes"]) for n in WITH_NODE_EFFECTS}
    with_node_effects(pairs).write(job.output)


run(main, globals())
