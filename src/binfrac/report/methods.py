"""A paragraph of methods, filled with one run's choices, for an author to adapt."""

from collections.abc import Iterable
from typing import Any

from binfrac.config.models import BUILT_IN_MODELS
from binfrac.report import citations, labels
from binfrac.report.papers import WORKS
from binfrac.report.table_formats import cell_text

Summary = dict[str, Any]
_PARAMETERS = {
    "log_age": "log(age/yr) {}",
    "metallicity": "[M/H] {}",
    "extinction": "A0 {} mag",
    "distance_modulus": "(m \u2212 M)0 {} mag",
}
_DUST = {
    "map": "We corrected each star for differential reddening, as its neighbours predict it.",
    "column": "We corrected each star for the extinction that the catalogue gives it.",
    "spread": "We did not correct for differential reddening, but added it to each star's errors.",
    "off": "We took the reddening to be the same for every star.",
}
_CUTS = {"parallax error": "parallax error", "5-D bounds": "astrometry"}
_LIMITS = {"max_ruwe": "RUWE below {:g}", "max_excess_sigma": "a flux excess within {:g} sigma"}
_CAUSES = {"red_edge": "on the red side of the main sequence", "ruwe": "on RUWE"}
_EVIDENCE = {
    "ruwe": "RUWE",
    "velocities": "the scatter of the radial velocities",
    "double_peak": "double peaks in Gaia's images",
    "non_single_star": "Gaia's non-single-star flags",
    "second_source": "resolved neighbours",
    "known_binaries": "known binaries",
}


