rule diagram:
    """Fit the age and the extinction, place stars and isochrone on the CMD, and map the dust."""
    input:
        source_input("isochrone"),
        table_input("artificial_stars"),
        sources_if_tested,
        files("simulated"),
        files("members"),
    output:
        files("parameters"),
        files("isochrone"),
        files("age_limits"),
        files("diagram"),
        files("reddening"),
    log:
        "logs/{cluster}/diagram.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        isochrone=source_file("isochrone"),
        artificial_stars=table_file("artificial_stars"),
        settings=uses(
            part_of("isochrone", "log_age", "metallicity"),
            "cmd",
            artificial_settings,
            "reddening",
            window_method,
            ridge_method,
        ),
    script:
        "../../scripts/stage.py"


rule colour_correction:
    """Fit the ridge of single stars."""
    input:
        files("simulated"),
        files("diagram"),
        files("reddening"),
    output:
        files("ridge"),
    log:
        "logs/{cluster}/colour_correction.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses("correction", window_method),
    script:
        "../../scripts/stage.py"


rule window:
    """Choose the stars to fit, and size the basis."""
    input:
        files("simulated"),
        files("diagram"),
        files("reddening"),
        files("ridge"),
    output:
        files("sample"),
    log:
        "logs/{cluster}/window.log",
    conda:
        ENVIRONMENT
    params:
        name=cluster_name,
        settings=uses(tall_window, "basis"),
    script:
        "../../scripts/stage.py"
