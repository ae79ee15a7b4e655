"""What a sampler needs. It moves in z, where each free parameter's prior is a standard normal."""

from typing import Protocol

import numpy as np

from binfrac.storage import Array


class Prior(Protocol):
    """`free` indexes the free parameters in theta, and `watched` those of z that must mix."""

    @property
    def free(self) -> Array: ...
    @property
    def free_names(self) -> list[str]: ...
    @property
    def watched(self) -> Array: ...
    def transform(self, z: Array) -> Array: ...
    def ln_relative_density(self, z: Array) -> Array: ...


class Constrained(Protocol):
    """A prior, with the constraints that tie its parameters together."""

    @property
    def prior(self) -> Prior: ...
    def allows(self, theta: Array) -> Array: ...
    def sift_prior(self, tries: int, rng: np.random.Generator) -> Array:
        """Those of so many draws of a standard normal z that the constraints allow."""

    def draw_prior(self, count: int, rng: np.random.Generator) -> Array: ...


class Likelihood(Protocol):
    name: str

    @property
    def model(self) -> Constrained: ...
    def __call__(self, theta: Array) -> Array:
        """ln L for each row of theta; minus infinity where the prior does not allow it."""
