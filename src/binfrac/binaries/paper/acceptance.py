"""The share of each basis function that falls inside the window."""

import numpy as np
from scipy.special import ndtri

from binfrac.binaries.mass_ratio import cell_centres
from binfrac.binaries.paper.basis import Basis
from binfrac.binaries.window import Sample
from binfrac.storage import Array

# The share changes slowly with h, so it is tabulated at powers of two and interpolated.
LOG2_H_NODES = np.arange(-1.0, 4.0)
_POINTS = 61


def _normal_lattice() -> Array:
    """Evenly spread points of a four-dimensional standard normal."""
    steps = np.outer(np.arange(_POINTS), (1, 11, 19, 26)) % _POINTS
    return ndtri(cell_centres(_POINTS)[steps])


def acceptance_table(sample: Sample, basis: Basis) -> Array:
    """Indexed by the node in h, then mass, then q."""
    lattice = _normal_lattice()
    colour, g = np.moveaxis(basis.mean[..., None] + basis.jacobian @ lattice[:, :2].T, 2, 0)
    stars, level = sample.stars, basis.mean[..., 1, None]
    cc, cg, gg = (stars.typical(column, level) for column in stars.fixed_covariance.T)
    # Dust moves a star in G and in colour together.
    with_g = cg / np.sqrt(gg + 1e-30)
    g, colour = g + np.sqrt(gg) * lattice[:, 3], colour + with_g * lattice[:, 3]
    alone, photometric = np.maximum(cc - with_g**2, 0), stars.typical_error(level) ** 2
    return np.array(
        [
            sample.window.contains(
                colour + np.sqrt(h**2 * photometric + alone) * lattice[:, 2], g
            ).mean(axis=-1)
            for h in 2**LOG2_H_NODES
        ]
    )
