"""The isochrones of a file or of the offline grid, and the one among them that is the cluster's."""

from pathlib import Path

from binfrac import archive
from binfrac.cluster.parameters import ClusterParameters
from binfrac.config.diagram import IsochroneChoice
from binfrac.isochrone.formats import file_bands, read_isochrones
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.models import AgeLimits, Isochrone, IsochroneSet
from binfrac.isochrone.offline import parsec_grid
from binfrac.messages import Remarks
from binfrac.photometry.system import System
from binfrac.pipeline.resources import Resources


def check_file(path: Path) -> None:
    """Before the stars are read, and so before their bands are known."""
    file_bands(path.expanduser())


def load_isochrones(
    file: Path | None, choice: IsochroneChoice, system: System, resources: Resources
) -> IsochroneSet:
    """`file` stands in for the one that `choice` names."""
    if file is None and choice.file:
        file = Path(choice.file).expanduser()
    if choice.url and not (file and file.exists()):
        with resources.store() as store:
            wanted = choice.url, str(choice.sha256), store, resources.archive
            return read_isochrones(archive.download.download_file(*wanted), system)
    return read_isochrones(file, system) if file else parsec_grid(system)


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
    return select_isochrone(isochrones, log_age, metallicity, remarks)


def bracket_age(isochrones: IsochroneSet, found: ClusterParameters, own: Isochrone) -> AgeLimits:
    age = found.log_age
    ends = (age.lower, age.upper) if age and age.fitted else ()
    return AgeLimits([select_isochrone(isochrones, end, own.metallicity) for end in ends])


def nearest_offline(log_age: float, metallicity: float | None, system: System) -> Isochrone:
    """For a figure to compare with."""
    return select_isochrone(parsec_grid(system), log_age, metallicity, nearest=True)
