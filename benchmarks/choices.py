"""How far real clusters move with each choice: `choices.py [blends] [field] [colour] [error]`."""

import sys
from functools import cache

import numpy as np
import pandas as pd
from lists import clusters, in_parallel, literature, outcome, rich_and_settled, stages_of

from binfrac.config.project import changed
from binfrac.messages import Remarks
from binfrac.report.finished_studies import with_studies
from binfrac.studies import systematics

BLENDED = ("NGC_2682", "Melotte_22", "NGC_752", "NGC_2287")
WIDE_FIELD = {"priors": {"field_centre": (-1, 2), "field_width": (0.15, 1.2)}}


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


@cache
def sample() -> list[str]:
    """Three clusters that once moved far, and a random draw of the rich ones."""
    names = [n for n in rich_and_settled("edr3", 200) if np.isfinite(literature()["av"][n])]
    chosen = ["NGC_2682", "NGC_2287", "NGC_6709", *np.random.default_rng(1).permutation(names)]
    return list(dict.fromkeys(map(str, chosen)))[:24]


def with_blends(name: str, share: float, seed: int) -> dict:
    """SIMULATED neighbours, with a mean of 5% of the star's RP flux and a BP-RP of 1.4 ± 0.4."""

    def blend(table: pd.DataFrame) -> pd.DataFrame:
        rng, count = np.random.default_rng(seed), len(table)
        light = rng.exponential(0.05, count) * (rng.random(count) < share)
        bluer = 10 ** (0.4 * (table["bp_rp"] - rng.normal(1.4, 0.4, count)))
        table["bp_mag"] -= 2.5 * np.log10(1 + light * bluer)
        table["rp_mag"] -= 2.5 * np.log10(1 + light)
        return table.assign(bp_rp=table["bp_mag"] - table["rp_mag"])

    stages = stages_of("edr3", name, edit=blend)
    return outcome(stages) | {"blended": stages.headline_stars().table["p_blend"].mean()}


def blends() -> None:
    print("\n| cluster | as it is | 8% blended | 30% blended | share found |")
    for name in BLENDED:
        cases = [(name, share, seed) for share in (0.08, 0.3) for seed in (1, 2, 3)]
        clear, *found = in_parallel(with_blends, *zip((name, 0, 1), *cases, strict=True))
        shares = pd.DataFrame(found[:3]), pd.DataFrame(found[3:])
        spans = " | ".join(f"{own['f'].min():.3f} to {own['f'].max():.3f}" for own in shares)
        seen = ", ".join(
            f"{x:.0%}" for x in (clear["blended"], *(s["blended"].mean() for s in shares))
        )
        print(
            f"| {name} | {clear['f']:.3f} ± {clear['error']:.3f} | {spans} | {seen} |", flush=True
        )


def in_wide_field(name: str) -> dict:
    stages = stages_of("edr3", name)
    found = outcome(stages)
    if found["grade"] in ("unusable", "refused"):
        return {}
    wide = outcome(stages.branch("fit", changed(stages.settings, WIDE_FIELD)))
    classes = (stages.summary()["high_ruwe"] or {}).get("classes", {})
    return found | {"sigmas": (wide["f"] - found["f"]) / found["error"], "classes": classes}


def field() -> None:
    found = pd.DataFrame(filter(None, in_parallel(in_wide_field, sample()))).set_index("name")
    sigmas = found["sigmas"]
    print(f"\nWider limits move {len(found)} usable clusters by, in sigma:")
    print(f"  {_rms(sigmas):.2f} rms, and at most {sigmas.abs().max():.2f};")
    print(f"  {sigmas['NGC_2682']:+.2f} in M67, and {sigmas['NGC_2287']:+.2f} in NGC 2287.")
    for kind in found["classes"].iloc[0]:
        own = pd.DataFrame([classes[kind] for classes in found["classes"] if classes]).dropna()
        print(f"  {kind}: {np.average(own['rate'], weights=own['stars']):.1%} have a high RUWE")


def in_each_colour(name: str) -> list[dict]:
    analyses = [
        stages_of("edr3", name, {"cmd": {"colour": colour}}) for colour in ("BP-RP", "G-RP")
    ]
    if not (every := analyses[0].every_band()):
        return []
    default = np.percentile(every.binary_fractions()[:, 4], 50)
    return [(o := outcome(stages)) | {"shift": o.get("f", np.nan) - default} for stages in analyses]


def colour() -> None:
    found = pd.DataFrame([row for rows in in_parallel(in_each_colour, sample()) for row in rows])
    print("\n| colour | mean shift | rms, in sigma | graded good | their largest, in sigma |")
    for name, own in found.groupby("colour"):
        good = own[own["grade"] == "good"]
        print(
            f"| {name} | {own['shift'].mean():+.3f} | {_rms(own['colour_shift']):.1f} "
            f"| {len(good)} of {len(own)} | {good['colour_shift'].max():.1f} |"
        )


def both_ways(name: str) -> dict:
    """The quick error and the refits' by source, and how far a refit moves with the seed alone."""
    stages = stages_of("edr3", name)
    if (found := outcome(stages))["grade"] in ("unusable", "refused"):
        return {}
    study = systematics.Study(stages, [])
    # The triples' shift is never counted here, and is slow.
    rows = [row for key, of in systematics.GROUPS.items() if key != "triples" for row in of(study)]
    refits = {"systematics": systematics.summarise(rows, Remarks(quiet=True))}
    dear = with_studies(stages.summary(), refits)["systematic_error"]
    seed = study.shift("seed", "another", study.medians(), {"seed": 2}).shift
    both = {"quick": dear["reweighted"], "refitted": dear}
    return {
        (kind, source): size
        for kind, own in both.items()
        for source, size in (own["sources"] | {"total": own["total"]}).items()
    } | {("fit", "name"): name, ("fit", "error"): found["error"], ("fit", "seed"): seed[4]}


def error() -> None:
    """The first 14 of the sample set the quick error's allowance, so the others test it."""
    found = pd.DataFrame(filter(None, in_parallel(both_ways, sample()[14:]))).fillna(0.0)
    found.columns = pd.MultiIndex.from_tuples(found.columns)
    dear, sigma = found["refitted"], found["fit", "error"]
    cheap = found["quick"].reindex(columns=dear.columns, fill_value=0.0)
    print(f"\n{len(found)} usable clusters, of median error {sigma.median():.3f}.")
    print("| source | quick | refitted | rms difference | quick, in sigma | refitted, in sigma |")
    for source in dear:
        one, other = cheap[source], dear[source]
        cells = map(_rms, (one, other, one - other, one / sigma, other / sigma))
        print(f"| {source} | {' | '.join(f'{cell:.4f}' for cell in cells)} |")
    ratios = cheap["total"] / dear["total"]
    print(f"The totals' ratio runs from {ratios.min():.2f} to {ratios.max():.2f}, by cluster:")
    print(dict(zip(found["fit", "name"], ratios.round(2), strict=True)))
    noise = _rms(found["fit", "seed"] / sigma)
    print(f"Another seed alone moves a refit by {noise:.2f} sigma rms, which is in every source.")


if __name__ == "__main__":
    clusters("edr3")
    parts = {part.__name__: part for part in (blends, field, colour, error)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
