"""The calibration on SIMULATED clusters like real ones: `calibration.py [COUNT [KIND]]`."""

import sys
from functools import cache

import numpy as np
from lists import CONE, in_parallel, stages_of

from binfrac.messages import Remarks
from binfrac.pipeline.stages import Stages
from binfrac.studies.calibration import Batch, Trial, run_trial, summarise
from binfrac.studies.field_stars import FieldStars, field_stars

# The list, the cluster, and the number of stars if it is not the real one.
KINDS = {
    "clean": ("dr3", "NGC_2682", None),
    "dusty": ("dr3", "NGC_1647", None),
    "dustiest": ("dr3", "NGC_6124", None),
    "sparse": ("dr3", "NGC_1545", 80),
    "blurred": ("edr3", "Berkeley_9", None),
    "tiny": ("dr3", "NGC_1545", 20),
}


@cache
def real(kind: str) -> Stages:
    return stages_of(*KINDS[kind][:2])


@cache
def field(kind: str) -> FieldStars:
    return field_stars(real(kind), CONE)


def trial(kind: str, index: int) -> Trial:
    return run_trial(real(kind), field(kind), index, KINDS[kind][2])


def slopes(row: dict) -> str:
    if row["expected_slope"] is None:
        return " | "
    return f"{row['slope']:.2f} ± {row['slope_error']:.2f} | {row['expected_slope']:.2f}"


def main(count: int, kinds: list[str]) -> None:
    for kind in kinds:
        stages = real(kind)
        dust, grade = stages.reddening(), stages.grade().measures
        trials = in_parallel(trial, [kind] * count, range(count))
        found = summarise([Batch(trials, [])], stages.settings, Remarks(quiet=True))
        print(
            f"\n{kind}: {count} like {stages.name}, with {KINDS[kind][2] or grade['stars']:.0f} "
            f"stars, a spread of {dust.spread:.2f} mag, a blur of {grade['blur']:.2f} and "
            f"{grade['field_share']:.0%} field stars. Passed: {found['passed']}."
        )
        print("| q | bias | typical error | 68% covers | 95% covers | rms pull | slope | implied |")
        for q, row in found["binary_fraction"].items():
            print(
                f"| {q} | {row['bias']:+.3f} ± {row['bias_error']:.3f} | "
                f"{np.median(row['sigma']):.3f} | {row['coverage_68']:.0%} | "
                f"{row['coverage_95']:.0%} | {row['rms_pull']:.2f} | {slopes(row)} |"
            )
        for name, bins in found["stars"].items():
            pairs = zip(bins["predicted"], bins["true"], bins["stars"], strict=True)
            print(
                name, ", ".join(f"{p:.2f} is {true:.2f} ({n})" for p, true, n in pairs), flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:] or list(KINDS))
