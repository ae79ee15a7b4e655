"""Does f jump when an end of the range moves? `ranges.py [CLUSTERS]`, from each real list.

The stars that are lost would move f by its error times the root of their number over the rest's.
"""

import sys

import numpy as np
import pandas as pd
from lists import clusters, in_parallel, outcome, rich_and_settled, stages_of

STEP = 0.5  # In mag.


def shifts(release: str, name: str) -> list[dict]:
    stages = stages_of(release, name)
    whole = outcome(stages)
    if whole["grade"] not in ("good", "fair") or np.ptp(stages.diagram().g_range) < 1 + STEP:
        return []
    (bright, faint), rows = stages.diagram().g_range, []
    for end, g_range in (("bright", (bright + STEP, faint)), ("faint", (bright, faint - STEP))):
        part = outcome(stages_of(release, name, {"cmd": {"g_range": g_range}}))
        if (lost := whole["stars"] - part.get("stars", np.inf)) > 0:
            shift, chance = part["f"] - whole["f"], whole["error"] * np.sqrt(lost / part["stars"])
            rows.append(whole | {"end": end, "shift": shift, "pull": shift / chance})
    return rows


def main(count: int = 30) -> None:
    rows = []
    for release in ("edr3", "dr3"):
        clusters(release)
        names = np.random.default_rng(1).permutation(rich_and_settled(release))[:count]
        rows += [row for both in in_parallel(shifts, [release] * len(names), names) for row in both]
    found = pd.DataFrame(rows)
    print("| grade | end | clusters | mean shift | rms over chance | beyond three times chance |")
    for (grade, end), own in found.groupby(["grade", "end"]):
        print(
            f"| {grade} | {end} | {len(own)} | {own['shift'].mean():+.3f} ± "
            f"{own['shift'].sem():.3f} | {np.sqrt(np.mean(own['pull'] ** 2)):.2f} | "
            f"{' '.join(own['name'][own['pull'].abs() > 3])} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
