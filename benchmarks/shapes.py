"""SIMULATED clusters whose P(q) the prior does not expect: `shapes.py [CLUSTERS]`, of each shape.

Companions are planted on dusty clusters of single stars, of 100 to 2,000 fitted stars.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from cut_lists import without_binaries
from lists import in_parallel, outcome

from binfrac.simulation.planting import with_companions
from binfrac.studies.recovery import unplanted

Q = (np.arange(200) + 0.5) / 200
SHAPES = {
    "no binaries": 0 * Q,
    "flat": 1 + 0 * Q,
    "a quarter are twins": 0.75 + 0.25 * (Q > 0.95) / 0.05,
    "a step down at 0.65": 1 - 0.65 * (Q > 0.65),
    "a step up at 0.8": 1 + 2 * (Q > 0.8),
    "falling": Q**-0.5,
    "rising": Q,
}
SHARE = 0.4  # Of the stars, that get a companion.


def trial(shape: str, seed: int) -> dict:
    single, rng = unplanted(without_binaries(seed)), np.random.default_rng([seed, 1])
    members, sequence = single.members(), single.diagram().sequence
    mass, density = sequence.mass_at(members.table["g_mag"].to_numpy()), SHAPES[shape]
    q = np.zeros(len(mass))
    if density.any():
        q = rng.choice(Q, len(q), p=density / density.sum()) * (rng.random(len(q)) < SHARE)
    table = with_companions(members.table, sequence, mass, 0 * q, q)
    kept = {"parameters": single.parameters(), "isochrone": single.isochrone()}
    stages = single.branch("members", members=replace(members, table=table), **kept)
    lightest, heaviest = stages.sample().window.mass_range
    truth = np.mean(q[(mass > lightest) & (mass < heaviest)] > 0.5)
    return outcome(stages) | {"truth": truth}


def main(count: int = 12) -> None:
    print("| P(q) | true f | bias | mean error | largest miss in sigma |")
    for shape in SHAPES:
        found = pd.DataFrame(in_parallel(trial, [shape] * count, range(count)))
        miss = found["f"] - found["truth"]
        print(
            f"| {shape} | {found['truth'].mean():.3f} | {miss.mean():+.3f} ± {miss.sem():.3f} | "
            f"{found['error'].mean():.3f} | {(miss / found['error']).abs().max():.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
