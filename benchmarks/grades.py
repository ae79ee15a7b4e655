"""What each measure behind the grade means for the true error, on SIMULATED clusters.

They are like 80 real ones, with a random number of stars. A quarter are fitted with the reddening
stage off, so that some have dust left in them. `grades.py [FILE]` keeps each trial in a CSV.
"""

import sys

import numpy as np
import pandas as pd
from lists import CONE, clusters, in_parallel, outcome, rich_and_settled, stages_of

from binfrac.config.project import changed
from binfrac.messages import BinfracError
from binfrac.studies.calibration import draw_truth, fit_lookalike
from binfrac.studies.field_stars import field_stars
from binfrac.studies.lookalike import simulate_like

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


if __name__ == "__main__":
    main()
