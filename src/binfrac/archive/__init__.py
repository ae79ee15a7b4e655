"""Clusters' names, queries and downloads."""

from typing import TYPE_CHECKING

from binfrac.lazy import modules_on_demand

if TYPE_CHECKING:
    from binfrac.archive import cone, cross_match, download, names, schema  # noqa: F401
else:
    __getattr__ = modules_on_demand(__name__)
