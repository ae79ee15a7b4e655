rule query_gaia:
    """Cone search, and a target's 2MASS. Answers are kept in downloads/, which no rule deletes."""
    output:
        stage("gaia.vot.gz"),
        stage("gaia.parquet"),
        stage("2mass_answer"),
    log:
        "logs/{cluster}/query_gaia.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        downloads=1,
    params:
        settings=part_of("catalogue", "target", "query", "release", "cross_match"),
        # A project whose answer was fetched without a count of its rows lacks this, and so reruns.
        counted=True,
    script:
        "../../scripts/query_gaia.py"


rule download_isochrone:
    """Fetch the isochrone and check its checksum."""
    output:
        stage("isochrone.txt"),
    log:
        "logs/{cluster}/download_isochrone.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        downloads=1,
    params:
        settings=part_of("isochrone", "url", "sha256"),
    script:
        "../../scripts/download_isochrone.py"


rule simulate:
    """A SIMULATED cone, made only where the config asks for one."""
    output:
        stage("simulated_cone.csv"),
    log:
        "logs/{cluster}/simulate.log",
    conda:
        ENVIRONMENT
    params:
        settings=part_of("catalogue", "simulation"),
    script:
        "../../scripts/simulate.py"


rule membership:
    """Read the catalogue, and cut it in proper motion, parallax error and five dimensions."""
    input:
        source_input("catalogue"),
        table_input("catalogue.photometry"),
        cross_match,
    output:
        files("sources"),
        files("members"),
    log:
        "logs/{cluster}/membership.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        catalogue=source_file("catalogue"),
        photometry=table_file("catalogue.photometry"),
        cross_match=cross_match,
        settings=uses(reading_settings, "membership"),
    script:
        "../../scripts/stage.py"
