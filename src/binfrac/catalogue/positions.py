"""Where the stars of a table are, if it gives x and y, and those of another of the same frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from binfrac.catalogue.columns import STAR_COLUMNS
from binfrac.messages import Remarks
from binfrac.photometry.bands import Band
from binfrac.photometry.options import Candidates, read_options
from binfrac.photometry.other_columns import Pixels, find_extras, read_pixels
from binfrac.sky import angles, unit_vectors
from binfrac.storage import Array
from binfrac.tables.stored import Heading, Stored

_ARCSEC_IN = {"deg": 3600.0, "arcmin": 60.0, "arcsec": 1.0}
_PIXEL_IN_SPACE = 0.05  # In arcsec; judgement.
_PIXEL_ON_THE_GROUND = 0.5  # In arcsec; judgement.
_WIDEST_DEGREES = 10.0  # An x and y that span less are in degrees; judgement.
_FEWEST_PIXELS = 100.0  # An x and y that span less may not be in pixels; judgement.
# Pixels are a frame of the sky if a plane maps them to within this share of the field; judgement.
_MOST_DISTORTION = 0.02
_SETTING = "catalogue.pixel_arcsec"


@dataclass(frozen=True)
class Frame:
    """A frame says what a catalogue's x and y mean.

    They are offsets, of which one unit is so many `arcsec`. Or `to_sky` has the unit vectors that
    x, y and 1 each add. With neither, they are ra and dec in degrees.
    """

    arcsec: float | None = None
    to_sky: tuple[tuple[float, ...], ...] = ()

    def place(self, x: Array, y: Array) -> dict[str, Array]:
        """Return by column the positions of these x and y, as the table of sources would have."""
        if self.arcsec:
            return {"x_arcsec": self.arcsec * x, "y_arcsec": self.arcsec * y}
        if self.to_sky:
            x, y = angles(np.column_stack([x, y, np.ones(len(x))]) @ np.array(self.to_sky))
        return {"ra": x, "dec": y}


def usual_pixel(band: Band) -> float:
    """Return the size in arcsec that a pixel is taken to have, for want of a stated one."""
    return _PIXEL_IN_SPACE if band.resolution else _PIXEL_ON_THE_GROUND


def span_of(pixels: Pixels) -> float:
    """Return how far x or y ranges, whichever is more, without the outermost stars."""
    limits = pd.DataFrame({"x": pixels.x, "y": pixels.y}).quantile([0.01, 0.99])
    return float(limits.diff().max(axis=None))


def unit_of(pixels: Pixels) -> str:
    """Return the unit that x and y are stated to have, or else "deg" or "pix" by their span."""
    return pixels.unit or ("deg" if span_of(pixels) < _WIDEST_DEGREES else "pix")


def _fitted_frame(pixels: Pixels, sources: pd.DataFrame) -> Frame | None:
    """Return the frame that takes the sources' x and y to their ra and dec, if there is one."""
    terms = np.column_stack([pixels.x, pixels.y, np.ones(len(sources))])
    places = unit_vectors(sources["ra"], sources["dec"])
    known = np.isfinite(terms + places).all(axis=1)
    if known.sum() < 4:
        return None
    terms, places = terms[known], places[known]
    to_sky = np.linalg.lstsq(terms, places, rcond=None)[0]
    miss, size = (np.linalg.norm(places - p, axis=1) for p in (terms @ to_sky, places.mean(axis=0)))
    is_plane = np.median(miss) < _MOST_DISTORTION * np.median(size)
    return Frame(to_sky=tuple(map(tuple, to_sky.tolist()))) if is_plane else None


def find_frame(
    pixels: Pixels, sources: pd.DataFrame, band: Band, given: float | None, remarks: Remarks
) -> Frame | None:
    """Return what the sources' x and y mean, or None if they are of no use.

    `band` is the diagram's, and `given` the size of a pixel in arcsec if the user gave one.
    """
    if sources["ra"].notna().any():
        return _fitted_frame(pixels, sources)
    if not (span := span_of(pixels)) > 0:
        return None
    unit = "pix" if given else unit_of(pixels)
    doubt = f"x and y span only {span:.2g}, so their unit is in doubt."
    remedy = f"If they are not, name them as in x_arcmin and y_arcmin, or set {_SETTING}."
    x, y = np.nanmedian(pixels.x), np.nanmedian(pixels.y)
    # Offsets lie about zero, or start there.
    if unit == "deg" and 0 < x < 360 and abs(y) < 90 and max(x, abs(y)) > 2 * span:
        remarks.warn(
            "x and y are taken for ra and dec, in degrees. If they are Galactic, give --column l=x "
            f"--column b=y, and if they are offsets, set {_SETTING} to the size of their unit."
        )
        return Frame()
    if unit == "pix":
        scale = given or usual_pixel(band)
        if span < _FEWEST_PIXELS and not (given or pixels.unit):
            remarks.warn(f"{doubt} They are taken for pixels. {remedy}")
        remarks.note(f"Positions: x and y, in pixels of {scale:g} arcsec ({_SETTING}).")
        return Frame(scale)
    if not pixels.unit:
        remarks.warn(f"{doubt} They are taken for degrees. {remedy}")
    remarks.note(f"Positions: x and y, as offsets in {unit}.")
    return Frame(_ARCSEC_IN[unit])


def _candidates(headings: list[Heading]) -> Candidates:
    found = STAR_COLUMNS.candidates(headings, {}) | find_extras(headings)
    return {key: found[key] for key in ("ra", "dec", "x", "y") if key in found}


def read_positions(table: Stored, frame: Frame | None) -> dict[str, Array]:
    """Return by column the positions of another table's rows, as the table of sources has its own.

    `frame` is that of the sources' Origin. The columns are ra and dec, or x_arcsec and y_arcsec, or
    none if the two tables have no kind of position in common.
    """
    candidates, sky = _candidates(table.headings), {}
    for key in () if frame and frame.arcsec else ("ra", "dec"):
        best = sorted(candidates.get(key, []), key=lambda c: (c.weak, c.order))[:1]
        options = read_options(table, STAR_COLUMNS.quantities[key], best)
        if options and not options[0].fault:
            sky[key] = options[0].values
    if len(sky) == 2:
        return sky
    pixels = read_pixels(table, candidates)
    return frame.place(pixels.x, pixels.y) if frame and pixels else {}
