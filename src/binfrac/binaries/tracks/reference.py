"""The likelihood with the ridge, the scatter and the field sampled, in plain NumPy."""

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.model import Model
from binfrac.binaries.priors import (
    FIELD_CENTRE,
    FIELD_SLOPE,
    FIELD_WIDTH,
)
from binfrac.binaries.tracks.model import field_chance, noise, ridge_shift, systems
from binfrac.binaries.tracks.strip import LEAST_STRETCH
from binfrac.storage import Array


def densities(model: Model, theta: Array) -> Array:
    """Each star's density in colour and G under each track (row), and last under the field."""
    strip = model.strip
    stars, levels = strip.stars, strip.levels
    own, asymmetry, tails = noise(model, theta)
    sigma = np.sqrt(own + stars.variance)
    shift = strip.scatter * ridge_shift(model, theta, stars.ln_mass)
    pull = (strip.residual - stars.offset - shift) / sigma + asymmetry
    stretch = np.maximum(1 + asymmetry * pull + tails * np.abs(pull), LEAST_STRETCH)
    cluster = np.exp(-0.5 * (pull / stretch) ** 2) / (sigma * stretch**2)
    cluster *= systems(model, theta, stars)
    cluster /= systems(model, theta, levels).sum(axis=0).mean()

    width, centre, slope = theta[[FIELD_WIDTH, FIELD_CENTRE, FIELD_SLOPE]]
    pull = strip.residual / (width * strip.half_width) - centre
    field = np.exp(slope * stars.depth - 0.5 * pull**2) / (width * strip.half_width)
    field /= np.exp(slope * levels.depth).mean()
    field /= ndtr(1 / width - centre) - ndtr(-1 / width - centre)
    chance = field_chance(model, theta)
    return np.vstack([(1 - chance) * cluster, chance * field]) / (np.sqrt(2 * np.pi) * strip.g_span)


class StripReference:
    name = "reference"

    def __init__(self, model: Model) -> None:
        self.model = model

    def __call__(self, theta: Array) -> Array:
        return np.array(
            [
                np.log(densities(self.model, row).sum(axis=0)).sum() if allowed else -np.inf
                for row, allowed in zip(theta, self.model.allows(theta), strict=True)
            ]
        )
