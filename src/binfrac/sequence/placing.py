"""Lay members and isochrone on one colour-magnitude diagram, with defaults from the data."""

import numpy as np
import pandas as pd

from binfrac.catalogue.artificial import ArtificialStars
from binfrac.cluster.distance import Distance, star_offsets
from binfrac.cluster.parameters import ClusterParameters
from binfrac.cluster.stars import Stars
from binfrac.cluster.zero_points import band_faults
from binfrac.config.diagram import Placement
from binfrac.config.methods import Defaults
from binfrac.isochrone.contraction import NARROW_LOG_AGE
from binfrac.isochrone.empirical import with_bands
from binfrac.isochrone.models import Isochrone
from binfrac.isochrone.sequence import Sequence, main_sequence, reddening_law
from binfrac.members.selected import Members
from binfrac.messages import BinfracError, Remarks
from binfrac.photometry.bands import Band, Colour
from binfrac.photometry.colours import choose_colour, has_photometry, measured_colour
from binfrac.photometry.other_columns import QUALITIES
from binfrac.photometry.request import OPTION
from binfrac.photometry.selection import implied_colour, magnitudes_of, select_bands
from binfrac.photometry.system import System
from binfrac.sequence import g_range
from binfrac.sequence.artificial import measure_crowding
from binfrac.sequence.diagram import Diagram
from binfrac.sequence.ridge_model import FEWEST_STARS
from binfrac.sequence.surroundings import surroundings
from binfrac.sky import sky_offsets
from binfrac.storage import Array
from binfrac.tables.values import column


def _depths(
    members: pd.DataFrame,
    distance: Distance | None,
    asked: bool | None,
    defaults: Defaults,
    remarks: Remarks,
) -> tuple[Array, Array]:
    """Return each star's distance modulus less the cluster's, in mag, and the variance in that.

    Both have the shape (star,), and are zero where the depth is ignored. `asked` is the setting
    cmd.own_distances.
    """
    if distance and distance.precise and asked is not False:
        offset, variance = star_offsets(members, distance)
        depth = float(np.sqrt(np.mean(offset**2 + variance)))
        if asked or np.greater((distance.parallax, depth), defaults.depth_matters).all():
            remarks.note(
                f"Depth along the line of sight: {depth:.3f} mag. Parallaxes cut that to "
                f"{np.sqrt(variance.mean()):.3f} (cmd.own_distances)."
            )
            return offset, variance
    elif asked:
        remarks.warn("cmd.own_distances has no effect, since the parallaxes give no distance.")
    return np.zeros(len(members)), np.zeros(len(members))


def _place_stars(
    members: pd.DataFrame,
    system: System,
    bands: list[Band],
    colour: Colour,
    depths: tuple[Array, Array],
    nearby: Array | None,
) -> Stars:
    """Return the members that have a colour as `Stars`, moved to the cluster's distance.

    `depths` holds each member's offset in distance modulus and its variance, and `nearby` its row
    of `surroundings`.
    """
    offset, variance = depths
    values, has_colour = implied_colour(members, colour, bands), measured_colour(members, colour)
    errors = {}
    for band in dict.fromkeys([*bands, colour.blue, colour.red]):
        lacking = np.isnan(magnitudes_of(members, band))
        if band in (colour.blue, colour.red):
            lacking &= has_colour.isna().to_numpy()
        errors[band.name] = np.where(lacking, np.nan, members[band.error_column])
    return Stars(
        members["source_id"].to_numpy(dtype=str),
        {band.name: magnitudes_of(members, band) - offset for band in bands},
        errors,
        colour.name,
        values,
        np.outer(variance, (0, 0, 1)),
        members["radius_arcmin"].to_numpy(),
        60 * sky_offsets(members),
        column(members, "given_extinction").to_numpy(float),
        np.full(len(members), np.nan),
        np.zeros(len(members)),
        column(members, "ruwe").to_numpy(float),
        system,
        nearby,
        member=members["member"].to_numpy(),
    )[np.isfinite(values)]


