"""How the reddening stage's time and memory grow, on SIMULATED clusters like NGC 6124."""

import time
import tracemalloc

import numpy as np
from lists import stages_of

from binfrac.studies.calibration import fit_lookalike
from binfrac.studies.field_stars import field_stars
from binfrac.studies.lookalike import Truth, simulate_like


def main() -> None:
    real, first = stages_of("dr3", "NGC_6124"), 0.0
    print("| members | CPU seconds | over the first | peak memory |\n|---|---|---|---|")
    for count in (360, 1400, 7000):
        rng = np.random.default_rng(1)
        stages = fit_lookalike(
            real, simulate_like(real, Truth(0.4), field_stars(real), rng, count), 1
        )
        members, started = len(stages.diagram().stars), time.process_time()
        stages.reddening()
        seconds = time.process_time() - started
        first = first or seconds
        tracemalloc.start()
        stages.branch("reddening").reddening()
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"| {members} | {seconds:.1f} | {seconds / first:.1f} | {peak:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
