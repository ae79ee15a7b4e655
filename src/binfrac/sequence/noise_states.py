"""The states of a star's noise, in any number of colours (equation 7 of docs/method.md).

A star's photometry is in one state: clean, blended, spoiled, or in the tail that crowding adds.
Each state has a chance, and gives the colours a mean and a covariance. One colour is the case of
one dimension. `band_noise.py` adds the states that only several colours can tell apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from binfrac.cluster.stars import Stars
from binfrac.sequence.colour_space import outer
from binfrac.sequence.crowding import TAIL_SHARE, TAIL_VARIANCE
from binfrac.storage import Array

_JITTER = 1e-11  # Square magnitudes that let a covariance of low rank be factorised.


@dataclass(frozen=True)
class NoiseStates:
    """The states of some stars, with the clean state first. Colours are in magnitudes."""

    share: Array  # (state, star): the chance of the state, before the photometry is seen
    mean: Array  # (colour, state, star)
    covariance: Array  # (colour, colour, state, star)
    is_blend: Array  # (state,): whether a neighbour's light causes it
    unknown: Array  # (colour, colour, star): a vast covariance in the colours that a star lacks
    stated: Array  # (colour, colour, star): what the catalogue's flux errors give a clean star
    photometric: Array  # the same as it stands in `covariance`, where it may have been rescaled
    locus: Array  # (colour, star): the change of each colour with the diagram's colour

    @classmethod
    def in_one_colour(cls, stars: Stars, slope: Array) -> Self:
        """Return the states in the diagram's colour, about a ridge of this colour per magnitude."""
        photometric, other = np.array(stars.across(slope))[:, None, None]
        ones, clean = np.ones((1, len(stars))), (photometric + other)[:, :, None]
        none, is_blend = np.zeros(other.shape), np.array([False])
        states = cls(ones, none, clean, is_blend, none, photometric, photometric, ones)
        return states.with_crowding(stars)

    def with_crowding(self, stars: Stars) -> Self:
        """Return these states and the crowding's tail, if the stars have one.

        The tail was measured in the diagram's colour, against the clean stars. So those are its
        odds, and it widens the scatter along the stellar locus.
        """
        if stars.crowding is None:
            return self
        tail, variance = stars.crowding[:, [TAIL_SHARE, TAIL_VARIANCE]].T
        odds = np.vstack([self.share, self.share[0] * tail / (1 - tail)])
        wider = self.covariance[:, :, 0] + variance * outer(self.locus)
        return replace(
            self,
            share=odds / odds.sum(axis=0),
            mean=np.hstack([self.mean, self.mean[:, :1]]),
            covariance=np.concatenate([self.covariance, wider[:, :, None]], axis=2),
            is_blend=np.r_[self.is_blend, False],
        )

    @cached_property
    def clean_precision(self) -> Array:
        """The inverse of a clean star's covariance, with the shape (star, colour, colour)."""
        return np.linalg.inv(np.moveaxis(self.covariance[:, :, 0] + self.unknown, -1, 0))

    @cached_property
    def _roots(self) -> Array:
        """The root of each state's covariance, less a clean star's along the locus.

        The shape is (colour, colour, state, star).
        """
        covariances, locus = np.moveaxis(self.covariance, (0, 1), (2, 3)), self.locus.T
        along = 1 / np.einsum("na,nab,nb->n", locus, self.clean_precision, locus)
        estimator = np.einsum("nab,nb,n->na", self.clean_precision, locus, along)
        across = np.eye(len(self.locus)) - locus[..., None] * estimator[:, None]
        left = across @ covariances[0] @ across.mT + covariances - covariances[0]
        roots = np.linalg.cholesky(left + _JITTER * np.eye(len(self.locus)))
        return np.moveaxis(roots, (2, 3), (0, 1)).copy()

    def draw(self, donor: Array, rng: np.random.Generator) -> Array:
        """Return noise for simulated stars, by colour and star, each like the star at `donor`.

        It lacks a clean star's noise along the locus, whose form the fit's parameters set.
        """
        thresholds = np.cumsum(self.share[:-1], axis=0).take(donor, axis=1)
        state = np.sum(rng.random(len(donor)) > thresholds, axis=0)
        roots, mean = (
            table.reshape(*table.shape[:-2], -1).take(state * self.share.shape[1] + donor, axis=-1)
            for table in (self._roots, self.mean)
        )
        return mean + np.einsum("abn,bn->an", roots, rng.standard_normal(mean.shape))
