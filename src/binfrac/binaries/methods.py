"""The two methods, by the names that `Analysis.method` gives and that their products carry."""

from typing import Any

from binfrac.binaries.interface import Method
from binfrac.binaries.model import Model
from binfrac.binaries.paper.method import PAPER
from binfrac.binaries.paper.ridge import FixedRidge
from binfrac.binaries.paper.window import FixedRidgeWindow
from binfrac.binaries.tracks.method import TRACKS
from binfrac.binaries.tracks.profiles.bins import Bins as Bins
from binfrac.binaries.tracks.profiles.fit import ProfileFit as ProfileFit
from binfrac.binaries.tracks.ridge import SampledRidge
from binfrac.binaries.tracks.window import TracksWindow
from binfrac.binaries.window import Sample
from binfrac.config.models import ModelChoice, Priors

METHODS = {"paper": PAPER, "tracks": TRACKS}
# What a stored ridge or sample may be.
StoredRidge = FixedRidge | SampledRidge
StoredSample = Sample[FixedRidgeWindow | TracksWindow]


def method_of(window: Any) -> Method:
    return METHODS[window.method]


def model_of(sample: Sample, choice: ModelChoice, priors: Priors) -> Model:
    return method_of(sample.window).model(sample, choice, priors)
