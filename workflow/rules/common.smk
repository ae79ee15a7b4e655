from functools import cache
from operator import attrgetter
from pathlib import Path

from binfrac.config.fields import each
from binfrac.config.idle import idle_settings
from binfrac.config.project import CONFIG_FILE, load_project, merge, read_config
from binfrac.config.project import published_file, stamp
from binfrac.config.settings import Analysis
from binfrac.messages import BinfracError
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.registry import STAGES, saved_keys, stages_before
from binfrac.report.finished_studies import STUDIES
from binfrac.survey import plan as survey_plan

ENVIRONMENT = "../../envs/environment.yaml"
SURVEY_IS_WHOLE = str(survey_plan.SURVEY_IS_WHOLE)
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
IN_BATCHES = PROJECT.config.survey.in_batches
IS_SURVEY = IN_BATCHES or bool(PROJECT.config.sample_sheet) or len(PROJECT.clusters) > 1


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


def uses(*parts):
    """Params for these settings and no others, so that an edit reruns only what it touches.

    A part is a section's name, or a function of the wildcards that gives some settings.
    """

    def settings(wildcards):
        chosen, plain = {}, plain_settings(wildcards.cluster)
        for part in parts:
            chosen |= part(wildcards) if callable(part) else {part: plain[part]}
        return chosen

    return settings


def all_but(*names):
    return uses(*(name for name in Analysis.model_fields if name not in names))


def cluster_name(wildcards):
    return PROJECT[wildcards.cluster].name


def stage(name):
    return f"results/{{cluster}}/stages/{name}"


def files(name, *arguments):
    """The files of one stage's product."""
    return list(map(str, Folder(Path("results/{cluster}")).files((name, *arguments))))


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
        queried = source.query or source.target
        name = "simulated_cone.csv" if source.simulation else queried and "gaia.parquet"
    return name and stage(name).format(cluster=wildcards.cluster)


def source_input(kind):
    def paths(wildcards):
        file = getattr(settings_of(wildcards), kind).file
        return made_by_workflow(wildcards, kind) or (as_input(PROJECT.locate(file)) if file else [])

    return paths


def source_file(kind):
    """The path that the job reads, and then the stamp of a user's file."""

    def value(wildcards):
        if made := made_by_workflow(wildcards, kind):
            return [made]
        file = getattr(settings_of(wildcards), kind).file
        return stamp(PROJECT.locate(file)) if file else []

    return value


def cross_match(wildcards):
    source = settings_of(wildcards).catalogue
    wanted = source.target and source.cross_match and made_by_workflow(wildcards, "catalogue")
    return [stage("2mass_answer").format(cluster=wildcards.cluster)] if wanted else []


def table_input(setting):
    """The user's tables that a setting names, such as `known_binaries`, as a rule's input."""

    def paths(wildcards):
        files = each(attrgetter(setting)(settings_of(wildcards)))
        return [path for file in files for path in as_input(PROJECT.locate(file))]

    return paths


def table_file(setting):
    """The path of each of those tables, and then its stamp."""

    def value(wildcards):
        files = each(attrgetter(setting)(settings_of(wildcards)))
        return [part for file in files for part in stamp(PROJECT.locate(file))]

    return value


def part_of(section, *keys):
    return lambda wildcards: {
        section: {key: plain_settings(wildcards.cluster)[section][key] for key in keys}
    }


window_method = part_of("window", "method")


def ridge_method(wildcards):
    """A fixed ridge takes one colour. Nothing else of the correction matters so early."""
    return {"correction": {"sampled": settings_of(wildcards).method == "tracks"}}


def tall_window(wildcards):
    """It depends on the models only as far as one of them has triples."""
    window = settings_of(wildcards).tall_window.model_dump(mode="json")
    return {"window": window, "models": ["A"], "custom_models": {"A": {"triples": False}}}


def reading_settings(wildcards):
    """The catalogue's settings, less those that only say where its file comes from."""
    catalogue = plain_settings(wildcards.cluster)["catalogue"]
    keys = catalogue.keys() - {"file", "query", "simulation", "photometry", "cross_match"}
    # The columns of the known binaries and the artificial stars matter only to later rules.
    columns = catalogue["columns"].items()
    own = {k: name for k, name in columns if not k.lower().startswith(("known.", "artificial."))}
    catalogue = catalogue | {"columns": own}
    bands = part_of("cmd", "bands", "colour", "extinction_coefficients")(wildcards)
    return {"catalogue": {key: catalogue[key] for key in sorted(keys)}} | bands


def artificial_settings(wildcards):
    """The settings by which the artificial stars are read."""
    plain = plain_settings(wildcards.cluster)
    columns = plain["catalogue"]["columns"].items()
    own = {key: name for key, name in columns if key.lower().startswith("artificial.")}
    return {"artificial_stars": plain["artificial_stars"], "catalogue": {"columns": own}}


def sources_if_tested(wildcards):
    """The artificial stars are read in the catalogue's bands and its frame."""
    return (
        files_of(wildcards.cluster, ["sources"]) if settings_of(wildcards).artificial_stars else []
    )


def model_name(wildcards):
    """The job's own model, or else the headline one."""
    return wildcards.get("model") or settings_of(wildcards).models[0]


