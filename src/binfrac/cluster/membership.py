"""The cuts that take a cone of stars down to the cluster's members."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri

from binfrac.archive.target import Target
from binfrac.cluster.columns import ASTROMETRY
from binfrac.cluster.finder import Clump, find_clumps, parallax_scale, pm_scale
from binfrac.cluster.gaussian import fit_cluster
from binfrac.cluster.groups import find_groups, moves_as_one
from binfrac.config.membership import Bounds, Membership
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.colours import has_photometry
from binfrac.photometry.estimated_errors import with_estimated_errors
from binfrac.photometry.system import GAIA, System
from binfrac.sky import KM_S_PER_AU_YR, sky_offsets
from binfrac.storage import Array

_FEWEST_MEMBERS = 10
# The default cut on parallax error: this share of the parallax, or this many mas if that is more.
_ERROR_SHARE, _MEMBER_ERROR, _FINDER_ERROR = 0.2, 0.2, 0.1
# A table has no field if this share of it lies in clusters.
_CLUMPED = 0.8


@dataclass(frozen=True)
class Cut:
    name: str
    removed: int
    remaining: int


@dataclass(frozen=True)
class Selection:
    """How the members were chosen. `circle` is the proper-motion cut: pmra, pmdec and radius.

    `max_parallax_error` is the cut on a member's parallax error, as a share of the parallax.
    """

    cuts: list[Cut]
    circle: tuple[float, float, float] | None
    max_parallax_error: float | None
    system: System = GAIA


class _Sieve:
    def __init__(self, sources: pd.DataFrame) -> None:
        self.kept = sources
        self.cuts: list[Cut] = []

    def cut(self, name: str, keep: Array) -> None:
        before, self.kept = len(self.kept), self.kept[np.asarray(keep)]
        self.cuts.append(Cut(name, before - len(self.kept), len(self.kept)))
        if len(self.kept) < _FEWEST_MEMBERS:
            if before < _FEWEST_MEMBERS:
                raise BinfracError(
                    f"Too few stars: the catalogue has {before}. Use a wider or deeper one."
                )
            raise BinfracError(
                f"Too few stars: {len(self.kept)} of {before} are left after the cut on {name}. "
                "Loosen it under membership in the config, download a wider cone, or give "
                "--members (membership.members_only) if the file holds only members."
            )


def _precise(sources: pd.DataFrame, settings: Membership, mas: float) -> pd.Series:
    if settings.max_parallax_error:
        return sources["parallax_error"] < settings.max_parallax_error * sources["parallax"]
    return sources["parallax_error"] < np.maximum(_ERROR_SHARE * sources["parallax"], mas)


def _pm_distance(sources: pd.DataFrame, centre: tuple[float, float]) -> pd.Series:
    return np.hypot(sources["pmra"] - centre[0], sources["pmdec"] - centre[1])


def _clumps(stars: pd.DataFrame) -> list[Clump]:
    return find_clumps(stars["parallax"].to_numpy(), stars[["pmra", "pmdec"]].to_numpy())


def _clumps_of(target: Target, stars: pd.DataFrame, remarks: Remarks) -> list[Clump]:
    """The clump at the target's motion and parallax, however weak, or else those near them."""
    if target.proper_motion is None:
        return _clumps(stars)
    apart = _pm_distance(stars, target.proper_motion)
    if target.parallax:
        scale = pm_scale(target.parallax)
        level = (stars["parallax"] - target.parallax).abs() < 2.5 * parallax_scale(target.parallax)
        for clump in _clumps(stars[level & (apart < 6 * scale)]):
            if math.dist((clump.pmra, clump.pmdec), target.proper_motion) < 2 * scale:
                return [clump]
    clumps = _clumps(stars[apart < target.motion_tolerance])
    if clumps and target.parallax:
        remarks.warn(
            f"No clump has the proper motion {target.proper_motion} and the parallax "
            f"{target.parallax} listed for {target.name}, so the one taken may be another cluster. "
            "Check it, or set membership.pm_centre."
        )
    return clumps