def _listed(items: Iterable[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def _cite(*keys: str) -> str:
    """Return these works in parentheses after a space, or nothing if there are none."""
    return f" ({'; '.join(WORKS[key].cited for key in keys)})" if keys else ""


def _data(summary: Summary) -> str:
    by_system: dict[str, list[str]] = {}
    for band in citations.bands_of(summary):
        system, _, label = band.rpartition(".")
        by_system.setdefault(system, []).append(label)
    name, release = summary["cluster"], summary["release"]
    if summary["simulated"]:
        bands = _listed(label for own in by_system.values() for label in own)
        return f"We analysed a simulated cluster, {name}, in the bands {bands}."
    gaia = "Gaia" if release in (None, "unknown") else f"Gaia {release}"
    gaia += _cite(*citations.RELEASES.get(release, ())[: 1 + ("gaia" in by_system)])
    sources = {key: f" from {key.upper()}{_cite(work)}" for key, work in citations.SURVEYS.items()}
    sources["gaia"] = f" from {gaia}"
    parts = (f"in {_listed(own)}{sources.get(system, '')}" for system, own in by_system.items())
    besides = f", with data from {gaia}" if release and "gaia" not in by_system else ""
    return f"We used photometry of {name} {', and '.join(parts)}{besides}."


def _members(summary: Summary) -> str:
    cuts, count = [cut["name"] for cut in summary["cuts"]], summary["n_members"]
    settings = summary["provenance"]["settings"]
    if "5-D Gaussian" in cuts:
        text = f"We chose {count} members with a Gaussian in position, parallax and proper motion"
    elif "missing astrometry" in cuts:
        text = f"We chose {count} members by cuts on their astrometry"
    else:
        text = f"We took {count} of the catalogue's stars as possible members"
        if made := [words for name, words in _CUTS.items() if name in cuts]:
            text += f", after cuts on {_listed(made)}"
    limits = {words: settings["membership"].get(key) for key, words in _LIMITS.items()}
    limits["a membership probability of at least {:g}"] = settings["catalogue"].get(
        "min_probability"
    )
    needs = [words.format(limit) for words, limit in limits.items() if limit]
    return f"{text}, and required {_listed(needs)}." if needs else f"{text}."


def _isochrone(summary: Summary) -> str:
    family = citations.family_of(summary)
    start = f"We used a {family} isochrone{_cite(*citations.ISOCHRONES.get(family, ()))}"
    if not (parameters := summary.get("cluster_parameters")):  # A stored summary may lack them.
        of_isochrone = summary["isochrone"].removeprefix(family)
        return f"{start}{of_isochrone}, at a distance modulus of {summary['distance_modulus']:.2f}."
    parts: dict[str, list[str]] = {"adopted": [], "measured": []}
    for key, words in _PARAMETERS.items():
        if not (value := parameters[key]):
            continue
        if key == "log_age" and parameters["age_is_limit"]:
            limit = f"< {value['upper']:.2f} (a limit, since no turn-off is seen)"
            parts["measured"].append(words.format(limit))
        elif value["fitted"]:
            parts["measured"].append(words.format(f"= {cell_text(value)}"))
        else:
            parts["adopted"].append(words.format(f"= {value['median']:z.2f}"))
    if offset := summary["provenance"]["settings"]["cmd"]["colour_offset"]:
        parts["adopted"].append(f"a colour offset of {offset:g} mag")
    clauses = (f"{verb} {_listed(values)}" for verb, values in parts.items() if values)
    return f"{start}, for which we {', and '.join(clauses)}."


def _q_form(summary: Summary) -> str:
    """Return the words for the headline model's distribution of mass ratios."""
    name = summary["headline_model"]
    custom = summary["provenance"]["settings"]["custom_models"]
    choice = custom.get(name) or BUILT_IN_MODELS[name].model_dump()
    if choice["q_form"] == "histogram":
        return f"a histogram of {choice['bins']} bins"
    if choice["q_form"] == "power_law":
        return "a power law"
    words = f"a polynomial of order {choice['order']}"
    words += " that varies with the primary's mass" * choice["mass_dependent"]
    return words + ", plus steps" * ("s1" in summary["models"][name]["parameters"])


def _model(summary: Summary) -> str:
    parameters = summary["models"][summary["headline_model"]]["parameters"]
    settings, paper = summary["provenance"]["settings"], WORKS["Albrow2022"]
    is_sampled, bands = "ridge_shift" in parameters, summary.get("bands", [])
    magnitude = citations.bands_of(summary)[0].rpartition(".")[2]
    (bright, faint), (low, high) = summary["g_range"], summary["mass_range"]
    verb = "follows" if settings["window"]["method"] == "paper" else "builds on"
    diagram = f"the diagram of {magnitude} against " + summary["colour"].replace("-", "\u2212")
    if is_sampled and len(bands) > 2 and not settings["cmd"]["colour"]:
        diagram = "the photometry in all the bands"
    kinds = ["single stars", "unresolved binaries", *["triples"] * ("f_T" in parameters)]
    kinds.append("field stars" if is_sampled else "outliers")
    blends = ", and allows for blends with neighbours" * bool(summary.get("blended"))
    if tested := summary.get("artificial_stars"):
        blends += (
            f". The completeness, the bias and the chance blends were taken from {tested['count']} "
            "artificial stars"
        )
    limit = settings["correction"]["fainter_than"]
    where = "" if limit is None else f" fainter than {magnitude} = {limit:g}"
    ridge = (
        "its position was sampled with the other parameters" if is_sampled else "then held fixed"
    )
    return (
        f"We fitted the {summary['n_fitted']} stars near the main sequence from {magnitude} = "
        f"{bright:.2f} to {faint:.2f}, a range that spans primaries of {low:.2f} to {high:.2f} M☉, "
        f"with binfrac {summary['provenance']['versions']['binfrac']}. Its model {verb} "
        f"{paper.names} ({paper.year}): it treats {diagram} as a mixture of {_listed(kinds)}"
        f"{blends}. The distribution of the mass ratio q was {_q_form(summary)}. The isochrone's "
        f"colour was corrected to follow the single stars{where}, and {ridge}."
    )


def _sampling(summary: Summary) -> str:
    runs = summary["models"][summary["headline_model"]]["samplers"]
    quoted, *others = (
        "adaptive importance sampling"
        if runs[name].get("importance_sampled")
        else name + _cite(key)
        for name, key in citations.SAMPLERS.items()
        if name in runs
    )
    check = f", and again with {others[0]} as a check" if others else ""
    return f"We sampled the posterior with {quoted}{check}."


def _result(summary: Summary, systematic: str | None) -> str:
    reasons = summary.get("grade_reasons", [])
    if labels.is_unusable(summary):
        return " ".join(["The fit is graded unusable, so we quote no binary fraction.", *reasons])
    value = cell_text(summary["models"][summary["headline_model"]]["binary_fraction"]["0.5"])
    text = (
        f"The fraction of systems with an unresolved companion of q > 0.5 is {value} "
        "(the median and 68% credible interval)"
    )
    if systematic:
        text += f", with a systematic error of {systematic} from other choices in the analysis"
    sentences = [f"{text}."]
    if labels.is_lower_limit(summary):
        cuts = [_CAUSES[key] for key in summary.get("lower_limit_causes", []) if key in _CAUSES]
        how = f"was cut {_listed(cuts)}" if cuts else "was cut"
        sentences.append(f"This is a lower limit, because the list {how}, which removes binaries.")
    if "grade" in summary:  # A stored summary may lack it.
        sentences.append(f"The result is graded {summary['grade']} by binfrac's checks.")
    return " ".join([*sentences, *reasons])


def _multiplicity(summary: Summary) -> str:
    found = summary.get("multiplicity")
    if not found or labels.is_unusable(found) or labels.is_unusable(summary):
        return ""
    evidence = [words for key, words in _EVIDENCE.items() if found["evidence"].get(key)]
    limits = ["0.5", "0.2"] if found["lowest_measured_q"] <= 0.2 else ["0.5"]
    values = (f"{cell_text(found['fraction'][q])} for q > {q}" for q in limits)
    return (
        f"We then fitted the companions at every separation, from "
        f"{_listed(['the photometry', *evidence])}, with a prior on the separations from field "
        f"stars{_cite('Raghavan2010')}. The fraction of systems with such a companion is "
        f"{_listed(values)} (graded {found['grade']})."
    )


def methods_paragraph(summary: Summary, systematic: str | None) -> str:
    """Return the paragraph as plain text. `systematic` is that error as text, if there is one."""
    summary = labels.with_limits(summary)
    dust = _DUST[summary["reddening"]["method"] if "reddening" in summary else "off"]
    sentences = [_data(summary), _members(summary), _isochrone(summary), dust, _model(summary)]
    sentences += [_sampling(summary), _result(summary, systematic), _multiplicity(summary)]
    return " ".join(filter(None, sentences))
