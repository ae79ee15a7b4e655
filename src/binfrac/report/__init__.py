"""Tables, figures and the HTML report."""

from typing import TYPE_CHECKING

from binfrac.lazy import modules_on_demand

if TYPE_CHECKING:
    from binfrac.report import corner, figures, page, result_tables, studies, style  # noqa: F401
else:
    __getattr__ = modules_on_demand(__name__)
