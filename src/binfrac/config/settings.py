"""Every setting, with its type, default and meaning. The schema and its docs derive from here."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("the first number must be smaller than the second")
    return pair


def _distinct_list(value: Any) -> Any:
    items = value.replace(",", " ").split() if isinstance(value, str) else value
    return list(dict.fromkeys(map(str, items))) if isinstance(items, list | tuple) else items


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Range = Annotated[tuple[float, float], AfterValidator(_rising)]
FractionRange = Annotated[tuple[Fraction, Fraction], AfterValidator(_rising)]
Normal = tuple[float, Positive]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_]*$")]
Url = Annotated[str, Field(pattern=r"^https?://[^\s/]+\S*$")]
Lower, Upper, Listed = map(BeforeValidator, (_lower, _upper, _distinct_list))


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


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
    field_stars: int = Field(default=4000, ge=0)
    """Unrelated stars in the cone."""
    binary_fraction: Fraction = 0.45
    """True f_B."""
    q_index: float = Field(default=0.3, gt=-1)
    """True P(q) is proportional to q to this power."""
    log_age: float = 9.6
    """True log10 of the age in years."""
    parsecs: Positive = 850.0
    """True distance."""
    extinction: float = Field(default=0.1, ge=0)
    """True A0."""
    colour_offset: float = 0.04
    """How much redder than the isochrone the M dwarfs are; Sun-like stars get a fifth of it."""
    position: tuple[float, float] = (132.85, 11.81)
    """RA and Dec, degrees."""
    proper_motion: tuple[float, float] = (-11.0, -2.9)
    """mas/yr."""
    seed: int = Field(default=1, ge=0)
    """Seed of the simulation."""


class Catalogue(Section):
    file: str | None = None
    """A Gaia table. Where it exists, it takes the place of the query."""
    release: Annotated[Literal["EDR3", "DR3"] | None, Upper] = None
    """`EDR3` or `DR3`. Default: what the file shows, or else DR3."""
    columns: dict[str, str] = {}
    """Columns with other names, as `archive name: name in the file`."""
    g_correction: bool = True
    """Set to false for an EDR3 file whose G and G flux you have already corrected."""
    query: Query | None = None
    """A cone search of the archive."""
    simulation: Simulation | None = None
    """A simulated cone, in place of a file or a query."""


class Bounds(Section):
    l: tuple[float, float] | None = None  # noqa: E741
    """Galactic longitude, degrees. `[359, 1]` runs across zero."""
    b: Range | None = None
    """Galactic latitude, degrees."""
    parallax: Range | None = None
    """mas."""
    pmra: Range | None = None
    """mas/yr."""
    pmdec: Range | None = None
    """mas/yr."""


class Membership(Section):
    members_only: bool = False
    """The file holds members only, so no astrometric cut is made."""
    pm_centre: tuple[float, float] | None = None
    """Centre of the proper-motion circle, mas/yr. Default: the strongest clump."""
    pm_radius: Positive | None = None
    """Radius of that circle, mas/yr. Default: 6 km/s, and at least 2 mas/yr."""
    max_parallax_error: Positive = 0.2
    """Largest parallax error, as a fraction of the parallax."""
    level: float = Field(default=0.997, gt=0, lt=1)
    """Share of the 5-D Gaussian that the cut keeps."""
    bounds: Bounds | None = None
    """A box, in place of the 5-D Gaussian."""
    max_ruwe: Positive | None = None
    """Cut on RUWE. It removes binaries more often than single stars."""
    max_excess_sigma: Positive | None = None
    """Cut on the corrected flux excess. It too removes binaries more often."""


class IsochroneChoice(Section):
    file: str | None = None
    """A MIST, PARSEC or BaSTI file. Default: the offline PARSEC grid."""
    url: Url | None = None
    """Where to download the file if it is absent."""
    sha256: Annotated[str | None, Lower] = Field(default=None, pattern=r"^[0-9a-f]{64}$")
    """Checksum of that download."""
    log_age: float | None = Field(default=None, ge=6, le=10.3)
    """log10 of the age in years. Needed for the grid, and for a file of many ages."""
    metallicity: float | None = Field(default=None, ge=-4, le=1)
    """[M/H]. Default: solar."""


class Placement(Section):
    colour: Annotated[Literal["G-RP", "BP-RP"], Upper] = "G-RP"
    """`G-RP` or `BP-RP`."""
    distance_modulus: float | None = Field(default=None, ge=0, le=25)
    """Default: from the members' parallaxes."""
    extinction: float | None = Field(default=None, ge=0, le=20)
    """A0, magnitudes. Default: what the isochrone file already includes, or else none."""
    colour_offset: float = 0.0
    """Added to the isochrone's colour before the correction."""
    own_distances: bool | None = None
    """Put each star at its own distance. Default: where parallaxes resolve the cluster's depth."""
    parallax_zero_point: float = -0.017
    """Subtracted from the parallaxes, mas."""
    g_range: Range | None = None
    """G of the brightest and faintest primary. Default: from the isochrone and the data."""


