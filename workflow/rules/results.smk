rule summary:
    """Each model's maximum and evidence, the checks, each star's class, and every number."""
    input:
        lambda wildcards: summary_inputs(wildcards.cluster),
    output:
        files("summary"),
        files("checks"),
        files("stars"),
    log:
        "logs/{cluster}/summary.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=all_but("calibration", "systematics"),
        # There is one of each for every model, which a rule's outputs cannot express.
        also_makes=["maximum", "evidence"],
    script:
        "../../scripts/stage.py"


rule tables:
    """The paper's three tables, the evidence and the cuts."""
    input:
        files("summary"),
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
        "../../scripts/stage.py"


use rule tables as optional_table with:
    output:
        table("{optional}"),
    log:
        "logs/{cluster}/table.{optional}.log",
    wildcard_constraints:
        optional="comparison|subsamples",
    params:
        published=published,


rule corner_plot:
    """One model's posterior."""
    input:
        files("simulated"),
        quoted_fit,
    output:
        reported_figure("corner_{model}", "Fits", caption="corner"),
    log:
        "logs/{cluster}/corner_plot.{model}.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses(one_model, quoted_sampler),
    script:
        "../../scripts/stage.py"


rule figures:
    """Every figure but the corner plots."""
    input:
        lambda wildcards: summary_inputs(wildcards.cluster),
        files("age_limits"),
        rules.summary.output,
    output:
        proper_motions=reported_figure("proper_motions", "Selection"),
        cluster_parameters=reported_figure("cluster_parameters", "Selection"),
        reddening=reported_figure("reddening", "Selection"),
        cmd=reported_figure("cmd", "Selection"),
        q_tracks=reported_figure("q_tracks", "Selection"),
        mass_ratios=reported_figure("mass_ratios", "Fits"),
        cmd_by_q=reported_figure("cmd_by_q", "Fits"),
        realisations=reported_figure("realisations", "Checks"),
        checks=reported_figure("checks", "Checks"),
    log:
        "logs/{cluster}/figures.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses(every_model, quoted_sampler, "priors", "seed", "cmd", "comparison_log_ages"),
    script:
        "../../scripts/stage.py"


rule page:
    """One self-contained page."""
    input:
        files("summary"),
        tables=rules.tables.output,
        optional_tables=optional_tables,
        figures=rules.figures.output,
        corners=corner_plots,
    output:
        "results/{cluster}/report.html",
    log:
        "logs/{cluster}/page.log",
    conda:
        ENVIRONMENT
    script:
        "../../scripts/stage.py"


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
