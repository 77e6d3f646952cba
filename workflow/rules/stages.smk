# Everything but the default target, which Snakemake takes only from the Snakefile itself.

from snakemake.utils import min_version

min_version("9.27")

# A preset replaces the default one. Merged, the default's small grid would leak into it.
if not workflow.overwrite_configfiles:

    configfile: workflow.source_path("../../config/config.yaml")


report: "../report/workflow.rst"


include: "common.smk"
include: "steps.smk"
include: "study_functions.smk"
include: "network_functions.smk"
include: "data.smk"
include: "example.smk"
include: "simulations.smk"
include: "applications.smk"
include: "general.smk"
include: "further.smk"
include: "networks.smk"
include: "answers.smk"
include: "report.smk"
