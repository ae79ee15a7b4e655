"""From a table's columns to stars, and the joining of two tables."""

from typing import TYPE_CHECKING

from binfrac.lazy import modules_on_demand

if TYPE_CHECKING:
    from binfrac.catalogue import artificial, known_binaries, reading  # noqa: F401
else:
    __getattr__ = modules_on_demand(__name__)