class Correction(Section):
    fainter_than: float | None = None
    """Correct the colour only past this G. Default: over the whole range."""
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
    """Colour slack at the faint binary track."""
    min_stars: int = Field(default=50, ge=10)
    """Refuse to fit fewer stars than this."""


class BasisChoice(Section):
    mass: int | None = Field(default=None, ge=6, le=1000)
    """Gaussians in primary mass. Default: refined until the result stops moving."""
    q: int | None = Field(default=None, ge=6, le=400)
    """Gaussians in mass ratio. Default: likewise."""


class Priors(Section):
    log10_k: Normal = (2.0, 0.3)
    """Mean and sigma of the logistic's steepness, for the `paper` window."""
    M0: Normal | None = None
    """Mean and sigma of its centre. Default: a quarter of the way up the mass range, give or
    take as much."""
    gamma: Normal = (0.0, 1.0)
    """Mean and sigma of the mass function's slope."""
    curvature: Normal = (0.0, 1.0)
    """Mean and sigma of its curvature in ln M, for the `modelled` window."""
    a_sigma: Positive = 2.0
    """Sigma of each Legendre coefficient."""
    a_dot_sigma: Positive = 0.1
    """Sigma of its change over half of the mass range."""
    f_B: FractionRange = (0.0, 0.95)
    """Uniform range of the binary fraction."""
    f_O: FractionRange = (0.0, 0.2)
    """Uniform range of the outlier fraction."""
    log10_h0: Normal = (0.1, 0.3)
    """Mean and sigma of the error scale at G0."""
    h1_sigma: Positive = 0.4
    """Sigma of the error scale's slope, in units of h0 per magnitude."""
    h1_range: Range = (-2.0, 2.0)
    """Limits of that slope."""
    G0: float | None = None
    """The magnitude at which h = h0. Default: the middle of the range."""
    outlier_centre: tuple[float, float] | None = None
    """Colour and G of the outlier Gaussian. Default: the middle of the window."""
    outlier_sigma: tuple[Positive, Positive] | None = None
    """Its widths. Default: scaled to the window."""


class ModelChoice(Section):
    q_form: Annotated[Literal["legendre", "histogram", "power_law"], Lower] = "legendre"
    """`legendre`, `histogram` or `power_law`."""
    order: int = Field(default=3, ge=0, le=20)
    """Highest Legendre polynomial."""
    bins: int = Field(default=8, ge=2, le=25)
    """Equal bins of the histogram."""
    mass_dependent: bool = False
    """Let the Legendre coefficients vary with primary mass."""
    error_slope: bool = True
    """Fit h1, the change of the error scale with magnitude."""

    @model_validator(mode="after")
    def _only_legendre_varies(self) -> Self:
        if self.mass_dependent and self.q_form != "legendre":
            raise ValueError("mass_dependent needs q_form: legendre")
        return self


BUILT_IN_MODELS = {
    "A": ModelChoice(),
    "B": ModelChoice(mass_dependent=True),
    "C": ModelChoice(error_slope=False),
    "D": ModelChoice(mass_dependent=True, error_slope=False),
    "H": ModelChoice(q_form="histogram"),
    "P": ModelChoice(q_form="power_law"),
}


class Dynesty(Section):
    live_points: int = Field(default=500, ge=30)
    """The error of ln Z falls as the square root of this."""
    walks: int = Field(default=50, ge=2)
    """Random-walk steps for each new point."""
    dlogz: Positive = 0.1
    """Stop when the live points could add no more than this to ln Z."""
    max_calls: int = Field(default=20_000_000, ge=1)
    """Give up, with a warning, after this many likelihood calls."""


class Emcee(Section):
    walkers: int = Field(default=64, ge=8)
    """Raised to twice the number of parameters if it is fewer."""
    autocorrelation_times: Positive = 50.0
    """Run until the chain is this many autocorrelation times long."""
    max_steps: int = Field(default=30_000, ge=2)
    """Give up, with a warning, after this many steps."""


class Subsample(Section):
    radius: Range | None = None
    """Distance from the cluster's centre, arcminutes."""
    mass: Range | None = None
    """Primary mass, solar masses."""


