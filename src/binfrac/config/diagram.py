"""Settings of the colour-magnitude diagram: the isochrone, the ridge and the window."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from binfrac.config.fields import Listed, Lower, Positive, Range, Rising, Section, Url

GAIA_COLOURS = ("G-RP", "BP-RP")


def _switch(value: Any) -> Any:
    """Return a reddening method's name, since YAML reads a bare `off` or `on` as a truth value."""
    text = str(value).strip().lower()
    return {"false": "off", "no": "off", "true": "map", "on": "map", "yes": "map"}.get(text, text)


def _gaias_in_capitals(value: Any) -> Any:
    text = value.strip() if isinstance(value, str) else value
    return text.upper() if str(text).upper() in GAIA_COLOURS else text


class IsochroneChoice(Section):
    file: str | None = None
    """A MIST, PARSEC, BaSTI, Dartmouth or Padova file. Default: the offline PARSEC grid."""
    url: Url | None = None
    """Where to download the file if it is absent."""
    sha256: Annotated[str | None, Lower] = Field(default=None, pattern=r"^[0-9a-f]{64}$")
    """Checksum of that download."""
    log_age: float | None = Field(default=None, ge=6, le=10.3)
    """log10 of the age in years. Default: fitted."""
    metallicity: float | None = Field(default=None, ge=-4, le=1)
    """[M/H]. Default: fitted; in the `paper` window, solar."""


class Placement(Section):
    colour: Annotated[str | None, BeforeValidator(_gaias_in_capitals)] = Field(
        default=None, pattern=r"^\S.*-.*\S$"
    )
    """`G-RP`, `BP-RP`, `V-I` or the like, to fit that one colour alone. Default: every band. A
    fixed ridge takes one colour: with Gaia, G-RP unless crowding spoils it."""
    bands: Annotated[list[str] | None, Listed] = None
    """Two or more bands to fit together, the diagram's magnitude first. Default: Gaia's three, or
    else the table's one system, and those of 2MASS and WISE that it has."""
    extinction_coefficients: dict[str, Annotated[float, Field(ge=0, le=5)]] = {}
    """A / A0 by band, for a band of your isochrone that is not known, or to overrule one."""
    distance_modulus: float | None = Field(default=None, ge=0, le=25)
    """Default: from the members' parallaxes, or else fitted."""
    extinction: float | None = Field(default=None, ge=0, le=20)
    """A0, magnitudes. Default: what the isochrone file already includes, or else fitted; in the
    `paper` window, none."""
    colour_offset: float = 0.0
    """Added to the isochrone's colour before the correction."""
    own_distances: bool | None = None
    """Use each star's parallax, shrunk toward the cluster's. Default: wherever the cluster's depth
    matters; in the `paper` window, within 500 pc."""
    parallax_zero_point: float | None = None
    """Subtracted from the parallaxes, mas. Default: each star's own where the columns allow, and
    else -0.017."""
    g_range: Range | None = None
    """The brightest and faintest primary of the headline, in the first band. Default: from the
    isochrone and the data."""
    mass_range: Annotated[tuple[Positive, Positive], Rising] | None = None
    """The lightest and heaviest primary of the headline, in solar masses, in place of `g_range`.
    It is cut to the masses at which the list can show a companion, with a warning."""
    profile_range: Range | None = None
    """The same for `by_mass` and `by_radius`, which always include the headline's stars.
    Default: `g_range` if that is given, and else as much of the sequence as the data allow."""


class ReddeningChoice(Section):
    method: Annotated[Literal["auto", "map", "spread", "off"], BeforeValidator(_switch)] = "auto"
    """`map` infers each star's extinction from its neighbours, `spread` only widens its errors, and
    `off` does neither. `auto` is `map`, but `off` in the `paper` window. A column named under
    `catalogue.columns` as `extinction` takes the place of the map."""


class Correction(Section):
    sampled: bool | None = None
    """Sample the ridge, the scatter and the field stars together with the binaries. If false, the
    ridge is fixed. Default: yes, except in the `paper` window or with `fainter_than`."""
    fainter_than: float | None = None
    """Correct the colour only past this magnitude. Default: over the whole range."""
    knot_spacing: float = Field(default=0.5, ge=0.1)
    """Magnitudes between the knots of the correction."""


class WindowChoice(Section):
    method: Annotated[Literal["modelled", "paper"], Lower] = "modelled"
    """`modelled` puts the window's losses in the likelihood; `paper` ignores them."""
    height: float = Field(default=0.9, gt=0.76)
    """Stars more than this many magnitudes above the ridge are dropped."""
    blue_sigmas: Positive = 5.0
    """The window reaches at least this many times the ridge's scatter to its blue side."""
    bright_slack: float = 0.005
    """Colour slack at the bright binary track, for the `paper` method."""
    faint_slack: float = 0.01
    """Colour slack at the faint binary track, where the ridge is fixed."""
    min_stars: int | None = Field(default=None, ge=10)
    """Refuse to fit fewer stars than this. Default: 10, or 50 where the ridge is fixed."""


class Subsample(Section):
    radius: Range | None = None
    """Distance from the cluster's centre, arcminutes."""
    mass: Range | None = None
    """Primary mass, solar masses."""
