"""Launches of a CUDA kernel."""

import warnings
from typing import Any


def configured(kernel: Any, blocks: tuple[int, int], threads: int) -> Any:
    """A sampler's last few points make a small grid, which numba would warn of every time."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "(?s).*Grid size"
        )  # numba-cuda has a class of its own for it.
        return kernel[blocks, threads]
