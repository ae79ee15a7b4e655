rule summary:
    """Collect the numbers, the warnings and the provenance."""
    input:
        unpack(lambda wildcards: summary_inputs(wildcards.cluster)),
    output:
        "results/{cluster}/summary.json",
    log:
        "logs/{cluster}/summary.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses_all_but("calibration", "systematics"),
    script:
        "../../scripts/summary.py"


rule tables:
    """The paper's three tables, the evidence and the cuts."""
    input:
        summary="results/{cluster}/summary.json",
    output:
        table("selection"),
        table("cuts"),
        table("parameters"),
        table("evidence"),
        report(
            table("binary_fraction"),
            caption="../report/binary_fraction.rst",
            category="{cluster}",
            subcategory="Fits",
        ),
    log:
        "logs/{cluster}/tables.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/tables.py"


use rule tables as optional_table with:
    output:
        table("{optional}"),
    log:
        "logs/{cluster}/table.{optional}.log",
    wildcard_constraints:
        optional="comparison|subsamples",


rule selection_figures:
    """Proper motions, the CMD with its window, and the tracks in q."""
    input:
        sources=stage("sources.csv"),
        members="results/{cluster}/members.csv",
        origin=stage("origin.json"),
        selection=stage("selection.json"),
        isochrone=stage("isochrone.json"),
        diagram=stage("diagram.json"),
        sample=stage("sample.json"),
    output:
        proper_motions=reported_figure("proper_motions", "Selection"),
        cmd=reported_figure("cmd", "Selection"),
        q_tracks=reported_figure("q_tracks", "Selection"),
    log:
        "logs/{cluster}/selection_figures.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses("cmd", "comparison_log_ages"),
    script:
        "../../scripts/selection_figures.py"


rule corner_plot:
    """One model's posterior."""
    input:
        origin=stage("origin.json"),
        fit=quoted_fit,
    output:
        reported_figure("corner_{model}", "Fits", caption="corner"),
    log:
        "logs/{cluster}/corner_plot.{model}.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
    script:
        "../../scripts/corner_plot.py"


rule fit_figures:
    """P(q), the realisations, the CMD coloured by q, and the checks."""
    input:
        origin=stage("origin.json"),
        diagram=stage("diagram.json"),
        sample=stage("sample.json"),
        checks=stage("checks.json"),
        fits=quoted_fits,
        maximum=headline_maximum,
        stars="results/{cluster}/stars.csv",
    output:
        mass_ratios=reported_figure("mass_ratios", "Fits"),
        cmd_by_q=reported_figure("cmd_by_q", "Fits"),
        realisations=reported_figure("realisations", "Checks"),
        checks=reported_figure("checks", "Checks"),
    log:
        "logs/{cluster}/fit_figures.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        models=all_model_settings,
        settings=uses("priors", "seed"),
    script:
        "../../scripts/fit_figures.py"


rule page:
    """One self-contained page."""
    input:
        summary="results/{cluster}/summary.json",
        tables=rules.tables.output,
        optional_tables=optional_tables,
        figures=[*rules.selection_figures.output, *rules.fit_figures.output],
        corners=corner_plots,
    output:
        "results/{cluster}/report.html",
    log:
        "logs/{cluster}/page.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/page.py"


rule demo:
    """Run a SIMULATED cluster offline, and print its result beside the truth."""
    input:
        summary="results/demo/summary.json",
        page="results/demo/report.html",
    log:
        "logs/demo/demo.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../../scripts/demo.py"