def _check_range(diagram: Diagram, turn_off_g: float, remarks: Remarks) -> None:
    """Refuse a range of magnitudes that runs off the isochrone, and warn of a doubtful one."""
    faint, sequence = diagram.g_range[1], diagram.sequence
    band = diagram.system.magnitude.label
    ranges = {"--g-range (cmd.g_range)": diagram.g_range, "cmd.profile_range": diagram.whole_range}
    for key, ends in ranges.items():
        if ends and (ends[0] < sequence.g.min() + 0.25 or ends[1] > sequence.g.max()):
            raise BinfracError(
                f"The range {band} = {ends[0]} to {ends[1]} runs off the isochrone's main "
                f"sequence, which spans {sequence.g.min() + 0.25:.2f} to {sequence.g.max():.2f} at "
                f"this distance. Mend {key}, the age or the distance."
            )
        if ends and ends[0] < turn_off_g:
            remarks.warn(
                f"The range reaches above the turn-off, where binaries hide. Narrow {key}."
            )
            break
    if sequence.is_contracting(faint) and (sequence.log_age or 0) < NARROW_LOG_AGE:
        remarks.warn("The range reaches the pre-main-sequence, whose spread can pass for binaries.")
    if faint > (last := diagram.stars.g.max()) + 0.3:
        remarks.warn(
            f"The members end at {band} = {last:.2f}, above the range. Narrow cmd.g_range."
        )


def _surroundings(members: Members, limit: float, remarks: Remarks) -> Array | None:
    """Return the table of `surroundings` for the measured members, or None for Gaia's.

    Gaia's blends are told by its own bands, and its lists of members show no crowding. `limit` is
    the list's faint limit, in mag.
    """
    if not members.system.facts.may_be_crowded:
        return None
    table = members.measured
    g = table[members.system.magnitude.column].to_numpy(float)
    nearby, area = surroundings(table, 3600 * sky_offsets(table), g, limit)
    used = [key.removeprefix("quality_") for key in QUALITIES if key in table]
    pairs = f"the list lacks pairs within {np.sqrt(area / np.pi):.2f} arcsec"
    remarks.note(
        f"Crowding: {pairs if area else 'the list shows no limit of resolution'}. Qualities of the "
        f"stars' fits that are used: {', '.join(used) or 'none'} (priors.chance_blends)."
    )
    return nearby


def _leave_out(faults: dict[str, str], asked: bool, remarks: Remarks) -> None:
    """Warn that each band in `faults` is left out, or refuse if the user `asked` for the bands."""
    for name, fault in faults.items():
        if asked:
            raise BinfracError(f"{fault} Or leave it out of {OPTION}.")
        remarks.warn(f"{fault} {name} is left out.")


def _with_sound_bands(
    stars: Stars, sequence: Sequence, g_range: tuple[float, float], asked: bool, remarks: Remarks
) -> Stars:
    """Return the stars without the bands that the isochrone lacks, or that lie far from it.

    If the user `asked` for the bands, such a band is an error.
    """
    lacking = {
        name: f"The isochrone has no {name}. Give one that has, with --isochrone."
        for name in stars.magnitudes
        if name not in sequence.magnitudes
    }
    _leave_out(lacking, asked, remarks)
    stars = stars.without(lacking)
    faults = band_faults(stars, sequence, g_range) if len(stars.magnitudes) > 2 else {}
    faults = {name: fault for name, fault in faults.items() if name in stars.system.untested_names}
    _leave_out(faults, asked, remarks)
    return stars.without(faults)


