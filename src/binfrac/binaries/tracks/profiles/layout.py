"""The parameters of the profiles, and their Gaussian prior."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from binfrac.binaries.mass_ratio import POWER_LAW_INDICES, Form
from binfrac.binaries.tracks.profiles.whole_sequence import WholeSequence
from binfrac.binaries.variants import WIDEST_COEFFICIENT
from binfrac.config.models import Priors
from binfrac.storage import Array


class Parameters(NamedTuple):
    """The first five are by bin of mass, `rings` is by ring, and the others are numbers.

    Those that end in `inward` are a change from the cluster's edge to its centre.
    """

    ln_odds: Array  # of a companion above q = 0.5
    shape: Array  # (term, bin): the parameters of ln P(q)
    shift: Array  # of the ridge, in units of its width
    ln_width: Array  # of the sequence, over what the ridge's fit gave
    field: Array  # the ln odds of f_O's place within its range
    rings: Array  # added to `ln_odds`, beyond `inward`
    inward: Array
    shift_inward: Array
    ln_width_inward: Array
    ln_h: Array  # of the scale of the errors, over its typical value
    skew: Array  # alpha of equation 10, less what the dust leads one to expect
    # Each of these is the normal quantile of its place within the range that `priors` gives it.
    triple_share: Array
    tails: Array
    field_centre: Array
    field_width: Array
    field_doubt: Array
    chance_blends: Array


class _Prior(NamedTuple):
    """A normal prior, as the sum of a part that all bins or rings share and each one's own."""

    mean: float
    shared_sigma: float
    own_sigma: float


# Every prior below is a judgement, for the default `priors`.
_LN_ODDS = _Prior(-1.6, 0.0, 1.5)  # It spans f = 0.01 to 0.8 within two sigma.
_SHAPE_SIGMA = 0.3  # The sigma that all bins share, for the headline's long-tailed prior.
_SHAPE_BY_BIN = 0.35  # Each bin's own sigma in a parameter of ln P(q).
_HISTOGRAM_SIGMA = 1.2  # About that of ln p in the headline's flat Dirichlet prior.
_SHIFT = _Prior(0.0, 0.3, 0.6)  # In widths of the ridge.
_LN_WIDTH = _Prior(0.0, 0.15, 0.3)  # In ln of the sequence's width.
_FIELD = _Prior(-2.8, 1.9, 0.7)  # In ln odds, and as wide as the headline's prior.
_RING_SIGMA = 0.4  # In ln odds.
_INWARD_SIGMA = 2.0  # In ln odds.
_NOISE_INWARD_SIGMA = 0.3  # In widths of the ridge, or in ln width.
_LN_H_SIGMA = 0.3  # In ln of the scale of the errors.
_CHANCE_BLENDS = _Prior(0.84, 0.0, 0.8)  # Its median is 0.8 of the way up the range.


def _shape_prior(whole: WholeSequence) -> _Prior:
    """Return the prior of each parameter of ln P(q), about as wide as the headline's of P(q)."""
    form = whole.headline.shapes.form
    if form == Form.POWER_LAW:
        indices = POWER_LAW_INDICES
        return _Prior(indices.mean(), np.ptp(indices) / math.sqrt(12), _SHAPE_BY_BIN)
    if form == Form.HISTOGRAM:
        return _Prior(0.0, _HISTOGRAM_SIGMA, _SHAPE_BY_BIN)
    sigma = min(whole.headline.priors.a_sigma or _SHAPE_SIGMA, WIDEST_COEFFICIENT)
    return _Prior(0.0, sigma, _SHAPE_BY_BIN * sigma / WIDEST_COEFFICIENT)


def _block(prior: _Prior, count: int = 1, scale: float = 1.0) -> tuple[Array, Array]:
    """Return the mean of `count` such parameters, and `scale` times their covariance's root."""
    covariance = prior.shared_sigma**2 + prior.own_sigma**2 * np.eye(count)
    return np.full(count, prior.mean), scale * np.linalg.cholesky(covariance)


@dataclass(frozen=True)
class Layout:
    """A layout places each parameter in a vector theta, which is linear in a standard normal z.

    `n_terms` is the number of parameters of P(q) in each bin.
    """

    whole: WholeSequence
    n_terms: int

    @cached_property
    def _places(self) -> list[slice | int]:
        sizes = np.array([0, 1, self.n_terms, 1, 1, 1]) * self.whole.n_bins
        ends = np.cumsum([*sizes, self.whole.n_rings])
        return [*map(slice, ends[:-1], ends[1:]), *range(ends[-1], len(self.prior[0]))]

    def unpack(self, theta: Array) -> Parameters:
        """Return the parameters of one vector, or with a last axis for columns of vectors."""
        values = [theta[place] for place in self._places]
        values[1] = values[1].reshape(self.n_terms, self.whole.n_bins, *theta.shape[1:])
        return Parameters(*values)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The mean of theta, and the root of its covariance.

        A width that the user changed under `priors` changes its counterpart here in proportion.
        """
        count, priors, usual = self.whole.n_bins, self.whole.headline.priors, Priors()
        ridge, scatter = priors.ridge_sigma, priors.log10_scatter_sigma / usual.log10_scatter_sigma
        ln_h = math.log(10) * (priors.log10_h0[0] - usual.log10_h0[0])
        means, roots = zip(
            _block(_LN_ODDS, count),
            *[_block(_shape_prior(self.whole), count)] * self.n_terms,
            _block(_SHIFT, count, ridge),
            _block(_LN_WIDTH, count, scatter),
            _block(_FIELD, count),
            _block(_Prior(0, 0, _RING_SIGMA), self.whole.n_rings),
            _block(_Prior(0, 0, _INWARD_SIGMA)),
            _block(_Prior(0, 0, _NOISE_INWARD_SIGMA), scale=ridge),
            _block(_Prior(0, 0, _NOISE_INWARD_SIGMA), scale=scatter),
            _block(_Prior(ln_h, 0, _LN_H_SIGMA), scale=priors.log10_h0[1] / usual.log10_h0[1]),
            _block(_Prior(0, 0, priors.skew_sigma)),
            _block(_Prior(0, 0, 1), 5),  # Flat, from triple_share to field_doubt.
            _block(_Prior(0, 0, 1) if self.whole.headline.window.artificial else _CHANCE_BLENDS),
            strict=True,
        )
        return np.concatenate(means), block_diag(*roots)

    def theta(self, z: Array) -> Array:
        """Return the vector of parameters for a z, or rows of them for rows of z."""
        return self.prior[0] + z @ self.prior[1].T
