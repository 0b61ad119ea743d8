from snakemake.utils import min_version

min_version("9.27")


include: "workflow/settings.smk"
include: "workflow/common.smk"
include: "workflow/resources.smk"
include: "workflow/prepare.smk"
include: "workflow/fit.smk"
include: "workflow/draws.smk"
include: "workflow/opinions.smk"
include: "workflow/links.smk"
include: "workflow/decide.smk"
include: "workflow/publish.smk"
include: "workflow/hooks.smk"


rule all:
    default_target: not AS_MODULE
    input:
        rules.report.output,
        rules.publish.output.causes,
        rules.publish.output.links,
        rules.publish.output.links_by_environment,
        rules.publish.output.links_by_level,
        rules.publish.output.summary,
        finding_file(),
        rules.effects.output if SETTINGS.wants_experiments else [],
        graph_files,


# A parent workflow's own files are kept or removed as its user chose.
if STORAGE:
    STORAGE.keep_local = KEPT_LOCAL
