from functools import cache
from pathlib import Path

from binfrac.config.project import CONFIG_FILE, load_project, merge, read_config
from binfrac.config.settings import Analysis
from binfrac.messages import BinfracError

ENVIRONMENT = "../../envs/environment.yaml"
# Absent after a run with failures, so that the next run collects the survey again.
SURVEY_IS_WHOLE = "results/.survey_is_whole"
TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf")


def read_project():
    """A --configfile takes the place of config/config.yaml; --config adds to either."""
    given = workflow.config_settings.configfiles
    try:
        values = read_config(CONFIG_FILE) if CONFIG_FILE.exists() and not given else {}
        config.update(merge(values, config))
        return load_project(config, ", ".join(map(str, given or [CONFIG_FILE])))
    except BinfracError as error:
        raise WorkflowError(str(error)) from None


PROJECT = read_project()
IS_SURVEY = bool(PROJECT.config.sample_sheet) or len(PROJECT.clusters) > 1


wildcard_constraints:
    cluster=r"[A-Za-z0-9_+-]+",
    model=r"\w+",
    part=r"\w+",
    sampler="dynesty|emcee",
    batch=r"\d+",
    group=r"[a-z_]+",


def settings_of(wildcards):
    return PROJECT[wildcards.cluster].settings


@cache
def plain_settings(folder):
    return PROJECT[folder].settings.model_dump(mode="json")


def uses(*names):
    """Params for these settings and no others, so that an edit reruns only what it touches."""
    return lambda wildcards: {name: plain_settings(wildcards.cluster)[name] for name in names}


def uses_all_but(*names):
    return uses(*(name for name in Analysis.model_fields if name not in names))


def cluster_name(wildcards):
    return PROJECT[wildcards.cluster].name


def stage(name):
    return f"results/{{cluster}}/stages/{name}"


def figure(name):
    return [f"results/{{cluster}}/figures/{name}.{suffix}" for suffix in FIGURE_FORMATS]


def reported_figure(name, category, caption=None):
    """The figure's files by format, with the PNG in `snakemake --report`."""
    png, pdf = figure(name)
    labels = {"figure": name.replace("_", " ")}
    options = {"category": "{cluster}", "subcategory": category, "labels": labels}
    return [report(png, caption=f"../report/{caption or name}.rst", **options), pdf]


def table(name):
    return [f"results/{{cluster}}/tables/{name}.{suffix}" for suffix in TABLE_FORMATS]


def stamp(path):
    """Changes when a user's file does, even if the new one is the older."""
    status = path.stat() if path.is_file() else None
    return [str(path), status and status.st_size, status and status.st_mtime_ns]


def as_input(path):
    """A missing file must fail its own cluster's job, not the planning of every cluster.

    Snakemake would also read braces in its name as wildcards.
    """
    return [str(path)] if path.is_file() and not set("{}") & set(str(path)) else []


def made_by_workflow(wildcards, kind):
    """The catalogue or isochrone that a rule must make; None if the user's file is to be read."""
    source = getattr(settings_of(wildcards), kind)
    if source.file and PROJECT.locate(source.file).exists():
        return None
    if kind == "isochrone":
        name = source.url and "isochrone.txt"
    else:
        name = "simulated_cone.csv" if source.simulation else source.query and "gaia.vot.gz"
    return name and stage(name).format(cluster=wildcards.cluster)


def source_input(kind):
    def paths(wildcards):
        file = getattr(settings_of(wildcards), kind).file
        return made_by_workflow(wildcards, kind) or (as_input(PROJECT.locate(file)) if file else [])

    return paths


def source_stamp(kind):
    def value(wildcards):
        file = getattr(settings_of(wildcards), kind).file
        return stamp(PROJECT.locate(file)) if file and not made_by_workflow(wildcards, kind) else []

    return value


def part_of(section, *keys):
    return lambda wildcards: {
        section: {key: plain_settings(wildcards.cluster)[section][key] for key in keys}
    }


def model_name(wildcards):
    """The job's own model, or else the headline one."""
    return wildcards.get("model") or settings_of(wildcards).models[0]


def model_settings(wildcards):
    choice = settings_of(wildcards).model(model_name(wildcards))
    return {"choice": choice.model_dump(), "priors": plain_settings(wildcards.cluster)["priors"]}


def all_model_settings(wildcards):
    settings = settings_of(wildcards)
    return {name: settings.model(name).model_dump() for name in settings.models}


def sampler_name(wildcards):
    """A subsample needs no evidence, so it takes the quicker sampler."""
    samplers = settings_of(wildcards).samplers
    return wildcards.get("sampler") or ("emcee" if "emcee" in samplers else "dynesty")


def sampler_settings(wildcards):
    name = sampler_name(wildcards)
    return {name: plain_settings(wildcards.cluster)[name]}


def gpus(wildcards):
    return int(settings_of(wildcards).backend == "cuda")


def quoted_fit(wildcards, model=None):
    sampler = "dynesty" if "dynesty" in settings_of(wildcards).samplers else "emcee"
    return f"results/{wildcards.cluster}/fits/{model or model_name(wildcards)}.{sampler}.npz"


def quoted_fits(wildcards):
    return [quoted_fit(wildcards, model) for model in settings_of(wildcards).models]


def headline_maximum(wildcards):
    return f"results/{wildcards.cluster}/fits/{model_name(wildcards)}.maximum.json"


def summary_inputs(folder):
    settings, root = PROJECT[folder].settings, f"results/{folder}"
    stages = ("origin", "selection", "isochrone", "diagram", "ridge", "sample", "checks")
    return {name: f"{root}/stages/{name}.json" for name in stages} | {
        "members": f"{root}/members.csv",
        "fits": [f"{root}/fits/{m}.{s}.npz" for m in settings.models for s in settings.samplers],
        "maxima": [f"{root}/fits/{model}.maximum.json" for model in settings.models],
        "parts": [f"{root}/stages/subsample.{part}.json" for part in settings.subsamples],
        "part_fits": [f"{root}/fits/subsamples/{part}.npz" for part in settings.subsamples],
    }


def corner_plots(wildcards):
    models = settings_of(wildcards).models
    return [f"results/{wildcards.cluster}/figures/corner_{model}.png" for model in models]


def optional_tables(wildcards):
    settings = settings_of(wildcards)
    wanted = {"comparison": settings.published, "subsamples": settings.subsamples}
    return [f"results/{wildcards.cluster}/tables/{name}.csv" for name in wanted if wanted[name]]


def calibration_batches(wildcards):
    plan = settings_of(wildcards).calibration
    batches = range(-(-plan.clusters // plan.batch))
    return [f"results/{wildcards.cluster}/stages/calibration.{n}.json" for n in batches]


def other_isochrones(wildcards):
    return [stamp(PROJECT.locate(file)) for file in settings_of(wildcards).systematics.isochrones]


def for_each_cluster(name):
    def paths(wildcards):
        if not (PROJECT.clusters or PROJECT.rejected):
            raise WorkflowError(
                f"There are no clusters to fit. List them in {CONFIG_FILE} (`binfrac init .` "
                "writes one), or run the target `demo`."
            )
        rejected = [f"results/{folder}/rejected" for folder in PROJECT.rejected]
        return [f"results/{folder}/{name}" for folder in PROJECT.clusters] + rejected

    return paths


def all_results(wildcards):
    return (
        for_each_cluster("report.html")(wildcards)
        + ["results/survey.csv", SURVEY_IS_WHOLE] * IS_SURVEY
    )
