"""What scatters a star's colours: its errors, each band's own scatter, blends and bad photometry.

These are the states and the covariance of equation 7 of docs/method.md, where several colours are
fitted. A neighbour within the beam of one instrument is within the wider beams of the instruments
after it too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from binfrac.cluster.stars import Stars
from binfrac.isochrone.sequence import ReddeningLaw
from binfrac.photometry.known import band_of
from binfrac.sequence.colour_space import ColourSpace, outer
from binfrac.sequence.noise_states import NoiseStates
from binfrac.storage import Array

# Every number below is a judgement. Most are only the middle of a prior.
# The magnitudes that a neighbour adds, each with its median odds against a clean star.
_OPTICAL_BLENDS = {0.015: 0.02, 0.04: 0.02, 0.1: 0.015, 0.25: 0.008, 0.6: 0.004}
# The same in the beam of another instrument than the first band's.
_INFRARED_BLENDS = {0.08: 0.02, 0.25: 0.015, 0.6: 0.008}
_BLEND_SCATTER = 0.35  # The rms of a neighbour's light, as a share of that light.
_TINT_SCATTER = 0.45  # The rms of its optical colour, as a share of that light.
_INFRARED_COLOUR = 0.15  # The rms of each of its infrared bands, as a share of that light.
_REDDER = 1.3  # The factor on an optical neighbour's light in a wider beam.
_WIDER_BEAM = 0.7  # The rms of what a neighbour adds in a wider beam, as a share of its light.
# A neighbour tints a star by its own colour: the tint, and its change per magnitude of colour.
_TINT = np.array([0.0, 0.5])
_TINT_SIGMA = 0.4  # The prior's width for each of those two.
_USUAL_NEIGHBOUR = 0.7  # Solar masses of the dwarf from whose colour the star's is measured.
_NOISY = 3.0  # The factor on the errors of a noisy star.
_ONE_BAD = 0.1  # Magnitudes of rms, for a star with one spoiled band.
_ALL_BAD = 0.3  # Magnitudes of rms, for a star that is spoiled in every direction across the locus.
_WILD = 0.8  # Magnitudes of rms, for a saturated or mismatched star.
_FAMILY_SIGMA = 1.2  # The prior's width in ln odds, for a family of states.
_STATE_SIGMA = 0.8  # The prior's width in ln odds, for one state.
_MAGNITUDE_SIGMA = 0.3  # The prior's width for a family's change in ln odds per magnitude.
_DENSITY_SIGMA = 0.4  # The prior's width for its change with the ln of the surface density.
# The extinction law's error in a band, per magnitude of A0. Among the optical bands that is about
# as much as dust moves a star across the locus. For the dust that the map leaves it is doubled
# and fixed, or a pair that is partly resolved would pass for a dusty star.
_LAW_ERROR = 0.01
_DRAWS = 100  # Draws of the weights behind the error of the share of blends.
_SPOILED = "spoiled"


class StateRecipe(NamedTuple):
    """One state before it is fitted, and before the stars' own errors are added to it."""

    family: str  # for a blend, the first instrument that sees the neighbour
    odds: float  # the prior's median, against a clean star
    mean: Array  # (colour,), in magnitudes
    covariance: Array  # (colour, colour)
    tint: float = 0.0  # the magnitudes of a neighbour whose colour is fitted
    inflation: float = 1.0  # the factor on the variances of the star's errors


class Source(NamedTuple):
    """One cause of scatter, whose scale is fitted under a log-normal prior."""

    covariance: Array  # (colour, colour, star), for a scale of one
    typical: float  # the prior's median
    ln_sigma: float


def _bluer(space: ColourSpace) -> Array:
    """Return the change of a neighbour's light in each band with the ln of its blue over its red.

    With the first band in the diagram's colour, there is no second optical band to tint.
    """
    return space.main / 2 * (space.main.sum() == 0) - _REDDER * ~space.has_wide_aperture


