"""Settings of the studies."""

from pydantic import Field

from binfrac.config.fields import FractionRange, Section


class Calibration(Section):
    clusters: int = Field(default=200, ge=2)
    """Simulated clusters in all."""
    batch: int = Field(default=20, ge=1)
    """Simulated clusters in each job."""
    binary_fraction: FractionRange = (0.1, 0.7)
    """Range of their true f_B."""
    triple_share: FractionRange = (0.1, 0.4)
    """Range of their true f_T / f_B."""
    blended: FractionRange = (0.02, 0.3)
    """Range of the share of their stars that have a neighbour's light."""
    field_share: FractionRange = (0.0, 0.06)
    """Range of their share of field stars, unless the real cluster's fit has more."""
    field: str | None = None
    """A Gaia cone with little dust, from which to take the field stars. Default: the stars that the
    cluster's own catalogue has beside its members, or else simulated ones."""


class Systematics(Section):
    ridge_draws: int = Field(default=10, ge=2)
    """Refits with the colour correction drawn from its uncertainty."""
    isochrones: list[str] = []
    """Files of other isochrone families or ages to try."""


class Recovery(Section):
    plantings: int = Field(default=20, ge=4)
    """Times that companions are planted and the stars fitted again. The error of the recovery falls
    as the square root of this."""
