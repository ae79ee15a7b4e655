"""Every figure of a cluster, by name, from its chain. matplotlib is imported only to draw one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from binfrac import report
from binfrac.messages import BinfracError, Remarks
from binfrac.pipeline.chain import Chain
from binfrac.report import labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from binfrac.isochrone.sequence import Sequence

CORNER = "corner_"


def _comparisons(chain: Chain) -> dict[str, Sequence]:
    from binfrac.isochrone.formats import parsec_grid
    from binfrac.isochrone.sequence import main_sequence

    diagram, own, settings = chain.diagram(), chain.isochrone(), chain.settings
    placement = diagram.distance_modulus, diagram.mean_extinction, settings.cmd.colour_offset
    others = (
        parsec_grid().pick(log_age, own.metallicity, Remarks(quiet=True))
        for log_age in settings.comparison_log_ages
    )
    return {other.label: main_sequence(other, diagram.colour, *placement) for other in others}


def _realisations(title: str, chain: Chain) -> Figure:
    name, model = chain.headline, chain.fitted(chain.headline).model
    best = model.prior.complete(np.array([list(chain.maximum(name).parameters.values())]))[0]
    colour, seed = chain.diagram().colour, chain.settings.seed
    return report.diagrams.realisations(title, colour, name, model, best, seed)


def _age(title: str, chain: Chain) -> Figure:
    from binfrac.cluster.distance import measure_distance

    members = chain.members().table
    distance = measure_distance(members, chain.settings.cmd.parallax_zero_point)
    isochrones = [chain.isochrone(), *chain.age_limits().isochrones]
    return report.age.age_figure(title, members, isochrones, distance, chain.parameters())


_FIGURES: dict[str, Callable[[str, Chain], Figure]] = {
    "proper_motions": lambda title, chain: report.diagrams.proper_motions(
        title, chain.sources().table, chain.members().table, chain.members().selection
    ),
    "cluster_parameters": _age,
    "reddening": lambda title, chain: report.reddening.reddening_figure(
        title, chain.diagram(), chain.reddening(), chain.sample().window
    ),
    "cmd": lambda title, chain: report.diagrams.cmd(
        title, chain.dereddened(), chain.sample(), _comparisons(chain)
    ),
    "q_tracks": lambda title, chain: report.diagrams.q_tracks(
        title, chain.diagram().colour, chain.sample()
    ),
    "mass_ratios": lambda title, chain: report.posteriors.mass_ratios(
        title, {name: chain.fitted(name) for name in chain.settings.models}, chain.settings.seed
    ),
    "cmd_by_q": lambda title, chain: report.diagrams.cmd_by_q(
        title, chain.diagram().colour, chain.sample().window, chain.stars().table
    ),
    "checks": lambda title, chain: report.posteriors.predictive_checks(title, chain.checks()),
    "realisations": _realisations,
}


def figure_names(models: list[str]) -> list[str]:
    return [*_FIGURES, *(CORNER + model for model in models)]


def draw(chain: Chain, name: str) -> Figure:
    if name not in _FIGURES and name not in (names := figure_names(chain.settings.models)):
        raise BinfracError(f"There is no figure {name!r}. Choose from {', '.join(names)}.")
    title, model = labels.title(chain.name, chain.simulated()), name.removeprefix(CORNER)
    with report.style.styled():
        if name in _FIGURES:
            return _FIGURES[name](title, chain)
        return report.corner.corner_plot(f"{title}, model {model}", chain.posterior(model))


@contextmanager
def diagnosing(chain: Chain, folder: Path) -> Iterator[None]:
    """If a stage stops the chain short of a sample, draw the stars as far as they got."""
    path = folder / "figures/cmd_diagnostic.png"
    path.unlink(missing_ok=True)
    try:
        yield
    except BinfracError as error:
        known = {key[0]: made.product for key, made in chain.known.items()}
        stars = known.get("diagram") or known.get("members") or known.get("sources")
        if stars is None or "sample" in known:
            raise
        title = labels.title(chain.name, chain.simulated())
        with report.style.styled():
            figure = report.diagrams.diagnostic_cmd(title, getattr(stars, "table", stars))
        report.style.save_figure(figure, path)
        raise BinfracError(f"{error} See {path.absolute()}.") from error
