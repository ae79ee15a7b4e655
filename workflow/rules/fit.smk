rule fit:
    """Sample one model with one sampler, resuming from a checkpoint if there is one."""
    input:
        sample=stage("sample.json"),
    output:
        "results/{cluster}/fits/{model}.{sampler}.npz",
    log:
        "logs/{cluster}/fit.{model}.{sampler}.log",
    conda:
        ENVIRONMENT
    resources:
        gpu=gpus,
    params:
        model=model_settings,
        sampler=sampler_settings,
        settings=uses("backend", "seed"),
    script:
        "../../scripts/fit.py"


use rule fit as fit_subsample with:
    input:
        sample=stage("subsample.{part}.json"),
    output:
        "results/{cluster}/fits/subsamples/{part}.npz",
    log:
        "logs/{cluster}/fit_subsample.{part}.log",


rule maximum:
    """The Nelder-Mead maximum of the posterior."""
    input:
        sample=stage("sample.json"),
        fit=quoted_fit,
    output:
        "results/{cluster}/fits/{model}.maximum.json",
    log:
        "logs/{cluster}/maximum.{model}.log",
    conda:
        ENVIRONMENT
    params:
        model=model_settings,
    script:
        "../../scripts/maximum.py"


rule stars:
    """Each star's class probabilities, mass and mass ratio."""
    input:
        sample=stage("sample.json"),
        origin=stage("origin.json"),
        fit=quoted_fit,
    output:
        "results/{cluster}/stars.csv",
    log:
        "logs/{cluster}/stars.log",
    conda:
        ENVIRONMENT
    params:
        model=model_settings,
        settings=uses("seed"),
    script:
        "../../scripts/stars.py"


rule checks:
    """Posterior predictive checks of the ridge and the luminosity function."""
    input:
        sample=stage("sample.json"),
        fit=quoted_fit,
    output:
        checks=stage("checks.json"),
    log:
        "logs/{cluster}/checks.log",
    conda:
        ENVIRONMENT
    params:
        model=model_settings,
        settings=uses("seed"),
    script:
        "../../scripts/checks.py"
