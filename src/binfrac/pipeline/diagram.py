"""Lay members and isochrone on one colour-magnitude diagram, with defaults from the data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.config.diagram import Placement
from binfrac.isochrone.contraction import turn_on_mass
from binfrac.isochrone.formats import Isochrone
from binfrac.isochrone.sequence import Sequence, main_sequence, reddening_law
from binfrac.messages import BinfracError, Remarks
from binfrac.storage import Array

if TYPE_CHECKING:
    from binfrac.cluster.age import ClusterParameters
    from binfrac.pipeline.members import Members


@dataclass(frozen=True)
class Diagram:
    """All members, the uncorrected sequence, and the magnitudes between which it is fitted.

    `extinction` is what was added to the isochrone, and `own_extinction` what it held already.
    `ridge_range` reaches past `g_range` where the data do, since secondaries lie there. Stars as
    bright as `dust_top` show their dust, though not their companions.
    """

    colour: str
    stars: Stars
    sequence: Sequence
    isochrone: str
    distance_modulus: float
    extinction: float
    g_range: tuple[float, float]
    ridge_range: tuple[float, float]
    dust_top: float = 0.0
    own_extinction: float = 0.0
    reddening_law: Array = field(default_factory=lambda: np.empty(0))

    @property
    def mean_extinction(self) -> float:
        return self.extinction + self.own_extinction

    def law_at(self, g: Array) -> Array:
        """The change of colour and of G per unit A0, a row for each star."""
        levels, *changes = self.reddening_law
        return np.column_stack([np.interp(g, levels, change) for change in changes])


def _check_range(diagram: Diagram, turn_off_g: float, turn_on: float, remarks: Remarks) -> None:
    (bright, faint), sequence = diagram.g_range, diagram.sequence
    if bright < sequence.g.min() + 0.25 or faint > sequence.g.max():
        raise BinfracError(
            f"The range G = {bright} to {faint} runs off the isochrone's main sequence, which "
            f"spans {sequence.g.min() + 0.25:.2f} to {sequence.g.max():.2f} at this distance. "
            "Mend --g-range (cmd.g_range), the age or the distance."
        )
    if bright < turn_off_g:
        remarks.warn(
            "The range reaches above the turn-off, where binaries hide. Narrow cmd.g_range."
        )
    if sequence.mass_at(faint) < 0.95 * turn_on:
        remarks.warn("The range reaches the pre-main-sequence, whose spread can pass for binaries.")
    if faint > (last := diagram.stars.g.max()) + 0.3:
        remarks.warn(f"The members end at G = {last:.2f}, above the range. Narrow cmd.g_range.")


def build_diagram(
    members: Members,
    found: ClusterParameters,
    isochrone: Isochrone,
    settings: Placement,
    as_in_paper: bool,
    remarks: Remarks,
) -> Diagram:
    # These need pandas, which a job that only loads a diagram does not.
    from binfrac.pipeline import g_range, placement

    table, modulus = members.table, found.distance_modulus.median
    extinction = 0.0 if isochrone.extinction else found.extinction.median
    g_rp = main_sequence(isochrone, "G-RP", modulus, extinction, 0.0)
    data = (
        g_range.bright_limit(table),
        g_range.faint_limit(table, members.selection.max_parallax_error),
    )
    bright, faint = settings.g_range or g_range.default_range(
        g_rp, isochrone.log_age, data, remarks
    )
    colour = placement.choose_colour(table, settings.colour, (bright, faint), as_in_paper, remarks)
    sequence = main_sequence(isochrone, colour, modulus, extinction, settings.colour_offset)
    ridge_faint = max(faint, min(faint + 1.5, data[1], sequence.g.max() - 1))
    top = max(g_rp.turn_off_g + g_range.BELOW_TURN_OFF, g_range.SATURATION_G, data[0], bright - 2)
    diagram = Diagram(
        colour,
        placement.place_stars(table, colour, settings, as_in_paper, remarks),
        sequence,
        isochrone.label,
        modulus,
        extinction,
        (bright, faint),
        (bright, round(ridge_faint, 2)),
        min(bright, top),
        isochrone.extinction,
        reddening_law(isochrone, colour, modulus, extinction),
    )
    _check_range(diagram, g_rp.turn_off_g, turn_on_mass(isochrone.log_age), remarks)
    return diagram