def _blends(space: ColourSpace) -> list[StateRecipe]:
    """Return a state for each size of neighbour in each instrument's beam.

    A neighbour that the first band holds too is a chance blend, which crowding.py counts.
    """
    instruments = [band_of(name).instrument for name in space.bands]
    order = list(dict.fromkeys([space.sequence.system.magnitude.instrument, *instruments]))
    beam, states = np.array([order.index(name) for name in instruments]), []
    for index, family in list(enumerate(order))[not space.has_wide_aperture.any() :]:
        light = (beam == index) + (beam > index) * (1.0 if index else _REDDER)
        shape = _BLEND_SCATTER**2 * outer(light) + _WIDER_BEAM**2 * outer(1.0 * (beam > index))
        shape += np.diag(_INFRARED_COLOUR**2 * (beam >= max(index, 1)))
        shape += (index == 0) * _TINT_SCATTER**2 * outer(_bluer(space))
        for size, odds in (_INFRARED_BLENDS if index else _OPTICAL_BLENDS).items():
            tint = size * (index == 0)
            states.append(StateRecipe(family, odds, -size * light, size**2 * shape, tint))
    return states


def _recipes(space: ColourSpace) -> list[StateRecipe]:
    """Return the states of these colours: the clean one, the blends, and the spoiled ones."""
    none, bands = np.zeros(len(space.bands)), np.eye(len(space.bands))
    # Other telescopes' catalogues hold saturated and mismatched stars, in any band.
    system = space.sequence.system
    wild = list(bands[np.isin(space.bands, system.untested_names)])
    wild += [np.ones(len(none))] * (system.magnitude.name in system.untested_names)
    return [
        StateRecipe("", 1.0, none, outer(none)),
        *_blends(space),
        StateRecipe(_SPOILED, 0.03, none, outer(none), inflation=_NOISY**2),
        *(StateRecipe(_SPOILED, 0.003, none, _ONE_BAD**2 * outer(band)) for band in bands),
        StateRecipe(_SPOILED, 0.002, none, _ALL_BAD**2 * space.across @ space.across.T),
        *(StateRecipe(_SPOILED, 0.002, none, _WILD**2 * outer(band)) for band in wild),
    ]


@dataclass(frozen=True)
class BandNoise:
    """The fitted noise of several colours, as a ridge stores it."""

    bands: list[str]  # each of which, less the first band, makes a colour
    law: ReddeningLaw
    pivots: tuple[float, float]  # a middling star's magnitude, and its radius in arcminutes
    weights: Array  # with standard normal priors; they set the odds, the tint and the scales
    spread: Array  # the root of their covariance
    ridge_variance: Array  # (direction across the locus, knot), in square magnitudes
    # Fits stored by 1.2 widened the sequence itself for a noisy star, which hid binaries.
    widens_sequence: bool = True


