"""What is found before the binaries: the members, their distance, age and dust."""

from typing import TYPE_CHECKING

from binfrac.lazy import modules_on_demand

if TYPE_CHECKING:
    from binfrac.cluster import age, cone, diagram, distance  # noqa: F401
else:
    __getattr__ = modules_on_demand(__name__)
