"""One module for each stage, and the class that calls them."""

from typing import TYPE_CHECKING

from binfrac.lazy import modules_on_demand

if TYPE_CHECKING:
    from binfrac.pipeline import (  # noqa: F401
        checks,
        comparison,
        diagram,
        download,
        fitted,
        fitting,
        grade,
        isochrone,
        members,
        parameters,
        profiles,
        reddening,
        ridge,
        sample,
        sources,
        stars,
        summary,
    )
else:
    __getattr__ = modules_on_demand(__name__)