@dataclass(frozen=True)
class Scatter:
    """The noise of these stars about this sequence, for any weights."""

    space: ColourSpace
    stars: Stars
    noise: BandNoise

    @cached_property
    def recipes(self) -> list[StateRecipe]:
        return _recipes(self.space)

    @cached_property
    def families(self) -> Array:
        return np.array([state.family for state in self.recipes])

    @cached_property
    def is_blend(self) -> Array:
        return ~np.isin(self.families, ("", _SPOILED))

    @cached_property
    def inflation(self) -> Array:
        return np.array([state.inflation for state in self.recipes])

    @cached_property
    def _locus(self) -> Array:
        return self.space.locus(self.stars.g)

    @cached_property
    def _slope(self) -> Array:
        return self.space.slope(self.stars.g)

    @cached_property
    def odds_design(self) -> Array:
        """The change of the ln odds with each weight that sets them: (weight, state, star)."""
        g, radius = self.noise.pivots
        ln_density = np.nan_to_num(np.log(2 / (1 + (self.stars.radius / radius) ** 2)))
        slopes = _MAGNITUDE_SIGMA * (self.stars.g - g), _DENSITY_SIGMA * ln_density
        ones, names = np.ones(len(self.stars)), dict.fromkeys(self.families[1:])
        by_family = [
            np.outer(self.families == name, values)
            for name in names
            for values in (_FAMILY_SIGMA * ones, *slopes)
        ]
        by_state = _STATE_SIGMA * np.eye(len(self.recipes))[1:, :, None] * ones
        return np.concatenate([by_family, by_state])

    @cached_property
    def _tints(self) -> Array:
        """The change of the means with each term of the tint: (term, colour, state, star)."""
        usual = self.space.sequence.locate(_USUAL_NEIGHBOUR)[0]
        terms = np.array([np.ones(len(self.stars)), self.stars.colour - usual])
        sizes = np.array([state.tint for state in self.recipes])
        return np.einsum("tn,k,s->tksn", np.clip(terms, -1.5, 1.5), -_bluer(self.space), sizes)

    @property
    def tint_design(self) -> Array:
        """The change of the means with each weight of the tint: (weight, colour, state, star)."""
        return _TINT_SIGMA * self._tints

    def _of_colours(self, variances: dict[str, Array]) -> Array:
        """Return the colours' covariance, (colour, colour, star), from each band's variance.

        The first band's error is in every colour, and moves the star along the ridge too.
        """
        diagonal = np.array([variances[name] for name in self.space.bands])
        first = variances[next(iter(self.stars.magnitudes))]
        return np.eye(len(diagonal))[..., None] * diagonal + first * outer(1 + self._slope)

    @cached_property
    def _stated(self) -> Array:
        """Covariances of the stated errors: first the zero points', and then each instrument's.

        A zero point's error is the same for every star, so little of it is scatter.
        """
        stated = {name: np.nan_to_num(error**2) for name, error in self.stars.errors.items()}
        floors = {name: np.minimum(stated[name], band_of(name).error_floor ** 2) for name in stated}
        instruments = {name: band_of(name).instrument for name in stated}
        parts = [
            {name: (stated[name] - floors[name]) * (instruments[name] == one) for name in stated}
            for one in dict.fromkeys(instruments.values())
        ]
        return np.array([self._of_colours(part) for part in (floors, *parts)])

    @cached_property
    def _dust_variance(self) -> Array:
        return np.nan_to_num(self.stars.extinction_error**2)

    @cached_property
    def _without_dust(self) -> Array:
        """The fixed variances of the diagram's colour and of its magnitude, as two rows by star."""
        dust = self._dust_variance * self.noise.law(self.stars.g).T ** 2
        return np.maximum(self.stars.fixed_covariance[:, [0, 2]].T - dust, 0)

    @cached_property
    def sources(self) -> list[Source]:
        """The causes of scatter whose scales are fitted.

        They are the stated errors, each band's own scatter, the spots and variability that move an
        instrument's bands together, and the error of the extinction law.
        """
        instruments = np.array([band_of(name).instrument for name in self.space.bands])
        needs_extra_scatter, ones = ~self.space.has_wide_aperture, np.ones(len(self.stars))
        together = [instruments == one for one in dict.fromkeys(instruments[needs_extra_scatter])]
        together += [needs_extra_scatter] * (len(together) > 1)
        typical = np.where(needs_extra_scatter, 0.008, 0.0015)
        by_band = zip(np.eye(len(instruments)), typical, strict=True)
        moved = np.nan_to_num(self.stars.extinction - self.noise.law.mean)
        return [
            Source(self._stated[0], 0.5, 0.5),
            *(Source(covariance, 1.1, 0.3) for covariance in self._stated[1:]),
            *(Source(outer(np.outer(band, ones)), rms, 0.8) for band, rms in by_band),
            *(Source(outer(np.outer(bands, ones)), 0.015, 0.8) for bands in together),
            Source(self._across(moved**2), _LAW_ERROR, 0.5),
        ]

    def _across(self, variance: Array) -> Array:
        """Return the covariance that has this variance in each direction across the locus."""
        across = self.space.across
        variance = np.broadcast_to(variance, (across.shape[1], len(self.stars)))
        return np.einsum("am,bm,mn->abn", across, across, variance)

    def _split(self, weights: Array) -> list[Array]:
        """Return the weights of the odds, those of the tint, and those of the sources' scales."""
        return np.split(weights, len(self.odds_design) + np.array([0, len(_TINT)]))

    @property
    def n_weights(self) -> int:
        return len(self.odds_design) + len(_TINT) + len(self.sources)

    def _shares(self, weights: Array) -> Array:
        """Return each recipe's chance before the photometry is seen, by state and star."""
        ln_odds = np.tensordot(self._split(weights)[0], self.odds_design, 1)
        return softmax(np.log([[state.odds] for state in self.recipes]) + ln_odds, axis=0)

    def _scales(self, weights: Array) -> list[float]:
        pairs = zip(self.sources, self._split(weights)[2], strict=True)
        return [source.typical * np.exp(source.ln_sigma * weight) for source, weight in pairs]

    def scaled_sources(self, weights: Array) -> Array:
        """Return each source's covariance at its scale: (source, colour, colour, star)."""
        pairs = zip(self.sources, self._scales(weights), strict=True)
        return np.array([source.covariance * scale**2 for source, scale in pairs])

    @cached_property
    def _locus_covariance(self) -> Array:
        """The sequence's own width and the ridge's error, which lie along the locus."""
        return self._without_dust[0] * outer(self._locus)

    @cached_property
    def _fixed(self) -> Array:
        """The covariance from depth, the dust that the map leaves, and the ridge's other errors."""
        g, knots = self.stars.g, self.space.sequence.knots
        ridge = np.array([np.interp(g, knots, row) for row in self.noise.ridge_variance])
        depth = self._without_dust[1] * outer(self._slope)
        dust = self._dust_variance * outer(self.space.reddening_vector(g, self.noise.law))
        return depth + dust + self._across(ridge + self._dust_variance * (2 * _LAW_ERROR) ** 2)

    @cached_property
    def _unknown(self) -> Array:
        return self.space.unknown(self.stars)

    def states(self, weights: Array | None = None) -> NoiseStates:
        """Return the stars' noise states at these weights, or else at the fitted ones.

        They are in the order of `recipes`, and any tail from crowding comes last.
        """
        weights = self.noise.weights if weights is None else weights
        tint = np.tensordot(_TINT + _TINT_SIGMA * self._split(weights)[1], self._tints, 1)
        sources = self.scaled_sources(weights)
        widening = self.inflation[:, None] if self.noise.widens_sequence else 1.0
        own = sources.sum(axis=0)[:, :, None] * self.inflation[:, None]
        own += self._locus_covariance[:, :, None] * widening
        added = np.stack([state.covariance for state in self.recipes], axis=-1)[..., None]
        return NoiseStates(
            self._shares(weights),
            np.transpose([state.mean for state in self.recipes])[..., None] + tint,
            own + self._fixed[:, :, None] + added,
            self.is_blend,
            self._unknown,
            self._stated[1:].sum(axis=0),
            sources[1 : len(self._stated)].sum(axis=0),
            self._locus,
        ).with_crowding(self.stars)

    @property
    def error_scale(self) -> float:
        """The factor on the first instrument's stated errors that the scatter shows."""
        return float(self._scales(self.noise.weights)[1])

    def blended_shares(self, rng: np.random.Generator) -> dict[str, Array]:
        """Return draws of the share of blended stars, by the first instrument to see the blend."""
        normal = rng.standard_normal((_DRAWS, self.n_weights))
        draws = self.noise.weights + normal @ self.noise.spread.T
        shares = np.array([self._shares(row).mean(axis=1) for row in draws])
        names = dict.fromkeys(self.families[self.is_blend])
        return {str(name): shares[:, self.families == name].sum(axis=1) for name in names}
