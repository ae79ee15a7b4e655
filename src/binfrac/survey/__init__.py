"""Many clusters: the plan, the batches, the population, and their tables and page."""

from typing import TYPE_CHECKING

from binfrac.lazy import modules_on_demand

if TYPE_CHECKING:
    from binfrac.survey import commands  # noqa: F401
else:
    __getattr__ = modules_on_demand(__name__)
