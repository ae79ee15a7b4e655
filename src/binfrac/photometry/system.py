"""The bands of one analysis: its diagram's magnitude and colour, and their extinction."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from binfrac.photometry.bands import Band, Colour
from binfrac.photometry.gaia import BP, BP_RP, G_RP, GAIA_BANDS, RP, G, gaia_extinction
from binfrac.photometry.infrared import INFRARED
from binfrac.photometry.known import band_of
from binfrac.storage import Array

# Values of G-RP, and the BP-RP of dwarfs at each, in mag; judgement.
_G_RP_TO_BP_RP = np.arange(-0.2, 1.5, 0.2), (-0.3, 0, 0.31, 0.64, 1.03, 1.48, 2.02, 2.72, 3.75)


@dataclass(frozen=True)
class Facts:
    """An analysis may assume these things of a catalogue in a system's bands."""

    # Parallaxes and proper motions have chosen the members, so few field stars are left.
    vetted_by_astrometry: bool
    # Every catalogue in these bands has the isochrones' zero points.
    has_fixed_zero_points: bool
    # Every list thins out at the faint one of the first band's `limits`.
    has_known_depth: bool
    # Lists may reach a globular cluster's core, with its chance blends and its few binaries.
    may_be_crowded: bool
    # One resolution, in arcseconds, holds for every catalogue.
    has_fixed_resolution: bool
    # The archive's tables, the offline isochrones and their colour corrections are in these bands.
    is_built_in: bool
    # The bands that share the first one's instrument and its precision, but have a wider aperture.
    wide_apertures: tuple[str, ...]


_OF_GAIA = Facts(
    vetted_by_astrometry=True,
    has_fixed_zero_points=True,
    has_known_depth=True,
    may_be_crowded=False,
    has_fixed_resolution=True,
    is_built_in=True,
    wide_apertures=(BP.name, RP.name),
)
_OF_ANY_TELESCOPE = Facts(
    vetted_by_astrometry=False,
    has_fixed_zero_points=False,
    has_known_depth=False,
    may_be_crowded=True,
    has_fixed_resolution=False,
    is_built_in=False,
    wide_apertures=(),
)


@dataclass(frozen=True)
class System:
    """A system is the bands of one analysis. The first of `names` is the diagram's magnitude.

    `pair` makes its `temperature` colour, which dates the cluster. Gaia alone has a second, `usual`
    colour, and an extinction that depends on the star. `coefficients` are the A / A0 that the user
    gave, and `release` is Gaia's. `zero_points` pairs a band's name with "ab" or "vega", where the
    catalogue or the user states which.
    """

    names: tuple[str, ...] = (G.name, BP.name, RP.name)
    pair: tuple[str, str] = (BP.name, RP.name)
    coefficients: tuple[tuple[str, float], ...] = ()
    release: str | None = "DR3"
    zero_points: tuple[tuple[str, str], ...] = ()

    @property
    def is_gaia(self) -> bool:
        return self.names[0] == G.name and self.pair == (BP.name, RP.name)

    @property
    def facts(self) -> Facts:
        return _OF_GAIA if self.is_gaia else _OF_ANY_TELESCOPE

    @property
    def untested_names(self) -> tuple[str, ...]:
        """Return the bands whose zero points and spoiled values met no test as they were read."""
        return self.names[len(GAIA_BANDS) * self.is_gaia :]

    def band(self, name: str) -> Band:
        """Return the band of this name, with any A / A0 and zero point that were stated."""
        band = band_of(name)
        if (ratio := dict(self.coefficients).get(name)) is not None:
            band = replace(band, extinction=ratio)
        if zero_point := dict(self.zero_points).get(name):
            band = replace(band, is_ab=zero_point == "ab")
        return band

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        return tuple(map(self.band, self.names))

    @property
    def magnitude(self) -> Band:
        return self.bands[0]

    @cached_property
    def temperature(self) -> Colour:
        """Return the colour that dates the cluster.

        Its `unit` follows from its bands' extinctions, since dust and temperature both redden a
        colour by about the span of its wavelengths.
        """
        if self.is_gaia:
            return BP_RP
        blue, red = map(self.band, self.pair)
        span = (blue.extinction - red.extinction) / (BP.extinction - RP.extinction)
        return Colour(blue, red, BP_RP.unit * span)

    @property
    def usual(self) -> Colour:
        return G_RP if self.is_gaia else self.temperature

    @cached_property
    def colours(self) -> dict[str, Colour]:
        return {colour.name: colour for colour in (self.usual, self.temperature)}

    def other_colour(self, name: str) -> Colour:
        return self.temperature if name == self.usual.name else self.usual

    def as_temperature(self, values: Array, colour_name: str) -> Array:
        """Return the temperature colour of stars with these `values` of the named colour, in mag.

        It follows the dwarfs' own relation. Reddening moves a star nearly along it.
        """
        return (
            values if colour_name == self.temperature.name else np.interp(values, *_G_RP_TO_BP_RP)
        )

    def like_bp_rp(self, temperature: Array) -> Array:
        """Return temperature colours on about the scale of Gaia's BP-RP, with Vega at zero."""
        blue, red = self.temperature.blue, self.temperature.red
        of_vega = blue.is_ab * blue.ab_offset - red.is_ab * red.ab_offset
        return (temperature - of_vega) * (BP_RP.unit / self.temperature.unit)

    def extinction(self, temperature: Array, a0: Array | float) -> dict[str, Array]:
        """Return by name the magnitudes that each band loses behind `a0`, the infrared's too.

        `temperature` is each star's intrinsic temperature colour, and each array has its shape.
        """
        even = a0 + 0 * temperature
        lost = {band.name: band.extinction * even for band in (*GAIA_BANDS, *INFRARED, *self.bands)}
        return lost | gaia_extinction(temperature, a0) if self.is_gaia else lost

    def dimming(
        self, temperature: Array, present_a0: Array | float, a0: Array | float
    ) -> dict[str, Array]:
        """Return by name the magnitudes that each band loses if stars go from one A0 to another.

        `temperature` is each star's colour as seen behind `present_a0`, and `a0` is the new one.
        """
        intrinsic = temperature
        for _ in range(3):
            intrinsic = temperature - self.temperature.of(self.extinction(intrinsic, present_a0))
        before, after = (self.extinction(intrinsic, dust) for dust in (present_a0, a0))
        return {name: after[name] - before[name] for name in after}


GAIA = System()
