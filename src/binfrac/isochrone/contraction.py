"""How long a star takes to settle on the main sequence."""

import numpy as np

# The Sun takes 35 Myr, and other stars as M^-2.2.
_SOLAR_YEARS, _POWER = 35e6, -2.2
# Contracting stars are not fitted below the first, and are at best fair below the second.
# docs/trust.md gives the simulations behind them.
YOUNGEST_LOG_AGE, NARROW_LOG_AGE = 7.2, 7.3


def settling_log_age(mass: float) -> float:
    return float(np.log10(_SOLAR_YEARS * mass**_POWER))


def turn_on_mass(log_age: float | None) -> float:
    """Lighter stars are still contracting."""
    return 0.0 if log_age is None else float((10**log_age / _SOLAR_YEARS) ** (1 / _POWER))


def is_too_young(log_age: float | None) -> bool:
    """Whether its contracting stars spread too widely to be told from binaries."""
    return log_age is not None and log_age < YOUNGEST_LOG_AGE
