"""The tables of report.html: those of the run, and a few that put its summary into words."""

from dataclasses import replace
from typing import Any

from binfrac.report import labels, multiplicity_tables
from binfrac.report.result_tables import (
    Summary,
    calibration_table,
    result_tables,
    systematics_table,
)
from binfrac.report.table_formats import Table, decimals_for

_CLUSTER = {
    "log_age": "log age (years)",
    "extinction": "extinction A0 (mag)",
    "metallicity": "[M/H]",
    "distance_modulus": "distance modulus",
}
_REDDENING = {
    "mean": "mean A0 (mag)",
    "spread": "spread of A0 between stars (mag)",
    "typical_error": "uncertainty of a typical star's A0 (mag)",
}
_DUST_METHODS = {
    "map": "Each star is corrected for differential reddening, as estimated from its neighbours.",
    "column": "Each star is corrected for the extinction that the catalogue gives it.",
    "spread": "Differential reddening is not corrected, but is added to each star's errors.",
    "off": "The reddening is assumed to be the same for every star.",
}
_SOURCES = {
    "mass_luminosity": "mass-luminosity relation",
    "q_form": "form of P(q)",
    "field": "field stars",
    "hidden_field": "field stars that pass for members",
    "range": "range of magnitudes",
    "colour": "choice of colours",
    "recovery": "lost binaries",
    "earlier_stages": "refitting the dust and the ridge",
}
_CLASSES = {"q_above_half": "binary with q > 0.5", "binary": "binary of any q"}
# The tables that give a binary fraction or rest on one, which an unusable result's page leaves out.
_WITH_FRACTIONS = (
    "systematic_error",
    "binary_fraction",
    "mass_ratios",
    "mass_function",
    "subsamples",
    "subsample_differences",
    "comparison",
    "close_pairs",
    "systematics",
)


def _cluster_parameters(parameters: dict[str, Any]) -> Table:
    rows: list[list[Any]] = []
    for key, name in _CLUSTER.items():
        if (value := parameters[key]) is None:
            rows.append([name, None, "not stated by the isochrone"])
        elif key == "log_age" and parameters["age_is_limit"]:
            rows.append([name, f"< {value['upper']:.2f}", "only a limit: no turn-off is seen"])
        elif value["fitted"]:
            rows.append([name, value, "fitted"])
        else:
            rows.append([name, float(value["median"]), "given"])
    caption = "The isochrone is chosen and placed with these parameters."
    return Table(caption, ["parameter", "value", "status"], rows, decimals=2)


def _reddening(dust: dict[str, Any]) -> Table:
    rows = [[name, float(dust[key])] for key, name in _REDDENING.items() if dust[key] is not None]
    return Table(_DUST_METHODS[dust["method"]], ["quantity", "value"], rows, decimals=2)


def _close_pairs(pairs: dict[str, Any]) -> Table:
    near, far = pairs["arcsec"]
    caption = (
        f"Resolved pairs of members, {near:g} to {far:g} arcsec apart and with "
        f"q > {pairs['least_q']:g}, test the field's distribution of separations."
    )
    header = ["found", "expected by chance", "predicted binaries", "p-value"]
    row = [pairs["found"], f"{pairs['chance']:.1f}", pairs["predicted"], float(pairs["p_value"])]
    return Table(caption, header, [row])


def _systematic_error(error: dict[str, Any]) -> Table:
    rows: list[list[Any]] = []
    decimals = decimals_for(error["total"])
    for source, size in error["sources"].items():
        of_source = (row for row in error["shifts"] if row["source"] == source)
        shifts = "; ".join(f"{row['change']}: {row['shift']:+z.{decimals}f}" for row in of_source)
        name = _SOURCES.get(source, source.replace("_", " "))
        rows.append([name, float(size), shifts or "an allowance, from other clusters' refits"])
    rows.append(["total", float(error["total"]), "added in quadrature"])
    caption = "The systematic error comes from these shifts of f_B(q > 0.5) under other choices."
    return Table(caption, ["source", "error", "shifts"], rows, decimals)


