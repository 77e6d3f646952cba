from snakemake.utils import min_version

min_version("9.27")

# A preset replaces the default one. Merged, the default's small grid would leak into it.
if not workflow.overwrite_configfiles:

    configfile: f"{workflow.basedir}/config/config.yaml"


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/study_functions.smk"
include: "workflow/rules/network_functions.smk"
include: "workflow/rules/data.smk"
include: "workflow/rules/example.smk"
include: "workflow/rules/simulations.smk"
include: "workflow/rules/applications.smk"
include: "workflow/rules/general.smk"
include: "workflow/rules/networks.smk"
include: "workflow/rules/report.smk"


rule all:
    default_target: True
    input:
        [f"{RESULTS}/report.html"] if study_outputs() else [],
        own_outputs(),
