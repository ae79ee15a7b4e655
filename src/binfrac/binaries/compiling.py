"""numba's compiler, with a cache that cannot outlive the code that went into it."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

_HERE = Path(__file__).parent


def drop_stale(folder: Path, sources: list[Path]) -> None:
    """numba watches only a function's own file, though others' constants are compiled into it."""
    newest = max(path.stat().st_mtime for path in sources)
    for index in folder.glob("*.nbi"):
        with suppress(OSError):  # Another job may be at it too.
            if index.stat().st_mtime < newest:
                index.unlink()


@cache
def _check(folder: str) -> None:
    drop_stale(Path(folder), [*_HERE.rglob("*.py"), _HERE.parent / "isochrone/tracks.py"])


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        kernel = njit(cache=True, **options)(function)
        if stats := getattr(kernel, "stats", None):  # There are none if compiling is switched off.
            _check(stats.cache_path)
        return kernel

    return decorate