def _high_ruwe(ruwe: dict[str, Any]) -> Table:
    rows = [
        [_CLASSES.get(name, name), f"{group['stars']:.0f}", f"{group['rate']:.1%}"]
        for name, group in ruwe["classes"].items()
        if group["rate"] is not None
    ]
    caption = (
        f"An orbit or a close neighbour can raise Gaia's RUWE above {ruwe['above']}. The classes "
        "come from the photometry alone, so RUWE is an independent check on them."
    )
    return Table(caption, ["class", "stars", "with a high RUWE"], rows)


def mass_bin_row(mass_bin: dict[str, Any]) -> list[Any]:
    """Return the cells of one bin of `by_mass`: its masses, stars, fraction, grade and reasons."""
    return [
        "{:.2f} to {:.2f}".format(*mass_bin["mass_range"]),
        mass_bin["n"],
        mass_bin["binary_fraction"] or "not measured",
        mass_bin["grade"],
        " ".join(mass_bin["grade_reasons"]),
    ]


def _by_mass(bins: list[dict[str, Any]]) -> Table:
    header = ["mass (M☉)", "stars", labels.fraction_above("0.5"), "grade", "reason"]
    caption = (
        "Each bin of primary mass has its own grade. The intervals include the isochrone's error."
    )
    return Table(caption, header, list(map(mass_bin_row, bins)))


def _explained(parameters: Table) -> Table:
    """Return the table of parameters with the names that readers see, and a column of meanings."""
    rows = [
        [labels.SHOWN_AS.get(str(name), name), *values, labels.meaning(str(name))]
        for name, *values in parameters.rows
    ]
    return replace(parameters, header=[*parameters.header, "meaning"], rows=rows)


def star_check_table(calibration: dict[str, Any]) -> Table:
    """Return the table that tests the stars' probabilities against the calibration's truth."""
    rows = [
        [name, int(count), float(predicted), float(true)]
        for name, bins in calibration["stars"].items()
        for count, predicted, true in zip(
            bins["stars"], bins["predicted"], bins["true"], strict=True
        )
    ]
    caption = "Simulated stars are binned by their probability in stars.csv, to test it."
    return Table(caption, ["column", "stars", "mean probability", "true share"], rows)


def page_tables(summary: Summary, studies: dict[str, Any]) -> dict[str, Table]:
    """Return the page's tables by name.

    An unusable result has none that gives a binary fraction.
    """
    tables = {name: table for name, table in result_tables(summary).items() if table.rows}
    tables["parameters"] = _explained(tables["parameters"])
    if "cluster_parameters" in summary:  # A stored summary may lack both.
        tables["cluster_parameters"] = _cluster_parameters(summary["cluster_parameters"])
        tables["reddening"] = _reddening(summary["reddening"])
    if bins := labels.quotable_profiles(summary)["by_mass"]:
        tables["by_mass"] = _by_mass(bins)
    if (found := summary.get("multiplicity")) and not labels.is_unusable(found):
        tables["multiplicity"] = multiplicity_tables.fractions_table(found)
        tables["by_separation"] = multiplicity_tables.separations_table(found)
    if summary.get("known_binaries"):
        tables["known_binaries"] = multiplicity_tables.known_table(summary["known_binaries"])
    if summary.get("close_pairs"):
        tables["close_pairs"] = _close_pairs(summary["close_pairs"])
    for key, make in (("systematic_error", _systematic_error), ("high_ruwe", _high_ruwe)):
        if summary.get(key):
            tables[key] = make(summary[key])
    if "systematics" in studies:
        tables["systematics"] = systematics_table(studies["systematics"])
    if "calibration" in studies:
        tables["calibration"] = calibration_table(studies["calibration"])
        tables["calibration_stars"] = star_check_table(studies["calibration"])
    if not labels.is_unusable(summary):
        return tables
    fit = tables["parameters"]
    rows = [row for row in fit.rows if str(row[0]) not in ("f_B", "f_T")]
    tables["parameters"] = replace(fit, caption=f"This fit is unusable. {fit.caption}", rows=rows)
    return {name: table for name, table in tables.items() if name not in _WITH_FRACTIONS}
