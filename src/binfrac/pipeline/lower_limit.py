"""Whether a cluster's list has lost binaries to a cut, so that its result is a lower limit."""

from typing import Any

from binfrac.catalogue.ruwe import ruwe_limit, ruwe_warning
from binfrac.messages import Remarks
from binfrac.pipeline.stages import Stages

# A cluster with a lower f_B(q > 0.5) than this is expected to have fewer stars of high RUWE, in
# proportion (judgement).
_USUAL_FRACTION = 0.1


def _is_cut_on_ruwe(stages: Stages, remarks: Remarks) -> bool:
    """Return whether the settings or the list's makers cut on RUWE, and warn if none has yet."""
    sources = stages.sources()
    if stages.settings.membership.max_ruwe:
        return True
    if sources.origin.one_of_many:
        return sources.origin.ruwe_limit is not None
    fraction = stages.fitted(stages.headline).headline()["upper"]
    if limit := ruwe_limit(sources.table, min(fraction / _USUAL_FRACTION, 1)):
        remarks.warn(ruwe_warning(limit, "list"))
    return limit is not None


def lower_limit(stages: Stages, remarks: Remarks) -> dict[str, Any]:
    """Return the summary's `is_lower_limit` and `lower_limit_causes`, and warn of each cause."""
    if edge := stages.red_edge():
        remarks.warn(edge.warning)
    found = {"red_edge": edge is not None, "ruwe": _is_cut_on_ruwe(stages, remarks)}
    causes = [cause for cause, is_found in found.items() if is_found]
    return {"is_lower_limit": bool(causes), "lower_limit_causes": causes}
