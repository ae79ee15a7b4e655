"""summary.json: the numbers, the warnings and the provenance of a whole analysis."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from binfrac import storage
from binfrac.binaries.fitted import Q_LIMITS
from binfrac.binaries.model_summary import describe_models
from binfrac.binaries.profile_summary import NO_PROFILES
from binfrac.binaries.witnesses import blends, high_ruwe
from binfrac.config.idle import idle_settings
from binfrac.members.cuts import extent
from binfrac.messages import Remarks
from binfrac.multiplicity.close_pairs import close_pairs, with_fitted_separations, with_resolved
from binfrac.multiplicity.flags import compared_with_classes
from binfrac.multiplicity.resolved import Counts, Resolution, contrast_limits
from binfrac.pipeline import distributions
from binfrac.pipeline.lower_limit import lower_limit
from binfrac.pipeline.stages import Stages
from binfrac.pipeline.subsamples import describe_subsamples
from binfrac.pipeline.systematic import systematic_error
from binfrac.population.record import population_record, relaxation

_PACKAGES = ("binfrac", "snakemake", "numpy", "scipy", "numba", "astropy", "dynesty", "emcee")
_RESOLVED_DRAWS = 3200  # Draws of the posterior behind with_resolved (judgement).


def _resolved(stages: Stages, name: str) -> tuple[Resolution, Counts]:
    """Return the model of resolved pairs for the fit of this `name`, and its counts by draw."""
    fitted, modulus = stages.fitted(name), stages.diagram().distance_modulus
    resolution = Resolution(fitted.model, stages.settings.resolved, modulus)
    return resolution, resolution.counts(fitted.theta[:_RESOLVED_DRAWS])


def _known_binaries(stages: Stages) -> dict[str, Any] | None:
    """Return the known binaries beside the photometric classes."""
    if not (known := stages.known_binaries()):
        return None
    rows, profiles = stages.sample().stars.member, stages.profiles()
    if profiles:
        rows = np.concatenate([np.asarray(part.stars.member) for part in profiles.fit.whole.parts])
    return compared_with_classes(known, np.asarray(rows), stages.stars().table)


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def _provenance(stages: Stages) -> dict[str, Any]:
    """Return the versions, inputs and settings from which the result can be made again."""
    origin, isochrone = stages.sources().origin, stages.isochrone()
    settings = stages.settings.model_dump(
        mode="json", exclude={"calibration", "systematics", "recovery"}
    )
    settings["resolved"]["contrast"] = contrast_limits(
        stages.settings.resolved, origin.system.magnitude
    )
    tables = {
        "known_binaries": stages.known_binaries(),
        "artificial_stars": stages.diagram().artificial,
    }
    return {
        "versions": _versions(),
        "seed": stages.settings.seed,
        "inputs": {
            "catalogue": {"file": origin.file, "sha256": origin.sha256},
            **origin.joined,
            **{key: {"file": t.file, "sha256": t.sha256} for key, t in tables.items() if t},
            "isochrone": {"file": isochrone.source, "sha256": isochrone.sha256},
        },
        "settings": settings,
    }


def summarise(stages: Stages, remarks: Remarks) -> dict[str, Any]:
    """Return the content of summary.json in plain types, just as the file reads back."""
    settings, earlier = stages.settings, stages.remarks(before="summary")
    for warning in idle_settings(settings):
        remarks.warn(warning)
    limit = lower_limit(stages, remarks)
    members, isochrone, diagram = stages.members(), stages.isochrone(), stages.diagram()
    sample, headline = stages.sample(), stages.fitted(stages.headline)
    models = describe_models(
        {name: stages.fitted(name) for name in settings.models},
        {name: stages.maximum(name) for name in settings.models},
        {name: stages.evidence(name) for name in settings.models},
        remarks,
    )
    if set(settings.samplers) - headline.posteriors.keys():
        remarks.note("So long a list is fitted with emcee alone (samplers).")
    resolved = {name: _resolved(stages, name) for name in settings.models}
    multiplicity = stages.multiplicity()
    if multiplicity and multiplicity.is_usable:
        fitted, first = (
            multiplicity.described["fraction"],
            models[stages.headline]["binary_fraction"],
        )
        for model in models.values():
            model["with_resolved"] = with_fitted_separations(
                fitted, model["binary_fraction"], first
            )
    elif resolved[stages.headline][0].limits is None:
        remarks.note(
            "with_resolved is left out, since the resolution of these bands depends on the seeing. "
            "Give it as resolved.contrast."
        )
    else:
        for name, model in models.items():
            model["with_resolved"] = with_resolved(*resolved[name])
    pairs = None
    if diagram.system.facts.has_fixed_resolution:
        pairs = close_pairs(*resolved[stages.headline], diagram.stars, remarks)
    subsamples = describe_subsamples(stages, remarks)
    systematic = systematic_error(stages, remarks)
    profiles = stages.profiles()
    record = population_record(headline, *resolved[stages.headline])
    if multiplicity:
        record |= multiplicity.record
    if profiles:
        remarks.notes += stages.made(("profiles",)).remarks.notes
        profiles.check_segregation(remarks)
        record |= profiles.population_record()
        record |= relaxation(members.table, record["richness"], diagram.distance_modulus)
    sequence, simulation = sample.window.sequence, settings.catalogue.simulation
    summary = {
        "cluster": stages.name,
        "simulated": stages.simulated(),
        "grade": stages.grade().grade,
        "grade_reasons": stages.grade().reasons,
        **limit,
        "n_members": len(members.table),
        "n_fitted": len(sample.stars),
        "warnings": earlier.warnings + remarks.warnings,
        "notes": earlier.notes + remarks.notes,
        "headline_model": stages.headline,
        "models": models,
        "systematic_error": systematic,
        "recovery": None,
        "mass_ratios": distributions.mass_ratios(stages),
        **blends(headline, settings.seed),
        "high_ruwe": high_ruwe(headline.model, stages.stars().of_headline),
        **(profiles.described() if profiles else NO_PROFILES),
        "multiplicity": multiplicity and multiplicity.described,
        "known_binaries": _known_binaries(stages),
        "artificial_stars": diagram.artificial and diagram.artificial.described(),
        **distributions.masses(stages),
        **subsamples,
        "close_pairs": pairs,
        "truth": simulation and {f"{q:.1f}": simulation.true_fraction(q) for q in Q_LIMITS},
        "cluster_parameters": stages.parameters(),
        "reddening": stages.reddening().described(),
        "lowest_visible_q": stages.grade().measures["lowest_visible_q"],
        "grade_measures": stages.grade().measures,
        "checks": {
            name: {"p_value": (check := getattr(stages.checks(), name)) and check.p_value}
            for name in ("colour_residual", "luminosity_function", "other_colours")
        }
        | {"sky_correlation": {"p_value": stages.checks().sky_p_value}},
        "release": stages.sources().origin.release,
        "cuts": members.selection.cuts,
        "member_extent": extent(members.table),
        "isochrone": isochrone.label,
        "colour": diagram.colour,
        "bands": diagram.bands,
        "distance_modulus": diagram.distance_modulus,
        "extinction": diagram.mean_extinction,
        "g_range": diagram.g_range,
        "mass_range": sample.window.mass_range,
        "G0": headline.model.g0,
        "colour_correction": {"g": sequence.knots, "shift": sequence.shifts},
        "basis": {"mass": sample.n_mass, "q": sample.n_q},
        "population_record": record,
        "provenance": _provenance(stages),
    }
    return storage.as_stored(summary)