def _models(wildcards, names):
    choices = {name: settings_of(wildcards).model(name).model_dump() for name in names}
    return {"models": list(names), "custom_models": choices}


def one_model(wildcards):
    return _models(wildcards, [model_name(wildcards)])


def every_model(wildcards):
    return _models(wildcards, settings_of(wildcards).models)


def one_sampler(wildcards):
    name = wildcards.get("sampler") or settings_of(wildcards).quickest_sampler
    return {"samplers": [name], name: plain_settings(wildcards.cluster)[name]}


def may_skip(wildcards):
    """dynesty's job needs to know whether emcee could stand in for it."""
    settings = settings_of(wildcards)
    if wildcards.sampler != "dynesty":
        return {}
    limit = settings.dynesty_max_rows if settings.may_skip_dynesty else None
    return {"samplers": settings.quoted_samplers, "dynesty_max_rows": limit}


def origin_if_it_may_skip(wildcards):
    needed = wildcards.get("sampler") == "dynesty" and settings_of(wildcards).may_skip_dynesty
    return [stage("origin.json").format(cluster=wildcards.cluster)] if needed else []


def idle_in_systematics(wildcards):
    return idle_settings(settings_of(wildcards), of_systematics=True)


def quoted_sampler(wildcards):
    return {"samplers": settings_of(wildcards).quoted_samplers}


def one_subsample(wildcards):
    part = plain_settings(wildcards.cluster)["subsamples"][wildcards.part]
    return {"subsamples": {wildcards.part: part}}


def gpus(wildcards):
    return int(settings_of(wildcards).backend == "cuda")


def quoted_fit(wildcards):
    stem = f"results/{wildcards.cluster}/fits/{model_name(wildcards)}"
    return [f"{stem}.{sampler}.npz" for sampler in settings_of(wildcards).quoted_samplers]


def files_of(folder, stages):
    """Of those stages, for every model, sampler and subsample."""
    keys = saved_keys(PROJECT[folder].settings, stages)
    return [str(path) for key in keys for path in Folder(Path("results", folder)).files(key)]


def summary_inputs(folder):
    return files_of(folder, stages_before("maximum"))


def published(wildcards):
    """The stamp of the file of published values, so that an edit of it reruns what shows it."""
    name = settings_of(wildcards).published
    return stamp(published_file(name)) if name else []


def corner_plots(wildcards):
    models = settings_of(wildcards).models
    return expand(figure("corner_{model}"), cluster=wildcards.cluster, model=models)


def optional_tables(wildcards):
    settings = settings_of(wildcards)
    wanted = {"comparison": settings.published, "subsamples": settings.subsamples}
    wanted["subsample_differences"] = len(settings.subsamples) > 1
    names = [name for name in wanted if wanted[name]]
    return expand(table("{name}"), cluster=wildcards.cluster, name=names)


def calibration_batches(wildcards):
    plan = settings_of(wildcards).calibration
    batches = range(-(-plan.clusters // plan.batch))
    return [f"results/{wildcards.cluster}/stages/calibration.{n}.json" for n in batches]


def other_isochrones(wildcards):
    return [stamp(PROJECT.locate(file)) for file in settings_of(wildcards).systematics.isochrones]


def field_cone(wildcards):
    file = settings_of(wildcards).calibration.field
    return stamp(PROJECT.locate(file)) if file else []


def for_each_cluster(name):
    def paths(wildcards):
        if PROJECT.config.survey.file:
            raise WorkflowError(
                "This target is not for a table of many clusters. Give one of them its own "
                "project, with `binfrac fit FILE --cluster NAME`."
            )
        if not (PROJECT.clusters or PROJECT.rejected):
            raise WorkflowError(
                f"There are no clusters to fit. List them in {CONFIG_FILE} (`binfrac init .` "
                "writes one), or run the target `demo`."
            )
        rejected = [f"results/{folder}/rejected" for folder in PROJECT.rejected]
        return [f"results/{folder}/{name}" for folder in PROJECT.clusters] + rejected

    return paths


@cache
def plan_token():
    return survey_plan.plan_token(PROJECT)


def survey_files(wildcards):
    files = [CONFIG_FILE, *survey_plan.input_files(PROJECT)]
    return [name for path in files for name in as_input(path)]


def survey_inputs(wildcards):
    if not IN_BATCHES:
        names = survey_plan.PRODUCTS
        return [path for name in names for path in for_each_cluster(name)(wildcards)]
    plan = checkpoints.plan_survey.get().output[0]
    batches = range(len(survey_plan.load_plan().batches))
    return [plan, *(str(survey_plan.BATCHES / f"{batch}.done") for batch in batches)]


def all_results(wildcards):
    """The members are named so that the report of a quick fit does not pass for a finished run."""
    gathered = ["results/survey.csv", "results/survey.html", SURVEY_IS_WHOLE]
    if IN_BATCHES:
        return [str(survey_plan.PLAN), *gathered]
    wanted = [
        *for_each_cluster("report.html")(wildcards),
        *for_each_cluster("members.csv")(wildcards),
    ]
    return wanted + gathered * IS_SURVEY
