"""Triples on SIMULATED clusters like M67, and on M67 itself: `triples.py [COUNT]`."""

import sys
from functools import cache

import numpy as np
from lists import MEMBERS, in_parallel
from samples import M67_FILES

from binfrac.config.project import changed
from binfrac.pipeline.stages import Stages
from binfrac.report.table_formats import cell_text
from binfrac.studies.calibration import fit_lookalike
from binfrac.studies.field_stars import field_stars
from binfrac.studies.lookalike import Truth, simulate_like

F_B, SHARES = 0.45, (0.0, 0.15, 0.35)


@cache
def m67(*models: str) -> Stages:
    """As config/m67_defaults.yaml."""
    update = {"membership": {"members_only": False}, "cmd": {"extinction": 0.12}, "models": models}
    update |= {"custom_models": {"pairs": {"triples": False}}, "window": {"height": 1.35}}
    files = M67_FILES / "m67_gaia_edr3.csv", M67_FILES / "MIST_iso_5GYr_06Fe.txt"
    return Stages("M67", changed(MEMBERS, update | {"catalogue": {"release": "EDR3"}}), *files)


def trial(share: float, index: int) -> list[float]:
    """f_T and its error, and the misses in f_B(q > 0.5) of model A and of one without triples."""
    real, rng = m67("A"), np.random.default_rng(index)
    lookalike = simulate_like(real, Truth(F_B, share), field_stars(real), rng)
    fits = [fit_lookalike(m67(name), lookalike, index).fitted(name) for name in ("A", "pairs")]
    f_t = fits[0].posterior.samples[:, fits[0].posterior.names.index("f_T")]
    misses = [
        np.median(fit.binary_fractions()[:, 4]) - lookalike.binary_fraction[4] for fit in fits
    ]
    return [np.median(f_t), f_t.std(), *misses]


def main(count: int) -> None:
    for name, model in m67("A", "pairs").summary()["models"].items():
        print(
            f"M67, {name}: f_B(q > 0.5) = {cell_text(model['binary_fraction']['0.5'])}, f_T = "
            f"{cell_text(model['parameters'].get('f_T'))}, ln Z = {model['ln_z']:.2f}"
        )
    print("\n| true f_T | fitted | its error | bias of f_B(q > 0.5), model A | without triples |")
    m67("A").fitted("A")
    for share in SHARES:
        found = np.array(in_parallel(trial, [share] * count, range(count)))
        cells = [f"{c.mean():+.3f} ± {c.std() / np.sqrt(count - 1):.3f}" for c in found.T]
        cells[1] = f"{found[:, 1].mean():.3f}"
        print(f"| {share * F_B:.3f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
