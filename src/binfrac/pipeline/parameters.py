"""The cluster's age, extinction, metallicity and distance: held where given, and else fitted."""

from binfrac.cluster.age import ClusterParameters, fit_parameters
from binfrac.cluster.distance import Distance, measure_distance
from binfrac.config.diagram import IsochroneChoice, Placement
from binfrac.isochrone.formats import IsochroneSet
from binfrac.messages import Remarks
from binfrac.photometry.magnitudes import column
from binfrac.pipeline.members import Members

__all__ = ["ClusterParameters", "find_parameters"]


def _describe_distance(distance: Distance | None, given: float | None, remarks: Remarks) -> None:
    if distance is None or not distance.precise:
        return
    if given is None:
        remarks.note(
            f"Distance modulus: {distance.modulus:.3f} +- {distance.modulus_error:.3f}, from a "
            f"parallax of {distance.parallax:.4f} mas (cmd.distance_modulus)."
        )
        return
    if abs(given - distance.modulus) > 0.3 + 3 * distance.modulus_error:
        remarks.warn(
            f"The distance modulus is set to {given:.2f}, but the parallaxes give "
            f"{distance.modulus:.2f}. Check --distance-modulus (cmd.distance_modulus)."
        )


def find_parameters(
    members: Members,
    isochrones: IsochroneSet,
    choice: IsochroneChoice,
    settings: Placement,
    as_in_paper: bool,
    remarks: Remarks,
) -> ClusterParameters:
    distance = measure_distance(members.table, settings.parallax_zero_point)
    _describe_distance(distance, settings.distance_modulus, remarks)
    extinction, metallicity = settings.extinction, choice.metallicity
    if isochrones.extinction > 0:
        say = remarks.note if extinction in (None, isochrones.extinction) else remarks.warn
        say(
            f"Extinction: the isochrone includes A_V = {isochrones.extinction:g}, so none is added."
        )
    elif extinction is None and (own := column(members.table, "given_extinction")).count():
        extinction = max(float(own.median()), 0.0)
    elif extinction is None and as_in_paper:
        remarks.note("Extinction: none is assumed (cmd.extinction).")
        extinction = 0.0
    return fit_parameters(
        members.table,
        isochrones,
        distance,
        remarks,
        log_age=choice.log_age,
        extinction=extinction,
        metallicity=metallicity or 0.0 if as_in_paper else metallicity,
        distance_modulus=settings.distance_modulus,
    )
