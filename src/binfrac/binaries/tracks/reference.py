"""The likelihood with the ridge, the scatter and the field sampled, in plain NumPy."""

import numpy as np
from scipy.special import ndtr

from binfrac.binaries.priors import (
    FIELD_CENTRE,
    FIELD_SLOPE,
    FIELD_WIDTH,
)
from binfrac.binaries.tracks.geometry import LEAST_STRETCH
from binfrac.binaries.tracks.model import TracksModel
from binfrac.storage import Array


def parts(model: TracksModel, theta: Array) -> Array:
    """Each star's density in its colours and G: by part of the noise, and by track and field."""
    geometry = model.geometry
    stars, levels, seen = geometry.stars, geometry.levels, geometry.seen
    own, asymmetry, tails = model.noise(theta)
    sigma = np.sqrt(own + seen.extra[:, :-1])
    shift = geometry.scatter * model.ridge_shift(theta, stars.ln_mass)
    pull = (seen.residual[:, :-1] - shift) / sigma + asymmetry
    stretch = np.maximum(1 + asymmetry * pull + tails * np.abs(pull), LEAST_STRETCH)
    cluster = np.exp(-0.5 * (pull / stretch) ** 2) / (sigma * stretch**2)
    cluster *= np.add(*model.by_star(theta))
    width, centre, slope = theta[[FIELD_WIDTH, FIELD_CENTRE, FIELD_SLOPE]]
    place = geometry.residual / geometry.half_width
    field = np.exp(slope * stars.depth - 0.5 * (place / width - centre) ** 2)
    field /= width * geometry.half_width * np.exp(slope * levels.depth).mean()
    field /= ndtr(geometry.reach / width - centre) - ndtr(-geometry.reach / width - centre)
    chance = model.field_chance(theta)
    along = np.hstack([(1 - chance) * cluster, np.tile(chance * field, (len(cluster), 1, 1))])
    return along * np.exp(seen.ln_weight) / (np.sqrt(2 * np.pi) * geometry.g_span)


def densities(model: TracksModel, theta: Array) -> Array:
    """Under each track (row), and last under the field."""
    return parts(model, theta).sum(axis=0)


def ln_densities(model: TracksModel, theta: Array) -> Array:
    return np.log(densities(model, theta).sum(axis=0))
