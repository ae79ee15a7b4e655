"""Other telescopes: `telescopes.py [ground] [releases] [globular] [crowded] [growth]`."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from lists import DATA, in_parallel, outcome

import binfrac

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import crowded as simulated
from same_stars import on_the_same_stars, two_releases

GROUND = [
    ("M67", "V I"),
    ("M67", "g i"),
    ("M67", "V B R I U"),
    ("M67", "g r i z u J H Ks"),
    ("M37", "g i"),
    ("M37", "g r i J H Ks"),
]


def compared(analyses: list) -> str:
    first, second = map(outcome, analyses)
    cells = [f"{o['f']:.3f} ± {o['error']:.3f} ({o['grade']})" for o in (first, second)]
    apart = (first["f"] - second["f"]) / np.hypot(first["error"], second["error"])
    return f"{first['stars']:.0f} | {' | '.join(cells)} | {apart:+.1f} |"


def from_the_ground(cluster: str, bands: str) -> str:
    return f"| {cluster} | {bands} | {compared(on_the_same_stars(DATA, cluster, bands.split()))}"


def ground() -> None:
    print("| cluster | bands | stars | ground | Gaia | apart, in sigma |")
    print(*in_parallel(from_the_ground, *zip(*GROUND, strict=True)), sep="\n")


def in_each_release(cluster: str) -> str:
    return f"| {cluster} | {compared(two_releases(DATA, cluster))}"


def releases() -> None:
    print("| cluster | stars | DR2 | EDR3 | apart, in sigma |")
    names = ["M67", "Pleiades", "Hyades", "alphaPer", "ComaBer", "IC2602", "IC2391"]
    print(*in_parallel(in_each_release, names), sep="\n")


def globular() -> None:
    summary = binfrac.analyse(
        DATA / "bands/ngc4147_acs.dat.gz",
        columns={"F606W": "Vvega", "F814W": "Ivega"},
        isochrone=DATA / "bands/padova_acs_z0004.dat.gz",
    ).summary
    error = summary["systematic_error"]
    print(summary["models"]["A"]["binary_fraction"]["0.5"], error["total"], error["sources"])
    print(summary["grade"], summary["grade_measures"], summary["cluster_parameters"])


def one_crowded(f_b: float, qualities: bool, blends: bool, seed: int) -> tuple[float, float]:
    table = simulated.crowded_cluster(8000, f_b, seed, qualities=qualities)
    found = outcome(simulated.stages(table, priors={} if blends else {"chance_blends": [0, 0]}))
    return found["f"], found["error"]


def crowded() -> None:
    print("SIMULATED\n| truth | qualities | blends modelled | mean | its error | typical error |")
    for case in ((0, False, False), (0, False, True), (0, True, True), (0.06, True, True)):
        f, error = np.transpose(in_parallel(one_crowded, *([x] * 4 for x in case), range(1, 5)))
        cells = f"{f.mean():.4f} | {f.std(ddof=1) / 2:.4f} | {error.mean():.4f}"
        print(f"| {case[0] / 2} | {case[1]} | {case[2]} | {cells} |")


def timed(count: int) -> tuple[int, float, float, float]:
    table = simulated.crowded_cluster(count, 0.06, qualities=True)
    binfrac.analyse(table[:500], **simulated.KNOWN)  # It loads the kernels.
    start = time.perf_counter()
    summary = binfrac.analyse(table, **simulated.KNOWN).summary
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    found = summary["models"]["A"]["binary_fraction"]["0.5"]["median"]
    return summary["n_fitted"], time.perf_counter() - start, megabytes, found


def growth() -> None:
    print("SIMULATED\n| stars | fitted | seconds | MB | f_B(q > 0.5) |")
    for count in (10_000, 30_000, 100_000):
        with ProcessPoolExecutor(1) as pool:
            row = pool.submit(timed, count).result()
        print("| {} | {} | {:.0f} | {:.0f} | {:.4f} |".format(count, *row), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ground, releases, globular, crowded, growth)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
