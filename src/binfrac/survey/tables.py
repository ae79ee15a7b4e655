"""A survey's table of clusters: whole as CSV and ECSV, and for reading as Markdown and LaTeX."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from binfrac.report import labels
from binfrac.report.table_formats import Symbol, Table, write_table
from binfrac.storage import FORMAT, atomic
from binfrac.survey.outcomes import Outcome

_PARTS = {"median": "median", "lower": "16th percentile", "upper": "84th percentile"}
_CHECK = "; do not use it where the grade is unusable"
RESOLVED = Symbol(
    "f_B(q > 0.5) with resolved pairs (model-dependent)",
    r"f_{\mathrm{B}}(q > 0.5)\ \textrm{with resolved pairs (model-dependent)}",
)


@dataclass(frozen=True)
class Column:
    """`path` leads through `facts`. `kind` is dict for an interval. A `result` needs a grade."""

    name: str | Symbol
    path: str
    kind: type
    description: str
    unit: str | None = None
    result: bool = False
    printed: bool = True

    def value(self, facts: dict[str, Any]) -> Any:
        found: Any = facts
        for key in self.path.split("/"):
            found = found[int(key)] if isinstance(found, list) else found and found.get(key)
        return float(found) if self.kind is float and found is not None else found


def _fraction(name: str | Symbol, path: str, description: str) -> Column:
    return Column(name, f"model/{path}", dict, description + _CHECK, result=True)


def _parameter(key: str, description: str, unit: str | None) -> list[Column]:
    path, printed = f"cluster_parameters/{key}", key != "metallicity"
    fitted = f"Whether {key} was fitted, and not given"
    return [
        Column(key, path, dict, description, unit, printed=printed),
        Column(f"{key} fitted", f"{path}/fitted", bool, fitted, printed=False),
    ]


def _extra(name: str, path: str, kind: type, description: str, unit: str | None = None) -> Column:
    return Column(name, path, kind, description, unit, printed=False)


# Up to `reason`, these are release 1.0's, in its order.
COLUMNS = [
    Column("cluster", "name", str, "The cluster's name"),
    Column("status", "status", str, "ok; warnings, also where unusable; or failed"),
    Column("simulated", "simulated", bool, "Whether the stars are simulated"),
    Column("stars", "n_fitted", int, "Stars fitted"),
    Column("lowest mass", "mass_range/0", float, "Of the primaries", "solMass"),
    Column("highest mass", "mass_range/1", float, "Of the primaries", "solMass"),
    *(
        _fraction(
            labels.fraction_above(q), f"binary_fraction/{q}", f"Share of systems with q > {q}"
        )
        for q in ("0.5", "0.6")
    ),
    _fraction("FQ75", "fq75", "N(q > 0.75) / N(q > 0.5)"),
    _fraction(labels.parameter("f_B"), "parameters/f_B", "Share of systems with any companion"),
    Column("lowest visible q", "lowest_visible_q", float, "Lighter companions lie in the scatter"),
    Column("reason", "reason", str, "Why it failed or is unusable, and any warnings"),
    Column("grade", "grade", str, "good, fair or unusable; empty if it failed"),
    _extra("grade reasons", "grade_reasons", str, "Why the grade is not good, the gravest first"),
    _fraction(RESOLVED, "with_resolved/0.5", "Adds resolved pairs by a law of separations"),
    _extra("members", "n_members", int, "Stars taken for members"),
    *_parameter("log_age", "log10 of the age in years", "dex(yr)"),
    _extra("age is limit", "cluster_parameters/age_is_limit", bool, "Only log_age upper holds"),
    *_parameter("extinction", "Mean extinction A0", "mag"),
    *_parameter("metallicity", "[M/H]", "dex"),
    *_parameter("distance_modulus", "True distance modulus", "mag"),
    _extra("reddening spread", "reddening/spread", float, "Of A0 among the stars", "mag"),
    _extra("reddening scale", "reddening/scale_arcmin", float, "Of the dust's patches", "arcmin"),
    _extra("reddening error", "reddening/typical_error", float, "Left in a star's A0", "mag"),
    _extra("colour", "colour", str, "The colour that was fitted"),
    _extra("folder", "folder", str, "The cluster's folder under results/"),
]


def facts(outcome: Outcome) -> dict[str, Any]:
    """The summary, with its headline model as `model`, and what the survey adds to it."""
    own = {"name": outcome.name, "folder": outcome.folder}
    if (summary := outcome.summary) is None:
        simulated = outcome.simulated or None
        return own | {"status": "failed", "reason": outcome.failure, "simulated": simulated}
    why = " ".join(summary.get("grade_reasons", []))
    reasons = [f"Graded unusable. {why}"] * labels.is_unusable(summary) + summary["warnings"]
    return (summary | own) | {
        "model": summary["models"][summary["headline_model"]],
        "status": "warnings" if reasons else "ok",
        "reason": " ".join(reasons),
        "grade_reasons": why,
    }


def _flat(rows: list[dict[str, Any]]) -> Iterator[tuple[Column, list[Any]]]:
    """An interval becomes three columns."""
    for column in COLUMNS:
        values = [column.value(row) for row in rows]
        if column.kind is not dict:
            yield column, values
        for part, meaning in _PARTS.items() if column.kind is dict else ():
            description = f"{column.description} ({meaning})"
            own = Column(f"{column.name} {part}", "", float, description, column.unit)
            yield own, [value and float(value[part]) for value in values]


def _printed(column: Column, row: dict[str, Any]) -> Any:
    value = column.value(row)
    if value and column.result and labels.is_unusable(row):
        return "unusable"
    if value and column.name == "log_age" and row["cluster_parameters"].get("age_is_limit"):
        return f"< {value['upper']:.2f}"
    # What was given has no error.
    return float(value["median"]) if column.kind is dict and value and not _width(value) else value


def _width(bounds: dict[str, float]) -> float:
    return bounds["upper"] - bounds["lower"]


def _write_ecsv(path: Path, flat: list[tuple[Column, list[Any]]]) -> None:
    from astropy import table

    columns = [
        table.MaskedColumn(
            np.array([column.kind() if v is None else v for v in values], column.kind),
            str(column.name),
            mask=[value is None for value in values],
            unit=column.unit,
            description=column.description,
        )
        for column, values in flat
    ]
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        table.Table(columns, meta={"format": FORMAT}).write(stream, format="ascii.ecsv")


def write_tables(stem: Path, outcomes: list[Outcome]) -> None:
    rows = list(map(facts, outcomes))
    flat = list(_flat(rows))
    cells = [list(row) for row in zip(*(values for _, values in flat), strict=True)]
    whole = Table("", [str(column.name) for column, _ in flat], cells)
    shown = [c for c in COLUMNS if c.printed]
    if not any("with_resolved" in row.get("model", ()) for row in rows):
        shown = [column for column in shown if column.name != RESOLVED]
    cells = [[_printed(column, row) for column in shown] for row in rows]
    brief = Table("each cluster's headline model.", [c.name for c in shown], cells, decimals=2)
    with tempfile.TemporaryDirectory() as made:
        for table, suffixes in ((whole, [".csv"]), (brief, [".md", ".tex"])):
            write_table(Path(made, "table"), table, "Survey", simulated=False)
            for suffix in suffixes:
                with atomic(stem.with_suffix(suffix)) as scratch:
                    scratch.write_bytes(Path(made, f"table{suffix}").read_bytes())
    _write_ecsv(stem.with_suffix(".ecsv"), flat)
