"""What do the choices cost? Refit with each one changed, and see how f_B(q' > q) moves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from binfrac.binaries.fitted import Q_LIMITS
from binfrac.binaries.methods import model_of
from binfrac.binaries.systematic import hidden_field, lost_binaries
from binfrac.binaries.variants import narrower_ranges
from binfrac.catalogue.flags import has_flagged_stars
from binfrac.config.models import other_forms
from binfrac.config.project import changed
from binfrac.isochrone.empirical import with_empirical_masses
from binfrac.isochrone.formats import read_isochrones
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.light_stars import with_light_stars
from binfrac.isochrone.metals import with_masses_of_other_metals
from binfrac.isochrone.models import Isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.members.doubtful import STRICT_LEVEL, less_probable
from binfrac.messages import BinfracError, Remarks, log
from binfrac.photometry.system import GAIA
from binfrac.pipeline.fitting import for_study, same_diagram
from binfrac.pipeline.stages import Stages
from binfrac.sampling.posterior import sigma
from binfrac.storage import Array

_GRID_STEP = 0.12  # How far the isochrone's age is moved each way, in dex (judgement).
_METAL_POOR = -0.3  # Below this [M/H], the models are little tested by near stars (judgement).
_METAL_STEP = 0.3  # How far such a cluster's [M/H] is moved each way, in dex (judgement).
_SAME_METALS = 0.05  # Two isochrones nearer than this in [M/H] count as alike (judgement).


@dataclass(frozen=True)
class Shift:
    """A shift says how far one `change` moves the median f_B(q' > q), at each of Q_LIMITS.

    If the refit failed, `shift` is None and `failure` says why. Only a shift that is `counted`
    enters the systematic error of its `source`.
    """

    source: str
    change: str
    shift: Array | None
    counted: bool = True
    failure: str | None = None


@dataclass(frozen=True)
class Shifts:
    rows: list[Shift]


@dataclass(frozen=True)
class Study:
    """A study refits the cluster of `stages` with one choice changed at a time."""

    stages: Stages
    other_isochrones: list[Path]

    @property
    def kept(self) -> dict[str, Any]:
        """Return the products, by stage, that a refit takes over so that only one thing changes."""
        return self.stages.ridge().kept_products()

    @property
    def reddening_method(self) -> str:
        """Return the reddening method that `auto` stood for, so that every refit uses the same."""
        asked = self.stages.settings.reddening.method
        return "off" if self.stages.reddening().method == "off" else asked.replace("auto", "map")

    def medians(self, update: dict[str, Any] | None = None, **products: Any) -> Array:
        """Refit from the members on, and return the median f_B(q' > q) at each of Q_LIMITS.

        `update` holds nested settings to change, and `products` stand in for those of their stages.
        The bands, the range and the isochrone stay the same unless these change them.
        """
        stages = self.stages
        same = {
            "cmd": same_diagram(stages.diagram()),
            "reddening": {"method": self.reddening_method},
            "correction": stages.ridge().keeping_method,
        }
        settings = changed(for_study(stages.settings), same)
        products = {"parameters": stages.parameters(), "isochrone": stages.isochrone()} | products
        variant = stages.branch("members", changed(settings, update or {}), **products)
        fitted = variant.fitted(variant.headline)
        if not fitted.posterior.run.converged:
            raise BinfracError("The fit has not converged.")
        return np.median(fitted.binary_fractions(), axis=0)

    def shift(
        self, source: str, change: str, baseline: Array, update: dict[str, Any], **products: Any
    ) -> Shift:
        """Refit with `update` and `products` as `medians` does, and return the shift.

        The shift is from the medians `baseline`.
        """
        try:
            row = Shift(source, change, self.medians(update, **products) - baseline)
        except BinfracError as error:
            row = Shift(source, change, None, failure=str(error))
        log.info("%s: %s", source, change)
        return row


def _ridge(study: Study) -> Iterator[Shift]:
    """Yield the shifts under each variation that the ridge's method offers."""
    stages, baseline = study.stages, study.medians(**study.kept)
    for other in stages.ridge().variations(stages.settings, stages.diagram().g_range):
        update = {"correction": other.update}
        row = study.shift(other.source, other.change, baseline, update, **other.products)
        yield replace(row, counted=other.counted)


def _reddening(study: Study) -> Iterator[Shift]:
    """Yield the shifts under other treatments of the dust, and that for the binaries it hides."""
    baseline, used = study.medians(), study.reddening_method
    if study.stages.settings.method == "tracks":
        yield Shift(**lost_binaries(baseline, study.stages.sample()))
    for method in sorted({"map", "spread", "off"} - {used}):
        row = study.shift("reddening", method, baseline, {"reddening": {"method": method}})
        # Taking no account of dust that is there is no choice, but an error.
        yield replace(row, counted=method != "off")


def _fewer_bands(study: Study) -> Iterator[Shift]:
    """Yield the shifts of a fit of several colours under Gaia's bands alone, and each colour."""
    baseline = study.medians()
    if not set(bands := study.stages.diagram().bands) <= set(GAIA.names):
        update = {"cmd": {"bands": [name for name in bands if name in GAIA.names]}}
        yield study.shift("colour", "Gaia's bands alone", baseline, update)
    for name, colour in reversed(GAIA.colours.items()):
        row = study.shift("colour", f"{name} alone", baseline, {"cmd": {"colour": name}})
        # Taking blends for binaries is no choice, but an error.
        yield replace(row, counted=colour == GAIA.temperature)


def _colour(study: Study) -> Iterator[Shift]:
    """Yield the shifts under other choices of bands and colours, if there are any."""
    diagram = study.stages.diagram()
    if len(diagram.system.colours) == 1:
        if diagram.has_vector:
            update: dict[str, Any] = {"cmd": {"colour": diagram.colour}}
            yield study.shift("colour", f"{diagram.colour} alone", study.medians(), update)
        return
    if diagram.has_vector:
        yield from _fewer_bands(study)
        return
    other = GAIA.other_colour(study.stages.diagram().colour).name
    # The paper's offset and outliers are in its own colour, and its ridge needs the offset.
    whole: dict[str, Any] = {"correction": {"fainter_than": None}}
    update = whole | {
        "cmd": {"colour": other, "colour_offset": 0.0},
        "priors": {"outlier_centre": None, "outlier_sigma": None},
    }
    yield study.shift("colour", other, study.medians(whole), update)


def _is_metal_poor(isochrone: Isochrone) -> bool:
    return (isochrone.metallicity or 0.0) < _METAL_POOR


def _differ_in_metals(first: Isochrone, second: Isochrone) -> bool:
    return abs((first.metallicity or 0.0) - (second.metallicity or 0.0)) > _SAME_METALS


def _other_metallicities(stages: Stages) -> dict[str, Isochrone]:
    """Return isochrones poorer and richer in metals than a metal-poor cluster's, by name.

    Where its own set has none, its masses alone are changed, as the offline grid's would be.
    """
    used, others = stages.isochrone(), {}
    for step in (-_METAL_STEP, _METAL_STEP) if _is_metal_poor(used) else ():
        wanted, name = (
            (used.metallicity or 0.0) + step,
            "more metals" if step > 0 else "fewer metals",
        )
        other = select_isochrone(stages.isochrones(), used.log_age, wanted)
        if _differ_in_metals(other, used):
            others[name] = other
        else:
            others[f"{name}, in the masses alone"] = with_masses_of_other_metals(used, step)
    return others


def _other_isochrones(study: Study) -> Iterator[Shift]:
    """Yield the shifts under real dwarfs' masses, and other families, metallicities and ages."""
    # The ridge is fitted over the whole range in each, so that only the binary tracks differ.
    update: dict[str, Any] = {"correction": {"fainter_than": None}}
    used = study.stages.isochrone()
    baseline = study.medians(update)
    system = replace(study.stages.sources().system, zero_points=used.system.zero_points)
    empirical = with_empirical_masses(used)
    yield study.shift(
        "isochrone family", "masses of real dwarfs", baseline, update, isochrone=empirical
    )
    for path in study.other_isochrones:
        isochrones = with_light_stars(read_isochrones(path, system))
        other = select_isochrone(isochrones, used.log_age, used.metallicity)
        differs = "metallicity" if _differ_in_metals(other, used) else "age"
        source = f"isochrone {differs if other.family == used.family else 'family'}"
        yield study.shift(source, other.label, baseline, update, isochrone=other)
    for change, other in _other_metallicities(study.stages).items():
        yield study.shift("isochrone metallicity", change, baseline, update, isochrone=other)
    if used.log_age is None:
        return
    try:
        grid = parsec_grid(system)
    except BinfracError:  # It lacks these bands, so the user's own isochrones give the ages.
        for other in study.stages.age_limits().isochrones:
            yield study.shift("isochrone age", other.label, baseline, update, isochrone=other)
        return
    node = select_isochrone(grid, used.log_age, used.metallicity)
    if used.sha256 != node.sha256:
        row = study.shift("isochrone family", node.label, baseline, update, isochrone=node)
        if used.family != node.family:
            yield row
        if row.shift is None:
            return
        baseline = baseline + row.shift
    for step in (-_GRID_STEP, _GRID_STEP):
        other = select_isochrone(grid, used.log_age + step, used.metallicity)
        change = f"{'older' if step > 0 else 'younger'} by {_GRID_STEP:g} dex"
        yield study.shift("isochrone age", change, baseline, update, isochrone=other)


def _isochrone(study: Study) -> Iterator[Shift]:
    """Yield the shifts under other isochrones, and warn if a metal-poor cluster has one family."""
    rows = list(_other_isochrones(study))
    yield from rows
    # The first is that of real dwarfs, which have the Sun's metals.
    has_family = any(row.source == "isochrone family" for row in rows[1:])
    if _is_metal_poor(study.stages.isochrone()) and not has_family:
        advice = "Metal-poor models differ most, so list one under systematics.isochrones."
        yield Shift("isochrone family", "a second family", None, failure=advice)


def _membership(study: Study) -> Iterator[Shift]:
    """Yield the shifts under other cuts on probability and on astrometry, and under DR4's flags."""
    sources, members = study.stages.sources(), study.stages.members()
    has_astrometry = sources.table["pmra"].count() or sources.system.facts.vetted_by_astrometry
    cuts = less_probable(members.table)
    if not (has_astrometry or cuts):
        return
    baseline = study.medians(**study.kept)
    for change, is_under in cuts.items():
        likelier = replace(members, table=members.table[~is_under].reset_index(drop=True))
        yield study.shift("membership", change, baseline, {}, members=likelier)
    for level in (STRICT_LEVEL, 0.9999) if has_astrometry else ():
        update = {"membership": {"level": level, "bounds": None, "members_only": False}}
        yield study.shift("membership", f"5-D Gaussian at {100 * level:g}%", baseline, update)
    if has_flagged_stars(sources.table):
        use_flags = not study.stages.settings.membership.use_flags
        update = {"membership": {"use_flags": use_flags}}
        change = f"DR4's flags {'used' if use_flags else 'ignored'}"
        yield study.shift("membership", change, baseline, update)


def _window(study: Study) -> Iterator[Shift]:
    """Yield the shifts under narrower ranges and, with a fixed ridge, under the other window."""
    baseline, settings = study.medians(**study.kept), study.stages.settings
    for change, ends in narrower_ranges(*study.stages.diagram().g_range).items():
        update = {"cmd": {"g_range": ends}}
        yield study.shift("window", change, baseline, update, **study.kept)
    # The paper's window has no room for blends or triples, so it is no choice beside those.
    if settings.method == "paper":
        other = "paper" if settings.window.method == "modelled" else "modelled"
        method = {"window": {"method": other}}
        yield study.shift("window", f"method: {other}", baseline, method, **study.kept)


def _field(study: Study) -> Iterator[Shift]:
    """Yield the shifts under other priors on the field and the blends, and for a hidden field."""
    baseline, settings = study.medians(**study.kept), study.stages.settings
    if settings.method == "tracks" and study.stages.distance():
        headline = float(np.interp(0.5, Q_LIMITS, baseline))
        yield Shift(**hidden_field(baseline, headline, settings.hidden_field))
    model = model_of(study.stages.sample(), settings.model(study.stages.headline), settings.priors)
    for change, priors in model.other_fields().items():
        yield study.shift("field", change, baseline, {"priors": priors}, **study.kept)
    for change, (_, factor) in model.other_crowdings().items():
        if factor != 1:
            scaled = {"priors": {"chance_blends": [factor * end for end in model.chance_blends]}}
            yield study.shift("crowding", change, baseline, scaled, **study.kept)


def _q_form(study: Study) -> Iterator[Shift]:
    """Yield the shifts under the other forms of P(q)."""
    baseline, stages = study.medians(**study.kept), study.stages
    for change, form in other_forms(stages.settings.model(stages.headline)).items():
        update = {"models": ["variant"], "custom_models": {"variant": form.model_dump()}}
        yield study.shift("form of P(q)", change, baseline, update, **study.kept)


def _triples(study: Study) -> Iterator[Shift]:
    """Yield the shift from adding triples to the headline model, or from taking them out.

    Both fits sample the ridge, which triples need. The shift counts only if the headline has none.
    """
    settings = study.stages.settings
    headline = settings.model(settings.models[0])
    sampled = {
        "window": {"method": "modelled"},
        "correction": {"fainter_than": None, "sampled": True},
    }

    def with_triples(triples: bool) -> dict[str, Any]:
        form = headline.model_dump() | {"triples": triples}
        return sampled | {"models": ["variant"], "custom_models": {"variant": form}}

    change = "ignored" if headline.triples else "modelled"
    baseline = study.medians(with_triples(bool(headline.triples)))
    row = study.shift("triples", change, baseline, with_triples(not headline.triples))
    yield replace(row, counted=not headline.triples)


GROUPS = {
    "ridge": _ridge,
    "reddening": _reddening,
    "colour": _colour,
    "isochrone": _isochrone,
    "membership": _membership,
    "window": _window,
    "field": _field,
    "q_form": _q_form,
    "triples": _triples,
}


def summarise(rows: list[Shift], remarks: Remarks) -> dict[str, Any]:
    """Return the systematic error of f_B(q' > q), its sources and their shifts, each keyed by q.

    A source's error is the rms of its counted shifts, and the sources add in quadrature.
    """
    by_source: dict[str, list[Array]] = {}
    for row in rows:
        if row.shift is None:
            remarks.warn(
                f"Left out of the systematic error: {row.source}, {row.change}. {row.failure}"
            )
        elif row.counted:
            by_source.setdefault(row.source, []).append(row.shift)
    errors = {
        name: np.sqrt(np.mean(np.square(shifts), axis=0)) for name, shifts in by_source.items()
    }

    def by_q(values: Array) -> dict[str, float]:
        return {f"{q:.1f}": float(value) for q, value in zip(Q_LIMITS, values, strict=True)}

    return {
        "systematic_error": by_q(np.sqrt(np.sum(np.square(list(errors.values())), axis=0))),
        "sources": {name: by_q(error) for name, error in errors.items()},
        "shifts": [
            {
                "source": row.source,
                "change": row.change,
                "counted": row.counted,
                "shift": by_q(row.shift),
            }
            for row in rows
            if row.shift is not None
        ],
    }


def beside_summary(summary: dict[str, Any], rows: list[Shift], remarks: Remarks) -> dict[str, Any]:
    """Return systematics.json: the systematic error beside the fit's result and its own error."""
    fractions = summary["models"][summary["headline_model"]]["binary_fraction"]
    errors, quoted = summarise(rows, remarks), summary.get("systematic_error", {})
    return {key: summary[key] for key in ("cluster", "simulated", "lowest_visible_q")} | {
        "warnings": remarks.warnings,
        "binary_fraction": {q: bounds["median"] for q, bounds in fractions.items()},
        "statistical_error": {q: sigma(bounds) for q, bounds in fractions.items()},
        "reweighted": quoted.get("reweighted", quoted) or None,
        **errors,
    }
