"""The tables that go beyond the paper."""

from job import Job
from outputs import read_fits, read_records

from glnem.study.data.applications import APPLICATIONS, PUBLISHED_FITS
from glnem.study.exhibits.further_tables import TABLES
from glnem.study.exhibits.general_tables import (
    dyadic_placebos,
    inflated_model,
    placebos,
    two_sided,
    with_node_effects,
)


def tabulate_placebos(job: Job) -> None:
    """How often noise attributes come out significant."""
    placebos(read_records(job.input)).write(job.output)


def tabulate_dyadic_placebos(job: Job) -> None:
    """How often noise covariates of pairs come out significant, by both intervals."""
    dyadic_placebos(read_records(job.input)).write(job.output)


def tabulate_further(job: Job) -> None:
    """One of the studies from the authors' scripts."""
    TABLES[job.wildcards.study](read_records(job.input)).write(job.output)


def tabulate_two_sided(job: Job) -> None:
    """Dimension selection and coverage on directed and bipartite networks."""
    two_sided(read_records(job.input)).write(job.output)


def tabulate_inflated_model(job: Job) -> None:
    """The paper's zero-inflated networks, fitted by the model that made them too."""
    inflated_model(read_records(job.input)).write(job.output)


def tabulate_node_effects(job: Job) -> None:
    """The applications under the paper's model and with node effects."""
    fits = read_fits(job.input)
    pairs = {APPLICATIONS[n].label: (fits[n, "plain"], fits[n, "nodes"]) for n in PUBLISHED_FITS}
    with_node_effects(pairs).write(job.output)
