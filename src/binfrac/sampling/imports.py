"""Import emcee without scipy.stats, which takes ten times as long to load."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any


def _gaussian_kde(*arguments: Any, **options: Any) -> Any:
    from scipy.stats import gaussian_kde

    return gaussian_kde(*arguments, **options)


@contextmanager
def without_scipy_stats() -> Iterator[None]:
    """emcee wants only `gaussian_kde` of it, and gets one that loads it when called."""
    if "scipy.stats" in sys.modules:
        yield
        return
    deferred = sys.modules["scipy.stats"] = ModuleType("scipy.stats")
    vars(deferred)["gaussian_kde"] = _gaussian_kde
    try:
        yield
    finally:
        del sys.modules["scipy.stats"]
