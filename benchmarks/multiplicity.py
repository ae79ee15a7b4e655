"""The multiplicity against the truth and against other work.

python benchmarks/multiplicity.py [simulated | astromet | members | orbits | pleiades]
"""

import sys
from contextlib import suppress
from itertools import product
from os import environ
from pathlib import Path

import numpy as np
import pandas as pd
from lists import DATA, MEMBERS, clusters, in_parallel
from profiles import free_stages

from binfrac.config.project import changed
from binfrac.messages import BinfracError
from binfrac.pipeline.stages import Stages
from binfrac.sampling.posterior import sigma

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from observed_orbits import simulate
from wide_pairs import stages_for

SEEDS = int(environ.get("SEEDS", 6))
LAWS = ("field", "flat", "close", "wide")
DISTANCES = (150, 400, 800)
PLEIADES = DATA / "catalogues/pleiades_dr3.csv"


def _pull(bounds: dict, true: float) -> float:
    miss = bounds["median"] - true
    return miss / abs(bounds["median"] - bounds["lower" if miss > 0 else "upper"])


def _one_simulation(case: tuple) -> dict:
    parsecs, law, seed, more = case
    rng = np.random.default_rng([parsecs, LAWS.index(law), seed])
    drawn = {"binary_fraction": rng.uniform(0.3, 0.7), "q_index": rng.uniform(-0.4, 0.4)}
    drawn["triple_share"] = rng.uniform(0, 0.35)
    clip = more.pop("clip", None)
    table, truth = simulate(parsecs, 800, rng.integers(2**31), law=law, **drawn, **more)
    chosen = {"membership": {}} if "field_stars" in more else {}
    stages = stages_for(clip(table) if clip else table, 5 * np.log10(parsecs / 10), **chosen)
    if not stages.multiplicity():  # A clipped list may pass for one that was cut on RUWE.
        return {"parsecs": parsecs, "law": law, "usable": False}
    found, inside = stages.multiplicity().described, stages.sample().window.mass_range
    q = truth["q"][truth["mass"].between(*inside)]
    row = {"parsecs": parsecs, "law": law, "usable": found["grade"] != "unusable"}
    for limit in ("0.2", "0.5"):
        # The realised share is the truth, so an honest interval is wider than its scatter.
        bounds, true = found["fraction"][limit], np.mean(q > float(limit))
        row[f"bias {limit}"], row[f"error {limit}"] = bounds["median"] - true, sigma(bounds)
        above = 1 - float(limit) ** (1 + drawn["q_index"])
        expected = drawn["binary_fraction"] * above * (1 + drawn["triple_share"] * (1 - above))
        pull = abs(_pull(bounds, expected))
        row[f"68% {limit}"], row[f"95% {limit}"] = pull < 1, pull < 2
    listed = table[(table["true_system"] >= 0) & ~table["true_is_secondary"]]
    listed = listed[listed["phot_g_mean_mag"].between(*stages.diagram().g_range)]
    kept = listed["source_id"].astype(str).isin(stages.members().table["source_id"])
    is_pair = listed["true_q"] > 0
    lost = 1 - kept[is_pair].mean() / kept[~is_pair].mean()
    return row | {"lost": lost, "estimated": found["lost_to_membership"]}


def simulated(laws: tuple[str, ...] = LAWS, **more: object) -> None:
    """SIMULATED clusters, with random binary fractions, P(q) and triples."""
    cases = [(*case, dict(more)) for case in product(DISTANCES, laws, range(SEEDS))]
    rows = pd.DataFrame(in_parallel(_one_simulation, cases))
    rows = rows.astype({name: float for name in rows if name != "law"})
    for by in ("parsecs", "law"):
        print(
            rows.groupby(by)
            .mean(numeric_only=True)
            .drop(columns="parsecs", errors="ignore")
            .round(3)
            .to_string()
        )
    print(len(rows), "clusters", rows.mean(numeric_only=True).round(3).to_dict())
    print("errors of the biases", rows.filter(like="bias").sem().round(3).to_dict())


