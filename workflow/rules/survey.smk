rule survey:
    """Collect every cluster. If any fails, the `onerror` handler writes these files instead."""
    input:
        for_each_cluster("summary.json"),
    output:
        expand("results/survey.{suffix}", suffix=(*TABLE_FORMATS, "pdf")),
        report("results/survey.png", caption="../report/survey.rst", category="Survey"),
        touch(SURVEY_IS_WHOLE),
    log:
        "logs/survey.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../../scripts/survey.py"


rule reject:
    """Fails for a bad row of the sample sheet, so that the run ends in error after the rest."""
    output:
        "results/{cluster}/rejected",
    log:
        "logs/{cluster}/reject.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        reason=lambda wildcards: PROJECT.rejected[wildcards.cluster][1],
    script:
        "../../scripts/reject.py"
