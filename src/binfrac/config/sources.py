"""Settings of where the stars come from."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from binfrac.config.fields import Fraction, Listed, Lower, NotNegative, Positive, Section, Upper

LEAST_TWIN_Q = 0.95  # A simulated twin's q is uniform from this to 1 (judgement).
MOST_EXTINCTION = 20.0  # The largest simulated A0 in mag, which is the most that a fit accepts.


class Query(Section):
    ra: float = Field(ge=0, le=360)
    """Centre of the cone, ICRS degrees."""
    dec: float = Field(ge=-90, le=90)
    """Centre of the cone, ICRS degrees."""
    radius: float = Field(default=1.0, gt=0, le=30)
    """Radius of the cone, degrees."""
    faintest_g: float | None = None
    """Leave out fainter stars, to shrink the download."""
    table: str | None = Field(default=None, pattern=r"^[A-Za-z]\w*(\.[A-Za-z]\w*)?$")
    """The TAP table. Default: `gaia_source` of `catalogue.release`."""


class Simulation(Section):
    systems: int = Field(default=1500, ge=0)
    """Cluster systems with a primary above 0.3 solar masses."""
    stars: int | None = Field(default=None, ge=1, le=200_000)
    """Members that are listed, of any mass, in place of `systems`."""
    field_stars: int = Field(default=4000, ge=0)
    """Unrelated stars in the cone; with `stars`, those that are listed."""
    binary_fraction: Fraction = 0.45
    """True f_B."""
    q_index: float = Field(default=0.3, gt=-1)
    """True P(q) is proportional to q to this power."""
    q_histogram: list[NotNegative] | None = None
    """True P(q) as the weights of equal bins from 0 to 1, in place of `q_index`."""
    twins: Fraction = 0.0
    """The share of the binaries that are twins, with q over 0.95, on top of that P(q)."""
    triples: Fraction = 0.0
    """The share of the binaries that have a third star, lighter than the second."""
    log_age: float | None = 9.6
    """True log10 of the age in years. It may be null if `isochrone` has one age."""
    metallicity: float | None = None
    """True [M/H]. Default: the nearest to solar."""
    isochrone: str | None = None
    """The path of a file of isochrones. Default: the offline PARSEC grid."""
    interpolate: bool = False
    """Interpolate to the age and the metallicity. If false, the nearest isochrone is taken."""
    bands: Annotated[list[str] | None, Listed] = None
    """Two or more bands, the first for `faintest`. Default: Gaia's, which bring astrometry."""
    coefficients: dict[str, Annotated[float, Field(ge=0, le=5)]] = {}
    """A / A0 by band, for a band of `isochrone` that is not known."""
    faintest: float | None = None
    """The list's limit in the first band. Default: 20 for Gaia, and else at 0.4 solar masses."""
    precision: float | None = Field(default=None, gt=0, le=0.3)
    """Each band's error at `faintest`, magnitudes. Default: Gaia's own, and else 0.03."""
    parsecs: Positive = 850.0
    """True distance."""
    extinction: float = Field(default=0.1, ge=0, le=MOST_EXTINCTION)
    """True mean A0."""
    extinction_spread: NotNegative = 0.0
    """The rms of the members' A0, in patches of about 2 pc."""
    colour_offset: float = 0.04
    """How much redder than the isochrone the M dwarfs are; Sun-like stars get a fifth of it."""
    position: tuple[float, float] = (132.85, 11.81)
    """RA and Dec, degrees."""
    proper_motion: tuple[float, float] = (-11.0, -2.9)
    """mas/yr."""
    seed: int = Field(default=1, ge=0)
    """Seed of the simulation."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.q_histogram is not None and not sum(self.q_histogram):
            raise ValueError("q_histogram needs a weight above 0")
        if self.extinction_spread > 2 * self.extinction:
            raise ValueError("extinction_spread may be at most twice the mean: raise extinction")
        return self

    def true_fraction(self, q: float) -> float:
        """Return the simulation's true f_B(q' > q), where a triple's q' is that of its second star.

        It holds at every primary mass. A list's faint limit favours binaries, which are brighter.
        """
        above = 1 - q ** (self.q_index + 1)
        if weights := self.q_histogram:
            parts = (min(max(n - q * len(weights), 0), 1) for n in range(1, len(weights) + 1))
            above = sum(w * part for w, part in zip(weights, parts, strict=True)) / sum(weights)
        of_twins = min((1 - q) / (1 - LEAST_TWIN_Q), 1)
        return self.binary_fraction * ((1 - self.twins) * above + self.twins * of_twins)


class Catalogue(Section):
    file: str | None = None
    """A table of stars. Where it exists, it takes the place of the query."""
    target: str | None = None
    """A cluster's name, to resolve and to query the archive for."""
    cross_match: bool = True
    """Whether the download of a `target` brings 2MASS too, from the archive's cross-match."""
    photometry: str | list[str] | None = None
    """A second table with more bands, or a list of them, to join by Gaia id or else by position."""
    cluster: str | None = None
    """The cluster to take from a file that names several."""
    min_probability: Fraction | None = None
    """Least membership probability, if the file has one. Default: 0.5, unless hardly any star
    reaches it. 0 keeps every row."""
    release: Annotated[Literal["DR2", "EDR3", "DR3", "DR4"] | None, Upper] = None
    """Gaia's: `DR2`, `EDR3`, `DR3` or `DR4`. Default: what the file shows, or else DR3."""
    columns: dict[str, str] = {}
    """Columns with other names, as `key: name in the file`; docs/inputs.md lists the keys."""
    magnitudes: Annotated[Literal["vega", "ab"] | None, Lower] = None
    """`vega` or `ab`: the system of the catalogue's bands other than Gaia's. Default: what a
    column's name says, and else the isochrone's."""
    pixel_arcsec: Positive | None = None
    """The size of a pixel, where the only positions are x and y. Default: 0.05 for a space
    telescope, and else 0.5."""
    g_correction: bool = True
    """Set to false for an EDR3 file whose G and G flux you have already corrected."""
    query: Query | None = None
    """A cone search of the archive."""
    simulation: Simulation | None = None
    """A simulated cone, in place of a file or a query."""
