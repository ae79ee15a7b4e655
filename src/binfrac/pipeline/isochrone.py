"""The isochrones of a file or of the offline grid, and the one among them that is the cluster's."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from binfrac.config.diagram import IsochroneChoice
from binfrac.isochrone.formats import Isochrone, IsochroneSet, parsec_grid, read_isochrones
from binfrac.isochrone.grid import interpolate
from binfrac.messages import BinfracError, Remarks

if TYPE_CHECKING:
    from binfrac.cluster.age import ClusterParameters


@dataclass(frozen=True)
class AgeLimits:
    """The isochrones at the two ends of a fitted age's interval."""

    isochrones: list[Isochrone]


def load_isochrones(file: Path | None, choice: IsochroneChoice) -> IsochroneSet:
    """`file` stands in for the one that `choice` names."""
    if file is None and choice.file:
        file = Path(choice.file).expanduser()
    if file is None and choice.url:
        raise BinfracError(
            "Only the workflow downloads isochrone.url. Give the file with --isochrone."
        )
    return read_isochrones(file) if file else parsec_grid()


def choose_isochrone(
    isochrones: IsochroneSet, found: ClusterParameters, choice: IsochroneChoice, remarks: Remarks
) -> Isochrone:
    """What was asked for comes first, so that isochrones which lack it are warned of."""
    log_age, metallicity = (
        estimate.median if asked is None and estimate else asked
        for asked, estimate in (
            (choice.log_age, found.log_age),
            (choice.metallicity, found.metallicity),
        )
    )
    return interpolate(isochrones, log_age, metallicity, remarks)


def bracket_age(isochrones: IsochroneSet, found: ClusterParameters, own: Isochrone) -> AgeLimits:
    age, quiet = found.log_age, Remarks(quiet=True)
    ends = (age.lower, age.upper) if age and age.fitted else ()
    return AgeLimits([interpolate(isochrones, end, own.metallicity, quiet) for end in ends])