def _find_cluster(
    sources: pd.DataFrame, settings: Membership, target: Target | None, remarks: Remarks
) -> Clump:
    good = sources[_precise(sources, settings, _FINDER_ERROR)]
    if settings.pm_centre:
        good = good[_pm_distance(good, settings.pm_centre) < 2 * (settings.pm_radius or 2)]
    clumps = (
        _clumps_of(target, good, remarks) if target and not settings.pm_centre else _clumps(good)
    )
    if not clumps:
        loosen = "raise membership.max_parallax_error or " if settings.max_parallax_error else ""
        raise BinfracError(
            f"No cluster stands out in proper motion and parallax among {len(good)} stars with "
            "good parallaxes: this looks like a field with no cluster. Check the cone's position "
            f"and size. For a sparse or distant cluster, {loosen}give membership.bounds; if the "
            "file holds only members, give --members (membership.members_only)."
        )
    places = [
        f"{c.stars} stars at proper motion ({c.pmra:.2f}, {c.pmdec:.2f}) mas/yr "
        f"and parallax {c.parallax:.3f} mas"
        for c in clumps
    ]
    remarks.note(f"Cluster: a clump of {places[0]} (membership.pm_centre).")
    if len(clumps) > 1 and clumps[1].significance > 0.2 * clumps[0].significance:
        remarks.warn(
            f"The cone holds a second clump, of {places[1]}. If that is your cluster, set "
            "membership.pm_centre."
        )
    return clumps[0]


def _in_bounds(sources: pd.DataFrame, bounds: Bounds) -> Array:
    keep = np.ones(len(sources), dtype=bool)
    for name, limits in bounds.model_dump(exclude_none=True).items():
        values, (low, high) = sources[name].to_numpy(), limits
        if name == "l" and high - low < 360:
            values, low, high = (values - low) % 360, 0, (high - low) % 360
        keep &= (values >= low) & (values <= high)
    return keep


def _cut_gaussian(
    sieve: _Sieve, clump: Clump, radius: float, settings: Membership, remarks: Remarks
) -> None:
    follows_distance = settings.max_parallax_error is None
    distance, probability = fit_cluster(sieve.kept, clump, radius, follows_distance)
    keep = distance < chdtri(5, 1 - settings.level)
    sieve.cut("5-D Gaussian", keep)
    probability = probability[keep]
    if follows_distance and probability.mean() < 0.9:
        # Far away, faint stars' errors stretch the Gaussian over much of the field.
        sieve.cut("likelier field stars", probability > 0.5)
        probability = probability[probability > 0.5]
    if (contamination := 1 - probability.mean()) > 0.15:
        remarks.warn(
            f"About {contamination:.0%} of the members may be field stars, which can pass for "
            "binaries. Lower membership.level, and see whether the result moves."
        )


def _require(sources: pd.DataFrame, needed: Iterable[str], effect: str, advice: str) -> None:
    if absent := [name for name in needed if sources[name].isna().all()]:
        names = ", ".join({"l": "ra", "b": "dec"}.get(name, name) for name in absent)
        raise BinfracError(
            f"The catalogue has no {names}, so {effect}. Download those columns, or {advice}."
        )


def _cut_list(sieve: _Sieve, settings: Membership) -> None:
    """A list of members gets only the cuts that are spelt out."""
    if settings.max_parallax_error:
        needed = ["parallax", "parallax_error"]
        _require(sieve.kept, needed, "it cannot be cut", "unset membership.max_parallax_error")
        sieve.cut("parallax error", _precise(sieve.kept, settings, _MEMBER_ERROR))
    if settings.bounds:
        needed = list(settings.bounds.model_dump(exclude_none=True))
        _require(sieve.kept, needed, "it cannot be cut", "take that from membership.bounds")
        sieve.cut("5-D bounds", _in_bounds(sieve.kept, settings.bounds))


def _cut_astrometry(
    sieve: _Sieve, settings: Membership, target: Target | None, remarks: Remarks
) -> tuple[float, float, float] | None:
    needed = ["l", "b", *ASTROMETRY, "parallax_error"]
    advice = "give --members (membership.members_only) if it holds only members"
    _require(sieve.kept, needed, "members cannot be chosen", advice)
    sieve.cut("missing astrometry", sieve.kept[needed].notna().all(axis=1))
    clump = None if settings.bounds else _find_cluster(sieve.kept, settings, target, remarks)
    centre = settings.pm_centre or (clump and (clump.pmra, clump.pmdec))
    radius = settings.pm_radius or max(2.0, 6 * clump.parallax / KM_S_PER_AU_YR if clump else 0)
    if centre:
        sieve.cut("proper motion", _pm_distance(sieve.kept, centre) < radius)
    sieve.cut("parallax error", _precise(sieve.kept, settings, _MEMBER_ERROR))
    if settings.bounds:
        sieve.cut("5-D bounds", _in_bounds(sieve.kept, settings.bounds))
    elif clump:
        _cut_gaussian(sieve, clump, radius, settings, remarks)
    return (*centre, radius) if centre else None


