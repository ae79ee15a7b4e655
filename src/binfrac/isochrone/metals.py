"""What other metals would do to an isochrone's masses, for a file with one metallicity."""

from dataclasses import replace

import numpy as np

from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.models import Isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.isochrone.sequence import main_sequence
from binfrac.photometry.system import GAIA

_USUAL_LOG_AGE = 10.1  # Of a metal-poor cluster whose isochrone states none (judgement).
_UNEVOLVED = 1.0  # Stars this many mag below the turn-off are compared (judgement).


def with_masses_of_other_metals(isochrone: Isochrone, step: float) -> Isochrone:
    """Return the isochrone with the masses that its stars would have at `step` dex more in [M/H].

    The change is that of the offline grid's dwarfs at a fixed G, so the isochrone may be in any
    bands. Its colours stay, since the fit of the ridge would undo a change in them.
    """
    log_age, metallicity = isochrone.log_age or _USUAL_LOG_AGE, isochrone.metallicity or 0.0
    own, other = (
        main_sequence(select_isochrone(parsec_grid(), log_age, metals), GAIA.usual.name, 0, 0, 0)
        for metals in (metallicity, metallicity + step)
    )
    g = np.linspace(min(own.g.max(), other.g.max()), own.turn_off_g + _UNEVOLVED, 30)
    factor = np.interp(isochrone.mass, own.mass_at(g), other.mass_at(g) / own.mass_at(g))
    return replace(isochrone, mass=isochrone.mass * factor)
