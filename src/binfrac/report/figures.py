"""Every figure of a cluster, by name, from its chain."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from binfrac import pipeline
from binfrac.isochrone.sequence import Sequence, main_sequence
from binfrac.messages import BinfracError
from binfrac.pipeline.chain import Chain
from binfrac.report import age, colours, diagrams, labels, posteriors, profiles, reddening, style


def _comparisons(chain: Chain) -> dict[str, Sequence]:
    diagram, own, settings = chain.diagram(), chain.isochrone(), chain.settings
    placement = diagram.distance_modulus, diagram.mean_extinction, settings.cmd.colour_offset
    others = (
        pipeline.isochrone.nearest_offline(log_age, own.metallicity, own.system)
        for log_age in settings.comparison_log_ages
    )
    with suppress(BinfracError):  # The offline grid may lack the bands.
        return {other.label: main_sequence(other, diagram.colour, *placement) for other in others}
    return {}


def _realisations(title: str, chain: Chain) -> Figure:
    name, model = chain.headline, chain.fitted(chain.headline).model
    maximum = chain.summary()["models"][name]["maximum"]["parameters"]
    best = model.prior.complete(np.array([list(maximum.values())]), list(maximum))[0]
    return diagrams.realisations(title, name, model, best, chain.settings.seed)


def _age(title: str, chain: Chain) -> Figure:
    members, distance = chain.members().table, chain.distance()
    isochrones = [chain.isochrone(), *chain.age_limits().isochrones]
    return age.age_figure(title, members, isochrones, distance, chain.parameters())


_FIGURES: dict[str, Callable[[str, Chain], Figure]] = {
    "proper_motions": lambda title, chain: diagrams.proper_motions(
        title, chain.sources().table, chain.members().table, chain.members().selection
    ),
    "cluster_parameters": _age,
    "reddening": lambda title, chain: reddening.reddening_figure(
        title, chain.diagram(), chain.reddening(), chain.sample().window
    ),
    "cmd": lambda title, chain: diagrams.cmd(
        title, chain.dereddened(), chain.sample(), _comparisons(chain)
    ),
    "q_tracks": lambda title, chain: diagrams.q_tracks(title, chain.sample()),
    "mass_ratios": lambda title, chain: posteriors.mass_ratios(
        title, {name: chain.fitted(name) for name in chain.settings.models}, chain.settings.seed
    ),
    "profiles": lambda title, chain: profiles.profiles_figure(title, chain.summary()),
    "cmd_by_q": lambda title, chain: diagrams.cmd_by_q(
        title, chain.sample().window, chain.stars().table
    ),
    "colours": lambda title, chain: colours.colours_figure(
        title, chain.sample(), chain.stars().of_headline
    ),
    "checks": lambda title, chain: posteriors.predictive_checks(
        title, chain.checks(), chain.sample().window.sequence.system.magnitude
    ),
    "realisations": _realisations,
}


@style.styled()
def draw(chain: Chain, name: str) -> Figure:
    """A figure that gives binary fractions or mass ratios says so if they are unusable."""
    figure = _FIGURES[name](labels.title(chain.name, chain.simulated()), chain)
    if name in ("mass_ratios", "cmd_by_q") and labels.is_unusable(chain.summary()):
        posteriors.mark_unusable(figure)
    return figure


def draw_diagnostic(chain: Chain, stars: Any) -> Figure:
    """`stars` is the product of the last stage that placed any."""
    title = labels.title(chain.name, chain.simulated())
    with style.styled():
        return diagrams.diagnostic_cmd(title, getattr(stars, "table", stars), stars.system)
