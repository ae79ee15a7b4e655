"""What every backend offers."""

from typing import Protocol

from binfrac.binaries.model import Model
from binfrac.storage import Array


class Likelihood(Protocol):
    name: str
    model: Model

    def __call__(self, theta: Array) -> Array:
        """ln L for each row of theta; minus infinity where the prior does not allow it."""
        ...