def astromet() -> None:
    """The same, with the RUWE of an outside code."""
    from astromet_orbits import with_astromet

    simulated(astrometry=with_astromet)


def _clipped(table: pd.DataFrame) -> pd.DataFrame:
    """The stars within three robust sigmas in parallax and motion, as in many published lists."""
    offsets = table[["parallax", "pmra", "pmdec"]] - table[["parallax", "pmra", "pmdec"]].median()
    errors = table[["parallax_error", "pmra_error", "pmdec_error"]].to_numpy()
    sigmas = np.hypot(1.48 * offsets.abs().median().to_numpy(), errors / table[["ruwe"]].to_numpy())
    return table[np.sum((offsets / sigmas) ** 2, axis=1) < 3**2]


def members() -> None:
    """The same in a field, from which binfrac chooses the members, and then in a clipped list."""
    simulated(("field", "close"), field_stars=2500)
    simulated(("field", "close"), clip=_clipped)


def _stars(name: str) -> pd.DataFrame:
    with suppress(BinfracError):
        stages = free_stages(name)
        return stages.stars().table.assign(
            parsecs=10 ** (stages.diagram().distance_modulus / 5 + 1)
        )
    return pd.DataFrame()


def orbits() -> None:
    """SB9's orbits, of which the fit is told nothing."""
    known = pd.read_csv(DATA / "bands/orbits.csv", dtype={"Source": str})
    stars = pd.concat(in_parallel(_stars, known["Name"].unique()))
    both = known.merge(stars, left_on="Source", right_on="source_id")
    columns = ["Name", "parsecs", "g", "period_days", "q", "p_binary", "p_outlier", "p_companion"]
    for label, rows in (("within", both["parsecs"] < 500), ("beyond", both["parsecs"] >= 500)):
        for periods, part in both[rows].groupby(both["period_days"] > 30):
            sure = part[["p_binary", "p_companion"]].gt(0.9).sum().to_dict()
            print(f"{label} 500 pc, {'over' if periods else 'under'} 30 days: {len(part)}", sure)
    print(both[(both["period_days"] > 30) & (both["p_companion"] < 0.9)][columns].round(2))


def summed(decades: list[dict], key: str, low: float, high: float) -> str:
    """Return the fraction from `low` to `high` au, with a rough error that ignores covariance."""
    shares = np.diff(np.log10(np.clip([row["au"] for row in decades], low, high)))[:, 0]
    values, errors = np.array([(row[key]["median"], sigma(row[key])) for row in decades]).T
    return f"{shares @ values:.3f} +- {np.linalg.norm(shares * errors):.3f}"


def pleiades() -> None:
    """Chulkov (2025): 0.164 above q = 0.6. Chulkov et al. (2025): 0.10 above 0.5 at 27 to 1,350 au.

    Torres et al. (2021): 0.25 at periods under 10,000 days, which is within about 10 au.
    """
    given = {"isochrone": {"log_age": 8.0}, "cmd": {"extinction": 0.18}}
    free = changed(MEMBERS, given | {"membership": {"members_only": None}})
    for label, stages in (
        ("DR3", Stages("Pleiades", free, PLEIADES)),
        ("EDR3 list", free_stages("Melotte_22")),
    ):
        summary = stages.summary()
        found, model = summary["multiplicity"], summary["models"]["A"]
        print(label, summary["n_fitted"], np.round(summary["mass_range"], 2), found["grade"])
        print("  q > 0.6:", found["fraction"]["0.6"], model["binary_fraction"]["0.6"])
        print("  with_resolved:", model["with_resolved"]["0.6"])
        print("  lost:", found["lost_to_membership"], "unsolved:", found["without_astrometry"])
        decades = found["by_separation"]
        print("  within 10 au:", summed(decades, "fraction", 0.01, 10))
        print("  q > 0.5 at 27 to 1,350 au:", summed(decades, "fraction_above_half", 27, 1350))


if __name__ == "__main__":
    clusters("edr3")
    parts = {p.__name__: p for p in (simulated, astromet, members, orbits, pleiades)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
