"""How often a cut is found, in lists with and without one: `cut_lists.py [COUNT] [PART ...]`.

The parts are `whole`, `clipped`, `ruwe` and `no_binaries`. The first takes COUNT random lists of
the EDR3 table, and the second and the last a tenth as many. All take about five core-minutes.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from lists import MEMBERS, clusters, in_parallel, literature, stages_of

from binfrac.binaries.window import Window
from binfrac.catalogue.ruwe import ruwe_limit
from binfrac.config.project import changed
from binfrac.config.sources import Simulation
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.gaia import archive_column
from binfrac.photometry.system import GAIA
from binfrac.pipeline.stages import Stages
from binfrac.simulation.cone import simulate_cone
from binfrac.simulation.dust_maps import log_normal, random_field, reddened

# Each clip's height above the ridge and its distance to the red of it, in mag.
CLIPS = ((0.4, 0.0), (0.45, 0.0), (0.6, 0.0), (0.0, 0.08))


def shuffled(least: int = 0) -> list[str]:
    known = literature().dropna(subset=["log_age", "av"]).index
    names = [name for name, size in clusters("edr3").sizes.items() if size >= least]
    return list(np.random.default_rng(1).permutation([name for name in names if name in known]))


def is_flagged(stages: Stages) -> float:
    """1 if a red edge is found, 0 if not, and NaN if the list is refused."""
    try:
        return float(stages.red_edge() is not None)
    except BinfracError:
        return np.nan


def as_published(name: str) -> float:
    return is_flagged(stages_of("edr3", name))


def whole(count: int) -> None:
    flags = pd.Series(in_parallel(as_published, names := shuffled()[:count]), names)
    print(f"Whole lists: {flags.sum():.0f} of {flags.count()}", *flags.index[flags == 1])


def clip(table: pd.DataFrame, window: Window, height: float, distance: float) -> pd.DataFrame:
    """Clip the observed colours, before any dust is taken off. The turn-off stays whole."""
    too_red = table["bp_rp"] > window.sequence.colour_at(table["g_mag"] + height) + distance
    return table[~(too_red & (table["g_mag"] > window.bright - 0.5))].reset_index(drop=True)


def under_clips(name: str) -> dict:
    try:
        stages = stages_of("edr3", name)
        grade, window = stages.grade().grade, stages.sample().window
    except BinfracError:
        return {}
    edits = {(h, d): partial(clip, window=window, height=h, distance=d) for h, d in CLIPS}
    flags = {key: is_flagged(stages_of("edr3", name, edit=edit)) for key, edit in edits.items()}
    return {"grade": grade, "lists": 1} | flags


def clipped(count: int) -> None:
    print("Lists of 200 members or more that are flagged, by (height, distance) of the clip:")
    rows = pd.DataFrame(in_parallel(under_clips, shuffled(200)[: count // 10]))
    print(rows.groupby("grade").sum().astype(int))


def ruwe(count: int) -> None:
    print("The share of lists that are flagged, each judged alone, by the cut on RUWE:")
    tables = [clusters("edr3").read(name, Remarks(quiet=True))[0] for name in clusters("edr3")]
    cuts = (1.2, 1.4, 2, np.inf)
    flags = pd.DataFrame(
        {cut: [ruwe_limit(t[t["ruwe"] < cut]) is not None for t in tables] for cut in cuts}
    )
    rich_and_near = np.array([len(t) >= 200 and t["parallax"].median() > 1 for t in tables])
    print(flags.groupby(np.where(rich_and_near, "200 members, within 1 kpc", "others")).mean())
    print(f"Of {len(tables)} whole lists: {flags[np.inf].sum()}")
    print("Whole tables:", {release: clusters(release).ruwe_limit for release in ("edr3", "dr3")})


def without_binaries(seed: int) -> Stages:
    """A SIMULATED cluster of single stars, behind log-normal dust that is partly uncorrelated."""
    rng = np.random.default_rng(seed)
    size = {"systems": int(rng.choice([300, 1000, 3000])), "parsecs": rng.uniform(300, 1500)}
    settings = Simulation(field_stars=0, binary_fraction=0, extinction=0, seed=seed, **size)
    table, mean, white = simulate_cone(settings), rng.uniform(0.1, 1.5), rng.uniform(0, 0.7)
    sky = table[["ra", "dec"]].to_numpy() - settings.position
    field = random_field(sky, np.median(np.hypot(*sky.T)), rng)
    field = np.sqrt(1 - white**2) * field + white * rng.standard_normal(len(table))
    bands = {band.name: table[archive_column(band)].to_numpy() for band in GAIA.bands}
    bands = reddened(bands, 0.0, log_normal(mean, rng.uniform(0.05, 0.35) * mean, field))
    table = table.assign(**{archive_column(band): bands[band.name] for band in GAIA.bands})
    given = {"isochrone": {"log_age": settings.log_age}, "cmd": {"extinction": mean}}
    return Stages("SIMULATED", changed(MEMBERS, given), table)


def simulated(seed: int) -> float:
    return is_flagged(without_binaries(seed))


def no_binaries(count: int) -> None:
    flags = pd.Series(in_parallel(simulated, range(count // 10)))
    print(f"SIMULATED dusty clusters with no binaries: {flags.sum():.0f} of {flags.count()}")


if __name__ == "__main__":
    count, *parts = sys.argv[1:] or ["500"]
    clusters("edr3")
    for part in parts or ("whole", "clipped", "ruwe", "no_binaries"):
        globals()[part](int(count))
