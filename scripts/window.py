from binfrac import storage
from binfrac.analysis.diagram import Diagram
from binfrac.analysis.sample import cut_window
from binfrac.inference.ridge import Ridge

from common import Job, run


@run
def main(job: Job) -> None:
    diagram, ridge = storage.load(job.input.diagram, Diagram), storage.load(job.input.ridge, Ridge)
    with job.diagnosing(job.input.members, diagram):
        sample = cut_window(diagram, ridge, job.settings.window, job.settings.basis, job.remarks)
    storage.save(job.output.sample, sample, job.remarks)
