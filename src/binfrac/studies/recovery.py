"""Are true binaries lost? Plant companions on the real stars, and see how many come back."""

from dataclasses import dataclass, replace

import numpy as np

from binfrac.config.project import changed
from binfrac.messages import BinfracError
from binfrac.pipeline.fitting import for_study, same_diagram
from binfrac.pipeline.stages import Stages
from binfrac.simulation.planting import planted_ratios, with_companions
from binfrac.storage import Array

# The range ends this many mag above the list's limit, so that pairs can rise into it (judgement).
_HEADROOM = 1.4
_SHORTEST_RANGE = 1.0  # In mag, as for the headline (judgement).


@dataclass(frozen=True)
class Planting:
    """A planting holds how far f_B(q > 0.5) should rise, and how far its median rose."""

    expected: float
    rise: float


def _primaries(real: Stages) -> tuple[Array, Array]:
    """Return each member's primary mass, in solar masses, and the q of any clear companion.

    A star that was not fitted is taken to be single.
    """
    table, diagram = real.members().table, real.diagram()
    stars = real.stars().table.astype({"source_id": str}).drop_duplicates("source_id", keep=False)
    stars = stars.set_index("source_id").reindex(table["source_id"].astype(str))
    is_pair = stars["p_q_above_half"].to_numpy() > 0.5
    single = diagram.sequence.mass_at(table[diagram.system.magnitude.column].to_numpy(float))
    return np.where(is_pair, stars["mass_median"], single), np.where(is_pair, stars["q_median"], 0)


def unplanted(real: Stages) -> Stages:
    """Return a quick analysis of the real stars, over a range that new pairs can rise into.

    The age, the extinction and the bands stay the `real` cluster's.
    """
    diagram = real.diagram()
    bright, faint = diagram.g_range
    faint = round(min(faint, float(diagram.stars.g.max()) - _HEADROOM), 2)
    if faint - bright < _SHORTEST_RANGE:
        raise BinfracError(
            f"The list is too shallow for planted binaries. It must reach {_HEADROOM} mag past a "
            f"range of {_SHORTEST_RANGE:g} mag, so that pairs can rise into that. Use deeper data."
        )
    cmd = same_diagram(diagram) | {"g_range": (bright, faint)}
    kept = {"parameters": real.parameters(), "isochrone": real.isochrone()}
    settings = changed(for_study(real.settings), {"cmd": cmd})
    return real.branch("members", settings, members=real.members(), **kept)


def planted(real: Stages, before: Stages, index: int) -> tuple[Stages, float]:
    """Return the analysis `before` with companions planted, and the share planted above q = 0.5.

    That share is of the primaries in the range. `index` numbers the planting, and seeds it.
    """
    members, (mass, old_q) = real.members(), _primaries(real)
    new_q = planted_ratios(mass, np.random.default_rng([real.settings.seed, index]))
    table = with_companions(members.table, real.diagram().sequence, mass, old_q, new_q)
    kept = {"parameters": real.parameters(), "isochrone": real.isochrone()}
    after = before.branch("members", members=replace(members, table=table), **kept)
    lightest, heaviest = before.sample().window.mass_range
    return after, float(np.mean(new_q[(mass > lightest) & (mass < heaviest)] > 0.5))


def run_planting(real: Stages, before: Stages, index: int) -> Planting:
    """Plant companions and fit again. `before` is the `unplanted` analysis of the `real` one.

    With a share s planted above q = 0.5, the fraction f should rise by s (1 - f).
    """
    after, share = planted(real, before, index)
    old, new = (stages.fitted(stages.headline).headline()["median"] for stages in (before, after))
    return Planting(share * (1 - old), new - old)
