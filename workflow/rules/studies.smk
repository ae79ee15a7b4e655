SYSTEMATICS = (
    "ridge",
    "reddening",
    "colour",
    "isochrone",
    "membership",
    "window",
    "field",
    "q_form",
    "triples",
)
# The studies always fit with emcee on the CPU.
NOT_STUDIED = (
    "samplers",
    "dynesty",
    "emcee",
    "backend",
    "subsamples",
    "comparison_log_ages",
    "published",
    "mass_edges",
    "multiplicity",
    "known_binaries",
    "known_periods",
)


rule calibration:
    """Measure bias and coverage on simulated clusters like each real one."""
    input:
        for_each_cluster("stages/calibration.shown"),


rule systematics:
    """Measure how each choice of the analysis moves the result."""
    input:
        for_each_cluster("stages/systematics.shown"),


rule recovery:
    """Plant SIMULATED companions on the real stars, and measure how many come back."""
    input:
        for_each_cluster("stages/recovery.shown"),


rule calibration_batch:
    """Simulate some clusters, and put each through the stages from its members on."""
    input:
        files("sources"),
        files("members"),
        files("parameters"),
        files("isochrone"),
        files("diagram"),
        files("reddening"),
        files("ridge"),
        files("sample"),
        quoted_fit,
    output:
        stage("calibration.{batch}.json"),
    log:
        "logs/{cluster}/calibration.{batch}.log",
    conda:
        ENVIRONMENT
    params:
        cone=field_cone,
        settings=uses(all_but(*NOT_STUDIED, "systematics", "recovery"), quoted_sampler),
    script:
        "../../scripts/calibration_batch.py"


rule calibration_summary:
    """Bias, coverage, rank histograms and the check of each star's probabilities."""
    input:
        files("summary"),
        batches=calibration_batches,
    output:
        json="results/{cluster}/calibration.json",
        table=[*table("calibration"), *table("calibration_stars")],
        figure=reported_figure("calibration", "Checks"),
    log:
        "logs/{cluster}/calibration_summary.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses("cmd", "reddening", "correction", "window"),
    script:
        "../../scripts/calibration_summary.py"


rule systematics_group:
    """Refit with each choice of one kind changed."""
    input:
        source_input("isochrone"),
        files("sources"),
        files("members"),
        files("parameters"),
        files("isochrone"),
        files("age_limits"),
        files("diagram"),
        files("reddening"),
        files("ridge"),
        files("sample"),
    output:
        stage("systematics.{group}.json"),
    log:
        "logs/{cluster}/systematics.{group}.log",
    conda:
        ENVIRONMENT
    params:
        isochrone=source_file("isochrone"),
        artificial_stars=table_file("artificial_stars"),
        isochrones=other_isochrones,
        settings=all_but(*NOT_STUDIED, "calibration", "recovery"),
    script:
        "../../scripts/systematics_group.py"


rule systematics_summary:
    """One systematic error beside the statistical one."""
    input:
        files("summary"),
        groups=[stage(f"systematics.{group}.json") for group in SYSTEMATICS],
    output:
        json="results/{cluster}/systematics.json",
        table=table("systematics"),
        figure=reported_figure("systematics", "Checks"),
    log:
        "logs/{cluster}/systematics_summary.log",
    conda:
        ENVIRONMENT
    params:
        idle=idle_in_systematics,
    script:
        "../../scripts/systematics_summary.py"


rule plantings:
    """Fit the real stars with and without planted companions."""
    input:
        files("summary"),
        files("sources"),
        files("members"),
        files("parameters"),
        files("isochrone"),
        files("diagram"),
        files("reddening"),
        files("stars"),
    output:
        json="results/{cluster}/recovery.json",
    log:
        "logs/{cluster}/recovery.log",
    conda:
        ENVIRONMENT
    params:
        artificial_stars=table_file("artificial_stars"),
        settings=all_but(*NOT_STUDIED, "calibration", "systematics"),
    script:
        "../../scripts/recovery.py"


rule page_with_study:
    """Put this study into summary.json and the page.

    Their own rules cannot take a study as input, since `all` would then start it.
    """
    input:
        files("summary"),
        "results/{cluster}/{study}.json",
        # Its age does not count, since another study's job writes it too.
        ancient("results/{cluster}/report.html"),
    output:
        touch(stage("{study}.shown")),
    log:
        "logs/{cluster}/page.{study}.log",
    wildcard_constraints:
        study="|".join(STUDIES),
    conda:
        ENVIRONMENT
    script:
        "../../scripts/page_with_study.py"
