"""The likelihood with the ridge, the scatter and the field sampled, in plain NumPy."""

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.priors import (
    FIELD_CENTRE,
    FIELD_SLOPE,
    FIELD_WIDTH,
)
from binfrac.binaries.tracks.model import TracksModel
from binfrac.binaries.tracks.strip import LEAST_STRETCH
from binfrac.storage import Array


def densities(model: TracksModel, theta: Array) -> Array:
    """Each star's density in colour and G under each track (row), and last under the field."""
    strip = model.strip
    stars, levels = strip.stars, strip.levels
    own, asymmetry, tails = model.noise(theta)
    sigma = np.sqrt(own + stars.variance)
    shift = strip.scatter * model.ridge_shift(theta, stars.ln_mass)
    pull = (strip.residual - stars.offset - shift) / sigma + asymmetry
    stretch = np.maximum(1 + asymmetry * pull + tails * np.abs(pull), LEAST_STRETCH)
    cluster = np.exp(-0.5 * (pull / stretch) ** 2) / (sigma * stretch**2)
    cluster *= model.systems(theta, stars)
    cluster /= model.systems(theta, levels).sum(axis=0).mean()

    width, centre, slope = theta[[FIELD_WIDTH, FIELD_CENTRE, FIELD_SLOPE]]
    place = strip.residual / strip.half_width
    field = model.field_weight(theta, stars.depth, place, strip.half_width)
    field /= width * strip.half_width * np.exp(slope * levels.depth).mean()
    field /= ndtr(1 / width - centre) - ndtr(-1 / width - centre)
    chance = model.field_chance(theta)
    return np.vstack([(1 - chance) * cluster, chance * field]) / (np.sqrt(2 * np.pi) * strip.g_span)


def ln_densities(model: TracksModel, theta: Array) -> Array:
    return np.log(densities(model, theta).sum(axis=0))
