"""The clusters' systematic errors, split into the part that they share and each one's own."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from binfrac.binaries.systematic import in_quadrature
from binfrac.sampling.posterior import sigma
from binfrac.storage import Array

# The sources that leave stars out. Their shifts are mostly chance, which statistical errors hold.
_BY_CHANCE = ("range", "membership")
# About the true scatter of f between clusters, which evens out their weights; judgement.
_SCATTER = 0.04


@dataclass(frozen=True)
class Shifts:
    """The shifts of each cluster's binary fraction under other choices of the analysis.

    `table` has a row for each cluster, and a column for each source and change. `weights` are the
    inverse of each cluster's error, with the scatter between clusters.
    """

    table: pd.DataFrame
    weights: Array

    @classmethod
    def of(cls, summaries: list[dict[str, Any]], key: str) -> Self:
        """Return the shifts of each headline model's fraction `key`, above q = 0.5.

        They are scaled from those of the measured fraction. A cluster that lacks one gets the mean.
        The refits' shifts are used only if every cluster has them, since a few clusters' shifts
        would otherwise count as shared by all.
        """
        rows, errors = [], []
        systematic = [summary.get("systematic_error", {}) for summary in summaries]
        if not all(error.get("kind") == "refitted" for error in systematic):
            systematic = [error.get("reweighted", error) or {} for error in systematic]
        for summary, error in zip(summaries, systematic, strict=True):
            model = summary["models"][summary["headline_model"]]
            fraction, measured = model[key]["0.5"], model["binary_fraction"]["0.5"]
            scale = fraction["median"] / max(measured["median"], 1e-9)
            shifts = error.get("shifts", [])
            # A change is named by its first words, since the step of the range may differ.
            rows.append(
                {(s["source"], s["change"].split(" 0.")[0]): scale * s["shift"] for s in shifts}
            )
            errors.append(sigma(fraction))
        table = pd.DataFrame(rows, index=range(len(rows)))
        return cls(table.fillna(table.mean()), 1 / np.hypot(errors, _SCATTER))

    @classmethod
    def of_bins(cls, bins: list[dict[str, Any]]) -> Self:
        """Return the shifts of one bin of mass, due to the isochrones that all clusters share."""
        rows = [{("isochrone", "masses"): mass_bin["isochrone_error"]} for mass_bin in bins]
        errors = [sigma(mass_bin["binary_fraction"]) for mass_bin in bins]
        return cls(pd.DataFrame(rows), 1 / np.hypot(errors, _SCATTER))

    def _error(self, shifts: Array) -> dict[str, Any]:
        """Return the total error and each source's, from one shift for each column of `table`."""
        pairs = zip(self.table.columns, shifts, strict=True)
        return in_quadrature({"source": source, "shift": shift} for (source, _), shift in pairs)

    def shared(self, covariates: Array) -> list[dict[str, Any] | None]:
        """Return the systematic error of the mean, and then of the slope with each covariate.

        `covariates` is (cluster, name). Each error is None if no cluster has any shift.
        """
        design = np.column_stack([np.ones(len(covariates)), covariates]) * self.weights[:, None]
        if self.table.empty:
            return [None] * design.shape[1]
        terms = np.linalg.lstsq(design, self.table.to_numpy() * self.weights[:, None])[0]
        return list(map(self._error, terms))

    @property
    def unshared(self) -> Array:
        """Return each cluster's systematic error beyond the mean shifts, (cluster,)."""
        counted = [source not in _BY_CHANCE for source, _ in self.table.columns]
        shifts = self.table.to_numpy(float)
        left = (shifts - np.average(shifts, axis=0, weights=self.weights**2)) * counted
        return np.array([self._error(row)["total"] for row in left])
