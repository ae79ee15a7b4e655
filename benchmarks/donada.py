"""Why Donada et al. (2023) count more binaries on the same stars: `donada.py [CLUSTERS]`.

Their value is the weight of a second Gaussian above the main sequence, which they take to hold the
pairs above q = 0.6. They give no classes by star, so such a mixture is fitted here as a stand-in.
It is then tried on SIMULATED lookalikes of the same clusters, whose truth is known.
"""

import sys

import numpy as np
import pandas as pd
from lists import CONE, clusters, in_parallel, literature, outcome, rich_and_settled, stages_of
from scipy.stats import norm

from binfrac.binaries.priors import F_B
from binfrac.binaries.tracks.classes import Chances
from binfrac.isochrone.sequence import TWIN_HEIGHT
from binfrac.pipeline.stages import Stages
from binfrac.studies.calibration import fit_lookalike
from binfrac.studies.field_stars import field_stars
from binfrac.studies.lookalike import Truth, simulate_like

LIMIT = np.array([0.6])
RAISED_RUWE = 1.15  # The list was cut at 1.4, but orbits raise it below that too.


def in_second_gaussian(stages: Stages) -> np.ndarray:
    """Each fitted star's chance, from its height above the ridge before any dust is taken off."""
    seen, sample = stages.diagram().stars, stages.sample()
    seen = seen[pd.Index(seen.source_id).get_indexer(sample.stars.source_id)]
    g = np.linspace(sample.window.bright - 0.5, sample.window.faint + 2, 200)
    colours = np.maximum.accumulate(sample.window.sequence.colour_at(g))
    height = (np.interp(seen.colour, colours, g) - seen.g)[:, None]
    height = height - np.array([0, TWIN_HEIGHT])
    share, width, level = np.array([0.8, 0.2]), np.array([0.1, 0.2]), 0.0
    for _ in range(200):
        chance = share * norm.pdf(height, level, width) + 1e-12
        chance /= chance.sum(axis=1, keepdims=True)
        share, level = chance.mean(axis=0), np.average(height, weights=chance / width**2)
        width = np.sqrt(np.average((height - level) ** 2, 0, chance) + 1e-4)
    return chance[:, 1]


def classes(stages: Stages) -> pd.DataFrame:
    """binfrac's chances, by fitted star."""
    fitted = stages.fitted("A")
    low, high = fitted.model.q_ranges
    chances = Chances.of(fitted.model.density(np.median(fitted.theta, axis=0)), low >= 0.5)
    above = np.clip((high - LIMIT) / np.maximum(high - low, 1e-9), 0, 1) @ chances.classes
    middling = (low >= 0.4 - 1e-9) * (low < LIMIT - 1e-9) * (high < LIMIT + 1e-9) @ chances.classes
    rest = 1 - above - middling - chances.field
    is_reddened = fitted.model.stars.extinction - stages.reddening().mean > 0.1
    return pd.DataFrame(
        {
            "q above 0.6": above,
            "q from 0.4 to 0.6": middling,
            "field": chances.field,
            "blend": rest * chances.blend,
            "reddened by over 0.1 mag": rest * (1 - chances.blend) * is_reddened,
            "other single or light pair": rest * (1 - chances.blend) * ~is_reddened,
        }
    )


def above_limit(stages: Stages) -> float:
    fitted = stages.fitted("A")
    return float(np.median(fitted.model.binary_fraction(fitted.theta, LIMIT)))


def compare(name: str) -> tuple[dict, pd.DataFrame] | None:
    real = stages_of("dr3", name)
    if outcome(real)["grade"] not in ("good", "fair"):
        return None
    second, rng = in_second_gaussian(real), np.random.default_rng(list(name.encode()))
    truth = Truth(float(np.median(real.fitted("A").theta[:, F_B])), 0.25, 0.1)
    lookalike = simulate_like(real, truth, field_stars(real, CONE), rng)
    simulated = fit_lookalike(real, lookalike, 1)
    row = {
        "published": literature()["donada2023_f"][name],
        "stand-in": second.mean(),
        "binfrac": above_limit(real),
        "SIMULATED truth": lookalike.binary_fraction[5],
        "SIMULATED stand-in": in_second_gaussian(simulated).mean(),
        "SIMULATED binfrac": above_limit(simulated),
    }
    return row, classes(real).assign(second=second, ruwe=real.sample().stars.ruwe)


def main(count: int = 60) -> None:
    known = literature()["donada2023_f"].dropna().index
    names = np.random.default_rng(1).permutation(known.intersection(rich_and_settled("dr3")))[
        :count
    ]
    rows, tables = zip(*filter(None, in_parallel(compare, names)), strict=True)
    found = pd.DataFrame(rows)
    print(f"{len(found)} clusters")
    print(found.agg(["mean", "sem", "median"]).T.assign(r=found.corr()["published"]).round(3))
    stars = pd.concat(table.assign(weight=1 / len(table) / len(tables)) for table in tables)
    print(
        "\n| binfrac's class | of all stars | in the second Gaussian | its share of raised RUWE |"
    )
    for kind in stars.columns[:-3]:
        inside = stars[kind] * stars["second"]
        print(
            f"| {kind} | {stars[kind] @ stars['weight']:.3f} | {inside @ stars['weight']:.3f} | "
            f"{np.average(stars['ruwe'] > RAISED_RUWE, weights=inside):.1%} |"
        )
    rate = np.average(stars["ruwe"] > RAISED_RUWE, weights=1 - stars["second"])
    print(f"In the first Gaussian, {rate:.1%} have a raised RUWE.")


if __name__ == "__main__":
    clusters("dr3")
    main(*map(int, sys.argv[1:]))
