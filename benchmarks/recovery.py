"""The recovery of SIMULATED companions on real stars: `recovery.py [CLUSTERS] [PLANTINGS]`.

The clusters are drawn at random from the rich ones of the EDR3 list. They are pooled by their
grade, by the one in the census's table, which is older after a change of method, and by their blur.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from lists import clusters, in_parallel, rich_and_settled, stages_of

from binfrac.messages import BinfracError
from binfrac.studies.recovery import Planting, pooled, run_planting, unplanted

CENSUS = Path(__file__).parents[1] / "docs/census_edr3.csv"


def of_cluster(name: str, count: int) -> dict:
    """The sums over a cluster's plantings. A list that is too shallow for them has none."""
    try:
        real = stages_of("edr3", name)
        real = real.given(stars=real.headline_stars())
        before, grade = unplanted(real), real.grade()
        plantings = [run_planting(real, before, index) for index in range(count)]
    except BinfracError:
        return {}
    return grade.measures | {
        "name": name,
        "grade": grade.grade,
        "allowed": 1 - before.grade().measures["prior_share"] ** 2,
        "expected": sum(planting.expected for planting in plantings),
        "rise": sum(planting.rise for planting in plantings),
    }


def show(title: str, found: pd.DataFrame, groups: pd.Series) -> None:
    print(f"\n| {title} | clusters | recovery | the errors allow |")
    for group, rows in found.groupby(groups, observed=True):
        if len(rows) > 2:
            recovery = pooled(list(map(Planting, rows["expected"], rows["rise"])))
            print(
                f"| {group} | {len(rows)} | {recovery.median():.2f} ± {recovery.std():.2f} | "
                f"{rows['allowed'].mean():.2f} |"
            )


def main(size: int = 240, count: int = 2) -> None:
    clusters("edr3")
    grades = pd.read_csv(CENSUS, index_col="cluster")["grade"]
    names = np.random.default_rng(1).permutation(rich_and_settled("edr3"))[:size]
    found = pd.DataFrame(filter(None, in_parallel(of_cluster, names, [count] * len(names))))
    show("grade", found, found["grade"])
    show("grade in the census", found, found["name"].map(grades))
    show("blur", found, pd.cut(found["blur"], [0, 0.11, 0.22, 0.3, 0.4, 1]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
