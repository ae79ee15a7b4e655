"""The magnitudes between which a cluster's binaries show."""

import numpy as np
import pandas as pd

from binfrac.isochrone.contraction import turn_on_mass
from binfrac.isochrone.sequence import Sequence
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.colours import colour_of, measured_colour
from binfrac.photometry.system import System

BELOW_TURN_OFF = 1.0
# M dwarfs below this mass, and A stars above that, show their companions poorly.
_LIGHTEST, _HEAVIEST = 0.45, 1.6
_LEAST_SLOPE = 0.04
# Other telescopes' lists end where a colour's error reaches this, on the scale of G-RP.
_WORST_ERROR = 0.04
_NARROWEST, _WIDENED = 1.0, 1.5
_FAINT_LIMIT, _CONTRACTION = "the data's faint limit", "the pre-main-sequence"


def _depth(members: pd.DataFrame, system: System) -> float:
    """Where the counts have fallen to a tenth of their peak, or the errors hide the twins."""
    colour, first = system.temperature, system.magnitude.column
    stars = members[measured_colour(members, colour).notna()].sort_values(first)
    error = np.hypot(stars[colour.blue.error_column], stars[colour.red.error_column])
    typical = error.rolling(max(15, len(stars) // 50), center=True, min_periods=1).median()
    precise = stars[first][typical < max(_WORST_ERROR * colour.unit, 1.5 * typical.min())]
    levels = np.arange(stars[first].min(), stars[first].max() + 0.1, 0.1)
    counts = np.diff(np.searchsorted(stars[first], [levels - 0.5, levels + 0.5]), axis=0)[0]
    return float(min(levels[counts >= counts.max() / 10][-1], precise.max()))


def faint_limit(members: pd.DataFrame, max_parallax_error: float | None, system: System) -> float:
    """Where the catalogue ends, or where the cut on parallax error starts to take members."""
    first = system.magnitude.column
    limit = members[first].quantile(0.99) - 0.1
    if not system.is_gaia:
        limit = min(limit, _depth(members, system))
    if max_parallax_error:
        by_g = members.sort_values(first)
        typical = by_g["parallax_error"].rolling(15, center=True, min_periods=1).median()
        safe = by_g[first][typical < 0.7 * max_parallax_error * members["parallax"].median()]
        limit = min(limit, safe.max())
    return float(limit)


def bright_limit(members: pd.DataFrame, system: System) -> float:
    """That of the bluest members. Above it, a list that was cut in colour holds only binaries."""
    g = members[system.magnitude.column]
    # Without a cut on astrometry, the bluest stars of the upper half may be faint field stars.
    upper = members[
        g < (g.median() if members["parallax"].count() or system.is_gaia else g.quantile(0.15))
    ]
    colour = colour_of(upper, system.temperature).fillna(colour_of(upper, system.usual))
    bluest = colour.nsmallest(
        max(3, len(upper) // 20 if not system.is_gaia else len(members) // 40)
    ).index
    return float(g[bluest].median()) + 0.1


def _refusal(
    causes: tuple[str, str], ends: tuple[float, float], log_age: float | None, band: str
) -> str:
    finding = (
        f"no usable main sequence is left between {causes[0]} ({band} = {ends[0]:.2f}) and "
        f"{causes[1]} ({band} = {ends[1]:.2f})."
    )
    if causes[1] == _CONTRACTION:
        return (
            f"The cluster is too young: at log age {log_age:.2f}, {finding} Contracting stars "
            "spread in luminosity as binaries do. If that age is wrong, give --log-age."
        )
    return (
        f"The members do not reach far enough down the main sequence: {finding} Use deeper data, "
        "check the age and the distance, or choose the range with --g-range (cmd.g_range)."
    )


def default_range(
    sequence: Sequence, log_age: float | None, data: tuple[float, float], remarks: Remarks
) -> tuple[float, float]:
    """`sequence` is in the usual colour, and `data` holds the list's own limits."""
    turn_on, band = turn_on_mass(log_age), sequence.system.magnitude
    faint_ends = {
        _FAINT_LIMIT: min(data[1], band.limits[1]),
        "the M dwarfs": sequence.g_at(_LIGHTEST),
        _CONTRACTION: sequence.g_at(max(turn_on, 0.1)),
    }
    levels = np.arange(sequence.turn_off_g, sequence.g_at(0.8), 0.05)
    steep = levels[
        sequence.colour_at(levels + 0.75) - sequence.colour_at(levels)
        < 0.75 * _LEAST_SLOPE * sequence.colour.unit
    ]
    firm_ends = {
        "the turn-off": sequence.turn_off_g + BELOW_TURN_OFF,
        "saturation": band.limits[0],
        "the data's bright limit": data[0],
    }
    bright_ends = firm_ends | {
        "the steep upper sequence": steep.max(initial=-np.inf),
        "the rapid rotators": sequence.g_at(max(_HEAVIEST, 2 * turn_on)),
    }
    faint_cause, faint = min(faint_ends.items(), key=lambda item: item[1])
    bright_cause, bright = max(bright_ends.items(), key=lambda item: item[1])
    finding = f"clear of {bright_cause} and {faint_cause}"
    say = remarks.note
    if faint - bright < _NARROWEST and faint_cause == _FAINT_LIMIT:
        # A poor range gives a wide interval and a low grade, which tells more than a refusal.
        faint, finding = min(data[1], faint_ends[_CONTRACTION]), f"which reaches {bright_cause}"
        bright_cause, firm = max(firm_ends.items(), key=lambda item: item[1])
        bright, say = max(firm, min(bright, faint - _WIDENED)), remarks.warn
        finding += ", since the members end too soon to keep clear of that"
    bright, faint = round(float(bright), 2), round(float(faint), 2)
    if faint - bright < _NARROWEST:
        raise BinfracError(
            _refusal((bright_cause, faint_cause), (bright, faint), log_age, band.label)
        )
    say(f"Range: {band.label} from {bright} to {faint}, {finding} (cmd.g_range).")
    return bright, faint
