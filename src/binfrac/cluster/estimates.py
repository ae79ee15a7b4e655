"""The cluster's age, extinction, metallicity and distance: fitted unless they are given."""

from dataclasses import replace
from typing import Any

from binfrac.cluster.absolute import checked_modulus
from binfrac.cluster.age import fit_parameters
from binfrac.cluster.distance import Distance
from binfrac.cluster.mismatch import mismatch
from binfrac.cluster.parameters import ClusterParameters
from binfrac.config.diagram import IsochroneChoice, Placement
from binfrac.config.methods import Defaults
from binfrac.isochrone.models import IsochroneSet
from binfrac.members.selected import Members
from binfrac.messages import Remarks
from binfrac.photometry.colours import has_photometry
from binfrac.photometry.release import UNKNOWN, same_photometry
from binfrac.photometry.system import GAIA
from binfrac.tables.values import column


def _describe_distance(distance: Distance | None, modulus: float | None, remarks: Remarks) -> None:
    """Note the parallaxes' distance, or warn if it contradicts the user's `modulus`."""
    if distance is None or not distance.precise:
        return
    if modulus is None:
        remarks.announce(
            f"Distance modulus: {distance.modulus:.3f} +- {distance.modulus_error:.3f}, from a "
            f"parallax of {distance.parallax:.4f} mas (cmd.distance_modulus)."
        )
    elif abs(modulus - distance.modulus) > 0.3 + 3 * distance.modulus_error:
        remarks.warn(
            f"The distance modulus is set to {modulus:.2f}, but the parallaxes give "
            f"{distance.modulus:.2f}. Check --distance-modulus (cmd.distance_modulus)."
        )


def _describe_bands(members: Members, isochrones: IsochroneSet, remarks: Remarks) -> None:
    """Say if the isochrones were changed, or are in another instrument's or release's bands."""
    ours, theirs = members.system.release, isochrones.system.release
    if isochrones.conversions:
        remarks.announce(f"Zero points: the isochrone's {isochrones.conversions}.")
    if isochrones.own_lightest:
        remarks.warn(
            f"The isochrone has no stars below {isochrones.own_lightest:.2f} solar masses, where "
            "most companions lie. Lighter ones are made to fade as the offline grid's do."
        )
    if isochrones.stand_ins:
        remarks.warn(
            f"The isochrone has the same filters of another instrument: {isochrones.stand_ins}. "
            "The ridge makes up for that, but the age and the extinction are rough."
        )
    if members.system.facts.is_built_in and ours and theirs and not same_photometry(ours, theirs):
        stars = "the stars' release is not known" if ours == UNKNOWN else f"the stars are {ours}'s"
        remarks.warn(
            f"The isochrone is in Gaia {theirs}'s bands and {stars}, so the age and the extinction "
            "are rough. The ridge makes up for it in the binary fraction. Give an isochrone in "
            "their own bands with --isochrone (isochrone.file)."
        )


def _in_gaias_bands(members: Members, isochrones: IsochroneSet) -> IsochroneSet | None:
    """Return the isochrones in Gaia's bands alone, to date a cluster that is fitted in others.

    The result is None if Gaia's are fitted, or unless both the isochrones and most members have
    them.
    """
    if members.system.facts.is_built_in or not set(GAIA.names) <= isochrones.magnitudes.keys():
        return None
    if has_photometry(members.table, GAIA).sum() < 0.8 * len(members.measured):
        return None
    magnitudes = {name: isochrones.magnitudes[name] for name in GAIA.names}
    return replace(isochrones, magnitudes=magnitudes, system=GAIA)


def find_parameters(
    members: Members,
    distance: Distance | None,
    isochrones: IsochroneSet,
    choice: IsochroneChoice,
    settings: Placement,
    defaults: Defaults,
    remarks: Remarks,
) -> ClusterParameters:
    """Return the cluster's parameters, fitting those that are not given.

    The settings come first, then a catalogue's own extinctions, then `defaults`. An extinction that
    the isochrones include overrides them all.
    """
    _describe_bands(members, isochrones, remarks)
    modulus = checked_modulus(
        members, distance, settings.distance_modulus, isochrones.system, remarks
    )
    _describe_distance(distance, modulus, remarks)
    extinction, metallicity = settings.extinction, choice.metallicity
    if isochrones.extinction > 0:
        say = remarks.announce if extinction in (None, isochrones.extinction) else remarks.warn
        say(
            f"Extinction: the isochrone includes A_V = {isochrones.extinction:g}, so none is added."
        )
    elif extinction is None and (listed := column(members.table, "given_extinction")).count():
        extinction = max(float(listed.median()), 0.0)
    elif extinction is None and defaults.extinction is not None:
        remarks.announce("Extinction: none is assumed (cmd.extinction).")
        extinction = defaults.extinction
    known: dict[str, Any] = {
        "log_age": choice.log_age,
        "extinction": extinction,
        "metallicity": defaults.metallicity if metallicity is None else metallicity,
        "distance_modulus": modulus,
    }
    checked = defaults.extinction is None  # The paper's settings assume values, and test none.
    dating = _in_gaias_bands(members, isochrones) or isochrones
    if dating is not isochrones:
        remarks.note("Gaia's own bands give the cluster's parameters, since the members have them.")
    parameters = fit_parameters(members.table, dating, distance, remarks, checked=checked, **known)
    if checked and (warning := mismatch(members.table, dating, distance, parameters, modulus)):
        remarks.warn(warning)
    if dating is isochrones:
        return parameters
    # With all of them fixed, this only tests the other bands' zero points.
    fixed = {key: (estimate := getattr(parameters, key)) and estimate.median for key in known}
    fit_parameters(
        members.measured, isochrones, distance, Remarks(quiet=True), checked=False, **fixed
    )
    return parameters
