"""summary.json: the numbers, the warnings and the provenance of a whole chain."""

import platform
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from binfrac import storage
from binfrac.binaries.resolved import Counts, Resolution, contrast_limits
from binfrac.cluster.membership import extent
from binfrac.config.idle import idle_settings
from binfrac.messages import Remarks
from binfrac.pipeline.chain import Chain
from binfrac.pipeline.fitted import Q_LIMITS
from binfrac.pipeline.fitting import warn_if_unconverged
from binfrac.pipeline.models import describe_models, describe_posterior
from binfrac.pipeline.population_record import population_record, relaxation
from binfrac.pipeline.profiles import NO_PROFILES
from binfrac.pipeline.resolved import close_pairs, with_resolved
from binfrac.pipeline.systematic import in_quadrature, reweighted_shifts
from binfrac.pipeline.witnesses import blends, high_ruwe

_PACKAGES = ("binfrac", "snakemake", "numpy", "scipy", "numba", "astropy", "dynesty", "emcee")
_RESOLVED_DRAWS = 3200


def _subsample(chain: Chain, part: str, remarks: Remarks) -> dict[str, Any]:
    model = replace(chain.fitted(chain.headline).model, sample=chain.subsample(part))
    posterior = chain.subsample_fit(part)
    warn_if_unconverged(f"Subsample {part}", posterior, remarks)
    return {"n_fitted": len(model.stars)} | describe_posterior(model, posterior)


def _resolved(chain: Chain, name: str) -> tuple[Resolution, Counts]:
    fitted, modulus = chain.fitted(name), chain.diagram().distance_modulus
    resolution = Resolution(fitted.model, chain.settings.resolved, modulus)
    return resolution, resolution.counts(fitted.theta[:_RESOLVED_DRAWS])


def _systematic_error(chain: Chain, remarks: Remarks) -> dict[str, Any]:
    fitted = chain.fitted(chain.headline)
    shifts = reweighted_shifts(fitted, chain.settings.seed, chain.resources.memory_mb, remarks)
    if other := chain.every_band():
        shift = round(other.headline()["median"] - fitted.headline()["median"], 5)
        shifts.append({"source": "colour", "change": "every band", "shift": shift})
    return in_quadrature(shifts) | {"shifts": shifts}


def _provenance(chain: Chain) -> dict[str, Any]:
    origin, isochrone = chain.sources().origin, chain.isochrone()
    settings = chain.settings.model_dump(mode="json", exclude={"calibration", "systematics"})
    settings["resolved"]["contrast"] = contrast_limits(
        chain.settings.resolved, origin.system.magnitude
    )
    return {
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "seed": chain.settings.seed,
        "inputs": {
            "catalogue": {"file": origin.file, "sha256": origin.sha256},
            **origin.joined,
            "isochrone": {"file": isochrone.source, "sha256": isochrone.sha256},
        },
        "settings": settings,
    }


def summarise(chain: Chain, remarks: Remarks) -> dict[str, Any]:
    """In plain types, just as the file reads back."""
    settings, earlier = chain.settings, chain.remarks(before="summary")
    for warning in idle_settings(settings):
        remarks.warn(warning)
    members, isochrone, diagram = chain.members(), chain.isochrone(), chain.diagram()
    sample, headline = chain.sample(), chain.fitted(chain.headline).model
    models = describe_models(
        {name: chain.fitted(name) for name in settings.models},
        {name: chain.maximum(name) for name in settings.models},
        {name: chain.evidence(name) for name in settings.models},
        remarks,
    )
    resolved = {name: _resolved(chain, name) for name in settings.models}
    if resolved[chain.headline][0].limits is None:
        remarks.note(
            "with_resolved is left out, since the resolution of these bands depends on the seeing. "
            "Give it as resolved.contrast."
        )
    else:
        for name, model in models.items():
            model["with_resolved"] = with_resolved(*resolved[name])
    # Its rings are laid out for Gaia's resolution.
    pairs = (
        close_pairs(*resolved[chain.headline], diagram.stars, remarks)
        if diagram.system.is_gaia
        else None
    )
    subsamples = {part: _subsample(chain, part, remarks) for part in settings.subsamples}
    systematic = _systematic_error(chain, remarks)
    profiles, record = (
        chain.profiles(),
        population_record(chain.fitted(chain.headline), *resolved[chain.headline]),
    )
    if profiles:
        remarks.notes += chain.made(("profiles",)).remarks.notes
        profiles.check_segregation(remarks)
        record |= profiles.population_record() | relaxation(
            members.table, record["richness"], diagram.distance_modulus
        )
    sequence, simulation = sample.window.sequence, settings.catalogue.simulation
    summary = {
        "cluster": chain.name,
        "simulated": chain.simulated(),
        "grade": chain.grade().grade,
        "grade_reasons": chain.grade().reasons,
        "n_members": len(members.table),
        "n_fitted": len(sample.stars),
        "warnings": earlier.warnings + remarks.warnings,
        "notes": earlier.notes + remarks.notes,
        "headline_model": chain.headline,
        "models": models,
        "systematic_error": systematic,
        **blends(chain.fitted(chain.headline), settings.seed),
        "high_ruwe": high_ruwe(headline, chain.stars().of_headline),
        **(profiles.described() if profiles else NO_PROFILES),
        "subsamples": subsamples,
        "close_pairs": pairs,
        "truth": simulation and {f"{q:.1f}": simulation.true_fraction(q) for q in Q_LIMITS},
        "cluster_parameters": chain.parameters(),
        "reddening": chain.reddening().described(),
        "lowest_visible_q": chain.grade().measures["lowest_visible_q"],
        "grade_measures": chain.grade().measures,
        "checks": {
            name: {"p_value": (check := getattr(chain.checks(), name)) and check.p_value}
            for name in ("colour_residual", "luminosity_function", "other_colours")
        }
        | {"sky_correlation": {"p_value": chain.checks().sky_p_value}},
        "release": chain.sources().origin.release,
        "cuts": members.selection.cuts,
        "member_extent": extent(members.table),
        "isochrone": isochrone.label,
        "colour": diagram.colour,
        "bands": diagram.bands,
        "distance_modulus": diagram.distance_modulus,
        "extinction": diagram.mean_extinction,
        "g_range": diagram.g_range,
        "mass_range": sample.window.mass_range,
        "G0": headline.g0,
        "colour_correction": {"g": sequence.knots, "shift": sequence.shifts},
        "basis": {"mass": sample.n_mass, "q": sample.n_q},
        "population_record": record,
        "provenance": _provenance(chain),
    }
    return storage.as_stored(summary)
