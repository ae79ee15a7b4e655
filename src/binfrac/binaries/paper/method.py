"""This method's side of the interface."""

from binfrac.binaries.interface import Method
from binfrac.binaries.paper import classes, cpu, reference, refinement, ridge
from binfrac.binaries.paper.model import PaperModel
from binfrac.sampling.target import Likelihood


def _on_cuda(model: PaperModel) -> Likelihood:
    from binfrac.binaries.paper.cuda import CudaLikelihood  # It needs the CUDA toolkit.

    return CudaLikelihood(model)


METHOD = Method(
    fit_ridge=lambda diagram, settings: ridge.fit_ridge(
        diagram.stars, diagram.sequence, diagram.ridge_range, settings
    ),
    size_sample=refinement.size_sample,
    model=PaperModel,
    ln_densities=reference.ln_densities,
    on_cpu=cpu.CpuLikelihood,
    on_cuda=_on_cuda,
    classify=classes.classify,
)
