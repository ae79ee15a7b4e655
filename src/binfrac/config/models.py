"""Settings of the models and their priors."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from binfrac.config.fields import FractionRange, Lower, Normal, Positive, Range, Rising, Section

_Share = Annotated[float, Field(ge=0, le=5)]


class BasisChoice(Section):
    mass: int | None = Field(default=None, ge=6, le=1000)
    """Gaussians in primary mass or, where the ridge is sampled, levels of G. Default: fine enough
    not to move the result."""
    q: int | None = Field(default=None, ge=6, le=400)
    """Gaussians or cells in mass ratio. Default: likewise."""


class Priors(Section):
    log10_k: Normal = (2.0, 0.3)
    """Mean and sigma of the logistic's steepness, for the `paper` window."""
    M0: Normal | None = None
    """Mean and sigma of its centre. Default: a quarter of the way up the mass range, give or
    take as much."""
    gamma: Normal | None = None
    """Mean and sigma of the mass function's slope. Default: `[1.5, 1.5]`, or `[0, 1]` where the
    ridge is fixed."""
    curvature: Normal | None = None
    """Mean and sigma of its curvature in ln M, for the `modelled` window. Default: `[0.5, 1.5]`,
    or `[0, 1]` where the ridge is fixed."""
    a_sigma: Positive | None = None
    """Sigma of a normal prior on each coefficient of a Legendre P(q). Default: a prior that is
    narrow about a flat P(q) and has long tails, or 2 where the ridge is fixed. If it is set, the
    built-in models have no `steps`."""
    a_dot_sigma: Positive = 0.1
    """Sigma of its change over half of the mass range."""
    f_B: FractionRange = (0.0, 0.95)
    """Range of the binary fraction. The prior is Jeffreys's, or uniform where the ridge is
    fixed."""
    chance_blends: tuple[_Share, _Share] | None = None
    """Uniform range of the share of the list's missing close pairs that were measured as one star.
    Default: 0 to 1.25. With `artificial_stars` it is a factor on their rate of blends, by default
    1 within its error. `[0, 0]` leaves them out. A fit of Gaia's bands has none."""
    binary_gradient: tuple[float, float] = (-0.2, 1.0)
    """Uniform range of how fast the binary fraction rises with the list's density, where chance
    blends are fitted. At 1 it is nil at the edge, and five times its mean at the centre."""
    f_O: FractionRange | None = None
    """Range of the share of field stars and outliers. Default: `[0, 0.6]`, weighted toward 0, or
    a uniform `[0, 0.2]` where the ridge is fixed."""
    triple_share: FractionRange = (0.0, 0.6)
    """Uniform range of f_T / f_B, the share of triples among systems of more than one star."""
    log10_h0: Normal = (0.1, 0.3)
    """Mean and sigma of log10 h0, the factor on the photometric errors at the magnitude G0."""
    h1_sigma: Positive = 0.4
    """Sigma of the error scale's slope, in units of h0 per magnitude."""
    h1_range: Range = (-2.0, 2.0)
    """Limits of that slope."""
    ridge_sigma: Positive = 1.0
    """Sigma of the sampled ridge's shift, in units of its width. Its tilt gets half of that."""
    log10_scatter_sigma: Positive = 0.2
    """Sigma of log10 `scatter`, which scales the scatter due to dust, depth and the ridge."""
    skew_sigma: Positive = 0.4
    """Sigma of that scatter's skewness, about what log-normal dust would give."""
    tails: FractionRange = (0.0, 1.0)
    """Uniform range of its excess kurtosis, which allows for uneven errors in the dust map."""
    field_centre: Range = (-0.5, 1.0)
    """Uniform range of how far red of the ridge the field stars lie, in units of their width."""
    field_width: Annotated[tuple[Positive, Positive], Rising] = (0.2, 1.2)
    """Uniform range of that width, as a share of the window's half-width."""
    field_doubt: Range = (0.0, 2.0)
    """Uniform range of the radial gradient of field contamination, in ln odds."""
    G0: float | None = None
    """The magnitude at which h = h0. Default: the middle of the range."""
    outlier_centre: tuple[float, float] | None = None
    """Colour and G of the outlier Gaussian, where the ridge is fixed. Default: the middle
    of the window."""
    outlier_sigma: tuple[Positive, Positive] | None = None
    """Its widths. Default: scaled to the window."""


class ModelChoice(Section):
    q_form: Annotated[Literal["legendre", "histogram", "power_law"], Lower] = "legendre"
    """`legendre`, `histogram` or `power_law`."""
    order: int = Field(default=3, ge=0, le=20)
    """Highest Legendre polynomial."""
    steps: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = ()
    """Mass ratios at which a Legendre P(q) may also jump. Where the ridge is sampled, the built-in
    models have `[0.6, 0.7, 0.8, 0.9]`, and the last allows an excess of twins."""
    bins: int = Field(default=8, ge=2, le=25)
    """Equal bins of the histogram."""
    mass_dependent: bool = False
    """Let the Legendre coefficients vary with primary mass."""
    error_slope: bool = True
    """Fit h1, the change of the error scale with magnitude."""
    triples: bool | None = None
    """Add unresolved triples, a share f_T of all systems. Every model's window then reaches
    1.35 mag above the ridge. Default: yes, wherever the ridge is sampled."""

    @model_validator(mode="after")
    def _only_legendre_varies(self) -> Self:
        for key in ("mass_dependent", "steps"):
            if getattr(self, key) and self.q_form != "legendre":
                raise ValueError(f"{key} needs q_form: legendre")
        return self


# The mass ratios at which the built-in Legendre models may jump, with a sampled ridge (judgement).
STEPS = (0.6, 0.7, 0.8, 0.9)
BUILT_IN_MODELS = {
    "A": ModelChoice(),
    "B": ModelChoice(mass_dependent=True),
    "C": ModelChoice(error_slope=False),
    "D": ModelChoice(mass_dependent=True, error_slope=False),
    "H": ModelChoice(q_form="histogram"),
    "P": ModelChoice(q_form="power_law"),
    "T": ModelChoice(triples=True),
}


# The forms of P(q) among which the systematic error is taken.
_FORMS_OF_Q = {
    "Legendre, order 3": ModelChoice(),
    "Legendre, order 5": ModelChoice(order=5),
    "histogram": ModelChoice(q_form="histogram"),
    "power law": ModelChoice(q_form="power_law"),
}


def other_forms(model: ModelChoice) -> dict[str, ModelChoice]:
    """Return, by name, the models that differ from `model` only in the form of P(q)."""
    kept = {"error_slope": model.error_slope, "triples": model.triples}
    forms = {name: form.model_copy(update=kept) for name, form in _FORMS_OF_Q.items()}
    smooth = model.model_copy(update={"steps": ()})
    return {name: form for name, form in forms.items() if form != smooth}
