rule summary:
    """The maxima and evidences, the checks, each star's class, every number, and the figures."""
    input:
        lambda wildcards: summary_inputs(wildcards.cluster),
        files("age_limits"),
        table_input("known_binaries"),
    output:
        files("summary"),
        files("checks"),
        files("stars"),
        files("multiplicity"),
        reported_figure("proper_motions", "Selection"),
        reported_figure("cluster_parameters", "Selection"),
        reported_figure("reddening", "Selection"),
        reported_figure("cmd", "Selection"),
        reported_figure("q_tracks", "Selection"),
        reported_figure("mass_ratios", "Fits"),
        reported_figure("q_distribution", "Fits"),
        reported_figure("mass_function", "Fits"),
        reported_figure("profiles", "Fits"),
        reported_figure("multiplicity", "Fits"),
        reported_figure("cmd_by_q", "Fits"),
        reported_figure("colours", "Fits"),
        reported_figure("realisations", "Checks"),
        reported_figure("checks", "Checks"),
    log:
        "logs/{cluster}/summary.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        known_binaries=table_file("known_binaries"),
        artificial_stars=table_file("artificial_stars"),
        settings=all_but(*STUDIES),
        # There is one of each for every model, which a rule's outputs cannot express.
        also_makes=["maximum", "evidence"],
    script:
        "../../scripts/stage.py"


rule tables:
    """The paper's three tables, the evidence, the cuts, the profiles and the distributions."""
    input:
        files("summary"),
    output:
        table("selection"),
        table("cuts"),
        table("parameters"),
        table("evidence"),
        table("by_mass"),
        table("by_radius"),
        table("mass_ratios"),
        table("mass_function"),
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
        optional="comparison|subsamples|subsample_differences",
    params:
        published=published,


rule corner_plot:
    """One model's posterior, which says whether the summary grades it unusable."""
    input:
        files("summary"),
        quoted_fit,
    output:
        reported_figure("corner_{model}", "Fits", caption="corner"),
    log:
        "logs/{cluster}/corner_plot.{model}.log",
    conda:
        ENVIRONMENT
    params:
        settings=uses(quoted_sampler),
    script:
        "../../scripts/stage.py"


rule page:
    """One self-contained page, and the works that it says to cite."""
    input:
        rules.summary.output,
        tables=rules.tables.output,
        optional_tables=optional_tables,
        corners=corner_plots,
    output:
        "results/{cluster}/report.html",
        "results/{cluster}/references.bib",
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
