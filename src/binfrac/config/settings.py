"""The whole config, from its sections. The schema and the list of keys derive from here."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from binfrac.config.archive import Archive
from binfrac.config.diagram import (
    Correction,
    IsochroneChoice,
    Placement,
    ReddeningChoice,
    Subsample,
    WindowChoice,
)
from binfrac.config.fields import Label, Listed, Lower, NotNegative, Positive, Rising, Section
from binfrac.config.membership import Membership
from binfrac.config.methods import OF_THE_PAPER, Defaults
from binfrac.config.models import BUILT_IN_MODELS, STEPS, BasisChoice, ModelChoice, Priors
from binfrac.config.multiplicity import Multiplicity
from binfrac.config.resolved import ResolvedPairs
from binfrac.config.samplers import Dynesty, Emcee
from binfrac.config.sources import Catalogue
from binfrac.config.studies import Calibration, Recovery, Systematics
from binfrac.config.survey import Survey

# The least height of a window with triples, in mag above the ridge. Three equal stars lie at 1.19,
# and the rest is a margin (judgement).
_TRIPLES_HEIGHT = 1.35

# The short names of the settings that name tables besides the catalogue.
TABLES = ("photometry", "known_binaries", "artificial_stars")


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
    reddening: ReddeningChoice = ReddeningChoice()
    """Uneven extinction across the cluster."""
    correction: Correction = Correction()
    """The colour correction that brings the isochrone onto the observed ridge."""
    window: WindowChoice = WindowChoice()
    """The part of the diagram that is fitted."""
    basis: BasisChoice = BasisChoice()
    """The Gaussian basis."""
    priors: Priors = Priors()
    """Priors and constants of the model."""
    models: Annotated[list[Label], Listed] = Field(default=["A"], min_length=1)
    """Any of A, B, C, D, H, P, T and `custom_models`. The first gives the headline result."""
    custom_models: dict[Label, ModelChoice] = {}
    """More models, by name."""
    samplers: Annotated[list[Annotated[Literal["dynesty", "emcee"], Lower]], Listed] = Field(
        default=["dynesty", "emcee"], min_length=1
    )
    """`dynesty`, `emcee` or both. dynesty's posterior is quoted, and its ln Z checks the
    importance-sampled one."""
    dynesty_max_rows: int | None = Field(default=30_000, ge=1)
    """If both samplers are chosen, a longer catalogue that has no Gaia data is left to emcee, which
    is much quicker. `null` is no limit, and is the default wherever `samplers` is set."""
    dynesty: Dynesty = Dynesty()
    """Nested sampling."""
    emcee: Emcee = Emcee()
    """Ensemble sampling."""
    backend: Annotated[Literal["auto", "cpu", "cuda", "reference"], Lower] = "auto"
    """`auto`, `cpu`, `cuda` or `reference`."""
    seed: int = Field(default=1, ge=0)
    """Seed of every fit and check."""
    resolved: ResolvedPairs = ResolvedPairs()
    """The field's distribution of separations, which is the prior of the multiplicity's fit, and
    is assumed by `with_resolved` where there is no such fit."""
    multiplicity: Multiplicity = Multiplicity()
    """The fit of companions at every separation."""
    artificial_stars: str | None = None
    """A table of artificial stars from the same photometry, which then set the completeness, the
    bias, the tails and the chance blends."""
    known_binaries: str | None = None
    """A table of stars that a survey found to be binary or single, by Gaia id or by position."""
    known_periods: Annotated[tuple[NotNegative, NotNegative], Rising] = (0.0, 10_000.0)
    """The shortest and longest periods that this survey could find, in days, for rows that state
    none."""
    mass_edges: Annotated[list[Positive], Field(min_length=1)] | None = None
    """The solar masses that divide the bins of `by_mass`. Default: 0.3, 0.5, 0.8, 1.2 and 2."""
    hidden_field: float = Field(default=0.03, ge=0, le=0.5)
    """The share of the members that may be field stars at the cluster's distance, which the fit
    cannot tell from members. It enters only the systematic error, and only with parallaxes."""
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
    recovery: Recovery = Recovery()
    """For the `recovery` target."""

    @model_validator(mode="before")
    @classmethod
    def _chosen_samplers_always_run(cls, values: Any) -> Any:
        if isinstance(values, dict) and "samplers" in values:
            return {"dynesty_max_rows": None} | values
        return values

    @model_validator(mode="after")
    def _models_are_defined(self) -> Self:
        known = BUILT_IN_MODELS | self.custom_models
        for name in self.models:
            if name not in known:
                raise ValueError(f"models: {name!r} is not one of {', '.join(known)}")
        return self

    @property
    def may_skip_dynesty(self) -> bool:
        return bool(self.dynesty_max_rows) and len(self.samplers) == 2

    @property
    def quoted_samplers(self) -> list[str]:
        """Return the sampler whose posterior is quoted, and then any that may stand in for it."""
        if "dynesty" not in self.samplers:
            return ["emcee"]
        return ["dynesty", "emcee"] if self.may_skip_dynesty else ["dynesty"]

    @property
    def quickest_sampler(self) -> str:
        return "emcee" if "emcee" in self.samplers else "dynesty"

    @model_validator(mode="after")
    def _ridge_can_be_sampled(self) -> Self:
        needs = "window.method: modelled, and no correction.fainter_than"
        if self.method == "paper" and self.correction.sampled:
            raise ValueError(f"correction.sampled needs {needs}")
        for name in self.models:
            if self.method == "paper" and self.model(name).triples:
                raise ValueError(f"models: {name} has triples, and needs a sampled ridge: {needs}")
        return self

    @property
    def method(self) -> Literal["paper", "tracks"]:
        """Return the method, which is chosen only here. The paper's holds the ridge fixed."""
        fixed = self.correction.sampled is False or self.correction.fainter_than is not None
        return "paper" if fixed or self.window.method == "paper" else "tracks"

    @property
    def defaults(self) -> Defaults:
        return OF_THE_PAPER if self.window.method == "paper" else Defaults()

    @property
    def tall_window(self) -> WindowChoice:
        """Return the window, raised to hold triples if any model has them.

        Evidence compares only on the same stars, so one model's triples raise every window.
        """
        if not any(self.model(name).triples for name in self.models):
            return self.window
        return self.window.model_copy(update={"height": max(self.window.height, _TRIPLES_HEIGHT)})

    @property
    def models_of_stars(self) -> list[str]:
        """Return the names of the headline model and of the first with triples, without repeats."""
        with_triples = [name for name in self.models if self.model(name).triples]
        return list(dict.fromkeys([self.models[0], *with_triples[:1]]))

    def model(self, name: str) -> ModelChoice:
        """Return the model of this name. A sampled ridge brings steps and triples by default."""
        choice = (BUILT_IN_MODELS | self.custom_models)[name]
        has_own_shape = name in self.custom_models or self.priors.a_sigma
        if not has_own_shape and self.method == "tracks" and choice.q_form == "legendre":
            choice = choice.model_copy(update={"steps": STEPS})
        if choice.triples is None:
            return choice.model_copy(update={"triples": self.method == "tracks"})
        return choice


class Config(Analysis):
    """The whole config file."""

    format: int = Field(default=1, ge=1, le=1)
    """Version of this file's format."""
    clusters: dict[str, dict[str, Any] | None] = {}
    """The clusters, by name, each with its own settings."""
    sample_sheet: str | None = None
    """A table of more clusters, one to a row."""
    survey: Survey = Survey()
    """Many clusters, fitted in batches."""
    data_dir: str | None = None
    """The folder in which catalogue and isochrone files are sought."""
    archive: Archive = Archive()
    """How downloads are made."""
    memory_mb: int = Field(default=3000, ge=1)
    """Memory that one fit may use."""
    checkpoint_seconds: float = Field(default=30.0, ge=0)
    """Time between a fit's checkpoints."""
