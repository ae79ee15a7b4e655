"""The ridge of single stars, as either method finds it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from binfrac.binaries.window import Window
from binfrac.cluster.stars import Stars
from binfrac.config.diagram import WindowChoice
from binfrac.config.settings import Analysis
from binfrac.isochrone.sequence import Sequence
from binfrac.storage import Array


class Variation(NamedTuple):
    """Another choice, for the systematic error: other `correction` settings, or a ridge."""

    source: str
    change: str
    update: dict[str, Any]
    products: dict[str, Any]
    counted: bool = True


@dataclass(frozen=True)
class Ridge(ABC):
    """The corrected sequence, the covariance of its shifts, and its width in colour by G.

    `floor` is the width that the sequence has of its own. `keeping_method` holds the `correction`
    settings that keep a refit to this ridge's method.
    """

    sequence: Sequence
    covariance: Array
    scatter_g: Array
    scatter: Array
    floor: float
    keeping_method: ClassVar[dict[str, Any]]

    @abstractmethod
    def window(self, g_range: tuple[float, float], choice: WindowChoice) -> Window: ...

    @abstractmethod
    def variations(
        self, settings: Analysis, g_range: tuple[float, float]
    ) -> Iterator[Variation]: ...

    def place(self, members: Stars) -> Stars:
        """The members, with whatever the ridge's own error adds to each."""
        return members

    def kept_products(self) -> dict[str, Any]:
        """What a refit of other stars takes over, so that only one thing changes."""
        return {}

    def draw_sequence(self, rng: np.random.Generator) -> Sequence:
        """Another correction that the data allow."""
        shifts = rng.multivariate_normal(self.sequence.shifts, self.covariance)
        return self.sequence.corrected(self.sequence.knots, shifts)