class Calibration(Section):
    clusters: int = Field(default=200, ge=2)
    """Simulated clusters in all."""
    batch: int = Field(default=20, ge=1)
    """Simulated clusters in each job."""
    binary_fraction: FractionRange = (0.1, 0.7)
    """Range of their true f_B."""


class Systematics(Section):
    ridge_draws: int = Field(default=10, ge=2)
    """Refits with the colour correction drawn from its uncertainty."""
    isochrones: list[str] = []
    """Files of other isochrone families or ages to try."""


class Analysis(Section):
    """Settings that may stand at the top level, for every cluster, or under one cluster."""

    catalogue: Catalogue = Catalogue()
    """Where the stars come from."""
    membership: Membership = Membership()
    """Which of them belong to the cluster."""
    isochrone: IsochroneChoice = IsochroneChoice()
    """The stellar models."""
    cmd: Placement = Placement()
    """How stars and isochrone are laid on the colour-magnitude diagram."""
    correction: Correction = Correction()
    """The colour correction that brings the isochrone onto the observed ridge."""
    window: WindowChoice = WindowChoice()
    """The part of the diagram that is fitted."""
    basis: BasisChoice = BasisChoice()
    """The Gaussian basis."""
    priors: Priors = Priors()
    """Priors and constants of the model."""
    models: Annotated[list[Label], Listed] = Field(default=["A"], min_length=1)
    """Any of A, B, C, D, H, P and `custom_models`. The first gives the headline result."""
    custom_models: dict[Label, ModelChoice] = {}
    """More models, by name."""
    samplers: Annotated[list[Annotated[Literal["dynesty", "emcee"], Lower]], Listed] = Field(
        default=["dynesty", "emcee"], min_length=1
    )
    """`dynesty`, `emcee` or both. Only dynesty gives the evidence."""
    dynesty: Dynesty = Dynesty()
    """Nested sampling."""
    emcee: Emcee = Emcee()
    """Ensemble sampling."""
    backend: Annotated[Literal["auto", "cpu", "cuda", "reference"], Lower] = "auto"
    """`auto`, `cpu`, `cuda` or `reference`."""
    seed: int = Field(default=1, ge=0)
    """Seed of every fit and check."""
    subsamples: dict[Label, Subsample] = {}
    """Parts of the cluster to fit apart, by name, with one colour correction."""
    comparison_log_ages: list[float] = []
    """PARSEC isochrones to draw on the diagram."""
    published: str | None = None
    """A file of published values, laid out like `config/published/albrow_ulusele_2022.yaml`, to
    tabulate beside the result."""
    calibration: Calibration = Calibration()
    """For the `calibration` target."""
    systematics: Systematics = Systematics()
    """For the `systematics` target."""

    @model_validator(mode="after")
    def _models_are_defined(self) -> Self:
        known = BUILT_IN_MODELS | self.custom_models
        for name in self.models:
            if name not in known:
                raise ValueError(f"models: {name!r} is not one of {', '.join(known)}")
        return self

    def model(self, name: str) -> ModelChoice:
        return (BUILT_IN_MODELS | self.custom_models)[name]


class Archive(Section):
    url: Url = "https://gea.esac.esa.int/tap-server/tap"
    """The TAP service."""
    mirrors: list[Url] | None = None
    """Tried after it. Default: ARI Heidelberg for the default `url`, and none for any other."""
    timeout: Positive = 60.0
    """Seconds of silence after which a request is given up."""
    job_timeout: Positive = 1800.0
    """Seconds that a query may take."""
    attempts: int = Field(default=3, ge=1)
    """Tries of each service."""
    backoff: float = Field(default=2.0, ge=0)
    """Seconds before the second try; each later wait doubles."""
    max_rows: int = Field(default=3_000_000, ge=1)
    """An answer that reaches this many rows is refused as partial."""


class Config(Analysis):
    """The whole config file."""

    format: int = Field(default=1, ge=1, le=1)
    """Version of this file's format."""
    clusters: dict[str, dict[str, Any] | None] = {}
    """The clusters, by name, each with its own settings."""
    sample_sheet: str | None = None
    """A table of more clusters, one to a row."""
    data_dir: str | None = None
    """The folder in which catalogue and isochrone files are sought."""
    archive: Archive = Archive()
    """How downloads are made."""
    memory_mb: int = Field(default=3000, ge=1)
    """Memory that one fit may use."""
    checkpoint_seconds: float = Field(default=30.0, ge=0)
    """Time between a fit's checkpoints."""
