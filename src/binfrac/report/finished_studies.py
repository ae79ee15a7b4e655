"""Which result a cluster's folder holds, which studies were made of that one, and what they add."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from binfrac.messages import BinfracError
from binfrac.storage import atomic, fingerprint, read_json, write_json

STUDIES = ("systematics", "calibration", "recovery")
# These sources of systematics.json have other names in summary.json.
_SOURCE_KEYS = {"isochrone family": "mass_luminosity", "form of P(q)": "q_form", "window": "range"}


def result_fingerprint(summary: dict[str, Any]) -> str:
    """Return a hash of a result's inputs, settings, versions and answer, but not of its timings."""
    answer = summary["models"][summary["headline_model"]]["binary_fraction"]
    return fingerprint(summary["cluster"], summary["provenance"], answer)


def holds_other_result(folder: Path, summary: dict[str, Any]) -> bool:
    """Return whether the folder has a result that differs from `summary`, or cannot be read."""
    try:
        return result_fingerprint(read_json(folder / "summary.json")) != result_fingerprint(summary)
    except (BinfracError, KeyError):
        return (folder / "summary.json").exists()


def finished_studies(summary: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the content of each study in the folder that was made of this result, by its name."""
    studies = {}
    for name in STUDIES:
        with suppress(BinfracError):
            study = read_json(folder / f"{name}.json")
            if study.get("result_fingerprint") == result_fingerprint(summary):
                studies[name] = study
    return studies


def _refitted_error(study: dict[str, Any]) -> dict[str, Any]:
    """Return summary.json's `systematic_error`, from the content of systematics.json."""

    def key(source: str) -> str:
        return _SOURCE_KEYS.get(source, source.replace(" ", "_"))

    return {
        "kind": "refitted",
        "total": study["systematic_error"]["0.5"],
        "sources": {key(source): error["0.5"] for source, error in study["sources"].items()},
        "shifts": [
            {"source": key(row["source"]), "change": row["change"], "shift": row["shift"]["0.5"]}
            for row in study["shifts"]
            if row["counted"]
        ],
    }


def with_studies(summary: dict[str, Any], studies: dict[str, Any]) -> dict[str, Any]:
    """Return the summary with the findings of these `studies`, and without those of any others."""
    error = summary.get("systematic_error")
    error = error and error.get("reweighted", error)
    if "systematics" in studies:
        error = _refitted_error(studies["systematics"]) | {"reweighted": error}
    recovery = studies["recovery"]["recovery"] if "recovery" in studies else None
    whole = summary | {"systematic_error": error, "recovery": recovery}
    if error is None:
        del whole["systematic_error"]
    return whole


def amend_summary(summary: dict[str, Any], folder: Path) -> None:
    """Write this over the folder's summary.json, which keeps its time.

    The studies are made from that file, so Snakemake would run them for ever if it grew newer.
    """
    path = folder / "summary.json"
    if path.exists() and read_json(path) != summary:
        with atomic(path) as scratch:
            write_json(scratch, summary)
            shutil.copystat(path, scratch)