def _is_member_list(sources: pd.DataFrame, settings: Membership, remarks: Remarks) -> bool:
    """Whether no astrometric cut is wanted. A list of several clusters is refused."""
    if not settings.members_only and (settings.pm_centre or settings.bounds):
        return False
    # A field that was cut in proper motion also hangs together, but less tightly than a cluster.
    tight = 0.5 if settings.members_only else 0.9
    if settings.bounds:
        sources = sources[_in_bounds(sources, settings.bounds)]
    groups = [group for group in find_groups(sources) if group.comoving > tight]
    clumped = sum(group.share for group in groups)
    if len(groups) > 1 and clumped > _CLUMPED and not settings.allow_several:
        raise BinfracError(
            f"The stars belong to several clusters: {'; '.join(map(str, groups[:5]))}"
            f"{'; and more' if len(groups) > 5 else ''}. Fitted as one, they would give a wrong "
            "binary fraction. Give one cluster's rows, or add a column of names and choose with "
            f"--cluster, or set membership.pm_centre: [{groups[0].pmra:.2f}, "
            f"{groups[0].pmdec:.2f}] without --members. If they are one cluster after all, set "
            "membership.allow_several."
        )
    if settings.members_only:
        if sources[list(ASTROMETRY)].count().min() >= 30 and clumped < 0.5:
            remarks.warn(
                "Under half of the stars share one motion and parallax, so this may not be a list "
                "of members, and field stars pass for binaries. Try it without --members "
                "(membership.members_only)."
            )
        return True
    cuts = {"pm_radius", "max_parallax_error", "level"}
    if settings.model_dump(include=cuts) != Membership().model_dump(include=cuts):
        return False
    vetted = "probability" in sources and sources["probability"].notna().all()
    if listed := moves_as_one(sources) or bool(vetted and clumped > _CLUMPED):
        remarks.note(
            "The stars share one motion and parallax, so the file is taken as a list of members, "
            "and no astrometric cut is made (membership.members_only)."
        )
    return listed


def select_members(
    sources: pd.DataFrame,
    settings: Membership,
    remarks: Remarks,
    target: Target | None = None,
    system: System = GAIA,
) -> tuple[pd.DataFrame, Selection]:
    """The members, with their distance from the cluster's centre as `radius_arcmin`.

    The known motion of a `target` chooses among the cone's clumps.
    """
    sieve = _Sieve(sources)
    cone = target is not None and not settings.members_only
    listed = not cone and _is_member_list(sources, settings, remarks)
    if not (listed or system.is_gaia or sources[list(ASTROMETRY)].count().min()):
        remarks.note("The table has no astrometry to cut on, so its field stars are fitted too.")
        listed = True
    if listed:
        _cut_list(sieve, settings)
    circle = None if listed else _cut_astrometry(sieve, settings, target, remarks)
    # Gaia's bands can date a cluster whose turn-off is saturated in the others.
    sieve.cut(
        "missing photometry", has_photometry(sieve.kept, system) | has_photometry(sieve.kept, GAIA)
    )
    for name, limit in (("ruwe", settings.max_ruwe), ("excess_sigma", settings.max_excess_sigma)):
        if limit:
            _require(sieve.kept, [name], "it cannot be cut", f"unset membership.max_{name}")
            sieve.cut(name, sieve.kept[name].abs() < limit)
            remarks.warn(f"The cut on {name} removes binaries more often than single stars.")
    members = with_estimated_errors(sieve.kept.reset_index(drop=True), system, remarks)
    members["radius_arcmin"] = 60 * np.hypot(*sky_offsets(members).T)
    removed = ", ".join(f"{cut.name} {cut.removed}" for cut in sieve.cuts)
    remarks.note(f"Members: {len(members)} of {len(sources)}. Removed by {removed}.")
    parallax_limit = settings.max_parallax_error
    if not listed and parallax_limit is None:
        parallax_limit = max(_ERROR_SHARE, _MEMBER_ERROR / max(members["parallax"].median(), 0.01))
    return members, Selection(sieve.cuts, circle, parallax_limit, system)


def extent(members: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """The least and greatest value on each of the five axes. Across zero, l runs like (359, 1)."""
    values = members[["l", "b", *ASTROMETRY]].dropna(axis=1, how="all")
    ends = {name: (float(column.min()), float(column.max())) for name, column in values.items()}
    if "l" in ends and ends["l"][1] - ends["l"][0] > 180:
        ends["l"] = (values["l"][values["l"] > 180].min(), values["l"][values["l"] <= 180].max())
    return ends
