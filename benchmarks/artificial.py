"""What artificial stars change: `artificial.py [ngc1644] [simulated]`."""

import sys
from pathlib import Path

import numpy as np
from lists import DATA, in_parallel, outcome

import binfrac

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from crowded import stages
from imaged_cluster import imaged_cluster

SYSTEMS = 6000
PIXELS = 1400
SEEDS = range(1, 9)
TESTS = ("none", "with positions", "without positions", "spread evenly, with positions")


def _text(bounds: dict[str, float], decimals: int = 3) -> str:
    return (
        f"{bounds['median']:.{decimals}f} ± {(bounds['upper'] - bounds['lower']) / 2:.{decimals}f}"
    )


def _mean(values: np.ndarray) -> str:
    return f"{values.mean():.3f} ± {values.std(ddof=1) / np.sqrt(len(values)):.3f}"


def _of_ngc_1644(artificial: Path | None) -> dict:
    return binfrac.analyse(
        DATA / "published/ngc1644_gst.fits.gz",
        isochrone=DATA / "published/padova_acs_z008.dat.gz",
        artificial_stars=artificial,
    ).summary


def ngc1644() -> None:
    for summary in in_parallel(_of_ngc_1644, [None, DATA / "published/ngc1644.matchfake.gz"]):
        model, tested = summary["models"]["A"], summary["artificial_stars"]
        print("With artificial stars:" if tested else "Without artificial stars:")
        print(f"  {summary['n_fitted']} stars from {summary['g_range']}, graded {summary['grade']}")
        print(f"  f {_text(model['binary_fraction']['0.5'])}", summary["systematic_error"]["total"])
        print("  blends", {k: v for k, v in summary["grade_measures"].items() if "blends" in k})
        print("  slope", _text(summary["mass_function"]["slope"], 2), summary["grade_reasons"])
        for key in ("completeness", "colour_bias", "colour_error", "tail") if tested else ():
            print(
                f"  {key} at the range's ends",
                np.interp(summary["g_range"], tested["g"], tested[key]),
            )


def _fits(f_b: float, sunk: float, seed: int) -> list[tuple[float, ...]]:
    """Return f, its error, the segregation and whether it is usable, under each of TESTS."""
    catalogue, placed = imaged_cluster(SYSTEMS, f_b, PIXELS, 10, seed, sunk)
    even = imaged_cluster(SYSTEMS, f_b, PIXELS, 3, seed, sunk, evenly=True)[1]
    rows = []
    for artificial in (None, placed, placed.drop(columns=["x_in", "y_in"]), even):
        analysis = stages(catalogue)
        analysis.tables = {"artificial_stars": artificial}
        found = outcome(analysis)
        segregation = analysis.profiles().described()["segregation"]["median"]
        rows.append((found["f"], found["error"], segregation, found["grade"] != "unusable"))
    return rows


def simulated() -> None:
    print(
        "SIMULATED\n| truth | sunk | artificial stars | f | typical error | segregation | usable |"
    )
    for f_b, sunk in ((0.0, 0.0), (0.2, 0.0), (0.2, 1.0)):
        fits = np.array(in_parallel(_fits, [f_b] * len(SEEDS), [sunk] * len(SEEDS), SEEDS))
        for test, (f, error, rise, usable) in zip(TESTS, fits.transpose(1, 2, 0), strict=True):
            cells = (
                f"{_mean(f)} | {error.mean():.3f} | {_mean(rise)} | {usable.sum():.0f} of {len(f)}"
            )
            print(f"| {f_b / 2} | {bool(sunk)} | {test} | {cells} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ngc1644, simulated)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
