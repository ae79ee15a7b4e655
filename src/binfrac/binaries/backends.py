"""Choose the backend that evaluates a model's likelihood."""

import time
import warnings

import numba
import numpy as np
import psutil

from binfrac.binaries.model import Model
from binfrac.binaries.paper.cpu import CpuLikelihood
from binfrac.binaries.paper.reference import ReferenceLikelihood
from binfrac.binaries.tracks.cpu import StripCpu
from binfrac.binaries.tracks.reference import StripReference
from binfrac.messages import BinfracError, log
from binfrac.sampling.target import Likelihood
from binfrac.storage import Array


def has_cuda() -> bool:
    """Whether there is a device, or numba's simulator of one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from numba import cuda

            return bool(cuda.is_available())
    except Exception:  # A broken driver or toolkit raises many kinds.
        return False


def has_gpu() -> bool:
    return not getattr(numba.config, "ENABLE_CUDASIM", False) and has_cuda()


def _cuda(model: Model) -> Likelihood:
    if model.window.sampled:
        from binfrac.binaries.tracks.cuda import StripCuda

        return StripCuda(model)
    from binfrac.binaries.paper.cuda import CudaLikelihood

    return CudaLikelihood(model)


def _trial_seconds(likelihood: Likelihood, theta: Array) -> float:
    likelihood(theta)  # Compiling and filling tables are paid once, so they do not count.
    start = time.perf_counter()
    for _ in range(5):
        likelihood(theta)
    return time.perf_counter() - start


def _faster(cpu: Likelihood, batch: int) -> Likelihood:
    model = cpu.model
    theta = np.repeat(
        model.prior.transform(model.draw_prior(1, np.random.default_rng(0))), batch, 0
    )
    try:
        gpu = _cuda(model)
        on_gpu = _trial_seconds(gpu, theta)
    except Exception as error:  # As above.
        log.info("The GPU cannot be used (%s).", error)
        return cpu
    on_cpu = _trial_seconds(cpu, theta)
    log.info("Trial: cpu %.2g s, cuda %.2g s.", on_cpu, on_gpu)
    return gpu if on_gpu < on_cpu else cpu


def choose_backend(model: Model, backend: str, memory_mb: float, batch: int = 1) -> Likelihood:
    """`batch` is how many parameter vectors the caller will pass at once."""
    if backend == "reference":
        return StripReference(model) if model.window.sampled else ReferenceLikelihood(model)
    if backend == "cuda":
        if not has_cuda():
            raise BinfracError(
                "backend is cuda, but no CUDA device can be used. Install an NVIDIA driver and "
                "the gpu extra (`pip install '.[gpu]'` in the checkout), or set backend: auto."
            )
        return _cuda(model)
    free_mb = min(memory_mb, psutil.virtual_memory().available / 2**20)
    cpu: Likelihood = StripCpu(model) if model.window.sampled else CpuLikelihood(model, free_mb)
    return _faster(cpu, batch) if backend == "auto" and has_gpu() else cpu
