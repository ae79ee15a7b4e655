"""A SIMULATED globular cluster, drawn on images and measured there, with artificial stars.

Nothing here knows of blends or tails. They come from finding the stars and fitting their fluxes.
"""

import numpy as np
import pandas as pd
from crowded import V_I, _fluxes
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

PSF = 1.0  # The sigma of a star's image, in pixels.
ELECTRONS = 10 ** (0.4 * 32.3)  # From a star of magnitude 0.
SKY = 150.0  # Electrons in a pixel.
_STEPS = np.arange(-4, 5)


def _stamps(place, side):
    """The matrix from the stars' fluxes to the pixels."""
    pixels = np.rint(place).astype(int)[..., None] + _STEPS
    profile = np.exp(-((pixels - place[..., None]) ** 2) / (2 * PSF**2)) / np.sqrt(2 * np.pi) / PSF
    values = profile[:, 0, :, None] * profile[:, 1, None, :]
    rows = pixels[:, 0, :, None] * side + pixels[:, 1, None, :]
    starts = np.arange(len(place) + 1) * len(_STEPS) ** 2
    return sparse.csc_array((values.ravel(), rows.ravel(), starts), (side**2, len(place)))


def _exposed(place, flux, side, rng, sky=0.0):
    light = _stamps(place, side) @ (ELECTRONS * flux.T) + sky
    light[light > 0] = rng.poisson(light[light > 0])
    return light - sky


def _measured(images, side):
    """The positions, magnitudes and errors of the stars found in the first two images."""
    both = images[:, :2].sum(axis=1).reshape(side, side)
    sharp = -ndimage.gaussian_laplace(both, 0.8 * PSF)
    noise = 0.6 * np.sqrt(2 * SKY + np.maximum(ndimage.uniform_filter(both, 5), 0))
    peaks = (sharp == ndimage.maximum_filter(sharp, 3)) & (sharp > 4 * noise)
    i, j = np.nonzero(peaks[6:-6, 6:-6]) + np.array([[6], [6]])
    smooth = np.log(np.maximum(ndimage.gaussian_filter(both, 0.3 * PSF), 1))
    place = np.column_stack([i, j]).astype(float)
    for axis, (di, dj) in enumerate(np.eye(2, dtype=int)):
        low, middle, high = smooth[i - di, j - dj], smooth[i, j], smooth[i + di, j + dj]
        place[:, axis] += np.clip(
            (high - low) / np.maximum(4 * middle - 2 * (low + high), 0.5), -0.6, 0.6
        )
    stamps = _stamps(place, side)
    flux = spsolve((stamps.T @ stamps).tocsc(), stamps.T @ images)
    flux = np.where(flux > 5 * np.sqrt(4 * np.pi * PSF**2 * SKY), flux, np.nan)
    error = np.hypot(1.086 * np.sqrt(4 / 3 * flux + 4 * np.pi * PSF**2 * SKY) / flux, 0.002)
    return place, -2.5 * np.log10(flux / ELECTRONS), error


def _places(count, side, rng):
    """A Plummer sphere whose core is an eighth of the image across."""
    inner, angle = rng.uniform(0, 0.92, count), rng.uniform(0, 2 * np.pi, count)
    radius = (side / 8 - 2) * np.sqrt(inner / (1 - inner))
    return side / 2 + (radius * np.array([np.cos(angle), np.sin(angle)])).T, inner


def imaged_cluster(count, f_b, side, batches, seed=1, sunk=0.0, evenly=False, system=V_I):
    """The catalogue and the artificial stars of `count` systems, on images of `side` pixels.

    P(q) is flat, and `sunk` is as in `crowded_cluster`. The artificial stars come in `batches`,
    well apart, and lie as the real ones do, or else `evenly` over the image.
    """
    rng = np.random.default_rng(seed)
    (place, inner), mass = _places(count, side, rng), rng.uniform(0.15, 0.80, count)
    q = rng.random(count) * (rng.random(count) < f_b * (1 + sunk * (0.46 - inner)))
    images = _exposed(place, _fluxes(mass, system) + _fluxes(q * mass, system), side, rng, SKY)
    found, magnitudes, errors = _measured(images, side)
    labels = [band.label for band in system.bands]
    columns = ["x", "y", *labels, *(f"e_{label}" for label in labels)]
    catalogue = pd.DataFrame(np.hstack([found, magnitudes, errors]), columns=columns)

    tests = []
    for _ in range(batches):
        size = side**2 // (300 if evenly else 2500)
        added = rng.uniform(8, side - 8, (size, 2)) if evenly else _places(size, side, rng)[0]
        added = np.delete(added, KDTree(added).query_pairs(5, output_type="ndarray")[:, 1], axis=0)
        flux = _fluxes(rng.uniform(0.25, 0.80, len(added)), system)
        found, magnitudes, _ = _measured(images + _exposed(added, flux, side, rng), side)
        apart, nearest = KDTree(found).query(added)
        seen = np.where(apart[:, None] < 1.5, magnitudes[nearest], 99.999)
        tests.append(np.hstack([added, -2.5 * np.log10(flux.T), np.nan_to_num(seen, nan=99.999)]))
    columns = ["x_in", "y_in", *(f"{b}_{role}" for role in ("in", "out") for b in labels)]
    return catalogue.dropna().assign(simulated=True), pd.DataFrame(
        np.vstack(tests), columns=columns
    )
