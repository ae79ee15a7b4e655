"""Settings of the correction for the pairs that the telescope resolves."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from binfrac.config.fields import Positive, Section

_Sigma = Annotated[float, Field(ge=0, le=3)]


class ResolvedPairs(Section):
    log10_period: tuple[Annotated[float, Field(ge=0, le=8)], _Sigma] = (5.03, 0.5)
    """The peak of the log-normal distribution of periods in days, and its error."""
    period_width: tuple[Annotated[float, Field(gt=0, le=10)], _Sigma] = (2.28, 0.25)
    """That distribution's width in dex, and its error."""
    log10_widest_au: tuple[Annotated[float, Field(ge=1, le=7)], _Sigma] = (4.0, 0.6)
    """The projected separation at which the cluster cuts it off, and its error."""
    contrast: list[tuple[float, Positive]] | None = Field(default=None, min_length=1)
    """Differences in magnitude, each with the separation in arcseconds past which a pair is
    resolved. Default: the space telescope's, as Gaia's `[[0, 0.7], [3, 1], [6, 2], [14, 12]]`."""
    contrast_error: _Sigma = 0.1
    """The error of those separations, in dex."""

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if self.period_width[1] >= self.period_width[0]:
            raise ValueError("period_width: the error must be smaller than the width")
        if any(first[0] >= second[0] for first, second in pairwise(self.contrast or ())):
            raise ValueError("contrast: the differences in magnitude must rise")
        return self
