"""What each measure behind the grade means for the true error, on SIMULATED clusters.

They are like 80 real ones, with a random number of stars. A quarter are fitted with the reddening
stage off, so that some have dust left in them. The others are fitted again without their field
stars. `grades.py [FILE]` keeps each trial in a CSV.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from lists import CONE, clusters, in_parallel, outcome, rich_and_settled, stages_of

from binfrac.config.project import changed
from binfrac.messages import BinfracError
from binfrac.pipeline.stages import Stages
from binfrac.studies.calibration import draw_truth, fit_lookalike
from binfrac.studies.field_stars import field_stars
from binfrac.studies.lookalike import Lookalike, simulate_like

EDGES = {
    "blur": [0, 0.15, 0.3, 0.42, 0.55, 0.8, np.inf],
    "prior_share": [0, 0.15, 0.28, 0.4, 0.53, 0.7, np.inf],
    "stars": [0, 20, 35, 60, 150, np.inf],
    "lowest_visible_q": [0, 0.5, 0.7, 1],
    "field_share": [0, 0.2, 0.45, 1],
    "error_scale": [1, 2.5, 4, np.inf],
    "mass_ratio": [1, 1.1, 1.25, 1.6, np.inf],
    "sky_correlation": [-1, 0.1, 0.3, 1],
}


def field_effect(real: Stages, lookalike: Lookalike, stages: Stages, number: int) -> dict:
    """The fit without the field stars, and the shares of all stars that they are and pass for."""
    table, stars = lookalike.members.table, stages.headline_stars().table
    members = replace(
        lookalike.members, table=table[~is_field(table, lookalike)].reset_index(drop=True)
    )
    pure = outcome(fit_lookalike(real, replace(lookalike, members=members), number))
    field = is_field(stars, lookalike)
    return {
        "pure_f": pure.get("f"),
        "pure_error": pure.get("error"),
        "field": field.mean(),
        "hidden": np.mean(field * (1 - stars["p_outlier"])),
        "as_pairs": np.mean(field * stars["p_q_above_half"]),
    }


def is_field(table: pd.DataFrame, lookalike: Lookalike) -> np.ndarray:
    return np.isnan(lookalike.q[table["source_id"].astype(int)])


def trials(release: str, name: str, number: int) -> list[dict]:
    real, rng, rows = stages_of(release, name), np.random.default_rng(number), []
    for method in ("map", "map", "map", "off"):
        try:
            count = int(np.exp(rng.uniform(np.log(15), np.log(600))))
            lookalike = simulate_like(
                real, draw_truth(real, rng), field_stars(real, CONE), rng, count
            )
        except BinfracError:
            return []
        stages = fit_lookalike(real, lookalike, number)
        stages.settings = changed(stages.settings, {"reddening": {"method": method}})
        rows.append(outcome(stages) | {"method": method, "truth": lookalike.binary_fraction[4]})
        if method == "map" and "f" in rows[-1]:
            rows[-1] |= field_effect(real, lookalike, stages, number)
    return rows


def describe(rows: pd.DataFrame) -> str:
    miss = rows["f"] - rows["truth"]
    return (
        f"{len(rows)} | {miss.mean():+.3f} | {np.sqrt(np.mean(miss**2)):.3f} | "
        f"{np.sqrt(np.mean((miss / rows['error']) ** 2)):.2f} |"
    )


def main() -> None:
    rng, cases = np.random.default_rng(2), []
    for release, count in (("edr3", 60), ("dr3", 20)):
        clusters(release)
        cases += [(release, n) for n in rng.choice(rich_and_settled(release), count, replace=False)]
    batches = in_parallel(trials, *zip(*cases, strict=True), range(len(cases)))
    found = pd.DataFrame([row for batch in batches for row in batch]).dropna(subset="f")
    if sys.argv[1:]:
        found.to_csv(sys.argv[1])
    print(f"Guessing the mean would miss by {found['truth'].std():.3f} rms.")
    print("| measure | range | clusters | bias | rms error | rms pull |")
    for measure, edges in EDGES.items():
        rows = found[(found["method"] == "off") == (measure == "sky_correlation")]
        for span, some in rows.groupby(pd.cut(rows[measure], edges), observed=True):
            print(f"| {measure} | {span} | {describe(some)}")
    for (method, grade), some in found.groupby(["method", "grade"]):
        print(f"| reddening {method} | {grade} | {describe(some)}")
    for grade, some in found.dropna(subset="pure_f").groupby("grade"):
        pure = some.assign(f=some["pure_f"], error=some["pure_error"])
        field, hidden, as_pairs = some[["field", "hidden", "as_pairs"]].mean()
        print(
            f"| without the field | {grade} | {describe(pure)} It was {field:.3f} of the stars, "
            f"{hidden:.3f} passed for members, and {as_pairs:.3f} for pairs above q = 0.5."
        )


if __name__ == "__main__":
    main()
