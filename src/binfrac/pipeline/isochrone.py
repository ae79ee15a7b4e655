"""The isochrones of a file or of the offline grid, and the one among them that is the cluster's."""

from pathlib import Path

from binfrac import archive
from binfrac.cluster.parameters import ClusterParameters
from binfrac.config.diagram import IsochroneChoice
from binfrac.isochrone.formats import file_bands, read_isochrones
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.light_stars import with_light_stars
from binfrac.isochrone.models import AgeLimits, Isochrone, IsochroneSet
from binfrac.isochrone.offline import parsec_grid
from binfrac.messages import Remarks
from binfrac.photometry.system import System
from binfrac.pipeline.resources import Resources


def check_file(path: Path) -> None:
    """Raise BinfracError if `path` is no isochrone file, before the stars' bands are known."""
    file_bands(path.expanduser())


def load_isochrones(
    file: Path | None, choice: IsochroneChoice, system: System, resources: Resources
) -> IsochroneSet:
    """Return the isochrones in the bands of `system`, from a file, a download or the offline grid.

    `file` stands in for the one that `choice` names.
    """
    if file is None and choice.file:
        file = Path(choice.file).expanduser()
    if choice.url and not (file and file.exists()):
        with resources.store() as store:
            wanted = choice.url, str(choice.sha256), store, resources.archive
            return with_light_stars(
                read_isochrones(archive.download.download_file(*wanted), system)
            )
    return with_light_stars(read_isochrones(file, system)) if file else parsec_grid(system)


def choose_isochrone(
    isochrones: IsochroneSet, params: ClusterParameters, choice: IsochroneChoice, remarks: Remarks
) -> Isochrone:
    """Return the isochrone of the age and metallicity that were asked for, or else were fitted.

    What was asked for comes first, so that isochrones which lack it are warned of.
    """
    log_age, metallicity = choice.log_age, choice.metallicity
    if log_age is None and params.log_age:
        log_age = params.log_age.median
    if metallicity is None and params.metallicity:
        metallicity = params.metallicity.median
    return select_isochrone(isochrones, log_age, metallicity, remarks)


def bracket_age(isochrones: IsochroneSet, params: ClusterParameters, used: Isochrone) -> AgeLimits:
    """Return the isochrones at the two ends of a fitted age's interval, and none for a given age.

    They have the metallicity of the isochrone that is `used`.
    """
    age = params.log_age
    ends = (age.lower, age.upper) if age and age.fitted else ()
    return AgeLimits([select_isochrone(isochrones, end, used.metallicity) for end in ends])


def nearest_offline(log_age: float, metallicity: float | None, system: System) -> Isochrone:
    """Return the offline grid's isochrone nearest to this age and [M/H], for a figure to show."""
    return select_isochrone(parsec_grid(system), log_age, metallicity, nearest=True)