def build_diagram(
    members: Members,
    distance: Distance | None,
    parameters: ClusterParameters,
    isochrone: Isochrone,
    settings: Placement,
    defaults: Defaults,
    method: str,
    artificial: ArtificialStars | None,
    remarks: Remarks,
) -> Diagram:
    """Return the diagram of the members, with the isochrone placed by the cluster's `parameters`.

    The bands, the colour and the ranges of magnitude come from the data unless `settings` give
    them. Only the `method` "tracks" fits several colours, and takes `artificial` stars.
    """
    system, modulus = members.system, parameters.distance_modulus.median
    is_measured = has_photometry(members.table, system) | system.facts.is_built_in
    table = members.measured.assign(member=np.flatnonzero(is_measured))
    extinction = 0.0 if isochrone.extinction else parameters.extinction.median
    if len(table) < FEWEST_STARS and not system.facts.is_built_in:
        raise BinfracError(
            f"Too few stars: {len(table)} of the {len(members.table)} members have "
            f"{system.names[0]} and a colour. Check the columns with `binfrac inspect`."
        )
    usual = main_sequence(isochrone, system.usual.name, modulus, extinction, 0.0)
    limits = (
        g_range.bright_limit(table, system),
        g_range.faint_limit(table, members.selection.max_parallax_error, system),
    )
    nearby, effects = _surroundings(members, limits[1], remarks), None
    if artificial and nearby is not None and method == "tracks":
        effects, limits = measure_crowding(artificial, table, nearby[:, 0], usual, limits, remarks)
        table = effects.unbiased(table, usual)
    asked = settings.g_range
    if settings.mass_range and not asked:
        asked = g_range.range_of_masses(usual, settings.mass_range, limits, remarks)
    bright, faint = asked or g_range.default_range(
        usual,
        table[system.magnitude.column].to_numpy(float),
        limits,
        members.selection.ends_at_parallax_cut,
        remarks,
    )
    whole = settings.profile_range or settings.g_range or g_range.whole_range(usual, limits)
    if method == "tracks" and not settings.colour:
        bands, colour = select_bands(table, system, settings.bands, (bright, faint), remarks)
    elif len(system.colours) == 1:
        bands, colour = [system.magnitude], system.temperature
    else:
        criteria = settings.colour, (bright, faint), defaults.minds_crowding
        bands, colour = [system.magnitude], choose_colour(table, *criteria, remarks)
    depths = _depths(table, distance, settings.own_distances, defaults, remarks)
    stars = _place_stars(table, system, bands, colour, depths, nearby)
    if lacking := len(table) - len(stars):
        remarks.note(f"{lacking} members lack the colour to be placed.")
    isochrone = with_bands(isochrone, stars.magnitudes)
    sequence = main_sequence(isochrone, colour.name, modulus, extinction, settings.colour_offset)
    if effects:
        stars = effects.placed(stars, table["member"].searchsorted(stars.member), sequence)
        if bright < limits[0] - 0.3 or faint > limits[1] + 0.3:
            remarks.warn(
                f"The artificial stars serve only from {limits[0]:.1f} to {limits[1]:.1f}, and the "
                "range goes beyond that. Narrow --g-range (cmd.g_range)."
            )
    stars = _with_sound_bands(stars, sequence, (bright, faint), bool(settings.bands), remarks)
    ridge_faint = max(faint, min(faint + 1.5, limits[1], sequence.g.max() - 1))
    top = max(
        usual.turn_off_g + g_range.BELOW_TURN_OFF, system.magnitude.limits[0], limits[0], bright - 2
    )
    diagram = Diagram(
        stars,
        sequence,
        isochrone.label,
        modulus,
        extinction,
        (bright, faint),
        (bright, round(ridge_faint, 2)),
        min(bright, top),
        isochrone.extinction,
        reddening_law(isochrone, colour.name, modulus, extinction),
        len(stars.magnitudes) > 1,
        system.magnitude.limits[1] if system.facts.has_known_depth else limits[1],
        (min(whole[0], bright), max(whole[1], faint)),
        members.selection.modelled_errors,
        effects.test if effects else None,
    )
    _check_range(diagram, usual.turn_off_g, remarks)
    return diagram
