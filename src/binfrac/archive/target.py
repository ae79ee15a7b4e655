"""A named cluster's place and motion, and a cone that holds it."""

import math
from dataclasses import dataclass

from binfrac.config.sources import Query
from binfrac.sky import KM_S_PER_AU_YR

# The first cone's radius. It grows if the members fill it.
_CONE_PARSECS = 13.0
_FAINTEST_G = 19.0
_DEPTH_PARSECS, _SHARE_OFF, _MAS_OFF = 50.0, 0.1, 0.1


@dataclass(frozen=True)
class Target:
    """Degrees, mas/yr and mas. `diameter` is that of the visible cluster.

    `as_in_1_1` asks for that release's query, under which a project may have kept its download.
    """

    name: str
    credit: str
    ra: float
    dec: float
    diameter: float | None = None
    proper_motion: tuple[float, float] | None = None
    parallax: float | None = None
    as_in_1_1: bool = False

    @property
    def query(self) -> Query:
        if self.parallax:
            radius = max(math.degrees(_CONE_PARSECS * self.parallax / 1000), self.diameter or 0)
        else:
            radius = max(2 * self.diameter, 0.3) if self.diameter else 0.5
        radius = round(min(max(radius, 0.15), 12.0), 3)
        return Query(ra=self.ra, dec=self.dec, radius=radius, faintest_g=_FAINTEST_G)

    @property
    def parallax_limits(self) -> tuple[float, float]:
        """Of the members' true parallaxes, generously, since the listed one may be rough."""
        parallax = self.parallax or 0.0
        depth = _DEPTH_PARSECS * parallax / 1000
        low, high = parallax / (1 + depth), parallax / max(1 - depth, 0.25)
        return (1 - _SHARE_OFF) * low - _MAS_OFF, (1 + _SHARE_OFF) * high + _MAS_OFF

    @property
    def motion_tolerance(self) -> float:
        """How far from `proper_motion` a member may be, generously.

        Motions from before Gaia are out by up to 3 mas/yr, and perspective spreads a near cluster.
        """

        speed = math.hypot(*self.proper_motion or (0, 0))
        return max(6.0, 12 * (self.parallax or 0) / KM_S_PER_AU_YR, 0.4 * speed)
