"""Settings that are given, and that the other settings leave with nothing to act on."""

from operator import attrgetter

from binfrac.config.diagram import GAIA_COLOURS
from binfrac.config.models import ModelChoice
from binfrac.config.samplers import QUICK_EMCEE
from binfrac.config.settings import Analysis


def _needs(settings: Analysis) -> dict[str, tuple[str, bool]]:
    """Return what each group of settings needs, in words, and whether it has that.

    A key of the answer is the group's dotted names, with spaces between them.
    """
    cuts, models = settings.membership, [settings.model(name) for name in settings.models]
    as_in_paper, fixed = settings.window.method == "paper", settings.method == "paper"
    by_mass = any(part.mass for part in settings.subsamples.values())
    finds = not (cuts.members_only or cuts.bounds)
    # With other bands, the list names the diagram's magnitude even beside one colour.
    first = (settings.cmd.bands or [""])[0].lower().removeprefix("gaia.")
    of_gaia = first == "g" and "rp" in str(settings.cmd.bands).lower()
    of_gaia |= settings.cmd.colour in GAIA_COLOURS
    return {
        "membership.pm_centre": ("members_only: false", not cuts.members_only),
        "membership.pm_radius": (
            "members_only: false, and pm_centre if there are bounds",
            finds or bool(cuts.pm_centre and not cuts.members_only),
        ),
        "membership.level": ("members_only: false, and no bounds", finds),
        "cmd.mass_range": ("cmd.g_range to be unset", not settings.cmd.g_range),
        "known_periods": ("known_binaries", bool(settings.known_binaries)),
        "isochrone.sha256": ("isochrone.url", bool(settings.isochrone.url)),
        "window.bright_slack priors.log10_k priors.M0": ("window.method: paper", as_in_paper),
        "priors.curvature": ("window.method: modelled", by_mass or not as_in_paper),
        "window.faint_slack priors.outlier_centre priors.outlier_sigma systematics.ridge_draws": (
            "a fixed ridge",
            fixed,
        ),
        "priors.ridge_sigma priors.log10_scatter_sigma priors.skew_sigma priors.tails "
        "priors.field_centre priors.field_width priors.field_doubt cmd.profile_range "
        "mass_edges hidden_field artificial_stars": (
            "a ridge that is sampled",
            not fixed,
        ),
        "cmd.bands": (
            "a ridge that is sampled, and no cmd.colour",
            not (fixed or settings.cmd.colour) or not of_gaia,
        ),
        "priors.triple_share": ("a model with triples", any(m.triples for m in models)),
        "priors.a_sigma": ("a Legendre P(q)", any(m.q_form == "legendre" for m in models)),
        "priors.a_dot_sigma": (
            "a model that varies with mass",
            any(m.mass_dependent for m in models),
        ),
        "priors.h1_sigma priors.h1_range": (
            "a model that fits h1",
            any(m.error_slope for m in models),
        ),
        "dynesty": ("dynesty among the samplers", "dynesty" in settings.samplers),
        "emcee": (
            "emcee among the samplers",
            "emcee" in settings.samplers or settings.emcee == QUICK_EMCEE,
        ),
    }


def idle_settings(settings: Analysis, *, of_systematics: bool = False) -> list[str]:
    """Return a warning for each setting that was changed from its default and has no effect.

    Those of the `systematics` target are its own to give, and come only with `of_systematics`.
    """
    plain, idle = Analysis(), []
    for keys, (need, has_it) in _needs(settings).items():
        for key in () if has_it else keys.split():
            value = attrgetter(key)
            if key.startswith("systematics") == of_systematics and value(settings) != value(plain):
                idle.append((key, need))
    for name, model in () if of_systematics else settings.custom_models.items():
        if name not in settings.models:
            idle.append((f"custom_models.{name}", "its name among the models"))
        for key, form in (("order", "legendre"), ("bins", "histogram")):
            if model.q_form != form and getattr(model, key) != getattr(ModelChoice(), key):
                idle.append((f"custom_models.{name}.{key}", f"q_form: {form}"))
    return [f"{key} has no effect here: it needs {need}." for key, need in idle]
