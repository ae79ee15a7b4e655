"""Non-negative least squares for a banded problem, by block pivoting (Kim & Park 2011).

Every call of the likelihood solves one. scipy.optimize.nnls takes 100 times as long
(benchmarks/libraries.py), and compiled code cannot call it.
"""

import numpy as np

from binfrac.binaries.compiling import compiled
from binfrac.binaries.paper.basis import design_matrix
from binfrac.storage import Array

# Gaussians further apart than this overlap by under 1e-10.
BANDWIDTH = 5


def banded_gram(count: int) -> Array:
    """Row i holds the overlap of Gaussian i with i, i - 1, ..., i - BANDWIDTH."""
    gram = design_matrix(count).T @ design_matrix(count)
    return np.column_stack([np.r_[np.zeros(k), np.diag(gram, k)] for k in range(BANDWIDTH + 1)])


@compiled(fastmath=True, error_model="numpy")
def _solve_free(gram: Array, rhs: Array, free: Array, factor: Array, x: Array) -> None:
    """Least squares with the pinned weights at zero, by LDL'. `factor` and `x` are padded."""
    n, w = len(rhs), BANDWIDTH
    for i in range(n):
        row = i + w
        if not free[i]:
            for k in range(w + 1):
                factor[row, k] = 0.0
            x[row] = 0.0
            continue
        # Column 0 holds 1 / D, which is zero for a pinned weight and so drops its terms.
        for k in range(w, 0, -1):
            value = gram[i, k]
            for m in range(k + 1, w + 1):
                value -= factor[row, m] * factor[row - k, m - k]
            factor[row, k] = value
        diagonal, forward = gram[i, 0], rhs[i]
        for k in range(w, 0, -1):
            scaled = factor[row, k] * factor[row - k, 0]
            diagonal -= scaled * factor[row, k]
            forward -= scaled * x[row - k]
            factor[row, k] = scaled
        factor[row, 0] = 1.0 / diagonal
        x[row] = forward
    for row in range(n + w - 1, w - 1, -1):
        value = x[row] * factor[row, 0]
        for k in range(w, 0, -1):
            value -= factor[row + k, k] * x[row + k]
        x[row] = value


@compiled(fastmath=True, error_model="numpy")
def solve_nnls(gram: Array, rhs: Array) -> Array:
    """The x >= 0 that minimises x' G x / 2 - rhs' x."""
    n, w = len(rhs), BANDWIDTH
    factor, x = np.zeros((n + 2 * w, w + 1)), np.zeros(n + 2 * w)
    tolerance, free, wrong = 0.0, np.empty(n, np.bool_), np.empty(n, np.bool_)
    for value in rhs:
        tolerance = max(tolerance, 1e-9 * value)
    for i in range(n):
        free[i] = rhs[i] > tolerance
    fewest, patience = n + 1, 3
    for _ in range(20 * n):
        _solve_free(gram, rhs, free, factor, x)
        count, last = 0, 0
        for i in range(n):
            slack = x[i + w]
            if not free[i]:
                slack = -rhs[i]
                for k in range(1, w + 1):
                    slack += gram[i, k] * x[i + w - k]
                    if i + k < n:
                        slack += gram[i + k, k] * x[i + w + k]
            wrong[i] = slack < -tolerance
            if wrong[i]:
                count, last = count + 1, i
        if count == 0:
            break
        fewest, patience = (count, 3) if count < fewest else (fewest, patience - 1)
        # Swapping every wrong weight can cycle; swapping only the last one cannot.
        for i in range(n):
            if wrong[i] and (patience >= 0 or i == last):
                free[i] = not free[i]
    for i in range(w, n + w):
        x[i] = max(x[i], 0.0)
    return x[w : n + w]
