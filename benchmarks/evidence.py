"""Are the quoted errors of ln Z honest? Many seeds of dynesty and of importance sampling.

`python benchmarks/evidence.py [SEEDS]`
"""

import sys
import time

import numpy as np
from samples import LABEL, load_sample

from binfrac.binaries.methods import model_of
from binfrac.binaries.paper.cpu import CpuLikelihood
from binfrac.sampling.checkpoint import Checkpoint
from binfrac.sampling.evidence import importance_evidence
from binfrac.sampling.nested import run_dynesty


def main(seeds: int) -> None:
    sample, settings = load_sample()
    print(f"{LABEL}, seeds 1 to {seeds}\n")
    print("| model | method | mean ln Z | scatter | quoted error | CPU for each |")
    print("|---|---|---|---|---|---|")
    for name in ("A", "C"):
        model = model_of(sample, settings.model(name), settings.priors)
        nested, weighed = [], []
        for seed in range(1, seeds + 1):
            likelihood, started = CpuLikelihood(model), time.process_time()
            posterior = run_dynesty(likelihood, settings.dynesty, seed, Checkpoint())
            between = time.process_time()
            evidence = importance_evidence(likelihood, posterior, seed)
            assert evidence.reliable
            nested.append((posterior.run.ln_z, posterior.run.ln_z_error, between - started))
            weighed.append((evidence.ln_z, evidence.ln_z_error, time.process_time() - between))
        for method, runs in (("dynesty", nested), ("importance sampling", weighed)):
            ln_z, errors, seconds = np.transpose(runs)
            print(
                f"| {name} | {method} | {ln_z.mean():.2f} | {ln_z.std(ddof=1):.3f} "
                f"| {errors.mean():.3f} | {np.median(seconds):.2f} s |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 6)
