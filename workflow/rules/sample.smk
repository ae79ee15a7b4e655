rule isochrone:
    """Take one isochrone from a file or from the offline grid."""
    input:
        source_input("isochrone"),
    output:
        isochrone=stage("isochrone.json"),
    log:
        "logs/{cluster}/isochrone.log",
    conda:
        ENVIRONMENT
    params:
        file=source_stamp("isochrone"),
        settings=part_of("isochrone", "log_age", "metallicity"),
    script:
        "../../scripts/isochrone.py"


rule colour_correction:
    """Place stars and isochrone on the CMD, and fit the ridge."""
    input:
        members="results/{cluster}/members.csv",
        selection=stage("selection.json"),
        isochrone=stage("isochrone.json"),
    output:
        diagram=stage("diagram.json"),
        ridge=stage("ridge.json"),
    log:
        "logs/{cluster}/colour_correction.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses("cmd", "correction"),
    script:
        "../../scripts/colour_correction.py"


rule window:
    """Choose the stars to fit, and size the basis."""
    input:
        members="results/{cluster}/members.csv",
        diagram=stage("diagram.json"),
        ridge=stage("ridge.json"),
    output:
        sample=stage("sample.json"),
    log:
        "logs/{cluster}/window.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses("window", "basis"),
    script:
        "../../scripts/window.py"


rule subsample:
    """Take part of the sample by radius or primary mass."""
    input:
        sample=stage("sample.json"),
    output:
        stage("subsample.{part}.json"),
    log:
        "logs/{cluster}/subsample.{part}.log",
    conda:
        ENVIRONMENT
    params:
        part=lambda wildcards: plain_settings(wildcards.cluster)["subsamples"][wildcards.part],
    script:
        "../../scripts/subsample.py"
