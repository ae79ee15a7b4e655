"""Names of things, as tables and figures show them."""

import re
from typing import Any

from binfrac.report.table_formats import Symbol

_LATEX = {"log10_k": r"\log_{10} k", "gamma": r"\gamma", "curvature": r"\kappa", "beta": r"\beta"}


CORNER = "corner_"
FIGURES: tuple[str, ...] = ("proper_motions", "cluster_parameters", "reddening", "cmd", "q_tracks")
FIGURES += ("mass_ratios", "profiles", "cmd_by_q", "colours", "checks", "realisations")


def figure_names(models: list[str]) -> list[str]:
    return [*FIGURES, *(CORNER + model for model in models)]


def title(cluster: str, simulated: bool) -> str:
    return f"{cluster} (SIMULATED)" if simulated else cluster


def is_unusable(summary: dict[str, Any]) -> bool:
    return summary.get("grade") == "unusable"


def quotable_profiles(summary: dict[str, Any]) -> dict[str, Any]:
    """An unusable bin has no value here, and with no usable bin there is no profile by radius."""
    bins = [
        own | {"binary_fraction": None} if is_unusable(own) else own
        for own in summary.get("by_mass", [])
    ]
    if not any(own["binary_fraction"] for own in bins):
        return {"by_mass": bins, "by_radius": [], "segregation": None}
    return {"by_mass": bins} | {key: summary[key] for key in ("by_radius", "segregation")}


def graded_title(summary: dict[str, Any]) -> str:
    """For a table or a figure, which may be seen without the report."""
    name = title(summary["cluster"], summary["simulated"])
    return f"{name} (UNUSABLE)" if is_unusable(summary) else name


def parameter(name: str) -> Symbol:
    if name in _LATEX:
        return Symbol(name, _LATEX[name])
    if not re.fullmatch(r"[A-Za-z](_[A-Z]|\d+)(_dot)?", name):
        return Symbol(name, rf"\mathrm{{{name}}}".replace("_", r"\ "))
    letter, index = name[0], re.sub(r"^._?|_dot$", "", name)
    letter = rf"\dot{{{letter}}}" if name.endswith("_dot") else letter
    return Symbol(name, rf"{letter}_{{\mathrm{{{index}}}}}")


def fraction_above(q: str) -> Symbol:
    return Symbol(f"f_B(q > {q})", rf"f_{{\mathrm{{B}}}}(q > {q})")


DELTA_LN_P = Symbol("Delta ln P", r"\Delta \ln P")
DELTA_LN_Z = Symbol("Delta ln Z", r"\Delta \ln Z")
DELTA_LOG10_Z = Symbol("Delta log10 Z", r"\Delta \log_{10} Z")
